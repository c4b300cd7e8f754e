"""Tells whether two installations would compute the same thing."""

import hashlib
from functools import cache
from pathlib import Path

from portfolio_robust import __version__


@cache
def fingerprint() -> str:
    """Give the version and a hash of the source, as two commits can share a version number."""
    package, digest = Path(__file__).parent, hashlib.sha256()
    for path in sorted(package.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__}+{digest.hexdigest()[:8]}"
