"""Layouts that have no single column of dates. Each is rewritten as a grid that has one."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from portfolio_robust.returns.account import Account, setting
from portfolio_robust.returns.frequencies import DAILY, FREQUENCIES, WEEKLY
from portfolio_robust.returns.reading.grid import Cells, Grid, cell_text, distinct_texts
from portfolio_robust.returns.reading.layout import has_numbers
from portfolio_robust.returns.reading.numbers import is_value
from portfolio_robust.returns.reading.vocabulary import DATE_PARTS, MONTHS, plain

_HEADER_ROWS = 40
_YEAR = re.compile(r"(1[6-9]|2[0-2])\d\d")
_MADE_UP_START = "1900-01-01"


def _whole(text: str) -> str:
    return re.sub(r"[.,]0+$", "", text)


def _texts(cells: Cells) -> np.ndarray:
    codes, texts = distinct_texts(cells)
    return np.array([_whole(text) for text in texts], object)[codes]


def _from_parts(grid: Grid, header: int, parts: dict[str, int], account: Account) -> Grid | None:
    """Columns such as Year and Month."""
    columns = {part: _texts(grid.cells[:, place]) for part, place in parts.items()}
    is_dated = np.array([bool(_YEAR.fullmatch(year)) for year in columns["year"]])
    finer = columns["month" if "month" in parts else "quarter"][is_dated]
    if not is_dated.any() or not all(
        re.fullmatch(r"[MQ]?\d\d?", text) or plain(text) in MONTHS for text in set(finer[:50])
    ):
        return None
    dates, numbers = (
        columns["year"].copy(),
        np.array([str(MONTHS.get(plain(t), t.lstrip("MQ"))) for t in finer], object),
    )
    dates[is_dated] += ("-" if "month" in parts else "Q") + numbers
    if "day" in parts and "month" in parts:
        dates[is_dated] += "-" + columns["day"][is_dated]
    dates[header], account.facts["layout"] = "date", f"dates from the columns of {', '.join(parts)}"
    cells = np.column_stack([dates, np.delete(grid.cells, list(parts.values()), axis=1)])
    return Grid(cells, grid.lines, grid.widths - len(parts) + 1, grid.row_word)


def _beside(texts: list[str], places: Collection[int]) -> list[str]:
    """Give the cells before these places or, if no year is there, the last."""
    return texts[: min(places)] if any(map(_YEAR.match, texts[: min(places)])) else texts[max(places) + 1 :][-1:]


def _from_calendar(grid: Grid, header: int, months: dict[int, int], account: Account) -> Grid | None:
    """Turn a table with a row per year and a column per month, as fact sheets have, into dated rows."""
    rows = [
        (row, year)
        for row in range(header + 1, len(grid.cells))
        for year in [_whole(text) for text in _beside(grid.texts(row), months.values())]
        if _YEAR.fullmatch(year)
    ]
    if not rows:
        return None
    cells = [[f"{year}-{month:02}", grid.cells[row, place]] for row, year in rows for month, place in months.items()]
    account.facts["layout"] = "a row per year and a column per month; any other column is left out"
    return Grid.of_rows(cells, account, grid.row_word, [grid.lines[row] for row, _ in rows for _ in months])


def with_dates_joined(grid: Grid, account: Account) -> Grid | None:
    """Join dates that are spread over several cells. Give None unless the header shows that they are."""
    for header in range(min(len(grid.cells), _HEADER_ROWS)):
        words = [plain(cell_text(cell)) for cell in grid.cells[header, :50]]
        parts = {DATE_PARTS[word]: place for place, word in reversed(list(enumerate(words))) if word in DATE_PARTS}
        if "year" in parts and {"month", "quarter"} & set(parts) and "date" not in words:
            return _from_parts(grid, header, parts, account)
        months = {MONTHS[word]: place for place, word in enumerate(words) if word in MONTHS}
        if len(months) == 12:
            return _from_calendar(grid, header, months, account)
    return None


def _or_library(grid: Grid) -> tuple[list[str], Cells] | None:
    """Beasley's index tracking files: the counts of stocks and of returns, then the index's prices and each stock's."""
    if len(grid.cells) < 3 or grid.cells.shape[1] > 20 or not cell_text(grid.cells[0, 0]).isdigit():
        return None
    words = [word for row in range(len(grid.cells)) for text in grid.texts(row) for word in text.split()]
    if len(words) < 6 or not words[1].isdigit() or len(words) != 2 + (int(words[0]) + 1) * (int(words[1]) + 1):
        return None
    names = ["index", *(f"S{number + 1}" for number in range(int(words[0])))]
    return names, np.array(words[2:], object).reshape(len(names), -1).T


def _counts_rows(labels: list[str]) -> bool:
    numbers = [re.fullmatch(r"\D*(\d+)", label) for label in labels]
    return all(numbers) and bool((np.diff([int(number[1]) for number in numbers if number]) == 1).all())


def _has_fraction(texts: list[str]) -> bool:
    return all(map(is_value, texts)) and any(has_numbers([text]) for text in texts)


def _bare_table(grid: Grid) -> tuple[list[str], Cells, np.ndarray] | None:
    """Names, cells and rows of a block of numbers, whose rows have no labels or are only counted."""
    filled = [row for row in range(len(grid.cells)) if any(grid.texts(row)[:20])]
    cells = ([text for text in grid.texts(row)[:20] if text] for row in filled)
    # Past the first cell, which may be a label beside missing values.
    numeric = [row for row, texts in zip(filled, cells, strict=True) if has_numbers(texts) or _has_fraction(texts[1:])]
    if len(numeric) < 3:
        return None
    rows = np.array([row for row in filled if numeric[0] <= row <= numeric[-1]])
    above = [grid.texts(row) for row in filled if row < numeric[0]]
    labels = [cell_text(cell) for cell in grid.cells[rows, 0]]
    first = int(_counts_rows(labels))
    if not first and sum(is_value(label) or not label for label in labels) < 0.9 * len(labels):
        return None  # they may be dates that were not understood
    names = (
        above[-1] if above and sum(map(bool, above[-1])) >= grid.widths[rows].max() - 1 else [""] * grid.cells.shape[1]
    )
    if first and names[0] and not names[-1] and grid.widths[rows].max() == len(names):
        names = ["", *names[:-1]]  # R writes no cell above its row names
    return names[first:], grid.cells[rows, first:], rows


def with_made_up_dates(grid: Grid, frequency: str | None, account: Account) -> Grid | None:
    """Add a column of dates to a table of numbers that has none. Give None for any other grid."""
    if stream := _or_library(grid):
        (names, cells), lines, word = stream, np.arange(len(stream[1])) + 1, "period"
    elif table := _bare_table(grid):
        names, cells, lines, word = table[0], table[1], grid.lines[table[2]], grid.row_word
    else:
        return None
    if frequency is None:
        raise account.error(
            f"it has no column of dates. To read its rows as periods, oldest first, set {setting('frequency')}. If "
            f"the dates are there, set {setting('date_format')}, `date_column` or `separator`."
        )
    if len(cells) > 350 * FREQUENCIES[frequency].per_year:
        raise account.error(f"{len(cells):,} {frequency} periods are over 350 years. Correct {setting('frequency')}.")
    if frequency in (DAILY, WEEKLY):
        dates = pd.date_range(_MADE_UP_START, periods=len(cells), freq="B" if frequency == DAILY else "W-FRI")
    else:
        dates = pd.period_range(_MADE_UP_START, periods=len(cells), freq=FREQUENCIES[frequency].code).end_time
    account.warn(f"it has no dates, so its rows are taken as {frequency}, oldest first, under made-up dates from 1900.")
    body = np.column_stack([dates.strftime("%Y-%m-%d").to_numpy(object), cells])
    if any(names):
        body, lines = np.vstack([np.array(["date", *names], object), body]), np.r_[lines[0] - 1, lines]
    return Grid(body, lines, np.full(len(body), body.shape[1]), word)
