"""What the benchmarks share: timing a search or a command, and printing Markdown tables."""

import os
import platform
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from portfolio_robust.experiment.manifest import package_versions
from portfolio_robust.metrics.measures import Hypervolume
from portfolio_robust.model.front import Front
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.model.reference import reference_frontier
from portfolio_robust.returns.load import load_returns
from portfolio_robust.returns.options import DataSettings
from portfolio_robust.returns.windows import Window, window_at

# Started from this small process: a child's peak memory would otherwise begin at its parent's.
_LAUNCHER = """
import os, subprocess, sys
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(status, usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""


Search = Callable[[int], Front]  # from a seed


class Timing(NamedTuple):
    seconds: float  # of CPU
    hypervolume: float


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float  # the peak of its largest process


def command_cost(*arguments: object) -> Cost:
    """Run `portfolio-robust` with these arguments."""
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, "-m", "portfolio_robust", *map(str, arguments)]
    started = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    status, cpu, peak = map(float, done.stdout.split())
    if status:
        raise SystemExit(done.stderr)
    return Cost(time.perf_counter() - started, cpu, peak * (1 if sys.platform == "darwin" else 1024) / 1e6)


def first_window() -> Window:
    return window_at(load_returns(DataSettings.parse("builtin:asset-classes")).returns, 120, 120)


@cache
def _hypervolume() -> Hypervolume:
    problem = PortfolioProblem(first_window().history)
    return Hypervolume.against(reference_frontier(problem.estimator.forecast, problem.limits).frontier)


def timed(search: Search, seeds: Iterable[int]) -> list[Timing]:
    """Of a search on the first window."""
    timings = []
    for seed in seeds:
        started = time.process_time()
        front = search(seed)
        timings.append(Timing(time.process_time() - started, _hypervolume().share(front.risk, front.expected_return)))
    return timings


def _median(timings: list[Timing]) -> Timing:
    return Timing(*map(statistics.median, zip(*timings, strict=True)))


def race(quick: Search, slow: Search, rounds: int) -> tuple[Timing, Timing, float]:
    """The medians of each, and the median ratio of their times.

    A shared machine's speed drifts, so each slow run is compared with quick ones just before and after it.
    """
    quick_runs, slow_runs, ratios = [], [], []
    for seed in range(rounds):
        around = timed(quick, range(20 * seed, 20 * seed + 10))
        slow_runs += timed(slow, [seed])
        around += timed(quick, range(20 * seed + 10, 20 * seed + 20))
        quick_runs += around
        ratios.append(slow_runs[-1].seconds / _median(around).seconds)
    return _median(quick_runs), _median(slow_runs), statistics.median(ratios)


def print_machine() -> None:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    versions = ", ".join(f"{name} {version}" for name, version in package_versions().items())
    print(f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores; {versions}")


def print_header(title: str, *columns: str) -> None:
    print(f"\n## {title}\n")
    print_row(*columns)
    print_row(*["---"] * len(columns))


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
