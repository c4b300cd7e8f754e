"""The pick is the one that the rule promises: on the target, and at the end of the line to cash."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import nnls

import portfolio_robust as pr
from portfolio_robust.algorithms.catalogue import make_entrant
from portfolio_robust.model.limits.turnover import Turnover
from portfolio_robust.trading.rebalance import choose
from portfolio_robust.trading.settings import BacktestSettings
from scripts.convex import Oracle
from scripts.data_sets import no_limit_on_holdings
from tests import naive
from tests.helpers import assert_within_mandate, made_up_returns, run_experiment

LEVERAGED = no_limit_on_holdings(5) | {"max_weight": 1, "max_short": 3, "min_cash": -3, "max_cash": 3}


def pick_of(entry, problem, seed=0):
    front = make_entrant(entry).solve(problem, seed).front
    return front.weights[choose(problem, front, BacktestSettings(), 12).is_picked.argmax()]


@pytest.mark.parametrize(
    "limits",
    [
        {},
        {"max_weight": 0.3},
        {"min_cash": -0.5},
        {"max_short": 0.1},
        {"groups": {"g": {"assets": ["treasuries", "corporate_bonds"], "max_weight": 0.4}}},
    ],
)
def test_no_entrant_leaves_cash_idle_that_the_limits_let_it_invest(asset_classes, limits):
    limits = pr.Constraints(**no_limit_on_holdings(8) | {"max_weight": 1, "max_cash": 1} | limits)
    problem = pr.PortfolioProblem(asset_classes[-120:], limits, risk_free=0.001)
    search = {"name": "gde3", "operators": "sparse", "population": 60, "generations": 30}
    picks = np.array([pick_of("markowitz", problem), *(pick_of(search, problem, seed) for seed in range(3))])
    assert_within_mandate(picks, limits, list(asset_classes))
    for pick in picks:
        with pytest.raises(AssertionError):
            assert_within_mandate(1.001 * pick[None], limits, list(asset_classes))
    excess = (asset_classes[-120:].to_numpy() - 0.001) @ picks.T
    ratios = excess.mean(axis=0) / excess.std(axis=0)
    assert ratios.min() > 0.95 * ratios[0]


@pytest.mark.parametrize("population", [20, 200])
def test_markowitz_with_cash_picks_the_tangency_portfolio(asset_classes, population):
    """The tangency portfolio is the regression of 1 on the excess returns, scaled to 100% (Britten-Jones, 1999)."""
    window = asset_classes[-120:]
    tangency = nnls(window.to_numpy() - 0.001, np.ones(120))[0]
    limits = no_limit_on_holdings(8) | {"max_weight": 1, "max_cash": 1}
    problem = pr.PortfolioProblem(window, limits, risk_free=0.001)
    pick = pick_of({"name": "markowitz", "population": population}, problem)
    np.testing.assert_allclose(pick, tangency / tangency.sum(), atol=1e-4)


def test_the_line_to_cash_ends_at_a_fee_and_at_a_limit_on_turnover(asset_classes):
    limits = no_limit_on_holdings(8) | {"max_weight": 1, "max_cash": 1, "min_cash": -1}
    search = {"name": "gde3", "operators": "sparse", "population": 60, "generations": 30}
    with_fee = pr.PortfolioProblem(asset_classes[-120:], limits, borrow_fee=0.001)
    assert pick_of(search, with_fee).sum() == pytest.approx(1)
    from_cash = pr.PortfolioProblem(asset_classes[-120:], limits, turnover=Turnover((0.0,) * 8, 0.4))
    assert pick_of(search, from_cash).sum() == pytest.approx(0.4, abs=1e-6)


def test_frontier_meets_a_target_with_the_most_return():
    returns = made_up_returns(60)
    front = pr.frontier(returns, algorithm="markowitz", population=5, target_volatility="3%", folds=0, **LEVERAGED)
    picked = front[front["picked"]].iloc[0]
    best = Oracle(returns, pr.Constraints(**LEVERAGED)).most_return(0.03 / 12**0.5)[1]
    assert [picked["volatility"], picked["expected_return"]] == pytest.approx([0.03, 12 * best], rel=1e-6)


@pytest.mark.parametrize(
    ("risk", "rule", "level"),
    [
        ("volatility", {"target_volatility": 0.03}, 0.03 / 12**0.5),
        ("volatility", {"target_risk": 0.03}, 0.03 / 12**0.5),
        ("cvar", {"target_risk": 0.02}, 0.02),
    ],
)
@pytest.mark.parametrize("trading", ["none", {"cost_bps": 10}])
def test_a_run_meets_the_target_of_its_config(tmp_path, risk, rule, level, trading):
    returns = made_up_returns(38)
    keys = {"algorithms": ["markowitz"], "population": 5, "metrics": "none", "window": {"size": 36}}
    out = run_experiment(tmp_path, returns, **keys, constraints=LEVERAGED, backtest=rule, risk=risk, trading=trading)
    held = pr.backtest(out)
    picks = held.weights[held.weights["algorithm"] == "markowitz"].iloc[:, -5:].to_numpy()
    reached = [naive.risk(returns[start : start + 36].to_numpy() @ picks[start], risk) for start in range(2)]
    assert reached == pytest.approx([level] * 2, rel=1e-6)
    assert not [note for note in held.tables["performance"].attrs["notes"] if " windows, " in note]


def test_backtest_counts_the_windows_without_the_target(tmp_path):
    keys = {"algorithms": ["markowitz"], "population": 4, "metrics": "none", "window": {"size": 24, "step": 4}}
    out = run_experiment(tmp_path, made_up_returns(60), **keys)
    risks = [12**0.5 * own.to_numpy() for _, own in pd.read_parquet(out / "fronts").groupby("date")["risk"]]
    seen = set()
    for target in np.quantile(np.concatenate(risks), [0.1, 0.5, 0.9]) + 1e-4:
        notes = " ".join(pr.backtest(out, target_volatility=target).tables["performance"].attrs["notes"])
        counts = {
            "as every portfolio of the front had more": sum(own[0] > target for own in risks),
            "as every portfolio of the front had less": sum(own[-1] < target for own in risks),
            "though": sum(own[0] < target < own[-1] and own[own < target][-1] < 0.95 * target for own in risks),
        }
        for cause, count in counts.items():
            assert (f"in {count} of 9 windows, {cause}" in notes) if count else cause not in notes
            seen |= {cause} if count else set()
    assert len(seen) == 3
