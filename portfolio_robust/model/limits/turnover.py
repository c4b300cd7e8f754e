"""What is held before a rebalance, and the limits and the costs of trading away from it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from portfolio_robust.model.costs import TradeCost
from portfolio_robust.numerics.compiled import Floats


class Reach(NamedTuple):
    """The weights that each asset's volume lets one rebalance reach."""

    lowest: Floats
    highest: Floats
    room: Floats  # the largest trade; 0 for an asset without a volume, whose range is never stretched

    def including(self, weights: Floats) -> "Reach":
        return self._replace(lowest=np.minimum(self.lowest, weights), highest=np.maximum(self.highest, weights))


class Turnover(NamedTuple):
    """What is held, how much of it may be traded, and what that costs."""

    current: tuple[float, ...]  # by asset of the window
    most: float = math.inf  # of what is bought, and of what is sold
    charges: TradeCost | Sequence[float] = ()  # see `cost`; plain numbers are shares of what is traded, by asset
    sold: float = 0.0  # long positions outside the window, which go in any case
    bought: float = 0.0  # the same for short ones
    paid: float = 0.0  # the charge for closing those
    gives_way: bool = False  # whether `most` and `reach` are widened where the other limits need more
    reach: Reach | None = None

    @property
    def cost(self) -> TradeCost:
        """What a trade takes from the return of one period."""
        if isinstance(self.charges, TradeCost):
            return self.charges
        return TradeCost.proportional(self.charges if len(self.charges) else np.zeros(len(self.current)))

    @property
    def matters(self) -> bool:
        """Whether the best portfolios depend on what is held."""
        return math.isfinite(self.most) or self.reach is not None or not self.cost.is_free

    def of(self, portfolios: Floats) -> Floats:
        """Give the turnover to each portfolio: the larger of what is bought and what is sold."""
        trades = portfolios - np.array(self.current)
        return np.maximum(self.bought + trades.clip(min=0).sum(axis=1), self.sold - trades.clip(max=0).sum(axis=1))

    def charged(self, portfolios: Floats) -> Floats:
        """Give what trading to each portfolio takes from the return of one period."""
        return self.cost.of(portfolios - np.array(self.current)) + self.paid
