"""A tournament tree over one key per member: the least in O(1), and a change in O(log n), without branches.

Leaves are the second half of the arrays, and every other node holds the lesser of its two children. Of equal keys, the
member with the highest index counts as less.
"""

from typing import NamedTuple

import numpy as np

from portfolio_robust.numerics.compiled import Floats, Indices, kernel, leaf, unsigned


class Tree(NamedTuple):
    """A binary tree in which each node has the least key below it, and the member with that key."""

    keys: Floats
    members: Indices


@kernel
def new_tree(keys: Floats) -> Tree:
    leaves = 1
    while leaves < len(keys):
        leaves *= 2
    least, members = np.empty(2 * leaves), np.empty(2 * leaves, np.uint32)
    for member in range(leaves):
        least[unsigned(leaves + member)] = keys[member] if member < len(keys) else np.inf
        members[unsigned(leaves + member)] = member
    for node in range(leaves - 1, 0, -1):
        lesser = unsigned(2 * node + (least[unsigned(2 * node + 1)] <= least[unsigned(2 * node)]))
        least[unsigned(node)], members[unsigned(node)] = least[lesser], members[lesser]
    return Tree(least, members)


@leaf
def least_key(tree: Tree) -> float:
    return tree.keys[1]


@leaf
def least_member(tree: Tree) -> int:
    return tree.members[1]


@leaf
def set_key(tree: Tree, member: int, key: float) -> None:
    node, best = len(tree.keys) // 2 + np.int64(member), np.int64(member)
    while node > 1:
        tree.keys[unsigned(node)], tree.members[unsigned(node)] = key, best
        rival, rival_key = tree.members[unsigned(node ^ 1)], tree.keys[unsigned(node ^ 1)]
        best += (rival - best) * ((rival_key < key) | ((rival_key == key) & (node & 1 == 0)))
        key = min(key, rival_key)
        node >>= 1
    tree.keys[1], tree.members[1] = key, best
