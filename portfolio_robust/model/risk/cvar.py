"""Conditional value at risk: the mean loss of the worst k = (1 − level) × T periods, the last counted in part."""

import numpy as np

from portfolio_robust.model.risk.tail import TailMeasure
from portfolio_robust.numerics.compiled import Floats


class CVaR(TailMeasure):
    """Conditional value at risk: the mean loss in the tail."""

    name, noun = "cvar", "CVaR"

    def shares(self, in_tail: float) -> Floats:
        return np.minimum(in_tail - np.arange(int(in_tail) + 1), 1) / in_tail
