"""`portfolio-robust report`."""

from pathlib import Path

import click

from portfolio_robust.cli import options
from portfolio_robust.cli.loading import importing
from portfolio_robust.cli.output import check_target, save


@click.command()
@options.study_options
@options.file_option("--out", "[default: DIR/report.html]")
@click.option(
    "--figures", type=click.Path(file_okay=False, path_type=Path), metavar="DIR", help="Also save the figures."
)
@click.option("--figure-format", type=click.Choice(["pdf", "svg", "png"]), default="pdf", show_default=True)
@click.option("--window", metavar="DATE", help="The window to show first, and to save. [default: the first]")
@options.compare_paper_option
@options.level_option(0.01)
@options.rule_options
@options.accounting_options
def report(
    folder: Path,
    baseline: str | None,
    only: tuple[str, ...],
    start: str | None,
    end: str | None,
    out: Path | None,
    figures: Path | None,
    figure_format: str,
    window: str | None,
    compare_paper: bool,
    level: float,
    **rule: str | None,
) -> None:
    """One self-contained HTML page: findings, tables and figures."""
    with importing():
        from portfolio_robust.analysis.study import Study
        from portfolio_robust.experiment.storage.results import Results
        from portfolio_robust.report.page import build_report

    study, out = Study(Results(folder), start, end, only), out or folder / "report.html"
    check_target(out, "--out", ("html", "htm"), study.results.own_paths)
    built = build_report(study, rule, baseline, level, window, compare_paper)
    save(out, built.html.encode())
    click.echo(out)
    if figures:
        for name, content in built.figure_files(figure_format).items():
            save(figures / name, content)
            click.echo(figures / name)
