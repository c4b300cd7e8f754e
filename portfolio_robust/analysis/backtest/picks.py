"""Picking one portfolio from each stored front."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from portfolio_robust.analysis.backtest.targets import MET, shortfall
from portfolio_robust.analysis.stored_window import StoredWindow
from portfolio_robust.analysis.study import Study
from portfolio_robust.errors import InputError
from portfolio_robust.experiment.plan import Job
from portfolio_robust.model.costs import TradeCost
from portfolio_robust.model.front import Forecasts
from portfolio_robust.model.risk import VOLATILITY
from portfolio_robust.model.risk.measure import Measure
from portfolio_robust.model.scenarios.table import Table
from portfolio_robust.numerics.compiled import Flags, Floats, Integers
from portfolio_robust.returns.windows import Window
from portfolio_robust.trading.cost_settings import spreads_by_asset
from portfolio_robust.trading.ledger import drifted
from portfolio_robust.trading.market import known_market
from portfolio_robust.trading.rules import breaches, candidates, pick, pick_with_charges, target_of
from portfolio_robust.trading.settings import CASH, BacktestSettings
from portfolio_robust.trading.tariff import Tariff


class _Pick(NamedTuple):
    weights: Floats  # to trade to
    forecasts: Floats
    among: Forecasts  # what the rule picked from
    further: Sequence[float] = ()  # its other objectives
    is_outside: bool = False  # of the bounds


def _weighed_against_trades(
    stored: StoredWindow, job: Job, last: Floats, held: Floats, settings: BacktestSettings
) -> _Pick:
    """Pick under `trade_penalty_bps`, from the front and the last pick."""
    results, front = stored.results, stored.forecasts(job)
    if results.lacks_covariance(job.algorithm, stored.date):
        raise InputError(
            f"--trade-penalty-bps: it needs the covariance of {job.algorithm}, which was too large to keep. Set "
            "it to 0, and run with `trading`, which plans with costs."
        )
    problem = stored.problem(job.algorithm)
    keepable = last[None][problem.region.contains(last[None])]  # not if one of its assets has left
    weights, kept = np.vstack([stored.weights[stored.spans[job]], keepable]), problem.forecasts(keepable)
    n_held = results.plan.config.window.mean_held(results.plan.dataset)
    penalty = TradeCost.proportional(spreads_by_asset(settings.trade_penalty_bps, problem.assets)).per_period(n_held)
    rule = settings, results.periods_per_year, results.measure, stored.window.rate
    row = pick_with_charges(front, kept, penalty.of(weights - held), *rule)
    return _Pick(weights[row], np.hstack([front, kept])[:, row], front)


def _choose(stored: StoredWindow, job: Job, last: Floats, held: Floats, settings: BacktestSettings) -> _Pick:
    """Pick from a job's front, given the last pick and what that has drifted to."""
    results, start = stored.results, stored.spans[job].start
    trades = results.plan.trades(job)
    if settings.trade_penalty_bps and held.any() and not trades and results.plan.entrants[job.algorithm].can_trade:
        return _weighed_against_trades(stored, job, last, held, settings)
    front, further = stored.forecasts(job), stored.further(job)
    rows = candidates(front, further, settings)
    among = front.among(rows)
    if trades:
        row = stored.picked(job) - start
    else:
        row = rows[pick(among, settings, results.periods_per_year, results.measure, stored.window.rate)]
    weights = stored.fronts.weights[start + row, stored.window.assets]
    is_outside = bool(settings.bounds) and breaches(further, settings)[row] > 0
    return _Pick(weights, np.array(front)[:, row], among, [values[row] for values in further.values()], is_outside)


def _equal_weight_forecasts(window: Window, measure: Measure) -> Floats:
    """Give the fields of `Forecasts` for equal weights, on the sample estimates."""
    benchmark = window.benchmark if measure.is_relative else None
    table = Table.of(window.history, benchmark, False, window.rate, window.past_rates, window.index_weights)
    path = table.returns.mean(axis=1)
    risk = volatility = path.std(ddof=1)
    if measure.is_function:
        risk = np.nan
    elif measure.name != VOLATILITY.name:
        risk = measure.of(path[None] if table.benchmark is None else path[None] - table.benchmark)[0]
    return np.array([risk, path.mean(), volatility])


class Picks(NamedTuple):
    """The picks of all strategies in all windows. Equal weights are the last strategy."""

    targets: Floats  # [window, strategy, asset]
    forecasts: Floats  # [window, strategy, kind]
    turnover: Floats  # [window, strategy], as a trading entrant planned it
    participation: Floats  # the same: its largest trade as a share of volume, if it has a limit on that
    shortfalls: Integers  # [window, strategy]: why the rule's target was not met, without equal weights
    is_outside: Flags  # the same: whether no portfolio was within the bounds
    further: Floats  # [window, strategy, objective]; NaN for equal weights

    def of(self, windows: slice) -> "Picks":
        """Give the picks of some of the windows."""
        fields: list[Any] = [values[windows] for values in self]
        return Picks(*fields)


def picks_of(study: Study, jobs: list[Job], n_windows: int, rules: dict[str, BacktestSettings]) -> Picks:
    """Pick for each job and for equal weights, in each of the first windows."""
    plan = study.results.plan
    targets = np.zeros((n_windows, len(jobs) + 1, study.results.returns.shape[1]))
    forecasts = np.empty((*targets.shape[:2], len(Forecasts._fields)))
    further = np.full((*targets.shape[:2], len(plan.config.objectives)), np.nan)
    turnover = np.zeros(targets.shape[:2])
    participation = np.zeros(targets.shape[:2])
    held = np.zeros(targets.shape[1:])
    limited = {
        label: (entrant.trading, Tariff(plan.dataset, entrant.trading, plan.config.window.size))
        for label, entrant in plan.entrants.items()
        if entrant.trading and entrant.trading.max_participation
    }
    aims = {
        label: target_of(rules[label], plan.dataset.periods_per_year, plan.config.measure)
        for label, entrant in plan.entrants.items()
        if entrant.can_trade  # the others give one portfolio, which no rule picks
    }
    shortfalls = np.full((n_windows, len(jobs)), MET)
    is_outside = np.zeros(shortfalls.shape, bool)
    for number, date in enumerate(study.planned_dates[:n_windows]):
        stored = StoredWindow.of(study.results, date)
        assets = stored.window.assets
        for place, job in enumerate(jobs):
            chosen = _choose(stored, job, targets[number - 1, place, assets], held[place, assets], rules[job.algorithm])
            targets[number, place, assets], forecasts[number, place] = chosen.weights, chosen.forecasts
            further[number, place], is_outside[number, place] = chosen.further, chosen.is_outside
            if (target := aims.get(job.algorithm)) is not None:
                shortfalls[number, place] = shortfall(target, chosen.among, Forecasts(*chosen.forecasts))
            if plan.trades(job):
                turnover[number, place] = stored.columns["turnover"][stored.picked(job)]
        for label, (trading, tariff) in limited.items():
            if number or trading.start == CASH:
                places = [place for place, job in enumerate(jobs) if job.algorithm == label]
                shares = tariff.on(stored.window.end).participation(targets[number, places] - held[places])
                participation[number, places] = shares.max(axis=1)
        targets[number, -1, assets] = 1 / len(assets)
        forecasts[number, -1] = _equal_weight_forecasts(stored.window, plan.config.measure)
        if limited or any(rule.trade_penalty_bps for rule in rules.values()):
            rows = plan.schedule.held(study.results.row_of(date))
            held = drifted(targets[number], known_market(plan.dataset, rows))
    return Picks(targets, forecasts, turnover, participation, shortfalls, is_outside, further)
