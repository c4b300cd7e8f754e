"""Files of forecasts: a dated table with values for its own periods, or a row per asset with a value for a year."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Self

import pandas as pd
from pydantic import Field, model_validator

from portfolio_robust.errors import DataError, listing
from portfolio_robust.returns.account import Account, as_options_of
from portfolio_robust.returns.calendar import native_frequency
from portfolio_robust.returns.frequencies import FREQUENCIES
from portfolio_robust.returns.options import PERCENT, UNITS, FileOptions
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


def _decimals(values: pd.DataFrame, has_signs: bool, options: ForecastOptions) -> pd.DataFrame:
    return (values / 100).round(14) if has_signs or options.unit == PERCENT else values


def _dated(raw: Raw, asset_names: AssetNames, options: ForecastOptions) -> tuple[pd.DataFrame, str]:
    values = asset_names.renamed(raw.panel.values, raw.account).dropna(how="all")
    frequency = options.frequency or native_frequency(values.index, None, raw.account)
    if not raw.names_days:  # a row of 2020-01 is not known before that month is over
        values.index = values.index.to_period(FREQUENCIES[frequency].code).end_time.normalize()
    for warning in raw.account.warnings:
        log.warning("%s", as_options_of("mean", warning))
    return _decimals(values, raw.panel.has_percent_signs, options), frequency


@contextmanager
def _advising_on_mean() -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(as_options_of("mean", str(error))) from None


def read_forecasts(options: ForecastOptions, assets: pd.Index) -> tuple[pd.DataFrame, str] | pd.Series:
    """Give a dated table with its frequency, or else the values by asset."""
    asset_names, title = AssetNames(assets), _SCORE if options.unit == SCORE else _FORECAST
    with _advising_on_mean():
        try:
            raw, names = read_raw(options, lambda name: asset_names.match(name) is not None, title)
        except DataError as error:
            raw, fault = None, error
        else:
            message = f"none of its columns ({listing(names)}) is among the assets. Name them as the data do."
            fault = Account(options.path).error(message)
        if raw is not None:
            return _dated(raw, asset_names, options)
        noun = SCORE if options.unit == SCORE else "return"
        numbers = read_numbers_by_asset(
            options, asset_names, noun, lambda own: bool(title.search(own)) or noun in own.casefold()
        )
        if numbers is None:
            raise fault
        return _decimals(numbers[0].to_frame(), numbers[1], options).iloc[:, 0]
