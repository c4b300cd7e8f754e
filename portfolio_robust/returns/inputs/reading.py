"""The one reader of inputs: from their settings to their values, under the assets' own names."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.errors import ConfigError, DataError, InputError, listing
from portfolio_robust.returns.account import Account, as_options_of
from portfolio_robust.returns.calendar import native_frequency
from portfolio_robust.returns.file_options import BUILTIN, PERCENT, FileOptions, located
from portfolio_robust.returns.frequencies import ANNUAL, FREQUENCIES, MONTHLY
from portfolio_robust.returns.in_memory import IN_MEMORY, CodeName, ObjectName, TableName
from portfolio_robust.returns.inputs.declared import Declared
from portfolio_robust.returns.inputs.forms import has_path
from portfolio_robust.returns.inputs.values import Computed, Constant, Dated, Input, Spacing
from portfolio_robust.returns.reading.dates import names_day, parse_dates
from portfolio_robust.returns.reading.labelled import no_asset_found, read_numbers_by_asset, read_one_date, read_tables
from portfolio_robust.returns.reading.names import AssetNames
from portfolio_robust.returns.reading.source import Raw, read_raw
from portfolio_robust.usercode.code import Code
from portfolio_robust.usercode.files import FileCode, names_code
from portfolio_robust.usercode.objects import ObjectCode

_MONTH = 365.25 / 12  # days

log = logging.getLogger(__name__)


class Wanted(NamedTuple):
    """What an input is read for."""

    key: str  # of the config, which names it
    noun: str = ""  # a title that marks its column, among several
    title: re.Pattern[str] = re.compile("(?!)")  # other such titles
    result: str = ""  # the attribute that holds an estimator's answer
    is_per_period: bool = False  # whether a value is for the span between two dates, or without dates for a year
    is_matrix: bool = False
    keeps_others: bool = False  # the values of names that are no assets, as they count toward a whole

    def fits(self, title: str) -> bool:
        return bool(self.title.search(title)) or self.noun.casefold() in title.casefold()


def is_code_path(path: str) -> bool:
    if isinstance(path, ObjectName):
        return isinstance(path, CodeName)
    return not path.startswith(BUILTIN) and names_code(path)


def code_at(path: str, folder: Path) -> Code | None:
    """Give the code that this path carries, or names as FILE.py:NAME. The path of a table gives None."""
    if isinstance(path, CodeName):
        return ObjectCode(path.carried)
    if path.startswith(IN_MEMORY) and not isinstance(path, ObjectName):
        raise ConfigError(f"'{path}' was an object, which a file cannot hold. Give it to `run` from Python again.")
    if not is_code_path(path):
        return None
    code = FileCode.read(path, folder)
    code.load()
    return code


def spacing_of(dates: pd.DatetimeIndex, declared: str | None, account: Account) -> Spacing:
    """Give the frequency of these dates, or if they have none of the calendar's, their usual distance."""
    try:
        return Spacing.of(declared or native_frequency(dates, None, account))
    except DataError:
        if len(dates) < 2:
            raise
    gaps = np.diff(dates.to_numpy("datetime64[D]")).astype(int)
    usual = float(np.median(gaps))
    n_months = round(usual / _MONTH)
    if n_months and abs(usual - n_months * _MONTH) <= 3:
        return Spacing(f"{n_months}-monthly", f"span of {n_months} months", 12 / n_months, int(gaps.max()))
    return Spacing(f"{usual:g}-daily", f"span of {usual:g} days", 365.25 / usual, int(gaps.max()))


def dated_when_known(raw: Raw) -> pd.DataFrame:
    """Give the rows that have a value. One that is labelled 2020-01 is not known before that month is over."""
    values = raw.panel.values.dropna(how="all")
    if values.empty:
        raise raw.account.error("it has no value for any asset. Fill it in.")
    if raw.names_days:
        return values
    spacing = spacing_of(values.index, raw.options.frequency, raw.account)
    period = FREQUENCIES.get(spacing.name, FREQUENCIES[MONTHLY if spacing.per_year >= 1 else ANNUAL])
    return values.set_axis(values.index.to_period(period.code).end_time.normalize())


@contextmanager
def advising_on(key: str) -> Iterator[None]:
    """Point the remedies of errors at the options of the file that this key names."""
    try:
        yield
    except DataError as error:
        raise DataError(as_options_of(key, str(error))) from None


def _read_table(options: FileOptions, names: AssetNames, wanted: Wanted) -> tuple[pd.DataFrame | pd.Series, bool]:
    """Give a dated table with a column per asset, or else the values by asset; and whether they have percent signs."""
    try:
        raw, titles = read_raw(options, lambda name: wanted.keeps_others or names.match(name) is not None, wanted.title)
    except DataError as error:
        raw, fault = None, error
    else:
        message = f"none of its columns ({listing(titles)}) is among the assets. Name them as the data do."
        fault = Account(options.path).error(message)
    if raw is not None:
        for warning in raw.account.warnings:
            log.warning("%s", as_options_of(wanted.key, warning))
        return names.renamed(
            dated_when_known(raw), raw.account, keeps_others=wanted.keeps_others
        ), raw.panel.has_percent_signs
    found = read_numbers_by_asset(options, names, wanted.noun, wanted.fits)
    if found is None and not wanted.is_per_period:
        found = read_one_date(options, names)
    if found is None:
        raise fault
    numbers = pd.concat([found.numbers, found.others]) if wanted.keeps_others else found.numbers
    if wanted.is_per_period or not found.dates:
        return numbers, found.has_percent_signs
    # A row per asset with dates in it is known only from the last of those.
    days = parse_dates(found.dates, options.date_format, lambda _: "", Account(options.path), is_series=False)
    days = days.where([names_day(text) for text in found.dates], days + pd.offsets.MonthEnd(0))
    return numbers.to_frame(days.max()).T, found.has_percent_signs


def _read_matrix(options: FileOptions, names: AssetNames) -> pd.DataFrame:
    if isinstance(options.path, TableName):  # a large one would take minutes as cells
        table = options.path.carried
        return table.set_index(table.columns[0]) if table.shape[1] == len(table) + 1 else table
    for found in read_tables(options, names).of_assets:
        columns = {title: found.numbers(title).values for title in found.number_columns}
        return pd.DataFrame(columns, found.assets.to_numpy()).drop("", errors="ignore")
    raise no_asset_found(options.path, names)


def read_declared(declared: Declared, given: Any, returns: pd.DataFrame) -> pd.DataFrame:
    """Read a dated input of the `data` section, whose paths are as seen from the working directory."""
    key = declared.place
    try:
        return read_input(given, Wanted(key, declared.noun), Path(), returns.columns).on_dates(returns)
    except InputError as error:
        raise type(error)(f"{key}: {error}") from None


def read_input(given: Any, wanted: Wanted, folder: Path, assets: pd.Index) -> Input:
    """Read an input as `parse_input` leaves it. Its file or code is relative to `folder`."""
    if isinstance(given, Input):
        return given
    names = AssetNames(assets.astype(str))
    yearly = Spacing.of(ANNUAL) if wanted.is_per_period else None
    if not has_path(given):
        names.announce(given if isinstance(given, dict) else (), wanted.key)
        return Constant(given, given, spacing=yearly)

    stated = given if isinstance(given, dict) else {"path": given}
    declared = Spacing.of(stated["frequency"]) if "frequency" in stated else None
    if code := code_at(stated["path"], folder):
        if stated.get("unit") == PERCENT:
            raise ConfigError(f"a function gives decimals or scores. Divide what {code.name} gives by 100.")
        return Computed(given, code, wanted.result, spacing=declared)
    # The settings are checked already, and may have further keys and units of this input's own.
    keys: dict[str, Any] = stated | {"path": located(stated["path"], folder)}
    options = FileOptions.model_construct(**keys)
    with advising_on(wanted.key):
        if wanted.is_matrix:
            return Constant(given, _read_matrix(options, names))
        values, has_signs = _read_table(options, names, wanted)
        if was_percent := has_signs or options.unit == PERCENT:
            values = (values / 100).round(14)
        if isinstance(values, pd.Series):
            return Constant(given, values.to_dict(), spacing=declared or yearly, was_percent=was_percent)
        table = Dated.of(given, values.dropna(how="all"), was_percent=was_percent)
        if not wanted.is_per_period:
            return table
        return replace(
            table, spacing=spacing_of(pd.DatetimeIndex(table.days), options.frequency, Account(options.path))
        )
