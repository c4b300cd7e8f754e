"""Holding one portfolio from each stored front until the next window."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.analysis.backtest.targets import MET, shortfall
from portfolio_robust.analysis.stored_window import StoredWindow
from portfolio_robust.analysis.study import Series, Study
from portfolio_robust.errors import FolderError, InputError, listing
from portfolio_robust.experiment.plan import Job
from portfolio_robust.experiment.storage.manifest import FIRST_ALIGNED_FORMAT
from portfolio_robust.experiment.storage.results import Results
from portfolio_robust.experiment.storage.schema import weight_columns
from portfolio_robust.model.front import Forecasts
from portfolio_robust.model.risk import VOLATILITY
from portfolio_robust.model.risk.measure import Measure
from portfolio_robust.model.scenarios.table import Table
from portfolio_robust.numerics.compiled import Flags, Floats, Integers
from portfolio_robust.returns.frequencies import DAILY, periodic_rate
from portfolio_robust.returns.schedule import Schedule
from portfolio_robust.returns.spans import on_benchmark_spans, uncovered
from portfolio_robust.returns.universe import coverage
from portfolio_robust.returns.windows import Window, benchmark_part
from portfolio_robust.trading.ledger import Path, drifted, hold
from portfolio_robust.trading.market import Market, known_market
from portfolio_robust.trading.rules import describe, pick, pick_with_charges, target_of
from portfolio_robust.trading.settings import BASIS_POINT, KEYS_OF_RULE, BacktestSettings, check_costs, cost_shares

EQUAL_WEIGHT = Series("equal-weight", "")
_ROUNDING = 1e-8


@dataclass(frozen=True)
class Backtest:
    settings: BacktestSettings
    rules: dict[str, BacktestSettings]  # by label, the settings with each entrant's own rule
    strategies: list[Job]  # the last is equal-weight
    dates: pd.DatetimeIndex
    assets: pd.Index
    market: Market
    schedule: Schedule
    picks: Floats  # [window, strategy, asset]
    path: Path
    forecast_volatility: Floats  # [window, strategy]
    forecast_risk: Floats  # the same, in the run's measure
    shortfalls: Integers  # see `_Picks`
    periods_per_year: int
    notes: list[str]
    benchmark: pd.Series | None
    active_returns: Floats | None  # [span, strategy], less the benchmark's over the same days
    rates: Floats  # the risk-free one of each period

    @property
    def is_ruined(self) -> Flags:
        """By strategy, whether it lost everything."""
        return self.path.returns.min(axis=0) <= -1

    @property
    def target_volatilities(self) -> Floats:
        """By strategy, the volatility a year that its rule aims at, or NaN."""
        targets = [self.rules.get(job.algorithm, self.settings).target_volatility for job in self.strategies]
        return np.array(targets, float)

    @property
    def seeds_of(self) -> dict[Series, list[int]]:
        """The strategies of each series."""
        places: dict[Series, list[int]] = {}
        for place, job in enumerate(self.strategies):
            places.setdefault(Series(job.algorithm, job.mode), []).append(place)
        return places

    def returns_frame(self) -> pd.DataFrame:
        """Give a column per strategy, named algorithm/mode/seed. It is empty after a ruin."""
        names = ["/".join(map(str, job)) if job.mode else job.algorithm for job in self.strategies]
        returns = np.where(self.path.is_alive, self.path.returns, np.nan)
        return pd.concat([pd.DataFrame(returns, self.dates, names), self.benchmark], axis=1)

    def weights_frame(self) -> pd.DataFrame:
        """A row per period and strategy, with the weights held during that period."""
        keys = pd.DataFrame(self.strategies * len(self.dates), self.dates.repeat(len(self.strategies)))
        weights = pd.DataFrame(self.path.weights.reshape(len(keys), -1), keys.index, weight_columns(self.assets))
        return pd.concat([keys, weights], axis=1)


def _unbroken(study: Study) -> tuple[list[Job], int]:
    """The strategies that have every window from the first on, for as long as each series has one that does."""
    lengths: dict[Series, dict[int, int]] = {}
    for series, jobs in study.jobs.items():
        lengths[series] = {
            seed: int(np.argmin(np.r_[pd.Index(study.planned_dates).isin(dates), False]))
            for seed, dates in jobs.groupby("seed")["date"]
        }
    longest = [length for by_seed in lengths.values() if (length := max(by_seed.values()))]
    if not longest:
        raise FolderError(f"{study.results.folder} lacks its first window. Finish the run, or start later with --from.")
    horizon = min(longest)
    return [Job(*s, seed) for s, by_seed in lengths.items() for seed, n in by_seed.items() if n >= horizon], horizon


def _settled(settings: BacktestSettings, results: Results) -> BacktestSettings:
    """Write a target risk that is a volatility as one, so that its miss is measured too."""
    is_volatility = settings.target_risk and results.measure.name == VOLATILITY.name
    return settings.overridden(target_volatility=settings.target_risk) if is_volatility else settings


def _under_rules(study: Study, rules: dict[str, BacktestSettings]) -> tuple[Study, list[str]]:
    """Leave out the trading entrants that would have to pick by another rule than they did, and say so."""
    results = study.results
    theirs = {label: _settled(results.plan.configs[label].backtest, results) for label in study.labels}
    trading = [label for label in study.labels if results.plan.entrants[label].trading]
    left_out = [label for label in trading if rules[label].rule_keys != theirs[label].rule_keys]
    if not left_out:
        return study, []
    described = dict.fromkeys(describe(theirs[label], results.measure, results.risk_unit) for label in left_out)
    why = f"each of their fronts was searched from the pick before, which was {'; or '.join(described)}"
    if len(left_out) == len(study.labels):
        raise InputError(
            f"all entrants trade, and {why}. Leave the rule's options out, or run again with the new rule."
        )
    kept = study.among([label for label in study.labels if label not in left_out])
    return kept, [f"Left out under this rule are the trading entrants ({listing(left_out)}): {why}."]


def _rule_notes(study: Study, settings: BacktestSettings, rules: dict[str, BacktestSettings]) -> list[str]:
    """Say which entrants pick by a rule of their own, and which had theirs replaced by an option."""
    results = study.results
    by_rule: dict[str, list[str]] = {}
    replaced = []
    for label in study.labels:
        if rules[label].rule_keys != settings.rule_keys:
            by_rule.setdefault(describe(rules[label], results.measure, results.risk_unit), []).append(label)
        elif results.plan.entrants[label].backtest:
            theirs = _settled(results.plan.configs[label].backtest, results)
            replaced += [label] * any(getattr(theirs, key) != getattr(settings, key) for key in KEYS_OF_RULE)
    notes = [f"{', '.join(own)} pick{'s' * (len(own) == 1)} {rule}." for rule, own in by_rule.items()]
    return notes + [f"That rule takes the place of the entrants' own ({listing(replaced)})."] * bool(replaced)


def _choose(
    stored: StoredWindow, job: Job, last: Floats, held: Floats, settings: BacktestSettings
) -> tuple[Floats, Floats]:
    """Give the weights to trade to and their forecasts, from the last pick and what that has drifted to."""
    results, span = stored.results, stored.spans[job]
    front = stored.forecasts(job)
    rule = settings, results.periods_per_year, results.measure, stored.window.rate
    if results.plan.trades(job):
        row = stored.picked(job) - span.start
    elif not settings.trade_penalty_bps or not held.any():
        row = pick(front, *rule)
    else:
        if results.lacks_covariance(job.algorithm, stored.date):
            raise InputError(
                f"--trade-penalty-bps: it needs the covariance of {job.algorithm}, which was too large to keep. Set "
                "it to 0, and run with `trading`, which plans with costs."
            )
        problem = stored.problem(job.algorithm)
        keepable = last[None][problem.region.contains(last[None])]  # not if one of its assets has left
        weights, kept = np.vstack([stored.weights[span], keepable]), problem.forecasts(keepable)
        per_period = (
            settings.trade_penalty_bps * BASIS_POINT / results.plan.config.window.mean_held(results.plan.dataset)
        )
        row = pick_with_charges(front, kept, per_period * np.abs(weights - held).sum(axis=1), *rule)
        return weights[row], np.hstack([front, kept])[:, row]
    return stored.fronts.weights[span.start + row, stored.window.assets], np.array(front)[:, row]


def _equal_weight_forecasts(window: Window, measure: Measure) -> Floats:
    """Give the fields of `Forecasts` for equal weights, on the sample estimates."""
    benchmark = window.benchmark if measure.is_relative else None
    table = Table.of(window.history, benchmark, False, window.rate, window.past_rates)
    path = table.returns.mean(axis=1)
    risk = volatility = path.std(ddof=1)
    if measure.name != VOLATILITY.name:
        risk = measure.of(path[None] if table.benchmark is None else path[None] - table.benchmark)[0]
    return np.array([risk, path.mean(), volatility])


class _Picks(NamedTuple):
    """Equal weights are the last strategy."""

    targets: Floats  # [window, strategy, asset]
    forecasts: Floats  # [kind, window, strategy]
    turnover: Floats  # [window, strategy], as a trading entrant planned it
    shortfalls: Integers  # [window, strategy]: why the rule's target was not met, without equal weights


def _picks(study: Study, jobs: list[Job], n_windows: int, rules: dict[str, BacktestSettings]) -> _Picks:
    plan = study.results.plan
    targets = np.zeros((n_windows, len(jobs) + 1, study.results.returns.shape[1]))
    forecasts = np.empty((len(Forecasts._fields), *targets.shape[:2]))
    turnover = np.zeros(targets.shape[:2])
    held = np.zeros(targets.shape[1:])
    aims = {label: target_of(rule, plan.dataset.periods_per_year, plan.config.measure) for label, rule in rules.items()}
    shortfalls = np.full((n_windows, len(jobs)), MET)
    for number, date in enumerate(study.planned_dates[:n_windows]):
        stored = StoredWindow.of(study.results, date)
        assets = stored.window.assets
        for place, job in enumerate(jobs):
            chosen = _choose(stored, job, targets[number - 1, place, assets], held[place, assets], rules[job.algorithm])
            targets[number, place, assets], forecasts[:, number, place] = chosen
            if (target := aims[job.algorithm]) is not None:
                picked = Forecasts(*forecasts[:, number, place])
                shortfalls[number, place] = shortfall(target, stored.forecasts(job), picked)
            if plan.trades(job):
                turnover[number, place] = stored.columns["turnover"][stored.picked(job)]
        targets[number, -1, assets] = 1 / len(assets)
        forecasts[:, number, -1] = _equal_weight_forecasts(stored.window, plan.config.measure)
        if any(rule.trade_penalty_bps for rule in rules.values()):
            rows = plan.schedule.held(study.results.row_of(date))
            held = drifted(targets[number], known_market(plan.dataset, rows))
    return _Picks(targets, forecasts, turnover, shortfalls)


def _active_returns(results: Results, first: int, returns: Floats) -> tuple[Floats | None, list[str]]:
    """Give the returns less the benchmark's, over the spans in which both are known, and a note on the rest."""
    dataset = results.plan.dataset
    if dataset.benchmark is None:
        return None, []
    benchmark = dataset.benchmark.to_numpy()[first : first + len(returns)]
    is_lacking = np.isnan(benchmark)
    if dataset.frequency == DAILY:
        returns, benchmark = on_benchmark_spans(returns, benchmark_part(dataset.benchmark, first, first + len(returns)))
        if results.manifest.format_version < FIRST_ALIGNED_FORMAT:  # the return after a gap may or may not cover it
            benchmark[1:][is_lacking[:-1]] = np.nan
        else:
            is_lacking = uncovered(benchmark)
    note = f"The benchmark lacks {is_lacking.sum():,} of the periods, which are left out where it is compared with."
    return (returns - benchmark[:, None])[~np.isnan(benchmark)], [note] * bool(is_lacking.any())


def _trading_notes(study: Study, jobs: list[Job], turnovers: Floats, settings: BacktestSettings) -> list[str]:
    plan = study.results.plan
    notes = []
    for label in dict.fromkeys(job.algorithm for job in jobs if plan.trades(job)):
        trading = plan.entrants[label].trading
        turnover = turnovers[:, [place for place, job in enumerate(jobs) if job.algorithm == label]]
        most = trading.max_turnover if trading else None
        if most is not None and (n_forced := int((turnover > most + _ROUNDING).sum())):
            notes.append(
                f"{label}: in {n_forced:,} of {turnover.size:,} rebalances the other limits took more than its "
                f"max_turnover of {100 * most:g}%."
            )
    if settings.trade_penalty_bps:
        notes.append(
            "The trade penalty only chooses among finished portfolios, and only for entrants that do not trade. "
            "With `trading` in the config, the search itself plans with costs."
        )
    if any(config.constraints.has_cash for config in plan.configs.values()) and plan.dataset.rates is None:
        notes.append("Cash earns nothing, as the run has no data.risk_free.")
    return notes


def _lag_notes(study: Study, settings: BacktestSettings) -> list[str]:
    plan = study.results.plan
    is_traded_daily = plan.dataset.frequency == DAILY and plan.config.window.step == 1
    own = [label for label in study.labels if plan.entrants[label].has_own_mean]
    note = (
        f"The forecasts of {listing(own)} are traded at the very close that they may be computed from, which nobody "
        "can do. Try --lag 1."
    )
    return [note] if own and is_traded_daily and not settings.lag else []


def _universe_notes(results: Results, ends: Sequence[int]) -> list[str]:
    """Say what share of the members have data. A draw keeps only its own, whose share would hide the bias."""
    members = results.plan.dataset.members
    if members is None:
        return []
    if results.plan.config.data.assets and members.columns.equals(results.returns.columns):
        return [
            "Only members with data were chosen, which may favour survivors. `run` says what share of all they are."
        ]
    return [coverage(members, results.returns, ends[0] - 1, ends[-1] - 1)]


def _unrecorded_notes(results: Results, rows: range, path: Path) -> list[str]:
    """Say where a folder from before format 4 counts a missing return as 0."""
    is_missing = results.returns.isna().to_numpy()[rows.start : min(rows.stop, results.plan.dataset.moves.n_unrecorded)]
    count = (path.weights[: len(is_missing)].any(axis=1) & is_missing).any(axis=1).sum()
    note = (
        f"In {count:,} of the periods a held asset has no return, and counts as 0. The release that began this folder "
        "kept no moves across gaps and no delistings. To count them, run the config into a new folder."
    )
    return [note] if count else []


def run_backtest(study: Study, options: Mapping[str, Any]) -> Backtest:
    """Hold every strategy's picks. The options override the config's `backtest`, and the entrants' own rules."""
    results, plan = study.results, study.results.plan
    settings = _settled(plan.config.backtest.overridden(**options), results)
    rules = {label: _settled(own.backtest.overridden(**options), results) for label, own in plan.configs.items()}
    if settings.risk_free and plan.dataset.rates is not None:
        raise InputError("--risk-free: the run has its rate from data.risk_free. Leave this one out.")
    check_costs(settings.cost_bps, plan.assets, "--cost-bps")
    study, notes = _under_rules(study, rules)
    notes += _rule_notes(study, settings, rules)
    jobs, n_windows = _unbroken(study)
    schedule = plan.schedule.part(results.row_of(study.planned_dates[0]), n_windows)
    if settings.lag >= len(schedule.rows):
        raise InputError(f"--lag: {settings.lag:,} leaves no trade in {len(schedule.rows):,} period(s). Lower it.")
    picks = _picks(study, jobs, n_windows, rules)
    risk, _, volatility = picks.forecasts

    periods = results.returns.iloc[schedule.rows]
    market = plan.market.during(schedule.rows)
    path = hold(picks.targets, market, schedule.lengths, cost_shares(settings.cost_bps, plan.assets), settings.lag)
    if len(study.metrics) < study.n_planned:
        notes.append(
            f"The run is unfinished. This uses the first {n_windows:,} of {len(study.planned_dates):,} windows, and "
            f"the {len(jobs):,} of {len(study.results.plan.jobs):,} strategies that have all of those."
        )
    notes += _universe_notes(results, schedule.ends)
    notes += _unrecorded_notes(results, schedule.rows, path)
    active, benchmark_notes = _active_returns(results, schedule.rows.start, path.returns)
    notes += benchmark_notes
    is_alive = path.is_alive[np.array(schedule.ends) - schedule.rows.start]
    notes += _trading_notes(study, jobs, (picks.turnover * is_alive)[1:], settings)
    notes += _lag_notes(study, settings)
    return Backtest(
        settings,
        rules,
        [*jobs, Job(*EQUAL_WEIGHT, 0)],
        periods.index,
        periods.columns,
        market,
        schedule,
        picks.targets,
        path,
        volatility,
        risk,
        picks.shortfalls,
        results.periods_per_year,
        notes,
        None if plan.dataset.benchmark is None else plan.dataset.benchmark[periods.index],
        active,
        market.rates + periodic_rate(settings.risk_free, results.periods_per_year),
    )
