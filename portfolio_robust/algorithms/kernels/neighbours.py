"""Nearest neighbours in objective space, among members that are removed one by one.

Members are laid out by level of the third objective (age), then by the first (risk). A search walks outward
from a member's place, and leaves a direction once the gap in those two alone rules out a nearer neighbour.
All distances are squared.
"""

from typing import NamedTuple

import numpy as np

from portfolio_robust.model.compiled import Floats, Indices, Integers, kernel, leaf, unsigned

_RISK, _RETURN, _AGE = range(3)


class Layout(NamedTuple):
    points: Floats  # [place, objective]; a member that was removed has an infinite second objective
    places: Indices  # of each member
    groups: Integers  # [place] -> the first place of its level, and the first of the next


@kernel
def lay_out(objectives: Floats, by_first: Indices, levels: Indices, n_levels: int) -> Layout:
    size = len(levels)
    starts = np.zeros(n_levels + 1, np.uint32)
    for member in range(size):
        starts[levels[member] + 1] += 1
    for level in range(n_levels):
        starts[level + 1] += starts[level]
    filled = np.zeros(n_levels, np.uint32)
    points, places, groups = np.zeros((size, 3)), np.empty(size, np.uint32), np.empty((size, 2), np.int64)
    for member in by_first:
        level = levels[member]
        place = starts[level] + filled[level]
        filled[level] += 1
        places[member] = place
        groups[place, 0], groups[place, 1] = starts[level], starts[level + 1]
        for objective in range(len(objectives)):
            points[place, objective] = objectives[objective, member]
    return Layout(points, places, groups)


@leaf
def remove(layout: Layout, member: int) -> None:
    layout.points[layout.places[member], _RETURN] = np.inf


@leaf
def is_present(layout: Layout, member: int) -> bool:
    return layout.points[layout.places[member], _RETURN] < np.inf


@leaf
def find_nearest(layout: Layout, member: int, nearest: Floats, apart_only: bool) -> int:
    """Fill `nearest` with the member's least distances to others, ascending.

    With `apart_only`, members at the very same point are left out, and counted in the result.
    """
    points, origin = layout.points, layout.places[member]
    risk, expected, age = points[origin, _RISK], points[origin, _RETURN], points[origin, _AGE]
    for slot in range(len(nearest)):
        nearest[slot] = np.inf
    bound, twins = np.inf, 0
    # Its own level first, both ways: a neighbour found there rules out most other levels at once.
    first, end = layout.groups[origin, 0], layout.groups[origin, 1]
    starts, stops = (origin - 1, origin + 1, first - 1, end), (first - 1, end, -1, len(points))
    for walk in range(4):
        place, stop, step = starts[walk], stops[walk], 1 if walk % 2 else -1
        while place != stop:
            here = unsigned(place)
            risk_gap, age_gap = (points[here, _RISK] - risk) ** 2, (points[here, _AGE] - age) ** 2
            if (risk_gap if walk < 2 else age_gap) >= bound:
                break
            distance = risk_gap + (points[here, _RETURN] - expected) ** 2 + age_gap
            if apart_only and distance == 0.0:
                twins += 1
            elif len(nearest) == 1:  # nearly always, and much quicker
                nearest[0] = bound = min(bound, distance)
            else:
                for slot in range(len(nearest)):
                    nearest[slot], distance = min(nearest[slot], distance), max(nearest[slot], distance)
                bound = nearest[len(nearest) - 1]
            place += step
    return twins
