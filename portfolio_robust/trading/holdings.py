"""Today's holdings, from a broker's file or from weights by asset."""

import logging
from dataclasses import dataclass, field
from os import PathLike, fspath
from typing import Any

import numpy as np
import pandas as pd

from portfolio_robust.errors import listing
from portfolio_robust.returns.account import Account
from portfolio_robust.returns.reading.labelled import no_asset_found
from portfolio_robust.returns.reading.names import AssetNames
from portfolio_robust.returns.reading.positions import WEIGHT, Positions, read_positions

_ROUNDED_WHOLE = 0.0101  # how far weights that were rounded may be from adding up to 1
_MOST_LEVERAGE = 10

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Holdings:
    weights: pd.Series  # signed; what they leave of 1 is cash
    capital: float | None = None  # if they came as money
    quantities: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))

    def among(self, assets: pd.Index) -> pd.Series:
        return self.weights.reindex(assets, fill_value=0.0)

    def notes(self, assets: pd.Index, in_data: pd.Index) -> list[str]:
        gone = self.weights[~self.weights.index.isin(assets)]
        if gone.empty:
            return []
        sold = listing(f"{name} ({weight:.1%})" for name, weight in gone.items())
        asset_names = AssetNames(in_data)
        close = {name: asset_names.suggest(name) for name in gone.index if name not in in_data}
        advice = "".join(f" For {name}: Did you mean '{other}'?" for name, other in close.items() if other)
        return [f"Not among the window's assets, so sold, and counted as cash in today's portfolio: {sold}.{advice}"]

    def trades(self, target: pd.Series) -> pd.DataFrame:
        """Give a row per asset that is held before or after, largest sales first."""
        table = pd.DataFrame({"current": self.weights, "target": target[target != 0]}).fillna(0.0).rename_axis("asset")
        return table.assign(trade=table["target"] - table["current"]).sort_values("trade", kind="stable")


def _from_mapping(given: Any, asset_names: AssetNames, account: Account) -> Positions:
    values = pd.to_numeric(pd.Series(given), errors="coerce").rename(str)
    if len(unclear := values[~np.isfinite(values)]):
        raise account.error(f"{unclear.index[0]} has no number. Give each a weight or an amount.")
    is_cash = (values.index.str.casefold() == "cash") & ~values.index.isin(list(asset_names.names))
    asset_names.announce(values.index[~is_cash], account.source)
    amounts = values[~is_cash].groupby(lambda name: asset_names.match(name) or name, sort=False).sum()
    if len(amounts) and not amounts.index.isin(list(asset_names.names)).any():
        raise no_asset_found(account.source, asset_names)
    return Positions(amounts, float(values[is_cash].sum()), "money", pd.Series(dtype=float), "the given amounts")


def _whole(positions: Positions, may_hold_cash: bool, account: Account) -> tuple[float, bool]:
    """Give the amount that stands for all of the portfolio, and whether that is money."""
    total = positions.amounts.sum() + positions.cash
    largest = max(positions.amounts.abs().max() if len(positions.amounts) else 0.0, abs(positions.cash))
    is_small = largest <= 1 or (largest <= _MOST_LEVERAGE and abs(total - 1) <= _ROUNDED_WHOLE)
    if positions.unit != "percent" and not is_small:
        if total <= 0:
            raise account.error(
                f"the amounts add up to {total:,.2f}. Add a row for the cash, with what short sales brought in."
            )
        return total, positions.unit != WEIGHT and abs(total - 100) > 100 * _ROUNDED_WHOLE
    scale = 100.0 if positions.unit == "percent" else 1.0
    if abs(total / scale - 1) <= _ROUNDED_WHOLE:
        return total, False
    if may_hold_cash and not positions.cash:
        return scale, False
    raise account.error(f"the weights add up to {total / scale:.1%}. Correct them, or add a row for the cash.")


def read_holdings(
    given: Any, assets: pd.Index, *, column: str | None = None, table: int | None = None, may_hold_cash: bool = False
) -> Holdings:
    """Read a file, or weights or amounts by asset. With `may_hold_cash`, what weights leave of 100% is cash."""
    asset_names = AssetNames(assets)
    if isinstance(given, str | PathLike):
        account = Account(fspath(given))
        positions = read_positions(account.source, asset_names, column, table)
    else:
        account = Account("holdings")
        positions = _from_mapping(given, asset_names, account)
    whole, is_money = _whole(positions, may_hold_cash, account)
    weights = positions.amounts[positions.amounts != 0] / whole
    sizes = weights.abs()
    matched = sizes[sizes.index.isin(assets)].sum() / sizes.sum() if len(sizes) else 1.0
    total = f"{whole:,.2f}" if is_money else "100%"
    log.info(
        f"{account.source}: read {positions.described}. The total is {total}, of which {1 - weights.sum():z.1%} is "
        f"cash. {matched:.1%} of the rest matched the data."
    )
    return Holdings(weights, whole if is_money else None, positions.quantities)
