"""The names by which a config chooses a mode, the operators and the estimators."""

from os import PathLike, fspath
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, TypeAdapter

from portfolio_robust.model.live_code import is_estimator
from portfolio_robust.model.own_estimates import (
    FOR,
    KNOWN,
    YOUR_MEAN,
    Assumed,
    Computed,
    Dated,
    Fixed,
    Source,
)
from portfolio_robust.returns.forecasts import ForecastOptions
from portfolio_robust.returns.frequencies import usual_frequency
from portfolio_robust.returns.in_memory import IN_MEMORY
from portfolio_robust.settings import Count, KeyFault, Number, Section, Whole, fold, one_of, parse_number

MODES = STANDARD, RESAMPLED, TIMESTAMPED = "standard", "resampled", "timestamped"
FILTERED = "filtered"
FEWEST_PER_FOLD = 2  # periods

Mode = Annotated[str, one_of(MODES, {"R+T": TIMESTAMPED})]
OperatorSet = Annotated[str, one_of(["paper", "sparse"])]
Bootstrap = Annotated[str, one_of(["iid", "stationary", "moving_block"])]
_COVARIANCES = "sample", "ledoit_wolf"
_MEANS = "sample", "james_stein"
_COVARIANCE_NAME: TypeAdapter[str] = TypeAdapter(Annotated[str, one_of(_COVARIANCES)])
_MEAN_NAME: TypeAdapter[str] = TypeAdapter(Annotated[str, one_of(_MEANS, {"jorion": "james_stein"})])
_LARGEST_YEARLY_RETURN = 2.0


def _names_a_source(text: str, names: tuple[str, ...]) -> bool:
    return any(mark in text for mark in ".:/") and fold(text) not in map(fold, names)


def _yearly_returns(given: dict[Any, Any]) -> dict[str, float]:
    yearly = {}
    for name, value in given.items():
        try:
            number = float(parse_number(value))
        except (ValueError, TypeError):
            raise KeyFault("must be a return a year, such as 0.07 or 7%.", str(name)) from None
        if abs(number) > _LARGEST_YEARLY_RETURN:
            raise KeyFault(f"that is {number:.0%} a year. For {number:g} percent, write {number:g}%.", str(name))
        if not np.isnan(number):
            yearly[str(name)] = number
    return yearly


def _mean(given: Any) -> Any:
    """Check a name, a file with or without reading options, returns a year, a dated table or code."""
    given = fspath(given) if isinstance(given, PathLike) else given
    if isinstance(given, Source):
        return given
    if isinstance(given, pd.DataFrame):
        table = given.to_timestamp(how="end") if isinstance(given.index, pd.PeriodIndex) else given
        if not isinstance(table.index, pd.DatetimeIndex) or len(table) < 2 or table.index.has_duplicates:
            raise ValueError("a table needs two or more distinct dates as its index. Else give returns a year.")
        table = table.tz_localize(None).sort_index()
        return Dated.of(IN_MEMORY + "a table", table, usual_frequency(table.index))
    if isinstance(given, dict) and isinstance(given.get("path"), str | PathLike):
        return ForecastOptions.model_validate(given).model_dump(mode="json", exclude_none=True)
    if isinstance(given, dict | pd.Series):
        return _yearly_returns(dict(given))
    if callable(given) or is_estimator(given):
        return Computed.of(given, "mu_")
    return (
        str(given) if isinstance(given, str) and _names_a_source(given, _MEANS) else _MEAN_NAME.validate_python(given)
    )


def _covariance(given: Any) -> Any:
    """Check a name, FILE.py:NAME, a matrix, a function or an estimator."""
    if isinstance(given, Source):
        return given
    if isinstance(given, pd.DataFrame):
        matrix = given.reindex(index=given.columns).to_numpy(float)
        return Fixed(IN_MEMORY + "a matrix", matrix, tuple(map(str, given.columns)))
    if callable(given) or is_estimator(given):
        return Computed.of(given, "covariance_")
    if isinstance(given, str) and _names_a_source(given, _COVARIANCES):
        if ":" not in given:
            raise ValueError(f"'{given}' names no function. Write it as FILE.py:NAME.")
        return str(given)
    return _COVARIANCE_NAME.validate_python(given)


_AS_GIVEN = PlainSerializer(lambda own: own.given if isinstance(own, Source) else own)
Covariance = Annotated[Any, BeforeValidator(_covariance), _AS_GIVEN]
Mean = Annotated[Any, BeforeValidator(_mean), _AS_GIVEN]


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

    def source(self, key: str) -> Source | None:
        """Give the user's own `mean` or `covariance`, or None for one of ours or for a file that is yet to be read."""
        given = getattr(self, key)
        if isinstance(given, dict) and not isinstance(given.get("path"), str):
            return Assumed(YOUR_MEAN, given)
        return given if isinstance(given, Source) else None
