"""Checking one interpretation of a file against all that the file offers."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.errors import listing
from portfolio_robust.returns.account import Account
from portfolio_robust.returns.exchange import main_unit
from portfolio_robust.returns.prices import Quotes
from portfolio_robust.returns.reading.labelled import AssetTable
from portfolio_robust.trading.book import words
from portfolio_robust.trading.book.conversion import Converter
from portfolio_robust.trading.book.figures import (
    COLUMN_REMEDY,
    PENNY,
    ROUNDED_WHOLE,
    SAME_PRICE,
    FigureColumns,
    are_in_step,
    check_numbers,
    choose_columns,
    last_digit,
    read_numbers,
)
from portfolio_robust.trading.book.rows import (
    ASIDE,
    CASH,
    HOLDING,
    LEFT_OUT,
    PART,
    STATED,
    SUM,
    BookRow,
    Sorter,
    is_near,
    make_rows,
)
from portfolio_robust.trading.book.screening import currencies_in, currencies_of, distinct_currencies
from portfolio_robust.trading.book.statements import Figure, Statements

MONEY, WEIGHTS, SHARES = "money", "weights", "shares"  # what a book's amounts are
REMEDY = "A file of `asset,quantity`, with --cash, always works."
_PER_SHARE = 1e-3  # a net value below this share of the book is that of one of a fund's shares
_MOST_LEVERAGE = 10  # weights whose sizes add up to more are in percent


@dataclass
class Book:
    """What an account holds, as one file gives it, and what confirms that."""

    positions: pd.DataFrame  # `quantity`, `amount` and `price` by name; NaN where the file does not say
    cash: float
    unit: str
    described: str  # which columns it came from
    is_percent: bool = False
    is_converted: bool = False  # its values are in one currency, and its assets trade in several
    date: pd.Timestamp | None = None
    left_out: list[Figure] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # on the rows that are no holdings
    proofs: list[str] = field(default_factory=list)  # of the whole: that no row is lacking, or counts twice
    checks: list[str] = field(default_factory=list)  # of single rows
    doubts: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)  # that nothing in the file confirms


class Interpretation(NamedTuple):
    """The choices that a file may leave open."""

    mark: str
    folds: bool


class Given(NamedTuple):
    """What is known apart from the file."""

    local: Quotes  # the data's last prices, each in its asset's currency
    column: str | None
    cash: float | None
    converter: Converter | None = None  # to the fund's currency, if it has one

    @property
    def quotes(self) -> pd.Series:
        return self.converter.prices if self.converter else self.local.prices


def _shares_of_whole(weights: pd.Series, title: str) -> tuple[float, float, float]:
    """Give the weights' net and gross sums as fractions, and how far rounding may have moved them."""
    looks_like_percent = weights.abs().sum() > _MOST_LEVERAGE or "%" in title
    adds_up_to_one = abs(weights.sum() - 1) <= ROUNDED_WHOLE
    whole = 100 if looks_like_percent and not adds_up_to_one else 1
    allowance = ROUNDED_WHOLE
    if (weights % 1 == 0).all():
        allowance += len(weights) * last_digit(weights) / whole / 2
    return weights.sum() / whole, weights.abs().sum() / whole, allowance


class PositionTable:
    """One table of positions, with its rows sorted."""

    def __init__(self, table: AssetTable, interpretation: Interpretation, given: Given) -> None:
        self.table, self.account = table, table.account
        numbers = read_numbers(table, interpretation.mark)
        named = given.column if given.column in numbers else None
        self.columns: FigureColumns = choose_columns(table, numbers, given.local.prices, named)
        for title in filter(None, {self.columns.amount, self.columns.quantity}):
            check_numbers(table, numbers, title)
        self.rows = make_rows(table, numbers, self.columns)
        self.sorter = Sorter(table, self.rows, self.columns, folds=interpretation.folds)
        self.sorter.sort()

    @property
    def unit(self) -> str:
        columns = self.columns
        return MONEY if columns.value or columns.price else WEIGHTS if columns.weight else SHARES

    def of_kind(self, *kinds: str) -> list[BookRow]:
        return [row for row in self.rows if row.kind in kinds]

    def price_of(self, row: BookRow, quote: float, is_converted: bool) -> tuple[float, bool]:
        """Give a holding's price in the book's money, and whether quantity times price is its value."""
        if self.unit != MONEY or not (row.quantity and row.amount) or np.isnan(row.amount / row.quantity):
            return np.nan, False
        implied = row.amount / row.quantity
        if is_converted:
            return implied, False
        for unit in (1, PENNY):
            rounding = (unit * last_digit([row.price]) + self.sorter.step / abs(row.quantity)) / 2
            if abs(row.price * unit - implied) <= SAME_PRICE * implied + rounding:
                return row.price * unit, bool(self.columns.value)
        # Bonds and options have other units, and a column of other prices is no fault if the data agree with the value.
        if row.asset and not np.isnan(row.price) and not abs(quote / implied - 1) <= SAME_PRICE:
            raise self.account.error(
                f"{row.name} has a value of {row.amount:,.2f}, but {row.quantity:,.10g} × {row.price:,.10g} is "
                f"{row.quantity * row.price:,.2f}. Correct the row. {REMEDY}",
                row.place,
            )
        return implied, False

    def weights_prove(self, cash_elsewhere: float | None, is_proven: bool) -> bool:
        """Tell whether the file's weights make a whole of these very rows. Refuse if they say that some are lacking."""
        counted = self.of_kind(HOLDING, CASH, LEFT_OUT)
        rows = pd.DataFrame([(row.amount, row.weight) for row in counted], columns=["amount", "weight"]).dropna()
        if self.unit != MONEY or not rows["weight"].any():
            return False
        share, gross_share, allowance = _shares_of_whole(rows["weight"], str(self.columns.weight))
        total = np.nansum([row.amount for row in counted]) + (cash_elsewhere or 0)
        is_whole = any(abs(part - 1) <= allowance for part in (share, gross_share))
        is_in_step = are_in_step(rows["amount"], rows["weight"])
        if is_in_step and (is_whole or abs(share * total - rows["amount"].sum()) <= allowance * abs(total)):
            return True
        accounts = {cell for row in counted for cell in row.cells.items() if words.ACCOUNT.search(cell[0])}
        has_accounts = len(accounts) > len(dict(accounts))
        if is_whole and not is_proven:
            titles = f"'{self.columns.amount}' and '{self.columns.weight}'"
            raise self.account.error(f"{titles} give different weights. {COLUMN_REMEDY}")
        if is_in_step and not (is_proven or has_accounts or cash_elsewhere is not None):
            raise self.account.error(
                f"its rows add up to {rows['amount'].sum():,.2f}, which '{self.columns.weight}' gives as {share:.1%} "
                f"of the whole. If the rest is cash, give it with --cash. {REMEDY}"
            )
        return False


def _cash_and_proof(
    sorted_tables: list[PositionTable], stated: Statements, given: float | None, book: Book, account: Account
) -> float | None:
    """Settle the book's cash, and check its sum against the file's totals. Give the cash that is in no row."""
    counted = [row for table in sorted_tables for row in table.of_kind(HOLDING, CASH, LEFT_OUT)]
    total = float(np.nansum([row.amount for row in counted]))
    allowance = sum(table.sorter.allowance(len(table.rows)) for table in sorted_tables)
    unexplained = [Figure(row.name, row.amount, row.place) for table in sorted_tables for row in table.of_kind(STATED)]
    net_values = [
        value for value in stated.net_values if book.unit == MONEY and abs(value.amount) > _PER_SHARE * abs(total)
    ]
    accrued = sum(accrual.amount for accrual in stated.accruals)

    def matches(figure: Figure, cash: float) -> bool:
        return any(is_near(total + cash + more, figure.amount, allowance) for more in {0, accrued})

    has_cash_rows = any(row.kind == CASH for row in counted)
    offers = []
    if not has_cash_rows and book.unit != WEIGHTS:
        offers = list({offer.amount: offer for offer in stated.cash}.values())
    fitting = [
        offer for offer in offers if any(matches(figure, offer.amount) for figure in [*unexplained, *net_values])
    ]
    offers = sorted(fitting, key=lambda offer: not offer.amount)[:1] or offers
    if len(offers) > 1 and given is None:
        places = listing(f"{offer.amount:,.2f} ({offer.place})" for offer in offers)
        raise account.error(f"its cash may be {places}. Give it with --cash.")
    elsewhere = offers[0].amount if len(offers) == 1 else 0.0
    if elsewhere:
        book.remarks.append(f"Cash of {elsewhere:,.2f} is from {offers[0].place}.")
    options = [elsewhere] if given is None else [elsewhere, given - book.cash]

    # Each unexplained total must match. Of the net values, which may be of several dates, one is enough.
    demands = [[figure] for figure in unexplained]
    if net_values:
        demands.append(net_values)
    for figures in demands:
        figure = next((demanded for demanded in figures for cash in options if matches(demanded, cash)), None)
        if figure is None:
            raise account.error(
                f"its rows add up to {total + options[-1]:,.2f}, but '{figures[0].label}' is {figures[0].amount:,.2f}. "
                f"If the difference is cash, give all the cash with --cash. {REMEDY}",
                figures[0].place,
            )
        book.proofs.append(f"its total of {figure.amount:,.2f} ({figure.place})")
        if not any(is_near(total + cash, figure.amount, allowance) for cash in options):
            book.left_out += stated.accruals
    book.cash += options[-1]
    return None if given is None and not offers else options[-1]


def _total_of_table(table: PositionTable) -> str | None:
    """Name the sums that cover all of a table's holdings: one for them all, or else one for each run of them."""
    counted = np.nansum([row.amount for row in table.of_kind(HOLDING, CASH, LEFT_OUT)])
    securities = counted - np.nansum([row.amount for row in table.of_kind(CASH)])
    sums = [row for row in table.of_kind(SUM) if not np.isnan(row.amount)]
    allowance = table.sorter.allowance(len(table.rows))
    candidates = [[row] for row in reversed(sums)]
    if sums:
        candidates.append(sums)
    for rows in candidates:
        amount = sum(row.amount for row in rows)
        if any(is_near(total, amount, allowance) for total in (counted, securities)):
            return f"its total of {amount:,.2f} ({listing(row.place for row in rows)})"
    return None


def _check_currencies(sorted_tables: list[PositionTable], book: Book, account: Account, weights_prove: bool) -> None:
    of_values = {code for table in sorted_tables for code in currencies_in(table.columns.value or "")}
    found = set(of_values)
    for table in sorted_tables:
        rows = [row for row in table.of_kind(HOLDING, CASH, LEFT_OUT) if row.amount]
        found |= currencies_of(table.table, rows, table.columns)
    if book.unit == WEIGHTS and not sorted_tables[0].columns.quantity:
        return
    if len(currencies := distinct_currencies(found)) > 1:
        book.is_converted = book.unit == WEIGHTS or weights_prove or len(of_values - {"$"}) == 1
        if not book.is_converted:
            raise account.error(
                f"it mixes the currencies {listing(currencies)}. Give --currency and --exchange-rates; or a file of "
                "`asset,quantity`, with --cash and --prices in one currency."
            )


def _convert(
    sorted_tables: list[PositionTable], book: Book, given: Given, converter: Converter, is_in_one: bool
) -> dict[BookRow, float]:
    """Put the book's cash into the fund's currency, and give the rate of each row."""
    marks = {
        row: currencies_of(table.table, [row], table.columns)
        for table in sorted_tables
        for row in table.of_kind(HOLDING, CASH)
        if row.amount and (row.kind == CASH or table.unit == MONEY)
    }
    if book.unit == WEIGHTS or not marks:
        return {}
    of_values = {code for table in sorted_tables for code in currencies_in(table.columns.value or "")}
    found = converter.denomination(marks, of_values, is_in_one)
    rates = {row: converter.rate(code, row.name) for row, code in found.codes.items()}
    cash_rows = [row for row in marks if row.kind == CASH and given.cash is None and not np.isnan(row.amount)]
    rest = book.cash - sum(row.amount for row in cash_rows)
    book.cash = sum(row.amount * rates[row] for row in cash_rows) + rest * converter.rate(found.of_rest)
    book.is_converted = len(set(found.codes.values())) == 1 and any(
        main_unit(given.local.currency_of(row.asset))[0] != found.of_rest for row in marks if row.asset
    )
    if described := converter.described(found):
        book.remarks.append(f"Its amounts are converted: {described}.")
    if found.is_guess and book.cash:
        book.guesses.append(f"its prices are in {found.of_rest}, so its cash is taken to be. If not, mark that row.")
    return rates


def _positions(
    sorted_tables: list[PositionTable], quotes: pd.Series, book: Book, rates: dict[BookRow, float]
) -> pd.DataFrame:
    records, n_products = [], 0
    for table in sorted_tables:
        for row in table.of_kind(HOLDING):
            rate = rates.get(row, 1.0)
            price, is_product = table.price_of(row, quotes.get(row.asset, np.nan) / rate, book.is_converted)
            n_products += is_product
            records.append(
                (row.name, row.quantity, np.nan if table.unit == SHARES else rate * row.amount, rate * price)
            )
    if n_products:
        book.checks.append(f"quantity × price in {n_products:,} row(s)")
    rows = pd.DataFrame(records, columns=["name", "quantity", "amount", "price"]).astype(
        {"quantity": float, "amount": float, "price": float}
    )
    by_name = rows.dropna(subset=["quantity", "amount"], how="all").groupby("name", sort=False)
    sums = by_name[["quantity", "amount"]].agg(lambda column: column.sum(skipna=False))
    return sums.assign(price=by_name["price"].first()).rename_axis(None)


def _remarks(sorted_tables: list[PositionTable], book: Book) -> None:
    rows = [row for table in sorted_tables for row in table.rows]
    if quantity := sorted_tables[0].columns.quantity:
        book.remarks.append(f"Quantities are from '{quantity}'.")
    for columns in (table.columns for table in sorted_tables if table.columns.may_be_shares):
        book.guesses.append(f"'{columns.value}' is read as money. If it is a number of shares, head it `quantity`.")
    if balances := [row.name for row in rows if row.kind == CASH and row.is_balance_at_par]:
        book.remarks.append(f"Cash, at a price of 1: {listing(balances)}.")
    for kind, noun in ((PART, "Parts of other rows"), (SUM, "Sums of other rows")):
        if places := [row.place for row in rows if row.kind == kind]:
            book.remarks.append(f"{noun}: {listing(places, most=4)}.")
    for row in rows:
        is_empty = row.kind == HOLDING and np.isnan(row.amount) and not row.has_quantity
        if is_empty or (
            row.kind in (LEFT_OUT, ASIDE) and row.amount != 0 and (row.has_quantity or not np.isnan(row.amount))
        ):
            book.left_out.append(Figure(row.name, row.amount, row.place))


def _described(columns: FigureColumns, asset_column: str) -> str:
    is_product = columns.price and not columns.value
    amounts = f"'{columns.quantity}' × '{columns.price}'" if is_product else f"'{columns.amount}'"
    return f"assets from '{asset_column}' and amounts from {amounts}"


def reconcile(tables: list[AssetTable], stated: Statements, interpretation: Interpretation, given: Given) -> Book:
    """Give the book that these tables hold under this interpretation, or raise a DataError if it does not add up."""
    sorted_tables = [PositionTable(table, interpretation, given) for table in tables]
    first, account = sorted_tables[0], tables[0].account
    if len({table.unit for table in sorted_tables}) > 1:
        raise account.error("its tables mix weights, money and quantities. Choose one with --holdings-table.")
    if first.unit == WEIGHTS:  # a weight is a part of the whole, whatever its row is called
        for row in (row for table in sorted_tables for row in table.of_kind(LEFT_OUT) if not np.isnan(row.amount)):
            row.kind = HOLDING
    amounts = first.table.cells[first.columns.amount]
    book = Book(
        pd.DataFrame(),
        cash=float(np.nansum([row.amount for table in sorted_tables for row in table.of_kind(CASH)])),
        unit=first.unit,
        described=_described(first.columns, first.table.asset_column),
        is_percent=bool(amounts.str.contains("%").any()),
        doubts=[doubt for table in sorted_tables for doubt in table.sorter.doubts],
    )
    _remarks(sorted_tables, book)
    elsewhere = _cash_and_proof(sorted_tables, stated, None if book.unit == WEIGHTS else given.cash, book, account)
    if not book.proofs:
        book.left_out += stated.others
    totals = [_total_of_table(table) for table in sorted_tables]
    if not book.proofs and all(totals):
        book.proofs += filter(None, totals)
    weights_prove = len(sorted_tables) == 1 and first.weights_prove(elsewhere, bool(book.proofs))
    if weights_prove:
        book.proofs.append(f"the weights in '{first.columns.weight}'")
    rates = {}
    if given.converter:
        rates = _convert(sorted_tables, book, given, given.converter, weights_prove or bool(book.proofs))
    else:
        _check_currencies(sorted_tables, book, account, weights_prove)
    book.positions = _positions(sorted_tables, given.quotes, book, rates)
    return book
