"""What `frontier` is asked beyond a config: the holdings to trade from, and the orders to make."""

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field

from portfolio_robust.errors import ConfigError
from portfolio_robust.experiment.config import Config
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.prices import Quotes, read_prices
from portfolio_robust.settings import Count, Number, Section
from portfolio_robust.trading.holdings import Holdings, read_holdings
from portfolio_robust.trading.settings import STEPS_IN_HORIZON, TradingSettings, check_costs


class _Options(Section):
    holdings_column: str | None = None
    holdings_table: Count | None = None
    capital: Annotated[Number, Field(gt=0)] | None = None
    cash: Number | None = None
    lot: Annotated[Number, Field(ge=1e-8, le=1_000_000)] = 1.0


KEYS = ("holdings", "prices", *TradingSettings.model_fields, *_Options.model_fields)
_NEED_HOLDINGS = ("max_turnover", "horizon", "holdings_column", "holdings_table", "cash")


@dataclass(frozen=True)
class Request:
    holdings: Holdings | None  # None starts from cash
    trading: TradingSettings
    capital: float | None
    quotes: Quotes
    lot: float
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
        holdings = read_holdings(
            given["holdings"],
            assets,
            column=options.holdings_column,
            table=options.holdings_table,
            may_hold_cash=config.constraints.has_cash,
            cash=options.cash,
            quotes=dataset.last_prices,
            prices=given.get("prices"),
        )
        holdings = holdings.with_capital(options.capital) if options.capital else holdings
    elif idle := [key for key in given if key in _NEED_HOLDINGS or (key == "cost_bps" and not options.capital)]:
        raise ConfigError(f"{_flag(idle[0])}: it is counted from today's portfolio. Give that with --holdings.")
    capital = options.capital or (holdings.capital if holdings else None)
    asked = [key for key in ("capital", "prices", "lot") if key in given]
    if asked and not capital:
        raise ConfigError(
            f"{_flag(asked[0])}: orders need the portfolio's worth. Give --capital, or holdings in money."
        )

    if holdings:
        quotes = holdings.quotes
    else:
        quotes = read_prices(given["prices"], assets) if "prices" in given else dataset.last_prices
    return Request(holdings, trading, capital, quotes, options.lot, bool(asked))
