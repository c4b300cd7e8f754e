"""What a portfolio earns and pays beside its assets' returns. The searches and the ledger share these formulas."""

from typing import NamedTuple

import numpy as np

from portfolio_robust.model.costs import TradeCost
from portfolio_robust.numerics.compiled import Floats, Integers, kernel

YEARLY_PRECISION = 0.3e-4


class Terms(NamedTuple):
    """The rate on cash and the fees on what is borrowed, per period, and what trading is charged."""

    rate: float = 0.0
    fee: float = 0.0  # on borrowed cash, and on short positions without `short_fees`
    short_fees: Floats | None = None  # by asset
    held: Floats | None = None  # None where trading is free
    cost: TradeCost | None = None  # what a trade takes from the return of one period
    precision: float = YEARLY_PRECISION / 252  # the return that a frontier may lose by cutting impact into pieces

    def among(self, assets: Integers) -> "Terms":
        """Give the terms of these assets alone."""
        return self._replace(
            short_fees=None if self.short_fees is None else self.short_fees[assets],
            held=None if self.held is None else self.held[assets],
            cost=None if self.cost is None else self.cost.among(assets),
        )

    def cost_or_free(self, n_assets: int) -> TradeCost:
        """Give the cost, as one of zeros where trading is free."""
        return self.cost or TradeCost.proportional(np.zeros(n_assets))

    def fees_by_asset(self, n_assets: int) -> Floats:
        """Give the fee on a short position in each asset."""
        return np.full(n_assets, float(self.fee)) if self.short_fees is None else self.short_fees

    def carry(self, portfolios: Floats) -> Floats:
        """Give cash × rate − borrowed × fee for each row, where both short positions and negative cash are borrowed."""
        carried = np.zeros(len(portfolios))
        if self.rate or self.fee:
            carried = _carry(np.require(portfolios, np.float64, ["C", "W"]), float(self.rate), float(self.fee))
        if self.short_fees is not None:
            carried += np.minimum(portfolios, 0) @ (self.short_fees - self.fee)
        return carried

    def borrowing(self, portfolios: Floats) -> Floats:
        """Give what each row pays in fees."""
        return 0.0 - self._replace(rate=0.0).carry(portfolios)

    def charged(self, portfolios: Floats) -> Floats:
        """Give the charge for trading to each row."""
        if self.held is None or self.cost is None:
            return np.zeros(len(portfolios))
        return self.cost.of_moves(self.held, portfolios)


def cash_of(portfolios: Floats) -> Floats:
    return 1 - portfolios.sum(axis=-1)


def active_share(active: Floats) -> Floats:
    """Give half the sum of the sizes of each row's active weights, with that of cash, which an index has none of."""
    return (np.abs(active).sum(axis=-1) + np.abs(active.sum(axis=-1))) / 2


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
