"""Tournaments, which choose parents and leaders."""

import numpy as np

from portfolio_robust.algorithms.kernels.ranking import dominance
from portfolio_robust.model.compiled import Floats, Indices, kernel, leaf
from portfolio_robust.model.stream import Stream, below


@leaf
def other_than(stream: Stream, size: int, member: int) -> int:
    """A random member other than this one, unless it is the only one."""
    other = below(stream, size - 1)
    return min(other + (other >= member), size - 1)


@kernel
def tournaments(objectives: Floats, merit: Floats, count: int, entrants: int, stream: Stream) -> Indices:
    """The winners of `count` tournaments: by dominance, then by higher merit, then by the luck of the draw.

    With no rows in `objectives`, merit alone decides.
    """
    winners = np.empty(count, np.uint32)
    for tournament in range(count):
        winner = below(stream, len(merit))
        for _ in range(entrants - 1):
            rival = other_than(stream, len(merit), winner)
            relation = dominance(objectives, rival, winner)
            has_more_merit = merit[np.uint32(rival)] > merit[np.uint32(winner)]
            winner = rival if 2 * relation + has_more_merit > 0 else winner
        winners[tournament] = winner
    return winners


NO_DOMINANCE = np.empty((0, 0))
