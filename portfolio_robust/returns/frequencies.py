"""All that depends on how long a period is."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

DAILY, WEEKLY, MONTHLY, QUARTERLY, ANNUAL = "daily", "weekly", "monthly", "quarterly", "annual"


class Frequency(NamedTuple):
    """A length of period, with the defaults and the thresholds that depend on it."""

    word: str
    code: str  # of pandas' periods
    per_year: int
    gaps: tuple[int, int]  # days between two dates
    stale_run: int  # periods without a change, that are suspect
    absurd_factor: float  # a rise or fall by this much in one period is suspect
    window: tuple[int, int]  # the usual size and step
    short_gap: int  # the most periods without a price that are a halt or a delay, and no end

    @property
    def is_whole_months(self) -> bool:
        return self.per_year <= 12


FREQUENCIES = {  # finest first
    DAILY: Frequency("day", "D", 252, (0, 3), 10, 1.75, (504, 21), 10),
    WEEKLY: Frequency("week", "W-SUN", 52, (4, 10), 4, 2.0, (260, 4), 3),
    MONTHLY: Frequency("month", "M", 12, (25, 35), 3, 3.0, (120, 1), 2),
    QUARTERLY: Frequency("quarter", "Q", 4, (85, 97), 3, 4.0, (60, 1), 1),
    ANNUAL: Frequency("year", "Y", 1, (358, 372), 3, 6.0, (30, 1), 1),
}
_LONGEST_BREAK = 31  # days between two dates; a longer one is a hole in the data
_DAYS_A_YEAR = {4: 202, 6: 312, 7: 365}  # by the days of the week that have returns


def coarseness(frequency: str) -> int:
    return list(FREQUENCIES).index(frequency)


def open_weekdays(dates: pd.DatetimeIndex) -> set[int]:
    """Give the days of the week, from Monday as 0, that are usual among these dates."""
    counts = np.bincount(dates.day_of_week, minlength=7)
    return set(np.flatnonzero(counts >= 0.5 * counts.max()).tolist())


def periods_per_year(dates: pd.DatetimeIndex, frequency: str) -> int:
    usual = FREQUENCIES[frequency].per_year
    if frequency != DAILY:
        return usual
    n_days = len(open_weekdays(dates))
    return _DAYS_A_YEAR.get(n_days, usual) if n_days == 7 or len(dates) >= 30 else usual


def days_a_year(dates: pd.DatetimeIndex) -> int | None:
    """Count the days in a year of the calendar, without holes in the data. It takes a year or more to tell."""
    gaps = np.diff(dates.to_numpy("datetime64[D]")).astype(int)
    gaps = gaps[gaps <= _LONGEST_BREAK]
    return round(365.25 * len(gaps) / gaps.sum()) if gaps.sum() >= 360 else None


def usual_frequency(dates: pd.DatetimeIndex) -> str:
    """Give the frequency whose period is nearest to the usual gap between these dates."""
    gap = np.median(np.diff(dates.to_numpy("datetime64[D]")).astype(float))
    return min(FREQUENCIES, key=lambda name: abs(np.log(max(gap, 1) * FREQUENCIES[name].per_year / 365)))


def coming_date(dates: pd.DatetimeIndex) -> pd.Timestamp:
    """Give the date that the period after these would have, if it is no holiday."""
    frequency = usual_frequency(dates)
    if FREQUENCIES[frequency].is_whole_months:
        return (dates[-1].to_period(FREQUENCIES[frequency].code) + 1).end_time.normalize()
    if frequency == WEEKLY:
        return dates[-1] + pd.Timedelta(days=7)
    days = pd.date_range(dates[-1], periods=8)[1:]
    return days[days.day_of_week.isin(open_weekdays(dates) if len(dates) >= 14 else {*range(5), *dates.day_of_week})][0]


def periodic_rate(annual: Any, periods_per_year: float) -> Any:
    """Give the rate per period that compounds to this one a year."""
    return (1 + annual) ** (1 / periods_per_year) - 1
