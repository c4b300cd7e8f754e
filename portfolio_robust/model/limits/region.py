"""The feasible portfolios of one window. Only a region knows whether there is more to them than the paper's limits."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from portfolio_robust.errors import InfeasibleError
from portfolio_robust.model.constraints import ROUNDING, Constraints, Limits
from portfolio_robust.model.limits.active import check_active_weights
from portfolio_robust.model.limits.enforcement import enforce
from portfolio_robust.model.limits.mandate import (
    BARRED,
    BUDGET,
    TOLERANCE,
    AssetBounds,
    Mandate,
    make_mandate,
)
from portfolio_robust.model.limits.repair import initial_portfolios, repair
from portfolio_robust.model.limits.turnover import Turnover
from portfolio_robust.model.limits.uniform import enforce_uniform, project
from portfolio_robust.model.terms import Terms
from portfolio_robust.numerics.compiled import Flags, Floats
from portfolio_robust.numerics.stream import Stream, fixed_stream, uniforms

_SOLVERS_ROUNDING = 10 * ROUNDING
_PROJECTION_TRIES = 4
_PLAIN_TRIES = 16
_TRACE = 1e-300  # a weight that only says on which side an asset is
_DUST = 1e-14  # what rounding leaves of a weight
_SHORT_AT_START = 0.3  # the chance of each holding


@dataclass(frozen=True)
class Region:
    """Portfolios are long-only and fully invested, and all assets have the same limits."""

    limits: Limits

    @property
    def lowest_weight(self) -> float:
        return 0.0

    @property
    def has_cash(self) -> bool:
        return False

    @property
    def ties_weights(self) -> bool:
        """Whether a step can break a limit although it keeps the budget and each holding's own limits."""
        return False

    @property
    def mandated(self) -> "MandateRegion | None":
        """The region in the form that has a mandate's rows, or None if the paper's limits are all that it has."""
        return None

    def terms_that_count(self, terms: Terms) -> Terms | None:
        """Give the terms, or None where no portfolio holds cash, borrows or pays for a trade."""
        return None

    def as_mandate(self, constraints: Constraints, names: tuple[str, ...]) -> "MandateRegion":
        """Give this region, which was made of these constraints, in the form that takes further rows."""
        return self.mandated or _mandate_region(constraints, names)

    def largest_multiple(self, weights: Floats) -> float:
        """Give how many times a feasible portfolio can be held, with cash making up the difference."""
        return 1.0

    def asset_limits(self, n_assets: int) -> AssetBounds:
        """Give each asset's limits, as a mandate has them."""
        return AssetBounds(*np.repeat([[self.limits.floor], [self.limits.cap], [BARRED], [0.0]], n_assets, axis=1))

    def draw(self, portfolios: Floats, stream: Stream) -> None:
        """Fill the rows with random feasible portfolios."""
        initial_portfolios(portfolios, self.limits, stream)

    def repair(self, portfolios: Floats, stream: Stream) -> int:
        """Make children feasible in place, as the paper does where it can. Give how many were beyond repair."""
        repair(portfolios, self.limits, stream)
        return 0

    def enforce(self, portfolios: Floats, stream: Stream) -> int:
        """Move each row to the nearest feasible portfolio of its largest holdings. Give how many had none.

        Where trading costs something, this also undoes small trades.
        """
        enforce_uniform(portfolios, self.limits, stream)
        return 0

    def restore(self, portfolios: Floats, stream: Stream) -> None:
        """Make rows feasible again after a step that kept to `limits` and to their sums."""

    def project(self, targets: Floats) -> Floats:
        """Give the feasible portfolio nearest to each row."""
        return project(targets, self.limits)

    def contains(self, portfolios: Floats) -> Flags:
        limits, counts = self.limits, (portfolios > 0).sum(axis=1)
        is_within = np.abs(portfolios - portfolios.clip(limits.floor, limits.cap)) <= _SOLVERS_ROUNDING
        is_whole = np.abs(portfolios.sum(axis=1) - 1) <= _SOLVERS_ROUNDING
        is_counted = (counts >= limits.min_assets) & (counts <= limits.max_assets)
        return (is_within | (portfolios == 0)).all(axis=1) & is_whole & is_counted


@dataclass(frozen=True)
class MandateRegion(Region):
    """A region with any further limit: by asset or group, on cash, short positions or turnover.

    Its `limits` are the tightest uniform ones that the sizes of every feasible portfolio meet. `feasible` is one
    portfolio of it, on which a repair that fails falls back.
    """

    mandate: Mandate
    feasible: Floats
    is_sticky: bool = False  # whether its repair undoes small trades, as it does where trading costs something

    @cached_property
    def lowest_weight(self) -> float:
        return -1.0 if (self.mandate.assets.short_cap > 0).any() else 0.0

    @property
    def has_cash(self) -> bool:
        return bool(self.mandate.rows.low[BUDGET] != 1 or self.mandate.rows.high[BUDGET] != 1)

    @property
    def mandated(self) -> "MandateRegion":
        return self

    def terms_that_count(self, terms: Terms) -> Terms:
        return terms

    def largest_multiple(self, weights: Floats) -> float:
        """Give the largest multiple within the limits. That on turnover does not grow with it, and is left out."""
        mandate, is_held = self.mandate, weights != 0
        caps = np.where(weights < 0, mandate.assets.short_cap, mandate.assets.long_cap)
        values = mandate.values(weights[None])[0]
        bounds = np.where(values > 0, mandate.rows.high, mandate.rows.low)
        grows = (np.abs(values) > TOLERANCE) & (mandate.rows.on_purchases == 0)
        return float(np.r_[caps[is_held] / np.abs(weights[is_held]), bounds[grows] / values[grows]].min())

    def asset_limits(self, n_assets: int) -> AssetBounds:
        return self.mandate.assets

    def draw(self, portfolios: Floats, stream: Stream) -> None:
        initial_portfolios(portfolios, self.limits, stream)
        if self.lowest_weight < 0:
            portfolios[uniforms(stream, portfolios.size).reshape(portfolios.shape) < _SHORT_AT_START] *= -1
        low, high = self.mandate.rows.limits[BUDGET]
        if low < high:
            portfolios *= np.abs(low + (high - low) * uniforms(stream, len(portfolios)))[:, None]
        self.enforce(portfolios, stream)

    def repair(self, portfolios: Floats, stream: Stream) -> int:
        return self.enforce(portfolios, stream)

    def enforce(self, portfolios: Floats, stream: Stream) -> int:
        return enforce(portfolios, self.mandate, self.limits, self.feasible, stream, is_sticky=self.is_sticky)

    @cached_property
    def ties_weights(self) -> bool:
        """Without a floor, a weight that falls to its limit also leaves the tallies."""
        return len(self.mandate.linear) > 1 or not self.mandate.assets.floor.all()

    def restore(self, portfolios: Floats, stream: Stream) -> None:
        enforce(portfolios, self.mandate, self.limits, self.feasible, stream)

    def _nearest_relaxed(self, targets: Floats, stream: Stream) -> Floats:
        """Project without floors or tallies. Assets that end at zero try the other side, for a few rounds."""
        relaxed = self.mandate.relaxed()
        limits = self.limits._replace(most=targets.shape[1], floor=0.0)
        may_be_short = relaxed.assets.short_cap > 0
        nearest = np.where(may_be_short, targets, targets.clip(min=0))
        for side in (1, -1, 1) if may_be_short.any() else (1,):
            nearest = np.where(nearest != 0, nearest, np.where(may_be_short, side, 1) * _TRACE)
            enforce(nearest, relaxed, limits, self.feasible, stream, targets=targets)
        return nearest

    def project(self, targets: Floats) -> Floats:
        """Give the nearest of several repairs. Each is exact for its holdings, which are not proven to be the best."""
        nearest = np.array(targets, np.float64, order="C")
        rows = np.flatnonzero(~self.mandate.is_met(nearest, TOLERANCE))
        if not len(rows):
            return nearest
        aims = nearest[rows]
        stream = fixed_stream()
        tries = np.vstack([self._nearest_relaxed(aims, stream), aims] * (_PROJECTION_TRIES // 2))
        enforce(tries, self.mandate, self.limits, self.feasible, stream, targets=np.tile(aims, (_PROJECTION_TRIES, 1)))
        tries = tries.reshape(_PROJECTION_TRIES, *aims.shape)
        nearest[rows] = tries[np.square(tries - aims).sum(axis=2).argmin(axis=0), np.arange(len(rows))]
        return nearest

    def contains(self, portfolios: Floats) -> Flags:
        return self.mandate.is_met(portfolios, _SOLVERS_ROUNDING)


def _equally_weighted(mandate: Mandate, count: int) -> Floats | None:
    """Find a feasible portfolio among equal weights on so many assets in a row. It needs no kernel to be compiled."""
    n_assets = mandate.n_assets
    firsts = np.arange(0, n_assets, math.ceil(n_assets / _PLAIN_TRIES))
    tries = ((np.arange(n_assets) - firsts[:, None]) % n_assets < count) / count
    return next(iter(tries[mandate.is_met(tries, TOLERANCE)]), None)


def _repaired(start: Floats, mandate: Mandate, limits: Limits) -> Floats | None:
    """Find a feasible portfolio by repair, which is far quicker than a proof and seldom fails."""
    tries = np.tile(start, (_PROJECTION_TRIES, 1))
    enforce(tries, mandate, limits, start, fixed_stream())
    tries[np.abs(tries) < _DUST] = 0  # or it would count toward a least number of holdings
    return next(iter(tries[mandate.is_met(tries, TOLERANCE)]), None)


def _proven_feasible(
    constraints: Constraints, names: tuple[str, ...], turnover: Turnover | None = None, *, stretches: bool = False
) -> Floats:
    from portfolio_robust.model.limits.feasibility import feasible_portfolio  # scipy.optimize is slow to import

    return feasible_portfolio(constraints, names, turnover, stretches=stretches)


@lru_cache(maxsize=8)
def _mandate_region(constraints: Constraints, names: tuple[str, ...]) -> MandateRegion:
    constraints.check_names(names)
    constraints.check_totals()
    if not constraints.assets and not constraints.groups:
        constraints.limits(len(names))  # its refusal shows the arithmetic
    check_active_weights(constraints, names)
    mandate, _ = make_mandate(constraints, names)
    most = min(constraints.max_assets, len(names))
    start = constraints.index_weights(names) if constraints.relative_keys else np.full(len(names), 1 / most)
    is_index_met = constraints.relative_keys and mandate.is_met(start[None], TOLERANCE)[0]
    feasible = start if is_index_met else _equally_weighted(mandate, most)
    if feasible is None:
        feasible = _repaired(start, mandate, Limits(0, most, 0, most, 0.0, 1.0))
    if feasible is None:
        feasible = _proven_feasible(constraints, names)
    caps = np.maximum(mandate.assets.long_cap, mandate.assets.short_cap)
    sizes = {"min_weight": float(mandate.assets.floor[caps > 0].min()), "max_weight": float(caps.max())}
    loosest = constraints.model_copy(update=sizes | {"max_short_weight": None})
    return MandateRegion(loosest.limits(len(names)), mandate, feasible)


def _with_reach_stretched(
    constraints: Constraints, names: tuple[str, ...], turnover: Turnover
) -> tuple[Turnover, Floats]:
    """Widen the reach by the least that lets a portfolio meet the constraints. Give that portfolio too."""
    assert turnover.reach is not None
    reach = turnover.reach
    nearest = _proven_feasible(constraints, names, turnover, stretches=True)
    beyond = np.maximum(nearest - reach.highest, reach.lowest - nearest)
    if beyond.max() > _SOLVERS_ROUNDING and not turnover.gives_way:
        times = 1 + (beyond / np.where(reach.room > 0, reach.room, np.inf)).max()
        raise InfeasibleError(
            f"--max-participation: it is too tight. Meeting the constraints from these holdings takes "
            f"{math.ceil(times * 100) / 100:,g} times as much. Allow at least that, or some cash with --max-cash."
        )
    # A hair of room, as the solvers that follow meet rows only up to their tolerances.
    margin = _SOLVERS_ROUNDING * (reach.room > 0)
    turnover = turnover._replace(reach=reach.including(nearest - margin).including(nearest + margin))
    if turnover.of(nearest[None])[0] > turnover.most:
        with suppress(InfeasibleError):  # the solver may miss the few portfolios that so tight a reach has
            nearest = _proven_feasible(constraints, names, turnover)
    return turnover, nearest


def _within_reach(constraints: Constraints, names: tuple[str, ...], turnover: Turnover) -> MandateRegion:
    region, current = _mandate_region(constraints, names), np.array(turnover.current)
    if turnover.reach is not None:  # a trade that an asset's own limits force goes through in any case
        turnover = turnover._replace(reach=turnover.reach.including(region.mandate.nearest_sizes(current)))
    feasible = _repaired(current, region.mandate.with_turnover(turnover), region.limits)
    if feasible is None and turnover.reach is not None:
        turnover, feasible = _with_reach_stretched(constraints, names, turnover)
    if feasible is None:
        feasible = _proven_feasible(constraints, names, turnover) if math.isfinite(turnover.most) else region.feasible
    needed = float(turnover.of(feasible[None])[0])
    if needed > turnover.most + TOLERANCE:
        if not turnover.gives_way:
            raise InfeasibleError(
                f"--max-turnover: {turnover.most:.2%} is too tight. Meeting the constraints from these holdings "
                f"takes a turnover of {math.ceil(needed * 1e4 - 1e-6) / 1e4:.2%}. Allow at least that."
            )
        turnover = turnover._replace(most=needed)
    mandate = region.mandate.with_turnover(turnover)
    return replace(region, mandate=mandate, feasible=feasible, is_sticky=not turnover.cost.is_free)


def make_region(constraints: Constraints, names: tuple[str, ...], turnover: Turnover | None = None) -> Region:
    """Give the feasible portfolios of these assets, or raise an InfeasibleError that says which limits conflict."""
    if turnover is not None and turnover.matters:
        return _within_reach(constraints, names, turnover)
    if constraints.is_uniform:
        return Region(constraints.limits(len(names)))
    return _mandate_region(constraints, names)
