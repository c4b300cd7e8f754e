"""Pareto dominance and non-dominated sorting."""

from typing import NamedTuple

import numpy as np

from portfolio_robust.algorithms.kernels.many import FEW, MOST, Levels, ranks_among_many
from portfolio_robust.algorithms.kernels.ordering import dense_levels, third_levels
from portfolio_robust.numerics.compiled import Floats, Indices, kernel, leaf, unsigned

LANES = 64  # loops start and end at a multiple of this, which leaves no slow scalar remainder
_UNREACHED = np.uint16(2**16 - 1)


@leaf
def dominance(objectives: Floats, first: int, second: int) -> int:
    """Give 1 if the first member dominates the second, -1 if the second dominates the first, or else 0."""
    better, worse = False, False
    for objective in range(MOST):
        if objective < len(objectives):
            ours, theirs = objectives[objective, unsigned(first)], objectives[objective, unsigned(second)]
            better |= ours < theirs
            worse |= ours > theirs
    return int(better) - int(worse)


@leaf
def lexicographic_order(objectives: Floats, levels: Indices, by_first: Indices, order: Indices) -> None:
    """Fill `order` with the members by the first objective, and ties by the others.

    In it, every member comes after all that dominate it, and equal members are neighbours.
    """
    first, second = objectives[0], objectives[1]
    for place in range(len(order)):
        member, hole = by_first[place], place
        while hole > 0:
            before = order[unsigned(hole - 1)]
            # One branch, which is rarely taken: ties are common, but nearly all are in order already.
            is_later = (second[before] > second[member]) | (
                (second[before] == second[member]) & (levels[before] > levels[member])
            )
            if not (first[before] == first[member]) & is_later:
                break
            order[hole] = before
            hole -= 1
        order[unsigned(hole)] = member


@leaf
def is_same_point(objectives: Floats, first: int, second: int) -> bool:
    same = True
    for objective in range(MOST):
        if objective < len(objectives):
            same &= objectives[objective, first] == objectives[objective, second]
    return same


class Points(NamedTuple):
    """The distinct points of up to three objectives, in lexicographic order: each can only dominate later ones.

    So the first objective needs no further look. The other two become small whole numbers, of which many fit in one
    vector instruction. They count from 1, so that nobody dominates padding of 0.
    """

    second: Levels
    third: Levels
    copies: Levels


@leaf
def padded(count: int) -> int:
    return (count + LANES - 1) // LANES * LANES


@kernel
def distinct_points(objectives: Floats, orders: Indices, of_third: Indices) -> tuple[Points, Indices]:
    """Give the distinct points, and for each member the index of its point."""
    size = len(of_third)
    levels, point_of = np.empty(size, np.uint32), np.empty(size, np.uint32)
    second, third, copies = np.empty(size, np.uint16), np.empty(size, np.uint16), np.zeros(size, np.uint16)
    order = np.empty(size, np.uint32)
    lexicographic_order(objectives, of_third, orders[0], order)
    dense_levels(objectives[1], orders[1], levels)
    first, point, before = objectives[0], unsigned(0), order[0]
    for place in range(size):
        member = order[place]
        point += (
            (first[member] != first[before])
            | (levels[member] != levels[before])
            | (of_third[member] != of_third[before])
        )
        second[point], third[point] = levels[member] + 1, of_third[member] + 1
        copies[point] += 1
        point_of[member], before = point, member
    return Points(second[: point + 1], third[: point + 1], copies[: point + 1]), point_of


@leaf
def _peel(points: Points, left: Indices, best: Levels, ranks: Indices) -> tuple[int, int]:
    """Take a front off the points in `left`. The rest move to its start and down a rank.

    `best[level]` is the least second objective so far at that level of the third, or a better one. With no levels,
    there is no third. Returns how many points are left, and how many members the front has.
    """
    for level in range(len(best)):
        best[level] = _UNREACHED
    n_left, n_members, least = 0, 0, _UNREACHED
    for place in range(len(left)):
        point = left[place]
        second, third = points.second[point], points.third[point]
        is_dominated = (best[third] if len(best) else least) <= second
        least = min(least, second)
        for level in range(len(best)):
            best[level] = min(best[level], second if np.uint16(level) >= third else _UNREACHED)
        ranks[point] += is_dominated
        left[unsigned(n_left)] = point
        n_left += is_dominated
        n_members += points.copies[point] * (not is_dominated)
    return n_left, n_members


@kernel
def rank_points(points: Points, n_levels: int, wanted: int) -> tuple[Indices, int, int]:
    """Give each point's front from 0, the front that completes `wanted` members, and how many there are up to it.

    All later fronts count as one. O(n F L) for F fronts and L levels of the third objective, without branches.
    """
    n_left, front, total = len(points.second), -1, 0
    ranks, left = np.zeros(n_left, np.uint32), np.empty(n_left, np.uint32)
    for point in range(n_left):
        left[point] = point
    best = np.empty(padded(n_levels + 1) if n_levels > 1 else 0, np.uint16)
    while total < wanted and n_left:
        n_left, n_members = _peel(points, left[:n_left], best, ranks)
        front, total = front + 1, total + int(n_members)
    return ranks, front, total


@kernel
def of_members(by_point: Indices, point_of: Indices) -> Indices:
    values = np.empty(len(point_of), np.uint32)
    for member in range(len(point_of)):
        values[member] = by_point[point_of[member]]
    return values


@kernel
def pareto_ranks(objectives: Floats, orders: Indices, wanted: int) -> tuple[Indices, int, int]:
    """Give each member's front from 0, the front that completes `wanted` members, and how many there are up to it.

    All later fronts count as one. So with one wanted, the non-dominated have rank 0 and all others 1.
    """
    if len(objectives) > FEW:
        return ranks_among_many(objectives, orders, wanted)
    of_third, n_levels = third_levels(objectives, orders)
    points, point_of = distinct_points(objectives, orders, of_third)
    ranks, front, total = rank_points(points, n_levels, wanted)
    return of_members(ranks, point_of), front, total
