"""Frequencies: finding a file's own, and turning its values into returns by calendar period."""

import numpy as np
import pandas as pd
from pandas.tseries.holiday import GoodFriday, USMemorialDay

from portfolio_robust.errors import listing
from portfolio_robust.returns.account import Account, setting
from portfolio_robust.returns.frequencies import DAILY, FREQUENCIES, MONTHLY, WEEKLY

LONGEST_CLOSURE = 14  # days; a longer gap in daily data is no holiday
_LEAST_COVERAGE = 0.75  # of a period's rows, for an asset's returns to be compounded over it


def native_frequency(dates: pd.DatetimeIndex, declared: str | None, account: Account) -> str:
    """Give the finest frequency that a good part of the dates have: many series are monthly at first, then daily."""
    gaps = np.diff(dates).astype("timedelta64[D]").astype(int)
    if not len(gaps):
        if declared is None:
            raise account.error("it has values for one date only. Export a longer history.")
        return declared
    for frequency, spacing in FREQUENCIES.items():
        fits = (gaps >= spacing.gaps[0]) & (gaps <= spacing.gaps[1])
        if fits.mean() >= 0.5 or (fits.mean() >= 0.25 and fits.sum() > 10):
            account.facts["frequency"] = f"{frequency} ({fits.mean():.0%} of the gaps between dates fit)"
            return frequency
    raise account.error(
        f"its dates are typically {np.median(gaps):.0f} days apart, which is not {listing(FREQUENCIES)}. "
        f"Use data of one of those, or if the dates were misread, set {setting('date_format')}."
    )


def table_frequency(values: pd.DataFrame, declared: str | None, account: Account) -> str:
    """Give the frequency of the finest asset. Weekly ones that are quoted on different days make no daily table."""
    is_quoted = values.notna().to_numpy()
    dates = values.index[is_quoted.any(axis=1)]
    if is_quoted.sum(axis=0).max() > 0.75 * len(dates) or len(dates) < 3:
        return native_frequency(dates, declared, account)
    of_assets = [values.index[flags] for flags in is_quoted.T if flags.sum() > 2]
    finest = min(of_assets, key=_usual_gap, default=dates)
    if _usual_gap(finest) <= max(1.3 * _usual_gap(dates), FREQUENCIES[DAILY].gaps[1]):
        return native_frequency(dates, declared, account)
    frequency = native_frequency(finest, declared, account)
    account.warn(f"its assets have other days within a {FREQUENCIES[frequency].word}, which lowers their correlations.")
    return frequency


def _usual_gap(dates: pd.DatetimeIndex) -> float:
    return float(np.quantile(np.diff(dates.to_numpy("datetime64[D]")).astype(int), 0.25))


def default_frequency(dates: pd.DatetimeIndex, native: str, account: Account) -> str:
    """Give the file's frequency, or monthly if a year or more of it is: only months then cover its whole history."""
    gaps = np.diff(dates).astype("timedelta64[D]").astype(int)
    monthly = np.flatnonzero((gaps >= 25) & (gaps <= 35))
    if FREQUENCIES[native].is_whole_months or len(monthly) < 12:
        return native
    account.warn(
        f"it has only monthly values from {dates[monthly[0]].date()} to {dates[monthly[-1] + 1].date()}, so all of "
        f"it is read by month. For the {native} part alone, set {setting('frequency', native)}."
    )
    return MONTHLY


def _trading_days(first: pd.Timestamp, last: pd.Timestamp, dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """List the days from first to last on which the market behind `dates` may have been open."""
    if first > last or (dates.day_of_week >= 5).mean() > 0.2:
        return pd.date_range(first, last)
    days = pd.bdate_range(first, last)
    closed = GoodFriday.dates(first, last).union(USMemorialDay.dates(first, last))
    return days[~days.isin(closed) & (days.day_of_year != 1)]


def _is_fixed_holiday(day: pd.Timestamp, dates: pd.DatetimeIndex) -> bool:
    """Tell whether the market was closed on this date in the other years, when that was a weekday.

    Where they do not tell, only New Year's Eve counts, on which many exchanges are closed.
    """
    years = range(dates[0].year, dates[-1].year + 1)
    others = pd.to_datetime([f"{year}-{day.month:02}-{day.day:02}" for year in years], errors="coerce").dropna()
    others = others[(others > dates[0]) & (others < dates[-1]) & (others.day_of_week < 5)]
    if (day.month, day.day) == (12, 31) and dates.day_of_week.nunique() < 7:
        return not others.isin(dates).any()
    return len(others) > 1 and not others.isin(dates).any()


def _is_unfinished(values: pd.DataFrame, native: str, target: str) -> bool:
    """Tell whether the last period would have had further values."""
    dates = values.index
    periods = dates.to_period(FREQUENCIES[target].code)
    last, end = dates[-1], periods[-1].end_time.normalize()
    if target == DAILY or len(dates) < 2:
        return False
    if native == DAILY:
        return not all(_is_fixed_holiday(day, dates) for day in _trading_days(last + pd.Timedelta(days=1), end, dates))
    if native == WEEKLY != target:
        return last + pd.Timedelta(days=7) <= end
    if native != target:
        return last.to_period(FREQUENCIES[native].code).end_time < end
    days_left = (periods.end_time.normalize() - dates).days
    if values[periods == periods[-1]].count().max() > 1:  # a live quote after the period's own row
        return len(pd.bdate_range(last + pd.Timedelta(days=1), end)) > 0
    return FREQUENCIES[target].is_whole_months and days_left[:-1].max() <= 4 < days_left[-1]


def _whole_periods(values: pd.DataFrame, are_prices: bool, native: str, target: str, account: Account) -> pd.DataFrame:
    periods = values.index.to_period(FREQUENCIES[target].code)
    word = FREQUENCIES[target].word
    if _is_unfinished(values, native, target):
        account.warn(f"dropped the unfinished last {word}, whose data end on {values.index[-1].date()}.")
        values, periods = values[periods != periods[-1]], periods[periods != periods[-1]]
    if native == target and periods.has_duplicates:
        # Of the last period's prices, the latest stands.
        is_checked = (periods != periods[-1]) | (not are_prices)
        grouped = values[is_checked].groupby(periods[is_checked])
        if (clashes := grouped.max() > grouped.min()).any(axis=None):
            period, asset = clashes.stack().idxmax()
            days = listing(day.date() for day in values.index[periods == period])
            raise account.error(f"it is {target}, but '{asset}' differs within one {word}: {days}. Remove a row.")
    if native == WEEKLY != target:
        account.warn(f"weeks straddle {word}s, so each counts toward the {word} of its date.")
    return values


def _from_prices(
    prices: pd.DataFrame, periods: pd.PeriodIndex, target: str, fill: int, account: Account
) -> pd.DataFrame:
    last = prices.groupby(periods).last()
    last = last.ffill(limit=fill) if fill else last
    # A change over a hole in the calendar is not one period's return.
    follows = np.diff(last.index.asi8) <= (LONGEST_CLOSURE if target == DAILY else 1)
    if not follows.all():
        ends = listing(last.index[1:][~follows], most=3)
        account.warn(f"no {target} return for {ends}: the {FREQUENCIES[target].word} before has no price.")
    return (last / last.shift() - 1).iloc[1:][follows]


def _compounded(returns: pd.DataFrame, periods: pd.PeriodIndex, native: str, account: Account) -> pd.DataFrame:
    """Compound returns into longer periods.

    A period that an asset enters late, or has too little of, gives it no return. One that it leaves does.
    """
    present = returns.notna()
    compounded = (1 + returns).groupby(periods).prod(min_count=1) - 1
    listed = present.cummax()
    # Up to the asset's last return in the period: whether it resumes later is not known by then.
    due = present[::-1].groupby(periods[::-1]).cummax()[::-1].groupby(periods).sum()
    have = present.groupby(periods).sum()
    is_whole = listed.groupby(periods).all() & (have >= _LEAST_COVERAGE * due)
    if (patched := (is_whole & (have < due)).any()).any():
        account.warn(f"a few missing returns count as 0 in compounding: {listing(returns.columns[patched])}.")

    first, start = returns.index[0], periods[0].start_time
    if native == DAILY:
        is_late = len(_trading_days(start, first - pd.Timedelta(days=1), returns.index)) > 0
    else:
        is_late = (
            (first - start).days >= 7
            if native == WEEKLY
            else first.to_period(FREQUENCIES[native].code).start_time > start
        )
    if is_late:
        account.warn(f"dropped the first period, whose data only start on {first.date()}.")
        is_whole.iloc[0] = False
    return compounded.where(is_whole)


def period_returns(
    values: pd.DataFrame, are_prices: bool, native: str, target: str, fill: int, account: Account
) -> tuple[pd.DataFrame, pd.Series]:
    """Decimal returns by calendar period, and the last date that the file has in each period."""
    values = _whole_periods(values.dropna(how="all"), are_prices, native, target, account)
    if values.empty:
        raise account.error(f"it does not cover one whole {FREQUENCIES[target].word}. Export a longer history.")
    periods = values.index.to_period(FREQUENCIES[target].code)
    if native != target:
        account.facts["conversion"] = f"to {target}, by {'the last price' if are_prices else 'compounding'}"
    if are_prices:
        returns = _from_prices(values, periods, target, fill, account)
    elif native == target:
        returns = values.groupby(periods).last()
    else:
        returns = _compounded(values, periods, native, account)
    return returns if are_prices else fill_gaps(returns, fill), values.index.to_series().groupby(periods).last()


def fill_gaps(returns: pd.DataFrame, most: int) -> pd.DataFrame:
    """Zero returns for up to `most` periods after a known one. It does not look at whether trading resumes."""
    return returns.mask(returns.isna() & returns.ffill(limit=most).notna(), 0.0) if most else returns
