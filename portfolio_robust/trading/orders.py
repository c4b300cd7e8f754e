"""From trades in weights to orders in whole lots."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from portfolio_robust.model.costs import TradeCost
from portfolio_robust.numerics.compiled import Flags, Floats

_ROUNDING = 1e-9  # of a lot
_HALVINGS = 60
_MOST_TRIED = 40  # orders, those of the dearest lots, that are each tried a lot up and down
_MOST_SWEEPS = 50  # over those orders
_LEAST_GAIN = 1e-6  # of the error, that is worth another sweep
_MOST_SINGLE_LOTS = 16  # that are put back one at a time


class _Rounding(NamedTuple):
    """All is by asset, and in money but for the bounds, which are in lots."""

    wanted: Floats
    lot_values: Floats
    cost: Callable[[Floats], Floats]  # of each asset's amount
    lowest: Floats
    highest: Floats
    budget: float

    def spending(self, lots: Floats) -> Floats:
        amounts = lots * self.lot_values
        return amounts + self.cost(amounts)

    def errors(self, lots: Floats) -> Floats:
        return np.square(lots * self.lot_values - self.wanted)

    def shrunk(self, shift: float) -> Floats:
        return np.round((self.wanted - shift) / self.lot_values).clip(self.lowest, self.highest)

    def overspends(self, lots: Floats) -> bool:
        return bool(self.spending(lots).sum() > self.budget)

    def evenly_cut(self) -> Floats | None:
        """Take the least equal amount off every order that pays for them all. Give None if no amount does."""
        if not self.overspends(self.shrunk(0.0)):
            return self.shrunk(0.0)
        low, high = 0.0, float((self.wanted - self.lowest * self.lot_values).max(initial=0))
        if self.overspends(self.shrunk(high)):
            return None
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if self.overspends(self.shrunk(middle)) else (low, middle)
        return self.shrunk(high)

    def affordable(self) -> Floats | None:
        """Cut the orders evenly, then put back the lots that the rest of the budget pays for."""
        lots = self.evenly_cut()
        while lots is not None:
            left = self.budget - self.spending(lots).sum()
            fits = (lots < self.highest) & (self.spending(lots + 1) - self.spending(lots) <= left)
            gains = np.where(fits, self.errors(lots) - self.errors(lots + 1), 0.0)
            if gains.max(initial=0) <= 0:
                break
            asset = gains.argmax()
            lots[asset] += 1
            lacking = self.wanted[asset] - lots[asset] * self.lot_values[asset]
            if min(left, lacking) > _MOST_SINGLE_LOTS * self.lot_values[asset]:
                # What a dear lot leaves may buy billions of cheap ones. So share it out among those that fit.
                shared = self._replace(lowest=lots, highest=np.where(gains > 0, self.highest, lots)).evenly_cut()
                lots = lots if shared is None else shared
        return lots

    def with_order(self, asset: int, lots: float) -> "_Rounding":
        is_set: Flags = np.arange(len(self.wanted)) == asset
        return self._replace(lowest=np.where(is_set, lots, self.lowest), highest=np.where(is_set, lots, self.highest))


def round_orders(
    current: Floats,
    target: Floats,
    lot_values: Floats,
    cost: TradeCost,
    cash: float,
    closing: Floats,
    capital: float = 1.0,
) -> Floats:
    """Give the lots to buy or, if negative, sell: the nearest to the target that a local search finds.

    `cash` pays for them, costs included.
    Positions are in money, and nearness is in squares of money. `closing` is the lots that would close each position,
    and `capital` the wealth that the cost is in shares of.
    An asset that the target does not trade is not traded, and a position changes side only if its target does.
    """
    wanted = target - current
    is_traded = np.abs(wanted) > _ROUNDING * lot_values
    whole_closing = np.trunc(closing + np.copysign(_ROUNDING, closing))
    beyond = np.ceil(np.abs(wanted) / lot_values) + 1
    lowest = np.where(wanted > 0, 0.0, np.where(target < 0, -beyond, np.minimum(whole_closing, 0)))
    highest = np.where(wanted < 0, 0.0, np.where(target > 0, beyond, np.maximum(whole_closing, 0)))
    wanted = np.where(target == 0, closing * lot_values, wanted)

    def in_money(amounts: Floats) -> Floats:
        return capital * cost.by_asset(amounts / capital)

    problem = _Rounding(wanted, lot_values, in_money, lowest * is_traded, highest * is_traded, cash)
    best = problem.affordable()
    if best is None:  # not even the sales pay for the cash that is wanted
        return problem.lowest + 0.0

    dearest = np.argsort(-lot_values * is_traded)[:_MOST_TRIED]
    for _ in range(_MOST_SWEEPS):
        before = best
        for asset, step in product(dearest.tolist(), (-1, 1)):
            lots = best[asset] + step
            if problem.lowest[asset] <= lots <= problem.highest[asset]:
                other = problem.with_order(asset, lots).affordable()
                if other is not None and problem.errors(other).sum() < (1 - _LEAST_GAIN) * problem.errors(best).sum():
                    best = other
        if best is before:
            break
    return best + 0.0
