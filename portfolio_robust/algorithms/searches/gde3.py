"""GDE3 (Kukkonen and Lampinen, 2005)."""

import numpy as np
from pymoo.core.operator import Operator

from portfolio_robust.algorithms.kernels.crowding import survive_by_crowding
from portfolio_robust.algorithms.kernels.ranking import dominance
from portfolio_robust.algorithms.operators import PaperOperators
from portfolio_robust.algorithms.own.operators import MUTATION, REPAIR, SAMPLING
from portfolio_robust.algorithms.searches.base import ArrayAlgorithm
from portfolio_robust.algorithms.searches.search import Search
from portfolio_robust.algorithms.searches.settings import DifferenceParameters
from portfolio_robust.algorithms.searches.thinning import survive_by_volume
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.numerics.compiled import Floats, Indices, kernel, unsigned

_PACE = 0.5  # of the thinning by hypervolume


class GDE3Parameters(DifferenceParameters):
    pass


class GDE3(ArrayAlgorithm):
    """Each member breeds one trial and duels with it. The last front is pruned one at a time."""

    roles = SAMPLING, MUTATION, REPAIR
    parameters: GDE3Parameters

    def __init__(
        self,
        pop_size: int = 200,
        parameters: GDE3Parameters | None = None,
        operators: type[PaperOperators] = PaperOperators,
        **own_operators: Operator,
    ) -> None:
        super().__init__(pop_size, GDE3Parameters.checked(parameters, "parameters"), operators, **own_operators)

    def _breed(self, children: Floats) -> None:
        self.operators.differ(self.parameters, self.pool.weights, self.pool.objectives, children)
        if MUTATION in self._own_operators.roles:
            self._own_operators.mutate(children)

    def _select(self, objectives: Floats) -> None:
        if n_unborn := self.pop_size - self.n_newborn:  # a member without a trial wins its duel
            objectives = np.pad(objectives, ((0, 0), (0, n_unborn)), constant_values=np.inf)
        if not self.is_initialized:
            return
        if self.operators.thins_by_volume:
            contenders = _undefeated(objectives)
            self.pool.keep(contenders[survive_by_volume(objectives.take(contenders, axis=1), self.pop_size, _PACE)])
        else:
            self.pool.keep(survive_duels(objectives))


class GDE3Entrant(GDE3Parameters, Search):
    name: str = "gde3"
    in_paper = "gde3"
    roles = GDE3.roles

    def compile_survival(self) -> None:
        survive_duels(np.eye(2))

    def algorithm(self, problem: PortfolioProblem) -> GDE3:
        return GDE3(self.population, self, self.operator_set, **self.own_operators())


@kernel
def _undefeated(objectives: Floats) -> Indices:
    """Give the members that their rival does not dominate. Parents are the first half, and their trials the second."""
    size = objectives.shape[1] // 2
    contenders, count = np.empty(2 * size + 1, np.uint32), 0
    for first, rivals in ((0, size), (size, 0)):
        for pair in range(size):
            contenders[unsigned(count)] = first + pair
            count += dominance(objectives, first + pair, rivals + pair) >= 0
    return contenders[:count]


@kernel
def survive_duels(objectives: Floats) -> Indices:
    """Give those of the undefeated that survive by rank and crowding."""
    contenders, size = _undefeated(objectives), objectives.shape[1] // 2
    contending = np.empty((len(objectives), len(contenders)))
    for objective in range(len(objectives)):
        for place in range(len(contenders)):
            contending[objective, place] = objectives[objective, contenders[place]]
    survivors = survive_by_crowding(contending, size, True)[0]
    for place in range(len(survivors)):
        survivors[place] = contenders[survivors[place]]
    return survivors
