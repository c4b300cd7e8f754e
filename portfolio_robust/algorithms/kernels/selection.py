"""Tournaments, which choose parents and leaders."""

import numpy as np

from portfolio_robust.algorithms.kernels.ranking import dominance
from portfolio_robust.numerics.compiled import Floats, Indices, kernel, unsigned
from portfolio_robust.numerics.stream import Stream, below


@kernel
def tournaments(objectives: Floats, merit: Floats, count: int, n_rivals: int, stream: Stream) -> Indices:
    """Give the winners of `count` tournaments: by dominance, then by higher merit, then by the luck of the draw.

    Rivals are dealt from a shuffled deck, as in jMetal and pymoo, so all members compete equally often. With no rows in
    `objectives`, merit alone decides.
    """
    size = len(merit)
    winners, deck = np.empty(count, np.uint32), np.empty(size, np.uint32)
    for member in range(size):
        deck[member] = member
    left = 0
    for tournament in range(count):
        left = left if left >= n_rivals else size
        for dealt in range(min(n_rivals, size)):
            place = unsigned(below(stream, left))
            left -= 1
            rival = deck[place]
            deck[place], deck[unsigned(left)] = deck[unsigned(left)], rival
            winner = winners[tournament] if dealt else rival
            advantage = 2 * dominance(objectives, rival, winner) + (merit[rival] > merit[winner])
            winners[tournament] = rival if advantage > 0 else winner
    return winners


NO_DOMINANCE = np.empty((0, 0))
