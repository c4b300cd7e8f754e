"""An own covariance where assets outnumber periods."""

import logging
import runpy
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from moocore import hypervolume
from scipy import stats

import portfolio_robust as pr
from portfolio_robust.algorithms.catalogue import make_entrant
from scripts.convex import Oracle
from scripts.data_sets import no_limit_on_holdings
from tests import naive
from tests.helpers import SMALL, assert_within_mandate, made_up_returns

EXAMPLES = Path(__file__).parents[2] / "examples"
factor_model = runpy.run_path(str(EXAMPLES / "forecasts.py"))["factor_model"]
WIDE = made_up_returns(27, 120)
QUICK = SMALL | {"metrics": "none", "modes": "standard", "estimation": {"covariance": factor_model}, "seeds": 1}


def own_volatility(fronts, returns=WIDE):
    found = []
    for date, row in zip(fronts["date"], fronts.filter(like="weight_").to_numpy(), strict=True):
        end = returns.index.get_loc(date)
        found.append((row @ factor_model(returns[end - 24 : end]).to_numpy() @ row) ** 0.5)
    return found


@pytest.mark.parametrize("name", ["markowitz", "gde3", "smpso"])
@pytest.mark.parametrize("n_assets", [30, 120])
def test_the_risk_of_every_portfolio_is_by_the_own_covariance(name, n_assets, tmp_path):
    returns = WIDE.iloc[:, :n_assets]
    pr.run(QUICK | {"algorithms": [name], "operators": "sparse"}, tmp_path, returns=returns, jobs=1)
    fronts = pd.read_parquet(tmp_path / "fronts")
    np.testing.assert_allclose(fronts["risk"], own_volatility(fronts, returns), rtol=1e-10)
    assert np.isfinite(pr.stats(tmp_path)["forecasts"]["volatility_ratio"]).all()


def test_a_large_one_is_not_stored_and_yet_its_forecasts_and_its_changes_are_known(tmp_path):
    config = QUICK | {"algorithms": ["markowitz"], "risk": "cvar", "risk_level": 0.9}
    for _ in range(2):
        pr.run(config, tmp_path, returns=WIDE, jobs=1)
    assert sum(path.stat().st_size for path in (tmp_path / "estimates").iterdir()) < 8 * 120**2 / 4

    held = pr.backtest(tmp_path)
    picks = held.weights.query("algorithm == 'markowitz'").reset_index()
    forecast = held.tables["performance"].iloc[0]
    assert forecast["forecast_volatility"] == pytest.approx((12 * np.mean(np.square(own_volatility(picks)))) ** 0.5)
    paths = [WIDE[n : n + 24].to_numpy() @ pick for n, pick in enumerate(picks.filter(like="weight_").to_numpy())]
    assert forecast["forecast_risk"] == pytest.approx(np.mean([naive.risk(path, "cvar", 0.9) for path in paths]))
    with pytest.raises(pr.InputError, match="needs the covariance of markowitz, which was too large to keep"):
        pr.backtest(tmp_path, trade_penalty_bps=10)

    def fewer_factors(window):
        return factor_model(window, 2)

    fewer_factors.__name__ = factor_model.__name__
    with pytest.raises(pr.InputError, match="the covariance of markowitz has changed"):
        pr.run(config | {"estimation": {"covariance": fewer_factors}}, tmp_path, returns=WIDE, jobs=1)


@pytest.mark.parametrize(
    ("settings", "use"),
    [
        ({"modes": ["standard", "timestamped"]}, "nsga2: covariance: timestamped mode cannot use your own"),
        ({"risk": "semi_deviation"}, "a search for semi-deviation cannot use your own"),
        ({"algorithms": ["michaud"]}, "michaud cannot use your own"),
    ],
)
def test_what_needs_its_periods_is_refused_by_name_before_any_work(settings, use, tmp_path):
    with pytest.raises(pr.InputError, match=use):
        pr.run(QUICK | settings, tmp_path / "out", returns=WIDE, jobs=1)
    assert not (tmp_path / "out").exists()


def test_frontier_has_intervals_around_the_own_risk():
    options = {"mode": "standard", "seeds": 1, "generations": 5, "population": 12, "folds": 2}
    front = pr.frontier(WIDE, covariance=lambda window: 2 * factor_model(window), **options)
    assert ((front["risk_low"] < front["risk"]) & (front["risk"] < front["risk_high"])).all()
    widths = (front["return_high"] - front["return_low"]) / (2 * 1.96 * front["risk"] * (12 / 27) ** 0.5)
    np.testing.assert_allclose(widths, 1, atol=0.12)


@pytest.mark.parametrize(
    ("covariance", "max_short", "is_warned"),
    [("sample", 0.3, True), (pd.DataFrame.cov, 0.3, True), ("sample", 0, False), (factor_model, 0.3, False)],
)
def test_short_positions_with_a_singular_covariance_draw_a_warning(covariance, max_short, is_warned, tmp_path, caplog):
    config = QUICK | {"estimation": {"covariance": covariance}, "constraints": {"max_short": max_short}}
    with caplog.at_level(logging.WARNING, "portfolio_robust"):
        pr.run(config, tmp_path, returns=WIDE.iloc[:25, :30], jobs=1)
    assert ("nsga2: the covariance of 30 assets in 24 periods is singular" in caplog.text) == is_warned


@pytest.mark.slow
@pytest.mark.parametrize("covariance", ["sample", factor_model])
@pytest.mark.parametrize("fund", [{}, {"min_cash": 1, "max_cash": 1}])
def test_fronts_with_beta_gross_and_one_sided_limits_have_cvxpys_hypervolume(fund, covariance):
    returns = made_up_returns(40, 61)
    index = returns.pop("a60") + returns.mean(axis=1)
    market = {"min": -0.02, "max": 0.02} if fund else {"min": 0.3, "max": 0.35}
    limits = no_limit_on_holdings(60) | fund | {"max_weight": 0.1, "max_short_weight": 0.03}
    limits |= {"max_short": 1, "max_gross": 1.6}
    betas = {name: stats.linregress(index, returns[name]).slope for name in returns}
    stated = pr.Constraints(**limits, exposures={"market": market | {"loadings": betas}})
    oracle = Oracle(returns, stated, covariance=None if covariance == "sample" else covariance(returns).to_numpy())
    least, top = oracle.least_risk(), oracle.most_return()
    best = np.array([oracle.least_risk(gain) for gain in np.linspace(least[1], top[1] - 1e-9, 200)])

    def volume(risk, gain):
        return hypervolume(
            np.column_stack([risk, -gain]), ref=[1.1 * top[0] - 0.1 * least[0], 0.1 * top[1] - 1.1 * least[1]]
        )

    limits["exposures"] = {"market": market | {"loadings": "beta"}}
    problem = pr.PortfolioProblem(returns, limits, estimation={"covariance": covariance}, benchmark=index)
    for entrant, share in (({"name": "markowitz"}, 0.995), ({"name": "gde3", "operators": "sparse"}, 0.98)):
        front = make_entrant(entrant).solve(problem, 0).front
        assert_within_mandate(front.weights, stated, list(returns))
        assert share <= volume(front.risk, front.expected_return) / volume(*best.T) < 1.005


def test_the_worst_case_example_heeds_correlations():
    returns = made_up_returns(120)
    found = runpy.run_path(str(EXAMPLES / "worst_case.py"))["worst_case"](returns, pr.PortfolioProblem(returns), 0)
    weights = cp.Variable(5, nonneg=True)
    risk = cp.norm(np.linalg.cholesky(returns.cov()).T @ weights)
    worst_mean = returns.mean().to_numpy() @ weights - (stats.chi2.ppf(0.95, 5) / 120) ** 0.5 * risk
    cp.Problem(cp.Maximize(100 * worst_mean), [cp.sum(weights) == 1, weights <= 0.8, risk <= 0.1 / 12**0.5]).solve()
    np.testing.assert_allclose(found, weights.value, atol=2e-3)
