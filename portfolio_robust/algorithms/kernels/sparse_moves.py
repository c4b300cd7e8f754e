"""Variation and repair for portfolios that hold few of many assets.

Neighbours on a front hold much the same assets, and a point on the line through two efficient neighbours is
nearly efficient itself. So mates are neighbours in risk, and children lie on their line. Mutation works on
holdings rather than genes, of which nearly all are zero.
"""

import math

import numpy as np

from portfolio_robust.algorithms.kernels.ordering import sorted_orders
from portfolio_robust.model.constraints import Limits
from portfolio_robust.model.limits.holdings import (
    add_random,
    copy_row,
    drop,
    round_holdings,
    smallest_place,
)
from portfolio_robust.numerics.compiled import Floats, Indices, kernel, leaf
from portfolio_robust.numerics.stream import Stream, below, between, log_uniform, uniform

_REACH = 0.1  # of the population: how far along the front a mate can be
_STRIP = 1.5  # members, in roots of the population
_BLEND_FROM, _BLEND_TO = -0.5, 1.0  # where a child lies, with its parent at 0 and the mate at 1
_TRANSFER, _SWAP, _ADD = 0.5, 0.75, 0.9  # cumulative chances of the moves; the rest drop a holding
_SMALLEST_SHARE = 1e-3  # of a holding, that a transfer moves


@kernel
def winding_order(objectives: Floats, stream: Stream) -> Indices:
    """Line up a front of more dimensions: in strips of one random objective, and to and fro along another."""
    n_objectives, size = objectives.shape
    across = below(stream, n_objectives)
    along = (across + 1 + below(stream, n_objectives - 1)) % n_objectives
    orders, width = sorted_orders(objectives), _STRIP * math.sqrt(size)
    keys, offset = np.empty((1, size)), uniform(stream)
    for place in range(size):
        keys[0, orders[across, place]] = int(offset + place / width)
    for place in range(size):
        member = orders[along, place]
        keys[0, member] += (size - 1 - place if keys[0, member] % 2 else place) / size
    return sorted_orders(keys)[0]


@leaf
def _neighbour(by_risk: Indices, place: int, stream: Stream) -> int:
    """Draw a member near that place on the front. The nearer it is, the likelier."""
    distance = int(log_uniform(stream, 1.0, 2.0 + _REACH * len(by_risk)))
    other = place + distance * (2 * below(stream, 2) - 1)
    if not 0 <= other < len(by_risk):
        other = min(max(2 * place - other, 0), len(by_risk) - 1)
    return by_risk[other]


@leaf
def _along(origin: Floats, scale: float, plus: Floats, minus: Floats, lowest: float, child: Floats) -> None:
    for gene in range(len(child)):
        child[gene] = min(max(origin[gene] + scale * (plus[gene] - minus[gene]), lowest), 1.0)


@kernel
def _places(by_risk: Indices) -> Indices:
    places = np.empty(len(by_risk), np.uint32)
    for place in range(len(by_risk)):
        places[by_risk[place]] = place
    return places


@kernel
def blend_neighbours(
    members: Floats, by_risk: Indices, parents: Indices, chance: float, lowest: float, children: Floats, stream: Stream
) -> None:
    """Make each child from its parent, moved with that chance along the line to a neighbour."""
    places = _places(by_risk)
    for child in range(len(children)):
        parent = members[parents[child]]
        if uniform(stream) < chance:
            mate = members[_neighbour(by_risk, places[parents[child]], stream)]
            _along(parent, between(stream, _BLEND_FROM, _BLEND_TO), mate, parent, lowest, children[child])
        else:
            copy_row(parent, children[child])


@kernel
def neighbour_trials(
    members: Floats, by_risk: Indices, cr: float, f: float, lowest: float, trials: Floats, stream: Stream
) -> None:
    """Fill `trials`. With chance `cr`, one is its target plus f times the difference of two of its neighbours."""
    places = _places(by_risk)
    for target in range(len(members)):
        plus, minus = _neighbour(by_risk, places[target], stream), _neighbour(by_risk, places[target], stream)
        scale = f if uniform(stream) < cr else 0.0
        _along(members[target], scale, members[plus], members[minus], lowest, trials[target])


@leaf
def _move(portfolio: Floats, held: Indices, count: int, limits: Limits, lowest: float, stream: Stream) -> None:
    """Transfer weight between two holdings, or swap, add or drop one."""
    move, has_outsiders = uniform(stream), count < len(portfolio)
    # Small holdings are the likelier to be wrong: of two at random, take the smaller.
    place, other = below(stream, count), below(stream, count)
    weaker = place if abs(portfolio[held[place]]) <= abs(portfolio[held[other]]) else other
    if move < _TRANSFER or not has_outsiders:
        taker = held[(place + 1 + below(stream, count - 1)) % count]
        amount = portfolio[held[place]] * log_uniform(stream, _SMALLEST_SHARE, 1.0)
        portfolio[held[place]] -= amount
        portfolio[taker] += amount
    elif move < _SWAP or (move < _ADD and count >= limits.most):
        count = add_random(portfolio, held, count, portfolio[held[weaker]], stream)
        drop(portfolio, held, count, weaker)
    elif move < _ADD:
        size = log_uniform(stream, limits.floor, max(limits.floor, 0.5))
        add_random(portfolio, held, count, -size if lowest < 0.0 and below(stream, 2) else size, stream)
    else:
        drop(portfolio, held, count, smallest_place(portfolio, held, count))


@kernel
def move_holdings(portfolios: Floats, every: int, chance: float, limits: Limits, lowest: float, stream: Stream) -> None:
    """Make one move, with that chance, in rows 0, `every`, 2 × `every` and so on."""
    held = np.empty(portfolios.shape[1], np.uint32)
    for row in range(0, len(portfolios), every):
        if uniform(stream) < chance:
            portfolio = portfolios[row]
            _move(portfolio, held, round_holdings(portfolio, held, limits, stream), limits, lowest, stream)
