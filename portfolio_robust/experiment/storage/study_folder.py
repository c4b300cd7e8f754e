"""The folder of a study: `study.json` lists its markets, and `markets/` has an ordinary results folder for each."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from portfolio_robust.errors import ConfigError, FolderError, listing
from portfolio_robust.experiment.markets import MARKETS, MOST_DRAWS, check_market_names
from portfolio_robust.experiment.storage.files import write_atomically
from portfolio_robust.experiment.storage.locking import contents, locked
from portfolio_robust.experiment.storage.manifest import FORMAT_VERSION, MANIFEST, STUDY, TOOL

Draws = dict[str, int | None]  # by market, its number of draws, or None if it has none


def is_study(folder: Path) -> bool:
    return (folder / STUDY).is_file()


def market_folder(folder: Path, name: str) -> Path:
    return folder / MARKETS / name


def read_draws(folder: Path) -> Draws:
    """Give the markets that a study's folder lists."""
    try:
        stored = json.loads((folder / STUDY).read_bytes())
        if stored["tool"] != TOOL:
            raise ValueError("another tool wrote it")
        if stored["format_version"] > FORMAT_VERSION:
            raise FolderError(f"{folder} has format {stored['format_version']}, from a later release. Upgrade.")
        draws = {name: own["draws"] for name, own in stored[MARKETS].items()}
        if not draws or any(count is not None and count not in range(1, MOST_DRAWS + 1) for count in draws.values()):
            raise ValueError("a number of markets or draws is out of range")
        check_market_names(draws, {})
    except (OSError, ValueError, KeyError, TypeError, AttributeError, ConfigError) as error:
        raise FolderError(
            f"{folder / STUDY} is damaged or is not ours ({type(error).__name__}: {error}). Delete it, and run the "
            "same `run` command again, which keeps all results."
        ) from None
    return draws


def extended_draws(folder: Path, coming: Draws) -> Draws:
    """Give the markets that a run would leave in the folder, if that is new, empty or a study that it can add to."""
    names = contents(folder)
    if MANIFEST in names:
        raise FolderError(f"{folder} holds the results of one market, and this is a study. Choose another --out.")
    if STUDY not in names and names and not any((folder / MARKETS).glob(f"*/{MANIFEST}")):
        raise FolderError(
            f"{folder} is not a study's folder, and holds {listing(sorted(names))}. Choose a new or empty --out."
        )
    draws = read_draws(folder) if STUDY in names else {}
    for market, count in coming.items():
        stored = draws.get(market, count)
        if (stored is None) != (count is None):
            was = "no draws" if stored is None else "draws"
            raise FolderError(f"{folder} holds {market} with {was}. Undo the change, or give the market a new name.")
        draws[market] = count and max(count, stored or 0)
    check_market_names(draws, {})
    return draws


@contextmanager
def opened_study(folder: Path, coming: Draws) -> Iterator[None]:
    """Lock the folder, and list the coming markets beside those that it has."""
    with locked(folder):
        markets = {market: {"draws": count} for market, count in extended_draws(folder, coming).items()}
        content = {"tool": TOOL, "format_version": FORMAT_VERSION, MARKETS: markets}
        write_atomically(folder / STUDY, json.dumps(content, indent=2).encode() + b"\n")
        yield
