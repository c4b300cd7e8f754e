"""How to read one file: the options that stand beside its path."""

import re
from os import PathLike
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field

from portfolio_robust.errors import suggestion
from portfolio_robust.returns.frequencies import ANNUAL, FREQUENCIES
from portfolio_robust.returns.in_memory import (
    FRAME,
    IN_MEMORY,
    ObjectName,
    is_table,
    or_object,
)
from portfolio_robust.settings import (
    ONE_OR_MORE,
    Count,
    Section,
    Whole,
    distinct,
    one_of,
)
from portfolio_robust.usercode.code import is_code

KINDS = RETURNS, PRICES = "returns", "prices"
UNITS = DECIMAL, PERCENT = "decimal", "percent"
BUILTIN = "builtin:"


def _mark(value: Any) -> Any:
    marks = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}
    if not isinstance(value, str) or value not in marks:
        raise ValueError(f"must be point or comma, not {value!r}.")
    return marks[value]


def _separator(value: str) -> str:
    value = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}.get(value, value)
    if len(value) != 1 or value in '"\r\n':
        raise ValueError("must be one character, or one of tab, space, comma and semicolon.")
    return value


def _codec(name: str) -> str:
    try:
        b"text".decode(name, errors="ignore")
    except LookupError:
        raise ValueError(f"'{name}' is not an encoding. Try utf-8, cp1252 or gb18030.") from None
    return name


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        advice = suggestion(name, available_timezones())
        raise ValueError(
            f"'{name}' is not a time zone. {advice if 'Did' in advice else 'Write it like Europe/Berlin.'}"
        ) from None
    return name


def currency_code(text: str) -> str:
    """Give each currency one spelling. Pence are not pounds."""
    return text if text == "GBp" else {"GBX": "GBp", "ZAC": "ZAc"}.get(text.upper(), text.upper())


def _currency(given: Any) -> str:
    if not (isinstance(given, str) and re.fullmatch("[A-Za-z]{3}", given.strip())):
        raise ValueError(f"{given!r} is no currency. Give its three letters, such as EUR, or GBp for pence.")
    return currency_code(given.strip())


Currency = Annotated[str, BeforeValidator(_currency)]
Text = Annotated[str, Field(min_length=1)]
Names = Annotated[tuple[Text, ...], ONE_OR_MORE, Field(min_length=1), AfterValidator(distinct)]


class _TableOptions(Section):
    """How to get at the cells and dates of any table."""

    date_format: Text | None = None
    separator: Annotated[str, AfterValidator(_separator)] | None = None
    encoding: Annotated[str, AfterValidator(_codec)] | None = None
    member: Text | None = None
    sheet: Text | None = None


def _with_path(given: Any) -> Any:
    """Turn a path into the mapping that it is short for."""
    return {"path": given} if isinstance(given, str | PathLike) or is_table(given) or is_code(given) else given


def located(path: str, folder: Path) -> str:
    """Give a path that is relative to `folder` as seen from the working directory."""
    return path if isinstance(path, ObjectName) or path.startswith((BUILTIN, "~/")) else str(folder / path)


class UniverseFile(_TableOptions):
    """A file of an index's members, and how to read it."""

    path: Annotated[Text, or_object(IN_MEMORY + "universe", takes_code=True)]
    includes_end: bool | None = None  # whether an asset is still a member on the day that its spell ends

    @property
    def for_reading(self) -> "FileOptions":
        return FileOptions(**self.model_dump(exclude={"includes_end"}))

    @classmethod
    def _expand(cls, given: Any) -> Any:
        return _with_path(given)


class ReadingOptions(_TableOptions):
    """How to read a file. Whatever is left out is inferred, or asked for."""

    kind: Annotated[str, one_of(KINDS, {"return": RETURNS, "price": PRICES})] | None = None
    unit: Annotated[str, one_of(UNITS, {"%": PERCENT})] | None = None
    frequency: Annotated[str, one_of(FREQUENCIES, {"yearly": ANNUAL})] | None = None
    timezone: Annotated[str, AfterValidator(_zone)] | None = None
    decimal: Annotated[str, BeforeValidator(_mark)] | None = None
    table: Count | None = None
    date_column: Text | None = None
    id_column: Text | None = None
    column: Text | None = None
    missing: Names | None = None
    fill_gaps: Annotated[Whole, Field(ge=0, le=1000)] | None = None
    assets: Names | None = None


class FileOptions(ReadingOptions):
    """A file, and how to read it."""

    path: Annotated[Text, or_object(FRAME)]
    name: Text | None = None  # of the file's one asset

    @classmethod
    def _expand(cls, given: Any) -> Any:
        return _with_path(given)


class DataFile(FileOptions):
    """A file of prices or returns, which may be in a currency of its own."""

    currency: Currency | None = None  # of all its assets


class RateFile(FileOptions):
    """A file of exchange rates, which may be quoted against a `base` currency."""

    base: Currency | None = None  # each rate is units for one of this
