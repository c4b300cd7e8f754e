"""Daily data of markets that are closed on different days."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from portfolio_robust.returns.frequencies import open_weekdays

LONGEST_HOLIDAY = 10  # rows, as in China's golden weeks beside a market that is open
_FEWEST_OPEN_DAYS = 4  # a week; a series with fewer is no daily one
_FEWEST_DATES = 14


def weekdays_of_each(tables: Iterable[pd.DataFrame]) -> list[set[int]]:
    """List the usual days of the week of every daily series."""
    dates = (table.index[present] for table in tables for present in table.notna().to_numpy().T)
    found = (open_weekdays(of_series) for of_series in dates if len(of_series) >= _FEWEST_DATES)
    return [days for days in found if len(days) >= _FEWEST_OPEN_DAYS]


def longest_gap(changes: np.ndarray, most: int) -> int:
    """Give the longest run of periods without a price inside any asset's history, of those up to `most` long."""
    gaps = (np.diff(np.flatnonzero(has_price)) - 1 for has_price in ~np.isnan(changes.T))
    return max((int(lengths[lengths <= most].max(initial=0)) for lengths in gaps), default=0)


def on_weekdays(returns: pd.DataFrame, weekdays: set[int]) -> pd.DataFrame:
    """Keep these days of the week, and compound the returns of each other day into the next that is kept."""
    is_kept = returns.index.day_of_week.isin(list(weekdays))
    next_kept = returns.index.to_series().where(is_kept).bfill()
    compounded = (1 + returns).groupby(next_kept).prod() - 1
    is_alone = next_kept.groupby(next_kept).size() == 1  # these keep their every digit
    return returns[is_kept].where(returns[is_kept].isna() | is_alone.to_numpy()[:, None], compounded)
