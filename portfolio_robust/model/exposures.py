"""Limits on exposures: sums of weights times loadings, such as a portfolio's beta."""

from os import PathLike, fspath
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, PlainSerializer, model_validator

from portfolio_robust.errors import ConfigError, DataError
from portfolio_robust.model.own_estimates import KNOWN, Computed, Dated, Source, by_assets_of
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.returns.in_memory import IN_MEMORY, TableName, by_asset, is_table
from portfolio_robust.returns.loadings import read_loadings
from portfolio_robust.returns.options import FileOptions
from portfolio_robust.returns.spans import on_benchmark_spans
from portfolio_robust.returns.windows import iso
from portfolio_robust.settings import KeyFault, Number, Section, fold, parse_number

BETA = "beta"
_FEWEST_FOR_BETA = 3  # periods
_TABLE = IN_MEMORY + "a table"


def _numbers_by_asset(given: dict[Any, Any] | pd.Series) -> dict[str, float]:
    if isinstance(given, pd.Series) and given.index.has_duplicates:
        raise ValueError(f"it names '{given.index[given.index.duplicated()][0]}' twice. Keep one.")
    numbers = {}
    for name, value in given.items():
        try:
            number = np.nan if value is None or value is pd.NA else float(parse_number(value))
        except (ValueError, TypeError):
            number = np.inf
        if np.isinf(number):
            raise KeyFault("a loading must be a number, such as 0.8.", str(name))
        if not np.isnan(number):
            numbers[str(name)] = number
    return numbers


def is_file(given: Any) -> bool:
    """Tell whether loadings name a file, a table or a function in a file, which is yet to be read."""
    return isinstance(given.get("path"), str) if isinstance(given, dict) else isinstance(given, str) and given != BETA


def _loadings(given: Any) -> Any:
    """Check `beta`, numbers by asset, a file with or without reading options, a table or a function."""
    given = fspath(given) if isinstance(given, PathLike) else given
    if given is None or isinstance(given, Source | TableName):
        return given
    if isinstance(given, pd.DataFrame) or (isinstance(given, pd.Series) and given.index.nlevels > 1):
        is_dated = isinstance(given.index, pd.DatetimeIndex | pd.PeriodIndex)
        return TableName.of(_TABLE, given if is_dated else by_asset(given))
    if isinstance(given, dict) and (isinstance(given.get("path"), str | PathLike) or is_table(given.get("path"))):
        path = _loadings(given["path"])
        return FileOptions.model_validate(given | {"path": path}).given
    if isinstance(given, dict | pd.Series):
        return _numbers_by_asset(given)
    if callable(given):
        return Computed.of(given)
    if not isinstance(given, str) or not given.strip():
        raise ValueError("give beta, a file, FILE.py:NAME, or a number for each asset, as in {gold: 0.1, oil: 0.7}.")
    return BETA if fold(given) == BETA else str(given)


def as_stored(given: Any) -> Any:
    """Give settings with the name of each of the user's objects in its place."""
    if isinstance(given, dict):
        return {key: as_stored(own) for key, own in given.items()}
    return as_stored(given.given) if isinstance(given, Source) else str(given) if isinstance(given, str) else given


def betas(history: Floats, benchmark: Floats) -> Floats:
    """Give the slope of each asset's returns on the benchmark's, over the spans that both have."""
    history, benchmark = on_benchmark_spans(history, benchmark)
    is_known = ~np.isnan(benchmark)
    moves = benchmark[is_known]
    if len(moves) < _FEWEST_FOR_BETA or not np.ptp(moves):
        raise DataError("beta needs a benchmark that moves in the window. Choose another, or a longer window.")
    moves = moves - moves.mean()
    return moves @ history[is_known] / (moves @ moves)


def read_table(name: str, given: Any, assets: pd.Index) -> Dated | dict[str, float]:
    """Read the file or table of the exposure with this name."""
    found = read_loadings(FileOptions.parse(given), name, assets)
    return found.to_dict() if isinstance(found, pd.Series) else Dated.of(given, found)


def _latest_row(table: Dated, window: pd.DataFrame) -> pd.Series:
    if not isinstance(window.index, pd.DatetimeIndex):
        raise DataError("a dated table needs returns with dates. Give those, or a number for each asset.")
    if (row := table.row_for(window, KNOWN)) < 0:
        raise DataError(
            f"the window that ends on {iso(window.index[-1])} has none, as {table.name} starts on {table.days[0]}. "
            "Add earlier rows, or set a later data.start."
        )
    return pd.Series(table.values[row], table.names)


def loadings_in(window: pd.DataFrame, name: str, given: Any, benchmark: Floats | None = None) -> Floats:
    """Give the loading of each asset of the window, from what was known at its end. A missing one is NaN."""
    try:
        if is_file(given):
            given = read_table(name, given, window.columns.astype(str))
        if isinstance(given, Dated):
            return by_assets_of(window, _latest_row(given, window), given.name)
        if isinstance(given, Source):
            return by_assets_of(window, given.estimate(window, 1, KNOWN), given.name)
        if isinstance(given, dict):
            return by_assets_of(window, given, "the mapping")
        if benchmark is None:
            raise ConfigError(f"exposures.{name}: beta needs a benchmark. Give one.")
        return betas(window.to_numpy(), benchmark)
    except DataError as error:
        raise DataError(f"constraints.exposures.{name}.loadings: {error}") from None


class ExposureLimits(Section):
    """Limits on the sum of the weights times their loadings. An asset without a loading is not held."""

    loadings: Annotated[Any, BeforeValidator(_loadings), PlainSerializer(as_stored)] = None
    min: Number | None = None
    max: Number | None = None
    default: Number | None = None  # the loading of an asset that has none, which may then be held

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise KeyFault(f"min {self.min:g} > max {self.max:g}. Change one of them.", "min")
        return self

    def in_window(self, name: str, window: pd.DataFrame, benchmark: Floats | None) -> "ExposureLimits":
        """Give the same limits, with the window's loadings by asset. Those that are missing are left out."""
        values = loadings_in(window, name, self.loadings, benchmark)
        if self.default is not None:
            values = np.where(np.isnan(values), self.default, values)
        is_known = ~np.isnan(values)
        known = dict(zip(window.columns.astype(str)[is_known].tolist(), values[is_known].tolist(), strict=True))
        return self.model_copy(update={"loadings": known})
