"""The heuristic reference frontier against SCIP: python -m scripts.studies.check_reference FOLDER

At a few returns along port1 and port2, SCIP looks for the least variance with at most 10 holdings of at least 1%.
"""

import argparse
from pathlib import Path

import numpy as np
from pyscipopt import Model, quicksum

from portfolio_robust.frontiers.reference import reference_frontier
from portfolio_robust.model.limits.region import Region
from portfolio_robust.model.scenarios.scenario import Scenario
from scripts.measuring import print_header, print_row
from scripts.orlib import CONSTRAINTS, read_instance

POSITIONS = np.array([0.0, 0.02, 0.1, 0.3, 0.6])  # along the frontier's range of risk
PERCENT = 100  # the solver's tolerances are absolute, so it works in percent


def least_risk(mean: np.ndarray, covariance: np.ndarray, target: float, seconds: float) -> tuple[float, float, str]:
    """The risk of SCIP's best portfolio with that return, its proven lower bound, and its status."""
    model, assets = Model(), range(len(mean))
    model.hideOutput()
    model.setParams({"limits/time": seconds, "numerics/feastol": 1e-8})
    weights = [model.addVar(ub=CONSTRAINTS.max_weight) for _ in assets]
    held = [model.addVar(vtype="B") for _ in assets]
    for weight, is_held in zip(weights, held, strict=True):
        model.addCons(weight <= CONSTRAINTS.max_weight * is_held)
        model.addCons(weight >= CONSTRAINTS.min_weight * is_held)
    model.addCons(quicksum(weights) == 1)
    model.addCons(quicksum(held) <= CONSTRAINTS.max_assets)
    model.addCons(quicksum(PERCENT * mean[i] * weights[i] for i in assets) >= PERCENT * target)

    # Variance as a sum of squares, which SCIP's outer approximation handles far better than a dense quadratic.
    squares = []
    for loadings in PERCENT * np.linalg.cholesky(covariance).T:
        exposure, square = model.addVar(lb=None), model.addVar()
        model.addCons(exposure == quicksum(loadings[i] * weights[i] for i in assets if loadings[i]))
        model.addCons(exposure * exposure <= square)
        squares.append(square)
    model.setObjective(quicksum(squares))
    model.optimize()
    found = np.array([model.getVal(weight) for weight in weights])
    return np.sqrt(found @ covariance @ found), np.sqrt(max(model.getDualbound(), 0)) / PERCENT, model.getStatus()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=60, help="SCIP's limit for each point")
    options = parser.parse_args()
    print_header("Risk at the same return, in %", "Instance", "Return", "Heuristic", "SCIP", "SCIP's bound", "Status")
    for number in (1, 2):
        instance = read_instance(options.folder, number)
        mean, covariance = instance.mean, instance.covariance
        frontier = reference_frontier(Scenario(mean, covariance), Region(CONSTRAINTS.limits(len(mean)))).frontier
        least, most = frontier.risk_range
        for weights in frontier.portfolios(least + POSITIONS * (most - least)):
            *theirs, status = least_risk(mean, covariance, weights @ mean, options.seconds)
            figures = (weights @ mean, np.sqrt(weights @ covariance @ weights), *theirs)
            print_row(f"port{number}", *(f"{PERCENT * figure:.5f}" for figure in figures), status)


if __name__ == "__main__":
    main()
