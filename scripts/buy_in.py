"""Frangioni and Gentile's instances, in which each asset has a least and a most size of its own."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust import Constraints, PortfolioProblem
from portfolio_robust.returns import instances

_VARIANCE_UNIT = 1e-6  # the files' variances are in the thousands, which no table of returns has


class Instance(NamedTuple):
    """A problem, the return that it must reach, and the least variance that is proven to reach it."""

    problem: PortfolioProblem
    least_return: float
    least_variance: float

    def excess(self, risk: np.ndarray, mean: np.ndarray) -> float:
        """Give the share of variance above the optimum, for the calmest of these portfolios that reaches the return."""
        return float(risk[mean >= self.least_return].min() ** 2 / self.least_variance - 1)


def optima(folder: Path) -> pd.Series:
    """Give the least variances by instance, from optima.csv."""
    return pd.read_csv(folder / "optima.csv", index_col="instance")["least_variance"]


def read_instance(folder: Path, name: str) -> Instance:
    """Read NAME.txt, NAME.mat, NAME.bds and NAME.rho."""
    mean = np.loadtxt(folder / f"{name}.txt", skiprows=1)[:, 0]
    covariance = np.array((folder / f"{name}.mat").read_text().split()[1:], float).reshape(len(mean), -1)
    names = [f"asset{number + 1}" for number in range(len(mean))]
    returns = instances.Instance(names, mean, _VARIANCE_UNIT * covariance).stand_in().iloc[:-1]
    sizes = zip(returns, np.loadtxt(folder / f"{name}.bds").tolist(), strict=True)
    assets = {asset: {"min_weight": floor, "max_weight": cap} for asset, (floor, cap) in sizes}
    limits = Constraints(min_assets=1, max_assets=len(mean), min_weight=0, max_weight=1, assets=assets)
    least_return = float((folder / f"{name}.rho").read_text().split()[0])  # a remark may follow
    return Instance(PortfolioProblem(returns, limits), least_return, _VARIANCE_UNIT * optima(folder)[name])
