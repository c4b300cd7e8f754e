"""The keys that say what trading costs. `backtest` has them for the ledger, and `trading` for the plan."""

from collections.abc import Collection, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from portfolio_robust.errors import ConfigError, listing, suggestion
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.returns.fee_forms import BASIS_POINT, Spreads
from portfolio_robust.returns.inputs.declared import SPREADS, VOLUMES, Declared
from portfolio_robust.returns.inputs.forms import DEFAULT, has_path
from portfolio_robust.settings import Number, Section

Capital = Annotated[Number, Field(gt=0, le=1e18)]
Impact = Annotated[Number, Field(ge=0, le=100)]
OrderFee = Annotated[Number, Field(ge=0)]
BY_SIZE = "impact", "order_fee", "max_participation"  # the keys that need `capital`


class CostSettings(Section):
    """The keys that say what a trade costs. `trading` and `backtest` both have them."""

    cost_bps: Spreads = None
    capital: Capital | None = None  # the fund's size at every trade, in its currency
    impact: Impact | None = None  # 1 is the square-root law
    order_fee: OrderFee | None = None  # in the fund's currency

    @property
    def keys_by_size(self) -> list[str]:
        """Those that are set, of the keys that depend on the size of the fund."""
        return [key for key in BY_SIZE if getattr(self, key, None)]

    @property
    def needs_volumes(self) -> bool:
        return any(key != "order_fee" for key in self.keys_by_size)

    @property
    def has_costs(self) -> bool:
        return bool(self.cost_bps or self.impact or self.order_fee)

    @property
    def inputs(self) -> list[Declared]:
        """The dated inputs that these settings read."""
        is_read = {VOLUMES: self.needs_volumes, SPREADS: has_path(self.cost_bps)}
        return [declared for declared in is_read if is_read[declared]]

    def describe_costs(self) -> str:
        parts = [_describe_spreads(self.cost_bps or 0.0)]
        if self.impact:
            parts.append(f"an impact of {self.impact:g}")
        if self.order_fee:
            parts.append(f"{self.order_fee:,.10g} an order")
        size = f", for a fund of {self.capital:,.0f}" if len(parts) > 1 else ""
        return " plus ".join(parts) + size


def _is_by_asset(spreads: Any) -> bool:
    return isinstance(spreads, dict) and not has_path(spreads)


def _describe_spreads(spreads: Any) -> str:
    if has_path(spreads):
        return f"the basis points of {spreads['path'] if isinstance(spreads, dict) else spreads}"
    if isinstance(spreads, dict):
        return f"by asset, in basis points: {listing(f'{name} {cost:g}' for name, cost in spreads.items())}"
    return f"{spreads:g} basis points"


def check_costs(spreads: Any, assets: Collection[str], place: str) -> None:
    """Refuse costs by asset that name another asset, or lack one."""
    if not _is_by_asset(spreads):
        return
    if unknown := [name for name in spreads if name not in assets and name != DEFAULT]:
        advice = suggestion(unknown[0], [*assets, DEFAULT])
        raise ConfigError(f"{place}: '{unknown[0]}' is not among the assets. {advice}")
    if DEFAULT not in spreads and (unlisted := [name for name in assets if name not in spreads]):
        raise ConfigError(f"{place}: it has no cost for {listing(unlisted)}. Add them, or a `default`.")


def costs_among(spreads: Any, assets: Collection[str]) -> Any:
    """Give the costs without those of other assets."""
    if not _is_by_asset(spreads):
        return spreads
    return {name: cost for name, cost in spreads.items() if name in assets or name == DEFAULT}


def spreads_by_asset(spreads: float | dict[str, float], assets: Sequence[str]) -> Floats:
    """Give each asset's cost as a share of what is traded."""
    if isinstance(spreads, dict):
        return BASIS_POINT * np.array([spreads.get(name, spreads.get(DEFAULT, 0.0)) for name in assets])
    return np.full(len(assets), BASIS_POINT * spreads)
