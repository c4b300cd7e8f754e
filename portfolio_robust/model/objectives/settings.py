"""The `objectives` section of a config."""

from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from portfolio_robust.model.exposures import Loaded
from portfolio_robust.model.functions import Function, as_function
from portfolio_robust.model.risk import MEASURES, Level, RiskSettings, make_measure, measure_name
from portfolio_robust.model.risk.measure import Measure
from portfolio_robust.returns.inputs.forms import AS_STORED
from portfolio_robust.settings import KeyFault, one_of

MOST_OBJECTIVES = 3
HOLDINGS, TURNOVER = "holdings", "turnover"
MIN, MAX = "min", "max"
COLUMN_PREFIX = "objective_"
_SOURCES = "loadings", "measure", "function"


def _function(given: Any) -> Function | None:
    if given is not None and as_function(given) is None:
        raise ValueError("give FILE.py:NAME of a function(weights, returns).")
    return as_function(given)


class ObjectiveSettings(Loaded):
    """One entry of `objectives`: where its values come from, and whether it is minimised."""

    section = "objectives"

    measure: Annotated[str, measure_name(HOLDINGS, TURNOVER)] | None = None
    level: Level | None = None  # of cvar and var; by default the run's risk_level
    function: Annotated[Any, BeforeValidator(_function), AS_STORED] = None
    goal: Annotated[str, one_of([MIN, MAX], {"minimise": MIN, "minimize": MIN, "maximise": MAX, "maximize": MAX})] = MIN

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if sum(getattr(self, key) is not None for key in _SOURCES) != 1:
            raise ValueError("give one of `loadings`, `measure` and `function`, as in {loadings: esg.csv, goal: max}.")
        if self.default is not None and self.loadings is None:
            raise KeyFault("only loadings have a default. Remove it.", "default")
        if self.level is not None and not (self.measure in MEASURES and MEASURES[self.measure].has_level):
            raise KeyFault("only cvar and var have a level. Remove it.", "level")
        return self

    @property
    def sign(self) -> int:
        """What its values are multiplied by, to be minimised."""
        return -1 if self.goal == MAX else 1

    def measure_at(self, risk_level: float) -> Measure | None:
        """Give its measure, if its values depend on the returns."""
        if self.function is None and self.measure not in MEASURES:
            return None
        return make_measure(self.function or str(self.measure), self.level or risk_level)


def _few_and_named(objectives: dict[str, ObjectiveSettings]) -> dict[str, ObjectiveSettings]:
    if len(objectives) > MOST_OBJECTIVES:
        raise ValueError(f"there may be {MOST_OBJECTIVES} beside risk and return, not {len(objectives)}. Remove some.")
    for name in objectives:
        if not name or name != name.strip() or not name.isprintable() or set(name) & set("<>="):
            raise KeyFault("a name must be one line of text, without <, > and =. Rename it.", name)
    return objectives


Objectives = Annotated[
    dict[str, ObjectiveSettings], BeforeValidator(lambda given: given or {}), AfterValidator(_few_and_named)
]


class Goals(RiskSettings):
    """All that a problem minimises or maximises, but for the return and the age."""

    objectives: Objectives = Field(default_factory=dict)

    @property
    def measures(self) -> dict[tuple[str, ...], Measure]:
        """The measures of the risk and of the objectives, by their keys in the config."""
        found: dict[tuple[str, ...], Measure] = {("risk",): self.measure}
        for name, objective in self.objectives.items():
            if measure := objective.measure_at(self.risk_level):
                found["objectives", name] = measure
        return found

    @property
    def needs_benchmark(self) -> bool:
        has_beta = any(objective.is_beta for objective in self.objectives.values())
        return has_beta or any(measure.is_relative for measure in self.measures.values())

    def with_functions(self, change: Callable[[str, Function], Function]) -> Self:
        """Give a copy in which `change(key, function)` replaces each of the user's functions."""
        objectives = dict(self.objectives)
        for name, objective in objectives.items():
            if objective.function is not None:
                function = change(f"objectives.{name}.function", objective.function)
                objectives[name] = objective.model_copy(update={"function": function})
        risk = change("risk", self.risk) if self.measure.is_function else self.risk
        return self.model_copy(update={"risk": risk, "objectives": objectives})

    @property
    def objectives_in_common(self) -> dict[str, Any]:
        """What the markets of a study must agree on. Each has the loadings of its own assets."""
        shared = {"measure", "level", "function", "goal"}
        return {name: objective.model_dump(mode="json", include=shared) for name, objective in self.objectives.items()}

    @property
    def objective_columns(self) -> dict[str, str]:
        """By name, the column that has an objective's values."""
        return {name: COLUMN_PREFIX + name for name in self.objectives}
