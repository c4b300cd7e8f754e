"""What `frontier` says about its pick, in sentences."""

import numpy as np
import pandas as pd

from portfolio_robust.algorithms.entrant import Entrant
from portfolio_robust.errors import counted, listing
from portfolio_robust.experiment.checks.forecasts import dating_notices, describe_means
from portfolio_robust.experiment.config import Config
from portfolio_robust.model.choices import FILTERED
from portfolio_robust.model.constraints import Constraints
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.model.scenarios.filtering import filtered, usual_half_life
from portfolio_robust.model.terms import active_share
from portfolio_robust.next_portfolio.request import Request
from portfolio_robust.next_portfolio.strategy import Strategy
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.frequencies import FREQUENCIES
from portfolio_robust.returns.windows import Window, iso
from portfolio_robust.trading import rules
from portfolio_robust.trading.rebalance import Choice
from portfolio_robust.trading.settings import BacktestSettings

_NEAR_TARGET = 0.05
_ROUNDING = 1e-8
_FAR_FROM_WINDOW = 1.15  # recent volatility over the window's, or its inverse


def headline(picked: pd.Series, risk_title: str, obstacle: str | None) -> str:
    on_window = f"On the window that it was chosen on, it shows {picked['expected_return']:.1%} at {picked['risk']:.1%}"
    if pd.isna(picked["validated_return"]):
        why = f", and folds are off: {obstacle}" if obstacle else " (--folds)"
        return f"The pick is not validated{why}. {on_window} ({risk_title}), which flatters it."
    risk = "" if pd.isna(picked["validated_risk"]) else f", at a risk of {picked['validated_risk']:.1%}"
    interval = f"{picked['validated_low']:.1%} to {picked['validated_high']:.1%}"
    return (
        f"The pick's validated return is {picked['validated_return']:.1%} a year (95% interval {interval}){risk} "
        f"({risk_title}). {on_window}."
    )


def volatility_note(recent: pd.DataFrame, weights: Floats, per_year: int) -> list[str]:
    tables = recent.to_numpy(), filtered(recent.to_numpy(), usual_half_life(recent.index))
    usual, lately = ((table @ weights).std(ddof=1) * per_year**0.5 for table in tables)
    if max(usual, lately) <= _FAR_FROM_WINDOW * min(usual, lately) + 1e-9:
        return []
    return [
        f"Recent volatility is far from the window's: the pick's is now about {lately:.1%} a year, and not "
        f"{usual:.1%}. To plan on the recent level, add --volatility filtered."
    ]


def _further_limits(limits: Constraints) -> str:
    """Describe the limits beyond the paper's, as clauses that each begin with a comma."""
    clauses = ""
    if limits.assets or limits.groups:
        clauses += f", with limits on {listing([*limits.assets, *limits.groups])}"
    if limits.max_active_weight is not None:
        clauses += f", each within {100 * limits.max_active_weight:g} points of the index"
    if limits.max_short:
        clauses += f", short up to {100 * limits.max_short:g}%"
    if limits.has_cash:
        clauses += f", cash from {100 * limits.min_cash:g}% to {100 * limits.max_cash:g}%"
    return clauses


def setting_notes(config: Config, dataset: Dataset, window: Window) -> list[str]:
    entrant, limits, recent = config.entrants[0], config.constraints, window.frame
    n_runs = len(config.seeds_of(entrant))
    rule = rules.describe(config.backtest, config.measure, risk_unit(config, dataset))
    further = _further_limits(limits)
    filtering = ", filtered" if entrant.volatility == FILTERED else ""
    rate = (1 + window.rate) ** dataset.periods_per_year - 1 or config.backtest.risk_free
    notes = [
        f"For the period after {iso(recent.index[-1])}, from {len(recent):,} {dataset.frequency} returns of "
        f"{recent.shape[1]:,} assets{filtering}: {entrant.label} in "
        f"{entrant.modes[0]} mode, {entrant.operators} operators, {counted(n_runs, 'run')}.",
        f"{limits.min_assets} to {limits.max_assets} holdings, each from {100 * limits.min_weight:g}% to "
        f"{100 * limits.max_weight:g}%{further}. Picked: {rule}, with a risk-free rate of "
        f"{round(100 * rate, 4):g}% a year.",
    ]
    if entrant.limits_in_place:
        notes[1] = "It holds the weights that it is given, whatever the limits and the rule."
    names, may_be_held = dataset.returns.columns, dataset.may_be_held[-1]
    if left_out := [name for name in names[may_be_held] if name not in recent]:
        notes.append(f"Left out, lacking part of the window: {listing(left_out)}.")
    if not may_be_held.all():
        notes.append(f"Left out, having ended or being outside the universe: {listing(names[~may_be_held])}.")
    return notes


def step_notes(strategy: Strategy, problem: PortfolioProblem, picked: pd.Series) -> list[str]:
    """Say what it means for this front that it is one step of a strategy."""
    config, entrant = strategy.config, strategy.entrant
    notes = []
    if problem.aim is not None and problem.is_on_window:
        notes.append("The search works on the target, so the rest of the front may be rough.")
    if problem.turnover is not None and picked["turnover"] > problem.turnover.most + _ROUNDING:
        notes.append(
            f"The other limits need more turnover than max_turnover {problem.turnover.most:g}, which gives way."
        )
    if not strategy.is_backtested:
        return notes
    if len(config.seeds_of(entrant)) > 1:
        notes.append(f"In the backtest each run of {entrant.label} is a fund of its own. Here their fronts are pooled.")
    if config.window.step != 1:
        step = config.window.step
        every = f"{step} periods" if isinstance(step, int) else step
        notes.append(f"The backtest takes such a step every {every}, and does not trade in between.")
    if config.backtest.lag:
        notes.append(f"The backtest trades {config.backtest.lag} period(s) after such a decision.")
    return notes


def objective_notes(
    further: dict[str, Floats], choice: Choice, config: Config, problem: PortfolioProblem, per_year: int
) -> list[str]:
    """Give the pick's further objectives, and what the rule would pick without the bounds on them."""
    if not further:
        return []

    def described(row: int) -> str:
        risk, expected = choice.forecasts.risk[row], choice.forecasts.expected[row]
        values = ", ".join(f"{name} {values[row]:z.4g}" for name, values in further.items())
        return f"{values}, with a return of {expected * per_year:.2%} at a risk of {risk * annualiser:.2%}"

    annualiser = problem.measure.annualiser(per_year)
    note = f"The pick has {described(int(choice.is_picked.argmax()))}."
    if not config.backtest.bounds:
        return [f"{note} The rule looks at risk and return alone. To bound an objective, add --bound."]
    free = config.backtest.model_copy(update={"bounds": {}})
    rows = rules.candidates(choice.forecasts, further, free)
    row = rows[rules.pick(choice.forecasts.among(rows), free, per_year, problem.measure, problem.terms.rate)]
    return [f"{note} Without the bounds it would have {described(row)}."]


def risk_unit(config: Config, dataset: Dataset) -> str:
    return config.measure.unit(FREQUENCIES[dataset.frequency].word)


def target_note(problem: PortfolioProblem, picked: pd.Series, rule: BacktestSettings, entrant: Entrant) -> list[str]:
    if rule.target_volatility is not None:
        target, reached, title = rule.target_volatility, picked["volatility"], "volatility"
    else:
        target, reached, title = rule.target_risk or picked["risk"], picked["risk"], f"of {problem.measure.title}"
    if abs(reached - target) <= _NEAR_TARGET * abs(target):
        return []
    hint = "; standard mode covers high risk more densely" if problem.resamples and reached < target else ""
    if rule.target_risk and entrant.optimises_variance and entrant.can_trade and not problem.is_of_volatility:
        hint = f"; the front of {entrant.label} is that of variance, so try --algorithm reference"
    return [f"No portfolio is near the target, and the pick has {reached:.1%} {title}{hint}."]


def active_note(active: Floats, assets: pd.Index) -> str:
    largest = (f"{assets[asset]} {active[asset]:+z.2%}" for asset in np.argsort(-np.abs(active), kind="stable")[:3])
    return (
        f"The pick's active share is {active_share(active):.1%}, and its largest active weights are {listing(largest)}."
    )


def forecast_notes(problem: PortfolioProblem, window: Window, per_year: int) -> list[str]:
    source = problem.estimation.source("mean")
    if source is None or problem.own_mean is None:
        return []
    example = dating_notices(source, [window.frame], problem.estimation.mean_dates)[0]
    lacking = problem.assets[np.isnan(problem.own_mean)]
    unheld = f" It has no forecast for {listing(lacking)}, which are not held." if len(lacking) else ""
    return [describe_means(source, problem.own_mean, per_year) + example + unheld]


def cost_note(picked: pd.Series, current: pd.Series | None, request: Request, period: str) -> str:
    trading = request.trading
    charge = picked["expected_return"] - picked["net_return"]
    note = (
        f"The trades cost {picked['cost']:.2%} of the portfolio ({trading.describe_costs()}). "
        f"Spread over {trading.horizon:g} {period}s, that is {charge:.2%} a year."
    )
    if current is None:
        return note
    gain, risk = picked["expected_return"] - current["expected_return"], picked["risk"] - current["risk"]
    return f"{note} They change the forecast return by {gain:+z.2%} a year, and the risk by {risk:+z.2%}."
