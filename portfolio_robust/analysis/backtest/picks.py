"""Picking one portfolio from each stored front."""

from typing import Any, NamedTuple

import numpy as np

from portfolio_robust.analysis.backtest.targets import shortfalls_of
from portfolio_robust.analysis.scope import Scope
from portfolio_robust.analysis.stored_window import StoredWindow
from portfolio_robust.errors import InputError
from portfolio_robust.experiment.plan import Job, Plan
from portfolio_robust.model.costs import TradeCost
from portfolio_robust.model.front import Forecasts
from portfolio_robust.model.risk import VOLATILITY
from portfolio_robust.model.risk.measure import Measure
from portfolio_robust.model.scenarios.table import EstimationTable
from portfolio_robust.numerics.compiled import Flags, Floats, Integers
from portfolio_robust.returns.windows import Window
from portfolio_robust.trading.cost_settings import spreads_by_asset
from portfolio_robust.trading.ledger import drifted
from portfolio_robust.trading.market import known_market
from portfolio_robust.trading.rules import aim_of, breaches, candidates, levels_of, pick_each, pick_with_charges
from portfolio_robust.trading.settings import CASH, TARGET_RISK, TARGET_VOLATILITY, BacktestSettings
from portfolio_robust.trading.tariff import Tariff


class _OfWindow(NamedTuple):
    """One window's picks. Each field has a row for each job."""

    weights: Floats  # by asset of the window
    forecasts: Floats  # by field of `Forecasts`
    levels: Floats  # the least, the most and the picked risk, of the kind that the rule goes by
    rows: Integers  # of the stored fronts


def _weighed_against_trades(
    stored: StoredWindow, job: Job, last: Floats, held: Floats, settings: BacktestSettings
) -> tuple[Floats, Floats]:
    """Pick under `trade_penalty_bps`, from the front and the last pick. Give the weights and their forecasts."""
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
    return weights[row], np.hstack([front, kept])[:, row]


class _Picker:
    """Picks for all jobs of a window at once, each by its entrant's rule."""

    def __init__(self, plan: Plan, jobs: list[Job], rules: dict[str, BacktestSettings]) -> None:
        self.jobs = jobs
        self.settings = [rules[job.algorithm] for job in jobs]
        self._has_objectives = bool(plan.config.objectives)
        per_year, measure = plan.dataset.periods_per_year, plan.config.measure
        self._aims = np.array([[aim_of(settings, per_year, measure)] for settings in self.settings])
        names = np.array([settings.rule for settings in self.settings])
        self._by_rule = {name: np.flatnonzero(names == name) for name in dict.fromkeys(names.tolist())}
        # An entrant that cannot trade gives one portfolio, which no rule picks.
        has_choice = np.array([plan.entrants[job.algorithm].can_trade for job in jobs])
        has_target = np.isin(names, (TARGET_VOLATILITY, TARGET_RISK))
        self.targets = np.where(has_choice & has_target, self._aims[:, 0], np.nan)
        self.trading = [place for place, job in enumerate(jobs) if plan.trades(job)]
        self.penalised = [
            place
            for place, settings in enumerate(self.settings)
            if settings.trade_penalty_bps and has_choice[place] and place not in self.trading
        ]

    def _candidates(self, stored: StoredWindow) -> Integers:
        """Give `rows[job, place]` that the rules pick among. A job with fewer repeats its last."""
        spans = [stored.spans[job] for job in self.jobs]
        if not self._has_objectives:
            starts, stops = np.array([(span.start, span.stop) for span in spans]).T
            return np.minimum(starts[:, None] + np.arange((stops - starts).max()), stops[:, None] - 1)
        by_job = [
            span.start + candidates(stored.forecasts(job), stored.further(job), settings)
            for job, span, settings in zip(self.jobs, spans, self.settings, strict=True)
        ]
        places = np.arange(max(map(len, by_job)))
        return np.array([rows.take(places, mode="clip") for rows in by_job])

    def pick(self, stored: StoredWindow, last: Floats, held: Floats) -> _OfWindow:
        """Pick, given the last picks and what they have drifted to, both by `[job, asset of the data]`."""
        assets, eligible = stored.window.assets, self._candidates(stored)
        everyone = Forecasts(stored.risk, stored.expected, stored.volatility)
        rows = np.empty(len(self.jobs), np.int64)
        levels = np.empty((len(self.jobs), 3))
        for rule, places in self._by_rule.items():
            fronts = everyone.among(eligible[places])
            rows[places] = eligible[places, pick_each(fronts, rule, self._aims[places], stored.window.rate)]
            risks = levels_of(fronts, rule)
            levels[places, 0], levels[places, 1] = risks.min(axis=1), risks.max(axis=1)
        for place in self.trading:
            rows[place] = stored.picked(self.jobs[place])
        weights, forecasts = stored.fronts.weights[rows][:, assets], np.array(everyone.among(rows)).T
        for place in self.penalised:
            if held[place, assets].any():
                weights[place], forecasts[place] = _weighed_against_trades(
                    stored, self.jobs[place], last[place, assets], held[place, assets], self.settings[place]
                )
        for rule, places in self._by_rule.items():
            levels[places, 2] = levels_of(Forecasts(*forecasts[places].T), rule)
        return _OfWindow(weights, forecasts, levels, rows)

    def is_outside(self, stored: StoredWindow, rows: Integers) -> list[bool]:
        """Tell for each job whether its pick, one of the stored `rows`, is outside its bounds."""
        return [
            bool(settings.bounds) and breaches(stored.further(job), settings)[row - stored.spans[job].start] > 0
            for job, settings, row in zip(self.jobs, self.settings, rows, strict=True)
        ]


def _equal_weight_forecasts(window: Window, measure: Measure) -> Floats:
    """Give the fields of `Forecasts` for equal weights, on the sample estimates."""
    benchmark = window.benchmark if measure.is_relative else None
    table = EstimationTable.of(window.history, benchmark, False, window.rate, window.past_rates, window.index_weights)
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

    def with_copies(self, sources: Integers) -> "Picks":
        """Add strategies, before equal weights, that take the picks of `sources[window, added strategy]`."""
        n_jobs, windows = self.shortfalls.shape[1], np.arange(len(sources))[:, None]
        fields: list[Any] = []
        for values in self:
            has_equal_weights = values.shape[1] > n_jobs  # else it is about targets or bounds, which they never miss
            copies = (values if has_equal_weights else np.pad(values, ((0, 0), (0, 1))))[windows, sources]
            fields.append(np.concatenate([values[:, :n_jobs], copies, values[:, n_jobs:]], axis=1))
        return Picks(*fields)


def picks_of(scope: Scope, jobs: list[Job], n_windows: int, rules: dict[str, BacktestSettings]) -> Picks:
    """Pick for each job and for equal weights, in each of the first windows."""
    plan = scope.results.plan
    picker = _Picker(plan, jobs, rules)
    targets = np.zeros((n_windows, len(jobs) + 1, scope.results.returns.shape[1]))
    forecasts = np.empty((*targets.shape[:2], len(Forecasts._fields)))
    further = np.full((*targets.shape[:2], len(plan.config.objectives)), np.nan)
    turnover = np.zeros(targets.shape[:2])
    participation = np.zeros(targets.shape[:2])
    levels = np.empty((n_windows, len(jobs), 3))
    is_outside = np.zeros((n_windows, len(jobs)), bool)
    held = np.zeros(targets.shape[1:])
    limited = {
        label: (entrant.trading, Tariff(plan.dataset, entrant.trading, plan.config.window.size))
        for label, entrant in plan.entrants.items()
        if entrant.trading and entrant.trading.max_participation
    }
    for number, date in enumerate(scope.planned_dates[:n_windows]):
        stored = StoredWindow.of(scope.results, date)
        assets = stored.window.assets
        picked = picker.pick(stored, targets[number - 1], held)
        targets[number][:-1, assets] = picked.weights
        forecasts[number, :-1], levels[number] = picked.forecasts, picked.levels
        turnover[number, picker.trading] = stored.columns["turnover"][picked.rows[picker.trading]]
        if columns := list(plan.config.objective_columns.values()):
            further[number, :-1] = stored.fronts.matrix(columns)[picked.rows]
            is_outside[number] = picker.is_outside(stored, picked.rows)
        for label, (trading, tariff) in limited.items():
            if number or trading.start == CASH:
                places = [place for place, job in enumerate(jobs) if job.algorithm == label]
                shares = tariff.on(stored.window.end).participation(targets[number, places] - held[places])
                participation[number, places] = shares.max(axis=1)
        targets[number, -1, assets] = 1 / len(assets)
        forecasts[number, -1] = _equal_weight_forecasts(stored.window, plan.config.measure)
        if limited or picker.penalised:
            rows = plan.schedule.held(scope.results.row_of(date))
            held = drifted(targets[number], known_market(plan.dataset, rows))
    shortfalls = shortfalls_of(picker.targets, *levels.transpose(2, 0, 1))
    return Picks(targets, forecasts, turnover, participation, shortfalls, is_outside, further)
