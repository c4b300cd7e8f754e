"""`portfolio-robust frontier`."""

from pathlib import Path
from typing import Any

import click

from portfolio_robust.cli import options
from portfolio_robust.cli.console import say
from portfolio_robust.cli.loading import importing
from portfolio_robust.cli.output import TABLE_FILES, check_target, print_document, save, save_frame
from portfolio_robust.errors import InputError

_LIMITS = {
    "min_assets": ("N", "The fewest holdings. [default: 2]"),
    "max_assets": ("N", "The most holdings. [default: 6, or 10 from 30 assets on]"),
    "min_weight": ("SHARE", "The least size of a holding. [default: 10%, or 2% from 30 assets on]"),
    "max_weight": ("SHARE", "The most size of a holding. [default: 80%]"),
    "max_short": ("SHARE", "The short positions together, such as 30% for 130/30. [default: 0]"),
    "max_short_weight": ("SHARE", "The most size of one short position. [default: --max-weight]"),
    "max_gross": ("SHARE", "The sizes of all positions together, such as 160%. [default: no limit]"),
    "max_active_weight": ("SHARE", "How far a weight may be from that in --benchmark-weights. [default: no limit]"),
    "min_cash": ("SHARE", "The least cash; negative cash is borrowed. [default: 0]"),
    "max_cash": ("SHARE", "The most cash. [default: 0]"),
}
_ESTIMATES = {
    "window": (
        "N",
        "Periods to estimate from. [default: up to 504 days, 260 weeks, 120 months, 60 quarters, 30 years]",
    ),
    "risk": (
        "NAME",
        "volatility, semi-deviation, cvar, var, max-drawdown, tracking-error or FILE.py:NAME. [default: volatility]",
    ),
    "risk_level": ("SHARE", "Of cvar and var. [default: 95%]"),
    "mean": ("NAME", "sample, james-stein, a file of your forecasts, or FILE.py:NAME. [default: sample]"),
    "mean_column": ("NAME", "The column of forecasts in that file. [default: inferred]"),
    "mean_unit": ("U", "What that file holds: decimal, percent, or score for scores and ranks. [default: decimal]"),
    "information_coefficient": ("R", "The correlation that you assume of scores and returns. [default: 0.05]"),
    "mean_dates": (
        "WORD",
        "A forecast is dated by when it was `known`, or by the period it is `for`. [default: known]",
    ),
    "covariance": ("NAME", "sample, ledoit-wolf or FILE.py:NAME. [default: sample]"),
    "volatility": ("NAME", "window, or filtered to follow recent volatility. [default: window]"),
    "half_life": ("N", "Periods, for filtered volatility. [default: 4 months, 13 weeks or 21 days]"),
    "folds": ("N", "Cross-validate the search in so many folds; 0 is off. [default: 10]"),
}
_OF_MEAN = (
    " --column and --unit are for the data. For the forecasts, give --mean-column and --mean-unit, or in a config, "
    "mean: {path: FILE, column: NAME}."
)
_SEARCH = {
    "algorithm": (
        "NAME",
        "nsga2, spea2, smpso, gde3, markowitz, reference, michaud, risk-parity, or FILE.py:NAME. [default: gde3]",
    ),
    "mode": ("MODE", "standard, aged, resampled, timestamped or worst-case. [default: timestamped]"),
    "operators": ("SET", "paper or sparse. [default: sparse from 30 assets on]"),
    "seeds": ("N", "How many runs to pool. [default: 10]"),
    "population": ("N", "[default: 200]"),
    "generations": ("N", "[default: 300]"),
    "evaluations": ("N", "A budget of portfolios for each search, in place of --generations."),
    "bootstrap": ("NAME", "iid, stationary, moving-block or FILE.py:NAME. [default: iid]"),
    "block_length": ("N", "[default: the cube root of the window]"),
}
_TRADING = {
    "holdings_column": ("NAME", "The column of market values or weights in --holdings. [default: inferred]"),
    "holdings_table": ("N", "Which of its tables to read. [default: inferred]"),
    "cost_bps": ("N", "Plan with this cost in basis points, by asset as default=10,gold=30, or a file. [default: 0]"),
    "impact": ("N", "Plan with market impact from the data's volumes; 1 is the square-root law. [default: 0]"),
    "order_fee": ("AMOUNT", "Plan with this fixed sum for each order. [default: 0]"),
    "max_participation": ("SHARE", "Trade at most this share of an asset's usual volume in one period."),
    "horizon": ("N", "The periods that a trade's cost is spread over. [default: 3]"),
    "max_turnover": ("SHARE", "Search only what so much turnover reaches from --holdings."),
    "cash": ("AMOUNT", "The cash beside --holdings, in place of any in the file; negative if it is borrowed."),
    "capital": ("AMOUNT", "The portfolio's worth. Beside holdings in money, it makes a deposit or a withdrawal."),
    "prices": ("FILE", "The prices for the orders, by asset or by date. [default: the data's last]"),
    "lot": ("N", "Orders are multiples of so many shares, such as 100 or 0.001. [default: 1]"),
}


@click.command(cls=options.SectionedCommand)
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@options.section(
    "The pick",
    click.option("--entrant", metavar="LABEL", help="Take the next step of this entrant of the config, as backtested."),
    options.rule_options,
)
@options.section("Limits", options.text_options(_LIMITS))
@options.section(
    "Trading and orders",
    options.file_option(
        "--holdings", "Today's portfolio: a broker's file, or a row per asset with its quantity or weight."
    ),
    click.option("--sell", multiple=True, metavar="ASSET", help="Close this position in any case; repeatable."),
    options.text_options(_TRADING),
)
@options.section("Estimates", options.text_options(_ESTIMATES))
@options.section("Search", options.text_options(_SEARCH))
@options.section(
    "Output",
    options.format_option,
    options.file_option("--trades", "Save the trades to the pick, with their orders, as .csv or .parquet."),
    options.file_option("--weights", "Save the picked portfolio, as .csv or .parquet."),
    options.file_option("--front", "Save every portfolio of the front, as .csv or .parquet."),
    options.file_option("--plot", "Save a figure, as .pdf, .svg or .png."),
)
@options.section("Reading the data", options.reading_options)
def frontier(
    files: tuple[str, ...],
    output_format: str,
    trades: Path | None,
    weights: Path | None,
    front: Path | None,
    plot: Path | None,
    **given: Any,
) -> None:
    """The front for the coming period, and a portfolio from it.

    FILE... is data files, or one config, which also gives its constraints, estimation, risk, objectives and trading.
    With --entrant, it gives all of that strategy.
    """
    with importing():
        from portfolio_robust.next_portfolio.front import next_front
        from portfolio_robust.next_portfolio.tables import front_tables
        from portfolio_robust.returns.frequencies import DAILY

    may_be_for_mean = given["mean"] and (given["column"] or given["unit"])
    try:
        data, dataset = options.read_files(files, given, bridged=[DAILY])
    except InputError as error:
        raise InputError(f"{error}{_OF_MEAN if may_be_for_mean else ''}") from None
    inputs: list[str | Path] = [*data.paths, *filter(None, map(given.get, ("holdings", "prices", "mean", "cost_bps")))]
    if trades and not (given["holdings"] or given["capital"]):
        raise InputError(
            "--trades: they start from today's portfolio. Give that with --holdings, or --capital for cash."
        )
    check_target(trades, "--trades", TABLE_FILES, [*inputs, *filter(None, [weights, front])])
    check_target(weights, "--weights", TABLE_FILES, inputs)
    check_target(front, "--front", TABLE_FILES, [*inputs, *filter(None, [weights])])
    check_target(plot, "--plot", ("pdf", "svg", "png"), inputs)
    dataset.announce()
    found = next_front(dataset, given | {"sell": given["sell"] or None}, options.config_among(files))
    print_document(front_tables(found), output_format)
    save_frame(weights, found.holdings)
    save_frame(front, found.portfolios.rename_axis("portfolio"))
    if found.trades is not None:
        save_frame(trades, found.trades)
    if plot:
        from portfolio_robust.report import views
        from portfolio_robust.report.figures import fronts, style

        axis = views.RiskAxis.of(found.measure, dataset)
        with style.house_style():
            save(plot, style.encoded(fronts.coming_front(found, axis), plot.suffix[1:].lower()))
        say(f"Wrote {plot}")
