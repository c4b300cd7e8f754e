"""The orders' prices: the user's or the data's last, checked against those of the book."""

from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from portfolio_robust.errors import listing
from portfolio_robust.returns.account import Account
from portfolio_robust.returns.prices import Quotes, read_prices
from portfolio_robust.trading.book.figures import PENNY, SAME_PRICE, price_gaps
from portfolio_robust.trading.book.reconciling import Book

_OTHER_SECURITY = 0.25  # a gap between two prices that points to a split, another currency or another security


def _is_same_file(given: Any, account: Account) -> bool:
    return isinstance(given, str | PathLike) and Path(given).resolve() == Path(account.source).resolve()


def _in_units_of_book(quotes: Quotes, book_prices: pd.Series, account: Account) -> Quotes:
    """Turn pence into pounds, or the other way, where the book's prices show the factor."""
    ratios = (book_prices / quotes.prices).dropna()
    for factor in (PENNY, 1 / PENNY):
        is_scaled = (ratios / factor - 1).abs() <= _OTHER_SECURITY
        if is_scaled.any() and not is_scaled.all():
            raise account.error(
                f"{quotes.source.capitalize()} prices are {1 / factor:g} times the book's for "
                f"{listing(ratios.index[is_scaled])}, and not for {listing(ratios.index[~is_scaled])}. Give prices in "
                "the book's currency with --prices FILE."
            )
        if is_scaled.any():
            note = f"They are {1 / factor:g} times the book's own, as with pence and pounds, and are converted."
            return quotes._replace(prices=(factor * quotes.prices).round(10), notes=(*quotes.notes, note))
    return quotes


def order_prices(book: Book, assets: pd.Index, of_data: Quotes, given: Any, account: Account) -> Quotes:
    """Give a price for as many assets as have a trustworthy one. The book's own serve where there is no other."""
    book_prices = book.positions["price"][book.positions["price"] > 0]
    book_quotes = Quotes(
        book_prices, pd.Series(book.date or pd.NaT, book_prices.index, "datetime64[us]"), f"those of {account.source}"
    )
    book_quotes = book_quotes._replace(exchange=of_data.exchange)
    if _is_same_file(given, account) and len(book_prices):
        return book_quotes
    if given is None and book.is_converted and of_data.exchange is None:
        return book_quotes._replace(notes=("The data's are not used, as the assets trade in several currencies.",))
    names = assets.union(book.positions.index, sort=False)
    quotes = of_data if given is None else read_prices(given, names, of_data.exchange)

    gaps = price_gaps(quotes.prices, book_prices).dropna().sort_values(ascending=False)
    far = gaps[gaps > SAME_PRICE]
    if given is None and len(far) and book.date is not None and book.date > quotes.dates.max():
        note = f"The data's are not used: they are older than the book, and up to {far.max():.0%} from its own."
        return book_quotes._replace(notes=(note,))
    if given is None and gaps.max() > _OTHER_SECURITY:
        name = gaps.index[0]
        raise account.error(
            f"it has {name} at {book_prices[name]:,.2f} a share, and the data's last price is "
            f"{quotes.prices[name]:,.2f}. Check for a split or another currency, and give today's prices with "
            "--prices FILE, which may be this file."
        )
    quotes = _in_units_of_book(quotes, book_prices, account)
    if len(far):
        advice = " If they are not today's, give those with --prices FILE." if given is None else ""
        note = f"They are up to {far.max():.0%} from those in the holdings ({listing(far.index)}).{advice}"
        quotes = quotes._replace(notes=(*quotes.notes, note))
    elif len(gaps):
        book.checks.append(f"{quotes.source} prices" if given is None else "the given prices")
    return quotes.filled_from(book_quotes)
