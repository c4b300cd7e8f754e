"""The command line. Commands import the rest of the package only when they run, so that --help is instant."""

import os
import signal
import sys
from types import FrameType

import click

from portfolio_robust import __version__
from portfolio_robust.cli import backtest, data, frontier, init, report, run, stats
from portfolio_robust.cli.console import say, show_log
from portfolio_robust.errors import InputError, RunError

EXIT_FAILED, EXIT_BAD_INPUT, EXIT_INTERRUPTED = 1, 2, 130


def _interrupt(_signal: int, _frame: FrameType | None) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):  # a second one must not cut the clean-up short
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> None:
        try:
            with show_log():
                super().invoke(ctx)
        except (InputError, RunError) as error:
            say(f"Error: {error}")
            ctx.exit(EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAILED)
        except KeyboardInterrupt as interrupt:
            say(f"Interrupted. {interrupt}".strip())
            ctx.exit(EXIT_INTERRUPTED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="portfolio-robust")
def commands() -> None:
    """Time-stamped resampling for robust portfolio optimization.

    Start with `portfolio-robust run demo`, then `portfolio-robust stats results/demo`.
    """


for _command in (run.run, stats.stats, report.report, backtest.backtest, frontier.frontier, data.data, init.init):
    commands.add_command(_command)


def main() -> None:
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")  # the matrices are small, and jobs run side by side
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a file gets UTF-8; a terminal what it can show
            stream.reconfigure(errors="replace", encoding=None if stream.isatty() else "utf-8")
    commands(prog_name="portfolio-robust")
