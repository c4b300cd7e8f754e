"""What a trade costs. The searches, the frontiers, the ledger and the orders all ask this module."""

from typing import Any, NamedTuple

import numpy as np

from portfolio_robust.numerics.compiled import Floats, Integers, leaf, summing


def _cost(spread: Any, trade: Any) -> Any:
    """Give the cost of a trade. This is the one formula, for numbers and for arrays."""
    return spread * np.abs(trade)


def _slope(spread: Any, trade: Any, side: Any) -> Any:
    """Give the cost's slope at a trade, on the side of purchases (1) or of sales (−1)."""
    return side * spread


cost_of, slope_of = leaf(_cost), leaf(_slope)  # for kernels


class TradeCost(NamedTuple):
    """A trade z in an asset costs spread × |z|. Both are shares of wealth."""

    spread: Floats  # by asset

    @classmethod
    def proportional(cls, spread: Any) -> "TradeCost":
        """Give the cost that is this share of what is traded, by asset."""
        return cls(np.array(spread, np.float64))

    @property
    def is_free(self) -> bool:
        return not self.spread.any()

    def among(self, assets: Integers) -> "TradeCost":
        return TradeCost(self.spread[assets])

    def per_period(self, n_periods: float) -> "TradeCost":
        """Give the cost in equal parts over so many periods."""
        return TradeCost(self.spread / n_periods)

    def by_asset(self, trades: Floats) -> Floats:
        """Give the cost of each of `trades[..., asset]`."""
        return _cost(self.spread, trades)

    def of(self, trades: Floats) -> Floats:
        """Give the total cost of each row of `trades[..., asset]`."""
        return self.by_asset(trades).sum(axis=-1)

    def slopes(self, trades: Floats, sides: Floats) -> Floats:
        """Give what a little more weight adds to the cost of `trades[..., asset]`, as a purchase (1) or a sale (−1)."""
        return _slope(self.spread, trades, sides)

    def of_moves(self, held: Floats, portfolios: Floats) -> Floats:
        """Give the cost of trading from `held` to each row. It is compiled, for the searches."""
        costs = np.empty(len(portfolios))
        _fill_costs(np.ascontiguousarray(portfolios, np.float64), held, *self, costs)
        return costs


@summing
def _fill_costs(portfolios: Floats, held: Floats, spread: Floats, costs: Floats) -> None:
    for row in range(len(portfolios)):
        total = 0.0
        for asset in range(len(held)):
            total += cost_of(spread[asset], portfolios[row, asset] - held[asset])
        costs[row] = total
