"""Keeping what libraries and users' code print off standard output, which is for results alone."""

import contextlib
import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import IO

_STANDARD_OUTPUT, _STANDARD_ERROR = 1, 2


def _flush() -> None:
    """Empty Python's buffer and the C library's, so that text goes where it was written to."""
    with contextlib.suppress(OSError, ValueError, AttributeError):
        sys.stdout.flush()
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)


class _Diversion:
    """Standard output belongs to the process. So the first thread to come diverts it, and the last restores it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._undo = contextlib.ExitStack()

    def enter(self, descriptor: int, stream: IO[str]) -> None:
        with self._lock:
            self._users += 1
            if self._users > 1:
                return
            _flush()
            with contextlib.suppress(OSError):  # a process may have no standard output at all
                saved = os.dup(_STANDARD_OUTPUT)
                self._undo.callback(os.close, saved)
                self._undo.callback(os.dup2, saved, _STANDARD_OUTPUT)
                os.dup2(descriptor, _STANDARD_OUTPUT)
            self._undo.callback(_flush)
            self._undo.enter_context(contextlib.redirect_stdout(stream))

    def leave(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()


_diversion = _Diversion()


@contextlib.contextmanager
def chatter_diverted(*, discard: bool = False) -> Iterator[None]:
    """Send whatever is printed to standard error. With `discard`, what compiled code prints is dropped."""
    if discard:
        with Path(os.devnull).open("wb") as nowhere:
            _diversion.enter(nowhere.fileno(), sys.stderr)
    else:
        _diversion.enter(_STANDARD_ERROR, sys.stderr)
    try:
        yield
    finally:
        _diversion.leave()
