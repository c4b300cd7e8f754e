"""What the strategies traded, paid and held, period by period."""

import numpy as np

from portfolio_robust.analysis.backtest.holding import Backtest
from portfolio_robust.analysis.table import PERCENT, Column
from portfolio_robust.model.terms import cash_of
from portfolio_robust.numerics.compiled import Floats

FLOWS = [Column("turnover", "Turnover", PERCENT), Column("costs", "Costs", PERCENT)]
LEVELS = [Column("mean_cash", "Cash", PERCENT), Column("mean_gross", "Gross", PERCENT)]
_ROUNDING = 1e-8


def by_period(backtest: Backtest) -> dict[str, Floats]:
    """Give `values[period, strategy]` for each of FLOWS and LEVELS. Levels are NaN after a ruin.

    The first purchase counts toward the costs, and not toward the turnover.
    """
    path = backtest.path
    turnover = path.turnover.copy()
    if backtest.first_trade >= 0:
        turnover[backtest.first_trade] = 0
    cash = np.where(path.is_alive, cash_of(path.weights).round(12) + 0.0, np.nan)
    gross = np.where(path.is_alive, np.abs(path.weights).sum(axis=2), np.nan)
    return {"turnover": turnover, "costs": path.costs, "mean_cash": cash, "mean_gross": gross}


def has_exposure(backtest: Backtest) -> bool:
    """Tell whether any strategy is other than long-only and fully invested, after its first purchase."""
    weights = backtest.path.weights[backtest.n_idle :]
    is_alive = backtest.path.is_alive[backtest.n_idle :]
    return bool((weights < 0).any() or (np.abs(cash_of(weights))[is_alive] > _ROUNDING).any())
