"""The frontiers of sets of holdings under a mandate: each set as a programme for `active_set`.

A set lists positions. Position p is asset p held long, and position n + p is the same asset sold short. The variables
are the set's weights and, last, the cash. A weight has knots at its limits, at zero and at what is held.
"""

from typing import NamedTuple

import numpy as np

from portfolio_robust.frontiers.active_set import Programme, find_corners
from portfolio_robust.frontiers.critical_line import CUT_SHORT, GAIN, NO_ASSET, RETURN, check_whole, describe
from portfolio_robust.model.costs import cost_of, slope_of
from portfolio_robust.model.limits.enforcement import tally_breaches
from portfolio_robust.model.limits.holdings import list_holdings
from portfolio_robust.model.limits.mandate import (
    BUDGET,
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
from portfolio_robust.numerics.compiled import Floats, Indices, Integers, inner, kernel, leaf

_RIDGE = 1e-9  # keeps the path unique; results use the true moments
_BUDGETS_CURVATURE = 1.0  # in every entry of the Hessian: a constant within the budget, which gives cash a curvature
_ON_KNOT = 1e-11
_MOST_PIECES = 3
_STEPS_PER_VARIABLE = 30


class Outlook(NamedTuple):
    """What portfolios are expected to earn, pay and risk in one period. It ends with the fields of a `TradeCost`."""

    covariance: Floats  # with cash last, if that has any risk
    mean: Floats
    rate: float
    fee: float  # on what is borrowed
    spread: Floats


@leaf
def _set_knots(knots: Floats, low: float, high: float, current: float) -> int:
    """Fill in the ends, with zero and the current weight where they lie between. Give the number of pieces."""
    knots[0], count = low, 0
    for knot in (min(current, 0.0), max(current, 0.0), high):
        if knots[count] < knot <= high:
            count += 1
            knots[count] = knot
    return count


@inner
def _programme(outlook: Outlook, mandate: Mandate, assets: Indices, holdings: Floats) -> tuple[Programme, float]:
    """Give the programme of these holdings and, last, cash, and the factor that its returns were scaled by."""
    covariance, mean, rate, fee = outlook.covariance, outlook.mean, outlook.rate, outlook.fee
    size, n_rows, rows = len(assets) - 1, len(mandate.rows), mandate.rows
    n_risky = size + (len(covariance) > len(mean))
    variance, gain = 1e-300, 1e-300 + fee
    for place in range(n_risky):
        variance += covariance[assets[place], assets[place]] / size
    for place in range(size):
        gain = max(gain, abs(mean[assets[place]] - rate) + outlook.spread[assets[place]])
    hessian = np.full((size + 1, size + 1), _BUDGETS_CURVATURE)
    for first in range(n_risky):
        line, own = hessian[first], covariance[assets[first]]
        for second in range(n_risky):
            line[second] += own[assets[second]] / variance
        line[first] += _RIDGE * (first < size)

    # Returns count from the rate, which the budget makes a constant.
    knots, slopes = np.full((size + 1, _MOST_PIECES + 2), np.nan), np.zeros((size + 1, _MOST_PIECES, n_rows + 1))
    for place in range(size):
        asset = assets[place]
        current = mandate.assets[CURRENT, asset]
        for piece in range(_set_knots(knots[place], holdings[place, LOWEST], holdings[place, HIGHEST], current)):
            is_short, is_bought = knots[place, piece] < 0.0, knots[place, piece] >= current
            for row in range(n_rows):
                kinked = is_bought * rows[row, ON_PURCHASES] - is_short * rows[row, ON_SHORTS]
                slopes[place, piece, row] = mandate.linear[row, asset] + kinked
            cost = slope_of(outlook.spread[asset], 0.0, 1.0 if is_bought else -1.0)
            slopes[place, piece, n_rows] = (mean[asset] - rate + is_short * fee - cost) / gain
    for piece in range(_set_knots(knots[size], 1.0 - rows[BUDGET, HIGH], 1.0 - rows[BUDGET, LOW], 0.0)):
        slopes[size, piece, BUDGET] = 1.0
        slopes[size, piece, n_rows] = (knots[size, piece] < 0.0) * fee / gain
    bounds = np.ones((n_rows, 2))
    for row in range(BUDGET + 1, n_rows):
        bounds[row, 0], bounds[row, 1] = rows[row, LOW], rows[row, HIGH]
    return Programme(hessian, knots, slopes, bounds), gain


@inner
def _start(outlook: Outlook, mandate: Mandate, assets: Indices, holdings: Floats) -> tuple[Floats, Floats, float]:
    """Give the holdings' weights and cash as a point, the values of its rows, and its net return."""
    mean, rate, fee = outlook.mean, outlook.rate, outlook.fee
    rows = mandate.rows
    point, values = np.empty(len(assets) + 1), np.zeros(len(rows) + 1)
    net_return, cash = 0.0, 1.0
    for asset in range(len(mean)):
        net_return -= cost_of(outlook.spread[asset], mandate.assets[CURRENT, asset])
    for place in range(len(assets)):
        asset = assets[place]
        weight, current = holdings[place, WEIGHT], mandate.assets[CURRENT, asset]
        point[place] = weight
        cash -= weight
        short = max(-weight, 0.0)
        for row in range(len(rows)):
            kinked = short * rows[row, ON_SHORTS] + purchase(weight, current) * rows[row, ON_PURCHASES]
            values[row] += mandate.linear[row, asset] * weight + kinked
        saved = cost_of(outlook.spread[asset], current) - cost_of(outlook.spread[asset], weight - current)
        net_return += mean[asset] * weight - fee * short + saved
    point[-1] = cash = min(max(cash, 1.0 - rows[BUDGET, HIGH]), 1.0 - rows[BUDGET, LOW])
    values[BUDGET] = 1.0
    return point, values, net_return + cash * rate - fee * max(-cash, 0.0)


@leaf
def _snap_to_knots(corners: Floats, knots: Floats) -> None:
    for corner in range(len(corners)):
        for place in range(len(knots)):
            for knot in range(_MOST_PIECES + 1):
                if abs(corners[corner, place] - knots[place, knot]) < _ON_KNOT:
                    corners[corner, place] = knots[place, knot]


@inner
def _covariance_of(covariance: Floats, assets: Indices, places: Indices) -> Floats:
    own = np.empty((len(places), len(places)))
    for first in range(len(places)):
        for second in range(len(places)):
            own[first, second] = covariance[assets[places[first]], assets[places[second]]]
    return own


@inner
def _fill_segments(
    corners: Floats, covariance: Floats, assets: Indices, base: float, gain: float, lines: Floats, curves: Floats
) -> None:
    """Describe the lines between corners, whose last entries are returns from `base` on, in units of `gain`."""
    size = len(assets) - 1
    sizes = np.zeros(size + 1)
    for corner in corners:
        for place in range(size + (assets[size] < len(covariance))):
            sizes[place] += abs(corner[place])
    used = np.empty(size + 2, np.uint32)
    used = used[: list_holdings(sizes, used)]  # of many assets, few are ever held
    own, work = _covariance_of(covariance, assets, used), np.empty((3, len(used)))
    for segment in range(len(curves)):
        low, high = corners[min(segment + 1, len(corners) - 1)], corners[segment]
        for place in range(len(used)):
            work[0, place], work[1, place] = low[used[place]], high[used[place]] - low[used[place]]
        for place in range(lines.shape[2]):
            lines[segment, 0, place] = low[place] if place < size else 0.0
            lines[segment, 1, place] = high[place] - low[place] if place < size else 0.0
        describe(own, work[0], work[0], work[1], work[2], curves[segment])
        curves[segment, RETURN] = base + gain * low[size + 1]
        curves[segment, GAIN] = max(gain * (high[size + 1] - low[size + 1]), 0.0)


@leaf
def _list_set(mandate: Mandate, positions: Integers, ranges: Floats, assets: Indices, holdings: Floats) -> int:
    """Fill in a set's assets and holdings, with the `ranges` in place of their own limits if there are any."""
    n_assets, size = mandate.assets.shape[1], 0
    while size < len(positions) and positions[size] != NO_ASSET:
        asset, is_short = positions[size] % n_assets, positions[size] >= n_assets
        describe_holding(holdings, size, mandate.assets, mandate.linear, mandate.rows, asset, is_short, 0.0)
        assets[size], holdings[size, TARGET] = asset, mandate.assets[CURRENT, asset]
        if len(ranges):
            holdings[size, LOWEST], holdings[size, HIGHEST] = ranges[0, asset], ranges[1, asset]
            holdings[size, WEIGHT] = ranges[2, asset]
        size += 1
    return size


@kernel
def _trace_into(
    figures: tuple,
    arrays: tuple,
    sets: Integers,
    ranges: Floats,
    most_steps: int,
    owners: Integers,
    lines: Floats,
    curves: Floats,
) -> tuple[int, int]:
    """Trace sets while the buffers have room. Give how many sets and segments were done, or CUT_SHORT."""
    outlook, mandate, width = Outlook(*figures), Mandate(*arrays), sets.shape[1]
    holdings, state = new_workspace(width, len(mandate.rows))
    assets, counts = np.empty(width + 1, np.uint32), np.empty(len(mandate.tallies))
    corners = np.empty((most_steps, width + 2))
    count = 0
    for owner in range(len(sets)):
        size = _list_set(mandate, sets[owner], ranges, assets, holdings)
        if not len(ranges):
            is_counted = not tally_breaches(assets, size, mandate, counts)
            if not (is_counted and project_holdings(holdings, size, mandate.rows, state, 0.0)):
                continue
        assets[size] = len(outlook.mean)  # cash
        programme, gain = _programme(outlook, mandate, assets[: size + 1], holdings)
        point, values, base = _start(outlook, mandate, assets[:size], holdings)
        found = find_corners(programme, point, values, corners)
        if not found:
            return CUT_SHORT, count
        stop = count + max(found - 1, 1)  # a lone corner is a segment of no length
        if stop > len(owners):
            return owner, count
        _snap_to_knots(corners[:found], programme.knots)
        _fill_segments(
            corners[:found], outlook.covariance, assets[: size + 1], base, gain, lines[count:stop], curves[count:stop]
        )
        for segment in range(count, stop):
            owners[segment] = owner
        count = stop
    return len(sets), count


def trace_sets(
    outlook: Outlook, mandate: Mandate, sets: Integers, ranges: Floats | None = None
) -> tuple[Integers, Floats, Floats]:
    """Give the positions, lines and curves of the feasible sets' segments.

    `ranges` has, by asset, a lowest, a highest and a feasible weight, which replace the limits on single holdings.
    """
    width = sets.shape[1]
    ranges = np.empty((0, 0)) if ranges is None else ranges
    most_steps = _STEPS_PER_VARIABLE * (width + len(mandate.rows) + 1)
    room = max(most_steps, min(2 * width * len(sets), 1_000_000 // width))
    parts = []
    while len(sets):
        owners, lines, curves = np.empty(room, np.int64), np.empty((room, 2, width)), np.empty((room, 5))
        traced, count = _trace_into(outlook[:], mandate[:], sets, ranges, most_steps, owners, lines, curves)
        check_whole(traced)
        parts.append((sets[owners[:count]], lines[:count], curves[:count]))
        sets = sets[traced:]
    if len(parts) == 1:
        return parts[0]
    positions, lines, curves = (np.concatenate(column) for column in zip(*parts, strict=True))
    return positions, lines, curves


def trace_relaxed(outlook: Outlook, mandate: Mandate, feasible: Floats) -> tuple[Integers, Floats, Floats]:
    """Give the same for all assets at once, on either side. Only one that must be held long keeps its floor."""
    floors, long_caps, short_caps = mandate.assets[[FLOOR, LONG_CAP, SHORT_CAP]]
    is_required = mandate.members[mandate.tallies[:, LOW] >= mandate.members.sum(axis=1)].any(axis=0)
    ranges = np.array([np.where(short_caps > 0, -short_caps, floors * is_required), long_caps.clip(min=0), feasible])
    return trace_sets(outlook, mandate, np.arange(len(feasible))[None], ranges)
