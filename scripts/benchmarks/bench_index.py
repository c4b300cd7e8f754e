"""An enhanced index fund of 500 NYSE stocks beside cvxpy, and risk parity beside skfolio: CPU time and accuracy.

The index has made-up market values and 11 made-up sectors. The fund trades monthly at 10 basis points, and targets a
tracking error of 2%. Ours goes through `run`, storage included. cvxpy's time is that of building and solving.
"""

import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.covariance import ledoit_wolf

import portfolio_robust
from portfolio_robust.algorithms.catalogue import make_entrant
from scripts.benchmarks.bench_trading import SHORT, SIZE, per_rebalance
from scripts.convex import Oracle
from scripts.data_sets import no_limit_on_holdings, nyse_stocks
from scripts.measuring import print_header, print_row

STEP, COUNT, TARGET, COST_BPS, N_SECTORS = 21, 12, 0.02, 10, 11


def market_values(returns: pd.DataFrame) -> pd.DataFrame:
    return (1 + returns).cumprod() * np.random.default_rng(0).lognormal(22, 1.1, returns.shape[1])


def index_limits(names: list[str], most_active: float) -> dict:
    sector = {"relative": True, "min_weight": -0.01, "max_weight": 0.01}
    groups = {f"sector {number}": sector | {"assets": names[number::N_SECTORS]} for number in range(N_SECTORS)}
    return no_limit_on_holdings(len(names)) | {"max_active_weight": most_active, "groups": groups}


def our_picks(returns: pd.DataFrame, limits: dict, covariance: str, count: int) -> pd.DataFrame:
    config = {
        "data": {"benchmark_weights": market_values(returns)[::STEP]},
        "window": {"size": SIZE, "step": STEP, "count": count},
        "risk": "tracking_error",
        "algorithms": [{"name": "reference", "covariance": covariance}],
        "constraints": limits,
        "metrics": "none",
        "trading": {},
        "backtest": {"target_risk": TARGET, "cost_bps": COST_BPS},
    }
    with tempfile.TemporaryDirectory() as out:
        portfolio_robust.run(config, out, returns=returns, jobs=1)
        return pd.read_parquet(Path(out, "fronts"), filters=[("picked", "==", True)]).sort_values("date")


def against_cvxpy(returns: pd.DataFrame, limits: dict, covariance: str, picks: pd.DataFrame) -> tuple[float, float]:
    """Give cvxpy's time for one of the same rebalances, and the most that we give up, in basis points a year."""
    values, seconds, gaps = market_values(returns).to_numpy(), [], []
    for number in range(SHORT, len(picks)):
        end = SIZE + number * STEP
        window = returns[end - SIZE : end]
        held = picks.filter(like="weight_").iloc[number - 1].to_numpy() * (1 + window[-STEP:]).prod().to_numpy()
        matrix = ledoit_wolf(window)[0] if covariance == "ledoit_wolf" else None
        started = time.process_time()
        oracle = Oracle(
            window,
            portfolio_robust.Constraints(**limits),
            held=held / held.sum(),
            charges=COST_BPS / 1e4 / (3 * STEP),
            covariance=matrix,
            index=values[end - 1] / values[end - 1].sum(),
        )
        best = oracle.most_return(TARGET / 252**0.5)[1]
        seconds.append(time.process_time() - started)
        gaps.append(abs(best - picks["net_return"].iloc[number]))
    return statistics.fmean(seconds), 252e4 * max(gaps)


def index_fund() -> None:
    returns = nyse_stocks(500)
    print_header("A monthly rebalance of 500 stocks", "Active weights", "Covariance", "cvxpy", "Ours", "Ratio", "Gap")
    for most_active, covariance in ((0.02, "sample"), (0.005, "ledoit_wolf")):
        limits = index_limits(list(returns), most_active)
        backtest = partial(our_picks, returns, limits, covariance)
        theirs, gap = against_cvxpy(returns, limits, covariance, backtest(COUNT))
        ours = statistics.median(per_rebalance(backtest, COUNT) for _ in range(3))
        times = f"{1e3 * theirs:,.0f} ms", f"{1e3 * ours:,.0f} ms"
        print_row(f"{most_active:.1%}", covariance, *times, f"{ours / theirs:.2f}", f"{gap:.3f} bp")


def seconds_of(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def our_parity(returns: pd.DataFrame, cap: float) -> None:
    problem = portfolio_robust.PortfolioProblem(returns, no_limit_on_holdings(returns.shape[1]) | {"max_weight": cap})
    make_entrant("risk_parity").solve(problem, 0)


def risk_parity() -> None:
    """Both sides estimate the covariance too. Under a cap, skfolio solves another problem."""
    from skfolio.optimization import RiskBudgeting

    print_header("Risk parity", "Assets", "Cap", "skfolio", "Ours", "Ratio")
    for n_assets, n_turns in ((50, 21), (500, 3)):
        returns = nyse_stocks(n_assets)
        for cap in (1.0, 1.3 / n_assets):
            sides = partial(RiskBudgeting(max_weights=cap).fit, returns), partial(our_parity, returns, cap)
            turns = np.array([list(map(seconds_of, sides)) for _ in range(n_turns + 1)])[1:]
            times = (f"{1e3 * seconds:,.1f} ms" for seconds in np.median(turns, axis=0))
            print_row(n_assets, f"{cap:.2%}", *times, f"{np.median(turns[:, 1] / turns[:, 0]):.2f}")
