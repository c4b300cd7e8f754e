"""The frontiers of sets of holdings under a mandate: each set as a programme for `active_set`.

A set lists positions. Position p is asset p held long, and position n + p is the same asset sold short. The variables
are the set's weights and, last, the cash. A weight has knots at its limits, at zero and at what is held. With market
impact it has further ones, between which that is taken as straight. A fee for each order is left out.
"""

from typing import NamedTuple

import numpy as np

from portfolio_robust.frontiers.active_set import Programme, find_corners
from portfolio_robust.frontiers.critical_line import (
    CURVE,
    CUT_SHORT,
    GAIN,
    NO_ASSET,
    RETURN,
    SLOPE,
    VARIANCE,
    check_whole,
    describe,
)
from portfolio_robust.model.costs import LADDER, cost_of, first_knot, slope_of, slope_of_piece
from portfolio_robust.model.limits.enforcement import tally_breaches
from portfolio_robust.model.limits.holdings import list_holdings
from portfolio_robust.model.limits.mandate import (
    BUDGET,
    Mandate,
    named_mandate,
    purchase,
)
from portfolio_robust.model.limits.projection import (
    HoldingList,
    describe_holding,
    new_workspace,
    project_holdings,
)
from portfolio_robust.model.terms import cash_of
from portfolio_robust.numerics.compiled import Floats, Indices, Integers, inner, kernel, leaf

_RIDGE = 1e-9  # keeps the path unique; results use the true moments
_BUDGETS_CURVATURE = 1.0  # in every entry of the Hessian: a constant within the budget, which gives cash a curvature
_ON_KNOT = 1e-11
_PLAIN_PIECES = 3  # the most that a weight has without impact
_STEPS_PER_VARIABLE = 30
_STEPS_PER_KNOT = 8
_USUAL_TRADE = 0.01
_RESOLUTION = 0.97  # with impact, corners are so many that those this near in λ are merged
_MOST_MERGED_CORNERS = 2500
_WIDE = 200  # positions in a set, beyond which one matrix product gives all its variances


class Outlook(NamedTuple):
    """What portfolios are expected to earn, pay and risk in one period."""

    covariance: Floats  # with cash last, if that has any risk
    mean: Floats
    rate: float
    fee: float  # on borrowed cash
    short_fees: Floats
    spread: Floats  # this and the next are those of a `TradeCost`
    impact: Floats
    precision: float  # see `Terms`
    least_risk: float  # below which the frontier is not needed


@leaf
def _add_knot(knots: Floats, count: int, knot: float, high: float) -> int:
    """Add a knot that lies above the last one and not above `high`, after a knot at zero if it passes that."""
    for each in (min(knot, 0.0), knot):
        if knots[count] < each <= high:
            count += 1
            knots[count] = each
    return count


@leaf
def _set_knots(knots: Floats, low: float, high: float, current: float, first: float) -> int:
    """Fill in the ends, and between them zero, the current weight, and the trades of `first` × LADDER.

    Give the number of pieces.
    """
    knots[0], count = low, 0
    for rung in range(_n_rungs(current - low, first) - 1, -1, -1):
        count = _add_knot(knots, count, current - first * LADDER[rung], high)
    count = _add_knot(knots, count, current, high)
    for rung in range(_n_rungs(high - current, first)):
        count = _add_knot(knots, count, current + first * LADDER[rung], high)
    return _add_knot(knots, count, high, high)


@leaf
def _n_rungs(largest_trade: float, first: float) -> int:
    count = 0
    while count < len(LADDER) and first * LADDER[count] < largest_trade - _ON_KNOT:
        count += 1
    return count


@inner
def _knots(outlook: Outlook, mandate: Mandate, assets: Indices, holdings: HoldingList) -> Floats:
    """Give `knots[variable, knot]` of these holdings and, last, of cash."""
    size = len(assets) - 1
    # A weight that rests on a knot, beside its best value, loses a third of the piece's error on average.
    error = 3.0 * outlook.precision / size
    firsts, most = np.empty(size), 0
    for place in range(size):
        current = mandate.assets.current[assets[place]]
        firsts[place] = first = first_knot(outlook.impact[assets[place]], error)
        below, above = current - holdings.lowest[place], holdings.highest[place] - current
        most = max(most, _n_rungs(below, first) + _n_rungs(above, first))
    knots = np.full((size + 1, most + _PLAIN_PIECES + 2), np.nan)
    for place in range(size):
        current = mandate.assets.current[assets[place]]
        _set_knots(knots[place], holdings.lowest[place], holdings.highest[place], current, firsts[place])
    _set_knots(knots[size], 1.0 - mandate.rows.high[BUDGET], 1.0 - mandate.rows.low[BUDGET], 0.0, np.inf)
    return knots


@leaf
def _n_pieces(knots: Floats) -> int:
    count = 0
    while not np.isnan(knots[count + 1]):
        count += 1
    return count


@inner
def _programme(outlook: Outlook, mandate: Mandate, assets: Indices, holdings: HoldingList) -> tuple[Programme, float]:
    """Give the programme of these holdings and, last, cash, and the factor that its returns were scaled by."""
    covariance, mean, rate, fee = outlook.covariance, outlook.mean, outlook.rate, outlook.fee
    size, n_rows, rows = len(assets) - 1, len(mandate.linear), mandate.rows
    n_risky = size + (len(covariance) > len(mean))
    variance, gain = 1e-300, 1e-300 + fee
    for place in range(n_risky):
        variance += covariance[assets[place], assets[place]] / size
    least_impact = np.inf
    for place in range(size):
        asset = assets[place]
        gain = max(gain, abs(mean[asset] - rate) + outlook.spread[asset], outlook.short_fees[asset])
        least_impact = min(least_impact, outlook.impact[asset])
    gain = max(gain, slope_of(0.0, least_impact, _USUAL_TRADE, 1.0))
    hessian = np.full((size + 1, size + 1), _BUDGETS_CURVATURE)
    for first in range(n_risky):
        line, covariances = hessian[first], covariance[assets[first]]
        for second in range(n_risky):
            line[second] += covariances[assets[second]] / variance
        line[first] += _RIDGE * (first < size)

    # Returns count from the rate, which the budget makes a constant.
    knots = _knots(outlook, mandate, assets, holdings)
    slopes = np.zeros((size + 1, knots.shape[1] - 2, n_rows + 1))
    for place in range(size):
        asset = assets[place]
        current, spread, impact = mandate.assets.current[asset], outlook.spread[asset], outlook.impact[asset]
        for piece in range(_n_pieces(knots[place])):
            low, high = knots[place, piece], knots[place, piece + 1]
            is_short, is_bought = low < 0.0, low >= current
            for row in range(n_rows):
                kinked = is_bought * rows.on_purchases[row] - is_short * rows.on_shorts[row]
                slopes[place, piece, row] = mandate.linear[row, asset] + kinked
            cost = slope_of_piece(spread, impact, low - current, high - current)
            slopes[place, piece, n_rows] = (mean[asset] - rate + is_short * outlook.short_fees[asset] - cost) / gain
    for piece in range(_n_pieces(knots[size])):
        slopes[size, piece, BUDGET] = 1.0
        slopes[size, piece, n_rows] = (knots[size, piece] < 0.0) * fee / gain
    bounds = np.ones((n_rows, 2))
    for row in range(BUDGET + 1, n_rows):
        bounds[row, 0], bounds[row, 1] = rows.low[row], rows.high[row]
    enough = _BUDGETS_CURVATURE + outlook.least_risk**2 / variance if outlook.least_risk else -np.inf
    return Programme(hessian, knots, slopes, bounds, enough), gain


@inner
def _start(outlook: Outlook, mandate: Mandate, assets: Indices, holdings: HoldingList) -> tuple[Floats, Floats, float]:
    """Give the holdings' weights and cash as a point, the values of its rows, and its net return."""
    mean, rate, fee = outlook.mean, outlook.rate, outlook.fee
    rows = mandate.rows
    point, values = np.empty(len(assets) + 1), np.zeros(len(rows.low) + 1)
    net_return, cash = 0.0, 1.0
    for asset in range(len(mean)):
        net_return -= cost_of(outlook.spread[asset], outlook.impact[asset], 0.0, mandate.assets.current[asset])
    for place in range(len(assets)):
        asset = assets[place]
        weight, current = holdings.weight[place], mandate.assets.current[asset]
        point[place] = weight
        cash -= weight
        short = max(-weight, 0.0)
        for row in range(len(rows.low)):
            kinked = short * rows.on_shorts[row] + purchase(weight, current) * rows.on_purchases[row]
            values[row] += mandate.linear[row, asset] * weight + kinked
        spread, impact = outlook.spread[asset], outlook.impact[asset]
        saved = cost_of(spread, impact, 0.0, current) - cost_of(spread, impact, 0.0, weight - current)
        net_return += mean[asset] * weight - outlook.short_fees[asset] * short + saved
    point[-1] = cash = min(max(cash, 1.0 - rows.high[BUDGET]), 1.0 - rows.low[BUDGET])
    values[BUDGET] = 1.0
    return point, values, net_return + cash * rate - fee * max(-cash, 0.0)


@leaf
def _snap_to_kinks(corners: Floats, mandate: Mandate, assets: Indices, holdings: HoldingList) -> None:
    """Put the weights that rounding left beside a limit, beside zero or beside what is held, exactly on it."""
    for place in range(len(assets)):
        low, high, current = holdings.lowest[place], holdings.highest[place], mandate.assets.current[assets[place]]
        for kink in (low, min(current, 0.0), max(current, 0.0), high):
            for corner in range(len(corners) if low <= kink <= high else 0):
                if abs(corners[corner, place] - kink) < _ON_KNOT:
                    corners[corner, place] = kink


@inner
def _covariance_of(covariance: Floats, assets: Indices, places: Indices) -> Floats:
    excerpt = np.empty((len(places), len(places)))
    for first in range(len(places)):
        for second in range(len(places)):
            excerpt[first, second] = covariance[assets[places[first]], assets[places[second]]]
    return excerpt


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
    if lines.shape[2] > _WIDE:  # `_describe_wide` then gives the variances
        used = used[:0]
    excerpt, work = _covariance_of(covariance, assets, used), np.empty((3, len(used)))
    for segment in range(len(curves)):
        low, high = corners[min(segment + 1, len(corners) - 1)], corners[segment]
        for place in range(len(used)):
            work[0, place], work[1, place] = low[used[place]], high[used[place]] - low[used[place]]
        for place in range(lines.shape[2]):
            lines[segment, 0, place] = low[place] if place < size else 0.0
            lines[segment, 1, place] = high[place] - low[place] if place < size else 0.0
        describe(excerpt, work[0], work[0], work[1], work[2], curves[segment])
        curves[segment, RETURN] = base + gain * low[size + 1]
        curves[segment, GAIN] = max(gain * (high[size + 1] - low[size + 1]), 0.0)


@leaf
def _list_set(mandate: Mandate, positions: Integers, ranges: Floats, assets: Indices, holdings: HoldingList) -> int:
    """Fill in a set's assets and holdings, with the `ranges` in place of their own limits if there are any."""
    n_assets, size = len(mandate.assets.floor), 0
    while size < len(positions) and positions[size] != NO_ASSET:
        asset, is_short = positions[size] % n_assets, positions[size] >= n_assets
        describe_holding(holdings, size, mandate.assets, mandate.linear, mandate.rows, asset, is_short, 0.0)
        assets[size], holdings.target[size] = asset, mandate.assets.current[asset]
        if len(ranges):
            holdings.lowest[size], holdings.highest[size] = ranges[0, asset], ranges[1, asset]
            holdings.weight[size] = ranges[2, asset]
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
    outlook, mandate, width = Outlook(*figures), named_mandate(arrays), sets.shape[1]
    holdings, dual = new_workspace(width, len(mandate.linear))
    assets, counts = np.empty(width + 1, np.uint32), np.empty(len(mandate.tallies))
    has_impact = outlook.impact.any()
    corners = np.empty((_MOST_MERGED_CORNERS if has_impact else most_steps, width + 2))
    count, resolution = 0, _RESOLUTION if has_impact else 0.0
    for owner in range(len(sets)):
        size = _list_set(mandate, sets[owner], ranges, assets, holdings)
        if not len(ranges):
            is_counted = not tally_breaches(assets, size, mandate, counts)
            if not (is_counted and project_holdings(holdings, size, mandate.rows, dual, 0.0)):
                continue
        assets[size] = len(outlook.mean)  # cash
        programme, gain = _programme(outlook, mandate, assets[: size + 1], holdings)
        point, values, base = _start(outlook, mandate, assets[:size], holdings)
        n_rungs = programme.knots.shape[1] - _PLAIN_PIECES - 2
        steps = most_steps + _STEPS_PER_KNOT * n_rungs * size
        found = find_corners(programme, point, values, corners, steps, resolution)
        if not found:
            return CUT_SHORT, count
        stop = count + max(found - 1, 1)  # a lone corner is a segment of no length
        if stop > len(owners):
            return owner, count
        _snap_to_kinks(corners[:found], mandate, assets[:size], holdings)
        _fill_segments(
            corners[:found], outlook.covariance, assets[: size + 1], base, gain, lines[count:stop], curves[count:stop]
        )
        for segment in range(count, stop):
            owners[segment] = owner
        count = stop
    return len(sets), count


def _describe_wide(covariance: Floats, assets: Integers, has_cash_risk: bool, lines: Floats, curves: Floats) -> None:
    """Fill in the variances of one set's segments, which follow each other from the highest return down."""
    corners = np.vstack([lines[0].sum(axis=0), lines[:, 0]])
    if has_cash_risk:
        corners, assets = np.column_stack([corners, cash_of(corners)]), np.append(assets, len(covariance) - 1)
    is_used = corners.any(axis=0)
    corners, assets = corners.compress(is_used, axis=1), assets[is_used]
    pulls = corners @ covariance[np.ix_(assets, assets)]
    steps = corners[:-1] - corners[1:]
    curves[:, VARIANCE] = np.vecdot(corners[1:], pulls[1:]).clip(min=0)
    curves[:, SLOPE] = 2 * np.vecdot(steps, pulls[1:])
    curves[:, CURVE] = np.vecdot(steps, pulls[:-1] - pulls[1:]).clip(min=0)


def _describe_wide_sets(outlook: Outlook, sets: Integers, owners: Integers, lines: Floats, curves: Floats) -> None:
    """Fill in the variances of all segments, set by set. `owners` has each segment's set."""
    n_assets = len(outlook.mean)
    has_cash_risk = len(outlook.covariance) > n_assets
    for owner, first, count in zip(*np.unique(owners, return_index=True, return_counts=True), strict=True):
        segments = slice(first, first + count)
        _describe_wide(outlook.covariance, sets[owner] % n_assets, has_cash_risk, lines[segments], curves[segments])


def trace_sets(
    outlook: Outlook, mandate: Mandate, sets: Integers, ranges: Floats | None = None
) -> tuple[Integers, Floats, Floats]:
    """Give the positions, lines and curves of the feasible sets' segments.

    `ranges` has, by asset, a lowest, a highest and a feasible weight, which replace the limits on single holdings.
    """
    width = sets.shape[1]
    ranges = np.empty((0, 0)) if ranges is None else ranges
    most_steps = _STEPS_PER_VARIABLE * (width + len(mandate.linear) + 1)
    most_corners = _MOST_MERGED_CORNERS if outlook.impact.any() else most_steps
    room = max(most_corners, min(2 * width * len(sets), 1_000_000 // width))
    parts = []
    while len(sets):
        owners, lines, curves = np.empty(room, np.int64), np.empty((room, 2, width)), np.empty((room, 5))
        traced, count = _trace_into(outlook[:], mandate.plain(), sets, ranges, most_steps, owners, lines, curves)
        check_whole(traced)
        if width > _WIDE:
            _describe_wide_sets(outlook, sets, owners[:count], lines, curves)
        parts.append((sets[owners[:count]], lines[:count], curves[:count]))
        sets = sets[traced:]
    if len(parts) == 1:
        return parts[0]
    positions, lines, curves = (np.concatenate(column) for column in zip(*parts, strict=True))
    return positions, lines, curves


def trace_relaxed(outlook: Outlook, mandate: Mandate, feasible: Floats) -> tuple[Integers, Floats, Floats]:
    """Trace all assets as one set, each on either side. Only one that must be held keeps its floor."""
    ranges = np.array([*mandate.weight_ranges(), feasible])
    return trace_sets(outlook, mandate, np.arange(len(feasible))[None], ranges)
