"""The report of a study: its pooled findings, figures of the markets, and the tables."""

from collections.abc import Mapping
from functools import cache, partial
from typing import Any

from portfolio_robust.analysis.backtest.tables import BACKTEST_LEVEL
from portfolio_robust.analysis.pooling.by_market import main_comparison
from portfolio_robust.analysis.pooling.documents import pooled_backtest, summarise
from portfolio_robust.analysis.pooling.markets import Markets
from portfolio_robust.analysis.race.scores import evenly
from portfolio_robust.analysis.race.tables import RACE, RANKS
from portfolio_robust.analysis.summary import STATS_LEVEL, Summary
from portfolio_robust.experiment.markets import folder_names
from portfolio_robust.experiment.storage.manifest import MANIFEST, Manifest
from portfolio_robust.experiment.storage.study_folder import market_folder
from portfolio_robust.report.figures import capacity
from portfolio_robust.report.figures.entrants import MOST_ENTRANTS
from portfolio_robust.report.figures.markets import MeanWealth, intervals
from portfolio_robust.report.findings import backtest_findings, stats_findings
from portfolio_robust.report.page import (
    Drawings,
    Report,
    as_yaml,
    build_instance_report,
    other_tables,
    race_section,
    render,
)

_SLOW = ("indicators", RACE, RANKS)  # they find every reference frontier again


def _quick_keys(summary: Summary) -> list[str]:
    return [key for key in summary.keys if summary.is_race or key not in _SLOW]


def _configs(markets: Markets) -> dict[str, str]:
    """Give the config of each market, or of its first draw."""
    folders = (market_folder(markets.folder, folder_names(*market)[0]) for market in markets.draws.items())
    return {own.name: as_yaml(Manifest.read(own).config) for own in folders if (own / MANIFEST).exists()}


def build_study_report(
    markets: Markets, options: Mapping[str, Any], baseline: str | None, level: float | None, compare_paper: bool
) -> Report:
    name = markets.folder.resolve().name
    summary = summarise(markets, baseline, level or STATS_LEVEL, compare_paper, _quick_keys)
    if summary.is_instance:
        return build_instance_report(name, summary, _configs(markets), {**options, "compare_paper": compare_paper})
    wealth = MeanWealth(markets.draws)
    money = pooled_backtest(markets, options, baseline, level or BACKTEST_LEVEL, wealth.add)
    race_tables, race_drawings = race_section(summary)
    drawn = evenly(wealth.labels, MOST_ENTRANTS)
    drawings: Drawings = {
        "wealth": cache(partial(wealth.figure, drawn)),
        "markets": cache(partial(intervals, money, markets.draws)),
    }
    drawings |= race_drawings | capacity.drawings(money, drawn)
    html = render(
        "study.html",
        drawings,
        name=name,
        race=race_tables,
        findings=backtest_findings(money) + stats_findings(summary),
        n_lines=len(drawn),
        n_held=len(wealth.labels),
        money=money,
        comparison=main_comparison(money),
        stats=other_tables(summary),
        leading="markets" if summary.is_race else summary.leading_key,
        configs=_configs(markets),
    )
    return Report(html, drawings)
