"""Sorting the rows of a table of positions. Each ends as a holding, cash, a part or sum of others, or left out."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
import pandas as pd

from portfolio_robust.returns.reading.labelled import AssetTable, is_blank, is_date, is_number
from portfolio_robust.trading.book import words
from portfolio_robust.trading.book.figures import PENNY, FigureColumns, last_digit

HOLDING, CASH, PART, SUM, LEFT_OUT = "holding", "cash", "part", "sum", "left out"
ASIDE = "aside"  # left out, and no part of any sum, as a gain or buying power is
STATED = "stated"  # a total that no run of rows adds up to, so the whole book must
_SINGLE_PRECISION = 1e-6
_MOST_WORDS_OF_TOTAL = 3


@dataclass(eq=False)
class BookRow:
    """One row of a table of positions, and what kind of row it has been found to be."""

    place: str
    cells: dict[str, str]  # the text that is neither blank nor a number, by title
    written: str  # in the column of assets
    asset: str  # the data's name for it, or ""
    quantity: float
    price: float  # as written
    amount: float  # its value, or else what stands for that in this table
    weight: float
    numbers: dict[str, float]  # all that it has, by title
    kind: str = HOLDING

    @property
    def name(self) -> str:
        """What it is called: by the data, else in the column of assets, else in its longest cell."""
        return self.asset or self.written or max(self.cells.values(), key=len, default=self.place)

    @property
    def labels(self) -> list[str]:
        return [self.written] if self.written else list(self.cells.values())

    @property
    def is_ticker(self) -> bool:
        return bool(self.asset or words.TICKER.fullmatch(self.written)) and not is_date(self.written)

    @property
    def has_quantity(self) -> bool:
        return not np.isnan(self.quantity)

    @property
    def says_total(self) -> bool:
        """Whether it calls itself a total. With a price, or a longer name, it may be a fund that has the word."""
        if self.asset or (self.has_quantity and not np.isnan(self.price)):
            return not self.asset and any(map(words.TOTAL.fullmatch, self.labels))
        totals = [label for label in self.labels if words.TOTAL.search(label) or words.NET_VALUE.search(label)]
        return any(len(label.split()) <= _MOST_WORDS_OF_TOTAL - self.has_quantity for label in totals)

    @property
    def is_balance_at_par(self) -> bool:
        """Whether it counts units of money: each is worth 1, and it has no ticker or is counted to the cent."""
        is_at_par = not self.asset and self.price == 1 and self.quantity == self.amount
        return is_at_par and (not self.is_ticker or self.quantity % 1 != 0)

    @property
    def is_no_balance(self) -> bool:
        """Whether it is a figure such as a gain or buying power."""
        return not self.has_quantity and any(map(words.NO_BALANCE.search, self.labels))


def _amounts(table: AssetTable, numbers: pd.DataFrame, columns: FigureColumns) -> pd.Series:
    if columns.value or not (columns.quantity and columns.price):
        return numbers[columns.amount]
    unit = PENNY if words.PENCE.search(columns.price) else 1
    return numbers[columns.quantity] * numbers[columns.price] * unit


def _is_marked_short(table: AssetTable) -> pd.Series:
    """Flag the rows that a column of sides calls short, as some files give such a position no sign."""
    sides = table.cells[table.assets != ""].map(str.casefold).isin(["long", "short"]).all()
    return table.cells.loc[:, sides & (table.assets != "").any()].map(str.casefold).eq("short").any(axis=1)


def make_rows(table: AssetTable, numbers: pd.DataFrame, columns: FigureColumns) -> list[BookRow]:
    """Give the rows that have a number. A position that anything marks as short has negative figures."""
    quantities, prices, weights = (
        numbers[title] if title else pd.Series(np.nan, numbers.index)
        for title in (columns.quantity, columns.price, columns.weight)
    )
    amounts = _amounts(table, numbers, columns)
    is_short = (quantities < 0) | (amounts < 0) | _is_marked_short(table)
    quantities, amounts, weights = (column.mask(is_short, -column.abs()) for column in (quantities, amounts, weights))
    rows = []
    for place in numbers.index[numbers.notna().any(axis=1) | (table.assets != "")]:
        texts = table.cells.loc[place]
        cells = {title: text for title, text in texts.items() if not is_blank(text) and not is_number(text)}
        written = "" if is_blank(texts[table.asset_column]) and not table.assets[place] else texts[table.asset_column]
        figures = quantities[place], prices[place], amounts[place], weights[place]
        row = BookRow(place, cells, written, table.assets[place], *figures, numbers.loc[place].dropna().to_dict())
        is_balance = _is_cash(row, columns) or any(map(words.NET_VALUE.search, row.labels))
        amounts_stated = {number for title, number in row.numbers.items() if title != columns.weight}
        if (
            is_balance and np.isnan(row.amount) and len(amounts_stated) == 1
        ):  # a balance has one figure, in whichever column
            row.amount = amounts_stated.pop()
            row.quantity = np.nan
        rows.append(row)
    return rows


def _is_cash(row: BookRow, columns: FigureColumns) -> bool:
    if row.asset:  # CASH and USD are tickers too
        lacks_shares = bool(columns.quantity) and (
            not row.has_quantity or (columns.value and row.amount == row.quantity)
        )
        is_cash_word = words.CASH.fullmatch(row.written) or words.CURRENCY.fullmatch(row.written)
        return bool(is_cash_word and (lacks_shares or row.written != row.asset))
    if row.is_balance_at_par:
        return True
    # Beside a ticker, a cell that says no more than "Cash" may be the type of the account.
    is_security = row.is_ticker and not words.CASH.search(row.written)
    text = " ".join(cell for cell in row.cells.values() if not (is_security and cell.casefold() == "cash"))
    is_named = words.CASH.search(text) and not words.NO_CASH.search(text) and not words.NO_BALANCE.search(text)
    return bool(is_named or words.CURRENCY.fullmatch(row.written) or words.MONEY_FUND.fullmatch(row.written))


def is_near(first: float, second: float, allowance: float) -> bool:
    return abs(first - second) <= allowance + _SINGLE_PRECISION * abs(second)


class Sorter:
    """`folds` says what to do where nothing shows whether a row is the sum of others of the same asset."""

    def __init__(self, table: AssetTable, rows: list[BookRow], columns: FigureColumns, *, folds: bool) -> None:
        self.table, self.rows, self.columns, self.folds = table, rows, columns, folds
        self.step = last_digit(row.amount for row in rows)
        self.doubts: list[str] = []  # what only a total can settle

    def allowance(self, n_rows: int) -> float:
        """Give how far a rounded sum can be from the sum of so many rounded amounts."""
        return self.step * (n_rows + 1) / 2

    def sort(self) -> None:
        for row in self.rows:
            if _is_cash(row, self.columns):
                row.kind = CASH
        self._name_lots()
        groups = defaultdict(list)
        for row in self.rows:
            if row.kind == HOLDING and row.is_ticker and not row.says_total:
                groups[row.name].append(row)
        for group in groups.values():
            self._fold(group)
        for number, row in enumerate(self.rows):
            if row.kind != PART and (row.kind == CASH or not row.asset):
                row.kind = self._kind_of(row, number)

    def _name_lots(self) -> None:
        """Rows under a position that have a date or nothing for a name are its lots, if their figures say so."""
        for number, parent in enumerate(self.rows):
            if parent.kind != HOLDING or not parent.written or _is_lot_name(parent.written) or parent.says_total:
                continue
            lots = []
            for row in self.rows[number + 1 :]:
                if row.kind != HOLDING or row.asset or not _is_lot_name(row.written) or row.says_total:
                    break
                lots.append(row)
            count = next((count for count in range(1, len(lots) + 1) if self._adds_up(parent, lots[:count])), 0)
            for row in lots[:count]:
                row.kind = PART
            for row in lots[count:]:
                if row.written or row.price == parent.price:
                    row.written, row.asset = parent.written, parent.asset
                    self.doubts.append(f"{row.place} may be a part of {parent.name}, or more of it")

    def _adds_up(self, parent: BookRow, parts: list[BookRow]) -> bool:
        """Tell whether the parts make the parent, in each figure that they all have."""
        quantity, amount = sum(row.quantity for row in parts), sum(row.amount for row in parts)
        checks = []
        if not np.isnan(quantity + parent.quantity):
            checks.append(is_near(quantity, parent.quantity, 1e-3 * len(parts)))
        if not np.isnan(amount + parent.amount):
            checks.append(is_near(amount, parent.amount, self.allowance(len(parts))))
        return bool(checks) and all(checks)

    def _fold(self, group: list[BookRow]) -> None:
        """Mark those of one asset's rows that are parts of the row before or after them."""
        while len(group) > 1:
            splits = [(group[0], group[1 : count + 1]) for count in range(1, len(group))]
            splits += [(group[count], group[:count]) for count in range(2, len(group))]
            found = next((split for split in splits if self._adds_up(*split) and self._are_parts(*split)), None)
            for row in found[1] if found else ():
                row.kind = PART
            group = group[len(found[1]) + 1 if found else 1 :]

    def _are_parts(self, parent: BookRow, parts: list[BookRow]) -> bool:
        if _is_called_part(parent):
            return False
        if all(map(_is_called_part, parts)) or any(map(words.TOTAL.fullmatch, parent.cells.values())):
            return True
        for title, text in parent.cells.items():
            names_origin = words.ACCOUNT.search(title) or is_date(text)
            if (
                names_origin
                and not words.TOTAL.search(text)
                and any(row.cells.get(title, text) != text for row in parts)
            ):
                return False
        if len(parts) == 1 and any(
            parts[0].numbers.get(title, number) != number for title, number in parent.numbers.items()
        ):
            return False
        self.doubts.append(f"{parent.place} may be the sum of other rows of {parent.name}, or more of it")
        return self.folds

    def _sums(self, number: int) -> Iterator[tuple[float, int]]:
        """Give what a total in this row may add up, each with its number of rows."""
        above, below = (
            [row for row in rows if row.kind not in (PART, SUM, STATED, ASIDE) and not np.isnan(row.amount)]
            for rows in (self.rows[:number][::-1], self.rows[number + 1 :])
        )
        below = [row for row in below if not row.says_total]
        runs = [above, below, [row for row in above if row.kind != CASH], [row for row in below if row.kind != CASH]]
        for run in runs:
            yield from zip(accumulate(row.amount for row in run), range(1, len(run) + 1), strict=True)
        classes = defaultdict(list)
        for row in above:
            for key in [*row.cells.items(), row.kind]:
                classes[key].append(row.amount)
        yield from ((sum(amounts), len(amounts)) for amounts in classes.values())

    def _is_sum(self, row: BookRow, number: int, fewest: int) -> bool:
        return any(
            count >= fewest and is_near(total, row.amount, self.allowance(count)) for total, count in self._sums(number)
        )

    def _sums_quantities(self, row: BookRow, number: int) -> bool:
        above = [other.quantity for other in self.rows[:number] if other.kind == HOLDING]
        return len(above) > 1 and is_near(sum(above), row.quantity, 0)

    def _is_sum_of_cash(self, row: BookRow, number: int) -> bool:
        earlier = [other.amount for other in self.rows[:number] if other.kind == CASH]
        is_called_so = any(map(words.TOTAL.search, row.labels))
        return bool(is_called_so and earlier and is_near(np.nansum(earlier), row.amount, self.allowance(len(earlier))))

    def _kind_of(self, row: BookRow, number: int) -> str:
        """Sort a row that names no asset of the data."""
        if row.kind == CASH:
            return SUM if self._is_sum_of_cash(row, number) else CASH
        if row.is_no_balance and not row.is_ticker:
            return ASIDE
        if row.says_total:
            return SUM if np.isnan(row.amount) or self._is_sum(row, number, 1) else STATED
        is_security = bool(row.written) and (row.has_quantity if self.columns.quantity else row.is_ticker)
        fewest = 2 if row.written and not words.TOTAL.search(row.written) else 1
        may_be_sum = (np.isnan(row.price) and not (is_security and row.is_ticker)) or self._sums_quantities(row, number)
        if may_be_sum and self._is_sum(row, number, fewest):
            return SUM
        if is_security or (row.written and not self.columns.quantity):
            return HOLDING if row.is_ticker or not np.isnan(row.amount) else LEFT_OUT
        # Money that is no position may not be there to spend, but a debt is owed in any case.
        return CASH if row.amount < 0 else LEFT_OUT


def _is_lot_name(text: str) -> bool:
    return not text or is_date(text) or bool(words.PART.fullmatch(text))


def _is_called_part(row: BookRow) -> bool:
    return any(map(words.PART.fullmatch, row.cells.values()))
