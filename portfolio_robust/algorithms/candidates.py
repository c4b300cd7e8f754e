"""Extra portfolios for a front: those that a rule would pick, but that a finite set of points would miss."""

import numpy as np

from portfolio_robust.frontiers.reference import Frontier
from portfolio_robust.model.front import Front
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.model.scenarios.scenario import Scenario, risk_and_return
from portfolio_robust.numerics.compiled import Floats

_ROUNDS, _POINTS = 7, 32  # each round narrows the gap to a target by about as many times as it has points
_INSIDE = 1e-10  # of a target: the margin that keeps rounding from putting its portfolio beyond it


def at_target(
    problem: PortfolioProblem, scenario: Scenario, frontier: Frontier, risks: Floats, portfolios: Floats
) -> Floats:
    """Give the frontier's portfolio whose risk is at the problem's target, as an array of one row or none.

    `portfolios[level, asset]` are the frontier's at the ascending `risks` of the scenario. There is no row if the
    target lies outside them. A target in another measure than the scenario's is found by narrowing the range.
    """
    target, found = problem.target, portfolios[:0]
    if target is None:
        return found
    estimator = problem.estimator.moments if target.is_volatility else problem.estimator
    if scenario is estimator.forecast and risks[0] < target.level < risks[-1]:  # it is there, unless limits move it
        direct = problem.region.project(frontier.portfolios(np.array([target.level * (1 - 2 * _INSIDE)])))
        if 0.5 * _INSIDE < 1 - risk_and_return(scenario, direct)[0][0] / target.level < 4 * _INSIDE:
            return direct
    for _ in range(_ROUNDS):
        levels = target.levels(problem.forecasts(portfolios))
        within = np.flatnonzero(levels <= target.level - _INSIDE * abs(target.level))
        if not len(within) or within[-1] == len(risks) - 1:
            return found
        risks = np.linspace(risks[within[-1]], risks[within[-1] + 1], _POINTS)
        found, portfolios = portfolios[within[-1:]], problem.region.project(frontier.portfolios(risks))
    return found


def end_of_line_to_cash(problem: PortfolioProblem, front: Front) -> Floats:
    """Give the portfolio of the highest Sharpe ratio with less cash: none, and as little as the limits allow.

    Mixing a portfolio with cash leaves its ratio as it is, so a search's noise would decide how much is held.
    """
    if not problem.region.has_cash:
        return front.weights[:0]
    forecasts = problem.forecasts(front.weights)
    ratios = forecasts.sharpe_ratios(problem.terms.rate)
    best = front.weights[ratios.argmax()]
    if ratios.max() <= 0 or not best.any():
        return front.weights[:0]
    most = problem.region.largest_multiple(best)
    without_borrowing = 1 / best.sum() if best.sum() > 0 else most  # beyond it, a fee may lower the ratio
    reached = 1.0
    for _ in range(_ROUNDS):  # a limit on turnover may end the line sooner
        multiples = np.linspace(reached, most, _POINTS)
        reached = multiples[problem.region.contains(multiples[:, None] * best)].max(initial=reached)
        most = min(most, reached + multiples[1] - multiples[0])
        if reached == most:
            break
    multiples = np.unique([min(without_borrowing, reached), reached])
    return multiples[multiples > 1, None] * best
