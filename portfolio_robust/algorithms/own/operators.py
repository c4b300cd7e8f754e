"""pymoo's operator objects in our compiled algorithms.

pymoo wraps each portfolio in an object, which takes far longer than a search does. So an operator that only writes
`_do`, as most do, gets the whole generation as one array. Any other is called as pymoo would call it.
"""

import copy
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.operator import Operator
from pymoo.core.population import Population
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling
from pymoo.core.variable import get

from portfolio_robust.errors import ConfigError, MethodError, is_interruption
from portfolio_robust.numerics.compiled import Floats, Indices

SAMPLING, CROSSOVER, MUTATION, REPAIR = "sampling", "crossover", "mutation", "repair"
KINDS: dict[str, type[Operator]] = {SAMPLING: Sampling, CROSSOVER: Crossover, MUTATION: Mutation, REPAIR: Repair}


class OperatorFailure(MethodError):
    """One of the user's operators failed. The cause is its own error."""

    role = ""


def check_kind(role: str, operator: Any) -> None:
    if not isinstance(operator, KINDS[role]):
        found = f"the class {operator.__name__}" if isinstance(operator, type) else f"a {type(operator).__name__}"
        raise ConfigError(f"{role}: give an object of pymoo's class {KINDS[role].__name__}, not {found}.")


def _takes_arrays(role: str, operator: Operator) -> bool:
    """Tell whether the operator only writes `_do`, so that it can be given a whole generation as one array."""
    is_plain = type(operator).do is KINDS[role].do and type(operator).__call__ is Operator.__call__
    return is_plain and operator.repair is None and operator.vtype in (None, float)


class OwnOperators:
    """Calls the user's pymoo operators on arrays. Each method writes into its last argument."""

    def __init__(self, operators: Mapping[str, Operator], algorithm: Algorithm) -> None:
        for role, operator in operators.items():
            check_kind(role, operator)
        self._operators = copy.deepcopy(dict(operators))  # they may have a state
        self.roles = frozenset(operators)
        self._algorithm, self._problem, self._random = algorithm, algorithm.problem, algorithm.random_state
        self._context = {"algorithm": algorithm, "random_state": algorithm.random_state}

    @contextmanager
    def _using(self, role: str) -> Iterator[Any]:
        try:
            yield self._operators[role]
        except (Exception, SystemExit) as error:
            if is_interruption(error):
                raise
            failure = OperatorFailure(f"{role}: {type(error).__name__}: {error}")
            failure.role = role
            raise failure from error

    def _checked(self, given: Any, shape: tuple[int, ...]) -> Floats:
        """Give an operator's weights within their bounds, which the kernels rely on."""
        weights = np.asarray(given, np.float64)
        if weights.shape != shape:
            raise ValueError(f"it gives the shape {weights.shape}, and not {shape}")
        if not np.isfinite(weights).all():
            raise ValueError("it gives weights that are not numbers")
        return weights.clip(self._problem.region.lowest_weight, 1.0)

    def sample(self, portfolios: Floats) -> None:
        with self._using(SAMPLING) as operator:
            drawn = operator(self._problem, len(portfolios), **self._context)
            portfolios[:] = self._checked(drawn.get("X"), portfolios.shape)

    def _crossed(self, operator: Crossover, parents: Floats) -> Floats:
        """Give `children[child, mating]` of `parents[parent, mating]`. A mating that is not crossed copies them."""
        n_parents, n_matings, n_assets = parents.shape
        is_copied = self._random.random(n_matings) >= get(operator.prob, size=n_matings)
        bred = operator._do(self._problem, parents.copy(), **self._context)
        children = self._checked(bred, (operator.n_offsprings, n_matings, n_assets))
        copies = parents[:, is_copied]
        if operator.n_offsprings != n_parents:
            copies = copies[np.resize(self._random.permutation(n_parents), operator.n_offsprings)]
        children[:, is_copied] = copies
        return children

    def cross(self, members: Floats, select: Callable[[int], Indices], children: Floats) -> None:
        """Breed from the members whose rows `select` draws."""
        with self._using(CROSSOVER) as operator:
            n_matings = -(-len(children) // operator.n_offsprings)
            n_parents = n_matings * operator.n_parents
            rows = select(n_parents)[:n_parents].reshape(n_matings, -1).astype(np.intp)
            if _takes_arrays(CROSSOVER, operator):
                bred = self._crossed(operator, members[rows.T]).reshape(-1, members.shape[1])
            else:
                bred = operator(self._problem, self._algorithm.pop, parents=rows, **self._context).get("X")
            children[:] = self._checked(bred[: len(children)], children.shape)

    def mutate(self, portfolios: Floats) -> None:
        with self._using(MUTATION) as operator:
            if not _takes_arrays(MUTATION, operator):
                return self._call_with_objects(operator, portfolios)
            mutated = self._checked(operator._do(self._problem, portfolios.copy(), **self._context), portfolios.shape)
            is_mutated = self._random.random(len(portfolios)) <= get(operator.prob, size=len(portfolios))
            portfolios[is_mutated] = mutated[is_mutated]

    def repair(self, portfolios: Floats) -> None:
        with self._using(REPAIR) as operator:
            if not _takes_arrays(REPAIR, operator):
                return self._call_with_objects(operator, portfolios)
            repaired = operator._do(self._problem, portfolios.copy(), **self._context)
            portfolios[:] = self._checked(repaired, portfolios.shape)

    def _call_with_objects(self, operator: Operator, portfolios: Floats) -> None:
        changed = operator(self._problem, Population.new(X=portfolios.copy()), **self._context)
        portfolios[:] = self._checked(changed.get("X"), portfolios.shape)
