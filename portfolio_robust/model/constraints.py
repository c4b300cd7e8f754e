"""What makes a portfolio feasible: its cash and short positions, its number of holdings, and each one's size."""

import math
from collections.abc import Collection, Sequence
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, ValidationInfo, model_validator

from portfolio_robust.errors import ConfigError, DataError, InfeasibleError, listing, suggestion
from portfolio_robust.model.exposures import ExposureLimits
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.returns.in_memory import IN_MEMORY, or_object
from portfolio_robust.returns.inputs.forms import AS_STORED
from portfolio_robust.returns.windows import Window
from portfolio_robust.settings import (
    ONE_OR_MORE,
    Count,
    KeyFault,
    KeyPath,
    Number,
    Section,
    Share,
    Whole,
    distinct,
    dotted,
    laid_over,
)

ROUNDING = 1e-9  # lets three weights of 1/3 make a whole
SMALLEST_HOLDING = 1e-6  # the floor under min_weight: 0, where a held asset still has a positive weight
_IS_PART = "part"  # the context in which limits are checked one by one, as others will be added to them

Exposure = Annotated[Number, Field(ge=-10, le=10)]  # a share of wealth that leverage can take beyond 0 and 1
_Classes = Annotated[str, or_object(IN_MEMORY + "membership")]


class Limits(NamedTuple):
    """Constraints applied to a number of assets, in the form that kernels take."""

    min_assets: int
    max_assets: int
    fewest: int  # the fewest and the most holdings whose weights can meet the budget
    most: int
    floor: float
    cap: float


class AssetLimits(Section):
    """One asset's own limits, in place of the general ones."""

    min_weight: Share | None = None  # if it is held
    max_weight: Share | None = None
    max_short_weight: Share | None = None
    required: bool = False
    short: bool = True  # whether it may be sold short, where max_short allows any


_NO_LIMITS = AssetLimits()


class GroupLimits(Section):
    """Limits on the net weight of some assets, and on how many of them are held."""

    assets: Annotated[tuple[str, ...], ONE_OR_MORE, AfterValidator(distinct)] | None = None
    by: str | None = None  # a column of the membership file
    value: str | None = None  # in that column; without it, each value makes a group with these limits
    min_weight: Exposure | None = 0.0  # None is open, which with leverage is the default of both
    max_weight: Exposure | None = 1.0
    min_assets: Annotated[Whole, Field(ge=0, le=1_000_000)] = 0
    max_assets: Annotated[Whole, Field(ge=0, le=1_000_000)] | None = None
    relative: bool = False  # whether the weight is that less the index's; its limits are then open by default

    @model_validator(mode="after")
    def _has_members(self, info: ValidationInfo) -> Self:
        if info.context == _IS_PART:
            return self
        if (self.assets is None) == (self.by is None) or (self.value is not None and self.by is None):
            raise ValueError("give either `assets`, or `by` with a column of the membership file.")
        return self


class Constraints(Section):
    """From `min_assets` to `max_assets` holdings, each from `min_weight` to `max_weight`."""

    min_assets: Count = 2
    max_assets: Count = 6
    min_weight: Share = 0.1
    max_weight: Annotated[Share, Field(gt=0)] = 0.8
    assets: dict[str, AssetLimits] = Field(default_factory=dict)
    groups: dict[str, GroupLimits] = Field(default_factory=dict)
    membership: _Classes | None = None  # a file with a row per asset, and a column per classification
    max_short: Annotated[Exposure, Field(ge=0)] = 0.0  # the short positions together
    min_cash: Exposure = 0.0  # cash is 1 less the sum of the weights; negative cash is borrowed
    max_cash: Exposure = 0.0
    max_gross: Annotated[Exposure, Field(gt=0)] | None = None  # the sizes of all positions together
    max_short_weight: Share | None = None  # of one short position; by default max_weight
    exposures: dict[str, ExposureLimits] = Field(default_factory=dict)
    max_active_weight: Share | None = None  # of each asset, above or below its weight in the index

    _index: dict[str, float] | None = PrivateAttr(None)  # a window's weights, by asset

    @model_validator(mode="after")
    def _exposures_have_loadings(self, info: ValidationInfo) -> Self:
        lacking = [name for name, exposure in self.exposures.items() if exposure.loadings is None]
        if lacking and info.context != _IS_PART:
            raise KeyFault("this key is required. Give beta, a file or a mapping.", "exposures", lacking[0], "loadings")
        return self

    @model_validator(mode="after")
    def _groups_suit_the_leverage(self, info: ValidationInfo) -> Self:
        if info.context == _IS_PART:
            return self
        is_leveraged = self.max_short > 0 or self.min_cash < 0
        for name, group in self.groups.items():
            keys = ("min_weight", "max_weight")
            if is_leveraged or group.relative:
                opened: dict[str, Any] = dict(group) | dict.fromkeys(set(keys) - group.model_fields_set)
                self.groups[name] = GroupLimits.model_construct(group.model_fields_set, **opened)
            elif beyond := [key for key in keys if not 0 <= (getattr(group, key) or 0) <= 1]:
                message = "must be from 0 to 1, such as 0.3 or 30%, unless max_short or min_cash allows leverage."
                raise KeyFault(message, "groups", name, beyond[0])
        return self

    def __hash__(self) -> int:
        return hash((self.min_assets, self.max_assets, self.min_weight, self.max_weight, *sorted(self.groups)))

    @property
    def has_cash(self) -> bool:
        """Whether the weights can add up to anything but 1."""
        return bool(self.min_cash or self.max_cash)

    @property
    def is_uniform(self) -> bool:
        """Whether portfolios are long-only and fully invested, with all assets treated alike, as in the paper."""
        return not (
            self.assets or self.groups or self.exposures or self.max_short or self.has_cash or self.relative_keys
        )

    @property
    def relative_keys(self) -> list[KeyPath]:
        """The keys of the limits that count from the index's weights."""
        keys: list[KeyPath] = [] if self.max_active_weight is None else [("max_active_weight",)]
        for section, limits in (("groups", self.groups), ("exposures", self.exposures)):
            keys += [(section, name, "relative") for name, each in limits.items() if each.relative]
        return keys

    @property
    def differs_by_window(self) -> bool:
        return bool(self.exposures or self.relative_keys)

    def in_any_window(self) -> "Constraints":
        """Give the limits without those that differ by window."""
        groups = {name: group for name, group in self.groups.items() if not group.relative}
        return self.model_copy(update={"exposures": {}, "groups": groups, "max_active_weight": None})

    def index_weights(self, names: Sequence[str]) -> Floats:
        if self._index is None:
            raise ConfigError(f"constraints.{dotted(self.relative_keys[0])}: it needs benchmark_weights. Give those.")
        return np.array([self._index.get(name, 0.0) for name in names])

    def without(self, names: Collection[str]) -> "Constraints":
        """Give the same limits, with these assets barred from being held."""
        no_room = {"max_weight": 0, "max_short_weight": 0}
        barred = {name: self.assets.get(name, _NO_LIMITS).model_copy(update=no_room) for name in names}
        return self.model_copy(update={"assets": self.assets | barred})

    def fixing(self, weights: dict[str, float]) -> "Constraints":
        """Give the same limits, with these assets held long at exactly these weights."""
        fixed = {
            name: _NO_LIMITS.model_copy(update={"min_weight": w, "max_weight": w, "required": True, "short": False})
            for name, w in weights.items()
        }
        return self.model_copy(update={"assets": self.assets | fixed})

    def bounds_of(self, name: str) -> tuple[float, float]:
        """Give the floor and the cap of this asset's weight, if it is held long."""
        limits = self.assets.get(name, _NO_LIMITS)
        floor = self.min_weight if limits.min_weight is None else limits.min_weight
        return floor, self.max_weight if limits.max_weight is None else limits.max_weight

    def short_cap_of(self, name: str) -> tuple[float, str]:
        """Give the cap on the size of this asset's short position, and the key that sets it."""
        limits = self.assets.get(name, _NO_LIMITS)
        if limits.max_short_weight is not None:
            return limits.max_short_weight, f"assets.{name}.max_short_weight"
        if limits.max_weight is not None and (
            self.max_short_weight is None or limits.max_weight < self.max_short_weight
        ):
            return limits.max_weight, f"assets.{name}.max_weight"
        if self.max_short_weight is not None:
            return self.max_short_weight, "max_short_weight"
        return self.max_weight, "max_weight"

    @property
    def has_beta(self) -> bool:
        return any(exposure.is_beta for exposure in self.exposures.values())

    def in_window(self, window: Window) -> "Constraints":
        """Give the limits for the window's assets, with its loadings and its index."""
        names = window.frame.columns.astype(str).tolist()
        return self.among(set(names)).with_values_of(window.frame, window.benchmark, window.index_weights)

    def with_values_of(self, window: pd.DataFrame, benchmark: Floats | None, index: Floats | None) -> "Constraints":
        """Give the limits with a window's loadings and index. An asset that lacks a loading is barred."""
        names = window.columns.astype(str).tolist()
        exposures = {name: exposure.in_window(name, window, benchmark) for name, exposure in self.exposures.items()}
        lacking = {
            key: [name for name in names if name not in exposure.loadings] for key, exposure in exposures.items()
        }
        limits = self.without([name for each in lacking.values() for name in each])
        limits = limits.model_copy(update={"exposures": exposures})
        if index is None or not self.relative_keys:
            return limits
        limits._index = weights = dict(zip(names, index.tolist(), strict=True))
        for key in (key for key in exposures if exposures[key].relative):
            if members := [name for name in lacking[key] if weights[name]]:
                raise DataError(
                    f"constraints.exposures.{key}: the index's own exposure is unknown, as there is no loading for "
                    f"{listing(members)} on {str(window.index[-1])[:10]}. Add those, or a `default`."
                )
        return limits

    def check_names(self, known: Collection[str]) -> None:
        """Refuse limits that name an asset which is not among the `known`."""
        named = {"assets": tuple(self.assets)}
        for name, group in self.groups.items():
            if group.assets is None:
                raise ConfigError(
                    f"constraints.groups.{name}.by: it needs a config's constraints.membership. Set that."
                )
            named[f"groups.{name}.assets"] = group.assets
        for place, names in named.items():
            if unknown := [name for name in names if name not in known]:
                advice = suggestion(unknown[0], known)
                raise ConfigError(f"constraints.{place}: '{unknown[0]}' is not among the assets. {advice}")

    def among(self, present: Collection[str]) -> "Constraints":
        """Give the limits for a window that has only these assets."""
        if not (self.assets or self.groups):
            return self
        if lacking := [name for name, limits in self.assets.items() if limits.required and name not in present]:
            message = f"{lacking[0]} is required, but lacks part of the window or may not be held. Remove `required`."
            raise InfeasibleError(f"constraints: {message}")
        groups = {
            name: group.model_copy(update={"assets": tuple(a for a in group.assets or () if a in present)})
            for name, group in self.groups.items()
        }
        assets = {name: limits for name, limits in self.assets.items() if name in present}
        return self.model_copy(update={"assets": assets, "groups": groups})

    @property
    def _gross_range(self) -> tuple[float, float]:
        """The least and the most that the sizes of the holdings can add up to."""
        least_net = 1 - self.max_cash
        most_net = 1 - self.min_cash
        return max(least_net, -most_net, 0.0), min(most_net + 2 * self.max_short, self.max_gross or math.inf)

    def check_totals(self) -> None:
        """Refuse limits on cash, short positions and gross exposure that no portfolio meets, whatever its assets."""
        least_gross = self._gross_range[0]
        if self.min_cash > self.max_cash:
            conflict = f"min_cash {self.min_cash:g} > max_cash {self.max_cash:g}. Change one of them."
        elif self.min_cash > 1 + self.max_short:
            conflict = f"min_cash {self.min_cash:g} > 1 + max_short {self.max_short:g}. Change one of them."
        elif self.max_gross is not None and self.max_gross < least_gross - ROUNDING:
            conflict = (
                f"max_gross {self.max_gross:g} < {least_gross:g}, the least that the weights add up to in size with "
                f"cash from {self.min_cash:g} to {self.max_cash:g}. Raise max_gross, or allow more cash."
            )
        elif self.max_short and 0 < (self.max_short_weight or 0) < self.min_weight:
            raise InfeasibleError(
                f"constraints: no short position is feasible: min_weight {self.min_weight:g} > max_short_weight "
                f"{self.max_short_weight:g}. Change one of them."
            )
        else:
            return
        raise InfeasibleError(f"constraints: no portfolio is feasible: {conflict}")

    def limits(self, n_assets: int) -> Limits:
        """Give the general limits for this many assets, or raise an InfeasibleError that shows the arithmetic."""
        self.check_totals()
        least_gross, most_gross = self._gross_range
        cap = self.max_weight
        if self.max_short and self.max_short_weight:
            cap = max(cap, self.max_short_weight)
        floor = self.min_weight or min(SMALLEST_HOLDING, cap)
        max_assets = min(self.max_assets, n_assets)
        fewest = max(self.min_assets, math.ceil(min((least_gross - ROUNDING) / cap, n_assets + 1)))
        most = math.floor(min(max_assets, (most_gross + ROUNDING) / floor))
        if fewest > most or floor > cap:
            raise InfeasibleError(f"constraints: no portfolio is feasible: {self._obstacle(n_assets, most)}")
        return Limits(self.min_assets, max_assets, fewest, most, floor, cap)

    def _obstacle(self, n_assets: int, most: int) -> str:
        """Say why no number of holdings can meet the budget, with the arithmetic and a remedy."""
        least_gross, most_gross = (f"{gross:.10g}" for gross in self._gross_range)
        if self.has_cash or self.max_short:
            least_gross += f" (with cash from {self.min_cash:g} to {self.max_cash:g})"
            by_sides = f"1 − min_cash {self.min_cash:g} + 2 × max_short {self.max_short:g}"
            most_gross += f" ({'max_gross' if self._gross_range[1] == self.max_gross else by_sides})"

        def floors(count: int) -> str:
            return f"{count} × min_weight {self.min_weight:.10g} = {count * self.min_weight:.10g} > {most_gross}"

        caps = f"{most} × max_weight {self.max_weight:.10g} = {most * self.max_weight:.10g} < {least_gross}"
        if self.min_assets > self.max_assets:
            return f"min_assets {self.min_assets} > max_assets {self.max_assets}. Change one of them."
        if self.min_weight > self.max_weight:
            return f"min_weight {self.min_weight:g} > max_weight {self.max_weight:g}. Change one of them."
        if self.min_assets > n_assets:
            return f"min_assets {self.min_assets} > {n_assets} available. Lower min_assets or add assets."
        if self.min_assets > most:
            return f"{floors(self.min_assets)}. Lower min_assets or min_weight."
        if most == n_assets:
            return f"there are {n_assets} assets, and {caps}. Raise max_weight or add assets."
        if most == self.max_assets:
            return f"{caps}. Raise max_assets or max_weight."
        return f"{caps}, but {floors(most + 1)}. Move min_weight and max_weight further apart."


def _part_of_limits(given: Any) -> Any:
    """Check limits that will be laid over others, and give each value one spelling. Nulls stay, to remove keys."""
    if not isinstance(given, dict):
        return given.given if isinstance(given, Constraints) else given
    return _with_nulls(Constraints.model_validate(laid_over({}, given), context=_IS_PART).given, given)


def _with_nulls(checked: dict[str, Any], given: dict[Any, Any]) -> dict[str, Any]:
    for key, value in given.items():
        if value is None:
            checked[str(key)] = None
        elif isinstance(value, dict) and isinstance(checked[str(key)], dict):
            _with_nulls(checked[str(key)], value)
    return checked


OwnLimits = Annotated[dict[str, Any] | None, BeforeValidator(_part_of_limits), AS_STORED]
