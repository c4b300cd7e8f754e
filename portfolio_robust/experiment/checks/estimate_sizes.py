"""Whether the user's own means and covariances are of the size that the windows' returns have."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from portfolio_robust.model.scenarios.filtering import filtered, usual_half_life
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.returns.frequencies import ANNUAL, DAILY, MONTHLY, QUARTERLY, WEEKLY, usual_frequency
from portfolio_robust.returns.inputs.values import Computed, Input, Spacing

# The most that a usual forecast can be, as a multiple of a usual return over the same time. Next period's very
# returns have 0.7. The limits lie between that and what a year's figure, or one in percent, has.
_LARGEST_FORECAST = {DAILY: 2.5, WEEKLY: 2.0, MONTHLY: 1.1, QUARTERLY: 1.5, ANNUAL: 2.0}
_USUAL_FORECAST = 0.4  # a year, as such a multiple
_LEAST_WRONG_VARIANCE = 6  # times the window's, or a fifth of a year's periods if that is more
_CRISIS = 3  # the most that a sound variance can be, as a multiple of the recent one
_PERCENT = 100


def _nearest(ratio: float, factors: dict[int, str]) -> tuple[int, str]:
    return min(factors.items(), key=lambda factor: abs(np.log(ratio / factor[0])))


def _median(ratios: Sequence[Floats]) -> float:
    joined = np.concatenate(ratios)
    return float(np.median(joined[np.isfinite(joined)])) if np.isfinite(joined).any() else 1.0


def _over(sizes: Floats, usual: Floats) -> Floats:
    return sizes / np.where(usual > 0, usual, np.nan)


class MeanSizes:
    """The sizes of a source's forecasts beside those of the returns, gathered window by window."""

    def __init__(self, source: Input, dates: pd.DatetimeIndex, per_year: int) -> None:
        self._source, self._per_year = source, per_year
        of_data = usual_frequency(dates)
        self._spacing = source.spacing or Spacing.of(of_data)
        self._forecasts_per_year = per_year if self._spacing.name == of_data else self._spacing.per_year
        self._ratios: list[Floats] = []
        self._sizes: list[Floats] = []

    def add(self, mean: Floats, history: Floats) -> None:
        n_periods = self._per_year / self._forecasts_per_year  # that one forecast is for
        usual = np.sqrt(n_periods * history.var(axis=0) + np.square(n_periods * history.mean(axis=0)))
        self._sizes.append(np.abs(mean) * n_periods)
        self._ratios.append(_over(self._sizes[-1], usual))

    def fault(self) -> str | None:
        """Say what is wrong, with the likely factor, if the forecasts are plainly too large."""
        ratio, source, per_year = _median(self._ratios), self._source, max(round(self._forecasts_per_year), 1)
        if source.coefficient is not None or ratio <= _LARGEST_FORECAST.get(self._spacing.name, 2.0):
            return None
        word = self._spacing.word
        factors = {_PERCENT: "in percent"}
        if per_year > 1:
            factors |= {per_year: "a year's", _PERCENT * per_year: "in percent a year"}
        factor, meaning = _nearest(ratio * per_year**0.5 / _USUAL_FORECAST, factors)
        # Where two factors are close, the forecasts' size cannot tell them apart.
        close = [
            f"by {other:,} if they are {text}"
            for other, text in factors.items()
            if other != factor and 1 / 3 < other / factor < 3
        ]
        remedy = ", or ".join([f"If they are {meaning}, divide them by {factor:,}", *close]) + "."
        if source.path:
            if not isinstance(source, Computed):
                remedy += f" For percent, set mean: {{path: {source.path}, unit: percent}}."
            remedy += f" For scores or ranks, set mean: {{path: {source.path}, unit: score}}."
        return (
            f"mean: a usual forecast of {source.name} is {_median(self._sizes):.1%} a {word}, which is "
            f"{ratio:.1f} times a usual return, and too large. {remedy}"
        )


def covariance_fault(
    source: Input, windows: Sequence[pd.DataFrame], variances: Sequence[Floats], per_year: int
) -> str | None:
    """Say what is wrong, with the likely factor, if the variances are plainly not those of one period in decimals."""
    ratios, recent_ratios = [], []
    for window, given in zip(windows, variances, strict=True):
        ratios.append(_over(given, window.var().to_numpy()))
        recent = filtered(np.ascontiguousarray(window), usual_half_life(window.index))
        recent_ratios.append(_over(given, recent.var(axis=0)))
    ratio, recent_ratio = _median(ratios), _median(recent_ratios)
    limit = max(_LEAST_WRONG_VARIANCE, per_year / 5)
    if ratio >= limit and recent_ratio > _CRISIS:
        factors = {
            _PERCENT**2: "in percent",
            _PERCENT**2 * per_year: "in percent a year",
            _PERCENT: "100 times too large",
        }
        factor, meaning = _nearest(ratio, factors | ({per_year: "a year's"} if per_year > 1 else {}))
        remedy = f"If it is {meaning}, divide it by {factor:,}."
    elif 0 < ratio <= 1 / limit and recent_ratio < 1 / _CRISIS:
        remedy = f"If it is for a shorter period, multiply it by about {1 / ratio:,.0f}."
    else:
        return None
    return (
        f"covariance: the variances of {source.name} are about {ratio:,.3g} times the window's, and must be those of "
        f"one period's decimal returns. {remedy}"
    )
