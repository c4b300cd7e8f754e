"""What a file says of the account outside its positions: its cash, its net value and its date."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.errors import DataError
from portfolio_robust.returns.account import Account
from portfolio_robust.returns.reading.dates import parse_dates
from portfolio_robust.returns.reading.labelled import AssetTable, is_blank, is_date, is_number, undressed
from portfolio_robust.returns.reading.numbers import numbers_with_mark
from portfolio_robust.returns.reading.titles import MARKET_VALUE, VALUE, role_of
from portfolio_robust.trading.book import words
from portfolio_robust.trading.book.screening import date_columns, is_as_of

_WRITTEN_DATE = re.compile(
    r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}|\d\d?[- ][A-Za-z]{3,9}[- ]\d{4}|[A-Za-z]{3,9}[- ]\d\d?,?[- ]\d{4}"
)


class Figure(NamedTuple):
    """An amount of money that a file states, with its label and its place there."""

    label: str
    amount: float
    place: str


class Statements(NamedTuple):
    """The figures that a file states outside its positions, sorted by what they are."""

    net_values: list[Figure]
    cash: list[Figure]
    accruals: list[Figure]
    others: list[Figure]  # in a column of values


def _figures(table: AssetTable, mark: str) -> Iterator[tuple[list[str], str, Figure]]:
    """Give each number with the words of its row and the title of its column."""
    for place, row in table.cells.iterrows():
        filled = [(title, text) for title, text in row.items() if not is_blank(text)]
        if len(filled) == 1:  # such as "Cash: 500.00"
            filled = [("", part.strip()) for part in filled[0][1].rpartition(":")[::2]]
        labels = [text for _, text in filled if text and not is_number(text) and not words.CURRENCY.fullmatch(text)]
        numbers = [(title, text) for title, text in filled if is_number(text)]
        for title, text in numbers:
            amount = numbers_with_mark([undressed(text)], mark)[0]
            is_balance = len(numbers) == 1 or any(
                pattern.search(title) for pattern in (words.BALANCE, words.NET_VALUE, words.CASH)
            )
            label = labels[-1] if labels else ""
            if is_balance and not np.isnan(amount) and not words.NO_BALANCE.search(f"{label} | {title}"):
                yield labels, title, Figure(label.strip(": ") or title, amount, place)


def read_statements(tables: list[AssetTable], mark: str) -> Statements:
    """Sort the figures in tables that hold no positions. `mark` is the decimal mark."""
    found = Statements([], [], [], [])
    for table in tables:
        for labels, title, figure in _figures(table, mark):
            is_total_of_net = words.TOTAL.fullmatch(figure.label) and any(map(words.NET_VALUE.search, labels))
            if words.CASH.search(figure.label) or words.CASH.search(title):
                found.cash.append(figure)
            elif words.ACCRUAL.search(figure.label):
                if any(map(words.NET_VALUE.search, labels)):
                    found.accruals.append(figure)
            elif words.NET_VALUE.search(figure.label) or is_total_of_net:
                found.net_values.append(figure)
            elif words.NET_VALUE.search(title) and len(table.cells) == 1:
                found.net_values.append(figure._replace(label=title))
            elif role_of(title) in (MARKET_VALUE, VALUE) and not words.TOTAL.search(figure.label):
                found.others.append(figure)
    return found


def date_of(positions: list[AssetTable], others: list[AssetTable]) -> pd.Timestamp | None:
    """Give the date that the file is as of, if it says so in a way that can be read."""
    texts = [dates.iloc[0] for table in positions for title, dates in date_columns(table).items() if is_as_of(title)]
    lines = (" ".join(row) for table in others for row in table.cells.to_numpy())
    texts += [text for line in lines if words.AS_OF.search(line) for text in _WRITTEN_DATE.findall(line)]
    for text in filter(is_date, texts):
        with suppress(DataError):
            return parse_dates([text], None, str, Account(""), is_series=False)[0]
    return None
