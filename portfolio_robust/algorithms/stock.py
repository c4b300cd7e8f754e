"""The adapter that runs pymoo's own algorithms on the portfolio problem: it repairs, redraws, ages, re-evaluates."""

import copy
import warnings
from typing import Any

import numpy as np
from pymoo.algorithms.base.genetic import GeneticAlgorithm
from pymoo.core.algorithm import LoopwiseAlgorithm
from pymoo.core.population import Population
from pymoo.core.termination import NoTermination
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.termination.max_gen import MaximumGenerationTermination

from portfolio_robust.algorithms.base import PortfolioAlgorithm
from portfolio_robust.algorithms.operators import PaperOperators
from portfolio_robust.errors import ConfigError
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.numerics.compiled import Floats, Integers

_TAKEN_OVER = ("termination", "archive", "seed", "save_history")  # from the wrapped algorithm


class StockAdapter(PortfolioAlgorithm):
    """Wraps a generational pymoo algorithm. Pass it to `pymoo.optimize.minimize` with a PortfolioProblem.

    Only `pop` is re-evaluated, so an algorithm that keeps a second population would compare stale objectives.
    """

    def __init__(self, algorithm: GeneticAlgorithm, operators: type[PaperOperators] = PaperOperators) -> None:
        if not isinstance(algorithm, GeneticAlgorithm) or isinstance(algorithm, LoopwiseAlgorithm):
            raise ConfigError(
                f"{type(algorithm).__name__} does not breed a whole generation at once, so its members cannot "
                "share one scenario. Use a generational GeneticAlgorithm, such as NSGA2, RVEA or AGEMOEA."
            )
        inner = copy.deepcopy(algorithm)  # pymoo's default operators are shared between instances
        super().__init__(operators, **{key: getattr(inner, key) for key in _TAKEN_OVER})
        inner.archive, inner.save_history = None, False
        self.inner = inner

    def _setup(self, problem: PortfolioProblem, **options: Any) -> None:
        super()._setup(problem, **options)
        # Our termination ends the run, but some algorithms pace themselves by a budget that is known in advance.
        is_budget = isinstance(self.termination, MaximumGenerationTermination | MaximumFunctionCallTermination)
        pace = copy.deepcopy(self.termination) if is_budget else NoTermination()
        try:
            self.inner.setup(problem, termination=pace, seed=int(self.random_state.integers(2**63)))
        except Exception as error:  # pymoo refuses with plain exceptions
            raise ConfigError(f"{type(self.inner).__name__} cannot be set up: {error}") from error
        self._fresh_norm = copy.deepcopy(getattr(self.inner.survival, "norm", None))

    def next(self) -> None:
        if not self.is_initialized:
            self._initialize()
        newborn = self.inner.infill()
        if newborn is None:  # duplicate elimination found nothing new
            self.termination.terminate()
        else:
            self._advance_with(newborn)
        self._post_advance()

    def _advance_with(self, newborn: Population) -> None:
        weights = np.ascontiguousarray(newborn.get("X"), dtype=np.float64).clip(self.problem.region.lowest_weight, 1)
        if not np.isfinite(weights).all():
            raise ConfigError(f"{type(self.inner).__name__} bred weights that are not numbers. Check its operators.")
        is_given = self.is_initialized or isinstance(self.inner.initialization.sampling, np.ndarray | Population)
        # Repaired here because GDE3 ignores a `repair` of its own.
        (self.operators.repair if is_given else self.operators.start)(weights)
        ages = np.zeros(len(newborn), np.int64)
        newborn.set(X=weights, age=ages)
        self.problem.redraw(self.stream)
        self._evaluate(newborn, weights, ages)
        if self.is_initialized:
            self._age_members()
        with warnings.catch_warnings():  # pymoo's normalisation switches all warnings off for good
            self.inner.advance(infills=newborn)
        if self.archive is not None:
            self.archive = self.archive.add(newborn)
        self.evaluator.n_eval = self.inner.evaluator.n_eval = self.evaluator.n_eval + len(newborn)
        self.pop, self.is_initialized = self.inner.pop, True
        if self.watch:
            self.watch(self.n_iter, self)

    def _age_members(self) -> None:
        members = self.inner.pop
        for member in members:
            member.data["age"] += 1
        if self.problem.resamples:
            self._evaluate(members, *self.members())
            if self._fresh_norm is not None:  # it remembers extreme points of earlier scenarios
                self.inner.survival.norm = copy.deepcopy(self._fresh_norm)

    def _evaluate(self, individuals: Population, weights: Floats, ages: Integers) -> None:
        """Past pymoo's evaluator, which skips an individual that it has seen before."""
        for individual, objectives in zip(individuals, self.problem.objectives(weights, ages).T.copy(), strict=True):
            individual.F = objectives

    def _set_optimum(self) -> None:
        self.opt = self.inner.opt

    def members(self) -> tuple[Floats, Integers]:
        return self.inner.pop.get("X", "age")
