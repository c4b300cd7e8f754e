"""Markowitz's frontier on the window's own estimates: the control that needs no evolution."""

import numpy as np

from portfolio_robust.algorithms.base import Watch
from portfolio_robust.algorithms.candidates import at_target, end_of_line_to_cash
from portfolio_robust.algorithms.entrant import Entrant, Solution, front_with_no_trade
from portfolio_robust.algorithms.surface import has_surface, spread_over, trace_surface
from portfolio_robust.frontiers.reference import reference_frontier
from portfolio_robust.model.front import Front
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.settings import Section

_STARTS = 24


class MarkowitzParameters(Section):
    pass


class Markowitz(MarkowitzParameters, Entrant):
    """Portfolios evenly spaced in risk along the reference frontier of variance, whatever the run's measure.

    With one linear objective, they are spread over the surface. Any other objectives it ignores.
    """

    name: str = "markowitz"
    is_control = optimises_variance = meets_target = True

    @property
    def is_random(self) -> bool:
        return False

    def rough_seconds(self, n_assets: int) -> float:
        return 0.02 * max(1.0, n_assets / 8)

    def _on_surface(self, problem: PortfolioProblem) -> Front:
        surface = trace_surface(problem)
        chosen = spread_over(problem, surface.portfolios, self.population)
        portfolios = np.vstack([chosen, surface.for_rule])
        invested = end_of_line_to_cash(problem, problem.front(portfolios))
        return front_with_no_trade(problem, np.vstack([portfolios, invested]))

    def solve(self, problem: PortfolioProblem, seed: int, watch: Watch | None = None) -> Solution:
        if has_surface(problem):
            return Solution(self._on_surface(problem))
        scenario = problem.estimator.moments.forecast
        starts = None if problem.starts is None else problem.known_portfolios(_STARTS)
        frontier = reference_frontier(scenario, problem.region, problem.no_trade(), problem.aim, starts).frontier
        risks = frontier.risk_levels(self.population)
        # Under min_weight: 0 the frontier may hold fewer than min_assets; projecting adds the least that counts.
        portfolios = problem.region.project(frontier.portfolios(risks))
        portfolios = np.vstack([portfolios, at_target(problem, frontier, risks, portfolios)])
        front = front_with_no_trade(problem, portfolios)
        if not len(invested := end_of_line_to_cash(problem, front)):
            return Solution(front)
        # Costs and limits may bend that line away from the frontier, so take the frontier's own at the same risk.
        levels = np.minimum(problem.forecasts(invested).volatility, risks[-1])
        ends = problem.region.project(frontier.portfolios(levels))
        return Solution(front_with_no_trade(problem, np.vstack([portfolios, ends])))
