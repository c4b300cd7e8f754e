"""Tables as Markdown, CSV and JSON. Users' text stays text in each."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd

from portfolio_robust.analysis.table import TEXT, Document
from portfolio_robust.report.cells import Cell, cells, inert


def _markdown_text(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]|~$])", r"\\\1", inert(text))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def as_markdown(document: Document) -> str:
    def line(texts: list[str]) -> str:
        return "| " + " | ".join(texts) + " |"

    def marked(cell: Cell) -> str:
        text = _markdown_text(f"{cell.text}*" if cell.is_significant else cell.text)
        return f"**{text}**" if cell.is_best else text

    blocks = [_markdown_text(note) for note in document.notes]
    for table in document.tables:
        lines = [
            line([_markdown_text(column.title) for column in table.columns]),
            line(["---" if column.style == TEXT else "---:" for column in table.columns]),
            *(line([marked(cell) for cell in row]) for row in cells(table)),
        ]
        blocks += [f"### {_markdown_text(table.title)}", "\n".join(lines), *map(_markdown_text, table.notes)]
    if document.findings:
        blocks += ["### Findings", "\n".join(f"- {_markdown_text(finding)}" for finding in document.findings)]
    return "\n\n".join(blocks) + "\n"


def _guarded(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula. A lone sign is no formula."""
    is_formula = isinstance(value, str) and len(value) > 1 and value.lstrip().startswith(("=", "+", "-", "@"))
    return "'" + value if is_formula else value


def frame_as_csv(frame: pd.DataFrame, *, index: bool = True) -> str:
    frame = frame.reset_index(allow_duplicates=True) if index else frame.copy()
    for place, dtype in enumerate(frame.dtypes):
        if pd.api.types.is_string_dtype(dtype):
            frame.isetitem(place, frame.iloc[:, place].astype(object).map(_guarded))
    return frame.rename(columns=_guarded).to_csv(index=False, lineterminator="\n", date_format="%Y-%m-%d")


def as_csv(document: Document) -> str:
    """Write all tables as one, in which the column `table` says which a row is from."""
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
    content = {"notes": document.notes, "tables": tables, "findings": document.findings}
    return json.dumps(content, indent=2, allow_nan=False) + "\n"
