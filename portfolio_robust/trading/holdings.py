"""Today's holdings: a book, valued at the prices that the orders will have."""

import logging
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from portfolio_robust.errors import ConfigError, listing
from portfolio_robust.returns.account import Account
from portfolio_robust.returns.in_memory import IN_MEMORY, as_path
from portfolio_robust.returns.prices import Quotes
from portfolio_robust.returns.reading.labelled import no_asset_found
from portfolio_robust.returns.reading.names import AssetNames
from portfolio_robust.trading.book.figures import ROUNDED_WHOLE, whole_of
from portfolio_robust.trading.book.pricing import order_prices
from portfolio_robust.trading.book.reading import read_book
from portfolio_robust.trading.book.reconciling import MONEY, SHARES, WEIGHTS, Book, Given

_MOST_LEVERAGE = 10
_OTHER_WEIGHT = 0.25  # by which a weight may differ from what its quantity is worth, as prices move

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Holdings:
    """What is held today, by asset: the start of the trade that `frontier` plans."""

    weights: pd.Series  # signed; what they leave of 1 is cash
    capital: float | None = None  # if they came as money or quantities
    quantities: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    quotes: Quotes = field(default_factory=Quotes.none)  # for the orders, also of what is not held

    def among(self, assets: pd.Index) -> pd.Series:
        return self.weights.reindex(assets, fill_value=0.0)

    def notes(self, assets: pd.Index, in_data: pd.Index) -> list[str]:
        gone = self.weights[~self.weights.index.isin(assets)]
        if gone.empty:
            return []
        largest_first = gone[gone.abs().sort_values(ascending=False, kind="stable").index]
        sold = listing(f"{name} ({weight:.1%})" for name, weight in largest_first.items())
        asset_names = AssetNames(in_data)
        close = {name: asset_names.suggest(name) for name in gone.index if name not in in_data}
        advice = "".join(f" For {name}: Did you mean '{other}'?" for name, other in close.items() if other)
        return [f"Not among the window's assets, so sold, and counted as cash in today's portfolio: {sold}.{advice}"]

    def trades(self, target: pd.Series) -> pd.DataFrame:
        """Give a row per asset that is held before or after, largest sales first."""
        table = pd.DataFrame({"current": self.weights, "target": target[target != 0]}).fillna(0.0).rename_axis("asset")
        return table.assign(trade=table["target"] - table["current"]).sort_values("trade", kind="stable")

    def with_capital(self, capital: float) -> "Holdings":
        """Beside money, a capital is a deposit or a withdrawal. Beside weights, it is what they are shares of."""
        if self.capital is None:
            return replace(self, capital=capital)
        if abs(change := capital - self.capital) >= 0.005:
            log.info(
                f"--capital: {capital:,.2f} is a {'deposit' if change > 0 else 'withdrawal'} of {abs(change):,.2f}."
            )
        return replace(self, weights=self.weights * (self.capital / capital), capital=capital)


def _from_mapping(given: Any, names: AssetNames, cash: float | None, account: Account) -> Book:
    values = pd.to_numeric(pd.Series(given), errors="coerce").rename(str).astype(float)
    if len(unclear := values[~np.isfinite(values)]):
        raise account.error(f"{unclear.index[0]} has no number. Give each a weight or an amount.")
    is_cash = (values.index.astype(str).str.casefold() == "cash") & ~values.index.isin(list(names.names))
    names.announce(values.index[~is_cash], account.source)
    amounts = values[~is_cash].groupby(lambda name: names.match(name) or name, sort=False).sum()
    if len(amounts) and not amounts.index.isin(list(names.names)).any():
        raise no_asset_found(account.source, names)
    positions = pd.DataFrame({"quantity": np.nan, "amount": amounts, "price": np.nan})
    return Book(positions, float(values[is_cash].sum()) if cash is None else cash, MONEY, "the given amounts")


def _are_weights(book: Book) -> bool:
    """Tell whether amounts without quantities are too small for money, or make 100."""
    if book.unit != MONEY or book.positions["quantity"].notna().any():
        return book.unit == WEIGHTS
    amounts = np.append(book.positions["amount"], book.cash)
    whole = whole_of(amounts.sum())
    return np.abs(amounts).max() <= (_MOST_LEVERAGE if whole == 1 else 1) or whole == 100


def _whole_of_weights(book: Book, may_hold_cash: bool, account: Account) -> float:
    """Give the sum of weights that stands for all of the portfolio."""
    amounts = np.append(book.positions["amount"].dropna(), book.cash)
    scale = (
        100.0
        if book.is_percent or np.abs(amounts).max() > (_MOST_LEVERAGE if whole_of(amounts.sum()) == 1 else 1)
        else 1.0
    )
    if abs(amounts.sum() / scale - 1) <= ROUNDED_WHOLE:
        book.proofs.append("weights that make a whole")
        return float(amounts.sum())
    if may_hold_cash and not book.cash and np.abs(amounts).max() <= scale:
        return scale
    raise account.error(f"the weights add up to {amounts.sum() / scale:.1%}. Correct them, or add a row for the cash.")


def _in_money(book: Book, whole: float, prices: pd.Series, cash: float | None, account: Account) -> Book | None:
    """Turn weights into money, if their quantities and the prices say what the whole is worth."""
    positions = book.positions
    worth = (positions["quantity"] * prices.reindex(positions.index))[positions["amount"] != 0].dropna()
    if worth.empty:
        return None
    weights = positions["amount"][worth.index]
    scale = worth.abs().sum() / weights.abs().sum()
    gaps = (worth / scale - weights).abs() - _OTHER_WEIGHT * weights.abs()
    if gaps.max() > ROUNDED_WHOLE * whole:
        name = gaps.idxmax()
        raise account.error(
            f"{name} has a weight of {weights[name] / whole:.1%}, but its quantity is worth "
            f"{worth[name] / scale / whole:.1%}. Give the file's own prices with --prices, or for the weights alone, "
            "name them with --holdings-column."
        )
    book.checks.append("quantities that are worth their weights")
    rest = scale * (whole - positions["amount"].sum()) if cash is None else cash
    return replace(
        book, positions=positions.assign(amount=scale * positions["amount"]), cash=round(rest, 8), unit=MONEY
    )


def _values(book: Book, prices: pd.Series, account: Account) -> pd.Series:
    """Give each position's worth at the orders' prices, or else as the book has it."""
    positions = book.positions
    values = (positions["quantity"] * prices.reindex(positions.index)).fillna(positions["amount"])
    if len(unpriced := values.index[values.isna() & (positions["quantity"] != 0)]):
        raise account.error(
            f"{listing(unpriced)} has a quantity, but no value and no price of the last date. Give the prices with "
            "--prices FILE, or remove the row."
        )
    return values.fillna(0.0)


def _announce(book: Book, held: Holdings, assets: pd.Index, account: Account) -> None:
    sizes = held.weights.abs()
    matched = sizes[sizes.index.isin(assets)].sum() / sizes.sum() if len(sizes) else 1.0
    total = "100%" if held.capital is None else held.quotes.in_words(held.capital)
    log.info(
        f"{account.source}: read {book.described}. The total is {total}, of which {1 - held.weights.sum():z.1%} is "
        f"cash. {matched:.1%} of the rest matched the data."
    )
    if book.remarks:
        log.info("%s: %s", account.source, " ".join(book.remarks))
    for guess in book.guesses:
        log.warning("%s: %s", account.source, guess)
    if book.left_out:
        largest_first = sorted(book.left_out, key=lambda row: -abs(np.nan_to_num(row.amount)))
        rows = (
            f"{row.label} ({'no value' if np.isnan(row.amount) else f'{row.amount:,.2f}'}, {row.place})"
            for row in largest_first
        )
        log.warning(f"{account.source}: left out of that total, and not traded: {listing(rows, 12)}.")
    confirmations = [*book.proofs, *book.checks]
    verdict = f"Confirmed by {listing(confirmations)}. " if confirmations else ""
    if not book.proofs:
        verdict += "Nothing in it could confirm the total, so compare that with your account."
    log.info("%s: %s", account.source, verdict.strip())


def read_holdings(
    given: Any,
    assets: pd.Index,
    *,
    column: str | None = None,
    table: int | None = None,
    may_hold_cash: bool = False,
    cash: float | None = None,
    quotes: Quotes | None = None,
    prices: Any = None,
) -> Holdings:
    """Read a file or a table, or weights or amounts by asset. With `may_hold_cash`, what weights leave of 100% is cash.

    `quotes` are the data's last prices, each in its asset's currency.
    `prices` are the user's for the orders, as `read_prices` takes them.
    """
    local = quotes or Quotes.none()
    if isinstance(given, str | PathLike | pd.DataFrame):
        account = Account(as_path(given, IN_MEMORY + "holdings"))
        book = read_book(account.source, assets, Given(local, column, cash), table)
    else:
        account = Account("holdings")
        book = _from_mapping(given, AssetNames(assets), cash, account)
    quotes = order_prices(book, assets, local.converted(local.exchange), prices, account)
    quotes.check_one_currency(book.positions["quantity"].dropna().index)

    if _are_weights(book):
        whole = _whole_of_weights(book, may_hold_cash, account)
        in_money = _in_money(book, whole, quotes.prices, cash, account)
        if in_money is None and cash is not None:
            raise ConfigError("--cash: the holdings are weights, not money. Add a row for the cash's weight instead.")
        if in_money is None:
            amounts = book.positions["amount"].dropna()
            held = Holdings(amounts[amounts != 0] / whole, quotes=quotes)
            _announce(book, held, assets, account)
            return held
        book = in_money

    values = _values(book, quotes.prices, account)
    capital = float(values.sum() + book.cash)
    if capital <= 0:
        raise account.error(
            f"the amounts add up to {capital:,.2f}. Give the cash with --cash, with what short sales brought in."
        )
    if book.unit != SHARES and abs(capital - (stated := book.positions["amount"].sum() + book.cash)) >= 0.005:
        book.remarks.append(f"That is at the orders' prices. At its own, it is {stated:,.2f}.")
    held = Holdings(values[values != 0] / capital, capital, book.positions["quantity"].dropna(), quotes)
    _announce(book, held, assets, account)
    return held
