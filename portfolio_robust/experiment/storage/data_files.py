"""The data that a results folder keeps, so that it can be read without the user's files."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from portfolio_robust.experiment.storage.manifest import (
    FIRST_FORMAT_WITH_ADJUSTMENTS,
    FIRST_FORMAT_WITH_MOVES,
    Manifest,
)
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.moves import Moves

RETURNS_FILE, RATES_FILE = "returns.parquet", "rates.parquet"
MOVES_FILE, STATES_FILE = "moves.parquet", "states.parquet"
UNIVERSE_FILE = "universe.parquet"
DATA_FILES = RETURNS_FILE, RATES_FILE, MOVES_FILE, STATES_FILE, UNIVERSE_FILE


class UnreadableData(Exception):
    """One of the files is missing or damaged. The message is its path."""


def encode_dataset(dataset: Dataset) -> dict[str, bytes]:
    """Give the contents of the files, by name."""
    tables = {
        RETURNS_FILE: dataset.table,
        RATES_FILE: dataset.rates,
        MOVES_FILE: dataset.labelled(dataset.moves.changes),
        STATES_FILE: dataset.labelled(dataset.moves.states),
        UNIVERSE_FILE: dataset.members,
    }
    return {name: table.to_parquet() for name, table in tables.items() if table is not None}


def _read(path: Path, dates: pd.Index | None = None, assets: pd.Index | None = None) -> pd.DataFrame:
    try:
        table = pd.read_parquet(path).rename_axis("date")
        return table.loc[slice(None) if dates is None else dates, slice(None) if assets is None else assets]
    except (OSError, ValueError, KeyError, pa.ArrowException):
        raise UnreadableData(path) from None


def read_dataset(folder: Path, manifest: Manifest) -> Dataset:
    """Read the rows and assets that the returns have. While a run is extended, the other files may have more."""
    settings = manifest.config.data
    stored = _read(folder / RETURNS_FILE)
    table = pd.DataFrame(stored.to_numpy(), stored.index, stored.columns)  # one block, to cut windows from
    dataset = Dataset.of_table(table, manifest.frequency, settings.benchmark, settings.periods_per_year)
    dates, assets = table.index, dataset.returns.columns
    if manifest.format_version < FIRST_FORMAT_WITH_MOVES:
        moves = Moves.unrecorded(dataset.returns)
        n_inherited_rates = len(dates) * isinstance(settings.risk_free, str)
    else:
        changes = _read(folder / MOVES_FILE, dates, assets).to_numpy()
        moves = Moves(changes, _read(folder / STATES_FILE, dates, assets).to_numpy(np.int8), manifest.n_unrecorded)
        n_inherited_rates = manifest.n_inherited_rates
    is_read_as_today = manifest.format_version >= FIRST_FORMAT_WITH_ADJUSTMENTS
    return replace(
        dataset,
        recorded_moves=moves,
        rates=None if settings.risk_free is None else _read(folder / RATES_FILE, dates),
        members=None if settings.universe is None else _read(folder / UNIVERSE_FILE, dates),
        n_inherited_rates=n_inherited_rates,
        n_inherited_rows=manifest.n_inherited_rows if is_read_as_today else len(dates),
        borrow_fee=settings.borrow_fee or 0.0,
        delisting_return=settings.delisting_return or 0.0,
    )
