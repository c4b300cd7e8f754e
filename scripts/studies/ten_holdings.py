"""Ten holdings and an ESG objective, against SCIP: python -m scripts.studies.ten_holdings

SCIP finds the least risk under a grid of floors on the return and the score. Each entrant gives one front.
"""

import argparse
import statistics
import time

import numpy as np
import pandas as pd

from portfolio_robust import Constraints, PortfolioProblem
from portfolio_robust.algorithms.catalogue import make_entrant
from scripts.benchmarks.bench_objectives import LIMITS, SEEDS, WINDOWS
from scripts.convex import Oracle
from scripts.data_sets import euro_stoxx
from scripts.measuring import print_header, print_row
from scripts.surfaces import grid_of_optima, points_of, volume_against

TEN_HOLDINGS = Constraints(min_assets=5, max_assets=10, min_weight=0.02, max_weight=0.2)
ENTRANTS = {
    "markowitz": {"name": "markowitz"},
    "sparse gde3": {"name": "gde3", "operators": "sparse"},
    "sparse spea2": {"name": "spea2", "operators": "sparse"},
    "nsga2": {"name": "nsga2"},
}
_ROUNDING = 1e-9


def scip_optima(returns: pd.DataFrame, scores: pd.Series, size: int, seconds: float) -> tuple[np.ndarray, int]:
    """Give SCIP's portfolios, and how many it proved. The floors are the optima without a limit on holdings."""
    relaxed = points_of(grid_of_optima(Oracle(returns, LIMITS), scores, size), returns, scores)
    found, n_proved = [], 0
    for least_return, least_score in np.unique(-relaxed[:, 1:].round(7), axis=0):
        options = {"scip_params": {"limits/time": seconds}}
        oracle = Oracle(returns, TEN_HOLDINGS, counts_holdings=True, solver_options=options)
        oracle.rules.append(scores.to_numpy() @ oracle.weights >= least_score)
        if oracle.least_risk(least_return) is not None:
            found.append(oracle.weights.value)
            n_proved += oracle.status == "optimal"
    return np.array(found), n_proved


def excess_risks(points: np.ndarray, optima: np.ndarray) -> list[float]:
    """For each optimum that some point matches in return and score, give how much more risk the calmest such has."""
    excesses = []
    for optimum in optima:
        matches = (points[:, 1:] <= optimum[1:] + _ROUNDING).all(axis=1)
        if matches.any():
            excesses.append(points[matches, 0].min() / optimum[0] - 1)
    return excesses


def compare(window: str, size: int, seconds: float) -> None:
    returns, scores = euro_stoxx(*WINDOWS[window])
    started = time.process_time()
    weights, n_proved = scip_optima(returns, scores, size, seconds)
    scip_seconds = time.process_time() - started
    optima = points_of(weights, returns, scores)
    share = volume_against(optima)

    print_header(window, "Entrant", "Seconds", "Hypervolume", "Median risk above SCIP's", "Floors reached")
    print_row(f"SCIP, {n_proved} of {len(optima)} proved", f"{scip_seconds:.0f}", "1", "", "")
    problem = PortfolioProblem(returns, TEN_HOLDINGS, objectives={"esg": {"loadings": scores, "goal": "max"}})
    for label, settings in ENTRANTS.items():
        entrant = make_entrant(settings)
        entrant.warm_up().solve(problem, 0)
        seeds = SEEDS if entrant.is_random else [0]
        started = time.process_time()
        fronts = [points_of(entrant.solve(problem, seed).front.weights, returns, scores) for seed in seeds]
        each = (time.process_time() - started) / len(seeds)
        excesses = [excess_risks(front, optima) for front in fronts]
        print_row(
            label,
            f"{each:.2f}",
            f"{statistics.fmean(map(share, fronts)):.3f}",
            f"{statistics.fmean(map(statistics.median, excesses)):.1%}",
            f"{statistics.fmean(map(len, excesses)) / len(optima):.0%}",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--grid", type=int, default=8, help="floors on the score, and for each on the return")
    parser.add_argument("--seconds", type=float, default=30, help="SCIP's limit for one portfolio")
    options = parser.parse_args()
    with np.errstate(invalid="ignore"):  # cvxpy multiplies infinite bounds by 0
        for window in WINDOWS:
            compare(window, options.grid, options.seconds)


if __name__ == "__main__":
    main()
