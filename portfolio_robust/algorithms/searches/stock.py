"""The adapter that runs pymoo's own algorithms on the portfolio problem: it repairs, redraws, ages, re-evaluates."""

import copy
import inspect
import warnings
from functools import partial
from typing import Any

import numpy as np
from pymoo.algorithms.base.genetic import GeneticAlgorithm
from pymoo.core.algorithm import Algorithm, LoopwiseAlgorithm
from pymoo.core.evaluator import Evaluator
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.repair import NoRepair
from pymoo.core.termination import NoTermination
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.termination.max_gen import MaximumGenerationTermination
from pymoo.util.archive import RandomTruncation, SurvivalTruncation

from portfolio_robust.algorithms.operators import PaperOperators
from portfolio_robust.algorithms.searches.base import PortfolioAlgorithm
from portfolio_robust.errors import ConfigError
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.numerics.compiled import Floats, Integers

_TAKEN_OVER = ("termination", "archive", "seed", "save_history")  # from the wrapped algorithm


def _has_default_sampling(algorithm: Algorithm) -> bool:
    """Tell whether the user left the first population to pymoo, whose default is the very object of a signature."""
    sampling = getattr(getattr(algorithm, "initialization", algorithm), "sampling", None)
    of_pymoo = (kind for kind in type(algorithm).__mro__ if kind.__module__.startswith("pymoo."))
    defaults = (parameter.default for kind in of_pymoo for parameter in inspect.signature(kind).parameters.values())
    return sampling is not None and any(sampling is default for default in defaults)


def _truncated_by(truncation: SurvivalTruncation, random_state: Any, members: Population, size: int) -> Population:
    return truncation.survival.do(truncation.problem, members, n_survive=size, random_state=random_state)


class _Ended(Exception):
    """The budget is spent, or the wrapped algorithm has nothing more to try."""


class _Scorer(Evaluator):
    """Stands in for the wrapped algorithm's evaluator, so that what it evaluates itself is repaired and counted."""

    def __init__(self, adapter: "StockAdapter") -> None:
        super().__init__()
        self._adapter = adapter

    def eval(self, problem: PortfolioProblem, pop: Population | Individual, **_: Any) -> Population | Individual:
        self._adapter.score(Population.create(pop) if isinstance(pop, Individual) else pop)
        return pop


class StockAdapter(PortfolioAlgorithm):
    """Wraps a pymoo algorithm. Pass it to `pymoo.optimize.minimize` with a PortfolioProblem.

    Its own sampling, repair and archive are used, and our repair follows. Where it leaves the sampling to pymoo, or
    with `our_start`, it starts as our algorithms do. Only `pop` is re-evaluated on a new scenario, so the modes that
    resample need a generational GeneticAlgorithm.
    """

    def __init__(
        self, algorithm: Algorithm, operators: type[PaperOperators] = PaperOperators, *, our_start: bool = False
    ) -> None:
        if not isinstance(algorithm, Algorithm):
            raise ConfigError(f"algorithm: give one of pymoo's, such as NSGA2(), not a {type(algorithm).__name__}.")
        inner = copy.deepcopy(algorithm)  # pymoo's default operators are shared between instances
        super().__init__(operators, **{key: getattr(inner, key) for key in _TAKEN_OVER})
        inner.archive, inner.save_history = None, False
        self.inner = inner
        self._has_our_start = our_start or _has_default_sampling(algorithm)
        self._aged_in = 1  # the last generation
        self._scored: list[Individual] = []  # of the newborn, those that the algorithm has evaluated itself

    def _setup(self, problem: PortfolioProblem, **options: Any) -> None:
        name = type(self.inner).__name__
        is_generational = isinstance(self.inner, GeneticAlgorithm) and not isinstance(self.inner, LoopwiseAlgorithm)
        if getattr(problem, "is_changing", False) and not is_generational:
            raise ConfigError(
                f"{name} does not breed a whole generation at once, so in {problem.mode} mode its members cannot "
                "share one scenario, or age together. Set modes: [standard], or use a generational GeneticAlgorithm "
                "such as NSGA2."
            )
        super()._setup(problem, **options)
        # Our termination ends the run, but some algorithms pace themselves by a budget that is known in advance.
        is_budget = isinstance(self.termination, MaximumGenerationTermination | MaximumFunctionCallTermination)
        pace = copy.deepcopy(self.termination) if is_budget else NoTermination()
        self.inner.evaluator = _Scorer(self)
        try:
            self.inner.setup(problem, termination=pace, seed=int(self.random_state.integers(2**63)))
        except Exception as error:  # pymoo refuses with plain exceptions
            raise ConfigError(f"{name} cannot be set up: {error}") from error
        self._fresh_norm = copy.deepcopy(getattr(getattr(self.inner, "survival", None), "norm", None))
        self._seed_archive()

    def _seed_archive(self) -> None:
        """pymoo truncates an archive with random numbers that no seed decides."""
        if self.archive is None:
            return
        truncation = self.archive.truncation
        if type(truncation) is RandomTruncation:
            self.archive.truncation = partial(truncation, random_state=self.random_state)
        elif type(truncation) is SurvivalTruncation:
            self.archive.truncation = partial(_truncated_by, truncation, self.random_state)

    def next(self) -> None:
        """Go through one generation of the wrapped algorithm, which may ask for one portfolio at a time."""
        if not self.is_initialized:
            self._initialize()
        try:
            while self.inner.n_iter in (None, self.n_iter):
                self._step()
        except _Ended:
            self.termination.terminate()
        self._end_generation()
        self._post_advance()

    def _within_budget(self, newborn: Population) -> Population:
        """Give the newborn that the budget has room for, or end the run.

        An algorithm that pairs each child with its parent cannot take part of a generation.
        """
        room = self._room(len(newborn))
        if room == len(newborn):
            return newborn
        if not room or type(self.inner)._advance is not GeneticAlgorithm._advance:
            raise _Ended
        return newborn[:room]

    def _step(self) -> None:
        """Breed, evaluate and select once. Some algorithms do all that while they advance, and breed nothing here."""
        self._scored = []
        bred = self.inner.infill()
        if self.inner.termination.force_termination:  # duplicate elimination found nothing new
            raise _Ended
        newborn = Population.create(bred) if isinstance(bred, Individual) else bred
        if newborn is None or {id(child) for child in newborn} <= set(map(id, self._scored)):
            self.problem.redraw(self.stream)
            if newborn is not None and self.problem.resamples:
                self._evaluate(newborn, *newborn.get("X", "age"))
        else:
            newborn = self._within_budget(newborn)
            self._start_or_repair(newborn)
            self.problem.redraw(self.stream)
            self._score(newborn)
        if self.is_initialized and self.inner.n_iter > self._aged_in:
            self._age_members()
        with warnings.catch_warnings():  # pymoo's normalisation switches all warnings off for good
            self.inner.advance(infills=bred if isinstance(bred, Individual) else newborn)
        self.pop, self.is_initialized = self.inner.pop, True
        if newborn is None and not self._scored:
            raise _Ended

    def _repair(self, individuals: Population, *, is_new_start: bool = False) -> None:
        weights = np.ascontiguousarray(individuals.get("X"), np.float64).clip(self.problem.region.lowest_weight, 1)
        if not np.isfinite(weights).all():
            raise ConfigError(f"{type(self.inner).__name__} bred weights that are not numbers. Check its operators.")
        (self.operators.start if is_new_start else self.operators.repair)(weights)
        individuals.set(X=weights)

    def _start_or_repair(self, newborn: Population) -> None:
        """Apply the algorithm's own repair where it has not, as after our start and in pymoo's GDE3, and then ours."""
        inner, is_new_start = self.inner, self._has_our_start and not self.is_initialized
        if is_new_start:
            self._repair(newborn, is_new_start=True)
        has_repair = isinstance(inner, GeneticAlgorithm) and type(inner.repair) is not NoRepair
        if has_repair and (is_new_start or (self.is_initialized and inner.mating.repair is not inner.repair)):
            newborn.set(X=inner.repair(self.problem, newborn, random_state=inner.random_state).get("X"))
        if has_repair or not is_new_start:
            self._repair(newborn)

    def score(self, individuals: Population) -> None:
        """Repair and evaluate portfolios that the wrapped algorithm asks about."""
        if self._room(len(individuals)) < len(individuals):
            raise _Ended
        self._repair(individuals)
        self._score(individuals)
        self._scored += list(individuals)

    def _score(self, newborn: Population) -> None:
        ages = np.zeros(len(newborn), np.int64)
        newborn.set(age=ages)
        self._evaluate(newborn, newborn.get("X"), ages)
        self.evaluator.n_eval = self.inner.evaluator.n_eval = self.evaluator.n_eval + len(newborn)
        if self.archive is not None:
            self.archive = self.archive.add(newborn)

    def _age_members(self) -> None:
        members = self.inner.pop
        self._aged_in = self.inner.n_iter
        for member in {id(member): member for member in members}.values():  # MOEA/D holds a child several times
            member.data["age"] = member.data.get("age", 0) + 1
        if self.problem.is_changing:
            self._evaluate(members, *members.get("X", "age"))
            if self._fresh_norm is not None:  # it remembers extreme points of earlier scenarios
                self.inner.survival.norm = copy.deepcopy(self._fresh_norm)

    def _evaluate(self, individuals: Population, weights: Floats, ages: Integers) -> None:
        """Set their objectives directly, as pymoo's evaluator skips an individual that it has seen before."""
        for individual, objectives in zip(individuals, self.problem.objectives(weights, ages).T.copy(), strict=True):
            individual.F = objectives

    def _set_optimum(self) -> None:
        self.opt = self.inner.opt

    def members(self) -> tuple[Floats, Integers]:
        """Give the archive if there is one, or else the population with the best that the algorithm keeps beside it."""
        archives = (archive for archive in (self.archive, self.inner.archive) if archive is not None and len(archive))
        kept = list(next(archives, self.inner.pop))
        if not isinstance(self.inner, GeneticAlgorithm) and self.archive is None:
            kept += list(self.inner.opt)
        return np.array([member.X for member in kept]), np.array([member.data.get("age", 0) for member in kept])
