"""A tabu walk over sets of holdings, on a model that is cheap and that feels the limits.

Around one portfolio, the model gives each position its gradient and a curvature of its own. Once the totals of
weights have prices, every holding takes its best size within its floor and cap, whatever else is held. A set's
score is the highest sum over many such prices, which is the Lagrangian dual. So a set whose floors overfill the
budget, or whose caps cannot fill a group, scores badly. The walk always takes its best step, even to a worse set.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from portfolio_robust.frontiers.tracer import Tracer
from portfolio_robust.model.limits.mandate import BUDGET, HIGH, LOW
from portfolio_robust.numerics.compiled import Flags, Floats, Integers, kernel, leaf

# Changes to a total's price, in units of a usual holding's curvature times its size.
_FINE_PRICES = np.array([0.03, 0.06, 0.1, 0.15, 0.2, 0.26, 0.33, 0.42, 0.55, 0.7, 1, 1.4, 2, 3, 5, 30])
_COARSE_PRICES = np.array([0.2, 0.6, 3, 30])
_MOST_OTHER_TOTALS = 6
_JOINERS_PER_PRICE = 12
_HEMMED_IN = 0.5  # the share of the holdings that are at a limit, or of the weight that the floors demand
_RIDGE = 1e-6
_STEPS, _TENURE = 24, 8
_DOUBT = 0.001  # the model is rough, so a set that seems worse by this share of the variance is still traced
_ALL_ASSETS = 0  # the first tally


class _Model(NamedTuple):
    positions: Integers  # those that the walk may hold, with the present ones first
    scores: Floats  # [place, price]: what holding that position adds
    empty: Floats  # [price]: the score of holding nothing


def _curvatures(covariance: Floats, held: Integers) -> Floats:
    """Give the part of each asset's variance that the other holdings cannot hedge."""
    variances = np.diag(covariance)
    ridge = _RIDGE * variances.mean() + 1e-300
    shared = covariance[held]
    inverse = np.linalg.inv(shared[:, held] + ridge * np.eye(len(held)))
    unhedged = variances - (inverse @ shared * shared).sum(axis=0)
    unhedged[held] = 1 / np.diag(inverse)
    return unhedged.clip(min=ridge)


def _price_changes(room: Floats) -> tuple[Integers, Floats, Floats]:
    """List changes of one total's price at a time: the total, the change, and the room to the limit that it prices."""
    others = np.argsort(np.abs(room[BUDGET + 1 :]).min(axis=1), kind="stable")[:_MOST_OTHER_TOTALS] + BUDGET + 1
    totals = np.r_[np.full(len(_FINE_PRICES), BUDGET), others.repeat(len(_COARSE_PRICES))]
    rises = np.r_[_FINE_PRICES, np.tile(_COARSE_PRICES, len(others))]
    changes, rooms = np.r_[0.0, rises, -rises], np.r_[0.0, room[totals, HIGH], room[totals, LOW]]
    has_limit = np.isfinite(rooms)
    return np.r_[BUDGET, totals, totals][has_limit], changes[has_limit], rooms[has_limit]


def _size_limits(tracer: Tracer, positions: Integers) -> tuple[Floats, Floats]:
    """Give each position's floor and cap."""
    limits, assets = tracer.region.asset_limits(tracer.n_assets), positions % tracer.n_assets
    return limits.floor[assets], limits.caps_by_position[positions]


def is_hemmed_in(tracer: Tracer, held: Integers, weights: Floats) -> bool:
    """Tell whether floors or caps shape this portfolio. If they do not, single moves find its best set."""
    floors, caps = _size_limits(tracer, held)
    sizes = np.abs(weights[held % tracer.n_assets])
    n_at_limit = np.count_nonzero((sizes <= floors) | (sizes >= caps))
    return bool(n_at_limit >= _HEMMED_IN * len(held) or floors.sum() >= _HEMMED_IN * sizes.sum())


def _model(tracer: Tracer, held: Integers, weights: Floats, appetite: float) -> _Model:
    n_assets = tracer.n_assets
    is_outside = tracer.is_open.copy()
    is_outside.reshape(-1, n_assets)[:, held % n_assets] = False
    positions = np.r_[held, np.flatnonzero(is_outside)]
    assets = positions % n_assets
    floors, caps = _size_limits(tracer, positions)
    sizes = np.abs(weights[assets])
    curvatures = _curvatures(tracer.covariance, held % n_assets)[assets]

    slopes, room = tracer.totals(weights)
    totals, changes, rooms = _price_changes(room)
    changes = changes * (curvatures * sizes).sum() / len(held)
    gradient = tracer.net_gradient(weights, appetite)[positions] + changes[:, None] * slopes[positions].T[totals]
    at_zero = gradient - curvatures * sizes
    best_sizes = (-at_zero / curvatures).clip(floors, caps)
    scores = best_sizes * (at_zero + 0.5 * curvatures * best_sizes)
    empty = -(at_zero + 0.5 * curvatures * sizes) @ sizes - changes * rooms

    is_listed = np.arange(len(positions)) < len(held)
    outside = scores[:, len(held) :]
    count = min(_JOINERS_PER_PRICE, outside.shape[1])
    if count:
        is_listed[len(held) + np.argpartition(outside, count - 1, axis=1)[:, :count]] = True
    return _Model(positions[is_listed], np.ascontiguousarray(scores[:, is_listed].T), empty)


@leaf
def _score_after(scores: Floats, present: Floats, leaver: int, joiner: int, enough: float) -> float:
    """Give the score after a step, or stop as soon as it is known to be no less than `enough`."""
    score = -np.inf
    for price in range(len(present)):
        score = max(score, present[price] - scores[leaver, price] + scores[joiner, price])
        if score >= enough:
            break
    return score


@leaf
def _keeps_tallies(members: Floats, room: Floats, leaver: int, joiner: int) -> bool:
    for tally in range(len(room)):
        change = members[joiner, tally] - members[leaver, tally]
        if not room[tally, LOW] <= change <= room[tally, HIGH]:
            return False
    return True


@kernel
def _walk(scores: Floats, present: Floats, members: Floats, room: Floats, visited: Flags, reached: Floats) -> None:
    """Fill the rows of `visited` from the first on, and `reached` with their scores.

    The last place stands for nobody, so that an addition and a removal are swaps too.
    """
    nobody = len(scores) - 1
    barred_until = np.zeros(len(scores), np.int64)
    for step in range(1, len(visited)):
        best, leaver, joiner = np.inf, nobody, nobody
        for old in range(len(scores)):
            if old != nobody and (not visited[step - 1, old] or step < barred_until[old]):
                continue
            for new in range(len(scores)):
                if new == old or visited[step - 1, new] or step < barred_until[new]:
                    continue
                score = _score_after(scores, present, old, new, best)
                if score < best and _keeps_tallies(members, room, old, new):
                    best, leaver, joiner = score, old, new
        for price in range(len(present)):
            present[price] += scores[joiner, price] - scores[leaver, price]
        for tally in range(len(room)):
            for side in range(2):
                room[tally, side] -= members[joiner, tally] - members[leaver, tally]
        for place in range(nobody):
            visited[step, place] = place == joiner or (visited[step - 1, place] and place != leaver)
        barred_until[leaver], barred_until[joiner] = step + _TENURE, step + 2
        barred_until[nobody] = 0
        reached[step] = best


def walk_from(tracer: Tracer, held: Integers, weights: Floats, appetite: float) -> Iterator[list[int]]:
    """Give sets of positions that may beat `held` at ½ wᵀΣw − λ μᵀw, where λ is the appetite."""
    positions, scores, empty = _model(tracer, held, weights, appetite)
    is_member, tallies = tracer.tallies
    members = is_member.T[positions % tracer.n_assets].astype(float)
    room = np.ascontiguousarray(tallies[:, [LOW, HIGH]] - members[: len(held)].sum(axis=0)[:, None])
    start = empty + scores[: len(held)].sum(axis=0)
    scores, members = (np.vstack([table, np.zeros(table.shape[1])]) for table in (scores, members))
    visited, reached = np.zeros((_STEPS + 1, len(scores)), bool), np.empty(_STEPS + 1)
    visited[0, : len(held)] = True
    assets = held % tracer.n_assets
    good_enough = start.max() + _DOUBT * weights[assets] @ tracer.covariance[assets][:, assets] @ weights[assets]

    # Each number of holdings has its own walk. One more may pay only after several swaps have made room for it.
    for growth in (0, 1, -1):
        if not room[_ALL_ASSETS, LOW] <= growth <= room[_ALL_ASSETS, HIGH]:
            continue
        room_at_size = room.copy()
        room_at_size[_ALL_ASSETS] = growth
        _walk(scores, start.copy(), members, room_at_size, visited, reached)
        for step in 1 + np.flatnonzero(reached[1:] < good_enough):
            found = positions[visited[step, :-1]]
            if len(set((found % tracer.n_assets).tolist())) == len(found):  # no asset is held on both sides
                yield found.tolist()
