"""Where compiled kernels are kept between runs.

numba's own cache notices a change to a function's file, but not to the files of the functions that it calls. Two
processes that save one function at once can also mix up its signatures, and damaged machine code crashes the process.
So each signature has a folder of its own, with a checksum, and needs no lock. The folder is named after the source of
its module, and of all that this imports from the package. It is under the user's cache directory, which also serves
a read-only installation.

numba has no public interface for this, so this file is the only one that touches its internals. If those have
changed, or there is nowhere to write, kernels are compiled anew in every run.
"""

import getpass
import hashlib
import logging
import os
import re
import sys
import tempfile
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from platformdirs import user_cache_path

from portfolio_robust.errors import is_interruption

log = logging.getLogger(__name__)
_CHECKSUMS = "crc32"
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
def _announce_no_cache(cause: type[Exception]) -> None:
    if issubclass(cause, OSError):
        log.warning(
            "compiled kernels cannot be saved, so every run compiles them. Set NUMBA_CACHE_DIR to a free folder."
        )
    else:
        log.warning(
            "numba %s cannot keep our kernels, so every run compiles them. Try an earlier one.", numba.__version__
        )


def _checksums(folder: Path) -> bytes:
    files = sorted(folder.glob("*/*.nb[ci]"))
    return "".join(f"{path.name} {zlib.crc32(path.read_bytes())}\n" for path in files).encode()


class _KernelCache:
    """What numba asks for one function's machine code. It takes a damaged file for a missing one."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _folder(self, signature: Any, codegen: Any) -> Path:
        function = self._function
        key = f"{function.__module__} {signature} {codegen.magic_tuple()} {numba.__version__} {sys.version} {__file__}"
        name = f"{function.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:12]}"
        return cache_root() / _source_digest(function.__module__) / name

    def _in(self, folder: Path) -> Any:
        """Give numba's own cache in this folder. Where it cannot write there, it would pick one that may be stale."""
        from numba.core.caching import FunctionCache

        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            own = FunctionCache(self._function)
        except RuntimeError as error:  # it found no folder at all
            raise OSError(error) from None
        finally:
            numba.config.CACHE_DIR = usual
        if not Path(own.cache_path).is_relative_to(folder):
            raise OSError(f"{folder} cannot be written")
        return own

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = None
        try:
            folder = self._folder(signature, context.codegen())
            if (folder / _CHECKSUMS).read_bytes() == _checksums(folder):
                found = self._in(folder).load_overload(signature, context)
        except Exception as error:
            if is_interruption(error):
                raise
        if found is None:
            _announce_compiling()
        return found

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            folder = self._folder(signature, result.codegen)
            own = self._in(folder)
            own.flush()  # its index may be damaged
            own.save_overload(signature, result)
            (folder / _CHECKSUMS).write_bytes(_checksums(folder))
        except (OSError, ImportError, AttributeError, TypeError) as error:
            _announce_no_cache(OSError if isinstance(error, OSError) else TypeError)


def _ignore_constants(compiled: Any) -> None:
    """Keep numba from compiling a copy of the function for each constant that a caller passes."""
    specialise = compiled.get_call_template
    compiled.get_call_template = lambda types, named: specialise(tuple(map(numba.types.unliteral, types)), named)


def cached_njit(function: Callable[..., Any], **options: Any) -> Any:
    """Give `numba.njit` of the function, with our cache where this version of numba allows that."""
    compiled = numba.njit(**options)(function)
    try:
        _ignore_constants(compiled)
        compiled._cache = _KernelCache(function)
    except AttributeError:
        _announce_no_cache(TypeError)
    return compiled
