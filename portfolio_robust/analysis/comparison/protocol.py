"""The paper's Algorithm 5: choose a two-sample test by the samples' shape, and apply it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from portfolio_robust.numerics.compiled import Floats

FEWEST_RUNS = 4  # for Lilliefors' tables


class TwoSampleTest(NamedTuple):
    """Which test compared two samples, and its p-value. `excuse` says why there is none."""

    test: str
    p_value: float | None
    excuse: str = ""


def _lilliefors() -> Callable[..., tuple[float, float]]:
    """Import the test from its private module if that is there, as the public one takes far longer to import."""
    try:
        from statsmodels.stats._lilliefors import lilliefors
    except ImportError:
        from statsmodels.stats.diagnostic import lilliefors
    return lilliefors


def _is_normal(sample: Floats, level: float) -> bool:
    return bool(np.ptp(sample) > 0 and _lilliefors()(sample, dist="norm")[1] > level)


def algorithm_5(first: Floats, second: Floats, level: float) -> TwoSampleTest:
    """Test two samples: if both pass as normal by t or Welch, as Levene's test says, or else by Wilcoxon's."""
    if min(len(first), len(second)) < FEWEST_RUNS:
        return TwoSampleTest("", None, "too few runs")
    if np.ptp(np.r_[first, second]) == 0:
        return TwoSampleTest("", None, "no variance")
    if not (_is_normal(first, level) and _is_normal(second, level)):
        return TwoSampleTest("Wilcoxon", float(scipy.stats.mannwhitneyu(first, second).pvalue))
    same_spread = bool(scipy.stats.levene(first, second, center="mean").pvalue > level)
    return TwoSampleTest(
        "t" if same_spread else "Welch", float(scipy.stats.ttest_ind(first, second, equal_var=same_spread).pvalue)
    )
