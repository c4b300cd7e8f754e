"""Workers on a Dask cluster. They need no shared disk."""

import asyncio
import contextlib
import logging
import queue
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from distributed import Client, Future, KilledWorker

from portfolio_robust.errors import InputError, RunError, listing
from portfolio_robust.experiment.batches import Batch
from portfolio_robust.experiment.execution.warm_up import compile_kernels
from portfolio_robust.experiment.execution.worker import Outcome, run_batch
from portfolio_robust.experiment.plan import Plan
from portfolio_robust.experiment.storage.manifest import package_versions
from portfolio_robust.fingerprint import fingerprint
from portfolio_robust.usercode.files import FileCode
from portfolio_robust.usercode.objects import PYTHON, other_python

CONNECT_SECONDS = 5
WAIT_FOR_WORKERS_SECONDS = 30
WAIT_FOR_PAUSED_SECONDS = 10  # before its batches go to other workers
_SECONDS_BETWEEN_LOOKS = 2
_REMEDY = "Install the same version of portfolio-robust on the scheduler and every worker."
_ALL_PAUSED = "only paused workers, whose memory is nearly full. Start them again with a higher --memory-limit."
_LOST_SCHEDULER = "lost the connection to the Dask scheduler. Start it again."

log = logging.getLogger(__name__)
_compiling = threading.Lock()
_compiled_for: set[str] = set()  # on each worker, the runs that it has compiled for


def _run_on_worker(plan: Plan, batch: Batch, expected: str, run: str) -> Outcome:
    if fingerprint() != expected:  # a worker may join after the check at the start
        raise RunError(f"a worker has version {fingerprint()}, and this is {expected}. {_REMEDY}")
    with _compiling:
        if run not in _compiled_for:
            compile_kernels(plan)
            _compiled_for.add(run)
    return run_batch(plan, batch)


def _hold(plan: Plan) -> Plan:
    return plan


@contextlib.contextmanager
def _dask_silenced() -> Iterator[None]:
    """Our messages say what matters. Dask gives some of its loggers a level of their own."""
    names = [name for name in logging.root.manager.loggerDict if name.partition(".")[0] == "distributed"]
    with contextlib.ExitStack() as undo:
        for logger in map(logging.getLogger, names):
            undo.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        yield


class _Task(NamedTuple):
    plan: Plan
    batch: Batch
    is_suspect: bool = False  # whether workers died while they had it, which may have been another batch's fault


class ClusterWorkers:
    """Runs batches on the workers of a Dask scheduler."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._run = uuid.uuid4().hex
        self._paused_since: dict[str, float] = {}
        with contextlib.ExitStack() as undo:
            undo.enter_context(_dask_silenced())
            try:
                self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
            except Exception as error:
                raise InputError(
                    f"--scheduler: no Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
                    "and give its address, such as tcp://127.0.0.1:8786."
                ) from None
            undo.callback(self._client.close, timeout=CONNECT_SECONDS)
            self.count, self.versions = self._check_workers(), self._versions()
            self._undo = undo.pop_all()
        self.capacity = 2 * self.count
        self._arrivals: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._running: dict[Future, _Task] = {}
        self._waiting: deque[_Task] = deque()  # suspects first
        self._sent_plans: dict[Plan, Future] = {}
        self._last_look = self._last_seen = time.monotonic()

    def _check_workers(self) -> int:
        try:
            self._client.wait_for_workers(1, timeout=2 * CONNECT_SECONDS)
        except TimeoutError:
            lack = _ALL_PAUSED if self._workers() else "no workers. Start some with `dask worker`."
            raise InputError(f"--scheduler: {self._address} has {lack}") from None
        try:
            versions = self._client.run(fingerprint, on_error="return")
        except Exception as error:
            raise InputError(f"--scheduler: the cluster cannot run this package ({error}). {_REMEDY}") from None
        for worker, version in versions.items():
            if version != fingerprint():
                has = f"version {version}" if isinstance(version, str) else f"no usable version ({version!r})"
                raise InputError(f"--scheduler: worker {worker} has {has}, and this is {fingerprint()}. {_REMEDY}")
        return sum(worker["nthreads"] for worker in self._workers().values())

    def _versions(self) -> dict[str, str]:
        """Give the packages' versions on the workers, which are what the results depend on."""
        each = list(self._client.run(package_versions).values())
        versions = {package: ", ".join(sorted({of_worker[package] for of_worker in each})) for package in each[0]}
        if mixed := [f"{package} ({found})" for package, found in versions.items() if "," in found]:
            log.warning("the workers differ in %s, so a job's digits can depend on which one takes it.", listing(mixed))
        return versions

    def _workers(self) -> dict[str, dict[str, Any]]:
        try:
            return self._client.sync(self._client.scheduler.identity, n_workers=-1, callback_timeout=30)["workers"]
        except Exception:
            raise RunError(_LOST_SCHEDULER) from None

    def warm_up(self, plan: Plan, on_step: Callable[[int, int], None]) -> None:
        """Refuse objects that the workers cannot run. Each compiles before its first batch, as it may join late."""
        codes = [code for entrant in plan.entrants.values() for code in (*entrant.codes, *entrant.estimators)]
        codes += plan.config.codes
        others = {version.rpartition(".")[0] for version in self.versions["python"].split(", ")} - {PYTHON}
        if others and (objects := [code.name for code in codes if not isinstance(code, FileCode)]):
            raise InputError(f"--scheduler: {other_python(objects[0], min(others))}")

    def start(self, plan: Plan, batch: Batch) -> None:
        self._waiting.append(_Task(plan, batch))
        self._submit_waiting()

    def forget(self, plan: Plan) -> None:
        self._sent_plans.pop(plan, None)

    def _submit_waiting(self) -> None:
        """Submit what may run. Dask blames every task of a dead worker, so a suspect runs with no other beside it."""
        while self._waiting:
            if self._running and any(task.is_suspect for task in (self._waiting[0], *self._running.values())):
                return
            self._submit(self._waiting.popleft())

    def _submit(self, task: _Task) -> None:
        # Wrapped, or Dask would search the batch's containers for tasks.
        work = partial(_run_on_worker, batch=task.batch, expected=fingerprint(), run=self._run)
        try:
            if task.plan not in self._sent_plans:
                # A task's result rather than scattered data: it reaches each worker once, and survives their deaths.
                self._sent_plans[task.plan] = self._client.submit(_hold, task.plan, pure=False)
            future = self._client.submit(work, self._sent_plans[task.plan], pure=False)
        except Exception:
            raise RunError(_LOST_SCHEDULER) from None
        self._running[future] = task
        future.add_done_callback(self._arrivals.put)

    def _move_from(self, paused: list[str]) -> None:
        """Submit the batches again that wait on these workers, or for a plan that does."""
        stuck = {key for keys in self._client.processing(paused).values() for key in keys}
        plans = {plan for plan, future in self._sent_plans.items() if future.key in stuck}
        for plan in plans:
            self.forget(plan)
        for future, task in list(self._running.items()):
            if future.key in stuck or task.plan in plans:
                del self._running[future]
                future.cancel()
                self._submit(task)

    def _look_at_workers(self) -> None:
        """Count the cores that can work. Dask pauses a worker whose memory is nearly full, and it may stay so."""
        workers = self._workers()
        now = self._last_look = time.monotonic()
        paused = [address for address, worker in workers.items() if worker["status"] == "paused"]
        if newly := [address for address in paused if address not in self._paused_since]:
            log.warning("Dask has paused %s, whose memory is nearly full.", listing(newly))
        self._paused_since = {address: self._paused_since.get(address, now) for address in paused}
        if threads := sum(worker["nthreads"] for worker in workers.values() if worker["status"] == "running"):
            self._last_seen, self.capacity = now, 2 * threads
            if stalled := [slow for slow in paused if now - self._paused_since[slow] > WAIT_FOR_PAUSED_SECONDS]:
                self._move_from(stalled)
        elif now - self._last_seen > WAIT_FOR_WORKERS_SECONDS:
            if paused:
                raise RunError(f"{self._address} has {_ALL_PAUSED}")
            raise RunError(f"all workers of {self._address} are gone. Start some again.")

    def _next_future(self) -> Future:
        self._last_seen = time.monotonic()
        while True:
            if time.monotonic() - self._last_look >= _SECONDS_BETWEEN_LOOKS:
                self._look_at_workers()
            with contextlib.suppress(queue.Empty):
                if (future := self._arrivals.get(timeout=_SECONDS_BETWEEN_LOOKS)) in self._running:
                    return future

    def _outcome_of(self, future: Future, task: _Task) -> Outcome | None:
        """Give a batch's outcome, or None if it is to be tried again."""
        try:
            return future.result()
        except KilledWorker:
            self.forget(task.plan)  # its task may have been blamed too
            if task.is_suspect:
                return Outcome.lost(task.plan, task.batch, "every worker that took it died; are they out of memory?")
            log.warning("workers died with the batch for %s; it is tried again alone.", task.plan.day(task.batch.end))
            self._waiting.appendleft(task._replace(is_suspect=True))
            return None
        except RunError:
            raise
        except (Exception, asyncio.CancelledError) as error:
            if getattr(error, "reason", None) == "scheduler-connection-lost":
                raise RunError(_LOST_SCHEDULER) from None
            self._workers()  # which says so if the scheduler is gone
            raise RunError(f"the cluster lost a batch ({type(error).__name__}: {error}). Check its logs.") from None

    def next_outcome(self) -> tuple[Plan, Outcome]:
        """Wait for any batch. Dask itself retries that of a worker that dies, a few times."""
        while True:
            future = self._next_future()
            task = self._running.pop(future)
            outcome = self._outcome_of(future, task)
            self._submit_waiting()
            if outcome is not None:
                return task.plan, outcome

    def close(self) -> None:
        self._undo.close()
