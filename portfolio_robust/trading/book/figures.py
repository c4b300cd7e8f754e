"""The numbers of a table of positions, and which of its columns are quantity, price, value and weight."""

import re
from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.errors import listing
from portfolio_robust.returns.reading.labelled import AssetTable, is_blank, undressed
from portfolio_robust.returns.reading.numbers import numbers_with_mark
from portfolio_robust.returns.reading.titles import (
    AMOUNT,
    MARKET_VALUE,
    PRICE,
    QUANTITY,
    UNKNOWN,
    VALUE,
    WEIGHT,
    role_of,
)
from portfolio_robust.trading.book import words

PENNY = 0.01
SAME_PRICE = 0.02  # by which two prices of one day can differ
NEAR_PRICE = 0.1  # within which the data's price is a sign that a column means what it seems to
ROUNDED_WHOLE = 0.0101  # how far weights that were rounded may be from adding up to 1
_MOST_PLACES = 7
COLUMN_REMEDY = "Name the column of market values or weights with --holdings-column, or head one `quantity`."


class FigureColumns(NamedTuple):
    """The titles of the columns that hold each figure of a position, or None where a table has none."""

    quantity: str | None = None
    price: str | None = None
    value: str | None = None
    weight: str | None = None
    may_be_shares: bool = False  # only its title says that `value` is money

    @property
    def amount(self) -> str:
        """The column that says how much is held."""
        return self.value or self.weight or self.quantity or ""


def read_numbers(table: AssetTable, mark: str) -> pd.DataFrame:
    """Give the cells as numbers with this decimal mark. Any other cell is NaN."""
    cells = table.cells.drop(columns=table.asset_column)
    flat = numbers_with_mark([undressed(text) for text in cells.to_numpy().ravel()], mark)
    return pd.DataFrame(flat.reshape(cells.shape), cells.index, cells.columns)


def check_numbers(table: AssetTable, numbers: pd.DataFrame, title: str) -> None:
    """Refuse a cell of this column that should be a number. A row that names no asset may have words there."""
    texts = table.cells[title]
    is_meant = (table.assets != "") | texts.str.match(r"\W{0,4}\d")
    is_empty = texts.map(is_blank).astype(bool) & ~texts.str.startswith("#")  # a spreadsheet's error hides a number
    if len(wrong := texts[is_meant & numbers[title].isna() & ~is_empty]):
        raise table.account.error(
            f"'{wrong.iloc[0][:60]}' is not a number. Write it like 0.25 or 1250.50.", wrong.index[0]
        )


def last_digit(numbers: Iterable[float]) -> float:
    """Give the step that these numbers seem to be rounded to."""
    known = np.nan_to_num(np.fromiter(numbers, float))
    fitting = (places for places in range(_MOST_PLACES) if (np.abs(known.round(places) - known) < 1e-9).all())
    return 10.0 ** -next(fitting, _MOST_PLACES)


def price_gaps(prices: pd.Series, others: pd.Series) -> pd.Series:
    """Give the relative gap between two prices of each asset, of which either may be in pence."""
    ratios = (prices / others).abs()
    return pd.concat([(ratios * scale - 1).abs() for scale in (1, PENNY, 1 / PENNY)], axis=1).min(axis=1, skipna=False)


def are_in_step(first: pd.Series, second: pd.Series) -> bool:
    """Tell whether two columns give the same weights, but for rounding."""
    both = pd.concat([first, second], axis=1).dropna().abs().to_numpy()
    shares = both / both.sum(axis=0).clip(1e-300)
    return bool(np.abs(shares[:, 0] - shares[:, 1]).max(initial=0) <= ROUNDED_WHOLE)


def whole_of(total: float) -> float | None:
    """Give 1 or 100 if weights add up to that."""
    return next((whole for whole in (1.0, 100.0) if abs(total / whole - 1) <= ROUNDED_WHOLE), None)


class _Chooser:
    """Finds which of a table's columns are its quantities, prices, values and weights."""

    def __init__(self, table: AssetTable, numbers: pd.DataFrame, quotes: pd.Series) -> None:
        self.table = table
        is_telling = table.assets != "" if (table.assets != "").any() else numbers.notna().any(axis=1)
        self.numbers = numbers[is_telling].dropna(axis=1, how="all")
        self.everyone = numbers
        self.quotes = table.assets[is_telling].map(quotes).astype(float)
        self.roles = {title: role_of(title) for title in self.numbers}

    def titled(self, *roles: str) -> list[str]:
        return [title for title, role in self.roles.items() if role in roles]

    def miss(self, prices: pd.Series, others: pd.Series) -> float:
        """Give the usual gap between two prices, which is infinite if no row has both."""
        gaps = price_gaps(prices, others)
        return float(gaps[np.isfinite(gaps)].median()) if np.isfinite(gaps).any() else np.inf

    def one_of(self, titles: list[str]) -> str | None:
        """Give the first of these, which must all tell the same story."""
        for other in titles[1:]:
            if not are_in_step(self.numbers[titles[0]], self.numbers[other]):
                raise self.table.account.error(f"'{titles[0]}' and '{other}' give different weights. {COLUMN_REMEDY}")
        return titles[0] if titles else None

    def by_arithmetic(self, quantities: list[str], values: list[str]) -> FigureColumns | None:
        """Find the quantity and value whose ratio is the data's price, or else that of a third column."""
        unknown = self.titled(UNKNOWN, AMOUNT)
        found = []
        for quantity, value in product(quantities, values):
            if quantity == value or (self.roles[quantity] != QUANTITY and (self.numbers[quantity] == 1).all()):
                continue
            implied = self.numbers[value] / self.numbers[quantity]
            others = [title for title in self.titled(PRICE) + unknown if title not in (quantity, value)]
            price = next((title for title in others if self.miss(implied, self.numbers[title]) <= SAME_PRICE), None)
            to_data = self.miss(implied, self.quotes)
            is_titled = self.roles[quantity] == QUANTITY or (price is not None and self.roles[price] == PRICE)
            if to_data <= NEAR_PRICE or (price and is_titled):
                found.append((to_data, FigureColumns(quantity, price, value)))
            elif price:  # nothing tells the quantity from the price
                found.append((np.inf, FigureColumns(value=value)))
        if not found:
            return None
        least, best = min(found, key=lambda pair: pair[0])
        if least > NEAR_PRICE:
            self.one_of(list(dict.fromkeys(columns.amount for _, columns in found)))
        return best

    def price(self) -> str | None:
        titles = self.titled(PRICE)
        if len(titles) > 1 and self.quotes.notna().any():
            return min(titles, key=lambda title: self.miss(self.numbers[title], self.quotes))
        return self.one_of(titles)

    def weight(self) -> str | None:
        titles = self.titled(WEIGHT)
        return next((title for title in titles if whole_of(self.everyone[title].sum())), titles[0] if titles else None)

    def lone_amount(self) -> FigureColumns | None:
        """Take the only column of numbers for money or weights, unless it may well be a count of shares."""
        if len(self.roles) != 1 or not (titles := self.titled(UNKNOWN, AMOUNT)):
            return None
        title = titles[0]
        amounts, texts = self.everyone[title].dropna(), self.table.cells.loc[self.numbers.index, title]
        are_weights = texts.str.contains("%").any() or amounts.abs().max() <= 1 or whole_of(amounts.sum()) == 1
        shares = (self.numbers[title] / self.quotes).dropna()
        are_whole_shares = len(shares) > 1 and np.allclose(shares, shares.round(), 0, 1e-6)
        has_cents = texts.map(lambda text: bool(re.search(r"[.,]\d\d\W?$", text))).any()
        may_be_money = self.roles[title] == AMOUNT or not self.table.has_header
        if are_weights or whole_of(amounts.sum()):
            return FigureColumns(weight=title)
        if words.CURRENCY.search(" ".join([title, *texts])) or are_whole_shares or (may_be_money and has_cents):
            return FigureColumns(value=title)
        buys_no_share = (shares[shares != 0].abs() < 1).any()  # few hold less money in an asset than one share costs
        if self.roles[title] == AMOUNT and not buys_no_share:
            return FigureColumns(value=title, may_be_shares=True)
        return None

    def columns(self, named: str | None) -> FigureColumns:
        if named and role_of(named) == QUANTITY:
            return FigureColumns(quantity=named)
        if named and (role_of(named) == WEIGHT or self.table.cells[named].str.contains("%").any()):
            return FigureColumns(weight=named)
        value = (named if named in self.numbers else None) or self.one_of(
            self.titled(MARKET_VALUE) or self.titled(VALUE)
        )
        quantities, unknown = self.titled(QUANTITY), self.titled(UNKNOWN, AMOUNT)
        found = self.by_arithmetic(quantities or unknown, [value] if value else unknown)
        if found is None:
            quantity = self.one_of(quantities)
            found = FigureColumns(quantity, self.price() if quantity else None, value)
        elif found.quantity and not found.price:
            found = found._replace(price=self.price())
        found = found._replace(weight=self.weight())
        if not found.amount:
            found = self.lone_amount() or found
        if not found.amount:
            raise self.table.account.error(
                f"of {listing(self.roles, 12)}, none is clearly weights or money, or a number of shares. "
                f"{COLUMN_REMEDY}"
            )
        return found


def choose_columns(table: AssetTable, numbers: pd.DataFrame, quotes: pd.Series, named: str | None) -> FigureColumns:
    """Choose by titles and arithmetic, or refuse. `quotes` are the data's prices, and `named` is the user's choice."""
    return _Chooser(table, numbers, quotes).columns(named)
