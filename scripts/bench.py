"""Speed and memory, as ratios within one run: `make bench`, or `python -m scripts.bench [SECTION...]`.

Run it with nothing else running. It takes about twelve minutes.
"""

import argparse
import cProfile
import pstats
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from portfolio_robust.algorithms.entrants import make_entrant
from portfolio_robust.algorithms.solve import solve
from portfolio_robust.experiment.config_file import find_config, load_config
from portfolio_robust.experiment.plan import Batch, Plan
from portfolio_robust.experiment.worker import compile_kernels, run_batch
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.returns.load import load_returns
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
from scripts.rivals import installed_rivals

STOCK_RIVAL = {"nsga2": "pymoo:nsga2", "gde3": "pymoo:gde3", "smpso": "pymoo:nsga2", "spea2": "pymoo:spea2"}
MODES = ("standard", "timestamped")
STEPS = {
    "survival: sorting, crowding, SPEA2 fitness": ("survive_", "crowding_archive", "_compact"),
    "variation and selection": ("crossover", "mutation", "trials", "tournaments", "steer", "move", "update_bests"),
    "repair": ("repair.py",),
    "scenarios and evaluation": ("_score_by", "_sample_", "draw_counts"),
    "metrics and reference frontiers": ("/metrics/", "envelope.py", "critical_line.py", "reference.py", "moocore"),
    "encoding as Parquet": ("pyarrow", "schema.py", "_tables"),
}


def searcher(name: str, mode: str = "standard", population: int = 200) -> Search:
    """The search alone, with its kernels loaded."""
    problem = PortfolioProblem(first_window().history, mode=mode)
    solve(make_entrant({"name": name, "generations": 3, "population": 10}), problem, 0)
    return partial(solve, make_entrant({"name": name, "population": population}), problem)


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
    """Every sixth window of `paper`, as whole commands: start-up, metrics and storage included."""
    with tempfile.TemporaryDirectory() as folder:

        def run(step: int, jobs: int) -> Cost:
            shutil.rmtree(out, ignore_errors=True)
            return command_cost("run", "paper", "--set", f"window.step={step}", "--jobs", jobs, "--out", out)

        out = Path(folder, "out")
        run(120, 2)  # so that nothing is compiled later
        small, stock_runs, alone, paired = run(30, 2), [], [], []
        for _ in range(3):  # in turns, and the fastest of each: a shared machine only ever adds time
            stock_runs += timed(searcher("pymoo:nsga2"), range(2))
            alone.append(run(6, 1))
            paired.append(run(6, 2))
        one, two, stats = min(alone), min(paired), command_cost("stats", out)
    help_imports = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "portfolio_robust", "--help"], capture_output=True, text=True
    ).stderr
    heavy = [name for name in ("numba", "pandas", "pymoo") if name in help_imports]
    job, stock = one.cpu / 3200, min(run.seconds for run in stock_runs)
    print_header("3,200 jobs of `paper`", "Measure", "Result", "Target")
    print_row("CPU per job, against the fastest stock NSGA-II run", f"{1000 * job:.1f} ms, {stock / job:.0f}×", "38×")
    print_row("Two workers against one", f"{one.wall:.0f} s to {two.wall:.0f} s, {one.wall / two.wall:.2f}×", "1.8×")
    print_row(
        "Peak memory of `run`: 640 jobs, 3,200 jobs", f"{small.megabytes:.0f} MB, {two.megabytes:.0f} MB", "1 GB, flat"
    )
    print_row("Peak memory of `stats`", f"{stats.megabytes:.0f} MB", "1 GB")
    print_row("Of numba, pandas and pymoo, `--help` imports", ", ".join(heavy) or "none", "none")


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
    sections = {section.__name__: section for section in (search, population, whole_runs, profile, rivals)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    chosen = parser.parse_args().sections or list(sections)
    if unknown := set(chosen) - set(sections):
        parser.error(f"no section {', '.join(unknown)}")
    print_machine()
    with threadpool_limits(1):
        for name in chosen:
            sections[name]()


if __name__ == "__main__":
    main()
