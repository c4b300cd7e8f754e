"""What is planning with costs worth? python -m scripts.studies.trading_study FOLDER OUT

The entrants and limits of configs/trading.yaml on five data sets, at 5 and 20 basis points. FOLDER holds
near_paper.csv, and downloads/ with French's 49 industries and daily factors. The daily stocks come with skfolio.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import yaml
from skfolio.datasets import load_sp500_dataset

import portfolio_robust
from portfolio_robust.analysis.backtest.performance import sharpe_influence
from portfolio_robust.analysis.comparison.inference import newey_west
from portfolio_robust.experiment.config_file import find_config
from scripts.measuring import print_header, print_row

COSTS = 5, 20
SEARCHES = "markowitz", "gde3"
END = "2017-03"


class DataSet(NamedTuple):
    data: dict
    target: float
    size: int = 120
    step: int = 1
    per_year: int = 12


def data_sets(folder: Path, out: Path) -> dict[str, DataSet]:
    out.mkdir(parents=True, exist_ok=True)
    load_sp500_dataset().to_parquet(out / "stocks.parquet")
    factors = {"path": folder / "downloads" / "french_5_factors_daily.CSV", "assets": "RF", "unit": "percent"}
    industries = folder / "downloads" / "french_49_industries.CSV"
    stocks = {"path": [out / "stocks.parquet", factors], "risk_free": "RF", "end": END}
    return {
        "Asset classes": DataSet({"path": "builtin:asset-classes"}, 0.10),
        "Near the paper's": DataSet({"path": folder / "near_paper.csv"}, 0.10),
        "12 industries": DataSet({"path": "builtin:industries"}, 0.12),
        "49 industries": DataSet({"path": industries, "start": "1969-07", "end": END}, 0.12),
        "20 stocks": DataSet(stocks, 0.15, 504, 5, 252),
    }


def run(case: DataSet, out: Path, algorithms: list[dict], max_cash: float, step: int) -> None:
    config = yaml.safe_load(find_config("trading").read_text())
    config["data"] |= case.data
    config["constraints"]["max_cash"] = max_cash
    config["backtest"]["target_volatility"] = case.target
    portfolio_robust.run(config | {"algorithms": algorithms, "window": {"size": case.size, "step": step}}, out)


def entrants(name: str, volatility: str, title: str) -> list[dict]:
    shared = {"name": name, "volatility": volatility}
    trading = [shared | {"label": f"{name} trading{title} {cost}", "trading": {"cost_bps": cost}} for cost in COSTS]
    return [shared | {"label": f"{name} blind{title}", "trading": "none"}, *trading]


def study(case: DataSet, out: Path) -> dict[int, tuple[pd.DataFrame, pd.DataFrame]]:
    """Give, by cost, each strategy's measures and the series whose mean is its Sharpe ratio."""
    invested = [entry for name in SEARCHES for entry in entrants(name, "window", "")]
    run(case, out / "invested", invested + entrants("markowitz", "filtered", " filtered"), 0, case.step)
    with_cash = [entry for name in SEARCHES for entry in entrants(name, "filtered", " filtered cash")]
    run(case, out / "cash", with_cash, 1, case.step)
    quarterly = [{"name": "markowitz", "label": "quarterly", "trading": "none"}]
    run(case, out / "quarterly", quarterly, 0, case.per_year // 4)

    rates, found = pd.read_parquet(out / "cash" / "rates.parquet")["earned"], {}
    for cost in COSTS:
        backtests = [portfolio_robust.backtest(out / name, cost_bps=cost) for name in ("invested", "cash", "quarterly")]
        measures = pd.concat(own.tables["performance"].set_index("algorithm") for own in backtests)
        excess = pd.concat([own.returns for own in backtests], axis=1).sub(rates, axis=0).dropna()
        influence = pd.DataFrame(sharpe_influence(excess.to_numpy(), case.per_year).T, measures.index)
        found[cost] = tuple(
            own[~own.index.duplicated()].rename(lambda label, cost=cost: label.removesuffix(f" {cost}"))
            for own in (measures, influence)
        )
    return found


def difference(influence: pd.DataFrame, first: str, second: str) -> str:
    test = newey_west(np.asarray(influence.loc[first] - influence.loc[second]))
    return f"{test.mean:+z.2f} [{test.low:+z.2f}, {test.high:+z.2f}]"


LEVELS = ["equal-weight", "quarterly"] + [
    f"{name} {kind}"
    for name in SEARCHES
    for kind in ("blind", "trading", "blind filtered cash", "trading filtered cash")
]
STEPS = {
    "Costs in the plan": ("markowitz trading", "markowitz blind"),
    "Then filtering": ("markowitz trading filtered", "markowitz trading"),
    "Then cash": ("markowitz trading filtered cash", "markowitz trading filtered"),
    "All three": ("markowitz trading filtered cash", "markowitz blind"),
    "All three, against quarterly": ("markowitz trading filtered cash", "quarterly"),
    "All three, against equal weights": ("markowitz trading filtered cash", "equal-weight"),
    "Costs in the time stamp's plan": ("gde3 trading", "gde3 blind"),
    "The time stamp, both trading": ("gde3 trading", "markowitz trading"),
    "The same, filtered with cash": ("gde3 trading filtered cash", "markowitz trading filtered cash"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("out", type=Path)
    given = parser.parse_args()
    cases = data_sets(given.folder, given.out)
    results = [study(case, given.out / str(number)) for number, case in enumerate(cases.values())]
    for cost in COSTS:
        print_header(f"Net Sharpe ratio, turnover and miss at {cost} basis points", "Strategy", *cases)
        for label in LEVELS:
            rows = (found[cost][0].loc[label] for found in results)
            print_row(label, *(f"{row.sharpe:.2f}, {row.turnover:.0%}, {100 * row.target_miss:.1f}" for row in rows))
        print_header(f"Differences in Sharpe ratio at {cost} basis points", "Step", *cases)
        for title, pair in STEPS.items():
            print_row(title, *(difference(found[cost][1], *pair) for found in results))


if __name__ == "__main__":
    main()
