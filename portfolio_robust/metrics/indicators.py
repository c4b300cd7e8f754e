"""The usual indicators of multi-objective search, through moocore."""

from collections.abc import Sequence

import moocore
import numpy as np

from portfolio_robust.frontiers.reference import Frontier
from portfolio_robust.metrics.measures import PERCENT, Hypervolume
from portfolio_robust.numerics.compiled import Floats

QUARTILES = (25, 50, 75)
_POINTS_FOR_DISTANCES, _POINTS_FOR_ERRORS = 500, 5000  # along a frontier

Points = tuple[Floats, ...]  # risks, expected returns, and any further objectives, which are minimised


def non_dominated(risk: Floats, expected: Floats, *further: Floats) -> Points:
    """Give the points that no other dominates, by rising risk."""
    kept = np.flatnonzero(moocore.is_nondominated(np.column_stack([risk, -expected, *further])))
    kept = kept[np.argsort(risk[kept])]
    return tuple(values[kept] for values in (risk, expected, *further))


def percentage_errors(risk: Floats, expected: Floats, front: Points) -> Floats:
    """Give the smaller of each point's errors in risk and in return, against the interpolated front by rising risk.

    It is NaN for a point that is beyond the front in both (Chang, Meade, Beasley and Sharaiha, 2000).
    """
    best_risk, best_return = front
    with np.errstate(divide="ignore", invalid="ignore"):
        in_risk = risk / np.interp(expected, best_return, best_risk, np.nan, np.nan) - 1
        in_return = expected / np.interp(risk, best_risk, best_return, np.nan, np.nan) - 1
    return PERCENT * np.fmin(np.abs(in_risk), np.abs(in_return))


class Indicators:
    """Gives the indicators of any front against one reference. Distances are scaled as the hypervolume is."""

    def __init__(self, points: Points, volume: Hypervolume | None = None, finely: Points | None = None) -> None:
        self.points = points
        self._volume = volume or Hypervolume(*points)
        self._scaled = Hypervolume(*points).scaled
        self._reference = self._scaled(*points)
        self._efficient = self._scaled(*non_dominated(*points))  # a frontier with gaps has level stretches
        self._finely = non_dominated(*(finely or points))

    @classmethod
    def against(cls, frontier: Frontier) -> "Indicators":
        coarse, fine = map(frontier.risk_levels, (_POINTS_FOR_DISTANCES, _POINTS_FOR_ERRORS))
        finely = fine, frontier.best_return(fine)
        return cls((coarse, frontier.best_return(coarse)), Hypervolume.against(frontier), finely)

    def of(self, risk: Floats, expected: Floats, *further: Floats) -> dict[str, float]:
        """Give the indicators of a front's points, by name. With further objectives the percentage error is NaN."""
        points = self._scaled(risk, expected, *further)
        errors = np.empty(0) if further else percentage_errors(risk, expected, self._finely)
        errors = errors[np.isfinite(errors)]
        return {
            "hypervolume": self._volume.share(risk, expected, *further),
            "igd": moocore.igd(points, self._efficient),
            "igd_plus": moocore.igd_plus(points, self._reference),
            "epsilon": moocore.epsilon_additive(points, self._reference),
            "percentage_error": errors.mean() if len(errors) else np.nan,
        }


def attainment_surfaces(fronts: Sequence[Floats]) -> list[Floats]:
    """Give the (risk, return) that a quarter, half and three quarters of these fronts reach, by rising risk."""
    runs = np.repeat(np.arange(len(fronts)) + 1, [len(front) for front in fronts])
    points = np.concatenate(fronts) * [1, -1]
    found = moocore.eaf(points, runs, percentiles=QUARTILES)
    surfaces = (found[found[:, 2] == share, :2] * [1, -1] for share in QUARTILES)
    return [surface[np.argsort(surface[:, 0])] for surface in surfaces]
