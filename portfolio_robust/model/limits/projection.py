"""The portfolio of given holdings that is nearest to a target, in Euclidean distance.

Once the holdings and their sides are chosen, a mandate is convex. With a price on each of its rows, every weight has
a closed form. Newton's method finds the prices at which the rows are met: it climbs the dual, which is concave and
piecewise quadratic, so it ends exactly. A step takes O(holdings × rows²).

A search needs this for every child, in about a microsecond, which rules out a call to a general solver.
"""

import math

import numpy as np

from portfolio_robust.model.limits.mandate import (
    CURRENT,
    HIGH,
    LOW,
    ON_PURCHASES,
    ON_SHORTS,
    TOLERANCE,
    bounds_of,
    purchase,
)
from portfolio_robust.numerics.compiled import Floats, inner, leaf, plain_inner

# A holding's fields. Its slopes in each row follow, as they are below what is held.
TARGET, LOWEST, HIGHEST, KINK, WEIGHT, SLOPES = range(6)
# A row's fields. Its line of the Newton matrix follows.
PRICE, VALUE, _START, _AIM, _GAP, _STEP, _MATRIX = range(7)

_MOST_STEPS = 40
_MOST_TRIALS = 24  # along one step
_FLAT_ENOUGH = 0.05  # of the dual's slope at the start of a step
_DEPENDENT = 1e-9
_LEFT_OUT = 1e30  # on the diagonal, which keeps that row's price as it is


@inner
def new_workspace(n_holdings: int, n_rows: int) -> tuple[Floats, Floats]:
    """Make room for `holdings[place, field]` and `state[row, field]`."""
    return np.empty((n_holdings, SLOPES + n_rows)), np.zeros((n_rows, _MATRIX + n_rows))


@leaf
def describe_holding(
    holdings: Floats, place: int, assets: Floats, linear: Floats, rows: Floats, asset: int, is_short: bool, least: float
) -> None:
    """Fill in all that the mandate says of one holding, which leaves its TARGET."""
    holdings[place, LOWEST], holdings[place, HIGHEST] = bounds_of(assets, asset, is_short, least)
    holdings[place, KINK] = assets[CURRENT, asset]
    for row in range(len(rows)):
        holdings[place, SLOPES + row] = linear[row, asset] - is_short * rows[row, ON_SHORTS]


@leaf
def _find_row_out_of_reach(holdings: Floats, count: int, rows: Floats, state: Floats) -> bool:
    """Tell whether some row cannot be met even alone, and if so, give it the only price."""
    for row in range(len(rows)):
        least = most = 0.0
        for place in range(count):
            slope, low, high = holdings[place, SLOPES + row], holdings[place, LOWEST], holdings[place, HIGHEST]
            least += min(slope * low, slope * high)
            most += max(slope * low, slope * high)
        if not rows[row, ON_PURCHASES]:
            state[row, PRICE] = 1.0 * (least > rows[row, HIGH] + TOLERANCE) - (most < rows[row, LOW] - TOLERANCE)
            if state[row, PRICE]:
                return True
    return False


@leaf
def _respond(holdings: Floats, count: int, rows: Floats, state: Floats, stickiness: float) -> None:
    """Set each weight to its best at the rows' prices, and add up the rows' values."""
    purchase_price = 2.0 * stickiness
    for row in range(len(rows)):
        purchase_price += state[row, PRICE] * rows[row, ON_PURCHASES]
    purchases = 0.0
    for place in range(count):
        below = holdings[place, TARGET] + stickiness
        for row in range(len(rows)):
            below -= state[row, PRICE] * holdings[place, SLOPES + row]
        weight = min(below, max(holdings[place, KINK], below - purchase_price))
        weight = min(max(weight, holdings[place, LOWEST]), holdings[place, HIGHEST])
        holdings[place, WEIGHT] = weight
        purchases += purchase(weight, holdings[place, KINK])
    for row in range(len(rows)):
        value = purchases * rows[row, ON_PURCHASES]
        for place in range(count):
            value += holdings[place, SLOPES + row] * holdings[place, WEIGHT]
        state[row, VALUE] = value


@leaf
def _largest_gap(rows: Floats, state: Floats) -> float:
    """Aim each row at the limit that it breaks or has a price for, and give the largest gap to an aim."""
    largest = 0.0
    for row in range(len(rows)):
        price, value = state[row, PRICE], state[row, VALUE]
        aim = min(max(value, rows[row, LOW]), rows[row, HIGH])
        if price != 0.0:
            aim = rows[row, HIGH if price > 0.0 else LOW]
        state[row, _AIM], state[row, _GAP], state[row, _START] = aim, value - aim, price
        largest = max(largest, abs(value - aim))
    return largest


@leaf
def _newton_step(holdings: Floats, count: int, rows: Floats, state: Floats, largest_gap: float) -> None:
    """Solve for the change in prices that closes the gaps, by elimination. A row whose _STEP is NaN stays out."""
    n_rows = len(rows)
    for row in range(n_rows):
        for other in range(row, n_rows):
            state[row, _MATRIX + other] = 0.0
        if math.isnan(state[row, _STEP]):
            state[row, _MATRIX + row] = _LEFT_OUT
    for place in range(count):
        weight, kink = holdings[place, WEIGHT], holdings[place, KINK]
        if holdings[place, LOWEST] < weight < holdings[place, HIGHEST] and weight != kink:
            for row in range(n_rows):
                slope = holdings[place, SLOPES + row] + (weight > kink) * rows[row, ON_PURCHASES]
                for other in range(row, n_rows if slope else row):
                    other_slope = holdings[place, SLOPES + other] + (weight > kink) * rows[other, ON_PURCHASES]
                    state[row, _MATRIX + other] += slope * other_slope
    for row in range(n_rows):
        state[row, VALUE] = state[row, _GAP]
    for row in range(n_rows):
        if state[row, _MATRIX + row] < _DEPENDENT:  # no free weight answers this price, so it takes a stride
            state[row, _MATRIX + row] = 8.0 * largest_gap
        for later in range(row + 1, n_rows):
            ratio = state[row, _MATRIX + later] / state[row, _MATRIX + row]
            state[later, VALUE] -= ratio * state[row, VALUE]
            for other in range(later, n_rows):
                state[later, _MATRIX + other] -= ratio * state[row, _MATRIX + other]
    for row in range(n_rows - 1, -1, -1):
        for later in range(row + 1, n_rows):
            state[row, VALUE] -= state[row, _MATRIX + later] * state[later, VALUE]
        state[row, VALUE] /= state[row, _MATRIX + row]


@leaf
def _choose_step(holdings: Floats, count: int, rows: Floats, state: Floats, largest_gap: float) -> float:
    """Set _STEP, and give the share of it at which the first price would change its sign."""
    for row in range(len(rows)):
        is_idle = state[row, PRICE] == 0.0 and state[row, _GAP] == 0.0 and rows[row, LOW] < rows[row, HIGH]
        state[row, _STEP] = np.nan if is_idle else 0.0
    is_settled = False
    while not is_settled:
        _newton_step(holdings, count, rows, state, largest_gap)
        is_settled = True
        for row in range(len(rows)):
            starts_wrongly = state[row, PRICE] == 0.0 and state[row, VALUE] * state[row, _GAP] < 0.0
            if starts_wrongly and rows[row, LOW] < rows[row, HIGH] and not math.isnan(state[row, _STEP]):
                state[row, _STEP], is_settled = np.nan, False
    longest = np.inf
    for row in range(len(rows)):
        state[row, _STEP] = 0.0 if math.isnan(state[row, _STEP]) else state[row, VALUE]
        if state[row, _STEP] * state[row, PRICE] < 0.0 and rows[row, LOW] < rows[row, HIGH]:
            longest = min(longest, -state[row, PRICE] / state[row, _STEP])
    return longest


@leaf
def _climb(
    holdings: Floats, count: int, rows: Floats, state: Floats, stickiness: float, longest: float, ceiling: float
) -> bool:
    """Follow the step to near the dual's top. Give False if the dual passes the ceiling."""
    first_slope = 0.0
    for row in range(len(rows)):
        first_slope += state[row, _STEP] * state[row, _GAP]
    near, near_slope = 0.0, first_slope
    far, far_slope = np.inf, 0.0
    share = min(1.0, longest)
    for _ in range(_MOST_TRIALS):
        for row in range(len(rows)):
            price = state[row, _START] + share * state[row, _STEP]
            state[row, PRICE] = price if abs(price) > 1e-12 * abs(state[row, _START]) else 0.0
        _respond(holdings, count, rows, state, stickiness)
        slope = dual = 0.0
        for row in range(len(rows)):
            slope += state[row, _STEP] * (state[row, VALUE] - state[row, _AIM])
            dual += state[row, PRICE] * (state[row, VALUE] - state[row, _AIM])
        if dual > ceiling:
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
def project_holdings(holdings: Floats, count: int, rows: Floats, state: Floats, stickiness: float) -> bool:
    """Set each WEIGHT to minimise ½ Σ (w − target)² + stickiness × Σ |w − current|, within the rows.

    If no weights meet the rows, give False. The prices then weigh the rows into one that cannot be met.
    """
    ceiling = 0.0  # of that objective, which the dual of a feasible problem cannot pass
    for place in range(count):
        ceiling += (abs(holdings[place, TARGET]) + 1.0 + stickiness * abs(holdings[place, KINK])) ** 2
    for row in range(len(rows)):
        state[row, PRICE] = 0.0
    if _find_row_out_of_reach(holdings, count, rows, state):
        return False
    _respond(holdings, count, rows, state, stickiness)
    for _ in range(_MOST_STEPS):
        largest_gap = _largest_gap(rows, state)
        if largest_gap <= TOLERANCE:
            return True
        longest = _choose_step(holdings, count, rows, state, largest_gap)
        if not _climb(holdings, count, rows, state, stickiness, longest, ceiling):
            break
    return False
