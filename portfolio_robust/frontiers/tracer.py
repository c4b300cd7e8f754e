"""What the search over holdings needs to know of a scenario and a region: each set's frontier, and what it lacks."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from portfolio_robust.frontiers.envelope import Envelope
from portfolio_robust.frontiers.mandate_line import Outlook, trace_relaxed, trace_sets
from portfolio_robust.model.constraints import SMALLEST_HOLDING
from portfolio_robust.model.limits.mandate import (
    BUDGET,
    HIGH,
    LOW,
)
from portfolio_robust.model.limits.region import MandateRegion, Region
from portfolio_robust.model.scenarios.scenario import Scenario
from portfolio_robust.model.terms import Terms
from portfolio_robust.numerics.compiled import Flags, Floats, Integers

_TIGHT = 1e-9


def _emphasis(is_free: Flags) -> Floats:
    """Holdings at a limit count a little, which settles the prices that the free ones leave open."""
    return np.where(is_free, 1.0, 1e-3)


def _both_sides(by_asset: Floats) -> Floats:
    """Repeat `values[..., asset]` as `values[..., position]`: the long positions, and then the short ones."""
    return np.concatenate([by_asset, by_asset], axis=-1)


class Tracer:
    """Traces the frontiers of sets of holdings under the paper's limits, where a position is just an asset."""

    def __init__(self, scenario: Scenario, region: Region) -> None:
        self.region = region
        self.mean = scenario.mean
        self._scenario = scenario
        self.n_assets = len(self.mean)
        self.has_floors = region.limits.floor > SMALLEST_HOLDING
        self.covers_subsets = not self.has_floors  # whether a set's frontier is as good as that of any subset

    @cached_property
    def covariance(self) -> Floats:
        return self._scenario.covariance

    @cached_property
    def is_open(self) -> Flags:
        """By position, whether it may be held."""
        return np.ones(self.n_assets, bool)

    def sets(self, sets: Integers) -> Envelope:
        """Give the best of the frontiers of these sets of positions."""
        limits = self.region.limits
        return Envelope.of_sets(self.covariance, self.mean, sets, limits.floor * self.has_floors, limits.cap)

    @cached_property
    def relaxed(self) -> Envelope:
        """The frontier without floors, and without limits on the number of holdings."""
        return Envelope.of_sets(self.covariance, self.mean, np.arange(self.n_assets)[None], 0.0, self.region.limits.cap)

    def has_few_enough(self, portfolios: Floats) -> bool:
        return bool(np.count_nonzero(portfolios, axis=1).max() <= self.region.limits.most)

    @cached_property
    def tallies(self) -> tuple[Flags, Floats]:
        """The limits on numbers of holdings, as a mandate's `members` and `tallies`."""
        limits = self.region.limits
        return np.ones((1, self.n_assets), bool), np.array([[limits.fewest, limits.most]], float)

    def totals(self, weights: Floats) -> tuple[Floats, Floats]:
        """Give what a unit of each position adds to each limited total, and how far each total may fall and rise."""
        return np.ones((self.n_assets, 1)), np.zeros((1, 2))

    def gradient(self, weights: Floats, appetite: float) -> Floats:
        """Give what a little more of each position adds to ½ variance − appetite × return, within the limits."""
        held = np.flatnonzero(weights)
        return weights[held] @ self.covariance[held] - appetite * self.mean

    def net_gradient(self, weights: Floats, appetite: float) -> Floats:
        """Give the gradient less the prices of the totals that are at a limit."""
        limits, gradient = self.region.limits, self.gradient(weights, appetite)
        emphasis = _emphasis((limits.floor < weights) & (weights < limits.cap)) ** 2 * (weights > 0)
        return gradient - emphasis @ gradient / emphasis.sum()


class _Margins(NamedTuple):
    """What a little more of each position would do to a portfolio's rows."""

    signs: Floats  # by position, as are the next four
    is_held: Flags
    is_free: Flags  # at no limit, and not at what is held
    is_bought: Flags
    slopes: Floats  # [position, row], for a unit of weight
    room: Floats  # [row, LOW or HIGH]
    is_tight: Flags  # by row


class MandateTracer(Tracer):
    """Traces under a mandate, with costs and funding. Position `a` is asset `a` held long, and `n_assets + a` short."""

    region: MandateRegion

    def __init__(self, scenario: Scenario, region: MandateRegion, least_risk: float = 0.0) -> None:
        """Trace frontiers under a mandate. They may end once they are below `least_risk`."""
        super().__init__(scenario, region)
        self._least_risk = least_risk
        self._mandate = region.mandate
        self._terms = scenario.terms or Terms()
        self._cost = self._terms.cost_or_free(self.n_assets)
        self.has_floors = self._mandate.has_gaps
        self.covers_subsets = False  # tallies and rows may allow a subset, and not the set

    @property
    def _outlook(self) -> Outlook:
        terms, cost = self._terms, self._cost
        funding = float(terms.rate), float(terms.fee), terms.fees_by_asset(self.n_assets)
        return Outlook(
            self.covariance, self.mean, *funding, cost.spread, cost.impact, terms.precision, self._least_risk
        )

    @cached_property
    def is_open(self) -> Flags:
        return self._mandate.assets.caps_by_position > 0

    def sets(self, sets: Integers) -> Envelope:
        return Envelope(self.n_assets, *trace_sets(self._outlook, self._mandate, sets)).pruned()

    @cached_property
    def relaxed(self) -> Envelope:
        return Envelope(self.n_assets, *trace_relaxed(self._outlook, self._mandate, self.region.feasible))

    def of_trades(self, weights: Floats, is_traded: Flags) -> Envelope:
        """Give the frontier of a feasible portfolio's holdings, on which only the traded ones change."""
        floors, long_caps, short_caps = self._mandate.assets.sizes
        limits = np.where(weights < 0, [-short_caps, -floors], [floors, long_caps])
        lowest, highest = np.where(is_traded, limits, weights)
        ranges = np.array([lowest, highest, weights.clip(lowest, highest)])
        held = np.flatnonzero(weights)
        positions = held + self.n_assets * (weights[held] < 0)
        return Envelope(self.n_assets, *trace_sets(self._outlook, self._mandate, positions[None], ranges))

    def has_few_enough(self, portfolios: Floats) -> bool:
        return bool((self._mandate.counts(portfolios) <= self._mandate.tallies[:, HIGH]).all())

    @cached_property
    def tallies(self) -> tuple[Flags, Floats]:
        return self._mandate.members, self._mandate.tallies

    @cached_property
    def _positions(self) -> tuple[Floats, ...]:
        """By position: its sign, floor and cap, its asset's current weight, and its `slopes[position, row]`."""
        mandate = self._mandate
        signs = np.repeat([1.0, -1.0], self.n_assets)
        floors, current = _both_sides(mandate.assets.floor), _both_sides(mandate.assets.current)
        slopes = _both_sides(mandate.linear).T - np.outer(signs < 0, mandate.rows.on_shorts)
        return signs, floors, mandate.assets.caps_by_position, current, slopes

    @cached_property
    def _gains(self) -> Floats:
        """By position, the expected return of a unit of weight over the rate, before trading costs."""
        excess = self.mean - self._terms.rate
        return np.concatenate([excess, excess + self._terms.fees_by_asset(self.n_assets)])

    def _margins(self, weights: Floats) -> _Margins:
        mandate, rows = self._mandate, self._mandate.rows
        signs, floors, caps, current, slopes_when_sold = self._positions
        sizes = (signs * _both_sides(weights)).clip(min=0)
        is_bought = signs * (sizes + _TIGHT) > current
        slopes = slopes_when_sold + is_bought[:, None] * rows.on_purchases
        is_inside = (floors < sizes) & (sizes < caps)
        room = rows.limits - mandate.values(weights[None]).T
        is_tight = np.minimum(-room[:, LOW], room[:, HIGH]) < _TIGHT
        is_tight[BUDGET] |= abs(1 - weights.sum()) < _TIGHT
        return _Margins(signs, sizes > 0, is_inside & (signs * sizes != current), is_bought, slopes, room, is_tight)

    def totals(self, weights: Floats) -> tuple[Floats, Floats]:
        margins = self._margins(weights)
        return margins.signs[:, None] * margins.slopes, margins.room

    def has_unique_prices(self, weights: Floats) -> bool:
        """Tell whether the holdings that are free to move settle what the tight rows charge any position."""
        margins = self._margins(weights)
        slopes = margins.slopes[:, margins.is_tight]
        if not slopes.size:
            return True
        rank = np.linalg.matrix_rank
        return bool(margins.is_free.any() and rank(slopes[margins.is_free]) == rank(slopes[self.is_open]))

    def net_gradient(self, weights: Floats, appetite: float) -> Floats:
        return self.gradient(weights, appetite)

    def _pull(self, weights: Floats) -> Floats:
        """Give each asset's covariance with the portfolio, less that of cash."""
        with_cash = np.append(weights, 1 - weights.sum())[: len(self.covariance)]
        held = np.flatnonzero(with_cash)
        pull = with_cash[held] @ self.covariance[held]
        return pull if len(pull) == self.n_assets else pull[:-1] - pull[-1]

    def gradient(self, weights: Floats, appetite: float, pull: Floats | None = None) -> Floats:
        """Give the gradient at these weights, with a price on each limit that is tight.

        The prices are those that best explain the gradient of the holdings that are free to move.
        """
        margins = self._margins(weights)
        is_borrowing = 1 - weights.sum() < -_TIGHT
        gains = self._gains - self._terms.fee * is_borrowing
        trades = np.array([weights.clip(min=0), weights.clip(max=0)]) - self._mandate.assets.current
        gains -= self._cost.slopes(trades, np.where(margins.is_bought, 1.0, -1.0).reshape(2, -1)).ravel()
        gradient = _both_sides(self._pull(weights) if pull is None else pull) - appetite * gains

        slopes, is_held = margins.slopes[:, margins.is_tight], margins.is_held
        emphasis = _emphasis(margins.is_free)[is_held]
        prices = np.linalg.lstsq(emphasis[:, None] * slopes[is_held], emphasis * gradient[is_held])[0]
        return margins.signs * (gradient - slopes @ prices)


def make_tracer(scenario: Scenario, region: Region) -> Tracer:
    """Give the tracer that suits the region's limits."""
    return MandateTracer(scenario, region.mandated) if region.mandated else Tracer(scenario, region)
