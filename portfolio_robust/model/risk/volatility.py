"""The standard deviation: √(Σ (r − mean)² / (T − 1)). A search gets it from a scenario's covariance instead."""

import math

from portfolio_robust.model.risk.measure import Measure
from portfolio_robust.numerics.compiled import Floats, Indices, summing


class Volatility(Measure):
    name = noun = "volatility"
    scales = is_deviation = True

    def _fill(self, paths: Floats, samples: Indices, risks: Floats) -> None:
        fill_deviations(paths, samples, math.inf, risks)


@summing
def fill_deviations(paths: Floats, samples: Indices, ceiling: float, risks: Floats) -> None:
    """Fill in each sample's standard deviation, with each deviation from its mean cut off at the ceiling."""
    size = samples.shape[1]
    for row in range(len(paths)):
        path = paths[row]
        for sample in range(len(samples)):
            periods, mean, squares = samples[sample], 0.0, 0.0
            for place in range(size):
                mean += path[periods[place]]
            mean /= size
            for place in range(size):
                squares += min(path[periods[place]] - mean, ceiling) ** 2
            risks[row, sample] = math.sqrt(squares / (size - 1))
