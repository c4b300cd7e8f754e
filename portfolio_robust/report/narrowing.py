"""Making a table narrower for people to read. CSV, JSON and the API keep every column."""

from collections.abc import Callable
from dataclasses import replace

from portfolio_robust.analysis.table import COUNT, TEXT, Column, Table
from portfolio_robust.report.cells import cell_of

_OF_ENTRANTS = ("mode", "seeds")  # columns that say nothing of equal weights or a benchmark
_NO_ENTRANTS = ("", "benchmark")
_AMOUNTS = ("costs", "mean_cash")
_ROUNDING = 1e-8


def _constant_of(table: Table, column: Column) -> str:
    """Give the text of a column of names or counts that never varies, or of amounts that are all zero."""
    rows = table.rows
    if column.key in _OF_ENTRANTS:
        rows = [row for row in rows if row.values.get("mode") not in _NO_ENTRANTS]
    texts = {cell_of(row, column).text for row in rows}
    if len(texts) != 1:
        return ""
    if column.style in (TEXT, COUNT):
        return texts.pop()
    is_amount = column.key in _AMOUNTS
    return texts.pop() if is_amount and all(abs(row.values.get(column.key) or 0) < _ROUNDING for row in rows) else ""


def without_constants(table: Table) -> tuple[Table, str]:
    """Take out the columns that are the same in every row, and give a line that says what they hold."""
    if len(table.rows) < 2:
        return table, ""
    constants = {column: text for column in table.columns if (text := _constant_of(table, column)).strip()}
    n_keys = table.n_keys
    if n_keys:
        n_keys = sum(column not in constants for column in table.columns[:n_keys])
    rest = replace(table, columns=[column for column in table.columns if column not in constants], n_keys=n_keys)
    return rest, " ".join(f"{column.title}: {text}." for column, text in constants.items())


def without_spare(table: Table, fits: Callable[[Table], bool]) -> tuple[Table, list[Column]]:
    """Take out spare columns until the table fits, the last of equals first, and give those too."""
    rest = table
    spare = sorted((column for column in table.columns if column.spare), key=lambda column: column.spare)
    for gone in reversed(spare):
        if not fits(rest):
            rest = replace(rest, columns=[column for column in rest.columns if column != gone])
    return rest, [column for column in table.columns if column not in rest.columns]
