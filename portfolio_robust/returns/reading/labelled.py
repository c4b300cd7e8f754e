"""Tables with a row per asset: holdings, classifications, prices and returns a year.

The data decide where such a table is. Its asset column is the one whose cells name assets, its header is the row of
text above them, and it ends where another header begins. That needs no list of titles, in any language.
"""

import logging
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.errors import DataError, listing, suggestion
from portfolio_robust.returns.account import Account
from portfolio_robust.returns.file_options import FileOptions, currency_code
from portfolio_robust.returns.reading.dates import WRITTEN, date_shape
from portfolio_robust.returns.reading.formats import read_grids
from portfolio_robust.returns.reading.grid import Grid
from portfolio_robust.returns.reading.names import AssetNames
from portfolio_robust.returns.reading.numbers import Numbers, is_value, looks_numeric, parse_numbers
from portfolio_robust.returns.reading.vocabulary import CURRENCY_HEADER, MISSING_PATTERN, plain

_CURRENCY = re.compile(r"^[A-Z]{3} |^[A-Z]{1,2}(?=\$)| ([A-Z]{3}|kr|zł)$|[¥₹₩]")
_TOTAL = r"(?i)(grand |sub)?(totals?|summe?|gesamt)$"

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class AssetTable:
    """A table with a row per asset. `assets` has the data's name for each row, or "" where it has none."""

    cells: pd.DataFrame  # text, by the row's place in the file and the column's title
    asset_column: str
    assets: pd.Series  # the asset that each row names, or "" for none
    has_header: bool
    options: FileOptions
    account: Account

    @property
    def number_columns(self) -> list[str]:
        rows = self.cells[self.assets != ""] if (self.assets != "").any() else self.cells
        return [title for title in rows if title != self.asset_column and rows[title].map(is_number).any()]

    def numbers(self, title: str) -> Numbers:
        """Parse a column. Text in it is an error in an asset's row, and no value in any other."""
        texts = self.cells[title].map(undressed)
        texts = texts.where((self.assets != "") | texts.map(looks_numeric), "")
        try:
            found = parse_numbers(
                texts.to_numpy(object)[:, None], self.options, (), texts.index.__getitem__, self.account
            )
        except DataError as error:  # its remedies are options of data files
            raise DataError(
                re.sub(r"(, or [^.]*|\. Set )`.*", ". Write it like 0.25 or 1250.50.", str(error))
            ) from None
        return found._replace(values=found.values[:, 0])


def undressed(text: str) -> str:
    bare = _CURRENCY.sub("", text).replace("’", "'").replace("\u202f", " ")
    return bare if looks_numeric(bare) else text


def is_number(text: str) -> bool:
    return looks_numeric(undressed(text)) and not re.fullmatch(r"\d\d?\.\d\d?\.\d{4}", text)


def is_date(text: str) -> bool:
    return not is_number(text) and (shape := date_shape(text)) is not None and shape.strength >= WRITTEN


def is_blank(text: str) -> bool:
    """Tell whether a cell is empty or a placeholder. A lone letter may be a ticker."""
    return not text or (re.fullmatch(MISSING_PATTERN, text) is not None and not (len(text) == 1 and text.isalpha()))


class _Sheet:
    """Finds the tables on one sheet, by the cells that name assets."""

    def __init__(self, grid: Grid, asset_names: AssetNames, titles: Collection[str]) -> None:
        self.grid, self.titles = grid, {plain(title) for title in titles}
        self.texts: np.ndarray = np.array([grid.texts(row) for row in range(len(grid.cells))], object).reshape(
            grid.cells.shape
        )
        self.is_taken = np.zeros(len(self.texts), bool)  # by a table of assets
        distinct = set(self.texts.ravel())
        self.assets = self._mapped({text: asset_names.match(text) or "" for text in distinct}, object)
        self.is_number = self._mapped({text: is_number(text) for text in distinct}, bool)
        self.is_word = (
            self._mapped({text: bool(text) and not is_value(text) for text in distinct}, bool) & ~self.is_number
        )

    def _mapped(self, by_text: dict, kind: type) -> np.ndarray:
        return np.array([by_text[text] for text in self.texts.ravel()], kind).reshape(self.texts.shape)

    def _is_header(self, row: int, column: int, numeric: np.ndarray) -> bool:
        """Tell whether a row has titles where the assets' rows have numbers, or has a title that is looked for."""
        if self.titles and (self.texts[row] != "").sum() > 1 and self.titles & set(map(plain, self.texts[row])):
            return True
        # A row of data may have letters in its identifiers, but a title is no number other than a year.
        numbers = self.texts[row, self.is_number[row]]
        if self.assets[row, column] or not all(re.fullmatch(r"(19|20)\d\d", text) for text in numbers):
            return False
        has_words = numeric.any() and 2 * self.is_word[row, numeric].sum() >= numeric.sum()
        return bool(has_words and len(numbers) < self.is_word[row].sum()) or self._heads_next_row(row)

    def _heads_next_row(self, row: int) -> bool:
        """Tell whether a row without numbers has a word above each number of the next, as a header has."""
        if row + 1 == len(self.texts) or self.is_number[row].any() or self.is_word[row].sum() < 2:
            return False
        below = self.is_number[row + 1]
        return bool(below.any() and self.is_word[row, below].all())

    def _first_of_repeats(self, header: int, column: int, numeric: np.ndarray) -> int:
        """Follow a repeated header up, since the sections above may name no asset of the data."""
        for row in range(header - 1, -1, -1):
            if (self.texts[row] == self.texts[header]).all():
                header = row
            elif self.is_taken[row] or self._is_header(row, column, numeric):
                break
        return header

    def _header_above(self, first: int, column: int, numeric: np.ndarray) -> tuple[int, list[str] | None]:
        """Give the table's first row of data, and its titles. A row of units adds to the titles above it."""
        for row in range(first - 1, -1, -1):
            if self._is_header(row, column, numeric):
                row = self._first_of_repeats(row, column, numeric)
                titles = self.texts[row]
                if row and not self.is_word[row, column] and self._is_header(row - 1, column, numeric):
                    titles = [
                        f"{a} ({b})" if a and b else a or b for a, b in zip(self.texts[row - 1], titles, strict=True)
                    ]
                return row + 1, list(titles)
        start = first
        while start and self.texts[start - 1, column] and (self.texts[start - 1] != "").sum() > 1:
            start -= 1
        has_titles = start < first and not numeric.any()
        return (start + 1, list(self.texts[start])) if has_titles else (start, None)

    def _rows_below(self, start: int, column: int, numeric: np.ndarray, titles: list[str] | None) -> Iterator[int]:
        """Give the rows up to the next table. One that repeats the header, as each account may, goes on with it."""
        header_above = self.texts[start - 1] if titles else None
        follows_gap = False
        for row in range(start, len(self.texts)):
            is_repeat = header_above is not None and (self.texts[row] == header_above).all()
            is_wordy = follows_gap and self.is_word[row].sum() > max(2, self.is_word[start].sum())
            may_be_header = not is_repeat and not self.assets[row, column] and (self.texts[row] != "").sum() > 1
            is_prose = is_wordy and not numeric.any()
            if may_be_header and (is_prose or self._is_header(row, column, numeric)):
                return
            follows_gap = (self.texts[row] != "").sum() <= 1
            if not is_repeat and (self.texts[row] != "").any():
                yield row

    def _table_from(self, first: int, column: int) -> tuple[list[int], list[str] | None]:
        matched = first + np.flatnonzero(np.cumprod(self.assets[first:, column] != ""))
        numeric = self.is_number[matched].sum(axis=0) > 0
        numeric[column] = False
        start, titles = self._header_above(first, column, numeric)
        return list(self._rows_below(start, column, numeric, titles)), titles

    def _table(
        self, rows: list[int], titles: list[str] | None, column: int, options: FileOptions, account: Account
    ) -> AssetTable:
        named = _distinct_titles(titles or [""] * self.texts.shape[1])
        cells = pd.DataFrame(self.texts[rows], [self.grid.place(row) for row in rows], named, dtype=object)
        assets = pd.Series(self.assets[rows, column], cells.index, dtype=object)
        return AssetTable(cells, named[column], assets, titles is not None, options, account)

    def other_tables(self, options: FileOptions, account: Account) -> Iterator[AssetTable]:
        """Give the runs of rows that `tables` left, each named by its column of most distinct words."""
        is_free = (self.texts != "").any(axis=1) & ~self.is_taken
        runs: list[tuple[list[int], list[str] | None]] = []
        for row in np.flatnonzero(is_free).tolist():
            if self._heads_next_row(row) and not any(map(is_date, self.texts[row])):
                runs.append(([], list(self.texts[row])))
            elif runs and is_free[row - 1]:
                runs[-1][0].append(row)
            else:
                runs.append(([row], None))
        for rows, titles in (run for run in runs if run[0]):
            counts = [len(set(self.texts[rows, place][is_word])) for place, is_word in enumerate(self.is_word[rows].T)]
            yield self._table(rows, titles, int(np.argmax(counts)), options, account)

    def tables(self, options: FileOptions, account: Account) -> Iterator[AssetTable]:
        """Give the tables from the top down, each with the column that names most assets."""
        is_open = (self.assets != "") & ((self.texts != "").sum(axis=1) > 1)[:, None]
        while is_open.any():
            first, column = np.argwhere(is_open)[0]
            rows, titles = self._table_from(first, column)
            is_open[[first, *rows]] = False
            if first not in rows:
                continue
            best = max(range(self.texts.shape[1]), key=lambda place: len(set(self.assets[rows, place]) - {""}))
            if best != column:
                column = best
                rows, titles = self._table_from(next(row for row in rows if self.assets[row, best]), best)
                is_open[rows] = False
            self.is_taken[rows] = True
            yield self._table(rows, titles, column, options, account)


def _distinct_titles(titles: list[str]) -> list[str]:
    named = [title or f"column {place}" for place, title in enumerate(titles, 1)]
    return [f"{title} (column {place + 1})" if title in named[:place] else title for place, title in enumerate(named)]


def _fit(tables: list[AssetTable]) -> tuple[int, bool]:
    """Give how well a separator suits a file: by the assets that it sets apart, and then by not splitting names."""
    n_matched = len({asset for table in tables for asset in table.assets} - {""})
    return n_matched, not any(table.account.facts["format"].endswith("spaces") for table in tables)


class FoundTables(NamedTuple):
    """All the tables of a file."""

    of_assets: list[AssetTable]
    others: list[AssetTable]  # titles, notes, summaries, and tables that name no asset of the data


def read_tables(options: FileOptions, asset_names: AssetNames, titles: Collection[str] = ()) -> FoundTables:
    """Find the tables of a file, on all its sheets. `titles` are some that a header is to have."""

    def tables(options: FileOptions) -> tuple[FoundTables, Account]:
        account = Account(options.path)
        found = FoundTables([], [])
        for grid in read_grids(options, account):
            sheet = _Sheet(grid, asset_names, titles)
            sheet_account = Account(options.path, {"format": account.facts.get("format", "")}, sheet=account.sheet)
            found.of_assets.extend(sheet.tables(options, sheet_account))
            found.others.extend(sheet.other_tables(options, sheet_account))
        return found, account

    found, account = tables(options)
    # Titles and dates can mislead the choice of a separator. The right one sets the assets apart.
    for separator in ",;\t|" if "separated by" in account.facts.get("format", "") and not options.separator else "":
        with suppress(DataError):
            other = tables(options.model_copy(update={"separator": separator}))[0]
            found = other if _fit(other.of_assets) > _fit(found.of_assets) else found
    for warning in account.warnings:  # of a guessed code page, whose remedy is an option of data files
        log.warning("%s", re.sub(r"set `encoding`.*", "save it as UTF-8.", warning))
    return found


def no_asset_found(path: object, asset_names: AssetNames) -> DataError:
    return Account(str(path)).error(
        f"no column of it names any asset of the data ({listing(asset_names.names)}), with a value beside it. Use the "
        "data's names for the assets."
    )


class ByAsset(NamedTuple):
    """One number for each asset, as a file gives it, with what stands beside it."""

    numbers: pd.Series
    has_percent_signs: bool
    dates: list[str]  # the distinct ones in the assets' rows, as they are written
    currencies: dict[str, str]  # by asset, if a column has them
    others: pd.Series  # the numbers of the rows that name no asset, by their own names; without any totals


def _other_rows(table: AssetTable, values: np.ndarray) -> pd.Series:
    names = table.cells[table.asset_column]
    is_total = np.isclose(2 * values, np.nansum(values), rtol=1e-3) & (np.arange(len(values)) == len(values) - 1)
    is_other = (table.assets == "") & (names != "") & ~names.str.match(_TOTAL) & ~is_total
    return pd.Series(values, names.to_numpy())[is_other.to_numpy()].dropna().groupby(level=0, sort=False).sum()


def read_numbers_by_asset(
    options: FileOptions, asset_names: AssetNames, noun: str, fits: Callable[[str], bool]
) -> ByAsset | None:
    """Read one number for each asset. `fits` picks among titles."""
    table = next((table for table in read_tables(options, asset_names).of_assets if table.number_columns), None)
    if table is None or (
        any(map(is_date, table.cells.iloc[0])) and table.assets[table.assets != ""].duplicated().any()
    ):
        return None
    columns = table.number_columns
    if options.column is not None and options.column not in columns:
        raise table.account.error(f"no column is '{options.column}'. {suggestion(options.column, columns)}")
    chosen = [options.column] if options.column else columns
    if len(chosen) > 1:
        chosen = list(filter(fits, columns))
    if len(chosen) != 1:
        raise table.account.error(
            f"of {listing(columns)}, none is clearly the {noun}. Head one `{noun}`, and only one."
        )
    values, has_signs = table.numbers(chosen[0])
    numbers = pd.Series(values, table.assets.to_numpy())[(table.assets != "").to_numpy()].dropna()
    if (spread := numbers.groupby(level=0).nunique()).max() > 1:
        raise table.account.error(f"'{spread.idxmax()}' comes twice, with different values. Remove one.")
    asset_names.announce(table.cells[table.asset_column], options.path)
    texts = dict.fromkeys(table.cells[table.assets != ""].drop(columns=table.asset_column).to_numpy().ravel())
    codes = next((table.cells[title] for title in table.cells if CURRENCY_HEADER.search(title)), ())
    currencies = {
        asset: currency_code(code) for asset, code in zip(table.assets, codes, strict=False) if asset and code
    }
    numbers, dates = numbers.groupby(level=0, sort=False).first(), list(filter(is_date, texts))
    return ByAsset(numbers, has_signs, dates, currencies, _other_rows(table, values))


def read_one_date(options: FileOptions, asset_names: AssetNames) -> ByAsset | None:
    """Read a table of a column per asset and a single dated row, which is too short to be found as a series."""
    account = Account(options.path)
    for grid in read_grids(options, account):
        rows = [row for row in range(len(grid.cells)) if sum(map(bool, grid.texts(row))) > 1]
        if len(rows) != 2:
            continue
        (_, *titles), (date, *texts) = map(grid.texts, rows)
        if is_date(date) and any(map(asset_names.match, titles)):
            cells = np.array([texts], object)
            values, has_signs = parse_numbers(cells, options, (), lambda column: f"column {column + 2}", account)
            numbers = asset_names.renamed(pd.DataFrame(values, columns=titles), account, keeps_others=True).iloc[0]
            is_asset = numbers.index.isin(asset_names.names)
            return ByAsset(numbers[is_asset].dropna(), has_signs, [date], {}, numbers[~is_asset].dropna())
    return None
