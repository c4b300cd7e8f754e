"""What `frontier` is asked beyond a config: the holdings to trade from, and the orders to make."""

from dataclasses import dataclass
from typing import Annotated, Any

import pandas as pd
from pydantic import Field

from portfolio_robust.errors import ConfigError, suggestion
from portfolio_robust.next_portfolio.strategy import OF_TRADING, Strategy, flag
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.prices import Quotes, read_prices
from portfolio_robust.returns.reading.names import AssetNames
from portfolio_robust.settings import ONE_OR_MORE, Count, Number, Section
from portfolio_robust.trading.cost_settings import check_costs
from portfolio_robust.trading.holdings import Holdings, read_holdings
from portfolio_robust.trading.settings import CASH, TradingSettings


class _Options(Section):
    holdings_column: str | None = None
    holdings_table: Count | None = None
    capital: Annotated[Number, Field(gt=0)] | None = None
    cash: Number | None = None
    lot: Annotated[Number, Field(ge=1e-8, le=1_000_000)] = 1.0
    sell: Annotated[tuple[str, ...], ONE_OR_MORE] = ()


KEYS = ("holdings", "prices", *OF_TRADING, *_Options.model_fields)
_NEED_HOLDINGS = ("max_turnover", "holdings_column", "holdings_table", "cash", "sell")


@dataclass(frozen=True)
class Request:
    """What `frontier` is asked about a trade: today's holdings, its terms, and how orders are to be sized."""

    holdings: Holdings | None  # None starts from cash
    trading: TradingSettings
    capital: float | None
    quotes: Quotes
    lot: float
    needs_orders: bool  # whether they were asked for, as against being possible
    sold: list[str]  # whatever the data say of them
    stated: frozenset[str]  # the keys of `trading` that options gave
    plans_trades: bool  # from the holdings or from cash; if not, it buys as a backtest's free first step does

    @property
    def held(self) -> pd.Series:
        """The weights of today's portfolio."""
        return self.holdings.weights if self.holdings else pd.Series(dtype=float)

    @property
    def kept(self) -> list[str]:
        """The assets that are held, and that the user did not ask to sell."""
        return [asset for asset in self.held.index if asset not in self.sold]


def _to_sell(names: tuple[str, ...], holdings: Holdings) -> list[str]:
    held = AssetNames(holdings.weights.index)
    for name in names:
        if held.match(name) is None:
            raise ConfigError(f"--sell: '{name}' is not among the holdings. {suggestion(name, holdings.weights.index)}")
    return [held.match(name) or name for name in names]


def _with_size(trading: TradingSettings, capital: float | None) -> TradingSettings:
    if trading.keys_by_size and capital is None:
        key = flag(trading.keys_by_size[0])
        raise ConfigError(f"{key}: it depends on the portfolio's worth. Give --capital, or holdings in money.")
    return trading.model_copy(update={"capital": capital})


def _plans_trades(holdings: Holdings | None, trading: TradingSettings, is_as_backtested: bool) -> bool:
    if trading.start == CASH or (holdings is not None and len(holdings.weights)):
        return True
    return not is_as_backtested and (holdings is not None or bool(trading.keys_by_size))


def make_request(given: dict[str, Any], strategy: Strategy, dataset: Dataset) -> Request:
    """Check the options that KEYS names, and read their files."""
    places: Any = {(key,): flag(key) for key in KEYS}
    options = _Options.parse({key: given[key] for key in _Options.model_fields if key in given}, places)
    stated = {key: given[key] for key in OF_TRADING if key in given}
    trading = TradingSettings.parse(strategy.trading.model_dump() | stated, places)
    assets = dataset.returns.columns
    check_costs(trading.cost_bps or 0.0, assets, "--cost-bps")

    holdings = None
    if "holdings" in given:
        holdings = read_holdings(
            given["holdings"],
            assets,
            column=options.holdings_column,
            table=options.holdings_table,
            may_hold_cash=strategy.config.constraints.has_cash,
            cash=options.cash,
            quotes=dataset.last_prices,
            prices=given.get("prices"),
        )
        holdings = holdings.with_capital(options.capital) if options.capital else holdings
    capital = options.capital or (holdings.capital if holdings else None)
    trading = _with_size(trading, capital or strategy.capital)
    plans_trades = _plans_trades(holdings, trading, strategy.is_backtested and not stated)
    idle = [key for key in given if key in _NEED_HOLDINGS]
    if not plans_trades:
        idle += [key for key in given if key == "horizon" or (key == "cost_bps" and not capital)]
    if idle and holdings is None:
        raise ConfigError(f"{flag(idle[0])}: it is counted from today's portfolio. Give that with --holdings.")
    asked = [key for key in ("capital", "prices", "lot") if key in given]
    if asked and not capital:
        raise ConfigError(f"{flag(asked[0])}: orders need the portfolio's worth. Give --capital, or holdings in money.")

    last = dataset.last_prices
    if holdings:
        quotes = holdings.quotes
    elif "prices" in given:
        quotes = read_prices(given["prices"], assets, last.exchange)
    else:
        quotes = last.converted(last.exchange) if capital else Quotes.none()
    if capital:
        quotes.check_one_currency(assets.union(holdings.weights.index) if holdings else assets)
    sold = _to_sell(options.sell, holdings) if holdings else []
    return Request(holdings, trading, capital, quotes, options.lot, bool(asked), sold, frozenset(stated), plans_trades)
