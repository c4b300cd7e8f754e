"""The frontier of any risk measure under any limits, by threshold accepting (Dueck and Scheuer, 1990).

A walker at each of many returns proposes a nearby portfolio with that return, and moves unless it is worse by more
than a falling threshold. The best portfolios seen are kept by return. The stream is fixed, so the result is too.
"""

import numpy as np

from portfolio_robust.frontiers.proposals import propose, steer
from portfolio_robust.frontiers.staircase import Staircase
from portfolio_robust.model.front import Front, final_front
from portfolio_robust.model.limits.holdings import copy_row
from portfolio_robust.model.limits.region import Region
from portfolio_robust.model.scenarios.scenario import NEGATED_RETURN, RISK, Scenario
from portfolio_robust.numerics.compiled import Floats, kernel, leaf
from portfolio_robust.numerics.stream import fixed_stream

LEVELS = 96
_STAGES = 12
_STEPS_PER_ROOT_ASSET = 20  # in each stage
_FIRST_THRESHOLD, _RUGGED_THRESHOLD = 0.04, 0.1  # of a walker's risk
_MOST_EFFORT = 2.5  # times as many steps, where local optima multiply with the assets or the limits
_BINS = 600
_BELOW, _ABOVE = 2.0, 0.5  # times the frontier's slope: the charge for too little return, and the credit for more


@leaf
def _cost(risk: float, expected: float, target: float, slope: float) -> float:
    return risk + slope * (target - expected) * (_BELOW if expected < target else _ABOVE)


@kernel
def _accept(walkers: Floats, costs: Floats, aims: Floats, proposals: Floats, objectives: Floats) -> None:
    """Move each walker to its proposal, unless that costs more than its threshold allows.

    The rows of `aims` are the walkers' target returns, slopes and thresholds.
    """
    for level in range(len(walkers)):
        cost = _cost(objectives[RISK, level], -objectives[NEGATED_RETURN, level], aims[0, level], aims[1, level])
        if cost < costs[level] + aims[2, level]:
            costs[level] = cost
            copy_row(proposals[level], walkers[level])


@kernel
def _record(best: Floats, scores: Floats, low: float, width: float, proposals: Floats, objectives: Floats) -> None:
    """Keep the least risk in each bin of return. The last bin keeps the most return instead."""
    for row in range(len(proposals)):
        risk, expected = objectives[RISK, row], -objectives[NEGATED_RETURN, row]
        for slot, score in (
            (int(min(max((expected - low) / width, 0.0), len(best) - 2)), risk),
            (len(best) - 1, -expected),
        ):
            if score < scores[slot]:
                scores[slot] = score
                copy_row(proposals[row], best[slot])


def _aims(front: Front, threshold: float) -> Floats:
    """Give the rows of `aims`: returns from that of the least risk to just beyond the most, slopes and thresholds."""
    low, high = front.expected_return[[0, -1]]
    span = max(high - low, 0.05 * np.abs(front.expected_return).max(), 1e-12)
    spread = max(np.ptp(front.risk), 0.05 * np.abs(front.risk).max(), 1e-12)
    targets = low + span * np.linspace(-0.04, 1.03, LEVELS)
    around = (np.interp(targets + side * span, front.expected_return, front.risk) for side in (0.05, -0.05))
    slopes = np.where(targets < high, np.subtract(*around) / (0.1 * span), 100 * spread / span) * (targets > low)
    sizes = np.abs(np.interp(targets, front.expected_return, front.risk)) + 0.05 * spread
    return np.array([targets, slopes, threshold * sizes])


def anneal(scenario: Scenario, region: Region, starts: Floats, is_rough: bool = False) -> Staircase:
    """Find a frontier, beginning at the feasible portfolios `starts[portfolio, asset]`.

    It takes O(√assets) steps, each of which measures one portfolio per level.
    """
    stream, n_assets, front = fixed_stream(), starts.shape[1], final_front(scenario, starts)
    proposals, objectives = np.empty((LEVELS, n_assets)), np.empty((2, LEVELS))
    is_rugged = scenario.sample is not None and scenario.sample.measure.is_rugged
    effort, threshold = 1.0, _FIRST_THRESHOLD
    if is_rugged and not is_rough and region.mandated:
        effort, threshold = _MOST_EFFORT, _RUGGED_THRESHOLD
    elif is_rugged and not is_rough:
        effort = min(max(n_assets / 16, 1), _MOST_EFFORT)
    for stage in range(_STAGES):
        aims = _aims(front, threshold * max(1 - stage / (_STAGES - 2), 0) ** 2)
        gaps = aims[0, :, None] - front.expected_return
        all_costs = front.risk + aims[1, :, None] * gaps * np.where(gaps > 0, _BELOW, _ABOVE)
        walkers, costs = front.weights[all_costs.argmin(axis=1)], all_costs.min(axis=1)
        best, scores = np.empty((_BINS, n_assets)), np.full(_BINS, np.inf)
        bins = aims[0, 0], (aims[0, -1] - aims[0, 0]) / _BINS
        _record(best, scores, *bins, front.weights, np.array([front.risk, -front.expected_return]))
        for _ in range(round(_STEPS_PER_ROOT_ASSET * n_assets**0.5 * effort)):
            propose(walkers, region.limits, region.lowest_weight, proposals, stream)
            region.enforce(proposals, stream)
            steer(proposals, scenario.mean, aims[0] - scenario.net_returns(proposals), region.limits, stream)
            region.restore(proposals, stream)
            scenario.score(proposals, objectives)
            _accept(walkers, costs, aims, proposals, objectives)
            _record(best, scores, *bins, proposals, objectives)
        front = final_front(scenario, best[scores < np.inf])
    return Staircase(front)
