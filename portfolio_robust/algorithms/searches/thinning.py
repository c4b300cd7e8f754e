"""Thinning a surface of three objectives by hypervolume. Crowding spreads points well only along a line."""

import math

import moocore
import numpy as np

from portfolio_robust.algorithms.kernels.ordering import in_unit_cube, sorted_orders
from portfolio_robust.algorithms.kernels.ranking import pareto_ranks
from portfolio_robust.metrics.measures import CORNER
from portfolio_robust.numerics.compiled import Floats, Integers

_SAME = 1e-9  # of the ranges
_MIX = np.sqrt([1.0, 2.0, 3.0])  # of the objectives, which two different points all but never share


def _thinned(objectives: Floats, count: int, pace: float) -> Integers:
    """Choose `count` members of a front, in no order. The best in each objective stay, and copies go first."""
    points = in_unit_cube(objectives).T.copy()
    is_first = np.zeros(len(points), bool)
    is_first[np.unique(np.rint(points @ _MIX / _SAME), return_index=True)[1]] = True
    rows = np.flatnonzero(is_first)
    while len(rows) > count:
        left = points[rows]
        gains = moocore.hv_contributions(left, ref=CORNER)
        gains[left.argmin(axis=0)] = np.inf
        rows = rows[np.argsort(gains, kind="stable")[math.ceil(pace * (len(rows) - count)) :]]
    return np.r_[rows, np.flatnonzero(~is_first)][:count]


def survive_by_volume(objectives: Floats, wanted: int, pace: float, *, first_front_only: bool = False) -> Integers:
    """Keep whole fronts while they fit, and of the last the members that add most hypervolume.

    Each round drops the share `pace` of those that are still to go. The survivors are in ascending order.
    """
    ranks, front, _ = pareto_ranks(objectives, sorted_orders(objectives), 1 if first_front_only else wanted)
    safe, last = np.flatnonzero(ranks < front), np.flatnonzero(ranks == front)
    kept = _thinned(objectives.take(last, axis=1), wanted - len(safe), pace)
    return np.sort(np.r_[safe, last[kept]])
