"""SPEA2 (Zitzler, Laumanns and Thiele, 2001)."""

from typing import Annotated

import numpy as np
from pydantic import Field
from pymoo.core.operator import Operator

from portfolio_robust.algorithms.kernels.ordering import in_unit_cube
from portfolio_robust.algorithms.kernels.selection import NO_DOMINANCE, tournaments
from portfolio_robust.algorithms.kernels.strength import survive_by_strength
from portfolio_robust.algorithms.operators import PaperOperators
from portfolio_robust.algorithms.searches.base import ArrayAlgorithm
from portfolio_robust.algorithms.searches.nsga2 import NSGA2Parameters
from portfolio_robust.algorithms.searches.search import Search
from portfolio_robust.algorithms.searches.settings import Archive
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.numerics.compiled import Floats, Indices
from portfolio_robust.settings import Whole


class SPEA2Parameters(NSGA2Parameters):
    archive: Archive | None = None  # by default the population
    neighbour: Annotated[Whole, Field(ge=1, le=1000)] = 1  # the k of the density estimate


class SPEA2(ArrayAlgorithm):
    """The pool is the archive. Tournaments go to the lower SPEA2 fitness."""

    parameters: SPEA2Parameters

    def __init__(
        self,
        pop_size: int = 200,
        parameters: SPEA2Parameters | None = None,
        operators: type[PaperOperators] = PaperOperators,
        **own_operators: Operator,
    ) -> None:
        super().__init__(pop_size, SPEA2Parameters.checked(parameters, "parameters"), operators, **own_operators)

    @property
    def n_survivors(self) -> int:
        return self.parameters.archive or self.pop_size

    def _breed(self, children: Floats) -> None:
        self._cross(self.parameters, self._parents, children)
        self._mutate(self.parameters, 1, children)

    def _parents(self, count: int) -> Indices:
        return tournaments(NO_DOMINANCE, -self.fitness, count, self.parameters.tournament_size, self.stream)

    def _select(self, objectives: Floats) -> None:
        if self.problem.further:  # in their own units, one of them would decide all distances
            objectives = in_unit_cube(objectives)
        survivors, self.fitness = survive_by_strength(objectives, self.n_survivors, self.parameters.neighbour)
        self.pool.keep(survivors)


class SPEA2Entrant(SPEA2Parameters, Search):
    name: str = "spea2"
    aliases = ("speaii",)
    in_paper = "spea2"

    @property
    def most_portfolios(self) -> int:
        return max(self.population, self.archive or 0)

    def compile_survival(self) -> None:
        survive_by_strength(np.eye(2), 1, 1)

    def algorithm(self, problem: PortfolioProblem) -> SPEA2:
        return SPEA2(self.population, self, self.operator_set, **self.own_operators())
