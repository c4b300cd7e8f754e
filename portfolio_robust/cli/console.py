"""Standard error: progress, notices and warnings."""

import logging
import re
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager


def printable(text: str) -> str:
    """Replace control characters, by which a name in a file could steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\ufffd", text)


def say(message: str) -> None:
    sys.stderr.write(printable(message) + "\n")  # looked up each time: the progress bar swaps the stream
    sys.stderr.flush()


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


@contextmanager
def show_log() -> Iterator[None]:
    log, handler = logging.getLogger("portfolio_robust"), _Handler()
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def quoted(path: object) -> str:
    """Quote a path for a command that the user may paste. Windows' cmd knows double quotes only."""
    text = str(path)
    if sys.platform == "win32":
        return text if re.fullmatch(r"[\w.:/\\-]+", text) else f'"{text}"'
    return shlex.quote(text)


def duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 1.5 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{max(seconds, 1):.0f} s"
