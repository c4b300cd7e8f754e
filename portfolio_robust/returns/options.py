"""The `data` section of a config."""

import re
from os import PathLike, fspath
from os.path import isfile
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field

from portfolio_robust.errors import suggestion
from portfolio_robust.returns.frequencies import ANNUAL, FREQUENCIES
from portfolio_robust.returns.in_memory import FRAME, IN_MEMORY, TableName, is_table, or_object
from portfolio_robust.settings import (
    ONE_OR_MORE,
    Count,
    KeyFault,
    Number,
    Section,
    Whole,
    distinct,
    one_of,
    parse_number,
)

KINDS = RETURNS, PRICES = "returns", "prices"
UNITS = DECIMAL, PERCENT = "decimal", "percent"
BUILTIN = "builtin:"
SHARED = "shared"
RATE_INDEX = "index"
RATE_READINGS = "percent_yields", "decimal_yields", "percent_returns", "decimal_returns", RATE_INDEX


def period_of(text: str) -> pd.Period:
    """The year, month or day that `1990`, `1990-01` or `1990-01-31` names."""
    if match := re.fullmatch(r"([12]\d{3})(?:[-/](\d\d?)(?:[-/](\d\d?)(?:[ T]00:00:00)?)?)?", text.strip()):
        parts = [int(part) for part in match.groups() if part]
        try:
            return pd.Timestamp(*[*parts, 1, 1][:3]).to_period("YMD"[len(parts) - 1])
        except ValueError:
            pass
    raise ValueError(f"'{text}' is not a date. Write it like 1990, 1990-01 or 1990-01-31.")


def _period_text(value: Any) -> str:
    return str(period_of(str(value)))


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


def _rate_or_name(given: Any) -> Any:
    """Take a number as a rate a year, and any other text as the name of a column or a file."""
    try:
        rate = parse_number(fspath(given) if isinstance(given, PathLike) else given)
    except ValueError:
        return given if isinstance(given, bool) else str(given)
    if not isinstance(rate, int | float):
        raise ValueError("give a rate a year, such as 2%, or the name of a column or a file.")
    if not -0.1 <= rate <= 0.5:
        raise ValueError(f"a rate a year must be from -10% to 50%, not {rate:.0%}. Write two percent as 2% or 0.02.")
    return float(rate)


def _last_return(value: float) -> float:
    if not -1 <= value <= 1:
        raise ValueError(f"must be from -100% to 100%, not {value:.0%}. Write a loss of thirty percent as -30%.")
    return value


PeriodText = Annotated[str, BeforeValidator(_period_text)]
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
    given = {"path": given} if isinstance(given, str | PathLike) or is_table(given) else given
    has_path = isinstance(given, dict) and isinstance(given.get("path"), PathLike)
    return given | {"path": fspath(given["path"])} if has_path else given


def _with_benchmark_listed(given: dict[str, Any]) -> dict[str, Any]:
    """List a benchmark that came as a Series as one more file, and name its column."""
    benchmark, files = given["benchmark"], given.get("path")
    if isinstance(benchmark, pd.DataFrame):
        if benchmark.shape[1] != 1:
            raise KeyFault(f"this table has {benchmark.shape[1]} columns. Give the benchmark's alone.", "benchmark")
        benchmark = benchmark.iloc[:, 0]
    files = list(files) if isinstance(files, list | tuple) else [files]
    tables = (file.carried if isinstance(file, TableName) else file for file in files)
    is_taken = any(benchmark.name in table for table in tables if isinstance(table, pd.DataFrame))
    name = benchmark.name if isinstance(benchmark.name, str) and not is_taken else "benchmark"
    listed = {"path": TableName.of(IN_MEMORY + "benchmark", benchmark.rename(name)), "name": name}
    return given | {"path": [*files, listed], "benchmark": name}


def located(path: str, folder: Path) -> str:
    """Give a path that is relative to `folder` as seen from the working directory."""
    return path if isinstance(path, TableName) or path.startswith((BUILTIN, "~/")) else str(folder / path)


class UniverseFile(_TableOptions):
    path: Annotated[Text, or_object(IN_MEMORY + "universe")]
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
    path: Annotated[Text, or_object(FRAME)]
    name: Text | None = None  # of the file's one asset

    @classmethod
    def _expand(cls, given: Any) -> Any:
        return _with_path(given)


class DataSettings(ReadingOptions):
    """Options given here hold for every file that does not set its own; `assets` picks from the joined table."""

    path: Annotated[tuple[FileOptions, ...], ONE_OR_MORE, Field(min_length=1)]
    start: PeriodText | None = None
    end: PeriodText | None = None
    calendar: Annotated[str, one_of(["all", SHARED])] | None = None  # which days of the week daily data keep
    periods_per_year: Count | None = None
    benchmark: Text | None = None  # a column that is compared with, and never held
    risk_free: Annotated[float | Text, BeforeValidator(_rate_or_name), or_object(IN_MEMORY + "risk_free")] | None = None
    risk_free_as: Annotated[str, one_of(RATE_READINGS)] | None = None  # what the values of that column are
    borrow_fee: Annotated[Number, Field(ge=0, le=0.5)] | None = None  # a year, on short positions and borrowed cash
    universe: UniverseFile | None = None  # which assets may be held, by date
    delisting_return: Annotated[Number, AfterValidator(_last_return)] | None = None  # where the data give none
    longest_halt: Count | None = None  # in days; a ticker that comes back later is another asset

    @classmethod
    def _expand(cls, given: Any) -> Any:
        if isinstance(given, dict):
            return _with_benchmark_listed(given) if is_table(given.get("benchmark")) else given
        return {"path": given} if isinstance(given, str | list | PathLike) or is_table(given) else given

    def located(self, folder: Path) -> "DataSettings":
        """With its paths, which are relative to `folder`, as seen from the working directory."""
        moved = (file.model_copy(update={"path": located(file.path, folder)}) for file in self.path)
        update: dict[str, Any] = {"path": tuple(moved)}
        if isinstance(self.risk_free, str) and isfile(folder / self.risk_free):  # noqa: PTH113 (it never raises)
            update["risk_free"] = str(folder / self.risk_free)
        if self.universe:
            update["universe"] = self.universe.model_copy(update={"path": located(self.universe.path, folder)})
        return self.model_copy(update=update)

    @property
    def wanted(self) -> tuple[str, ...] | None:
        """The columns to read, if not all."""
        return self.assets and tuple(dict.fromkeys([*self.assets, *filter(None, [self.benchmark])]))

    @property
    def files(self) -> list[FileOptions]:
        shared = {key: getattr(self, key) for key in ReadingOptions.model_fields if key != "assets"}
        return [file.model_copy(update=shared | file.model_dump(exclude_none=True)) for file in self.path]
