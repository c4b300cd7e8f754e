"""A grid of cells as a file holds them, before anything is known about what they mean."""

import datetime
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from portfolio_robust.returns.account import Account
from portfolio_robust.returns.reading.limits import check_shape

Cells = NDArray[np.object_]


@dataclass(frozen=True)
class Grid:
    """The cells of one sheet by row and column, with the line of the file that each row is on."""

    cells: Cells  # text, numbers or dates; "" where empty
    lines: NDArray[Any]  # each row's number in the file, or its date in a grid that was put together
    widths: NDArray[np.integer]  # how many cells each row had before padding
    row_word: str = "line"

    @classmethod
    def of_rows(
        cls, rows: Sequence[list[Any]], account: Account, row_word: str, lines: Sequence[int] | None = None
    ) -> "Grid":
        widths = np.fromiter(map(len, rows), np.int64, len(rows))
        width = int(widths.max(initial=1))
        check_shape(len(rows), width, account)
        for row in np.flatnonzero(widths < width).tolist():
            rows[row].extend([""] * (width - widths[row]))
        cells = np.array(rows, dtype=object).reshape(len(rows), width)
        return cls(cells, np.asarray(lines or range(1, len(rows) + 1), np.int64), widths, row_word)

    def place(self, row: int, column: str | None = None) -> str:
        return f"{self.row_word} {self.lines[row]}" + (f", column '{column}'" if column else "")

    def texts(self, row: int) -> list[str]:
        return [cell_text(cell) for cell in self.cells[row]]

    def transposed(self) -> "Grid":
        n_rows, n_columns = self.cells.shape
        return Grid(self.cells.T, np.arange(1, n_columns + 1), np.full(n_columns, n_rows), "column")


def cell_text(cell: Any) -> str:
    """Give a cell as trimmed text."""
    if isinstance(cell, str):
        text = unicodedata.normalize("NFC", cell).replace("\xa0", " ").strip().strip("\ufeff\u200b")
        if text.startswith('="') and text.endswith('"'):  # how exports keep a spreadsheet off 0700
            return text[2:-1]
        return text[1:] if text[:2] in ("'=", "'+", "'-", "'@") else text  # a guard against formulas
    if cell is None or pd.isna(cell) is True:
        return ""
    if isinstance(cell, datetime.datetime) and (cell.hour or cell.minute or cell.second or cell.tzinfo):
        return cell.isoformat(" ", "seconds")
    if isinstance(cell, datetime.date):
        return f"{cell.year:04}-{cell.month:02}-{cell.day:02}"
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)


def distinct_texts(column: Cells) -> tuple[NDArray[np.intp], list[str]]:
    """Give each cell's index into the column's distinct texts, and those texts, so that each is parsed once."""
    # First by identity, which is far quicker: in a large file, equal cells are one object.
    objects, addresses = pd.factorize(np.fromiter(map(id, column), np.intp, len(column)))
    examples = np.empty(len(addresses), np.intp)
    examples[objects] = np.arange(len(column))
    codes, cells = pd.factorize(column[examples], use_na_sentinel=False)
    merged, texts = pd.factorize(np.array([cell_text(cell) for cell in cells], dtype=object))
    return merged[codes][objects], list(texts)


def frame_grid(frame: pd.DataFrame) -> Grid:
    """Turn a DataFrame into header rows and cells, with its index as the first columns."""
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp(how="end")
    if not isinstance(frame.index, pd.RangeIndex):
        names = [name or "date" for name in frame.index.names]
        # A copy gathers the columns into blocks. With many separate ones, pandas warns at each insertion.
        frame = frame.copy().rename_axis(names).reset_index(allow_duplicates=True)
    header = frame.columns.to_frame().to_numpy(dtype=object).T
    cells = np.vstack([header, frame.to_numpy(dtype=object)])
    return Grid(cells, np.arange(len(cells)) - len(header) + 1, np.full(len(cells), cells.shape[1]), "row")
