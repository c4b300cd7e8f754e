"""The random stream of the kernels: SplitMix64 (Steele, Lea and Flood, 2014).

Passing a numpy Generator into a kernel costs more than some kernels do, so the state is a one-word array.
"""

import hashlib
import json
import math

import numpy as np
from numpy.typing import NDArray

from portfolio_robust.numerics.compiled import Floats, kernel, leaf

Stream = NDArray[np.uint64]

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MIX = np.uint64(0x94D049BB133111EB)


def seed_from(*keys: str | int) -> int:
    """Give a seed that depends on the keys alone, on every machine and in every process."""
    return int.from_bytes(hashlib.sha256(json.dumps(keys).encode()).digest()[:16], "big")


def new_stream(seed: int | np.random.Generator | None) -> Stream:
    return np.random.default_rng(seed).integers(2**64, size=1, dtype=np.uint64)


_FIXED_START = new_stream(0)


def fixed_stream() -> Stream:
    """Give the same stream every time, for steps whose result must depend on no seed."""
    return _FIXED_START.copy()


@leaf
def reserve(stream: Stream, count: int) -> np.uint64:
    """Take the next `count` draws, to be read with `uniform_at`. A loop over those waits for no stored state."""
    start = stream[0]
    stream[0] = start + np.uint64(count) * _INCREMENT
    return start


@leaf
def _bits_at(start: np.uint64, place: int) -> np.uint64:
    bits = start + np.uint64(place + 1) * _INCREMENT
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MIX
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIX
    return bits ^ (bits >> np.uint64(31))


@leaf
def uniform_at(start: np.uint64, place: int) -> float:
    return float(np.int64(_bits_at(start, place) >> np.uint64(11))) * 2.0**-53


@leaf
def random_bits(stream: Stream) -> np.uint64:
    return _bits_at(reserve(stream, 1), 0)


@leaf
def uniform(stream: Stream) -> float:
    """Draw a number from [0, 1)."""
    return uniform_at(reserve(stream, 1), 0)


@kernel
def uniforms(stream: Stream, count: int) -> Floats:
    """Draw what `count` calls of `uniform` would, in vector instructions."""
    start, drawn = reserve(stream, count), np.empty(count)
    for place in range(count):
        drawn[place] = uniform_at(start, place)
    return drawn


@leaf
def between(stream: Stream, low: float, high: float) -> float:
    return low + (high - low) * uniform(stream)


@leaf
def log_uniform(stream: Stream, low: float, high: float) -> float:
    return low * math.exp(uniform(stream) * math.log(high / low))


@leaf
def below(stream: Stream, count: int) -> int:
    """Draw one of 0, 1, ..., count - 1."""
    scaled = (random_bits(stream) >> np.uint64(32)) * np.uint64(count)
    return np.int64(scaled >> np.uint64(32))  # type: ignore[return-value]
