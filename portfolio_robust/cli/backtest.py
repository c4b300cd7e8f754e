"""`portfolio-robust backtest`."""

from pathlib import Path

import click

from portfolio_robust.cli import options
from portfolio_robust.cli.console import quoted
from portfolio_robust.cli.loading import importing
from portfolio_robust.cli.output import TABLE_FILES, check_target, print_document, save_frame
from portfolio_robust.errors import InputError


@click.command()
@options.study_options
@options.rule_options
@options.accounting_options
@options.level_option(0.05)
@options.format_option
@options.table_option
@options.file_option("--returns", "Save each strategy's returns per period, as .csv or .parquet.")
@options.file_option("--weights", "Save each strategy's weights per period, as .csv or .parquet.")
def backtest(
    folder: Path,
    market: str | None,
    baseline: str | None,
    only: tuple[str, ...],
    start: str | None,
    end: str | None,
    level: float,
    output_format: str,
    tables: tuple[str, ...],
    returns: Path | None,
    weights: Path | None,
    **rule: str | None,
) -> None:
    """What holding the portfolios would have earned.

    One portfolio is picked from each front, by its forecasts, and held until the next window. The config's
    `backtest` section sets the defaults. The baseline is markowitz if the run has it, else standard mode.
    `--table spread` shows how much the seeds differ, `--table volatility` tests the volatilities,
    `--table years` has turnover, costs, cash and exposure by year, and `--table events` what gaps and delistings cost.
    `--table capacity` charges the same trades at other sizes of fund.
    A study is pooled: `--table markets` has each market, and `--table draws` each draw.
    """
    with importing():
        from portfolio_robust.analysis.backtest.charges import CAPACITY, NO_CAPACITY
        from portfolio_robust.analysis.backtest.holding import run_backtest
        from portfolio_robust.analysis.backtest.tables import ON_REQUEST, backtest_tables
        from portfolio_robust.analysis.pooling.documents import PooledReturns, pooled_backtest
        from portfolio_robust.analysis.pooling.markets import Markets, open_folder
        from portfolio_robust.report.findings import backtest_findings

    study = open_folder(folder, market, start, end, only)
    check_target(returns, "--returns", TABLE_FILES, study.own_paths)
    check_target(weights, "--weights", TABLE_FILES, [*study.own_paths, *filter(None, [returns])])
    if isinstance(study, Markets):
        if weights:
            raise InputError("--weights: a study's markets have assets of their own. Name one or a draw with --market.")
        pooled = PooledReturns()
        document = pooled_backtest(study, rule, baseline, level, pooled.add if returns else None)
        earned = pooled.frame
    else:
        held = run_backtest(study, rule)
        document = backtest_tables(study, held, baseline, level)
        earned = held.returns_frame
    document.findings = backtest_findings(document)
    command = "" if tables else f"portfolio-robust report {quoted(folder)}{options.market_flag(market)}"
    if not tables and output_format == "table":
        document.tables = [table for table in document.tables if table.key not in ON_REQUEST]
    if CAPACITY in tables and document.get(CAPACITY) is None:
        raise InputError(NO_CAPACITY)
    if "events" in tables and document.get("events") is None:
        document.notes.append("No gap or delisting touched a holding.")
        tables = tuple(key for key in tables if key != "events") or ("performance",)
    print_document(document if "all" in tables else document.only(tables), output_format, command=command)
    if returns:
        save_frame(returns, earned())
    if weights:
        save_frame(weights, held.weights_frame())
