"""Rules that pick one portfolio from a front, by its forecasts alone."""

from collections.abc import Mapping

import numpy as np

from portfolio_robust.model.front import Forecasts, Target, non_dominated_rows
from portfolio_robust.model.risk import VOLATILITY
from portfolio_robust.model.risk.measure import Measure
from portfolio_robust.numerics.compiled import Floats, Integers
from portfolio_robust.returns.frequencies import periodic_rate
from portfolio_robust.trading.settings import (
    MAX_SHARPE,
    MIN_RISK,
    POSITION,
    TARGET_RISK,
    TARGET_VOLATILITY,
    BacktestSettings,
)

_NEAR = 0.1
_ROUNDING = 1e-9
_SAME_RATIO = 1 - 1e-8


def target_of(settings: BacktestSettings, per_year: int, measure: Measure) -> Target | None:
    """Give the risk that the rule aims at, if it has a target."""
    if settings.target_volatility is not None:
        return Target(settings.target_volatility / per_year**0.5, is_volatility=True)
    if settings.target_risk is not None:
        return Target(settings.target_risk / measure.annualiser(per_year), is_volatility=False)
    return None


def _scale_of_rule(
    front: Forecasts, settings: BacktestSettings, per_year: int, measure: Measure
) -> tuple[Floats, float | None]:
    """Give each portfolio's risk of the kind that the rule goes by, and the rule's target per period, if any."""
    target = target_of(settings, per_year, measure)
    return (front.risk, None) if target is None else (target.levels(front), target.level)


def aim_of(settings: BacktestSettings, per_year: int, measure: Measure) -> float:
    """Give the one number of a rule: its target or its risk-free rate per period, or its position."""
    if target := target_of(settings, per_year, measure):
        return target.level
    return periodic_rate(settings.risk_free, per_year) if settings.position is None else settings.position


def levels_of(fronts: Forecasts, rule: str) -> Floats:
    """Give the portfolios' risks of the kind that the rule goes by."""
    return fronts.volatility if rule == TARGET_VOLATILITY else fronts.risk


def pick_each(fronts: Forecasts, rule: str, aims: Floats, rate: float = 0.0) -> Integers:
    """Give the row to hold of each front, for forecasts by `[front, row]` in ascending order of risk.

    A short front repeats its last row. `aims[front, 0]` is from `aim_of`, and `rate` is the data's risk-free one.
    """
    levels = levels_of(fronts, rule)
    if rule == MAX_SHARPE:
        excess = fronts.expected - (rate or aims)
        ratios = fronts.sharpe_ratios(rate or aims)
        is_best = ratios >= _SAME_RATIO * ratios.max(axis=1, keepdims=True)  # along the line to cash all are equal
        rows = np.where(is_best, excess, -np.inf).argmax(axis=1)
        return np.where(excess.max(axis=1) > 0, rows, 0)  # among losses the highest ratio would reward more risk
    if rule == POSITION:
        least, most = levels[:, :1], levels[:, -1:]
        return np.abs(levels - (least + aims * (most - least))).argmin(axis=1)
    if rule == MIN_RISK:
        return np.zeros(len(levels), np.int64)
    last_within = np.where(levels <= aims, np.arange(levels.shape[1]), -1).max(axis=1)
    return np.where(last_within >= 0, last_within, levels.argmin(axis=1))


def pick(
    front: Forecasts, settings: BacktestSettings, per_year: int, measure: Measure = VOLATILITY, rate: float = 0.0
) -> int:
    """Give the row to hold of one front, as `pick_each` does."""
    fronts = Forecasts(*(values[None] for values in front))
    return int(pick_each(fronts, settings.rule, np.array([[aim_of(settings, per_year, measure)]]), rate)[0])


def breaches(further: Mapping[str, Floats], settings: BacktestSettings) -> Floats:
    """Give by how much each portfolio is outside the bounds, in ranges of the front. It is 0 within them."""
    total = np.zeros(len(next(iter(further.values()))))
    for name, bound in settings.bounds.items():
        outside, size = bound.breaches(further[name]), np.abs(further[name]).max()
        total += np.where(outside > _ROUNDING * size, outside, 0.0) / (np.ptp(further[name]) or size or 1.0)
    return total


def candidates(front: Forecasts, further: Mapping[str, Floats], settings: BacktestSettings) -> Integers:
    """Give the rows that the rule picks among: of those within the bounds, the best in risk and return.

    `further` has the other objectives by name. If no row is within the bounds, it takes the nearest.
    """
    if not further:
        return np.arange(len(front.risk))
    outside = breaches(further, settings)
    rows = np.flatnonzero(outside <= outside.min() * (1 + _ROUNDING))
    return rows[non_dominated_rows(front.risk[rows], front.expected[rows])]


def pick_with_charges(
    front: Forecasts,
    last: Forecasts,
    charges: Floats,
    settings: BacktestSettings,
    per_year: int,
    measure: Measure = VOLATILITY,
    rate: float = 0.0,
) -> int:
    """Pick the portfolio that gives up least in return and `charges`, of the front's rows and then those of `last`.

    It must be the rule's own pick, or within a tenth of the risk that the rule aims at. A portfolio gives up what
    it forecasts less than the front does at its risk, and what the front's return there differs from that at
    the aim. So risk beyond the aim is no gain.
    """
    chosen = pick(front, settings, per_year, measure, rate)
    everyone = Forecasts(*map(np.concatenate, zip(front, last, strict=True)))
    levels, target = _scale_of_rule(front, settings, per_year, measure)
    aim = levels[chosen] if target is None else np.clip(target, levels.min(), levels.max())
    order, candidate_levels = (
        np.argsort(levels, kind="stable"),
        _scale_of_rule(everyone, settings, per_year, measure)[0],
    )
    best = np.interp(np.append(candidate_levels, aim), levels[order], np.maximum.accumulate(front.expected[order]))
    given_up = best[:-1] - everyone.expected + np.abs(best[:-1] - best[-1])
    is_near = np.abs(candidate_levels - aim) <= _NEAR * abs(aim)
    is_near[chosen] = True
    return int(np.where(is_near, given_up + charges, np.inf).argmin())


def describe_bounds(settings: BacktestSettings) -> str:
    return " and ".join(bound.describe(name) for name, bound in settings.bounds.items())


def describe(settings: BacktestSettings, measure: Measure, unit: str) -> str:
    within = "the most forecast return within {:g}% {}, or else the lowest risk"
    rule = {
        MIN_RISK: "the lowest forecast risk",
        MAX_SHARPE: "the highest forecast Sharpe ratio",
        TARGET_VOLATILITY: within.format(100 * (settings.target_volatility or 0), "volatility a year"),
        TARGET_RISK: within.format(100 * (settings.target_risk or 0), f"of {measure.title} {unit}"),
        POSITION: f"the one {100 * (settings.position or 0):g}% of the way along the range of forecast risk",
    }[settings.rule]
    if settings.bounds:
        rule += f", among the portfolios with {describe_bounds(settings)}"
    penalty = settings.trade_penalty_bps
    return f"{rule}, weighed against {penalty:g} basis points on trades" if penalty else rule
