"""SPEA2's environmental selection (Zitzler, Laumanns and Thiele, 2001), on unnormalised objectives."""

import math

import numpy as np

from portfolio_robust.algorithms.kernels.min_tree import least_key, least_member, new_tree, set_key
from portfolio_robust.algorithms.kernels.neighbours import Layout, find_nearest, is_present, lay_out, remove
from portfolio_robust.algorithms.kernels.ordering import age_levels, dense_levels, sorted_orders
from portfolio_robust.algorithms.kernels.ranking import is_same_point, lexicographic_order, pareto_ranks
from portfolio_robust.model.compiled import Floats, Indices, kernel, leaf, unsigned

_FAR = 1e300  # the tree keeps true infinity for members that are out


@leaf
def _spread_strength(second: Indices, third: Indices, own_second: int, own_third: int, raw: Indices) -> None:
    """Add a member's strength, the number that it dominates, to the raw fitness of each of those."""
    strength = unsigned(0)
    for later in range(len(raw)):
        strength = unsigned(strength + ((second[later] >= own_second) & (third[later] >= own_third)))
    for later in range(len(raw)):
        raw[later] += strength * ((second[later] >= own_second) & (third[later] >= own_third))


@kernel
def _raw_fitness(objectives: Floats, orders: Indices, age: Indices) -> Indices:
    """The summed strength of each member's dominators. O(n²), in vector instructions."""
    size = len(age)
    order, return_levels = np.empty(size, np.uint32), np.empty(size, np.uint32)
    lexicographic_order(objectives, age, orders[0], order)
    dense_levels(objectives[1], orders[1], return_levels)
    second, third, raw = np.empty(size, np.uint32), np.empty(size, np.uint32), np.zeros(size, np.uint32)
    for place in range(size):
        second[place], third[place] = return_levels[order[place]], age[order[place]]
    start = 0  # of the members after this one that differ from it
    for place in range(size):
        while start < size and (start <= place or is_same_point(objectives, order[start], order[place])):
            start += 1
        _spread_strength(second[start:], third[start:], second[place], third[place], raw[start:])
    by_member = np.empty(size, np.uint32)
    for place in range(size):
        by_member[order[place]] = raw[place]
    return by_member


@leaf
def _isolation(layout: Layout, member: int, nearest: Floats) -> float:
    """A key that never contradicts the order of truncation: more twins first, then a closer neighbour."""
    twins = find_nearest(layout, member, nearest[:1], True)
    return min(nearest[0], 0.5) - twins if twins else min(nearest[0], _FAR)


@leaf
def _is_more_crowded(objectives: Floats, layout: Layout, member: int, rival: int, nearest: Floats) -> bool:
    """Whether the member's ascending distances come strictly before the rival's, looking no deeper than needed."""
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
def _truncate(objectives: Floats, layout: Layout, tree: Floats, excess: int, tied: Indices, nearest: Floats) -> None:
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
    """The next archive, in index order, and its fitness: raw fitness + 1 / (distance to neighbour k + 2)."""
    size = objectives.shape[1]
    orders = sorted_orders(objectives)
    ranks = pareto_ranks(objectives, orders)
    age, n_ages = age_levels(objectives, orders)
    layout = lay_out(objectives, orders[0], age, n_ages)
    nearest, fitness, keys = np.empty((2, size)), np.empty(size), np.empty(size)
    non_dominated = 0
    for member in range(size):
        non_dominated += ranks[member] == 0
    overflows = non_dominated >= capacity

    depth = max(min(neighbour, size - 1), 1)
    for member in range(size):
        if ranks[member] == 0 or not overflows:
            find_nearest(layout, member, nearest[0, :depth], False)
            fitness[member] = 1.0 / (math.sqrt(nearest[0, depth - 1]) + 2.0)
            keys[member] = min(nearest[0, 0], _FAR)

    if overflows:
        for member in range(size):
            if ranks[member] > 0:
                remove(layout, member)
                keys[member] = np.inf
            elif keys[member] == 0.0:  # for the others, the distance just found is a low enough first key
                keys[member] = _isolation(layout, member, nearest[0])
        tied = np.empty(size, np.uint32)
        _truncate(objectives, layout, new_tree(keys), non_dominated - capacity, tied, nearest)
    else:
        raw = _raw_fitness(objectives, orders, age)
        for member in range(size):
            fitness[member] += raw[member]
        for member in sorted_orders(fitness.reshape((1, size)))[0, capacity:]:
            remove(layout, member)

    survivors, count = np.empty(size, np.uint32), 0
    for member in range(size):
        survivors[unsigned(count)], fitness[unsigned(count)] = member, fitness[member]
        count += is_present(layout, member)
    return survivors[:count], fitness[:count]
