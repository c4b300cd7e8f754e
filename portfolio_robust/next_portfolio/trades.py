"""The trades from today's portfolio to the pick: what they cost, and their orders."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from portfolio_robust.errors import DataError, listing
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.next_portfolio.notes import (
    cost_note,
)
from portfolio_robust.next_portfolio.orders import Orders, broken_limits, lacking_prices, make_orders
from portfolio_robust.next_portfolio.request import Request
from portfolio_robust.next_portfolio.result import NextFront
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.frequencies import FREQUENCIES
from portfolio_robust.trading.holdings import Holdings
from portfolio_robust.trading.settings import TradingSettings
from portfolio_robust.trading.tariff import Conditions, Tariff

_ROUNDING = 1e-8


def _forecasts_of(problem: PortfolioProblem, weights: pd.Series, per_year: int) -> pd.Series:
    """Give the risk and the return before costs of a portfolio that may be outside the limits, and hold any cash."""
    portfolio = weights.reindex(problem.assets, fill_value=0.0).to_numpy()[None]
    expected = portfolio @ problem.estimator.forecast.mean + problem.terms.carry(portfolio)
    if problem.table.covariance is not None and problem.table.index_weights is not None:
        active = portfolio[0] - problem.table.index_weights
        risk = np.sqrt([active @ problem.table.covariance @ active])
    elif problem.measure.is_function:
        risk = problem.measure.of_portfolios(portfolio, problem.table.returns, problem.terms.carry(portfolio))
    elif problem.measure.is_deviation and not problem.measure.is_relative:
        risk = problem.forecasts(portfolio).risk
    else:
        risk = problem.risk_of(problem.earned(portfolio, np.arange(problem.estimator.n_periods)))
    return pd.Series(
        {"risk": risk[0] * problem.measure.annualiser(per_year), "expected_return": expected[0] * per_year}
    )


def _rounding_notes(
    orders: Orders, trades: pd.DataFrame, problem: PortfolioProblem, request: Request, per_year: int
) -> list[str]:
    rounded = _forecasts_of(problem, orders.table["after"], per_year)
    weights = orders.table["after"].reindex(problem.assets, fill_value=0.0)
    broken = broken_limits(weights, problem.constraints)
    if (
        problem.turnover
        and (turnover := problem.turnover.of(weights.to_numpy()[None])[0]) > problem.turnover.most + 1e-8
    ):
        broken.append(f"max_turnover {problem.turnover.most:g} (it is {turnover:.4g})")
    if "participation" in trades and (most := request.trading.max_participation):
        shares = (orders.table["amount"].abs() / trades["volume"]).mask(trades["participation"] > most + _ROUNDING)
        if shares.max() > most + _ROUNDING:
            broken.append(f"max_participation {most:g} ({shares.idxmax()} has {shares.max():.4g})")
    verdict = f"Rounding breaks {listing(broken, most=12)}." if broken else "Rounding breaks no limit."
    figures = f"a risk of {rounded['risk']:.2%} and a return of {rounded['expected_return']:.2%}"
    return [f"In lots of {request.lot:,.10g}, the portfolio has {figures}. {verdict}"]


def _size_notes(trades: pd.Series, conditions: Conditions, trading: TradingSettings) -> list[str]:
    """Split the cost by kind, and name the trades that the volumes do not cover."""
    notes = []
    if trading.impact or trading.order_fee:
        spread, impact, fees = conditions.cost.parts(trades.to_numpy())
        notes.append(f"Spreads take {spread:.3%} of the portfolio, impact {impact:.3%} and fees {fees:.3%}.")
    shares = conditions.participation(trades.to_numpy())
    if trading.max_participation and len(forced := trades.index[shares > 1.001 * trading.max_participation]):
        notes.append(f"Forced beyond max_participation {trading.max_participation:g}: {listing(forced)}.")
    if conditions.depth is not None and len(unknown := trades.index[(conditions.depth == 0) & (trades != 0)]):
        notes.append(
            f"Traded without a known volume, and charged the highest impact of the others: {listing(unknown)}."
        )
    return notes


def with_trades(
    found: NextFront,
    problem: PortfolioProblem,
    request: Request,
    dataset: Dataset,
    tariff: Tariff,
    frozen: Collection[str],
) -> NextFront:
    """Add the trades to the pick, from the holdings or else from cash, and their orders where those can be made."""
    holdings, per_year = request.holdings or Holdings(pd.Series(dtype=float)), dataset.periods_per_year
    target = found.picked.mask(found.picked.index.isin(frozen), holdings.among(found.picked.index))  # to the last digit
    trades = holdings.trades(target)
    turnover = max(trades["trade"].clip(lower=0).sum(), -trades["trade"].clip(upper=0).sum())
    notes = [f"Turnover is {turnover:.1%}: the larger of what is bought and what is sold."]
    conditions = tariff.on(len(dataset.returns), trades.index)
    current = None if request.holdings is None else _forecasts_of(problem, holdings.weights, per_year)
    if "cost" in found.portfolios and request.trading.has_costs:
        picked = found.portfolios.loc[found.portfolios["picked"].idxmax()]
        notes.append(cost_note(picked, current, request, FREQUENCIES[dataset.frequency].word))
    if request.trading.keys_by_size:
        notes += _size_notes(trades["trade"], conditions, request.trading)
    if conditions.depth is not None and request.trading.capital:
        trades["volume"] = np.where(conditions.depth > 0, conditions.depth * request.trading.capital, np.nan)
        trades["participation"] = trades["trade"].abs() * request.trading.capital / trades["volume"]
    lacking = lacking_prices(request, trades)
    why = " ".join([f"there is no price for {listing(lacking)} that is both traded and recent.", *request.quotes.notes])
    if len(lacking) and request.needs_orders:
        raise DataError(f"orders: {why} Give them with --prices FILE.")
    if request.capital and lacking.empty:
        orders = make_orders(request, trades, request.capital, conditions.cost, dataset.returns.columns)
        trades = trades.join(orders.table)
        notes += orders.notes + _rounding_notes(orders, trades, problem, request, per_year)
    elif request.capital:
        notes.append(f"No orders are made, as {why} For orders in whole shares, give --prices FILE.")
    all_notes = found.notes + holdings.notes(problem.assets, dataset.returns.columns)
    return replace(found, notes=all_notes, current=current, trades=trades, trade_notes=tuple(notes))
