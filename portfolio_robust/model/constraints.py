"""What makes a portfolio feasible: its cash and short positions, its number of holdings, and each one's size."""

import math
from collections.abc import Collection
from typing import Annotated, Any, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from portfolio_robust.errors import ConfigError, InfeasibleError, suggestion
from portfolio_robust.returns.in_memory import IN_MEMORY, or_table
from portfolio_robust.settings import ONE_OR_MORE, Count, KeyFault, Number, Section, Share, Whole, distinct, laid_over

ROUNDING = 1e-9  # lets three weights of 1/3 make a whole
SMALLEST_HOLDING = 1e-6  # the floor under min_weight: 0, where a held asset still has a positive weight
_IS_PART = "part"  # the context in which limits are checked one by one, as others will be added to them

Exposure = Annotated[Number, Field(ge=-10, le=10)]  # a share of wealth that leverage can take beyond 0 and 1
_Classes = Annotated[str, or_table(IN_MEMORY + "membership", is_by_asset=True)]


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
    required: bool = False
    short: bool = True  # whether it may be sold short, where max_short allows any


class GroupLimits(Section):
    """Limits on the net weight of some assets, and on how many of them are held."""

    assets: Annotated[tuple[str, ...], ONE_OR_MORE, AfterValidator(distinct)] | None = None
    by: str | None = None  # a column of the membership file
    value: str | None = None  # in that column; without it, each value makes a group with these limits
    min_weight: Exposure | None = 0.0  # None is open, which with leverage is the default of both
    max_weight: Exposure | None = 1.0
    min_assets: Annotated[Whole, Field(ge=0, le=1_000_000)] = 0
    max_assets: Annotated[Whole, Field(ge=0, le=1_000_000)] | None = None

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

    @model_validator(mode="after")
    def _groups_suit_the_leverage(self, info: ValidationInfo) -> Self:
        if info.context == _IS_PART:
            return self
        is_leveraged = self.max_short > 0 or self.min_cash < 0
        for name, group in self.groups.items():
            keys = ("min_weight", "max_weight")
            if is_leveraged:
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
        return not (self.assets or self.groups or self.max_short or self.has_cash)

    def without(self, names: Collection[str]) -> "Constraints":
        """Give the same limits, with these assets barred from being held."""
        barred = {name: (self.assets.get(name) or AssetLimits()).model_copy(update={"max_weight": 0}) for name in names}
        return self.model_copy(update={"assets": self.assets | barred})

    def bounds_of(self, name: str) -> tuple[float, float]:
        """Give the least and the most size of this asset's position, if it is held."""
        own = self.assets.get(name) or AssetLimits()
        floor = self.min_weight if own.min_weight is None else own.min_weight
        return floor, self.max_weight if own.max_weight is None else own.max_weight

    def check_names(self, known: Collection[str]) -> None:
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
        if lacking := [name for name, own in self.assets.items() if own.required and name not in present]:
            message = f"{lacking[0]} is required, but lacks part of the window or may not be held. Remove `required`."
            raise InfeasibleError(f"constraints: {message}")
        groups = {
            name: group.model_copy(update={"assets": tuple(a for a in group.assets or () if a in present)})
            for name, group in self.groups.items()
        }
        assets = {name: own for name, own in self.assets.items() if name in present}
        return self.model_copy(update={"assets": assets, "groups": groups})

    @property
    def _gross_range(self) -> tuple[float, float]:
        """The least and the most that the sizes of the holdings can add up to."""
        least_net = 1 - self.max_cash
        most_net = 1 - self.min_cash
        return max(least_net, -most_net, 0.0), most_net + 2 * self.max_short

    def check_cash(self) -> None:
        """Refuse limits on cash that no portfolio meets, whatever its assets."""
        if self.min_cash > self.max_cash:
            conflict = f"min_cash {self.min_cash:g} > max_cash {self.max_cash:g}. Change one of them."
        elif self.min_cash > 1 + self.max_short:
            conflict = f"min_cash {self.min_cash:g} > 1 + max_short {self.max_short:g}. Change one of them."
        else:
            return
        raise InfeasibleError(f"constraints: no portfolio is feasible: {conflict}")

    def limits(self, n_assets: int) -> Limits:
        """Give the general limits for this many assets, or raise an InfeasibleError that shows the arithmetic."""
        self.check_cash()
        least_gross, most_gross = self._gross_range
        floor = self.min_weight or min(SMALLEST_HOLDING, self.max_weight)
        max_assets = min(self.max_assets, n_assets)
        fewest = max(self.min_assets, math.ceil(min((least_gross - ROUNDING) / self.max_weight, n_assets + 1)))
        most = math.floor(min(max_assets, (most_gross + ROUNDING) / floor))
        if fewest > most or floor > self.max_weight:
            raise InfeasibleError(f"constraints: no portfolio is feasible: {self._obstacle(n_assets, most)}")
        return Limits(self.min_assets, max_assets, fewest, most, floor, self.max_weight)

    def _obstacle(self, n_assets: int, most: int) -> str:
        least_gross, most_gross = (f"{gross:.10g}" for gross in self._gross_range)
        if self.has_cash or self.max_short:
            least_gross += f" (with cash from {self.min_cash:g} to {self.max_cash:g})"
            most_gross += f" (1 − min_cash {self.min_cash:g} + 2 × max_short {self.max_short:g})"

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
        elif isinstance(value, dict):
            _with_nulls(checked[str(key)], value)
    return checked


OwnLimits = Annotated[dict[str, Any] | None, BeforeValidator(_part_of_limits)]
