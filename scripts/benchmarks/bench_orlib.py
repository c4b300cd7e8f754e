"""Both sets of operators on the OR-Library instances: python -m scripts.benchmarks.bench_orlib FOLDER

FOLDER holds portN.txt and portefN.txt. Figures are medians over five seeds, against portefN, which has no limit on
holdings.
"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import portfolio_robust
from portfolio_robust.frontiers.reference import reference_frontier
from portfolio_robust.metrics.indicators import percentage_errors
from portfolio_robust.metrics.measures import Hypervolume
from portfolio_robust.model.constraints import Constraints
from portfolio_robust.model.limits.region import Region
from portfolio_robust.model.scenarios.scenario import Scenario, risk_and_return
from scripts.measuring import print_header, print_row
from scripts.orlib import CONSTRAINTS, at_trade_offs, files, instances, read_instance

ENTRANTS = [
    {"name": name, "operators": operators, "label": f"{name}, {operators}"}
    for operators in ("sparse", "paper")
    for name in ("nsga2", "spea2", "smpso", "gde3")
]


def reference_points(mean: np.ndarray, covariance: np.ndarray, limits: Constraints) -> tuple[np.ndarray, np.ndarray]:
    frontier = reference_frontier(Scenario(mean, covariance), Region(limits.limits(len(mean)))).frontier
    return risk_and_return(Scenario(mean, covariance), frontier.portfolios(frontier.risk_levels(20_000)))


def scores(folder: Path, number: int, limits: Constraints, score: Callable[..., dict[str, float]]) -> pd.DataFrame:
    """The medians over five seeds of `score(risk, mean)`, by entrant."""
    instance = read_instance(folder, number)
    config = {
        "data": files(folder, number),
        "algorithms": ENTRANTS,
        "constraints": limits.model_dump(),
        "seeds": 5,
    }
    with tempfile.TemporaryDirectory() as out:
        portfolio_robust.run(config, out)
        fronts = pd.read_parquet(Path(out, "fronts")).groupby(["algorithm", "seed"], sort=False)
    by_seed = fronts.apply(lambda front: pd.Series(score(*front[["risk", "expected_return"]].to_numpy().T)))
    medians = by_seed.groupby("algorithm", sort=False).median()
    medians.loc["the heuristic reference frontier"] = score(
        *reference_points(instance.mean, instance.covariance, limits)
    )
    return medians


def shares(folder: Path, number: int) -> pd.DataFrame:
    volume = Hypervolume(*read_instance(folder, number).frontier.T)
    return scores(folder, number, CONSTRAINTS, lambda *points: {f"port{number}": volume.share(*points)})


def errors(folder: Path, number: int) -> pd.DataFrame:
    known = read_instance(folder, number).frontier.T

    def score(risk: np.ndarray, mean: np.ndarray) -> dict[str, float]:
        each = percentage_errors(risk, mean, known)
        return {f"port{number}": each[at_trade_offs(risk, mean)].mean(), f"port{number}, all": np.nanmean(each)}

    return scores(folder, number, CONSTRAINTS.model_copy(update={"min_assets": 10}), score)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    titles = {
        shares: "Share of the unlimited frontier's hypervolume, with 1 to 10 holdings",
        errors: "Mean percentage error with 10 holdings: of the best at 50 trade-offs, and of all the front's points",
    }
    for measure, title in titles.items():
        table = pd.concat([measure(folder, number) for number in instances(folder)], axis=1)
        print_header(title, "", *table.columns)
        for label, row in table.iterrows():
            print_row(label, *(f"{figure:.4f}" for figure in row))


if __name__ == "__main__":
    main()
