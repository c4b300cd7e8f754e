"""Value at risk: the loss at place ⌊(1 − level) × T⌋ from the worst, counting from 0."""

import numpy as np

from portfolio_robust.model.risk.tail import TailMeasure
from portfolio_robust.numerics.compiled import Floats


class VaR(TailMeasure):
    """Value at risk: the loss at which the tail begins."""

    name, noun = "var", "VaR"
    is_rugged = True

    def shares(self, in_tail: float) -> Floats:
        return np.append(np.zeros(int(in_tail)), 1.0)
