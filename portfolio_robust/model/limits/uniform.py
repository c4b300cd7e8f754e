"""The nearest feasible portfolio under the paper's limits.

The budget is then the only limit that ties weights together, so `projection` comes down to one shift of them all.
That is at least three times as quick as `projection` and `enforcement`, and spares a run their compiling.
"""

import numpy as np

from portfolio_robust.model.constraints import Limits
from portfolio_robust.model.limits.holdings import round_holdings
from portfolio_robust.model.limits.repair import BUDGET_TOLERANCE
from portfolio_robust.numerics.compiled import Floats, Indices, kernel, leaf
from portfolio_robust.numerics.stream import Stream


@leaf
def shift_to_budget(portfolio: Floats, held: Indices, count: int, limits: Limits) -> None:
    """Add one amount to every holding, clipped to its limits, so that they add up to 1.

    The sum is piecewise linear in the amount, so Newton's method, kept inside a bracket, ends on it exactly.
    """
    low, high = np.inf, -np.inf
    for place in range(count):
        low = min(low, limits.floor - portfolio[held[place]])
        high = max(high, limits.cap - portfolio[held[place]])
    shift = min(max(0.0, low), high)
    for _ in range(100):
        gap, free = 1.0, 0
        for place in range(count):
            weight = portfolio[held[place]] + shift
            gap -= min(max(weight, limits.floor), limits.cap)
            free += (limits.floor < weight) & (weight < limits.cap)
        if abs(gap) <= BUDGET_TOLERANCE:
            break
        low, high = (shift, high) if gap > 0.0 else (low, shift)
        shift += gap / max(free, 1)
        if free == 0 or not low < shift < high:
            shift = 0.5 * (low + high)
    for place in range(count):
        portfolio[held[place]] = min(max(portfolio[held[place]] + shift, limits.floor), limits.cap)


@kernel
def enforce_uniform(portfolios: Floats, limits: Limits, stream: Stream) -> None:
    """Move each row to the nearest feasible portfolio of its largest holdings."""
    held = np.empty(portfolios.shape[1], np.uint32)
    for row in range(len(portfolios)):
        portfolio = portfolios[row]
        shift_to_budget(portfolio, held, round_holdings(portfolio, held, limits, stream), limits)


@kernel
def _project_rows(targets: Floats, largest_first: Indices, limits: Limits) -> Floats:
    nearest = np.zeros(targets.shape)
    candidate = np.empty(targets.shape[1])
    for row in range(len(targets)):
        target, held = targets[row], largest_first[row]
        least_distance = np.inf
        for count in range(limits.fewest, limits.most + 1):
            for asset in range(len(target)):
                candidate[asset] = 0.0
            for place in range(count):
                candidate[held[place]] = target[held[place]]
            shift_to_budget(candidate, held, count, limits)
            distance = 0.0
            for asset in range(len(target)):
                distance += (candidate[asset] - target[asset]) ** 2
            if distance < least_distance:
                least_distance = distance
                for asset in range(len(target)):
                    nearest[row, asset] = candidate[asset]
    return nearest


def project(targets: Floats, limits: Limits) -> Floats:
    """Give the nearest feasible portfolio to each row.

    All assets have the same limits, so the nearest one with k holdings holds the k largest weights.
    """
    largest_first = np.argsort(-targets, axis=1, kind="stable").astype(np.uint32)
    return _project_rows(np.ascontiguousarray(targets), largest_first, limits)
