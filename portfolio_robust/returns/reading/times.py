"""Times of day, which can put a value on another day than the one written."""

import numpy as np
import pandas as pd

from portfolio_robust.returns.account import Account, setting
from portfolio_robust.returns.reading.dates import clock_of

_HOUR = 3600
_MIDNIGHTS = (11, 13, 14, 15, 16, 17, 18, 18.5, 21, 22, 23)  # in UTC, from Auckland to Berlin; noon is too common
_WESTERN_MIDNIGHTS = (3, 4, 5, 6, 7, 8)  # from São Paulo to Los Angeles, which fall on the day that they begin
_MOST_CLOCKS = 10  # a few zones, each in summer and in winter


def _is_midnight_further_east(days: pd.DatetimeIndex, has_summer_time: bool, account: Account, example: str) -> bool:
    """Tell whether stamps late in the day in UTC are the midnights of the next day further east.

    The calendar tells: markets do not open on Sundays and close on Fridays.
    """
    weekdays = np.bincount(days.day_of_week, minlength=7)
    if len(days) > 2 and (days + pd.Timedelta(days=1)).is_month_start.all():
        if not has_summer_time:
            raise account.error(
                f"'{example}' can be the end of a month, or midnight on the first of the next, east of Greenwich. "
                f"Set {setting('timezone', 'that of the market, or to UTC')}."
            )
        why = "every one falls on the eve of a month, at an hour that follows summer time"
    elif weekdays[6] > 1 and weekdays[4:6].sum() == 0:
        why = "there are Sundays, and no Fridays"
    else:
        account.warn(
            f"'{example}' is taken at its day in UTC. East of Greenwich that may be the day before: set "
            f"{setting('timezone', 'that of the market')}."
        )
        return False
    account.warn(
        f"stamps such as '{example}' are taken as midnight of the next day, east of Greenwich, since {why}. To be "
        f"sure, set {setting('timezone', 'that of the market, or to UTC')}."
    )
    return True


def local_times(days: pd.DatetimeIndex, texts: list[str], timezone: str | None, account: Account) -> pd.DatetimeIndex:
    """Join the written `days` with their times, in `timezone` where a stamp names a zone of its own."""
    seconds, offsets = np.array([clock_of(text) for text in texts], float).T
    times, has_zone = days + pd.to_timedelta(seconds, "s"), ~np.isnan(offsets)
    if timezone is not None:
        if seconds.any() and not has_zone.any():
            account.warn("its times name no zone, so `timezone` leaves them as they are written.")
        in_utc = (times - pd.to_timedelta(np.nan_to_num(offsets), "s")).tz_localize("UTC")
        return in_utc.tz_convert(timezone).tz_localize(None).where(has_zone, times).as_unit("us")
    hours = seconds / _HOUR
    is_late = (offsets == 0) & np.isin(hours, _MIDNIGHTS)
    is_on_time = (hours == 0) | ((offsets == 0) & np.isin(hours, _WESTERN_MIDNIGHTS))
    if not (is_late | is_on_time).all() or len(np.unique(hours)) > _MOST_CLOCKS:
        return times.as_unit("us")
    clocks = np.unique(hours[is_late])
    for zone in np.split(clocks, np.flatnonzero(np.diff(clocks) > 1) + 1) if len(clocks) else ():
        is_in_zone = is_late & np.isin(hours, zone)
        has_summer_time = len(zone) > 1 or bool((hours == 0).any())  # London's midnight is on time in winter
        if _is_midnight_further_east(days[is_in_zone], has_summer_time, account, texts[is_in_zone.argmax()]):
            times = times.where(~is_in_zone, days + pd.Timedelta(days=1))
    return times.as_unit("us")
