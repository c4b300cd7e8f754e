"""Where in a grid the table is: its date column, its rows of data, and the rows above them."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from portfolio_robust.errors import listing, suggestion
from portfolio_robust.returns.account import Account, setting
from portfolio_robust.returns.file_options import FileOptions
from portfolio_robust.returns.reading.dates import SERIAL, WRITTEN, by_pattern, date_shape
from portfolio_robust.returns.reading.grid import Grid, cell_text, distinct_texts
from portfolio_robust.returns.reading.numbers import is_value, looks_numeric
from portfolio_robust.returns.reading.vocabulary import DATE_HEADERS, plain

_SAMPLE_ROWS, _SAMPLE_COLUMNS = 300, 12
_MOST_HEADING_ROWS = 30


@dataclass(frozen=True)
class Layout:
    """Where one dated table is in its grid."""

    grid: Grid
    date_column: int
    headings: list[int]  # the rows with text above the data, nearest last
    rows: NDArray[np.intp]


@dataclass
class _Block:
    """Rows of data under one header, while the grid is being scanned."""

    headings: list[int]
    runs: list[NDArray[np.intp]]
    skipped: list[int] = field(default_factory=list)  # rows of text among or right under the data
    fault: int | None = None  # a row of numbers without a date


def _strength(text: str, options: FileOptions) -> int:
    shape = date_shape(text)
    return WRITTEN if by_pattern(text, options.date_format) else shape.strength if shape else 0


def _wander(texts: list[str]) -> bool:
    """Tell whether these are numbers with fractions that go up and down, as prices do and serial dates do not."""
    numbers = pd.to_numeric(pd.Series(texts), errors="coerce").dropna().to_numpy()
    steps = np.diff(numbers)
    return bool((numbers % 1).any() and min((steps > 0).sum(), (steps < 0).sum()) > 0.2 * len(steps))


def _find_date_column(grid: Grid, options: FileOptions, account: Account) -> int | None:
    """Find the column that is headed as dates, else the first whose cells are most surely dates."""
    sample, width = grid.cells[:_SAMPLE_ROWS], grid.cells.shape[1]
    if options.date_column is not None:
        columns = np.nonzero(np.vectorize(cell_text, otypes=[object])(sample) == options.date_column)[1]
        if not len(columns):
            names = [text for row in range(min(len(sample), 3)) for text in grid.texts(row) if text]
            raise account.error(f"no column is '{options.date_column}'. {suggestion(options.date_column, names)}")
        return int(columns[0])

    candidates, first_filled = [], None
    for column in sorted({*range(min(width, _SAMPLE_COLUMNS)), width - 1}):
        texts = [text for cell in sample[:, column] if (text := cell_text(cell))]
        first_filled = column if first_filled is None and texts else first_filled
        strengths = [_strength(text, options) for text in texts]
        common = Counter(filter(None, strengths)).most_common(1)
        if not common:
            continue
        strength, count = common[0]
        is_headed = any(plain(text) in DATE_HEADERS for text in texts[: strengths.index(strength)])
        is_mostly_dates = count >= sum(map(looks_numeric, texts)) / 2 and (count > 2 or len(texts) < 2 * count + 2)
        if is_headed or (is_mostly_dates and (strength > SERIAL or (column == first_filled and not _wander(texts)))):
            candidates.append((is_headed, strength * (count > 2), count, -column))
    return -max(candidates)[-1] if candidates else None


def _others(grid: Grid, row: int, date_column: int) -> list[str]:
    return [text for column, text in enumerate(grid.texts(row)) if text and column != date_column]


def has_numbers(texts: list[str]) -> bool:
    """Tell whether a row holds values rather than names, some of which are whole numbers (0700, 7203)."""
    return any(looks_numeric(text) and not text.isdigit() for text in texts) and (
        sum(map(looks_numeric, texts)) * 2 >= len(texts)
    )


def _is_header(grid: Grid, row: int, date_column: int, n_values: int, above: _Block | None) -> bool:
    """Tell whether a row under one table can head another. A note, or values with a bad date, split no table."""
    cells = _others(grid, row, date_column)
    if above is None or not cells or has_numbers(cells):
        return False
    if plain(grid.texts(row)[date_column]) in DATE_HEADERS or _repeats_heading(grid, row, above):
        return True
    return 2 * len(cells) > n_values and not all(map(is_value, cells))


def _repeats_heading(grid: Grid, row: int, block: _Block) -> bool:
    return any(grid.texts(row) == grid.texts(other) for other in block.headings)


def _blocks(grid: Grid, date_column: int, options: FileOptions) -> list[_Block]:
    """Runs of dated rows, joined across empty rows, notes and a repeat of the same header."""
    codes, texts = distinct_texts(grid.cells[:, date_column])
    dated = np.flatnonzero(np.array([_strength(text, options) > 0 for text in texts])[codes])
    blocks: list[_Block] = []
    end = 0
    for run in np.split(dated, np.flatnonzero(np.diff(dated) > 1) + 1) if len(dated) else []:
        if not any(_others(grid, row, date_column) for row in run[:: max(len(run) // 50, 1)]) and not blocks:
            continue  # a date on its own, as in a title
        between = [row for row in range(end, run[0]) if any(grid.texts(row))]
        last = blocks[-1] if blocks else None
        n_values = len(_others(grid, run[0], date_column))
        headers = [row for row in between if _is_header(grid, row, date_column, n_values, last)]
        is_repeat = (
            last is not None
            and headers == between
            and all(_repeats_heading(grid, row, last) for row in between)
            and not np.isin(codes[run[0]], codes[np.concatenate(last.runs)] if between else [])
        )
        if last is not None and not is_repeat:
            above = [row for row in between if not headers or row < headers[0]]
            _note_strays(last, grid, above, date_column, is_inside=not headers)
        if last is not None and (is_repeat or not headers):
            last.runs.append(run)
        else:
            blocks.append(_Block(between[-_MOST_HEADING_ROWS:], [run]))
        end = run[-1] + 1
    if blocks:
        footer = [row for row in range(end, min(end + 50, len(codes))) if any(grid.texts(row))]
        _note_strays(blocks[-1], grid, footer, date_column, is_inside=False)
    return blocks


def _note_strays(block: _Block, grid: Grid, rows: list[int], date_column: int, *, is_inside: bool) -> None:
    for row in rows:
        label, cells = cell_text(grid.cells[row, date_column]), _others(grid, row, date_column)
        is_numeric = has_numbers(cells) or (bool(cells) and all(map(looks_numeric, cells)))
        if cells and not is_numeric and not is_inside:
            return  # the header of something else
        # Under the data, a row of numbers labelled 'Mean' is a footer; one labelled '2009-1x' is a slip.
        is_slip = sum(letter.isdigit() for letter in label) >= 4 and len(label) < 25
        if block.fault is None and is_numeric and (is_inside or is_slip):
            block.fault = row
        elif cells or is_inside:
            block.skipped.append(row)


def _holds_values(grid: Grid, block: _Block, date_column: int) -> bool:
    rows = np.concatenate(block.runs)
    sample = rows[:: max(len(rows) // 200, 1)]
    return len(rows) > 1 and any(
        looks_numeric(text) for row in [*sample, rows[-1]] for text in _others(grid, row, date_column)
    )


def find_table(grid: Grid, options: FileOptions, account: Account) -> Layout | None:
    """Find the chosen table, by default the first with data. Give None if the grid has no dated rows."""
    date_column = _find_date_column(grid, options, account) if grid.cells.size else None
    if date_column is None:
        return None
    blocks = [block for block in _blocks(grid, date_column, options) if _holds_values(grid, block, date_column)]
    if not blocks:
        return None
    if (options.table or 1) > len(blocks):
        raise account.error(f"it has {len(blocks)} table(s), not {options.table}. Lower {setting('table')}.")
    block = blocks[(options.table or 1) - 1]
    if block.fault is not None:
        label = cell_text(grid.cells[block.fault, date_column])
        message = f"'{label}' is not a date. Correct it, remove the row, or set {setting('date_format')}."
        raise account.error(message, grid.place(block.fault))
    if block.skipped:
        account.warn(f"left out, having no date: {listing(grid.place(row) for row in block.skipped)}.")

    rows = np.concatenate(block.runs)
    account.facts["table"] = f"{len(rows):,} rows, from {grid.place(rows[0])} to {grid.place(rows[-1])}"
    if len(blocks) > 1:
        titles = [cells[0] for row in block.headings[-3:] if len(cells := list(filter(None, grid.texts(row)))) == 1]
        title = f" ('{titles[-1]}')" if titles else ""
        account.facts["tables"] = (
            f"took table {options.table or 1}{title} of {len(blocks)}. For another, set {setting('table')}."
        )
    return Layout(grid, date_column, block.headings, rows)
