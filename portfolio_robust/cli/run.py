"""`portfolio-robust run`."""

import time
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

import click

from portfolio_robust.cli.console import duration, quoted, say
from portfolio_robust.cli.loading import importing
from portfolio_robust.errors import RunError, counted

if TYPE_CHECKING:
    from portfolio_robust.experiment.runs import Experiment

_MOST_FAILURES_SHOWN = 50
_RESUME = "Finished batches are kept in {}; run the same command again to resume."


@click.command()
@click.argument("config")
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="[default: results/<config name>]")
@click.option("--jobs", type=click.IntRange(1, 1024), metavar="N", help="Worker processes. [default: all cores]")
@click.option("--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a key: --set window.count=12.")
@click.option("--dry-run", is_flag=True, help="Count the jobs and estimate time and disk; write nothing.")
@click.option(
    "--recompute", is_flag=True, help="Take corrected inputs, and redo the windows from the first they touch."
)
@click.option("--scheduler", metavar="ADDRESS", help="Send the jobs to this Dask scheduler.")
def run(
    config: str,
    out: Path | None,
    jobs: int | None,
    overrides: tuple[str, ...],
    dry_run: bool,
    recompute: bool,
    scheduler: str | None,
) -> None:
    """Run or resume an experiment.

    CONFIG is a YAML file, or the name of a shipped config: demo, paper, ablation, trading, long-short,
    mandate, allocation, forecasts, horse-race, markets, race, scale or sweep.
    """
    with importing():
        from portfolio_robust.experiment.config.file import find_config, read_settings
        from portfolio_robust.experiment.runs import prepare_experiment

    path = find_config(config)
    out = out or Path("results", path.stem)
    experiment = prepare_experiment(*read_settings(path, overrides), path.parent, out, recompute=recompute)
    (_estimate if dry_run else _execute)(experiment, jobs, scheduler)


def _describe_jobs(experiment: "Experiment") -> None:
    """Print a line for each market. Its draws all have the same windows."""
    for market, runs in groupby(experiment.runs, lambda run: run.market):
        first, *others = runs
        subject = f"{market}: " if market else ""
        if first.name != market:
            subject += f"{counted(1 + len(others), 'draw')} of "
        with experiment.speaking_of(market, first.name):
            plan = first.make_store().plan
        click.echo(
            f"{subject}{counted(plan.n_jobs, 'job')}: {len(plan.jobs):,} in each of "
            f"{counted(len(plan.ends), 'window')}, {plan.day(plan.ends[0])} to {plan.day(plan.ends[-1])}."
        )
    if len(experiment.runs) > 1:
        click.echo(f"That is {counted(experiment.n_jobs, 'job')} in {len(experiment.runs):,} results folders.")


def _estimate(experiment: "Experiment", jobs: int | None, scheduler: str | None) -> None:
    from contextlib import closing

    from portfolio_robust.experiment.execution.estimate import estimate
    from portfolio_robust.experiment.execution.runner import start_workers

    out, n_jobs = experiment.folder, experiment.n_jobs
    with closing(start_workers(jobs, scheduler)) as workers:
        _describe_jobs(experiment)
        cost = estimate(experiment, workers.count)
    if cost.n_remaining < n_jobs:
        click.echo(f"{n_jobs - cost.n_remaining:,} are already in {out}; {cost.n_remaining:,} remain.")
    if cost.n_remaining:
        click.echo(
            f"From a short trial on this machine: about {duration(cost.seconds)} on "
            f"{counted(workers.count, 'worker')}, and {max(cost.disk_bytes / 1e6, 0.1):,.1f} MB on disk."
        )
        if cost.busy_workers < workers.count and any(entrant.trading for entrant in experiment.config.entrants):
            click.echo(f"A trading strategy takes its windows in order, so this keeps only {cost.busy_workers} busy.")


def _execute(experiment: "Experiment", jobs: int | None, scheduler: str | None) -> None:
    from portfolio_robust.cli.progress import progress_display
    from portfolio_robust.experiment.execution.runner import run_experiment

    out = experiment.folder
    started = time.monotonic()
    try:
        with progress_display() as show:
            tally = run_experiment(experiment, jobs, scheduler, show)
    except KeyboardInterrupt:
        raise KeyboardInterrupt(_RESUME.format(out)) from None
    except (RunError, OSError) as error:
        raise RunError(f"{error} {_RESUME.format(out)}") from None
    for failure in tally.failures[:_MOST_FAILURES_SHOWN]:
        say(f"Failed: {failure}")
    if tally.failures:
        raise RunError(f"{counted(len(tally.failures), 'job')} of {tally.total:,} failed. {_RESUME.format(out)}")
    next_command = "stats" if experiment.config.metrics.enabled or experiment.config.is_race else "backtest"
    click.echo(
        f"{counted(tally.total, 'job')} in {out} ({tally.computed:,} computed in "
        f"{duration(time.monotonic() - started)}). Next: portfolio-robust {next_command} {quoted(out)}"
    )
