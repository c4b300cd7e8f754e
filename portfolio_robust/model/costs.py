"""What a trade costs. The searches, the frontiers, the ledger and the orders all ask this module."""

from typing import Any, NamedTuple

import numpy as np

from portfolio_robust.numerics.compiled import Flags, Floats, Integers, leaf, summing

SMALLEST_ORDER = 1e-9  # of wealth; a smaller trade is rounding, and pays no fee
_N_RUNGS = 144
_LEAST_GROWTH = 1.1  # from one knot to the next, where an even error would need more knots than it is worth
_NEAREST_KNOT = 1e-6  # of wealth


def _cost(spread: Any, impact: Any, order_fee: Any, trade: Any) -> Any:
    """Give the cost of a trade. This is the one formula, for numbers and for arrays."""
    size = np.abs(trade)
    return (spread + impact * np.sqrt(size)) * size + order_fee * (size > SMALLEST_ORDER)


def _slope(spread: Any, impact: Any, trade: Any, side: Any) -> Any:
    """Give the cost's slope at a trade, on the side of purchases (1) or of sales (−1). A fee has none."""
    return side * (spread + 1.5 * impact * np.sqrt(np.abs(trade)))


cost_of, slope_of = leaf(_cost), leaf(_slope)  # for kernels


def _ladder() -> Floats:
    """Give the knots of |z|^1.5 in units of the first. Between the knots j^(4/3), all chords have about one error."""
    rungs = [1.0]
    for number in range(2, _N_RUNGS + 1):
        rungs.append(max(number ** (4 / 3), _LEAST_GROWTH * rungs[-1]))
    return np.array(rungs)


LADDER = _ladder()


@leaf
def first_knot(impact: float, error: float) -> float:
    """Give the trade that LADDER is to be multiplied by, so that straight pieces overstate the impact by `error`."""
    return max((6.0 * error / impact) ** (2 / 3), _NEAREST_KNOT) if impact > 0.0 else np.inf


@leaf
def slope_of_piece(spread: float, impact: float, low: float, high: float) -> float:
    """Give the slope of the chord between two trades on the same side, without the fee."""
    near, far = np.sqrt(abs(low)), np.sqrt(abs(high))
    side = 1.0 if low >= 0.0 else -1.0
    # This is (far³ − near³) / (far² − near²), in a form that stays exact for a short piece.
    return side * (spread + impact * (near + far - near * far / max(near + far, 1e-300)))


class TradeCost(NamedTuple):
    """A trade z in an asset costs spread × |z| + impact × |z|^1.5 + order_fee × [z ≠ 0], all in shares of wealth."""

    spread: Floats  # by asset
    impact: Floats  # by asset
    order_fee: float = 0.0

    @classmethod
    def proportional(cls, spread: Any) -> "TradeCost":
        """Give the cost that is this share of what is traded, by asset."""
        return cls(np.array(spread, np.float64), np.zeros(len(spread)))

    @property
    def is_free(self) -> bool:
        return not (self.spread.any() or self.impact.any() or self.order_fee)

    def among(self, assets: Integers) -> "TradeCost":
        return TradeCost(self.spread[assets], self.impact[assets], self.order_fee)

    def per_period(self, n_periods: float) -> "TradeCost":
        """Give the cost in equal parts over so many periods."""
        return TradeCost(self.spread / n_periods, self.impact / n_periods, self.order_fee / n_periods)

    def for_multiple(self, multiple: float) -> "TradeCost":
        """Give the cost for a fund of so many times the size."""
        return TradeCost(self.spread, self.impact * multiple**0.5, self.order_fee / multiple)

    def by_asset(self, trades: Floats) -> Floats:
        """Give the cost of each of `trades[..., asset]`."""
        return _cost(*self, trades)

    def of(self, trades: Floats) -> Floats:
        """Give the total cost of each row of `trades[..., asset]`."""
        return self.by_asset(trades).sum(axis=-1)

    def parts(self, trades: Floats, is_order: Flags | bool = True) -> Floats:
        """Split each row's cost into `parts[..., kind]`: spread, impact and fees. Only an order pays a fee."""
        parts = np.zeros((*trades.shape[:-1], 3))
        parts[..., 0] = _cost(self.spread, 0.0, 0.0, trades).sum(axis=-1)
        if self.impact.any():
            parts[..., 1] = _cost(0.0, self.impact, 0.0, trades).sum(axis=-1)
        if self.order_fee:
            parts[..., 2] = _cost(0.0, 0.0, self.order_fee, trades * is_order).sum(axis=-1)
        return parts

    def slopes(self, trades: Floats, sides: Floats) -> Floats:
        """Give what a little more weight adds to the cost of `trades[..., asset]`, as a purchase (1) or a sale (−1)."""
        return _slope(self.spread, self.impact, trades, sides)

    def of_moves(self, held: Floats, portfolios: Floats) -> Floats:
        """Give the cost of trading from `held` to each row. It is compiled, for the searches."""
        costs = np.empty(len(portfolios))
        _fill_costs(np.ascontiguousarray(portfolios, np.float64), held, *self, costs)
        return costs


@summing
def _fill_costs(portfolios: Floats, held: Floats, spread: Floats, impact: Floats, fee: float, costs: Floats) -> None:
    for row in range(len(portfolios)):
        total = 0.0
        for asset in range(len(held)):
            total += cost_of(spread[asset], impact[asset], fee, portfolios[row, asset] - held[asset])
        costs[row] = total
