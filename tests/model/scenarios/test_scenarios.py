import tracemalloc

import numpy as np
import pytest
from arch.bootstrap import IIDBootstrap, MovingBlockBootstrap, StationaryBootstrap
from scipy import stats
from skfolio.moments import ShrunkMu, ShrunkMuMethods
from sklearn.covariance import LedoitWolf

from portfolio_robust.algorithms.kernels.descent import descend, descend_by_excerpt
from portfolio_robust.model.choices import Estimation
from portfolio_robust.model.costs import TradeCost
from portfolio_robust.model.front import final_front
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.model.scenarios.bootstrap import SCHEMES, draw_periods
from portfolio_robust.model.scenarios.estimator import Estimator
from portfolio_robust.model.scenarios.scenario import Scenario, risk_and_return
from portfolio_robust.numerics.stream import new_stream, random_bits, uniform
from tests.helpers import callable_from_python, made_up_returns

next_bits, next_uniform = map(callable_from_python, (random_bits, uniform))


def test_the_stream_is_splitmix64():
    stream, state, mask = np.array([1234567], np.uint64), 1234567, 2**64 - 1
    for _ in range(5):
        state = (state + 0x9E3779B97F4A7C15) & mask
        bits = (state ^ state >> 30) * 0xBF58476D1CE4E5B9 & mask
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB & mask
        assert next_bits(stream) == bits ^ bits >> 31
    assert stats.kstest([next_uniform(stream) for _ in range(20_000)], "uniform").pvalue > 1e-6


@pytest.mark.parametrize("n_assets", [1, 5, 50])
@pytest.mark.parametrize("covariance", ["sample", "ledoit_wolf"])
def test_a_scenario_has_the_moments_of_its_sample(n_assets, covariance):
    returns = made_up_returns(40, n_assets).to_numpy()
    estimator = Estimator(returns, Estimation(covariance=covariance))
    counts = estimator.draw_counts(new_stream(3))
    sample = np.repeat(returns, counts.astype(int), axis=0)
    expected = np.atleast_2d(np.cov(sample.T)) if covariance == "sample" else LedoitWolf().fit(sample).covariance_

    scenario = estimator.scenario(counts)
    np.testing.assert_allclose(scenario.covariance, expected, atol=1e-14)
    weights = np.random.default_rng(0).dirichlet(np.full(n_assets, 0.1), 7).round(3)
    risk, mean = risk_and_return(scenario, weights)
    np.testing.assert_allclose(risk**2, np.einsum("pa,ab,pb->p", weights, expected, weights), rtol=1e-11)
    np.testing.assert_allclose(mean, weights @ sample.mean(axis=0), atol=1e-15)


@pytest.mark.parametrize("n_assets", [6, 40])
def test_james_stein_means_match_skfolio(n_assets):
    returns = made_up_returns(80, n_assets).to_numpy()
    expected = ShrunkMu(method=ShrunkMuMethods.BAYES_STEIN, vol_weighted_target=True).fit(returns).mu_
    np.testing.assert_allclose(Estimator(returns, Estimation(mean="james_stein")).forecast.mean, expected, rtol=1e-8)


def test_james_stein_takes_the_pseudo_inverse_with_more_assets_than_periods():
    returns = made_up_returns(10, 15).to_numpy()
    mean, inverse = returns.mean(axis=0), np.linalg.pinv(np.cov(returns.T), rcond=1e-10)
    target = (inverse @ mean).sum() / inverse.sum()
    weight = 17 / (17 + 10 * (mean - target) @ inverse @ (mean - target))
    shrunk = Estimator(returns, Estimation(mean="james_stein")).forecast.mean
    np.testing.assert_allclose(shrunk, (1 - weight) * mean + weight * target, rtol=1e-7)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_bootstraps_draw_periods_as_arch_does(scheme):
    periods, draws = np.arange(23), 4000
    theirs = {
        "iid": IIDBootstrap(periods, seed=1),
        "stationary": StationaryBootstrap(5, periods, seed=1),
        "moving_block": MovingBlockBootstrap(5, periods, seed=1),
    }[scheme]
    expected = np.array([sample[0][0] for sample in theirs.bootstrap(draws)])
    stream = new_stream(1)
    drawn = np.array([draw_periods(23, SCHEMES[scheme], 5, stream) for _ in range(draws)]).astype(int)

    def continues(samples):
        return (np.diff(samples) % 23 == 1).mean(axis=0)

    np.testing.assert_allclose(continues(drawn), continues(expected), atol=0.035)
    np.testing.assert_allclose(np.bincount(drawn.ravel()) / draws, np.bincount(expected.ravel()) / draws, atol=0.08)


@pytest.mark.parametrize("covariance", ["sample", "ledoit_wolf"])
def test_many_assets_need_no_matrix_over_all_of_them(covariance):
    n_assets = 1500
    problem = PortfolioProblem(
        made_up_returns(30, n_assets), mode="resampled", estimation=Estimation(covariance=covariance)
    )
    weights, stream = np.eye(n_assets)[:4].copy(), new_stream(0)
    problem.redraw(stream)
    problem.evaluate(weights)
    tracemalloc.start()
    problem.redraw(stream)
    problem.evaluate(weights)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < n_assets**2 * 8 / 5


def test_modes_decide_the_objectives_and_whether_the_scenario_moves():
    returns, weights = np.array([[0.0, 0.1], [0.2, 0.1], [0.1, 0.1]]), np.array([[0.5, 0.5]])
    standard, timestamped = PortfolioProblem(returns), PortfolioProblem(returns, mode="timestamped")
    standard.redraw(new_stream(0))
    np.testing.assert_allclose(standard.evaluate(weights), [[0.05, -0.1]])
    np.testing.assert_allclose(timestamped.evaluate(weights, ages=[7]), [[0.05, -0.1, -7]])
    stream, seen = new_stream(0), set()
    for _ in range(200):
        timestamped.redraw(stream)
        seen.add(round(-60 * timestamped.evaluate(weights)[0, 1], 6))
    assert seen == {3, 4, 5, 6, 7, 8, 9}  # all the means that three draws can have


def test_the_front_keeps_the_oldest_copy_of_each_undominated_portfolio():
    forecast = Scenario(np.array([0.01, 0.02, 0.015, 0.02]), np.diag([0.01, 0.04, 0.09, 0.04]))
    population = np.eye(4)[[1, 2, 0, 1, 3]]
    population[3, 1] -= 1e-16
    front = final_front(forecast, population, np.array([9, 5, 0, 2, 1]))
    assert front.weights.argmax(axis=1).tolist() == [0, 1, 3]
    assert front.age.tolist() == [0, 9, 1]
    np.testing.assert_allclose(front.risk, [0.1, 0.2, 0.2])


@pytest.mark.parametrize("covariance", ["sample", "ledoit_wolf"])
def test_a_long_window_scores_and_descends_by_an_excerpt_as_by_its_series(covariance):
    problem = PortfolioProblem(made_up_returns(450, 60), {"min_weight": 0.02}, "resampled", {"covariance": covariance})
    problem.redraw(new_stream(0))
    scenario, weights = problem.scenario, np.zeros((50, 60))
    weights[:, 1::3] = problem.region.project(np.random.default_rng(0).dirichlet(np.ones(20), 50))
    expected = np.sqrt(np.einsum("pa,ab,pb->p", weights, scenario.covariance, weights)), weights @ scenario.mean
    np.testing.assert_allclose(risk_and_return(scenario, weights), expected)
    by_series, by_excerpt = weights.copy(), weights.copy()
    assets = problem.region.asset_limits(problem.n_var)[:]
    free = TradeCost.proportional(0 * scenario.mean)[:]
    descend(
        by_series, scenario.mean, free, scenario.series, scenario.period_weights, scenario.ridge, assets, weights[:0]
    )
    descend_by_excerpt(by_excerpt, scenario.mean, free, *scenario.excerpt(weights), assets, weights[:0])
    np.testing.assert_allclose(by_excerpt, by_series, atol=1e-12)
    assert (risk_and_return(scenario, by_excerpt)[0] < expected[0]).mean() > 0.9
