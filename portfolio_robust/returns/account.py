"""The account of how one file was read: what was decided and why, and what deserves a second look."""

import re
from dataclasses import dataclass, field

from portfolio_robust.errors import DataError


@dataclass
class Account:
    """The record of how one file was read. Its errors and warnings name that file."""

    source: str
    facts: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    summary: str = ""
    sheet: str = ""  # the one that is being read, as errors name it
    assets: list[str] = field(default_factory=list)  # that it gave values for
    blank: list[str] = field(default_factory=list)  # that it names, but has no values for
    has_permanent_names: bool = False  # unlike tickers, which are used again
    includes_delistings: bool = False  # in its returns
    is_read_anew: bool = False  # whether the releases before format 5 took other values from it

    def warn(self, message: str) -> None:
        self.warnings.append(f"{self.source}: {message}")

    def error(self, message: str, place: str = "") -> DataError:
        where = ", ".join(filter(None, [self.source, self.sheet, place]))
        if "sheet" in self.facts:
            message += f" To read another sheet, set {setting('sheet')}."
        return DataError(f"{where}: {message}")


def setting(key: str, values: str = "") -> str:
    """Name an option as a config and the command line have it, for a message."""
    return f"`{key}`{' to ' if values else ''}{values} (data.{key}, or --{key.replace('_', '-')})"


def as_options_of(key: str, message: str) -> str:
    """Point the remedies in a message at the file that this key names, as `data`'s options do not reach it."""
    return re.sub(r"\(data\.(\w+), or --[\w-]+\)", rf"(in a config, as {key}: {{path: FILE, \1: ...}})", message)
