"""A file of an index's history: spells of membership, or snapshots of the members.

The data decide which column has the tickers, and the number of columns of dates decides what a row is.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.errors import DataError, listing
from portfolio_robust.returns.account import Account, as_options_of
from portfolio_robust.returns.file_options import UniverseFile
from portfolio_robust.returns.reading import vocabulary as words
from portfolio_robust.returns.reading.dates import COMPACT, by_pattern, date_shape, names_day, parse_dates
from portfolio_robust.returns.reading.formats import read_grids
from portfolio_robust.returns.reading.grid import Grid, distinct_texts
from portfolio_robust.returns.reading.labelled import is_blank
from portfolio_robust.returns.reading.names import AssetNames
from portfolio_robust.returns.reading.vocabulary import plain

_ONE = re.compile(r"(?i)1([.,]0*)?(e\+?0+)?|true|yes")
_FLAG = re.compile(rf"{_ONE.pattern}|0([.,]0*)?(e\+?0+)?|false|no")
_MOST_HEADING_ROWS = 30
_SAMPLE_ROWS = 2000
_LEAST_CARRIED_OVER = 0.25  # of a snapshot's members, on average, into the next
_FEWEST_REPLACEMENTS = 5  # days on which one spell ends and another starts, to show that an end is no part of it
_LAYOUTS = "Give a row per spell (ticker,start,end), or all the members for each date."
_DAY = pd.Timedelta(days=1)


class Spells(NamedTuple):
    """A missing start or end is open. The last day is part of the spell."""

    tickers: list[str]
    starts: pd.DatetimeIndex
    last_days: pd.DatetimeIndex


class _TextColumn(NamedTuple):
    """A column, as its distinct texts."""

    title: str
    codes: np.ndarray  # each row's place in `texts`
    texts: list[str]

    def flags(self, is_set: Iterable[bool]) -> np.ndarray:
        """Spread a flag for each distinct text over the rows."""
        return np.fromiter(is_set, bool, len(self.texts))[self.codes]


class _MemberList:
    """The table of a file of members, before its layout is known."""

    def __init__(self, grid: Grid, names: AssetNames, options: UniverseFile, account: Account) -> None:
        self.grid, self.names, self.options, self.account = grid, names, options, account
        header = self._header_row()
        self.rows = np.arange(0 if header is None else header + 1, len(grid.cells))
        titles = [""] * grid.cells.shape[1] if header is None else grid.texts(header)
        self.columns = [
            _TextColumn(title, *distinct_texts(grid.cells[self.rows, place])) for place, title in enumerate(titles)
        ]

    def is_date(self, text: str, weakest: int = 1) -> bool:
        shape = date_shape(text)
        return bool(by_pattern(text, self.options.date_format)) or (shape is not None and shape.strength >= weakest)

    def tickers_in(self, text: str) -> list[str]:
        """Split a cell that lists tickers. A name of the data stays whole, whatever is in it."""
        if self.names.match(text):
            return [text]
        parts = [part.strip("[]{}'\" ") for part in re.split(r"[,;|\n]", text)]
        if len(parts) == 1 and sum(bool(self.names.match(word)) for word in text.split()) > 1:
            parts = text.split()
        return [part for part in parts if self.names.match(part) or not is_blank(part)]

    def assets_in(self, texts: Iterable[str]) -> set[str]:
        tickers = {ticker for text in texts for ticker in self.tickers_in(text)}
        return {asset for ticker in tickers if (asset := self.names.match(ticker))}

    def _header_row(self) -> int | None:
        """Find the last row of titles above the data. A title or a note may stand above that."""
        header = None
        for row in range(min(len(self.grid.cells), _MOST_HEADING_ROWS)):
            texts = [text for text in self.grid.texts(row) if text]
            has_date = any(self.is_date(text, COMPACT) for text in texts)
            has_title = any(
                words.SPELL_START.search(plain(text)) or plain(text) in words.DATE_HEADERS for text in texts
            )
            n_assets = len(self.assets_in(texts))
            if has_date and n_assets:
                break
            if len(texts) > 1 and not has_date and (has_title or header is None or n_assets == len(texts)):
                header = row
                if n_assets or has_title:
                    break
        return header

    def place(self, flags: np.ndarray, column: _TextColumn) -> str:
        return self.grid.place(self.rows[flags.argmax()], column.title)

    def keep(self, flags: np.ndarray) -> None:
        def kept(column: _TextColumn) -> _TextColumn:
            codes, used = pd.factorize(column.codes[flags])
            return _TextColumn(column.title, codes, [column.texts[code] for code in used])

        self.rows = self.rows[flags]
        self.columns = [kept(column) for column in self.columns]

    def drop_notes(self) -> None:
        """Leave out empty rows, and those whose only cell is prose."""
        is_filled = np.array([column.flags(map(bool, column.texts)) for column in self.columns])
        is_note = is_filled.sum(axis=0) <= 1
        for column in self.columns:
            lone = {column.texts[code] for code in column.codes[is_note]}
            is_data = {
                text
                for text in lone
                if plain(text) and (" " not in text or self.names.match(text) or self.is_date(text))
            }
            is_note &= ~column.flags(text in is_data for text in column.texts)
        self.keep(~is_note)

    def has_dates(self, column: _TextColumn) -> bool:
        title = plain(column.title)
        filled = [text for text in column.texts[:_SAMPLE_ROWS] if not _is_open(text)]
        if title in words.DATE_HEADERS or words.SPELL_START.search(title) or words.SPELL_END.search(title):
            return not filled or any(map(self.is_date, filled))
        return 2 * sum(self.is_date(text, COMPACT) for text in filled) > len(filled) and not self.assets_in(filled)

    def dates(self, columns: list[_TextColumn]) -> list[pd.DatetimeIndex]:
        """Parse these columns as one. A date without a day stands for the end of its month."""
        texts = list(dict.fromkeys(text for column in columns for text in column.texts if not _is_open(text)))

        def place(index: int) -> str:
            column = next(column for column in columns if texts[index] in column.texts)
            return self.place(column.codes == column.texts.index(texts[index]), column)

        for index, text in enumerate(texts):
            if not self.is_date(text):
                raise self.account.error(f"'{text[:60]}' is not a date. Correct it, or empty the cell.", place(index))
        if not texts:
            raise self.account.error(f"it has no dates. {_LAYOUTS}")
        days = parse_dates(texts, self.options.date_format, place, self.account, is_series=False)
        days = days.where([names_day(text) for text in texts], days + pd.offsets.MonthEnd(0))
        by_text = pd.Series(days, texts)
        return [pd.DatetimeIndex(by_text.reindex(column.texts))[column.codes] for column in columns]


def _is_open(text: str) -> bool:
    return is_blank(text) or bool(words.STILL_OPEN.search(text))


def _titled(columns: list[_TextColumn], pattern: re.Pattern[str]) -> list[_TextColumn]:
    return [column for column in columns if pattern.search(plain(column.title))]


def _includes_ends(starts: pd.DatetimeIndex, ends: pd.DatetimeIndex, options: UniverseFile, account: Account) -> bool:
    """Tell whether an asset is a member on the day that its spell ends. Its successor joins once it is out."""
    if options.includes_end is not None:
        return options.includes_end
    days = ends.dropna().unique()
    n_same_day = days.isin(starts).sum()
    n_next_day = (days + _DAY).isin(starts).sum()
    if n_same_day < max(_FEWEST_REPLACEMENTS, len(days) / 2, 2 * n_next_day):
        account.facts["spells"] = "an end is the last day as a member; if not, set data.universe.includes_end: false"
        return True
    account.facts["spells"] = (
        f"an end is the first day outside, as others join on {n_same_day:,} of those {len(days):,} days; if not, set "
        "data.universe.includes_end: true"
    )
    return False


def _spells(table: _MemberList, tickers: _TextColumn, bounds: list[_TextColumn]) -> Spells:
    account = table.account
    starts, *others = table.dates(bounds)
    ends = others[0] if others else pd.DatetimeIndex([pd.NaT] * len(starts))
    if (is_backward := ends < starts).any():
        message = "the spell ends before it starts. Correct it, or head the columns `start` and `end`."
        raise account.error(message, table.place(is_backward, bounds[-1]))
    if ends.isna().all():
        account.warn("no spell in it ends. A list of today's members lacks all that left, which flatters a backtest.")
    if (is_nameless := tickers.flags(not text for text in tickers.texts)).any():
        raise account.error("the row names no asset. Fill it in, or remove the row.", table.place(is_nameless, tickers))
    account.facts["shape"] = f"a row per spell, {len(starts):,} in all"
    last_days = ends if _includes_ends(starts, ends, table.options, account) else ends - _DAY
    return Spells([tickers.texts[code] for code in tickers.codes], starts, last_days)


def _snapshot_dates(table: _MemberList, column: _TextColumn) -> pd.DatetimeIndex:
    dates = table.dates([column])[0]
    if dates.hasnans:
        raise table.account.error(
            "the row has no date. Fill it in, or remove the row.", table.place(dates.isna(), column)
        )
    return dates


def _ones_and_zeros(table: _MemberList, dated: _TextColumn, columns: list[_TextColumn]) -> pd.DataFrame:
    flags: dict[str, np.ndarray | bool] = {}
    for column in (column for column in columns if column.title):
        is_unclear = column.flags(not (_FLAG.fullmatch(text) or is_blank(text)) for text in column.texts)
        if is_unclear.any() and not table.names.match(column.title):
            table.account.warn(f"column '{column.title}' has other values than 1 and 0, and is left out.")
            continue
        if is_unclear.any():
            text = column.texts[column.codes[is_unclear.argmax()]]
            message = f"'{text[:60]}' is neither 1 nor 0. Write 1 for a member, and 0 or nothing for any other."
            raise table.account.error(message, table.place(is_unclear, column))
        flags[column.title] = flags.get(column.title, False) | _flags_of(column)
    snapshots = pd.DataFrame(flags, _snapshot_dates(table, dated))
    if (is_contrary := snapshots.index.duplicated() & ~snapshots.reset_index(names="").duplicated().to_numpy()).any():
        message = "the date comes again with other members. Remove one of the rows."
        raise table.account.error(message, table.place(is_contrary, dated))
    table.account.facts["shape"] = "a table of ones and zeros"
    return snapshots.groupby(level=0).any()


def _flags_of(column: _TextColumn) -> np.ndarray:
    return column.flags(bool(_ONE.fullmatch(text)) for text in column.texts)


def _is_member(table: _MemberList, others: list[_TextColumn]) -> np.ndarray:
    """Give the rows that a column of ones and zeros leaves in, if there is one."""
    flagging = [
        column
        for column in others
        if any(column.texts) and all(_FLAG.fullmatch(text) or not text for text in column.texts)
    ]
    if len(flagging) > 1:
        titles = listing(f"'{column.title}'" for column in flagging)
        raise table.account.error(f"each of {titles} may mark the members. Keep one of those columns.")
    if flagging:
        table.account.facts["members"] = f"the rows in which '{flagging[0].title}' is set"
    return _flags_of(flagging[0]) if flagging else np.ones(len(table.rows), bool)


def _listed_members(
    table: _MemberList, dated: _TextColumn, columns: list[_TextColumn], is_member: np.ndarray
) -> pd.DataFrame:
    """Read snapshots from rows that each have a date, and one ticker or many."""
    rows, dates = pd.factorize(_snapshot_dates(table, dated), sort=True)
    cells = [[table.tickers_in(text) for text in column.texts] for column in columns]
    tickers = pd.Index(dict.fromkeys(ticker for lists in cells for listed in lists for ticker in listed), dtype=object)
    flags = np.zeros((len(dates), len(tickers)), bool)
    for column, lists in zip(columns, cells, strict=True):
        for code, snapshots in pd.Series(rows[is_member]).groupby(column.codes[is_member]):
            flags[np.ix_(snapshots, tickers.get_indexer(lists[code]))] = True
    are_lists = len(columns) == 1 and any(len(listed) > 1 for listed in cells[0])
    is_carried_over = (flags[:-1] & flags[1:]).sum() >= _LEAST_CARRIED_OVER * flags[:-1].sum()
    if not (are_lists or is_carried_over):
        raise table.account.error(f"few tickers stay from one date to the next, as in a list of changes. {_LAYOUTS}")
    table.account.facts["shape"] = "a row per date and ticker" if len(rows) > len(dates) else "a list for each date"
    return pd.DataFrame(flags, dates, tickers)


def _refuse_mixtures(table: _MemberList, others: list[_TextColumn]) -> None:
    for column in others:
        values = [text for text in column.texts if text]
        if values and all(words.MEMBERSHIP_CHANGE.search(plain(text)) for text in values):
            raise table.account.error(f"'{column.title}' makes it a list of changes. {_LAYOUTS}")
        if plain(column.title) in words.INDEX_HEADERS and 1 < len(values) < len(table.rows):
            raise table.account.error(f"'{column.title}' has several indexes: {listing(values)}. Keep the rows of one.")


def _members(table: _MemberList) -> Spells | pd.DataFrame | None:
    table.drop_notes()
    dated = [column for column in table.columns if table.has_dates(column)]
    others = [column for column in table.columns if not any(column is of_dates for of_dates in dated)]
    if not dated or not others or not len(table.rows):
        return None
    if any(table.names.match(column.title) for column in others) and not any(
        table.assets_in(text for text in column.texts if not _FLAG.fullmatch(text)) for column in others
    ):
        return _ones_and_zeros(table, max(dated, key=lambda column: len(column.texts)), others)

    counts = [len(table.assets_in(column.texts)) for column in others]
    if not max(counts):
        return None
    tickers = others[int(np.argmax(counts))]
    _refuse_mixtures(table, [column for column in others if column is not tickers])
    starts, ends = _titled(dated, words.SPELL_START), _titled(dated, words.SPELL_END)
    plain_dates = [column for column in dated if plain(column.title) in words.DATE_HEADERS]
    if ends and (starts or plain_dates):
        return _spells(table, tickers, [(starts or plain_dates)[0], ends[0]])
    if len(dated) == 2 and not plain_dates:
        return _spells(table, tickers, dated)
    if starts and not plain_dates:
        return _spells(table, tickers, starts[:1])
    if len(plain_dates or dated) > 1 or ends:
        titles = listing(f"'{column.title}'" for column in dated)
        raise table.account.error(f"it is unclear what the dates in {titles} stand for. {_LAYOUTS}")

    date = (plain_dates or dated)[0]
    naming = [column for column, count in zip(others, counts, strict=True) if count]
    if any(words.MEMBERSHIP_CHANGE.search(plain(column.title)) for column in naming):
        raise table.account.error(f"it is a list of changes. {_LAYOUTS}")
    is_spread_out = len(naming) > 1 and len(date.texts) == len(table.rows)  # a cell for each member
    if is_spread_out:
        return _listed_members(table, date, others, np.ones(len(table.rows), bool))
    beside_tickers = [column for column in others if column is not tickers]
    return _listed_members(table, date, [tickers], _is_member(table, beside_tickers))


def read_members(options: UniverseFile, names: AssetNames, account: Account) -> Spells | pd.DataFrame:
    """Give the spells, or else a table of flags by ascending date and ticker. Tickers are as the file writes them."""
    try:
        for grid in read_grids(options.for_reading, account):
            if grid.cells.size and (found := _members(_MemberList(grid, names, options, account))) is not None:
                return found
    except DataError as error:
        raise DataError(as_options_of("data.universe", str(error))) from None
    raise account.error(
        f"found no dates beside any asset of the data ({listing(names.names)}). Use the data's names. {_LAYOUTS}"
    )
