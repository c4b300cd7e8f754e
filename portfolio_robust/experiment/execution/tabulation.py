"""The results of a batch as the tables that a results folder keeps."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from portfolio_robust.experiment.execution.job import JobResult
from portfolio_robust.experiment.execution.tracing import TracePoint
from portfolio_robust.experiment.storage.schema import (
    ESTIMATES,
    ESTIMATES_SCHEMA,
    FRONTS,
    KEYS,
    METRICS,
    METRICS_SCHEMA,
    MOVED_WEIGHT,
    OWN_VOLATILITY,
    TRACES,
    TRACES_SCHEMA,
    fronts_schema,
    weight_columns,
)
from portfolio_robust.model.objectives.settings import COLUMN_PREFIX


def _keys(metrics: pa.Table, counts: list[int], keys: Sequence[str] = KEYS) -> dict[str, Any]:
    owners = np.repeat(np.arange(len(counts)), counts)
    return {key: metrics[key].take(owners) for key in keys}


def _fronts(results: list[JobResult], metrics: pa.Table, assets: Sequence[str]) -> pa.Table:
    counts = [len(result.weights) for result in results]
    columns = _keys(metrics, counts)
    by_asset = np.concatenate(
        [result.weights.T for result in results], axis=1, out=np.empty((len(assets), sum(counts)))
    )
    columns.update(zip(weight_columns(assets), by_asset, strict=True))
    filled = dict.fromkeys(name for result in results for name in result.assessment.portfolios)
    objectives = [name for name in filled if name.startswith(COLUMN_PREFIX)]
    schema = fronts_schema(
        assets, has_trading="picked" in filled, has_volatility=OWN_VOLATILITY in filled, objectives=objectives
    )
    for name in (name for name in schema.names if name not in columns):
        parts = [r.assessment.portfolios.get(name, np.full(n, np.nan)) for r, n in zip(results, counts, strict=True)]
        columns[name] = pa.array(np.concatenate(parts), from_pandas=True)  # NaN becomes null
    return pa.table(columns, schema)


def _estimates(results: list[JobResult], metrics: pa.Table) -> pa.Table:
    """Give a row per asset, once for each window and label. A row of the covariance is over the same assets."""
    firsts = {(result.day, result.job.algorithm): result for result in reversed(results)}
    counts = [
        len(result.estimates.get("asset", ())) if firsts[result.day, result.job.algorithm] is result else 0
        for result in results
    ]
    kept = [(result.estimates, count) for result, count in zip(results, counts, strict=True) if count]
    columns = _keys(metrics, counts, KEYS[:2])
    for field in (field for field in ESTIMATES_SCHEMA if field.name not in columns):
        parts = (estimates.get(field.name, [None] * count) for estimates, count in kept)
        columns[field.name] = pa.concat_arrays([pa.array(part, field.type, from_pandas=True) for part in parts])
    return pa.table(columns, ESTIMATES_SCHEMA)


def tabulate(results: list[JobResult], assets: Sequence[str]) -> dict[str, pa.Table]:
    """Give a batch's tables, by the folder that each goes to."""
    rows = [
        {"date": np.datetime64(r.day, "us").item(), **r.job._asdict(), **r.assessment.summary}
        | {"seconds": r.seconds, MOVED_WEIGHT: r.repairs.moved}
        for r in results
    ]
    metrics = pa.Table.from_pylist(rows, METRICS_SCHEMA)
    tables = {METRICS: metrics, FRONTS: _fronts(results, metrics, assets)}
    if steps := [step for result in results for step in result.trace]:
        traced = dict(zip(TracePoint._fields, zip(*steps, strict=True), strict=True))
        tables[TRACES] = pa.table(_keys(metrics, [len(result.trace) for result in results]) | traced, TRACES_SCHEMA)
    if any(result.estimates for result in results):
        tables[ESTIMATES] = _estimates(results, metrics)
    return tables
