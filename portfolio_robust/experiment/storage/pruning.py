"""Taking jobs out of a results folder, so that they are computed again."""

from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from portfolio_robust.experiment.plan import Job
from portfolio_robust.experiment.storage.changes import Change
from portfolio_robust.experiment.storage.files import batch_names, read_file, write_atomically
from portfolio_robust.experiment.storage.schema import FOLLOWS_KEY, METRICS, PARTS, checksum, encode
from portfolio_robust.returns.windows import iso


def _are_touched(table: pa.Table, changes: list[Change]) -> pa.BooleanArray:
    keys = list(zip(table["date"].to_pylist(), table["algorithm"].to_pylist(), strict=True))
    touched = {(date, label) for date, label in set(keys) if any(c.touches(iso(date), label) for c in changes)}
    return pa.array([key in touched for key in keys], pa.bool_())


def drop_touched(folder: Path, changes: list[Change]) -> list[Job]:
    """Remove the jobs that these changes touch, and give them. A batch that has others too is written anew."""
    dropped: list[Job] = []
    for name in reversed(batch_names(folder / METRICS)):  # so that no batch outlives one that it rests on
        metrics = read_file(folder / METRICS / name)
        gone = metrics.filter(_are_touched(metrics, changes))
        if not len(gone):
            continue
        dropped += map(Job, *(gone[key].to_pylist() for key in Job._fields))
        files = {}
        if len(gone) < len(metrics):
            tables = {part: read_file(folder / part / name) for part in PARTS if (folder / part / name).exists()}
            kept = {part: table.filter(pc.invert(_are_touched(table, changes))) for part, table in tables.items()}
            files = encode(kept, (metrics.schema.metadata or {}).get(FOLLOWS_KEY, b"").decode())
        for part in reversed(PARTS):
            (folder / part / name).unlink(missing_ok=True)
        for part in filter(files.__contains__, PARTS):
            new_name = f"{name.rpartition('-')[0]}-{checksum(files[METRICS])}.parquet"
            write_atomically(folder / part / new_name, files[part])
    return dropped
