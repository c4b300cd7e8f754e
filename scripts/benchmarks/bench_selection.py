"""`backtest` on a sweep of 40 entrants over 1,000 days, with and without the questions of why and which."""

import statistics
import tempfile
from pathlib import Path

import pandas as pd
import yaml

from scripts.benchmarks.bench_trading import SIZE, made_up_stocks
from scripts.data_sets import no_limit_on_holdings
from scripts.measuring import command_cost, print_header, print_row

N_STOCKS, N_DAYS, N_TURNS = 30, 1000, 7


def write_sweep(folder: Path) -> Path:
    """Write the data, five factors, classes and the config, and give the config's path."""
    returns = made_up_stocks(N_STOCKS, N_DAYS)
    returns.to_parquet(folder / "stocks.parquet")
    returns.iloc[:, :5].add_prefix("factor_").to_csv(folder / "factors.csv")
    sectors = pd.Series([f"sector {number % 6}" for number in range(N_STOCKS)], returns.columns, name="sector")
    sectors.rename_axis("asset").to_csv(folder / "classes.csv")
    sweep = {
        "backtest.target_volatility": [percent / 100 for percent in range(8, 24, 2)],
        "constraints.max_weight": [0.1, 0.15, 0.2, 0.3, 0.5],
    }
    config = {
        "data": "stocks.parquet",
        "window": {"size": SIZE, "step": 1, "count": N_DAYS},
        "algorithms": [{"name": "markowitz", "sweep": sweep}],
        "constraints": no_limit_on_holdings(N_STOCKS),
        "population": 20,
        "metrics": "none",
        "backtest": {"cost_bps": 10},
    }
    (folder / "sweep.yaml").write_text(yaml.safe_dump(config))
    return folder / "sweep.yaml"


def selection() -> None:
    print_header("`backtest` on 40 entrants and 1,000 days", "Options", "Time", "Ratio", "Memory")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        command_cost("run", write_sweep(folder), "--out", folder / "out")
        files = ["--factors", folder / "factors.csv", "--classes", folder / "classes.csv", "--by", "sector"]
        cases = {"None": [], "All": ["--choose", "month", *files, "--table", "all"]}
        turns = [
            {title: command_cost("backtest", folder / "out", *options) for title, options in cases.items()}
            for _ in range(N_TURNS)
        ]
    for title in cases:
        seconds = statistics.median(turn[title].wall for turn in turns)
        ratio = statistics.median(turn[title].wall / turn["None"].wall for turn in turns)
        print_row(title, f"{seconds:.1f} s", f"{ratio:.2f}", f"{turns[-1][title].megabytes:.0f} MB")
