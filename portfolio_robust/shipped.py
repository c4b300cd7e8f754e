"""Where the configs and data that ship with the package are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent


def shipped_files(folder: str, suffix: str) -> dict[str, Path]:
    """Files by stem. A wheel holds the folder inside the package, a checkout beside it."""
    root = _PACKAGE if (_PACKAGE / folder).is_dir() else _PACKAGE.parent
    return {path.stem: path for path in sorted((root / folder).glob(f"*{suffix}"))}
