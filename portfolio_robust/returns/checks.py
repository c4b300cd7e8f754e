"""Warnings about a clean table: things that are valid, but often a sign of bad data."""

import numpy as np
import pandas as pd

from portfolio_robust.errors import listing
from portfolio_robust.returns.account import setting
from portfolio_robust.returns.calendar import LONGEST_CLOSURE
from portfolio_robust.returns.frequencies import DAILY, FREQUENCIES

_SPLITS = {"3-for-2": 2 / 3, "2-for-1": 1 / 2}
_MOST_LISTED = 1000
_MANY_TIMES = 25  # the median size of an asset's moves; about 17 standard deviations
_NEARBY = 20  # periods on each side of a move
_LEAST_JUMP = 0.02  # less than this does no harm, and is what a money fund's payout looks like
_NEARLY_NOTHING = 1e-12  # stands for a total loss, which has no logarithm


def _worst_first(found: list[tuple[float, str]]) -> list[str]:
    return [text for _, text in sorted(found, key=lambda pair: -pair[0])]


def _stale(returns: pd.DataFrame, frequency: str) -> list[str]:
    found = []
    for asset, column in returns.items():
        edges = np.flatnonzero(np.diff(np.r_[False, column.to_numpy() == 0, False]))
        starts, lengths = edges[::2], edges[1::2] - edges[::2]
        if lengths.max(initial=0) >= FREQUENCIES[frequency].stale_run:
            first = returns.index[starts[lengths.argmax()]].date()
            found.append((lengths.max(), f"{asset} ({lengths.max()} periods from {first})"))
    return _worst_first(found)


def _absurd(returns: pd.DataFrame, frequency: str) -> list[str]:
    growth, factor = 1 + returns.to_numpy(), FREQUENCIES[frequency].absurd_factor
    rows, columns = np.nonzero((growth > factor) | (growth < 1 / factor))
    sizes = np.abs(np.log(growth[rows, columns].clip(min=_NEARLY_NOTHING)))
    worst = np.argsort(-sizes, kind="stable")[:_MOST_LISTED]
    return [
        f"{returns.columns[column]} {returns.iat[row, column]:+,.0%} on {returns.index[row].date()}"
        for row, column in zip(rows[worst], columns[worst], strict=True)
    ]


def _splits(returns: pd.DataFrame, frequency: str) -> list[str]:
    """Falls that are too small to be absurd, but fit a split and dwarf the asset's usual move and the market's."""
    growth, usual, found = 1 + returns.to_numpy(), returns.abs().median().to_numpy(), []
    for name, ratio in _SPLITS.items():
        fits = (np.abs(growth / ratio - 1) < np.minimum(0.01 + 4 * usual, 0.07)) & (1 - ratio > 12 * usual)
        for row, column in np.argwhere(fits & (growth >= 1 / FREQUENCIES[frequency].absurd_factor))[:_MOST_LISTED]:
            others = growth[row][~np.isnan(growth[row])]
            if len(others) < 3 or growth[row, column] < (ratio + 0.1) * np.median(others):
                fall = f"{returns.columns[column]} {growth[row, column] - 1:+.0%}"
                found.append((1 - growth[row, column], f"{fall} on {returns.index[row].date()} ({name})"))
    return _worst_first(found)


def _jumps(returns: pd.DataFrame, frequency: str) -> list[str]:
    """Moves that are not absurd, but dwarf the asset's usual ones, those nearby, and the other assets' that day."""
    sizes = np.abs(np.log((1 + returns).clip(lower=_NEARLY_NOTHING)))
    sizes = sizes.where(sizes > 0)  # a stale price says nothing of how the asset moves
    multiples = (sizes / sizes.median().where(sizes.count() >= _NEARBY)).to_numpy()
    is_modest = sizes.to_numpy() <= np.log(FREQUENCIES[frequency].absurd_factor)
    found = []
    for row, column in np.argwhere((multiples > _MANY_TIMES) & is_modest & (sizes > _LEAST_JUMP))[:_MOST_LISTED]:
        nearby = np.nanmedian(multiples[max(row - _NEARBY, 0) : row + _NEARBY + 1, column])
        others = np.delete(multiples[row], column)
        is_shared = np.isfinite(others).any() and np.nanmedian(others) > _MANY_TIMES / 4
        if multiples[row, column] > _MANY_TIMES * nearby and not is_shared:
            move = f"{returns.columns[column]} {returns.iat[row, column]:+.0%} on {returns.index[row].date()}"
            found.append((multiples[row, column], f"{move} ({multiples[row, column]:.0f} times)"))
    return _worst_first(found)


def _skipped(dates: pd.DatetimeIndex, frequency: str) -> list[str]:
    steps = np.diff(dates.to_period(FREQUENCIES[frequency].code).asi8)
    holes = np.flatnonzero(steps > (LONGEST_CLOSURE // 2 if frequency == DAILY else 1))
    return _worst_first([(steps[row], f"{dates[row].date()} and {dates[row + 1].date()}") for row in holes])


def _interrupted(returns: pd.DataFrame) -> list[str]:
    present = returns.notna()
    holes = (present.cummax() & present[::-1].cummax()[::-1] & ~present).sum()
    return _worst_first([(count, f"{asset} ({count})") for asset, count in holes[holes > 0].items()])


def table_warnings(returns: pd.DataFrame, frequency: str, benchmark: str | None, local: pd.DataFrame) -> list[str]:
    """List what looks wrong in a table of returns.

    A daily `benchmark` may have gaps, which are its holidays. Only the `local` returns show a stale price.
    """
    splits = _splits(returns, frequency)
    named = {text.rpartition(" (")[0] for text in splits}
    jumps = [text for text in _jumps(returns, frequency) if text.rpartition(" (")[0] not in named]
    findings = {
        "stale prices, unchanged for a long time: {}. If that is filler, empty those cells, list the value in "
        "`missing`, or set data.start.": _stale(local, frequency),
        "absurd returns: {}. Check them for a split or a slip.": _absurd(returns, frequency),
        "falls that look like a split: {}. If they are, use adjusted prices.": splits,
        "moves far beyond the asset's usual ones: {}. Check them for a split or a slip.": jumps,
        f"skipped periods: no {FREQUENCIES[frequency].word} has returns between {{}}. Windows run across such "
        "holes.": _skipped(returns.index, frequency),
        "returns are missing inside the history of {}. An asset sits out every window that has such a gap; "
        f"for holidays and halts, set {setting('fill_gaps')}.": _interrupted(returns.drop(columns=benchmark or [])),
    }
    return [message.format(listing(found, most=4)) for message, found in findings.items() if found]
