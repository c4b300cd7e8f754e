"""Where compiled kernels are kept between runs.

numba's own cache notices a change to a function's file, but not to the files of the functions that it calls. Two
processes that save one function at once can also mix up its signatures, and damaged machine code crashes the process.
So here each signature has a file of its own, with a checksum, and needs no lock. The file is named after its
`kernel_key`, and lies under the user's cache directory, which also serves a read-only installation.

numba has no public interface for this. If its internals have changed, or there is nowhere to write, kernels are
compiled anew in every run.
"""

import getpass
import logging
import os
import pickle
import tempfile
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from platformdirs import user_cache_path

from portfolio_robust.errors import is_interruption
from portfolio_robust.numerics.kernel_key import kernel_key

log = logging.getLogger(__name__)
_FOLDER = "kernels"
_CHECKSUM_BYTES = 4
_LONGEST_NAME = 24  # characters of a function's name in its file's, as Windows allows a path only 260


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def cache_root() -> Path:
    """Give the first writable of NUMBA_CACHE_DIR, the user's cache directory and a private temporary one."""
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
def _announce_compiling() -> None:
    log.info("Compiling for this machine, which takes up to a minute. Later runs start at once.")


@cache
def _announce_no_cache(cause: type[Exception]) -> None:
    if issubclass(cause, OSError):
        log.warning(
            "compiled kernels cannot be saved, so every run compiles them. Set NUMBA_CACHE_DIR to a free folder."
        )
    else:
        log.warning(
            "numba %s cannot keep our kernels, so every run compiles them. Try an earlier one.", numba.__version__
        )


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES, "big")


class _KernelCache:
    """What numba asks for one function's machine code. A damaged file counts as a missing one."""

    cache_path = None

    def __init__(self, compiled: Any) -> None:
        self._compiled = compiled

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = kernel_key(self._compiled, signature, codegen.magic_tuple())
        return cache_root() / _FOLDER / f"{self._compiled.__name__[:_LONGEST_NAME]}-{key}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            stored = self._path(signature, context.codegen()).read_bytes()
            checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == _checksum(content):
                context.refresh()
                return CompileResult._rebuild(context, *pickle.loads(content))
        except Exception as error:
            if is_interruption(error):
                raise
        _announce_compiling()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            if result.library.has_dynamic_globals:  # its code holds addresses of this process
                return
            path, content = self._path(signature, result.codegen), dumps(result._reduce())
            path.parent.mkdir(exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
                file.write(_checksum(content) + content)
            Path(file.name).replace(path)
        except (OSError, AttributeError) as error:
            _announce_no_cache(OSError if isinstance(error, OSError) else AttributeError)


def cached_njit(function: Callable[..., Any], **options: Any) -> Any:
    """Give `numba.njit` of the function, with our cache."""
    compiled = numba.njit(**options)(function)
    compiled._cache = _KernelCache(compiled)
    return compiled
