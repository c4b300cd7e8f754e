"""The measures of a front, as plain functions of arrays. Each but hypervolume gives a term per portfolio."""

import moocore
import numpy as np

from portfolio_robust.frontiers.reference import Frontier
from portfolio_robust.numerics.compiled import Floats

PERCENT = 100
CORNER = 1.1  # in every scaled objective
_REFERENCE_POINTS = 20_000
_NO_RANGE = 1e-7


def stability(distances: Floats) -> Floats:
    """Give each portfolio's mean of `distances[portfolio, scenario]`, which is the paper's equation 9."""
    return distances.mean(axis=1)


def extreme_risk(distances: Floats, worst: int) -> Floats:
    """Give the same mean over the `worst` scenarios, in which the front as a whole strays furthest."""
    furthest = np.sort(np.argpartition(distances.sum(axis=0), -worst)[-worst:])
    return distances[:, furthest].mean(axis=1)


def return_shortfall(realized_risk: Floats, realized_return: Floats, ex_post: Frontier) -> Floats:
    """Give the percentage points by which each return is below the best at no more risk (equation 10 squares it)."""
    # A heuristic frontier can be beaten; the portfolio itself is then the best one known.
    return PERCENT * np.maximum(ex_post.best_return(realized_risk) - realized_return, 0)


def rank_correlation(forecast: Floats, outcome: Floats) -> float:
    """Give Spearman's correlation over the assets that have a forecast, or NaN if either side is constant."""
    is_known = ~np.isnan(forecast)
    ranks = []
    for values in (forecast[is_known], outcome[is_known]):
        ordered = np.sort(values)
        doubled = ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")  # ties share a rank
        ranks.append(doubled - doubled.mean())
    spread = np.sqrt((ranks[0] @ ranks[0]) * (ranks[1] @ ranks[1]))
    return float(ranks[0] @ ranks[1] / spread) if spread else np.nan


class Hypervolume:
    """Hypervolume as a share of a reference's, scaled by its range, with the corner at 1.1.

    Points are given as their risks, their expected returns, and any further objectives, which are minimised.
    """

    def __init__(self, risk: Floats, expected: Floats, *further: Floats) -> None:
        by_objective = np.array([risk, -expected, *further])
        self._ideal, worst = by_objective.min(axis=1), by_objective.max(axis=1)
        # A reference that is a single point has no range, so its own size stands in.
        sizes = np.maximum(np.abs(self._ideal), np.abs(worst))
        sizes[:2] = sizes[:2].max()
        sizes[sizes == 0] = 1.0
        extent = worst - self._ideal
        self._scale = np.where(extent > _NO_RANGE * sizes, extent, sizes)
        self._whole = self._volume(risk, expected, *further)

    @classmethod
    def against(cls, frontier: Frontier) -> "Hypervolume":
        risks = frontier.risk_levels(_REFERENCE_POINTS)
        return cls(risks, frontier.best_return(risks))

    def scaled(self, risk: Floats, expected: Floats, *further: Floats) -> Floats:
        """Give `points[point, objective]` to minimise, scaled so that the reference's lie from 0 to 1."""
        by_objective = zip([risk, -expected, *further], self._ideal, self._scale, strict=True)
        return np.column_stack([(values - ideal) / scale for values, ideal, scale in by_objective])

    def _volume(self, *points: Floats) -> float:
        return moocore.hypervolume(self.scaled(*points), ref=np.full(len(points), CORNER))

    def share(self, *points: Floats) -> float:
        return self._volume(*points) / self._whole
