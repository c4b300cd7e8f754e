"""Steps on the list of assets that one portfolio holds: `held[:count]`, kept beside its weights.

A short position is a holding too, and holdings are compared by their size.
"""

import numpy as np

from portfolio_robust.model.constraints import Limits
from portfolio_robust.numerics.compiled import Floats, Indices, leaf, unsigned
from portfolio_robust.numerics.stream import Stream, below

_BLOCK = 16


@leaf
def copy_row(source: Floats, target: Floats) -> None:
    for asset in range(len(source)):
        target[asset] = source[asset]


@leaf
def list_holdings(portfolio: Floats, held: Indices) -> int:
    """Fill `held` with the assets whose weight is not zero, and count them."""
    count = 0
    in_blocks = len(portfolio) // _BLOCK * _BLOCK
    for start in range(0, in_blocks, _BLOCK):
        # Among hundreds of assets most blocks are empty, which vector instructions see at once.
        found = 0
        for offset in range(_BLOCK):
            found += portfolio[unsigned(start + offset)] != 0.0
        if found:
            for asset in range(start, start + _BLOCK):
                held[unsigned(count)] = asset
                count += portfolio[unsigned(asset)] != 0.0
    for asset in range(in_blocks, len(portfolio)):
        held[unsigned(count)] = asset
        count += portfolio[unsigned(asset)] != 0.0
    return count


@leaf
def add_random(portfolio: Floats, held: Indices, count: int, weight: float, stream: Stream) -> int:
    """Give `weight` to a random asset that is not held. One must exist."""
    asset = below(stream, len(portfolio))
    if portfolio[asset] != 0.0:
        # Count along the free assets: drawing until one is free would have no bound.
        free_to_pass = below(stream, len(portfolio) - count)
        for asset in range(len(portfolio)):
            free_to_pass -= portfolio[asset] == 0.0
            if free_to_pass < 0:
                break
    portfolio[asset] = weight
    held[count] = asset
    return count + 1


@leaf
def drop(portfolio: Floats, held: Indices, count: int, place: int) -> int:
    portfolio[held[place]] = 0.0
    held[place] = held[count - 1]
    return count - 1


@leaf
def smallest_place(portfolio: Floats, held: Indices, count: int) -> int:
    """Find where in the list the smallest holding is. Of equals, it takes the first."""
    smallest, least = 0, np.inf
    for place in range(count):
        weight = abs(portfolio[held[place]])
        smallest = place if weight < least else smallest
        least = min(least, weight)
    return smallest


@leaf
def keep_largest(portfolio: Floats, held: Indices, count: int, most: int, stream: Stream) -> int:
    """Drop all but the `most` largest holdings. Equal ones are told apart at random."""
    if count <= most:
        return count
    # Weights often tie at the floor; without this the first columns would always be the ones to go.
    for place in range(count - 1, 0, -1):
        last, other = unsigned(place), unsigned(below(stream, place + 1))
        held[last], held[other] = held[other], held[last]
    smallest = unsigned(smallest_place(portfolio, held, most))
    for place in range(most, count):
        inside, outside = held[smallest], held[unsigned(place)]
        is_larger = abs(portfolio[outside]) > abs(portfolio[inside])
        portfolio[inside if is_larger else outside] = 0.0
        held[smallest] = outside if is_larger else inside
        if place + 1 < count and is_larger:
            smallest = unsigned(smallest_place(portfolio, held, most))
    return most


@leaf
def round_holdings(portfolio: Floats, held: Indices, limits: Limits, stream: Stream) -> int:
    """List the largest holdings, without those that are nearer to zero than to the floor, and count them."""
    count = keep_largest(portfolio, held, list_holdings(portfolio, held), limits.most, stream)
    while count > limits.fewest:
        smallest = smallest_place(portfolio, held, count)
        if abs(portfolio[held[smallest]]) >= 0.5 * limits.floor:
            break
        count = drop(portfolio, held, count, smallest)
    while count < limits.fewest:
        count = add_random(portfolio, held, count, limits.floor, stream)
    return count
