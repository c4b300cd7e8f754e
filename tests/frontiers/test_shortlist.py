"""Frontiers of a shortlist of many assets, against those of all."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import portfolio_robust as pr
from portfolio_robust.frontiers import shortlist
from portfolio_robust.frontiers.reference import reference_frontier
from portfolio_robust.model.limits.turnover import Turnover
from scripts.convex import Oracle
from scripts.data_sets import no_limit_on_holdings
from tests.helpers import assert_within_mandate, made_up_returns

N_ASSETS = 160


@pytest.fixture(autouse=True, scope="module")
def few_are_many():
    with pytest.MonkeyPatch.context() as patch:
        for name, value in {"MANY_ASSETS": 100, "_FIRST_SIZE": 20, "_MOST_JOINERS": 4, "_MANY_HOLDINGS": 20}.items():
            patch.setattr(shortlist, name, value)
        yield


def trading_problem(seed):
    rng = np.random.default_rng(seed)
    returns = made_up_returns(200, N_ASSETS, seed)
    funds = [{"max_cash": 0.1}, {"max_short": 0.3}, {"max_short": 1, "max_gross": 1.5, "min_cash": 1, "max_cash": 1}]
    limits = no_limit_on_holdings(N_ASSETS) | {"max_weight": 0.2} | funds[rng.integers(3)]
    if rng.random() < 0.5:
        limits["exposures"] = {
            "x": {"loadings": dict(zip(returns, rng.normal(size=N_ASSETS), strict=True)), "min": 0.3}
        }
    held = np.zeros(N_ASSETS)
    held[rng.choice(N_ASSETS, 10, replace=False)] = np.resize([0.1, -0.1] if "min_cash" in limits else [0.1], 10)
    charges, most = 0.001 * rng.random(N_ASSETS), rng.choice([np.inf, 0.7])
    turnover = Turnover(tuple(held), most, tuple(charges))
    problem = pr.PortfolioProblem(returns, limits, turnover=turnover, risk_free=0.001, borrow_fee=0.0005)
    return problem, Oracle(returns, pr.Constraints(**limits), 0.001, 0.0005, held, charges, most if most < 1 else None)


@pytest.mark.slow
@settings(max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from([0.15, 0.4, 0.9, 1.2]))
def test_the_portfolio_at_the_aim_is_the_best_of_all_assets(seed, share):
    problem, oracle = trading_problem(seed)
    least, top = oracle.least_risk()[0], oracle.most_return()[0]
    aim = least + share * (top - least)
    frontier = reference_frontier(problem.scenario, problem.region, aim=aim).frontier
    pick = frontier.portfolios(np.array([aim]))
    assert_within_mandate(pick, oracle.limits, list(oracle.returns))
    assert problem.forecasts(pick).expected[0] == pytest.approx(oracle.most_return(aim)[1], abs=2e-8)


def test_few_assets_are_listed_and_their_pick_is_proven():
    problem, _ = trading_problem(3)
    whole = reference_frontier(problem.scenario, problem.region).frontier
    aim = whole.risk_levels(3)[1:2]
    listed = shortlist.shortlist(problem.scenario, problem.region, None, aim[0])
    assert listed.is_proven
    assert len(listed.assets) < N_ASSETS / 2
    np.testing.assert_allclose(listed.widened(listed.tracer.relaxed).portfolios(aim), whole.portfolios(aim), atol=1e-7)


@pytest.mark.parametrize("entrant", ["markowitz", {"name": "gde3", "operators": "sparse", "modes": "standard"}])
def test_a_trading_run_of_few_holdings_among_many_keeps_its_limits_and_meets_its_target(entrant):
    returns = made_up_returns(63, N_ASSETS)
    limits = {"min_assets": 8, "max_assets": 12, "min_weight": 0.02, "max_weight": 0.2, "max_short": 1}
    limits |= {"min_cash": 1, "max_cash": 1, "assets": {"a7": {"required": True}}}
    config = {"algorithms": [entrant], "constraints": limits, "window": {"size": 60}, "metrics": "none", "trading": {}}
    config |= {"backtest": {"target_volatility": 0.05, "cost_bps": 10}, "seeds": 1, "generations": 5, "population": 60}
    result = pr.run(config | {"estimation": {"covariance": "ledoit_wolf"}}, returns=returns, jobs=1)
    fronts = pd.read_parquet(f"{result.attrs['folder']}/fronts")
    assert_within_mandate(fronts.filter(like="weight_").to_numpy(), pr.Constraints(**limits), list(returns))
    np.testing.assert_allclose(fronts.query("picked")["risk"] * 12**0.5, 0.05, rtol=0.05)
