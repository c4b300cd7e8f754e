"""The ledger: what portfolios earn and pay, and how their weights drift between trades.

With weights w, a period's gross return g is w·r + cash × rate − borrowed × fee, and w drifts to w(1 + r) / (1 + g).
Costs are paid before the period, so that its net return is (1 − costs)(1 + g) − 1.

A trade in a halted asset is booked at its last price, and settled at the price at which it resumes. So the move
across a gap belongs to whoever held the asset when the gap began.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from portfolio_robust.model.costs import SMALLEST_ORDER
from portfolio_robust.numerics.compiled import Flags, Floats
from portfolio_robust.trading.market import MarketData
from portfolio_robust.trading.tariff import Conditions

COST_KINDS = "spread", "impact", "fees", "borrowing"


class FundPath(NamedTuple):
    """All amounts are shares of the wealth at the time."""

    returns: Floats  # [period, strategy], after costs; −1 in the period of a ruin, and 0 after it
    weights: Floats  # [period, strategy, asset], at the start of the period
    turnover: Floats  # [period, strategy]: the larger of what is bought and what is sold
    costs: Floats  # [period, strategy], of the trades
    paid: Floats  # [period, strategy, kind], by COST_KINDS; all but the last add up to the costs
    participation: Floats  # [period, strategy]: the largest trade, as a share of its asset's usual volume
    without_volume: Floats  # [period, strategy]: what is traded in assets whose volume is unknown
    is_alive: Flags  # [period, strategy], at the start of the period
    stakes: Floats  # [event, strategy]: the position that bore each of the market's events

    def during(self, periods: range, market: MarketData) -> "FundPath":
        """Give these periods of a path through that market."""
        rows = slice(periods.start, periods.stop)
        is_within = np.array([event.period in periods for event in market.events], bool)
        by_period: list[Any] = [values[rows] for values in self[:-1]]
        return FundPath._make([*by_period, self.stakes[is_within]])


def _without_ended(weights: Floats, market: MarketData, moment: int) -> Floats:
    return weights if market.is_over is None else np.where(market.is_over[moment], 0.0, weights)


def _one_period(weights: Floats, stakes: Floats, market: MarketData, period: int) -> tuple[Floats, Floats, Floats]:
    """Give each row's gross return, the factor by which its wealth grows, and its weights afterwards.

    `stakes` are the positions that bear the period's moves. One that loses everything holds nothing.
    """
    returns = market.returns[period]
    gross = np.maximum(stakes @ returns + market.terms(period).carry(weights), -1)
    growth = np.where(gross > -1, 1 + gross, np.inf)[:, None]
    return gross, growth, _without_ended(weights * (1 + returns) / growth + 0.0, market, period + 1)


def drifted(weights: Floats, market: MarketData) -> Floats:
    """Give what portfolios, a row each, have become after all of the market's periods."""
    weights = _without_ended(weights, market, 0)
    for period in range(len(market.returns)):
        weights = _one_period(weights, weights, market, period)[-1]
    return weights


def _is_ordered(targets: Floats, market: MarketData, decided: Sequence[int], window: int) -> Flags:
    """Mark `[strategy, asset]` where a decision changes a position.

    A lag or a halt leaves a trace of a trade in the others too, as weights are shares of a wealth that has moved.
    """
    held: Floats | float = 0.0
    if window:
        held = drifted(targets[window - 1], market.during(range(decided[window - 1], decided[window])))
    return np.abs(targets[window] - held) > SMALLEST_ORDER


def _book(path: FundPath, period: int, trades: Floats, conditions: Conditions, is_ordered: Flags | bool) -> None:
    """Enter the trades of a period, and their costs, which take no more than all of the wealth."""
    path.turnover[period] = np.maximum(trades.clip(min=0).sum(axis=1), -trades.clip(max=0).sum(axis=1))
    parts = conditions.cost.parts(trades, is_ordered)
    total = parts.sum(axis=1)
    path.costs[period] = np.minimum(total, 1)
    path.paid[period, :, :-1] = parts / np.maximum(total, 1)[:, None]
    if conditions.depth is not None:
        path.participation[period] = conditions.participation(trades).max(axis=1)
        path.without_volume[period] = conditions.without_volume(trades)


def hold(
    targets: Floats, market: MarketData, lengths: int | Sequence[int], conditions: Sequence[Conditions], lag: int = 0
) -> FundPath:
    """Trade to `targets[window, strategy, asset]` from cash, and hold each for its length in periods.

    `conditions` are those of each window's trade. With a lag, each trade comes that many periods later, and is to the
    target as it has drifted by then. A strategy that loses everything ends there.
    """
    n_periods = len(market.returns)
    n_windows, n_strategies, n_assets = targets.shape
    path = FundPath(
        returns=np.empty((n_periods, n_strategies)),
        weights=np.empty((n_periods, n_strategies, n_assets)),
        turnover=np.zeros((n_periods, n_strategies)),
        costs=np.zeros((n_periods, n_strategies)),
        paid=np.zeros((n_periods, n_strategies, len(COST_KINDS))),
        participation=np.zeros((n_periods, n_strategies)),
        without_volume=np.zeros((n_periods, n_strategies)),
        is_alive=np.empty((n_periods, n_strategies), bool),
        stakes=np.empty((len(market.events), n_strategies)),
    )
    decided = (np.cumsum(np.broadcast_to(lengths, n_windows)) - lengths).tolist()
    due = {period + lag: window for window, period in enumerate(decided)}
    has_fees = market.fee or market.short_fees is not None
    is_halted = np.zeros((n_periods + 1, n_assets), bool) if market.is_halted is None else market.is_halted
    event_periods = np.array([event.period for event in market.events], int)
    event_assets = np.array([event.asset for event in market.events], int)

    held = np.zeros((n_strategies, n_assets))
    unsettled = np.zeros((n_strategies, n_assets))  # what was sold during a gap, or if negative, bought
    is_alive = np.ones(n_strategies, bool)
    for period in range(n_periods):
        if (window := due.get(period)) is not None:
            target = drifted(targets[window], market.during(range(period - lag, period))) * is_alive[:, None]
            is_ordered = _is_ordered(targets, market, decided, window) if conditions[window].cost.order_fee else True
            _book(path, period, target - held, conditions[window], is_ordered)
            # The costs come out of the wealth that the open trades of earlier periods are shares of.
            left = np.where(path.costs[period] < 1, 1 - path.costs[period], np.inf)[:, None]
            unsettled = np.where(is_halted[period], (held + unsettled) / left - target, 0.0)
            held = target
        stakes = held + unsettled
        path.weights[period] = held
        path.is_alive[period] = is_alive
        if has_fees:
            path.paid[period, :, -1] = market.terms(period).borrowing(held)
        is_now = event_periods == period
        path.stakes[is_now] = stakes[:, event_assets[is_now]].T

        paid = path.costs[period]
        gross, growth, held = _one_period(held, stakes, market, period)
        path.returns[period] = np.where(is_alive, gross - paid * (1 + gross), 0.0)
        is_alive &= (gross > -1) & (paid < 1)
        held[~is_alive] = 0
        unsettled = np.where(is_halted[period + 1] & is_alive[:, None], unsettled / growth, 0.0)
    return path
