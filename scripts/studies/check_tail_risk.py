"""Searches for CVaR and VaR against mixed-integer optima: python -m scripts.studies.check_tail_risk FOLDER

On the latest 120 months of 8, 18 and 49 assets, at six returns from that of the least risk to 90% of the way to
the most. The 18 are every second of the last 36 industries.
A cell is the mean, over those and three seeds, of how much more risk a front takes to reach the return.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Memory

from portfolio_robust import Constraints, PortfolioProblem
from portfolio_robust.algorithms.catalogue import make_entrant
from portfolio_robust.frontiers.reference import reference_frontier
from portfolio_robust.model.front import Front
from scripts.data_sets import histories, limits_for
from scripts.measuring import print_header, print_row
from scripts.optima import least_risk, most_return

SEARCHES = ("gde3", "nsga2", "spea2", "smpso")


def optima(returns: pd.DataFrame, limits: dict, risk: str, seconds: float) -> np.ndarray:
    """Rows of risk, return and whether it is proven."""
    constraints = Constraints(**limits)
    lowest = least_risk(returns, constraints, risk, -1, seconds)
    targets = lowest[1] + np.linspace(0, 0.9, 6) * (most_return(returns, constraints) - lowest[1])
    found = np.array([lowest, *(least_risk(returns, constraints, risk, own, seconds) for own in targets[1:])])
    found[:, 1] = targets
    return found


def excess(front: Front, best: np.ndarray) -> float:
    """Of the least risk among the front's own portfolios with at least each return. Nothing is interpolated."""
    rows = np.searchsorted(front.expected_return, best[:, 1] - 1e-12)
    return np.mean(np.append(front.risk, np.inf)[rows] / best[:, 0] - 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=60, help="the solver's limit for each point")
    parser.add_argument("--cache", type=Path, help="a folder in which to keep the optima")
    parser.add_argument("--end", help="the window's last month")
    parser.add_argument("--assets", type=int, nargs="+", default=[8, 18, 49])
    given = parser.parse_args()
    tables = histories(given.folder)
    tables[18] = tables[49].iloc[:, -36::2]
    solve = Memory(given.cache, verbose=0).cache(optima)
    print_header("More risk than the optimum", "Risk", "Assets", "Groups", "Proven", *SEARCHES, "Reference frontier")
    for risk in ("cvar", "var"):
        for history in map(tables.get, given.assets):
            for has_groups in (False, True):
                returns = history[: given.end].tail(120)
                limits = limits_for(list(returns), has_groups)
                best, problem = (
                    solve(returns, limits, risk, given.seconds),
                    PortfolioProblem(returns, limits, risk=risk),
                )
                entrants = [make_entrant({"name": name, "operators": "sparse"}) for name in SEARCHES]
                gaps = [np.mean([excess(e.solve(problem, seed).front, best) for seed in range(3)]) for e in entrants]
                gaps.append(excess(reference_frontier(problem.estimator.forecast, problem.region).frontier.front, best))
                setting = risk, returns.shape[1], "yes" if has_groups else "no", f"{best[:, 2].sum():.0f} of 6"
                print_row(*setting, *(f"{gap:+.2%}" for gap in gaps))


if __name__ == "__main__":
    main()
