"""Speed and memory, as ratios within one run: `make bench`, or `python -m scripts.benchmarks.bench [SECTION...]`.

Run it with nothing else running. It takes about an hour, and needs PORTFOLIO_ROBUST_REFERENCE_DATA for real stocks.
"""

import argparse
import cProfile
import logging
import pstats
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections import Counter
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from portfolio_robust.algorithms.catalogue import make_entrant
from portfolio_robust.experiment.batches import Batch
from portfolio_robust.experiment.config.file import find_config, load_config
from portfolio_robust.experiment.execution.warm_up import compile_kernels
from portfolio_robust.experiment.execution.worker import run_batch
from portfolio_robust.experiment.plan import Plan
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.returns.load import load_returns
from scripts.benchmarks.bench_costs import impact
from scripts.benchmarks.bench_features import features, skfolio
from scripts.benchmarks.bench_index import index_fund, risk_parity
from scripts.benchmarks.bench_objectives import objective_speed, own_measure, surfaces
from scripts.benchmarks.bench_release import ROOT, release
from scripts.benchmarks.bench_selection import selection
from scripts.benchmarks.bench_stocks import large_universe
from scripts.benchmarks.bench_study import study
from scripts.benchmarks.bench_trading import growth, rebalances, warm_start
from scripts.benchmarks.rivals import installed_rivals
from scripts.measuring import (
    Cost,
    Search,
    Timing,
    command_cost,
    first_window,
    print_header,
    print_machine,
    print_row,
    race,
    timed,
)

STOCK_RIVAL = {"nsga2": "pymoo:nsga2", "gde3": "pymoo:gde3", "smpso": "pymoo:nsga2", "spea2": "pymoo:spea2"}
PAPER_JOBS = 19_200
MODES = ("standard", "timestamped")
STEPS = {
    "survival: sorting, crowding, SPEA2 fitness": ("survive_", "crowding_archive", "_compact"),
    "variation and selection": ("crossover", "mutation", "trials", "tournaments", "steer", "move", "update_bests"),
    "repair": ("repair.py",),
    "scenarios and evaluation": ("/scenarios/",),
    "metrics and reference frontiers": ("/metrics/", "envelope.py", "critical_line.py", "reference.py", "moocore"),
    "encoding as Parquet": ("pyarrow", "schema.py", "tabulation.py"),
}


def searcher(name: str, mode: str = "standard", population: int = 200, **settings: object) -> Search:
    """The search alone, with its kernels loaded."""
    problem = PortfolioProblem(first_window().history, mode=mode)
    entrant = make_entrant({"name": name, "population": population, **settings}).loaded(ROOT / "examples")
    entrant.warm_up().solve(problem, 0)
    return lambda seed: entrant.solve(problem, seed).front


def figures(timing: Timing) -> tuple[str, str]:
    return f"{1000 * timing.seconds:,.0f} ms", f"{timing.hypervolume:.4f}"


def search() -> None:
    print_header("One search", "Ours", "Mode", "Time", "Hypervolume", "Stock", "Time", "Hypervolume", "Ratio", "Target")
    for name, stock in STOCK_RIVAL.items():
        for mode in MODES:
            ours, theirs, ratio = race(searcher(name, mode), searcher(stock, mode), rounds=3)
            print_row(
                name,
                mode,
                *figures(ours),
                stock,
                *figures(theirs),
                f"{ratio:,.0f}×",
                "500×" if name == "spea2" else "50×",
            )


def own_operator() -> None:
    """NSGA-II with a crossover in numpy. Both sides have the same operators, budget and repair."""
    print_header(
        "A crossover of the user's", "Population", "Mode", "Ours", "Hypervolume", "Stock", "Hypervolume", "Ratio"
    )
    for size, budget in ((100, 20_000), (200, 60_000)):
        for mode in MODES:
            settings = {"crossover": "operators.py:Blend", "evaluations": budget}
            searches = (searcher(name, mode, size, **settings) for name in ("nsga2", "pymoo:nsga2"))
            ours, theirs, ratio = race(*searches, rounds=3)
            print_row(size, mode, *figures(ours), *figures(theirs), f"{ratio:,.0f}×")


def rivals() -> None:
    print_header("Other libraries, standard mode", "Library", "Algorithm", "Time", "Hypervolume", "Ours", "Ratio")
    problem = PortfolioProblem(first_window().history)
    for library, own_name, name, run in installed_rivals():
        ours, theirs, ratio = race(searcher(name), partial(run, own_name, problem), rounds=1)
        print_row(library, name, *figures(theirs), figures(ours)[1], f"{ratio:,.0f}×")


def population() -> None:
    print_header("Population 2,000 against 200", "Algorithm", *MODES, "At most")
    for name in STOCK_RIVAL:
        ratios = (f"{race(searcher(name, mode), searcher(name, mode, 2000), rounds=3)[2]:.1f}×" for mode in MODES)
        print_row(name, *ratios, "120×" if name == "spea2" else "25×")


def whole_runs() -> None:
    """`paper` as whole commands: start-up, metrics and storage included."""
    with tempfile.TemporaryDirectory() as folder:
        out, stock_runs = Path(folder, "out"), []

        def run(step: int, jobs: int) -> Cost:
            shutil.rmtree(out, ignore_errors=True)
            stock_runs.extend(timed(searcher("pymoo:nsga2"), [len(stock_runs)]))
            return command_cost("run", "paper", "--set", f"window.step={step}", "--jobs", jobs, "--out", out)

        def one_and_two(step: int) -> tuple[Cost, Cost]:
            """Two workers run before and after the one, and their mean cancels a steady drift in speed."""
            before, one, after = run(step, 2), run(step, 1), run(step, 2)
            return one, Cost(*map(statistics.fmean, zip(before, after, strict=True)))

        run(120, 2)  # so that nothing is compiled later
        costs = {jobs: one_and_two(PAPER_JOBS // jobs) for jobs in (640, PAPER_JOBS)}
        megabytes = sum(path.stat().st_size for path in out.rglob("*.parquet")) / 1e6
        readers = {name: command_cost(name, out) for name in ("stats", "report", "backtest")}

    stock = statistics.median(run.seconds for run in stock_runs)
    print_header("`run paper`", "Jobs", "One worker", "Two", "Ratio", "CPU per job", "Stock NSGA-II", "Ratio", "Memory")
    for jobs, (one, two) in costs.items():
        workers = f"{one.wall:.0f} s", f"{two.wall:.0f} s", f"{one.wall / two.wall:.2f}×"
        per_job = f"{1000 * two.cpu / jobs:.1f} ms", f"{1000 * stock:,.0f} ms", f"{stock * jobs / two.cpu:.0f}×"
        print_row(f"{jobs:,}", *workers, *per_job, f"{max(one.megabytes, two.megabytes):.0f} MB")
    print_row("Target", "", "", "1.8×", "", "", "38×", "1 GB, flat")

    command_cost("frontier", "builtin:asset-classes")
    readers["frontier"] = command_cost("frontier", "builtin:asset-classes")
    print_header(f"Other commands; the results take {megabytes:.0f} MB", "Command", "Time", "Memory")
    for name, cost in readers.items():
        print_row(f"`{name}`", f"{cost.wall:.1f} s", f"{cost.megabytes:.0f} MB")


def imports() -> None:
    command = [sys.executable, "-X", "importtime", "-m", "portfolio_robust", "--help"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    heavy = [name for name in ("numba", "pandas", "pymoo") if name in imported]
    print(f"\nOf numba, pandas and pymoo, `--help` imports: {', '.join(heavy) or 'none'}")


def profile() -> None:
    config = load_config(find_config("paper"))
    plan, profiler = Plan(config, load_returns(config.data)), cProfile.Profile()
    compile_kernels(plan)
    for end in plan.ends[::40]:
        profiler.runcall(run_batch, plan, Batch(end, tuple(plan.jobs)))
    seconds: Counter[str] = Counter()
    for (file, _, function), (_, _, own_time, *_) in pstats.Stats(profiler).stats.items():
        place = f"{Path(file).as_posix()}:{function}"
        step = next((step for step, marks in STEPS.items() if any(mark in place for mark in marks)), None)
        seconds[step or "Python between the kernels, inflated by the profiler"] += own_time
    print_header("Where a job of `paper` spends its time", "Step", "Share")
    for step, time in seconds.most_common():
        print_row(step, f"{time / seconds.total():.0%}")


def main() -> None:
    parts = (
        rebalances,
        large_universe,
        impact,
        index_fund,
        risk_parity,
        growth,
        warm_start,
        release,
        selection,
        search,
        own_operator,
        surfaces,
        own_measure,
        objective_speed,
        population,
        features,
        skfolio,
        whole_runs,
        study,
        imports,
        profile,
        rivals,
    )
    sections = {section.__name__: section for section in parts}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    chosen = parser.parse_args().sections or list(sections)
    if unknown := set(chosen) - set(sections):
        parser.error(f"no section {', '.join(unknown)}")
    for name in ("cvxportfolio", "portfolio_robust"):  # the latter would warn of the stocks' splits in every run
        logging.getLogger(name).setLevel(logging.ERROR)
    print_machine()
    with threadpool_limits(1):
        for name in chosen:
            sections[name]()


if __name__ == "__main__":
    main()
