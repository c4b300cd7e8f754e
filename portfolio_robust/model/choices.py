"""The names by which a config chooses a mode, the operators and the estimators."""

from pathlib import Path
from typing import Annotated, Any, Self

import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter

from portfolio_robust.model.functions import as_function
from portfolio_robust.model.moments import COVARIANCE, MEAN, ForecastOptions, read_moment
from portfolio_robust.returns.file_options import FileOptions
from portfolio_robust.returns.inputs.forms import AS_STORED, has_path, identity, parse_input
from portfolio_robust.returns.inputs.values import FOR, KNOWN, Input
from portfolio_robust.settings import Count, KeyFault, Number, Section, Whole, fold, one_of

STANDARD, AGED, RESAMPLED, TIMESTAMPED, WORST_CASE = "standard", "aged", "resampled", "timestamped", "worst_case"
MODES = STANDARD, AGED, RESAMPLED, TIMESTAMPED, WORST_CASE
WITH_AGE = AGED, TIMESTAMPED
REDRAWING = RESAMPLED, TIMESTAMPED  # in every generation
DRAWING = (*REDRAWING, WORST_CASE)
FILTERED = "filtered"
FEWEST_PER_FOLD = 2  # periods

Mode = Annotated[str, one_of(MODES, {"R+T": TIMESTAMPED})]
OperatorSet = Annotated[str, one_of(["paper", "sparse"])]
_BOOTSTRAPS = "iid", "stationary", "moving_block"
_BOOTSTRAP_NAME: TypeAdapter[str] = TypeAdapter(Annotated[str, one_of(_BOOTSTRAPS)])
_COVARIANCES = "sample", "ledoit_wolf"
_MEANS = "sample", "james_stein"
_COVARIANCE_NAME: TypeAdapter[str] = TypeAdapter(Annotated[str, one_of(_COVARIANCES)])
_MEAN_NAME: TypeAdapter[str] = TypeAdapter(Annotated[str, one_of(_MEANS, {"jorion": "james_stein"})])
_LARGEST_YEARLY_RETURN = 2.0


def _is_name(given: Any, names: tuple[str, ...]) -> bool:
    """Tell whether a parsed input is rather one of these names, or a slip for one, than a path."""
    return isinstance(given, str) and (fold(given) in map(fold, names) or not any(mark in given for mark in ".:/"))


def _mean(given: Any) -> Any:
    given = parse_input(given, ForecastOptions)
    if given is None or _is_name(given, _MEANS):
        return _MEAN_NAME.validate_python(given)
    if not (has_path(given) or isinstance(given, Input)):
        for name, yearly in given.items() if isinstance(given, dict) else [(None, given)]:
            if abs(yearly) > _LARGEST_YEARLY_RETURN:
                message = f"that is {yearly:.0%} a year. For {yearly:g} percent, write {yearly:g}%."
                raise KeyFault(message, *filter(None, [name]))
    return given


def _covariance(given: Any) -> Any:
    given = parse_input(given, FileOptions)
    if _is_name(given, _COVARIANCES):
        return _COVARIANCE_NAME.validate_python(given)
    if not (has_path(given) or isinstance(given, Input)):
        raise ValueError("give sample, ledoit_wolf, the file of a matrix, or FILE.py:NAME.")
    return given


def _bootstrap(given: Any) -> Any:
    return as_function(given) or _BOOTSTRAP_NAME.validate_python(given)


Bootstrap = Annotated[Any, BeforeValidator(_bootstrap), AS_STORED]
Covariance = Annotated[Any, BeforeValidator(_covariance), AS_STORED]
Mean = Annotated[Any, BeforeValidator(_mean), AS_STORED]


def _not_one(folds: int) -> int:
    if folds == 1:
        raise ValueError("one fold leaves nothing to search on. Give 2 or more, or 0 for no validation.")
    return folds


class Estimation(Section):
    """How a window becomes forecasts and scenarios. The defaults are the paper's."""

    bootstrap: Bootstrap = "iid"
    block_length: Count | None = None  # by default the cube root of the window's size
    covariance: Covariance = "sample"
    mean: Mean = "sample"
    mean_dates: Annotated[str, one_of([KNOWN, FOR])] = KNOWN  # what the date of a row of forecasts says
    volatility: Annotated[str, one_of(["window", FILTERED])] = "window"
    half_life: Annotated[Number, Field(ge=0.1, le=1_000_000)] | None = None  # by default it follows the frequency
    folds: Annotated[Whole, Field(ge=0, le=1000), AfterValidator(_not_one)] = 0

    @property
    def has_own_mean(self) -> bool:
        return self.mean not in _MEANS

    @property
    def has_own_covariance(self) -> bool:
        return self.covariance not in _COVARIANCES

    @property
    def has_own_bootstrap(self) -> bool:
        return self.bootstrap not in _BOOTSTRAPS

    @property
    def is_sample(self) -> bool:
        """Whether its forecast is the window's plain mean and covariance, whatever its scenarios."""
        return self.mean == self.covariance == "sample" and self.volatility != FILTERED

    def source(self, key: str) -> Input | None:
        """Give the user's own `mean` or `covariance` once it is read, or else None."""
        given = getattr(self, key)
        return given if isinstance(given, Input) else None

    def with_sources(self, folder: Path, assets: pd.Index, known: dict[Any, Input] | None = None) -> Self:
        """Give a copy with the user's own mean and covariance read.

        `known` keeps what was read, so that entrants that share an estimate read it once.
        """
        known = {} if known is None else known
        sources = {}
        for key, is_own in ((MEAN, self.has_own_mean), (COVARIANCE, self.has_own_covariance)):
            if is_own and self.source(key) is None:
                given = getattr(self, key)
                same = key, identity(given)
                sources[key] = known[same] = known.get(same) or read_moment(key, given, folder, assets)
        return self.model_copy(update=sources) if sources else self
