"""Assets that the data give no honest view of. A missing or a frozen value never causes an order."""

import logging
from collections.abc import Collection

import numpy as np
import pandas as pd

from portfolio_robust.errors import DataError, listing
from portfolio_robust.model.constraints import Constraints
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.frequencies import FREQUENCIES
from portfolio_robust.returns.inputs.values import Dated
from portfolio_robust.returns.moves import WORTHLESS
from portfolio_robust.returns.reading.names import AssetNames
from portfolio_robust.returns.reading.vocabulary import NAMED_CASH
from portfolio_robust.returns.windows import Window, iso

_CALM_AS_CASH = 0.01  # volatility a year; the return of bills can be 0 for years

log = logging.getLogger(__name__)


def _refuse(causes: dict[str, str]) -> None:
    """Refuse over the first of these held assets, each of which has its cause and remedies."""
    if not causes:
        return
    asset, *others = causes
    rest = f" The same goes for {listing(others)}." if others else ""
    raise DataError(
        f"{asset} is held, and would be sold only because {causes[asset]}; or to sell it, add --sell {asset}.{rest}"
    )


def _gap_in(asset: str, dataset: Dataset, size: int) -> str:
    """Say where an asset lacks part of the latest window, and what helps."""
    returns, file = dataset.returns[asset], dataset.file_of(asset)
    lacking = returns.index[-size:][returns.iloc[-size:].isna()]
    n_since = int((returns.index > lacking[-1]).sum())
    shorter = f"; or lower --window to {n_since}" if n_since >= 2 else ""
    if lacking[-1] < returns.first_valid_index():
        return f"its returns in {file} begin on {iso(returns.first_valid_index())}. Add its earlier history{shorter}"
    # A return is missing on both sides of a blank price, which may be that of the eve of the window.
    is_blank = dataset.moves.lacks_price[-size - 1 :, dataset.returns.columns.get_loc(asset)]
    blanks = returns.index[-size - 1 :][is_blank] if is_blank.any() else lacking
    return (
        f"{file} has no value for it on {listing(map(iso, blanks), most=3)}. Fill that in; or count it as no change "
        f"with --fill-gaps {len(blanks)}{shorter}"
    )


def check_history(kept: Collection[str], dataset: Dataset, window: Window) -> None:
    """Refuse if an asset that is held, and not to be sold, is out of the window only for lack of data."""
    names = dataset.returns.columns
    blank = {name: account.source for account in dataset.accounts for name in account.blank}
    causes = {}
    for asset in (asset for asset in kept if asset not in window.frame):
        if asset not in names:
            if column := AssetNames(blank).match(asset):
                causes[asset] = f"{blank[column]} has no values for {column}. Fill them in"
        elif dataset.may_be_held[-1, names.get_loc(asset)]:
            causes[asset] = _gap_in(asset, dataset, len(window.history))
        elif dataset.moves.states[-1, names.get_loc(asset)] == WORTHLESS:
            causes[asset] = f"its last price in {dataset.file_of(asset)} is 0. Correct that"
    _refuse(causes)


def check_estimates(kept: Collection[str], problem: PortfolioProblem, window: Window) -> None:
    """Refuse if an asset that is held, and not to be sold, is barred only for lack of a forecast or a loading."""
    in_window = [asset for asset in kept if asset in window.frame]
    causes: dict[str, str] = {}
    for name, exposure in problem.constraints.exposures.items():
        cause = f"it has no loading on {name}. Add one; or set exposures.{name}.default"
        causes |= {asset: cause for asset in in_window if asset not in exposure.loadings}
    for name, loadings in problem.loadings.items():
        cause = f"it has no loading on {name}. Add one; or set objectives.{name}.default"
        causes |= {asset: cause for asset in in_window if asset in problem.assets[np.isnan(loadings)]}
    if (source := problem.estimation.source("mean")) and problem.own_mean is not None:
        row = ""
        if isinstance(source, Dated):
            row = f" on {source.days[source.row_for(window.frame, problem.estimation.mean_dates)]}"
        lacking = problem.assets[np.isnan(problem.own_mean)]
        causes |= {a: f"{source.name} has no forecast for it{row}. Add one" for a in in_window if a in lacking}
    _refuse(causes)


def _is_cash(asset: str, dataset: Dataset) -> bool:
    returns = dataset.local[asset].dropna()
    if NAMED_CASH.search(asset) or (dataset.last_prices.prices.get(asset) == 1 and not returns.any()):
        return True
    moves = returns[returns != 0]
    return bool(len(moves)) and np.sqrt(np.square(moves).mean() * dataset.periods_per_year) < _CALM_AS_CASH


def frozen_assets(dataset: Dataset, window: Window) -> dict[str, int]:
    """Give the window's assets whose price has stood still of late, with the number of those periods."""
    is_unchanged = dataset.local.to_numpy()[::-1, window.assets] == 0
    lengths = np.logical_and.accumulate(is_unchanged).sum(axis=0)
    return {
        asset: int(length)
        for asset, length in zip(window.frame.columns, lengths, strict=True)
        if length >= FREQUENCIES[dataset.frequency].stale_run and not _is_cash(asset, dataset)
    }


def with_frozen_kept(limits: Constraints, frozen: dict[str, int], held: pd.Series) -> Constraints:
    """Give the limits under which each frozen asset keeps the weight that it has."""
    if not frozen:
        return limits
    weights = held.reindex(list(frozen), fill_value=0.0)
    if len(short := weights.index[weights < 0]):
        raise DataError(
            f"{short[0]} is held short, and its price has not changed for {frozen[short[0]]} periods, so nothing shows "
            f"its risk. Correct its prices; or to close it, add --sell {short[0]}."
        )
    log.warning(
        "neither bought nor sold, as their prices are frozen: %s. If one is cash, put `cash` in its name.",
        listing(f"{asset} ({length} periods)" for asset, length in frozen.items()),
    )
    return limits.without(weights.index[weights == 0]).fixing(weights[weights > 0].to_dict())
