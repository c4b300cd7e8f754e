"""Risk measures of one's own. Each gets weights[portfolio, asset] and returns[period, asset]."""

import numpy as np


def mean_absolute_deviation(weights, returns):
    """The mean distance of a period's return from the average (Konno and Yamazaki, 1991)."""
    deviations = returns - returns.mean(axis=0)
    return np.abs(weights @ deviations.T).mean(axis=1)


def conditional_drawdown(weights, returns):
    """The mean of the deepest 5% of the drawdowns (Chekhlov, Uryasev and Zabarankin, 2005), with compounding."""
    wealth = np.cumprod(1 + weights @ returns.T, axis=1)
    peaks = np.maximum.accumulate(wealth, axis=1).clip(min=1)
    deepest_first = -np.sort(wealth / peaks - 1, axis=1)
    in_tail = 0.05 * len(returns)
    shares = (in_tail - np.arange(len(returns))).clip(0, 1)  # the last counts in part
    return deepest_first @ shares / in_tail


def skewness(weights, returns):
    """An objective for `goal: max`."""
    paths = weights @ (returns - returns.mean(axis=0)).T
    squares = paths * paths
    return (squares * paths).mean(axis=1) / np.maximum(squares.mean(axis=1), 1e-30) ** 1.5
