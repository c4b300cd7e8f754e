"""What is no book: transactions, several dates, or several currencies."""

import pandas as pd

from portfolio_robust.errors import listing
from portfolio_robust.returns.reading.labelled import AssetTable, is_date
from portfolio_robust.returns.reading.titles import MARKET_VALUE, VALUE, role_of
from portfolio_robust.returns.reading.vocabulary import DATE_HEADERS, plain
from portfolio_robust.trading.book import words
from portfolio_robust.trading.book.figures import FigureColumns
from portfolio_robust.trading.book.rows import BookRow

_CODES = {"€": "EUR", "£": "GBP", "GBX": "GBP", "GBp": "GBP", "¥": "JPY"}


def _held_cells(table: AssetTable) -> pd.DataFrame:
    cells = table.cells[table.assets != ""] if (table.assets != "").any() else table.cells
    return cells.drop(columns=table.asset_column)


def date_columns(table: AssetTable) -> dict[str, pd.Series]:
    """Give the dates of the assets' rows, by column."""
    dated = {title: texts[texts.map(is_date).astype(bool)] for title, texts in _held_cells(table).items()}
    return {title: texts for title, texts in dated.items() if len(texts)}


def is_as_of(title: str) -> bool:
    return (plain(title) in DATE_HEADERS and "trade" not in plain(title)) or bool(words.AS_OF.search(title))


def why_no_book(table: AssetTable) -> str | None:
    """Say what a table lists, if that is not the positions of one date."""
    roles = {role_of(title) for title in table.number_columns}
    is_valued = bool(roles & {MARKET_VALUE, VALUE})
    for title, texts in _held_cells(table).items():
        is_sale = texts.map(words.SALE.match).astype(bool)
        is_trade = is_sale | texts.map(words.TRADE.match).astype(bool)
        if not words.RATING.search(title) and is_trade.mean() >= 0.5 and (is_sale.any() or MARKET_VALUE not in roles):
            return f"it lists transactions, as '{title}' shows"
    for title, dates in date_columns(table).items():
        if dates.nunique() == 1:
            continue
        assets = table.assets[dates.index]
        by_date = assets.groupby(dates).nunique()
        repeats_assets = by_date.min() >= max(assets.nunique() / 2, 2) and by_date.sum() > assets.nunique()
        if is_as_of(title) or (repeats_assets and not words.ACQUIRED.search(title)):
            return f"it has rows of several dates in '{title}' ({listing(dates.unique(), most=3)})"
        if words.TRADED.search(title) and not (is_valued or any(map(words.CURRENT.search, table.number_columns))):
            return f"it lists transactions, as '{title}' shows"
    return None


def currencies_in(text: str) -> set[str]:
    return {_CODES.get(mark, mark) for mark in words.CURRENCY.findall(text)}


def currencies_of(table: AssetTable, rows: list[BookRow], columns: FigureColumns) -> set[str]:
    """Give the currencies that these rows are in, by their codes and by the signs on their prices and values."""
    found: set[str] = set()
    for row in rows:
        codes = [text for text in row.cells.values() if text in words.CURRENCIES and text != row.asset]
        figures = [table.cells.at[row.place, title] for title in (columns.price, columns.value) if title]
        found |= currencies_in(" ".join([*codes, *figures]))
    return found


def distinct_currencies(found: set[str]) -> list[str]:
    """List the currencies that these marks stand for. $ is whichever dollar the file names, and ¥ may be the yuan."""
    if any(code.endswith("D") or code == "MXN" for code in found):
        found = found - {"$"}
    return sorted(found - {"JPY"} if found == {"JPY", "CNY"} else found)
