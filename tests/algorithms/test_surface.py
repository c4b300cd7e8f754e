"""Fronts in more than risk and return."""

import cvxpy as cp
import moocore
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from examples.measures import mean_absolute_deviation
from portfolio_robust import Constraints, PortfolioProblem
from portfolio_robust.algorithms.catalogue import make_entrant
from portfolio_robust.algorithms.searches.thinning import survive_by_volume
from portfolio_robust.model.choices import MODES
from portfolio_robust.model.front import Target
from portfolio_robust.model.limits.turnover import Turnover
from scripts.convex import Oracle
from scripts.surfaces import grid_of_optima, points_of, volume_against
from tests.helpers import assert_feasible, made_up_returns

RETURNS = made_up_returns(60, 8, seed=3)
SCORES = pd.Series([70.0, 40, 90, 55, 20, 65, 80, 35], RETURNS.columns)
ESG = {"esg": {"loadings": SCORES, "goal": "max"}}
LONG_ONLY = {"min_assets": 1, "max_assets": 8, "min_weight": 0, "max_weight": 0.4}
HELD = np.full(8, 0.125)
OURS = ["nsga2", "spea2", "smpso", "gde3"]
SEARCHES = [(name, operators) for name in OURS for operators in ("paper", "sparse")]
SEARCHES += [(f"pymoo:{name}", "paper") for name in ("nsga2", "spea2", "gde3", "nsga3", "smsemoa")]


def solve(problem, name, **settings):
    return make_entrant({"name": name} | settings).solve(problem, 1).front


@pytest.fixture(scope="module")
def share_of_optima():
    optima = grid_of_optima(Oracle(RETURNS, Constraints(**LONG_ONLY)), SCORES, 10)
    share = volume_against(points_of(optima, RETURNS, SCORES))
    return lambda front: share(points_of(front.weights, RETURNS, SCORES))


@pytest.mark.parametrize(
    ("limits", "charge"),
    [({}, 0), ({"max_short": 0.3}, 0), ({"max_cash": 0.5}, 0), ({}, 0.002)],
    ids=["long", "short", "cash", "trading"],
)
def test_every_portfolio_of_markowitzs_surface_is_an_optimum_of_cvxpy(limits, charge):
    limits = Constraints(**LONG_ONLY | limits)
    turnover = Turnover(tuple(HELD), charges=(charge,) * 8) if charge else None
    problem = PortfolioProblem(RETURNS, limits, objectives=ESG, turnover=turnover)
    weights = solve(problem, "markowitz", population=15).weights
    weights = weights[(weights != HELD).any(axis=1)]  # not trading is always on offer
    assert len(weights) >= 15
    for own, (risk, negated_return, negated_score) in zip(weights, points_of(weights, RETURNS, SCORES), strict=True):
        oracle = Oracle(RETURNS, limits, held=HELD, charges=charge)
        oracle.rules.append(SCORES.to_numpy() @ oracle.weights >= -negated_score - 1e-7)
        net = -negated_return - charge * np.abs(own - HELD).sum()
        assert oracle.least_risk(net - 1e-9)[0] == pytest.approx(risk, rel=1e-4)


@pytest.mark.parametrize("sign", [1, -1], ids=["floor", "cap"])
def test_markowitz_has_the_optimum_at_the_rules_bound_and_target(sign):
    limits, target = Constraints(**LONG_ONLY), 1.05 * (RETURNS @ HELD).std()
    objectives = {"x": {"loadings": sign * SCORES, "goal": "max" if sign > 0 else "min"}}
    aims = {"target": Target(target, is_volatility=True), "worst_allowed": {"x": sign * 68.3}}
    front = solve(PortfolioProblem(RETURNS, limits, objectives=objectives, **aims), "markowitz", population=8)
    oracle = Oracle(RETURNS, limits)
    without_bound = oracle.most_return(target)[1]
    oracle.rules.append(SCORES.to_numpy() @ oracle.weights >= 68.3)
    is_within = (front.weights @ SCORES.to_numpy() >= 68.3 - 1e-8) & (front.risk <= target)
    assert front.expected_return[is_within].max() == pytest.approx(oracle.most_return(target)[1], abs=1e-7)
    assert front.expected_return[is_within].max() < without_bound - 1e-5


def test_markowitz_ignores_an_objective_that_is_not_linear():
    with_tail = PortfolioProblem(RETURNS, objectives={"tail": {"measure": "cvar"}})
    fronts = [solve(problem, "markowitz", population=20) for problem in (with_tail, PortfolioProblem(RETURNS))]
    np.testing.assert_allclose(fronts[0].weights, fronts[1].weights)


@pytest.mark.parametrize(("name", "operators"), [("markowitz", "paper"), *SEARCHES[:8]])
def test_a_surface_has_most_of_the_volume_of_cvxpys_optima(share_of_optima, name, operators):
    limits, settings = Constraints(**LONG_ONLY), {"operators": operators, "population": 100, "generations": 80}
    assert share_of_optima(solve(PortfolioProblem(RETURNS, limits), "markowitz")) < 0.8
    assert share_of_optima(solve(PortfolioProblem(RETURNS, limits, objectives=ESG), name, **settings)) > 0.85


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("name", "operators"), SEARCHES)
def test_every_search_takes_three_more_objectives_in_every_mode_with_limits_and_trading(name, operators, mode):
    objectives = ESG | {"mad": {"function": mean_absolute_deviation}, "traded": {"measure": "turnover"}}
    held = np.r_[0.25, 0.25, 0.25, 0.25, 0, 0, 0, 0]
    problem = PortfolioProblem(RETURNS, mode=mode, objectives=objectives, turnover=Turnover(tuple(held), most=0.5))
    weights = solve(problem, name, operators=operators, population=10, generations=4).weights
    assert_feasible(weights, problem.constraints)
    traded = np.abs(weights - held).sum(axis=1) / 2
    assert traded.max() <= 0.5 + 1e-8
    deviation = (RETURNS @ weights.T).apply(lambda path: (path - path.mean()).abs().mean())
    assert moocore.is_nondominated(np.c_[points_of(weights, RETURNS, SCORES), deviation, traded]).all()


def test_a_search_comes_near_the_least_mean_absolute_deviation():
    limits = Constraints(**LONG_ONLY)
    oracle = Oracle(RETURNS, limits)
    deviations = (RETURNS - RETURNS.mean()).to_numpy() @ oracle.weights
    least = cp.Problem(cp.Minimize(cp.mean(cp.abs(deviations))), oracle.rules).solve(solver="CLARABEL")
    problem = PortfolioProblem(RETURNS, limits, risk=mean_absolute_deviation)
    assert 1 - 1e-6 < solve(problem, "gde3", operators="sparse", population=50).risk.min() / least < 1.02


@given(seed=st.integers(0, 10**6), wanted=st.integers(4, 14))
def test_thinning_one_at_a_time_drops_what_adds_least_volume(seed, wanted):
    points = np.random.default_rng(seed).dirichlet([1, 1, 1], 15)  # on a plane, so none dominates another
    scaled, kept = (points - points.min(axis=0)) / np.ptp(points, axis=0), list(range(15))
    while len(kept) > wanted:
        others = [row for row in kept if row not in scaled.argmin(axis=0)]
        kept.remove(max(others, key=lambda row: moocore.hypervolume(scaled[np.setdiff1d(kept, row)], ref=[1.1] * 3)))
    assert survive_by_volume(np.ascontiguousarray(points.T), wanted, 1e-3).tolist() == kept
