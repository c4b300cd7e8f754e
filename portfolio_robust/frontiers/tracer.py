"""What the search over holdings needs to know of a scenario and a region: each set's frontier, and what it lacks."""

from functools import cached_property

import numpy as np

from portfolio_robust.frontiers.envelope import Envelope
from portfolio_robust.frontiers.mandate_line import trace_relaxed, trace_sets
from portfolio_robust.model.constraints import SMALLEST_HOLDING
from portfolio_robust.model.limits.mandate import (
    BUDGET,
    CHARGE,
    CURRENT,
    FLOOR,
    HIGH,
    LONG_CAP,
    LOW,
    ON_PURCHASES,
    ON_SHORTS,
    SHORT_CAP,
)
from portfolio_robust.model.limits.region import MandateRegion, Region
from portfolio_robust.model.scenarios.scenario import Scenario
from portfolio_robust.model.terms import Terms
from portfolio_robust.numerics.compiled import Flags, Floats, Integers

_TIGHT = 1e-9


def _emphasis(is_free: Flags) -> Floats:
    """Holdings at a limit count a little, which settles the prices that the free ones leave open."""
    return np.where(is_free, 1.0, 1e-3)


class Tracer:
    """Under the paper's limits. A position is then an asset."""

    def __init__(self, scenario: Scenario, region: Region) -> None:
        self.region = region
        self.mean = scenario.mean
        self.covariance = scenario.covariance
        self.n_assets = len(self.mean)
        # With no floor to speak of, a set's frontier covers those of its subsets.
        self.has_floors = region.limits.floor > SMALLEST_HOLDING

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


class MandateTracer(Tracer):
    region: MandateRegion

    def __init__(self, scenario: Scenario, region: MandateRegion) -> None:
        super().__init__(scenario, region)
        self._mandate = region.mandate
        self._terms = scenario.terms or Terms()
        self._with_cash = self.covariance if scenario.has_cash_series else np.pad(self.covariance, (0, 1))
        self._market = self._with_cash, self.mean, float(self._terms.rate), float(self._terms.fee)
        self.has_floors = bool(self._mandate.assets[FLOOR].any())

    @cached_property
    def is_open(self) -> Flags:
        return self._mandate.assets[[LONG_CAP, SHORT_CAP]].ravel() > 0

    def sets(self, sets: Integers) -> Envelope:
        return Envelope(self.n_assets, *trace_sets(self._market, self._mandate, sets)).pruned()

    @cached_property
    def relaxed(self) -> Envelope:
        return Envelope(self.n_assets, *trace_relaxed(self._market, self._mandate, self.region.feasible))

    def has_few_enough(self, portfolios: Floats) -> bool:
        return bool((self._mandate.counts(portfolios) <= self._mandate.tallies[:, HIGH]).all())

    @cached_property
    def tallies(self) -> tuple[Flags, Floats]:
        return self._mandate.members, self._mandate.tallies

    def totals(self, weights: Floats) -> tuple[Floats, Floats]:
        mandate, rows = self._mandate, self._mandate.rows
        signs = np.repeat([1.0, -1.0], self.n_assets)
        sizes = (signs * np.tile(weights, 2)).clip(min=0)
        is_bought = signs * (sizes + _TIGHT) > np.tile(mandate.assets[CURRENT], 2)
        slopes = np.tile(mandate.linear, 2).T
        slopes += np.outer(is_bought, rows[:, ON_PURCHASES]) - np.outer(signs < 0, rows[:, ON_SHORTS])
        return signs[:, None] * slopes, rows[:, [LOW, HIGH]] - mandate.values(weights[None]).T

    def net_gradient(self, weights: Floats, appetite: float) -> Floats:
        return self.gradient(weights, appetite)

    def gradient(self, weights: Floats, appetite: float) -> Floats:
        """The tight rows take the prices that best explain the gradient of the holdings that are free to move."""
        mandate, terms = self._mandate, self._terms
        signs = np.repeat([1.0, -1.0], self.n_assets)
        assets = np.tile(np.arange(self.n_assets), 2)
        floors, current, charges = mandate.assets[[FLOOR, CURRENT, CHARGE]][:, assets]
        caps = mandate.assets[[LONG_CAP, SHORT_CAP]].ravel()
        sizes = (signs * weights[assets]).clip(min=0)
        is_bought = signs * (sizes + _TIGHT) > current
        cash = 1 - weights.sum()
        pull = self._with_cash @ np.append(weights, cash)
        gains = self.mean[assets] - terms.rate + terms.fee * (signs < 0) - terms.fee * (cash < -_TIGHT)
        gradient = pull[assets] - pull[-1] - appetite * (gains - np.where(is_bought, charges, -charges))

        values = mandate.values(weights[None])[0]
        is_tight = np.minimum(values - mandate.rows[:, LOW], mandate.rows[:, HIGH] - values) < _TIGHT
        is_tight[BUDGET] |= abs(cash) < _TIGHT
        rows = mandate.rows[is_tight]
        slopes = mandate.linear[is_tight][:, assets].T
        slopes += np.outer(is_bought, rows[:, ON_PURCHASES]) - np.outer(signs < 0, rows[:, ON_SHORTS])
        is_free = (floors < sizes) & (sizes < caps) & (signs * sizes != current)
        emphasis = _emphasis(is_free)[sizes > 0]
        prices = np.linalg.lstsq(emphasis[:, None] * slopes[sizes > 0], emphasis * gradient[sizes > 0])[0]
        return signs * (gradient - slopes @ prices)


def make_tracer(scenario: Scenario, region: Region) -> Tracer:
    return MandateTracer(scenario, region) if isinstance(region, MandateRegion) else Tracer(scenario, region)
