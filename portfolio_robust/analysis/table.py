"""Tables of findings, apart from how they are printed."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from portfolio_robust.errors import InputError, suggestion

# How a column is shown. PERCENT is a share stored as 0.12; CHANGE is stored as a signed 12.0 already.
TEXT, COUNT, NUMBER, RATIO, SIGNED = "text", "count", "number", "ratio", "signed"
PERCENT, CHANGE, P_VALUE = "percent", "change", "p"


class Column(NamedTuple):
    key: str
    title: str
    style: str = TEXT
    high_key: str = ""  # makes it an interval from `key` to this


@dataclass
class Row:
    values: dict[str, Any]  # may hold more than the columns show; CSV and JSON carry it all
    best: set[str] = field(default_factory=set)
    significant: set[str] = field(default_factory=set)
    excuses: dict[str, str] = field(default_factory=dict)  # shown in place of a missing value


@dataclass
class Table:
    key: str
    title: str
    columns: list[Column]
    rows: list[Row]
    notes: list[str] = field(default_factory=list)

    def records(self) -> list[dict[str, Any]]:
        return [row.values | {f"{key}_note": why for key, why in row.excuses.items()} for row in self.rows]

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.records())

    def mark_best(self, key: str, *, highest: bool = False) -> None:
        values: list[Any] = [value for row in self.rows if not pd.isna(value := row.values.get(key))]
        for row in self.rows:
            if len(values) > 1 and row.values.get(key) == (max if highest else min)(values):
                row.best.add(key)


@dataclass
class Document:
    notes: list[str]
    tables: list[Table]

    def get(self, key: str) -> Table | None:
        return next((table for table in self.tables if table.key == key), None)

    def only(self, keys: tuple[str, ...]) -> "Document":
        """Just the tables with these keys, or all if none is given."""
        for key in keys:
            if self.get(key) is None:
                raise InputError(f"--table: there is no '{key}'. {suggestion(key, (t.key for t in self.tables))}")
        return Document(self.notes, [table for table in self.tables if not keys or table.key in keys])


ALGORITHM, MODE, METRIC = Column("algorithm", "Algorithm"), Column("mode", "Mode"), Column("metric", "Metric")

# In the paper's order, from Table 3.
METRIC_TITLES = {
    "estimation_error": "Estimation Error",
    "stability": "Stability",
    "unrealized_returns": "Unrealized Returns",
    "extreme_risk": "Extreme Risk",
}
