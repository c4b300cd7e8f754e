"""The prices at which orders are made."""

from os import PathLike, fspath
from typing import Any

import numpy as np
import pandas as pd

from portfolio_robust.errors import DataError
from portfolio_robust.returns.options import FileOptions
from portfolio_robust.returns.reading.labelled import no_asset_found, read_numbers_by_asset
from portfolio_robust.returns.reading.names import AssetNames
from portfolio_robust.returns.reading.source import read_raw


def last_quotes(prices: pd.DataFrame) -> pd.DataFrame:
    """Give each asset's last `price`, and its `date`."""
    prices = prices.dropna(axis=1, how="all")
    rows = len(prices) - 1 - prices.notna().to_numpy()[::-1].argmax(axis=0) if len(prices) else np.empty(0, int)
    last = prices.to_numpy()[rows, np.arange(len(rows))]
    return pd.DataFrame({"price": last, "date": prices.index[rows]}, prices.columns)


def _from_file(path: str, asset_names: AssetNames) -> pd.DataFrame:
    options = FileOptions(path=path)
    try:
        raw = read_raw(options, lambda name: asset_names.match(name) is not None)[0]
    except DataError:  # a table without dates is as good
        raw = None
    if raw is not None:
        return last_quotes(asset_names.renamed(raw.panel.values, raw.account))
    numbers = read_numbers_by_asset(options, asset_names, "price|close|last$|kurs$|cours$|koers|precio|prezzo")
    if numbers is None:
        raise no_asset_found(path, asset_names)
    return pd.DataFrame({"price": numbers[0], "date": pd.NaT})


def read_prices(given: Any, assets: pd.Index) -> pd.DataFrame:
    """Give `price` and `date` by asset, from a dated table, a file with a row per asset, or a mapping."""
    if isinstance(given, str | PathLike):
        quotes = _from_file(fspath(given), AssetNames(assets))
    else:
        quotes = pd.DataFrame({"price": pd.to_numeric(pd.Series(given), errors="coerce").rename(str), "date": pd.NaT})
    if len(wrong := quotes.index[~(quotes["price"] > 0)]):
        raise DataError(f"--prices: {wrong[0]} has the price {quotes['price'][wrong[0]]:g}. Give one above 0.")
    return quotes
