"""Splitting one strategy's return and risk into parts that add up exactly."""

from typing import NamedTuple

import numpy as np

from portfolio_robust.analysis.backtest import performance
from portfolio_robust.model.terms import cash_of
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.trading.ledger import FundPath
from portfolio_robust.trading.market import MarketData

OTHER_PARTS = CASH, *_ = "cash", "borrowing", "costs", "beyond ruin"
_NO_VARIANCE = 1e-28


def parts_of_returns(path: FundPath, market: MarketData, strategy: int) -> Floats:
    """Give `parts[period, part]` of a strategy's net returns: those of the assets, and then OTHER_PARTS.

    Beyond ruin is the loss that a fund did not bear, as it had nothing left.
    """
    weights = path.weights[:, strategy]
    stakes = weights.copy()
    for event, stake in zip(market.events, path.stakes[:, strategy], strict=True):
        stakes[event.period, event.asset] = stake  # the move across a gap is that of whoever held the asset before
    of_assets = stakes * market.returns
    cash = cash_of(weights) * market.rates * path.is_alive[:, strategy]
    borrowing = -path.paid[:, strategy, -1]
    gross = of_assets.sum(axis=1) + cash + borrowing
    beyond_ruin = np.maximum(-1 - gross, 0)
    costs = -path.costs[:, strategy] * (1 + gross + beyond_ruin)  # with what that money would have earned
    return np.column_stack([of_assets, cash, borrowing, costs, beyond_ruin])


def contributions(parts: Floats, returns: Floats) -> Floats:
    """Give what each of `parts[period, part]` added to a wealth of 1. They add up to the total of `returns`."""
    wealth_before = np.r_[1.0, performance.wealth(returns)[:-1]]
    return wealth_before @ parts


def risk_shares(parts: Floats, returns: Floats) -> Floats:
    """Give each part's covariance with the returns, over their variance. The shares add up to 1."""
    deviations = returns - returns.mean()
    squares = deviations @ deviations
    return deviations @ parts / (squares if squares > _NO_VARIANCE else np.nan)


class ByClass(NamedTuple):
    """A fund's or an index's classes, each field by `[period, class]`."""

    weights: Floats
    parts: Floats  # of the period's return


def allocation_and_selection(fund: ByClass, index: ByClass) -> tuple[Floats, Floats]:
    """Split each class's part of the active return, by `[period, class]` (Brinson and Fachler, 1985).

    Allocation is the active weight times the class's lead over the index. Selection is the fund's weight times its
    lead within the class, so it includes their interaction. A class that the index lacks is all allocation.
    """
    is_in_index = index.weights != 0
    class_returns = index.parts / np.where(is_in_index, index.weights, 1)
    selection = np.where(is_in_index, fund.parts - fund.weights * class_returns, 0.0)
    index_returns = index.parts.sum(axis=1, keepdims=True)
    active = fund.parts - index.parts - (fund.weights - index.weights) * index_returns
    return active - selection, selection


def _log_ratio(fund: Floats, index: Floats) -> Floats:
    """Give (ln(1 + fund) − ln(1 + index)) / (fund − index), in a form that holds where the two are equal."""
    lead = (fund - index) / (1 + index)
    return np.divide(np.log1p(lead), lead, out=np.ones(lead.shape), where=lead != 0) / (1 + index)


def linking_factors(fund: Floats, index: Floats) -> Floats:
    """Give the weights of periods under which active returns add up to the gap in total return (Cariño, 1999).

    They rest on logarithms, so they are NaN if either side lost everything.
    """
    if min(fund.min(), index.min()) <= -1:
        return np.full(len(fund), np.nan)
    totals = (performance.wealth(returns)[-1:] - 1 for returns in (fund, index))
    return _log_ratio(fund, index) / _log_ratio(*totals)
