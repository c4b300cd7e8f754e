"""The `Config` of an experiment. The files beside this one read it from YAML, and check its keys together."""

from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, ValidationError, model_validator

from portfolio_robust.algorithms.entrant import Entrant, Modes
from portfolio_robust.algorithms.searches.search import Search
from portfolio_robust.algorithms.searches.settings import Budget, Population
from portfolio_robust.algorithms.sweep import Entrants
from portfolio_robust.errors import ConfigError
from portfolio_robust.experiment.config.cost_keys import check_cost_keys
from portfolio_robust.experiment.config.goals import check_goals
from portfolio_robust.experiment.config.idle import warn_of_idle_settings
from portfolio_robust.experiment.config.instances import check_instance
from portfolio_robust.experiment.config.membership import Classifications, read_membership, with_members
from portfolio_robust.model.choices import (
    FEWEST_PER_FOLD,
    STANDARD,
    TIMESTAMPED,
    Estimation,
    OperatorSet,
)
from portfolio_robust.model.constraints import Constraints
from portfolio_robust.model.functions import Function, read_function
from portfolio_robust.model.limits.turnover import Turnover
from portfolio_robust.model.objectives.settings import MAX, Goals
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.inputs.forms import identity
from portfolio_robust.returns.inputs.values import Computed, Input
from portfolio_robust.returns.options import DataSettings
from portfolio_robust.returns.schedule import WindowSettings
from portfolio_robust.returns.windows import Window
from portfolio_robust.settings import (
    Count,
    KeyFault,
    Section,
    Whole,
    as_key_fault,
    distinct,
    is_off,
    laid_over,
    parse_whole,
)
from portfolio_robust.trading.cost_settings import check_costs
from portfolio_robust.trading.rules import target_of
from portfolio_robust.trading.settings import STEPS_IN_HORIZON, BacktestSettings, Trading, TradingSettings
from portfolio_robust.usercode.code import Code, joint_fingerprint

MOST_SEEDS = 10_000
OF_SEARCH = "population", "generations", "evaluations", "operators"  # the keys that an entrant inherits

Estimated = TypeVar("Estimated", bound=Estimation)


def _seed_list(given: Any) -> Any:
    if isinstance(given, list | tuple | range):
        return given
    count = parse_whole(given)
    if not isinstance(count, int) or not 1 <= count <= MOST_SEEDS:
        raise ValueError(f"must be a count from 1 to {MOST_SEEDS:,}, or a list of seeds, not {given or 0}.")
    return tuple(range(count))


Seeds = Annotated[
    tuple[Annotated[Whole, Field(ge=0, lt=2**63)], ...],
    BeforeValidator(_seed_list),
    Field(min_length=1),
    AfterValidator(distinct),
]


class MetricSettings(Section):
    """The `metrics` section: how a front is measured."""

    scenarios: Annotated[Whole, Field(ge=3, le=100_000)] = 500
    worst: Count = 5
    trace_every: Annotated[Whole, Field(ge=0, le=1_000_000)] = 0  # generations; 0 is off
    enabled: bool = True  # `metrics: none` is short for false

    @classmethod
    def _expand(cls, given: Any) -> Any:
        return {"enabled": False} if is_off(given) else given

    @model_validator(mode="after")
    def _worst_are_among_scenarios(self) -> Self:
        if self.worst > self.scenarios:
            raise KeyFault(f"{self.worst} is more than the {self.scenarios} scenarios. Lower it.", "worst")
        if self.trace_every and not self.enabled:
            raise KeyFault("a trace needs the reference frontier of the metrics. Remove one of them.", "trace_every")
        return self


class Config(Goals):
    """All settings of one results folder. docs/reference/config.md leads to each key."""

    data: DataSettings
    window: WindowSettings = WindowSettings()
    algorithms: Entrants = Field(default=("nsga2", "spea2", "smpso", "gde3"), validate_default=True)
    modes: Modes = (STANDARD, TIMESTAMPED)
    population: Population = 200
    generations: Count = 300
    evaluations: Budget | None = None  # in place of generations
    operators: OperatorSet = "paper"
    estimation: Estimation = Estimation()
    constraints: Constraints = Constraints()
    seeds: Seeds = tuple(range(20))
    metrics: MetricSettings = MetricSettings()
    backtest: BacktestSettings = BacktestSettings()
    trading: Trading = None

    _classes: Classifications = PrivateAttr(default_factory=dict)

    @classmethod
    def _expand(cls, given: Any) -> Any:
        data = given.get("data") if isinstance(given, dict) else None
        is_instance = (data.get("moments") if isinstance(data, dict) else getattr(data, "moments", None)) is not None
        return {"modes": STANDARD} | given if is_instance else given

    @model_validator(mode="after")
    def _suits_its_instance(self) -> Self:
        if self.data.moments:
            check_instance(self)
        return self

    @model_validator(mode="after")
    def _has_one_rate(self) -> Self:
        if self.backtest.risk_free and self.data.risk_free is not None:
            raise KeyFault("data.risk_free gives the rate already. Remove this one.", "backtest", "risk_free")
        return self

    @model_validator(mode="after")
    def _check_entrants(self) -> Self:
        labels, size = [entrant.label for entrant in self.algorithms], self.window.size
        has_deviation = any(measure.is_deviation for measure in self.measures.values())
        for number, entrant in enumerate(self.entrants):
            if entrant.label in labels[:number]:
                message = f"'{entrant.label}' is there twice. Give each a label of its own."
                raise KeyFault(message, "algorithms", entrant.entry)
            for key, reason in entrant.unused_settings.items():
                raise KeyFault(f"{reason}. Remove it.", "algorithms", entrant.entry, key)
            if isinstance(entrant, Search) and (entrant.evaluations or entrant.population) < entrant.population:
                message = f"{entrant.evaluations} are fewer than the first population of {entrant.label}. Raise it."
                raise KeyFault(message, "evaluations")
            if entrant.folds and entrant.has_own_mean:
                message = (
                    f"folds cannot validate the `mean` of {entrant.label}, which may already know the periods that "
                    "they hold out. Set folds: 0 for it; `stats --table forecasts` judges it afterwards."
                )
                raise self._fault(message, number, "folds")
            if (entrant.block_length or 1) > size:
                message = f"{entrant.block_length} is longer than the window of {size}. Lower it."
                raise self._fault(message, number, "block_length")
            if (needed := FEWEST_PER_FOLD * entrant.folds) > size:
                message = (
                    f"{entrant.folds} folds need a window of {needed} periods, and it has {size}. Use fewer, or 0."
                )
                raise self._fault(message, number, "folds")
            if entrant.covariance == "ledoit_wolf" and not (has_deviation or entrant.optimises_variance):
                risk = self.measure.noun if self.measure.is_function else self.risk
                message = f"{risk} uses no covariance to shrink. Set this for the baselines alone."
                raise self._fault(message, number, "covariance")
            if entrant.has_own_bootstrap and entrant.block_length:
                raise self._fault("your own bootstrap does not use it. Remove it.", number, "block_length")
            if entrant.has_own_bootstrap and any(measure.is_relative for measure in self.measures.values()):
                message = "your own draws no benchmark, which tracking error needs. Use a built-in one."
                raise self._fault(message, number, "bootstrap")
        return self

    @model_validator(mode="after")
    def _check_own_limits(self) -> Self:
        for entry in self.algorithms:
            try:
                self.of(entry)
            except ValidationError as error:
                fault = as_key_fault(error)
                raise KeyFault(str(fault), "algorithms", entry.entry, "constraints", *fault.key) from None
        return self

    @model_validator(mode="after")
    def _check_goals(self) -> Self:
        check_goals(self)
        check_cost_keys(self)
        return self

    def _fault(self, message: str, number: int, key: str) -> KeyFault:
        """Make a fault of an estimation key: at the entry if that sets the key, or else under `estimation`."""
        entrant = self.algorithms[number]
        is_set_by_entry = key in entrant.model_fields_set
        return KeyFault(message, *(("algorithms", entrant.entry) if is_set_by_entry else ("estimation",)), key)

    @property
    def entrants(self) -> list[Entrant]:
        """The entries of `algorithms`, with what they leave out filled in from the top level."""
        shared = {key: getattr(self, key) for key in ("modes", *OF_SEARCH)}
        shared |= dict(self.estimation)
        filled = []
        for entry in self.algorithms:
            update = {key: value for key, value in shared.items() if key not in entry.model_fields_set}
            if "generations" in entry.model_fields_set:  # its own length holds against the run's budget
                update.pop("evaluations", None)
            update["trading"] = self.trading_of(entry)
            if not entry.has_modes:
                update["modes"] = (STANDARD,)
            filled.append(entry.model_copy(update=update))
        return filled

    @property
    def has_metrics(self) -> bool:
        """Whether its jobs have the paper's metrics, which need a future."""
        return self.metrics.enabled and self.data.moments is None

    @property
    def takes_trade_penalty(self) -> bool:
        """Whether `trade_penalty_bps` can be used. It scores the last pick again, in a built-in risk and the return."""
        return not (self.objectives or self.measure.is_function)

    @property
    def is_race(self) -> bool:
        """Whether it is set up to compare searches, by an instance or by a budget."""
        return bool(self.data.moments) or any(entrant.evaluations for entrant in self.entrants)

    def of(self, entrant: Entrant) -> "Config":
        """Give the config as this entrant has it, with its own limits and rule laid over the run's."""
        changes: dict[str, Any] = {}
        if entrant.constraints:
            changes["constraints"] = Constraints.model_validate(laid_over(self.constraints.given, entrant.constraints))
        if limits := entrant.limits_in_place:
            changes["constraints"] = limits
        if entrant.backtest:
            changes["backtest"] = self.backtest.overridden(**entrant.backtest)
        return self.model_copy(update=changes) if changes else self

    def trading_of(self, entry: Entrant | None, dataset: Dataset | None = None) -> TradingSettings | None:
        """Give an entry's `trading`, or the top level's, with what it leaves out filled in. `horizon` needs data."""
        stated = entry.trading if entry and "trading" in entry.model_fields_set else self.trading
        if stated is None or (entry and not entry.can_trade):
            return None
        keys = (self.trading or stated).model_dump() | stated.model_dump(exclude_unset=True)
        if keys["horizon"] is None and dataset is not None:
            keys["horizon"] = float(STEPS_IN_HORIZON * self.window.mean_held(dataset))
        return TradingSettings.parse(keys).with_costs_of(self.backtest)

    def seeds_of(self, entrant: Entrant) -> tuple[int, ...]:
        return self.seeds if entrant.is_random else (0,)

    def loaded(self, folder: Path, dataset: Dataset) -> "Config":
        """Give a copy that is ready to run on these data, with its files read from `folder`.

        This imports the user's code.
        """
        assets = dataset.returns.columns
        constraints, classes = read_membership(self.constraints, folder, assets)
        constraints.check_names(assets)
        check_costs(self.backtest.cost_bps, assets, "backtest.cost_bps")
        entrants: list[Entrant] = []
        read: dict[Any, Input] = {}
        for entry in self.entrants:
            try:
                if entry.trading:
                    check_costs(entry.trading.cost_bps or 0.0, assets, "trading.cost_bps")
                update = {
                    "trading": self.trading_of(entry, dataset),
                    "constraints": self._spelled_out(entry, constraints, folder, assets),
                }
                entrants.append(entry.with_sources(folder, assets, read).model_copy(update=update).loaded(folder))
            except ConfigError as error:
                raise ConfigError(f"algorithms.{entry.entry} ({entry.label}): {error}") from None
        warn_of_idle_settings(self)
        window = self.window
        if dataset.instance:
            window = WindowSettings(size=len(dataset.returns) - 1)
            if self.window not in (window, WindowSettings()):
                raise ConfigError("window: the instance of data.moments is one window, whatever its size. Remove it.")
        config = self.model_copy(update={"algorithms": tuple(entrants), "constraints": constraints, "window": window})
        config._classes = classes
        return config.with_functions(partial(read_function, folder=folder))

    @property
    def classes(self) -> Classifications:
        """The assets' classes from constraints.membership. They are known once the config is loaded."""
        return self._classes

    def with_functions(self, change: Callable[[str, Function], Function]) -> Self:
        """Give a copy in which `change(key, function)` replaces each of the user's functions, bootstraps too.

        Entrants that share a bootstrap still do.
        """
        changed: dict[Any, Function] = {}

        def with_bootstrap(settings: Estimated) -> Estimated:
            if not settings.has_own_bootstrap:
                return settings
            if (key := identity(settings.bootstrap)) not in changed:
                changed[key] = change("bootstrap", settings.bootstrap)
            return settings.model_copy(update={"bootstrap": changed[key]})

        update = {
            "algorithms": tuple(map(with_bootstrap, self.algorithms)),
            "estimation": with_bootstrap(self.estimation),
        }
        return super().with_functions(change).model_copy(update=update)

    @property
    def codes(self) -> list[Code]:
        """The functions that are the risk or an objective, once they are loaded."""
        functions = self.risk, *(objective.function for objective in self.objectives.values())
        return [function.code for function in functions if isinstance(function, Computed)]

    @property
    def code_hash(self) -> str:
        """A hash of `codes`, which is empty without any."""
        return joint_fingerprint(self.codes)

    def _spelled_out(self, entry: Entrant, shared: Constraints, folder: Path, assets: Collection[str]) -> Any:
        """Give an entry's own limits as they lie over the `shared` ones, whose groups have their assets already."""
        if not entry.constraints:
            return None
        merged = self.of(entry).constraints
        spelled = with_members(merged, folder, assets)
        spelled.check_names(assets)
        if merged.membership is None:
            return entry.constraints
        groups = dict.fromkeys(shared.groups) | spelled.given.get("groups", {})
        return entry.constraints | {"groups": groups, "membership": None}

    @property
    def worst_allowed(self) -> dict[str, float]:
        """By objective, the rule's floor on one that is maximised, or its cap on one that is minimised."""
        bounds = self.backtest.bounds
        ends = {name: bound.min if self.objectives[name].goal == MAX else bound.max for name, bound in bounds.items()}
        return {name: end for name, end in ends.items() if end is not None}

    def problem(
        self,
        window: Window,
        estimation: Estimation,
        mode: str,
        turnover: Turnover | None = None,
        starts: Floats | None = None,
        *,
        trades: bool = False,
    ) -> PortfolioProblem:
        """Make the problem of one window, in one mode. With `trades`, only its pick will be held."""
        return PortfolioProblem(
            window.frame,
            self.constraints.among(window.frame.columns),
            mode,
            estimation,
            risk=self.risk,
            risk_level=self.risk_level,
            objectives=self.objectives,
            benchmark=window.benchmark,
            benchmark_weights=window.index_weights,
            turnover=turnover,
            risk_free=window.rate,
            past_rates=window.past_rates,
            borrow_fee=window.borrow_fee,
            short_fees=window.short_fees,
            periods_per_year=window.periods_per_year,
            starts=starts,
            holds_pick_alone=trades,
            worst_allowed=self.worst_allowed,
            target=target_of(self.backtest, window.periods_per_year, self.measure) if window.periods_per_year else None,
        )

    def resolved(self) -> dict[str, Any]:
        """Give it as plain data with every default spelled out, from which `parse` makes the same experiment."""
        return self.model_dump(mode="json") | {
            "data": self.data.model_dump(mode="json", exclude_none=True),
            "algorithms": [entrant.model_dump(mode="json") for entrant in self.entrants],
        }
