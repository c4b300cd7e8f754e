"""`portfolio-robust data`."""

from typing import Any

import click

from portfolio_robust.cli import options
from portfolio_robust.cli.console import printable
from portfolio_robust.cli.output import print_document

_files = click.argument("files", metavar="FILE...", nargs=-1, required=True)


@click.group()
def data() -> None:
    """How files are read, and the clean table.

    FILE... is data files, builtin:asset-classes, builtin:industries, or one YAML config.
    """


@data.command()
@_files
@options.reading_options
def show(files: tuple[str, ...], **given: Any) -> None:
    """Say how each file was read and why, and describe each asset."""
    from portfolio_robust.analysis.description import describe_assets

    dataset = options.read_files(files, given)[1]
    for account in dataset.accounts:
        lines = [f"{account.source}: {account.summary}", *(f"  {k + ':':<12} {v}" for k, v in account.facts.items())]
        click.echo(printable("\n".join(lines)) + "\n")
    print_document(describe_assets(dataset), "table")
    for warning in dataset.warnings:
        click.echo(printable(f"Warning: {warning}"), err=True)


@data.command()
@_files
@options.reading_options
def export(files: tuple[str, ...], **given: Any) -> None:
    """Print the clean table as CSV: an ISO date, then each asset's decimal return."""
    from portfolio_robust.report.plain import frame_as_csv

    dataset = options.read_files(files, given)[1]
    dataset.announce()
    click.echo(frame_as_csv(dataset.exported()), nl=False)
