"""Measures of a series of returns. Each takes `returns[period, ...]`, and is NaN where it is undefined."""

import numpy as np
import pandas as pd

from portfolio_robust.numerics.compiled import Floats

TAIL = 0.05
_DAYS_ROLLED = 63
_NO_RISK = 1e-14


def _ratio(reward: Floats, risk: Floats) -> Floats:
    return reward / np.where(risk > _NO_RISK, risk, np.nan)


def _deviation(returns: Floats) -> Floats:
    return returns.std(axis=0, ddof=1) if len(returns) > 1 else np.full(returns.shape[1:], np.nan)


def wealth(returns: Floats) -> Floats:
    return np.cumprod(1 + returns, axis=0, dtype=np.float64)


def drawdown(returns: Floats) -> Floats:
    """Give the share of wealth lost since its highest value so far. Wealth starts at 1."""
    path = wealth(returns)
    return 1 - path / np.maximum.accumulate(np.maximum(path, 1), axis=0)


def annual_return(returns: Floats, periods_per_year: int) -> Floats:
    """Give the compound return a year."""
    return wealth(returns)[-1] ** (periods_per_year / len(returns)) - 1


def annual_volatility(returns: Floats, periods_per_year: int) -> Floats:
    return _deviation(returns) * periods_per_year**0.5


def sharpe_ratio(excess: Floats, periods_per_year: int) -> Floats:
    return _ratio(excess.mean(axis=0), _deviation(excess)) * periods_per_year**0.5


def sortino_ratio(excess: Floats, periods_per_year: int) -> Floats:
    """Give the mean excess return over the root mean square of the shortfalls, a year. All periods count."""
    return _ratio(excess.mean(axis=0), np.sqrt(np.square(excess.clip(max=0)).mean(axis=0))) * periods_per_year**0.5


def cvar(returns: Floats) -> Floats:
    """Give the mean loss in the worst 5% of periods. The period on the boundary counts in part."""
    shares = np.clip(TAIL * len(returns) - np.arange(len(returns)), 0, 1)
    return -np.average(np.sort(returns, axis=0), axis=0, weights=shares)


def sharpe_influence(excess: Floats, periods_per_year: int) -> Floats:
    """Give a series whose mean is the Sharpe ratio, and whose mean's error is the ratio's (the delta method).

    A test of the mean of the difference of two of them is the HAC test of Ledoit and Wolf (2008).
    """
    ratio = sharpe_ratio(excess, 1)
    scores = _ratio(excess - excess.mean(axis=0), excess.std(axis=0))
    return (ratio + scores - ratio / 2 * (scores**2 - 1)) * periods_per_year**0.5


def volatility_influence(returns: Floats, periods_per_year: int) -> Floats:
    """Give a series whose mean is the volatility a year, and whose mean's error is the volatility's."""
    deviation = _deviation(returns)
    squares = np.square(returns - returns.mean(axis=0))
    return (deviation + _ratio(squares - squares.mean(axis=0), 2 * deviation)) * periods_per_year**0.5


def rolling_volatility(returns: Floats, periods_per_year: int) -> Floats:
    """Give the annualised volatility of the latest year, or of 63 days of daily data. It is NaN until then."""
    span = _DAYS_ROLLED if periods_per_year > 200 else periods_per_year
    return pd.DataFrame(returns).rolling(span).std().to_numpy() * periods_per_year**0.5


def target_miss(returns: Floats, targets: Floats | float, periods_per_year: int) -> Floats:
    """Give the mean absolute gap between the rolling volatility and its target."""
    return pd.DataFrame(np.abs(rolling_volatility(returns, periods_per_year) - targets)).mean().to_numpy()
