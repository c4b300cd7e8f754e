"""Workers on this machine.

Each of a few threads drives a one-process pool of its own. In a shared pool the death of one worker would end all of
them, and lose all their batches.
"""

import contextlib
import itertools
import logging
import os
import queue
import signal
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from functools import partial
from typing import Any, NamedTuple

import psutil
from joblib import cpu_count
from joblib.externals.loky import ProcessPoolExecutor
from joblib.externals.loky.process_executor import BrokenProcessPool, ShutdownExecutorError

from portfolio_robust.experiment.batches import Batch
from portfolio_robust.experiment.execution.warm_up import WarmUpTask, warm_up, warm_up_tasks
from portfolio_robust.experiment.execution.worker import Outcome, run_batch
from portfolio_robust.experiment.plan import Plan
from portfolio_robust.experiment.storage.manifest import package_versions

ATTEMPTS = 3
_WORKER_LOST = (BrokenProcessPool, ShutdownExecutorError, BrokenPipeError)
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")

log = logging.getLogger(__name__)
_worker_plans: dict[int, Plan] = {}  # in each worker process, those that it has been sent


def _exit_with(parent: int) -> None:
    """End this process once its parent has. It cannot use `getppid`, which on Windows never changes."""
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    os._exit(1)


def _start_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group; the driver deals with it
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _in_worker(function: Callable[[Plan, Any], Any], task: Any, key: int, plans: dict[int, Plan | None]) -> Any:
    """Do a task of the plan `key`. The worker keeps those of `plans` alone, where None stands for one that it has."""
    global _worker_plans
    _worker_plans = {kept: plan or _worker_plans[kept] for kept, plan in plans.items()}
    return function(_worker_plans[key], task)


class _Worker(NamedTuple):
    process: ProcessPoolExecutor
    keys: set[int]  # of the plans that it has


class LocalWorkers:
    """Runs batches in worker processes, or with one worker in this process."""

    def __init__(self, count: int | None) -> None:
        self.count, self.versions = count or cpu_count(), package_versions()
        self._keys: dict[Plan, int] = {}
        self._new_keys = itertools.count()
        self._idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
        self._all: list[ProcessPoolExecutor] = []
        self._changing = threading.Lock()
        self._is_closed = False
        self._earlier_threads = set(threading.enumerate())
        self._threads = ThreadPoolExecutor(self.count)
        self._arrivals: queue.SimpleQueue[tuple[Plan, Callable[[], Outcome]]] = queue.SimpleQueue()
        self.capacity = self.count + (self.count > 1)  # one more waits, so that none is idle while we write

    def warm_up(self, plan: Plan, on_step: Callable[[int, int], None]) -> None:
        """Share the compiling out over the workers."""
        tasks = warm_up_tasks(plan, is_shared=self.count > 1)
        if self.count == 1:
            finished: Iterable[object] = map(partial(self._warm_up, plan), tasks)
        else:
            futures = [self._threads.submit(self._warm_up, plan, task) for task in tasks]
            finished = map(Future.result, as_completed(futures))
        for done, _ in enumerate(finished, 1):
            on_step(done, len(tasks))

    def start(self, plan: Plan, batch: Batch) -> None:
        if self.count == 1:  # a lone worker is this process, in which Ctrl-C reaches the main thread only
            self._arrivals.put((plan, lambda: self._run(plan, batch)))
        else:
            future = self._threads.submit(self._run, plan, batch)
            future.add_done_callback(lambda done: self._arrivals.put((plan, done.result)))

    def next_outcome(self) -> tuple[Plan, Outcome]:
        while True:
            with contextlib.suppress(queue.Empty):
                plan, arrival = self._arrivals.get(timeout=1)  # on Windows, an endless wait ignores Ctrl-C
                break
        return plan, arrival()

    def forget(self, plan: Plan) -> None:
        """Let the workers drop a plan with their next task."""
        with self._changing:
            self._keys.pop(plan, None)

    def _new_worker(self) -> _Worker:
        self._all.append(ProcessPoolExecutor(1, initializer=_start_worker, initargs=(os.getpid(),), env=_ONE_THREAD))
        return _Worker(self._all[-1], set())

    def _call(self, function: Callable[[Plan, Any], Any], plan: Plan, task: Any) -> Any:
        if self.count == 1:
            return function(plan, task)
        with self._changing:
            if self._is_closed:
                raise ShutdownExecutorError
            worker = self._new_worker() if self._idle.empty() else self._idle.get()
            key = self._keys.setdefault(plan, next(self._new_keys))
            plans = {key: plan} | dict.fromkeys(worker.keys.intersection(self._keys.values()))
            future = worker.process.submit(_in_worker, function, task, key, plans)
        result = future.result()
        self._idle.put(worker._replace(keys=set(plans)))
        return result

    def _warm_up(self, plan: Plan, task: WarmUpTask) -> None:
        with contextlib.suppress(*_WORKER_LOST):
            self._call(warm_up, plan, task)

    def _run(self, plan: Plan, batch: Batch) -> Outcome:
        for attempt in range(ATTEMPTS):
            if attempt and not self._is_closed:
                log.warning("a worker died; its batch for %s is tried again.", plan.day(batch.end))
            with contextlib.suppress(*_WORKER_LOST):
                return self._call(run_batch, plan, batch)
        return Outcome.lost(plan, batch, f"its worker died {ATTEMPTS} times; is the machine out of memory?")

    def close(self) -> None:
        with self._changing:
            self._is_closed = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._all:
            worker.shutdown(wait=True, kill_workers=True)
        # These free loky's semaphores as they end. Cut short by our exit, they leave a warning about leaks.
        for thread in set(threading.enumerate()) - self._earlier_threads:
            if thread.name == "QueueFeederThread":
                thread.join(0.5)
