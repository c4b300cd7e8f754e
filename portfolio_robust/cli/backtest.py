"""`portfolio-robust backtest`."""

from pathlib import Path
from typing import Any

import click

from portfolio_robust.cli import options
from portfolio_robust.cli.console import quoted
from portfolio_robust.cli.loading import collecting_seldom, importing
from portfolio_robust.cli.output import TABLE_FILES, check_target, print_document, save_frame
from portfolio_robust.errors import InputError


@click.command()
@options.study_options
@options.rule_options
@options.accounting_options
@options.question_options
@options.level_option(0.05)
@options.format_option
@options.table_option
@options.file_option("--returns", "Save each strategy's returns per period, as .csv or .parquet.")
@options.file_option("--weights", "Save each strategy's weights per period, as .csv or .parquet.")
@collecting_seldom()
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
    **rule: Any,
) -> None:
    """What holding the portfolios would have earned.

    One portfolio is picked from each front, by its forecasts, and held until the next window. The config's
    `backtest` section sets the defaults. The baseline is markowitz if the run has it, else standard mode.

    \b
    --table gives more, such as:
      years, drawdowns    returns and trading by year; the five deepest falls
      attribution         what each asset, or with --by each class, added to return and risk
      selection, sweep    whether the best entrant is more than luck; results by setting
      spread, volatility  how much the seeds differ; tests of the volatilities
      capacity, events    the same trades in funds of other sizes; gaps and delistings
      markets, draws      the parts of a study, whose other tables are pooled
    """
    with importing():
        from portfolio_robust.analysis.backtest.holding import run_backtest
        from portfolio_robust.analysis.backtest.tables import backtest_tables
        from portfolio_robust.analysis.pooling.documents import PooledReturns, pooled_backtest
        from portfolio_robust.analysis.pooling.study import Study, open_folder
        from portfolio_robust.report.findings import backtest_findings

    opened = open_folder(folder, market, start, end, only)
    inputs: list[str | Path] = [*opened.own_paths, *options.files_among(rule)]
    check_target(returns, "--returns", TABLE_FILES, inputs)
    check_target(weights, "--weights", TABLE_FILES, [*inputs, *filter(None, [returns])])
    questions = options.questions_among(rule).for_tables(tables, output_format == "table")
    if isinstance(opened, Study):
        if weights:
            raise InputError("--weights: a study's markets have assets of their own. Name one or a draw with --market.")
        questions.check_for_study(tables)
        pooled = PooledReturns()
        document = pooled_backtest(opened, rule, baseline, level, pooled.add if returns else None, questions)
        earned = pooled.frame
    else:
        held = run_backtest(opened, rule, questions.choose, baseline)
        document = backtest_tables(opened, held, baseline, level, questions)
        earned = held.returns_frame
    document.findings = backtest_findings(document)
    command = "" if tables else f"portfolio-robust report {quoted(folder)}{options.market_flag(market)}"
    print_document(questions.printed(document, tables), output_format, command=command)
    if returns:
        save_frame(returns, earned())
    if weights:
        save_frame(weights, held.weights_frame())
