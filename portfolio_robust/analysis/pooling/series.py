"""Pooling series in time whose means are compared, where the markets share dates and so share their luck."""

import pandas as pd

from portfolio_robust.returns.frequencies import DAILY, FREQUENCIES, coarseness, usual_frequency


class PooledSeries:
    """Takes a series from each market, and keeps one value a date however many there are.

    Each series, less its mean and over its length, is that market's share in the error of the mean over markets.
    The shares are added up by calendar period, so markets that move together do not count as independent.
    """

    def __init__(self) -> None:
        self.count = 0
        self._total = 0.0
        self._errors = pd.Series(dtype=float)
        self._frequency = DAILY
        self._has_same_dates = True

    def add(self, series: pd.Series) -> None:
        mean = series.mean(skipna=False)
        errors = (series - mean) / len(series)
        if self.count:
            self._has_same_dates &= errors.index.equals(self._errors.index)
            errors = errors.add(self._errors, fill_value=0)
        if len(series) > 1:
            self._frequency = max(self._frequency, usual_frequency(series.index), key=coarseness)
        self.count += 1
        self._total += mean
        self._errors = errors

    def series(self) -> pd.Series:
        """Give a series whose mean is the mean over the markets, and whose mean's error is the pooled one."""
        errors = self._errors
        if not self._has_same_dates:
            periods = errors.index.to_period(FREQUENCIES[self._frequency].code)
            errors = errors.groupby(periods.end_time.normalize()).sum()
        return (self._total + len(errors) * errors) / self.count
