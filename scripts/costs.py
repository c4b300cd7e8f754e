"""Rebalances under market impact and order fees, and what their picks give up against cvxpy."""

import tempfile
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import pandas as pd

import portfolio_robust
from scripts.convex import PERCENT, Oracle
from scripts.data_sets import nyse_stocks, reference_folder


class Stocks(NamedTuple):
    returns: pd.DataFrame
    volumes: pd.DataFrame  # in money

    def head(self, n_periods: int) -> "Stocks":
        return Stocks(self.returns[:n_periods], self.volumes[:n_periods])


@cache
def stocks_with_volumes() -> Stocks:
    """Give the stocks that have every day, read by plain pandas."""
    rows = pd.read_csv(reference_folder() / "downloads" / "stocks_with_volumes.csv.xz", parse_dates=["Date"])
    table = rows.pivot(index="Date", columns="Ticker")
    returns = table["Adj Close"].dropna(axis=1).pct_change()[1:]
    return Stocks(returns, (table["Volume"] * table["Close"]).reindex_like(returns))


@cache
def nyse_with_volumes() -> Stocks:
    """Give the NYSE stocks, with made-up volumes around 30 million a day."""
    returns, rng = nyse_stocks(), np.random.default_rng(0)
    usual = 3e7 * np.exp(1.2 * rng.standard_normal(returns.shape[1]))
    return Stocks(returns, 0 * returns + usual * np.exp(0.4 * rng.standard_normal(returns.shape)))


def picks_of(stocks: Stocks, config: dict) -> pd.DataFrame:
    """Run a config of one trading job, and give its picks by date."""
    config = config | {"data": {"volumes": stocks.volumes, "volumes_as": "money"}, "seeds": 1, "metrics": "none"}
    with tempfile.TemporaryDirectory() as out:
        portfolio_robust.run(config, out, returns=stocks.returns, jobs=1)
        return pd.read_parquet(Path(out, "fronts")).query("picked").sort_values("date")


def oracle_for(stocks: Stocks, config: dict, picks: pd.DataFrame, number: int, per_year: int) -> Oracle:
    """Give the problem of a later rebalance, from the manual's formulas. It leaves the fee on orders out."""
    size, costs, trading = config["window"]["size"], config["backtest"], config["trading"]
    before, end = stocks.returns.index.get_indexer(picks["date"].iloc[number - 1 : number + 1])
    weights = picks.filter(like="weight_").iloc[number - 1].to_numpy()
    grown = weights * (1 + stocks.returns[before:end]).prod().to_numpy()
    window, year = stocks.returns[end - size : end], slice(end - min(size, per_year), end)
    depth = stocks.volumes[year].mean().to_numpy() / costs["capital"]
    impact = costs.get("impact", 0) * stocks.returns[year].std().to_numpy() / depth**0.5
    forecast = config.get("estimation", {}).get("mean")
    return Oracle(
        window,
        portfolio_robust.Constraints(**config["constraints"]),
        held=grown / (grown.sum() + 1 - weights.sum()),
        charges=costs["cost_bps"] / 1e4 / trading["horizon"],
        impact=impact / trading["horizon"] if impact.any() else None,
        largest_trades=trading["max_participation"] * depth if "max_participation" in trading else None,
        mean=None if forecast is None else forecast(window).to_numpy(),
    )


def best_with_fees(oracle: Oracle, fee: float, risk: float) -> float:
    """Give the most net return within a risk, over all sets of traded assets. `fee` is one order's, per period."""
    is_kept = cp.Parameter(len(oracle.held))
    rules = [cp.multiply(is_kept, oracle.weights - oracle.held) == 0, cp.norm(oracle.exposures) <= PERCENT * risk]
    problem = cp.Problem(cp.Maximize(PERCENT * oracle.net), oracle.rules + rules)
    best = -np.inf
    for flags in product([0, 1], repeat=len(oracle.held)):
        is_kept.value = np.array(flags)
        try:
            problem.solve(solver="CLARABEL")
        except cp.SolverError:  # where a single portfolio is feasible, or nearly so
            problem.solve(solver="SCS", eps=1e-9)
        if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            best = max(best, problem.value / PERCENT - fee * flags.count(0))
    return best


def given_up(stocks: Stocks, config: dict, per_year: int = 252, every: int = 1) -> np.ndarray:
    """Give what each later pick has less than the best at its own risk, in basis points a year."""
    picks, gaps = picks_of(stocks, config), []
    fee = config["backtest"].get("order_fee", 0) / config["backtest"]["capital"] / config["trading"]["horizon"]
    for number in range(1, len(picks), every):
        oracle, risk = oracle_for(stocks, config, picks, number, per_year), picks["risk"].iloc[number] * (1 + 1e-6)
        best = best_with_fees(oracle, fee, risk) if fee else oracle.most_return(risk)[1]
        gaps.append(best - picks["net_return"].iloc[number])
    return 1e4 * per_year * np.array(gaps)
