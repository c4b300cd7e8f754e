"""Tables for a terminal. One that is too wide is continued below, so that no number is cut or folded."""

import io
import textwrap
from functools import partial
from typing import NamedTuple

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from portfolio_robust.analysis.table import TEXT, Column, Document, Table
from portfolio_robust.experiment.storage.schema import WEIGHT_PREFIX
from portfolio_robust.report.cells import Cell, cells, inert
from portfolio_robust.report.narrowing import without_constants, without_spare

WIDEST = 100
_GAP = 2


class _Strip(NamedTuple):
    """A column with its cells."""

    column: Column
    cells: list[Cell]
    width: int


def _strip(column: Column, shown: list[Cell], widest_text: int) -> _Strip:
    # A space where others have a star, so that digits line up.
    pad = " " if any(cell.is_significant for cell in shown) else ""
    shown = [cell._replace(text=inert(cell.text) + ("*" if cell.is_significant else pad)) for cell in shown]
    width = max(map(cell_len, [" ", *inert(column.title).split(), *(cell.text for cell in shown)]))
    return _Strip(column, shown, min(width, widest_text) if column.style == TEXT else width)


def _width(strips: list[_Strip], gap: int = _GAP) -> int:
    return sum(strip.width + gap for strip in strips) - gap


def _belongs(column: Column, previous: Column) -> bool:
    return bool(column.high_key) or all(each.key.startswith(WEIGHT_PREFIX) for each in (column, previous))


def _blocks(keys: list[_Strip], others: list[_Strip], width: int) -> list[list[_Strip]]:
    """Split the columns into blocks that fit the width, each of which starts with the keys.

    An interval stays beside its estimate, and weights stay together.
    """
    groups: list[list[_Strip]] = []
    for strip in others:
        if groups and _belongs(strip.column, groups[-1][-1].column) and _width([*keys, *groups[-1], strip]) <= width:
            groups[-1].append(strip)
        else:
            groups.append([strip])
    blocks = [keys]
    for group in groups:
        if len(blocks[-1]) > len(keys) and _width(blocks[-1] + group) > width:
            blocks.append(keys)
        blocks[-1] = blocks[-1] + group
    return blocks


def _strips(table: Table, width: int) -> tuple[list[_Strip], list[_Strip]]:
    """Give the columns that identify a row, and the others."""
    rows = cells(table)
    n_keys = table.n_keys or next((place for place, column in enumerate(table.columns) if column.style != TEXT), 1)
    strips: list[_Strip] = []
    for place, column in enumerate(table.columns):
        room = width * 2 // 5 if place < n_keys else max(width - _width(strips[:n_keys]) - _GAP, width // 5)
        strips.append(_strip(column, [row[place] for row in rows], room))
    return strips[:n_keys], strips[n_keys:]


def _fits(table: Table, width: int) -> bool:
    keys, others = _strips(table, width)
    return _width(keys + others, gap=1) <= width


class _Arrangement(NamedTuple):
    blocks: list[list[_Strip]]
    constants: str  # a line in place of the columns that are the same in every row
    left_out: list[Column]


def _laid_out(table: Table, width: int, is_brief: bool) -> _Arrangement:
    keys, others = _strips(table, width)
    if _width(keys + others) <= width:
        return _Arrangement([keys + others], "", [])
    table, constants = without_constants(table)
    table, left_out = without_spare(table, partial(_fits, width=width)) if is_brief else (table, [])
    keys, others = _strips(table, width)
    return _Arrangement([keys + others] if _fits(table, width) else _blocks(keys, others, width), constants, left_out)


def _grid(block: list[_Strip], width: int) -> RichTable:
    grid = RichTable(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, int(_width(block) <= width), 0, 0)
    )
    titles = [cell_len(strip.column.title) for strip in block]
    has_room = sum(max(strip.width, title) + _GAP for strip, title in zip(block, titles, strict=True)) - _GAP <= width
    for strip, title in zip(block, titles, strict=True):
        grid.add_column(
            Text(inert(strip.column.title)),
            justify="left" if strip.column.style == TEXT else "right",
            width=max(strip.width, title) if has_room else strip.width,
            overflow="fold",
        )
    for row in zip(*(strip.cells for strip in block), strict=True):
        texts = (cell.text.replace(" ", "\xa0") if cell.is_number else cell.text for cell in row)
        grid.add_row(*(Text(text, "bold" if cell.is_best else "") for text, cell in zip(texts, row, strict=True)))
    return grid


def as_terminal(
    document: Document, *, styled: bool = False, width: int = WIDEST, more: str = "", command: str = ""
) -> str:
    """Write the notes, the tables and the findings, and then what `more` there is and the next `command`.

    With a next command the view is a brief one, in which a wide table leaves out its spare columns.
    """
    output = io.StringIO()
    console = Console(file=output, width=10_000, force_terminal=styled, highlight=False)

    def paragraph(text: str, style: str = "", indent: str = "") -> None:
        if text:
            wrapped = textwrap.fill(inert(text), width, subsequent_indent=indent, break_on_hyphens=False)
            console.print(Text(wrapped, style))

    for note in document.notes:
        paragraph(note)
    for table in document.tables:
        blocks, constants, left_out = _laid_out(table, width, is_brief=bool(command))
        console.print()
        paragraph(table.title, "bold")
        paragraph(constants)
        for number, block in enumerate(blocks):
            if number:
                console.print()
            console.print(_grid(block, width))
        for note in table.notes:
            paragraph(note, "dim")
        if left_out:
            paragraph(f"--table {table.key} also shows: {', '.join(column.title for column in left_out)}.", "dim")
    if document.findings:
        console.print()
        paragraph("Findings", "bold")
    for finding in document.findings:
        paragraph(f"- {finding}", indent="  ")
    if command:
        console.print()
        paragraph(more, "dim")
        console.print(Text(f"Next: {inert(command)}"))  # on one line, to be copied
    return "".join(line.rstrip() + "\n" for line in output.getvalue().replace("\xa0", " ").splitlines())
