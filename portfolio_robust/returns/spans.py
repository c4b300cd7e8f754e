"""A daily benchmark on a calendar of its own, compared with the assets over the same spans of days.

On the assets' dates, the benchmark has NaN where it was closed, and its next return covers those days too.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from portfolio_robust.returns.holidays import LONGEST_HOLIDAY

Floats = NDArray[np.float64]


def on_dates(benchmark: pd.Series, dates: pd.DatetimeIndex) -> pd.Series:
    """Compound the benchmark's own daily returns into the next of these dates that it has too."""
    known = benchmark.dropna()
    known = known[known.index >= dates[0]]
    shared = known.index.to_series().where(known.index.isin(dates)).bfill()
    groups = (1 + known).groupby(shared)
    # A return that stands alone keeps its every digit.
    compounded = known.groupby(shared).last().where(groups.size() == 1, groups.prod() - 1)
    return compounded.reindex(dates)


def uncovered(benchmark: Floats) -> NDArray[np.bool_]:
    """Mark the periods in which the benchmark is lacking for longer than a holiday explains."""
    is_lacking = np.isnan(benchmark)
    runs = np.cumsum(~is_lacking)
    return is_lacking & (np.bincount(runs, is_lacking)[runs] > LONGEST_HOLIDAY)


def on_benchmark_spans(returns: Floats, benchmark: Floats) -> tuple[Floats, Floats]:
    """Compound `returns[period, column]` over the benchmark's closures. Both get NaN where they cannot be compared.

    That is in the closures themselves, and at the end of one that is too long or that began before the first period.
    """
    is_known = ~np.isnan(benchmark)
    spanned = np.where(is_known[:, None], returns, np.nan)
    ends = np.flatnonzero(is_known)
    starts = np.r_[0, ends[:-1] + 1][: len(ends)]
    for start, end in zip(starts[starts < ends], ends[starts < ends], strict=True):
        is_whole = start > 0 and end - start <= LONGEST_HOLIDAY
        spanned[end] = (1 + returns[start : end + 1]).prod(axis=0) - 1 if is_whole else np.nan
        is_known[end] = is_whole
    return spanned, np.where(is_known, benchmark, np.nan)
