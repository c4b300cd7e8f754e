"""Closes with their splits and dividends, and the check of a file's ways to a return against each other.

Vendors differ in whether a factor multiplies or divides, and in whether a close is adjusted already. No list of
vendors says which. The prices do: the right reading is the one under which they do not jump.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np
import pandas as pd

from portfolio_robust.errors import DataError, listing
from portfolio_robust.returns.account import Account, setting
from portfolio_robust.returns.reading.panel import Panel, Selection
from portfolio_robust.returns.reading.vocabulary import ADJUSTED, CLOSE, DIVIDEND, FACTOR, PRICE_RETURN, RETURN, SPLIT
from portfolio_robust.returns.windows import iso

ReadField = Callable[[str], Panel | None]  # by its title

_SURELY_A_SPLIT = 0.15  # in logarithms: a change of a factor that prices cannot hide
_SURE = 4.5  # the logarithm of the odds, about 90 to 1, from which the moves on ex-dates settle a doubt
_NEAR_EX_DATE = 5  # periods before a dividend whose prices are checked for a tick
_HIGHEST_YIELD = 0.12  # a year, of dividends that are paid in most periods
_SAME_RETURN = 0.01  # between two ways that both have dividends and splits
_BEYOND_DIVIDENDS = 0.15  # between two ways of which one lacks dividends


def _log_changes(prices: pd.DataFrame) -> pd.DataFrame:
    logarithms = np.log(prices.where(prices > 0))
    return logarithms - logarithms.ffill().shift()


def _at_next_price(events: pd.DataFrame, prices: pd.DataFrame) -> pd.DataFrame:
    """Move what happened on a date without a price to the next date that has one."""
    so_far = events.reindex_like(prices).fillna(0.0).cumsum().where(prices.notna())
    return (so_far - so_far.ffill().shift()).fillna(0.0)


def _as_corrections(events: pd.DataFrame, moves: pd.DataFrame, is_cumulative: bool) -> pd.DataFrame:
    """Give what a column's events add to the moves, all in logarithms: themselves, their opposite, or nothing."""
    sizes, seen = events.to_numpy(), moves.fillna(0.0).to_numpy()
    is_large = np.abs(sizes) > _SURELY_A_SPLIT
    if is_cumulative and not is_large.any():  # then it stands for payouts, which add to a return
        return events * np.sign(np.sign(sizes).sum())
    telling = is_large if is_large.any() else sizes != 0
    sign = min((0, 1, -1), key=lambda sign: np.square(seen[telling] + sign * sizes[telling]).sum())
    return events * sign


def _is_on_a_tick(prices: np.ndarray) -> np.ndarray:
    """Mark prices of up to four decimals, or of three that were stored in single precision."""
    return (np.abs(prices - prices.round(4)) < 1e-12 * prices) | (np.abs(prices - prices.round(3)) < 1e-7 * prices)


def _has_dividends_already(prices: pd.DataFrame, moves: pd.DataFrame, yields: pd.DataFrame) -> bool:
    """Tell whether closes are adjusted for these dividends. Traded ones fall on an ex-date, and lie on a tick."""
    variances = moves.where(yields == 0).var().clip(lower=1e-8)
    log_odds_of_fall = ((np.square(moves) - np.square(moves + yields)) / (2 * variances)).sum().sum()
    if abs(log_odds_of_fall) > _SURE:
        return bool(log_odds_of_fall < 0)
    before_last = []
    for asset in yields.columns[yields.any()]:
        ex_date = yields.index[yields[asset] != 0][-1]
        before_last += prices[asset].dropna().loc[:ex_date].iloc[-_NEAR_EX_DATE - 1 : -1].tolist()
    return bool(_is_on_a_tick(np.array(before_last)).mean() < 0.9)


def _why_not_added(prices: pd.DataFrame, moves: pd.DataFrame, yields: pd.DataFrame) -> str | None:
    """Say why these dividends should not be added to the closes, if there is a reason."""
    years = (prices.index[-1] - prices.index[0]).days / 365
    is_always_paid = (yields != 0).sum() > prices.count() / 2
    if (is_always_paid & (yields.sum() > _HIGHEST_YIELD * years)).any():
        return "it is there on most dates and too large, like a rate a year"
    if _has_dividends_already(prices, moves, yields):
        return "the closes seem to include it, and do not behave like traded prices on its dates"
    return None


def _corrections(
    prices: pd.DataFrame, chosen: Selection, read: ReadField
) -> tuple[dict[str, pd.DataFrame], dict[str, str]]:
    """Give what each column of factors, splits or dividends adds to the logarithm of a return, by title.

    The second mapping says why some of those should not be added.
    """
    moves = _log_changes(prices)
    added, doubts = {}, {}
    is_corrected = pd.DataFrame(False, prices.index, prices.columns)
    for title in chosen.titles_of(FACTOR) + chosen.titles_of(SPLIT):
        if panel := read(title):
            is_cumulative = title in chosen.titles_of(FACTOR)
            ratios = panel.values.where(panel.values > 0)
            events = _at_next_price(_log_changes(ratios) if is_cumulative else np.log(ratios), prices)
            added[title] = _as_corrections(events, moves, is_cumulative)
            moves = moves + added[title]
            is_corrected |= added[title].abs() > 1e-9
    for title in chosen.titles_of(DIVIDEND):
        if panel := read(title):
            yields = np.log1p(_at_next_price(panel.values.clip(lower=0), prices) / prices).fillna(0.0)
            is_paid = yields.to_numpy() != 0
            if is_paid.any() and is_corrected.to_numpy()[is_paid].mean() < 0.5:  # or else a factor has them
                added[title] = yields
                if why := _why_not_added(prices, moves, yields):
                    doubts[title] = why
    return {title: table for title, table in added.items() if table.any(axis=None)}, doubts


def adjusted_closes(
    prices: pd.DataFrame, chosen: Selection, read: ReadField, column: str | None, account: Account
) -> pd.DataFrame:
    """Give closes with the file's splits and dividends in them. The last of each asset stays as it is.

    A `column` that the user named is used as it is, unless it names its dividends too, as in `Close+Dividends`.
    """
    if not chosen.fields or any(series.field != CLOSE for series in chosen.columns):
        return prices
    name = chosen.columns[0].name
    added, doubts = _corrections(prices, chosen, read)
    if column is not None and column.casefold() == name.casefold():
        if lacking := [title for title in added if title not in doubts]:
            account.warn(f"'{name}' is used as it is, without {listing(lacking)}. To add those, leave out `column`.")
        return prices
    for title, why in doubts.items() if column is None else ():
        del added[title]
        remedy = setting("column", repr(f"{name}+{title}"))
        account.warn(f"'{title}' is not added to '{name}', as {why}. To add it, set {remedy}.")
    if not added:
        return prices
    account.is_read_anew = True
    account.facts["adjustments"] = f"'{name}' is adjusted with {listing(map(repr, added))}"
    so_far = reduce(pd.DataFrame.add, added.values()).cumsum()
    return prices * np.exp(so_far - so_far.iloc[-1])


def _returns_of(values: pd.DataFrame, are_prices: bool) -> pd.DataFrame:
    return values / values.where(values > 0).shift() - 1 if are_prices else values


def _in_unit_of(other: pd.DataFrame, returns: pd.DataFrame) -> pd.DataFrame:
    """Take returns for percent where they are far larger than these decimal ones."""
    return other / 100 if other.abs().median().median() > 10 * returns.abs().median().median() else other


def check_other_ways(
    values: pd.DataFrame, are_prices: bool, chosen: Selection, read: ReadField, account: Account
) -> None:
    """Warn where another of the file's ways to a return contradicts the one that is used."""
    used = chosen.columns[0]
    complete = chosen.titles_of(ADJUSTED, RETURN) if used.field in (ADJUSTED, RETURN) else []
    for title in chosen.titles_of(ADJUSTED, RETURN, PRICE_RETURN) + chosen.titles_of(CLOSE)[:1]:
        try:
            panel = read(title)
        except DataError:  # a fault in a column that is not used stops nothing
            continue
        if panel is None:
            continue
        returns = _returns_of(values, are_prices)
        is_price = title in chosen.titles_of(ADJUSTED, CLOSE)
        other = _returns_of(panel.values.reindex_like(values), is_price)
        other = other if is_price else _in_unit_of(other, returns)
        # One that lacks splits jumps by itself. It contradicts only a jump that it does not share.
        gaps = (
            (returns - other).abs() - _SAME_RETURN
            if title in complete
            else returns.abs() - other.abs() - _BEYOND_DIVIDENDS
        )
        if n_cases := int((gaps > 0).sum().sum()):
            date, asset = gaps.stack().idxmax()
            account.warn(
                f"'{used.name}' is used, and '{title}' contradicts it on {n_cases:,} date(s), most for {asset} on "
                f"{iso(date)}: {returns.at[date, asset]:+.1%} against {other.at[date, asset]:+.1%}. Correct the wrong "
                f"one, or set {setting('column')}."
            )
