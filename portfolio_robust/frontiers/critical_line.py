"""The whole frontier of a fixed set of holdings under the paper's limits, by Markowitz's critical line method.

It follows the minimiser of ½ wᵀΣw − λ μᵀw, with Σw = 1 and floor ≤ w ≤ cap, as λ falls from infinity to 0.
Between two corners the weights move along a straight line, so the frontier is known in closed form. A general
solver gives one point for each call, and no grid of points is exact where the frontier of a union of sets jumps.
"""

import math

import numpy as np

from portfolio_robust.errors import RunError
from portfolio_robust.numerics.compiled import Floats, Integers, kernel, leaf
from portfolio_robust.numerics.vectors import add_scaled, dot

# A segment at position t in [0, 1] has return RETURN + GAIN t and variance VARIANCE + SLOPE t + CURVE t².
RETURN, GAIN, VARIANCE, SLOPE, CURVE = range(5)
NO_ASSET = -1  # pads a set of holdings
CUT_SHORT = -1  # in place of a number of sets, when a trace ran out of steps

_AT_FLOOR, _FREE, _AT_CAP = -1, 0, 1
_NUDGE = 1e-9  # relative ridge and tie-break that keep the path unique; results use the true moments
_MOST_STEPS_PER_ASSET = 20


def check_whole(n_traced: int) -> None:
    """Fail if a trace stopped early, as the part that it found would pass for a whole frontier."""
    if n_traced == CUT_SHORT:
        raise RunError(
            "a frontier could not be traced to its least risk. The likely cause is an asset that repeats another, or "
            "that never moves. Name the others in data.assets, or with --assets."
        )


@leaf
def _multiply(covariance: Floats, vector: Floats, product: Floats) -> None:
    for asset in range(len(vector)):
        product[asset] = 0.0
    for asset in range(len(vector)):
        if vector[asset] != 0.0:
            add_scaled(product, vector[asset], covariance[asset])


@leaf
def _start_at_highest_return(mean: Floats, floor: float, cap: float, weights: Floats, status: Integers) -> None:
    """Fill the best assets up to the cap. The one that exhausts the budget is free."""
    left = 1.0 - floor * len(mean)
    for asset in range(len(mean)):
        weights[asset], status[asset] = floor, _AT_FLOOR
    for filled in range(1, len(mean) + 1):
        best = -1
        for asset in range(len(mean)):
            if status[asset] == _AT_FLOOR and (best < 0 or mean[asset] > mean[best]):
                best = asset
        if left <= cap - floor or filled == len(mean):
            weights[best], status[best] = min(floor + max(left, 0.0), cap), _FREE
            return
        weights[best], status[best] = cap, _AT_CAP
        left -= cap - floor


@leaf
def _find_direction(
    covariance: Floats, mean: Floats, ridge: float, free: Integers, factor: Floats, direction: Floats
) -> None:
    """Fill in dw/dλ. The last free asset, the pivot, balances the budget, which leaves a Cholesky system."""
    pivot, size = free[-1], len(free) - 1
    for asset in range(len(mean)):
        direction[asset] = 0.0
    for row in range(size):
        asset = free[row]
        shared = covariance[pivot, pivot] + ridge - covariance[asset, pivot]
        for column in range(row + 1):
            entry = covariance[asset, free[column]] - covariance[free[column], pivot] + shared
            for inner in range(column):
                entry -= factor[row, inner] * factor[column, inner]
            if column < row:
                factor[row, column] = entry / factor[column, column]
            else:
                factor[row, row] = math.sqrt(max(entry + ridge, ridge))
        solved = mean[asset] - mean[pivot]
        for column in range(row):
            solved -= factor[row, column] * direction[free[column]]
        direction[asset] = solved / factor[row, row]
    for row in range(size - 1, -1, -1):
        solved = direction[free[row]]
        for later in range(row + 1, size):
            solved -= factor[later, row] * direction[free[later]]
        direction[free[row]] = solved / factor[row, row]
        direction[pivot] -= direction[free[row]]


@kernel
def _corners(covariance: Floats, true_mean: Floats, floor: float, cap: float, corners: Floats) -> int:
    """Fill rows of `corners` from the highest return down to the least variance. Count them, or give 0 if cut short."""
    size = len(true_mean)
    work = np.empty((5, size))
    mean, weights, direction, pull, pull_rate = work[0], work[1], work[2], work[3], work[4]
    factor = np.empty((size, size))
    status, free = np.empty(size, np.int64), np.empty(size, np.int64)
    ridge, tie_break = 1e-30, 1e-30
    for asset in range(size):
        ridge += _NUDGE * covariance[asset, asset] / size
        tie_break = max(tie_break, _NUDGE * abs(true_mean[asset]))
    for asset in range(size):
        mean[asset] = true_mean[asset] + tie_break * asset / size

    _start_at_highest_return(mean, floor, cap, weights, status)
    appetite, count, has_moved = 1e300, 0, True  # the appetite for return is λ
    for _ in range(len(corners)):
        if has_moved:
            for asset in range(size):
                corners[count, asset] = weights[asset]
            count += 1
        if appetite <= 0.0:
            return count
        n_free = 0
        for asset in range(size):
            if status[asset] == _FREE:
                free[n_free] = asset
                n_free += 1
        pivot = free[n_free - 1]
        _find_direction(covariance, mean, ridge, free[:n_free], factor, direction)
        _multiply(covariance, weights, pull)
        _multiply(covariance, direction, pull_rate)

        # The next corner is where a free asset meets a limit, or a bound one starts to be worth moving.
        next_appetite, changing = 0.0, -1
        for asset in range(size):
            event = 0.0
            if status[asset] == _FREE:
                if direction[asset] != 0.0:
                    limit = floor if direction[asset] > 0.0 else cap
                    event = appetite + (limit - weights[asset]) / direction[asset]
            else:
                cost = pull[asset] - pull[pivot] + ridge * (weights[asset] - weights[pivot])
                cost_rate = pull_rate[asset] - pull_rate[pivot] - ridge * direction[pivot]
                gain = mean[asset] - mean[pivot] - cost_rate
                if gain * status[asset] > 0.0:
                    event = (cost - appetite * cost_rate) / gain
            if event > next_appetite:
                next_appetite, changing = event, asset

        next_appetite = min(next_appetite, appetite)
        has_moved = n_free > 1 and next_appetite < appetite
        for place in range(n_free):
            moved = weights[free[place]] + (next_appetite - appetite) * direction[free[place]]
            weights[free[place]] = min(max(moved, floor), cap)
        appetite = next_appetite
        if changing >= 0 and status[changing] == _FREE:
            status[changing] = _AT_FLOOR if direction[changing] > 0.0 else _AT_CAP
            weights[changing] = floor if direction[changing] > 0.0 else cap
        elif changing >= 0:
            status[changing] = _FREE
    return 0


@leaf
def describe(covariance: Floats, mean: Floats, low: Floats, step: Floats, work: Floats, curve: Floats) -> None:
    """Fill in the `curve` of the segment that runs from the weights `low` to `low + step`."""
    curve[RETURN], curve[GAIN] = dot(mean, low), dot(mean, step)
    _multiply(covariance, low, work)
    curve[VARIANCE], curve[SLOPE] = max(dot(work, low), 0.0), 2.0 * dot(work, step)
    _multiply(covariance, step, work)
    curve[CURVE] = max(dot(work, step), 0.0)


@kernel
def _trace_into(
    covariance: Floats,
    mean: Floats,
    sets: Integers,
    floor: float,
    cap: float,
    most_steps: int,
    owners: Integers,
    lines: Floats,
    curves: Floats,
) -> tuple[int, int]:
    """Trace sets while the buffers have room. Give how many sets and segments were done, or CUT_SHORT."""
    width = sets.shape[1]
    corners, work = np.empty((most_steps, width)), np.empty(width)
    count = 0
    for owner in range(len(sets)):
        assets = sets[owner]
        size = width
        while assets[size - 1] == NO_ASSET:
            size -= 1
        set_covariance, set_mean = np.empty((size, size)), np.empty(size)
        for row in range(size):
            set_mean[row] = mean[assets[row]]
            for column in range(size):
                set_covariance[row, column] = covariance[assets[row], assets[column]]
        n_corners = _corners(set_covariance, set_mean, floor, cap, corners)
        if not n_corners:
            return CUT_SHORT, count
        if count + n_corners > len(owners):
            return owner, count
        for low in range(min(1, n_corners - 1), n_corners):  # a lone corner is a segment of no length
            start, step = lines[count, 0, :size], lines[count, 1, :size]
            for place in range(size):
                start[place] = corners[low, place]
                step[place] = corners[max(low - 1, 0), place] - start[place]
            describe(set_covariance, set_mean, start, step, work[:size], curves[count])
            owners[count] = owner
            count += 1
    return len(sets), count


def trace(
    covariance: Floats, mean: Floats, sets: Integers, floor: float, cap: float
) -> tuple[Integers, Floats, Floats]:
    """Trace the frontier of each row of `sets[set, place]`, with every weight from `floor` to `cap`.

    Give `assets[segment, place]`, `lines[segment, start or step, place]` and `curves[segment, RETURN and so on]`.
    """
    width = sets.shape[1]
    most_steps = _MOST_STEPS_PER_ASSET * width
    room = max(most_steps, min(2 * width * len(sets), 1_000_000 // width))
    parts = []
    while len(sets):
        owners, lines, curves = np.empty(room, np.int64), np.zeros((room, 2, width)), np.empty((room, 5))
        traced, count = _trace_into(covariance, mean, sets, floor, cap, most_steps, owners, lines, curves)
        check_whole(traced)
        parts.append((sets[owners[:count]], lines[:count], curves[:count]))
        sets = sets[traced:]
    assets, lines, curves = (np.concatenate(column) for column in zip(*parts, strict=True))
    return assets, lines, curves
