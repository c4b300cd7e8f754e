"""Daily rebalances of real stocks, beside cvxportfolio: CPU time of each, and memory.

The stocks are those of `nyse_closes.csv.xz` that have all of the last three years. The window has 504 days, and costs
are 10 basis points, spread over 15 days. Ours go through `run`, storage included. Each time is that of a long
backtest less a short one, which takes start-up and the first window out.
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from scripts.benchmarks.bench_trading import SEARCH, SHORT, SIZE, cvxportfolio, ours, per_rebalance, settings
from scripts.data_sets import no_limit_on_holdings, nyse_stocks
from scripts.measuring import command_cost, print_header, print_row

N_FACTORS, CAP = 15, 0.05
NEUTRAL = {"max_short": 1, "min_cash": 1, "max_cash": 1}
CONVEX = no_limit_on_holdings(1500) | {"max_weight": CAP}
FEW = {"min_assets": 30, "max_assets": 50, "min_weight": 0.01, "max_weight": CAP}
MARKOWITZ = {"name": "markowitz", "covariance": "ledoit_wolf"}
MANDATES = {
    "Long-only": (MARKOWITZ, CONVEX),
    "Market neutral, convex": (MARKOWITZ, CONVEX | NEUTRAL),
    "Market neutral, 30 to 50 holdings": (MARKOWITZ, FEW | NEUTRAL),
    "The same, by sparse GDE3": (SEARCH | {"covariance": "ledoit_wolf"}, FEW | NEUTRAL),
}


def with_factors(returns: pd.DataFrame, is_neutral: bool, count: int) -> None:
    """Take its quickest factor model, by a singular value decomposition. Its default takes three times as long."""
    import cvxportfolio as cvx

    if is_neutral:
        limits = [cvx.DollarNeutral(), cvx.LeverageLimit(2), cvx.MinWeights(-CAP), cvx.MaxWeights(CAP)]
    else:
        limits = [cvx.LongOnly(), cvx.NoCash(), cvx.MaxWeights(CAP)]
    cvxportfolio(returns, count, cvx.FactorModelCovariance(num_factors=N_FACTORS, Sigma=None), limits)


def megabytes(returns: pd.DataFrame, entrant: dict, limits: dict, count: int) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        returns.to_parquet(folder / "stocks.parquet")
        (folder / "run.yaml").write_text(yaml.safe_dump({"data": "stocks.parquet"} | settings(entrant, limits, count)))
        return command_cost("run", folder / "run.yaml", "--out", folder / "out", "--jobs", 1).megabytes


def large_universe(count: int = 24, n_turns: int = 3) -> None:
    returns = nyse_stocks().iloc[: SIZE + count + 1]
    print_header(f"A rebalance among {returns.shape[1]:,} stocks", "Mandate", "cvxportfolio", "Ours", "Ratio", "Memory")
    for title, (entrant, limits) in MANDATES.items():
        backtests = partial(with_factors, returns, "max_short" in limits), partial(ours, returns, entrant, limits)
        backtests[1](SHORT)
        turns = np.array([[per_rebalance(backtest, count) for backtest in backtests] for _ in range(n_turns)])
        times = (f"{1e3 * seconds:,.0f} ms" for seconds in np.median(turns, axis=0))
        memory = megabytes(returns, entrant, limits, count)
        print_row(title, *times, f"{np.median(turns[:, 1] / turns[:, 0]):.2f}", f"{memory:,.0f} MB")
