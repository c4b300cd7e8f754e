"""Whether the best of many Sharpe ratios is more than luck.

Both tests take `influence[period, entrant]`, from `performance.sharpe_influence`. A column's mean is a Sharpe ratio.
"""

from typing import Literal

import numpy as np
import scipy

from portfolio_robust.numerics.compiled import Floats, Integers

_SAMPLES = 1000
_SEED = 0
_SAME = 1e-5  # two entrants with the same portfolios still differ by the solver's rounding
_MOST_IN_PAIRS = 64  # entrants; the time of comparing all pairs grows with the cube of their number


def best_by_luck(n_trials: int, variance: float) -> float:
    """Give the expected highest of so many Sharpe ratios that are truly 0, and vary so much between the trials."""
    if n_trials < 2:
        return 0.0
    quantiles = -scipy.special.ndtri([1 / n_trials, 1 / (n_trials * np.e)])
    return float(variance**0.5 * quantiles @ [1 - np.euler_gamma, np.euler_gamma])


def sampling_variances(influence: Floats) -> Floats:
    """Give each Sharpe ratio's sampling variance, for independent periods.

    That is (1 − skewness × ratio + (kurtosis − 1) / 4 × ratio²) / (T − 1).
    """
    return influence.var(axis=0) / (len(influence) - 1)


def deflated_sharpe_ratios(influence: Floats, hurdle: float) -> Floats:
    """Give the confidence that each true ratio is above `best_by_luck` (Bailey and López de Prado, 2014).

    The same holds for differences in the ratio. One that is always the same has no confidence, and gives NaN.
    """
    errors = np.where(np.ptp(influence, axis=0) > _SAME, np.sqrt(sampling_variances(influence)), np.nan)
    return scipy.special.ndtr((influence.mean(axis=0) - hurdle) / errors)


def _first_twins(influence: Floats) -> Integers:
    """Give, for each entrant, the first that is the same. That may be itself."""
    means = influence.mean(axis=0)
    twins = np.arange(len(means))
    for entrant in range(len(means)):
        for earlier in np.flatnonzero(np.abs(means[:entrant] - means[entrant]) <= _SAME):
            if np.abs(influence[:, earlier] - influence[:, entrant]).max() <= _SAME:
                twins[entrant] = twins[earlier]
                break
    return twins


def confidence_set_p_values(influence: Floats) -> Floats:
    """Give the highest level at which each entrant is in the model confidence set (Hansen, Lunde and Nason, 2011)."""
    distinct, places = np.unique(_first_twins(influence), return_inverse=True)  # arch fails on identical entrants
    if len(distinct) == 1:
        return np.ones(len(places))
    from arch.bootstrap import MCS  # it takes most of a second to import

    method: Literal["r", "max"] = "r" if len(distinct) <= _MOST_IN_PAIRS else "max"
    block_size = round(len(influence) ** (1 / 3))
    test = MCS(-influence[:, distinct], 0.05, _SAMPLES, block_size, method, seed=_SEED)  # no p depends on the size
    test.compute()
    return test.pvalues["Pvalue"].sort_index().to_numpy()[places]
