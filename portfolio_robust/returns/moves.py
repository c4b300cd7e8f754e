"""What each asset earned, as against what may be estimated from.

A return is one period's change, so it is missing on both sides of a gap. A move is the change since the asset's last
price, however long ago that was. Every row holds only what was known at its own date.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from portfolio_robust.returns.frequencies import FREQUENCIES
from portfolio_robust.returns.reading.source import Source

LISTED, WORTHLESS, DELISTED = 0, 1, 2  # the last word of the data on an asset: a price, a price of 0, or its end
RELISTED = 3  # in one period only: the first price of another asset under the same ticker
LONGEST_HALT = 366  # days
_SAME_RETURN = 1e-12


class Moves(NamedTuple):
    """Both tables are `[period, asset]`, like the returns."""

    changes: NDArray[np.float64]  # NaN where the asset has no price
    states: NDArray[np.int8]
    n_unrecorded: int = 0  # the first rows of a folder from before format 4, in which a missing return counts as 0

    @classmethod
    def of_returns(cls, returns: pd.DataFrame) -> "Moves":
        """Give the moves of a table that has no more to say than its returns."""
        return cls(returns.to_numpy(), np.full(returns.shape, LISTED, np.int8))

    @classmethod
    def unrecorded(cls, returns: pd.DataFrame) -> "Moves":
        """Give the moves that releases before format 4 took these returns for."""
        return cls.of_returns(returns.fillna(0))._replace(n_unrecorded=len(returns))

    @property
    def lacks_price(self) -> NDArray[np.bool_]:
        """Mark the periods without a price, from each asset's first price on."""
        is_missing = np.isnan(self.changes)
        return is_missing & np.logical_or.accumulate(~is_missing)

    def with_new_listings(self, cells: list[tuple[int, int]]) -> "Moves":
        """Give the moves in which another asset begins at each of these periods and columns."""
        changes, states = self.changes.copy(), self.states.copy()
        for cell in cells:
            changes[cell], states[cell] = 0.0, RELISTED
        return self._replace(changes=changes, states=states)

    def beyond(self, returns: pd.DataFrame) -> NDArray[np.bool_]:
        """Mark the cells in which an asset earns something other than these returns say."""
        is_other = np.nan_to_num(self.changes) != np.nan_to_num(returns.to_numpy())
        return is_other | (self.states == WORTHLESS)

    def are_plain(self, returns: pd.DataFrame) -> bool:
        """Tell whether no asset halts or ends, so that these returns tell the whole story."""
        return not (self.lacks_price.any() or self.states.any() or self.beyond(returns).any())


def long_gaps(moves: Moves, dates: pd.DatetimeIndex, most_periods: int, most_days: int) -> list[tuple[int, int, int]]:
    """Give the rows of the prices on both sides of each gap that is longer than both, and the column of its asset."""
    found = []
    for asset in np.flatnonzero(moves.lacks_price.sum(axis=0) > most_periods).tolist():
        priced = np.flatnonzero(~np.isnan(moves.changes[:, asset]))
        is_long = (np.diff(priced) - 1 > most_periods) & ((dates[priced[1:]] - dates[priced[:-1]]).days > most_days)
        found += [(int(priced[gap]), int(priced[gap + 1]), asset) for gap in np.flatnonzero(is_long)]
    return found


def _changes_in_file(source: Source, frequency: str) -> pd.DataFrame:
    """Give the change at each of the file's dates, since the asset's last value."""
    values = source.values
    if source.are_prices:
        changes = values / values.ffill().shift() - 1
    elif source.frequency == frequency:  # a return that the file repeats within its period counts once
        periods = values.index.to_period(FREQUENCIES[frequency].code)
        changes = values.where(values.groupby(periods).bfill().groupby(periods).shift(-1).isna())
    else:
        changes = values
    if source.delistings is None:
        return changes
    return changes.where(source.delistings.isna(), (1 + changes.fillna(0)) * (1 + source.delistings) - 1)


def _states_in_file(source: Source, changes: pd.DataFrame) -> pd.DataFrame:
    """Give the state at each of the file's dates, of those assets that are ever other than listed."""
    is_worthless = np.zeros(changes.shape, bool) if source.zeros is None else source.zeros.to_numpy()
    is_delisted = changes.to_numpy() == -1
    if source.delistings is not None:
        is_delisted |= source.delistings.notna().to_numpy()
    kept = (is_worthless | is_delisted).any(axis=0)
    news = [is_delisted[:, kept], is_worthless[:, kept], source.values.notna().to_numpy()[:, kept]]
    states = np.select(news, [DELISTED, WORTHLESS, LISTED], np.nan)
    return pd.DataFrame(states, changes.index, changes.columns[kept])


def rows_of(dates: pd.DatetimeIndex, table_dates: pd.DatetimeIndex, frequency: str) -> NDArray[np.intp]:
    """Give the row of a table that each of a file's dates counts toward: that of its period, or else the next.

    Dates before the table get -1, and those after it the table's length.
    """
    periods, kept = (days.to_period(FREQUENCIES[frequency].code).asi8 for days in (dates, table_dates))
    return np.where(periods < kept[0], -1, kept.searchsorted(periods))


def read_moves(sources: list[Source], returns: pd.DataFrame, frequency: str) -> Moves:
    """Give the moves in the files that these returns came from. Those of a row that was dropped go to the next."""
    growths, states = [], []
    for source in sources:
        changes = _changes_in_file(source, frequency)
        rows = rows_of(changes.index, returns.index, frequency)
        growths.append((1 + changes).groupby(rows).prod(min_count=1))
        states.append(_states_in_file(source, changes).groupby(rows).last())

    def joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
        return pd.concat(parts, axis=1).reindex(index=range(len(returns)), columns=returns.columns)

    table = returns.to_numpy()
    changes = joined(growths).to_numpy() - 1
    changes = np.where(np.abs(changes - table) <= _SAME_RETURN, table, changes)  # a plain return keeps its every digit
    # Nothing is held in its first period, whose return may cover days before the table.
    has_begun = np.logical_or.accumulate(~np.isnan(table))
    is_first = has_begun & (has_begun.cumsum(axis=0, dtype=np.int32) == 1)
    changes = np.where(has_begun & ~is_first, changes, table)
    latest = joined(states).ffill().fillna(LISTED).to_numpy(np.int8)
    return Moves(changes, np.where(has_begun, latest, np.int8(LISTED)))
