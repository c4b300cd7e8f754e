"""A table's values as the text that people read."""

import math
import re
from typing import Any, NamedTuple

import pandas as pd

from portfolio_robust.analysis.table import (
    CHANGE,
    COUNT,
    FINE,
    FINE_PERCENT,
    FINE_SIGNED,
    FLAG,
    METRIC_TITLES,
    MONEY,
    P_VALUE,
    PERCENT,
    PRICE,
    RATIO,
    SHARES,
    SIGNED,
    TEXT,
    WRITTEN,
    Column,
    Row,
    Table,
)

_FORMATS = {
    COUNT: "{:,.0f}",
    RATIO: "{:z.3f}",
    SIGNED: "{:+z,.2f}",
    PERCENT: "{:z.1%}",
    CHANGE: "{:+z,.1f}%",
    FINE: "{:z.4f}",
    FINE_PERCENT: "{:z.2%}",
    FINE_SIGNED: "{:+z,.3f}",
    MONEY: "{:z,.2f}",
    SHARES: "{:z,.15g}",
}


class Cell(NamedTuple):
    text: str
    is_number: bool
    is_best: bool
    is_significant: bool


def inert(text: str) -> str:
    """Replace control characters by spaces."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def _number(value: float) -> str:
    if value and not 1e-3 <= abs(value) < 1e7:
        return f"{value:.1e}"
    decimals = 3 - int(math.log10(abs(value))) if abs(value) >= 10 else 3
    return f"{value:,.{max(decimals, 0)}f}"


def show(value: Any, style: str) -> str:
    if pd.isna(value):
        return ""
    if style in (TEXT, WRITTEN):
        return f"{value:.12g}" if isinstance(value, float) else " ".join(str(value).splitlines())
    if style == FLAG:
        return "yes" if value else "no"
    if style == PRICE:
        return f"{value:,.2f}" if value >= 1 else f"{value:#.4g}"
    if style == P_VALUE:
        return "<0.0001" if value < 1e-4 else f"{value:.4f}"
    return _FORMATS[style].format(value) if style in _FORMATS else _number(value)


def cell_of(row: Row, column: Column) -> Cell:
    value = row.values.get(column.key)
    text = show(METRIC_TITLES.get(str(value), value) if column.key == "metric" else value, column.style)
    if text and column.high_key:
        text += " to " + show(row.values[column.high_key], column.style)
    is_number = bool(text) and column.style != TEXT
    return Cell(
        text or row.excuses.get(column.key, ""), is_number, column.key in row.best, column.key in row.significant
    )


def cells(table: Table) -> list[list[Cell]]:
    return [[cell_of(row, column) for column in table.columns] for row in table.rows]
