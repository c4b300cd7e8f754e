"""Michaud's (1998) resampled frontier, projected onto the constraints."""

from typing import Annotated

import numpy as np
from pydantic import Field

from portfolio_robust.algorithms.entrant import Entrant, Solution, front_with_no_trade
from portfolio_robust.algorithms.searches.base import Watch
from portfolio_robust.frontiers.tracer import make_tracer
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.model.risk.measure import Measure
from portfolio_robust.numerics.stream import new_stream
from portfolio_robust.settings import Section, Whole


class MichaudParameters(Section):
    samples: Annotated[Whole, Field(ge=1, le=100_000)] = 100


class Michaud(MichaudParameters, Entrant):
    """Each bootstrap sample gives a frontier without floors or limits on the number of holdings.

    Its portfolios are ranked evenly in risk, and those of equal rank are averaged.
    """

    name: str = "michaud"
    optimises_variance = True

    @property
    def draws(self) -> bool:
        return True

    def rough_seconds(self, n_assets: int) -> float:
        return 1e-3 * self.samples * max(1.0, n_assets / 8)

    def warm_up(self) -> Entrant:
        return self.model_copy(update={"population": 4, "samples": 1})

    def uses_of_periods(self, measure: Measure) -> list[str]:
        return [self.name]

    def solve(self, problem: PortfolioProblem, seed: int, watch: Watch | None = None) -> Solution:
        problem.require_periods(self.name)
        total, stream = np.zeros((self.population, problem.n_var)), new_stream(seed)
        for _ in range(self.samples):
            scenario = problem.estimator.moments.draw(stream)
            frontier = make_tracer(scenario, problem.region).relaxed
            total += frontier.portfolios(frontier.risk_levels(self.population))
        return Solution(front_with_no_trade(problem, problem.region.project(total / self.samples)))
