"""The frontiers that need no evolution: Markowitz's, which is the control, and that of the run's own measure."""

from typing import ClassVar

import numpy as np

from portfolio_robust.algorithms.baselines.surface import has_surface, spread_over, trace_surface
from portfolio_robust.algorithms.candidates import at_target, end_of_line_to_cash
from portfolio_robust.algorithms.entrant import Entrant, Solution, front_with_no_trade
from portfolio_robust.algorithms.searches.base import Watch
from portfolio_robust.frontiers.reference import Frontier, frontier_down_to, reference_frontier
from portfolio_robust.model.front import Front
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.model.scenarios.scenario import Scenario, risk_and_return
from portfolio_robust.settings import Section

_STARTS = 24


class MarkowitzParameters(Section):
    """It has no settings of its own."""

    pass


class Markowitz(MarkowitzParameters, Entrant):
    """Portfolios evenly spaced in risk along the reference frontier of variance, whatever the run's measure.

    With one linear objective, they are spread over the surface. Any other objectives it ignores.
    """

    name: str = "markowitz"
    is_control: ClassVar[bool] = True
    optimises_variance: ClassVar[bool] = True
    meets_target = True

    @property
    def is_random(self) -> bool:
        return False

    def rough_seconds(self, n_assets: int) -> float:
        return 0.02 * max(1.0, n_assets / 8)

    def _scenario(self, problem: PortfolioProblem) -> Scenario:
        return problem.estimator.moments.forecast if self.optimises_variance else problem.estimator.forecast

    def _on_surface(self, problem: PortfolioProblem) -> Front:
        surface = trace_surface(problem, self._scenario(problem))
        chosen = spread_over(problem, surface.portfolios, self.population)
        portfolios = np.vstack([chosen, surface.for_rule])
        invested = end_of_line_to_cash(problem, problem.front(portfolios))
        return front_with_no_trade(problem, np.vstack([portfolios, invested]))

    def _frontier(self, problem: PortfolioProblem, aim: float | None) -> Frontier:
        starts = None if problem.starts is None else problem.known_portfolios(_STARTS)
        return reference_frontier(self._scenario(problem), problem.region, problem.no_trade(), aim, starts).frontier

    def _aim(self, problem: PortfolioProblem) -> float | None:
        return problem.aim

    def solve(self, problem: PortfolioProblem, seed: int, watch: Watch | None = None) -> Solution:
        scenario = self._scenario(problem)
        if has_surface(problem) and scenario.sample is None:
            return Solution(self._on_surface(problem))
        frontier = self._frontier(problem, self._aim(problem))
        risks = frontier.risk_levels(self.population)
        # Under min_weight: 0 the frontier may hold fewer than min_assets; projecting adds the least that counts.
        portfolios = problem.region.project(frontier.portfolios(risks))
        portfolios = np.vstack([portfolios, at_target(problem, scenario, frontier, risks, portfolios)])
        front = front_with_no_trade(problem, portfolios)
        if not len(invested := end_of_line_to_cash(problem, front)):
            return Solution(front)
        # Costs and limits may bend that line away from the frontier, so take the frontier's own at the same risk.
        levels = np.minimum(risk_and_return(scenario, invested)[0], risks[-1])
        ends = problem.region.project(frontier.portfolios(levels))
        return Solution(front_with_no_trade(problem, np.vstack([portfolios, ends])))


class Reference(Markowitz):
    """Portfolios along the frontier of the run's own risk measure. It is exact for a standard deviation.

    Only for such a measure does it trace the surface of a linear objective.
    """

    name: str = "reference"
    is_control = optimises_variance = False

    def rough_seconds(self, n_assets: int) -> float:
        return 5 * super().rough_seconds(n_assets)

    def _aim(self, problem: PortfolioProblem) -> float | None:
        return problem.aim_in_own_measure

    def _frontier(self, problem: PortfolioProblem, aim: float | None) -> Frontier:
        upper = None if aim is None else frontier_down_to(self._scenario(problem), problem.region, aim)
        return upper or super()._frontier(problem, aim)
