"""Sliding windows over a table of returns."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from portfolio_robust.returns.frequencies import coming_date


@dataclass(frozen=True)
class Window:
    """The assets that may be held, and have a return in every period of the window. What comes later has no say."""

    day: str  # ISO date of the period that the portfolios are for
    assets: NDArray[np.intp]  # their columns in the table
    history: NDArray[np.float64]  # [period, asset]
    outcome: NDArray[np.float64]  # returns of the period `day`; 0 for an asset that has none, as if in cash
    unpriced: NDArray[np.bool_]
    dates: pd.Index | None = None
    names: pd.Index | None = None
    benchmark: NDArray[np.float64] | None = None
    benchmark_outcome: float = np.nan
    periods_per_year: int | None = None
    rate: float = 0.0  # the last known risk-free rate; it and the next three are per period
    past_rates: NDArray[np.float64] | None = None
    rate_outcome: float = 0.0
    borrow_fee: float = 0.0
    short_fees: NDArray[np.float64] | None = None  # by asset, in place of that fee on short positions
    end: int = 0  # the row of the period `day` in the data
    index_weights: NDArray[np.float64] | None = None  # at its end, among its assets; they add up to 1

    def with_index(self, shares: NDArray[np.float64]) -> "Window":
        """Give it with an index's weights. Without a benchmark of its own, it takes the returns of those."""
        weights = shares / (shares.sum() or 1.0)
        if self.benchmark is not None:
            return replace(self, index_weights=weights)
        outcome = float(self.outcome @ weights)
        return replace(self, index_weights=weights, benchmark=self.history @ weights, benchmark_outcome=outcome)

    def moved_on(self) -> "Window":
        """Give the window with `outcome` as its last period. Only its returns and rates move."""
        benchmark = None if self.benchmark is None else np.append(self.benchmark[1:], self.benchmark_outcome)
        rates = None if self.past_rates is None else np.append(self.past_rates[1:], self.rate_outcome)
        history = np.vstack([self.history[1:], self.outcome])
        return replace(self, history=history, benchmark=benchmark, past_rates=rates, rate=self.rate_outcome)

    @cached_property
    def frame(self) -> pd.DataFrame:
        """`history` with its dates and names, and `day` as `attrs["date"]`."""
        frame = pd.DataFrame(self.history, self.dates, self.names, copy=False)
        frame.attrs["date"] = self.day
        return frame


def _taking_part(history: NDArray[np.float64], may_be_held: NDArray[np.bool_] | bool) -> NDArray[np.intp]:
    return np.flatnonzero(~np.isnan(history).any(axis=0) & may_be_held)


def benchmark_part(benchmark: pd.Series, first: int, stop: int) -> NDArray[np.float64]:
    values = benchmark.to_numpy()
    part = values[first:stop].copy()
    if first and np.isnan(values[first - 1]) and not np.isnan(values[:first]).all():
        part[0] = np.nan  # its return covers days before the window
    return part


def window_at(
    returns: pd.DataFrame,
    end: int,
    size: int,
    benchmark: pd.Series | None = None,
    may_be_held: NDArray[np.bool_] | bool = True,
) -> Window:
    rows = returns.to_numpy()[end - size : end + 1]
    assets = _taking_part(rows[:-1], may_be_held)
    names = returns.columns
    if len(assets) < len(names):
        rows, names = rows[:, assets], names[assets]
    history, outcome = np.array(rows[:-1], order="C"), rows[-1]
    labels = returns.index[end - size : end], names
    window = Window(iso(returns.index[end]), assets, history, np.nan_to_num(outcome), np.isnan(outcome), *labels)
    if benchmark is None:
        return window
    return replace(window, benchmark=benchmark_part(benchmark, end - size, end), benchmark_outcome=benchmark.iloc[end])


def latest_window(
    returns: pd.DataFrame, size: int, benchmark: pd.Series | None, may_be_held: NDArray[np.bool_]
) -> Window:
    """Give the window for the coming period, which has no outcome yet."""
    recent = returns.iloc[-size:]
    assets = _taking_part(recent.to_numpy(), may_be_held)
    outcome = np.zeros(len(assets))
    labels = recent.index, recent.columns[assets]
    of_benchmark = None if benchmark is None else benchmark_part(benchmark, len(returns) - size, len(returns))
    day = iso(coming_date(returns.index))
    return Window(day, assets, recent.to_numpy()[:, assets], outcome, outcome == 0, *labels, of_benchmark)


def iso(date: pd.Timestamp) -> str:
    return date.date().isoformat()
