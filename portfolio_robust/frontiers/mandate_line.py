"""The frontiers of sets of holdings under a mandate: each set as a programme for `active_set`.

A set lists positions. Position p is asset p held long, and position n + p is the same asset sold short. The variables
are the set's weights and, last, the cash. A weight has knots at its limits, at zero and at what is held.
"""

import numpy as np

from portfolio_robust.frontiers.active_set import Programme, find_corners
from portfolio_robust.frontiers.critical_line import GAIN, NO_ASSET, RETURN, describe
from portfolio_robust.model.limits.enforcement import tally_breaches
from portfolio_robust.model.limits.mandate import (
    BUDGET,
    CHARGE,
    CURRENT,
    FLOOR,
    HIGH,
    LONG_CAP,
    LOW,
    ON_PURCHASES,
    ON_SHORTS,
    SHORT_CAP,
    Mandate,
    purchase,
)
from portfolio_robust.model.limits.projection import (
    HIGHEST,
    LOWEST,
    TARGET,
    WEIGHT,
    describe_holding,
    new_workspace,
    project_holdings,
)
from portfolio_robust.numerics.compiled import Floats, Indices, Integers, kernel, leaf

Market = tuple[Floats, Floats, float, float]  # covariance with cash last, expected returns, the rate and the fee

_RIDGE = 1e-9  # keeps the path unique; results use the true moments
_ON_KNOT = 1e-11
_MOST_PIECES = 3
_STEPS_PER_VARIABLE = 30


@leaf
def _set_knots(knots: Floats, low: float, high: float, current: float) -> int:
    """Fill in the ends, with zero and the current weight where they lie between. Give the number of pieces."""
    knots[0], count = low, 0
    for knot in (min(current, 0.0), max(current, 0.0), high):
        if knots[count] < knot <= high:
            count += 1
            knots[count] = knot
    return count


@kernel
def _programme(market: Market, mandate: Mandate, assets: Indices, holdings: Floats) -> tuple[Programme, Floats, float]:
    """Give the programme of these holdings, their own covariance, and the factor that its returns were scaled by."""
    covariance, mean, rate, fee = market
    size, n_rows, rows = len(assets), len(mandate.rows), mandate.rows
    own, hessian = np.empty((size + 1, size + 1)), np.empty((size + 1, size + 1))
    variance, gain = 1e-300, 1e-300 + fee
    for first in range(size + 1):
        asset = np.int64(assets[first]) if first < size else len(mean)
        for second in range(size):
            own[first, second] = covariance[asset, assets[second]]
        own[first, size] = covariance[asset, len(mean)]
        variance += own[first, first] / size
        if first < size:
            gain = max(gain, abs(mean[asset] - rate) + mandate.assets[CHARGE, asset])
    for first in range(size + 1):
        for second in range(size + 1):
            hessian[first, second] = own[first, second] / variance
        hessian[first, first] += _RIDGE * (first < size)
        for second in range(size + 1):
            hessian[first, second] += 1.0  # constant within the budget, and it gives cash a curvature

    # Returns count from the rate, which the budget makes a constant.
    knots, slopes = np.full((size + 1, _MOST_PIECES + 2), np.nan), np.zeros((size + 1, _MOST_PIECES, n_rows + 1))
    for place in range(size):
        asset = assets[place]
        current, charge = mandate.assets[CURRENT, asset], mandate.assets[CHARGE, asset]
        for piece in range(_set_knots(knots[place], holdings[place, LOWEST], holdings[place, HIGHEST], current)):
            is_short, is_bought = knots[place, piece] < 0.0, knots[place, piece] >= current
            for row in range(n_rows):
                kinked = is_bought * rows[row, ON_PURCHASES] - is_short * rows[row, ON_SHORTS]
                slopes[place, piece, row] = mandate.linear[row, asset] + kinked
            cost = charge if is_bought else -charge
            slopes[place, piece, n_rows] = (mean[asset] - rate + is_short * fee - cost) / gain
    for piece in range(_set_knots(knots[size], 1.0 - rows[BUDGET, HIGH], 1.0 - rows[BUDGET, LOW], 0.0)):
        slopes[size, piece, BUDGET] = 1.0
        slopes[size, piece, n_rows] = (knots[size, piece] < 0.0) * fee / gain
    bounds = np.ones((n_rows, 2))
    for row in range(BUDGET + 1, n_rows):
        bounds[row, 0], bounds[row, 1] = rows[row, LOW], rows[row, HIGH]
    return Programme(hessian, knots, slopes, bounds), own, gain


@kernel
def _start(market: Market, mandate: Mandate, assets: Indices, holdings: Floats) -> tuple[Floats, Floats, float]:
    """Give the holdings' weights and cash as a point, the values of its rows, and its net return."""
    _, mean, rate, fee = market
    rows = mandate.rows
    point, values = np.empty(len(assets) + 1), np.zeros(len(rows) + 1)
    net_return, cash = 0.0, 1.0
    for asset in range(len(mean)):
        net_return -= mandate.assets[CHARGE, asset] * abs(mandate.assets[CURRENT, asset])
    for place in range(len(assets)):
        asset = assets[place]
        weight, current = holdings[place, WEIGHT], mandate.assets[CURRENT, asset]
        point[place] = weight
        cash -= weight
        short = max(-weight, 0.0)
        for row in range(len(rows)):
            kinked = short * rows[row, ON_SHORTS] + purchase(weight, current) * rows[row, ON_PURCHASES]
            values[row] += mandate.linear[row, asset] * weight + kinked
        traded = abs(weight - current) - abs(current)
        net_return += mean[asset] * weight - fee * short - mandate.assets[CHARGE, asset] * traded
    point[-1] = cash = min(max(cash, 1.0 - rows[BUDGET, HIGH]), 1.0 - rows[BUDGET, LOW])
    values[BUDGET] = 1.0
    return point, values, net_return + cash * rate - fee * max(-cash, 0.0)


@kernel
def _segments(market: Market, mandate: Mandate, assets: Indices, holdings: Floats) -> tuple[Floats, Floats, bool]:
    """Give the lines and curves of one set's frontier, and whether it was traced to its end."""
    size = len(assets)
    programme, covariance, gain = _programme(market, mandate, assets, holdings)
    point, values, first_return = _start(market, mandate, assets, holdings)
    corners = np.empty((_STEPS_PER_VARIABLE * (size + len(values)), size + 2))
    found = find_corners(programme, point, values, corners)
    count = abs(found)
    for corner in range(count):
        for place in range(size):
            for knot in range(_MOST_PIECES + 1):
                if abs(corners[corner, place] - programme.knots[place, knot]) < _ON_KNOT:
                    corners[corner, place] = programme.knots[place, knot]

    n_segments = max(count - 1, min(count, 1))  # a lone corner is a segment of no length
    lines, curves = np.empty((n_segments, 2, size + 1)), np.empty((n_segments, 5))
    for segment in range(n_segments):
        low = corners[min(segment + 1, count - 1)]
        for place in range(size + 1):
            lines[segment, 0, place] = low[place]
            lines[segment, 1, place] = corners[segment, place] - low[place]
        describe(covariance, point, lines[segment, 0], lines[segment, 1], programme.hessian[0], curves[segment])
        curves[segment, RETURN] = first_return + gain * low[-1]
        curves[segment, GAIN] = max(gain * (corners[segment, -1] - low[-1]), 0.0)
    return lines, curves, found > 0


@kernel
def _trace_into(
    market: Market, arrays: tuple, sets: Integers, owners: Integers, lines: Floats, curves: Floats
) -> tuple[int, int, bool]:
    """Trace sets while the buffers have room. Give how many sets and segments were done, and if all came to an end."""
    mandate, n_assets, width = Mandate(*arrays), len(market[1]), sets.shape[1]
    holdings, state = new_workspace(width, len(mandate.rows))
    assets, counts = np.empty(width, np.uint32), np.empty(len(mandate.tallies))
    count, are_whole = 0, True
    for owner in range(len(sets)):
        size = 0
        while size < width and sets[owner, size] != NO_ASSET:
            asset, is_short = sets[owner, size] % n_assets, sets[owner, size] >= n_assets
            describe_holding(holdings, size, mandate.assets, mandate.linear, mandate.rows, asset, is_short, 0.0)
            assets[size], holdings[size, TARGET] = asset, mandate.assets[CURRENT, asset]
            size += 1
        if tally_breaches(assets, size, mandate, counts) or not project_holdings(
            holdings, size, mandate.rows, state, 0.0
        ):
            continue
        own_lines, own_curves, is_whole = _segments(market, mandate, assets[:size], holdings)
        if count + len(own_curves) > len(owners):
            return owner, count, are_whole
        are_whole &= is_whole
        for segment in range(len(own_curves)):
            for place in range(width):
                lines[count, 0, place] = own_lines[segment, 0, place] if place < size else 0.0
                lines[count, 1, place] = own_lines[segment, 1, place] if place < size else 0.0
            for term in range(curves.shape[1]):
                curves[count, term] = own_curves[segment, term]
            owners[count] = owner
            count += 1
    return len(sets), count, are_whole


def trace_sets(market: Market, mandate: Mandate, sets: Integers) -> tuple[Integers, Floats, Floats, bool]:
    """Give the positions, lines and curves of the feasible sets' segments, and whether each was traced to its end."""
    width = sets.shape[1]
    room = max(_STEPS_PER_VARIABLE * (width + len(mandate.rows) + 1), min(2 * width * len(sets), 1_000_000 // width))
    parts, are_whole = [], True
    while len(sets):
        owners, lines, curves = np.empty(room, np.int64), np.empty((room, 2, width)), np.empty((room, 5))
        traced, count, is_whole = _trace_into(market, mandate[:], sets, owners, lines, curves)
        parts.append((sets[owners[:count]], lines[:count], curves[:count]))
        are_whole &= is_whole
        sets = sets[traced:]
    positions, lines, curves = (np.concatenate(column) for column in zip(*parts, strict=True))
    return positions, lines, curves, are_whole


def trace_relaxed(market: Market, mandate: Mandate, feasible: Floats) -> tuple[Integers, Floats, Floats, bool]:
    """Give the same for all assets at once, on either side. Only one that must be held long keeps its floor."""
    floors, long_caps, short_caps = mandate.assets[[FLOOR, LONG_CAP, SHORT_CAP]]
    is_required = mandate.members[mandate.tallies[:, LOW] >= mandate.members.sum(axis=1)].any(axis=0)
    holdings, _ = new_workspace(len(feasible), 0)
    holdings[:, LOWEST] = np.where(short_caps > 0, -short_caps, floors * is_required)
    holdings[:, HIGHEST] = long_caps.clip(min=0)
    holdings[:, WEIGHT] = feasible
    assets = np.arange(len(feasible))
    lines, curves, is_whole = _segments(market, mandate, assets.astype(np.uint32), holdings)
    return np.tile(assets, (len(curves), 1)), lines[:, :, :-1], curves, is_whole
