"""The interface of an algorithm. An entrant is one item under a config's `algorithms`, and knows how it is run."""

from collections.abc import Callable, Collection
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, Field, PrivateAttr
from pymoo.optimize import minimize

from portfolio_robust.algorithms.candidates import end_of_line_to_cash
from portfolio_robust.algorithms.notices import Repairs
from portfolio_robust.algorithms.operators import PaperOperators
from portfolio_robust.algorithms.searches.base import PortfolioAlgorithm, Watch
from portfolio_robust.algorithms.searches.settings import Budget, Population
from portfolio_robust.algorithms.sparse_operators import SparseOperators
from portfolio_robust.chatter import chatter_diverted
from portfolio_robust.model.choices import DRAWING, Estimation, Mode, OperatorSet
from portfolio_robust.model.constraints import Constraints, OwnLimits
from portfolio_robust.model.front import Front
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.model.risk import VOLATILITY
from portfolio_robust.model.risk.measure import Measure
from portfolio_robust.numerics.compiled import Floats, Integers
from portfolio_robust.returns.inputs.values import Computed
from portfolio_robust.settings import ONE_OR_MORE, Count, distinct
from portfolio_robust.trading.settings import OwnRule, Trading
from portfolio_robust.usercode.code import Code, joint_fingerprint
from portfolio_robust.usercode.files import FileCode

LONGEST_LABEL = 100
_OPERATORS = {"paper": PaperOperators, "sparse": SparseOperators}


def _printable(label: str) -> str:
    if not label.strip() or not label.isprintable():
        raise ValueError("a label must be one line of printable text.")
    return label


Modes = Annotated[tuple[Mode, ...], ONE_OR_MORE, Field(min_length=1), AfterValidator(distinct)]


class Solution(NamedTuple):
    """What one job gives: its front, and the figures that its warnings and its budget are reported from."""

    front: Front
    moved: float = 0.0  # the most weight that had to change hands to make one of its portfolios feasible
    beyond_repair: float = 0.0  # the share of a search's children for which no feasible holdings were found
    n_failed: int = 0  # the portfolios that the user's code gave no weights for
    evaluations: int | None = None  # the new portfolios that a search evaluated
    first_members: Floats | None = None  # the weights of a search's first generation

    @property
    def repairs(self) -> Repairs:
        return Repairs(self.moved, self.beyond_repair, self.n_failed)


class Unreached(NamedTuple):
    """The settings of a config that have no effect on an entrant, and why."""

    keys: list[str]
    reason: str
    is_search: bool = False


def front_with_no_trade(problem: PortfolioProblem, portfolios: Floats, ages: Integers | None = None) -> Front:
    """Give the front of these portfolios and of what is held, so that not trading is always a candidate."""
    held = problem.no_trade()
    if not len(held):
        return problem.front(portfolios, ages)
    return problem.front(np.vstack([portfolios, held]), None if ages is None else np.append(ages, 0))


class Entrant(Estimation):
    """An algorithm with its settings, as one item of a config's `algorithms`.

    A subclass gives `name` a default, adds its settings as fields, and writes `solve` and `rough_seconds`. The config
    fills in what an entry leaves out.
    """

    aliases: ClassVar[tuple[str, ...]] = ()
    in_paper: ClassVar[str | None] = None  # the row of the paper's tables that it stands beside
    optimises_variance: ClassVar[bool] = False  # whatever the run's measure
    meets_target: ClassVar[bool] = False  # whether it adds the portfolio at the rule's target to its front
    is_control: ClassVar[bool] = False  # the baseline of a backtest, unless another is named
    can_trade: ClassVar[bool] = True  # whether it has a front to pick from, given what is held

    name: str
    label: Annotated[str, Field(max_length=LONGEST_LABEL), AfterValidator(_printable)] = ""
    modes: Modes = ()
    population: Population = 200
    generations: Count = 300
    evaluations: Budget | None = None  # in place of generations
    operators: OperatorSet = "paper"
    trading: Trading = None
    constraints: OwnLimits = None  # laid over the run's
    backtest: OwnRule = None

    _entry: int = PrivateAttr(0)

    def solve(self, problem: PortfolioProblem, seed: int, watch: Watch | None = None) -> Solution:
        """Find a front for the problem. A search calls `watch` after each generation."""
        raise NotImplementedError

    def rough_seconds(self, n_assets: int) -> float:
        """Estimate the seconds of one `solve`. This only sizes batches, so it may be out by a factor of a few."""
        raise NotImplementedError

    @property
    def has_modes(self) -> bool:
        """Whether it runs once in each mode. If not, it runs once and is stored as `standard`."""
        return False

    @property
    def is_random(self) -> bool:
        """Whether its front depends on the seed. If not, it runs once, as seed 0."""
        return True

    @property
    def draws(self) -> bool:
        """Whether it uses its bootstrap."""
        return any(mode in DRAWING for mode in self.modes)

    @property
    def default_label(self) -> str:
        return self.name

    @property
    def most_portfolios(self) -> int:
        return self.population

    @property
    def n_generations(self) -> int:
        return -(-self.evaluations // self.population) if self.evaluations else self.generations

    def shortened(self, n_generations: int) -> Self:
        """Give a copy that runs for at most `n_generations`."""
        if n_generations >= self.n_generations:
            return self
        budget = n_generations * self.population if self.evaluations else None
        return self.model_copy(update={"generations": n_generations, "evaluations": budget})

    @property
    def unused_settings(self) -> dict[str, str]:
        """The settings that differ from their defaults but have no effect, each with the reason."""
        return {}

    def unreached(self, keys: Collection[str], make_problem: Callable[[], PortfolioProblem]) -> Unreached:
        """Tell which of these keys, all settings of searches, have no effect on this entrant."""
        return Unreached([key for key in keys if key != "population"], f"{self.name} is no search")

    def uses_of_periods(self, measure: Measure) -> list[str]:
        """Name what it does with the window's periods, for which a covariance alone is not enough."""
        uses = [f"{mode} mode" for mode in self.modes if mode in DRAWING]
        is_of_variance = self.optimises_variance or measure.name == VOLATILITY.name
        return uses if is_of_variance else [*uses, f"a search for {measure.noun}"]

    @property
    def codes(self) -> list[Code]:
        """The user's code behind this entrant or its operators. It is empty until `loaded` is called."""
        return []

    @property
    def estimators(self) -> list[Code]:
        """The user's code that gives its estimates and its scenarios."""
        return [source.code for source in (self.mean, self.covariance, self.bootstrap) if isinstance(source, Computed)]

    def code_hash(self, *, as_released: bool = False) -> str:
        """Give a hash of its `codes`, with the files that they read. It is empty without any."""
        return ""

    def source_hash(self, *, as_released: bool = False) -> str:
        """Give a hash of all the user's code that must not change between two runs into one folder.

        That is `code_hash`, the estimators in files and the bootstrap. An estimator that is an object is left out: it
        may grow with the data, so its stored answers are compared instead.
        """
        watched: list[Code] = [code for code in self.estimators if isinstance(code, FileCode)]
        if isinstance(self.bootstrap, Computed):  # as an object too, since none of its answers is stored
            watched.append(self.bootstrap.code)
        return self.code_hash(as_released=as_released) + joint_fingerprint(watched)

    @property
    def can_be_validated(self) -> bool:
        """Whether its portfolios come from its window alone, so that folds can judge them."""
        return True

    @property
    def limits_in_place(self) -> Constraints | None:
        """The limits that it uses in place of the run's, or None if it keeps to the run's."""
        return None

    @property
    def entry(self) -> int:
        """The item of `algorithms` that it comes from, for messages."""
        return self._entry

    def from_entry(self, number: int) -> Self:
        """Give a copy that knows its place in the config's list of `algorithms`."""
        numbered = self.model_copy()
        numbered._entry = number
        return numbered

    def loaded(self, folder: Path) -> Self:
        """Give a copy that is ready to run, with the files that it names read from `folder`."""
        return self

    def warm_up(self) -> "Entrant | None":
        """Give a tiny version, whose run compiles the same kernels, or None if there is nothing to compile."""
        return self.model_copy(update={"population": 4, "generations": 2, "evaluations": None})

    @property
    def estimation(self) -> Estimation:
        return Estimation(**{key: getattr(self, key) for key in Estimation.model_fields})

    @property
    def operator_set(self) -> type[PaperOperators]:
        return _OPERATORS[self.operators]

    def evolve(
        self, algorithm: PortfolioAlgorithm, problem: PortfolioProblem, seed: int, watch: Watch | None
    ) -> Solution:
        """Run a search to the end of its budget, and make the front of its members and the extra candidates."""
        algorithm.watch, algorithm.budget = watch, self.evaluations
        termination = ("n_eval", self.evaluations) if self.evaluations else ("n_gen", self.generations)
        with chatter_diverted() if problem.has_functions else nullcontext():  # once, and not for each call
            minimize(problem, algorithm, termination, seed=seed, copy_algorithm=False)
        operators = algorithm.operators
        beyond_repair = operators.n_beyond_repair / max(operators.n_children, 1)
        portfolios, ages = algorithm.members()
        further = operators.further_candidates(portfolios)
        if len(further):
            portfolios, ages = np.vstack([portfolios, further]), np.append(ages, np.zeros(len(further), np.int64))
        front = front_with_no_trade(problem, portfolios, ages)
        if len(invested := end_of_line_to_cash(problem, front)):
            front = problem.front(np.vstack([front.weights, invested]), np.pad(front.age, (0, len(invested))))
        return Solution(front, 0.0, beyond_repair, 0, algorithm.evaluator.n_eval, algorithm.first_members)
