"""Does the time stamp help with VaR and CVaR? python -m scripts.studies.tail_study FOLDER OUT

GDE3 with sparse operators in standard and timestamped mode, against Markowitz. With the truth known, windows are
drawn from a long history, and fronts are compared at nine equal forecast returns. Out of sample, the portfolio halfway
along their common range of forecast return is held for a year.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import portfolio_robust
from portfolio_robust.algorithms.catalogue import make_entrant
from portfolio_robust.model.risk import MEASURES
from scripts.data_sets import drawn_window, histories, limits_for
from scripts.measuring import print_header, print_row

SERIES = [("markowitz", "standard"), ("gde3", "standard"), ("gde3", "timestamped")]
PAIRS = {"Standard against Markowitz": (1, 0), "Timestamped against Markowitz": (2, 0), "Time stamp": (2, 1)}


def matched(expected: list[np.ndarray], positions: np.ndarray) -> list[np.ndarray]:
    """Each front's rows nearest to the same forecast returns, within the range that all of them cover."""
    low, high = max(own[0] for own in expected), min(own[-1] for own in expected)
    return [np.abs(own - (low + positions[:, None] * (high - low))).argmin(axis=1) for own in expected]


def trial(history: pd.DataFrame, risk: str, number: int) -> np.ndarray:
    """[series, true or forecast risk]"""
    window, fronts = drawn_window(history, number), []
    for name, mode in SERIES:
        problem = portfolio_robust.PortfolioProblem(window, limits_for(list(window), False), mode, risk=risk)
        fronts.append(make_entrant({"name": name, "operators": "sparse"}).solve(problem, number).front)
    rows = matched([front.expected_return for front in fronts], np.linspace(0, 1, 9))
    true = [
        problem.measure.of(front.weights[own] @ history.to_numpy().T) for front, own in zip(fronts, rows, strict=True)
    ]
    forecast = [front.risk[own] for front, own in zip(fronts, rows, strict=True)]
    return np.transpose([np.mean(true, axis=1), np.mean(forecast, axis=1)])


def earned(history: pd.DataFrame, risk: str, out: Path) -> np.ndarray:
    """[series, year, month]"""
    config = {"algorithms": ["markowitz", "gde3"], "operators": "sparse", "window": {"step": 12}, "seeds": 1}
    portfolio_robust.run(config | {"risk": risk, "constraints": limits_for(list(history), False)}, out, returns=history)
    years = []
    for date, table in pd.read_parquet(out / "fronts").groupby("date"):
        fronts = [table[(table["algorithm"] == name) & (table["mode"] == mode)] for name, mode in SERIES]
        rows = matched([front["expected_return"].to_numpy() for front in fronts], np.array([0.5]))
        weights = np.vstack([front.filter(like="weight_").iloc[own] for front, own in zip(fronts, rows, strict=True)])
        years.append(weights @ history[date:].head(12).to_numpy().T)
    return np.stack([year for year in years if year.shape[1] == 12], axis=1)


def changes(risks: np.ndarray, resampled: np.ndarray) -> list[str]:
    """From `risks[series]`, and the same for each bootstrap sample."""
    cells = []
    for own, other in PAIRS.values():
        low, high = 100 * np.quantile(resampled[own] / resampled[other] - 1, [0.025, 0.975])
        cells.append(f"{risks[own] / risks[other] - 1:+.1%} [{low:+.1f}, {high:+.1f}]")
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--trials", type=int, default=60)
    given, rng = parser.parse_args(), np.random.default_rng(0)
    print_header("Change in risk at equal forecast return", "Judged", "Risk", "Assets", *PAIRS, "True / forecast")
    for risk in ("var", "cvar"):
        for size, history in histories(given.folder).items():
            trials = np.array(Parallel(-1)(delayed(trial)(history, risk, number) for number in range(given.trials)))
            true, forecast = trials.transpose(2, 1, 0)
            resampled = true[:, rng.integers(given.trials, size=(2000, given.trials))].mean(axis=2)
            ratios = ", ".join(f"{ratio:.2f}" for ratio in true.mean(axis=1) / forecast.mean(axis=1))
            print_row("truth known", risk, size, *changes(true.mean(axis=1), resampled), ratios)

            paths, measure = earned(history, risk, given.out / f"{risk}-{size}"), MEASURES[risk]()
            draws = rng.integers(paths.shape[1], size=(2000, paths.shape[1]))  # whole years
            resampled = np.array([measure.of(own[draws].reshape(len(draws), -1)) for own in paths])
            print_row("out of sample", risk, size, *changes(measure.of(paths.reshape(len(paths), -1)), resampled), "")


if __name__ == "__main__":
    main()
