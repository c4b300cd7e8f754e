"""What VaR and CVaR share: each is a weighted sum of a sample's worst losses."""

import math

import numpy as np

from portfolio_robust.model.risk.measure import Measure
from portfolio_robust.numerics.compiled import Floats, Indices, kernel, leaf, unsigned


class TailMeasure(Measure):
    """A measure that is a weighted sum of a portfolio's worst losses."""

    has_level = True

    def shares(self, in_tail: float) -> Floats:
        """Give the weight of each loss, from the worst to the one at place ⌊in_tail⌋."""
        raise NotImplementedError

    def _fill(self, paths: Floats, samples: Indices, risks: Floats) -> None:
        shares = self.shares(round((1 - self.level) * samples.shape[1], 9))  # 0.1 × 120 must not fall short of 12
        if len(samples) == 1:
            _fill_by_insertion(paths, samples[0], shares, risks)
        else:
            _fill_by_counting(paths, paths.argsort(axis=1).astype(np.uint32), samples, shares, risks)

    def arranged(self, periods: Indices, market: Floats) -> Indices:
        return periods[market[periods].argsort()]

    def fewest_periods(self) -> int:
        return math.ceil(round(1 / (1 - self.level), 9))


@leaf
def _keep_lowest(path: Floats, periods: Indices, lowest: Floats) -> None:
    """Fill `lowest`, ascending. Nearly O(T) if the bad periods come first."""
    last, bar = len(lowest) - 1, np.inf
    for place in range(len(periods)):
        value = path[periods[place]]
        if value < bar:
            hole = min(place, last)
            while hole > 0 and lowest[unsigned(hole - 1)] > value:
                lowest[unsigned(hole)] = lowest[unsigned(hole - 1)]
                hole -= 1
            lowest[unsigned(hole)] = value
            bar = lowest[unsigned(last)] if place >= last else np.inf


@kernel
def _fill_by_insertion(paths: Floats, periods: Indices, shares: Floats, risks: Floats) -> None:
    lowest = np.empty(len(shares))
    for row in range(len(paths)):
        _keep_lowest(paths[row], periods, lowest)
        loss = 0.0
        for place in range(len(shares)):
            loss -= shares[place] * lowest[place]
        risks[row, 0] = loss


@kernel
def _fill_by_counting(paths: Floats, worst_first: Indices, samples: Indices, shares: Floats, risks: Floats) -> None:
    """Fill `risks` for many samples. Each path is sorted once, and a sample then costs only the length of its tail."""
    counts, reached = np.empty(paths.shape[1], np.uint32), np.zeros(len(shares) + 1)
    for place in range(len(shares)):
        reached[place + 1] = reached[place] + shares[place]
    for sample in range(len(samples)):
        for period in range(len(counts)):
            counts[period] = 0
        for period in samples[sample]:
            counts[period] += 1
        for row in range(len(paths)):
            loss, passed, rank = 0.0, 0, 0
            while passed < len(shares):
                period = worst_first[row, unsigned(rank)]
                following = min(passed + counts[period], len(shares))
                loss -= (reached[unsigned(following)] - reached[unsigned(passed)]) * paths[row, period]
                passed, rank = following, rank + 1
            risks[row, sample] = loss
