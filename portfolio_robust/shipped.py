"""Where the configs and data that ship with the package are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent


def shipped_files(folder: str, suffix: str) -> dict[str, Path]:
    """Give the files of a shipped folder by stem. A wheel has it inside the package, and a checkout beside it."""
    root = _PACKAGE if (_PACKAGE / folder).is_dir() else _PACKAGE.parent
    return {path.stem: path for path in sorted((root / folder).glob(f"*{suffix}"))}


def is_config_name(name: str) -> bool:
    """Tell whether a name that could be a data file's is that of a config: a YAML file, or a shipped one."""
    is_shipped = name in shipped_files("configs", ".yaml") and not Path(name).is_file()
    return is_shipped or name.lower().endswith((".yaml", ".yml"))
