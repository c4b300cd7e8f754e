"""What has changed in the data and the forecasts since a folder's results were computed."""

import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from portfolio_robust.errors import listing
from portfolio_robust.experiment.plan import Plan
from portfolio_robust.experiment.storage.files import batch_names, read_dataset, read_file
from portfolio_robust.experiment.storage.manifest import FIRST_ALIGNED_FORMAT, Manifest
from portfolio_robust.experiment.storage.schema import ESTIMATES
from portfolio_robust.model.own_estimates import Computed, own_covariance, own_mean
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.frequencies import DAILY

_MOST_REALIGNED = 0.3  # of a daily benchmark's returns: the Mondays, and the days around holidays

log = logging.getLogger(__name__)


def _is_realigned(stored: Dataset, given: Dataset) -> bool:
    """Tell whether only the benchmark differs, as it does once it is compared over the same spans as the assets."""
    if stored.benchmark is None or given.benchmark is None or not stored.returns.equals(given.returns):
        return False
    gaps = (stored.benchmark - given.benchmark).abs()
    if given.frequency == DAILY:
        return bool((gaps > 1e-12).mean() <= _MOST_REALIGNED)
    return (
        any("daily" in account.summary for account in given.accounts) and stored.benchmark.corr(given.benchmark) > 0.8
    )


def data_change(folder: Path, manifest: Manifest, dataset: Dataset) -> str | None:
    """Say how the data differ from those that the folder was computed on, unless that is no obstacle."""
    if manifest.data_hash == dataset.digest:
        return None
    if (kept := read_dataset(folder, manifest.config.data, manifest.frequency)) is None:
        return "the data differ"
    stored, given = kept.table, dataset.table
    if list(stored.columns) != list(given.columns):
        return f"the data's assets were {listing(stored.columns, 12)}, and are now {listing(given.columns, 12)}"
    if not stored.index.equals(given.index):
        spans = (f"{len(t)} from {t.index[0].date()} to {t.index[-1].date()}" for t in (stored, given))
        return "the data's periods were {}, and are now {}".format(*spans)
    differs = stored.fillna(-2) != given.fillna(-2)
    if not differs.any(axis=None):
        return "the rates of data.risk_free differ"
    if manifest.format_version < FIRST_ALIGNED_FORMAT and dataset.rates is None and _is_realigned(kept, dataset):
        if manifest.config.measure.is_relative:
            log.warning("the benchmark is now compared over the assets' spans of days, which stored jobs did not do.")
        return None
    date, asset = differs.stack().idxmax()
    return f"the data differ: {asset} on {date.date()} was {stored.at[date, asset]}, and is now {given.at[date, asset]}"


def _stored_estimates(folder: Path) -> Iterator[tuple[pd.Timestamp, str, pd.DataFrame]]:
    for name in batch_names(folder / ESTIMATES):
        try:
            table = read_file(folder / ESTIMATES / name).to_pandas()
        except (OSError, ValueError, pa.ArrowException):  # its batch will be computed again
            continue
        yield from ((date, label, rows) for (date, label), rows in table.groupby(["date", "algorithm"]))


def estimate_changes(folder: Path, plan: Plan) -> list[str]:
    """Name each entrant whose own estimates for a finished window are no longer those that it used.

    Code in a file is compared by its hash instead, which spares running it again.
    """
    sources = {
        (label, key): source
        for label, entrant in plan.entrants.items()
        for key in ("mean", "covariance")
        if (source := entrant.source(key)) and not (isinstance(source, Computed) and source.digest)
    }
    found: dict[tuple[str, str], str] = {}
    per_year = plan.dataset.periods_per_year
    for date, label, rows in _stored_estimates(folder) if sources else ():
        for key in ("mean", "covariance"):
            if (label, key) in found or not (source := sources.get((label, key))):
                continue
            window = plan.window(plan.dataset.returns.index.get_loc(date)).frame
            if key == "mean":
                now = own_mean(source, window, per_year, plan.entrants[label].mean_dates)
            else:
                now = own_covariance(source, window, per_year)
            if not np.allclose(now, np.array(rows[key].tolist(), float), rtol=1e-10, atol=1e-16, equal_nan=True):
                found[label, key] = f"the {key} of {label} has changed for {date.date()} (a new label keeps both)"
    return list(found.values())
