"""The orders for a pick: whole lots at known prices, and what rounding them does to the portfolio."""

from itertools import repeat
from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.errors import listing
from portfolio_robust.model.constraints import Constraints
from portfolio_robust.model.costs import TradeCost
from portfolio_robust.model.limits.mandate import HIGH, LOW, make_mandate
from portfolio_robust.next_portfolio.request import Request
from portfolio_robust.returns.prices import Quotes
from portfolio_robust.trading.orders import round_orders

_ROUNDING = 1e-8
_LAST_DIGIT = 1e-12  # of the capital, so that orders which spend all of it are not refused
_LOT_DIGITS = 5  # 10.5 shares are 10,500 lots of 0.001, and not 10,499.99...
_SHARE_DIGITS = 10
_MOST_WHOLE_SHARES = 2.0**63


class Orders(NamedTuple):
    """The trades from today's holdings to the pick, with the notes on them."""

    table: pd.DataFrame  # `price`, `shares`, `amount` and the weight `after` them, by asset; sales are negative
    notes: list[str]


def broken_limits(weights: pd.Series, constraints: Constraints) -> list[str]:
    """Name each limit that a portfolio of these assets breaks, with the value that it has."""
    broken = []
    for name, weight in weights[weights != 0].items():
        floor, cap = constraints.bounds_of(name)
        cap, key = constraints.short_cap_of(name) if weight < 0 else (cap, "max_weight")
        if not floor - _ROUNDING <= abs(weight) <= cap + _ROUNDING:
            limit = f"min_weight {floor:g}" if abs(weight) < floor else f"{key.rpartition('.')[2]} {cap:g}"
            broken.append(f"{limit} ({name} has {weight:.2%})")
    if (most := constraints.max_active_weight) is not None:
        active = weights - constraints.index_weights(weights.index.tolist())
        beyond = active[active.abs() > most + _ROUNDING]
        broken += [f"max_active_weight {most:g} ({name} has {weight:+.2%})" for name, weight in beyond.items()]
    mandate, called = make_mandate(constraints, weights.index.tolist())
    portfolio = weights.to_numpy()[None]
    values = zip(
        mandate.values(portfolio)[0], mandate.rows.limits, called.rows, called.units, called.offsets, strict=True
    )
    counts = zip(mandate.counts(portfolio)[0], mandate.tallies, called.tallies, repeat(1.0), repeat(0.0))
    for value, bounds, names, unit, offset in (*values, *counts):
        if (is_low := value < bounds[LOW] - _ROUNDING) or value > bounds[HIGH] + _ROUNDING:
            name = names[LOW if is_low else HIGH]
            is_cash = name.startswith(("min_cash", "max_cash"))
            if constraints.has_cash or not is_cash:  # whole shares always leave some cash
                broken.append(f"{name} (it is {1 - value if is_cash else value * unit - offset:.4g})")
    return broken


def _price_note(quotes: Quotes, traded: pd.Index) -> str:
    dates = quotes.dates.reindex(traded).dropna()
    days = " to ".join(dict.fromkeys(str(day.date()) for day in (dates.min(), dates.max()))) if len(dates) else ""
    return " ".join([f"Prices are {quotes.source}, {f'of {days}' if days else 'without a date'}.", *quotes.notes])


def lacking_prices(request: Request, trades: pd.DataFrame) -> pd.Index:
    """Give the assets that stand in the way of orders. One that is only closed can do without a price."""
    return trades.index[
        ~trades.index.isin(request.quotes.prices.index) & (trades["target"] != 0) & (trades["trade"] != 0)
    ]


def _in_own_currencies(table: pd.DataFrame, quotes: Quotes, notes: list[str]) -> Orders:
    """Add what each order is in the currency that its asset trades in."""
    fund = quotes.exchange.currency if quotes.exchange else ""
    currencies = pd.Series(map(quotes.currency_of, table.index), table.index, str)
    rates = quotes.rates().reindex(table.index)
    local = {
        "currency": currencies,
        "local_price": (table["price"] / rates).round(8),
        "local_amount": (table["amount"] / rates).round(6),
        "fund_currency": fund,
    }
    used = dict.fromkeys(
        f"{code} at {rate:.6g}" for code, rate in zip(currencies, rates, strict=True) if code != fund and rate > 0
    )
    note = f"Prices and amounts are in {fund}" + (f", with {listing(used, most=12)}." if used else ".")
    return Orders(table.assign(**local), [*notes, note])


def make_orders(request: Request, trades: pd.DataFrame, capital: float, cost: TradeCost, in_data: pd.Index) -> Orders:
    """Round the trades to lots."""
    all_prices = request.quotes.prices.reindex(trades.index)
    is_priced = all_prices.notna()
    prices = all_prices[is_priced]
    current = capital * trades["current"]
    target = capital * trades["target"]
    amounts = (target - current).where(~is_priced, 0.0)  # what has no price is closed at its value in the holdings
    borrowed = max(target.sum() - capital, 0.0)
    cash = capital - current.sum() + borrowed - amounts.sum() - capital * cost.of(amounts.to_numpy() / capital)

    # The shares that are held are those that the book lists, or else those that the position is worth.
    held = current[is_priced] / prices
    if request.holdings is not None:
        held = request.holdings.quantities.reindex(held.index).fillna(held)
    lots = round_orders(
        current[is_priced].to_numpy(),
        target[is_priced].to_numpy(),
        request.lot * prices.to_numpy(),
        cost.among(np.flatnonzero(is_priced)),
        cash + _LAST_DIGIT * capital,
        (-held.to_numpy() / request.lot).round(_LOT_DIGITS),
        capital,
    )
    shares = pd.Series(request.lot * lots, prices.index).round(_SHARE_DIGITS)
    amounts[is_priced] = shares * prices

    paid = capital * cost.of(amounts.to_numpy() / capital)
    left = capital - current.sum() - amounts.sum() - paid
    is_closed = ((shares + held).abs() < _ROUNDING).reindex(trades.index, fill_value=False)
    after = (current + amounts).mask(is_closed, 0.0) / capital
    notes = [
        _price_note(request.quotes, prices.index),
        f"Of {request.quotes.in_words(capital)}, the orders leave {left:z,.2f} in cash, after costs of {paid:,.2f}.",
    ]
    if len(unsure := trades.index[~(is_priced & trades.index.isin(in_data)) & (amounts != 0)]):
        notes.append(f"Close first, and check the proceeds, as the data have no price for them: {listing(unsure)}.")
    are_whole = request.lot.is_integer() and (shares.abs() < _MOST_WHOLE_SHARES).all()
    columns = {
        "price": all_prices,
        "shares": shares.astype("Int64") if are_whole else shares,
        "amount": amounts.round(8),  # so that files show no binary noise
        "after": after,
    }
    table = pd.DataFrame(columns, trades.index)
    return _in_own_currencies(table, request.quotes, notes) if request.quotes.exchange else Orders(table, notes)
