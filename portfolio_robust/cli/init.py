"""`portfolio-robust init`."""

from pathlib import Path
from typing import Any

import click

from portfolio_robust.cli import options
from portfolio_robust.cli.console import quoted
from portfolio_robust.cli.output import check_target, save
from portfolio_robust.errors import InputError


@click.command()
@click.argument("files", metavar="[FILE...]", nargs=-1)
@options.file_option("--out", "Where to write it; - prints it. [default: config.yaml]")
@click.option("--force", is_flag=True, help="Replace the config if it exists.")
@options.reading_options
def init(files: tuple[str, ...], out: Path | None, force: bool, **given: Any) -> None:
    """Write a commented config for these data, by default the built-in asset classes."""
    from portfolio_robust.experiment.starter import starter_config
    from portfolio_robust.returns.frequencies import FREQUENCIES

    out = out or Path("config.yaml")
    if out != Path("-"):
        check_target(out, "--out", ("yaml", "yml"))
        if out.exists() and not force:
            raise InputError(f"{out} exists. Choose another --out, or replace it with --force.")
    settings, dataset = options.read_files(files or ("builtin:asset-classes",), given, bridged=FREQUENCIES)
    dataset.announce()
    text = starter_config(settings, dataset, out.parent)
    if out == Path("-"):
        click.echo(text, nl=False)
    else:
        save(out, text.encode())
        click.echo(f"Wrote {out}. Next: portfolio-robust run {quoted(out)}")
