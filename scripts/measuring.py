"""What the benchmarks share: timing a search or a command, and printing Markdown tables."""

import os
import platform
import re
import signal
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from portfolio_robust.experiment.storage.manifest import package_versions
from portfolio_robust.frontiers.reference import reference_frontier
from portfolio_robust.metrics.measures import Hypervolume
from portfolio_robust.model.front import Front
from portfolio_robust.model.problem import PortfolioProblem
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
_SECONDS_BETWEEN_PAUSES = 0.25

Search = Callable[[int], Front]  # from a seed
Judge = Callable[[Front], float]  # gives its hypervolume


class Timing(NamedTuple):
    seconds: float  # of CPU
    hypervolume: float


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float  # the peak of its largest process


def command_cost(*arguments: object, environment: dict[str, str] | None = None) -> Cost:
    """Run `portfolio-robust` with these arguments."""
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, "-P", "-m", "portfolio_robust", *map(str, arguments)]
    started = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, check=True, env=environment)
    status, cpu, peak = map(float, done.stdout.split())
    if status:
        raise SystemExit(done.stderr)
    return Cost(time.perf_counter() - started, cpu, peak * (1 if sys.platform == "darwin" else 1024) / 1e6)


def first_window() -> Window:
    return window_at(load_returns(DataSettings.parse("builtin:asset-classes")).returns, 120, 120)


@cache
def _hypervolume() -> Hypervolume:
    problem = PortfolioProblem(first_window().history)
    return Hypervolume.against(reference_frontier(problem.estimator.forecast, problem.region).frontier)


def _on_first_window(front: Front) -> float:
    return _hypervolume().share(front.risk, front.expected_return)


def timed(search: Search, seeds: Iterable[int], judge: Judge = _on_first_window) -> list[Timing]:
    timings = []
    for seed in seeds:
        started = time.process_time()
        front = search(seed)
        timings.append(Timing(time.process_time() - started, judge(front)))
    return timings


def _median(timings: list[Timing]) -> Timing:
    return Timing(*map(statistics.median, zip(*timings, strict=True)))


def _interleaved(quick: Search, slow: Search, seed: int, judge: Judge) -> tuple[list[Timing], Timing]:
    """One slow run, paused now and then for a quick one. So both meet the same drift in a shared machine's speed."""
    quick_runs: list[Timing] = []
    paused = 0.0

    def run_quick(*_: object) -> None:
        nonlocal paused
        started = time.process_time()
        quick_runs.extend(timed(quick, [1000 * seed + len(quick_runs)], judge))
        paused += time.process_time() - started
        signal.setitimer(signal.ITIMER_REAL, _SECONDS_BETWEEN_PAUSES)

    signal.signal(signal.SIGALRM, run_quick)
    run_quick()
    paused = 0.0
    (whole,) = timed(slow, [seed], judge)
    signal.signal(signal.SIGALRM, signal.SIG_IGN)
    return quick_runs, whole._replace(seconds=whole.seconds - paused)


def race(quick: Search, slow: Search, rounds: int, judge: Judge = _on_first_window) -> tuple[Timing, Timing, float]:
    """The medians of each, and the median over the rounds of the slow run's time against the quick ones' mean."""
    runs = [_interleaved(quick, slow, seed, judge) for seed in range(rounds)]
    ratios = [slow_run.seconds / statistics.fmean(run.seconds for run in quick_runs) for quick_runs, slow_run in runs]
    all_quick = [run for quick_runs, _ in runs for run in quick_runs]
    return _median(all_quick), _median([slow_run for _, slow_run in runs]), statistics.median(ratios)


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
