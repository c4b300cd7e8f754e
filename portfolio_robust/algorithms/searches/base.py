"""What our four algorithms share: pymoo's interface over a population that lives in arrays."""

import time
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, NoReturn, Self

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.callback import Callback
from pymoo.core.operator import Operator
from pymoo.core.population import Population
from pymoo.core.result import Result
from pymoo.termination.max_gen import MaximumGenerationTermination
from pymoo.util.archive import Archive
from pymoo.util.display.multi import MultiObjectiveOutput
from pymoo.util.display.output import Output

from portfolio_robust.algorithms.kernels.many import MOST
from portfolio_robust.algorithms.kernels.ordering import sorted_orders
from portfolio_robust.algorithms.kernels.ranking import pareto_ranks
from portfolio_robust.algorithms.operators import PaperOperators
from portfolio_robust.algorithms.own.operators import CROSSOVER, KINDS, MUTATION, REPAIR, SAMPLING, OwnOperators
from portfolio_robust.algorithms.searches import settings
from portfolio_robust.algorithms.searches.pool import Pool
from portfolio_robust.algorithms.searches.settings import CrossoverParameters, MutationParameters
from portfolio_robust.errors import ConfigError
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.numerics.compiled import Flags, Floats, Indices, Integers
from portfolio_robust.numerics.stream import new_stream
from portfolio_robust.settings import Section

Watch = Callable[[int, "PortfolioAlgorithm"], None]  # called with each generation's number; lighter than a callback


def _non_dominated(pool: Pool) -> Flags:
    return pareto_ranks(pool.objectives, sorted_orders(pool.objectives), 1)[0] == 0


class ArrayResult(Result):
    """pymoo's result, with `pop` and `opt` built only when they are read."""

    def __init__(self, algorithm: "ArrayAlgorithm") -> None:
        super().__init__()
        del self.pop, self.opt
        self.algorithm, self.problem = algorithm, algorithm.problem
        self.history, self.data, self.archive = algorithm.history, algorithm.data, algorithm.archive
        best = _non_dominated(algorithm.pool)
        self.X, self.F = algorithm.pool.weights[best], algorithm.pool.objectives.T[best]
        self.CV = np.zeros((len(self.X), 1))
        self.G = self.H = np.zeros((len(self.X), 0))

    @cached_property
    def pop(self) -> Population:
        return self.algorithm.pop

    @cached_property
    def opt(self) -> Population:
        return self.algorithm.opt


class PortfolioAlgorithm(Algorithm):
    """A pymoo algorithm that repairs its portfolios, redraws the scenario and keeps ages."""

    is_initialized: bool
    archive: Archive | None
    output: Output | None
    watch: Watch | None = None
    budget: int | None = None  # of evaluations, which its last generation is cut to fit
    first_members: Floats  # the weights of its first generation

    def __init__(self, operators: type[PaperOperators], **options: Any) -> None:
        if not (isinstance(operators, type) and issubclass(operators, PaperOperators)):
            raise ConfigError(f"operators: give the class PaperOperators or SparseOperators, not {operators!r}.")
        super().__init__(**options)
        self._operator_set = operators

    def setup(self, problem: PortfolioProblem, verbose: bool = False, progress: bool = False, **options: Any) -> Self:
        if verbose and self.output is None:  # only then, as pymoo makes a deep copy of it
            self.output = MultiObjectiveOutput()
        return super().setup(problem, verbose, progress, **options)

    def _setup(self, problem: PortfolioProblem, **_: Any) -> None:
        self.stream = new_stream(self.random_state)
        self.operators = self._operator_set(problem, self.stream)
        self._n_asked = problem.n_asked
        for use in problem.uses_of_periods:
            problem.require_periods(use)
        if self.archive is not None and problem.is_changing:
            raise ConfigError(
                f"archive: in {problem.mode} mode it would compare objectives from different scenarios or ages. "
                "Remove it, or use standard mode."
            )
        problem.begin(self.stream)

    def _room(self, wanted: int) -> int:
        """Give how many of `wanted` new portfolios the budget still allows.

        Evaluations that the user's operators have asked for are charged to it first.
        """
        self.evaluator.n_eval += self.problem.n_asked - self._n_asked
        self._n_asked = self.problem.n_asked
        if self.budget is None or not self.is_initialized:
            return wanted
        return max(min(wanted, self.budget - self.evaluator.n_eval), 0)

    def _end_generation(self) -> None:
        if self.n_iter == 1:
            self.first_members = self.members()[0].copy()
        if self.watch:
            self.watch(self.n_iter, self)

    def members(self) -> tuple[Floats, Integers]:
        """Give `weights[member, asset]` and the ages, from which the front is taken."""
        raise NotImplementedError


class _Size(Section):
    pop_size: settings.Population


class ArrayAlgorithm(PortfolioAlgorithm):
    """One generation: breed, repair, redraw the scenario, evaluate everyone on it, select.

    Subclasses write `_breed` and `_select`. `pool` holds the population, or the archive where there is one.
    """

    roles: ClassVar[tuple[str, ...]] = tuple(KINDS)  # in which it takes pymoo's operators, each as an attribute
    pool: Pool
    n_iter: int
    n_newborn: int  # last in the pool; fewer than `pop_size` only where a budget ends

    def __init__(
        self, pop_size: int, parameters: Section, operators: type[PaperOperators], **own_operators: Operator
    ) -> None:
        self._individuals: Population | None = None
        super().__init__(operators)
        if unknown := [role for role in own_operators if role not in KINDS]:
            raise TypeError(f"{type(self).__name__} has no argument '{unknown[0]}'")
        for role in KINDS:
            setattr(self, role, own_operators.get(role))
        self.pop_size, self.parameters, self._kind_of_parameters = pop_size, parameters, type(parameters)
        self._check()

    def _check(self) -> None:
        self.pop_size = _Size.parse({"pop_size": self.pop_size}).pop_size
        self.parameters = self._kind_of_parameters.checked(self.parameters, "parameters")
        for key in self._operator_set.unused(self.parameters):
            raise ConfigError(f"parameters: {key}: the sparse operators do not use it. Remove it.")
        for role in KINDS:
            if role not in self.roles and getattr(self, role) is not None:
                raise ConfigError(f"{role}: {type(self).__name__} has none. Remove it, or use NSGA2 or SPEA2.")

    @property
    def n_survivors(self) -> int:
        return self.pop_size

    def _breed(self, children: Floats) -> None:
        """Fill `children[child, asset]` from the pool. They are repaired afterwards."""
        raise NotImplementedError

    def _select(self, objectives: Floats) -> None:
        """Cut the pool down to the survivors, given `objectives[objective, member]` with the newborn last."""
        raise NotImplementedError

    def _setup(self, problem: PortfolioProblem, **options: Any) -> None:
        self._check()  # again, as `minimize` sets any attribute that it is given
        super()._setup(problem, **options)
        if max(self.n_survivors, self.pop_size) * problem.n_var > settings.MOST_ARRAY_CELLS:
            raise ConfigError(f"pop_size × assets is over the limit of {settings.MOST_ARRAY_CELLS:,}. Lower one.")
        if problem.n_obj > MOST:
            raise ConfigError(
                f"the problem has {problem.n_obj} objectives, and our algorithms take {MOST}. Use pymoo's."
            )
        self.pool = Pool(self.n_survivors + self.pop_size, problem)
        given = {role: getattr(self, role) for role in KINDS}
        self._own_operators = OwnOperators(
            {role: operator for role, operator in given.items() if operator is not None}, self
        )

    def _cross(self, settings: CrossoverParameters, select: Callable[[int], Indices], children: Floats) -> None:
        """Breed from the members whose rows `select` draws."""
        if CROSSOVER in self._own_operators.roles:
            self._own_operators.cross(self.pool.weights, select, children)
        else:
            self.operators.cross(settings, self.pool.weights, self.pool.objectives, select(len(children)), children)

    def _mutate(self, settings: MutationParameters, every: int, children: Floats) -> None:
        if MUTATION in self._own_operators.roles:
            self._own_operators.mutate(children[::every])
        else:
            self.operators.mutate(settings, every, children)

    def _repair(self, portfolios: Floats) -> None:
        if REPAIR in self._own_operators.roles:
            self._own_operators.repair(portfolios)
        self.operators.repair(portfolios)

    def _start(self, portfolios: Floats) -> None:
        (self._own_operators.sample if SAMPLING in self._own_operators.roles else self.operators.start)(portfolios)
        if SAMPLING in self._own_operators.roles or REPAIR in self._own_operators.roles:
            self._repair(portfolios)

    def run(self) -> Result:
        """Run to the end. When nothing watches, all generations but the last skip pymoo's bookkeeping."""
        is_watched = (
            self.save_history or self.display.verbose or self.display.progress or type(self.callback) is not Callback
        )
        if not is_watched and type(self).next is ArrayAlgorithm.next:
            while self._has_more_than_one_to_go():
                self._evolve()
                self.n_iter += 1
        return super().run()

    def _has_more_than_one_to_go(self) -> bool:
        if type(self.termination) is MaximumGenerationTermination:
            return (self.n_iter or 1) < (self.termination.n_max_gen or 0)
        return self.budget is not None and self.evaluator.n_eval + self.pop_size < self.budget

    def next(self) -> None:
        self._evolve()
        self._post_advance()

    def _evolve(self) -> None:
        newborn = self.pool.nursery(self.pop_size)
        if self.is_initialized:
            self._breed(newborn)
            self._repair(newborn)
        else:
            self._initialize()
            self._start(newborn)
        if not (count := self._room(self.pop_size)):
            return
        self.problem.redraw(self.stream)
        objectives = self.pool.admit(count, self.problem)
        if self.archive is not None:
            self.archive = self.archive.add(Population.new(X=newborn[:count].copy(), F=objectives.T[-count:]))
        self.n_newborn = count
        self._select(objectives)
        self.evaluator.n_eval += count
        self.is_initialized, self._individuals = True, None
        self._end_generation()

    def members(self) -> tuple[Floats, Integers]:
        return self.pool.weights, self.pool.ages

    def result(self) -> Result:
        self.finalize()
        result = ArrayResult(self)
        result.start_time, result.end_time = self.start_time, time.time()
        result.exec_time = result.end_time - result.start_time
        return result

    def infill(self) -> NoReturn:
        raise NotImplementedError("This algorithm evaluates its own offspring: call next(), not ask() and tell().")

    def _set_optimum(self) -> None:
        """Do nothing, as `opt` is worked out when it is read."""

    @property
    def pop(self) -> Population | None:
        if self._individuals is None and self.is_initialized:
            pool = self.pool
            self._individuals = Population.new(X=pool.weights.copy(), F=pool.objectives.T, age=pool.ages)
        return self._individuals

    @pop.setter
    def pop(self, _: Population | None) -> None:
        """pymoo's base class assigns a placeholder."""

    @property
    def opt(self) -> Population | None:
        return None if self.pop is None else self.pop[_non_dominated(self.pool)]

    @opt.setter
    def opt(self, _: Population | None) -> None:
        """pymoo's base class assigns a placeholder."""
