"""`--dry-run`: what a run would cost, from a short trial."""

import math
import statistics
import time
from collections.abc import Iterator
from typing import NamedTuple

from portfolio_robust.errors import RunError
from portfolio_robust.experiment.batches import Batch, Batcher
from portfolio_robust.experiment.execution.prepared import prepare
from portfolio_robust.experiment.execution.warm_up import compile_kernels
from portfolio_robust.experiment.execution.worker import run_batch
from portfolio_robust.experiment.plan import Job, Plan
from portfolio_robust.experiment.runs import Experiment, shares_of_workers

_TRIAL_SECONDS = 0.3  # for each algorithm and mode
_FIRST_GENERATIONS = 3
_WINDOWS_IN_ORDER = 6


class RunCost(NamedTuple):
    """What the rest of a run is expected to take, in time and on disk."""

    n_remaining: int
    seconds: float  # on all workers
    busy_workers: int  # fewer than there are, if trading strategies keep the others waiting
    disk_bytes: float


def _timed(plan: Plan, batch: Batch) -> tuple[float, int, int]:
    """Give the seconds and the bytes of one piece of a batch, and its number of results."""
    started = time.perf_counter()
    outcome = run_batch(plan, batch)
    if outcome.failures:
        raise RunError(f"the trial failed: {outcome.failures[0]}")
    return time.perf_counter() - started, sum(len(content) for _, content in outcome.files), len(outcome.finished)


class _Cost(NamedTuple):
    job_seconds: float
    job_bytes: float
    window_seconds: float  # for scenarios and reference frontiers
    batch_bytes: float  # for the files' headers


def _cost_in_order(trial: Plan, job: Job) -> _Cost:
    """Time a few windows in a row, less the first, which starts from nothing."""
    count = min(_WINDOWS_IN_ORDER, len(trial.ends))
    batch = Batch(trial.ends[-count], (job,), count, 1, {} if trial.trades(job) else None)
    started = time.perf_counter()
    prepare(trial, batch.end).assessor(job.algorithm)
    window_seconds = time.perf_counter() - started
    first, first_size, _ = _timed(trial, batch)
    whole, size, done = _timed(trial, batch._replace(piece=count))
    job_seconds = max((whole - first) / (done - 1) - window_seconds, whole / done / 10) if done > 1 else first
    job_bytes = (size - first_size) / (done - 1) if done > 1 else size
    return _Cost(job_seconds, job_bytes, window_seconds, max(first_size - job_bytes, 0))


def _cost_at(plan: Plan, label: str, mode: str, generations: int) -> _Cost:
    """Time a batch of one job, the same again with its window prepared, and a batch of two."""
    entrant = plan.entrants[label]
    trial = plan.with_entrants([entrant.shortened(generations)])
    jobs = tuple(Job(label, mode, seed) for seed in range(2))
    if entrant.trading or not plan.config.metrics.enabled:
        return _cost_in_order(trial, jobs[0])
    batches = (Batch(plan.ends[-1], jobs[:count]) for count in (1, 1, 2))
    (first, _, _), (one, one_size, _), (two, two_size, _) = (_timed(trial, batch) for batch in batches)
    job_seconds = min(max(two - one, two / 4), two / 2)
    return _Cost(job_seconds, two_size - one_size, max(first - one, 0), max(2 * one_size - two_size, 0))


def _trial(plan: Plan, label: str, mode: str) -> _Cost:
    """Estimate a whole job from two short ones, which tell its fixed cost from its cost per generation."""
    entrant, short = plan.entrants[label], _cost_at(plan, label, mode, _FIRST_GENERATIONS)
    if entrant.n_generations <= _FIRST_GENERATIONS:
        return short
    affordable = int(_FIRST_GENERATIONS * _TRIAL_SECONDS / short.job_seconds)
    generations = min(entrant.n_generations, max(affordable, 2 * _FIRST_GENERATIONS))
    longer = _cost_at(plan, label, mode, generations)
    per_generation = max(longer.job_seconds - short.job_seconds, 0) / (generations - _FIRST_GENERATIONS)
    return longer._replace(job_seconds=longer.job_seconds + per_generation * (entrant.n_generations - generations))


def _batch_costs(batches: list[Batch], costs: dict[tuple[str, str], _Cost]) -> Iterator[tuple[float, float]]:
    """Give the seconds and the bytes of each batch of one folder."""
    window_seconds = statistics.median(cost.window_seconds for cost in costs.values())
    batch_bytes = statistics.median(cost.batch_bytes for cost in costs.values())
    prepared = set()
    for batch in batches:
        of_jobs = [costs[job.algorithm, job.mode] for job in batch.jobs]
        is_prepared = batch.n_windows == 1 and batch.end in prepared
        prepared.add(batch.end)
        preparing = 0.0 if is_prepared else window_seconds
        seconds = batch.n_windows * (sum(cost.job_seconds for cost in of_jobs) + preparing)
        headers = batch_bytes * math.ceil(batch.n_windows / batch.piece)
        yield seconds, batch.n_windows * sum(cost.job_bytes for cost in of_jobs) + headers


def estimate(experiment: Experiment, workers: int) -> RunCost:
    """Write nothing, and try each kind of job once in each market. One draw stands for the others."""
    costs: dict[str, dict[tuple[str, str], _Cost]] = {}
    spent: list[tuple[float, float]] = []
    n_remaining = 0
    for run, n_workers in shares_of_workers(experiment.runs, workers):
        with experiment.speaking_of(run.market, run.name):
            store = run.make_store()
        batches = list(Batcher(store.plan, store.survey()[0], n_workers).batches(lambda *_: {}))
        known = costs.setdefault(run.market, {})
        if untried := {(job.algorithm, job.mode) for batch in batches for job in batch.jobs} - set(known):
            compile_kernels(store.plan)
            known |= {kind: _trial(store.plan, *kind) for kind in sorted(untried)}
        spent += _batch_costs(batches, known) if batches else []
        n_remaining += sum(batch.n_windows * len(batch.jobs) for batch in batches)
    if not spent:
        return RunCost(0, 0.0, workers, 0.0)
    seconds, sizes = zip(*spent, strict=True)
    total, longest = sum(seconds), max(seconds)
    return RunCost(n_remaining, max(total / workers, longest), min(workers, math.ceil(total / longest)), sum(sizes))
