"""Pooling series in time whose means are compared, where the markets share dates and so share their luck."""

from collections import defaultdict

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
        self._variances: defaultdict[tuple[pd.Timestamp, pd.Timestamp, float], float] = defaultdict(float)

    def add(self, series: pd.Series, share: float = 1.0) -> None:
        """Take a market's series. One that is pooled already comes with its `share`."""
        mean = series.mean(skipna=False)
        errors = (series - mean) / len(series)
        self._variances[series.index[0], series.index[-1], share] += (errors**2).sum()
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

    def share(self) -> float:
        """Give the markets' typical length, as a share of the pooled series. Those that add most variance count most.

        A short market's errors add up to 0 within its own span. Lags that suit the whole series would cancel them.
        """
        dates, total = self.series().index, sum(self._variances.values())
        if not total:
            return 1.0
        weighted = 0.0
        for (first, last, share), variance in self._variances.items():
            length = share * (dates.searchsorted(last) - dates.searchsorted(first) + 1)
            weighted += variance * (len(dates) / length)
        return total / weighted
