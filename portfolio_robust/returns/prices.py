"""The prices at which orders are made. They are traded ones, never adjusted or stale."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.errors import DataError, listing
from portfolio_robust.returns.account import Account
from portfolio_robust.returns.exchange import Exchange
from portfolio_robust.returns.file_options import FileOptions
from portfolio_robust.returns.in_memory import CodeName, TableName
from portfolio_robust.returns.inputs.forms import has_path
from portfolio_robust.returns.inputs.values import matched
from portfolio_robust.returns.options import GivenInput
from portfolio_robust.returns.reading.currencies import describe_mix
from portfolio_robust.returns.reading.labelled import no_asset_found, read_numbers_by_asset
from portfolio_robust.returns.reading.names import AssetNames
from portfolio_robust.returns.reading.source import read_closes
from portfolio_robust.returns.reading.titles import PRICE, role_of
from portfolio_robust.settings import Section

_LONG_WEEKEND = pd.Timedelta(days=4)  # a price that is older than the others by more than this is stale


class Quotes(NamedTuple):
    """A price for each asset, with its date, its currency and where it came from."""

    prices: pd.Series  # by asset
    dates: pd.Series  # of each price; NaT where it has none
    source: str  # completes "Prices are ..."
    notes: tuple[str, ...] = ()
    currencies: Mapping[str, str] = {}  # that the assets trade in, where that is known
    exchange: Exchange | None = None  # to the fund's currency, if it has one

    @classmethod
    def none(cls) -> "Quotes":
        return cls.undated(pd.Series(dtype=float), "the data's last")

    @classmethod
    def undated(cls, prices: pd.Series, source: str) -> "Quotes":
        return cls(prices, pd.Series(pd.NaT, prices.index, "datetime64[us]"), source)

    @classmethod
    def latest(cls, closes: pd.DataFrame, source: str) -> "Quotes":
        """Give each asset's last price, unless that is 0 or stale."""
        closes = closes.dropna(axis=1, how="all")
        if closes.empty:
            return cls.none()._replace(source=source)
        dates = closes.notna()[::-1].idxmax()
        prices = closes.ffill().iloc[-1]
        is_usable = (dates >= dates.max() - _LONG_WEEKEND) & (prices > 0)
        return cls(prices[is_usable], dates[is_usable], source)

    def currency_of(self, asset: str) -> str:
        """Give what an asset trades in. One that neither these prices nor the data say that of is in the fund's."""
        fund = self.exchange or Exchange("")
        return self.currencies.get(asset) or fund.currencies.get(asset) or fund.currency

    def rates(self) -> pd.Series:
        """Give, by asset, what a unit of its currency cost the fund on the date of its price."""
        if self.exchange is None:
            return pd.Series(1.0, self.prices.index)
        keys = {asset: (self.currency_of(asset), self.dates[asset]) for asset in self.prices.index}
        holders = {key: asset for asset, key in keys.items()}
        prices = {key: self.exchange.price(*key, asset) for key, asset in holders.items()}
        return pd.Series([prices[key] for key in keys.values()], self.prices.index, float)

    def converted(self, exchange: Exchange | None) -> "Quotes":
        """Give these prices, each of which is in its asset's currency, in the fund's."""
        quotes = self._replace(exchange=exchange)
        return quotes._replace(prices=self.prices * quotes.rates())

    def in_words(self, amount: float) -> str:
        return f"{amount:z,.2f} {self.exchange.currency}" if self.exchange else f"{amount:z,.2f}"

    def check_one_currency(self, assets: Collection[str]) -> None:
        """Refuse to count the worth of these assets together if their prices are in several currencies."""
        mixed = describe_mix({asset: code for asset, code in self.currencies.items() if asset in assets})
        if mixed and self.exchange is None:
            raise DataError(
                f"the prices are in several currencies, so their amounts cannot be added: {mixed}. They are "
                f"{self.source}. Give --currency and --exchange-rates, or today's prices in one currency with --prices."
            )

    def filled_from(self, other: "Quotes") -> "Quotes":
        """Give these with the other's prices for the assets that they lack, and say so."""
        lacking = other.prices.index.difference(self.prices.index, sort=False)
        if self.prices.empty or lacking.empty:
            return self if lacking.empty else other
        note = f"For {listing(lacking)} they are {other.source}."
        prices = pd.concat([self.prices, other.prices[lacking]])
        return self._replace(prices=prices, dates=self.dates.reindex(prices.index), notes=(*self.notes, note))


class _Given(Section):
    """The option `prices`, so that it is checked as a config's inputs are."""

    prices: GivenInput


def _from_table(options: FileOptions, names: AssetNames) -> Quotes:
    path = options.path
    source = "as given" if isinstance(path, TableName) else f"those of {path}"
    try:
        dated = read_closes(options, lambda name: names.match(name) is not None)
    except DataError:  # a table without dates is as good
        dated = None
    if dated is not None:
        closes, currencies = dated
        if closes.empty:
            raise DataError(f"--prices: {path} has adjusted prices only, at which nothing trades. Give the closes.")
        by_asset = {names.match(name) or name: code for name, code in currencies.items()}
        return Quotes.latest(names.renamed(closes, Account(path)), source)._replace(currencies=by_asset)
    numbers = read_numbers_by_asset(
        options, names, "price", lambda title: role_of(title) == PRICE and "adj" not in title.casefold()
    )
    if numbers is None:
        raise no_asset_found(path, names)
    return Quotes.undated(numbers.numbers, source)._replace(currencies=numbers.currencies)


def read_prices(given: Any, assets: pd.Index, exchange: Exchange | None = None) -> Quotes:
    """Read prices from a dated table, a table with a row per asset, or a mapping. Each is in its asset's currency."""
    parsed = _Given.parse({"prices": given}).prices
    if isinstance(parsed, float | CodeName):
        raise DataError("--prices: give a file, a table, or a price for each asset.")
    if has_path(parsed):
        quotes = _from_table(FileOptions.parse(parsed), AssetNames(assets))
    else:
        AssetNames(assets).announce(parsed, "prices")
        prices = pd.Series(parsed, dtype=float)
        quotes = Quotes.undated(prices.set_axis(matched(prices.index, assets, "prices")), "as given")
    if len(wrong := quotes.prices[~(np.isfinite(quotes.prices) & (quotes.prices > 0))]):
        raise DataError(f"--prices: {wrong.index[0]} has the price {wrong.iloc[0]:g}. Give one above 0.")
    return quotes.converted(exchange)
