"""Crowding distance, and the survivals built on it.

Within each front, members are chained in the order of each objective. A member's crowding is the sum, over
the objectives that vary in its front, of the gap between its two neighbours as a share of the front's range.
The ends of a chain have infinite crowding. Among equally crowded members, the one with the highest index goes.
"""

import numpy as np

from portfolio_robust.algorithms.kernels.many import MOST
from portfolio_robust.algorithms.kernels.min_tree import Tree, least_key, least_member, new_tree, set_key
from portfolio_robust.algorithms.kernels.ordering import sorted_orders
from portfolio_robust.algorithms.kernels.ranking import is_same_point, pareto_ranks
from portfolio_robust.numerics.compiled import Floats, Indices, kernel, leaf, unsigned

ENDLESS = 1e300  # infinite crowding; the tree keeps true infinity for members that are out
_BEFORE, _AFTER = 0, 1


@leaf
def _chain(objectives: Floats, orders: Indices, ranks: Indices, links: Indices, spans: Floats, ends: Indices) -> None:
    """Fill `links[objective, side, member]` and `spans[objective, front]`. The index n stands for no one."""
    nobody, n_fronts, earliest, latest = len(ranks), spans.shape[1], ends[0], ends[1]
    for objective in range(len(objectives)):
        values, before, after = objectives[objective], links[objective, _BEFORE], links[objective, _AFTER]
        for front in range(n_fronts + 1):
            latest[front] = nobody
        for place in range(nobody):
            member = orders[objective, place]
            front = unsigned(min(ranks[member], n_fronts))  # one chain, never read, takes all later fronts
            before[member], after[member] = latest[front], nobody
            after[latest[front]] = member
            if latest[front] == nobody:
                earliest[front] = member
            latest[front] = member
        for front in range(n_fronts):
            spans[objective, front] = values[latest[front]] - values[earliest[front]]


@leaf
def _crowding_of(objectives: Floats, links: Indices, spans: Floats, front: int, member: int) -> float:
    nobody = objectives.shape[1]
    crowding = 0.0
    for objective in range(MOST):
        if objective < len(objectives) and spans[objective, front] > 0.0:
            before, after = links[objective, _BEFORE, member], links[objective, _AFTER, member]
            if before == nobody or after == nobody:
                return ENDLESS
            gap = objectives[objective, after] - objectives[objective, before]
            crowding += gap / spans[objective, front]
    is_alone = links[0, _BEFORE, member] == nobody and links[0, _AFTER, member] == nobody
    return ENDLESS if is_alone else crowding


@leaf
def _fill_crowding(objectives: Floats, ranks: Indices, links: Indices, spans: Floats, crowding: Floats) -> None:
    for member in range(len(ranks)):
        if ranks[member] < spans.shape[1]:
            crowding[member] = _crowding_of(objectives, links, spans, ranks[member], member)


@leaf
def _unlink(links: Indices, member: int) -> None:
    for objective in range(len(links)):
        before, after = links[objective, _BEFORE, member], links[objective, _AFTER, member]
        links[objective, _AFTER, before], links[objective, _BEFORE, after] = after, before


@leaf
def _prune(objectives: Floats, ranks: Indices, links: Indices, spans: Floats, tree: Tree, excess: int) -> int:
    """Remove the last front's most crowded members one by one. Returns how many are still to go.

    Removal only ever raises a neighbour's crowding, so a key is refreshed when it comes up as the least.
    It stops early after removing the end of a chain, which changes the front's range.
    """
    front = spans.shape[1] - 1
    while excess > 0:
        member = unsigned(least_member(tree))
        crowding = _crowding_of(objectives, links, spans, front, member)
        if crowding > least_key(tree):
            set_key(tree, member, crowding)
            continue
        set_key(tree, member, np.inf)
        _unlink(links, member)
        ranks[member] = front + 1
        excess -= 1
        if crowding == ENDLESS:
            break
    return excess


@leaf
def _cut(ranks: Indices, front: int, tree: Tree, excess: int) -> None:
    for _ in range(excess):
        member = least_member(tree)
        set_key(tree, member, np.inf)
        ranks[member] = front + 1


@kernel
def _select(
    objectives: Floats, orders: Indices, ranks: Indices, front: int, excess: int, one_by_one: bool, refresh: bool
) -> tuple[Indices, Floats]:
    """Give the members up to rank `front`, less the `excess` most crowded of that rank, and their crowding.

    They are in index order. The crowding is as it was before the removals, unless `refresh` is set.
    """
    n_objectives, size = objectives.shape
    links = np.empty((n_objectives, 2, size + 1), np.uint32)
    spans, ends = np.empty((n_objectives, front + 1)), np.empty((2, front + 2), np.uint32)
    crowding, keys = np.zeros(size), np.empty(size)
    while True:
        _chain(objectives, orders, ranks, links, spans, ends)
        _fill_crowding(objectives, ranks, links, spans, crowding)
        if excess == 0:
            break
        for member in range(size):
            keys[member] = crowding[member] if ranks[member] == front else np.inf
        if not one_by_one:
            _cut(ranks, front, new_tree(keys), excess)
            break
        excess = _prune(objectives, ranks, links, spans, new_tree(keys), excess)
        if excess == 0 and not refresh:
            break

    survivors, count = np.empty(size, np.uint32), 0
    for member in range(size):
        survivors[unsigned(count)], crowding[unsigned(count)] = member, crowding[member]
        count += ranks[member] <= front
    return survivors[:count], crowding[:count]


@kernel
def survive_by_crowding(objectives: Floats, wanted: int, one_by_one: bool) -> tuple[Indices, Floats]:
    """Give `wanted` survivors, and their crowding before any was removed.

    Whole fronts survive while they fit. The last is cut once (NSGA-II), or pruned one by one (GDE3).
    """
    orders = sorted_orders(objectives)
    ranks, front, total = pareto_ranks(objectives, orders, wanted)
    return _select(objectives, orders, ranks, front, max(total - wanted, 0), one_by_one, False)


@leaf
def _demote_copies(objectives: Floats, by_first: Indices, ranks: Indices) -> int:
    """Take each member out of the first front that is at the point of an earlier one, and count those."""
    first, count = objectives[0], 0
    for place in range(1, len(by_first)):
        member, before = by_first[place], place - 1
        while before >= 0 and first[by_first[unsigned(before)]] == first[member] and ranks[member] == 0:
            if is_same_point(objectives, by_first[unsigned(before)], member):
                ranks[member] = 1
                count += 1
            before -= 1
    return count


@kernel
def crowding_archive(objectives: Floats, capacity: int) -> tuple[Indices, Floats]:
    """Give the non-dominated members and their crowding, pruned one by one to the capacity.

    Of members at the same point, only the first stays.
    """
    orders = sorted_orders(objectives)
    ranks, _, non_dominated = pareto_ranks(objectives, orders, 1)
    non_dominated -= _demote_copies(objectives, orders[0], ranks)
    excess = max(non_dominated - capacity, 0)
    return _select(objectives, orders, ranks, 0, excess, True, True)
