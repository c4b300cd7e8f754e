"""The risk-free rate: what cash earns in each period, and what was known of it beforehand.

A table of rates has the assets' dates. EARNED is the period's own rate. KNOWN is the last one known at its end, which
is what a window that ends there plans with.
"""

import re

import numpy as np
import pandas as pd

from portfolio_robust.errors import listing
from portfolio_robust.returns.account import Account, setting
from portfolio_robust.returns.calendar import native_frequency, period_returns
from portfolio_robust.returns.frequencies import DAILY, FREQUENCIES, coarseness, periodic_rate, periods_per_year
from portfolio_robust.returns.options import DECIMAL, PERCENT, RATE_READINGS, RETURNS
from portfolio_robust.returns.reading.source import Raw
from portfolio_robust.returns.spans import on_dates, uncovered

COLUMNS = EARNED, KNOWN = "earned", "known"
_YIELDS = "yields"
_FRED_YIELD = re.compile(r"(?i)^\^?(DTB\w+|W?TB\d\w+|[DW]?GS\d+\w*|DFF|FEDFUNDS|EFFR|SOFR|IRX)$")
_NAMED_YIELD = re.compile(r"(?i)yield|ytm|ibor|sonia|estr")
_NAMED_RETURN = re.compile(r"(?i)^rf$|return")
_PLAUSIBLE = 0.01, 0.3  # the range of a series' highest rate a year
_LONGEST_SILENCE = 31  # days beyond the usual gap between quotes


def constant_rates(yearly: float, dates: pd.DatetimeIndex, per_year: int) -> pd.DataFrame:
    return pd.DataFrame(periodic_rate(yearly, per_year), dates, list(COLUMNS))


def _reading(raw: Raw, values: pd.Series, native: str, neighbours_unit: str | None) -> str:
    """Choose among RATE_READINGS by the column's name, its file and its size, or ask."""
    name = str(values.name)
    is_fred = bool(_FRED_YIELD.search(name))
    kind = _YIELDS if is_fred or _NAMED_YIELD.search(name) else RETURNS if _NAMED_RETURN.search(name) else None
    unit = PERCENT if raw.panel.has_percent_signs or is_fred else raw.options.unit
    unit = unit or (neighbours_unit if kind == RETURNS else None)
    highest = {}
    for reading in RATE_READINGS:
        own_unit, own_kind = reading.split("_")
        if kind in (None, own_kind) and unit in (None, own_unit):
            periods = FREQUENCIES[native].per_year if own_kind == RETURNS else 1
            highest[reading] = values.abs().max() * periods / (100 if own_unit == PERCENT else 1)
    possible = [reading for reading, rate in highest.items() if rate <= _PLAUSIBLE[1]]
    likely = [reading for reading in possible if highest[reading] >= _PLAUSIBLE[0]]
    if len(possible) == 1 or not values.any():
        return possible[0]
    # A percent series near zero, such as 0.01 and 0.02 a month, looks like a decimal one of high rates.
    may_be_near_zero = likely == ["decimal_returns"] and highest[likely[0]] > 0.1 and values.nunique() < 10
    if len(likely) == 1 and not may_be_near_zero:
        return likely[0]
    options = listing(f"{reading} (up to {rate:.2%} a year)" for reading, rate in highest.items())
    raise raw.account.error(f"the risk-free rate '{name}' can be {options}. Set {setting('risk_free_as', 'one')}.")


def _from_quotes(
    yearly: pd.Series, native: str, dates: pd.DatetimeIndex, frequency: str, per_year: int
) -> pd.DataFrame:
    """A period earns the last rate that was quoted before it began."""
    eve = dates[0].to_period(FREQUENCIES[frequency].code).start_time - pd.Timedelta(days=1)
    ends = dates.insert(0, eve).as_unit("us")
    silence = pd.Timedelta(days=FREQUENCIES[native].gaps[1] + _LONGEST_SILENCE)
    quoted = yearly.set_axis(yearly.index.as_unit("us")).reindex(ends, method="ffill", tolerance=silence)
    rates = periodic_rate(quoted.to_numpy(), per_year)
    return pd.DataFrame({EARNED: rates[:-1], KNOWN: rates[1:]}, dates)


def _from_returns(returns: pd.Series, native: str, dates: pd.DatetimeIndex, frequency: str) -> pd.DataFrame:
    if frequency == DAILY:
        own = on_dates(returns, dates)
        is_closed = own.isna() & ~uncovered(own.to_numpy())
        return pd.DataFrame({EARNED: own.mask(is_closed, 0.0), KNOWN: own.mask(is_closed, own.ffill().fillna(0.0))})
    by_period = period_returns(returns.to_frame(), False, native, frequency, 0, Account(""))[0].iloc[:, 0]
    own = by_period.reindex(dates.to_period(FREQUENCIES[frequency].code)).to_numpy()
    return pd.DataFrame({EARNED: own, KNOWN: own}, dates)


def read_rates(
    raw: Raw, declared: str | None, neighbours_unit: str | None, dates: pd.DatetimeIndex, frequency: str, per_year: int
) -> pd.DataFrame:
    """Give the table of rates for these dates, and say in the account how the column was read."""
    account, values = raw.account, raw.panel.values.iloc[:, 0].dropna()
    native = native_frequency(values.index, None, account)
    reading = declared or _reading(raw, values, native, neighbours_unit)
    unit, kind = reading.split("_")
    values = values if unit == DECIMAL else (values / 100).round(14)
    own_ends = values.index.to_period(FREQUENCIES[native].code).end_time.normalize()
    if kind == _YIELDS:
        rates = _from_quotes(
            values if raw.names_days else values.set_axis(own_ends), native, dates, frequency, per_year
        )
    elif coarseness(native) > coarseness(frequency):  # such a return is known only once its longer period is over
        yearly = (1 + values.set_axis(own_ends)) ** periods_per_year(values.index, native) - 1
        rates = _from_quotes(yearly.groupby(level=0).last(), native, dates, frequency, per_year)
    else:
        rates = _from_returns(values, native, dates, frequency)

    # The first period is only ever part of a window, whose mean rate can do without it.
    if len(lacking := dates[1:][rates.iloc[1:].isna().any(axis=1)]):
        raise account.error(
            f"the risk-free rate '{values.name}' runs from {values.index[0].date()} to {values.index[-1].date()}, and "
            f"gives none for {listing((day.date() for day in lacking), most=3)}. Give a longer series, or set "
            f"{setting('start')} or `end` within it."
        )
    account.summary = (
        f"'{values.name}' is the risk-free rate, read as {native} {unit} {kind}; it averages "
        f"{np.nanmean(rates[EARNED]) * per_year:.2%} a year"
    )
    return rates
