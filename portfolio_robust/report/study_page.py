"""The report of a study: its pooled findings, one figure of the markets, and the tables."""

from collections.abc import Mapping
from functools import cache, partial
from typing import Any

from portfolio_robust.analysis.pooling.by_market import main_comparison
from portfolio_robust.analysis.pooling.documents import pooled_backtest, summarise
from portfolio_robust.analysis.pooling.markets import Markets
from portfolio_robust.experiment.markets import folder_names
from portfolio_robust.experiment.storage.manifest import MANIFEST, Manifest
from portfolio_robust.experiment.storage.study_folder import market_folder
from portfolio_robust.report.figures.markets import intervals
from portfolio_robust.report.findings import backtest_findings, stats_findings
from portfolio_robust.report.page import Drawings, Report, as_yaml, render

_SLOW = ("indicators",)  # it finds every reference frontier again


def _configs(markets: Markets) -> dict[str, str]:
    """Give the config of each market, or of its first draw."""
    folders = (market_folder(markets.folder, folder_names(*market)[0]) for market in markets.draws.items())
    return {own.name: as_yaml(Manifest.read(own).config) for own in folders if (own / MANIFEST).exists()}


def build_study_report(
    markets: Markets, options: Mapping[str, Any], baseline: str | None, level: float, compare_paper: bool
) -> Report:
    money = pooled_backtest(markets, options, baseline, level)
    summary = summarise(markets, baseline, level, compare_paper, lambda own: [k for k in own.keys if k not in _SLOW])
    drawings: Drawings = {"markets": cache(partial(intervals, money, markets.draws))}
    html = render(
        "study.html",
        drawings,
        name=markets.folder.resolve().name,
        findings=backtest_findings(money) + stats_findings(summary),
        level=level,
        money=money,
        comparison=main_comparison(money),
        stats=summary.document(),
        leading=summary.leading_key,
        configs=_configs(markets),
    )
    return Report(html, drawings)
