"""Joining a folder's stored data with the data of a later run: the stored rows stay, and new ones follow."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from portfolio_robust.errors import listing
from portfolio_robust.experiment.storage.changes import Change, are_apart, first_change
from portfolio_robust.experiment.storage.data_files import UnreadableData, read_dataset
from portfolio_robust.experiment.storage.manifest import FIRST_ALIGNED_FORMAT, FIRST_FORMAT_WITH_MOVES, Manifest
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.frequencies import DAILY
from portfolio_robust.returns.inputs.declared import RATES, SPREADS, VOLUMES, Declared
from portfolio_robust.returns.moves import DELISTED, LISTED, RELISTED, WORTHLESS, Moves
from portfolio_robust.returns.rates import EARNED, KNOWN
from portfolio_robust.returns.rounding import LEAST_ROUNDING
from portfolio_robust.returns.windows import iso

_MOST_REALIGNED = 0.3  # of a daily benchmark's returns: the Mondays, and the days around holidays
_RATE_ROUNDING = LEAST_ROUNDING / 2  # a year
_MOST_REREAD = 0.25  # of the mean rate
_STATE_WORDS = {LISTED: "listed", WORTHLESS: "priced at 0", DELISTED: "delisted", RELISTED: "another asset"}
_MEMBER_WORDS = {True: "in it", False: "outside it"}

log = logging.getLogger(__name__)


def _label_changes(stored: Dataset, given: Dataset) -> Iterator[Change]:
    """Give the change if the stored dates do not come first, or if the assets differ.

    An asset may be new if it has no return on any stored date.
    """
    old_dates, new_dates = stored.returns.index, given.returns.index
    if not old_dates.equals(new_dates[: len(old_dates)]):
        spans = (f"{len(dates)} from {iso(dates[0])} to {iso(dates[-1])}" for dates in (old_dates, new_dates))
        first = old_dates.symmetric_difference(new_dates)[0]
        verdict = f"{iso(first)} is {'gone' if first in old_dates else 'new'}"
        if stored.n_inherited_rows and any(account.is_read_anew for account in given.accounts):
            verdict += "; if an earlier release took another column, name that in data.column"
        is_correction = first > old_dates[0] and new_dates[-1] >= old_dates[-1] and stored.frequency == given.frequency
        text = "the data's periods were {}, and are now {} ({})".format(*spans, verdict)
        yield Change(text, iso(first) if is_correction else None)
        return
    old_names, new_names = stored.returns.columns, given.returns.columns
    has_history = given.returns.iloc[: len(old_dates)].notna().any()
    if not old_names.equals(new_names[has_history | new_names.isin(old_names)]):
        yield Change(f"the data's assets were {listing(old_names, 12)}, and are now {listing(new_names, 12)}")


def _are_apart(old: pd.DataFrame, new: pd.DataFrame, rounding: np.ndarray | float) -> np.ndarray:
    """Compare two tables of returns."""
    return are_apart(old, new, rounding * (1 + np.abs(old.to_numpy())) + np.finfo(float).eps)


def _is_realigned(stored: Dataset, given: Dataset) -> bool:
    """Tell whether the benchmark differs as it does once it is compared over the same spans as the assets."""
    if stored.benchmark is None or given.benchmark is None or given.rates is not None:
        return False
    gaps = (stored.benchmark - given.benchmark).abs()[stored.benchmark.index]
    if given.frequency == DAILY:
        return bool((gaps > 1e-12).mean() <= _MOST_REALIGNED)
    was_daily = any("daily" in account.summary for account in given.accounts)
    return was_daily and stored.benchmark.corr(given.benchmark) > 0.8


def _asset_changes(stored: Dataset, given: Dataset) -> Iterator[Change]:
    def both(old: np.ndarray, new: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
        return stored.labelled(old), given.labelled(new).reindex_like(stored.returns)

    rounding: np.ndarray | float = LEAST_ROUNDING
    if given.rounding is not None:
        rounding = np.maximum(given.labelled(given.rounding).reindex_like(stored.returns).to_numpy(), LEAST_ROUNDING)
    is_recorded = (np.arange(len(stored.returns)) >= stored.moves.n_unrecorded)[:, None]

    read_anew = [name for account in given.accounts if account.is_read_anew for name in account.assets]
    is_inherited = np.outer(
        np.arange(len(stored.returns)) < stored.n_inherited_rows, stored.returns.columns.isin(read_anew)
    )
    is_kept = np.zeros(stored.returns.shape, bool)

    def changes(differs: np.ndarray, *description: Any) -> Iterator[Change]:
        is_kept[differs & is_inherited] = True
        return first_change(differs & ~is_inherited, *description)

    old, new = stored.returns, given.returns.reindex_like(stored.returns)
    differs = _are_apart(old, new, rounding)
    if any("compounding" in account.facts.get("conversion", "") for account in given.accounts):
        differs &= is_recorded | (old.fillna(0) != 0).to_numpy()  # earlier releases dropped a period that ends in a gap
    yield from changes(differs, old, new, "the data differ")
    old, new = both(stored.moves.states, given.moves.states)
    yield from changes((old != new).to_numpy() & is_recorded, old, new, "the data differ", _STATE_WORDS)
    old, new = both(stored.moves.changes, given.moves.changes)
    yield from changes(_are_apart(old, new, rounding) & is_recorded, old, new, "the moves differ")
    if is_kept.any():
        log.warning(
            f"the splits, dividends or ends of {listing(old.columns[is_kept.any(axis=0)])} are now read otherwise. The "
            f"folder's first {stored.n_inherited_rows:,} periods stay as they are. To correct them, use a new --out."
        )


def _input_changes(stored: Dataset, given: Dataset, declared: Declared) -> Iterator[Change]:
    """Compare an input where both have it, and one that is by asset from each asset's first return on."""
    old, new = stored.input(declared), given.input(declared)
    if old is None or new is None:
        return
    old, new = old.align(new, join="inner")
    differs = are_apart(old, new, declared.rounding * np.abs(old.to_numpy(float)))
    if declared.is_by_asset:
        differs &= stored.returns.notna().cummax().to_numpy()
    words = _MEMBER_WORDS if isinstance(declared.lacking, bool) else None
    yield from first_change(differs, old, new, f"{declared.place} differs", words)


def _stored_benchmark(stored: Dataset, given: Dataset, manifest: Manifest) -> pd.Series | None:
    """Give the stored benchmark, if the run is to go on with it."""
    if stored.benchmark is None or given.benchmark is None or stored.benchmark.name != given.benchmark.name:
        return None  # the manifest reports another choice of benchmark
    old = stored.benchmark.to_frame()
    differs = _are_apart(old, given.benchmark.to_frame().reindex_like(old), LEAST_ROUNDING).any()
    if differs and manifest.format_version < FIRST_ALIGNED_FORMAT and _is_realigned(stored, given):
        if manifest.config.measure.is_relative:
            log.warning("the benchmark is now compared over the assets' spans of days, which stored jobs did not do.")
        return None
    return stored.benchmark


def _with_last_rate_given(stored: Dataset, given: Dataset) -> Dataset:
    """Take the last stored row's rate from the given data. It is often published late, and no job has used it."""
    if stored.rates is None or given.rates is None:
        return stored
    rates = stored.rates.copy()
    rates.loc[rates.index[-1], KNOWN] = given.rates.at[rates.index[-1], KNOWN]
    return stored.with_input(RATES, rates)


def _rate_changes(stored: Dataset, given: Dataset) -> Iterator[Change]:
    subject = "the rates of data.risk_free differ"
    if stored.rates is None or given.rates is None:
        if stored.rates is not given.rates:
            yield Change(subject)
        return
    old, new = stored.rates, given.rates.reindex_like(stored.rates)
    differs = _are_apart(old, new, _RATE_ROUNDING / given.periods_per_year)
    # Earlier releases knew no convention of a quote, and took a month's average for known on its first day.
    # Later ones still missed some titles of overnight rates.
    is_read_anew = any(account.is_read_anew and not account.assets for account in given.accounts)
    n_inherited = stored.n_inherited_rows if is_read_anew else stored.n_inherited_rates
    inherited = slice(n_inherited)
    was, now = (table[EARNED].iloc[inherited].mean() for table in (old, new))
    if differs[inherited].any() and abs(now - was) <= _MOST_REREAD * abs(was):
        differs[inherited] = False
        log.warning(
            f"data.risk_free is now read otherwise, and averages {now * given.periods_per_year:.2%} a year. The "
            f"folder's first {n_inherited:,} periods keep their rates, of "
            f"{was * given.periods_per_year:.2%}."
        )
    yield from first_change(differs, old, new, subject)


def _value_changes(stored: Dataset, given: Dataset) -> Iterator[Change]:
    for declared in sorted((stored.inputs | given.inputs).keys() - {RATES}, key=lambda declared: declared.key):
        yield from _input_changes(stored, given, declared)
    yield from _asset_changes(stored, given)
    if stored.benchmark is not None and given.benchmark is not None:
        old = stored.benchmark.to_frame()
        new = given.benchmark.to_frame().reindex_like(old)
        yield from first_change(_are_apart(old, new, LEAST_ROUNDING), old, new, "the data differ")
    yield from _rate_changes(stored, given)


def _laid_over(old: np.ndarray, new: np.ndarray, columns: np.ndarray) -> np.ndarray:
    joined = new.copy()
    joined[: len(old), columns] = old
    return joined


def _continued_moves(old: Moves, given: Dataset, columns: np.ndarray) -> Moves:
    """Keep the stored moves. Where a folder has no record of them and nothing happened, the given ones are as good."""
    n_rows, new = len(old.changes), given.moves
    if old.n_unrecorded == n_rows and Moves(new.changes[:n_rows], new.states[:n_rows]).are_plain(
        given.returns[:n_rows]
    ):
        is_unlisted = np.isnan(new.changes[:n_rows, columns])
        old = Moves(np.where(is_unlisted, np.nan, old.changes), old.states)
    changes = _laid_over(old.changes, new.changes, columns)
    return Moves(changes, _laid_over(old.states, new.states, columns), old.n_unrecorded)


def _joined(stored: Dataset, given: Dataset) -> Dataset:
    """Lay the stored rows over the given ones, which agree with them but for their rounding."""
    columns = given.returns.columns.get_indexer(stored.returns.columns)
    inputs = dict(given.inputs)
    for declared in (declared for declared in inputs if declared in stored.inputs and declared.rounding):
        old, new = stored.inputs[declared], inputs[declared]
        old = old.loc[:, old.columns.isin(new.columns)]
        values = _laid_over(old.to_numpy(), new.to_numpy(), new.columns.get_indexer(old.columns))
        inputs[declared] = pd.DataFrame(values, new.index, new.columns)
    benchmark = given.benchmark
    if stored.benchmark is not None and benchmark is not None:
        benchmark = pd.concat([stored.benchmark, benchmark.iloc[len(stored.benchmark) :]])
    return replace(
        given,
        returns=given.labelled(_laid_over(stored.returns.to_numpy(), given.returns.to_numpy(), columns)),
        benchmark=benchmark,
        inputs=inputs,
        n_inherited_rates=stored.n_inherited_rates,
        n_inherited_rows=stored.n_inherited_rows,
        recorded_moves=_continued_moves(stored.moves, given, columns),
    )


def _continued(stored: Dataset, given: Dataset, manifest: Manifest) -> tuple[Dataset, Change | None]:
    """Join the data up to their first difference, and give that difference too."""
    first = next(_label_changes(stored, given), None)
    if first is None:
        stored = replace(_with_last_rate_given(stored, given), benchmark=_stored_benchmark(stored, given, manifest))
        first = min(_value_changes(stored, given), key=lambda change: change.day or "", default=None)
    if first is None:
        return _joined(stored, given), None
    n_kept = int(stored.returns.index.searchsorted(first.day)) if first.day else 0
    if not n_kept:
        return given, first
    dataset, earlier = _continued(stored.before(n_kept), given, manifest)
    return dataset, earlier or first


def _restored(given: Dataset, manifest: Manifest, damaged: UnreadableData) -> tuple[Dataset, Change | None]:
    """Make the stored data anew from the given ones, which takes the very same values."""
    is_earlier_format = manifest.format_version < FIRST_FORMAT_WITH_MOVES
    unrecorded = Moves.unrecorded(given.returns[: None if is_earlier_format else manifest.n_unrecorded])
    restored = replace(given, recorded_moves=_continued_moves(unrecorded, given, np.arange(given.returns.shape[1])))
    as_stored = restored.without_inputs({VOLUMES, SPREADS} - set(manifest.stored_inputs))
    if manifest.data_hash != (restored.table_digest if is_earlier_format else as_stored.digest):
        return given, Change(f"the data differ, and {damaged}, which would say where, is missing or damaged")
    return restored, None


def continued_data(folder: Path, manifest: Manifest, given: Dataset) -> tuple[Dataset, Change | None]:
    """Give the folder's rows up to the first that `given` contradicts, followed by the given ones, and that change."""
    if manifest.data_hash == given.digest:
        return given, None
    if given.instance or manifest.config.data.moments:
        return given, Change("data.moments or data.frontier differs")
    try:
        stored = read_dataset(folder, manifest)
    except UnreadableData as damaged:
        return _restored(given, manifest, damaged)
    # Only the ledger reads the volumes and spreads that no entrant has planned with, so those may change.
    planned = {each for entrant in manifest.config.entrants if entrant.trading for each in entrant.trading.inputs}
    for declared in planned & stored.inputs.keys() - given.inputs.keys():
        return given, Change(f"stored entrants planned with a table of {declared.key}, which this run lacks")
    return _continued(stored.without_inputs({VOLUMES, SPREADS} - planned), given, manifest)
