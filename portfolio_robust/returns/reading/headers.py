"""What each column of a table is called, and which field of which asset it holds."""

import re
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from portfolio_robust.errors import listing
from portfolio_robust.returns.account import Account, setting
from portfolio_robust.returns.reading.grid import cell_text
from portfolio_robust.returns.reading.layout import Layout, has_numbers
from portfolio_robust.returns.reading.vocabulary import ADJUSTED, CLOSE, DATE_HEADERS, FIELDS, IDENTIFIERS, plain


class Heading(NamedTuple):
    """What the header says of one column."""

    place: int
    name: str  # as written; for one of several fields, the field's part alone
    asset: str = ""  # where the header names the asset apart from the field

    @property
    def field(self) -> str | None:
        return FIELDS.get(plain(self.name))

    @property
    def title(self) -> str:
        return f"{self.asset} {self.name}".strip()


def _header_rows(layout: Layout, account: Account) -> list[list[str]]:
    """Give the rows above the data that have text beside the date column, lined up with the data."""
    grid, rows = layout.grid, []
    data_width = int(np.median(grid.widths[layout.rows]))
    for row in layout.headings:
        texts = grid.texts(row)
        lacks_corner = grid.widths[row] == data_width - 1 and plain(texts[0]) not in DATE_HEADERS
        if lacks_corner and row == layout.headings[-1] and layout.date_column == 0 and _last_is_filled(layout):
            texts = ["", *texts[:-1]]  # R writes no cell above its row names
        if any(text for place, text in enumerate(texts) if place != layout.date_column):
            label = texts[layout.date_column]
            if row != layout.headings[-1] or not has_numbers([text for text in texts if text]):
                rows.append(texts)
            elif rows and label and sum(map(str.isdigit, label)) < 3:
                account.warn(f"{grid.place(row)} ('{label}') has no date, and is left out.")
            else:
                raise account.error(
                    f"'{label}' is not a date. Correct it, or set {setting('date_format')}.", grid.place(row)
                )
    return rows


def _last_is_filled(layout: Layout) -> bool:
    last = int(np.median(layout.grid.widths[layout.rows])) - 1
    return any(cell_text(cell) for cell in layout.grid.cells[layout.rows[-50:], last])


def _two_levels(rows: list[list[str]], places: list[int], date_column: int) -> list[Heading] | None:
    """Read a row of fields next to a row of tickers, in either order, as yfinance and Bloomberg write them."""

    def is_all_fields(row: list[str]) -> bool:
        return all(plain(row[place]) in FIELDS for place in places if row[place])

    if len(rows) > 2 and all(map(is_all_fields, rows[-2:])):  # Bloomberg puts 'Last Price' over PX_LAST
        rows = [*rows[:-2], rows[-1]]
    for fields, tickers in (rows[-2:], rows[-2:][::-1]) if len(rows) > 1 else ():
        known = [word for place in places if (word := plain(fields[place])) in FIELDS]
        has_price = any(FIELDS[word] in (ADJUSTED, CLOSE) for word in known)
        is_labelled = plain(tickers[date_column]) in IDENTIFIERS
        is_merged = "" in (fields[place] for place in places) and all(tickers[place] for place in places)
        if (
            has_price
            and tickers[places[0]]
            and not is_all_fields(tickers)
            and (is_labelled or is_merged or len(set(known)) < len(known))
        ):
            columns, field, ticker = [], "", ""
            for place in places:  # merged cells hold their text in the first only
                field, ticker = fields[place] or field, tickers[place] or ticker
                columns.append(Heading(place, field, ticker))
            return columns
    return None


def _split_name(column: Heading) -> Heading:
    """'AAPL.Adjusted' or 'Close_AAPL' as a field and an asset, taking the longest field."""
    text = column.name.strip("()'\" ")
    gaps = re.finditer(r"[\s._:|,'\"-]+", text)
    sides = [(text[: gap.start()], text[gap.end() :]) for gap in gaps] if column.field is None else []
    splits = [pair for left, right in sides for pair in ((right, left), (left, right)) if plain(pair[0]) in FIELDS]
    return Heading(column.place, *max(splits, key=lambda pair: len(pair[0]))) if splits else column


def _fields_in_names(columns: list[Heading]) -> list[Heading] | None:
    """Split each name into an asset and a field, if every asset then has a price and more.

    So 'High Yield' and 'Oil Price' stay whole.
    """
    split = [_split_name(column) for column in columns]
    priced = {column.asset for column in split if column.field in (ADJUSTED, CLOSE)}
    others = [column for column in split if column.asset not in priced or not column.asset]
    return split if len(split) - len(others) > len(priced) > 0 and len(others) * 2 < len(split) else None


def _above_units(rows: list[list[str]], places: list[int], date_column: int) -> list[str]:
    """Find the row of names, which rows of descriptions, units or codes may follow."""
    full = list(takewhile(lambda row: all(row[place] for place in places), rows[::-1]))[::-1]
    distinct = [row for row in full if len({row[place] for place in places}) == len(places)]
    dated = [
        row for row in distinct if plain(row[date_column]) in DATE_HEADERS - {"period", "time"} and len(places) > 1
    ]
    if dated:
        return dated[-1]
    return distinct[0] if distinct and distinct[-1] is not rows[-1] else rows[-1]


def read_header(layout: Layout, account: Account) -> tuple[list[Heading], str]:
    """Give the headings beside the dates, and the name that a preamble gives to the file's asset, if any."""
    cells, date_column = layout.grid.cells, layout.date_column
    rows = _header_rows(layout, account)
    places = [
        place
        for place in range(cells.shape[1])
        if place != date_column and any(cell_text(cells[row, place]) for row in layout.rows)
    ]
    if not rows:
        return [Heading(place, "") for place in places], ""
    if columns := _two_levels(rows, places, date_column):
        return columns, ""

    labelled = {plain(row[date_column]): row for row in rows}
    preamble_names = [labelled[label] for label in IDENTIFIERS if label in labelled]
    dated = [row for row in rows[-2:] if plain(row[date_column]) in DATE_HEADERS - {"period", "time"}]
    is_complete = [row for row in preamble_names if all(row[place] for place in places)]
    header = dated[-1] if dated else is_complete[0] if is_complete else _above_units(rows, places, date_column)
    if empty := [name for place, name in enumerate(header) if name and place not in {date_column, *places}]:
        account.warn(f"left out, having no values: {listing(empty)}.")
        account.blank = empty
    columns = [Heading(place, " ".join(header[place].split())) for place in places]
    names = [row[places[0]] for row in preamble_names if row is not header]
    return _fields_in_names(columns) or columns, names[0] if names else ""
