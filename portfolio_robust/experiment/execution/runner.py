"""Running an experiment: hand out what the folder lacks, and store what comes back."""

import logging
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from portfolio_robust.algorithms.notices import Repairs, repair_notices
from portfolio_robust.errors import InputError
from portfolio_robust.experiment.batches import Batch, Batcher
from portfolio_robust.experiment.execution.local import LocalWorkers
from portfolio_robust.experiment.execution.worker import Failure, Outcome
from portfolio_robust.experiment.plan import Job, Plan
from portfolio_robust.experiment.storage.store import Store

log = logging.getLogger(__name__)


class Workers(Protocol):
    count: int
    capacity: int  # batches that may be under way at once
    versions: dict[str, str]

    def warm_up(self, on_step: Callable[[int, int], None]) -> None: ...

    def start(self, batch: Batch) -> None: ...

    def next_outcome(self) -> Outcome: ...

    def close(self) -> None: ...


@dataclass
class Tally:
    total: int
    stored: int  # before this run
    computed: int = 0
    warmed: tuple[int, int] = (0, 0)  # steps of compiling or loading kernels, and how many there are
    failures: list[Failure] = field(default_factory=list)
    repairs: dict[str, list[Repairs]] = field(default_factory=dict)  # by label, for each job that was computed
    lanes: dict[Job, float] = field(default_factory=dict)  # the seconds that each trading strategy still needs

    @property
    def settled(self) -> int:
        return self.stored + self.computed + sum(1 + failure.n_blocked for failure in self.failures)

    def add(self, outcome: Outcome) -> None:
        self.computed += len(outcome.finished)
        self.failures += outcome.failures
        for job, repairs in zip(outcome.finished, outcome.repairs, strict=True):
            self.repairs.setdefault(job.algorithm, []).append(repairs)
        for job in {*outcome.finished, *(failure.job for failure in outcome.failures)}:
            self.lanes.pop(job, None)
        if outcome.rest and outcome.rest.decisions:
            self.lanes |= dict.fromkeys(outcome.rest.jobs, outcome.rest.n_windows * outcome.window_seconds)


def start_workers(plan: Plan, jobs: int | None, scheduler: str | None) -> Workers:
    if scheduler is None:
        return LocalWorkers(plan, jobs)
    try:
        from portfolio_robust.experiment.execution.cluster import ClusterWorkers
    except ImportError as error:
        raise InputError(
            f"--scheduler needs Dask ({error}). Install the `cluster` extra: pip install '.[cluster]' in the checkout."
        ) from None
    return ClusterWorkers(plan, scheduler)


def _outcomes(workers: Workers, batches: Iterator[Batch]) -> Iterator[Outcome]:
    """Keep the workers busy. The rest of a batch goes out once its outcome is stored, so that folders have no holes."""
    rests: deque[Batch] = deque()
    n_running = 0
    while True:
        while n_running < workers.capacity and (batch := rests.popleft() if rests else next(batches, None)):
            workers.start(batch)
            n_running += 1
        if not n_running:
            return
        outcome = workers.next_outcome()
        n_running -= 1
        yield outcome
        rests.extend(filter(None, [outcome.rest]))


def run_plan(
    plan: Plan,
    folder: Path,
    jobs: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[Tally], None] = lambda _: None,
) -> Tally:
    """Compute the jobs that `folder` does not hold yet. Those that fail are listed in the result."""
    store = Store(folder, plan)
    store.check()
    plan = store.plan
    with closing(start_workers(plan, jobs, scheduler)) as workers, store.opened(workers.versions) as done:
        batcher = Batcher(plan, done, workers.count)
        tally = Tally(plan.n_jobs, stored=plan.n_jobs - batcher.n_remaining)
        on_progress(tally)

        def on_warming(done: int, total: int) -> None:
            tally.warmed = done, total
            on_progress(tally)

        if batcher.n_remaining:
            workers.warm_up(on_warming)
        for outcome in _outcomes(workers, batcher.batches(store.decisions)):
            if outcome.finished:
                store.add(outcome.day, outcome.finished[0], dict(outcome.files))
            tally.add(outcome)
            on_progress(tally)
    for label, repairs in tally.repairs.items():
        for notice in repair_notices(label, repairs):
            log.warning("%s", notice)
    return tally
