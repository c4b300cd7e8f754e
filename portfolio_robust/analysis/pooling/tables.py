"""One table pooled over markets, as its columns declare. Its tests are done again, on the pooled evidence."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import pandas as pd

from portfolio_robust.analysis.pooling.series import PooledSeries
from portfolio_robust.analysis.table import PERCENT, RUINED, Column, Evidence, Pooling, Row, Table

AHEAD = Column("ahead", "Ahead", PERCENT)
_VARIES = "varies"
_TIE = 1e-7  # what solvers' rounding leaves between the same portfolios


class _PooledValue:
    """Takes one value of a row from each market."""

    def __init__(self) -> None:
        self.count = 0
        self.total: Any = 0
        self.least = self.most = math.nan
        self._first: Any = None
        self._is_same = True

    def add(self, value: Any) -> None:
        self._first = self._first if self.count else value
        self._is_same &= value == self._first
        self.count += 1
        number = value if isinstance(value, Real) else math.nan
        self.total += number
        self.least = min(filter(pd.notna, (self.least, number)), default=math.nan)
        self.most = max(filter(pd.notna, (self.most, number)), default=math.nan)

    def pooled(self, how: Pooling) -> Any:
        if how == Pooling.SUM:
            return self.total
        if how in (Pooling.RANGE, Pooling.MOST):
            return self.most if how == Pooling.MOST else self.least
        if self._is_same:
            return self._first
        return _VARIES if isinstance(self._first, str) else self.total / self.count


class _PooledRow:
    """Takes the same row from each market. `pooling` has the declarations by key; any other value is a mean."""

    def __init__(self, pooling: Mapping[str, Pooling]) -> None:
        self.count = 0
        self._pooling = pooling
        self._values: dict[str, _PooledValue] = {}
        self._series: dict[tuple[str, ...], tuple[Evidence, PooledSeries]] = {}
        self._excuses: dict[str, str] = {}
        self._largest: dict[str, Any] = {}
        self._largest_size = 0.0

    def add(self, row: Row) -> None:
        """Take a market's row. A figure that it lacks is left out, except after a ruin, where that would flatter."""
        self.count += 1
        is_ruined = RUINED in row.excuses.values()
        self._excuses = self._excuses | row.excuses if is_ruined else row.excuses | self._excuses
        for key, value in (row.values | _ahead(row)).items():
            pooled, how = self._values.setdefault(key, _PooledValue()), self._pooling.get(key)
            if how not in (Pooling.RETESTED, Pooling.ONE_MARKET) and (is_ruined or not pd.isna(value)):
                pooled.add(value)
            if how == Pooling.LARGEST and abs(value) >= self._largest_size:
                beside = (other for other in row.values if self._pooling.get(other) == Pooling.BESIDE_LARGEST)
                self._largest = {other: row.values[other] for other in (key, *beside)}
                self._largest_size = abs(value)
        for evidence in row.evidence:
            _, series = self._series.setdefault(tuple(evidence.keys.values()), (evidence, PooledSeries()))
            if len(evidence.series) and (is_ruined or evidence.series.notna().all()):
                series.add(evidence.series, evidence.share)

    def lacking(self) -> set[str]:
        """Give the figures that some of its markets have, but not all."""
        return {key for key, value in self._values.items() if 0 < value.count < self.count}

    def row(self) -> Row:
        row = Row({key: value.pooled(self._pooling.get(key, Pooling.MEAN)) for key, value in self._values.items()})
        row.values |= self._largest
        for evidence, pooled in self._series.values():
            if pooled.count:
                row.add_test(evidence._replace(series=pooled.series(), share=pooled.share()))
        for key, why in self._excuses.items():
            if pd.isna(row.values.get(key)) and (why == RUINED or key not in row.excuses):
                row.excuses[key] = why
        return row


def _ahead(row: Row) -> dict[str, float]:
    """Tell whether a market's entrant beat its baseline. A row that is pooled already has the share that did."""
    main = next((evidence for evidence in row.evidence if evidence.better), None)
    if main is None or AHEAD.key in row.values:
        return {}
    lead = main.better * main.series.mean(skipna=False)
    return {AHEAD.key: math.nan if pd.isna(lead) else float(lead > _TIE)}


def _declared(table: Table) -> dict[str, Pooling]:
    """Give how each value of the table's rows is pooled."""
    pooling = {}
    for column in (*table.columns, *table.unshown):
        pooling[column.key] = column.pooling
        if column.pooling == Pooling.RANGE:
            pooling[column.high_key] = Pooling.MOST
    return pooling


class PooledTable:
    """Takes the same table of several markets, each with the same weight."""

    def __init__(self, first: Table) -> None:
        self._first = replace(first, rows=[])
        self._columns: dict[str, Column] = {}
        self._pooling = _declared(first)
        self._keys = self._keys_of(Pooling.KEY)
        self._sorted_keys = self._keys_of(Pooling.SORTED_KEY)
        self._rows: dict[tuple[Any, ...], _PooledRow] = {}

    def _keys_of(self, kind: Pooling) -> list[str]:
        return [key for key, how in self._pooling.items() if how == kind]

    def add(self, table: Table) -> None:
        if len(table.columns) > len(self._first.columns):  # its notes explain more
            self._first = replace(table, rows=[])
        self._columns |= {column.key: column for column in table.columns}
        self._pooling |= _declared(table)
        for row in table.rows:
            identity = tuple(map(row.values.get, self._keys + self._sorted_keys))
            self._rows.setdefault(identity, _PooledRow(self._pooling)).add(row)

    def partial_parts(self, n_markets: int) -> list[str]:
        """Name what is a mean over fewer than all of so many markets."""
        lacking = {key for row in self._rows.values() for key in row.lacking()}
        titles = [column.title for key, column in self._columns.items() if key in lacking and not column.high_key]
        if any(row.count < n_markets for row in self._rows.values()):
            titles.append("some rows")
        return titles

    def _ordered(self) -> list[tuple[Any, ...]]:
        """Give the rows' identities in the order in which their keys first came, and then by their sorted keys."""
        n_keys = len(self._keys)
        places = {keys: place for place, keys in enumerate(dict.fromkeys(each[:n_keys] for each in self._rows))}
        return sorted(self._rows, key=lambda identity: (places[identity[:n_keys]], identity[n_keys:]))

    def table(self) -> Table:
        rows = [self._rows[identity].row() for identity in self._ordered()]
        for judge in self._first.judges:
            judge(rows)
        columns = {column.key: column for column in self._first.columns} | self._columns
        if any(AHEAD.key in row.values for row in rows):
            columns[AHEAD.key] = AHEAD
        return replace(self._first, columns=list(columns.values()), rows=rows)


def without_unpooled_tests(table: Table) -> Table:
    """Leave out the columns of tests that have no pooled form, and say so."""
    columns = [column for column in table.columns if column.pooling != Pooling.ONE_MARKET]
    if columns == table.columns:
        return table
    note = "Tests that cannot be pooled are left out, with their stars. --market shows them for one market or draw."
    return replace(table, columns=columns, notes=[*table.notes, note])
