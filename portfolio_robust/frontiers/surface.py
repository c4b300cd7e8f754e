"""Frontiers with linear objectives beside risk and return. Here a higher `score @ weights` is better.

The surface of one such objective is made of ordinary frontiers, each under a floor on it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from portfolio_robust.frontiers.reference import Frontier, ReferenceFrontier, heuristic_frontier, reference_frontier
from portfolio_robust.model.limits.region import MandateRegion, Region
from portfolio_robust.model.scenarios.scenario import Scenario
from portfolio_robust.numerics.compiled import Floats

_OVERWHELMING = 1e3  # as a mean: beside it, rates and charges are nothing
_INSIDE = 1e-7  # of the range of scores, so that the highest floor leaves room for rounding
_LEVELS = 16
_FLOORS, _FEWER_FLOORS = 64, 24  # the second where each needs many sets of holdings


class Floored(NamedTuple):
    """The frontier of the portfolios whose score is at least the floor."""

    reference: ReferenceFrontier
    region: MandateRegion
    floor: float


def _standardised(scores: Floats) -> Floats:
    spreads = scores.std(axis=-1, keepdims=True)
    return scores / np.where(spreads > 0, spreads, np.inf)


def leaning_frontiers(scenario: Scenario, region: Region, scores: Floats, leanings: Floats) -> list[Frontier]:
    """Give quick frontiers of variance, for means that lean toward `scores[objective, asset]`.

    Each row of `leanings` has a share from 0 to 1 for each objective, where 1 leaves the return no say.
    """
    tilts = np.tan(0.5 * np.pi * leanings) @ _standardised(scores) * (scenario.mean.std() or 1.0)
    no_portfolio = np.empty((0, len(scenario.mean)))
    leaning = (scenario._replace(mean=scenario.mean + tilt, sample=None) for tilt in tilts)
    return [heuristic_frontier(each, region, known=no_portfolio) for each in leaning]


def _best_scoring(scenario: Scenario, region: Region, scores: Floats) -> Floats:
    for_scores = scenario._replace(mean=_OVERWHELMING * scores / (np.abs(scores).max() or 1.0))
    frontier = reference_frontier(for_scores, region).frontier
    return region.project(frontier.portfolios(np.array(frontier.risk_range[1:])))[0]


def floored_frontiers(
    scenario: Scenario, region: MandateRegion, scores: Floats, asked: float | None = None
) -> list[Floored]:
    """Give the frontier without a floor, and then those under floors at even steps up to the best score.

    The floor that is `asked` for is among them, if it binds and can be reached.
    """
    unfloored = reference_frontier(scenario, region)
    known = unfloored.frontier.portfolios(unfloored.frontier.risk_levels(_LEVELS))
    best = _best_scoring(scenario, region, scores)
    least, most = (known @ scores).min(), best @ scores
    found = [Floored(unfloored, region, -np.inf)]
    if most - least <= _INSIDE * np.abs(scores).max():
        return found
    has_one_set = region.limits.most == len(scores) and not region.mandate.assets.floor.any()
    floors = least + (most - least) * np.linspace(0, 1 - _INSIDE, _FLOORS if has_one_set else _FEWER_FLOORS)[1:]
    if asked is not None and least < asked < floors[-1]:
        floors = np.union1d(floors, [asked])
    for floor in floors:
        floored = replace(region, mandate=region.mandate.with_floor(scores, floor), feasible=best)
        reference = reference_frontier(scenario, floored, np.vstack([best, known]))
        known = reference.frontier.portfolios(reference.frontier.risk_levels(_LEVELS))
        found.append(Floored(reference, floored, floor))
    return found
