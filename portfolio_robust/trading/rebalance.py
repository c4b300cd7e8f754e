"""One rebalance: from what is held to the terms of a search, and from its front to a pick.

`run` takes many in a row, and `frontier` one.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.model.front import Forecasts, Front
from portfolio_robust.model.limits.turnover import Reach, Turnover
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.numerics.compiled import Flags, Floats
from portfolio_robust.returns.windows import Window
from portfolio_robust.trading.rules import candidates, pick
from portfolio_robust.trading.settings import BacktestSettings, TradingSettings
from portfolio_robust.trading.tariff import Tariff


class Decision(NamedTuple):
    """All that a trading strategy takes from one window to the next. Both are stored, with a column per asset."""

    pick: Floats
    front: Floats


class Choice(NamedTuple):
    """Each has a value for every portfolio of a front."""

    is_picked: Flags
    turnover: Floats
    forecasts: Forecasts  # whose return is net of the charge for trading


def _reach(held: Floats, depth: Floats, max_participation: float | None) -> Reach | None:
    """Give the weights that the volumes allow. A position in an asset without one may only shrink."""
    is_known = depth > 0
    if max_participation is None and is_known.all():
        return None
    room = np.where(is_known, np.inf, 0.0) if max_participation is None else max_participation * depth
    lowest = np.where(is_known, held - room, held.clip(max=0))
    highest = np.where(is_known, held + room, held.clip(min=0))
    return Reach(lowest, highest, room)


def plan_trades(
    held: pd.Series, window: Window, settings: TradingSettings, tariff: Tariff, gives_way: bool
) -> Turnover:
    """Give the terms of trading from the weights `held`, whose assets outside the window are closed in any case."""
    in_window = window.frame.columns
    if (columns := held.index.get_indexer(in_window)).min(initial=0) < 0:
        held = held.reindex(in_window.union(held.index, sort=False), fill_value=0.0)
        columns = np.arange(len(in_window))
    cost, depth = tariff.on(window.end, held.index)
    cost = cost.per_period(settings.horizon or 1)
    weights = held.to_numpy()
    leaving = weights.copy()
    leaving[columns] = 0
    return Turnover(
        current=tuple(weights[columns].tolist()),
        most=math.inf if settings.max_turnover is None else settings.max_turnover,
        charges=cost.among(columns),
        sold=float(leaving.clip(min=0).sum()),
        bought=float(-leaving.clip(max=0).sum()),
        paid=float(cost.of(leaving)),
        gives_way=gives_way,
        reach=None if depth is None else _reach(weights[columns], depth[columns], settings.max_participation),
    )


def choose(problem: PortfolioProblem, front: Front, rule: BacktestSettings, per_year: int) -> Choice:
    """Pick from a front by the rule, on returns net of what it costs to trade to each portfolio."""
    volatility = (
        front.risk if problem.estimator.moments is problem.estimator else problem.forecasts(front.weights).volatility
    )
    forecasts = Forecasts(front.risk, front.expected_return - problem.costs(front.weights), volatility)
    rows = candidates(forecasts, problem.further_values(front.weights), rule)
    row = rows[pick(forecasts.among(rows), rule, per_year, problem.measure, problem.terms.rate)]
    turnover = problem.turnover or Turnover((0.0,) * problem.n_var)
    return Choice(np.arange(len(front.risk)) == row, turnover.of(front.weights), forecasts)
