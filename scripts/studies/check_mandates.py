"""Fronts with groups, cash and short positions against optima: python -m scripts.studies.check_mandates FOLDER

On the latest 120 months of 8 and of 49 assets, with a rate of 2% and a fee of 0.5% a year. Convex mandates are
compared with 400 points by cvxpy. Those that limit the holdings are compared with SCIP at six returns.
"""

import argparse
import time
from pathlib import Path

import moocore
import numpy as np
import pandas as pd

from portfolio_robust import Constraints, PortfolioProblem
from portfolio_robust.algorithms.catalogue import make_entrant
from portfolio_robust.model.front import Front
from scripts.convex import Oracle
from scripts.data_sets import convex_mandates, histories
from scripts.measuring import print_header, print_row
from scripts.studies.check_tail_risk import excess

RATE, FEE = 1.02 ** (1 / 12) - 1, 1.005 ** (1 / 12) - 1
ENTRANTS = ["markowitz", {"name": "gde3", "operators": "sparse"}]


def fronts(returns: pd.DataFrame, limits: Constraints) -> list[tuple[Front, float]]:
    """Give each entrant's front, and the CPU time that it takes once its kernels are loaded."""
    found = []
    for entrant in map(make_entrant, ENTRANTS):
        for _ in range(2):
            started = time.process_time()
            front = entrant.solve(PortfolioProblem(returns, limits, risk_free=RATE, borrow_fee=FEE), 0).front
        found.append((front, time.process_time() - started))
    return found


def hypervolume_share(front: Front, best: np.ndarray) -> float:
    """Scale both by the optimum's range, with the corner at 1.1."""
    points = [np.column_stack([front.risk, -front.expected_return]), best * [1, -1]]
    ours, theirs = (
        moocore.hypervolume((own - points[1].min(axis=0)) / np.ptp(points[1], axis=0), ref=[1.1, 1.1]) for own in points
    )
    return ours / theirs


def convex(tables: dict[int, pd.DataFrame]) -> None:
    print_header("Share of the optimum's hypervolume", "Assets", "Mandate", "markowitz", "gde3, sparse")
    for n_assets, returns in tables.items():
        for title, keys in convex_mandates(list(returns)).items():
            limits = Constraints(**keys)
            oracle = Oracle(returns, limits, RATE, FEE)
            calmest, top = oracle.least_risk(), oracle.most_return()
            targets = np.linspace(calmest[1], top[1] - 1e-9, 400)
            best = np.array([oracle.least_risk(target) for target in targets])
            print_row(
                n_assets, title, *(f"{hypervolume_share(front, best):.4f}" for front, _ in fronts(returns, limits))
            )


def ten_holdings(returns: pd.DataFrame, seconds: float) -> None:
    titles = "markowitz", "gde3, sparse", "Proven", "SCIP, 50 points", "markowitz", "gde3"
    print_header("At most ten holdings of 2%: more risk than SCIP's, and time", "Mandate", *titles)
    for title in ("130/30", "market neutral"):
        limits = Constraints(**convex_mandates(list(returns))[title] | {"max_assets": 10, "min_weight": 0.02})
        options = {"scip_params": {"limits/time": seconds}}
        oracle = Oracle(returns, limits, RATE, FEE, counts_holdings=True, solver_options=options)
        found = fronts(returns, limits)
        low, high = found[0][0].expected_return[0], oracle.most_return()[1]
        started, best, proven = time.process_time(), [], 0
        for target in low + np.linspace(0.1, 0.9, 6) * (high - low):
            best.append((oracle.least_risk(target)[0], target))
            proven += oracle.status == "optimal"
        theirs = (time.process_time() - started) * 50 / 6
        gaps = (f"{excess(front, np.array(best)):+.2%}" for front, _ in found)
        print_row(title, *gaps, f"{proven} of 6", f"{theirs:.0f} s", *(f"{taken:.2f} s" for _, taken in found))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=60, help="SCIP's limit for each point")
    parser.add_argument("--end", help="the window's last month")
    given = parser.parse_args()
    tables = {n_assets: history[: given.end].tail(120) for n_assets, history in histories(given.folder).items()}
    convex(tables)
    ten_holdings(tables[49], given.seconds)


if __name__ == "__main__":
    main()
