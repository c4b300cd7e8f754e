"""Fronts compared at the same forecast risk.

All four metrics grow with risk, so a front can win them just by crowding toward low risk. Here each portfolio
is paired with the baseline's front at its own forecast risk, interpolated linearly between two portfolios.
Of a front with further objectives, only the edge in risk and return takes part.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.analysis.scope import Matched, Pair, Scope, Series
from portfolio_robust.metrics.assessor import window_yardstick
from portfolio_robust.metrics.yardstick import Yardstick
from portfolio_robust.numerics.compiled import Floats

_TERMS = ["estimation_error", "stability", "unrealized_returns", "realized_return", "extreme_risk"]
_COLUMNS = ["date", *_TERMS, "n_matched", "n_portfolios"]
_SAME_RISK = 1e-9


class _Front(NamedTuple):
    risk: Floats
    terms: Floats
    weights: Floats
    yardstick: Yardstick | None  # None for a risk that is the user's function

    def measures(self, shares: Floats, worst: int) -> list[float]:
        """Give the metrics of a mixture of its portfolios, in the order of _TERMS.

        The stored terms of Extreme Risk use the worst scenarios of the whole front. They are picked again for
        the mixture, or a narrower front would be judged on scenarios chosen against it and a wider one not.
        """
        *means, extreme = shares @ self.terms
        if self.yardstick is not None:
            extreme = np.partition(self.yardstick.mean_distances(self.weights, shares), -worst)[-worst:].mean()
        return [*means, extreme]


def interpolation_shares(known: Floats, wanted: Floats) -> Floats:
    """Give weights on the ascending `known` risks that yield the mean of linear interpolations at `wanted`."""
    position = np.interp(wanted, known, np.arange(len(known)))
    below = position.astype(int)
    onward = position - below
    shares = np.bincount(below, 1 - onward, len(known) + 1) + np.bincount(below + 1, onward, len(known) + 1)
    return shares[:-1] / len(wanted)


def _compare(tested: _Front, baseline: _Front, worst: int) -> tuple[list[float], list[float]]:
    inside = np.isclose(tested.risk, tested.risk.clip(baseline.risk[0], baseline.risk[-1]), rtol=_SAME_RISK, atol=0)
    counts = [int(inside.sum()), len(inside)]
    if not inside.any():
        nothing = [np.nan] * len(_TERMS) + counts
        return nothing, nothing
    shares = interpolation_shares(baseline.risk, tested.risk[inside])
    return tested.measures(inside / inside.sum(), worst) + counts, baseline.measures(shares, worst) + counts


def at_equal_risk(scope: Scope, pairs: list[Pair]) -> dict[Pair, Matched]:
    """Give each pair of jobs' means over their matched portfolios, or NaN where the fronts do not overlap."""
    results, settings = scope.results, scope.results.plan.config.metrics
    rows: dict[Pair, tuple[list, list]] = defaultdict(lambda: ([], []))
    for date in scope.dates if pairs else []:
        window = results.window(date)
        yardstick = (
            None if results.measure.is_function else window_yardstick(window, settings.scenarios, results.measure)
        )
        stored = results.fronts(date, ["risk", "expected_return", *_TERMS])
        risk, terms, weights = stored.columns["risk"], stored.matrix(_TERMS), stored.weights_of(window.assets)
        fronts: dict[Series, dict[int, _Front]] = defaultdict(dict)
        for job in stored.spans:
            kept = stored.edge(job) if results.plan.config.objectives else stored.spans[job]
            fronts[Series(job.algorithm, job.mode)][job.seed] = _Front(
                risk[kept], terms[kept], weights[kept], yardstick
            )
        for pair in pairs:
            for tested_seed, baseline_seed in scope.paired_seeds(pair, fronts[pair.series], fronts[pair.baseline]):
                found = _compare(fronts[pair.series][tested_seed], fronts[pair.baseline][baseline_seed], settings.worst)
                for side, measures in zip(rows[pair], found, strict=True):
                    side.append([date, *measures])
    return {pair: Matched(*(pd.DataFrame(side, columns=_COLUMNS) for side in rows[pair])) for pair in pairs}
