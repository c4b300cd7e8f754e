"""The command line. Commands import the rest of the package only when they run, so that --help is instant."""

import gc
import os
import signal
import sys
import threading
import time
from types import FrameType
from typing import Any

import click

from portfolio_robust import __version__
from portfolio_robust.cli import backtest, data, frontier, init, report, run, stats, verify
from portfolio_robust.cli.console import say, show_log
from portfolio_robust.errors import InputError, RunError, is_interruption

EXIT_FAILED, EXIT_BAD_INPUT, EXIT_INTERRUPTED = 1, 2, 130
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_SECONDS_TO_CLEAN_UP = 3
_is_over = threading.Event()


def _handle_stop_signals(handler: Any) -> None:
    for number in _STOP_SIGNALS:
        signal.signal(number, handler)


def _signal_again(number: int) -> None:
    """Send this process the signal again, unless it is ending. `os.kill` would end it at once on Windows."""
    if _is_over.is_set():
        return
    if hasattr(signal, "pthread_kill"):  # this also wakes a main thread that is waiting
        signal.pthread_kill(threading.main_thread().ident or 0, number)
    else:
        signal.raise_signal(number)


def _interrupt(number: int, _frame: FrameType | None) -> None:
    """Raise once, and let the clean-up run. Raise again if that got lost, as it does inside a compiler callback."""
    patience_ends = time.monotonic() + _SECONDS_TO_CLEAN_UP
    _handle_stop_signals(lambda *signalled: _interrupt(*signalled) if time.monotonic() > patience_ends else None)
    reminder = threading.Timer(_SECONDS_TO_CLEAN_UP + 0.1, _signal_again, (number,))
    reminder.daemon = True
    reminder.start()
    raise KeyboardInterrupt


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> None:
        try:
            with show_log():
                super().invoke(ctx)
        except (InputError, RunError) as error:
            say(f"Error: {error}")
            ctx.exit(EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAILED)
        except (KeyboardInterrupt, SystemError) as error:
            if not is_interruption(error):
                raise
            say(f"Interrupted. {error if isinstance(error, KeyboardInterrupt) else ''}".strip())
            ctx.exit(EXIT_INTERRUPTED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="portfolio-robust")
def commands() -> None:
    """Time-stamped resampling for robust portfolio optimization.

    Start with `portfolio-robust run demo`, then `portfolio-robust stats results/demo`.
    """


for _command in (
    run.run,
    stats.stats,
    report.report,
    verify.verify,
    backtest.backtest,
    frontier.frontier,
    data.data,
    init.init,
):
    commands.add_command(_command)


def main() -> None:
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")  # the matrices are small, and jobs run side by side
    _handle_stop_signals(_interrupt)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a file gets UTF-8; a terminal what it can show
            stream.reconfigure(errors="replace", encoding=None if stream.isatty() else "utf-8")
    try:
        commands(prog_name="portfolio-robust")
    finally:
        _is_over.set()
        gc.freeze()  # a last collection would only delay the exit
        _handle_stop_signals(lambda *_: os._exit(EXIT_INTERRUPTED))  # all is saved, and a shutdown may hang
