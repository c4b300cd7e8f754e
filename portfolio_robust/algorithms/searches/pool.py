"""The population as arrays: the members, followed by room for one generation's newborn."""

from typing import Any

import numpy as np

from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.model.scenarios.scenario import Scenario
from portfolio_robust.numerics.compiled import Floats, Indices, Integers, kernel, plain_kernel


class Pool:
    """Holds `weights[member, asset]`, `ages[member]` and `objectives[objective, member]`, in order of birth."""

    def __init__(self, capacity: int, problem: PortfolioProblem) -> None:
        self._weights = np.zeros((capacity, problem.n_var))
        self._ages = np.zeros(capacity, np.int64)
        self._views: dict[int, tuple[Floats, Integers]] = {}
        self._scored_on: Scenario | None = None
        self.objectives = np.empty((problem.n_obj, 0))
        self._resize(0)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_views": {}}  # a copy of a view is a view no more

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._resize(self.size)

    def _resize(self, size: int) -> None:
        if size not in self._views:  # slicing again in every generation would show in the profile
            self._views[size] = self._weights[:size], self._ages[:size]
        self.size, (self.weights, self.ages) = size, self._views[size]

    def nursery(self, count: int) -> Floats:
        """Give the rows in which to write the newborn."""
        return self._weights[self.size : self.size + count]

    def admit(self, count: int, problem: PortfolioProblem) -> Floats:
        """Age the members, add the newborn, and give all their objectives on the problem's current scenario."""
        first = self.size
        _age(self._ages, first, count)
        self._resize(first + count)
        if problem.scenario is self._scored_on and not problem.resamples:
            newborn = problem.objectives(self.weights[first:], self.ages[first:])
            self.objectives = np.concatenate((self.objectives, newborn), axis=1)
            if problem.has_age:
                problem.fill_ages(self.objectives, self.ages)
        else:
            self.objectives, self._scored_on = problem.objectives(self.weights, self.ages), problem.scenario
        return self.objectives

    def keep(self, survivors: Indices) -> None:
        """Drop all but these members, given in ascending order."""
        self.objectives = _compact(self._weights, self._ages, self.objectives, survivors)
        self._resize(len(survivors))


@plain_kernel
def _age(ages: Integers, n_members: int, n_newborn: int) -> None:
    for row in range(n_members + n_newborn):
        ages[row] = ages[row] + 1 if row < n_members else 0


@kernel
def _compact(weights: Floats, ages: Integers, objectives: Floats, survivors: Indices) -> Floats:
    kept = np.empty((len(objectives), len(survivors)))
    for row in range(len(survivors)):
        member = survivors[row]
        ages[row] = ages[member]
        for asset in range(weights.shape[1] if member != row else 0):
            weights[row, asset] = weights[member, asset]
    for objective in range(len(objectives)):
        for row in range(len(survivors)):
            kept[objective, row] = objectives[objective, survivors[row]]
    return kept
