"""The report of a study: its pooled findings, figures of the markets, and the tables."""

from collections.abc import Mapping
from functools import cache, partial
from typing import Any

from portfolio_robust.analysis.backtest.questions import Questions
from portfolio_robust.analysis.backtest.tables import BACKTEST_LEVEL
from portfolio_robust.analysis.pooling.by_market import main_comparison
from portfolio_robust.analysis.pooling.documents import pooled_backtest, summarise
from portfolio_robust.analysis.pooling.study import Study
from portfolio_robust.analysis.race.tables import RACE, RANKS
from portfolio_robust.analysis.summary import STATS_LEVEL, Summary
from portfolio_robust.analysis.swept import SWEEP
from portfolio_robust.experiment.markets import folder_names
from portfolio_robust.experiment.storage.manifest import MANIFEST, Manifest
from portfolio_robust.experiment.storage.study_folder import market_folder
from portfolio_robust.report.backtest_section import BacktestSection
from portfolio_robust.report.figures.markets import MeanWealth, intervals
from portfolio_robust.report.figures.style import Drawings
from portfolio_robust.report.findings import backtest_findings, stats_findings
from portfolio_robust.report.page import (
    Report,
    as_yaml,
    build_instance_report,
    other_tables,
    race_section,
    render,
)

_SLOW = ("indicators", RACE, RANKS)  # they find every reference frontier again


def _quick_keys(summary: Summary) -> list[str]:
    keys = [key for key in summary.keys if summary.is_race or key not in _SLOW]
    return keys if summary.has_metrics else [key for key in keys if key != SWEEP]  # the backtest has that one


def _configs(study: Study) -> dict[str, str]:
    """Give the config of each market, or of its first draw."""
    folders = (market_folder(study.folder, folder_names(*market)[0]) for market in study.draws.items())
    return {folder.name: as_yaml(Manifest.read(folder).config) for folder in folders if (folder / MANIFEST).exists()}


def build_study_report(
    study: Study,
    options: Mapping[str, Any],
    baseline: str | None,
    level: float | None,
    compare_paper: bool,
    questions: Questions | None = None,
) -> Report:
    asked = questions or Questions()
    asked.check_for_study()
    name = study.folder.resolve().name
    summary = summarise(study, baseline, level or STATS_LEVEL, compare_paper, _quick_keys)
    if summary.is_instance:
        return build_instance_report(
            name, summary, _configs(study), {**options, **asked.options, "compare_paper": compare_paper}
        )
    wealth = MeanWealth(study.draws)
    money = pooled_backtest(study, options, baseline, level or BACKTEST_LEVEL, wealth.add, asked)
    race_tables, race_drawings = race_section(summary)
    section = BacktestSection.of(money)
    drawings: Drawings = {
        "wealth": cache(partial(wealth.figure, section.drawn)),
        "markets": cache(partial(intervals, money, study.draws, section.drawn)),
    }
    drawings |= race_drawings | section.drawings()
    html = render(
        "study.html",
        drawings,
        name=name,
        race=race_tables,
        findings=backtest_findings(money) + stats_findings(summary),
        section=section,
        money=money,
        comparison=main_comparison(money),
        stats=other_tables(summary),
        leading="markets" if summary.is_race else summary.leading_key,
        configs=_configs(study),
    )
    return Report(html, drawings)
