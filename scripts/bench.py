"""Speed and memory, as ratios within one run: `make bench`, or `python -m scripts.bench [SECTION...]`.

Run it with nothing else running. It takes about a quarter of an hour, most of it in the other libraries.
"""

import argparse
import cProfile
import pstats
import subprocess
import sys
import tempfile
from collections import Counter
from functools import cache, partial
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
    command_cost,
    first_window,
    hypervolume_of,
    print_header,
    print_machine,
    print_row,
    time_and_hypervolume,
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


@cache
def measured(name: str, mode: str, population: int = 200) -> tuple[float, float]:
    """CPU seconds and hypervolume of the search alone."""
    problem = PortfolioProblem(first_window().history, mode=mode)
    solve(make_entrant({"name": name, "generations": 3, "population": 10}), problem, 0)
    n_seeds = {"pymoo:spea2": 1}.get(name, 5 if ":" in name or population > 200 else 41)
    search = partial(solve, make_entrant({"name": name, "population": population}), problem)
    return time_and_hypervolume(search, range(n_seeds), hypervolume_of(problem))


def search() -> None:
    print_header("One search", "Ours", "Mode", "Time", "Hypervolume", "Stock", "Time", "Hypervolume", "Ratio", "Target")
    for name, stock in STOCK_RIVAL.items():
        for mode in MODES:
            (ours, our_volume), (theirs, their_volume) = measured(name, mode), measured(stock, mode)
            figures = (f"{1000 * ours:.1f} ms", f"{our_volume:.4f}", stock, f"{theirs:.2f} s", f"{their_volume:.4f}")
            print_row(name, mode, *figures, f"{theirs / ours:,.0f}×", "500×" if name == "spea2" else "50×")


def rivals() -> None:
    print_header("Other libraries, standard mode", "Library", "Algorithm", "Time", "Hypervolume", "Ours", "Ratio")
    problem = PortfolioProblem(first_window().history)
    for library, own_name, name, run in installed_rivals():
        ours, our_volume = measured(name, "standard")
        seconds, volume = time_and_hypervolume(partial(run, own_name, problem), range(1), hypervolume_of(problem))
        print_row(library, name, f"{seconds:.2f} s", f"{volume:.4f}", f"{our_volume:.4f}", f"{seconds / ours:,.0f}×")


def population() -> None:
    print_header("Population 2,000 against 200", "Algorithm", *MODES, "At most")
    for name in STOCK_RIVAL:
        ratios = (f"{measured(name, mode, 2000)[0] / measured(name, mode)[0]:.1f}×" for mode in MODES)
        print_row(name, *ratios, "120×" if name == "spea2" else "25×")


def whole_runs() -> None:
    """Every fourth window of `paper`, as whole commands: start-up, metrics and storage included."""
    with tempfile.TemporaryDirectory() as folder:

        def run(step: int, jobs: int):
            return command_cost(
                "run", "paper", "--set", f"window.step={step}", "--jobs", jobs, "--out", f"{folder}/{step}-{jobs}"
            )

        run(120, 2)  # so that nothing is compiled later
        small, one, two = run(20, 2), run(4, 1), run(4, 2)
        stats = command_cost("stats", f"{folder}/4-2")
    help_imports = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "portfolio_robust", "--help"], capture_output=True, text=True
    ).stderr
    heavy = [name for name in ("numba", "pandas", "pymoo") if name in help_imports]
    job, stock = one.cpu / 4800, measured("pymoo:nsga2", "standard")[0]
    print_header("4,800 jobs of `paper`", "Measure", "Result", "Target")
    print_row("CPU per job, against one stock NSGA-II run", f"{1000 * job:.1f} ms, {stock / job:.0f}×", "38×")
    print_row("Two workers against one", f"{one.wall:.0f} s to {two.wall:.0f} s, {one.wall / two.wall:.2f}×", "1.8×")
    print_row(
        "Peak memory of `run`: 960 jobs, 4,800 jobs", f"{small.megabytes:.0f} MB, {two.megabytes:.0f} MB", "1 GB, flat"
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
