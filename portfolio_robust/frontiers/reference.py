"""Reference frontiers: the best that any feasible portfolio can do on given moments."""

from functools import lru_cache
from itertools import accumulate, combinations, product
from math import comb
from typing import NamedTuple

import numpy as np

from portfolio_robust.frontiers.annealing import LEVELS, anneal
from portfolio_robust.frontiers.envelope import Envelope
from portfolio_robust.frontiers.holdings_search import pad_sets, search_holdings
from portfolio_robust.frontiers.shortlist import Shortlist, shortlist
from portfolio_robust.frontiers.staircase import Staircase
from portfolio_robust.frontiers.tracer import MandateTracer, Tracer, make_tracer
from portfolio_robust.model.limits.region import Region
from portfolio_robust.model.scenarios.excerpt import LONG_WINDOW
from portfolio_robust.model.scenarios.scenario import Scenario
from portfolio_robust.numerics.compiled import Floats, Integers

MOST_SETS = 25_000  # of up to six holdings; fewer of larger ones, as each costs more to trace
_MANY_TO_TRACE = 100  # assets
_BELOW_AIM = 0.97
_ROUGH_EFFORT = 0.25
_EFFORT_AT_AIM = 0.25  # among many assets, where a search would seldom find the swaps that the gradient does
_KNOWN_STRIDE = 4  # with an aim, the first of the known portfolios is what is held, and the others matter little

Frontier = Envelope | Staircase


class ReferenceFrontier(NamedTuple):
    """The best frontier that was found, and whether it is proven to be the best."""

    frontier: Frontier
    is_exact: bool


def _is_relaxed_feasible(tracer: Tracer) -> bool:
    """Tell whether the limits on holdings are idle, so that the problem is convex."""
    if tracer.has_floors:
        return False
    lines = tracer.relaxed.lines
    return tracer.has_few_enough(lines[:, 0] + 0.5 * lines[:, 1])


@lru_cache(maxsize=4)
def _all_sets(open_positions: tuple[int, ...], n_assets: int, sizes: range) -> Integers:
    sides: dict[int, list[int]] = {}
    for position in open_positions:
        sides.setdefault(position % n_assets, []).append(position)
    chosen = (assets for size in sizes for assets in combinations(sides.values(), size))
    return pad_sets([held for assets in chosen for held in product(*assets)], sizes[-1])


def _few_sets(tracer: Tracer) -> Integers | None:
    """List every set of holdings that matters, unless they are too many to trace."""
    limits, n_assets = tracer.region.limits, tracer.n_assets
    n_sides = tracer.is_open.reshape(-1, n_assets).sum(axis=0)
    n_open = int(np.count_nonzero(n_sides))
    sizes = range(limits.most if tracer.covers_subsets else limits.fewest, limits.most + 1)
    sides = int(n_sides.max())
    work = (comb(n_open, size) * sides**size * max(size, 6) ** 2 for size in sizes)
    if any(total > MOST_SETS * 6**2 for total in accumulate(work)):
        return None
    return _all_sets(tuple(np.flatnonzero(tracer.is_open).tolist()), n_assets, sizes)


def _candidates(scenario: Scenario, region: Region, known: Floats | None, aim: float | None) -> Shortlist:
    """Give the assets to trace: a shortlist if there is an aim or few may be held long and short, or else all."""
    is_sparse = region.lowest_weight < 0 and 4 * region.limits.most < len(scenario.mean)
    if aim is None and not is_sparse:
        return Shortlist.of_all(scenario, region)
    return shortlist(scenario, region, known, aim)


def heuristic_frontier(
    scenario: Scenario, region: Region, is_rough: bool = False, known: Floats | None = None, aim: float | None = None
) -> Frontier:
    """Search the sets of holdings, and for a risk that is no standard deviation, anneal from there.

    A rough one, for a scenario that is soon replaced, spares most of the effort in the costliest cases. So does one
    that is given the portfolios of the window before as `known`: it only tries their sets, and the relaxed ones.
    """
    aim = aim if scenario.sample is None else None
    listed = _candidates(scenario, region, known, aim)
    if _is_relaxed_feasible(listed.tracer):
        found = listed.tracer.relaxed
    elif known is None:
        effort = _ROUGH_EFFORT if is_rough and len(scenario.period_weights) >= LONG_WINDOW else 1
        found = search_holdings(listed.tracer, effort, aim=None if listed.is_whole else aim)
    elif listed.is_whole:
        found = search_holdings(listed.tracer, 0, known if aim is None else known[::_KNOWN_STRIDE], aim)
    else:
        found = search_holdings(listed.tracer, 0 if aim is None else _EFFORT_AT_AIM, listed.narrowed(known), aim)
    frontier = listed.widened(found)
    if scenario.sample is None:
        return frontier
    starts = frontier.portfolios(frontier.risk_levels(LEVELS))
    return anneal(scenario, region, region.project(starts if known is None else np.vstack([starts, known])), is_rough)


def frontier_down_to(scenario: Scenario, region: Region, aim: float) -> Envelope | None:
    """Give the exact frontier from the most return to just below the aim, if the assets are many and that is convex.

    Near the least tracking error nearly every asset is held, so the rest of the frontier would take far longer.
    """
    if scenario.sample is not None or region.mandated is None or len(scenario.mean) < _MANY_TO_TRACE:
        return None
    tracer = MandateTracer(scenario, region.mandated, _BELOW_AIM * aim)
    return tracer.relaxed if _is_relaxed_feasible(tracer) else None


def reference_frontier(
    scenario: Scenario,
    region: Region,
    known: Floats | None = None,
    aim: float | None = None,
    starts: Floats | None = None,
) -> ReferenceFrontier:
    """Give the best frontier that can be had. A search over holdings also tries those of the `known` portfolios.

    It is exact for a standard deviation, if the limits on holdings are idle or their sets can be enumerated.
    With an `aim`, only the portfolio of that risk will be held. Among many assets, the effort then goes there, and
    the `starts`, which were good in the window before, say where to look.
    """
    if scenario.sample is not None:
        return ReferenceFrontier(heuristic_frontier(scenario, region), is_exact=False)
    listed = _candidates(scenario, region, starts, aim)
    if not listed.is_whole and not _is_relaxed_feasible(listed.tracer):
        given = [portfolios for portfolios in (known, starts) if portfolios is not None]
        known = np.vstack([*given, np.empty((0, listed.n_all))])
        return ReferenceFrontier(
            listed.widened(search_holdings(listed.tracer, 1, listed.narrowed(known), aim)), is_exact=False
        )
    if not listed.is_whole and listed.is_proven:
        return ReferenceFrontier(listed.widened(listed.tracer.relaxed), is_exact=False)

    tracer = listed.tracer if listed.is_whole else make_tracer(scenario, region)
    sets = _few_sets(tracer)
    if (sets is None or not tracer.covers_subsets) and _is_relaxed_feasible(tracer):
        return ReferenceFrontier(tracer.relaxed, is_exact=True)
    if sets is not None:
        return ReferenceFrontier(tracer.sets(sets), is_exact=True)
    return ReferenceFrontier(search_holdings(tracer, known=known), is_exact=False)
