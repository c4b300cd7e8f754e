"""Do validated returns and filtered volatility hold out of sample? python -m scripts.studies.forecast_study FOLDER OUT

Markowitz under the paper's constraints, through `run` and `backtest`, on five data sets. FOLDER holds near_paper.csv
and downloads/french_49_industries.CSV. The daily stocks come with skfolio.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from skfolio.datasets import load_sp500_dataset

import portfolio_robust
from portfolio_robust.analysis.backtest.performance import rolling_volatility
from portfolio_robust.analysis.comparison.inference import newey_west
from scripts.data_sets import industries_49
from scripts.measuring import print_header, print_row

ENTRANTS = ["markowitz", {"name": "markowitz", "label": "filtered", "volatility": "filtered"}]


def study(returns: pd.DataFrame, target: float, out: Path) -> list[str]:
    is_daily = len(returns) > 2000
    window, per_year = ({"size": 504, "step": 21}, 252) if is_daily else ({"size": 120, "step": 1}, 12)
    portfolio_robust.run({"algorithms": ENTRANTS, "window": window, "estimation": {"folds": 10}}, out, returns=returns)
    held = portfolio_robust.backtest(out, target_volatility=target)
    table = held.tables["performance"].set_index("algorithm")
    fronts, cells = pd.read_parquet(out / "fronts"), []
    for label in ("markowitz", "filtered"):
        own = fronts[fronts["algorithm"] == label]
        is_least = ~own["date"].duplicated()
        picks = own[is_least | (own["risk"] <= target / per_year**0.5)].groupby("date").last()
        earned = held.returns[f"{label}/standard/0"]
        earned = earned.groupby(np.arange(len(earned)) // window["step"]).mean().to_numpy()
        forecast, validated = picks["expected_return"].to_numpy(), picks["validated_return"].to_numpy()
        gap = newey_west(100 * per_year * (validated - earned))
        cells += [f"{per_year * values.mean():.1%}" for values in (forecast, validated, earned)]
        cells.append(f"{gap.mean:+.1f} [{gap.low:+.1f}, {gap.high:+.1f}]")
    misses = np.abs(rolling_volatility(held.returns.to_numpy()[:, :2], per_year) - target)
    misses = misses[~np.isnan(misses[:, 0])][:: window["step"]]
    before, after = table.loc[["markowitz", "filtered"], "target_miss"]
    change = newey_west(100 * (misses[:, 1] - misses[:, 0]) / before)
    cells += [f"{before:.2%}", f"{after:.2%}", f"{after / before - 1:+.0%} [{change.low:+.0f}, {change.high:+.0f}]"]
    return [*cells, f"{table.at['filtered', 'turnover'] / table.at['markowitz', 'turnover']:.2f}×"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("out", type=Path)
    given, read = parser.parse_args(), portfolio_robust.read_returns
    sets = {
        "Asset classes": (read("builtin:asset-classes"), 0.10),
        "Near the paper": (read(given.folder / "near_paper.csv"), 0.10),
        "12 industries": (read("builtin:industries"), 0.15),
        "49 industries": (industries_49(given.folder), 0.15),
        "20 stocks, daily": (read(load_sp500_dataset()), 0.20),
    }
    returns = ["Forecast", "Validated", "Earned", "Gap"]
    titles = [*returns, *(f"{title}, filtered" for title in returns), "Miss", "Miss, filtered", "Change", "Turnover"]
    print_header("The picks at the target volatility", "Data", "Target", *titles)
    for number, (name, (table, target)) in enumerate(sets.items()):
        print_row(name, f"{target:.0%}", *study(table, target, given.out / str(number)))


if __name__ == "__main__":
    main()
