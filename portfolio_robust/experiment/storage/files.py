"""The files of a results folder: writing one whole or not at all, and reading them back."""

import contextlib
import errno
import os
import re
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from portfolio_robust.errors import RunError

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
