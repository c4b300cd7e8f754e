"""`--dry-run`: what a run would cost, from a short trial."""

import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from portfolio_robust.errors import RunError
from portfolio_robust.experiment.plan import Batch, Job, Plan
from portfolio_robust.experiment.store import Store
from portfolio_robust.experiment.worker import compile_kernels, miniature, run_batch

_TRIAL_SECONDS = 0.3  # for each algorithm and mode
_FIRST_GENERATIONS = 3


class Estimate(NamedTuple):
    n_remaining: int
    cpu_seconds: float
    disk_bytes: float


def _timed(plan: Plan, jobs: list[Job]) -> tuple[float, int]:
    started = time.perf_counter()
    outcome = run_batch(plan, Batch(plan.ends[-1], tuple(jobs)))
    if outcome.failures:
        raise RunError(f"the trial failed: {outcome.failures[0]}")
    return time.perf_counter() - started, len(outcome.metrics_file) + len(outcome.fronts_file)


def _trial(plan: Plan, label: str, mode: str) -> tuple[float, float, float, float]:
    """Seconds and bytes for each job, then seconds for each window and bytes for each batch on top of that."""
    first, second = Job(label, mode, 0), Job(label, mode, 1)
    full, generations = plan.entrants[label].generations, _FIRST_GENERATIONS
    trial = miniature(plan, generations)
    with_window = _timed(trial, [first])[0]
    one, one_size = _timed(trial, [first])
    window_seconds = max(with_window - one, 0)
    two, two_size = _timed(trial, [first, second])
    short, longer = max(two - one, one / 10), min(full, int(generations * _TRIAL_SECONDS / one))
    if longer > 2 * generations:
        trial = miniature(plan, longer)
        one_size = _timed(trial, [first])[1]
        two, two_size = _timed(trial, [first, second])
        seconds = max(two - (one - short), two / 2) / 2 * full / longer
    else:
        seconds = short * full / min(generations, full)
    return seconds, two_size - one_size, window_seconds, max(2 * one_size - two_size, 0)


def estimate(plan: Plan, folder: Path, workers: int) -> Estimate:
    """Writes nothing, but refuses what the run would refuse."""
    store = Store(folder, plan)
    store.check()
    done = store.survey()[0]
    kinds: Counter[tuple[str, str]] = Counter()
    n_windows = 0
    for end in plan.ends:
        jobs = plan.remaining(end, done)
        kinds.update((job.algorithm, job.mode) for job in jobs)
        n_windows += bool(jobs)
    if kinds:
        compile_kernels(plan)
    n_batches = sum(1 for _ in plan.batches(done, kinds.total(), workers))
    seconds = size = 0.0
    for (label, mode), count in kinds.items():
        job_seconds, job_bytes, window_seconds, batch_bytes = _trial(plan, label, mode)
        seconds += count * job_seconds + n_windows * window_seconds / len(kinds)
        size += count * job_bytes + n_batches * batch_bytes / len(kinds)
    return Estimate(kinds.total(), seconds, size)
