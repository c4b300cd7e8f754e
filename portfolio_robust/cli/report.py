"""`portfolio-robust report`."""

from pathlib import Path
from typing import Any

import click

from portfolio_robust.cli import options
from portfolio_robust.cli.loading import collecting_seldom, importing
from portfolio_robust.cli.output import check_target, save
from portfolio_robust.errors import InputError


@click.command()
@options.study_options
@options.file_option("--out", "[default: DIR/report.html]")
@click.option(
    "--figures", type=click.Path(file_okay=False, path_type=Path), metavar="DIR", help="Also save the figures."
)
@click.option("--figure-format", type=click.Choice(["pdf", "svg", "png"]), default="pdf", show_default=True)
@click.option("--window", metavar="DATE", help="The window to show first, and to save. [default: the first]")
@options.compare_paper_option
@options.level_option(None, "Of all tests. [default: 0.05 for the backtest's, and 0.01 for the metrics']")
@options.rule_options
@options.accounting_options
@options.question_options
@collecting_seldom()
def report(
    folder: Path,
    market: str | None,
    baseline: str | None,
    only: tuple[str, ...],
    start: str | None,
    end: str | None,
    out: Path | None,
    figures: Path | None,
    figure_format: str,
    window: str | None,
    compare_paper: bool,
    level: float | None,
    **rule: Any,
) -> None:
    """One self-contained HTML page: findings, tables and figures."""
    with importing():
        from portfolio_robust.analysis.pooling.study import Study, open_folder
        from portfolio_robust.report.page import build_report
        from portfolio_robust.report.study_page import build_study_report

    opened = open_folder(folder, market, start, end, only)
    out = out or folder / ("report.html" if market is None else f"report-{market}.html")
    check_target(out, "--out", ("html", "htm"), opened.own_paths)
    questions = options.questions_among(rule)
    if not isinstance(opened, Study):
        built = build_report(opened, rule, baseline, level, window, compare_paper, questions)
    elif window is None:
        built = build_study_report(opened, rule, baseline, level, compare_paper, questions)
    else:
        raise InputError("--window: a study's page shows no single window. Name one market or draw with --market.")
    save(out, built.html.encode())
    click.echo(out)
    if figures:
        for name, content in built.figure_files(figure_format).items():
            save(figures / name, content)
            click.echo(figures / name)
