"""A frontier that is known at its points alone."""

from dataclasses import dataclass

import numpy as np

from portfolio_robust.model.front import Front
from portfolio_robust.numerics.compiled import Floats, Integers


@dataclass(frozen=True)
class Staircase:
    """A front's points, with the methods of an `Envelope`. Between two points, the lower one counts."""

    front: Front

    @property
    def risk_range(self) -> tuple[float, float]:
        return float(self.front.risk[0]), float(self.front.risk[-1])

    def risk_levels(self, count: int) -> Floats:
        return np.linspace(*self.risk_range, count)

    def _rows(self, risks: Floats) -> Integers:
        return np.searchsorted(self.front.risk, risks + 1e-11 * np.abs(risks), "right") - 1

    def best_return(self, risks: Floats) -> Floats:
        rows = self._rows(risks)
        return np.where(rows < 0, -np.inf, self.front.expected_return[rows])

    def portfolios(self, risks: Floats) -> Floats:
        return self.front.weights[self._rows(risks).clip(0)]
