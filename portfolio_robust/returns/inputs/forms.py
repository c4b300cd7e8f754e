"""The one parser of inputs: from whatever the user gives, to settings that can be stored and read."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pydantic import PlainSerializer

from portfolio_robust.returns.in_memory import IN_MEMORY, ObjectName, as_path, is_by_date
from portfolio_robust.returns.inputs.values import Input
from portfolio_robust.settings import KeyFault, Section, parse_number

DEFAULT = "default"  # among numbers by asset, that of all others
FILE_NAME = re.compile(r"(?i)^builtin:|\.(csv|tsv|txt|xlsx?|ods|parquet|dta|mat|zip|gz|bz2|xz)$")
_TABLE = IN_MEMORY + "a table"
FORMS = "a number, a number for each asset as in {gold: 0.1, oil: 0.7}, a file, or FILE.py:NAME"


def _number(given: Any) -> float | None:
    """Give the number that this is or spells, NaN for an empty cell, or else None."""
    try:
        number = np.nan if given is None or given is pd.NA else float(parse_number(given))
    except (ValueError, TypeError):
        return None
    return None if np.isinf(number) else number


def _numbers_by_asset(given: pd.Series) -> dict[str, float]:
    if given.index.has_duplicates:
        raise ValueError(f"it names '{given.index[given.index.duplicated()][0]}' twice. Keep one.")
    numbers = {}
    for name, value in given.items():
        if (number := _number(value.item() if isinstance(value, np.generic) else value)) is None:
            raise KeyFault("must be a number, such as 0.07 or 7%.", str(name))
        if not np.isnan(number):
            numbers[str(name)] = number
    return numbers


def text_as_mapping(given: Any) -> Any:
    """Read a mapping as the command line has it: `default=EUR,AAPL=USD`, or `path=fees.csv,unit=percent`."""
    if not (isinstance(given, str) and "=" in given) or (FILE_NAME.search(given) and "path=" not in given):
        return given
    return {name.strip(): value for name, _, value in (item.rpartition("=") for item in given.split(","))}


def parse_input(given: Any, options: type[Section]) -> Any:
    """Give an input as a number, as numbers by asset, as the path of a file or of code, or as that path with `options`.

    A table or a function in memory gets a name in place of the path, and is then read as a file would be.
    """
    if given is None or isinstance(given, Input | ObjectName):
        return given
    if isinstance(given, Mapping) and "path" in given and _number(given["path"]) is None:
        path = as_path(given["path"], _TABLE)
        checked = options.model_validate({**given, "path": str(path) if isinstance(path, str) else path})
        return checked.model_dump(mode="json", exclude_none=True) | {"path": path}
    if isinstance(given, Mapping):
        given = pd.Series(dict(given), dtype=object)
    if isinstance(given, pd.Series) and given.index.nlevels == 1 and not is_by_date(given):
        return _numbers_by_asset(given)
    if isinstance(path := as_path(given, _TABLE), ObjectName):
        return path
    if (number := _number(path)) is not None and not np.isnan(number):
        return number
    if not isinstance(path, str) or not path.strip():
        raise ValueError(f"give {FORMS}.")
    return str(path)


def has_path(given: Any) -> bool:
    """Tell whether a parsed input names a file, a table or code, as against holding its numbers itself."""
    return isinstance(given.get("path") if isinstance(given, dict) else given, str)


def as_stored(given: Any) -> Any:
    """Give settings with the name of each of the user's objects in its place."""
    if isinstance(given, dict):
        return {key: as_stored(value) for key, value in given.items()}
    return as_stored(given.given) if isinstance(given, Input) else str(given) if isinstance(given, str) else given


AS_STORED = PlainSerializer(as_stored)


def identity(given: Any) -> Any:
    """Give a key that two parsed inputs share only if they are the same. Objects may have the same name."""
    path = given.get("path") if isinstance(given, dict) else given
    return given if isinstance(given, Input) else (repr(given), id(getattr(path, "carried", None)))
