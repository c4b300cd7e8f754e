"""The table that a window is estimated from. Every better estimate is a change to it.

Bootstraps, risk measures and modes then work on the changed table as they would on the window itself.
"""

from typing import NamedTuple

import numpy as np

from portfolio_robust.model.scenarios.filtering import filtered, filtered_together
from portfolio_robust.numerics.compiled import Floats, Integers
from portfolio_robust.returns.spans import on_benchmark_spans

_SINGULAR = 1e-12  # an eigenvalue, as a share of the largest


class EstimationTable(NamedTuple):
    """The returns that a window's scenarios are drawn from, by period and asset, with what goes beside them."""

    returns: Floats  # [period, asset]
    benchmark: Floats | None = None  # only where risk is measured against it
    has_cash: bool = False
    covariance: Floats | None = None  # the user's, where these periods are too few to be given it
    index_weights: Floats | None = None  # of which the benchmark is then the returns in any changed table

    @classmethod
    def of(
        cls,
        returns: Floats,
        benchmark: Floats | None,
        has_cash: bool,
        rate: float,
        past_rates: Floats | None,
        index: Floats | None = None,
    ) -> "EstimationTable":
        """Take a window, whose assets expect their mean excess return plus today's rate.

        The returns of days on which the benchmark was closed count toward its next day, as its own do. The weights of
        an `index` take a benchmark's place.
        """
        index = None if benchmark is None else index
        if index is None and benchmark is not None and np.isnan(benchmark).any():
            spanned, benchmark = on_benchmark_spans(returns, benchmark)
            spanned, benchmark = np.nan_to_num(spanned), np.nan_to_num(benchmark)
            returns = spanned + (returns.mean(axis=0) - spanned.mean(axis=0))
        if past_rates is not None and (shift := np.nanmean(rate - past_rates)):
            returns = returns + shift
        return cls(returns, benchmark, has_cash, index_weights=index)._with_returns(returns)

    def _with_returns(self, returns: Floats) -> "EstimationTable":
        return self._replace(
            returns=returns, benchmark=self.benchmark if self.index_weights is None else returns @ self.index_weights
        )

    def without(self, periods: Integers) -> "EstimationTable":
        benchmark = None if self.benchmark is None else np.delete(self.benchmark, periods)
        return EstimationTable(
            np.delete(self.returns, periods, axis=0), benchmark, self.has_cash, index_weights=self.index_weights
        )

    def active_returns(self) -> Floats:
        """Give the returns less the benchmark's, with a last column for cash if there can be any."""
        assert self.benchmark is not None
        returns = np.pad(self.returns, ((0, 0), (0, 1))) if self.has_cash else self.returns
        return returns - self.benchmark[:, None]

    def filtered(self, half_life: float) -> "EstimationTable":
        """Bring it to today's volatility. Active returns share one scale, or a replica would get a tracking error."""
        if self.benchmark is None or self.index_weights is not None:
            return self._with_returns(filtered(self.returns, half_life))
        active = filtered_together(self.active_returns(), half_life)
        benchmark = -active[:, -1] if self.has_cash else filtered(self.benchmark[:, None], half_life)[:, 0]
        return self._replace(returns=active[:, : self.returns.shape[1]] + benchmark[:, None], benchmark=benchmark)

    def with_mean(self, mean: Floats) -> "EstimationTable":
        """Shift each column to have that mean. One whose mean is NaN stays."""
        return self._with_returns(self.returns + np.nan_to_num(mean - self.returns.mean(axis=0)))

    def with_covariance(self, covariance: Floats) -> "EstimationTable":
        """Multiply the deviations by S^(−1/2) Σ^(1/2), so that their covariance S becomes Σ.

        A benchmark keeps its regression on the assets, and its residuals. If S is singular, the periods stay as
        they are, and Σ is kept beside them.
        """
        mean = self.returns.mean(axis=0)
        moves = (np.ptp(self.returns, axis=0) > 0) | (np.diag(covariance) > 0)
        deviations = (self.returns - mean)[:, moves]
        if len(deviations) <= moves.sum() or not moves.any():
            return self._replace(covariance=covariance)
        # With deviations = U D Vᵀ, multiplying by S^(−1/2) leaves U Vᵀ √(T − 1).
        left, spreads, right = np.linalg.svd(deviations, full_matrices=False)
        if spreads[-1] ** 2 <= _SINGULAR * spreads[0] ** 2:
            return self._replace(covariance=covariance)
        variances, axes = np.linalg.eigh(covariance[np.ix_(moves, moves)])
        root = axes * np.sqrt(variances.clip(min=0)) @ axes.T
        changed = left @ right @ root * np.sqrt(len(deviations) - 1)
        returns = self.returns.copy()
        returns[:, moves] = mean[moves] + changed
        if self.benchmark is None or self.index_weights is not None:
            return self._with_returns(returns)
        exposures = right.T @ (left.T @ self.benchmark / spreads)
        return self._replace(returns=returns, benchmark=self.benchmark + (changed - deviations) @ exposures)
