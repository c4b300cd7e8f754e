"""Optima by cvxpy in risk, return and a score, and hypervolume by moocore, written apart from the package."""

from collections.abc import Callable

import cvxpy as cp
import moocore
import numpy as np
import pandas as pd

from scripts.convex import PERCENT, Oracle

_CORNER = 1.1
_INSIDE = 1e-7  # of a range, so that its end is feasible for the solver


def points_of(weights: np.ndarray, returns: pd.DataFrame, scores: pd.Series) -> np.ndarray:
    """Give each portfolio's volatility, negated mean return and negated score, as a row."""
    paths = weights @ returns.to_numpy().T
    return np.column_stack([paths.std(axis=1, ddof=1), -paths.mean(axis=1), -weights @ scores.to_numpy()])


def grid_of_optima(oracle: Oracle, scores: pd.Series, size: int) -> np.ndarray:
    """Give the least-risk weights under `size` floors on the score, and for each under `size` floors on the return.

    The floors on the score run from the lowest along the plain frontier to the highest that is feasible.
    """
    score, net = scores.to_numpy() @ oracle.weights, PERCENT * oracle.net
    least_score, least_net = cp.Parameter(), cp.Parameter()
    rules = [*oracle.rules, score >= least_score]
    calmest = cp.Problem(cp.Minimize(cp.norm(oracle.exposures)), [*rules, net >= least_net])
    richest = cp.Problem(cp.Maximize(net), rules)

    def frontier(floor: float) -> list[np.ndarray]:
        least_score.value = floor
        most = richest.solve(solver="CLARABEL")
        least_net.value = most - PERCENT
        calmest.solve(solver="CLARABEL")
        found = []
        for level in np.linspace(net.value, most - _INSIDE * abs(most), size):
            least_net.value = level
            calmest.solve(solver="CLARABEL")
            if oracle.weights.value is not None:
                found.append(oracle.weights.value)
        return found

    highest = cp.Problem(cp.Maximize(score), oracle.rules).solve(solver="CLARABEL")
    lowest = (frontier(-1e3 * scores.abs().max()) @ scores.to_numpy()).min()
    floors = lowest + (highest - lowest) * np.linspace(0, 1 - _INSIDE, size)
    return np.array([weights for floor in floors for weights in frontier(floor)])


def volume_against(reference: np.ndarray) -> Callable[[np.ndarray], float]:
    """Give a function of points: their hypervolume as a share of the reference's, both scaled by its range."""
    reference = moocore.filter_dominated(reference)
    ideal, ranges = reference.min(axis=0), np.ptp(reference, axis=0)

    def volume(points: np.ndarray) -> float:
        return moocore.hypervolume((points - ideal) / ranges, ref=np.full(len(ideal), _CORNER))

    whole = volume(reference)
    return lambda points: volume(points) / whole
