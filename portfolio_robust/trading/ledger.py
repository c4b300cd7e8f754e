"""The ledger: what portfolios earn and pay, and how their weights drift between trades.

With weights w, a period's gross return g is w·r + cash × rate − borrowed × fee, and w drifts to w(1 + r) / (1 + g).
Costs are paid before the period, so that its net return is (1 − Σ cost × |trade|)(1 + g) − 1.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from portfolio_robust.model.terms import Terms
from portfolio_robust.numerics.compiled import Flags, Floats
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.rates import EARNED


class Market(NamedTuple):
    returns: Floats  # [period, asset], with 0 for one that is missing
    rates: Floats  # what cash earns in each period
    fee: float = 0.0

    def during(self, rows: range) -> "Market":
        return Market(self.returns[rows.start : rows.stop], self.rates[rows.start : rows.stop], self.fee)


def market_of(dataset: Dataset) -> Market:
    rates = np.zeros(len(dataset.returns)) if dataset.rates is None else dataset.rates[EARNED].fillna(0).to_numpy()
    return Market(np.ascontiguousarray(dataset.returns.fillna(0)), rates, dataset.periodic_fee)


class Path(NamedTuple):
    returns: Floats  # [period, strategy], after costs; −1 in the period of a ruin, and 0 after it
    weights: Floats  # [period, strategy, asset], at the start of the period
    turnover: Floats  # [period, strategy]: the larger of what is bought and what is sold, as a share of wealth
    costs: Floats  # [period, strategy], as a share of wealth
    is_alive: Flags  # [period, strategy], at the start of the period


def _one_period(weights: Floats, market: Market, period: int) -> tuple[Floats, Floats]:
    """Give each row's gross return, and its weights afterwards. One that loses everything holds nothing."""
    returns = market.returns[period]
    gross = np.maximum(weights @ returns + Terms(market.rates[period], market.fee).carry(weights), -1)
    growth = np.where(gross > -1, 1 + gross, np.inf)
    return gross, weights * (1 + returns) / growth[:, None] + 0.0


def drifted(weights: Floats, market: Market) -> Floats:
    """Give what portfolios, a row each, have become after all of the market's periods."""
    for period in range(len(market.returns)):
        weights = _one_period(weights, market, period)[1]
    return weights


def hold(targets: Floats, market: Market, lengths: int | Sequence[int], costs: Floats) -> Path:
    """Trade to `targets[window, strategy, asset]` from cash, and hold each for its length in periods.

    A strategy that loses everything ends there.
    """
    n_periods = len(market.returns)
    n_windows, n_strategies, n_assets = targets.shape
    path = Path(
        np.empty((n_periods, n_strategies)),
        np.empty((n_periods, n_strategies, n_assets)),
        np.zeros((n_periods, n_strategies)),
        np.zeros((n_periods, n_strategies)),
        np.empty((n_periods, n_strategies), bool),
    )
    held = np.zeros((n_strategies, n_assets))
    is_alive = np.ones(n_strategies, bool)
    starts = np.cumsum(np.broadcast_to(lengths, n_windows)) - lengths
    traded_in = dict(zip(starts.tolist(), targets, strict=True))
    for period in range(n_periods):
        paid = np.zeros(n_strategies)
        if period in traded_in:
            target = traded_in[period] * is_alive[:, None]
            trades = target - held
            path.turnover[period] = np.maximum(trades.clip(min=0).sum(axis=1), -trades.clip(max=0).sum(axis=1))
            path.costs[period] = paid = np.minimum(np.abs(trades) @ costs, 1)
            held = target
        path.weights[period] = held
        path.is_alive[period] = is_alive
        gross, held = _one_period(held, market, period)
        path.returns[period] = np.where(is_alive, gross - paid * (1 + gross), 0.0)
        is_alive &= (gross > -1) & (paid < 1)
        held[~is_alive] = 0
    return path
