"""`portfolio-robust stats`."""

from pathlib import Path

import click

from portfolio_robust.cli import options
from portfolio_robust.cli.console import quoted
from portfolio_robust.cli.loading import importing
from portfolio_robust.cli.output import print_document


@click.command()
@options.study_options
@options.compare_paper_option
@options.level_option(0.01)
@options.format_option
@options.table_option
def stats(
    folder: Path,
    baseline: str | None,
    only: tuple[str, ...],
    start: str | None,
    end: str | None,
    compare_paper: bool,
    level: float,
    output_format: str,
    tables: tuple[str, ...],
) -> None:
    """The paper's Tables 3 to 6, a summary, and the findings.

    By default each algorithm is compared with itself in standard mode. `--table all` adds the tests by window, the
    forecasts and more; every --format but `table` has those anyway.
    """
    with importing():
        from portfolio_robust.analysis.study import Study
        from portfolio_robust.analysis.summary import Summary
        from portfolio_robust.analysis.table import METRIC_TITLES
        from portfolio_robust.experiment.storage.results import Results
        from portfolio_robust.report.findings import stats_findings

    summary = Summary(Study(Results(folder), start, end, only), baseline, level, compare_paper)
    keys = [key for key in tables if key != "all"] + summary.keys * ("all" in tables)
    if not tables and output_format == "table":
        keys = [key for key in (*METRIC_TITLES, "paper", summary.leading_key) if key in summary.keys]
    document = summary.document(keys)
    if tables and "summary" not in keys:
        return print_document(document, output_format)
    document.findings = stats_findings(summary)
    others = ", ".join(key for key in summary.keys if key not in keys)
    more = f"More with --table: {others}, all." if others and not tables else ""
    costs = " --cost-bps 10" * (not summary.study.results.plan.config.backtest.cost_bps)
    return print_document(document, output_format, more, f"portfolio-robust backtest {quoted(folder)}{costs}")
