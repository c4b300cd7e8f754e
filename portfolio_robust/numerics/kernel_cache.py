"""Where compiled kernels are kept between runs.

numba's own cache notices a change to a function's file, but not to the files of the functions that it calls.
So each module caches in a folder named after its source and that of everything it imports from this package.
The folder is under the user's cache directory, which also serves a read-only installation.

numba has no public interface for this, so this file is the only one that touches its internals. If those have
changed, kernels are compiled anew in every run.
"""

import contextlib
import getpass
import hashlib
import logging
import os
import re
import tempfile
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from platformdirs import user_cache_path

from portfolio_robust.errors import is_interruption

log = logging.getLogger(__name__)

_SOURCE_ROOT = Path(__file__).resolve().parents[2]
_PACKAGE_IMPORT = re.compile(rb"^from (portfolio_robust\.[\w.]+) import", re.MULTILINE)


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def cache_root() -> Path:
    """The first writable of NUMBA_CACHE_DIR, the user's cache directory and a private temporary one."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        folder = Path(chosen) / "portfolio-robust"
        if _is_writable(folder):
            return folder
    folder = user_cache_path("portfolio-robust")
    if _is_writable(folder):
        return folder
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir()) / f"portfolio-robust-{user}"
    # The cache holds machine code, so one that somebody else prepared must not be loaded.
    if _is_writable(folder) and (isinstance(user, str) or folder.lstat().st_uid == user):
        return folder
    return Path(tempfile.mkdtemp(prefix="portfolio-robust-"))


@cache
def _source_digest(module: str) -> str:
    path = _SOURCE_ROOT.joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_bytes() if path.is_file() else b""  # a package's own file holds no kernel
    imported = "".join(_source_digest(name.decode()) for name in _PACKAGE_IMPORT.findall(source))
    return hashlib.sha256(source + imported.encode()).hexdigest()[:16]


@cache
def _announce_compiling() -> None:
    log.info("Compiling for this machine, which takes up to a minute. Later runs start at once.")


@cache
def _announce_no_cache() -> None:
    log.warning("numba %s cannot keep our kernels, so every run compiles them. Try an earlier one.", numba.__version__)


class _CheckedFiles:
    """The files of one function, with their checksums. Loading damaged machine code would crash the process."""

    def __init__(self, folder: Path, stem: str) -> None:
        self._folder = folder
        self._stem = stem
        self._record = folder / f"{stem}.crc32"

    def locked(self) -> FileLock:
        return FileLock(self._folder / "lock")

    def _paths(self) -> list[Path]:
        return sorted(self._folder.glob(f"{self._stem}.*nb[ci]"))

    def _checksums(self) -> bytes:
        return "".join(f"{path.name} {zlib.crc32(path.read_bytes())}\n" for path in self._paths()).encode()

    def record(self) -> None:
        self._record.write_bytes(self._checksums())

    def remove_if_damaged(self) -> None:
        if not self._record.exists() or self._record.read_bytes() != self._checksums():
            for path in self._paths():
                path.unlink()


@cache
def _cache_class() -> type:
    from numba.core.caching import FunctionCache

    class KernelCache(FunctionCache):
        """It takes a damaged file for a missing one, and several processes may fill it at once."""

        def __init__(self, function: Callable[..., Any]) -> None:
            usual = numba.config.CACHE_DIR
            numba.config.CACHE_DIR = str(cache_root() / _source_digest(function.__module__))
            try:
                super().__init__(function)
            finally:
                numba.config.CACHE_DIR = usual
            self._files = _CheckedFiles(Path(self.cache_path), self._impl.filename_base)

        def load_overload(self, signature: Any, context: Any) -> Any:
            try:
                with self._files.locked():
                    self._files.remove_if_damaged()
                    found = super().load_overload(signature, context)
            except Exception as error:
                if is_interruption(error):
                    raise
                found = None
            if found is None:
                _announce_compiling()
            return found

        def save_overload(self, signature: Any, result: Any) -> None:
            # Unlocked, two signatures of one function could be given the same file. A full disk only costs time.
            with contextlib.suppress(OSError), self._files.locked():
                self._files.remove_if_damaged()
                super().save_overload(signature, result)
                self._files.record()

    return KernelCache


def _ignore_constants(compiled: Any) -> None:
    """Keep numba from compiling a copy of the function for each constant that a caller passes."""
    specialise = compiled.get_call_template
    compiled.get_call_template = lambda types, named: specialise(tuple(map(numba.types.unliteral, types)), named)


def cached_njit(function: Callable[..., Any], **options: Any) -> Any:
    """Give `numba.njit` of the function, with our cache where this version of numba allows that."""
    compiled = numba.njit(**options)(function)
    try:
        _ignore_constants(compiled)
        compiled._cache = _cache_class()(function)
    except (ImportError, AttributeError, TypeError):
        _announce_no_cache()
    return compiled
