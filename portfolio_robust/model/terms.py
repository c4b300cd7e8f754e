"""What a portfolio earns and pays beside its assets' returns. The searches and the ledger share these formulas."""

from typing import NamedTuple

import numpy as np

from portfolio_robust.numerics.compiled import Floats, kernel, summing


class Terms(NamedTuple):
    """The rate on cash and the fee on what is borrowed, per period, and what trading is charged."""

    rate: float = 0.0
    fee: float = 0.0
    held: Floats | None = None  # None where trading is free
    charges: Floats | None = None  # by asset, on each unit traded

    def carry(self, portfolios: Floats) -> Floats:
        """Give cash × rate − borrowed × fee for each row, where both short positions and negative cash are borrowed."""
        if not (self.rate or self.fee):
            return np.zeros(len(portfolios))
        return _carry(np.require(portfolios, np.float64, ["C", "W"]), float(self.rate), float(self.fee))

    def charged(self, portfolios: Floats) -> Floats:
        """Give Σ charge × |weight − held| for each row."""
        if self.held is None or self.charges is None:
            return np.zeros(len(portfolios))
        charged = np.empty(len(portfolios))
        _fill_charges(np.ascontiguousarray(portfolios, np.float64), self.held, self.charges, charged)
        return charged


def cash_of(portfolios: Floats) -> Floats:
    return 1 - portfolios.sum(axis=-1)


@summing
def _fill_charges(portfolios: Floats, held: Floats, charges: Floats, charged: Floats) -> None:
    for row in range(len(portfolios)):
        total = 0.0
        for asset in range(len(held)):
            total += charges[asset] * abs(portfolios[row, asset] - held[asset])
        charged[row] = total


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
