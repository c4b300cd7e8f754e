"""The `data` section of a config."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from os import PathLike
from os.path import isfile
from pathlib import Path
from typing import Annotated, Any, Self

import pandas as pd
from pydantic import AfterValidator, BeforeValidator, TypeAdapter, model_validator

from portfolio_robust.returns.fee_forms import BorrowFees
from portfolio_robust.returns.file_options import (
    Currency,
    DataFile,
    FileOptions,
    RateFile,
    ReadingOptions,
    Text,
    UniverseFile,
    located,
)
from portfolio_robust.returns.in_memory import (
    IN_MEMORY,
    CodeName,
    ObjectName,
    TableName,
    as_path,
    is_table,
)
from portfolio_robust.returns.inputs.declared import (
    BORROW_FEES,
    EXCHANGE_RATES,
    INDEX_WEIGHTS,
    RATES,
    UNIVERSE,
    VOLUMES,
    Declared,
)
from portfolio_robust.returns.inputs.forms import AS_STORED, DEFAULT, FILE_NAME, has_path, parse_input, text_as_mapping
from portfolio_robust.returns.reading.volumes import MONEY, SHARES
from portfolio_robust.settings import (
    ONE_OR_MORE,
    Count,
    KeyFault,
    Number,
    fold,
    one_of,
    parse_number,
)
from portfolio_robust.usercode.code import is_code

SHARED = "shared"
_OF_INSTANCE = "moments", "frontier", "assets"
RATE_INDEX = "index"
RATE_READINGS = "percent_yields", "decimal_yields", "percent_returns", "decimal_returns", RATE_INDEX


def period_of(text: str) -> pd.Period:
    """Give the year, month or day that `1990`, `1990-01` or `1990-01-31` names."""
    if match := re.fullmatch(r"([12]\d{3})(?:[-/](\d\d?)(?:[-/](\d\d?)(?:[ T]00:00:00)?)?)?", text.strip()):
        parts = [int(part) for part in match.groups() if part]
        try:
            return pd.Timestamp(*[*parts, 1, 1][:3]).to_period("YMD"[len(parts) - 1])
        except ValueError:
            pass
    raise ValueError(f"'{text}' is not a date. Write it like 1990, 1990-01 or 1990-01-31.")


def _period_text(value: Any) -> str:
    return str(period_of(str(value)))


def _rate_or_name(given: Any) -> Any:
    """Take a number as a rate a year, and any other text as the name of a column or a file."""
    try:
        rate = parse_number(given)
    except ValueError:
        return str(given)
    if not isinstance(rate, int | float):
        raise ValueError("give a rate a year, such as 2%, or the name of a column or a file.")
    if not -0.1 <= rate <= 0.5:
        raise ValueError(f"a rate a year must be from -10% to 50%, not {rate:.0%}. Write two percent as 2% or 0.02.")
    return float(rate)


def _last_return(value: float) -> float:
    if not -1 <= value <= 1:
        raise ValueError(f"must be from -100% to 100%, not {value:.0%}. Write a loss of thirty percent as -30%.")
    return value


_CODES = TypeAdapter(dict[str, Currency])
PeriodText = Annotated[str, BeforeValidator(_period_text)]


def _name_of_column(benchmark: pd.DataFrame, files: list[Any]) -> str:
    """Name a benchmark that came as a table by its column, unless an asset has that name."""
    if benchmark.shape[1] != 1:
        raise KeyFault(f"this table has {benchmark.shape[1]} columns. Give the benchmark's alone.", "benchmark")
    name = benchmark.columns[0]
    tables = (file.carried if isinstance(file, TableName) else file for file in files)
    is_taken = any(name in table for table in tables if isinstance(table, pd.DataFrame))
    return name if isinstance(name, str) and not is_taken else "benchmark"


def _with_benchmark_listed(given: dict[str, Any]) -> dict[str, Any]:
    """List a benchmark that is no column of the data as one more file, and name its column."""
    benchmark: Any = given.get("benchmark")
    files = given.get("path")
    if is_code(benchmark):
        raise KeyFault("it is data, and no function. Give its prices or returns by date.", "benchmark")
    is_file = isinstance(benchmark, PathLike) or (isinstance(benchmark, str) and FILE_NAME.search(benchmark))
    if not (is_file or is_table(benchmark) or isinstance(benchmark, Mapping)):
        return given
    files = list(files) if isinstance(files, list | tuple) else [files]
    has_options = isinstance(benchmark, Mapping) and "path" in benchmark
    listed: dict[str, Any] = dict(benchmark) if has_options else {"path": benchmark}
    listed["path"] = as_path(listed["path"], IN_MEMORY + "benchmark")
    if isinstance(listed["path"], TableName) and "assets" not in listed:
        listed.setdefault("name", _name_of_column(listed["path"].carried, files))
    listed.setdefault("name", "benchmark")
    return given | {"path": [*files, listed], "benchmark": listed["name"]}


def _currencies(given: Any) -> Any:
    """Give one currency or one for each asset as a mapping, or else their file."""
    given = text_as_mapping(given)
    if isinstance(given, str) and len(given) == 3 and given.isalpha():
        given = {DEFAULT: given}
    if isinstance(given, pd.Series) or (isinstance(given, Mapping) and "path" not in given):
        return _CODES.validate_python({str(name): code for name, code in given.items() if not pd.isna(code)})
    return given if given is None else FileOptions.model_validate(given)


def _exchange_rates(given: Any) -> Any:
    """Give a list of files, and of mappings with rates that never change."""
    if given is None:
        return None
    found: list[Any] = []
    for item in given if isinstance(given, list | tuple) else [given]:
        parsed = item if isinstance(item, RateFile) else parse_input(text_as_mapping(item), RateFile)
        if isinstance(parsed, float | CodeName | None) or parsed == {}:
            raise ValueError("give a file, or rates such as {EURUSD: 1.1}.")
        found.append(RateFile.model_validate(parsed) if has_path(parsed) else parsed)
    return tuple(found)


def _risk_free(given: Any) -> Any:
    """Give a rate a year, the name of a column or a file, or a file with its options."""
    if isinstance(given, FileOptions) or (isinstance(given, Mapping) and "path" in given):
        return FileOptions.model_validate(given)
    if is_code(given):
        raise ValueError("a rate does not follow from the returns, so it is no function. Give its values by date.")
    if given is None or isinstance(given := as_path(given, IN_MEMORY + "risk_free"), TableName):
        return given
    if isinstance(given, bool) or given == "":
        raise ValueError("give a rate a year, such as 2%, or the name of a column or a file.")
    return _rate_or_name(given)


def _volume_unit(given: Any) -> Any:
    """Give `money`, `shares`, or the number of shares in a lot."""
    if given is None:
        return None
    if fold(str(given)) in (MONEY, SHARES):
        return fold(given)
    with suppress(ValueError, TypeError):
        if (lot := float(parse_number(given))) > 0:
            return lot
    raise ValueError("give money, shares, or the number of shares in a lot, such as 100.")


def _moved(given: Any, move: Callable[[str], str]) -> Any:
    """Give a setting with the path of each of its files moved."""
    if isinstance(given, tuple):
        return tuple(_moved(item, move) for item in given)
    if isinstance(given, FileOptions | UniverseFile):
        return given.model_copy(update={"path": _moved(given.path, move)})
    if not has_path(given) or isinstance(given, ObjectName):
        return given
    return given | {"path": _moved(given["path"], move)} if isinstance(given, dict) else move(given)


GivenInput = Annotated[Any, BeforeValidator(lambda given: parse_input(text_as_mapping(given), FileOptions)), AS_STORED]


class DataSettings(ReadingOptions):
    """Options given here hold for every file that does not set its own; `assets` picks from the joined table."""

    path: Annotated[tuple[DataFile, ...], ONE_OR_MORE] = ()
    moments: FileOptions | None = None  # of an instance, in place of returns
    frontier: FileOptions | None = None  # its known front
    start: PeriodText | None = None
    end: PeriodText | None = None
    calendar: Annotated[str, one_of(["all", SHARED])] | None = None  # which days of the week daily data keep
    periods_per_year: Count | None = None
    benchmark: Text | None = None  # a column that is compared with, and never held
    benchmark_weights: Annotated[GivenInput, INDEX_WEIGHTS] = None  # an index's, or its market values
    risk_free: Annotated[Any, BeforeValidator(_risk_free), RATES] = None
    risk_free_as: Annotated[str, one_of(RATE_READINGS)] | None = None  # what the values of that column are
    borrow_fee: Annotated[BorrowFees, BORROW_FEES] = None  # a year, on short positions and borrowed cash
    universe: Annotated[UniverseFile | None, UNIVERSE] = None  # which assets may be held, by date
    delisting_return: Annotated[Number, AfterValidator(_last_return)] | None = None  # where the data give none
    longest_halt: Count | None = None  # in days; a ticker that comes back later is another asset
    currency: Currency | None = None  # the fund's, which all is converted to
    currencies: Annotated[Any, BeforeValidator(_currencies)] = None  # the assets'
    exchange_rates: Annotated[Any, BeforeValidator(_exchange_rates), EXCHANGE_RATES] = None
    volumes: Annotated[GivenInput, VOLUMES] = None  # in place of those in the data's own files
    volumes_as: Annotated[str | float | None, BeforeValidator(_volume_unit)] = None

    @classmethod
    def _expand(cls, given: Any) -> Any:
        if isinstance(given, dict):
            return _with_benchmark_listed(given)
        return {"path": given} if isinstance(given, str | list | PathLike) or is_table(given) else given

    @model_validator(mode="after")
    def _has_currency_to_convert_to(self) -> Self:
        if self.exchange_rates is not None and self.currency is None:
            raise KeyFault("they need a currency to convert to. Set data.currency, or --currency.", "exchange_rates")
        return self

    @model_validator(mode="after")
    def _has_returns_or_moments(self) -> Self:
        if self.moments is None and not self.path:
            raise KeyFault("this key is required. Add it.", "path")
        if self.moments is None and self.frontier:
            raise KeyFault("a known front is that of an instance. Give data.moments, or remove it.", "frontier")
        for key in (key for key, value in self if self.moments and key not in _OF_INSTANCE and value not in (None, ())):
            raise KeyFault("it is for returns, and data.moments gives an instance, which has none. Remove it.", key)
        if self.frontier and self.assets:
            raise KeyFault("the known front is that of all the assets. Remove one of the two.", "assets")
        return self

    def __hash__(self) -> int:
        return hash(self.path)

    @classmethod
    def declarations(cls) -> list[Declared]:
        return [mark for field in cls.model_fields.values() for mark in field.metadata if isinstance(mark, Declared)]

    @property
    def declared(self) -> list[Declared]:
        """The dated inputs that are set."""
        return [declared for declared in self.declarations() if getattr(self, declared.key) is not None]

    def moved(self, move: Callable[[str], str], folder: Path = Path()) -> Self:
        """Give these settings with each path, which is relative to `folder`, moved. Tables in memory stay."""
        keys = ["path", "moments", "frontier", "currencies", *(declared.key for declared in self.declared)]
        if isinstance(self.risk_free, str) and not isfile(folder / self.risk_free):  # noqa: PTH113 (it never raises)
            keys.remove("risk_free")  # it names a column
        return self.model_copy(update={key: _moved(getattr(self, key), move) for key in keys})

    def located(self, folder: Path) -> Self:
        """Give a copy whose paths, which were relative to `folder`, are as seen from the working directory."""
        return self.moved(lambda path: located(path, folder), folder)

    @property
    def paths(self) -> list[str]:
        """Those of all the files that it may name."""
        found: list[str] = []

        def note(path: str) -> str:
            found.append(path)
            return path

        self.moved(note)
        return found

    @property
    def wanted(self) -> tuple[str, ...] | None:
        """The columns to read, if not all."""
        if not self.assets:
            return self.assets
        return tuple(dict.fromkeys([*self.assets, *filter(None, [self.benchmark])]))

    @property
    def files(self) -> list[DataFile]:
        shared = {key: getattr(self, key) for key in ReadingOptions.model_fields if key != "assets"}
        return [file.model_copy(update=shared | file.model_dump(exclude_none=True)) for file in self.path]
