"""A run's progress: a bar on a terminal, plain lines elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from portfolio_robust.cli.console import duration, say
from portfolio_robust.errors import counted
from portfolio_robust.experiment.execution.runner import Tally

_SECONDS_BETWEEN_LINES = 5


class _Clock:
    """Estimates the time left, from the pace since the first batch came in.

    It is at least what the slowest trading strategy needs, whose windows cannot be shared out.
    """

    def __init__(self) -> None:
        self._first: tuple[float, int] | None = None

    def time_left(self, tally: Tally) -> str:
        now = time.monotonic()
        if tally.settled == tally.stored:
            done, total = tally.warmed
            return f"preparing, step {done} of {total}" if done else "starting (the first run compiles for a while)"
        self._first = started, settled = self._first or (now, tally.settled)
        if tally.settled == tally.total:
            return "done"
        if now - started < 2 or tally.settled == settled:
            return "measuring the time left"
        at_this_pace = (tally.total - tally.settled) * (now - started) / (tally.settled - settled)
        return f"about {duration(max([at_this_pace, *tally.lanes.values()]))} left"


@contextmanager
def progress_display() -> Iterator[Callable[[Tally], None]]:
    clock, last_line = _Clock(), -float("inf")
    columns = (
        SpinnerColumn(),
        TimeElapsedColumn(),
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn("jobs, {task.description}"),
    )
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task("starting", total=None)

    def show(tally: Tally) -> None:
        nonlocal last_line
        if tally.stored and tally.settled == tally.stored and not tally.warmed[0]:
            say(f"Resuming: {counted(tally.stored, 'job')} already stored, {tally.total - tally.stored:,} to do.")
        if tally.stored == tally.total:
            return
        time_left = clock.time_left(tally)
        bar.update(task, total=tally.total, completed=tally.settled, description=time_left)
        is_due = time.monotonic() - last_line >= _SECONDS_BETWEEN_LINES or tally.settled == tally.total
        if is_due and not sys.stderr.isatty():
            say(f"{tally.settled:,}/{tally.total:,} jobs, {time_left}")
            last_line = time.monotonic()

    with bar if sys.stderr.isatty() else nullcontext():
        yield show
