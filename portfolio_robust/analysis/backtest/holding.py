"""Holding one portfolio from each stored front until the next window."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from portfolio_robust.analysis.backtest import caveats
from portfolio_robust.analysis.backtest.life import Life
from portfolio_robust.analysis.backtest.options import check_options, rule_notes, settled, tariff_of, under_rules
from portfolio_robust.analysis.backtest.picks import picks_of
from portfolio_robust.analysis.backtest.selection.choosing import CHOSEN, Choosing, LeaderChoice, choose, rule_of_chosen
from portfolio_robust.analysis.backtest.strategies import EQUAL_WEIGHT, seeds_by_series
from portfolio_robust.analysis.scope import Scope, Series
from portfolio_robust.errors import FolderError, InputError
from portfolio_robust.experiment.plan import Job
from portfolio_robust.experiment.storage.manifest import FIRST_ALIGNED_FORMAT
from portfolio_robust.experiment.storage.results import Results
from portfolio_robust.experiment.storage.schema import weight_columns
from portfolio_robust.numerics.compiled import Flags, Floats, Integers
from portfolio_robust.returns.frequencies import DAILY, periodic_rate
from portfolio_robust.returns.index_weights import index_coverage
from portfolio_robust.returns.spans import on_benchmark_spans, uncovered
from portfolio_robust.returns.windows import benchmark_part, iso
from portfolio_robust.trading.ledger import FundPath, drifted
from portfolio_robust.trading.market import MarketData
from portfolio_robust.trading.settings import BacktestSettings


@dataclass(frozen=True)
class Backtest:
    """What every strategy held and earned between --from and --to.

    The funds begin with the run's first window, so the first pick that is held here may be older than the span.
    """

    settings: BacktestSettings
    rules: dict[str, BacktestSettings]  # by label, the settings with each entrant's own rule
    strategies: list[Job]  # the last is equal-weight
    dates: pd.DatetimeIndex
    assets: pd.Index
    market: MarketData
    ends: Sequence[int]  # of its windows, as rows of the data
    first_row: int  # of the data, that of its first date
    first_trade: int  # the period in which the funds buy from cash; negative if that was before the span
    picks: Floats  # [window, strategy, asset]
    path: FundPath
    forecast_volatility: Floats  # [window, strategy]
    forecast_risk: Floats  # the same, in the run's measure
    shortfalls: Integers  # see `Picks`
    is_outside: Flags
    further: dict[str, Floats]  # by name, each pick's objectives: [window, strategy]
    periods_per_year: int
    notes: list[str]
    benchmark: pd.Series | None
    active_returns: Floats | None  # [span, strategy], less the benchmark's over the same days
    is_compared: Flags | None  # by period, whether such a span ends with it
    rates: Floats  # the risk-free one of each period
    life: Life
    choices: list[LeaderChoice]  # of the entrant `chosen`, over its whole life; empty without it
    every: str | None  # how often it chooses

    @property
    def years_alive(self) -> Floats:
        """By strategy, the years of this span before its ruin. They are NaN if that came earlier."""
        years = self.path.is_alive.sum(axis=0) / self.periods_per_year
        return np.where(years > 0, years, np.nan)

    @property
    def is_ruined(self) -> Flags:
        """By strategy, whether it lost everything."""
        return (self.path.returns.min(axis=0) <= -1) | ~self.path.is_alive[0]

    @property
    def decided(self) -> Integers:
        """By window, the period at whose start its pick was made. It is negative for one before the span."""
        return np.array(self.ends) - self.first_row

    @property
    def n_idle(self) -> int:
        """The number of periods at the start in which a lag keeps the funds in cash."""
        return max(self.first_trade, 0)

    @property
    def invested(self) -> Integers:
        """The periods from the first trade on."""
        return np.arange(self.n_idle, len(self.dates))

    @property
    def decisions(self) -> Integers:
        """For each `invested` period, the window whose pick is held."""
        return self.decided.searchsorted(self.invested - self.settings.lag, "right") - 1

    def planned(self, places: list[int]) -> Floats:
        """Give these strategies' picks by `[window, strategy, asset]`, with NaN after a ruin."""
        return np.where(self.path.is_alive[self.decided.clip(min=0)][:, places, None], self.picks[:, places], np.nan)

    def closing(self, places: list[int]) -> Floats:
        """Give these strategies' weights at the end of each `invested` period, with NaN after a ruin."""
        path, periods = self.path, self.invested
        weights = np.array([drifted(path.weights[p, places], self.market.during(range(p, p + 1))) for p in periods])
        weights[~path.is_alive[periods][:, places] | (path.returns[periods][:, places] <= -1)] = np.nan
        return weights

    @property
    def target_volatilities(self) -> Floats:
        """By strategy, the volatility a year that its rule aims at, or NaN."""
        targets = [self.rules.get(job.algorithm, self.settings).target_volatility for job in self.strategies]
        return np.array(targets, float)

    @property
    def seeds_of(self) -> dict[Series, list[int]]:
        """The strategies of each series."""
        return seeds_by_series(self.strategies)

    @property
    def entrants(self) -> list[Series]:
        """The series of the run itself, without equal weights and `chosen`."""
        added = (EQUAL_WEIGHT, CHOSEN) if self.choices else (EQUAL_WEIGHT,)
        return [series for series in self.seeds_of if series not in added]

    def returns_frame(self) -> pd.DataFrame:
        """Give a column per strategy, named algorithm/mode/seed. It is empty after a ruin."""
        names = ["/".join(map(str, job)) if job.mode else job.algorithm for job in self.strategies]
        returns = np.where(self.path.is_alive, self.path.returns, np.nan)
        return pd.concat([pd.DataFrame(returns, self.dates, names), self.benchmark], axis=1)

    def weights_frame(self) -> pd.DataFrame:
        """Give a row per period and strategy, with the weights held during that period."""
        keys = pd.DataFrame(self.strategies * len(self.dates), self.dates.repeat(len(self.strategies)))
        weights = pd.DataFrame(self.path.weights.reshape(len(keys), -1), keys.index, weight_columns(self.assets))
        return pd.concat([keys, weights], axis=1)


def _unbroken(scope: Scope) -> tuple[list[Job], int]:
    """Give the strategies to follow, and for how many windows.

    That is the longest run from the first window that some seed of every series has. Shorter seeds are left out.
    """
    lengths: dict[Series, dict[int, int]] = {}
    for series, jobs in scope.jobs.items():
        lengths[series] = {
            seed: int(np.argmin(np.r_[pd.Index(scope.planned_dates).isin(dates), False]))
            for seed, dates in jobs.groupby("seed")["date"]
        }
    longest = [length for by_seed in lengths.values() if (length := max(by_seed.values()))]
    if not longest:
        raise FolderError(f"{scope.results.folder} lacks its first window. Finish the run, or start later with --from.")
    horizon = min(longest)
    return [Job(*s, seed) for s, by_seed in lengths.items() for seed, n in by_seed.items() if n >= horizon], horizon


def _active_returns(results: Results, first: int, returns: Floats) -> tuple[Floats | None, Flags | None, list[str]]:
    """Give the returns less the benchmark's over the spans that both have, their ends, and a note on the rest."""
    dataset = results.plan.dataset
    if (whole := dataset.compared_with) is None:
        return None, None, []
    benchmark = whole.to_numpy()[first : first + len(returns)]
    is_lacking = np.isnan(benchmark)
    if dataset.frequency == DAILY:
        returns, benchmark = on_benchmark_spans(returns, benchmark_part(whole, first, first + len(returns)))
        if results.manifest.format_version < FIRST_ALIGNED_FORMAT:  # the return after a gap may or may not cover it
            benchmark[1:][is_lacking[:-1]] = np.nan
        else:
            is_lacking = uncovered(benchmark)
    note = f"The benchmark lacks {is_lacking.sum():,} of the periods, which are left out where it is compared with."
    is_compared = ~np.isnan(benchmark)
    return (returns - benchmark[:, None])[is_compared], is_compared, [note] if is_lacking.any() else []


def _whole_life(scope: Scope) -> tuple[Scope, list[str]]:
    """Give the scope from the run's first window on, unless the run lacks windows before the span that is asked for."""
    whole = scope.from_the_start()
    n_earlier = len(whole.planned_dates) - len(scope.planned_dates)
    if not n_earlier:
        return scope, []
    with suppress(FolderError):
        jobs, n_windows = _unbroken(whole)
        if n_windows > n_earlier and len(jobs) >= len(_unbroken(scope)[0]):
            return whole, [f"This is a span of funds that began on {iso(whole.planned_dates[0])}."]
    return scope, ["The run lacks windows before this span, so the funds begin with it, from cash."]


def _shown_rows(scope: Scope, rows: range) -> range:
    """Give those of these rows of the data that lie within --from and --to."""
    dates = scope.results.returns.index[rows.start : rows.stop]
    shown = dates.slice_indexer(*scope.span)
    return rows[shown]


def run_backtest(
    scope: Scope, options: Mapping[str, Any], every: str | None = None, baseline: str | None = None
) -> Backtest:
    """Hold every strategy's picks from the first window on, and give the span that the scope asks for.

    The options override the config's `backtest`, and the entrants' own rules. With `every`, the entrant `chosen` is
    added, which begins as the baseline, and chooses every year, quarter or month.
    """
    results, plan = scope.results, scope.results.plan
    if plan.dataset.instance:
        raise InputError("backtest: the instance of data.moments has no future to trade in. Use `stats` or `report`.")
    settings = settled(plan.config.backtest.overridden(**options), results)
    rules = {label: settled(config.backtest.overridden(**options), results) for label, config in plan.configs.items()}
    check_options(settings, plan)
    scope, notes = under_rules(scope, rules)
    notes += rule_notes(scope, settings, rules)
    whole, span_notes = _whole_life(scope)
    jobs, n_windows = _unbroken(whole)
    schedule = plan.schedule.part(results.row_of(whole.planned_dates[0]), n_windows)
    rows = _shown_rows(scope, schedule.rows)
    first_trade = schedule.rows.start + settings.lag - rows.start
    if first_trade >= len(rows):
        raise InputError(f"--lag: {settings.lag:,} leaves no trade in {len(rows):,} period(s). Lower it.")
    traded = [min(end + settings.lag, len(results.returns)) for end in schedule.ends]
    conditions = tariff_of(plan, settings, options).on_each(traded)
    picks = picks_of(whole, jobs, n_windows, rules)
    market = plan.market.during(schedule.rows)
    shown = range(rows.start - schedule.rows.start, rows.stop - schedule.rows.start)
    life = Life(picks.targets, market, schedule.lengths, conditions, settings.lag, schedule.rows.start, shown)
    strategies, choices = [*jobs, Job(*EQUAL_WEIGHT, 0)], []
    if every is not None:
        choosing = Choosing.of(scope, strategies, every, baseline)
        choices = choose(choosing, life, plan.dataset, settings.risk_free)
        sources = choosing.sources(choices, n_windows)
        picks = picks.with_copies(sources)
        life = life._replace(targets=picks.targets)
        strategies[-1:-1] = [Job(*CHOSEN, seed) for seed in range(sources.shape[1])]
        rules[CHOSEN.algorithm] = rule_of_chosen(settings, {label: rules[label] for label in scope.labels})
    path = life.path()

    # Only rebalances count, and not the first purchase or what a ruined fund plans.
    is_rebalance = path.is_alive[np.array(schedule.ends) - schedule.rows.start]
    is_rebalance[0] = False
    windows = slice(max(bisect_right(schedule.ends, rows.start - settings.lag) - 1, 0), None)
    turnovers = (picks.turnover * is_rebalance)[max(windows.start, 1) :]
    picks, ends = picks.of(windows), schedule.ends[windows]
    path = path.during(shown, market)
    market, periods = plan.market.during(rows), results.returns.iloc[rows]

    if len(whole.metrics) < whole.n_planned:
        notes.append(
            f"The run is unfinished. This uses the first {n_windows:,} of {len(whole.planned_dates):,} windows, and "
            f"the {len(jobs):,} of {len(scope.results.plan.jobs):,} strategies that have all of those."
        )
    active, is_compared, benchmark_notes = _active_returns(results, rows.start, path.returns)
    notes += span_notes + caveats.universe_notes(results, ends) + caveats.unrecorded_notes(results, rows, path)
    notes += benchmark_notes + caveats.trading_notes(scope, jobs, turnovers, settings)
    notes += caveats.participation_notes(scope, jobs, picks.participation) + caveats.volume_notes(scope, settings, path)
    notes += caveats.lag_notes(scope, settings) + scope.entrant_notes
    if plan.dataset.index_shares is not None:
        notes.append(index_coverage(plan.dataset, ends, plan.config.window.size))
    if plan.dataset.year_notice:
        notes.append(f"Note that {plan.dataset.year_notice}")
    risk, _, volatility = picks.forecasts.transpose(2, 0, 1)
    return Backtest(
        settings=settings,
        rules=rules,
        strategies=strategies,
        dates=periods.index,
        assets=periods.columns,
        market=market,
        ends=ends,
        first_row=rows.start,
        first_trade=first_trade,
        picks=picks.targets,
        path=path,
        forecast_volatility=volatility,
        forecast_risk=risk,
        shortfalls=picks.shortfalls,
        is_outside=picks.is_outside,
        further=dict(zip(plan.config.objectives, picks.further.transpose(2, 0, 1), strict=True)),
        periods_per_year=results.periods_per_year,
        notes=notes,
        benchmark=None if plan.dataset.compared_with is None else plan.dataset.compared_with[periods.index],
        active_returns=active,
        is_compared=is_compared,
        rates=market.rates + periodic_rate(settings.risk_free, results.periods_per_year),
        life=life,
        choices=choices,
        every=every,
    )


def resized(scope: Scope, backtest: Backtest, multiple: float) -> Backtest:
    """Give the backtest of the same trades in a fund of so many times the size."""
    life, settings = backtest.life, backtest.settings
    path = life.path(multiple).during(life.shown, life.market)
    return replace(
        backtest,
        settings=settings.model_copy(update={"capital": multiple * (settings.capital or 0)}),
        path=path,
        active_returns=_active_returns(scope.results, backtest.first_row, path.returns)[0],
    )
