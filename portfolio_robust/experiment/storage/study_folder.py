"""The folder of a study: `study.json` lists its markets, and `markets/` has an ordinary results folder for each."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from portfolio_robust.errors import ConfigError, FolderError, listing
from portfolio_robust.experiment.config import Config
from portfolio_robust.experiment.markets import MARKETS, MOST_DRAWS, check_market_names, folder_names
from portfolio_robust.experiment.storage.files import batch_names, write_atomically
from portfolio_robust.experiment.storage.locking import contents, locked
from portfolio_robust.experiment.storage.manifest import FORMAT_VERSION, MANIFEST, STUDY, TOOL, Manifest, differences
from portfolio_robust.experiment.storage.schema import METRICS
from portfolio_robust.experiment.storage.shared_settings import (
    Shared,
    contradictions,
    laid_together,
    shared_in_manifest,
)
from portfolio_robust.trading.cost_settings import costs_among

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
        draws = {name: market["draws"] for name, market in stored[MARKETS].items()}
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
        draws[market] = None if count is None else max(count, stored or 0)
    check_market_names(draws, {})
    return draws


def _stored_shared(folder: Path) -> Shared | None:
    shared = json.loads((folder / STUDY).read_bytes()).get("shared") if is_study(folder) else None
    is_whole = isinstance(shared, dict) and {"risk", "risk_level", "metrics", "algorithms"} <= shared.keys()
    return shared if is_whole else None


def _manifests(folder: Path, names: Iterable[str]) -> Iterator[tuple[str, Manifest]]:
    """Give the manifests of those of these markets and draws that have results."""
    for name in names:
        if batch_names(market_folder(folder, name) / METRICS):
            yield name, Manifest.read(market_folder(folder, name))


def check_other_markets(folder: Path, coming: Draws, shared: Shared) -> None:
    """Refuse settings that contradict those of the markets that this run leaves out. The others check their own."""
    stored = _stored_shared(folder)
    for market, count in extended_draws(folder, coming).items():
        others = () if market in coming else folder_names(market, count)
        for name, manifest in islice(_manifests(folder, others), 1):
            old = stored or shared_in_manifest(manifest.config)
            labels = {entry.label for entry in manifest.config.algorithms}
            old = old | {"algorithms": {label: entry for label, entry in old["algorithms"].items() if label in labels}}
            found = list(contradictions(old, shared))
            if stored:  # an entrant from before format 5 is in its market's manifest alone
                found = found or list(contradictions(shared_in_manifest(manifest.config), shared))
            if found:
                raise FolderError(
                    f"{folder} holds {name}, which could not be pooled with this run: {'; '.join(found[:8])}. Undo "
                    "the change, give a changed entrant a new label, or choose another --out."
                )


def _of_backtest(config: Config) -> dict[str, Any]:
    """Give the settings that no job depends on, and that a later run may therefore change."""
    return config.model_dump(mode="json", include={"backtest": True, "data": {"delisting_return", "periods_per_year"}})


def check_other_draws(folder: Path, market: str, count: int, config: Config) -> None:
    """Refuse to change some draws of a market, and to leave the rest with other settings."""
    stored = read_draws(folder).get(market) if is_study(folder) else None
    for name, manifest in _manifests(folder, folder_names(market, stored or 0)[count:]):
        costs = costs_among(config.backtest.cost_bps, manifest.config.data.assets or ())
        coming = config.model_copy(update={"backtest": config.backtest.model_copy(update={"cost_bps": costs})})
        if found := list(differences(_of_backtest(manifest.config), _of_backtest(coming))):
            raise FolderError(
                f"{folder} has {stored} draws, and this run would leave {name} and those after it with other settings: "
                f"{'; '.join(found[:8])}. Set draw.count to {stored}, or choose another --out."
            )


@contextmanager
def opened_study(folder: Path, coming: Draws, shared: Shared) -> Iterator[None]:
    """Lock the folder, and list the coming markets beside those that it has, with the settings that they share."""
    with locked(folder):
        check_other_markets(folder, coming, shared)  # again, as another run may have ended in between
        markets = {market: {"draws": count} for market, count in extended_draws(folder, coming).items()}
        content = {"tool": TOOL, "format_version": FORMAT_VERSION, MARKETS: markets}
        content["shared"] = laid_together(_stored_shared(folder), shared)
        write_atomically(folder / STUDY, json.dumps(content, indent=2).encode() + b"\n")
        yield
