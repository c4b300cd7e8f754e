"""SPEA2's environmental selection (Zitzler, Laumanns and Thiele, 2001), on unnormalised objectives."""

import math

import numpy as np

from portfolio_robust.algorithms.kernels.min_tree import Tree, least_key, least_member, new_tree, set_key
from portfolio_robust.algorithms.kernels.neighbours import PointLayout, find_nearest, is_present, lay_out, remove
from portfolio_robust.algorithms.kernels.ordering import sorted_orders, third_levels
from portfolio_robust.algorithms.kernels.ranking import is_same_point
from portfolio_robust.algorithms.kernels.raw_fitness import raw_fitness
from portfolio_robust.numerics.compiled import Floats, Indices, kernel, leaf, unsigned

_FAR = 1e300  # the tree keeps true infinity for members that are out


@leaf
def _count_within(raw: Indices, limit: int) -> int:
    count = 0
    for member in range(len(raw)):
        count += raw[member] <= unsigned(limit)
    return count


@leaf
def _worst_surviving(raw: Indices, capacity: int) -> int:
    """Find by bisection the least raw fitness that, with all lower ones, fills the archive."""
    low, high = 0, len(raw) * len(raw)
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if _count_within(raw, middle) >= capacity else (middle + 1, high)
    return low


@leaf
def _isolation(layout: PointLayout, member: int, nearest: Floats) -> float:
    """Give a key that agrees with the order of truncation: more twins go first, and then a closer neighbour."""
    twins = find_nearest(layout, member, nearest[:1], True)
    return min(nearest[0], 0.5) - twins if twins else min(nearest[0], _FAR)


@leaf
def _is_more_crowded(objectives: Floats, layout: PointLayout, member: int, rival: int, nearest: Floats) -> bool:
    """Tell whether the member's ascending distances come strictly before the rival's. It stops once it knows."""
    if is_same_point(objectives, member, rival):
        return False
    depth = 1
    while depth < nearest.shape[1]:
        depth = min(2 * depth, nearest.shape[1])
        find_nearest(layout, member, nearest[0, :depth], False)
        find_nearest(layout, rival, nearest[1, :depth], False)
        for slot in range(depth):
            if nearest[0, slot] != nearest[1, slot]:
                return nearest[0, slot] < nearest[1, slot]
    return False


@leaf
def _truncate(objectives: Floats, layout: PointLayout, tree: Tree, excess: int, tied: Indices, nearest: Floats) -> None:
    """Remove, one by one, the member with the closest neighbour, ties going to the next neighbours.

    Removal only ever raises a key, so a key is refreshed when it comes up as the least.
    """
    for _ in range(excess):
        n_tied, key = 0, np.inf
        while n_tied == 0 or least_key(tree) == key:
            member = least_member(tree)
            fresh = _isolation(layout, member, nearest[0])
            if fresh == least_key(tree):
                tied[n_tied], key, fresh = member, fresh, np.inf
                n_tied += 1
            set_key(tree, member, fresh)
        loser = tied[0]
        for place in range(1, n_tied):
            if _is_more_crowded(objectives, layout, tied[place], loser, nearest):
                loser = tied[place]
        remove(layout, loser)
        for place in range(n_tied):
            if tied[place] != loser:
                set_key(tree, tied[place], key)


@kernel
def survive_by_strength(objectives: Floats, capacity: int, neighbour: int) -> tuple[Indices, Floats]:
    """Give the next archive, in index order, and its fitness: raw fitness + 1 / (distance to neighbour k + 2)."""
    size = objectives.shape[1]
    orders = sorted_orders(objectives)
    third, n_levels = third_levels(objectives, orders)
    layout = lay_out(objectives, orders, third, n_levels)
    nearest, fitness, keys = np.empty((2, size)), np.empty(size), np.empty(size)

    # Density is below 1, so it only matters to members whose raw fitness could get them in.
    raw = raw_fitness(objectives, orders, third, n_levels, capacity)
    cutoff = _worst_surviving(raw, capacity) if _count_within(raw, 0) < capacity else 0
    contenders: Indices = np.empty(size, np.uint32)
    hopeless, count = np.empty(size, np.uint32), 0
    for member in range(size):
        contenders[unsigned(count)] = hopeless[unsigned(member - count)] = member
        count += raw[member] <= cutoff
        keys[member] = np.inf
    contenders, excess = contenders[:count], max(count - capacity, 0)
    distances = nearest[0, : max(min(neighbour, size - 1), 1)]
    for member in contenders:
        find_nearest(layout, member, distances, False)
        fitness[member] = raw[member] + 1.0 / (math.sqrt(distances[-1]) + 2.0)
        keys[member] = min(distances[0], _FAR)
    for member in hopeless[: size - count]:
        remove(layout, member)

    if cutoff == 0:  # the non-dominated alone fill the archive
        for member in contenders:
            if keys[member] == 0.0:  # for the others, the distance just found is a low enough first key
                keys[member] = _isolation(layout, member, nearest[0])
        _truncate(objectives, layout, new_tree(keys), excess, np.empty(size, np.uint32), nearest)
    else:
        for member in contenders:
            keys[member] = -fitness[member]
        worst_first = new_tree(keys)
        for _ in range(excess):
            loser = least_member(worst_first)
            set_key(worst_first, loser, np.inf)
            remove(layout, loser)

    survivors, count = np.empty(size, np.uint32), 0
    for member in range(size):
        survivors[unsigned(count)], fitness[unsigned(count)] = member, fitness[member]
        count += is_present(layout, member)
    return survivors[:count], fitness[:count]
