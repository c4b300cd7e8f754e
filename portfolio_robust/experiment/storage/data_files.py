"""The data and inputs that a results folder keeps, so that it can be read without the user's files."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from portfolio_robust.experiment.config import Config
from portfolio_robust.experiment.plan import Plan
from portfolio_robust.experiment.storage.manifest import (
    FIRST_FORMAT_WITH_ADJUSTMENTS,
    FIRST_FORMAT_WITH_MOVES,
    Manifest,
)
from portfolio_robust.experiment.window_loadings import Place, tables_of, with_loadings
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.fee_forms import default_of
from portfolio_robust.returns.inputs.declared import SPREADS
from portfolio_robust.returns.inputs.values import Dated
from portfolio_robust.returns.instances import Instance
from portfolio_robust.returns.moves import Moves
from portfolio_robust.returns.options import DataSettings

RETURNS_FILE, MOVES_FILE, STATES_FILE = "returns.parquet", "moves.parquet", "states.parquet"
LOADINGS_FILE = "loadings.parquet"
MOMENTS_FILE, FRONTIER_FILE = "moments.parquet", "frontier.parquet"  # of an instance, in place of the first three
DATA_FILES = (
    RETURNS_FILE,
    MOVES_FILE,
    STATES_FILE,
    LOADINGS_FILE,
    MOMENTS_FILE,
    FRONTIER_FILE,
    *(each.file for each in (*DataSettings.declarations(), SPREADS)),
)
_LOADING_KEYS = [*Place._fields, "known_on"]  # a window's last day


class UnreadableData(Exception):
    """One of the files is missing or damaged. The message is its path."""


def stored_loadings(folder: Path) -> dict[Place, pd.DataFrame]:
    """Give a folder's loadings by their place. A file that is missing or damaged has none."""
    try:
        by_place = pd.read_parquet(folder / LOADINGS_FILE).groupby(level=[0, 1], sort=False)
        return {Place(*keys): rows.droplevel([0, 1]) for keys, rows in by_place}
    except (OSError, ValueError, IndexError, pa.ArrowException):
        return {}


def loadings_of(plan: Plan) -> dict[Place, pd.DataFrame]:
    return {place: table.frame()[plan.assets] for place, table in tables_of(plan.config).items()}


def _tables_of_instance(instance: Instance) -> dict[str, pd.DataFrame]:
    titles = ["mean", *(f"covariance_{asset}" for asset in instance.assets)]
    moments = np.column_stack([instance.mean, instance.covariance])
    tables = {MOMENTS_FILE: pd.DataFrame(moments, pd.Index(instance.assets, name="asset"), titles)}
    if instance.frontier is not None:
        tables[FRONTIER_FILE] = pd.DataFrame(instance.frontier, columns=["risk", "expected_return"])
    return tables


def encode_inputs(folder: Path, plan: Plan) -> dict[str, bytes]:
    """Give the contents of the files, by name. Loadings that only earlier runs had stay."""
    dataset = plan.dataset
    tables = {
        RETURNS_FILE: dataset.table,
        MOVES_FILE: dataset.labelled(dataset.moves.changes),
        STATES_FILE: dataset.labelled(dataset.moves.states),
    }
    if dataset.instance:
        tables = _tables_of_instance(dataset.instance)
    tables |= {declared.file: table for declared, table in dataset.inputs.items()}
    if coming := loadings_of(plan):
        loadings = stored_loadings(folder)
        for place, new in coming.items():
            others = loadings.get(place, new).drop(new.index, errors="ignore")
            loadings[place] = pd.concat([others, new]).sort_index()
        tables[LOADINGS_FILE] = pd.concat({tuple(place): rows for place, rows in loadings.items()}, names=_LOADING_KEYS)
    return {name: table.to_parquet() for name, table in tables.items()}


def with_stored_loadings(folder: Path, config: Config) -> Config:
    """Give the folder's config with the stored tables in place of the user's files and code."""
    stored = stored_loadings(folder)

    def change(place: Place, given: Any) -> Dated:
        if place not in stored:
            raise UnreadableData(folder / LOADINGS_FILE)
        return Dated.of(given, stored[place])

    return with_loadings(config, change)


def _read(path: Path, dates: pd.Index | None = None, assets: pd.Index | None = None) -> pd.DataFrame:
    try:
        table = pd.read_parquet(path).rename_axis("date")
        return table.loc[slice(None) if dates is None else dates, slice(None) if assets is None else assets]
    except (OSError, ValueError, KeyError, pa.ArrowException):
        raise UnreadableData(path) from None


def read_dataset(folder: Path, manifest: Manifest) -> Dataset:
    """Read the rows and assets that the returns have. While a run is extended, the other files may have more."""
    settings = manifest.config.data
    if settings.moments:
        moments = _read(folder / MOMENTS_FILE)
        mean, covariance = (np.ascontiguousarray(part) for part in (moments.iloc[:, 0], moments.iloc[:, 1:]))
        frontier = _read(folder / FRONTIER_FILE).to_numpy() if settings.frontier else None
        return Dataset.of_instance(Instance(moments.index.tolist(), mean, covariance, frontier))
    stored = _read(folder / RETURNS_FILE)
    table = pd.DataFrame(stored.to_numpy(), stored.index, stored.columns)  # one block, to cut windows from
    dataset = Dataset.of_table(table, manifest.frequency, settings.benchmark, settings.periods_per_year)
    dates, assets = table.index, dataset.returns.columns
    if manifest.format_version < FIRST_FORMAT_WITH_MOVES:
        moves = Moves.unrecorded(dataset.returns)
        n_inherited_rates = len(dates) if isinstance(settings.risk_free, str) else 0
    else:
        changes = _read(folder / MOVES_FILE, dates, assets).to_numpy()
        moves = Moves(changes, _read(folder / STATES_FILE, dates, assets).to_numpy(np.int8), manifest.n_unrecorded)
        n_inherited_rates = manifest.n_inherited_rates
    is_read_as_today = manifest.format_version >= FIRST_FORMAT_WITH_ADJUSTMENTS
    return replace(
        dataset,
        recorded_moves=moves,
        inputs={declared: _read(folder / declared.file, dates) for declared in manifest.stored_inputs},
        n_inherited_rates=n_inherited_rates,
        n_inherited_rows=manifest.n_inherited_rows if is_read_as_today else len(dates),
        borrow_fee=default_of(settings.borrow_fee),
        delisting_return=settings.delisting_return or 0.0,
    )
