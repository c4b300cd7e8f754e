"""The orders for a pick: whole shares at known prices, and what rounding them does to the portfolio."""

from typing import NamedTuple

import pandas as pd

from portfolio_robust.analysis.coming.request import Request
from portfolio_robust.errors import DataError, listing
from portfolio_robust.model.constraints import Constraints
from portfolio_robust.model.limits.mandate import HIGH, LOW, make_mandate
from portfolio_robust.trading.orders import round_orders
from portfolio_robust.trading.settings import cost_shares

_ROUNDING = 1e-8
_OTHER_PRICE = 0.02  # by which a price may differ from the one that a file of holdings implies


class Orders(NamedTuple):
    table: pd.DataFrame  # `price`, `shares` and `amount` by asset; sales are negative
    weights: pd.Series  # after them, as shares of the capital
    notes: list[str]


def broken_limits(weights: pd.Series, constraints: Constraints) -> list[str]:
    """Name each limit that a portfolio of these assets breaks, with the value that it has."""
    broken = []
    for name, weight in weights[weights != 0].items():
        floor, cap = constraints.bounds_of(name)
        if not floor - _ROUNDING <= abs(weight) <= cap + _ROUNDING:
            limit = f"min_weight {floor:g}" if abs(weight) < floor else f"max_weight {cap:g}"
            broken.append(f"{limit} ({name} has {weight:.2%})")
    mandate, called = make_mandate(constraints, weights.index.tolist())
    portfolio = weights.to_numpy()[None]
    values = zip(mandate.values(portfolio)[0], mandate.rows, called.rows, strict=True)
    counts = zip(mandate.counts(portfolio)[0], mandate.tallies, called.tallies, strict=True)
    for value, bounds, names in (*values, *counts):
        if (is_low := value < bounds[LOW] - _ROUNDING) or value > bounds[HIGH] + _ROUNDING:
            name = names[LOW if is_low else HIGH]
            is_cash = name.startswith(("min_cash", "max_cash"))
            if constraints.has_cash or not is_cash:  # whole shares always leave some cash
                broken.append(f"{name} (it is {1 - value if is_cash else value:.4g})")
    return broken


def _price_notes(request: Request, quotes: pd.DataFrame, current: pd.Series, capital: float) -> list[str]:
    dates = quotes["date"].dropna()
    days = " to ".join(dict.fromkeys(str(day.date()) for day in (dates.min(), dates.max()))) if len(dates) else ""
    notes = [f"Prices are {request.prices_source}, {f'of {days}' if days else 'without a date'}."]
    if request.holdings is not None and request.holdings.capital == capital:
        gaps = (current / request.holdings.quantities / quotes["price"] - 1).abs()
        if len(stale := gaps[gaps > _OTHER_PRICE]):
            notes.append(
                f"They are up to {stale.max():.0%} from those in the holdings ({listing(stale.index)}). Give today's "
                "with --prices, which may be the same file."
            )
    return notes


def _closing_shares(request: Request, current: pd.Series, prices: pd.Series, capital: float) -> pd.Series:
    """Give the shares that close each position: those that the holdings list, or else those that it is worth."""
    worth = current / prices
    if request.holdings is None or request.holdings.capital != capital:
        return -worth
    return -request.holdings.quantities.reindex(worth.index).fillna(worth)


def make_orders(request: Request, trades: pd.DataFrame, in_data: pd.Index) -> Orders | None:
    """Round the trades to lots, if the capital and the prices are known."""
    capital = request.capital
    if capital is None:
        return None
    no_quotes = pd.DataFrame({"price": [], "date": pd.DatetimeIndex([])})
    quotes = (no_quotes if request.prices is None else request.prices).reindex(trades.index)
    is_priced = quotes["price"].notna()
    if len(unpriced := trades.index[~is_priced & trades.index.isin(in_data) & (trades["trade"] != 0)]):
        if request.needs_orders:
            raise DataError(f"orders: there is no price for {listing(unpriced)}. Give them with --prices FILE.")
        return None

    current, target = capital * trades["current"], capital * trades["target"]
    costs = pd.Series(cost_shares(request.trading.cost_bps or 0.0, trades.index), trades.index)
    amounts = (target - current).where(~is_priced, 0.0)  # what has no price is closed at its value in the holdings
    borrowed = max(target.sum() - capital, 0.0)
    cash = capital - current.sum() + borrowed - amounts.sum() - costs @ amounts.abs()
    prices = quotes["price"][is_priced]
    closing = _closing_shares(request, current[is_priced], prices, capital)
    current_values, target_values, own_costs = (own[is_priced].to_numpy() for own in (current, target, costs))
    lot_values, closing_lots = request.lot * prices.to_numpy(), closing.to_numpy() / request.lot
    lots = round_orders(current_values, target_values, lot_values, own_costs, cash + 1e-12 * capital, closing_lots)
    shares = pd.Series(request.lot * lots, prices.index)
    amounts[is_priced] = shares * prices

    paid = costs @ amounts.abs()
    left = capital - current.sum() - amounts.sum() - paid
    after = (current + amounts).mask((shares - closing).abs().reindex(trades.index) < 1e-6, 0.0)
    notes = _price_notes(request, quotes, current, capital)
    notes.append(f"Of {capital:,.2f}, the orders leave {left:z,.2f} in cash, after costs of {paid:,.2f}.")
    if len(closed := trades.index[~is_priced & (amounts != 0)]):
        notes.append(f"Close first, and check the proceeds, as they have no price: {listing(closed)}.")
    amounts = amounts.round(8)  # so that files show no binary noise
    table = pd.DataFrame({"price": quotes["price"], "shares": shares.astype("Int64"), "amount": amounts}, trades.index)
    return Orders(table, after / capital, notes)
