"""The user's factor returns, and how they are lined up with a fund's."""

import logging
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.errors import DataError, InputError, listing
from portfolio_robust.returns.account import Account
from portfolio_robust.returns.calendar import LONGEST_CLOSURE, period_returns
from portfolio_robust.returns.checks import table_warnings
from portfolio_robust.returns.frequencies import FREQUENCIES, WEEKLY, coarseness
from portfolio_robust.returns.inputs.forms import text_as_mapping
from portfolio_robust.returns.load import load_returns
from portfolio_robust.returns.options import DataSettings

_RATE = re.compile(r"(?i)rf|risk[ _-]?free([ _-]?rate)?")
_OPTION_OF_DATA = re.compile(r"\(data\.(\w+), or --[\w-]+\)")

log = logging.getLogger(__name__)


class Factors(NamedTuple):
    """The returns of factors by date, as decimals, with the risk-free rate if their file has it."""

    returns: pd.DataFrame  # decimal, by date, with a column for each factor
    rates: pd.Series | None  # the file's risk-free returns, which are no factor
    frequency: str


def _as_message_on_factors(message: str) -> str:
    """Point the remedies of a message about data at the options of `--factors`."""
    return "--factors: " + _OPTION_OF_DATA.sub(r"(as --factors path=FILE,\1=...)", message)


def _announce(factors: Factors, accounts: list[Account]) -> None:
    """Log how the files were read. The checks of returns spare the rate, which may well stand still for years."""
    warnings = table_warnings(factors.returns, factors.frequency, None, factors.returns)
    for account in accounts:
        log.info("--factors: %s: %s", account.source, account.summary)
        warnings += account.warnings
        if account.blank:
            warnings.append(f"{account.source}: left out, having no returns: {listing(account.blank)}.")
    for warning in warnings:
        log.warning("%s", _as_message_on_factors(warning))


def read_factors(given: Any) -> Factors:
    """Read a file or a table, or a list of them, as the data are read. Text may have options: `path=FILE,sheet=2`."""
    files = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    try:
        dataset = load_returns(DataSettings.parse({"path": [text_as_mapping(file) for file in files]}))
    except InputError as error:
        raise type(error)(_as_message_on_factors(str(error))) from None
    table = dataset.returns
    rate_columns = [name for name in table if _RATE.fullmatch(name)]
    if len(rate_columns) == table.shape[1]:
        raise DataError("--factors: there is only a risk-free rate, and no factor. Add a column for each factor.")
    rates = table[rate_columns[0]] if rate_columns else None
    factors = Factors(table.drop(columns=rate_columns), rates, dataset.frequency)
    _announce(factors, dataset.accounts)
    return factors


class LinedUp(NamedTuple):
    """Returns of a fund and of factors over the same spans of time, by their last dates."""

    fund: pd.DataFrame
    factors: pd.DataFrame
    spans_per_year: float


def _by_calendar(returns: pd.DataFrame, native: str, target: str) -> pd.DataFrame:
    """Compound the returns into whole months, quarters or years."""
    try:
        table = period_returns(returns, False, native, target, 0, Account(""))[0]
    except DataError:  # they cover no whole one
        return returns.iloc[:0]
    return table.set_axis(table.index.end_time.normalize())


def _between(returns: pd.DataFrame, ends: pd.DatetimeIndex) -> pd.DataFrame:
    """Compound the returns from each of these dates to the next. The first date keeps its own."""
    returns = returns.loc[ends[0] : ends[-1]]
    spans = ends[ends.searchsorted(returns.index)]
    return ((1 + returns).groupby(spans).prod() - 1).mask(returns.isna().groupby(spans).any())


def _between_shared_dates(fund: pd.DataFrame, factors: pd.DataFrame, per_year: int, is_alike: bool) -> LinedUp:
    """Line up days or weeks, so that a holiday of one side counts toward the next date of both."""
    ends = fund.index.intersection(factors.index)
    if ends.empty:
        return LinedUp(fund.iloc[:0], factors.iloc[:0], per_year)
    # The first span is whole only if both sides have periods of one length, and a long one has a hole in it.
    is_whole = np.r_[is_alike, np.diff(ends) <= pd.Timedelta(days=LONGEST_CLOSURE)]
    n_periods = np.diff(fund.index.get_indexer(ends), prepend=fund.index.get_loc(ends[0]) - 1)[is_whole]
    spans_per_year = per_year * len(n_periods) / max(n_periods.sum(), 1)
    return LinedUp(_between(fund, ends)[is_whole], _between(factors, ends)[is_whole], spans_per_year)


def lined_up(fund: pd.DataFrame, frequency: str, per_year: int, factors: pd.DataFrame, of_factors: str) -> LinedUp:
    """Compound the finer side into the coarser's periods, and keep those in which every factor has a return.

    `frequency` and `per_year` are the fund's, and `of_factors` is the factors' frequency.
    """
    target = max(frequency, of_factors, key=coarseness)
    if not FREQUENCIES[target].is_whole_months:
        found = _between_shared_dates(fund, factors, per_year, frequency == of_factors)
    elif WEEKLY in (frequency, of_factors):
        raise DataError(
            f"--factors: they are {of_factors} and the run is {frequency}, and weeks straddle "
            f"{FREQUENCIES[target].word}s. Give daily factors."
        )
    else:
        spans_per_year = per_year if target == frequency else FREQUENCIES[target].per_year
        found = LinedUp(
            _by_calendar(fund, frequency, target), _by_calendar(factors, of_factors, target), spans_per_year
        )
    shared = found.fund.dropna().index.intersection(found.factors.dropna().index)
    return found._replace(fund=found.fund.loc[shared], factors=found.factors.loc[shared])
