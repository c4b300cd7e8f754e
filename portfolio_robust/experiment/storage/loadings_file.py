"""`loadings.parquet`: the loadings of each window that came from the user's files and code."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from portfolio_robust.errors import FolderError
from portfolio_robust.experiment.config import Config
from portfolio_robust.experiment.loadings import Place, tables_of, with_loadings
from portfolio_robust.experiment.plan import Plan
from portfolio_robust.returns.inputs.values import Dated
from portfolio_robust.returns.windows import iso

LOADINGS_FILE = "loadings.parquet"
_KEYS = [*Place._fields, "known_on"]  # a window's last day
_ROUNDING = 1e-9  # of a row's largest loading

log = logging.getLogger(__name__)

_Tables = dict[Place, pd.DataFrame]


def _stored(folder: Path) -> _Tables:
    """Give the tables by their place. A file that is missing or damaged has none."""
    try:
        by_place = pd.read_parquet(folder / LOADINGS_FILE).groupby(level=[0, 1], sort=False)
        return {Place(*keys): rows.droplevel([0, 1]) for keys, rows in by_place}
    except (OSError, ValueError, IndexError, pa.ArrowException):
        return {}


def _coming(plan: Plan) -> _Tables:
    return {
        place: pd.DataFrame(own.values, pd.DatetimeIndex(own.days).as_unit("us"), own.names)[plan.assets]
        for place, own in tables_of(plan.config).items()
    }


def loading_changes(folder: Path, plan: Plan, labels_stored: Callable[[], set[str]]) -> list[str]:
    """Name the loadings that differ from those that stored results were computed with."""
    coming, stored = _coming(plan), _stored(folder)
    labels = labels_stored() if coming else set()
    if labels and not stored and any(place.algorithm in {"", *labels} for place in coming):
        log.warning("%s is missing or damaged, so the loadings are taken to be as before.", folder / LOADINGS_FILE)
    changes = []
    for place in (place for place in coming if place in stored and labels and place.algorithm in {"", *labels}):
        old, new = stored[place].align(coming[place], join="inner")
        allowed = _ROUNDING * old.abs().max(axis=1)
        differs = (old - new).abs().gt(allowed, axis=0) | (old.isna() != new.isna())
        if differs.any(axis=None):
            row, column = np.argwhere(differs.to_numpy())[0]
            was, now = (f"{own.iat[row, column]:.10g}".replace("nan", "missing") for own in (old, new))
            changes.append(
                f"the loading of {old.columns[column]} on {place.exposure} was {was} on {iso(old.index[row])}, and is "
                f"now {now}"
            )
    return changes


def encode_loadings(folder: Path, plan: Plan) -> dict[str, bytes]:
    """Give the file with the plan's loadings beside those that it has, if the plan has any."""
    if not (coming := _coming(plan)):
        return {}
    tables = _stored(folder)
    for place, new in coming.items():
        others = tables.get(place, new).drop(new.index, errors="ignore")
        tables[place] = pd.concat([others, new]).sort_index()
    return {LOADINGS_FILE: pd.concat({tuple(place): own for place, own in tables.items()}, names=_KEYS).to_parquet()}


def with_stored_loadings(folder: Path, config: Config) -> Config:
    """Give the folder's config with the stored tables in place of the user's files and code."""
    stored = _stored(folder)

    def change(place: Place, given: Any) -> Dated:
        if place not in stored:
            raise FolderError(
                f"{folder / LOADINGS_FILE} is missing or damaged. Run the same `run` command again to restore it."
            )
        table = stored[place]
        return Dated(given, table.index.to_numpy("datetime64[D]"), tuple(table.columns), table.to_numpy())

    return with_loadings(config, change)
