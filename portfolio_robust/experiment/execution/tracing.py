"""`metrics.trace_every`: the front that a search would give if it stopped now. Looking draws no random number."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from portfolio_robust.algorithms.entrant import Solution
from portfolio_robust.algorithms.kernels.ordering import sorted_orders
from portfolio_robust.algorithms.searches.base import PortfolioAlgorithm
from portfolio_robust.metrics.assessor import Gauge
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.model.scenarios.scenario import NEGATED_RETURN, RISK
from portfolio_robust.numerics.compiled import Floats, Indices, Integers, kernel, working_clock

_ROUNDING = 1e-13


class TracePoint(NamedTuple):
    """The state of a search after one generation."""

    generation: int
    hypervolume: float
    mean_age: float
    mean_risk: float
    evaluations: int


class Trace:
    """Watches a search, and keeps a point every few generations."""

    def __init__(self, every: int, gauge: Callable[[], Gauge]) -> None:
        self._every, self._gauge = every, gauge
        self._generation = 0
        self._steps: list[TracePoint] = []
        self.seconds = 0.0  # that looking has taken

    def watch(self, generation: int, algorithm: PortfolioAlgorithm) -> None:
        self._generation = generation
        if generation % self._every:
            return
        started = working_clock()
        weights, mean_age, mean_risk = _front_now(algorithm.problem, *algorithm.members())
        volume = self._gauge().hypervolume(weights)
        self._steps.append(TracePoint(generation, volume, mean_age, mean_risk, algorithm.evaluator.n_eval))
        self.seconds += working_clock() - started

    def steps(self, solution: Solution) -> list[TracePoint]:
        """Give the points of the trace, with a last one for the stored front. Only a search has any."""
        if not self._generation:
            return []
        last = solution.front
        volume = self._gauge().hypervolume(last.weights)
        final = TracePoint(self._generation, volume, last.age.mean(), last.risk.mean(), solution.evaluations or 0)
        return [step for step in self._steps if step.generation < final.generation] + [final]


def _front_now(problem: PortfolioProblem, weights: Floats, ages: Integers) -> tuple[Floats, float, float]:
    """Give the weights, the mean age and the mean risk of these members' front."""
    if problem.further:
        front = problem.front(weights, ages)
        return front.weights, front.age.mean(), front.risk.mean()
    objectives = np.empty((2, len(ages)))
    problem.estimator.forecast.score(weights, objectives)
    rows, mean_age, mean_risk = _front_in_brief(objectives, np.asarray(ages, np.int64))
    return weights.take(rows, axis=0), mean_age, mean_risk


@kernel
def _front_in_brief(objectives: Floats, ages: Integers) -> tuple[Indices, float, float]:
    """Give the rows, mean age and mean risk of `final_front` quickly, by taking equal points for copies."""
    risk, loss = objectives[RISK], objectives[NEGATED_RETURN]
    rows, oldest, count = np.empty(len(ages), np.uint32), np.empty(len(ages)), 0
    for member in sorted_orders(objectives[:1])[0]:
        previous = rows[count - 1] if count else member
        has_same_risk = count > 0 and risk[member] - risk[previous] < _ROUNDING
        if has_same_risk and abs(loss[member] - loss[previous]) < _ROUNDING:
            oldest[count - 1] = max(oldest[count - 1], ages[member])
        elif count == 0 or loss[member] < loss[previous]:
            count += not has_same_risk
            rows[count - 1], oldest[count - 1] = member, ages[member]
    total_age = total_risk = 0.0
    for place in range(count):
        total_age, total_risk = total_age + oldest[place], total_risk + risk[rows[place]]
    return rows[:count], total_age / count, total_risk / count
