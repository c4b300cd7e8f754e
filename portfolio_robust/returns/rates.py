"""The risk-free rate: what cash earns in each period, and what was known of it beforehand.

A table of rates has the assets' dates. EARNED is the period's own rate. KNOWN is the last one known at its end, which
is what a window that ends there plans with.
"""

import numpy as np
import pandas as pd

from portfolio_robust.errors import listing
from portfolio_robust.returns.account import Account, setting
from portfolio_robust.returns.calendar import period_returns
from portfolio_robust.returns.file_options import PERCENT, RETURNS
from portfolio_robust.returns.frequencies import DAILY, FREQUENCIES, MONTHLY, coarseness, periodic_rate
from portfolio_robust.returns.inputs.reading import spacing_of
from portfolio_robust.returns.inputs.values import Spacing, known_on
from portfolio_robust.returns.options import RATE_INDEX
from portfolio_robust.returns.rate_readings import YIELDS, choose_reading, convention_of, index_growth
from portfolio_robust.returns.reading.source import Raw
from portfolio_robust.returns.reading.vocabulary import ESTR, SONIA
from portfolio_robust.returns.spans import on_dates, uncovered

COLUMNS = EARNED, KNOWN = "earned", "known"
_INDEX_SPAN = 21  # days of a daily index that its rate is taken from, as one day's growth is mostly rounding
_LONGEST_SILENCE = 31  # days beyond the usual gap between quotes


def constant_rates(yearly: float, dates: pd.DatetimeIndex, per_year: int) -> pd.DataFrame:
    return pd.DataFrame(periodic_rate(yearly, per_year), dates, list(COLUMNS))


def _from_quotes(
    yearly: pd.Series, spacing: Spacing, dates: pd.DatetimeIndex, frequency: str, per_year: int
) -> pd.DataFrame:
    """Turn yearly quotes into rates per period. A period earns the last rate that was quoted before it began."""
    eve = dates[0].to_period(FREQUENCIES[frequency].code).start_time - pd.Timedelta(days=1)
    quoted = known_on(yearly, dates.insert(0, eve), spacing.longest_gap + _LONGEST_SILENCE)
    rates = periodic_rate(quoted.to_numpy(), per_year)
    return pd.DataFrame({EARNED: rates[:-1], KNOWN: rates[1:]}, dates)


def _from_returns(returns: pd.Series, native: str, dates: pd.DatetimeIndex, frequency: str) -> pd.DataFrame:
    if frequency == DAILY:
        rates = on_dates(returns, dates)
        is_closed = rates.isna() & ~uncovered(rates.to_numpy())
        known = rates.mask(is_closed, rates.ffill().fillna(0.0))
        return pd.DataFrame({EARNED: rates.mask(is_closed, 0.0), KNOWN: known})
    by_period = period_returns(returns.to_frame(), False, native, frequency, 0, Account(""))[0].iloc[:, 0]
    rates = by_period.reindex(dates.to_period(FREQUENCIES[frequency].code)).to_numpy()
    return pd.DataFrame({EARNED: rates, KNOWN: rates}, dates)


def _at_period_ends(values: pd.Series, native: str) -> pd.Series:
    period = FREQUENCIES.get(native, FREQUENCIES[MONTHLY])
    return values.set_axis(values.index.to_period(period.code).end_time.normalize())


def read_rates(
    raw: Raw, declared: str | None, neighbours_unit: str | None, dates: pd.DatetimeIndex, frequency: str, per_year: int
) -> pd.DataFrame:
    """Give the table of rates for these dates, and say in the account how the column was read."""
    account, values = raw.account, raw.panel.values.iloc[:, 0].dropna()
    spacing = spacing_of(values.index, None, account)
    native, is_regular = spacing.name, spacing.name in FREQUENCIES
    reading = declared or choose_reading(raw, values, spacing.per_year, neighbours_unit, dates)
    unit, _, kind = reading.rpartition("_")
    values = (values / 100).round(14) if unit == PERCENT else values
    is_coarser = not is_regular or coarseness(native) > coarseness(frequency)
    described = f"{native} {unit} {kind}"
    # Vendors date a month's average by the month's first day.
    is_of_whole_periods = not raw.names_days or (
        is_regular and FREQUENCIES[native].is_whole_months and bool((values.index.day == 1).all())
    )
    if kind != RETURNS and is_of_whole_periods:
        values = _at_period_ends(values, native)
    if kind == YIELDS:
        convention = convention_of(str(values.name))
        account.is_read_anew = any(title.search(str(values.name)) for title in (ESTR, SONIA))
        rates = _from_quotes(convention.effective(values), spacing, dates, frequency, per_year)
        described += f", each {convention.described}"
        if is_of_whole_periods:
            described += f", known once its {spacing.word} is over"
    elif kind == RATE_INDEX:
        if values.min() <= 0:
            raise account.error(f"'{values.name}' is not above 0, as an index is. Set {setting('risk_free_as')} anew.")
        growth = index_growth(values, _INDEX_SPAN if native == DAILY else 1)
        rates = _from_quotes(growth, spacing, dates, frequency, per_year)
        if not is_coarser:
            rates[EARNED] = _from_returns(values.pct_change().iloc[1:], native, dates, frequency)[EARNED]
        described = f"a {native} index"
    elif is_coarser:  # such a return is known only once its longer period is over
        known = _at_period_ends(values, native) if is_regular or is_of_whole_periods else values
        yearly = (1 + known) ** spacing.per_year - 1
        rates = _from_quotes(yearly.groupby(level=0).last(), spacing, dates, frequency, per_year)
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
        f"'{values.name}' is the risk-free rate, read as {described}; it averages "
        f"{np.nanmean(rates[EARNED]) * per_year:.2%} a year"
    )
    return rates
