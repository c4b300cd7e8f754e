"""The link from the DataFrame that `run` gives to its results folder, which may be a temporary one."""

import shutil
import tempfile
import weakref
from os import PathLike
from pathlib import Path

import pandas as pd

from portfolio_robust.errors import FolderError
from portfolio_robust.returns.in_memory import ObjectName


def temporary_folder() -> str:
    """Give the path of a new folder, which is removed once nothing refers to this path, or when Python ends."""
    path = tempfile.mkdtemp(prefix="portfolio-robust-results-")
    kept = ObjectName.carrying(path, path)
    weakref.finalize(kept, shutil.rmtree, path, ignore_errors=True)
    return kept


def linked(metrics: pd.DataFrame, folder: str) -> pd.DataFrame:
    metrics.attrs |= {"folder": folder, "jobs": len(metrics)}
    return metrics


def folder_of(given: str | PathLike[str] | pd.DataFrame) -> Path:
    """Give the folder of this name, or the one that `run` filled when it gave this DataFrame."""
    if not isinstance(given, pd.DataFrame):
        return Path(given)
    if "folder" not in given.attrs:
        raise FolderError("folder: this DataFrame is not one that `run` gave. Give that, or the name of its folder.")
    if len(given) != given.attrs.get("jobs"):
        raise FolderError(
            "folder: this DataFrame no longer has the rows that `run` gave. Give it whole, and choose among its jobs "
            "with only=, start= and end=."
        )
    return Path(given.attrs["folder"])
