"""The paper's repairs: Algorithm 1 (after initialisation) and Algorithm 2 (after variation).

Every loop adds, drops or visits an asset once, so both end in bounded time. Genes are never negative.
"""

import numpy as np

from portfolio_robust.model.constraints import Limits
from portfolio_robust.model.limits.holdings import add_random, drop, keep_largest, list_holdings
from portfolio_robust.numerics.compiled import Floats, Indices, kernel, leaf, unsigned
from portfolio_robust.numerics.stream import Stream, below, between

BUDGET_TOLERANCE = 1e-14  # a gap this small is rounding; spending it would move a feasible portfolio


@leaf
def _meet_budget(portfolio: Floats, held: Indices, count: int, limits: Limits, stream: Stream) -> None:
    """Clip the holdings to their limits, then close the gap to a total of 1 with holdings in random order."""
    while count > limits.most:  # the floors add up to more than 1
        count = drop(portfolio, held, count, below(stream, count))
    while count < limits.fewest:  # the caps add up to less than 1
        count = add_random(portfolio, held, count, limits.cap, stream)

    gap = 1.0
    for place in range(count):
        weight = min(max(portfolio[held[place]], limits.floor), limits.cap)
        portfolio[held[place]] = weight
        gap -= weight

    while count > 0 and abs(gap) > BUDGET_TOLERANCE:
        place = unsigned(below(stream, count))
        asset = held[place]
        weight = min(max(portfolio[asset] + gap, limits.floor), limits.cap)
        gap -= weight - portfolio[asset]
        portfolio[asset] = weight
        count -= 1
        held[place] = held[unsigned(count)]


@kernel
def initial_portfolios(portfolios: Floats, limits: Limits, stream: Stream) -> None:
    """Algorithm 1: fill each row with a random number of random holdings, then meet the budget."""
    held = np.empty(portfolios.shape[1], np.uint32)
    for row in range(len(portfolios)):
        portfolio = portfolios[row]
        for asset in range(len(portfolio)):
            portfolio[asset] = 0.0
        wanted = limits.min_assets + below(stream, limits.max_assets - limits.min_assets + 1)
        for count in range(wanted):
            add_random(portfolio, held, count, between(stream, limits.floor, limits.cap), stream)
        _meet_budget(portfolio, held, wanted, limits, stream)


@leaf
def _repair_rows(portfolios: Floats, held: Indices, limits: Limits, stream: Stream) -> None:
    for row in range(len(portfolios)):
        portfolio = portfolios[row]
        count = list_holdings(portfolio, held)
        while count < limits.min_assets:
            count = add_random(portfolio, held, count, limits.floor, stream)
        count = keep_largest(portfolio, held, count, limits.max_assets, stream)
        _meet_budget(portfolio, held, count, limits, stream)


@kernel
def _repair(portfolios: Floats, stream: Stream, limits: tuple[int, int, int, int, float, float]) -> None:
    _repair_rows(portfolios, np.empty(portfolios.shape[1], np.uint32), Limits(*limits), stream)


def repair(portfolios: Floats, limits: Limits, stream: Stream) -> None:
    """Algorithm 2, in place: add random assets or drop the smallest, then meet the budget."""
    _repair(portfolios, stream, limits[:])  # numba is slow to recognise a named tuple
