"""A daily rebalance with market impact, beside cvxportfolio with the same costs: CPU time and memory.

The window has 504 days, the fund 100 million, and the spread of 10 basis points and the impact are spread over 15
days. Each time is that of a long backtest less a short one, as in `bench_trading`.
"""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from scripts.benchmarks.bench_stocks import N_FACTORS
from scripts.benchmarks.bench_trading import (
    COST_BPS,
    HORIZON,
    SEARCH,
    SHORT,
    SIZE,
    TEN_HOLDINGS,
    per_rebalance,
    settings,
)
from scripts.costs import Stocks, nyse_with_volumes, picks_of, stocks_with_volumes
from scripts.data_sets import no_limit_on_holdings
from scripts.measuring import command_cost, print_header, print_row

CAPITAL = 1e8


def with_impact(entrant: object, limits: dict, count: int) -> dict:
    config = settings(entrant, limits, count)
    return config | {"backtest": config["backtest"] | {"capital": CAPITAL, "impact": 1}}


def ours(stocks: Stocks, entrant: object, limits: dict, count: int) -> None:
    picks_of(stocks, with_impact(entrant, limits, count))


def cvxportfolio(stocks: Stocks, count: int) -> None:
    """Take its usual policy, with a penalty on variance, and its own rolling forecasts."""
    import cvxportfolio as cvx

    returns = stocks.returns
    rolling = returns.index[SIZE] - returns.index[0]
    forecast = cvx.ReturnsForecast(cvx.forecast.HistoricalMeanReturn(rolling=rolling))
    risk = cvx.FullCovariance(cvx.forecast.HistoricalFactorizedCovariance(rolling=rolling))
    if returns.shape[1] > SIZE:  # where its full covariance asks for 60 GB
        risk = cvx.FactorModelCovariance(num_factors=N_FACTORS, Sigma=None)
    planned = cvx.TransactionCost(a=COST_BPS / 1e4 / HORIZON, b=1 / HORIZON)
    limits = [cvx.LongOnly(), cvx.NoCash(), cvx.MaxWeights(0.8)]
    policy = cvx.SinglePeriodOptimization(forecast - 5 * risk - planned, limits)
    with tempfile.TemporaryDirectory() as cache, warnings.catch_warnings(action="ignore"):
        data = cvx.UserProvidedMarketData(
            returns.assign(cash=0.0),
            volumes=stocks.volumes,
            cash_key="cash",
            min_history=pd.Timedelta(0),
            base_location=Path(cache),
        )
        costs = [cvx.TransactionCost(a=COST_BPS / 1e4, b=1.0)]
        simulator = cvx.MarketSimulator(market_data=data, costs=costs, base_location=Path(cache))
        simulator.backtest(policy, returns.index[SIZE], returns.index[SIZE + count], initial_value=CAPITAL)


def megabytes(stocks: Stocks, entrant: object, limits: dict, count: int) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        stocks.returns.to_parquet(folder / "returns.parquet")
        stocks.volumes.to_parquet(folder / "volumes.parquet")
        config = {"data": {"path": "returns.parquet", "volumes": "volumes.parquet"}} | with_impact(
            entrant, limits, count
        )
        (folder / "config.yaml").write_text(yaml.safe_dump(config))
        run = command_cost("run", folder / "config.yaml", "--out", folder / "out", "--jobs", 1)
        return max(run.megabytes, command_cost("backtest", folder / "out").megabytes)


def impact() -> None:
    titles = "cvxportfolio", "markowitz", "Ratio", "Sparse GDE3, ten holdings", "Ratio", "Memory"
    print_header("CPU time of a daily rebalance with impact", "Assets", *titles)
    # With fewer rebalances of the many stocks, cvxportfolio's start-up varies by more than they take.
    for stocks, count in ((stocks_with_volumes(), 104), (nyse_with_volumes(), 204)):
        stocks, n_assets = stocks.head(SIZE + count + 1), stocks.returns.shape[1]
        entrants = ("markowitz", no_limit_on_holdings(n_assets)), (SEARCH, TEN_HOLDINGS)
        backtests = [partial(cvxportfolio, stocks), *(partial(ours, stocks, *entrant) for entrant in entrants)]
        for backtest in backtests:
            backtest(SHORT)
        turns = np.array([[per_rebalance(backtest, count) for backtest in backtests] for _ in range(3)])
        times, ratios = 1e3 * np.median(turns, axis=0), np.median(turns / turns[:, :1], axis=0)
        cells = f"{times[1]:,.1f} ms", f"{ratios[1]:.2f}", f"{times[2]:,.1f} ms", f"{ratios[2]:.2f}"
        memory = max(megabytes(stocks, *entrant, count) for entrant in entrants)
        print_row(f"{n_assets:,}", f"{times[0]:,.1f} ms", *cells, f"{memory:.0f} MB")
