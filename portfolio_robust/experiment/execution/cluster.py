"""Workers on a Dask cluster. They need no shared disk."""

import asyncio
import contextlib
import logging
import queue
import threading
import time
from collections.abc import Callable
from functools import partial

from distributed import Client, Future, KilledWorker

from portfolio_robust.errors import InputError, RunError, listing
from portfolio_robust.experiment.batches import Batch
from portfolio_robust.experiment.execution.warm_up import compile_kernels
from portfolio_robust.experiment.execution.worker import Outcome, run_batch
from portfolio_robust.experiment.plan import Plan
from portfolio_robust.experiment.storage.manifest import package_versions
from portfolio_robust.fingerprint import fingerprint

CONNECT_SECONDS = 5
WAIT_FOR_WORKERS_SECONDS = 30
_REMEDY = "Install the same version of portfolio-robust on the scheduler and every worker."
_LOST_SCHEDULER = "lost the connection to the Dask scheduler. Start it again."

log = logging.getLogger(__name__)
_compiling = threading.Lock()
_compiled_for: list[int] = []


def _run_on_worker(plan: Plan, batch: Batch, expected: str) -> Outcome:
    if fingerprint() != expected:  # a worker may join after the check at the start
        raise RunError(f"a worker has version {fingerprint()}, and this is {expected}. {_REMEDY}")
    with _compiling:
        if _compiled_for != [id(plan)]:
            compile_kernels(plan)
            _compiled_for[:] = [id(plan)]
    return run_batch(plan, batch)


def _hold(plan: Plan) -> Plan:
    return plan


class ClusterWorkers:
    def __init__(self, plan: Plan, address: str) -> None:
        self._plan, self._address = plan, address
        # Our messages say what matters. Dask gives some of its loggers a level of their own.
        for name in list(logging.root.manager.loggerDict):
            if name.partition(".")[0] == "distributed":
                logging.getLogger(name).setLevel(logging.CRITICAL)
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:
            raise InputError(
                f"--scheduler: no Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
                "and give its address, such as tcp://127.0.0.1:8786."
            ) from None
        try:
            self.count, self.versions = self._check_workers(), self._versions()
        except BaseException:
            self.close()
            raise
        self.capacity = 2 * self.count
        self._arrivals: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._running: dict[Future, Batch] = {}

    def _check_workers(self) -> int:
        try:
            self._client.wait_for_workers(1, timeout=2 * CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(f"--scheduler: {self._address} has no workers. Start some with `dask worker`.") from None
        try:
            versions = self._client.run(fingerprint, on_error="return")
        except Exception as error:
            raise InputError(f"--scheduler: the cluster cannot run this package ({error}). {_REMEDY}") from None
        for worker, version in versions.items():
            if version != fingerprint():
                has = f"version {version}" if isinstance(version, str) else f"no usable version ({version!r})"
                raise InputError(f"--scheduler: worker {worker} has {has}, and this is {fingerprint()}. {_REMEDY}")
        return self._threads()

    def _versions(self) -> dict[str, str]:
        """Those of the workers, which are what the results depend on."""
        each = list(self._client.run(package_versions).values())
        versions = {package: ", ".join(sorted({own[package] for own in each})) for package in each[0]}
        if mixed := [f"{package} ({found})" for package, found in versions.items() if "," in found]:
            log.warning("the workers differ in %s, so a job's digits can depend on which one takes it.", listing(mixed))
        return versions

    def _threads(self) -> int:
        try:
            return sum(self._client.sync(self._client.scheduler.ncores, callback_timeout=30).values())
        except Exception:
            raise RunError(_LOST_SCHEDULER) from None

    def warm_up(self, on_step: Callable[[int, int], None]) -> None:
        """Send the plan. Each worker compiles before its first batch, as it may join at any time."""
        # A task's result rather than scattered data: it reaches each worker once, and survives any worker's death.
        self._sent_plan = self._client.submit(_hold, self._plan, pure=False)

    def start(self, batch: Batch) -> None:
        try:
            # Wrapped, or Dask would search the batch's containers for tasks.
            future = self._client.submit(
                partial(_run_on_worker, batch=batch, expected=fingerprint()), self._sent_plan, pure=False
            )
        except Exception:
            raise RunError(_LOST_SCHEDULER) from None
        self._running[future] = batch
        future.add_done_callback(self._arrivals.put)

    def _next_future(self) -> Future:
        last_seen = time.monotonic()
        while True:
            with contextlib.suppress(queue.Empty):
                return self._arrivals.get(timeout=2)
            if threads := self._threads():
                last_seen, self.capacity = time.monotonic(), 2 * threads
            elif time.monotonic() - last_seen > WAIT_FOR_WORKERS_SECONDS:
                raise RunError(f"all workers of {self._address} are gone. Start some again.")

    def next_outcome(self) -> Outcome:
        """Wait for any batch. Dask itself retries that of a worker that dies."""
        future = self._next_future()
        batch = self._running.pop(future)
        try:
            return future.result()
        except KilledWorker:
            return Outcome.lost(self._plan, batch, "every worker that took it died; are they out of memory?")
        except RunError:
            raise
        except (Exception, asyncio.CancelledError) as error:
            if getattr(error, "reason", None) == "scheduler-connection-lost":
                raise RunError(_LOST_SCHEDULER) from None
            self._threads()  # which says so if the scheduler is gone
            raise RunError(f"the cluster lost a batch ({type(error).__name__}: {error}). Check its logs.") from None

    def close(self) -> None:
        self._client.close(timeout=CONNECT_SECONDS)
