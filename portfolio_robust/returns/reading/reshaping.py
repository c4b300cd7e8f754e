"""Blocks side by side, and dates that run across, turned into grids that the reader knows."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from portfolio_robust.returns.account import Account
from portfolio_robust.returns.reading.dates import COMPACT, WRITTEN, date_shape
from portfolio_robust.returns.reading.grid import Grid, cell_text
from portfolio_robust.returns.reading.limits import check_shape
from portfolio_robust.returns.reading.numbers import is_value, looks_numeric
from portfolio_robust.returns.reading.vocabulary import DATE_HEADERS, FIELDS, plain

_MOST_HEADING_ROWS, _FIRST_COLUMNS, _SAMPLE_ROWS = 30, 12, 50
_FEWEST_DATES_ACROSS = 3


class _Block(NamedTuple):
    date_column: int
    columns: list[int]  # of values
    name: str  # that stands above its titles, if any does


def _is_date(text: str, least_strength: int = WRITTEN) -> bool:
    shape = date_shape(text)
    return shape is not None and shape.strength >= least_strength


def _title(text: str) -> str:
    """Give a title without the number that pandas adds to a repeated one."""
    return plain(text).rstrip("0123456789").removeprefix("unnamed")


def _date_columns(grid: Grid, row: int) -> list[int]:
    """Find the dates in a row that has a number right after each. Under a title of dates, serials count too."""
    texts, titles = grid.texts(row), grid.texts(row - 1)
    return [
        place
        for place, text in enumerate(texts[:-1])
        if _is_date(text, 1 if _title(titles[place]) in DATE_HEADERS else WRITTEN)
        and is_value(texts[place + 1] or "x")
        and not _is_date(texts[place + 1])
    ]


def _first_dated_row(grid: Grid) -> int | None:
    for row in range(1, min(len(grid.cells), _MOST_HEADING_ROWS)):
        if _date_columns(replace(grid, cells=grid.cells[:, :_FIRST_COLUMNS]), row):
            return row
    return None


def _blocks(grid: Grid, first_row: int) -> list[_Block]:
    """Give the blocks that begin in this row, or none if its columns of dates are rather fields of one table."""
    starts, titles = _date_columns(grid, first_row), grid.texts(first_row - 1)
    if len(starts) < 2:
        return []
    is_filled = np.vectorize(cell_text, otypes=[object])(grid.cells[first_row : first_row + _SAMPLE_ROWS]) != ""
    blocks = []
    for start, stop in zip(starts, [*starts[1:], len(titles)], strict=True):
        columns = [place for place in range(start + 1, stop) if is_filled[:, place].any()]
        above = (text for row in range(first_row - 1) for text in grid.texts(row)[start:stop][:2] if text)
        is_titled = any(titles[place] for place in columns)
        blocks.append(_Block(start, columns, next(above, "") if is_titled else titles[start]))
    are_alike = len({_title(titles[start]) for start in starts}) == 1
    have_names_alone = not any(titles[place] for block in blocks for place in block.columns)
    return blocks if (are_alike or have_names_alone) and not is_filled[:, : starts[0]].any() else []


def _header(grid: Grid, first_row: int, blocks: list[_Block]) -> list[list[str]]:
    """Give a row of assets above a row of fields, or one row of assets where the titles are no fields."""
    titles = grid.texts(first_row - 1)
    fields = [titles[place] for block in blocks for place in block.columns]
    names = [block.name for block in blocks for _ in block.columns]
    if not all(names) or (len(set(fields)) == len(fields) and all(fields)):
        return [["date", *fields]]
    if any(plain(field) in FIELDS for field in fields):
        return [["ticker", *names], ["date", *fields]]
    if len(names) == len(blocks):
        return [["date", *names]]
    return [["date", *(f"{name} {field}" for name, field in zip(names, fields, strict=True))]]


def joined_blocks(grid: Grid, account: Account) -> Grid | None:
    """Join blocks that stand side by side, each with its own dates, into one table. Give None for any other grid."""
    first_row = _first_dated_row(grid)
    if first_row is None or not (blocks := _blocks(grid, first_row)):
        return None
    rows: dict[tuple[str, int], int] = {}  # by a date and how often its block has had it, so that no value is lost
    places = []
    for block in blocks:
        seen: Counter[str] = Counter()
        pairs = []
        for row in range(first_row, len(grid.cells)):
            date = cell_text(grid.cells[row, block.date_column])
            if date or any(cell_text(cell) for cell in grid.cells[row, block.columns]):
                seen[date] += 1
                pairs.append((row, rows.setdefault((date, seen[date]), len(rows))))
        places.append(np.array(pairs).T)

    header = _header(grid, first_row, blocks)
    check_shape(len(rows), len(header[0]), account)
    cells = np.full((len(rows), len(header[0])), "", object)
    cells[:, 0] = [date for date, _ in rows]
    first = 1
    for block, (old, new) in zip(blocks, places, strict=True):
        cells[new, first : first + len(block.columns)] = grid.cells[np.ix_(old, block.columns)]
        first += len(block.columns)
    account.facts["orientation"] = f"{len(blocks)} blocks side by side, joined by their dates"
    labels = np.array(["the header"] * len(header) + [date or "no date" for date, _ in rows], object)
    return Grid(
        np.vstack([np.array(header, object), cells]), labels, np.full(len(labels), len(header[0])), "the row of"
    )


def without_dated_descriptions(grid: Grid) -> Grid:
    """Where a row per asset has dates across, blank its other columns of dates, such as that of a fund's launch."""
    for row in range(min(len(grid.cells) - 1, _MOST_HEADING_ROWS)):
        ends = [text for text in grid.texts(row) if text][-_FEWEST_DATES_ACROSS:]
        if len(ends) < _FEWEST_DATES_ACROSS or not all(_is_date(text, COMPACT) for text in ends):
            continue
        titles, below = grid.texts(row), grid.cells[row + 1 : row + _SAMPLE_ROWS]
        first = next(place for place, text in enumerate(titles) if _is_date(text, COMPACT))
        samples = [[text for cell in below[:, place] if (text := cell_text(cell))] for place in range(first)]
        dated = [place for place, texts in enumerate(samples) if texts and all(_is_date(t, COMPACT) for t in texts)]
        names = [texts for texts in samples[: min(dated, default=0)] if texts and not any(map(looks_numeric, texts))]
        if not any(len(set(texts)) == len(texts) for texts in names):
            break
        cells = grid.cells.copy()
        cells[row:, dated] = ""
        return replace(grid, cells=cells)
    return grid
