"""The portfolio of given risk budgets within linear limits, after Richard and Roncalli (2019).

It minimises ½ wᵀΣw − κ Σ bᵢ ln wᵢ within all limits but the budget, with κ such that the weights have the wanted
total or volatility. That is their problem with κ = λσ(w). Without binding limits, each wᵢ(Σw)ᵢ is then κbᵢ.

A primal-dual interior-point method solves it, with κ as one more unknown. A general solver would need exponential
cones, and a call for each trial of κ.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy  # its subpackages load when first used, which spares the commands that only read results

from portfolio_robust.numerics.compiled import Floats

_MOST_STEPS, _MOST_STEPS_TO_GOAL = 150, 40
_SOLVED = 1e-11  # the largest residual, where weights and their shares of risk are scaled to about 1
_SHORT = 1e-9  # of the goal. Where the limits hold the total at it for a range of κ, that picks the nearest.
_LEAST_BARRIER = 1e-3  # as a share of the residual
_TO_BOUNDARY = 0.99
_LONGEST_STRIDE = 3.0  # the factor by which κ may change in one step
_DECADES = 5  # by which it may differ from that of the portfolio without limits
_RIDGE = 1e-11  # on equalities, which may repeat each other


class Polytope(NamedTuple):
    """Limits on weights: `lowest ≤ w ≤ highest`, and `low ≤ rows @ w ≤ high`."""

    lowest: Floats
    highest: Floats
    rows: Floats
    low: Floats
    high: Floats

    def contains(self, weights: Floats) -> bool:
        values = np.r_[weights, self.rows @ weights]
        return bool((values >= np.r_[self.lowest, self.low]).all() and (values <= np.r_[self.highest, self.high]).all())


class Goal(NamedTuple):
    """What settles κ: the total of the weights, or their volatility."""

    level: float
    is_volatility: bool = False

    def of(self, weights: Floats, covariance: Floats) -> tuple[float, Floats]:
        """Give the total or the volatility of these weights, and its gradient."""
        if not self.is_volatility:
            return weights.sum(), np.ones(len(weights))
        pull = covariance @ weights
        volatility = float(weights @ pull) ** 0.5
        return volatility, pull / volatility


class NoBudgets(Exception):
    """The solver did not converge."""


class _Sides:
    """The inequalities as `G @ w ≤ bounds`, and the equalities. Those on single weights need no row of G."""

    def __init__(self, limits: Polytope) -> None:
        is_pinned, is_exact = limits.lowest == limits.highest, limits.low == limits.high
        capped = np.flatnonzero(np.isfinite(limits.highest) & ~is_pinned)
        floored = np.flatnonzero((limits.lowest > 0) & ~is_pinned)
        has_high, has_low = (np.isfinite(side) & ~is_exact for side in (limits.high, limits.low))
        self.n_assets = len(limits.lowest)
        self.assets = np.r_[capped, floored]
        self.signs = np.r_[np.ones(len(capped)), -np.ones(len(floored))]
        self.rows = np.vstack([limits.rows[has_high], -limits.rows[has_low]])
        self.bounds = np.r_[
            limits.highest[capped], -limits.lowest[floored], limits.high[has_high], -limits.low[has_low]
        ]
        self.exact = np.vstack([limits.rows[is_exact], np.eye(self.n_assets)[is_pinned]])
        self.levels = np.r_[limits.low[is_exact], limits.lowest[is_pinned]]
        self.all_rows = np.vstack([self.rows, self.exact])

    def values(self, weights: Floats) -> Floats:
        return np.concatenate([self.signs * weights[self.assets], self.rows @ weights])

    def pressure(self, prices: Floats) -> Floats:
        """Give Gᵀ @ prices."""
        on_assets, on_rows = prices[: len(self.assets)], prices[len(self.assets) :]
        return np.bincount(self.assets, self.signs * on_assets, self.n_assets) + on_rows @ self.rows


def _longest_step(values: Floats, changes: Floats) -> float:
    """Give the share of a step, up to all of it, that keeps the values positive."""
    return _TO_BOUNDARY / max((-changes / values).max(initial=0), _TO_BOUNDARY)


class _Solver:
    """The interior-point method.

    Its unknowns are the weights, their pulls κb/w, the inequalities' slacks, and the prices of all limits.
    """

    def __init__(self, covariance: Floats, budgets: Floats, limits: Polytope, start: Floats, kappa: float) -> None:
        self.covariance, self.budgets, self.sides = covariance, budgets, _Sides(limits)
        self.weights, self.kappa = start, kappa
        self.pulls = kappa * budgets / start
        self.slacks = np.maximum(self.sides.bounds - self.sides.values(start), 0.5)
        self.prices = 0.5 * max(kappa, 1.0) / self.slacks
        self.exact_prices = np.zeros(len(self.sides.levels))

    def _newton(self, loads: Floats, firmness: Floats, row_gaps: Floats) -> tuple[Floats, Floats]:
        """Give the changes of the weights and of all rows' prices, with a column for each row of `loads`.

        The rows are kept apart from the weights' matrix, which would lose its digits beside one that binds.
        """
        sides, n_single = self.sides, len(self.sides.assets)
        matrix = self.covariance.copy()
        diagonal = self.pulls / self.weights + np.bincount(sides.assets, firmness[:n_single], sides.n_assets)
        matrix.flat[:: len(matrix) + 1] += diagonal
        rows = sides.all_rows
        _, solved, failed = scipy.linalg.lapack.dposv(matrix.T, np.concatenate([loads, rows]).T, overwrite_a=True)
        if failed:
            raise NoBudgets
        free, by_row = solved[:, :2], solved[:, 2:]
        if not len(rows):
            return free, np.empty((0, 2))
        softness = np.concatenate([1 / firmness[n_single:], np.zeros(len(sides.exact))]) + _RIDGE
        gaps = rows @ free
        gaps[:, 0] += row_gaps
        prices = np.linalg.solve(rows @ by_row + np.diag(softness), gaps)
        return free - by_row @ prices, prices

    def _change_of_kappa(self, goal: Goal, changes: Floats) -> tuple[float, float]:
        """Give the change that Newton's method asks for, within a stride, and the relative gap to the goal."""
        value, gradient = goal.of(self.weights, self.covariance)
        without, slope = gradient @ changes
        wanted = self.kappa + (goal.level - value - without) / max(slope, 1e-300)
        kappa = min(max(wanted, self.kappa / _LONGEST_STRIDE), self.kappa * _LONGEST_STRIDE)
        return kappa - self.kappa, abs(value / goal.level - 1)

    def _step(self, goal: Goal | None, barrier: float) -> tuple[float, float]:
        """Take a step toward slack × price = barrier. Give the largest residual before it, and its share."""
        sides, weights, n_single = self.sides, self.weights, len(self.sides.assets)
        stationary = (
            self.covariance @ weights - self.pulls + sides.pressure(self.prices) + self.exact_prices @ sides.exact
        )
        unshared = self.kappa * self.budgets - weights * self.pulls
        beyond = sides.values(weights) + self.slacks - sides.bounds
        inexact = sides.exact @ weights - sides.levels
        firmness = self.prices / self.slacks
        gaps = beyond + barrier / self.prices - self.slacks  # a price changes by firmness × (its row's change + gap)
        singles = np.bincount(sides.assets, sides.signs * (firmness * gaps)[:n_single], sides.n_assets)
        loads = np.array([unshared / weights - stationary - singles, self.budgets / weights])
        changes, row_prices = self._newton(loads, firmness, np.concatenate([gaps[n_single:], inexact]))
        of_kappa, off_goal = self._change_of_kappa(goal, changes) if goal else (0.0, 0.0)

        of_weights, of_rows = changes @ [1, of_kappa], row_prices @ [1, of_kappa]
        of_pulls = (unshared + of_kappa * self.budgets - self.pulls * of_weights) / weights
        of_prices = firmness * (sides.values(of_weights) + gaps)
        of_prices[n_single:] = of_rows[: len(sides.rows)]
        of_slacks = (barrier - self.slacks * (self.prices + of_prices)) / self.prices
        positives = np.concatenate([weights, self.pulls, self.slacks, self.prices])
        share = _longest_step(positives, np.concatenate([of_weights, of_pulls, of_slacks, of_prices]))
        size = max(self.kappa, 1.0)
        residuals = stationary / size, unshared / size, beyond, inexact, [off_goal]

        self.weights, self.pulls = weights + share * of_weights, self.pulls + share * of_pulls
        self.slacks, self.prices = self.slacks + share * of_slacks, self.prices + share * of_prices
        self.exact_prices = self.exact_prices + share * of_rows[len(sides.rows) :]
        self.kappa += share * of_kappa
        return np.abs(np.concatenate(residuals)).max(), share

    def solve(self, goal: Goal | None = None) -> Floats:
        """Give the weights at the present κ, or at the one that meets the goal."""
        share = residual = 0.0
        for _ in range(_MOST_STEPS_TO_GOAL if goal else _MOST_STEPS):
            tightness = self.slacks @ self.prices / max(len(self.slacks), 1)
            least = 0.01 * _SOLVED * max(self.kappa, 1.0)
            # The barrier falls quickly after a long step, but not far below the residual, or the steps would jam.
            barrier = max(
                tightness * max((1 - share) ** 2, 0.02) / 2, min(_LEAST_BARRIER * residual * self.kappa, tightness)
            )
            residual, share = self._step(goal, max(barrier, least))
            if residual < _SOLVED and tightness < 10 * least:
                return self.weights
        raise NoBudgets


def _by_bracketing(solver_at: Callable[[float], _Solver], kappa: float, goal: Goal, is_above: bool) -> Floats:
    """Find κ by solving at one after another. That is slow, but holds where the total is flat or out of reach."""

    def gap(exponent: float) -> float:
        solver = solver_at(kappa * 10.0**exponent)
        return goal.of(solver.solve(), solver.covariance)[0] - goal.level

    direction = -1 if is_above else 1
    for exponent in range(direction, direction * (_DECADES + 1), direction):
        if (gap(exponent) > 0) != is_above:
            root = scipy.optimize.brentq(gap, exponent - direction, exponent, xtol=1e-11)
            return solver_at(kappa * 10.0**root).solve()
    return solver_at(kappa * 10.0**exponent).solve()


def budgeted_weights(covariance: Floats, budgets: Floats, limits: Polytope, goal: Goal) -> Floats:
    """Give the weights for positive budgets. If the limits keep them from the goal at any κ, give the nearest.

    Raise NoBudgets if no weights are found, as where some long positions have no risk together.
    """
    n_assets, volatilities = len(budgets), np.sqrt(np.diag(covariance))
    budgets = budgets * n_assets / budgets.sum()
    start = np.sqrt(budgets) / volatilities
    start *= n_assets / start.sum()
    unit = start @ covariance @ start / n_assets
    if not unit > 0:
        raise NoBudgets
    covariance = covariance / unit
    goal = goal._replace(level=n_assets * goal.level / (unit**0.5 if goal.is_volatility else 1))
    limits = Polytope(*(values if values.ndim == 2 else n_assets * values for values in limits))

    nothing = np.empty(0)
    unlimited = Polytope(np.zeros(n_assets), np.full(n_assets, np.inf), np.empty((0, n_assets)), nothing, nothing)
    free = _Solver(covariance, budgets, unlimited, start, 1.0).solve()
    scale = goal.level / goal.of(free, covariance)[0]
    if limits.contains(scale * free):
        return scale * free / n_assets
    solver_at = partial(_Solver, covariance, budgets, limits, scale * free)
    weights = solver_at(scale**2).solve()
    gap = goal.of(weights, covariance)[0] / goal.level - 1
    if abs(gap) <= _SHORT:
        return weights / n_assets
    nearly = goal._replace(level=goal.level * (1 + np.sign(gap) * _SHORT / 2))
    try:
        return solver_at(scale**2).solve(nearly) / n_assets
    except NoBudgets:
        return _by_bracketing(solver_at, scale**2, nearly, gap > 0) / n_assets
