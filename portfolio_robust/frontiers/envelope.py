"""The frontier of many sets of holdings together: the best of their segments at each level of risk."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from portfolio_robust.frontiers.critical_line import CURVE, GAIN, NO_ASSET, RETURN, SLOPE, VARIANCE, trace
from portfolio_robust.numerics.compiled import Flags, Floats, Integers, kernel, leaf

_PRUNING_LEVELS = 400
_SAME_VARIANCE = 1 + 1e-11  # a portfolio on a corner must not miss that corner by rounding


@leaf
def _position(curve: Floats, variance: float) -> float:
    """Give how far along a segment, from 0 to 1, the variance stays within the given one."""
    room = variance - curve[VARIANCE]
    if room >= curve[SLOPE] + curve[CURVE]:
        return 1.0
    if room <= 0.0:
        return 0.0
    return 2.0 * room / (curve[SLOPE] + math.sqrt(curve[SLOPE] ** 2 + 4.0 * curve[CURVE] * room))


@leaf
def _first_at_least(ascending: Floats, value: float) -> int:
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ascending[middle] < value else (low, middle)
    return low


@kernel
def _best(curves: Floats, variances: Floats) -> tuple[Floats, Integers, Floats]:
    """Give the highest return within each of the ascending variances, with its segment and position."""
    returns = np.full(len(variances), -np.inf)
    segments, positions = np.zeros(len(variances), np.int64), np.zeros(len(variances))
    for segment in range(len(curves)):
        curve = curves[segment]
        for level in range(_first_at_least(variances, curve[VARIANCE]), len(variances)):
            position = _position(curve, variances[level])
            reached = curve[RETURN] + curve[GAIN] * position
            if reached > returns[level]:
                returns[level], segments[level], positions[level] = reached, segment, position
            if position == 1.0:
                break
    for level in range(1, len(variances)):
        if returns[level - 1] >= returns[level]:
            returns[level] = returns[level - 1]
            segments[level], positions[level] = segments[level - 1], positions[level - 1]
    return returns, segments, positions


@kernel
def _may_matter(curves: Floats, variances: Floats, returns: Floats) -> Flags:
    """Flag the segments to keep. One goes if, between any two levels, it stays below the lower level's return."""
    matters = np.zeros(len(curves), np.bool_)
    for segment in range(len(curves)):
        curve = curves[segment]
        for level in range(_first_at_least(variances, curve[VARIANCE]), len(variances)):
            position = _position(curve, variances[level])
            matters[segment] = level == 0 or curve[RETURN] + curve[GAIN] * position >= returns[level - 1]
            if matters[segment] or position == 1.0:
                break
    return matters


@dataclass(frozen=True)
class Envelope:
    """The best of many segments of frontiers (see `critical_line`). Risks and returns are per period."""

    n_assets: int
    assets: Integers  # [segment, place]; one that is sold short counts on from `n_assets`
    lines: Floats
    curves: Floats

    @classmethod
    def of_sets(cls, covariance: Floats, mean: Floats, sets: Integers, floor: float, cap: float) -> Self:
        return cls(len(mean), *trace(covariance, mean, sets, floor, cap)).pruned()

    def joined(self, other: Self) -> Self:
        """Give the best of both frontiers."""
        parts: Any = ((self.assets, other.assets), (self.lines, other.lines), (self.curves, other.curves))
        assets, lines, curves = (np.concatenate(pair) for pair in parts)
        return type(self)(self.n_assets, assets, lines, curves).pruned()

    def pruned(self) -> Self:
        """Give the same frontier without the segments that are nowhere the best."""
        if not len(self.curves):
            return self
        variances = np.linspace(*self.risk_range, _PRUNING_LEVELS) ** 2 * _SAME_VARIANCE
        kept = _may_matter(self.curves, variances, _best(self.curves, variances)[0])
        return type(self)(self.n_assets, self.assets[kept], self.lines[kept], self.curves[kept])

    @property
    def risk_range(self) -> tuple[float, float]:
        """The least risk, and the risk of the highest return."""
        top_returns = self.curves[:, RETURN] + self.curves[:, GAIN]
        highest = self.curves[top_returns >= top_returns.max() - 1e-13 * np.abs(top_returns).max()]
        least = self.curves[:, VARIANCE].min()
        top = (highest[:, VARIANCE] + highest[:, SLOPE] + highest[:, CURVE]).min()
        return math.sqrt(least), math.sqrt(max(top, least))

    def risk_levels(self, count: int) -> Floats:
        """Give `count` risks at even steps, from the least to that of the highest return."""
        return np.linspace(*self.risk_range, count)

    def _locate(self, risks: Floats) -> tuple[Floats, Integers, Floats]:
        order = np.argsort(risks)
        returns, segments, positions = _best(self.curves, risks[order] ** 2 * _SAME_VARIANCE)
        back = np.argsort(order)
        return returns[back], segments[back], positions[back]

    def best_return(self, risks: Floats) -> Floats:
        """Give the highest return at no more than each risk, or -inf where no portfolio has so little."""
        return self._locate(risks)[0]

    def portfolios(self, risks: Floats) -> Floats:
        """Give `weights[risk, asset]` that reach `best_return`, for risks within the frontier's range."""
        _, segments, positions = self._locate(risks)
        assets = self.assets[segments]
        held = self.lines[segments, 0] + positions[:, None] * self.lines[segments, 1]
        weights = np.zeros((len(risks), self.n_assets))
        rows, places = np.nonzero(assets != NO_ASSET)
        weights[rows, assets[rows, places] % self.n_assets] = held[rows, places]
        return weights

    def holdings_and_appetites(self, risks: Floats) -> tuple[Integers, Floats]:
        """Give for each risk the best set, and the λ at which its portfolio minimises ½ wᵀΣw − λ μᵀw."""
        _, segments, positions = self._locate(risks)
        curves = self.curves[segments]
        variance_rate = curves[:, SLOPE] + 2 * curves[:, CURVE] * positions
        gains = np.where(curves[:, GAIN] > 0, curves[:, GAIN], np.inf)
        return self.assets[segments], variance_rate / (2 * gains)
