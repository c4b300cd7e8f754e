"""Whether forecasts match the coming returns too well to be forecasts, across the assets or over time."""

from collections.abc import Sequence

import numpy as np

from portfolio_robust.metrics.measures import rank_correlation
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.returns.inputs.values import Input

_BEST_CREDIBLE = 0.1  # of a rank correlation, three standard errors below its mean
_PERFECT = 0.99
_FEWEST_FREE = 6  # values, for a perfect correlation to be no luck


def _if_too_good(correlations: Floats, n_free: int) -> float | None:
    """Give the mean of these rank correlations if it is beyond belief, or else None."""
    if not len(correlations):
        return None
    error = max(n_free**-0.5, correlations.std() / len(correlations) ** 0.5)
    is_perfect = correlations.min() > _PERFECT and n_free >= _FEWEST_FREE
    return float(correlations.mean()) if is_perfect or correlations.mean() - 3 * error > _BEST_CREDIBLE else None


def _across_assets(means: Sequence[Floats], outcomes: Sequence[Floats]) -> float | None:
    correlations = np.array([rank_correlation(*pair) for pair in zip(means, outcomes, strict=True)])
    is_known = ~np.isnan(correlations)
    n_free = sum(np.isfinite(mean).sum() - 1 for mean, known in zip(means, is_known, strict=True) if known)
    return _if_too_good(correlations[is_known], n_free)


def _over_time(means: Sequence[Floats], outcomes: Sequence[Floats]) -> float | None:
    """Compare the assets' mean forecast with their mean return."""
    forecast = np.array([np.nanmean(mean) for mean in means])
    earned = np.array([outcome[~np.isnan(mean)].mean() for mean, outcome in zip(means, outcomes, strict=True)])
    correlation = np.array([rank_correlation(forecast, earned)])
    return _if_too_good(correlation[~np.isnan(correlation)], len(means) - 1)


def foresight_warning(source: Input, means: Sequence[Floats], *outcomes: Sequence[Floats]) -> str | None:
    """Give a warning if the forecasts, one array a window, foresee any of these returns."""
    for test, where in ((_across_assets, "across assets"), (_over_time, "over time")):
        if correlation := next(filter(None, (test(means, earned) for earned in outcomes)), None):
            return (
                f"{source.name} matches the coming returns too well to be a forecast: their rank correlation {where} "
                f"is {correlation:.2f}, where good signals have under 0.1. Check its dates, and `mean_dates`."
            )
    return None
