"""Warnings about a clean table: things that are valid, but often a sign of bad data."""

import numpy as np
import pandas as pd

from portfolio_robust.errors import listing
from portfolio_robust.returns.account import setting
from portfolio_robust.returns.calendar import LONGEST_CLOSURE, PERIOD_CODES, PERIOD_WORDS
from portfolio_robust.returns.options import DAILY, MONTHLY, WEEKLY

_STALE_RUN = {DAILY: 10, WEEKLY: 4, MONTHLY: 3}
_ABSURD_FACTOR = {DAILY: 1.75, WEEKLY: 2.0, MONTHLY: 3.0}  # a rise or fall by this much in one period


def _stale(returns: pd.DataFrame, frequency: str) -> list[str]:
    found = []
    for asset, column in returns.items():
        edges = np.flatnonzero(np.diff(np.r_[False, column.to_numpy() == 0, False]))
        starts, lengths = edges[::2], edges[1::2] - edges[::2]
        if lengths.max(initial=0) >= _STALE_RUN[frequency]:
            first = returns.index[starts[lengths.argmax()]].date()
            found.append(f"{asset} ({lengths.max()} periods from {first})")
    return found


def _absurd(returns: pd.DataFrame, frequency: str) -> list[str]:
    growth, factor = 1 + returns, _ABSURD_FACTOR[frequency]
    rows, columns = np.nonzero(((growth > factor) | (growth < 1 / factor)).to_numpy())
    return [
        f"{returns.columns[column]} {returns.iat[row, column]:+.0%} on {returns.index[row].date()}"
        for row, column in zip(rows[:1000], columns, strict=False)
    ]


def _skipped(dates: pd.DatetimeIndex, frequency: str) -> list[str]:
    steps = np.diff(dates.to_period(PERIOD_CODES[frequency]).asi8)
    holes = np.flatnonzero(steps > (LONGEST_CLOSURE // 2 if frequency == DAILY else 1))
    return [f"{dates[row].date()} and {dates[row + 1].date()}" for row in holes]


def _interrupted(returns: pd.DataFrame) -> list[str]:
    present = returns.notna()
    holes = (present.cummax() & present[::-1].cummax()[::-1] & ~present).sum()
    return [f"{asset} ({count})" for asset, count in holes[holes > 0].items()]


def table_warnings(returns: pd.DataFrame, frequency: str) -> list[str]:
    findings = {
        "stale prices, unchanged for a long time: {}. If that is filler, empty those cells, list the value in "
        "`missing`, or set data.start.": _stale(returns, frequency),
        "absurd returns: {}. Check them for a split or a slip.": _absurd(returns, frequency),
        f"skipped periods: no {PERIOD_WORDS[frequency]} has returns between {{}}. Windows run across such "
        "holes.": _skipped(returns.index, frequency),
        "returns are missing inside the history of {}. An asset sits out every window that has such a gap; "
        f"for holidays, set {setting('fill_gaps')}.": _interrupted(returns),
    }
    return [message.format(listing(found, most=4)) for message, found in findings.items() if found]
