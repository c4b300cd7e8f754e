"""The tables of `backtest` and `stats` for a study."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from portfolio_robust.analysis.backtest.holding import Backtest, run_backtest
from portfolio_robust.analysis.backtest.questions import OF_ONE_MARKET, Questions
from portfolio_robust.analysis.backtest.tables import backtest_tables
from portfolio_robust.analysis.backtest.targets import outside_notes, shares_notes
from portfolio_robust.analysis.comparison.overview import changes_table
from portfolio_robust.analysis.pooling import by_market
from portfolio_robust.analysis.pooling.study import Study
from portfolio_robust.analysis.pooling.tables import without_unpooled_tests
from portfolio_robust.analysis.race.standings import Standings
from portfolio_robust.analysis.race.tables import RACE, RANKS, race_table, ranks_table
from portfolio_robust.analysis.scope import Scope
from portfolio_robust.analysis.summary import Summary
from portfolio_robust.analysis.table import FINE_SIGNED, SIGNED, Document, Row, Table
from portfolio_robust.errors import InputError
from portfolio_robust.experiment.markets import folder_names
from portfolio_robust.trading.cost_settings import CostSettings, check_costs, costs_among

_BY_MARKET = ("markets", "draws")
_OF_RACE = (RACE, RANKS)
_UNPOOLED = "friedman"  # it has nothing but p-values
_FOR_FINDINGS = ("windows", "equal_risk", "equal_risk_return", "price", "forecasts", "ablation")


class PooledReturns:
    """The returns of all markets' strategies side by side, each named market/algorithm/mode/seed."""

    def __init__(self) -> None:
        self._parts: list[pd.DataFrame] = []

    def add(self, name: str, backtest: Backtest) -> None:
        self._parts.append(backtest.returns_frame().add_prefix(f"{name}/"))

    def frame(self) -> pd.DataFrame:
        return pd.concat(self._parts, axis=1, sort=True)


def pooled_backtest(
    study: Study,
    options: Mapping[str, Any],
    baseline: str | None,
    level: float,
    watch: Callable[[str, Backtest], None] | None = None,
    questions: Questions | None = None,
) -> Document:
    """Give the pooled tables. Only one market is in memory at a time, and `watch` sees each."""
    asked = questions or Questions()
    asked.check_for_study()
    asked = replace(asked, skipped=[*asked.skipped, *OF_ONE_MARKET])
    costs = CostSettings.parse({"cost_bps": options.get("cost_bps")}, {(): "--cost-bps"}).cost_bps
    assets: dict[str, None] = {}
    draws: list[Row] = []

    def analyse(name: str, scope: Scope) -> Document:
        assets.update(dict.fromkeys(scope.results.plan.assets))
        its_costs = costs_among(costs, scope.results.plan.assets)
        held = run_backtest(scope, {**options, "cost_bps": its_costs}, asked.choose, baseline)
        if watch:
            watch(name, held)
        document = backtest_tables(scope, held, baseline, level, asked, is_part=True)
        draws.extend(by_market.named(by_market.BACKTEST.rows(document), market=name))
        return document

    document, each = study.pooled(analyse)
    check_costs(costs, assets, "--cost-bps")
    document.tables += [by_market.markets_table(by_market.BACKTEST, each, level)]
    document.tables += [by_market.draws_table(by_market.BACKTEST, draws)]
    document.notes += shares_notes(document.tables[0]) + outside_notes(document.tables[0])
    for table in document.tables:  # pooled errors are small enough to need another digit
        table.columns = [
            column._replace(style=FINE_SIGNED) if column.style == SIGNED else column for column in table.columns
        ]
    return document


class PooledSummary:
    """The tables of `stats` for a study. One pass over its markets makes those that `wanted` picks."""

    def __init__(
        self,
        study: Study,
        baseline: str | None,
        level: float,
        compare_paper: bool,
        wanted: Callable[[Summary], Collection[str]],
    ) -> None:
        self.level = level
        self.has_costs = self.is_race = False
        self.standings = Standings(baseline, level)
        market_of = {name: market for market, count in study.draws.items() for name in folder_names(market, count)}
        possible: dict[str, None] = {}
        draws: list[Row] = []

        def analyse(name: str, scope: Scope) -> Document:
            summary = Summary(scope, baseline, level, compare_paper)
            self.has_metrics, self.is_instance = summary.has_metrics, summary.is_instance
            self.baseline, self.leading_key = summary.baseline, summary.leading_key
            self.has_costs |= summary.has_costs
            self.is_race |= summary.is_race
            possible.update(dict.fromkeys(summary.keys))
            keys = [key for key in wanted(summary) if key not in _BY_MARKET or summary.is_instance]
            summary.check(keys)
            if any(key in _OF_RACE for key in keys):
                self.standings.add(market_of[name], scope, summary.scores)
            keys = [
                key for key in (*keys, *(key for key in _FOR_FINDINGS if key in summary.keys)) if key not in _OF_RACE
            ]
            document = summary.document(keys) if keys else Document(summary.notes, [])
            draws.extend(by_market.named(self._brief.rows(document), market=name))
            return document

        document, each = study.pooled(analyse)
        self.notes = document.notes[1:] if self.is_instance else document.notes  # the first is about dates and draws
        self.keys = [key for key in (*possible, *(() if self.is_instance else _BY_MARKET)) if key != _UNPOOLED]
        tables = {table.key: without_unpooled_tests(table) for table in document.tables}
        if "summary" in tables and "windows" in tables:  # its stars are those of the pooled tests
            tables["summary"] = changes_table(tables["windows"], tables["equal_risk"], level)
        if self.standings.markets:
            tables |= {RACE: race_table(self.standings), RANKS: ranks_table(self.standings)}
        if not self.is_instance:
            tables["markets"] = by_market.markets_table(self._brief, each, level)
            tables["draws"] = by_market.draws_table(self._brief, draws)
        self._tables = {
            key: tables[key] for key in dict.fromkeys([*self.keys, *tables]) if key in tables and key != _UNPOOLED
        }

    @property
    def _brief(self) -> by_market.Brief:
        return by_market.METRICS if self.has_metrics else by_market.FORECASTS

    def get(self, key: str) -> Table | None:
        return self._tables.get(key)

    def document(self, keys: Collection[str] = ()) -> Document:
        """Give these tables, or all that were made if none is given."""
        if _UNPOOLED in keys:
            raise InputError(f"--table: {_UNPOOLED}'s test cannot be pooled. Name one market or draw with --market.")
        return Document(self.notes, [table for key, table in self._tables.items() if key in keys or not keys])


def summarise(
    source: Scope | Study,
    baseline: str | None,
    level: float,
    compare_paper: bool,
    wanted: Callable[[Summary], Collection[str]] = lambda summary: summary.keys,
) -> Summary | PooledSummary:
    """Give the tables of `stats`, for one market or pooled."""
    if isinstance(source, Study):
        return PooledSummary(source, baseline, level, compare_paper, wanted)
    return Summary(source, baseline, level, compare_paper)
