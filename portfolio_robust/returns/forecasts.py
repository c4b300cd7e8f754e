"""Files of expected returns: a dated table of returns per period, or a row per asset with its return a year."""

import logging
from pathlib import Path

import pandas as pd

from portfolio_robust.errors import DataError, listing
from portfolio_robust.returns.account import Account
from portfolio_robust.returns.calendar import native_frequency
from portfolio_robust.returns.frequencies import FREQUENCIES
from portfolio_robust.returns.options import PERCENT, FileOptions
from portfolio_robust.returns.reading.labelled import read_numbers_by_asset
from portfolio_robust.returns.reading.names import AssetNames
from portfolio_robust.returns.reading.source import Raw, read_raw

_LARGEST_USUAL = 1.0  # a year, of the median forecast's size

log = logging.getLogger(__name__)


def _decimals(values: pd.DataFrame, has_signs: bool, per_year: int, options: FileOptions) -> pd.DataFrame:
    if has_signs or options.unit == PERCENT:
        return (values / 100).round(14)
    # Tomorrow's daily returns pass, so that they get the warning that they deserve.
    usual = values.abs().stack().median() * per_year**0.5
    if options.unit is None and usual > _LARGEST_USUAL:
        raise Account(options.path).error(
            f"a usual forecast is {values.abs().stack().median():.3g}, which is too large for a decimal return. Write "
            f"5% as 0.05, or say which it is: mean: {{path: {Path(options.path).name}, unit: percent}}."
        )
    return values


def _dated(raw: Raw, asset_names: AssetNames) -> tuple[pd.DataFrame, str]:
    values = asset_names.renamed(raw.panel.values, raw.account).dropna(how="all")
    frequency = raw.options.frequency or native_frequency(values.index, None, raw.account)
    if not raw.names_days:  # a row of 2020-01 is not known before that month is over
        values.index = values.index.to_period(FREQUENCIES[frequency].code).end_time.normalize()
    for warning in raw.account.warnings:
        log.warning("%s", warning)
    return _decimals(values, raw.panel.has_percent_signs, FREQUENCIES[frequency].per_year, raw.options), frequency


def read_forecasts(options: FileOptions, assets: pd.Index) -> tuple[pd.DataFrame, str] | pd.Series:
    """Give a dated table with its frequency, or else the returns a year by asset."""
    asset_names = AssetNames(assets)
    try:
        raw, names = read_raw(options, lambda name: asset_names.match(name) is not None)
    except DataError as error:
        raw, fault = None, error
    else:
        message = f"none of its columns ({listing(names)}) is among the assets. Name them as the data do."
        fault = Account(options.path).error(message)
    if raw is not None:
        return _dated(raw, asset_names)
    numbers = read_numbers_by_asset(options, asset_names, "return", lambda title: "return" in title.casefold())
    if numbers is None:
        raise fault
    return _decimals(numbers[0].to_frame(), numbers[1], 1, options).iloc[:, 0]
