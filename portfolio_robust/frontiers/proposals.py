"""The moves of the annealing: from a portfolio to a nearby one with a given return."""

import numpy as np

from portfolio_robust.model.constraints import Limits
from portfolio_robust.model.limits.holdings import add_random, copy_row, drop, list_holdings
from portfolio_robust.numerics.compiled import Floats, Indices, kernel, leaf
from portfolio_robust.numerics.stream import Stream, below, between, log_uniform, uniform

_TRANSFER, _SHAKE, _BORROW, _SWAP, _ADD = 0.3, 0.5, 0.7, 0.85, 0.96  # cumulative chances; the rest drop a holding
_SMALLEST_STEP, _LARGEST_STEP = 2e-3, 0.4
_REACH = 8  # levels, between walkers that borrow from each other
_FREE_ENDS = 3  # at the levels of least risk and most return, the return is not steered


@leaf
def _range_of(weight: float, limits: Limits) -> tuple[float, float]:
    return (-limits.cap, -limits.floor) if weight < 0.0 else (limits.floor, limits.cap)


@leaf
def _vary(
    walkers: Floats, level: int, portfolio: Floats, held: Indices, limits: Limits, lowest: float, stream: Stream
) -> None:
    count = list_holdings(portfolio, held)
    move = uniform(stream)
    step = log_uniform(stream, _SMALLEST_STEP, _LARGEST_STEP)
    place = below(stream, count)
    giver, taker = held[place], held[(place + 1 + below(stream, max(count - 1, 1))) % count]
    if move < _TRANSFER:
        amount = min(step, portfolio[giver] - _range_of(portfolio[giver], limits)[0])
        amount = min(amount, _range_of(portfolio[taker], limits)[1] - portfolio[taker])
        portfolio[giver] -= amount
        portfolio[taker] += amount
    elif move < _SHAKE:
        for other in range(count):
            portfolio[held[other]] *= 1.0 + between(stream, -step, step)
    elif move < _BORROW:
        mate = min(max(level + below(stream, 2 * _REACH + 1) - _REACH, 0), len(walkers) - 1)
        share = min(between(stream, -0.5, 1.5), 1.0)
        for asset in range(len(portfolio)):
            portfolio[asset] = max(portfolio[asset] + share * (walkers[mate, asset] - portfolio[asset]), lowest)
    elif move < _ADD and count < len(portfolio):
        is_swap = move < _SWAP or count >= limits.most or abs(portfolio[giver]) <= limits.floor + step
        amount = portfolio[giver] if is_swap else max(step, limits.floor)
        if lowest < 0.0 and not is_swap and below(stream, 2):
            amount = -amount
        add_random(portfolio, held, count, amount, stream)
        portfolio[giver] -= amount
    else:
        portfolio[taker] += portfolio[giver]
        drop(portfolio, held, count, place)


@leaf
def _steer(portfolio: Floats, held: Indices, count: int, mean: Floats, gap: float, limits: Limits) -> None:
    """Add the gap to the return, by the least change among the holdings that are not at a limit."""
    centre, n_free = 0.0, 0
    for place in range(count):
        asset = held[place]
        if limits.floor < abs(portfolio[asset]) < limits.cap:
            held[n_free], centre, n_free = asset, centre + mean[asset], n_free + 1
    centre, variation = centre / max(n_free, 1), 0.0
    for place in range(n_free):
        variation += (mean[held[place]] - centre) ** 2
    if variation <= 1e-10 * centre**2:
        return
    rate, share = gap / variation, 1.0
    for place in range(n_free):
        change = rate * (mean[held[place]] - centre)
        if change != 0.0:
            low, high = _range_of(portfolio[held[place]], limits)
            share = min(share, ((high if change > 0.0 else low) - portfolio[held[place]]) / change)
    for place in range(n_free):
        low, high = _range_of(portfolio[held[place]], limits)
        moved = portfolio[held[place]] + share * rate * (mean[held[place]] - centre)
        portfolio[held[place]] = min(max(moved, low), high)


@kernel
def propose(walkers: Floats, limits: Limits, lowest: float, proposals: Floats, stream: Stream) -> None:
    """Write a variation of each walker, which has yet to be made feasible."""
    held = np.empty(walkers.shape[1] + 1, np.uint32)
    for level in range(len(walkers)):
        copy_row(walkers[level], proposals[level])
        _vary(walkers, level, proposals[level], held, limits, lowest, stream)


@kernel
def steer(proposals: Floats, mean: Floats, gaps: Floats, limits: Limits, stream: Stream) -> None:
    """Move most of the feasible proposals to their walkers' returns, which are `gaps` higher."""
    held = np.empty(len(mean) + 1, np.uint32)
    for level in range(_FREE_ENDS, len(proposals) - _FREE_ENDS):
        if uniform(stream) < 0.7:
            _steer(proposals[level], held, list_holdings(proposals[level], held), mean, gaps[level], limits)
