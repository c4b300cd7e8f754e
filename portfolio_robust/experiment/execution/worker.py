"""What a worker does: a batch of jobs in, the contents of its result files out. It writes nothing itself."""

import time
import traceback
from functools import cache
from typing import NamedTuple

from threadpoolctl import ThreadpoolController

from portfolio_robust.algorithms.notices import Repairs
from portfolio_robust.errors import InputError, RunError, is_interruption
from portfolio_robust.experiment.batches import BATCH_SECONDS, Batch
from portfolio_robust.experiment.execution.job import JobResult, run_job
from portfolio_robust.experiment.execution.prepared import prepare
from portfolio_robust.experiment.execution.tabulation import tabulate
from portfolio_robust.experiment.plan import Job, Plan
from portfolio_robust.experiment.storage.schema import encode
from portfolio_robust.trading.rebalance import Decision


class Failure(NamedTuple):
    """A job that failed, its cause, and how many later jobs it blocks."""

    day: str
    job: Job
    cause: str
    n_blocked: int = 0  # later windows of the same strategy, which cannot be computed without this one
    market: str = ""

    def __str__(self) -> str:
        job = self.job
        text = f"date {self.day}, algorithm {job.algorithm}, mode {job.mode}, seed {job.seed}: {self.cause}"
        if self.market:
            text = f"market {self.market}, {text}"
        if self.n_blocked:
            text += f" Its {self.n_blocked:,} later window(s) wait for it."
        return text


class Outcome(NamedTuple):
    """What a worker hands back for a piece of a batch."""

    day: str  # of the first result
    finished: tuple[Job, ...]  # once for each window
    failures: tuple[Failure, ...]
    files: tuple[tuple[str, bytes], ...] = ()  # by their folder
    repairs: tuple[Repairs, ...] = ()  # of each finished job
    rest: Batch | None = None  # the windows that are left of the batch
    window_seconds: float = 0.0

    @classmethod
    def lost(cls, plan: Plan, batch: Batch, cause: str) -> "Outcome":
        """Give the outcome of a batch whose worker died, in which every job has failed."""
        trades = batch.decisions is not None
        ends = plan.schedule.part(batch.end, 1 if trades else batch.n_windows).ends
        blocked = batch.n_windows - len(ends)
        failures = tuple(Failure(plan.day(end), job, cause, blocked) for end in ends for job in batch.jobs)
        return cls(plan.day(batch.end), (), failures)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _cause(error: Exception) -> str:
    """Say why a job failed. An interruption is no failure of the job's, and goes on up."""
    if is_interruption(error):
        raise KeyboardInterrupt from None
    if isinstance(error, RunError | InputError):
        return str(error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} (in {frame.name}, line {frame.lineno})"


def _run_window(plan: Plan, batch: Batch, results: list[JobResult], failures: list[Failure]) -> Batch:
    """Run the batch's first window, and give what is left of it. A trading strategy that fails is left out."""
    trades = batch.decisions is not None
    decisions: dict[Job, Decision] = {}
    for job in batch.jobs:
        try:
            before = (batch.decisions or {}).get(job)
            results.append(run_job(prepare(plan, batch.end), job, before))
        except Exception as error:
            n_blocked = batch.n_windows - 1 if trades else 0
            failures.append(Failure(plan.day(batch.end), job, _cause(error), n_blocked))
        else:
            if trades:
                decisions[job] = results[-1].decision
    rest = batch._replace(end=plan.schedule.held(batch.end).stop, n_windows=batch.n_windows - 1)
    return rest._replace(jobs=tuple(decisions), decisions=decisions) if trades else rest


def run_batch(plan: Plan, batch: Batch) -> Outcome:
    """Run a piece of the batch. A job that raises is reported in the outcome, and the others go on."""
    results: list[JobResult] = []
    failures: list[Failure] = []
    started, rest = time.perf_counter(), batch
    with _thread_pools().limit(limits=1):
        for _ in range(min(batch.piece, batch.n_windows)):
            rest = _run_window(plan, rest, results, failures)
            if not rest.jobs or time.perf_counter() - started > BATCH_SECONDS / 2:
                break
    follows = plan.day(plan.schedule.held_until(batch.end).start) if batch.decisions else None
    files = tuple(encode(tabulate(results, plan.assets), follows).items()) if results else ()
    return Outcome(
        results[0].day if results else plan.day(batch.end),
        tuple(result.job for result in results),
        tuple(failures),
        files,
        tuple(result.repairs for result in results),
        rest if rest.n_windows and rest.jobs else None,
        (time.perf_counter() - started) / (batch.n_windows - rest.n_windows),
    )
