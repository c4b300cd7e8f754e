"""Seeded convex problems that are hard for an active-set method, and a check of their frontiers against Clarabel."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust import Constraints, PortfolioProblem
from portfolio_robust.errors import InfeasibleError
from portfolio_robust.frontiers.reference import reference_frontier
from portfolio_robust.model.limits.turnover import Turnover
from scripts.convex import Oracle

_RATE, _FEE = 0.001, 0.0005
_PLAIN_SHARE = 0.15  # of the problems have the paper's kind of limits, which another kernel traces
RISK_TOLERANCE = 1e-5  # a month, where an asset has 0.01 to 0.08
RETURN_TOLERANCE = 1e-7
_ROUNDING = 1e-15


class Case(NamedTuple):
    problem: PortfolioProblem
    oracle: Oracle


class Gaps(NamedTuple):
    """How far our frontier falls short of Clarabel's."""

    least_risk: float
    middle_risk: float  # at the return halfway up
    most_return: float

    @property
    def is_whole(self) -> bool:
        return (
            max(abs(self.least_risk), self.middle_risk) <= RISK_TOLERANCE and abs(self.most_return) <= RETURN_TOLERANCE
        )


def _returns(rng: np.random.Generator) -> pd.DataFrame:
    """Draw a window with duplicates, constants, mixtures or equal means, and perhaps fewer periods than assets."""
    n_periods, n_assets = rng.choice([8, 24, 60]), rng.choice([4, 9, 16, 30])
    noise = rng.normal(size=(n_periods, n_assets)) + rng.normal(size=(n_periods, 1))
    values = rng.uniform(0, 0.012, n_assets) + noise * rng.uniform(0.007, 0.055, n_assets)
    for _ in range(rng.integers(1, 5)):
        changed, first, second = rng.choice(n_assets, 3, replace=False)
        values[:, changed] = [
            values[:, first],
            values[:, first],
            values[:, first] + 0.001,
            rng.choice([0, _RATE, 0.003]),
            (values[:, first] + values[:, second]) / 2,
            values[:, changed] - values[:, changed].mean() + values[:, first].mean(),
        ][rng.integers(6)]
    if rng.random() < 0.05:
        values += 0.005 - values.mean(axis=0)
    return pd.DataFrame(values, columns=[f"a{number}" for number in range(n_assets)])


def _groups(rng: np.random.Generator, names: list[str]) -> dict[str, dict]:
    """Draw groups, some of which repeat another or complete it to the budget."""
    groups = {}
    for number in range(rng.integers(3)):
        inside = rng.choice(names, rng.integers(1, len(names)), replace=False).tolist()
        low = rng.choice([0.1, 0.3])
        high = low + rng.choice([0, 0.3])
        groups[f"g{number}"] = {"assets": inside, "min_weight": low, "max_weight": high}
        if rng.random() < 0.2:
            groups[f"same{number}"] = groups[f"g{number}"]
        if rng.random() < 0.3:
            rest = [name for name in names if name not in inside]
            groups[f"rest{number}"] = {"assets": rest, "min_weight": 1 - high, "max_weight": 1 - low}
    return groups


def draw_case(seed: int) -> Case | None:
    """Give the problem of a seed, or None if its limits conflict."""
    rng = np.random.default_rng(seed)
    returns = _returns(rng)
    size = returns.shape[1]
    min_cash, max_cash = [(0, 0), (0, 0), (-0.3, 0.5), (0, 1)][rng.integers(4)]
    limits = Constraints(
        min_assets=1,
        max_assets=size,
        min_weight=0,
        max_weight=rng.choice([0.25, 0.5, 1]),
        max_short=rng.choice([0, 0, 0.3, 1]),
        min_cash=min_cash,
        max_cash=max_cash,
        groups=_groups(rng, list(returns)),
    )
    if rng.random() < _PLAIN_SHARE:
        limits = Constraints(min_assets=1, max_assets=size, min_weight=0, max_weight=limits.max_weight)
        return Case(PortfolioProblem(returns, limits), Oracle(returns, limits))
    held = np.full(size, 1 / size) if rng.random() < 0.5 else rng.dirichlet(np.ones(size))
    charges = rng.choice([0, 0.0003, 0.002]) * (np.ones(size) if rng.random() < 0.7 else rng.random(size))
    most = rng.choice([np.inf, np.inf, 0.4])
    turnover = Turnover(tuple(held), most, tuple(charges))
    try:
        problem = PortfolioProblem(returns, limits, turnover=turnover, risk_free=_RATE, borrow_fee=_FEE)
    except InfeasibleError:
        return None
    return Case(problem, Oracle(returns, limits, _RATE, _FEE, held, charges, most if most < 1 else None))


def gaps(case: Case) -> Gaps:
    """Compare both ends of the frontier and its middle with Clarabel's."""
    problem, oracle = case
    frontier = reference_frontier(problem.scenario, problem.region).frontier
    found = problem.forecasts(frontier.portfolios(frontier.risk_levels(3)))
    is_flat = np.ptp(found.expected) < _ROUNDING  # then rounding alone decides which portfolios have more return
    return Gaps(
        found.risk[0] - oracle.least_risk()[0],
        0.0 if is_flat else found.risk[1] - oracle.least_risk(found.expected[1] - 1e-10)[0],
        oracle.most_return()[1] - found.expected[2],
    )
