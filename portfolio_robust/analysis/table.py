"""Tables of findings, apart from how they are printed."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from portfolio_robust.errors import InputError, suggestion

# How a column is shown. PERCENT is a share stored as 0.12; CHANGE is stored as a signed 12.0 already.
TEXT, COUNT, NUMBER, RATIO, SIGNED = "text", "count", "number", "ratio", "signed"
PERCENT, CHANGE, P_VALUE, FINE = "percent", "change", "p", "fine"
FINE_PERCENT, FINE_SIGNED, MONEY, SHARES = "fine percent", "fine signed", "money", "shares"
PRICE = "price"  # as money, but a small one keeps four digits
WRITTEN = "written"  # figures that are text already, such as a mean with its standard deviation
FLAG = "flag"  # true or false, shown as yes or no
RUINED = "ruined"  # the excuse of a strategy that lost everything


class Pooling(Enum):
    """How a study gets a column's values from those of its markets."""

    MEAN = auto()  # a text stays if all markets have the same, and else says that it varies
    KEY = auto()  # with the other keys, it tells which rows of the markets belong together
    SORTED_KEY = auto()  # the last key, such as a year, whose values differ between markets
    SUM = auto()
    MOST = auto()
    RANGE = auto()  # the least of `key`, and the most of `high_key`
    LARGEST = auto()  # in size
    BESIDE_LARGEST = auto()  # from the market that has that largest value
    RETESTED = auto()  # a test's result, which the row's pooled `Evidence` or the table's judge gives anew
    ONE_MARKET = auto()  # a test that has no pooled form


class Column(NamedTuple):
    """One column of a `Table`. `key` names its value in each row."""

    key: str
    title: str
    style: str = TEXT
    high_key: str = ""  # makes it an interval from `key` to this
    spare: int = 0  # above 0, a brief view that lacks room leaves it out, the highest first
    pooling: Pooling = Pooling.MEAN


class Evidence(NamedTuple):
    """A series in time whose mean is a figure of a row. Markets are pooled by these, and tested in the same way."""

    series: pd.Series  # by date
    test: Callable[..., Any]  # from the series' values and `share` to a MeanTest
    keys: dict[str, str]  # by the field of that result, where the row has it
    better: int = 0  # for a table's main comparison, the sign of a mean with which the entrant is ahead
    share: float = 1.0  # of a pooled series, the part in which its variance lies


def interval_keys(key: str, stem: str = "") -> dict[str, str]:
    """Give the usual `Evidence.keys` of a figure and its interval."""
    return {"mean": key, "low": f"{stem or key}_low", "high": f"{stem or key}_high"}


@dataclass
class Row:
    """One row of a `Table`: its values by key, and how they are marked."""

    values: dict[str, Any]  # may hold more than the columns show; CSV and JSON carry it all
    best: set[str] = field(default_factory=set)
    significant: set[str] = field(default_factory=set)
    excuses: dict[str, str] = field(default_factory=dict)  # shown in place of a missing value
    evidence: list[Evidence] = field(default_factory=list)

    def add_test(self, evidence: Evidence) -> None:
        """Fill in the figures that follow from this evidence."""
        found = evidence.test(evidence.series.to_numpy(float), share=evidence.share)
        self.values |= {key: getattr(found, name) for name, key in evidence.keys.items()}
        if found.excuse and "p_value" in evidence.keys:
            self.excuses[evidence.keys["p_value"]] = found.excuse
        self.evidence.append(evidence)


@dataclass
class Table:
    """A table of figures with its notes. `key` is what --table calls it."""

    key: str
    title: str
    columns: list[Column]
    rows: list[Row]
    notes: list[str] = field(default_factory=list)
    n_keys: int = 0  # the columns that identify a row, if not the leading ones of text
    views: list["Table"] = field(default_factory=list)  # that people read in its place
    judges: list[Callable[[list[Row]], object]] = field(default_factory=list)
    unshown: list[Column] = field(default_factory=list)  # values that only CSV and JSON have, unless they pool as means

    def judged(self, judge: Callable[[list[Row]], object]) -> "Table":
        """Mark the rows by comparing them with each other. A pooled table is judged again in the same way."""
        judge(self.rows)
        self.judges.append(judge)
        return self

    def records(self) -> list[dict[str, Any]]:
        return [row.values | {f"{key}_note": why for key, why in row.excuses.items()} for row in self.rows]

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.records())

    def mark_best(self, key: str, *, highest: bool = False) -> None:
        self.judged(partial(_mark_best, key=key, highest=highest))


def _mark_best(rows: list[Row], key: str, highest: bool) -> None:
    values: list[Any] = [value for row in rows if not pd.isna(value := row.values.get(key))]
    for row in rows:
        if len(values) > 1 and row.values.get(key) == (max if highest else min)(values):
            row.best.add(key)


@dataclass
class Document:
    """What a command prints: notes, tables and findings."""

    notes: list[str]
    tables: list[Table]
    findings: list[str] = field(default_factory=list)

    def get(self, key: str) -> Table | None:
        return next((table for table in self.tables if table.key == key), None)

    def for_people(self) -> "Document":
        return replace(self, tables=[view for table in self.tables for view in table.views or [table]])

    def only(self, keys: tuple[str, ...]) -> "Document":
        """Give just the tables with these keys, or all if none is given."""
        check_keys(keys, [table.key for table in self.tables])
        return Document(self.notes, [table for table in self.tables if table.key in keys]) if keys else self


def check_keys(keys: Iterable[str], known: list[str]) -> None:
    for key in keys:
        if key not in known:
            raise InputError(f"--table: there is no '{key}'. {suggestion(key, known)}")


def key_column(key: str, title: str, style: str = TEXT) -> Column:
    """Give one of the columns that identify a row."""
    return Column(key, title, style, pooling=Pooling.KEY)


ALGORITHM = key_column("algorithm", "Algorithm")
MODE = key_column("mode", "Mode")
METRIC = key_column("metric", "Metric")
BASELINE = key_column("baseline", "Baseline")
JOBS = Column("jobs", "Jobs", COUNT, pooling=Pooling.SUM)
WINDOWS = Column("windows", "Windows", COUNT, pooling=Pooling.SUM)
N_RUINED = Column(RUINED, "Ruined", COUNT, pooling=Pooling.SUM)
P = Column("p_value", "p", P_VALUE, pooling=Pooling.RETESTED)
P_HOLM = Column("p_holm", "p (Holm)", P_VALUE, pooling=Pooling.RETESTED)

# In the paper's order, from Table 3.
METRIC_TITLES = {
    "estimation_error": "Estimation Error",
    "stability": "Stability",
    "unrealized_returns": "Unrealized Returns",
    "extreme_risk": "Extreme Risk",
}
