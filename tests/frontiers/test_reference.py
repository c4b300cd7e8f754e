from itertools import combinations

import daqp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from portfolio_robust.frontiers.envelope import Envelope
from portfolio_robust.frontiers.holdings_search import search_holdings
from portfolio_robust.frontiers.reference import reference_frontier
from portfolio_robust.frontiers.tracer import Tracer
from portfolio_robust.metrics.measures import Hypervolume
from portfolio_robust.model.constraints import Constraints
from portfolio_robust.model.limits.region import Region
from portfolio_robust.model.limits.repair import initial_portfolios
from portfolio_robust.model.limits.uniform import project
from portfolio_robust.model.scenarios.estimator import Estimator
from portfolio_robust.model.scenarios.scenario import Scenario, risk_and_return
from portfolio_robust.numerics.stream import new_stream
from scripts.orlib import read_instance
from tests.helpers import assert_feasible, feasible_settings, made_up_returns


def quadratic_programme_portfolios(scenario, limits, appetites):
    """daqp's solution for every set of holdings and every appetite for return."""
    n_assets = len(scenario.mean)
    covariance = scenario.covariance * 1e3 + 1e-9 * np.eye(n_assets)
    for size in range(limits.fewest, limits.most + 1):
        upper, lower = np.r_[np.full(size, limits.cap), 1], np.r_[np.full(size, limits.floor), 1]
        sense = np.array([0] * size + [5], np.int32)
        for held in map(list, combinations(range(n_assets), size)):
            for appetite in appetites:
                linear = -appetite * 1e3 * scenario.mean[held]
                solution, _, status, _ = daqp.solve(
                    covariance[np.ix_(held, held)],
                    linear,
                    np.ones((1, size)),
                    upper,
                    lower,
                    sense.copy(),
                    primal_tol=1e-10,
                )
                if status == 1 and abs(solution.sum() - 1) < 1e-9:
                    weights = np.zeros(n_assets)
                    weights[held] = solution.clip(limits.floor, limits.cap)
                    yield weights


def assert_is_the_frontier(scenario, constraints, rivals):
    """Its own portfolios are feasible and reach what it claims, and no rival does better."""
    limits = constraints.limits(len(scenario.mean))
    frontier, is_exact = reference_frontier(scenario, Region(limits))
    assert is_exact
    levels = frontier.risk_levels(40)
    own = frontier.portfolios(levels)
    risk, expected = risk_and_return(scenario, own)
    assert (risk**2 <= levels**2 + 1e-12).all()
    np.testing.assert_allclose(expected, frontier.best_return(levels), atol=1e-12)
    np.testing.assert_allclose(project(own, limits), own, atol=1e-5)
    risk, expected = risk_and_return(scenario, rivals)
    assert (frontier.best_return(np.sqrt(risk**2 + 1e-11)) >= expected - 1e-6).all()


def test_the_papers_setting_agrees_with_a_solver_on_all_238_sets(first_window):
    scenario, constraints = Estimator(first_window.history).forecast, Constraints()
    appetites = np.r_[0, np.geomspace(1e-3, 10, 25)]
    rivals = np.array(list(quadratic_programme_portfolios(scenario, constraints.limits(8), appetites)))
    assert len(rivals) == 238 * 26
    assert_is_the_frontier(scenario, constraints, rivals)


ODDITIES = {
    "plain": lambda returns: returns,
    "duplicate": lambda returns: np.c_[returns[:, :-1], returns[:, :1]],
    "constant": lambda returns: np.c_[returns[:, :-1], np.full(len(returns), 0.004)],
    "few periods": lambda returns: returns[:3],
    "negative": lambda returns: returns - 0.1,
    "equal means": lambda returns: returns - returns.mean(axis=0) + 0.01,
    "all zero": lambda returns: returns * 0,
}


@pytest.mark.parametrize("oddity", ODDITIES)
@given(setting=feasible_settings(most_assets=6), seed=st.integers(0, 999))
def test_odd_moments_and_constraints(oddity, setting, seed):
    n_assets, constraints = setting
    returns = np.random.default_rng(seed).normal(0.01, 0.05, (30, n_assets)).round(3)
    scenario, limits = Estimator(ODDITIES[oddity](returns)).forecast, constraints.limits(n_assets)
    rivals = np.empty((50, n_assets))
    initial_portfolios(rivals, limits, new_stream(seed))
    rivals = np.vstack([rivals, *quadratic_programme_portfolios(scenario, limits, [0, 0.003, 0.03, 0.3, 3])])
    assert_is_the_frontier(scenario, constraints, rivals)


def test_two_assets_by_hand():
    scenario = Scenario(np.array([0.01, 0.03]), np.diag([0.01, 0.04]))
    frontier = reference_frontier(scenario, Region(Constraints().limits(2))).frontier
    # The least risk is at 80/20, the most return at 20/80, and 50/50 has variance 0.0125.
    np.testing.assert_allclose(frontier.risk_range, np.sqrt([0.008, 0.026]))
    np.testing.assert_allclose(frontier.best_return(np.sqrt([0.0125, 1, 0.007])), [0.02, 0.026, -np.inf])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "constraints", [Constraints(), Constraints(min_assets=1, max_assets=4, min_weight=0.01, max_weight=1)]
)
def test_the_heuristic_comes_close_to_the_enumeration(seed, constraints):
    returns = made_up_returns(60, 15, seed).to_numpy()
    scenario, limits = Estimator(returns).forecast, constraints.limits(15)
    exact, is_exact = reference_frontier(scenario, Region(limits))
    found = search_holdings(Tracer(scenario, Region(limits)))
    levels = found.risk_levels(20_000)
    assert is_exact
    assert 0.9995 < Hypervolume.against(exact).share(levels, found.best_return(levels)) < 1.0001
    assert_feasible(found.portfolios(levels[::100]), constraints)


def test_too_many_sets_are_searched_and_say_so():
    scenario = Estimator(made_up_returns(60, 40).to_numpy()).forecast
    first, second = (reference_frontier(scenario, Region(Constraints().limits(40))) for _ in range(2))
    assert not first.is_exact
    np.testing.assert_array_equal(first.frontier.curves, second.frontier.curves)
    assert reference_frontier(scenario, Region(Constraints(max_assets=30, min_weight=0).limits(40))).is_exact


@pytest.mark.parametrize("number", [1, 2, 5])
def test_the_relaxed_frontier_matches_the_or_librarys(reference_data, number):
    instance = read_instance(reference_data / "orlib", number)
    mean, covariance, (risk, expected) = instance.mean, instance.covariance, instance.frontier.T
    frontier = Envelope.of_sets(covariance, mean, np.arange(len(mean))[None], 0.0, 1.0)
    inner = risk > 1.01 * risk.min()  # where it is vertical, the file's rounding of variance decides
    np.testing.assert_allclose(frontier.best_return(risk[inner]), expected[inner], atol=2e-7)
