"""How much the paper's gains rest on our Mahalanobis matrix: python -m scripts.studies.mahalanobis_readings RESULTS...

From stored fronts, the three metrics that use the matrix, under two readings of it. Common is ours: one matrix for
each window. Own is the covariance of the (return, variance) points of the front that is being measured.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from portfolio_robust.analysis.comparison.inference import percent_change, relative_test
from portfolio_robust.analysis.table import METRIC_TITLES
from portfolio_robust.experiment.storage.results import Results
from portfolio_robust.metrics import measures
from portfolio_robust.metrics.assessor import window_yardstick
from scripts.measuring import print_header, print_row

METRICS = ["estimation_error", "stability", "extreme_risk"]
FEWEST_POINTS = 3  # for a covariance of full rank


def under_own_matrix(forecast: np.ndarray, realized: np.ndarray, gaps: np.ndarray, worst: int) -> list[float]:
    """Points are [return or variance, portfolio], and `gaps` has a further axis of scenarios."""
    if forecast.shape[1] < FEWEST_POINTS:
        return [np.nan] * len(METRICS)
    spread = forecast.std(axis=1, ddof=1)
    (a, b), (_, c) = np.linalg.pinv(np.corrcoef(forecast)) / np.outer(spread, spread)
    error, distances = (a * x**2 + 2 * b * x * y + c * y**2 for x, y in (realized - forecast, gaps))
    return [error.mean(), measures.stability(distances).mean(), measures.extreme_risk(distances, worst).mean()]


def own_metrics(results: Results) -> pd.DataFrame:
    rows, settings = [], results.plan.config.metrics
    for date in results.dates:
        window = results.window(date)
        stored = results.fronts(date, ["risk", "expected_return", "realized_risk", "realized_return"])
        yardstick = window_yardstick(window, settings.scenarios, results.measure)
        table, weights = stored.columns, stored.weights_of(window.assets)
        forecast = np.array([table["expected_return"], table["risk"] ** 2])
        realized = np.array([table["realized_return"], table["realized_risk"] ** 2])
        for job, span in stored.spans.items():
            if job.mode != "resampled":
                gaps = yardstick.gaps(weights[span])
                rows.append([date, *job, *under_own_matrix(forecast[:, span], realized[:, span], gaps, settings.worst)])
    return pd.DataFrame(rows, columns=["date", "algorithm", "mode", "seed", *METRICS])


def changes(jobs: pd.DataFrame, algorithm: str, metric: str) -> str:
    means = jobs[jobs["algorithm"] == algorithm].groupby(["date", "mode"])[metric].mean().unstack().dropna()
    own, baseline = means["timestamped"].to_numpy(), means["standard"].to_numpy()
    return f"{percent_change(own, baseline):+,.0f}% ({relative_test(own, baseline).mean:+.0f}%)"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    folders, readings = parser.parse_args().folders, {}
    for folder in folders:
        results = Results(folder)
        readings |= {f"{folder.name}, common": results.metrics, f"{folder.name}, own": own_metrics(results)}
    print_header(
        "Change of the mean (and of a typical window), standard to timestamped", "Metric", "Algorithm", *readings
    )
    for metric in METRICS:
        for algorithm in results.plan.entrants:
            print_row(
                METRIC_TITLES[metric], algorithm, *(changes(jobs, algorithm, metric) for jobs in readings.values())
            )


if __name__ == "__main__":
    main()
