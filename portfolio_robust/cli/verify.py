"""`portfolio-robust verify`."""

from pathlib import Path

import click

from portfolio_robust.cli.console import printable
from portfolio_robust.cli.loading import importing
from portfolio_robust.errors import FolderError, InputError, RunError, counted, listing

_MOST_FAULTS_SHOWN = 20


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--sample",
    type=click.IntRange(1),
    default=3,
    show_default=True,
    metavar="N",
    help="Jobs of each entrant and mode to compute again.",
)
@click.option("--config", metavar="FILE", help="The run's config. Only with it is the code that it names run.")
@click.option("--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a key of it, as the run did.")
def verify(folder: Path, sample: int, config: str | None, overrides: tuple[str, ...]) -> None:
    """Check a results folder's hashes, and compute a random sample of its jobs again.

    The exit code is 0 if the folder is whole and the jobs come out the same, and 1 if not. Nothing is written.
    """
    with importing():
        from portfolio_robust.experiment.config.file import find_config, read_settings
        from portfolio_robust.experiment.runs import prepare_experiment
        from portfolio_robust.experiment.verification import verify_folder

    experiment = None
    if config:
        path = find_config(config)
        try:
            experiment = prepare_experiment(*read_settings(path, overrides), path.parent, folder)
        except FolderError as error:
            raise RunError(f"{config} is not the config of this folder: {str(error).partition('. Undo')[0]}.") from None
    elif overrides:
        raise InputError("--set: it changes a config. Give that with --config.")
    verdict = verify_folder(folder, sample, experiment)

    for fault in verdict.faults[:_MOST_FAULTS_SHOWN]:
        click.echo(printable(fault))
    if verdict.differences:
        click.echo(printable(f"That may be because {'; '.join(verdict.differences)}."))
    if verdict.needing_code:
        labels = listing(verdict.needing_code, most=12)
        click.echo(
            printable(f"Not computed again, as they run the user's code: {labels}. If you trust it, add --config.")
        )
    if verdict.faults:
        raise RunError(f"{folder} is not verified: {counted(len(verdict.faults), 'fault')}.")
    if not verdict.n_same:
        raise RunError(f"{folder} is whole, but none of its jobs could be computed again without --config.")
    click.echo(
        f"{folder} is whole: its data and {counted(verdict.n_jobs, 'job')} have their hashes. "
        f"{counted(verdict.n_same, 'job')} computed again came out the same."
    )
