"""From a table of any shape (wide, long, or open/high/low/close) to the cells that hold each asset's values."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from portfolio_robust.errors import listing, suggestion
from portfolio_robust.returns.account import Account, setting
from portfolio_robust.returns.file_options import FileOptions
from portfolio_robust.returns.reading.dates import WRITTEN, clock_of, date_shape, is_same_period, parse_dates
from portfolio_robust.returns.reading.fields import most_complete, traded_beside
from portfolio_robust.returns.reading.grid import Cells, cell_text, distinct_texts
from portfolio_robust.returns.reading.headers import Heading, read_header
from portfolio_robust.returns.reading.layout import Layout
from portfolio_robust.returns.reading.numbers import is_value, looks_numeric
from portfolio_robust.returns.reading.panel import Selection
from portfolio_robust.returns.reading.times import local_times
from portfolio_robust.returns.reading.vocabulary import (
    ADJUSTED,
    BY_PREFERENCE,
    CLOSE,
    DIVIDEND,
    FIELDS,
    IDENTIFIERS,
    OTHER,
    PERMANENT_IDENTIFIERS,
    RETURN,
    SPLIT,
    VALUE,
    VOLUME,
    plain,
)

_MOST_FIELDS = 60
_TICKER_LENGTH = 4  # a word no longer than this, such as NAV or LAST, may well name an asset
_FIELD_HEADERS = ("field", "attribute", "item", "datatype", "variable", "measure")


def _is_no_ticker(word: str) -> bool:
    return len(word) > _TICKER_LENGTH or not word.isascii()


class _Shaper:
    """Works out the shape of one dated table, and which of its cells belong to which asset."""

    def __init__(
        self, layout: Layout, options: FileOptions, stem: str, account: Account, title: re.Pattern[str] | None
    ) -> None:
        self.title = title
        self.layout, self.options, self.account = layout, options, account
        self.columns, preamble_name = read_header(layout, account)
        self.file_asset = preamble_name or stem
        codes, texts = distinct_texts(layout.grid.cells[layout.rows, layout.date_column])

        def first_place(index: int) -> str:
            return layout.grid.place(layout.rows[(codes == index).argmax()])

        dates = parse_dates(texts, options.date_format, first_place, account)
        self.dates = local_times(dates, texts, options.timezone, account)[codes]
        self.all_assets: list[str] = []
        self.is_nameless = not any(column.name for column in self.columns)
        self.join_clock()

    def join_clock(self) -> None:
        """Add the times of day from a column of their own."""
        for column in (column for column in self.columns if column.place == self.layout.date_column + 1):
            pattern = r"\d\d?:?\d\d(:?\d\d)?" if plain(column.name) == "time" else r"\d\d?:\d\d(:\d\d)?"
            if (sample := self.sample(column)) and all(re.fullmatch(pattern, text) for text in sample):
                codes, texts = distinct_texts(self.cells(column))
                seconds = np.array([clock_of(re.sub(r"(?<=\d)(?=(\d\d)+$)", ":", text))[0] for text in texts])
                self.dates += pd.to_timedelta(seconds[codes], "s")
                self.columns = [other for other in self.columns if other != column]

    def keep_rows(self, flags: np.ndarray) -> None:
        self.layout, self.dates = replace(self.layout, rows=self.layout.rows[flags]), self.dates[flags]

    def keep_one_field(self) -> None:
        """Keep the rows of the field to use, in a long table with a row per field, and name the values after it."""
        for column in self.columns if len(self.columns) > 1 else ():
            if not any(FIELDS.get(plain(text)) for text in self.sample(column)[:5] + self.first_texts(column)):
                continue
            codes, texts = distinct_texts(self.cells(column))
            fields = [Heading(place, text) for place, text in enumerate(texts)]
            known = [field for field in fields if field.field]
            has_series = any(field.field in BY_PREFERENCE and _is_no_ticker(field.name) for field in known)
            if not has_series or (2 * len(known) <= len(fields) and plain(column.name) not in _FIELD_HEADERS):
                continue
            rest = [other for other in self.columns if other != column]
            numeric = [
                other
                for other in rest
                if other != self.identifier(rest) and any(map(looks_numeric, self.sample(other)))
            ]
            if len(numeric) == 1 and len(fields) > 1:
                chosen = self.series_of(fields)
                self.columns = [other._replace(name=chosen.name) if other in numeric else other for other in rest]
                self.keep_rows(codes == chosen.place)
                return

    def first_texts(self, column: Heading) -> list[str]:
        return [cell_text(cell) for cell in self.layout.grid.cells[self.layout.rows[:20], column.place]]

    def cells(self, column: Heading) -> Cells:
        return self.layout.grid.cells[self.layout.rows, column.place]

    def sample(self, column: Heading) -> list[str]:
        rows = self.layout.rows[:: max(len(self.layout.rows) // 100, 1)]
        return [text for cell in self.layout.grid.cells[rows, column.place] if (text := cell_text(cell))]

    def named(self, name: str, columns: list[Heading]) -> Heading:
        for column in columns:
            if column.name.casefold() == name.casefold():
                return column
        close, _, dividends = name.partition("+")
        if dividends and any(c.field == DIVIDEND and c.name.casefold() == dividends.casefold() for c in columns):
            return self.named(close, columns)
        raise self.account.error(f"no column is '{name}'. {suggestion(name, (column.name for column in columns))}")

    def check_widths(self) -> None:
        """Refuse a row with more cells than the header: its values have shifted, as from unquoted decimal commas."""
        grid, rows = self.layout.grid, self.layout.rows
        unnamed = [column for column in self.columns if not column.name and column.place > self.layout.date_column]
        if unnamed and len(unnamed) < len(self.columns):
            row = next(row for row in rows if cell_text(grid.cells[row, unnamed[0].place]))
            message = f"cell {unnamed[0].place + 1} has no name above it. Name the column, or quote numbers that "
            raise self.account.error(message + "contain the separator.", grid.place(row))
        needed = max((column.place for column in self.columns), default=0) + 1
        if len(short := rows[grid.widths[rows] < needed]):
            places = listing(grid.place(row) for row in short[:7])
            self.account.warn(f"fewer cells than the header, the last ones taken as missing: {places}.")

    def identifier(self, columns: list[Heading]) -> Heading | None:
        """Find the column that says which asset a row is about, if the table is long."""
        if self.options.id_column is not None:
            return self.named(self.options.id_column, columns)
        if len(columns) < 2:
            return None
        repeats = self.dates.nunique() < 0.8 * len(self.dates)
        by_word = {plain(column.name): column for column in reversed(columns)}
        known = [by_word[word] for word in IDENTIFIERS if word in by_word]
        wordy = [c for c in columns if (texts := self.sample(c)) and not any(map(is_value, texts))]
        for column in known + (wordy if repeats else []):
            texts = distinct_texts(self.cells(column))[1]
            is_whole_or_text = not any(looks_numeric(text) and not text.isdigit() for text in texts)
            if is_whole_or_text and len(texts) * 2 <= len(self.dates) and (repeats or column in wordy):
                return column
        return None

    def series_of(self, columns: list[Heading]) -> Heading:
        """Choose which of one asset's fields to use."""
        if self.options.column is not None:
            return self.named(self.options.column, columns)
        numeric = [column for column in columns if any(map(looks_numeric, self.sample(column)))]
        if (
            self.title is not None and len(numeric) > 1
        ):  # such values are no prices or returns, whatever stands beside them
            return self.only_one([column for column in numeric if self.title.search(column.name)], numeric)
        return most_complete(columns, self.options.kind, self.account) or self.only_one(numeric, columns)

    def only_one(self, fitting: list[Heading], columns: list[Heading]) -> Heading:
        if len(fitting) != 1:
            names = listing(column.name for column in columns)
            raise self.account.error(f"it is unclear which of {names} holds the values. Set {setting('column')}.")
        return fitting[0]

    def wide_assets(self, are_named: bool) -> tuple[list[tuple[str, Heading]], bool]:
        """Give each asset with its column, and whether those columns are named for fields rather than assets."""
        columns = self.columns
        if any(column.asset for column in columns):
            groups: dict[str, list[Heading]] = {}
            for column in columns:
                if column.asset:
                    groups.setdefault(column.asset, []).append(column)
            if self.options.column is not None:
                wanted = self.named(self.options.column, columns).name.casefold()
                if lacking := [a for a, group in groups.items() if wanted not in (c.name.casefold() for c in group)]:
                    self.account.warn(f"left out, having no '{self.options.column}': {listing(lacking)}.")
                    groups = {asset: group for asset, group in groups.items() if asset not in lacking}
            chosen = {asset: self.series_of(group) for asset, group in groups.items()}
            # A field that comes twice is listed twice, and so refused as a repeated name.
            return [(c.asset, c) for c in columns if c.asset in chosen and c.name == chosen[c.asset].name], True
        if self.is_nameless:
            return self.numbered_assets(), False
        fields = Counter(column.field for column in columns)
        # NAV, LOW and OPEN are tickers too, so such words must make up a good part of the header.
        n_known = len(columns) - fields[None]
        prices = [column for column in columns if column.field in (ADJUSTED, CLOSE) and _is_no_ticker(column.name)]
        n_others = fields[OTHER] + fields[DIVIDEND] + fields[SPLIT]  # as open, high and low
        is_clear = bool(prices) and n_others >= 3 and len(columns) <= _MOST_FIELDS
        is_mostly_fields = n_known == len(columns) or n_known >= max(fields[None], 2)
        has_price = bool(fields[ADJUSTED] or fields[CLOSE])
        is_quote = is_clear or (has_price and (is_mostly_fields or plain(columns[0].name) == "pxlast"))
        if self.options.column is not None or is_quote or (len(columns) == 1 and (fields[RETURN] or fields[VALUE])):
            only = self.series_of(columns)
            if not is_quote and only.field is None:
                return [(only.name, only)], False
            if sum(column.name == only.name for column in columns) == 1:
                return [(self.file_asset, only)], True

        kept = [column for column in columns if not self.is_no_asset(column)]
        if prices and len({column.name for column in kept}) > 1 and not are_named:
            raise self.account.error(
                f"'{prices[0].name}' names a price, so {listing(column.name for column in kept)} may be fields of one "
                f"asset. Set {setting('column', 'the one to use')}; if they are assets, list them in `assets`."
            )
        return [(column.name or f"column {column.place + 1}", column) for column in kept], False

    def numbered_assets(self) -> list[tuple[str, Heading]]:
        """Name the columns of a table without a header, each as an asset."""
        kept = [column for column in self.columns if not self.is_no_asset(column)]
        numbered = [column._replace(name=f"{self.file_asset}_{number}") for number, column in enumerate(kept, 1)]
        if self.options.column is not None:
            return [(self.file_asset, self.named(self.options.column, numbered))]
        if len(kept) > 1:
            self.account.warn(f"it has no header, so its columns are called {self.file_asset}_1 and so on.")
        return [(column.name if len(kept) > 1 else self.file_asset, column) for column in numbered]

    def is_no_asset(self, column: Heading) -> bool:
        start, sample = self.first_texts(column), self.sample(column)
        if sample and all(shape and shape.strength == WRITTEN for shape in map(date_shape, sample)):
            self.check_same_dates(column)
            reason = "the dates again"
        elif column.field == VOLUME and len(column.name) > 3 and not any("-" in t for t in sample):
            reason = "trading volume"
        elif column.place < self.layout.date_column and all(text.isdigit() for text in start):
            reason = "a row number or a code"
        elif not any(map(is_value, sample)) and not any(
            is_value(text) for text in distinct_texts(self.cells(column))[1] if text
        ):
            reason = "text"
        else:
            return False
        self.account.warn(f"column '{column.name}' is {reason}, not an asset, and is left out.")
        return True

    def check_same_dates(self, column: Heading) -> None:
        """Refuse a second column of dates that differs from the first, as in exports with such a column per asset."""
        grid = self.layout.grid
        for row in self.layout.rows:
            second, main = (cell_text(grid.cells[row, place]) for place in (column.place, self.layout.date_column))
            if second and second != main and not is_same_period(second, main):
                message = f"this second column of dates has {second} beside {main}. Save each asset as a file of its "
                raise self.account.error(message + "own, or remove the column.", grid.place(row, column.name))

    def wanted(self, assets: list[str], wanted: Collection[str] | None) -> list[bool]:
        """Record the file's assets under their final names, and flag those to read."""
        named = self.options.assets
        for name in named or ():
            if name not in assets:
                raise self.account.error(f"it has no asset '{name}'. {suggestion(name, assets)}")
        self.all_assets = [asset for asset in assets if named is None or asset in named]
        if self.options.name is not None:
            if len(self.all_assets) != 1:
                raise self.account.error(f"`name` is for a file of one asset, not {listing(assets)}. Set `assets` too.")
            flags = [asset in self.all_assets and (wanted is None or self.options.name in wanted) for asset in assets]
            self.all_assets = [self.options.name]
            return flags
        return [(named is None or asset in named) and (wanted is None or asset in wanted) for asset in assets]

    def select(self, wanted: Collection[str] | None) -> Selection | None:
        self.check_widths()
        self.keep_one_field()
        rows, dates = self.layout.rows, self.dates
        if (identifier := self.identifier(self.columns)) is not None:
            columns, are_fields = [self.series_of([c for c in self.columns if c != identifier])], True
            owners, assets = distinct_texts(self.cells(identifier))
            if "" in assets:
                place = self.layout.grid.place(rows[(owners == assets.index("")).argmax()], identifier.name)
                raise self.account.error("the row names no asset. Fill it in, or remove the row.", place)
            flags = np.array(self.wanted(assets, wanted))
            kept = np.flatnonzero(flags[owners])
            kept = kept[np.lexsort((dates[kept], owners[kept]))]
            rows, dates, owners = rows[kept], dates[kept], (np.cumsum(flags) - 1)[owners[kept], None]
            shape = f"long, a row per date and '{identifier.name}', with values from '{columns[0].name}'"
        else:
            pairs, are_fields = self.wide_assets(bool(wanted or self.options.assets))
            assets = [asset for asset, _ in pairs]
            flags = np.array(self.wanted(assets, wanted), bool)
            if repeated := [asset for asset, count in Counter(compress(assets, flags)).items() if count > 1]:
                message = f"two columns are named '{repeated[0]}'. Rename one, or leave both out with"
                raise self.account.error(f"{message} {setting('assets')}.")
            columns = [column for (_, column), flag in zip(pairs, flags, strict=True) if flag]
            owners = np.broadcast_to(np.arange(len(columns)), (len(rows), len(columns)))
            used = listing(sorted({f"'{column.name}'" for column in columns}))
            shape = f"fields per asset, of which {used} is used" if are_fields else "a column per asset"
        self.account.facts["shape"] = shape
        names = [self.options.name or asset for asset, flag in zip(assets, flags, strict=True) if flag]
        nameless = self.file_asset if self.is_nameless else None
        traded = traded_beside(columns, self.columns) if are_fields else columns
        fields = [column for column in self.columns if column != identifier] if are_fields else []
        self.account.has_permanent_names = identifier is not None and plain(identifier.name) in PERMANENT_IDENTIFIERS
        return Selection(rows, dates, columns, owners, names, fields, nameless, traded) if names else None


def select_cells(
    layout: Layout,
    options: FileOptions,
    stem: str,
    wanted: Collection[str] | None,
    account: Account,
    title: re.Pattern[str] | None = None,
) -> tuple[Selection | None, list[str]]:
    """Give the cells of the wanted assets, if the table has any, and the names of all that it has.

    `title` picks among an asset's columns of numbers, in place of the usual order of prices and returns.
    """
    shaper = _Shaper(layout, options, stem, account, title)
    return shaper.select(wanted), shaper.all_assets
