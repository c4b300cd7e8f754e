"""Cutting the jobs that are still to do into batches for the workers."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from portfolio_robust.experiment.plan import Job, Plan
from portfolio_robust.trading.rebalance import Decision

BATCH_SECONDS = 6.0  # roughly what an interruption may cost each worker
BATCH_WEIGHTS = 4_000_000  # bounds a batch's memory
_PIECES_PER_WORKER = 4

Done = Mapping[str, Collection[Job]]
Recall = Callable[[str, Sequence[Job]], dict[Job, Decision]]  # what these jobs decided on that day


class Batch(NamedTuple):
    """Jobs for one window, or for several in a row. A worker does a piece of those, and hands back the rest."""

    end: int  # the first window's row in the table
    jobs: tuple[Job, ...]
    n_windows: int = 1
    piece: int = 1  # the most windows to do at once
    decisions: Mapping[Job, Decision] | None = None  # of trading jobs in the window before


class Batcher:
    """Cuts the jobs that a folder lacks into batches of a few seconds each."""

    def __init__(self, plan: Plan, done: Done, workers: int) -> None:
        self._plan = plan
        self._done = done
        self._workers = workers
        self.n_remaining = sum(len(plan.remaining(end, done)) for end in plan.ends)
        n_assets = plan.dataset.returns.shape[1]
        self._seconds = {label: e.rough_seconds(n_assets) * (1 + e.folds) for label, e in plan.entrants.items()}
        self._most_jobs = max(1, BATCH_WEIGHTS // (max(e.population for e in plan.entrants.values()) * n_assets))

    def _cut(self, jobs: Sequence[Job], most: int) -> Iterator[tuple[Job, ...]]:
        """Split jobs into runs of at most `most`, each of which takes no more than BATCH_SECONDS if it can."""
        part: list[Job] = []
        load = 0.0
        for job in jobs:
            if part and (len(part) == most or load + self._seconds[job.algorithm] > BATCH_SECONDS):
                yield tuple(part)
                part, load = [], 0.0
            part.append(job)
            load += self._seconds[job.algorithm]
        if part:
            yield tuple(part)

    def _piece(self, count: int, jobs: Sequence[Job]) -> int:
        return max(1, min(math.ceil(count / _PIECES_PER_WORKER), self._most_jobs // len(jobs)))

    def _trading(self, recall: Recall) -> Iterator[Batch]:
        """Give each worker a lane of strategies, which go through their windows in order and share each one."""
        plan = self._plan
        by_start: dict[int, list[Job]] = {}
        for job in filter(plan.trades, plan.jobs):
            undone = (number for number, end in enumerate(plan.ends) if job not in self._done.get(plan.day(end), ()))
            if (start := next(undone, None)) is not None:
                by_start.setdefault(start, []).append(job)
        for start, jobs in sorted(by_start.items()):
            lanes: list[list[Job]] = [[] for _ in range(min(self._workers, len(jobs)))]
            for job in sorted(jobs, key=lambda job: -self._seconds[job.algorithm]):
                min(lanes, key=lambda lane: sum(self._seconds[member.algorithm] for member in lane)).append(job)
            count = len(plan.ends) - start
            for lane in lanes:
                for part in self._cut(sorted(lane, key=jobs.index), self._most_jobs):
                    decisions = recall(plan.day(plan.ends[start - 1]), part) if start else {}
                    yield Batch(plan.ends[start], part, count, self._piece(count, part), decisions)

    def _blind(self) -> Iterator[Batch]:
        """Give the batches of the jobs that do not trade, which can run in any order."""
        plan = self._plan

        def remaining(end: int) -> list[Job]:
            return [job for job in plan.remaining(end, self._done) if not plan.trades(job)]

        # A small run is cut finer, so that every worker gets some of it and progress is saved as it goes.
        most_jobs = max(1, min(self._most_jobs, math.ceil(self.n_remaining / (_PIECES_PER_WORKER * self._workers))))
        for jobs, alike in groupby(plan.ends, remaining):
            ends = list(alike)
            parts = list(self._cut(jobs, most_jobs))
            # Without the metrics a window is so quick that a file for each would cost more than its jobs.
            stride = 1 if plan.config.metrics.enabled or len(parts) != 1 else most_jobs // len(jobs)
            for first in range(0, len(ends), stride):
                count = len(ends[first : first + stride])
                yield from (Batch(ends[first], part, count, count) for part in parts)

    def batches(self, recall: Recall) -> Iterator[Batch]:
        """Give the trading lanes first, as they cannot be shared out any further."""
        yield from self._trading(recall)
        yield from self._blind()
