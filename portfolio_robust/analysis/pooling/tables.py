"""The mean of one table over markets. Its tests are done again, on the pooled evidence."""

import math
import re
from dataclasses import replace
from numbers import Real
from typing import Any

import pandas as pd

from portfolio_robust.analysis.pooling.series import PooledSeries
from portfolio_robust.analysis.table import P_VALUE, PERCENT, RUINED, Column, Evidence, Row, Table

AHEAD = Column("ahead", "Ahead", PERCENT)
_IDENTITY = (
    "metric",
    "compared",
    "algorithm",
    "mode",
    "baseline",
    "year",
    "event",
    "generation",
    "exposure",
    "multiple",
    "asset",
)
_COUNTED = ("jobs", "windows", "events", RUINED)  # these are added up
_LARGEST = ("largest_effect", "largest_asset", "largest_date")
_EXTREMES = {"planned_min": min, "planned_max": max, "drifted_min": min, "drifted_max": max}
_EXTREMES |= {"planned_largest": max, "drifted_largest": max}
_EXTREMES |= {"rolling_tracking_error_min": min, "rolling_tracking_error_max": max}
_OF_ONE_MARKET = re.compile(r"^test$|(^|_)p_")  # a p-value is never averaged
_TIE = 1e-7  # what solvers' rounding leaves between the same portfolios


class _PooledValue:
    def __init__(self) -> None:
        self.count = 0
        self.total: Any = 0
        self._first: Any = None
        self._is_same = True

    def add(self, value: Any) -> None:
        self._first = self._first if self.count else value
        self._is_same &= value == self._first
        self.count += 1
        self.total += value if isinstance(value, Real) else math.nan

    def mean(self) -> Any:
        """Give the value that all markets have, or else the mean. Texts that differ have none."""
        return self._first if self._is_same else self.total / self.count


class _PooledRow:
    def __init__(self) -> None:
        self.count = 0
        self._values: dict[str, _PooledValue] = {}
        self._series: dict[tuple[str, ...], tuple[Evidence, PooledSeries]] = {}
        self._excuses: dict[str, str] = {}
        self._largest: dict[str, Any] = {}
        self._extremes: dict[str, float] = {}

    def add(self, row: Row) -> None:
        """Take a market's row. A figure that it lacks is left out, except after a ruin, where that would flatter."""
        self.count += 1
        is_ruined = RUINED in row.excuses.values()
        self._excuses = self._excuses | row.excuses if is_ruined else row.excuses | self._excuses
        for key, value in (row.values | _ahead(row)).items():
            pooled = self._values.setdefault(key, _PooledValue())
            if not _OF_ONE_MARKET.search(key) and (is_ruined or not pd.isna(value)):
                pooled.add(value)
            if key in _EXTREMES and not pd.isna(value):
                self._extremes[key] = _EXTREMES[key](self._extremes.get(key, value), value)
        for evidence in row.evidence:
            _, series = self._series.setdefault(tuple(evidence.keys.values()), (evidence, PooledSeries()))
            if len(evidence.series) and (is_ruined or evidence.series.notna().all()):
                series.add(evidence.series, evidence.share)
        if _LARGEST[0] in row.values and abs(row.values[_LARGEST[0]]) >= abs(self._largest.get(_LARGEST[0], 0)):
            self._largest = {key: row.values[key] for key in _LARGEST}

    def lacking(self) -> set[str]:
        """Give the figures that some of its markets have, but not all."""
        return {key for key, value in self._values.items() if 0 < value.count < self.count}

    def row(self) -> Row:
        row = Row({key: own.total if key in _COUNTED else own.mean() for key, own in self._values.items()})
        row.values |= self._largest | self._extremes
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


class PooledTable:
    """Takes the same table of several markets, each with the same weight."""

    def __init__(self, first: Table) -> None:
        self._first = replace(first, rows=[])
        self._columns: dict[str, Column] = {}
        self._rows: dict[tuple[Any, ...], _PooledRow] = {}

    def add(self, table: Table) -> None:
        if len(table.columns) > len(self._first.columns):  # its notes explain more
            self._first = replace(table, rows=[])
        self._columns |= {column.key: column for column in table.columns}
        for row in table.rows:
            self._rows.setdefault(tuple(map(row.values.get, _IDENTITY)), _PooledRow()).add(row)

    def partial_parts(self, n_markets: int) -> list[str]:
        """Name what is a mean over fewer than all of so many markets."""
        lacking = {key for row in self._rows.values() for key in row.lacking()}
        titles = [column.title for key, column in self._columns.items() if key in lacking and not column.high_key]
        if any(row.count < n_markets for row in self._rows.values()):
            titles.append("some rows")
        return titles

    def table(self) -> Table:
        rows = [row.row() for row in self._rows.values()]
        if rows and "year" in rows[0].values:  # markets begin in different years
            order = {key: place for place, key in enumerate(dict.fromkeys(key[2:4] for key in self._rows))}
            rows.sort(key=lambda row: (order[row.values["algorithm"], row.values["mode"]], row.values["year"]))
        for judge in self._first.judges:
            judge(rows)
        columns = {column.key: column for column in self._first.columns} | self._columns
        if any(AHEAD.key in row.values for row in rows):
            columns[AHEAD.key] = AHEAD
        return replace(self._first, columns=list(columns.values()), rows=rows)


def without_unpooled_tests(table: Table) -> Table:
    """Leave out the columns of tests that have no pooled form, and say so."""
    tested = {key for row in table.rows for evidence in row.evidence for key in evidence.keys.values()}
    is_tested = any("p_value" in evidence.keys for row in table.rows for evidence in row.evidence)
    dropped = {
        column.key
        for column in table.columns
        if (column.style == P_VALUE or column.key == "test")
        and not (column.key in tested or (is_tested and column.key.endswith("_holm")))
    }
    if not dropped:
        return table
    note = "Tests that cannot be pooled are left out, with their stars. --market shows them for one market or draw."
    columns = [column for column in table.columns if column.key not in dropped]
    return replace(table, columns=columns, notes=[*table.notes, note])
