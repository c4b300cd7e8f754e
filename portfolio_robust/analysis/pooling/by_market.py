"""The tables with a row per market and entrant, or per draw and entrant."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from portfolio_robust.analysis.comparison.window_tables import adjust_by_holm
from portfolio_robust.analysis.pooling.study import MarketTables
from portfolio_robust.analysis.pooling.tables import AHEAD
from portfolio_robust.analysis.table import (
    ALGORITHM,
    CHANGE,
    COUNT,
    METRIC_TITLES,
    MODE,
    P_HOLM,
    PERCENT,
    RATIO,
    SIGNED,
    Column,
    Document,
    Row,
    Table,
)

MARKET = Column("market", "Market")
_DRAWS = Column("draws", "Draws", COUNT)
_OF_TEST = ("baseline", "difference", "difference_low", "difference_high", "p_value", AHEAD.key)
_INTERVAL = Column("difference_low", "95% interval", SIGNED, "difference_high")


class Brief(NamedTuple):
    """What a table by market takes from the tables of each: rows, their columns and a note."""

    rows: Callable[[Document], list[Row]]
    columns: list[Column]
    note: str


def main_comparison(backtest: Document) -> Table:
    """Give the Sharpe ratios against the baseline, or if there is none, against equal weights."""
    return next(table for table in backtest.tables if table.key.startswith("sharpe"))


def _rows_by_series(table: Table | None) -> dict[tuple[str, str], Row]:
    return {(row.values["algorithm"], row.values["mode"]): row for row in table.rows} if table else {}


def _joined(entrants: Table | None, keys: list[str], tests: Table | None) -> dict[tuple[str, str], Row]:
    """Give each entrant's row with these figures of its own, and its test if it has one."""
    rows, tested = {}, _rows_by_series(tests)
    for series, entrant in _rows_by_series(entrants).items():
        test = tested.get(series, Row({}))
        values = {key: entrant.values.get(key) for key in ("algorithm", "mode", *keys)}
        excuses = {key: why for key, why in entrant.excuses.items() if key in keys}
        if "p_value" in test.excuses:
            excuses[P_HOLM.key] = test.excuses["p_value"]
        rows[series] = Row(values | {key: test.values.get(key) for key in _OF_TEST}, excuses=excuses)
    return rows


def _of_backtest(document: Document) -> list[Row]:
    keys = ["annual_return", "annual_volatility", "turnover", "sharpe"]
    rows = _joined(document.get("performance"), keys, main_comparison(document))
    return [row for (_, mode), row in rows.items() if mode != "benchmark"]


def _of_metrics(document: Document) -> list[Row]:
    rows = _joined(document.get("price"), ["hypervolume"], document.get("equal_risk_return"))
    for key, suffix in (("windows", "_percent"), ("equal_risk", "_equal_risk_percent")):
        for change in changes.rows if (changes := document.get(key)) else []:
            values = change.values
            rows[values["algorithm"], values["mode"]].values[values["metric"] + suffix] = values["change_percent"]
    return list(rows.values())


def _of_forecasts(document: Document) -> list[Row]:
    keys = ["forecast_return", "earned_return", "forecast_gap", "forecast_gap_low", "forecast_gap_high"]
    return list(_joined(document.get("forecasts"), keys, None).values())


BACKTEST = Brief(
    _of_backtest,
    [
        Column("turnover", "Turnover", PERCENT),
        Column("sharpe", "Sharpe", RATIO),
        Column("difference", "Difference", SIGNED),
        _INTERVAL,
    ],
    "The difference is in the Sharpe ratio after costs, from the baseline's.",
)
METRICS = Brief(
    _of_metrics,
    [
        *(Column(f"{key}_percent", title, CHANGE) for key, title in METRIC_TITLES.items()),
        Column("difference", "Points a year", SIGNED),
        _INTERVAL,
    ],
    "The changes are from the baseline, over whole fronts. Points are the realised return gained at equal risk.",
)
FORECASTS = Brief(
    _of_forecasts,
    [
        Column("forecast_return", "Forecast", PERCENT),
        Column("earned_return", "Earned", PERCENT),
        Column("forecast_gap", "Forecast gap", SIGNED),
        Column("forecast_gap_low", "95% interval", SIGNED, "forecast_gap_high"),
    ],
    "Mean returns a year over each front, before costs. The gap is in points.",
)


def named(rows: list[Row], **keys: object) -> list[Row]:
    """Put these keys before the rows' own."""
    return [Row(keys | row.values, excuses=row.excuses) for row in rows]


def markets_table(brief: Brief, by_market: list[MarketTables], level: float) -> Table:
    rows = [
        row
        for market in by_market
        for row in named(brief.rows(market.document), market=market.name, draws=market.n_draws)
    ]
    columns, note = [MARKET, ALGORITHM, MODE, _DRAWS, *brief.columns], brief.note
    if any(row.values["baseline"] for row in rows):
        columns += [P_HOLM, AHEAD]
        note += f" * p < {level:g} after Holm's correction over the table."
    table = Table("markets", "By market", columns, rows, [note])
    return table.judged(partial(adjust_by_holm, level=level, marked="difference"))


def draws_table(brief: Brief, rows: list[Row]) -> Table:
    note = "Draws share their dates and assets, so the spread between them is no standard error."
    return Table("draws", "By draw", [MARKET, ALGORITHM, MODE, *brief.columns], rows, [brief.note, note])
