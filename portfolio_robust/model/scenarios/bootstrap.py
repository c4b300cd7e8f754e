"""Bootstraps: ways to draw the periods of a window again (the paper's Algorithm 3, and block versions)."""

import numpy as np

from portfolio_robust.numerics.compiled import Floats, Indices, kernel
from portfolio_robust.numerics.stream import Stream, below, uniform

IID, STATIONARY, MOVING_BLOCK = range(3)
SCHEMES = {"iid": IID, "stationary": STATIONARY, "moving_block": MOVING_BLOCK}


@kernel
def draw_periods(n_periods: int, scheme: int, block_length: int, stream: Stream) -> Indices:
    """Draw as many periods as the window has, with replacement.

    Stationary blocks (Politis and Romano, 1994) have a geometric length and wrap around the window's end.
    Moving blocks (Künsch, 1989) have a fixed length and lie inside the window.
    """
    periods = np.empty(n_periods, np.uint32)
    period = 0
    for place in range(n_periods):
        if scheme == MOVING_BLOCK:
            is_start = place % block_length == 0
            period = below(stream, n_periods - block_length + 1) if is_start else period + 1
        elif scheme == STATIONARY and place > 0 and uniform(stream) * block_length >= 1.0:
            period = (period + 1) % n_periods
        else:
            period = below(stream, n_periods)
        periods[place] = period
    return periods


@kernel
def draw_counts(n_periods: int, scheme: int, block_length: int, stream: Stream) -> Floats:
    """Draw a sample, and give how often it has each period. Its moments depend on nothing else."""
    counts = np.zeros(n_periods)
    for period in draw_periods(n_periods, scheme, block_length, stream):
        counts[period] += 1.0
    return counts
