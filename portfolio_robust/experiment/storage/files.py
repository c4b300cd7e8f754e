"""The files of a results folder: writing one whole or not at all, and reading them back."""

import contextlib
import errno
import os
import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from portfolio_robust.errors import RunError
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.options import DataSettings

RETURNS_FILE, RATES_FILE = "returns.parquet", "rates.parquet"
PARTIAL_SUFFIX = ".partial"
_BATCH_NAME = re.compile(r"\d{4}-\d\d-\d\d-\d+-[0-9a-f]{8}\.parquet")
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def write_atomically(path: Path, content: bytes) -> None:
    # The leading dot hides an unfinished file from pandas.read_parquet.
    partial = path.with_name(f".{path.name}{PARTIAL_SUFFIX}")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        if isinstance(error, PermissionError):  # on Windows, also for a file that is open
            remedy = "Close it in any program that has it open, or check the folder's permissions."
        else:
            remedy = "Free some space." if error.errno in _NO_ROOM else "Check the folder."
        raise RunError(f"could not write {path}: {error.strerror}. {remedy}") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink(missing_ok=True)


def batch_names(folder: Path) -> list[str]:
    return sorted(path.name for path in folder.glob("*.parquet") if _BATCH_NAME.fullmatch(path.name))


def read_file(path: Path, columns: list[str] | None = None) -> pa.Table:
    with pq.ParquetFile(path, page_checksum_verification=True) as file:
        return file.read(columns, use_threads=False)


def read_dataset(folder: Path, settings: DataSettings, frequency: str) -> Dataset | None:
    """Give the data that the folder keeps, or None if they are missing or damaged."""
    try:
        stored = pd.read_parquet(folder / RETURNS_FILE).rename_axis("date")
        rates = None if settings.risk_free is None else pd.read_parquet(folder / RATES_FILE)
    except (OSError, ValueError, pa.ArrowException):
        return None
    table = pd.DataFrame(stored.to_numpy(), stored.index, stored.columns)  # one block, to cut windows from
    dataset = Dataset.of_table(table, frequency, settings.benchmark, settings.periods_per_year)
    return replace(dataset, rates=rates, borrow_fee=settings.borrow_fee or 0.0)
