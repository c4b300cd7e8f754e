"""What `frontier` is asked beyond a config: the holdings to trade from, and the orders to make."""

from dataclasses import dataclass
from os import PathLike, fspath
from typing import Annotated, Any

import pandas as pd
from pydantic import Field

from portfolio_robust.errors import ConfigError
from portfolio_robust.experiment.config import Config
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.prices import read_prices
from portfolio_robust.settings import Count, Number, Section
from portfolio_robust.trading.holdings import Holdings, read_holdings
from portfolio_robust.trading.settings import STEPS_IN_HORIZON, TradingSettings, check_costs


class _Options(Section):
    holdings_column: str | None = None
    holdings_table: Count | None = None
    capital: Annotated[Number, Field(gt=0)] | None = None
    lot: Count = 1


KEYS = ("holdings", "prices", *TradingSettings.model_fields, *_Options.model_fields)
_NEED_HOLDINGS = ("max_turnover", "horizon", "holdings_column", "holdings_table")


@dataclass(frozen=True)
class Request:
    holdings: Holdings | None  # None starts from cash
    trading: TradingSettings
    capital: float | None
    prices: pd.DataFrame | None  # `price` and `date` by asset
    prices_source: str
    lot: int
    needs_orders: bool  # whether they were asked for, as against being possible


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def make_request(given: dict[str, Any], config: Config, dataset: Dataset, in_config: TradingSettings | None) -> Request:
    """Check the options that KEYS names, and read their files. `in_config` has the defaults for trading."""
    given = {key: value for key, value in given.items() if value is not None}
    places: Any = {(key,): _flag(key) for key in KEYS}
    options = _Options.parse({key: given[key] for key in _Options.model_fields if key in given}, places)
    defaults = in_config.model_dump() if in_config else {"horizon": STEPS_IN_HORIZON}
    trading = TradingSettings.parse(
        defaults | {k: given[k] for k in TradingSettings.model_fields if k in given}, places
    )
    assets = dataset.returns.columns
    check_costs(trading.cost_bps or 0.0, assets, "--cost-bps")

    holdings = None
    if "holdings" in given:
        column, table = options.holdings_column, options.holdings_table
        may_hold_cash = config.constraints.has_cash
        holdings = read_holdings(given["holdings"], assets, column=column, table=table, may_hold_cash=may_hold_cash)
    elif idle := [key for key in given if key in _NEED_HOLDINGS or (key == "cost_bps" and not options.capital)]:
        raise ConfigError(f"{_flag(idle[0])}: it is counted from today's portfolio. Give that with --holdings.")
    capital = options.capital or (holdings.capital if holdings else None)
    asked = [key for key in ("capital", "prices", "lot") if key in given]
    if asked and not capital:
        raise ConfigError(
            f"{_flag(asked[0])}: orders need the portfolio's worth. Give --capital, or holdings in money."
        )

    prices, source = dataset.last_prices, "the data's last"
    if "prices" in given:
        names = assets.union(holdings.weights.index if holdings else assets, sort=False)
        prices = read_prices(given["prices"], names)
        source = f"those of {fspath(given['prices'])}" if isinstance(given["prices"], str | PathLike) else "as given"
    return Request(holdings, trading, capital, prices, source, options.lot, bool(asked))
