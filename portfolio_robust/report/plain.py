"""Tables for a terminal, and as Markdown, CSV and JSON. Users' text stays text in each."""

import io
import json
import re
import textwrap
from typing import Any

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from portfolio_robust.analysis.table import TEXT, Document, Table
from portfolio_robust.report.cells import Cell, cells

_WIDTH = 105


def _starred(table: Table) -> list[list[Cell]]:
    """With a star on significant values, and a space on the others of that column so that digits line up."""
    rows = cells(table)
    has_stars = [any(cell.is_significant for cell in column) for column in zip(*rows, strict=True)]
    return [
        [
            c._replace(text=c.text + ("*" if c.is_significant else " " * pad))
            for c, pad in zip(row, has_stars, strict=True)
        ]
        for row in rows
    ]


def _inert(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def as_terminal(document: Document, *, styled: bool = False) -> str:
    """At its natural width: a narrow terminal may fold a line, but no number is cut."""
    output = io.StringIO()
    console = Console(file=output, width=10_000, force_terminal=styled, highlight=False)

    def paragraphs(notes: list[str], style: str) -> None:
        for note in notes:
            console.print(Text(textwrap.fill(_inert(note), _WIDTH), style))

    paragraphs(document.notes, "")
    for table in document.tables:
        grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for column in table.columns:
            grid.add_column(Text(_inert(column.title)), justify="left" if column.style == TEXT else "right")
        for row in _starred(table):
            grid.add_row(*(Text(_inert(c.text).replace(" ", "\xa0"), "bold" if c.is_best else "") for c in row))
        console.print()
        paragraphs([table.title], "bold")
        console.print(grid)
        paragraphs(table.notes, "dim")
    return "".join(line.rstrip() + "\n" for line in output.getvalue().replace("\xa0", " ").splitlines())


def _markdown_text(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]|~$])", r"\\\1", _inert(text))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def as_markdown(document: Document) -> str:
    def line(texts: list[str]) -> str:
        return "| " + " | ".join(texts) + " |"

    def marked(cell: Cell) -> str:
        text = _markdown_text(cell.text + "*" * cell.is_significant)
        return f"**{text}**" if cell.is_best else text

    blocks = [_markdown_text(note) for note in document.notes]
    for table in document.tables:
        lines = [
            line([_markdown_text(column.title) for column in table.columns]),
            line(["---" if column.style == TEXT else "---:" for column in table.columns]),
            *(line([marked(cell) for cell in row]) for row in cells(table)),
        ]
        blocks += [f"### {_markdown_text(table.title)}", "\n".join(lines), *map(_markdown_text, table.notes)]
    return "\n\n".join(blocks) + "\n"


def _guarded(value: Any) -> Any:
    """With an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + value if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def frame_as_csv(frame: pd.DataFrame, *, index: bool = True) -> str:
    frame = frame.reset_index(allow_duplicates=True) if index else frame.copy()
    for place, dtype in enumerate(frame.dtypes):
        if pd.api.types.is_string_dtype(dtype):
            frame.isetitem(place, frame.iloc[:, place].astype(object).map(_guarded))
    return frame.rename(columns=_guarded).to_csv(index=False, lineterminator="\n", date_format="%Y-%m-%d")


def as_csv(document: Document) -> str:
    """One table for all: the column `table` says which a row is from."""
    records = [{"table": table.key} | record for table in document.tables for record in table.records()]
    return frame_as_csv(pd.DataFrame(records, dtype=object), index=False)


def _json_value(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not np.isfinite(value) else value


def as_json(document: Document) -> str:
    tables = {
        table.key: {
            "title": table.title,
            "notes": table.notes,
            "rows": [{key: _json_value(value) for key, value in record.items()} for record in table.records()],
        }
        for table in document.tables
    }
    return json.dumps({"notes": document.notes, "tables": tables}, indent=2, allow_nan=False) + "\n"
