"""Repairs and frontiers with groups, cash, short positions and costs, against cvxpy and enumeration."""

from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import portfolio_robust as pr
from portfolio_robust.algorithms.catalogue import make_entrant
from portfolio_robust.algorithms.notices import Repairs, repair_notices
from portfolio_robust.errors import InfeasibleError
from portfolio_robust.frontiers.holdings_search import search_holdings
from portfolio_robust.frontiers.reference import reference_frontier
from portfolio_robust.frontiers.tracer import make_tracer
from portfolio_robust.model.limits.turnover import Turnover
from scripts.convex import Oracle
from scripts.data_sets import convex_mandates, no_limit_on_holdings
from tests import naive
from tests.helpers import assert_within_mandate, made_up_returns


def random_case(seed, *, has_shorts=True):
    """Give a convex problem, or None where we call it infeasible, and its oracle. Some windows are degenerate."""
    rng = np.random.default_rng(seed)
    n_assets = rng.choice([3, 6, 20])
    returns = made_up_returns(rng.choice([12, 60]), n_assets, seed)
    if rng.random() < 0.3:
        returns["a1"], returns["a2"] = returns["a0"], 0.002
    short = rng.choice([0, 0.3, 1]) * has_shorts
    low, high = [(0, 0), (-0.3, 0.5), (0, 0.9), (0.9, 0.9)][rng.integers(4)]
    groups = {}
    for number in range(rng.integers(4)):
        members, least = rng.choice(list(returns), rng.integers(1, n_assets + 1), replace=False), rng.choice([0.1, 0.4])
        groups[f"g{number}"] = {
            "assets": members.tolist(),
            "min_weight": least,
            "max_weight": least + rng.choice([0, 0.3]),
        }
    keys = {"max_weight": rng.choice([0.5, 1]), "max_short": short, "min_cash": low, "max_cash": high, "groups": groups}
    if rng.random() < 0.5:
        unit, least = rng.choice([1e-3, 1, 1e3]), rng.choice([-0.3, 0.1])
        loadings = dict(zip(returns, unit * rng.normal(size=n_assets), strict=True))
        keys["exposures"] = {"x": {"loadings": loadings, "min": unit * least, "max": unit * rng.choice([0.1, 0.5])}}
        keys |= {"max_gross": rng.choice([0.8, 1.2]), "max_short_weight": rng.choice([0.05, 0.7])}
    limits = pr.Constraints(**no_limit_on_holdings(n_assets), **keys)
    held = rng.dirichlet(np.ones(n_assets)) * (1 - high) * (rng.random(n_assets) < 0.8)
    charges, most = rng.choice([0, 0.002]) * rng.random(n_assets), rng.choice([np.inf, 0.4])
    oracle = Oracle(returns, limits, 0.001, 0.0005, held, charges, most if most < 1 else None)
    try:
        turnover = Turnover(tuple(held), most, tuple(charges))
        return pr.PortfolioProblem(returns, limits, turnover=turnover, risk_free=0.001, borrow_fee=0.0005), oracle
    except InfeasibleError:
        return None, oracle


@pytest.mark.slow
@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_markowitz_is_exact_wherever_the_problem_is_convex(seed):
    problem, oracle = random_case(seed)
    top = oracle.most_return()
    assert (problem is None) == (top is None)
    if problem is not None:
        front = make_entrant({"name": "markowitz", "population": 4}).solve(problem, 0).front
        assert_within_mandate(front.weights, oracle.limits, list(oracle.returns))
        net = front.expected_return - np.abs(front.weights - oracle.held) @ oracle.charges
        assert net[-1] == pytest.approx(top[1], abs=1e-7)
        assert front.risk[0] == pytest.approx(oracle.least_risk()[0], abs=3e-6)
        is_traded = (front.weights != oracle.held).any(axis=1)[:-1]  # not trading is a candidate, efficient or not
        for risk, gain in zip(front.risk[:-1][is_traded], net[:-1][is_traded], strict=True):
            assert risk == pytest.approx(oracle.least_risk(gain)[0], abs=3e-6)


@pytest.mark.slow
@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_the_projection_is_the_nearest_feasible_portfolio(seed):
    problem, oracle = random_case(seed, has_shorts=False)
    if problem is not None:
        target = np.random.default_rng(seed).normal(0.1, 0.3, problem.n_var)
        np.testing.assert_allclose(problem.region.project(target[None])[0], oracle.nearest(target), atol=2e-4)


def test_where_holdings_are_limited_the_frontier_is_the_best_of_all_signed_sets():
    returns = made_up_returns(40, 4)
    limits = {"max_assets": 2, "min_weight": 0.15, "max_weight": 1, "max_short": 0.5, "max_cash": 0.6}
    problem = pr.PortfolioProblem(returns, limits)
    frontier, is_exact = reference_frontier(problem.scenario, problem.region)
    sizes = np.r_[np.linspace(0.15, 1, 341), -np.linspace(0.15, 0.5, 141)]
    pairs = np.array([pair for pair in product(sizes, sizes) if 0.4 <= sum(pair) <= 1])
    paths = np.hstack([returns[list(two)].to_numpy() @ pairs.T for two in combinations(returns, 2)])
    risks, gains = paths.std(axis=0, ddof=1), paths.mean(axis=0)
    levels = frontier.risk_levels(8)[1:]
    by_grid = np.array([gains[risks <= level + 1e-12].max() for level in levels])
    assert is_exact
    np.testing.assert_allclose(frontier.best_return(levels), by_grid, atol=5e-5)
    assert (frontier.best_return(levels) >= by_grid - 1e-12).all()


def test_the_search_over_holdings_nearly_finds_the_enumerated_frontier():
    groups = {"first": {"assets": ["a0", "a1", "a2", "a3"], "min_weight": 0.3, "max_weight": 0.3}}
    problem = pr.PortfolioProblem(made_up_returns(60, 10), {"max_assets": 4, "max_short": 0.3, "groups": groups})
    exact, is_exact = reference_frontier(problem.scenario, problem.region)
    levels = exact.risk_levels(30)[1:]
    found = search_holdings(make_tracer(problem.scenario, problem.region)).best_return(levels)
    assert is_exact
    assert np.mean(exact.best_return(levels) - found) < 0.01 * np.ptp(exact.best_return(levels))


@pytest.mark.parametrize("name", ["nsga2", "gde3"])
def test_exact_overlapping_groups_leave_a_search_its_whole_front(name):
    returns = made_up_returns(60, 12)
    limits = pr.Constraints(**convex_mandates(list(returns))["four exact groups"])
    oracle = Oracle(returns, limits)
    solution = make_entrant({"name": name, "population": 60, "generations": 80}).solve(
        pr.PortfolioProblem(returns, limits), 0
    )
    assert solution.beyond_repair < 0.01
    assert solution.front.risk[0] < 1.02 * oracle.least_risk()[0]
    assert solution.front.expected_return[-1] > 0.97 * oracle.most_return()[1]


def test_a_search_that_cannot_repair_most_children_says_so():
    """Only one trio of these fixed sizes adds up to 1, and no prices on the budget point to it."""
    sizes = [0.5, 0.3, 0.2, *np.random.default_rng(0).uniform(0.21, 0.49, 27)]
    own = {f"a{number}": {"min_weight": size, "max_weight": size} for number, size in enumerate(sizes)}
    problem = pr.PortfolioProblem(made_up_returns(40, 30), {"max_assets": 3, "assets": own})
    solution = make_entrant({"name": "gde3", "population": 20, "generations": 3, "operators": "sparse", "cr": 0}).solve(
        problem, 0
    )
    np.testing.assert_allclose(solution.front.weights, [np.r_[sizes[:3], np.zeros(27)]])
    assert solution.beyond_repair > 0
    assert repair_notices("it", [Repairs(0, 0.2)]) == []
    assert "most children (up to 70%) could not be repaired" in repair_notices("it", [Repairs(0, 0.7)])[0]


@pytest.mark.parametrize(("n_periods", "n_assets"), [(30, 5), (30, 40), (400, 40)])
@pytest.mark.parametrize("risk", ["volatility", "cvar"])
def test_negative_weights_count_on_every_path(n_periods, n_assets, risk):
    returns = made_up_returns(n_periods, n_assets)
    weights = np.tile(np.r_[0.9, 0.6, -0.5, np.zeros(n_assets - 3)], (20, 1))
    front, path = pr.PortfolioProblem(returns, risk=risk).front(weights), returns.to_numpy() @ weights[0]
    assert [*front.risk, *front.expected_return] == pytest.approx([naive.risk(path, risk), path.mean()])


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"min_cash": 0.1}, "min_cash 0.1 > max_cash 0"),
        ({"min_cash": 1.5, "max_cash": 2, "max_short": 0.3}, "min_cash 1.5 > 1 + max_short 0.3"),
        ({"min_cash": -1, "max_cash": -1, "max_weight": 0.3}, "5 × max_weight 0.3 = 1.5 < 2"),
        ({"max_short": 0.05, "min_cash": 1, "max_cash": 1}, "2 × min_weight 0.1 = 0.2 > 0.1"),
        ({"max_short": 0.2, "groups": {"g": {"assets": ["a0"], "max_weight": -0.3}}},
         "max_short 0.2; groups.g.max_weight -0.3"),
    ],
)  # fmt: skip
def test_limits_that_conflict_are_refused_with_their_arithmetic(limits, message):
    with pytest.raises(InfeasibleError) as refusal:
        pr.PortfolioProblem(made_up_returns(), limits)
    assert message in str(refusal.value)


def test_along_the_line_to_cash_the_highest_sharpe_ratio_takes_the_most_return(asset_classes):
    options = no_limit_on_holdings(8) | {"max_weight": 1, "max_cash": 1, "risk_free": "2%", "folds": 0}
    front = pr.frontier(asset_classes, algorithm="markowitz", **options)
    assert 0 <= front.loc[front["picked"], "cash"].item() < 0.03


@pytest.mark.parametrize("risk", ["volatility", "tracking_error"])
def test_a_frontier_on_which_hundreds_of_weights_are_free_is_exact(risk):
    n_assets = 220
    returns = made_up_returns(300, n_assets)
    limits = pr.Constraints(**no_limit_on_holdings(n_assets), max_weight=0.05, max_short=1, min_cash=0.5, max_cash=1)
    index = np.full(n_assets, 1 / n_assets) if risk == "tracking_error" else None
    problem = pr.PortfolioProblem(returns, limits, risk=risk, benchmark_weights=index)
    frontier = reference_frontier(problem.scenario, problem.region).frontier
    least, top = frontier.risk_range
    levels = least + (top - least) * np.array([0.01, 0.1, 0.6])
    weights = frontier.portfolios(levels)
    assert np.count_nonzero(weights[0]) > 200
    paths = returns.to_numpy() @ (weights if index is None else weights - index).T
    np.testing.assert_allclose(paths.std(axis=0, ddof=1), levels, rtol=1e-8)
    oracle = Oracle(returns, limits, index=index)
    for level, gain in zip(levels, weights @ returns.mean(), strict=True):
        assert level == pytest.approx(oracle.least_risk(gain)[0], abs=1e-6)
