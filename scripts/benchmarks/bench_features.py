"""What folds, tracing, tail risks, groups and shorts cost beside a plain job, and a CVaR front beside skfolio's."""

import os
import statistics
import time
from pathlib import Path

import numpy as np
import pandas as pd

import portfolio_robust
from portfolio_robust import PortfolioProblem
from portfolio_robust.algorithms.catalogue import make_entrant
from portfolio_robust.experiment.batches import Batch
from portfolio_robust.experiment.config import Config
from portfolio_robust.experiment.execution.prepared import prepare
from portfolio_robust.experiment.execution.worker import run_batch
from portfolio_robust.experiment.plan import Plan
from portfolio_robust.returns.dataset import Dataset
from scripts.benchmarks.bench_scale import factor_returns
from scripts.data_sets import industries_49, limits_for
from scripts.measuring import print_header, print_row

ROUNDS = 7


def forty_nine() -> tuple[str, pd.DataFrame]:
    """121 months of Kenneth French's industries where they are at hand."""
    if folder := os.environ.get("PORTFOLIO_ROBUST_REFERENCE_DATA"):
        return "49 industries", industries_49(Path(folder)).tail(121)
    return "49 made-up stocks", factor_returns(49, pd.date_range("2000-01-31", periods=121, freq="ME"))


def job_seconds(returns: pd.DataFrame, settings: dict) -> float:
    """The mean CPU time of the four algorithms in both modes, with metrics and encoding but not the window's set-up."""
    plan = Plan(Config.parse({"data": "given", "seeds": 1} | settings), Dataset(returns, "monthly"))
    prepare(plan, plan.ends[0]).assessor(plan.jobs[0].algorithm)
    started = time.process_time()
    if failures := run_batch(plan, Batch(plan.ends[0], tuple(plan.jobs))).failures:
        raise SystemExit(str(failures[0]))
    return (time.process_time() - started) / len(plan.jobs)


def features() -> None:
    tables = {"8 asset classes": portfolio_robust.read_returns("builtin:asset-classes").head(121)} | dict(
        [forty_nine()]
    )
    print_header("A job, against a plain one", "With", *tables, "At most")
    for title, limit in {"ten folds": 11, "tracing": 1.3, "CVaR": 4, "VaR": 4, "four groups": 3, "130/30": 3}.items():
        ratios = []
        for returns in tables.values():
            names = list(returns)
            plain = {"constraints": limits_for(names, False), "operators": "paper" if len(names) == 8 else "sparse"}
            other = (
                plain
                | {
                    "ten folds": {"estimation": {"folds": 10}},
                    "tracing": {"metrics": {"trace_every": 10}},
                    "CVaR": {"risk": "cvar"},
                    "VaR": {"risk": "var"},
                    "four groups": {"constraints": limits_for(names, True)},
                    "130/30": {"constraints": limits_for(names, False) | {"max_short": 0.3}},
                }[title]
            )
            # The first round loads the kernels.
            turns = [[job_seconds(returns, own) for own in (plain, other, plain)] for _ in range(ROUNDS + 1)][1:]
            ratios.append(statistics.median(2 * own / (before + after) for before, own, after in turns))
        print_row(title, *(f"{ratio:.2f}×" for ratio in ratios), f"{limit}×")


def skfolio() -> None:
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    name, returns = forty_nine()
    returns, limits = returns.tail(120), limits_for(list(returns), False)
    problem = PortfolioProblem(returns, limits, risk="cvar")
    entrant, ours = make_entrant({"name": "gde3", "operators": "sparse"}), []
    model = MeanRisk(
        risk_measure=RiskMeasure.CVAR,
        efficient_frontier_size=50,
        cardinality=limits["max_assets"],
        threshold_long=limits["min_weight"],
        max_weights=problem.constraints.max_weight,
        solver="SCIP",
    )

    def search() -> None:
        for _ in range(ROUNDS):
            started = time.process_time()
            front = entrant.solve(problem, len(ours)).front
            ours.append((time.process_time() - started, front))

    search()
    started = time.process_time()
    theirs = problem.forecasts(np.ascontiguousarray(model.fit(returns).weights_))
    seconds = time.process_time() - started
    search()
    own = statistics.median(taken for taken, _ in ours)
    excess = np.mean([np.interp(theirs.expected, f.expected_return, f.risk) / theirs.risk - 1 for _, f in ours])
    print_header(f"A CVaR front on {name}", "skfolio, 50 points", "Sparse GDE3", "Ratio", "At least", "More CVaR")
    print_row(f"{seconds:.1f} s", f"{own:.2f} s", f"{seconds / own:.0f}×", "15×", f"{excess:+.2%}")
