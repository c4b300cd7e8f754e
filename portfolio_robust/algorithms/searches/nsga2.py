"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002)."""

from typing import Annotated

import numpy as np
from pydantic import Field
from pymoo.core.operator import Operator

from portfolio_robust.algorithms.kernels.crowding import survive_by_crowding
from portfolio_robust.algorithms.kernels.selection import tournaments
from portfolio_robust.algorithms.operators import PaperOperators
from portfolio_robust.algorithms.searches.base import ArrayAlgorithm
from portfolio_robust.algorithms.searches.search import Search
from portfolio_robust.algorithms.searches.settings import CrossoverParameters
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.numerics.compiled import Floats, Indices
from portfolio_robust.settings import Whole


class NSGA2Parameters(CrossoverParameters):
    tournament_size: Annotated[Whole, Field(ge=1, le=100)] = 2


class NSGA2(ArrayAlgorithm):
    """Tournaments on dominance, then crowding. The last front is cut once."""

    parameters: NSGA2Parameters

    def __init__(
        self,
        pop_size: int = 200,
        parameters: NSGA2Parameters | None = None,
        operators: type[PaperOperators] = PaperOperators,
        **own_operators: Operator,
    ) -> None:
        super().__init__(pop_size, NSGA2Parameters.checked(parameters, "parameters"), operators, **own_operators)

    def _breed(self, children: Floats) -> None:
        self._cross(self.parameters, self._parents, children)
        self._mutate(self.parameters, 1, children)

    def _parents(self, count: int) -> Indices:
        return tournaments(self.pool.objectives, self.crowding, count, self.parameters.tournament_size, self.stream)

    def _select(self, objectives: Floats) -> None:
        survivors, self.crowding = survive_by_crowding(objectives, self.pop_size, False)
        self.pool.keep(survivors)


class NSGA2Entrant(NSGA2Parameters, Search):
    name: str = "nsga2"
    aliases = ("nsgaii",)
    in_paper = "nsga2"

    def compile_survival(self) -> None:
        survive_by_crowding(np.eye(2), 1, False)

    def algorithm(self, problem: PortfolioProblem) -> NSGA2:
        return NSGA2(self.population, self, self.operator_set, **self.own_operators())
