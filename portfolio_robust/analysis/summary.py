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
from portfolio_robust.analysis.study import Study, choose_baselines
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
    def __init__(
        self, study: Study, baseline: str | None = None, level: float = STATS_LEVEL, compare_paper: bool = False
    ) -> None:
        self.study, self.level = study, level
        self.has_metrics = study.results.has_metrics
        self.is_race = study.results.plan.config.is_race
        self.is_instance = study.results.plan.dataset.instance is not None
        self._stated_baseline = baseline
        self.has_costs = study.results.plan.config.backtest.has_costs
        pairs, self.baseline = choose_baselines(study.series, baseline)
        self._matches = {pair: match for pair in pairs if len((match := study.matched(pair)).own)}
        self._makers = {key: cache(maker) for key, maker in self._possible(compare_paper).items()}
        self.notes = [*study.notes, f"The baseline is {self.baseline}."]
        if self.is_instance or (self.is_race and not self._matches):
            del self.notes[-1]
        elif not study.results.has_metrics:
            self.notes[-1] = "The run has `metrics: none`, so the paper's tables are left out."
        elif not self._matches:
            self.notes.append(
                "No job has one to compare with. Run a second mode, or name an algorithm with --baseline."
            )

    def _possible(self, compare_paper: bool) -> dict[str, Callable[[], Table]]:
        study, matches, words, level = self.study, self._matches, self.baseline, self.level
        if self.is_instance:
            return self._of_searches()
        if not study.results.has_metrics:
            return self._without_metrics() | self._of_searches()
        makers: dict[str, Callable[[], Table]] = {
            metric: partial(paper_tables.metric_table, study, metric, matches, words, level) for metric in METRIC_TITLES
        }
        if compare_paper:
            makers["paper"] = lambda: paper_tables.beside_the_paper(study)
        if matches:
            per_year = study.results.periods_per_year
            makers["windows"] = lambda: window_tables.window_table(matches, words, level)
            makers["equal_risk"] = lambda: window_tables.equal_risk_table(self._equal, words, level)
            makers["equal_risk_return"] = lambda: window_tables.equal_risk_return_table(
                self._equal, words, level, per_year
            )
        makers["price"] = lambda: window_tables.price_table(study, matches, words)
        makers["forecasts"] = lambda: forecast_table(study, level)
        if steps := window_tables.ablation_steps(study):
            pairs = [pair for step in steps for pair in step]
            makers["ablation"] = lambda: window_tables.ablation_table(study, steps, at_equal_risk(study, pairs), level)
        makers |= {table.key: partial(lambda own: own, table) for table in window_tables.rank_tables(study)}
        makers |= self._of_searches()
        if swept_settings(study):
            makers["sweep"] = lambda: overview.sweep_table(study, self.get("windows"), self.get("equal_risk"), words)
        makers["summary"] = lambda: overview.summary_table(study, self.get("windows"), self.get("equal_risk"), level)
        return makers

    def _without_metrics(self) -> dict[str, Callable[[], Table]]:
        makers: dict[str, Callable[[], Table]] = {"forecasts": lambda: forecast_table(self.study, self.level)}
        if swept_settings(self.study):
            makers[SWEEP] = lambda: sweep_of_backtest(self.study)
        return makers

    def _of_searches(self) -> dict[str, Callable[[], Table]]:
        makers: dict[str, Callable[[], Table]] = {
            "indicators": lambda: search_quality.indicator_table(self.study, self.scores),
            RACE: lambda: race_table(self.standings),
            RANKS: lambda: ranks_table(self.standings),
        }
        if self.study.results.has_traces:
            makers["convergence"] = lambda: search_quality.convergence_table(self.study)
        return makers

    @cached_property
    def scores(self) -> Scores:
        return score(self.study)

    @cached_property
    def standings(self) -> Standings:
        return Standings(self._stated_baseline, self.level).add(market_name(self.study), self.study, self.scores)

    @cached_property
    def _equal(self) -> window_tables.Matches:
        return at_equal_risk(self.study, list(self._matches))

    @property
    def keys(self) -> list[str]:
        """Of all its tables. Without the metrics, those that need reference frontiers are made on request alone."""
        is_quick = not (self.has_metrics or self.is_race)
        on_request = ["indicators", RACE, RANKS] if is_quick else []
        if not self.has_metrics and len(self.study.metrics) < self.study.n_planned:
            on_request.append(SWEEP)  # an unfinished run may have no backtest yet
        return [key for key in self._makers if key not in on_request]

    @property
    def leading_key(self) -> str:
        """Of the table that says most in the least room."""
        if self.is_race:
            return RACE
        if not self.study.results.has_metrics:
            return "forecasts"
        return "sweep" if "sweep" in self._makers and len(self.study.labels) > _MOST_IN_SUMMARY else "summary"

    def get(self, key: str) -> Table | None:
        return self._makers[key]() if key in self._makers else None

    def document(self, keys: Collection[str] = ()) -> Document:
        """With these tables, or all if none is given."""
        self.check(keys)
        return Document(self.notes, [make() for key, make in self._makers.items() if key in (keys or self.keys)])

    def check(self, keys: Collection[str]) -> None:
        """Refuse tables that these results cannot have."""
        for key in keys:
            if key not in self._makers and key != "convergence" and self.is_instance:
                raise InputError(
                    f"--table: there is no '{key}' here, as an instance has no future. Ask for {listing(self.keys)}."
                )
            if key not in (*self._makers, SWEEP) and not self.is_instance and not self.study.results.has_metrics:
                raise InputError(
                    f"--table: there is no '{key}' here, as the run has `metrics: none`. Ask for `forecasts`, use "
                    "`backtest`, or run without that key into a new folder."
                )
            if key in _NEEDS and key not in self._makers:
                raise InputError(f"--table: there is no '{key}' here. It needs {_NEEDS[key]}.")
        check_keys(keys, list(self._makers))
