"""Taking a folder for one run."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from portfolio_robust.errors import FolderError, RunError
from portfolio_robust.experiment.storage.files import PARTIAL_SUFFIX
from portfolio_robust.experiment.storage.manifest import MANIFEST, STUDY

_LOCK = ".portfolio-robust.lock"
_HARMLESS = {_LOCK, f".{MANIFEST}{PARTIAL_SUFFIX}", f".{STUDY}{PARTIAL_SUFFIX}", ".DS_Store", "lost+found"}


def contents(folder: Path) -> set[str]:
    """Give the names in a folder, but for those that an empty one may have."""
    try:
        return {path.name for path in folder.iterdir()} - _HARMLESS if folder.exists() else set()
    except OSError as error:
        raise FolderError(f"{folder} cannot hold results: {error.strerror}. Choose another --out.") from None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other runs out of it. The system frees a killed run's lock."""
    lock = FileLock(folder / _LOCK, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise FolderError(f"{folder} is in use by another run. Wait for it, or choose another --out.") from None
    except (PermissionError, NotADirectoryError, FileExistsError, FileNotFoundError) as error:
        raise FolderError(f"{folder} cannot be written: {error.strerror}. Choose another --out.") from None
    except OSError as error:
        raise RunError(f"could not create {folder}: {error.strerror}. Check the disk.") from None
    try:
        yield
    finally:
        lock.release()
