"""Columns that hold no asset, by what their values do. Those that the user names as assets are never screened."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd

from portfolio_robust.errors import listing
from portfolio_robust.returns.account import Account, setting
from portfolio_robust.returns.reading.panel import Panel
from portfolio_robust.returns.reading.vocabulary import HIGHEST_YIELD, NAMED_CASH

_YIELD = re.compile(r"(?i)(?<!high)(?<!high[ _-])yield|\bytm\b")
_HIGHEST_CASH_RETURN = 0.2  # a year
_FEWEST_VALUES = 10
_WIDEST_RANGE = 5  # from low to high, in moves of the close


def _screened(values: pd.DataFrame, reason: Callable[[str, np.ndarray], str | None], account: Account) -> pd.DataFrame:
    columns = ((name, column[~np.isnan(column)]) for name, column in zip(values, values.to_numpy().T, strict=True))
    found = {name: why for name, series in columns if len(series) >= _FEWEST_VALUES and (why := reason(name, series))}
    if found and len(found) == values.shape[1]:
        name, why = next(iter(found.items()))
        raise account.error(
            f"'{name}' {why}, and no other column holds an asset. If it does, list it in {setting('assets')}."
        )
    for name, why in found.items():
        account.warn(f"column '{name}' {why}, and is left out. If it is an asset, list it in {setting('assets')}.")
    return values.drop(columns=list(found)) if found else values


def _no_series(name: str, values: np.ndarray) -> str | None:
    if np.isin(values, (0, 1)).all():
        return None if NAMED_CASH.search(name) else "is a flag, with only 0 or 1"
    steps = np.diff(values)
    if (values % 1 == 0).all() and (steps > 0).all() and (values[0] > 1e7 or (steps == 1).all()):
        return "is a timestamp or a row number"
    if values.min() >= 0 and np.median(values) > 50:
        sizes = np.log(values[values > 0])
        if np.median(np.abs(np.diff(sizes))) > 0.15 and np.diff(sizes).var() > 0.5 * sizes.var() and len(sizes) >= 20:
            return "jumps about like a trading volume"
    return None


def _close_among(values: pd.DataFrame) -> str | None:
    """Name the column of closes, if the first columns move like the open, high, low and close of one asset."""
    quotes = values.iloc[:, :6].dropna().to_numpy()
    if not 4 <= values.shape[1] <= 15 or len(quotes) < _FEWEST_VALUES or (quotes[:, :4] <= 0).any():
        return None
    for high, low in permutations(range(quotes.shape[1]), 2):
        within = ((quotes <= quotes[:, [high]]) & (quotes >= quotes[:, [low]])).mean(axis=0) > 0.98
        inner = [place for place in np.flatnonzero(within) if place not in (high, low)]
        if len(inner) < 2 or np.median(quotes[:, high] / quotes[:, low].clip(1e-300)) >= 1.3:
            continue
        first, second = quotes[:, inner[:2]].T
        # A day's range is about two of its moves. Separate assets that keep their order are much further apart.
        if np.mean(quotes[:, high] - quotes[:, low]) > _WIDEST_RANGE * np.abs(np.diff(second)).mean():
            continue
        if (np.diff(np.sign(first - second)) != 0).mean() > 0.2:
            # The open is the one that follows the other's value of the day before.
            opens_first = np.abs(first[1:] - second[:-1]).sum() <= np.abs(second[1:] - first[:-1]).sum()
            return values.columns[inner[int(opens_first)]]
    return None


def without_other_columns(panel: Panel, account: Account) -> Panel:
    """Drop the columns of flags, timestamps and volumes. Of quotes without a header, keep the close alone."""
    if (close := _close_among(panel.values)) is None:
        return replace(panel, values=_screened(panel.values, _no_series, account))
    seen = f"{listing(panel.values.columns)} look like the open, high, low and close of one asset."
    remedy = f"{setting('column', repr(close))}; if they are assets, list them in `assets`."
    if panel.nameless is None:
        raise account.error(f"{seen} Set {remedy}")
    account.warn(f"{seen} '{close}' is taken as its close. To confirm, set {remedy}")
    values = panel.values[[close]].set_axis([panel.nameless], axis=1)
    return replace(panel, values=values, place=lambda date, _: panel.place(date, close))


def without_yields(values: pd.DataFrame, are_prices: bool, per_year: int, account: Account) -> pd.DataFrame:
    """Drop the columns that are yields from prices or decimal returns.

    Cash never loses either, but earns its yield over a year and not each period.
    """

    def reason(name: str, series: np.ndarray) -> str | None:
        if are_prices:
            return "is named and sized like a yield" if _YIELD.search(name) and series.max() < HIGHEST_YIELD else None
        is_steady = ((series >= 0).all() and series.std() < 0.5 * series.mean()) or np.diff(
            series
        ).var() < 0.1 * series.var()
        if is_steady and (series.mean() * per_year > _HIGHEST_CASH_RETURN or _YIELD.search(name)):
            return f"looks like a yield: it stays from {series.min():.1%} to {series.max():.1%} in each period"
        return None

    return _screened(values, reason, account)
