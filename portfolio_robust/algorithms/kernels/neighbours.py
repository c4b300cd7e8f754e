"""Nearest neighbours in objective space, among members that are removed one by one.

Members are laid out by level of the third objective, often the age, then by the first. A search walks outward
from a member's place, and leaves a direction once the gap in those two alone rules out a nearer neighbour.
All distances are squared.
"""

from typing import NamedTuple

import numpy as np

from portfolio_robust.algorithms.kernels.many import FEW, MOST
from portfolio_robust.numerics.compiled import Floats, Indices, kernel, leaf, unsigned

_RISK, _RETURN, _THIRD = range(3)


class PointLayout(NamedTuple):
    points: Floats  # [place, objective]; a member that was removed has an infinite second objective
    places: Indices  # of each member
    levels: Indices  # of each member
    starts: Indices  # [level] -> its first place; one more entry closes the last level


@kernel
def lay_out(objectives: Floats, orders: Indices, levels: Indices, n_levels: int) -> PointLayout:
    size, by_level = len(levels), orders[min(_THIRD, len(orders) - 1)]
    starts = np.zeros(n_levels + 1, np.uint32)
    for rank in range(size):  # with two objectives there is one level, and any order will do
        starts[levels[by_level[rank]] + unsigned(1)] = rank + 1
    free = starts.copy()
    points, places = np.zeros((size, max(len(objectives), FEW))), np.empty(size, np.uint32)
    for rank in range(size):
        member = orders[_RISK, rank]
        places[member] = place = free[levels[member]]
        free[levels[member]] += 1
        for objective in range(MOST):
            if objective < len(objectives):
                points[place, objective] = objectives[objective, member]
    return PointLayout(points, places, levels, starts)


@leaf
def remove(layout: PointLayout, member: int) -> None:
    layout.points[layout.places[member], _RETURN] = np.inf


@leaf
def is_present(layout: PointLayout, member: int) -> bool:
    return layout.points[layout.places[member], _RETURN] < np.inf


@leaf
def find_nearest(layout: PointLayout, member: int, nearest: Floats, apart_only: bool) -> int:
    """Fill `nearest` with the member's least distances to others, ascending.

    With `apart_only`, members at the very same point are left out, and counted in the result.
    """
    points, origin = layout.points, np.int64(layout.places[member])
    risk, expected, third = points[origin, _RISK], points[origin, _RETURN], points[origin, _THIRD]
    for slot in range(len(nearest)):
        nearest[slot] = np.inf
    bound, twins = np.inf, 0
    # Its own level first, both ways: a neighbour found there rules out most other levels at once.
    level = layout.levels[member]
    first, end = np.int64(layout.starts[level]), np.int64(layout.starts[level + unsigned(1)])
    starts, stops = (origin - 1, origin + 1, first - 1, end), (first - 1, end, -1, len(points))
    for walk in range(4):
        place, stop, step = starts[walk], stops[walk], 1 if walk % 2 else -1
        while place != stop:
            here = unsigned(place)
            risk_gap, third_gap = (points[here, _RISK] - risk) ** 2, (points[here, _THIRD] - third) ** 2
            if (risk_gap if walk < 2 else third_gap) >= bound:
                break
            distance = risk_gap + (points[here, _RETURN] - expected) ** 2 + third_gap
            if points.shape[1] > FEW:
                for objective in range(FEW, MOST):
                    if objective < points.shape[1]:
                        distance += (points[here, objective] - points[origin, objective]) ** 2
            if apart_only and distance == 0.0:
                twins += 1
            elif len(nearest) == 1:  # nearly always, and much quicker
                nearest[0] = bound = min(bound, distance)
            elif len(nearest) == 2:  # the first look at a tie
                bound = nearest[1] = min(bound, max(nearest[0], distance))
                nearest[0] = min(nearest[0], distance)
            else:
                for slot in range(len(nearest)):
                    nearest[slot], distance = min(nearest[slot], distance), max(nearest[slot], distance)
                bound = nearest[len(nearest) - 1]
            place += step
    return twins
