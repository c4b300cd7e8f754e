"""Options that several commands share. Their values are validated where the config's are."""

from collections.abc import Callable, Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from portfolio_robust.cli.console import quoted
from portfolio_robust.errors import InputError
from portfolio_robust.shipped import is_config_name

if TYPE_CHECKING:
    from portfolio_robust.analysis.backtest.questions import Questions
    from portfolio_robust.returns.dataset import Dataset
    from portfolio_robust.returns.options import DataSettings

Decorator = Callable[[Callable[..., None]], Callable[..., None]]

_READING = {
    "kind": ("K", "returns or prices. [default: inferred]"),
    "unit": ("U", "decimal or percent. [default: inferred]"),
    "frequency": ("F", "daily, weekly, monthly, quarterly or annual: convert to it. [default: the files' coarsest]"),
    "periods_per_year": ("N", "For yearly figures. [default: inferred from the calendar]"),
    "timezone": ("ZONE", "Take stamped times as days in this zone, such as Europe/Berlin."),
    "calendar": ("DAYS", "all, or shared for the days of the week on which every market opens."),
    "start": ("DATE", "The first period to keep, such as 1990-01."),
    "end": ("DATE", "The last period to keep."),
    "assets": ("A,B", "Keep only these assets."),
    "benchmark": ("NAME", "A column or a file to compare with, and never to hold."),
    "benchmark_weights": ("FILE", "An index's weights or market values by date, for tracking error and active limits."),
    "risk_free": ("RATE", "What cash earns: a rate a year, a column of returns or yields, a file, or builtin:bills."),
    "risk_free_as": ("KIND", "It is percent-yields, decimal-yields, percent-returns, decimal-returns or an index."),
    "borrow_fee": ("RATE", "A year, on short positions and borrowed cash; also default=1%,GME=30%, or a file."),
    "volumes": ("FILE", "The money traded in each asset and period. [default: the data's own column]"),
    "volumes_as": ("UNIT", "What volumes count: money, shares, or lots of so many shares, such as 100."),
    "universe": ("FILE", "Which assets may be held on each date, such as an index's history."),
    "delisting_return": ("RATE", "What an asset earns when its prices end, such as -30%. [default: 0]"),
    "longest_halt": ("DAYS", "A ticker that comes back after a longer gap is another asset. [default: 366]"),
    "currency": ("CODE", "The fund's currency, such as EUR. Prices, returns and books are converted to it."),
    "currencies": ("LIST", "The assets': a code, default=EUR,AAPL=USD, or a file. [default: the data's own column]"),
    "exchange_rates": ("FILE", "Columns such as EURUSD, the ECB's or FRED's files, or EURUSD=1.1; commas part files."),
    "date_format": ("FORMAT", "day-first, month-first, or a pattern such as %d/%m/%Y."),
    "decimal": ("MARK", "point or comma."),
    "separator": ("CHAR", "The character between cells."),
    "encoding": ("NAME", "Such as cp1252 or gb18030."),
    "member": ("NAME", "The file to read inside a zip, or the matrix in a MATLAB file."),
    "sheet": ("NAME", "A workbook's sheet, by name or number."),
    "table": ("N", "Which of several stacked tables."),
    "date_column": ("NAME", "The column of dates."),
    "id_column": ("NAME", "In long form, the column that names the asset."),
    "column": ("NAME", "The column of values, such as Close."),
    "missing": ("A,B", "Further codes for a missing value."),
    "fill_gaps": ("N", "Count up to N missing periods after a known one as no change."),
}


def flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def market_flag(market: str | None) -> str:
    """Give the option that a suggested command needs to stay with this market."""
    return "" if market is None else f" --market {quoted(market)}"


def together(*decorators: Decorator) -> Decorator:
    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def text_options(described: dict[str, tuple[str, str]]) -> Decorator:
    """Make an option for each key, from its metavar and its help."""
    return together(*(click.option(flag(key), metavar=name, help=text) for key, (name, text) in described.items()))


def file_option(name: str, description: str) -> Decorator:
    return click.option(name, type=click.Path(dir_okay=False, path_type=Path), metavar="FILE", help=description)


def section(title: str, *decorators: Decorator) -> Decorator:
    """Give these options a heading of their own in the help of a `SectionedCommand`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        earlier = vars(command).setdefault("sections", {})
        probe = click.command()(together(*decorators)(lambda: None))
        earlier.update({parameter.name: title for parameter in probe.params})
        return together(*decorators)(command)

    return decorate


class SectionedCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        titles = getattr(self.callback, "sections", {})
        records: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                records.setdefault(titles.get(parameter.name, "Help"), []).append(record)
        for title, lines in records.items():
            with formatter.section(title):
                formatter.write_dl(lines)


def level_option(default: float | None, text: str = "Of the tests.") -> Decorator:
    between = click.FloatRange(0.001, 0.5)  # Lilliefors' tables go no lower
    return click.option("--level", "--alpha", type=between, default=default, show_default=True, help=text)


reading_options = text_options(_READING)
format_option = click.option(
    "--format",
    "output_format",
    type=click.Choice(["table", "csv", "json", "markdown", "latex"], case_sensitive=False),
    default="table",
    show_default=True,
)
table_option = click.option("--table", "tables", multiple=True, metavar="KEY", help="Print this table; repeatable.")
compare_paper_option = click.option("--compare-paper", is_flag=True, help="Add the published changes beside ours.")
study_options = together(
    click.argument("folder", metavar="DIR", type=click.Path(path_type=Path)),
    click.option("--market", metavar="NAME", help="Of a study, take one market or draw. [default: pool them all]"),
    click.option("--baseline", metavar="NAME", help="What to compare with: a mode, an algorithm, or ALGORITHM/MODE."),
    click.option("--only", multiple=True, metavar="LABEL", help="Take only these entrants; * stands for any text."),
    click.option("--from", "start", metavar="DATE", help="The first window to use, such as 2005 or 2005-07."),
    click.option("--to", "end", metavar="DATE", help="The last window to use."),
)
_rules = text_options(
    {
        "rule": ("RULE", "min-risk, max-sharpe, target-volatility, target-risk or position. [default: max-sharpe]"),
        "target_volatility": ("RATE", "Take the most return within this volatility a year, such as 10%."),
        "target_risk": ("RATE", "Take the most return within this risk, in the run's measure and its unit."),
        "position": ("SHARE", "Take the portfolio this far along the front's risk, from 0 to 1."),
    }
)
rule_options = together(
    _rules,
    click.option(
        "--bound",
        "bounds",
        multiple=True,
        metavar="LIMIT",
        callback=lambda _context, _option, given: given or None,
        help='Pick among the portfolios within this limit on an objective, such as "esg>=70"; repeatable.',
    ),
)
accounting_options = text_options(
    {
        "risk_free": ("RATE", "The risk-free rate a year, such as 2%, for a run without data.risk_free. [default: 0]"),
        "cost_bps": ("N", "Basis points on what is traded; by asset as default=10,gold=30; or a file. [default: 0]"),
        "capital": ("AMOUNT", "The fund's size at every trade, for --impact and --order-fee."),
        "impact": ("N", "Charge market impact from the data's volumes; 1 is the square-root law. [default: 0]"),
        "order_fee": ("AMOUNT", "A fixed sum for each order. [default: 0]"),
        "lag": ("N", "Trade so many periods after each decision, such as 1 for the next close. [default: 0]"),
        "trade_penalty_bps": ("N", "Weigh each pick against this cost. `trading` in the config does that better."),
    }
)

question_options = together(
    click.option(
        "--choose",
        type=click.Choice(["year", "quarter", "month"], case_sensitive=False),
        help="Add the entrant `chosen`, which follows whichever has done best so far, and chooses anew so often.",
    ),
    click.option("--trials", type=int, metavar="N", help="How many settings you tried in all. [default: the folder's]"),
    click.option("--by", metavar="CLASS", help="Attribute to the classes in this column, such as sector."),
    click.option("--classes", metavar="FILE", help="A row per asset, for --by. [default: the run's membership file]"),
    click.option("--factors", multiple=True, metavar="FILE", help="Give alpha on these factors' returns; repeatable."),
)
_QUESTIONS = "choose", "by", "classes", "factors", "trials"


def files_among(given: dict[str, Any]) -> list[str]:
    """Give what a backtest's options may name as files, so that no export replaces one."""
    texts = [*given["factors"], given["classes"], given["cost_bps"]]
    return [item.removeprefix("path=") for text in filter(None, texts) for item in (text, *text.split(",")) if item]


def questions_among(given: dict[str, Any]) -> "Questions":
    """Take the `question_options` out of a command's options, and read them."""
    from portfolio_robust.analysis.backtest.questions import Questions

    return Questions.read(**{key: given.pop(key) for key in _QUESTIONS})


def config_among(files: tuple[str, ...]) -> Path | None:
    """Give the config that stands in place of data files, if one does."""
    if not any(map(is_config_name, files)):
        return None
    from portfolio_robust.experiment.config.file import find_config

    if len(files) > 1:
        raise InputError("give either one config or data files, not both.")
    return find_config(files[0])


def read_files(
    files: tuple[str, ...], options: dict[str, Any], *, bridged: Collection[str] = ()
) -> tuple["DataSettings", "Dataset"]:
    """Read data files, or the data of one config. The reading options are taken out of `options`."""
    from portfolio_robust.returns.load import load_returns
    from portfolio_robust.returns.options import DataSettings

    given = {key: value for key in _READING if (value := options.pop(key)) is not None}
    given |= {key: [item.strip() for item in given[key].split(",")] for key in ("assets", "missing") if key in given}
    if "exchange_rates" in given and not Path(given["exchange_rates"]).is_file():
        given["exchange_rates"] = given["exchange_rates"].split(",")
    settings: dict[str, Any] = {"path": list(files)}
    if config := config_among(files):
        from portfolio_robust.experiment.config.file import load_config

        settings = load_config(config).data.located(config.parent).model_dump(exclude_none=True)
    data = DataSettings.parse(settings | given, {(key,): flag(key) for key in given})
    return data, load_returns(data, bridged=() if config else bridged)  # a config reads as in `run`
