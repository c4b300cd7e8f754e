"""Among hundreds of assets, a frontier is traced on those that can matter, and the rest are checked afterwards.

The shortlist begins with what is held. Along its relaxed frontier, the rows' prices say what a little of any other
asset would gain. Those that gain join it, until none does at the risk that is aimed at. Where the prices are unique,
that proves the portfolio there to be the best of all assets. At lower risk the frontier is the shortlist's alone.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from portfolio_robust.frontiers.critical_line import NO_ASSET
from portfolio_robust.frontiers.envelope import Envelope
from portfolio_robust.frontiers.tracer import MandateTracer, Tracer, make_tracer
from portfolio_robust.model.limits.enforcement import enforce
from portfolio_robust.model.limits.mandate import TOLERANCE
from portfolio_robust.model.limits.region import MandateRegion, Region
from portfolio_robust.model.scenarios.scenario import Scenario, risk_and_return
from portfolio_robust.numerics.compiled import Flags, Floats, Integers
from portfolio_robust.numerics.stream import fixed_stream

MANY_ASSETS = 400
_FIRST_SIZE = 100  # where nothing is held yet
_MANY_HOLDINGS = 150  # without an aim, the frontier is not checked where it has more, and twice the most allowed
_LEVELS = np.linspace(0, 1, 9)
_MOST_JOINERS = 40  # for each level and round
_NEAR_MISS = 0.02  # of a usual asset's loss: one that is this close to gaining joins too, which spares a round
_MOST_ROUNDS, _ROUNDS_OFF_AIM = 12, 4
_MARGIN = 0.9  # of the aim, down to which the holdings of known portfolios are taken


class Shortlist(NamedTuple):
    """The few assets of many that a frontier is traced on, until prices show that others would improve it."""

    assets: Integers
    n_all: int
    tracer: Tracer  # of those assets alone
    is_proven: bool  # whether the relaxed portfolio at the aim is the best of all assets

    @classmethod
    def of_all(cls, scenario: Scenario, region: Region) -> "Shortlist":
        n_assets = len(scenario.mean)
        return cls(np.arange(n_assets), n_assets, make_tracer(scenario, region), is_proven=True)

    @property
    def is_whole(self) -> bool:
        return len(self.assets) == self.n_all

    def narrowed(self, portfolios: Floats | None) -> Floats | None:
        """Give those of the portfolios that hold no other asset, with the shortlist's columns."""
        if portfolios is None or self.is_whole:
            return portfolios
        listed = np.ascontiguousarray(portfolios[:, self.assets])
        return listed[np.count_nonzero(listed, axis=1) == np.count_nonzero(portfolios, axis=1)]

    def widened(self, frontier: Envelope) -> Envelope:
        """Give a frontier of the shortlist as one of all assets."""
        if self.is_whole:
            return frontier
        positions = np.r_[self.assets, self.n_all + self.assets][frontier.assets]
        return replace(frontier, n_assets=self.n_all, assets=np.where(frontier.assets == NO_ASSET, NO_ASSET, positions))


def _sparse_portfolio(mean: Floats, region: MandateRegion) -> Floats:
    """Give a feasible portfolio, of few holdings if one is found."""
    if 2 * np.count_nonzero(region.feasible) < len(mean):
        return region.feasible
    extremes = (mean - np.median(mean))[None].clip(min=region.lowest_weight) / (np.ptp(mean) or 1.0)
    few = region.limits._replace(most=min(max(_FIRST_SIZE, 2 * region.limits.fewest), region.limits.most))
    enforce(extremes, region.mandate, few, region.feasible, fixed_stream())
    return extremes[0] if region.mandate.is_met(extremes, TOLERANCE)[0] else region.feasible


def _tracer_among(scenario: Scenario, region: MandateRegion, assets: Integers) -> Tracer:
    limits = region.limits
    limits = limits._replace(max_assets=min(limits.max_assets, len(assets)), most=min(limits.most, len(assets)))
    narrowed = replace(region, limits=limits, mandate=region.mandate.among(assets), feasible=region.feasible[assets])
    return make_tracer(scenario.among(assets), narrowed)


def _joiners(whole: MandateTracer, weights: Floats, pull: Floats, appetite: float, is_listed: Flags) -> Integers:
    """Give the other assets that would gain at this portfolio, with those that nearly would. If none would, none."""
    by_position = np.where(whole.is_open, whole.gradient(weights, appetite, pull), np.inf)
    losses = np.where(is_listed, np.inf, by_position.reshape(2, -1).min(axis=0))
    if losses.min() >= 0:
        return np.empty(0, np.int64)
    best = np.argsort(losses, kind="stable")[:_MOST_JOINERS]
    return best[losses[best] < _NEAR_MISS * np.median(np.abs(losses[losses < np.inf]))]


def _levels(tracer: Tracer, aim: float | None) -> Floats:
    """Give the risks at which to check: the aim first, and then all that lie above it."""
    least, top = tracer.relaxed.risk_range
    if aim is not None:
        least = min(max(aim, least), top)
    risks = least + (top - least) * _LEVELS**2
    if aim is not None:
        return risks
    n_held = np.count_nonzero(tracer.relaxed.portfolios(risks), axis=1)
    return risks[n_held <= max(_MANY_HOLDINGS, 2 * tracer.region.limits.most, n_held[-1])]


def shortlist(scenario: Scenario, region: Region, known: Floats | None, aim: float | None) -> Shortlist:
    """Give the assets that matter at the aim and above it, or without one, wherever the frontier has few holdings."""
    n_assets = len(scenario.mean)
    if n_assets < MANY_ASSETS or region.mandated is None or scenario.has_cash_series:
        return Shortlist.of_all(scenario, region)
    whole = MandateTracer(scenario, region.mandated)
    region = replace(whole.region, feasible=_sparse_portfolio(scenario.mean, whole.region))
    is_listed = (region.feasible != 0) | (region.mandate.assets.current != 0)
    if known is not None and len(known):
        is_near = np.full(len(known), True) if aim is None else risk_and_return(scenario, known)[0] > _MARGIN * aim
        is_listed |= known[is_near].any(axis=0)

    for number in range(_MOST_ROUNDS):
        assets = np.flatnonzero(is_listed)
        if 2 * len(assets) > n_assets:
            break
        tracer = _tracer_among(scenario, region, assets)
        risks = _levels(tracer, aim)
        portfolios = np.zeros((len(risks), n_assets))
        portfolios[:, assets] = tracer.relaxed.portfolios(risks)
        points = zip(
            portfolios, scenario.pulls(portfolios), tracer.relaxed.holdings_and_appetites(risks)[1], strict=True
        )
        joiners = [_joiners(whole, *point, is_listed) for point in points]
        is_open_at_aim = aim is not None and len(joiners[0]) > 0
        is_open_elsewhere = number < (_ROUNDS_OFF_AIM if known is None else 1) and any(map(len, joiners))
        if not (is_open_at_aim or is_open_elsewhere):
            is_below_top = aim is not None and aim < tracer.relaxed.risk_range[1]
            return Shortlist(assets, n_assets, tracer, is_below_top and whole.has_unique_prices(portfolios[0]))
        is_listed[np.concatenate(joiners)] = True
    return Shortlist.of_all(scenario, region)
