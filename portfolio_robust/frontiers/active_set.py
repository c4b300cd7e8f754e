"""The whole efficient frontier under linear limits, with returns and limits that are linear only in pieces.

This is the critical line method in its general form, a parametric active-set method (Best, 1996). It follows the
minimiser of ½ xᵀHx − λ × return(x), from a λ at which only return counts down to 0. Each variable's range is cut
into pieces at its knots. A variable is either free within a piece or fixed at a knot, and a row is either tight or
slack. While those sets stay the same, x moves along a straight line.

A general solver needs a call for each point, and lands near the knots rather than on them. Here a corner costs
O(variables × free variables), as the Cholesky factor of the free ones is kept up to date.
"""

import math
from typing import NamedTuple

import numpy as np

from portfolio_robust.numerics.compiled import Floats, Integers, inner, leaf, plain_inner, unsigned
from portfolio_robust.numerics.vectors import add_scaled, dot

_GREED = 1e6  # the first λ, for variances and returns that are scaled to about 1
_NO_GREED = 1e-10
_NOISE = 1e-10  # of a direction, beside its largest entry
_WORTH_MOVING = 1e-6  # the least gain for which a limit is left, at the first λ
# The least gain at λ = 0 for which a limit is left on the way down. Between duplicate assets the gain is rounding,
# and may point against the move, so that the method goes in a circle. Each time that it does, it asks for more.
_LEAST_GAIN, _MOST_LEAST_GAIN, _GAIN_GROWTH = 1e-12, 1e-7, 50.0
_MANY_FREE = 128  # variables, beyond which a step takes over what it can from the step before
_FIXED = _SLACK = 0
_NOTHING = -1


class Programme(NamedTuple):
    """A quadratic programme. Its rows are the limits, followed by one row for the return."""

    hessian: Floats  # positive definite
    knots: Floats  # [variable, knot], ascending; NaN beyond the last
    slopes: Floats  # [variable, piece, row]; piece p lies between the knots p and p + 1
    bounds: Floats  # [row, low or high]
    enough: float  # the xᵀHx below which the frontier is not needed


class _Path(NamedTuple):
    """Where the method is, and the move that it makes next."""

    point: Floats
    values: Floats  # of the rows
    pull: Floats  # H × point
    place: Integers  # the piece of a free variable, or the knot of a fixed one
    is_free: Integers
    side: Integers  # of a row: 1 if it is tight at its high bound, −1 at its low one
    free: Integers  # the free variables, in the order of the factor
    factor: Floats  # lower triangular
    move: Floats  # by variable
    move_pull: Floats  # H × move
    move_values: Floats
    prices: Floats  # [0 or 1, row]: a row's multiplier is prices[0] + λ × prices[1]
    whitened: Floats  # [row, place]: the factor's inverse times each limit's slopes, the return's and the negated pull
    n_whitened: Integers  # by row, for how many places that is up to date
    basis: Floats  # a copy of `whitened`, in which the tight rows are made orthonormal
    whitened_move: Floats  # the transposed factor times the move
    schur: Floats  # lower triangular


@leaf
def _forward(factor: Floats, vector: Floats, size: int) -> None:
    """Solve the lower triangular system of the factor's first `size` rows, in place."""
    for row in range(size):
        vector[row] = (vector[row] - dot(factor[row, :row], vector[:row])) / factor[row, row]


@leaf
def _backward(path: _Path, step: Floats) -> None:
    """Solve for the move of the free variables in place, and set their entries of `move_pull`."""
    for place in range(len(step)):
        path.whitened_move[place] = step[place]
    for place in range(len(step) - 1, -1, -1):
        line = path.factor[place]
        step[place] /= line[place]
        add_scaled(step[:place], -step[place], line[:place])
        if _is_mostly_free(path, len(step)):  # this line is at hand, and the Hessian's would have to be fetched
            path.move_pull[path.free[place]] = dot(line[: place + 1], path.whitened_move[: place + 1])


@leaf
def _is_mostly_free(path: _Path, n_free: int) -> bool:
    return n_free > _MANY_FREE and 2 * n_free > len(path.point)


@plain_inner
def _release(hessian: Floats, path: _Path, n_free: int, variable: int, piece: int) -> int:
    """Free a variable within that piece, which adds a row to the factor. Give how many are free."""
    row = path.factor[n_free]
    for place in range(n_free):
        row[place] = hessian[variable, path.free[place]]
    _forward(path.factor, row, n_free)
    row[n_free] = math.sqrt(max(hessian[variable, variable] - dot(row[:n_free], row[:n_free]), 1e-13))
    path.free[n_free], path.place[variable], path.is_free[variable] = variable, piece, 1
    return n_free + 1


@plain_inner
def _fix(knots: Floats, path: _Path, n_free: int, variable: int, is_upward: bool) -> int:
    """Fix a variable at an end of its piece, and give how many are free.

    Its row leaves the factor, and Givens rotations make that triangular again.
    """
    path.place[variable] += is_upward
    path.point[variable], path.is_free[variable] = knots[variable, path.place[variable]], _FIXED
    gone = 0
    while path.free[gone] != variable:
        gone += 1
    cosines, sines = path.basis[0], path.basis[1]  # which the next step writes anew
    for row in range(gone, n_free - 1):  # row by row, which is how the factor lies in memory
        path.free[row] = path.free[row + 1]
        old, new = path.factor[row + 1], path.factor[row]
        for column in range(gone):
            new[column] = old[column]
        left = old[gone]
        for column in range(gone, row):
            cosine, sine, right = cosines[unsigned(column)], sines[unsigned(column)], old[unsigned(column + 1)]
            new[unsigned(column)], left = cosine * left + sine * right, cosine * right - sine * left
        right = old[row + 1]
        length = math.sqrt(left**2 + right**2)
        cosines[row], sines[row] = left / length, right / length
        new[row] = cosines[row] * left + sines[row] * right
    for row in range(len(path.n_whitened)):
        path.n_whitened[row] = min(path.n_whitened[row], gone)
    return n_free - 1


@plain_inner
def _take_out_tight_rows(path: _Path, vector: Floats, prices: Floats) -> None:
    """Leave the part of a whitened vector that the first tight rows do not see, and set their shares of the rest.

    The tight rows of `basis` are orthonormal, and `schur` says how they were made from the rows' own slopes.
    """
    n_rows, n_free = len(prices), len(vector)
    size = dot(vector, vector)
    for row in range(n_rows):
        prices[row] = 0.0
    for _ in range(2):  # once more takes out what rounding left
        for row in range(n_rows):
            if path.side[row] != _SLACK:
                share = dot(path.basis[row, :n_free], vector)
                add_scaled(vector, -share, path.basis[row, :n_free])
                prices[row] += share
    if dot(vector, vector) <= 1e-24 * size:
        for place in range(n_free):
            vector[place] = 0.0


@leaf
def _is_needed(path: _Path, row: int) -> bool:
    """Tell whether a row of `whitened` is a tight limit's, or one of the two that follow the limits."""
    return row >= len(path.side) or path.side[row] != _SLACK


@leaf
def _whiten(programme: Programme, path: _Path, n_free: int) -> None:
    """Bring the needed rows of `whitened` up to date, and copy them to `basis`."""
    pull_row = len(path.side) + 1
    for place in range(n_free):  # all rows at once, so that a large factor is read once
        variable, line = path.free[place], path.factor[place]
        for row in range(pull_row + 1):
            if not _is_needed(path, row):
                continue
            vector = path.whitened[row]
            if place >= path.n_whitened[row]:
                entry = (
                    -path.pull[variable] if row == pull_row else programme.slopes[variable, path.place[variable], row]
                )
                vector[place] = (entry - dot(line[:place], vector[:place])) / line[place]
            path.basis[row, place] = vector[place]
    for row in range(pull_row + 1):
        path.n_whitened[row] = n_free if _is_needed(path, row) and n_free > _MANY_FREE else 0


@plain_inner
def _find_move(programme: Programme, path: _Path, n_free: int, greed: float, is_at_optimum: bool) -> None:
    """Set the prices, and the move: to the optimum of the present sets, or if there, with each unit that λ falls."""
    n_rows, basis, schur = len(path.side), path.basis, path.schur
    _whiten(programme, path, n_free)
    for row in range(n_rows):
        if path.side[row] != _SLACK:
            vector = basis[row, :n_free]
            _take_out_tight_rows(path, vector, schur[row, :row])
            schur[row, row] = length = math.sqrt(dot(vector, vector))
            for place in range(n_free):
                vector[place] /= length
            if length == 0.0:  # the rows before it keep it tight
                path.side[row] = _SLACK
    for part in range(2):
        prices = path.prices[part]
        _take_out_tight_rows(path, basis[n_rows + 1 - part, :n_free], prices)
        for row in range(n_rows - 1, -1, -1):
            if path.side[row] != _SLACK:
                prices[row] /= schur[row, row]
                add_scaled(prices[:row], -prices[row], schur[row, :row])

    step = basis[n_rows + 1, :n_free]
    for place in range(n_free):
        gain = basis[n_rows, place]
        step[place] = -gain if is_at_optimum else step[place] + greed * gain
    for variable in range(len(path.move)):
        path.move[variable] = path.move_pull[variable] = 0.0
    _backward(path, step)
    for row in range(n_rows + 1):
        path.move_values[row] = 0.0
    for place in range(n_free):
        variable = path.free[place]
        path.move[variable] = step[place]
        add_scaled(path.move_values, step[place], programme.slopes[variable, path.place[variable]])
        if not _is_mostly_free(path, n_free):
            add_scaled(path.move_pull, step[place], programme.hessian[variable])
    if _is_mostly_free(path, n_free):
        for variable in range(len(path.move)):
            if not path.is_free[variable]:
                path.move_pull[variable] = dot(programme.hessian[variable], path.move)


@leaf
def _first_obstacle(programme: Programme, path: _Path, n_free: int, longest: float) -> tuple[float, int]:
    """Give how far the move can go, and the variable or, counting on from those, the row that stops it."""
    noise, obstacle = 0.0, _NOTHING
    for place in range(n_free):
        noise = max(noise, _NOISE * abs(path.move[path.free[place]]))
    for place in range(n_free):
        variable = path.free[place]
        rate = path.move[variable]
        if abs(rate) > noise:
            room = (programme.knots[variable, path.place[variable] + (rate > 0.0)] - path.point[variable]) / rate
            if room < longest:
                longest, obstacle = max(room, 0.0), variable
    for row in range(len(path.side)):
        rate = path.move_values[row]
        if path.side[row] == _SLACK and abs(rate) > 10.0 * noise:
            room = (programme.bounds[row, int(rate > 0.0)] - path.values[row]) / rate
            if room < longest:
                longest, obstacle = max(room, 0.0), len(path.point) + row
    return longest, obstacle


@leaf
def _urgency(cost: float, cost_rate: float, greed: float, is_at_top: bool, least_gain: float) -> float:
    """Rank the leaving of a limit, which costs `cost + λ × cost_rate`. Above zero it is worth doing.

    On the way to the top, that is what it gains. From there on, it is the λ at which it starts to gain.
    """
    if not is_at_top:
        return -(cost + greed * cost_rate) - _WORTH_MOVING
    return min(-cost / cost_rate, greed) if cost < -least_gain and cost_rate > 0.0 else 0.0


@leaf
def _next_to_leave(
    programme: Programme, path: _Path, greed: float, is_at_top: bool, least_gain: float
) -> tuple[float, int, int]:
    """Give the most urgent limit to leave: its urgency, its variable or row, and the piece that a variable enters."""
    n_variables, n_rows = len(path.point), len(path.side)
    most, leaver, entered = 0.0, _NOTHING, 0
    for variable in range(n_variables):
        if path.is_free[variable]:
            continue
        for piece in range(max(path.place[variable] - 1, 0), path.place[variable] + 1):
            if math.isnan(programme.knots[variable, piece + 1]):
                continue
            pull_rate = -path.move_pull[variable] if is_at_top else 0.0
            cost = path.pull[variable] - greed * pull_rate
            cost_rate = pull_rate - programme.slopes[variable, piece, n_rows]
            for row in range(n_rows):
                cost += path.prices[0, row] * programme.slopes[variable, piece, row]
                cost_rate += path.prices[1, row] * programme.slopes[variable, piece, row]
            sign = 1.0 if piece == path.place[variable] else -1.0
            urgency = _urgency(sign * cost, sign * cost_rate, greed, is_at_top, least_gain)
            if urgency > most:
                most, leaver, entered = urgency, variable, piece
    for row in range(n_rows):
        if programme.bounds[row, 0] < programme.bounds[row, 1]:
            side = path.side[row]
            urgency = _urgency(side * path.prices[0, row], side * path.prices[1, row], greed, is_at_top, least_gain)
            if urgency > most:
                most, leaver = urgency, n_variables + row
    return most, leaver, entered


@inner
def _new_path(programme: Programme, point: Floats, values: Floats) -> tuple[_Path, int]:
    """Set up the method at a feasible point, and give how many variables are free there."""
    size, n_rows = len(point), len(programme.bounds)
    numbers, whole = np.zeros((3, size)), np.zeros((3, size), np.int64)
    path = _Path(
        point,
        values,
        numbers[0],
        whole[0],
        whole[1],
        np.zeros(n_rows, np.int64),
        whole[2],
        np.empty((size, size)),
        numbers[1],
        numbers[2],
        np.empty(n_rows + 1),
        np.zeros((2, n_rows)),
        np.empty((n_rows + 2, size)),
        np.zeros(n_rows + 2, np.int64),
        np.empty((n_rows + 2, size)),
        np.empty(size),
        np.empty((n_rows, n_rows)),
    )
    n_free = 0
    for variable in range(size):
        knots = programme.knots[variable]
        while knots[path.place[variable] + 1] <= point[variable]:
            path.place[variable] += 1
        if point[variable] != 0.0:
            add_scaled(path.pull, point[variable], programme.hessian[variable])
        if knots[path.place[variable]] < point[variable] < knots[path.place[variable] + 1]:
            n_free = _release(programme.hessian, path, n_free, variable, path.place[variable])
    return path, n_free


@leaf
def _record(path: _Path, corners: Floats, count: int) -> int:
    """Store the point and its return as the next corner, and give the new count."""
    for variable in range(len(path.point)):
        corners[count, variable] = path.point[variable]
    corners[count, len(path.point)] = path.values[-1]
    return count + 1


@inner
def find_corners(
    programme: Programme, point: Floats, values: Floats, corners: Floats, most_steps: int, resolution: float
) -> int:
    """Fill rows of `corners` from the most return to the least variance, given a feasible point and its rows' values.

    Each row is a point and then its return. Give how many there are, or 0 if they ran out of room or of steps. A corner
    is left out if the λ of the next is more than `resolution` times that of the one before, unless that is 0.
    """
    path, n_free = _new_path(programme, point, values)
    size, greed, count = len(point), _GREED, 0
    is_at_optimum = is_at_top = False
    least_gain, n_stalled = _LEAST_GAIN, 0
    greed_at_last = greed_before_last = np.inf
    for _ in range(most_steps):
        _find_move(programme, path, n_free, greed, is_at_top)
        urgency, leaver, piece = 0.0, _NOTHING, 0
        if is_at_optimum:
            urgency, leaver, piece = _next_to_leave(programme, path, greed, is_at_top, least_gain)
        if is_at_top and urgency < _NO_GREED:
            urgency, leaver = 0.0, _NOTHING
        longest = greed - urgency if is_at_top else 1.0 - is_at_optimum
        length, obstacle = _first_obstacle(programme, path, n_free, longest)
        add_scaled(point, length, path.move)
        add_scaled(path.pull, length, path.move_pull)
        add_scaled(values, length, path.move_values)
        add_scaled(path.whitened[-1, :n_free], -length, path.whitened_move[:n_free])
        has_moved = length * dot(path.move, path.move) > 0.0

        if obstacle >= size:
            path.side[obstacle - size] = 1 if path.move_values[obstacle - size] > 0.0 else -1
        elif obstacle != _NOTHING:
            n_free = _fix(programme.knots, path, n_free, obstacle, path.move[obstacle] > 0.0)
        elif leaver >= size:
            path.side[leaver - size] = _SLACK
        elif leaver != _NOTHING:
            n_free = _release(programme.hessian, path, n_free, leaver, piece)
        is_unchanged = obstacle == _NOTHING and leaver == _NOTHING

        if (has_moved and is_at_top) or (is_unchanged and is_at_optimum and not is_at_top):
            if resolution and greed - length > resolution * greed_before_last:
                count -= 1
            else:
                greed_before_last = greed_at_last
            if count == len(corners):
                return 0
            count, greed_at_last = _record(path, corners, count), greed - length * is_at_top
        if is_at_top:
            if is_unchanged or (has_moved and dot(point, path.pull) < programme.enough):
                return count
            greed = urgency if obstacle == _NOTHING else greed - length
            n_stalled = n_stalled + 1 if length <= _NOISE * greed else 0
            if n_stalled > size + len(values):
                least_gain, n_stalled = min(_GAIN_GROWTH * least_gain, _MOST_LEAST_GAIN), 0
        else:
            is_at_top = is_unchanged and is_at_optimum
            is_at_optimum = is_unchanged
    return 0
