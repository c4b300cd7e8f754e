"""The window of returns that a problem is given, and the tables that it estimates from."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from portfolio_robust.errors import ConfigError, DataError
from portfolio_robust.model.choices import FILTERED, Estimation
from portfolio_robust.model.moments import own_covariance, own_mean
from portfolio_robust.model.risk.measure import Measure
from portfolio_robust.model.scenarios.filtering import usual_half_life
from portfolio_robust.model.scenarios.table import EstimationTable
from portfolio_robust.numerics.compiled import Floats, Integers
from portfolio_robust.returns import frequencies
from portfolio_robust.returns.spans import uncovered

_LARGEST_RETURN = 1e6


def _checked(returns: Any) -> Floats:
    try:
        table = np.array(returns, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim != 2 or len(table) < 2 or not table.size or not (np.abs(table) <= _LARGEST_RETURN).all():
        raise DataError("returns: give a table of at least two periods, with a decimal return in every cell.")
    return table


class History:
    """The checked `returns[period, asset]`, with their dates and names if they have any."""

    def __init__(self, returns: Any, periods_per_year: int | None) -> None:
        self.returns = _checked(returns)
        is_named = isinstance(returns, pd.DataFrame)
        self.dates = returns.index if is_named else None
        self.assets = returns.columns.astype(str) if is_named else pd.RangeIndex(self.returns.shape[1])
        self._notes = dict(getattr(returns, "attrs", {}))
        self._given_per_year = periods_per_year

    def frame(self, values: Floats | None = None) -> pd.DataFrame:
        """Give a copy of the returns, or of other values of their shape, with the dates and names."""
        frame = pd.DataFrame(self.returns if values is None else values, self.dates, self.assets, copy=True)
        frame.attrs = dict(self._notes)
        return frame

    def periods_per_year(self) -> int:
        if self._given_per_year:
            return self._given_per_year
        if not isinstance(self.dates, pd.DatetimeIndex):
            raise ConfigError("periods_per_year: your own estimates need it, as the returns have no dates. Give it.")
        return frequencies.periods_per_year(self.dates, frequencies.usual_frequency(self.dates))

    def checked_benchmark(self, given: Any) -> Floats:
        """Give the benchmark's return in each period. In daily data, a day on which it was closed is NaN."""
        dates, n_periods = self.dates, len(self.returns)
        given = given.reindex(dates) if isinstance(given, pd.Series) and dates is not None else given
        values = np.asarray(given, np.float64) if np.shape(given) == (n_periods,) else np.full(n_periods, np.nan)
        is_daily = isinstance(dates, pd.DatetimeIndex) and frequencies.usual_frequency(dates) == frequencies.DAILY
        is_lacking = uncovered(values) if is_daily else np.isnan(values)
        if is_lacking.any() or np.isnan(values).all() or np.isinf(values).any():
            raise DataError(
                "benchmark: tracking error and beta need its return in every period of the window. Give those."
            )
        return values

    def checked_index(self, given: Any) -> Floats:
        """Give an index's weights or market values, by name or in order, as shares of their total."""
        if isinstance(given, pd.Series | dict):
            given = pd.Series(given).rename(str).reindex(self.assets, fill_value=0.0)
        weights = np.asarray(given, np.float64)
        if weights.shape != self.assets.shape or not (weights >= 0).all() or not weights.any():
            raise DataError("benchmark_weights: give each asset a weight of 0 or more, and one a positive weight.")
        return weights / weights.sum()

    def without(self, periods: Integers) -> Self:
        rest = copy.copy(self)
        rest.returns = np.delete(self.returns, periods, axis=0)
        rest.dates = None if self.dates is None else self.dates.delete(periods)
        return rest


class WindowTables:
    """A window's estimation tables, and the user's own mean and covariance for it.

    `as_they_were` has the unchanged tables, by whether they are for a measure that is relative to the benchmark.
    """

    def __init__(
        self, history: History, tables: Mapping[bool, EstimationTable], estimation: Estimation, rate: float
    ) -> None:
        self.history, self.as_they_were = history, tables
        self._estimation, self._rate = estimation, rate
        self._half_life = None
        if estimation.volatility == FILTERED:
            self._half_life = estimation.half_life or usual_half_life(history.dates)
        self._read_moments()

    def _read_moments(self) -> None:
        history, estimation = self.history, self._estimation
        self.own_mean: Floats | None = None
        self.own_covariance: Floats | None = None
        if covariance := estimation.source("covariance"):
            self.own_covariance = own_covariance(covariance, history.frame())
        if mean := estimation.source("mean"):
            per_year = history.periods_per_year()
            self.own_mean = own_mean(mean, history.frame(), per_year, estimation.mean_dates, self._rate)

    def planned(self, measure: Measure) -> EstimationTable:
        """Give the table for a measure: the window, filtered, and with the user's own moments."""
        table = self.as_they_were[measure.is_relative]
        if self._half_life is not None:
            table = table.filtered(self._half_life)
        if self.own_covariance is not None:
            table = table.with_covariance(self.own_covariance)
        return table if self.own_mean is None else table.with_mean(self.own_mean)

    def without(self, periods: Integers) -> Self:
        """Give the tables of the rest of the history. The user's moments are asked for again."""
        rest = copy.copy(self)
        rest.history = self.history.without(periods)
        rest.as_they_were = {key: table.without(periods) for key, table in self.as_they_were.items()}
        rest._read_moments()
        return rest
