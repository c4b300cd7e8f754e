"""What a portfolio earns and pays beside its assets' returns. The searches and the ledger share these formulas."""

from typing import NamedTuple

import numpy as np

from portfolio_robust.model.costs import TradeCost
from portfolio_robust.numerics.compiled import Floats, Integers, kernel


class Terms(NamedTuple):
    """The rate on cash and the fee on what is borrowed, per period, and what trading is charged."""

    rate: float = 0.0
    fee: float = 0.0
    held: Floats | None = None  # None where trading is free
    cost: TradeCost | None = None  # what a trade takes from the return of one period

    def among(self, assets: Integers) -> "Terms":
        """Give the terms of these assets alone."""
        if self.held is None or self.cost is None:
            return self
        return self._replace(held=self.held[assets], cost=self.cost.among(assets))

    def cost_or_free(self, n_assets: int) -> TradeCost:
        """Give the cost, as one of zeros where trading is free."""
        return self.cost or TradeCost.proportional(np.zeros(n_assets))

    def carry(self, portfolios: Floats) -> Floats:
        """Give cash × rate − borrowed × fee for each row, where both short positions and negative cash are borrowed."""
        if not (self.rate or self.fee):
            return np.zeros(len(portfolios))
        return _carry(np.require(portfolios, np.float64, ["C", "W"]), float(self.rate), float(self.fee))

    def charged(self, portfolios: Floats) -> Floats:
        """Give the charge for trading to each row."""
        if self.held is None or self.cost is None:
            return np.zeros(len(portfolios))
        return self.cost.of_moves(self.held, portfolios)


def cash_of(portfolios: Floats) -> Floats:
    return 1 - portfolios.sum(axis=-1)


@kernel
def _carry(portfolios: Floats, rate: float, fee: float) -> Floats:
    carried = np.empty(len(portfolios))
    for row in range(len(portfolios)):
        cash, short = 1.0, 0.0
        for asset in range(portfolios.shape[1]):
            cash -= portfolios[row, asset]
            short += max(-portfolios[row, asset], 0.0)
        carried[row] = cash * rate - (short + max(-cash, 0.0)) * fee
    return carried
