"""Standard output, and the files that options ask for."""

import shutil
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from portfolio_robust.cli.console import say
from portfolio_robust.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from portfolio_robust.analysis.table import Document


def print_document(document: "Document", output_format: str, more: str = "", command: str = "") -> None:
    from portfolio_robust.report import latex, plain, terminal

    if output_format == "csv":  # it has no place for notes
        for note in document.notes:
            say(note)
    if output_format not in ("csv", "json"):
        document = document.for_people()
    renderers = {"csv": plain.as_csv, "json": plain.as_json, "markdown": plain.as_markdown, "latex": latex.as_latex}
    if output_format in renderers:
        click.echo(renderers[output_format](document), nl=False)
    else:
        is_terminal = sys.stdout.isatty()
        width = min(max(shutil.get_terminal_size().columns, 60), terminal.WIDEST) if is_terminal else terminal.WIDEST
        text = terminal.as_terminal(document, styled=is_terminal, width=width, more=more, command=command)
        click.echo(text, nl=False)


def check_target(path: Path | None, option: str, suffixes: Iterable[str], inputs: Iterable[str | Path] = ()) -> None:
    """Refuse, before any work, an output file of an unknown kind or one that would replace an input."""
    if path is None:
        return
    if path.suffix.lower().lstrip(".") not in suffixes:
        raise InputError(f"{option}: {path} must end in .{' or .'.join(suffixes)}. Rename it.")
    if any(
        path.resolve() == Path(source).resolve() or Path(source).resolve() in path.resolve().parents
        for source in inputs
    ):
        raise InputError(f"{option}: {path} is among the inputs, which would be lost. Choose another name.")


def save(path: Path, content: bytes) -> None:
    from portfolio_robust.experiment.storage.files import write_atomically

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another place.") from None
    write_atomically(path, content)


TABLE_FILES = ("csv", "parquet")


def save_frame(path: Path | None, frame: "pd.DataFrame") -> None:
    from portfolio_robust.report.plain import frame_as_csv

    if path is not None:
        save(path, frame.to_parquet() if path.suffix.lower() == ".parquet" else frame_as_csv(frame).encode())
        say(f"Wrote {path}")
