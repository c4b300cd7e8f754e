"""Limits beyond the paper's, as the arrays that kernels take.

Every limit on a total of weights is a row: the budget, an exposure or a group, the short positions, the gross
exposure, what is bought and what is sold.
A row's value is a sum over the assets, to which one that is not held adds nothing:

    linear × w  +  on_shorts × max(−w, 0)  +  on_purchases × (max(w − current, 0) − max(−current, 0))

Limits on numbers of holdings are tallies: of all assets, of a group, or of one required asset.
"""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from portfolio_robust.model.constraints import SMALLEST_HOLDING, Constraints
from portfolio_robust.model.limits.turnover import Turnover
from portfolio_robust.numerics.compiled import Flags, Floats, Integers, inner, leaf

LOW, HIGH = range(2)  # the two ends of any range
BUDGET = 0  # the first row
BARRED = -1.0  # as a cap
TOLERANCE = 1e-10


class AssetBounds(NamedTuple):
    """By asset, the limits on the size of a holding, and the weight that is held. All are shares of wealth."""

    floor: Floats
    long_cap: Floats  # BARRED if it may not be held long
    short_cap: Floats  # the same
    current: Floats

    @property
    def sizes(self) -> tuple[Floats, Floats, Floats]:
        return self.floor, self.long_cap, self.short_cap

    @property
    def caps_by_position(self) -> Floats:
        """The caps of the long positions, and then those of the short ones."""
        return np.concatenate([self.long_cap, self.short_cap])


class Rows(NamedTuple):
    """By row, its limits, and the coefficients of the short positions and the purchases in its value."""

    low: Floats
    high: Floats
    on_shorts: Floats
    on_purchases: Floats

    @classmethod
    def of(cls, table: ArrayLike) -> "Rows":
        """Make them from `table[row, field]`."""
        return cls(*np.array(np.transpose(table), np.float64, order="C"))

    @property
    def limits(self) -> Floats:
        """`limits[row, LOW or HIGH]`."""
        return np.column_stack([self.low, self.high])

    def plus(self, *rows: Sequence[float]) -> "Rows":
        return Rows.of([*zip(*self, strict=True), *rows])


class Mandate(NamedTuple):
    """All limits on the portfolios of one window."""

    assets: AssetBounds
    linear: Floats  # [row, asset]
    rows: Rows
    members: Flags  # [tally, asset]
    tallies: Floats  # [tally, LOW or HIGH]

    @property
    def n_assets(self) -> int:
        return self.linear.shape[1]

    def plain(self) -> tuple:
        """Give it as plain tuples for `named_mandate`, as numba is slow to recognise named ones."""
        return self.assets[:], self.linear, self.rows[:], self.members, self.tallies

    def values(self, portfolios: Floats) -> Floats:
        """Give `values[portfolio, row]`."""
        current = self.assets.current
        values = portfolios @ self.linear.T
        if self.rows.on_shorts.any():
            values -= np.outer(np.minimum(portfolios, 0).sum(axis=1), self.rows.on_shorts)
        if self.rows.on_purchases.any():
            purchases = np.maximum(portfolios - current, 0).sum(axis=1) + np.minimum(current, 0).sum()
            values += np.outer(purchases, self.rows.on_purchases)
        return values

    def counts(self, portfolios: Floats) -> Floats:
        """Give `counts[portfolio, tally]`."""
        return (portfolios != 0) @ self.members.T.astype(float)

    def is_met(self, portfolios: Floats, tolerance: float) -> Flags:
        sizes = np.abs(portfolios)
        caps = np.where(portfolios < 0, self.assets.short_cap, self.assets.long_cap)
        has_size = (sizes == 0) | ((sizes >= self.assets.floor - tolerance) & (sizes <= caps + tolerance))
        values = self.values(portfolios)
        has_value = (values >= self.rows.low - tolerance) & (values <= self.rows.high + tolerance)
        counts = self.counts(portfolios)
        has_count = (counts >= self.tallies[:, LOW]) & (counts <= self.tallies[:, HIGH])
        return has_size.all(axis=1) & has_value.all(axis=1) & has_count.all(axis=1)

    @property
    def is_required(self) -> Flags:
        """By asset, whether every feasible portfolio holds it."""
        return self.members[self.tallies[:, LOW] >= self.members.sum(axis=1)].any(axis=0)

    def weight_ranges(self) -> tuple[Floats, Floats]:
        """Give each asset's lowest and highest weight. Only one that must be held on one side keeps its floor."""
        floors, long_caps, short_caps = self.assets.sizes
        floors = floors * self.is_required
        return np.where(short_caps > 0, -short_caps, floors), np.where(long_caps > 0, long_caps, 0.0 - floors)

    @property
    def has_gaps(self) -> bool:
        """Whether a floor cuts a hole into some asset's range of weights."""
        floors, long_caps, short_caps = self.assets.sizes
        is_one_range = self.is_required & ((long_caps < 0) | (short_caps < 0))
        return bool(floors[~is_one_range].any())

    def nearest_sizes(self, weights: Floats) -> Floats:
        """Give the weights nearest to these that each asset's own limits allow."""
        floors, long_caps, short_caps = self.assets.sizes
        floors = np.maximum(floors, SMALLEST_HOLDING * self.is_required)
        choices = np.array(
            [
                np.where(self.is_required, np.inf, 0.0),
                np.where(long_caps > 0, weights.clip(floors, long_caps), np.inf),
                np.where(short_caps > 0, weights.clip(-short_caps, -floors), np.inf),
            ]
        )
        return np.choose(np.abs(choices - weights).argmin(axis=0), choices)

    def within(self, lowest: Floats, highest: Floats) -> "Mandate":
        """Narrow each asset's sizes to a range of weights. One further tally keeps those whose range lacks 0."""
        least = np.maximum(lowest, -highest)
        floor = np.maximum(self.assets.floor, least)
        long_cap = _usable(np.minimum(self.assets.long_cap, highest), floor)
        short_cap = _usable(np.minimum(self.assets.short_cap, -lowest), floor)
        assets = AssetBounds(floor, long_cap, short_cap, self.assets.current)
        is_kept = least > 0
        if not is_kept.any():
            return self._replace(assets=assets)
        tallies = np.vstack([self.tallies, [is_kept.sum(), np.inf]])
        return self._replace(assets=assets, members=np.vstack([self.members, is_kept]), tallies=tallies)

    def with_turnover(self, turnover: Turnover) -> "Mandate":
        if turnover.reach is not None:
            return self.within(turnover.reach.lowest, turnover.reach.highest).with_turnover(
                turnover._replace(reach=None)
            )
        assets = self.assets._replace(current=np.array(turnover.current, np.float64))
        if not math.isfinite(turnover.most):
            return self._replace(assets=assets)
        # With nothing held, all short positions are bought back and all long ones are sold. Rows count from there.
        purchases = [-np.inf, turnover.most - turnover.bought + assets.current.clip(max=0).sum(), 0, 1]
        sales = [-np.inf, turnover.most - turnover.sold - assets.current.clip(min=0).sum(), 0, 1]
        everything = self.linear[BUDGET]
        linear = np.vstack([self.linear, 0 * everything, -everything])
        return self._replace(assets=assets, linear=linear, rows=self.rows.plus(purchases, sales))

    def with_floor(self, loadings: Floats, least: float) -> "Mandate":
        """Give it with a further row, which keeps the weights times these loadings at or above a value."""
        unit = np.abs(loadings).max()  # the kernels' tolerances suit loadings of up to 1
        rows = self.rows.plus([least / unit, np.inf, 0, 0])
        return self._replace(linear=np.vstack([self.linear, loadings / unit]), rows=rows)

    def among(self, assets: Integers) -> "Mandate":
        """Give the mandate of portfolios that hold no other assets. Those must include all that are held now."""
        return self._replace(
            assets=AssetBounds(*(values[assets] for values in self.assets)),
            linear=self.linear.take(assets, axis=1),
            members=self.members.take(assets, axis=1),
        )

    def relaxed(self) -> "Mandate":
        """Give the same mandate without floors, and without limits on the number of holdings."""
        assets = self.assets._replace(floor=np.zeros(self.n_assets))
        return self._replace(assets=assets, members=self.members[:0], tallies=self.tallies[:0])


class Names(NamedTuple):
    """How the config calls the LOW and the HIGH limit of each row and tally. That of active weights has no name."""

    rows: list[tuple[str, str]]
    tallies: list[tuple[str, str]]
    units: list[float]  # by row, what its values are in the config's terms
    offsets: list[float]  # by row, in those terms: the index's value, if the config's limits count from that


class Total(NamedTuple):
    """A sum over the assets that a config limits by name: an exposure, a group's weight or the gross exposure."""

    name: str
    loadings: Floats
    low: float
    high: float
    keys: tuple[str, str]  # of its limits in the config
    on_shorts: float = 0.0
    against: Floats | None = None  # the index's weights, if it counts from those

    @property
    def offset(self) -> float:
        return 0.0 if self.against is None else float(self.against @ self.loadings)

    def of(self, portfolios: Floats) -> Floats:
        return portfolios @ self.loadings - self.offset - self.on_shorts * portfolios.clip(max=0).sum(axis=1)


def _among(names: Sequence[str], chosen: Collection[str]) -> Flags:
    return np.fromiter(map(set(chosen).__contains__, names), bool, len(names))


def limited_totals(constraints: Constraints, names: Sequence[str]) -> list[Total]:
    """List them for these assets. Exposures must have their window's loadings. A group has loadings of one."""
    totals = []
    index = constraints.index_weights(names) if constraints.relative_keys else None
    is_leveraged = constraints.max_short > 0 or constraints.min_cash < 0
    for name, group in constraints.groups.items():
        is_share = not (is_leveraged or group.relative)  # which is from 0 to 1 in any case
        low = -np.inf if group.min_weight is None or (group.min_weight == 0 and is_share) else group.min_weight
        high = np.inf if group.max_weight is None or (group.max_weight == 1 and is_share) else group.max_weight
        if math.isfinite(low) or math.isfinite(high):
            keys = f"groups.{name}.min_weight", f"groups.{name}.max_weight"
            members = _among(names, group.assets or ()).astype(float)
            totals.append(Total(f"group {name}", members, low, high, keys, against=index if group.relative else None))
    for name, exposure in constraints.exposures.items():
        loadings = np.array([exposure.loadings.get(asset, 0.0) for asset in names])
        low = -np.inf if exposure.min is None else exposure.min
        high = np.inf if exposure.max is None else exposure.max
        keys = f"exposures.{name}.min", f"exposures.{name}.max"
        totals.append(Total(name, loadings, low, high, keys, against=index if exposure.relative else None))
    if constraints.max_gross is not None:  # a size is the weight plus twice its short part
        totals.append(
            Total("gross exposure", np.ones(len(names)), -np.inf, constraints.max_gross, ("", "max_gross"), 2.0)
        )
    return totals


def _usable(caps: Floats, floors: Floats) -> Floats:
    """Give the caps, with BARRED for those that leave no room for a holding."""
    return np.where((caps > 0) & (caps >= floors), caps, BARRED)


def _asset_limits(constraints: Constraints, names: Sequence[str]) -> AssetBounds:
    floors, long_caps = np.array(np.transpose([constraints.bounds_of(name) for name in names]), np.float64, order="C")
    short_caps = np.zeros(len(names))
    if constraints.max_short:
        may_be_short = np.array([name not in constraints.assets or constraints.assets[name].short for name in names])
        short_caps = may_be_short * np.array([constraints.short_cap_of(name)[0] for name in names])
    return AssetBounds(floors, _usable(long_caps, floors), _usable(short_caps, floors), np.zeros(len(names)))


def make_mandate(constraints: Constraints, names: Sequence[str]) -> tuple[Mandate, Names]:
    def called(owner: object, prefix: str, *keys: str) -> tuple[str, str]:
        low, high = (f"{prefix}{key} {getattr(owner, key) or 0:g}" for key in keys)
        return low, high

    everything = np.ones(len(names), bool)
    budget = [1 - constraints.max_cash, 1 - constraints.min_cash, 0, 0]
    rows: list[tuple[np.ndarray, list[float], tuple[str, str]]] = [
        (everything, budget, called(constraints, "", "max_cash", "min_cash"))
    ]
    if constraints.max_short:
        short_name = f"max_short {constraints.max_short:g}"
        rows.append((~everything, [-np.inf, constraints.max_short, 1, 0], ("", short_name)))
    counts: list[float] = [constraints.min_assets, constraints.max_assets]
    tallies = [(everything, counts, called(constraints, "", "min_assets", "max_assets"))]

    units, offsets = [1.0] * len(rows), [0.0] * len(rows)
    for total in limited_totals(constraints, names):
        unit = float(np.abs(total.loadings).max()) or 1.0  # the kernels' tolerances suit loadings of up to 1
        limit_names = f"{total.keys[LOW]} {total.low:g}", f"{total.keys[HIGH]} {total.high:g}"
        low, high = ((limit + total.offset) / unit for limit in (total.low, total.high))
        rows.append((total.loadings / unit, [low, high, total.on_shorts, 0], limit_names))
        units.append(unit)
        offsets.append(total.offset)
    for name, group in constraints.groups.items():
        if group.min_assets or group.max_assets is not None:
            counts = [group.min_assets, np.inf if group.max_assets is None else group.max_assets]
            keys = called(group, f"groups.{name}.", "min_assets", "max_assets")
            tallies.append((_among(names, group.assets or ()), counts, keys))
    for name, of_asset in constraints.assets.items():
        if of_asset.required:
            tallies.append((_among(names, [name]), [1, np.inf], (f"assets.{name}.required", "")))

    linear, row_limits, row_names = zip(*rows, strict=True)
    members, tally_limits, tally_names = zip(*tallies, strict=True)
    mandate = Mandate(
        _asset_limits(constraints, names),
        np.array(linear, np.float64),
        Rows.of(row_limits),
        np.array(members),
        np.array(tally_limits, np.float64),
    )
    if (most := constraints.max_active_weight) is not None:
        index = constraints.index_weights(names)
        mandate = mandate.within(index - most, index + most)
    return mandate, Names(list(row_names), list(tally_names), units, offsets)


@inner
def named_mandate(plain: tuple) -> Mandate:
    """Undo `Mandate.plain`."""
    assets, linear, rows, members, tallies = plain
    return Mandate(AssetBounds(*assets), linear, Rows(*rows), members, tallies)


@leaf
def cap_of(assets: AssetBounds, asset: int, is_short: bool) -> float:
    return assets.short_cap[asset] if is_short else assets.long_cap[asset]


@leaf
def bounds_of(assets: AssetBounds, asset: int, is_short: bool, least: float) -> tuple[float, float]:
    """Give the lowest and the highest weight of a holding on that side, whose size is at least `least`."""
    cap = cap_of(assets, asset, is_short)
    floor = max(assets.floor[asset], min(least, cap))
    return (-cap, -floor) if is_short else (floor, cap)


@leaf
def purchase(weight: float, current: float) -> float:
    """Give how much more is bought to hold this weight than to hold none."""
    return max(weight - current, 0.0) - max(-current, 0.0)
