"""All the tables of `stats`. Each is worked out when it is first asked for."""

from collections.abc import Callable, Collection
from functools import cache, cached_property, partial

from portfolio_robust.analysis import search_quality
from portfolio_robust.analysis.backtest.selection.sweep import sweep_of_backtest
from portfolio_robust.analysis.comparison import overview, paper_tables, window_tables
from portfolio_robust.analysis.comparison.equal_risk import at_equal_risk
from portfolio_robust.analysis.forecasts import forecast_table
from portfolio_robust.analysis.race.scores import Scores, score
from portfolio_robust.analysis.race.standings import Standings, market_name
from portfolio_robust.analysis.race.tables import RACE, RANKS, race_table, ranks_table
from portfolio_robust.analysis.scope import Scope, choose_baselines
from portfolio_robust.analysis.swept import SWEEP, swept_settings
from portfolio_robust.analysis.table import METRIC_TITLES, Document, Table, check_keys
from portfolio_robust.errors import InputError, listing

STATS_LEVEL = 0.01
_MOST_IN_SUMMARY = 8
_NEEDS = {
    "paper": "--compare-paper",
    "markets": "a study of several markets",
    "ablation": "a run with the modes standard, resampled and timestamped",
    "sweep": "a run whose entrants differ in a setting, such as by `sweep`",
    "convergence": "a run of a search with metrics.trace_every",
}


class Summary:
    """The tables of `stats` for one results folder, by key."""

    def __init__(
        self, scope: Scope, baseline: str | None = None, level: float = STATS_LEVEL, compare_paper: bool = False
    ) -> None:
        self.scope, self.level = scope, level
        self.has_metrics = scope.results.has_metrics
        self.is_race = scope.results.plan.config.is_race
        self.is_instance = scope.results.plan.dataset.instance is not None
        self._stated_baseline = baseline
        self.has_costs = scope.results.plan.config.backtest.has_costs
        pairs, self.baseline = choose_baselines(scope.series, baseline)
        self._matches = {pair: match for pair in pairs if len((match := scope.matched(pair)).tested)}
        self._makers = {key: cache(maker) for key, maker in self._possible(compare_paper).items()}
        self.notes = [*scope.notes, f"The baseline is {self.baseline}."]
        if self.is_instance or (self.is_race and not self._matches):
            del self.notes[-1]
        elif not scope.results.has_metrics:
            self.notes[-1] = "The run has `metrics: none`, so the paper's tables are left out."
        elif not self._matches:
            self.notes.append(
                "No job has one to compare with. Run a second mode, or name an algorithm with --baseline."
            )

    def _possible(self, compare_paper: bool) -> dict[str, Callable[[], Table]]:
        scope, matches, words, level = self.scope, self._matches, self.baseline, self.level
        if self.is_instance:
            return self._of_searches()
        if not scope.results.has_metrics:
            return self._without_metrics() | self._of_searches()
        makers: dict[str, Callable[[], Table]] = {
            metric: partial(paper_tables.metric_table, scope, metric, matches, words, level) for metric in METRIC_TITLES
        }
        if compare_paper:
            makers["paper"] = lambda: paper_tables.beside_the_paper(scope)
        if matches:
            per_year = scope.results.periods_per_year
            makers["windows"] = lambda: window_tables.window_table(matches, words, level)
            makers["equal_risk"] = lambda: window_tables.equal_risk_table(self._equal, words, level)
            makers["equal_risk_return"] = lambda: window_tables.equal_risk_return_table(
                self._equal, words, level, per_year
            )
        makers["price"] = lambda: window_tables.price_table(scope, matches, words)
        makers["forecasts"] = lambda: forecast_table(scope, level)
        if steps := window_tables.ablation_steps(scope):
            pairs = [pair for step in steps for pair in step]
            makers["ablation"] = lambda: window_tables.ablation_table(scope, steps, at_equal_risk(scope, pairs), level)
        makers |= {table.key: partial(lambda made: made, table) for table in window_tables.rank_tables(scope)}
        makers |= self._of_searches()
        if swept_settings(scope):
            makers["sweep"] = lambda: overview.sweep_table(scope, self.get("windows"), self.get("equal_risk"), words)
        makers["summary"] = lambda: overview.summary_table(scope, self.get("windows"), self.get("equal_risk"), level)
        return makers

    def _without_metrics(self) -> dict[str, Callable[[], Table]]:
        makers: dict[str, Callable[[], Table]] = {"forecasts": lambda: forecast_table(self.scope, self.level)}
        if swept_settings(self.scope):
            makers[SWEEP] = lambda: sweep_of_backtest(self.scope)
        return makers

    def _of_searches(self) -> dict[str, Callable[[], Table]]:
        makers: dict[str, Callable[[], Table]] = {
            "indicators": lambda: search_quality.indicator_table(self.scope, self.scores),
            RACE: lambda: race_table(self.standings),
            RANKS: lambda: ranks_table(self.standings),
        }
        if self.scope.results.has_traces:
            makers["convergence"] = lambda: search_quality.convergence_table(self.scope)
        return makers

    @cached_property
    def scores(self) -> Scores:
        return score(self.scope)

    @cached_property
    def standings(self) -> Standings:
        return Standings(self._stated_baseline, self.level).add(market_name(self.scope), self.scope, self.scores)

    @cached_property
    def _equal(self) -> window_tables.Matches:
        return at_equal_risk(self.scope, list(self._matches))

    @property
    def keys(self) -> list[str]:
        """The keys of its usual tables. Without the metrics, those that need reference frontiers are left out."""
        is_quick = not (self.has_metrics or self.is_race)
        on_request = ["indicators", RACE, RANKS] if is_quick else []
        if not self.has_metrics and len(self.scope.metrics) < self.scope.n_planned:
            on_request.append(SWEEP)  # an unfinished run may have no backtest yet
        return [key for key in self._makers if key not in on_request]

    @property
    def leading_key(self) -> str:
        """The key of the table that says most in the least room."""
        if self.is_race:
            return RACE
        if not self.scope.results.has_metrics:
            return "forecasts"
        return "sweep" if "sweep" in self._makers and len(self.scope.labels) > _MOST_IN_SUMMARY else "summary"

    def get(self, key: str) -> Table | None:
        return self._makers[key]() if key in self._makers else None

    def document(self, keys: Collection[str] = ()) -> Document:
        """Give the tables with these keys, or all if none is given."""
        self.check(keys)
        return Document(self.notes, [make() for key, make in self._makers.items() if key in (keys or self.keys)])

    def check(self, keys: Collection[str]) -> None:
        """Refuse tables that these results cannot have."""
        for key in keys:
            if key not in self._makers and key != "convergence" and self.is_instance:
                raise InputError(
                    f"--table: there is no '{key}' here, as an instance has no future. Ask for {listing(self.keys)}."
                )
            if key not in (*self._makers, SWEEP) and not self.is_instance and not self.scope.results.has_metrics:
                raise InputError(
                    f"--table: there is no '{key}' here, as the run has `metrics: none`. Ask for `forecasts`, use "
                    "`backtest`, or run without that key into a new folder."
                )
            if key in _NEEDS and key not in self._makers:
                raise InputError(f"--table: there is no '{key}' here. It needs {_NEEDS[key]}.")
        check_keys(keys, list(self._makers))
