"""Optima by cvxpy, written apart from the package so that they can check it."""

from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np
import pandas as pd

from portfolio_robust import Constraints

PERCENT = 100  # the solvers' tolerances are absolute


@dataclass
class Oracle:
    """One window's problem. Rates, the fee and `charges` on trades are per period, and loadings are by asset."""

    returns: pd.DataFrame
    limits: Constraints
    rate: float = 0.0
    fee: float = 0.0
    held: np.ndarray | None = None
    charges: np.ndarray | float = 0.0
    max_turnover: float | None = None
    counts_holdings: bool = False  # which makes it a mixed-integer problem, for SCIP
    solver_options: dict = field(default_factory=dict)
    covariance: np.ndarray | None = None  # in place of the sample's
    mean: np.ndarray | None = None  # the same
    impact: np.ndarray | None = None  # by asset, on |trade|^1.5
    largest_trades: np.ndarray | None = None  # by asset
    short_fees: np.ndarray | None = None  # by asset, in place of the fee
    index: np.ndarray | None = None  # weights, which the risk and the relative limits then count from

    def __post_init__(self) -> None:
        names, limits = list(self.returns), self.limits
        self.weights = weights = cp.Variable(len(names))
        cash, shorts = 1 - cp.sum(weights), cp.sum(cp.neg(weights))
        caps = np.array([limits.bounds_of(name)[1] for name in names])
        may_be_short = np.array([name not in limits.assets or limits.assets[name].short for name in names])
        short_caps = caps if limits.max_short_weight is None else np.full(len(names), limits.max_short_weight)
        self.rules = [weights <= caps, weights >= -short_caps * may_be_short * (limits.max_short > 0)]
        self.rules += [] if limits.max_gross is None else [cp.norm1(weights) <= limits.max_gross]
        active = weights if self.index is None else weights - self.index
        self.rules += [] if limits.max_active_weight is None else [cp.abs(active) <= limits.max_active_weight]
        for exposure in limits.exposures.values():
            loadings = np.array([exposure.loadings[name] for name in names])
            self.rules += self._between(
                loadings @ (active if exposure.relative else weights), exposure.min, exposure.max
            )
        self.rules += [shorts <= limits.max_short] * (limits.max_short > 0)
        self.rules += self._between(cash, limits.min_cash, limits.max_cash)
        for group in limits.groups.values():
            total = np.isin(names, group.assets) @ (active if group.relative else weights)
            self.rules += self._between(total, group.min_weight, group.max_weight)
        mean = self.returns.mean().to_numpy() if self.mean is None else self.mean
        on_shorts = self.fee * shorts if self.short_fees is None else self.short_fees @ cp.neg(weights)
        self.net = mean @ weights + self.rate * cash - self.fee * cp.neg(cash) - on_shorts
        if self.held is not None:
            trades = weights - self.held
            self.net -= cp.sum(cp.multiply(self.charges, cp.abs(trades)))
            if self.impact is not None:  # Clarabel fails on the powers of small numbers
                self.net -= self.impact @ cp.power(cp.abs(PERCENT * trades), 1.5) / PERCENT**1.5
            if self.largest_trades is not None:
                self.rules += [cp.abs(trades) <= self.largest_trades]
            if self.max_turnover is not None:
                self.rules += [cp.sum(side(trades)) <= self.max_turnover for side in (cp.pos, cp.neg)]
        if self.counts_holdings:
            self._count_holdings(caps)
        if self.covariance is not None:
            self.exposures = PERCENT * np.linalg.cholesky(self.covariance).T @ active
            return
        deviations = (self.returns - self.returns.mean()).to_numpy() / (len(self.returns) - 1) ** 0.5
        self.exposures = PERCENT * np.linalg.qr(deviations, mode="r") @ active

    @staticmethod
    def _between(value, low, high) -> list:
        if low is not None and low == high:
            return [value == low]
        return ([] if low is None else [value >= low]) + ([] if high is None else [value <= high])

    def _count_holdings(self, caps: np.ndarray) -> None:
        is_long, is_short = (cp.Variable(len(caps), boolean=True) for _ in range(2))
        floor, count = self.limits.min_weight, cp.sum(is_long + is_short)
        self.rules += [
            self.weights <= cp.multiply(caps, is_long) - floor * is_short,
            self.weights >= floor * is_long - cp.multiply(caps, is_short),
            is_long + is_short <= 1,
            count >= self.limits.min_assets,
            count <= self.limits.max_assets,
        ]

    def _solve(self, objective, rules: list) -> None:
        problem = cp.Problem(objective, self.rules + rules)
        problem.solve(solver="SCIP" if self.counts_holdings else "CLARABEL", **self.solver_options)
        self.status = problem.status

    def _point(self) -> tuple[float, float] | None:
        if self.weights.value is None:
            return None
        return float(np.linalg.norm(self.exposures.value)) / PERCENT, float(self.net.value)

    def least_risk(self, net_return: float | None = None) -> tuple[float, float] | None:
        """Give the risk and the net return of the calmest portfolio with at least that return, if there is one."""
        rules = [] if net_return is None else [PERCENT * self.net >= PERCENT * net_return]
        self._solve(
            cp.Minimize(cp.sum(cp.square(self.exposures)) if self.counts_holdings else cp.norm(self.exposures)), rules
        )
        return self._point()

    def most_return(self, risk: float | None = None) -> tuple[float, float] | None:
        """Give the risk and the net return of the best portfolio with at most that risk, if there is one."""
        rules = [] if risk is None else [cp.norm(self.exposures) <= PERCENT * risk]
        self._solve(cp.Maximize(PERCENT * self.net), rules)
        return self._point()

    def nearest(self, target: np.ndarray) -> np.ndarray | None:
        self._solve(cp.Minimize(cp.sum_squares(self.weights - target)), [])
        return self.weights.value
