"""A daily backtest with costs, beside cvxportfolio and skfolio: CPU time per rebalance, and how it grows.

The stocks are drawn from the NYSE, the window has 504 days, and costs are 10 basis points, spread over 15 days. Ours go
through `run`, storage included. Each time is that of a long backtest less a short one, which takes start-up out.
"""

import statistics
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

import portfolio_robust
from scripts.benchmarks.bench_scale import factor_returns
from scripts.data_sets import no_limit_on_holdings, nyse_stocks
from scripts.measuring import command_cost, print_header, print_row

SIZE, COST_BPS, HORIZON, TARGET = 504, 10, 15, 0.10
PERCENT = 100  # on decimal daily returns, SCIP's tolerance lets it take 1% more risk than it was given
SHORT = 4  # rebalances
TEN_HOLDINGS = {"min_assets": 1, "max_assets": 10, "min_weight": 0.02}
SEARCH = {"name": "gde3", "operators": "sparse", "modes": "standard", "generations": 30, "population": 100}


def stocks(n_assets: int, count: int) -> pd.DataFrame:
    return nyse_stocks(n_assets).iloc[: SIZE + count + 1]


def made_up_stocks(n_assets: int, count: int) -> pd.DataFrame:
    return factor_returns(n_assets, pd.bdate_range("2000", periods=SIZE + count + 1), scale=0.2)


def settings(entrant: object, limits: dict, count: int) -> dict:
    return {
        "window": {"size": SIZE, "count": count},
        "algorithms": [entrant],
        "constraints": limits,
        "seeds": 1,
        "metrics": "none",
        "trading": {"horizon": HORIZON},
        "backtest": {"target_volatility": TARGET, "cost_bps": COST_BPS},
    }


def ours(
    returns: pd.DataFrame, entrant: object, limits: dict, count: int, *, read: bool = False
) -> pd.DataFrame | None:
    with tempfile.TemporaryDirectory() as out:
        portfolio_robust.run(settings(entrant, limits, count), out, returns=returns, jobs=1)
        return pd.read_parquet(Path(out, "fronts")).query("picked").sort_values("date") if read else None


def cvxportfolio(returns: pd.DataFrame, count: int, risk: object = None, limits: list | None = None) -> None:
    """Take its usual policy, with a penalty on variance, and its own rolling forecasts."""
    import cvxportfolio as cvx

    rolling = returns.index[SIZE] - returns.index[0]
    forecast = cvx.ReturnsForecast(cvx.forecast.HistoricalMeanReturn(rolling=rolling))
    risk = risk or cvx.FullCovariance(cvx.forecast.HistoricalFactorizedCovariance(rolling=rolling))
    objective = forecast - 5 * risk - cvx.TransactionCost(a=COST_BPS / 1e4 / HORIZON, b=None)
    policy = cvx.SinglePeriodOptimization(objective, limits or [cvx.LongOnly(), cvx.NoCash(), cvx.MaxWeights(0.8)])
    with tempfile.TemporaryDirectory() as cache, warnings.catch_warnings(action="ignore"):
        data = cvx.UserProvidedMarketData(
            returns.assign(cash=0.0), cash_key="cash", min_history=pd.Timedelta(0), base_location=Path(cache)
        )
        costs = [cvx.TransactionCost(a=COST_BPS / 1e4, b=None)]
        simulator = cvx.MarketSimulator(market_data=data, costs=costs, base_location=Path(cache))
        simulator.backtest(policy, start_time=returns.index[SIZE], end_time=returns.index[SIZE + count])


def per_rebalance(backtest: Callable[[int], object], count: int) -> float:
    seconds = []
    for own in (SHORT, count):
        started = time.process_time()
        backtest(own)
        seconds.append(time.process_time() - started)
    return (seconds[1] - seconds[0]) / (count - SHORT)


def against_scip(returns: pd.DataFrame, picks: pd.DataFrame, numbers: range) -> tuple[float, np.ndarray]:
    """Give skfolio's time to rebalance our holdings at our risk, and what we give up, in basis points a year."""
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk, ObjectiveFunction

    weights, charge, seconds, gaps = picks.filter(like="weight_").to_numpy(), COST_BPS / 1e4 / HORIZON, [], []
    for number in numbers:
        held = weights[number - 1] * (1 + returns.iloc[SIZE + number - 1].to_numpy())
        held /= held.sum()
        window = returns.iloc[number : SIZE + number]
        model = MeanRisk(
            objective_function=ObjectiveFunction.MAXIMIZE_RETURN,
            risk_measure=RiskMeasure.STANDARD_DEVIATION,
            max_standard_deviation=PERCENT * picks["risk"].iloc[number] * (1 + 1e-6),
            cardinality=10,
            threshold_long=0.02,
            max_weights=0.8,
            transaction_costs=PERCENT * charge,
            previous_weights=held,
            solver="SCIP",
            solver_params={"scip_params": {"limits/time": 120}},
        )
        started = time.process_time()
        best = model.fit(PERCENT * window).weights_
        seconds.append(time.process_time() - started)
        gaps.append(
            window.mean().to_numpy() @ best - charge * np.abs(best - held).sum() - picks["net_return"].iloc[number]
        )
    return statistics.fmean(seconds), 252e4 * np.array(gaps)


def rebalances() -> None:
    titles = "cvxportfolio", "markowitz", "Ratio", "Sparse GDE3, ten holdings", "Ratio"
    print_header("CPU time of a daily rebalance", "Assets", *titles)
    searches = {}
    for n_assets, count in {20: 204, 74: 204, 500: 34}.items():
        returns = stocks(n_assets, count)
        backtests = [
            partial(cvxportfolio, returns),
            partial(ours, returns, "markowitz", no_limit_on_holdings(n_assets)),
            partial(ours, returns, SEARCH, TEN_HOLDINGS),
        ]
        for backtest in backtests:
            backtest(SHORT)
        turns = np.array([[per_rebalance(backtest, count) for backtest in backtests] for _ in range(3)])
        theirs, convex, searches[n_assets] = np.median(turns, axis=0)
        ratios = np.median(turns / turns[:, :1], axis=0)
        cells = f"{1e3 * convex:.1f} ms", f"{ratios[1]:.2f}", f"{1e3 * searches[n_assets]:.1f} ms", f"{ratios[2]:.2f}"
        print_row(n_assets, f"{1e3 * theirs:.1f} ms", *cells)

    print_header("Ten holdings, against skfolio with SCIP", "Assets", "SCIP", "Times ours", "Given up: mean", "Most")
    for n_assets in (20, 74):
        returns = stocks(n_assets, 60)
        seconds, gaps = against_scip(returns, ours(returns, SEARCH, TEN_HOLDINGS, 60, read=True), range(9, 60, 10))
        ratio = seconds / searches[n_assets]
        print_row(n_assets, f"{seconds:.1f} s", f"{ratio:,.0f}×", f"{gaps.mean():z.1f} bp", f"{gaps.max():z.1f} bp")


def growth() -> None:
    print_header("2,000 windows of 100 stocks against 200", "Command", "Time", "Ratio", "Memory", "Ratio")
    with tempfile.TemporaryDirectory() as scratch:
        folder, costs = Path(scratch), {}
        made_up_stocks(100, 2000).to_parquet(folder / "stocks.parquet")
        for count in (SHORT, 200, 2000):
            config = {"data": "stocks.parquet"} | settings("markowitz", no_limit_on_holdings(100), count)
            (folder / "config.yaml").write_text(yaml.safe_dump(config))
            out = folder / str(count)
            costs[count] = {"run": command_cost("run", folder / "config.yaml", "--out", out, "--jobs", 1)}
            costs[count] |= {name: command_cost(name, out) for name in ("backtest", "report")}
    for name, long in costs[2000].items():
        short = costs[200][name]
        memory = f"{long.megabytes:.0f} MB", f"{long.megabytes / short.megabytes:.2f}"
        print_row(f"`{name}`", f"{long.cpu:.1f} s", f"{long.cpu / short.cpu:.1f}", *memory)


def warm_start() -> None:
    """Compare warm searches with `markowitz`'s full search over holdings, from the same holdings at the same risk."""
    from portfolio_robust.frontiers.reference import reference_frontier
    from portfolio_robust.model.limits.turnover import Turnover

    print_header("What a warm search gives up, in basis points a year", "Generations", "Mean", "Most")
    returns = stocks(74, 60)
    for generations in (1, 10, 30, 100, 300):
        picks = ours(returns, SEARCH | {"generations": generations}, TEN_HOLDINGS, 60, read=True)
        weights, gaps = picks.filter(like="weight_").to_numpy(), []
        for number in range(1, 60, 2):
            held = weights[number - 1] * (1 + returns.iloc[SIZE + number - 1].to_numpy())
            turnover = Turnover(tuple(held / held.sum()), charges=(COST_BPS / 1e4 / HORIZON,) * len(held))
            problem = portfolio_robust.PortfolioProblem(
                returns[number : SIZE + number], TEN_HOLDINGS, turnover=turnover
            )
            frontier = reference_frontier(problem.scenario, problem.region, weights[number][None]).frontier
            gaps.append(frontier.best_return(picks["risk"].to_numpy()[[number]])[0] - picks["net_return"].iloc[number])
        print_row(generations, f"{252e4 * np.mean(gaps):z.1f}", f"{252e4 * np.max(gaps):z.1f}")
