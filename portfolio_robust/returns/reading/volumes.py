"""The trading volumes that stand beside a file's prices. A fault in them stops only the commands that need them."""

from collections.abc import Callable
from itertools import permutations
from typing import NamedTuple

import pandas as pd

from portfolio_robust.errors import DataError
from portfolio_robust.returns.account import setting
from portfolio_robust.returns.reading.panel import Panel, Selection
from portfolio_robust.returns.reading.vocabulary import ADJUSTED, MONEY_TRADED, VOLUME, plain, says_adjusted

ReadField = Callable[[str], Panel | None]  # by its title

MONEY, SHARES = "money", "shares"
_LOTS = 1, 100, 1000  # shares in a unit of volume
_SAME_AMOUNT = 1.25  # the factor within which two columns agree; a day's trades are not all at its close


class Traded(NamedTuple):
    """What a file says of trading, with a row per date and a column per asset."""

    amounts: pd.DataFrame | None = None  # of money, in each asset's own currency
    closes: pd.DataFrame | None = None  # the prices that shares were traded at
    account: str = ""  # how the amounts were found, or why there are none


def in_money(volumes: pd.DataFrame, closes: pd.DataFrame, unit: str | float) -> pd.DataFrame:
    """Value volumes in shares, or in lots of `unit` shares, at the last close."""
    prices = closes.reindex(columns=volumes.columns).ffill().reindex(volumes.index, method="ffill")
    return volumes * prices * (1.0 if unit == SHARES else float(unit))


def _traded_closes(chosen: Selection, prices: pd.DataFrame | None, read: ReadField) -> pd.DataFrame | None:
    """Give the unadjusted closes, or without those, the `prices` that the returns are from."""
    if chosen.traded is None or chosen.traded == chosen.columns:
        return prices
    panel = read(chosen.traded[0].name)
    return prices if panel is None else panel.values


def _confirmed(columns: dict[str, pd.DataFrame], closes: pd.DataFrame) -> tuple[pd.DataFrame, str] | None:
    """Find a column of money that another column's shares or lots, times the close, agree with."""
    for shares, money in permutations(columns, 2):
        ratio = (columns[money] / in_money(columns[shares], closes, SHARES)).median().median()
        if any(1 / _SAME_AMOUNT < ratio / lot < _SAME_AMOUNT for lot in _LOTS):
            return columns[money], f"'{money}' is money, as '{shares}' times the close confirms"
    return None


def _amounts(
    chosen: Selection, closes: pd.DataFrame | None, read: ReadField, unit: str | float | None
) -> tuple[pd.DataFrame | None, str]:
    titles = sorted(chosen.titles_of(VOLUME), key=says_adjusted)
    of_money = [column.name for column in chosen.fields if plain(column.name) in MONEY_TRADED]
    columns = {title: panel.values for title in dict.fromkeys(titles + of_money) if (panel := read(title))}
    if not titles or titles[0] not in columns:
        return None, ""
    title, remedy = titles[0], setting("volumes_as", "money, shares, or the number of shares in a lot")
    if (columns[title] < 0).any(axis=None):
        return None, f"'{title}' has negative values, and is not used. Correct them"
    if unit == MONEY:
        return columns[title], f"'{title}' is money, as declared"
    if closes is None:
        return None, f"'{title}' is not used, as no price gives its worth. If it is money, set {remedy}"
    if unit is None and (confirmed := _confirmed(columns, closes)):
        return confirmed
    if unit is None and of_money:
        return None, f"'{title}' is not used, as times the close it does not give '{of_money[0]}'. Set {remedy}"
    if says_adjusted(title) and (adjusted := chosen.titles_of(ADJUSTED)) and (panel := read(adjusted[0])):
        closes = panel.values
    counted = "shares" if unit in (None, SHARES) else f"lots of {unit:g} shares"
    price = "the adjusted close, for lack of the traded one" if chosen.traded is None else "the close"
    return in_money(columns[title], closes, unit or SHARES), f"'{title}' is {counted}, valued at {price}"


def read_traded(chosen: Selection, prices: pd.DataFrame | None, read: ReadField, unit: str | float | None) -> Traded:
    """Read the money traded. `prices` are the file's own as written, and `unit` is the user's word on its volumes."""
    try:
        closes = _traded_closes(chosen, prices, read)
        amounts, account = _amounts(chosen, closes, read, unit)
    except DataError as error:
        return Traded(account=f"not used: {str(error).rstrip('.')}")
    return Traded(amounts, closes, account)
