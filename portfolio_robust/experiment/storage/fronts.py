"""Stored fronts as arrays. A batch is converted once, and each of its windows is a view of that."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from portfolio_robust.experiment.plan import Job
from portfolio_robust.experiment.storage.schema import KEYS
from portfolio_robust.model.front import non_dominated_rows
from portfolio_robust.numerics.compiled import Floats, Integers


class Fronts(NamedTuple):
    """One window's portfolios. A front's rows are together, by rising risk."""

    spans: dict[Job, slice]
    columns: dict[str, Floats]  # NaN where a file has no value, as for a column that its format lacks
    weights: Floats  # [portfolio, asset of the data]

    @classmethod
    def none(cls, columns: Sequence[str], n_assets: int) -> "Fronts":
        return cls({}, dict.fromkeys(columns, np.empty(0)), np.empty((0, n_assets)))

    def matrix(self, names: Sequence[str]) -> Floats:
        """Give these columns as `values[portfolio, column]`."""
        return np.column_stack([self.columns[name] for name in names])

    def edge(self, job: Job) -> Integers:
        """Give the rows of a front that no other of it dominates in risk and return alone."""
        span = self.spans[job]
        return span.start + non_dominated_rows(self.columns["risk"][span], self.columns["expected_return"][span])

    def weights_of(self, assets: np.ndarray) -> Floats:
        return np.ascontiguousarray(self.weights[:, assets])


def _stacked(table: pa.Table, names: Sequence[str], missing: float) -> Floats:
    """Give `values[column, row]`, which is read-only. Arrow allocates it, as its pool reuses memory."""
    present = set(table.column_names)
    chunks = [pa.array([], pa.float64())]
    for name in names:
        column = table[name].cast(pa.float64()) if name in present else pa.chunked_array([np.full(len(table), missing)])
        chunks += (column.fill_null(missing) if column.null_count else column).chunks
    return pa.concat_arrays(chunks).to_numpy().reshape(len(names), len(table))


def _first_rows(table: pa.Table) -> list[int]:
    """Give the row at which each front starts."""
    changes = [pc.not_equal(table[key][1:], table[key][:-1]).to_numpy() for key in KEYS]
    return [0, *(np.flatnonzero(np.any(changes, axis=0)) + 1).tolist()]


def by_window(table: pa.Table, columns: Sequence[str], weight_columns: Sequence[str]) -> dict[pd.Timestamp, Fronts]:
    """Cut a batch into its windows. An asset that joined the data after it was written has a weight of 0."""
    if not len(table):
        return {}
    values = _stacked(table, columns, np.nan)
    weights = _stacked(table, weight_columns, 0.0).T
    firsts = _first_rows(table)
    keys = table.select(KEYS).take(firsts)
    dates = keys["date"].to_numpy()
    all_jobs = map(Job, *(keys[key].to_numpy().tolist() for key in Job._fields))
    bounds: dict[np.datetime64, dict[Job, tuple[int, int]]] = {}
    for date, job, rows in zip(dates, all_jobs, pairwise([*firsts, len(table)]), strict=True):
        bounds.setdefault(date, {})[job] = rows

    windows = {}
    for date, jobs in bounds.items():
        start, stop = min(jobs.values())[0], max(jobs.values())[1]
        spans = {job: slice(first - start, last - start) for job, (first, last) in jobs.items()}
        by_column = dict(zip(columns, values[:, start:stop], strict=True))
        windows[pd.Timestamp(date)] = Fronts(spans, by_column, weights[start:stop])
    return windows


def joined(parts: Sequence[Fronts]) -> Fronts:
    """Put together what several batches have of one window."""
    if len(parts) == 1:
        return parts[0]
    spans: dict[Job, slice] = {}
    offset = 0
    for part in parts:
        spans |= {job: slice(span.start + offset, span.stop + offset) for job, span in part.spans.items()}
        offset += len(part.weights)
    columns = {name: np.concatenate([part.columns[name] for part in parts]) for name in parts[0].columns}
    return Fronts(spans, columns, np.concatenate([part.weights for part in parts]))
