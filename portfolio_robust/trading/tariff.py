"""What trading costs on a given day, from the settings and from all that was known before that day."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.errors import DataError, listing
from portfolio_robust.model.costs import TradeCost
from portfolio_robust.numerics.compiled import Flags, Floats
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.fee_forms import BASIS_POINT, default_of
from portfolio_robust.returns.fees import read_fees
from portfolio_robust.returns.inputs.declared import SPREADS, VOLUMES, Declared
from portfolio_robust.returns.inputs.forms import has_path
from portfolio_robust.returns.volumes import why_no_volumes
from portfolio_robust.returns.windows import iso
from portfolio_robust.trading.cost_settings import CostSettings, spreads_by_asset


class Conditions(NamedTuple):
    """The conditions of one day's trades."""

    cost: TradeCost
    depth: Floats | None = None  # by asset, the usual volume as a share of the fund; 0 where none is known

    def for_multiple(self, multiple: float) -> "Conditions":
        """Give them for a fund of so many times the size."""
        return Conditions(self.cost.for_multiple(multiple), None if self.depth is None else self.depth / multiple)

    def participation(self, trades: Floats) -> Floats:
        """Give each of `trades[..., asset]` as a share of its usual volume, or 0 where that is unknown."""
        if self.depth is None:
            return np.zeros(trades.shape)
        return np.abs(trades) / np.where(self.depth > 0, self.depth, np.inf)

    def without_volume(self, trades: Floats) -> Floats:
        """Give how much of each row is traded in assets without a known volume."""
        return np.zeros(trades.shape[:-1]) if self.depth is None else np.abs(trades) @ (self.depth == 0)


def _mean_of_known(values: Floats) -> tuple[Floats, Floats]:
    """Give each column's mean, or 0 if it has no value, and its number of values."""
    is_known = ~np.isnan(values)
    counts = is_known.sum(axis=0)
    return np.where(is_known, values, 0.0).sum(axis=0) / np.maximum(counts, 1), counts


class Tariff:
    """The costs of one set of settings. A trade at the start of a period knows the rows of the data before it."""

    def __init__(self, dataset: Dataset, settings: CostSettings, window_size: int) -> None:
        self._dataset, self._settings = dataset, settings
        self._span = max(min(dataset.periods_per_year, window_size), 2)
        self._is_dated = has_path(settings.cost_bps)

    def _spreads(self, row: int, assets: pd.Index) -> Floats:
        given = self._settings.cost_bps
        if not self._is_dated:
            return spreads_by_asset(given or 0.0, assets)
        known = self._dataset.inputs[SPREADS].iloc[row - 1].reindex(assets)
        return BASIS_POINT * known.fillna(default_of(given) or 0.0).to_numpy()

    def _liquidity(self, row: int) -> tuple[Floats, Floats]:
        """Give each asset's volatility and mean volume per period. Without both, its volume is 0."""
        rows = slice(max(row - self._span, 0), row)
        returns = self._dataset.returns.to_numpy()[rows]
        means, counts = _mean_of_known(returns)
        volatility = np.sqrt(_mean_of_known(np.square(returns - means))[0] * counts / np.maximum(counts - 1, 1))
        return volatility, _mean_of_known(self._dataset.volumes[rows])[0] * (counts > 1)

    def _by_volume(self, row: int, capital: float, assets: pd.Index) -> tuple[Floats, Floats]:
        """Give the impact and the depth of these assets."""
        returns = self._dataset.returns
        volatility, volumes = self._liquidity(row)
        depth, is_known = volumes / capital, volumes > 0
        if not is_known.any():
            raise DataError(
                f"data.volumes: no asset has one in the {self._span} periods up to {iso(returns.index[row - 1])}. Add "
                "those, or set data.start or data.end."
            )
        impact = (self._settings.impact or 0.0) * volatility / np.sqrt(np.where(is_known, depth, np.inf))
        highest = impact[~np.isnan(returns.to_numpy()[row - 1])].max(initial=0) or impact.max()
        columns = returns.columns.get_indexer(assets)
        is_known = is_known[columns] & (columns >= 0)
        return np.where(is_known, impact[columns], highest), np.where(is_known, depth[columns], 0.0)

    def on(self, row: int, assets: pd.Index | None = None) -> Conditions:
        """Give the conditions at the start of that row's period, for these assets or for all of the data's.

        An asset without a known volume is charged the highest impact of those that still trade.
        """
        settings = self._settings
        assets = self._dataset.returns.columns if assets is None else assets
        cost = TradeCost.proportional(self._spreads(row, assets))
        if settings.capital is None:
            return Conditions(cost)
        cost = cost._replace(order_fee=(settings.order_fee or 0.0) / settings.capital)
        if not settings.needs_volumes:
            return Conditions(cost)
        impact, depth = self._by_volume(row, settings.capital, assets)
        return Conditions(cost._replace(impact=impact), depth)

    def on_each(self, rows: Sequence[int]) -> list[Conditions]:
        if self._is_dated or self._settings.needs_volumes:
            return [self.on(row) for row in rows]
        return [self.on(rows[0])] * len(rows)


def with_spreads(dataset: Dataset, given: Any, key: str, folder: Path) -> Dataset:
    """Give the data with the table of `cost_bps`, if that setting names a file, which is relative to `folder`."""
    if not has_path(given):
        return dataset
    return dataset.with_input(SPREADS, read_fees(SPREADS, given, key, folder, dataset.returns))


def check_volumes(dataset: Dataset, settings: CostSettings) -> None:
    if settings.needs_volumes and VOLUMES not in dataset.inputs:
        key = "impact" if settings.impact else "max_participation"
        raise DataError(f"{key}: it needs volumes, and the data have none. {why_no_volumes(dataset)}")


def check_fees_known(dataset: Dataset, declared: Declared, ends: Sequence[int], is_needed: Flags) -> None:
    """Refuse a table of fees that lacks one for `is_needed[window, asset]`, in the windows before these rows."""
    if (table := dataset.input(declared)) is None:
        return
    rows = np.array(ends) - 1
    is_lacking = table.isna().to_numpy()[rows] & is_needed
    if is_lacking.any():
        first = is_lacking.any(axis=1).argmax()
        raise DataError(
            f"{declared.key}: it has no value for {listing(table.columns[is_lacking[first]])} on or before "
            f"{iso(table.index[rows[first]])}. Add that, or a `default`, as in {{path: FILE, default: VALUE}}."
        )
