"""The manual's definitions as plain loops, written apart from the package."""

import numpy as np


def carry(weights, rate, fee):
    cash = 1 - sum(weights)
    return cash * rate - fee * (sum(-weight for weight in weights if weight < 0) + max(-cash, 0))


def risk(path, measure, level=0.95):
    in_tail = round((1 - level) * len(path), 9)
    losses = np.sort(-path)[::-1]
    if measure == "cvar":
        return (losses[: int(in_tail)].sum() + (in_tail % 1) * losses[int(in_tail)]) / in_tail
    if measure == "var":
        return losses[int(in_tail)]
    if measure == "max_drawdown":
        wealth = np.r_[1, np.cumprod(1 + path)]
        return max(1 - wealth[end] / wealth[: end + 1].max() for end in range(len(wealth)))
    deviations = path - path.mean()
    deviations = deviations.clip(max=0) if measure == "semi_deviation" else deviations
    return (deviations @ deviations / (len(path) - 1)) ** 0.5


def filtered(columns, half_life):
    """Filter these columns by one scale for them all."""
    deviations = columns - columns.mean(axis=0)
    variance = running = columns.var(axis=0, ddof=1).sum()
    shocks = []
    for row in deviations:
        shocks.append(row / (0.25 * variance + 0.75 * running) ** 0.5)
        running = 0.5 ** (1 / half_life) * running + (1 - 0.5 ** (1 / half_life)) * (row @ row)
    shocks = np.array(shocks) - np.mean(shocks, axis=0)
    scale = ((0.25 * variance + 0.75 * running) / shocks.var(axis=0, ddof=1).sum()) ** 0.5
    return columns.mean(axis=0) + scale * shocks


def ledger(picks, returns, step, costs, rates, fee):
    """Keep accounts in money. Give the net returns, and the weights that were held before each trade."""
    wealth, positions, net, before = 1.0, np.zeros(returns.shape[1]), [], []
    for period, moves in enumerate(np.nan_to_num(returns)):
        start = wealth
        if period % step == 0:
            before.append(positions / wealth)
            wealth -= sum(costs * abs(wealth * picks[period // step] - positions))
            positions = wealth * picks[period // step]
        cash = wealth - positions.sum()
        borrowed = -positions[positions < 0].sum() + max(-cash, 0)
        positions = positions * (1 + moves)
        wealth = positions.sum() + cash * (1 + rates[period]) - fee * borrowed
        net.append(wealth / start - 1)
    return np.array(net), np.array(before)


def turnover(weights, held):
    trades = weights - held
    return max(trades[trades > 0].sum(), -trades[trades < 0].sum())
