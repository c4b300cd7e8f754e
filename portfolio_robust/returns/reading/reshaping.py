"""Blocks side by side, and dates that run across, turned into grids that the reader knows."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from portfolio_robust.returns.account import Account
from portfolio_robust.returns.reading.dates import COMPACT, SERIAL, WRITTEN, date_shape
from portfolio_robust.returns.reading.grid import Grid, cell_text
from portfolio_robust.returns.reading.limits import check_shape
from portfolio_robust.returns.reading.numbers import looks_numeric
from portfolio_robust.returns.reading.vocabulary import DATE_HEADERS, FIELDS, plain

_MOST_HEADING_ROWS, _FIRST_COLUMNS, _SAMPLE_ROWS = 30, 12, 50
_FEWEST_DATES_ACROSS = 3


class _SideBlock(NamedTuple):
    """One of several tables that stand side by side, each with its own dates."""

    date_column: int
    columns: list[int]  # of values
    name: str  # that stands above its titles, if any does


def _is_date(text: str, least_strength: int = WRITTEN) -> bool:
    shape = date_shape(text)
    return shape is not None and shape.strength >= least_strength


def _title(text: str) -> str:
    """Give a title without the number that pandas adds to a repeated one."""
    return plain(text).rstrip("0123456789").removeprefix("unnamed")


def _first_text(grid: Grid, row: int, column: int) -> str:
    return next(filter(None, map(cell_text, grid.cells[row : row + _SAMPLE_ROWS, column])), "")


def _has_numbers(grid: Grid, row: int, column: int) -> bool:
    return any(looks_numeric(cell_text(cell)) for cell in grid.cells[row : row + _SAMPLE_ROWS, column])


def _is_date_under(title: str, text: str) -> bool:
    """Under a title of dates, a serial number is a date too."""
    return _is_date(text, SERIAL if _title(title) in DATE_HEADERS else WRITTEN)


def _headings(grid: Grid) -> tuple[list[list[str]], int]:
    """Give the rows of text above the first date that has a value beside it, and the row of that date."""
    headings: list[list[str]] = []
    for row in range(min(len(grid.cells), _MOST_HEADING_ROWS)):
        texts = grid.texts(row)
        for place in range(min(len(texts) - 1, _FIRST_COLUMNS)) if headings else ():
            if _is_date_under(headings[-1][place], texts[place]) and _has_numbers(grid, row, place + 1):
                return headings, row
        if any(texts):
            headings.append(texts)
    return [], 0


def _blocks(grid: Grid, headings: list[list[str]], first_row: int) -> list[_SideBlock]:
    """Give the blocks under these headings, or none if the columns of dates are rather fields of one table."""
    titles = headings[-1]
    starts = [
        place
        for place, title in enumerate(titles[:-1])
        if _is_date_under(title, _first_text(grid, first_row, place)) and _has_numbers(grid, first_row, place + 1)
    ]
    if len(starts) < 2 or any(_first_text(grid, first_row, place) for place in range(starts[0])):
        return []
    spans = list(zip(starts, [*starts[1:], len(titles)], strict=True))
    columns = [
        [place for place in range(start + 1, stop) if _first_text(grid, first_row, place)] for start, stop in spans
    ]
    if not any(titles[place] for places in columns for place in places):
        names = [titles[start] for start in starts]
    elif len({_title(titles[start]) for start in starts}) == 1:
        above = ([row[start] or row[start + 1] for start in starts] for row in headings[-2::-1])
        names = next((row for row in above if all(row) and len(set(row)) > 1), [""] * len(starts))
    else:
        return []
    return list(map(_SideBlock, starts, columns, names))


def _header(titles: list[str], blocks: list[_SideBlock]) -> list[list[str]]:
    """Give a row of assets above a row of fields, or one row of assets where the titles are no fields."""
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
    headings, first_row = _headings(grid)
    if not headings or not (blocks := _blocks(grid, headings, first_row)):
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

    header = _header(headings[-1], blocks)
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
    """Blank the columns of dates, such as that of a fund's launch, in a table with a row per asset and dates across."""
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
