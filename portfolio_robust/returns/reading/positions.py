"""A broker's or fund's file of positions: which column has the amounts, and which rows are holdings."""

import logging
import re
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.errors import DataError, listing, suggestion
from portfolio_robust.returns.options import FileOptions
from portfolio_robust.returns.reading import vocabulary as words
from portfolio_robust.returns.reading.labelled import AssetTable, is_blank, no_asset_found, read_asset_tables
from portfolio_robust.returns.reading.names import AssetNames

WEIGHT, MARKET_VALUE, VALUE, AMOUNT, UNKNOWN = "weight", "market value", "value", "amount", "unknown"
_COST, _QUANTITY, _OTHER = "cost", "quantity", "other"
_REMEDY = "Name the column of market values or weights with --holdings-column."

log = logging.getLogger(__name__)


class Positions(NamedTuple):
    amounts: pd.Series  # by the data's name for an asset, or else the file's; negative where it is short
    cash: float
    unit: str  # "money", "percent" or "weight"
    quantities: pd.Series  # of the assets for which the file has them
    described: str  # which columns they came from


def _role(title: str) -> str:
    """Give what a column's title says of it. A title that names a change or a cost settles it first."""
    text = words.plain(re.sub(r"[()\[\]]", " ", title))
    roles = {_COST: words.COST, _OTHER: words.NO_AMOUNT, WEIGHT: words.WEIGHT, _QUANTITY: words.QUANTITY}
    roles |= {MARKET_VALUE: words.MARKET_VALUE, VALUE: words.ANY_VALUE, AMOUNT: words.AMOUNT}
    role = next((role for role, pattern in roles.items() if pattern.search(text)), UNKNOWN)
    return WEIGHT if "%" in title and role in (MARKET_VALUE, VALUE, AMOUNT) else role


def _numbers(table: AssetTable) -> pd.DataFrame:
    """Parse every column of numbers that can be. Only the one that is chosen must be."""
    columns = {}
    for title in table.number_columns:
        try:
            columns[title] = table.numbers(title).values
        except DataError:
            columns[title] = np.full(len(table.cells), np.nan)
    return pd.DataFrame(columns, table.cells.index)


def _are_in_step(first: pd.Series, second: pd.Series) -> bool:
    """Tell whether two columns give the same weights, but for rounding."""
    both = pd.concat([first, second], axis=1).dropna().to_numpy()
    shares = both / np.abs(both).sum(axis=0).clip(1e-300)
    return bool(np.abs(shares[:, 0] - shares[:, 1]).max(initial=0) <= 0.011)


def _is_product(product: pd.Series, first: pd.Series, second: pd.Series) -> bool:
    return bool(product.any() and np.isclose(first * second, product, rtol=0.01).mean() > 0.6)


def _by_arithmetic(table: AssetTable, numbers: pd.DataFrame, roles: dict[str, str]) -> list[str]:
    """Where the titles say nothing, find the columns that are a quantity times a price, or that stand alone."""
    unknown = [title for title, role in roles.items() if role == UNKNOWN]
    factors = [title for title, role in roles.items() if role != _COST]
    pairs = list(permutations(factors, 2))
    if products := [
        title
        for title in unknown
        if any(title not in pair and _is_product(numbers[title], *(numbers[own] for own in pair)) for pair in pairs)
    ]:
        return products
    if len(roles) > 1 or not unknown:
        return []
    values = numbers[unknown[0]].dropna()
    is_marked = words.CURRENCY.search(" ".join([unknown[0], *table.cells[unknown[0]]]))
    may_be_quantity = table.has_header and (values % 1 == 0).all() and values.sum() not in (1, 100) and not is_marked
    return [] if may_be_quantity else unknown


def _amount_column(table: AssetTable, numbers: pd.DataFrame) -> str:
    """Choose the market value, or else the weight. Where that is in doubt, refuse."""
    held = numbers[table.assets != ""]
    roles = {title: _role(title) for title in numbers}
    weights = [title for title, role in roles.items() if role == WEIGHT]
    best = next((role for role in (MARKET_VALUE, VALUE, WEIGHT, AMOUNT) if role in roles.values()), None)
    found = [title for title, role in roles.items() if role == best] or _by_arithmetic(table, held, roles)
    if not found:
        raise table.account.error(f"of {listing(roles, 12)}, none is clearly weights or money. {_REMEDY}")
    # Weights of each account add up to more than a whole, and say nothing of the accounts together.
    whole = [title for title in weights if 0.9 < held[title].sum() <= 1.01 or 90 < held[title].sum() <= 101]
    rivals = [title for title in found[1:] + whole if not _are_in_step(held[found[0]], held[title])]
    if rivals:
        raise table.account.error(f"'{found[0]}' and '{rivals[0]}' give different weights. {_REMEDY}")
    return found[0]


def _sums_up(value: float, others: list[float], fewest: int) -> bool:
    """Tell whether a value is the sum of the first so many others, or more of them, but for rounding."""
    sums = np.cumsum(others)[fewest - 1 :]
    return bool(np.isclose(sums, value, rtol=2e-3, atol=0).any())


def _is_cash(name: str, cells: pd.Series) -> bool:
    """Tell whether a row is cash. A cell that says no more than "Cash" may only be the type of its account."""
    is_ticker = re.fullmatch(r"[A-Z0-9./-]+", name) and not is_blank(name) and not words.CASH.search(name)
    text = " ".join(cell for cell in cells if not (is_ticker and cell.casefold() == "cash"))
    is_named = words.CASH.search(text) and not words.NO_CASH.search(text)
    return bool(is_named or words.CURRENCY.fullmatch(name) or re.fullmatch(r"[A-Z]{3}XX\**", name))


def _totals(table: AssetTable, values: pd.Series) -> list[str]:
    """Find the rows that add up others: by a word, or by arithmetic where the row is unlike a holding's."""
    filled = (~table.cells.map(is_blank)).sum(axis=1)
    usual = filled[table.assets != ""].min()
    found: list[str] = []
    for place in values.index[table.assets[values.index] == ""]:
        name = table.cells.at[place, table.asset_column]
        labels = [name] if not is_blank(name) else table.cells.loc[place].tolist()
        rest = values.drop(found)
        above, below = rest.loc[:place].tolist()[-2::-1], rest.loc[place:].tolist()[1:]
        is_sparse = is_blank(name) or filled[place] < usual
        if any(words.TOTAL.search(label) for label in labels):
            is_total = (
                is_sparse or len(name.split()) == 1 or any(_sums_up(values[place], run, 1) for run in (above, below))
            )
        elif _is_cash(name, table.cells.loc[place]):
            is_total = False
        elif is_sparse:
            is_total = any(_sums_up(values[place], run, 2) for run in (above, below))
        else:
            is_total = (
                not below
                and not re.fullmatch(r"[A-Z0-9./-]+", name)
                and _sums_up(values[place], above, max(len(above), 2))
            )
        if is_total:
            found.append(place)
    return found


def _signed(table: AssetTable, values: pd.Series, quantities: pd.Series) -> pd.Series:
    """Some files give a short position's value without a sign, and mark it in another column."""
    is_marked = table.cells.drop(columns=table.asset_column).map(str.casefold).eq("short").any(axis=1)
    has_sides = table.cells.map(str.casefold).eq("long").any(axis=None)
    return values.mask((quantities < 0) | (is_marked & has_sides), -values.abs())


def _positions(table: AssetTable, column: str | None) -> Positions:
    numbers = _numbers(table)
    column = column or _amount_column(table, numbers)
    parsed = table.numbers(column)
    counted = [title for title in numbers if _role(title) == _QUANTITY and title != column]
    quantities = numbers[counted[0]] if len(counted) == 1 else pd.Series(np.nan, numbers.index)
    values = _signed(table, pd.Series(parsed.values, table.cells.index), quantities)
    if len(unvalued := table.assets[(table.assets != "") & values.isna()]):
        log.warning("%s: no value for %s, which counts as not held.", table.account.source, listing(unvalued))
    values = values.dropna()
    if totals := _totals(table, values):
        log.info("%s: left out as totals: %s.", table.account.source, listing(totals))
    values = values.drop(totals)

    is_percent = parsed.has_percent_signs or ("%" in column and values.abs().sum() > 10)
    unit = "percent" if is_percent else WEIGHT if _role(column) == WEIGHT else "money"
    written = table.cells.loc[values.index, table.asset_column]
    assets = table.assets[values.index]
    is_cash = pd.Series([_is_cash(name, table.cells.loc[place]) for place, name in written.items()], values.index, bool)
    is_cash = (is_cash & (assets == "")) | ((written != assets) & (written.str.casefold() == "cash"))
    is_nameless = written.map(is_blank).astype(bool) & (assets == "") & ~is_cash
    # Money that has no name may not be there to spend, but a debt is owed in any case.
    is_cash |= is_nameless & ((values < 0) | (unit != "money"))
    if len(left_out := values[is_nameless & ~is_cash & (values != 0)]):
        log.warning("%s: left out, naming no asset: %s.", table.account.source, listing(left_out.index))
    names = assets.where(assets != "", written)[~is_cash & ~is_nameless]
    amounts = values[names.index].groupby(names.to_numpy(), sort=False).sum()
    shares = (quantities[names.index].abs() * np.sign(values[names.index])).groupby(names.to_numpy()).sum(min_count=1)
    described = f"assets from '{table.asset_column}' and amounts from '{column}'"
    if unit == "money":
        _check_whole(table, numbers.loc[values.index], column)
    return Positions(amounts, float(values[is_cash].sum()), unit, shares.dropna(), described)


def _check_whole(table: AssetTable, numbers: pd.DataFrame, column: str) -> None:
    """Warn of a file whose own weights say that it lists only part of a portfolio."""
    for title in numbers:
        total = numbers[title].sum()
        if (
            _role(title) == WEIGHT
            and (total < 0.95 or 10 < total < 95)
            and _are_in_step(numbers[title], numbers[column])
        ):
            log.warning(
                "%s: '%s' adds up to only %g, so part of the portfolio may be missing.",
                table.account.source,
                title,
                total,
            )


def _chosen_tables(tables: list[AssetTable], column: str | None, number: int | None) -> list[AssetTable]:
    """Choose the tables of positions, as against those of trades or dividends."""
    if number is not None:
        if number > len(tables):
            raise tables[0].account.error(f"it has {len(tables)} table(s) of assets. Lower --holdings-table.")
        tables = [tables[number - 1]]
    if column is not None:
        titles = [title for table in tables for title in table.number_columns]
        if column not in titles:
            raise tables[0].account.error(f"--holdings-column: it has no '{column}'. {suggestion(column, titles)}")
        chosen = [table for table in tables if column in table.number_columns]
    else:
        roles = [set(map(_role, table.number_columns)) for table in tables]
        clear = [table for table, own in zip(tables, roles, strict=True) if own & {MARKET_VALUE, WEIGHT}]
        chosen = clear or [table for table, own in zip(tables, roles, strict=True) if VALUE in own] or tables[:1]
    assets = [asset for table in chosen for asset in set(table.assets) - {""}]
    if len(assets) > len(set(assets)):
        places = (
            f"{tables.index(table) + 1} ({', '.join(filter(None, [table.account.sheet, table.cells.index[0]]))})"
            for table in chosen
        )
        raise DataError(
            f"{chosen[0].account.source}: the same assets are in the tables {listing(places)}. "
            "Choose one with --holdings-table."
        )
    return chosen


def read_positions(
    path: str, asset_names: AssetNames, column: str | None = None, number: int | None = None
) -> Positions:
    """Read the amounts by asset, with lots and accounts added up, from that column and table if they are given."""
    tables = [table for table in read_asset_tables(FileOptions(path=path), asset_names) if table.number_columns]
    if not tables:
        raise no_asset_found(path, asset_names)
    chosen = _chosen_tables(tables, column, number)
    if others := [table.cells.index[0] for table in tables if table not in chosen]:
        log.info("%s: passed over the table(s) at %s.", path, listing(others))
    for table in chosen:
        asset_names.announce(table.cells[table.asset_column], path)
    parts = [_positions(table, column) for table in chosen]
    if len({part.unit for part in parts}) > 1:
        raise chosen[0].account.error("its tables mix weights and money. Choose one with --holdings-table.")
    amounts = pd.concat([part.amounts for part in parts]).groupby(level=0, sort=False).sum()
    quantities = pd.concat([part.quantities for part in parts]).groupby(level=0).sum()
    return parts[0]._replace(amounts=amounts, cash=sum(part.cash for part in parts), quantities=quantities)
