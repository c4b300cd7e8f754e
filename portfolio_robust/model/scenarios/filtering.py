"""Filtered historical simulation (Barone-Adesi, Giannopoulos and Vosper, 1999): a window at today's volatility."""

import numpy as np
import pandas as pd

from portfolio_robust.errors import ConfigError
from portfolio_robust.numerics.compiled import Floats

_WINDOW_SHARE = 0.25  # of the variance expected; it keeps a calm spell from looking riskless
_HALF_LIVES = {4: 21.0, 20: 13.0, 60: 4.0, 200: 2.0}  # for periods of fewer than so many days


def usual_half_life(dates: pd.Index | None) -> float:
    """Give the default for the dates' frequency: 21 days, 13 weeks, 4 months, 2 quarters or 1 year."""
    if not isinstance(dates, pd.DatetimeIndex):
        raise ConfigError("half_life: its default follows the dates, and the returns have none. Give it, in periods.")
    days = np.median(np.diff(dates.to_numpy("datetime64[D]")).astype(float))
    return next((half_life for limit, half_life in _HALF_LIVES.items() if days < limit), 1.0)


def _running_volatility(variance: Floats, squares: Floats, half_life: float) -> Floats:
    running = pd.DataFrame(np.vstack([variance, squares])).ewm(halflife=half_life, adjust=False).mean().to_numpy()
    return np.sqrt(_WINDOW_SHARE * variance + (1 - _WINDOW_SHARE) * running)


def expected_volatility(returns: Floats, half_life: float) -> Floats:
    """Give `volatility[period, asset]` as expected from the earlier periods, with one more row for the coming one.

    With V the window's variance, v starts at V and moves by v ← λv + (1 − λ)d². Expected is √(0.25 V + 0.75 v).
    """
    return _running_volatility(returns.var(axis=0, ddof=1), np.square(returns - returns.mean(axis=0)), half_life)


def filtered(returns: Floats, half_life: float) -> Floats:
    """Rescale the returns, so that each asset keeps its mean and has the volatility expected for the coming period."""
    varies = np.ptp(returns, axis=0) > 0
    varying, table = returns[:, varies], returns.copy()
    if varies.any():
        mean, volatility = varying.mean(axis=0), expected_volatility(varying, half_life)
        shocks = (varying - mean) / volatility[:-1]
        table[:, varies] = mean + volatility[-1] * (shocks - shocks.mean(axis=0)) / shocks.std(axis=0, ddof=1)
    return table


def filtered_together(returns: Floats, half_life: float) -> Floats:
    """Filter all columns by one scale per period, so that a combination of them that never moved still does not."""
    mean = returns.mean(axis=0)
    deviations = returns - mean
    squares = np.square(deviations).sum(axis=1)
    if not squares.any():
        return returns
    volatility = _running_volatility(squares.sum(keepdims=True) / (len(squares) - 1), squares[:, None], half_life)
    shocks = deviations / volatility[:-1]
    shocks -= shocks.mean(axis=0)
    return mean + volatility[-1] * shocks / np.sqrt(shocks.var(axis=0, ddof=1).sum())
