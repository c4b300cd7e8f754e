"""Files of forecasts and the like: a dated table, or a row per asset. A forecast by asset is for a year."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, NamedTuple, Self

import pandas as pd
from pydantic import Field, model_validator

from portfolio_robust.errors import DataError, listing
from portfolio_robust.returns.account import Account, as_options_of
from portfolio_robust.returns.calendar import native_frequency
from portfolio_robust.returns.frequencies import FREQUENCIES
from portfolio_robust.returns.options import PERCENT, UNITS, FileOptions
from portfolio_robust.returns.reading.dates import names_day, parse_dates
from portfolio_robust.returns.reading.labelled import read_numbers_by_asset
from portfolio_robust.returns.reading.names import AssetNames
from portfolio_robust.returns.reading.source import Raw, read_raw
from portfolio_robust.settings import KeyFault, Number, one_of

SCORE = "score"
USUAL_INFORMATION = 0.05
_FORECAST = re.compile(r"(?i)pred|forecast|expect|estimat")
_SCORE = re.compile(r"(?i)score|rank|signal")

log = logging.getLogger(__name__)


class ForecastOptions(FileOptions):
    unit: Annotated[str, one_of([*UNITS, SCORE], {"%": PERCENT, "scores": SCORE, "rank": SCORE})] | None = None
    information_coefficient: Annotated[Number, Field(ge=-1, le=1)] | None = None  # of scores with the returns

    @model_validator(mode="after")
    def _coefficient_is_of_scores(self) -> Self:
        if self.information_coefficient is not None and self.unit != SCORE:
            raise KeyFault("it turns scores into returns. Add unit: score, or remove it.", "information_coefficient")
        return self


class Values(NamedTuple):
    """What a file is read for."""

    key: str  # of the config, which names the file
    noun: str  # a title that marks its column
    title: re.Pattern[str]  # other such titles
    heeds_dates: bool = False  # whether a row per asset with dates in it is known only from the last of those

    def fits(self, title: str) -> bool:
        return bool(self.title.search(title)) or self.noun.casefold() in title.casefold()


def _decimals(values: pd.DataFrame, has_signs: bool, options: FileOptions) -> pd.DataFrame:
    return (values / 100).round(14) if has_signs or options.unit == PERCENT else values


def _dated(raw: Raw, asset_names: AssetNames, options: FileOptions, key: str) -> pd.DataFrame:
    values = asset_names.renamed(raw.panel.values, raw.account).dropna(how="all")
    if values.empty:
        raise raw.account.error("it has no value for any asset. Fill it in.")
    if not raw.names_days:  # a row of 2020-01 is not known before that month is over
        frequency = options.frequency or native_frequency(values.index, None, raw.account)
        values.index = values.index.to_period(FREQUENCIES[frequency].code).end_time.normalize()
    for warning in raw.account.warnings:
        log.warning("%s", as_options_of(key, warning))
    return _decimals(values, raw.panel.has_percent_signs, options)


@contextmanager
def _advising_on(key: str) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(as_options_of(key, str(error))) from None


def read_values(options: FileOptions, assets: pd.Index, wanted: Values) -> pd.DataFrame | pd.Series:
    """Give a dated table with a column per asset, or else the values by asset."""
    asset_names = AssetNames(assets)
    with _advising_on(wanted.key):
        try:
            raw, names = read_raw(options, lambda name: asset_names.match(name) is not None, wanted.title)
        except DataError as error:
            raw, fault = None, error
        else:
            message = f"none of its columns ({listing(names)}) is among the assets. Name them as the data do."
            fault = Account(options.path).error(message)
        if raw is not None:
            return _dated(raw, asset_names, options, wanted.key)
        found = read_numbers_by_asset(options, asset_names, wanted.noun, wanted.fits)
        if found is None:
            raise fault
        values = _decimals(found.numbers.to_frame(), found.has_percent_signs, options)
        if not (wanted.heeds_dates and found.dates):
            return values.iloc[:, 0]
        days = parse_dates(found.dates, options.date_format, lambda _: "", Account(options.path), is_series=False)
        days = days.where([names_day(text) for text in found.dates], days + pd.offsets.MonthEnd(0))
        return values.T.set_axis([days.max()])


def read_forecasts(options: ForecastOptions, assets: pd.Index) -> tuple[pd.DataFrame, str] | pd.Series:
    """Give a dated table with its frequency, or else the values by asset."""
    wanted = Values("mean", SCORE, _SCORE) if options.unit == SCORE else Values("mean", "return", _FORECAST)
    found = read_values(options, assets, wanted)
    if isinstance(found, pd.Series):
        return found
    with _advising_on(wanted.key):
        return found, options.frequency or native_frequency(found.index, None, Account(options.path))
