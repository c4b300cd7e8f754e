"""Whether the files of a results folder are as they were written."""

from pathlib import Path

import pyarrow.parquet as pq

from portfolio_robust.errors import FolderError
from portfolio_robust.experiment.storage.files import batch_names
from portfolio_robust.experiment.storage.manifest import FIRST_FORMAT_WITH_MOVES, MANIFEST, Manifest
from portfolio_robust.experiment.storage.schema import CHECKSUM_KEYS, METRICS, checksum
from portfolio_robust.returns.dataset import Dataset


def batch_fault(folder: Path, name: str) -> str | None:
    """Say what is wrong with a batch's files, or give None.

    Its name ends in the checksum of its metrics file, which holds those of its other files.
    """
    metrics = folder / METRICS / name
    try:
        if not metrics.stem.endswith(checksum(metrics.read_bytes())):
            return f"is truncated or damaged in {METRICS}/"
        checksums = pq.read_schema(metrics).metadata
        for part in (part for part, key in CHECKSUM_KEYS.items() if key in checksums):
            if not (folder / part / name).exists():
                return f"has no file in {part}/"
            if checksum((folder / part / name).read_bytes()) != checksums[CHECKSUM_KEYS[part]].decode():
                return f"is truncated or damaged in {part}/"
    except OSError as error:
        raise FolderError(f"the batch {name} cannot be read ({error}). Check its permissions.") from None
    return None


def failed_checksums(folder: Path, manifest: Manifest, stored: Dataset) -> list[str]:
    """Name the data and the batches that are not what their hashes say."""
    digest = stored.digest if manifest.format_version >= FIRST_FORMAT_WITH_MOVES else stored.table_digest
    found = [] if digest == manifest.data_hash else [f"the stored data do not have the hash in {MANIFEST}"]
    faults = {name: batch_fault(folder, name) for name in batch_names(folder / METRICS)}
    return found + [f"the batch {name} {fault}" for name, fault in faults.items() if fault]
