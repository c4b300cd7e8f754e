"""A deterministic local search over sets of holdings, for when there are too many to enumerate.

It starts from the largest holdings along the relaxed frontier. Each round, the set that is best at each level
of risk tries its most promising swaps, additions and removals, and every set tried has its whole frontier
traced. When none has an untried move, they start walks (see `set_walk`), which reach sets that are several moves
away. The search ends when the walks find nothing new either, or when its budget of work is spent.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from portfolio_robust.frontiers.critical_line import NO_ASSET
from portfolio_robust.frontiers.envelope import Envelope
from portfolio_robust.frontiers.set_walk import is_hemmed_in, walk_from
from portfolio_robust.frontiers.tracer import Tracer
from portfolio_robust.numerics.compiled import Floats, Integers

Positions = tuple[int, ...]  # positions, ascending
_Explored = set[tuple[int, bytes]]  # levels or their bands, each with a set

_LEVELS = np.linspace(0, 1, 48) ** 2  # denser at low risk, where the best set changes fastest
_NEAR_AIM = np.array([1.0, 0.97, 1.03])
_JOINERS, _LEAVERS, _WHOLE_SWAPS = 4, 3, 10
_BAND = 8  # levels
_WORK_BUDGET = 2e7  # in holdings cubed, as the cost of tracing a set grows


def pad_sets(sets: Sequence[Positions], width: int) -> Integers:
    """Give the sets as `positions[set, place]`, each filled up with NO_ASSET."""
    return np.array([held + (NO_ASSET,) * (width - len(held)) for held in sets], np.int64)


def _levels(frontier: Envelope, aim: float | None = None) -> Floats:
    least, top = frontier.risk_range
    return least + (top - least) * _LEVELS if aim is None else (aim * _NEAR_AIM).clip(least, top)


def _sorted(positions: Iterable[int]) -> Positions:
    return tuple(sorted(map(int, positions)))


def _starts(tracer: Tracer, known: Floats, aim: float | None) -> Iterator[Positions]:
    """Give the sets of some portfolios that are known to be good, and those along the relaxed frontier."""
    limits = tracer.region.limits
    best = np.argsort(-tracer.mean, kind="stable")[: limits.fewest]
    if tracer.is_open[best].all():
        yield _sorted(best)
    risks = _levels(tracer.relaxed)
    relaxed = tracer.relaxed.portfolios(risks if aim is None else np.r_[risks[::_BAND], _levels(tracer.relaxed, aim)])
    portfolios = np.vstack([relaxed, tracer.region.project(relaxed), known])
    largest = np.argsort(-np.abs(portfolios), axis=1, kind="stable")[:, : limits.most]
    positions = largest + tracer.n_assets * (np.take_along_axis(portfolios, largest, axis=1) < 0)
    counts = np.count_nonzero(portfolios, axis=1).clip(limits.fewest, limits.most)
    is_open = (tracer.is_open[positions] | (np.arange(limits.most) >= counts[:, None])).all(axis=1)
    for held, count in zip(positions[is_open].tolist(), counts[is_open].tolist(), strict=True):
        yield tuple(sorted(held[:count]))


def _moves(tracer: Tracer, held: Integers, weights: Floats, appetite: float) -> Iterator[Positions]:
    """Give neighbours of a set, screened by their effect on ½ wᵀΣw − λ μᵀw at its portfolio."""
    limits, n_assets = tracer.region.limits, tracer.n_assets
    members = set(held.tolist())
    sizes = np.abs(weights[held % n_assets])
    gradient = tracer.gradient(weights, appetite)
    is_outside = tracer.is_open.copy()
    is_outside.reshape(-1, n_assets)[:, held % n_assets] = False
    outside = np.flatnonzero(is_outside)
    joiners = outside[np.argsort(gradient[outside], kind="stable")[:_JOINERS]].tolist()
    leavers = held[np.argsort(sizes, kind="stable")[:_LEAVERS]].tolist()
    if len(held) < limits.most:
        yield from (_sorted(members | {joiner}) for joiner in joiners)
    if len(held) > limits.fewest:
        yield from (_sorted(members - {leaver}) for leaver in leavers)
    yield from (_sorted(members ^ {leaver, joiner}) for leaver in leavers for joiner in joiners)

    # The exact effect of handing one holding's whole size to an outsider finds close substitutes.
    variances = np.diag(tracer.covariance)
    same_side = np.where((held < n_assets)[:, None] == (outside < n_assets), 1.0, -1.0)
    covariances = same_side * tracer.covariance[held % n_assets][:, outside % n_assets]
    spread = variances[held % n_assets, None] + variances[outside % n_assets] - 2 * covariances
    handed = sizes[:, None]
    effect = (handed * (gradient[outside] - gradient[held, None]) + 0.5 * handed**2 * spread).ravel()
    cutoff = np.partition(effect, _WHOLE_SWAPS)[_WHOLE_SWAPS] if len(effect) > _WHOLE_SWAPS else np.inf
    for swap in np.flatnonzero(effect <= cutoff)[: 2 * _WHOLE_SWAPS].tolist():
        leaver, joiner = divmod(swap, len(outside))
        yield _sorted(members ^ {int(held[leaver]), int(outside[joiner])})


def _steps(tracer: Tracer, frontier: Envelope, explored: _Explored, aim: float | None) -> set[Positions]:
    """Give the neighbours of the best set at each level of risk, or at the aim, unless they were given before."""
    risks = _levels(frontier, aim)[: None if aim is None else 1]
    best = zip(frontier.portfolios(risks), *frontier.holdings_and_appetites(risks), strict=True)
    found: set[Positions] = set()
    for level, (weights, padded, appetite) in enumerate(best):
        if (level, padded.tobytes()) not in explored:
            explored.add((level, padded.tobytes()))
            found.update(_moves(tracer, padded[padded != NO_ASSET], weights, appetite))
    return found


def _wide_appetites(frontier: Envelope, risks: Floats) -> Floats:
    """Give λ from the frontier's slope across several levels. Where floors bind, a set's own slope says little."""
    returns, levels = frontier.best_return(risks), np.arange(len(risks))
    below, above = (levels - _BAND // 2).clip(min=0), (levels + _BAND // 2).clip(max=len(risks) - 1)
    gains = returns[above] - returns[below]
    appetites = 0.5 * (risks[above] ** 2 - risks[below] ** 2) / np.where(gains > 0, gains, np.inf)
    appetites[0] = 0.0
    return appetites


def _walks(tracer: Tracer, frontier: Envelope, explored: _Explored, aim: float | None) -> set[Positions]:
    """Give the sets that a walk finds from each best one. A set starts one walk in each band of levels."""
    risks = _levels(frontier)
    appetites = _wide_appetites(frontier, risks)
    if aim is not None:
        at_aim = _levels(frontier, aim)[:1]
        risks, appetites = at_aim, np.interp(at_aim, risks, appetites)
    best = zip(frontier.portfolios(risks), frontier.holdings_and_appetites(risks)[0], appetites, strict=True)
    found: set[Positions] = set()
    for level, (weights, padded, appetite) in enumerate(best):
        band = math.ceil(level / _BAND)  # the least risk has its own
        if (band, padded.tobytes()) not in explored:
            explored.add((band, padded.tobytes()))
            held = padded[padded != NO_ASSET]
            if is_hemmed_in(tracer, held, weights):
                found.update(map(_sorted, walk_from(tracer, held, weights, appetite)))
    return found


def search_holdings(
    tracer: Tracer, effort: float = 1, known: Floats | None = None, aim: float | None = None
) -> Envelope:
    """Give a frontier of feasible portfolios, close to the best one but not proven to be it.

    With an `aim`, only the set at that risk is improved on.
    """
    width = tracer.region.limits.most
    fresh = sorted(set(_starts(tracer, np.empty((0, tracer.n_assets)) if known is None else known, aim)))
    tried = set(fresh)
    frontier = tracer.sets(pad_sets(fresh, width))
    stepped_from: _Explored = set()
    walked_from: _Explored = set()
    work = 0
    while work < effort * _WORK_BUDGET:
        fresh = sorted(_steps(tracer, frontier, stepped_from, aim) - tried)
        fresh = fresh or sorted(_walks(tracer, frontier, walked_from, aim) - tried)
        if not fresh:
            break
        tried.update(fresh)
        work += sum(len(held) ** 3 for held in fresh)
        frontier = frontier.joined(tracer.sets(pad_sets(fresh, width)))
    return frontier
