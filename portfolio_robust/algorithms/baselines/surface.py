"""The surface of variance, return and one linear objective, and the portfolios that stand for it."""

from typing import NamedTuple

import numpy as np

from portfolio_robust.algorithms.candidates import at_target
from portfolio_robust.algorithms.searches.thinning import survive_by_volume
from portfolio_robust.frontiers.surface import floored_frontiers
from portfolio_robust.model.objectives.kinds import Linear
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.model.scenarios.scenario import Scenario
from portfolio_robust.numerics.compiled import Floats

_RISKS = 64
_PACE = 0.03


class Surface(NamedTuple):
    """The portfolios of a front with more than two objectives, and whether they are proven optimal."""

    portfolios: Floats
    for_rule: Floats  # those that the rule may pick, with its bound and without, and at its target under each floor
    is_exact: bool


def has_surface(problem: PortfolioProblem) -> bool:
    """Tell whether the problem has exactly one further objective, and a linear one."""
    return len(problem.further) == 1 and isinstance(problem.further[0], Linear)


def trace_surface(problem: PortfolioProblem, scenario: Scenario) -> Surface:
    """Give portfolios at even steps of risk, under floors at even steps of the objective."""
    (objective,) = problem.further
    assert isinstance(objective, Linear)
    region = problem.region.as_mandate(problem.constraints, tuple(map(str, problem.assets)))
    scores = -objective.sign * objective.loadings
    bound = problem.worst_allowed.get(objective.name)
    asked = None if bound is None else -objective.sign * bound
    frontiers = floored_frontiers(scenario, region, scores, asked)
    portfolios, for_rule = [], []
    for reference, floored, floor in frontiers:
        risks = reference.frontier.risk_levels(_RISKS)
        portfolios.append(floored.project(reference.frontier.portfolios(risks)))
        for_rule.append(at_target(problem, scenario, reference.frontier, risks, portfolios[-1]))
        if asked is not None and floor in (asked, -np.inf):
            for_rule.append(portfolios[-1])
    is_exact = all(frontier.reference.is_exact for frontier in frontiers)
    return Surface(problem.region.project(np.vstack(portfolios)), np.vstack(for_rule), is_exact)


def reference_surface(problem: PortfolioProblem) -> Surface | None:
    """Give the surface if it is the best that the problem allows, which it is for volatility alone."""
    if not (has_surface(problem) and problem.is_of_volatility):
        return None
    return trace_surface(problem, problem.estimator.forecast)


def spread_over(problem: PortfolioProblem, portfolios: Floats, count: int) -> Floats:
    """Choose up to `count` of the portfolios, so that they keep most of the hypervolume."""
    risk, expected, further = problem.points(portfolios)
    return portfolios[survive_by_volume(np.array([risk, -expected, further]), count, _PACE, first_front_only=True)]
