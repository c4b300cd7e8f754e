"""One file, from its bytes to prices or decimal returns by day."""

import copy
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import PurePath
from typing import NamedTuple

import pandas as pd

from portfolio_robust.errors import DataError, counted, listing
from portfolio_robust.returns.account import Account, setting
from portfolio_robust.returns.calendar import default_frequency, native_frequency, table_frequency
from portfolio_robust.returns.file_options import PRICES, DataFile, FileOptions
from portfolio_robust.returns.frequencies import FREQUENCIES, coarseness
from portfolio_robust.returns.options import DataSettings, period_of
from portfolio_robust.returns.reading.adjustments import adjusted_closes, check_other_ways
from portfolio_robust.returns.reading.currencies import read_currencies
from portfolio_robust.returns.reading.dates import names_day
from portfolio_robust.returns.reading.delistings import read_delistings
from portfolio_robust.returns.reading.formats import read_grids
from portfolio_robust.returns.reading.grid import Grid, cell_text
from portfolio_robust.returns.reading.layout import Layout, find_table
from portfolio_robust.returns.reading.meaning import checked_prices, decide_kind, decide_unit, decimal_returns
from portfolio_robust.returns.reading.panel import Panel, Selection, assemble, panel_beside
from portfolio_robust.returns.reading.reshaping import joined_blocks, without_dated_descriptions
from portfolio_robust.returns.reading.screening import without_other_columns, without_yields
from portfolio_robust.returns.reading.shapes import select_cells
from portfolio_robust.returns.reading.undated import with_dates_joined, with_made_up_dates
from portfolio_robust.returns.reading.vocabulary import FRED_YIELD, HIGHEST_YIELD, TENOR
from portfolio_robust.returns.reading.volumes import Traded, read_traded

_LAST_DATES = 60  # enough to settle the decimal mark, and more than any price that is not stale goes back


@dataclass(frozen=True)
class Source:
    """The prices or returns that one file gives, by date and asset, with what it says beside them."""

    options: DataFile
    account: Account
    values: pd.DataFrame  # prices, or decimal returns
    are_prices: bool
    frequency: str
    target: str  # the finest frequency that it can be used at
    zeros: pd.DataFrame | None = None  # where `values` lack a price because it is 0
    delistings: pd.DataFrame | None = None  # decimal returns from an asset's last value to its end
    closes: pd.DataFrame | None = None  # the traded prices of its last dates
    currencies: dict[str, list[str]] = field(default_factory=dict)  # that the file names for an asset, the latest last
    traded: Traded = field(default_factory=Traded)


class Raw(NamedTuple):
    """Columns as they are written, for values that are no asset's prices or returns."""

    panel: Panel
    options: FileOptions
    account: Account
    names_days: bool  # whether its dates have a day, unlike 2020-01


class FileContents(NamedTuple):
    """All that is read from one data file."""

    source: Source | None  # what a file has of the wanted assets
    names: list[str]  # of all the assets that it has
    rate: Raw | None = None  # its column of risk-free rates


def _first_table(grids: Callable[[], Iterable[Grid]], options: FileOptions, account: Account) -> Layout:
    for grid in grids():
        joined = None
        if options.date_column is None:
            grid = without_dated_descriptions(grid)
            joined = with_dates_joined(grid, account) or joined_blocks(grid, account)
        if layout := find_table(joined or grid, options, account):
            return layout
        if options.date_column is None and (layout := find_table(grid.transposed(), options, account)):
            account.facts["orientation"] = "dates run along a row"
            return layout
    for grid in grids() if options.date_format is None and options.date_column is None else ():
        if (dated := with_made_up_dates(grid, options.frequency, account)) and (
            layout := find_table(dated, options, account)
        ):
            return layout
    account.sheet = ""  # none has a table
    raise account.error(
        "found no column of dates (at least two) with numbers beside it. Add one; or if it is there, set "
        f"{setting('date_format')}, `date_column` or `separator`."
    )


def _closes(
    grid: Grid, chosen: Selection, options: FileOptions, account: Account, until: str | None = None
) -> pd.DataFrame:
    """Read the traded prices of the last few dates. A table that has none gives an empty one."""
    days = chosen.times.normalize()
    is_known = days <= (period_of(until).end_time if until else days.max())
    kept = is_known & days.isin(days[is_known].unique().sort_values()[-_LAST_DATES:])
    if chosen.traded is None or not kept.any():
        return pd.DataFrame()
    last = chosen._replace(
        rows=chosen.rows[kept], times=chosen.times[kept], owners=chosen.owners[kept], columns=chosen.traded
    )
    return assemble(grid, last, options, copy.deepcopy(account)).values


def _interpret(
    layout: Layout, chosen: Selection, options: DataFile, settings: DataSettings, account: Account
) -> Source:
    @cache
    def read_field(title: str) -> Panel | None:
        return panel_beside(layout.grid, chosen, title, options, account)

    are_named = bool(settings.wanted or options.assets)
    panel = assemble(layout.grid, chosen, options, account)
    panel = panel if are_named else without_other_columns(panel, account)
    dates = panel.values.dropna(how="all").index
    if dates.empty:
        raise account.error(f"{listing(panel.values.columns)} has no values. Pick other assets or another file.")
    frequency = table_frequency(panel.values, options.frequency, account)
    if options.frequency and coarseness(options.frequency) < coarseness(frequency):
        raise account.error(
            f"`frequency` is {options.frequency}, but its dates are {frequency}. Set {setting('frequency', frequency)}."
        )
    if are_prices := decide_kind(panel, options, account) == PRICES:
        values = adjusted_closes(checked_prices(panel, account), chosen, read_field, options.column, account)
        unit, meaning = None, "prices"
    else:
        unit = decide_unit(panel, options, frequency, account)
        values, meaning = decimal_returns(panel, unit, account), f"{unit} returns"
    values = values if are_named else without_yields(values, are_prices, FREQUENCIES[frequency].per_year, account)
    check_other_ways(values, are_prices, chosen, read_field, account)
    account.summary = (
        f"{frequency} {meaning} of {counted(values.shape[1], 'asset')}, {dates[0].date()} to {dates[-1].date()}"
    )
    account.assets = list(values.columns)
    zeros = panel.values[values.columns] == 0
    volume_unit = settings.volumes_as if settings.volumes is None else None
    traded = read_traded(chosen, panel.values if are_prices else None, read_field, volume_unit)
    if traded.account:
        account.facts["volumes"] = traded.account
    return Source(
        options,
        account,
        values,
        are_prices,
        frequency,
        options.frequency or default_frequency(dates, frequency, account),
        zeros if are_prices and zeros.any(axis=None) else None,
        read_delistings(layout.grid, chosen, values, unit, options, account),
        currencies=read_currencies(layout, chosen),
        traded=traded,
    )


def _narrowing(chosen: Selection, settings: DataSettings, options: FileOptions) -> Iterator[Selection]:
    """Give the rows to try, in turn. All rows come first, as they are the best evidence.

    Then come those from start to end, with the price before them and without it.
    """
    yield chosen
    if not (settings.start or settings.end):
        return
    days = chosen.times.normalize()
    frequency = options.frequency or native_frequency(days.unique().sort_values(), None, Account(options.path))
    periods = days.to_period(FREQUENCIES[frequency].code)
    first = period_of(settings.start).start_time.to_period(periods.freq) if settings.start else periods.min()
    last = period_of(settings.end).end_time.to_period(periods.freq) if settings.end else periods.max()
    inside = (periods >= first) & (periods <= last)
    for kept in (inside | (days == days[periods < first].max()), inside) if inside.any() else ():
        yield chosen._replace(rows=chosen.rows[kept], times=chosen.times[kept], owners=chosen.owners[kept])


def _open(options: FileOptions) -> tuple[Layout, str, Account]:
    """Find the table of the file, and the name that a lone asset takes from the file."""
    account = Account(options.path)
    layout = _first_table(lambda: read_grids(options, account), options, account)
    return layout, PurePath(re.sub(r"(?i)\.(gz|bz2|xz)$", "", account.facts.get("member", options.path))).stem, account


def _raw(layout: Layout, chosen: Selection, options: FileOptions, account: Account) -> Raw:
    text = cell_text(layout.grid.cells[layout.rows[0], layout.date_column])
    return Raw(assemble(layout.grid, chosen, options, account), options, account, names_day(text))


def read_raw(
    options: FileOptions, wanted: Callable[[str], bool] = bool, title: re.Pattern[str] | None = None
) -> tuple[Raw | None, list[str]]:
    """Read the wanted columns of a dated table without asking what they mean, and give the names of all."""
    layout, stem, account = _open(options)
    chosen, names = select_cells(layout, options, stem, None, account, title)
    if (kept := set(filter(wanted, names))) != set(names):
        chosen = select_cells(layout, options, stem, kept, account, title)[0] if kept else None
    if chosen is None:
        return None, names
    return _raw(layout, chosen, options, account), names


def read_closes(options: FileOptions, wanted: Callable[[str], bool]) -> tuple[pd.DataFrame, dict[str, str]] | None:
    """Read the last traded prices of the wanted assets in a dated table, with their currencies, if it has them."""
    layout, stem, account = _open(options)
    names = select_cells(layout, options, stem, None, account)[1]
    chosen = select_cells(layout, options, stem, set(filter(wanted, names)), account)[0]
    if chosen is None:
        return None
    currencies = {asset: codes[-1] for asset, codes in read_currencies(layout, chosen).items()}
    return _closes(layout.grid, chosen, options, account), currencies


def _with_closes(source: Source, grid: Grid, chosen: Selection, until: str | None) -> Source:
    if chosen.traded == chosen.columns and "adjustments" not in source.account.facts:
        if not source.are_prices:
            return source
        prices = source.values if source.zeros is None else source.values.mask(source.zeros, 0.0)
        known = prices.loc[: period_of(until).end_time if until else None]
        return replace(source, closes=known.dropna(how="all").iloc[-_LAST_DATES:])
    try:
        return replace(source, closes=_closes(grid, chosen, source.options, source.account, until))
    except DataError:  # only orders need them, and those then ask for prices
        return source


def _other_yields(layout: Layout, stem: str, names: set[str], options: FileOptions, account: Account) -> set[str]:
    """Find the rest of a yield curve, beside the column that is the risk-free rate."""
    named = {name for name in names if TENOR.fullmatch(name) or FRED_YIELD.search(name)}
    scratch = copy.deepcopy(account)
    if not named or (chosen := select_cells(layout, options, stem, named, scratch)[0]) is None:
        return set()
    values = assemble(layout.grid, chosen, options, scratch).values
    if len(yields := values.columns[~(values.abs().max() > HIGHEST_YIELD)]):
        account.warn(
            f"left out, as further yields: {listing(yields)}. If they are assets, list them in {setting('assets')}."
        )
    return set(yields)


def read_source(options: DataFile, settings: DataSettings) -> FileContents:
    """Read what the settings want of one file."""
    layout, stem, account = _open(options)
    wanted, rate = settings.wanted, None
    chosen, assets = select_cells(layout, options, stem, set(wanted) if wanted else wanted, account)
    if settings.risk_free in assets:
        rate_account = copy.deepcopy(account)
        rates = select_cells(layout, options, stem, {str(settings.risk_free)}, rate_account)[0]
        if rates is not None:
            rate = _raw(layout, rates, options, rate_account)
        assets = [name for name in assets if name != settings.risk_free]
        others = set(assets).intersection(wanted or assets)
        if not (wanted or options.assets):
            others -= _other_yields(layout, stem, others, options, rate_account)
        chosen = select_cells(layout, options, stem, others, account)[0] if others else None
    if chosen is None:
        return FileContents(None, assets, rate)
    fault = None
    for selection in _narrowing(chosen, settings, options):
        attempt = copy.deepcopy(account)
        if fault:
            cause = str(fault).partition(": ")[2].partition(". ")[0]
            attempt.warn(f"only the selected dates are read. Outside them: {cause}.")
        try:
            source = _interpret(layout, selection, options, settings, attempt)
        except DataError as error:
            fault = error
        else:
            source = _with_closes(source, layout.grid, selection, settings.end)
            return FileContents(source, assets if wanted else list(source.values.columns), rate)
    raise fault or AssertionError
