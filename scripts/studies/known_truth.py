"""Validated returns where the truth is known: python -m scripts.studies.known_truth FOLDER

Each trial draws 120 months from a long history, whose means are then the true ones, and asks `frontier` for the
portfolio at a target volatility. FOLDER holds downloads/french_49_industries.CSV.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import portfolio_robust
from scripts.data_sets import drawn_window, histories
from scripts.measuring import print_header, print_row

TARGETS = {8: 0.10, 49: 0.15}


def trial(history: pd.DataFrame, number: int, options: dict) -> dict[str, float]:
    window, target = drawn_window(history, number), TARGETS[history.shape[1]]
    front = portfolio_robust.frontier(window, kind="returns", unit="decimal", target_volatility=target, **options)
    pick = front[front["picked"]].iloc[0]
    truth = 12 * history.mean().to_numpy() @ pick.filter(like="weight_").to_numpy(float)
    return {
        "raw": pick["expected_return"] - truth,
        "validated": pick["validated_return"] - truth,
        "covered": pick["validated_low"] <= truth <= pick["validated_high"],
        "luck": 12 * (window.mean() - history.mean()).mean(),
    }


def bias(errors: pd.Series, luck: pd.Series) -> tuple[float, float]:
    """In points a year, with its standard error. The window's luck is zero on average, so it is regressed out."""
    rest = 100 * (errors - np.polyfit(luck, errors, 1)[0] * luck)
    return rest.mean(), rest.sem()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--trials", type=int, default=400)
    parser.add_argument("--algorithms", nargs="+", default=["markowitz", "gde3"])
    parser.add_argument("--seeds", type=int, default=10)
    given = parser.parse_args()
    print_header("Points a year", "Assets", "Entrant", "Trials", "Raw bias", "Validated bias", "Share", "Coverage")
    for n_assets, history in histories(given.folder).items():
        for algorithm in given.algorithms:
            options = {"algorithm": algorithm, "seeds": given.seeds}
            found = pd.DataFrame(Parallel(-1)(delayed(trial)(history, n, options) for n in range(given.trials)))
            raw, validated = (bias(found[key], found["luck"]) for key in ("raw", "validated"))
            cells = ("{:+.2f} ± {:.2f}".format(*figure) for figure in (raw, validated))
            share, coverage = abs(validated[0] / raw[0]), found["covered"].mean()
            print_row(n_assets, algorithm, given.trials, *cells, f"{share:.0%}", f"{coverage:.1%}")


if __name__ == "__main__":
    main()
