"""From the chosen cells of a table to one value per day and asset."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.returns.account import Account, setting
from portfolio_robust.returns.file_options import PRICES, RETURNS, FileOptions
from portfolio_robust.returns.reading.grid import Grid, distinct_texts
from portfolio_robust.returns.reading.headers import Heading
from portfolio_robust.returns.reading.limits import check_shape
from portfolio_robust.returns.reading.numbers import parse_numbers
from portfolio_robust.returns.reading.vocabulary import (
    ADJUSTED,
    CLOSE,
    CRSP_MISSING_RETURNS,
    DELISTING_RETURNS,
    PRICE_RETURN,
    RETURN,
    plain,
)

KIND_OF_FIELD = {ADJUSTED: PRICES, CLOSE: PRICES, RETURN: RETURNS, PRICE_RETURN: RETURNS}


@dataclass(frozen=True)
class Panel:
    """One value per day and asset, before it is known whether they are prices or returns."""

    values: pd.DataFrame  # as written, by ascending date
    has_percent_signs: bool
    kind_by_header: str | None
    place: Callable[[pd.Timestamp, str], str]  # where in the file a value is
    is_intraday: bool  # then it has each day's last value
    nameless: str | None  # the file's own name, if its columns have none


class Selection(NamedTuple):
    """The cells of a dated table that hold the wanted assets' values."""

    rows: np.ndarray
    times: pd.DatetimeIndex  # of each row
    columns: list[Heading]
    owners: np.ndarray  # [row, column]: the asset that each cell belongs to
    names: list[str]
    fields: list[Heading]  # all of the table's, if its columns are named for fields rather than assets
    nameless: str | None
    traded: list[Heading] | None = None  # beside each of `columns`, that of its unadjusted prices, if all have one

    def titles_of(self, *fields: str) -> list[str]:
        """Give the titles of the other columns that hold one of these fields."""
        used = {column.name for column in self.columns}
        return list(dict.fromkeys(c.name for c in self.fields if c.field in fields and c.name not in used))

    def beside(self, title: str) -> "Selection | None":
        """Give the cells under this title, for those of the chosen assets that have it."""
        by_asset = {column.asset: column for column in self.fields if column.name == title}
        kept = [number for number, column in enumerate(self.columns) if column.asset in by_asset]
        columns = [by_asset[self.columns[number].asset] for number in kept]
        return self._replace(columns=columns, owners=self.owners[:, kept]) if kept else None


def _is_intraday(slots: np.ndarray, times: np.ndarray, n_slots: int) -> bool:
    """Tell whether many of an asset's days have values at several times."""
    one_time = np.empty(n_slots, times.dtype)
    one_time[slots] = times
    return bool((one_time[slots] != times).mean() > 0.3)


def _without_unfinished_day(frame: pd.DataFrame, times: pd.DatetimeIndex, account: Account) -> pd.DataFrame:
    closes = pd.Series(times - times.normalize()).groupby(times.normalize()).max()
    if len(closes) < 3 or closes.iloc[-1] >= closes.iloc[:-1].quantile(0.25):
        return frame
    account.warn(f"dropped the unfinished last day, whose data end at {times.max()}.")
    return frame.iloc[:-1]


def assemble(grid: Grid, chosen: Selection, options: FileOptions, account: Account) -> Panel:
    rows, columns, names = chosen.rows, chosen.columns, chosen.names

    def cell_place(index: int) -> str:
        return grid.place(rows[index // len(columns)], columns[index % len(columns)].title)

    word = plain(columns[0].name) if chosen.fields else ""
    cells = grid.cells[np.ix_(rows, np.array([column.place for column in columns]))]
    values, has_signs = parse_numbers(
        cells, options, CRSP_MISSING_RETURNS if word in ("ret", "retx", *DELISTING_RETURNS) else (), cell_place, account
    )
    del cells  # in a large file, this and the arrays below are the peak of memory
    if word == "prc":  # CRSP negates a price that is a bid-ask midpoint, and writes 0 where it has none
        values = np.where(values == 0, np.nan, np.abs(values))

    periods, index = pd.factorize(chosen.times.normalize(), sort=True)
    check_shape(len(index), len(names), account)
    n_slots, filled = len(index) * len(names), np.flatnonzero(~np.isnan(values))
    slots = (periods[:, None] * len(names) + chosen.owners).ravel()[filled]
    del periods
    has_times = len(filled) > 0 and not chosen.times.is_normalized
    if is_intraday := has_times and _is_intraday(slots, chosen.times.asi8[filled // len(columns)], n_slots):
        if options.frequency is None:
            raise account.error(
                f"it is intraday. To take each period's last price, set {setting('frequency', 'daily')}."
            )
        by_time = np.argsort(chosen.times.asi8[filled // len(columns)], kind="stable")[::-1]
        slots, latest = np.unique(slots[by_time], return_index=True)
        filled, account.facts["intraday"] = filled[by_time][latest], "each day's last value is used"

    table, sources, found = np.full(n_slots, np.nan), np.zeros(n_slots, np.int32), values.ravel()[filled]
    table[slots], sources[slots] = found, filled
    if (clashes := table[slots] != found).any():
        first = clashes.argmax()
        raise account.error(
            f"{index[slots[first] // len(names)].date()} comes again with another value at "
            f"{cell_place(sources[slots[first]])}. Remove one, or leave the date out with `start` or `end`; if the "
            f"rows are of different assets, set {setting('id_column')}.",
            cell_place(filled[first]),
        )
    if repeats := len(found) - np.count_nonzero(~np.isnan(table)):
        account.warn(f"{repeats:,} value(s) are repeated for the same date, and count once.")

    def value_place(date: pd.Timestamp, asset: str) -> str:
        return cell_place(sources[index.get_loc(date) * len(names) + names.index(asset)])

    frame = pd.DataFrame(table.reshape(len(index), len(names)), index, names, copy=False)
    frame = _without_unfinished_day(frame, chosen.times, account) if is_intraday else frame
    kind = KIND_OF_FIELD.get(columns[0].field or "") if chosen.fields else None
    return Panel(frame, has_signs, kind, value_place, is_intraday, chosen.nameless)


def panel_beside(grid: Grid, chosen: Selection, title: str, options: FileOptions, account: Account) -> Panel | None:
    """Read another field of the chosen assets. Its reading leaves no trace in the account."""
    cells = chosen.beside(title)
    if cells is None:
        return None
    return assemble(grid, cells, options, Account(account.source, dict(account.facts), sheet=account.sheet))


def texts_by_asset(grid: Grid, chosen: Selection) -> dict[str, list[str]]:
    """Give the distinct texts that each asset has in the chosen cells, with its latest last."""
    found: dict[str, list[str]] = {}
    by_date = np.argsort(chosen.times, kind="stable")
    for column, owners in zip(chosen.columns, chosen.owners[by_date].T, strict=True):
        codes, texts = distinct_texts(grid.cells[chosen.rows[by_date], column.place])
        cells = pd.DataFrame({"owner": owners, "code": codes}).drop_duplicates(keep="last")
        for owner, code in cells.itertuples(index=False):
            if texts[code]:
                found.setdefault(chosen.names[owner], []).append(texts[code])
    return found
