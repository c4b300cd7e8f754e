"""Which currency each row of a book is in. Its codes and signs propose that, and the data's prices decide."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.errors import listing
from portfolio_robust.returns.exchange import Exchange, main_unit, units_of
from portfolio_robust.returns.prices import Quotes
from portfolio_robust.trading.book.rows import BookRow

_CLEARLY_NEARER = 0.005  # by which a reading's prices must beat those of one that is likelier


class Denomination(NamedTuple):
    """The currency that each row's value is written in."""

    codes: dict[BookRow, str]
    of_rest: str  # the currency of cash that is in no row
    is_guess: bool = False  # whether only the prices say so


def _marked(marks: set[str], trades_in: str, fund: str) -> str:
    """Give the currency that a row's marks stand for. A sign may be that of several, and is then the asset's."""
    usual = [main_unit(trades_in)[0], fund]
    if codes := sorted(marks - {"$"}):
        return "CNY" if codes == ["JPY"] and "CNY" in usual else next((c for c in codes if c != fund), fund)
    return next((code for code in usual if code.endswith("D") or code == "MXN"), "USD")


class Converter:
    """The rates of a book's date, and the data's prices in the fund's currency."""

    def __init__(self, local: Quotes, exchange: Exchange, day: pd.Timestamp | None) -> None:
        self._local, self._exchange, self._day = local, exchange, day
        self.prices = local.converted(exchange).prices
        self._rates: dict[str, float] = {}

    def rate(self, code: str, holder: str = "the book") -> float:
        if code not in self._rates:
            self._rates[code] = self._exchange.price(code, self._day, holder)
        return self._rates[code]

    def _gap(self, row: BookRow, code: str) -> float:
        """Give how far a row's value is from the data's price if it is in this currency, or NaN if nothing tells."""
        if not (row.asset in self.prices and row.quantity and row.amount / row.quantity > 0):
            return np.nan
        return abs(np.log(row.amount / row.quantity * self.rate(code, row.name) / self.prices[row.asset]))

    def _currency_of_row(self, row: BookRow, marks: set[str]) -> str:
        trades_in = self._local.currency_of(row.asset)
        code = _marked(marks, trades_in, self._exchange.currency) if marks else trades_in
        return min(units_of(code), key=lambda unit: self._gap(row, unit))  # a value in pounds, or in pence

    def denomination(self, marks: dict[BookRow, set[str]], of_values: set[str], is_in_one: bool) -> Denomination:
        """Choose between one currency for all rows and each row's own, by the prices that their values imply.

        `of_values` are the marks in the title of the values. `is_in_one` says that the book proves one currency.
        """
        fund = self._exchange.currency
        if len(of_values) == 1:
            code = _marked(of_values, self._local.currency_of(next(iter(marks)).asset), fund)
            return Denomination(dict.fromkeys(marks, code), code)
        by_row = {row: self._currency_of_row(row, found) for row, found in marks.items()}
        mains = list(dict.fromkeys(main_unit(code)[0] for code in by_row.values()))
        marked = {by_row[row] for row, found in marks.items() if found}
        each = Denomination(by_row, fund)
        shared = [
            Denomination(dict.fromkeys(marks, code), code, code != fund and marked != {code})
            for code in dict.fromkeys([*(marked if len(marked) == 1 else ()), fund, *mains])
            if self._exchange.converts(code)
        ]
        readings = [each, *shared] if len(marked) > 1 and not is_in_one else [*shared, each]
        gaps = [
            pd.Series([self._gap(*item) for item in reading.codes.items()], dtype=float).mean() for reading in readings
        ]
        return next(
            r for r, gap in zip(readings, gaps, strict=True) if not gap > np.fmin.reduce(gaps) + _CLEARLY_NEARER
        )

    def described(self, denomination: Denomination) -> str:
        foreign = sorted(set(denomination.codes.values()) - {self._exchange.currency})
        return listing((f"{code} at {self.rate(code):.6g}" for code in foreign), most=12)
