"""Dominance among four objectives or more, where sorting no longer settles it: all pairs are compared, in O(n² m).

Each value becomes its place among the distinct ones, of which many fit in one vector instruction. In the order of
the sums of those places, a member comes after all that dominate it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from portfolio_robust.algorithms.kernels.ordering import dense_levels, sorted_orders
from portfolio_robust.numerics.compiled import Floats, Indices, inner, leaf

Levels = NDArray[np.uint16]
FEW = 3  # objectives, up to which sorting does the work
MOST = 6  # objectives. A loop with this fixed count is unrolled, which shows in a whole search.


class _Line(NamedTuple):
    """The members by rising sum of their levels."""

    members: Indices
    levels: Levels  # [objective, place]
    n_lower: Indices  # by place, how many have a lower sum


@inner
def _line_up(objectives: Floats, orders: Indices) -> _Line:
    n_objectives, size = objectives.shape
    by_member, sums = np.empty((n_objectives, size), np.uint32), np.zeros((1, size))
    for objective in range(n_objectives):
        dense_levels(objectives[objective], orders[objective], by_member[objective])
        for member in range(size):
            sums[0, member] += by_member[objective, member]
    members = sorted_orders(sums)[0]
    levels, n_lower = np.empty((n_objectives, size), np.uint16), np.zeros(size, np.uint32)
    for place in range(size):
        for objective in range(n_objectives):
            levels[objective, place] = by_member[objective, members[place]]
        is_tied = place > 0 and sums[0, members[place]] == sums[0, members[place - 1]]
        n_lower[place] = n_lower[place - 1] if is_tied else place
    return _Line(members, levels, n_lower)


@leaf
def _mark_dominators(line: _Line, place: int, marks: Levels) -> None:
    """Fill `marks`, which cover the lower sums, with 1 at each place whose member dominates the one at this place."""
    for other in range(len(marks)):
        marks[other] = 1
    for objective in range(len(line.levels)):
        levels = line.levels[objective]
        bar = levels[place]
        for other in range(len(marks)):
            marks[other] = marks[other] if levels[other] <= bar else np.uint16(0)


@inner
def ranks_among_many(objectives: Floats, orders: Indices, wanted: int) -> tuple[Indices, int, int]:
    """Give the result of `pareto_ranks`, for four objectives or more."""
    line, size = _line_up(objectives, orders), objectives.shape[1]
    work, following = np.empty(size, np.uint16), np.empty(size, np.uint16)  # the rank that follows each place's
    sizes = np.zeros(size, np.uint32)  # of the fronts
    for place in range(size):
        marks, rank = work[: line.n_lower[place]], np.uint16(0)
        _mark_dominators(line, place, marks)
        for other in range(len(marks)):
            rank = max(rank, np.uint16(marks[other] * following[other]))
        following[place] = rank + 1
        sizes[rank] += 1
    front, total = -1, 0
    while total < min(wanted, size):
        front += 1
        total += int(sizes[front])
    ranks = np.empty(size, np.uint32)
    for place in range(size):
        ranks[line.members[place]] = min(following[place] - 1, front + 1)
    return ranks, front, total


@inner
def raw_fitness_among_many(objectives: Floats, orders: Indices) -> Indices:
    """Give each member the summed strength of its dominators, where strength counts the members dominated."""
    line, size = _line_up(objectives, orders), objectives.shape[1]
    work, strengths, raw = np.empty(size, np.uint16), np.zeros(size, np.uint16), np.empty(size, np.uint32)
    for place in range(size):
        marks = work[: line.n_lower[place]]
        _mark_dominators(line, place, marks)
        for other in range(len(marks)):
            strengths[other] += marks[other]
    for place in range(size):
        marks, total = work[: line.n_lower[place]], 0
        _mark_dominators(line, place, marks)
        for other in range(len(marks)):
            total += int(marks[other] * strengths[other])
        raw[line.members[place]] = total
    return raw
