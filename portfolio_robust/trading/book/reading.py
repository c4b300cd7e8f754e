"""From a file to a book: choose its tables, try each reading that it leaves open, and keep the one that adds up."""

import logging
from itertools import product

import numpy as np
import pandas as pd

from portfolio_robust.errors import DataError, listing, suggestion
from portfolio_robust.returns.file_options import FileOptions
from portfolio_robust.returns.reading.labelled import AssetTable, no_asset_found, read_tables
from portfolio_robust.returns.reading.names import ListingNames
from portfolio_robust.returns.reading.titles import (
    AMOUNT,
    MARKET_VALUE,
    PRICE,
    QUANTITY,
    UNKNOWN,
    VALUE,
    WEIGHT,
    role_of,
)
from portfolio_robust.trading.book.conversion import Converter
from portfolio_robust.trading.book.figures import NEAR_PRICE, price_gaps, read_numbers, whole_of
from portfolio_robust.trading.book.reconciling import REMEDY, WEIGHTS, Book, Given, Interpretation, reconcile
from portfolio_robust.trading.book.screening import why_no_book
from portfolio_robust.trading.book.statements import date_of, read_statements

log = logging.getLogger(__name__)


def _roles(table: AssetTable) -> set[str]:
    return set(map(role_of, table.number_columns))


def _assets(table: AssetTable) -> set[str]:
    return set(table.assets) - {""}


def _chosen_tables(tables: list[AssetTable], column: str | None, number: int | None) -> list[AssetTable]:
    """Choose the tables of positions, as against those of trades, results or prices."""
    account = tables[0].account
    if number is not None and number > len(tables):
        raise account.error(f"it has {len(tables)} table(s) of assets. Lower --holdings-table.")
    offered = tables if number is None else [tables[number - 1]]
    if column is not None:
        titles = [title for table in offered for title in table.number_columns]
        if column not in titles:
            raise account.error(f"--holdings-column: it has no '{column}'. {suggestion(column, titles)}")
        offered = [table for table in offered if column in table.number_columns]
    books = [table for table in offered if why_no_book(table) is None]
    if not books:
        raise offered[0].account.error(f"{why_no_book(offered[0])}. Export the positions of one date. {REMEDY}")

    ranks = [{MARKET_VALUE, VALUE, WEIGHT}, {QUANTITY}]
    chosen = next(filter(None, ([table for table in books if _roles(table) & rank] for rank in ranks)), books)
    covered = [asset for table in chosen for asset in _assets(table)]
    if len(covered) > len(set(covered)):
        places = (
            f"{tables.index(table) + 1} ({', '.join(filter(None, [table.account.sheet, table.cells.index[0]]))})"
            for table in chosen
        )
        raise DataError(
            f"{account.source}: the same assets are in the tables {listing(places)}. Choose one with --holdings-table."
        )
    further = [table for table in books if _roles(table) & {QUANTITY, AMOUNT, UNKNOWN}]
    return chosen + [table for table in further if _assets(table).isdisjoint(covered)]


def _holds_positions(table: AssetTable) -> bool:
    """Tell whether a table without any asset of the data is one of positions all the same, such as of bonds."""
    roles = _roles(table)
    return bool(roles & {MARKET_VALUE, VALUE} and roles & {QUANTITY, PRICE}) and why_no_book(table) is None


def _marks(tables: list[AssetTable]) -> list[str]:
    """Give the decimal marks that read most of the cells, or one alone if both read them alike."""
    readings = {
        mark: np.concatenate([read_numbers(table, mark).to_numpy().ravel() for table in tables]) for mark in ".,"
    }
    if np.array_equal(readings["."], readings[","], equal_nan=True):
        return ["."]
    counts = {mark: np.isfinite(numbers).sum() for mark, numbers in readings.items()}
    return [mark for mark, count in counts.items() if count == max(counts.values())]


def _is_proven(book: Book) -> bool:
    return bool(book.proofs or (book.unit == WEIGHTS and whole_of(book.positions["amount"].sum() + book.cash)))


def _standing(book: Book, quotes: pd.Series) -> tuple[bool, int, bool]:
    """Give what speaks for an interpretation, the weightiest first."""
    return _is_proven(book), len(book.checks), bool((price_gaps(book.positions["price"], quotes) <= NEAR_PRICE).any())


def _best_interpretation(tables: list[AssetTable], others: list[AssetTable], given: Given) -> Book:
    account = tables[0].account
    books: dict[Interpretation, Book] = {}
    faults = []
    for interpretation in map(Interpretation._make, product(_marks(tables), (True, False))):
        folded = books.get(interpretation._replace(folds=True))
        if not interpretation.folds and folded and not folded.doubts:
            continue
        try:
            books[interpretation] = reconcile(
                tables, read_statements(others, interpretation.mark), interpretation, given
            )
        except DataError as fault:
            faults.append(fault)
    if not books:
        raise faults[0]

    standings = {interpretation: _standing(book, given.quotes) for interpretation, book in books.items()}
    best = [interpretation for interpretation in books if standings[interpretation] == max(standings.values())]
    book = books[best[0]]
    rivals = [
        rival
        for rival in best[1:]
        if not (books[rival].positions.equals(book.positions) and books[rival].cash == book.cash)
    ]
    if book.doubts and (not _is_proven(book) or any(rival.mark == best[0].mark for rival in rivals)):
        raise account.error(f"{book.doubts[0]}, and no total settles it. Keep one row for each asset. {REMEDY}")
    file_format = account.facts.get("format", "")
    # Where commas separate the cells, or the file is no text, a point is the decimal mark.
    if rivals and "separated by" in file_format and "separated by commas" not in file_format:
        raise account.error("its numbers may have decimals or thousands, as 1.250 may. Write them like 1250 or 1.25.")
    return book


def _check_listings(book: Book, tables: list[AssetTable], names: ListingNames, quotes: pd.Series) -> None:
    """Refuse a name that matches an asset but for an exchange's suffix, unless its price confirms the match."""
    gaps = price_gaps(book.positions["price"], quotes)
    held = book.positions.index[book.positions[["quantity", "amount"]].fillna(0).any(axis=1)]
    for table in tables:
        for place, written in table.cells[table.asset_column].items():
            asset = table.assets[place]
            if asset in held and names.other_listing(written) and not gaps[asset] <= NEAR_PRICE:
                raise table.account.error(
                    f"'{written}' may be the data's {asset}, and no price confirms that. Write it as {asset}, or if it "
                    "is another security, give it another name.",
                    place,
                )


def read_book(path: str, assets: pd.Index, given: Given, table_number: int | None = None) -> Book:
    """Read the book in a broker's or a fund's file, or refuse a file that does not add up."""
    names = ListingNames(assets)
    found, others = read_tables(FileOptions(path=path), names)
    if not (tables := [table for table in found if table.number_columns]):
        raise no_asset_found(path, names)
    chosen = _chosen_tables(tables, given.column, table_number)
    further = [table for table in others if table_number is None and _holds_positions(table)]
    others = [table for table in others if table not in further]
    if exchange := given.local.exchange:
        given = given._replace(converter=Converter(given.local, exchange, date_of(chosen + further, others)))
    try:
        book = _best_interpretation(chosen + further, others, given)
    except DataError:
        # Such tables may repeat what the file's total counts elsewhere, as balances by currency do.
        if not further or not (book := _best_interpretation(chosen, others, given)).proofs:
            raise
    else:
        chosen += further
    _check_listings(book, chosen, names, given.quotes)
    for table in chosen:
        names.announce(table.cells[table.asset_column], path)
    if passed := [table.cells.index[0] for table in [*tables, *further] if table not in chosen]:
        book.remarks.append(f"Passed over the table(s) at {listing(passed)}.")
    book.date = date_of(chosen, others)
    return book
