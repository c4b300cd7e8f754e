"""Inference on series in time, whose neighbouring values are not independent."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy  # its subpackages load when first used, which spares `backtest` the slow `scipy.stats`

from portfolio_robust.numerics.compiled import Floats

FEWEST_PERIODS = 10
FEWEST_INDEPENDENT = 3
CONFIDENCE = 0.95
TRUSTED_PERSISTENCE = 0.9  # beyond it, false rejections rise steeply (scripts/studies/false_rejections.py)
LARGEST_RATIO = 1e4  # of two figures; beyond it the smaller is as good as zero, and a % change means nothing
_BOOTSTRAP_SAMPLES = 2000
_ROUNDING = 1e-9


class MeanTest(NamedTuple):
    """The test of whether a series' mean is 0, with its interval. `excuse` says why there is no p-value."""

    mean: float
    p_value: float | None = None
    low: float | None = None
    high: float | None = None
    excuse: str = ""
    persistence: float | None = None


def _excuse(series: Floats, scale: float, noun: str) -> str:
    if len(series) < FEWEST_PERIODS:
        return f"too few {noun}"
    return "" if np.ptp(series) > _ROUNDING * max(scale, np.abs(series).max()) else "no variance"


def persistence(series: Floats) -> float:
    """Give the first autocorrelation, less Kendall's small-sample bias, kept from 0 to 1 − 1/T."""
    deviations, size = series - series.mean(), len(series)
    estimate = deviations[1:] @ deviations[:-1] / (deviations[:-1] @ deviations[:-1])
    return float(np.clip((size * estimate + 1) / (size - 3), 0, 1 - 1 / size))


def _degrees_of_freedom(size: float, rho: float, span: int) -> float:
    """Give Student's degrees of freedom: fewer for a longer lag or block, and for a more persistent series."""
    return max(min(1.5 * size / span, size * (1 - rho) / (1 + rho)), 2.0)


def has_no_power(n_periods: int, rho: float | None, p_value: float | None, level: float) -> bool:
    """Tell whether a test found nothing in a series so persistent that it is worth hardly any independent values."""
    if rho is None or p_value is None:
        return False
    return p_value >= level and n_periods * (1 - rho) / (1 + rho) < FEWEST_INDEPENDENT


def _bartlett_sum(deviations: Floats, span: int) -> float:
    """Add up the products of deviations that are less than `span` periods apart, weighted by 1 − lag / span.

    This is statsmodels' `S_hac_simple`, whose import alone would take a tenth of `backtest`'s time.
    """
    lagged = sum((1 - lag / span) * (deviations[lag:] @ deviations[:-lag]) for lag in range(1, span))
    return float(deviations @ deviations + 2 * lagged)


def newey_west(series: Floats, scale: float = 0.0, noun: str = "windows", share: float = 1.0) -> MeanTest:
    """Test that the mean is 0, two-sided, and give its interval. Variation below `scale` × 1e-9 is rounding.

    The series is prewhitened by its first autocorrelation (Andrews and Monahan, 1992). Bartlett weights span
    1.3 √T lags, and the statistic is referred to Student's t (after Lazarus, Lewis, Stock and Watson, 2018).
    If the variance lies in only a `share` of the series, as with a short market among long ones, T is that part.
    """
    if not len(series) or not np.isfinite(series).all():
        return MeanTest(math.nan, excuse="no variance" if len(series) != 1 else f"too few {noun}")
    mean, size = float(series.mean()), len(series)
    if excuse := _excuse(series, scale, noun):
        return MeanTest(mean, excuse=excuse)
    if (length := size * share) < FEWEST_PERIODS:
        return MeanTest(mean, excuse=f"too few {noun}")
    rho, span = persistence(series), math.ceil(1.3 * math.sqrt(length))
    innovations = series[1:] - rho * series[:-1]
    long_run = _bartlett_sum(innovations - innovations.mean(), span) / (size - span / share)
    error = math.sqrt(max(long_run, 1e-300) / size) / (1 - rho)
    freedom = _degrees_of_freedom(length, rho, span)
    margin = float(error * scipy.special.stdtrit(freedom, (1 + CONFIDENCE) / 2))
    tail = scipy.special.stdtr(freedom, -abs(mean) / error)
    return MeanTest(mean, float(2 * tail), mean - margin, mean + margin, persistence=rho)


def relative_gaps(tested: Floats, baseline: Floats) -> Floats:
    """Give (tested − baseline) / (tested + baseline), which no single window can dominate."""
    total = np.abs(tested) + np.abs(baseline)
    is_something = total > _ROUNDING**2 * max(total.max(), 1.0)
    return np.divide(tested - baseline, total, out=np.zeros(len(tested)), where=is_something)


def gaps_test(gaps: Floats, share: float = 1.0) -> MeanTest:
    """Apply `newey_west` to relative gaps. The mean m and its interval become a % change, 100 × 2m / (1 − m)."""
    test = newey_west(gaps, scale=1.0, share=share)

    def percent(share: float) -> float:
        return max(200 * share / (1 - share), -100.0) if share < 1 - 2 / LARGEST_RATIO else math.nan

    low, high = (None if end is None else percent(end) for end in (test.low, test.high))
    if high is not None and math.isnan(high):
        low = high = None
    return test._replace(mean=percent(test.mean), low=low, high=high)


def relative_test(tested: Floats, baseline: Floats) -> MeanTest:
    return gaps_test(relative_gaps(tested, baseline))


def percent_change(tested: Floats, baseline: Floats) -> float | None:
    """Give the change of the mean in percent, or None if the baseline's is too near zero to divide by."""
    has_scale = baseline.mean() > max(abs(tested.mean()) / LARGEST_RATIO, _ROUNDING**2)
    return float(100 * (tested.mean() / baseline.mean() - 1)) if has_scale else None


def change_influence(tested: Floats, baseline: Floats) -> Floats:
    """Give a series whose mean is the % change, and whose mean's error is that of the change (the delta method)."""
    if (change := percent_change(tested, baseline)) is None:
        return np.full(len(tested), np.nan)
    return change + 100 * (tested - baseline * tested.mean() / baseline.mean()) / baseline.mean()


def change_interval(tested: Floats, baseline: Floats) -> tuple[float, float] | tuple[None, None]:
    """Give the 95% interval of the % change, by a circular block bootstrap of the paired windows.

    Blocks follow Andrews' (1991) rule for the series' persistence. Long blocks are few, so the percentile
    interval is widened from normal to Student quantiles, and by the variance that few blocks lose.
    """
    change, size = percent_change(tested, baseline), len(tested)
    if change is None or _excuse(tested - baseline, baseline.max(), "windows"):
        return None, None
    residuals = tested - baseline * tested.mean() / baseline.mean()
    rho = 0.0 if _excuse(residuals, baseline.max(), "windows") else persistence(residuals)
    andrews = (6 * size * (rho / (1 - rho**2)) ** 2) ** (1 / 3)
    block = round(min(max(andrews, size ** (1 / 3)), size / 3))
    starts = np.random.default_rng(0).integers(size, size=(_BOOTSTRAP_SAMPLES, math.ceil(size / block), 1))
    drawn = (starts + np.arange(block)).reshape(_BOOTSTRAP_SAMPLES, -1)[:, :size] % size
    totals = baseline[drawn].sum(axis=1)
    if not (totals * LARGEST_RATIO > np.abs(tested[drawn].sum(axis=1))).all():
        return None, None
    upper = (1 + CONFIDENCE) / 2
    ends = np.quantile(100 * (tested[drawn].sum(axis=1) / totals - 1), [1 - upper, upper])
    widening = scipy.special.stdtrit(_degrees_of_freedom(size, rho, block), upper) / scipy.special.ndtri(upper)
    low, high = change + (ends - change) * widening / math.sqrt(1 - block / size)
    return max(float(low), -100.0), float(high)


def holm(p_values: Sequence[float | None]) -> list[float | None]:
    """Give the p-values after Holm's adjustment. A None stays, and does not count."""
    # Not statsmodels', which collects garbage at each call and so takes a tenth of a second.
    kntested = np.sort([p for p in p_values if p is not None])
    adjusted = np.maximum.accumulate(kntested * np.arange(len(kntested), 0, -1)).clip(max=1)
    return [None if p is None else float(adjusted[np.searchsorted(kntested, p)]) for p in p_values]


def vargha_delaney(tested: Floats, baseline: Floats) -> float:
    """Give the chance that a value of `tested` exceeds one of `baseline`. Ties count half."""
    rank_sum = scipy.stats.rankdata(np.r_[tested, baseline])[: len(tested)].sum()
    return float((rank_sum / len(tested) - (len(tested) + 1) / 2) / len(baseline))


def friedman(blocks: Floats) -> tuple[float | None, str]:
    """Give the p of Friedman's test for `blocks[window, algorithm]`, or None and the reason."""
    if blocks.shape[1] < 3:
        return None, "too few algorithms"
    if len(blocks) < FEWEST_PERIODS:
        return None, "too few windows"
    if not np.ptp(blocks, axis=1).any():
        return None, "no variance"
    return float(scipy.stats.friedmanchisquare(*blocks.T).pvalue), ""
