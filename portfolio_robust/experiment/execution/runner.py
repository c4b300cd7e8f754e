"""Running an experiment: hand out what the folder lacks, and store what comes back."""

import logging
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from typing import Protocol

from portfolio_robust.algorithms.notices import Repairs, repair_notices
from portfolio_robust.errors import InputError
from portfolio_robust.experiment.batches import Batch, Batcher
from portfolio_robust.experiment.execution.local import LocalWorkers
from portfolio_robust.experiment.execution.worker import Failure, Outcome
from portfolio_robust.experiment.plan import Job, Plan
from portfolio_robust.experiment.runs import Experiment, Run, shares_of_workers
from portfolio_robust.experiment.storage.store import Store

log = logging.getLogger(__name__)


class Workers(Protocol):
    """What the driver needs of local processes or of a cluster."""

    count: int
    capacity: int  # batches that may be under way at once
    versions: dict[str, str]

    def warm_up(self, plan: Plan, on_step: Callable[[int, int], None]) -> None: ...

    def start(self, plan: Plan, batch: Batch) -> None: ...

    def next_outcome(self) -> tuple[Plan, Outcome]: ...

    def forget(self, plan: Plan) -> None: ...

    def close(self) -> None: ...


@dataclass
class Tally:
    """The counts of a run's jobs so far, with those that failed."""

    total: int
    stored: int  # before this run
    computed: int = 0
    warmed: tuple[int, int] = (0, 0)  # steps of compiling or loading kernels, and how many there are
    failures: list[Failure] = field(default_factory=list)
    repairs: dict[str, list[Repairs]] = field(default_factory=dict)  # by label, for each job that was computed
    lanes: dict[tuple[str, Job], float] = field(default_factory=dict)  # seconds that trading strategies still need

    @property
    def settled(self) -> int:
        return self.stored + self.computed + sum(1 + failure.n_blocked for failure in self.failures)

    def add(self, market: str, outcome: Outcome) -> None:
        self.computed += len(outcome.finished)
        self.failures += [failure._replace(market=market) for failure in outcome.failures]
        for job, repairs in zip(outcome.finished, outcome.repairs, strict=True):
            self.repairs.setdefault(job.algorithm, []).append(repairs)
        for job in {*outcome.finished, *(failure.job for failure in outcome.failures)}:
            self.lanes.pop((market, job), None)
        if (rest := outcome.rest) and rest.decisions:
            self.lanes |= {(market, job): rest.n_windows * outcome.window_seconds for job in rest.jobs}


def start_workers(jobs: int | None, scheduler: str | None) -> Workers:
    if scheduler is None:
        return LocalWorkers(jobs)
    try:
        from portfolio_robust.experiment.execution.cluster import ClusterWorkers
    except ImportError as error:
        raise InputError(
            f"--scheduler needs Dask ({error}). Install the `cluster` extra: pip install '.[cluster]' in the checkout."
        ) from None
    return ClusterWorkers(scheduler)


@dataclass
class _OpenFolder:
    run: Run
    store: Store
    lock: ExitStack
    n_pending: int = 1  # its batches that are under way, and one for those that are yet to be cut


class _Driver:
    """Keeps the workers busy. It opens a folder when they need more to do, and closes it with its last batch."""

    def __init__(self, experiment: Experiment, workers: Workers, on_progress: Callable[[Tally], None]) -> None:
        self._experiment = experiment
        self._workers = workers
        self._on_progress = on_progress
        self._open: dict[Plan, _OpenFolder] = {}
        self._is_warm = False
        self.tally = Tally(experiment.n_jobs, sum(run.n_stored for run in experiment.runs))

    def _open_folder(self, run: Run, n_workers: int) -> tuple[Store, Batcher]:
        with self._experiment.speaking_of(run.market, run.name):
            store = run.make_store()
            folder = self._open[store.plan] = _OpenFolder(run, store, ExitStack())
            done = folder.lock.enter_context(store.opened(self._workers.versions))
        batcher = Batcher(store.plan, done, n_workers)
        self.tally.stored += run.n_jobs - batcher.n_remaining - run.n_stored
        return store, batcher

    def _on_warming(self, done: int, total: int) -> None:
        self.tally.warmed = done, total
        self._on_progress(self.tally)

    def _batches(self) -> Iterator[tuple[Plan, Batch]]:
        for number, (run, n_workers) in enumerate(shares_of_workers(self._experiment.runs, self._workers.count)):
            store, batcher = self._open_folder(run, n_workers)
            if not number:
                self._on_progress(self.tally)
            if batcher.n_remaining and not self._is_warm:
                self._workers.warm_up(store.plan, self._on_warming)
                self._is_warm = True
            for batch in batcher.batches(store.decisions):
                self._open[store.plan].n_pending += 1
                yield store.plan, batch
            self._settle(store.plan)

    def _settle(self, plan: Plan) -> None:
        self._open[plan].n_pending -= 1
        if not self._open[plan].n_pending:
            self._open.pop(plan).lock.close()
            self._workers.forget(plan)

    def _store(self, plan: Plan, outcome: Outcome) -> None:
        folder = self._open[plan]
        if outcome.finished:
            folder.store.add(outcome.day, outcome.finished[0], dict(outcome.files))
        self.tally.add(folder.run.name, outcome)
        self._on_progress(self.tally)

    def drive(self) -> None:
        """Compute all batches. The rest of one goes out once its outcome is stored, so that folders have no holes."""
        batches = self._batches()
        rests: deque[tuple[Plan, Batch]] = deque()
        n_running = 0
        while True:
            while n_running < self._workers.capacity and (task := rests.popleft() if rests else next(batches, None)):
                self._workers.start(*task)
                n_running += 1
            if not n_running:
                return
            plan, outcome = self._workers.next_outcome()
            n_running -= 1
            self._store(plan, outcome)
            if outcome.rest:
                rests.append((plan, outcome.rest))
            else:
                self._settle(plan)

    def close(self) -> None:
        for folder in self._open.values():
            folder.lock.close()


def run_experiment(
    experiment: Experiment,
    jobs: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[Tally], None] = lambda _: None,
) -> Tally:
    """Compute the jobs that the folders do not hold yet. Those that fail are listed in the result."""
    with (
        closing(start_workers(jobs, scheduler)) as workers,
        experiment.opened(),
        closing(_Driver(experiment, workers, on_progress)) as driver,
    ):
        driver.drive()
    for label, repairs in driver.tally.repairs.items():
        for notice in repair_notices(label, repairs):
            log.warning("%s", notice)
    return driver.tally
