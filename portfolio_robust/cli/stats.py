"""`portfolio-robust stats`."""

from pathlib import Path

import click

from portfolio_robust.cli import options
from portfolio_robust.cli.console import quoted
from portfolio_robust.cli.loading import importing
from portfolio_robust.cli.output import print_document

_BRIEF_VIEWS = 2  # the indicators of a race that are shown unasked


@click.command()
@options.study_options
@options.compare_paper_option
@options.level_option(0.01)
@options.format_option
@options.table_option
def stats(
    folder: Path,
    market: str | None,
    baseline: str | None,
    only: tuple[str, ...],
    start: str | None,
    end: str | None,
    compare_paper: bool,
    level: float,
    output_format: str,
    tables: tuple[str, ...],
) -> None:
    """The paper's Tables 3 to 6, a summary, and the findings; or the tables of a race.

    By default each algorithm is compared with itself in standard mode. `--table all` adds the tests by window, the
    forecasts, the race and more; every --format but `table` has those anyway.
    """
    with importing():
        from portfolio_robust.analysis.pooling.documents import summarise
        from portfolio_robust.analysis.pooling.study import open_folder
        from portfolio_robust.analysis.race.tables import RACE, RANKS
        from portfolio_robust.analysis.table import METRIC_TITLES
        from portfolio_robust.report.findings import AnySummary, stats_findings

    def wanted(summary: AnySummary) -> list[str]:
        if "all" in tables:
            return [key for key in tables if key != "all"] + summary.keys
        if tables:
            return list(tables)
        brief = (RACE, RANKS, "paper") if summary.is_race else (*METRIC_TITLES, "paper", summary.leading_key, "markets")
        return [key for key in (brief if output_format == "table" else summary.keys) if key in summary.keys]

    summary = summarise(open_folder(folder, market, start, end, only), baseline, level, compare_paper, wanted)
    keys = wanted(summary)
    document = summary.document(keys)
    if tables and "summary" not in keys:
        return print_document(document, output_format)
    document.findings = stats_findings(summary)
    if output_format == "table" and not tables and (race := document.get(RACE)) and len(race.views) > _BRIEF_VIEWS:
        race.views = race.views[:_BRIEF_VIEWS]
        keys.remove(RACE)
    others = ", ".join(key for key in summary.keys if key not in keys)
    more = f"More with --table: {others}, all." if others and not tables else ""
    costs = "" if summary.has_costs else " --cost-bps 10"
    command = f"portfolio-robust backtest {quoted(folder)}{options.market_flag(market)}{costs}"
    if summary.is_race:
        command = f"portfolio-robust report {quoted(folder)}{options.market_flag(market)}"
    return print_document(document, output_format, more, command)
