"""The tests of a race. Given the data, seeds are independent, and so are markets."""

import math

import numpy as np
import scipy

from portfolio_robust.numerics.compiled import Floats


def over_seeds(values: Floats, baseline: Floats, *, are_both_random: bool) -> tuple[float, float]:
    """Give the two-sided p, and a number that is above 0 if the values tend to be higher than the baseline's.

    It is Wilcoxon's rank-sum test, or his signed-rank test where one side has a single value that is not random.
    """
    if np.ptp(np.r_[values, baseline]) == 0:
        return 1.0, 0.0
    if are_both_random:
        test = scipy.stats.mannwhitneyu(values, baseline)
        return float(test.pvalue), float(test.statistic - len(values) * len(baseline) / 2)
    gaps = values - baseline
    return float(scipy.stats.wilcoxon(gaps).pvalue), float(np.sign(gaps) @ scipy.stats.rankdata(np.abs(gaps)))


def least_p(n_values: int, n_baseline: int, *, are_both_random: bool) -> float:
    """Give the p of that test where every seed is on the same side."""
    if are_both_random:
        return min(2 / math.comb(n_values + n_baseline, n_values), 1.0)
    return 2.0 ** (1 - max(n_values, n_baseline))


def friedman(ranks: Floats) -> float:
    """Give the p of Friedman's test for `ranks[market, entrant]`. For two entrants, that is the sign test."""
    if not np.ptp(ranks, axis=1).any():
        return 1.0
    if ranks.shape[1] > 2:
        return float(scipy.stats.friedmanchisquare(*ranks.T).pvalue)
    n_won, n_lost = int((ranks[:, 0] < ranks[:, 1]).sum()), int((ranks[:, 0] > ranks[:, 1]).sum())
    return float(scipy.stats.binomtest(n_won, n_won + n_lost).pvalue)


def critical_difference(n_entrants: int, n_markets: int, level: float) -> float:
    """Give the gap in mean rank from which Nemenyi's test tells two entrants apart (Demšar, 2006)."""
    quantile = scipy.stats.studentized_range.ppf(1 - level, n_entrants, np.inf) / math.sqrt(2)
    return float(quantile * math.sqrt(n_entrants * (n_entrants + 1) / (6 * n_markets)))
