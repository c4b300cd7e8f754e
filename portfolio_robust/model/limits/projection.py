"""The portfolio of given holdings that is nearest to a target, in Euclidean distance.

Once the holdings and their sides are chosen, a mandate is convex. With a price on each of its rows, every weight has
a closed form. Newton's method finds the prices at which the rows are met: it climbs the dual, which is concave and
piecewise quadratic, so it ends exactly. A step takes O(holdings × rows²).

A search needs this for every child, in about a microsecond, which rules out a call to a general solver.
"""

import math
from typing import NamedTuple

import numpy as np

from portfolio_robust.model.limits.mandate import (
    TOLERANCE,
    AssetBounds,
    Rows,
    bounds_of,
    purchase,
)
from portfolio_robust.numerics.compiled import Floats, inner, leaf, plain_inner

_MOST_STEPS = 40
_MOST_TRIALS = 24  # along one step
_FLAT_ENOUGH = 0.05  # of the dual's slope at the start of a step
_DEPENDENT = 1e-9
_LEFT_OUT = 1e30  # on the diagonal, which keeps that row's price as it is


class HoldingList(NamedTuple):
    """The holdings that are projected, by their place in a list."""

    target: Floats
    lowest: Floats
    highest: Floats
    kink: Floats  # the weight that is held now
    weight: Floats  # the result
    slopes: Floats  # [place, row], as they are below the kink


class Dual(NamedTuple):
    """Where Newton's method is, by row."""

    price: Floats
    value: Floats  # of the row; also scratch space while a step is solved for
    start: Floats  # the price before this step
    aim: Floats  # the limit that the row is to meet
    gap: Floats  # from that limit
    step: Floats  # the change of the price
    matrix: Floats  # [row, row]


@inner
def new_workspace(n_holdings: int, n_rows: int) -> tuple[HoldingList, Dual]:
    by_place, by_row = np.empty((5, n_holdings)), np.zeros((6, n_rows))
    holdings = HoldingList(
        by_place[0], by_place[1], by_place[2], by_place[3], by_place[4], np.empty((n_holdings, n_rows))
    )
    return holdings, Dual(by_row[0], by_row[1], by_row[2], by_row[3], by_row[4], by_row[5], np.zeros((n_rows, n_rows)))


@leaf
def describe_holding(
    holdings: HoldingList,
    place: int,
    assets: AssetBounds,
    linear: Floats,
    rows: Rows,
    asset: int,
    is_short: bool,
    least: float,
) -> None:
    """Fill in all that the mandate says of one holding, which leaves its target."""
    holdings.lowest[place], holdings.highest[place] = bounds_of(assets, asset, is_short, least)
    holdings.kink[place] = assets.current[asset]
    for row in range(len(rows.low)):
        holdings.slopes[place, row] = linear[row, asset] - is_short * rows.on_shorts[row]


@leaf
def _find_row_out_of_reach(holdings: HoldingList, count: int, rows: Rows, dual: Dual) -> bool:
    """Tell whether some row cannot be met even alone, and if so, give it the only price."""
    for row in range(len(rows.low)):
        least = most = 0.0
        for place in range(count):
            slope, low, high = holdings.slopes[place, row], holdings.lowest[place], holdings.highest[place]
            least += min(slope * low, slope * high)
            most += max(slope * low, slope * high)
        if not rows.on_purchases[row]:
            dual.price[row] = 1.0 * (least > rows.high[row] + TOLERANCE) - (most < rows.low[row] - TOLERANCE)
            if dual.price[row]:
                return True
    return False


@leaf
def _respond(holdings: HoldingList, count: int, rows: Rows, dual: Dual, stickiness: float) -> None:
    """Set each weight to its best at the rows' prices, and add up the rows' values."""
    purchase_price = 2.0 * stickiness
    for row in range(len(rows.low)):
        purchase_price += dual.price[row] * rows.on_purchases[row]
    purchases = 0.0
    for place in range(count):
        below = holdings.target[place] + stickiness
        for row in range(len(rows.low)):
            below -= dual.price[row] * holdings.slopes[place, row]
        weight = min(below, max(holdings.kink[place], below - purchase_price))
        weight = min(max(weight, holdings.lowest[place]), holdings.highest[place])
        holdings.weight[place] = weight
        purchases += purchase(weight, holdings.kink[place])
    for row in range(len(rows.low)):
        value = purchases * rows.on_purchases[row]
        for place in range(count):
            value += holdings.slopes[place, row] * holdings.weight[place]
        dual.value[row] = value


@leaf
def _largest_gap(rows: Rows, dual: Dual) -> float:
    """Aim each row at the limit that it breaks or has a price for, and give the largest gap to an aim."""
    largest = 0.0
    for row in range(len(rows.low)):
        price, value = dual.price[row], dual.value[row]
        aim = min(max(value, rows.low[row]), rows.high[row])
        if price != 0.0:
            aim = rows.high[row] if price > 0.0 else rows.low[row]
        dual.aim[row], dual.gap[row], dual.start[row] = aim, value - aim, price
        largest = max(largest, abs(value - aim))
    return largest


@leaf
def _newton_step(holdings: HoldingList, count: int, rows: Rows, dual: Dual, largest_gap: float) -> None:
    """Solve for the change in prices that closes the gaps, by elimination. A row whose step is NaN stays out."""
    n_rows = len(rows.low)
    for row in range(n_rows):
        for other in range(row, n_rows):
            dual.matrix[row, other] = 0.0
        if math.isnan(dual.step[row]):
            dual.matrix[row, row] = _LEFT_OUT
    for place in range(count):
        weight, kink = holdings.weight[place], holdings.kink[place]
        if holdings.lowest[place] < weight < holdings.highest[place] and weight != kink:
            for row in range(n_rows):
                slope = holdings.slopes[place, row] + (weight > kink) * rows.on_purchases[row]
                for other in range(row, n_rows if slope else row):
                    other_slope = holdings.slopes[place, other] + (weight > kink) * rows.on_purchases[other]
                    dual.matrix[row, other] += slope * other_slope
    for row in range(n_rows):
        dual.value[row] = dual.gap[row]
    for row in range(n_rows):
        if dual.matrix[row, row] < _DEPENDENT:  # no free weight answers this price, so it takes a stride
            dual.matrix[row, row] = 8.0 * largest_gap
        for later in range(row + 1, n_rows):
            ratio = dual.matrix[row, later] / dual.matrix[row, row]
            dual.value[later] -= ratio * dual.value[row]
            for other in range(later, n_rows):
                dual.matrix[later, other] -= ratio * dual.matrix[row, other]
    for row in range(n_rows - 1, -1, -1):
        for later in range(row + 1, n_rows):
            dual.value[row] -= dual.matrix[row, later] * dual.value[later]
        dual.value[row] /= dual.matrix[row, row]


@leaf
def _choose_step(holdings: HoldingList, count: int, rows: Rows, dual: Dual, largest_gap: float) -> float:
    """Set the step, and give the share of it at which the first price would change its sign."""
    for row in range(len(rows.low)):
        is_idle = dual.price[row] == 0.0 and dual.gap[row] == 0.0 and rows.low[row] < rows.high[row]
        dual.step[row] = np.nan if is_idle else 0.0
    is_settled = False
    while not is_settled:
        _newton_step(holdings, count, rows, dual, largest_gap)
        is_settled = True
        for row in range(len(rows.low)):
            starts_wrongly = dual.price[row] == 0.0 and dual.value[row] * dual.gap[row] < 0.0
            if starts_wrongly and rows.low[row] < rows.high[row] and not math.isnan(dual.step[row]):
                dual.step[row], is_settled = np.nan, False
    longest = np.inf
    for row in range(len(rows.low)):
        dual.step[row] = 0.0 if math.isnan(dual.step[row]) else dual.value[row]
        if dual.step[row] * dual.price[row] < 0.0 and rows.low[row] < rows.high[row]:
            longest = min(longest, -dual.price[row] / dual.step[row])
    return longest


@leaf
def _climb(
    holdings: HoldingList, count: int, rows: Rows, dual: Dual, stickiness: float, longest: float, ceiling: float
) -> bool:
    """Follow the step to near the dual's top. Give False if the dual passes the ceiling."""
    first_slope = 0.0
    for row in range(len(rows.low)):
        first_slope += dual.step[row] * dual.gap[row]
    near, near_slope = 0.0, first_slope
    far, far_slope = np.inf, 0.0
    share = min(1.0, longest)
    for _ in range(_MOST_TRIALS):
        for row in range(len(rows.low)):
            price = dual.start[row] + share * dual.step[row]
            dual.price[row] = price if abs(price) > 1e-12 * abs(dual.start[row]) else 0.0
        _respond(holdings, count, rows, dual, stickiness)
        slope = level = 0.0
        for row in range(len(rows.low)):
            slope += dual.step[row] * (dual.value[row] - dual.aim[row])
            level += dual.price[row] * (dual.value[row] - dual.aim[row])
        if level > ceiling:
            return False
        if abs(slope) <= _FLAT_ENOUGH * first_slope or (slope > 0.0 and share == longest):
            break
        if slope > 0.0:
            near, near_slope = share, slope
        else:
            far, far_slope = share, slope
        if far == np.inf:
            share = min(share * min(first_slope / max(first_slope - slope, 1e-300), 8.0), longest)
        else:
            share = near + (far - near) * min(max(near_slope / (near_slope - far_slope), 0.1), 0.9)
    return True


@plain_inner
def project_holdings(holdings: HoldingList, count: int, rows: Rows, dual: Dual, stickiness: float) -> bool:
    """Set each weight to minimise ½ Σ (w − target)² + stickiness × Σ |w − current|, within the rows.

    If no weights meet the rows, give False. The prices then weigh the rows into one that cannot be met.
    """
    ceiling = 0.0  # of that objective, which the dual of a feasible problem cannot pass
    for place in range(count):
        ceiling += (abs(holdings.target[place]) + 1.0 + stickiness * abs(holdings.kink[place])) ** 2
    for row in range(len(rows.low)):
        dual.price[row] = 0.0
    if _find_row_out_of_reach(holdings, count, rows, dual):
        return False
    _respond(holdings, count, rows, dual, stickiness)
    for _ in range(_MOST_STEPS):
        largest_gap = _largest_gap(rows, dual)
        if largest_gap <= TOLERANCE:
            return True
        longest = _choose_step(holdings, count, rows, dual, largest_gap)
        if not _climb(holdings, count, rows, dual, stickiness, longest, ceiling):
            break
    return False
