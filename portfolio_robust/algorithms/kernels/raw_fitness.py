"""SPEA2's raw fitness: the summed strength of a member's dominators, where strength counts the members dominated."""

import numpy as np

from portfolio_robust.algorithms.kernels.many import FEW, Levels, raw_fitness_among_many
from portfolio_robust.algorithms.kernels.ranking import (
    LANES,
    Points,
    distinct_points,
    of_members,
    padded,
    rank_points,
)
from portfolio_robust.numerics.compiled import Floats, Indices, kernel, leaf, unsigned


@leaf
def _spread_strength(source: Points, point: int, second: Levels, third: Levels, copies: Levels, raw: Indices) -> None:
    """Add the strength of a point's copies to the raw fitness of each target that it dominates."""
    its_second, its_third, strength = source.second[point], source.third[point], np.uint16(0)
    for target in range(len(raw)):
        is_dominated = (second[target] >= its_second) & (third[target] >= its_third)
        strength = np.uint16(strength + np.uint16(copies[target] * is_dominated))
    if strength:
        total = unsigned(strength * source.copies[point])
        for target in range(len(raw)):
            is_dominated = (second[target] >= its_second) & (third[target] >= its_third)
            raw[target] += total if is_dominated else unsigned(0)


@leaf
def _sum_strengths(points: Points, targets: Points, sums: Indices, raw: Indices) -> None:
    """Turn the flags in `raw` into raw fitness. Only flagged points are targets, which halves the work."""
    count = unsigned(0)
    for point in range(len(points.second)):
        targets.second[count], targets.third[count] = points.second[point] * raw[point], points.third[point]
        targets.copies[count] = points.copies[point]
        count += raw[point]
    passed, end = unsigned(0), padded(count)
    for point in range(len(points.second)):
        is_target = raw[point]
        raw[point] = sums[passed] * is_target  # all its dominators came before it
        targets.second[passed] *= 1 - is_target  # and from here on it is out of reach, like the padding
        passed += is_target
        rest = slice(passed // LANES * LANES, end)
        _spread_strength(points, point, targets.second[rest], targets.third[rest], targets.copies[rest], sums[rest])


@kernel
def raw_fitness(objectives: Floats, orders: Indices, third: Indices, n_levels: int, capacity: int) -> Indices:
    """Give each member's raw fitness, in O(n²). If the non-dominated fill `capacity`, all others may just get 1."""
    if len(objectives) > FEW:
        return raw_fitness_among_many(objectives, orders)
    points, point_of = distinct_points(objectives, orders, third)
    by_point, _, n_free = rank_points(points, n_levels, 1)
    if n_free < capacity:
        room = padded(len(by_point))
        targets = Points(np.zeros(room, np.uint16), np.zeros(room, np.uint16), np.zeros(room, np.uint16))
        _sum_strengths(points, targets, np.zeros(room, np.uint32), by_point)
    return of_members(by_point, point_of)
