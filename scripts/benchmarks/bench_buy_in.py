"""Frangioni and Gentile's instances against their proven optima: python -m scripts.benchmarks.bench_buy_in FOLDER

FOLDER holds optima.csv, and each instance's .txt, .mat, .bds and .rho. A figure is the variance above the optimum, for
the calmest portfolio that reaches the instance's return. Those of searches are means over five seeds.
"""

import argparse
import time
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

from portfolio_robust.algorithms.catalogue import make_entrant
from portfolio_robust.frontiers import holdings_search
from portfolio_robust.frontiers.reference import reference_frontier
from scripts.buy_in import Instance, optima, read_instance
from scripts.measuring import print_header, print_row

_SEEDS = 5
_TURNS = 5


def excess_of(instance: Instance, entry: dict[str, str]) -> float:
    """Give an entrant's mean excess, with the default population and generations."""
    entrant = make_entrant(entry)
    fronts = [entrant.solve(instance.problem, seed).front for seed in range(_SEEDS if entrant.is_random else 1)]
    return float(np.mean([instance.excess(front.risk, front.expected_return) for front in fronts]))


def excess_of_frontier(instance: Instance) -> float:
    """Give the excess of the whole frontier, of which `markowitz` keeps 200 points."""
    frontier = reference_frontier(instance.problem.scenario, instance.problem.region).frontier
    risks = frontier.risk_levels(100_000)
    return instance.excess(risks, frontier.best_return(risks))


def seconds(instance: Instance) -> float:
    """Give the CPU time of one front of `markowitz`."""
    started = time.process_time()
    make_entrant({"name": "markowitz"}).solve(instance.problem, 0)
    return time.process_time() - started


def figures(instance: Instance) -> dict[str, str]:
    """Measure one instance. Without its walks, the search over holdings makes single moves alone."""
    without_walks = mock.patch.object(holdings_search, "is_hemmed_in", return_value=False)
    excesses = {
        "the heuristic reference frontier": excess_of_frontier(instance),
        "markowitz": excess_of(instance, {"name": "markowitz"}),
        "gde3, sparse": excess_of(instance, {"name": "gde3", "operators": "sparse"}),
    }
    with without_walks:
        excesses["markowitz, without walks"] = excess_of(instance, {"name": "markowitz"})
    ratios = []
    for _ in range(_TURNS):
        whole = seconds(instance)
        with without_walks:
            ratios.append(whole / seconds(instance))
    shown = {label: f"{excess:z.2%}" for label, excess in excesses.items()}
    return shown | {"markowitz's time, over that without walks": f"{np.median(ratios):.1f}"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    table = pd.DataFrame({name: figures(read_instance(folder, name)) for name in optima(folder).index})
    print_header("Variance above the proven optimum", "", *table.columns)
    for label, row in table.iterrows():
        print_row(label, *row)


if __name__ == "__main__":
    main()
