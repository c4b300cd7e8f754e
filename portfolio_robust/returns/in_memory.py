"""Tables and code that stand where a config has the name of a file. A table is read as that file would be."""

import re
from collections.abc import Mapping
from datetime import date
from os import PathLike, fspath
from typing import Any, Self

import pandas as pd
from pydantic import ValidatorFunctionWrapHandler, WrapValidator

from portfolio_robust.usercode.code import is_code
from portfolio_robust.usercode.objects import name_of

IN_MEMORY = "in memory: "  # starts the name that a results folder keeps for what was no file
FRAME = "DataFrame"  # the name of data that came as one
_ISO_DATE = re.compile(r"\d{4}-\d\d($|-\d\d)")


class ObjectName(str):
    """Takes the place of a path, and carries an object. A results folder and a worker get the name alone."""

    carried: Any

    @classmethod
    def carrying(cls, name: str, carried: Any) -> Self:
        named = cls(name)
        named.carried = carried
        return named

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ObjectName) and other.carried is self.carried

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)

    def __deepcopy__(self, _: object) -> Self:
        return self


class TableName(ObjectName):
    """The name that stands in a config for a DataFrame or a Series."""

    @classmethod
    def of(cls, name: str, given: pd.DataFrame | pd.Series) -> Self:
        if isinstance(given, pd.Series):
            given = given.to_frame(name.removeprefix(IN_MEMORY) if given.name is None else given.name)
        return cls.carrying(name, given)


class CodeName(ObjectName):
    """Takes the place of FILE.py:NAME, and carries its function or estimator."""

    @classmethod
    def of(cls, given: Any) -> Self:
        if isinstance(given, type):
            raise ValueError(f"{given.__name__} is a class. Give an instance of it: {given.__name__}().")
        return cls.carrying(IN_MEMORY + name_of(given), given)


def is_table(given: Any) -> bool:
    return isinstance(given, pd.DataFrame | pd.Series)


def is_by_date(given: pd.DataFrame | pd.Series) -> bool:
    """Tell whether a table's rows are labelled with dates. Whole numbers there are rather the codes of assets."""
    first = given.index[0] if len(given) else None
    return isinstance(first, date | pd.Period) or bool(isinstance(first, str) and _ISO_DATE.match(first))


def as_path(given: Any, name: str) -> Any:
    """Give what stands for a file in the settings: its path, or this name that carries a table, or a name for code."""
    if isinstance(given, Mapping):
        given = pd.Series(dict(given))
    if is_table(given):
        # An index without a title would be taken for dates.
        is_by_asset = given.index.names == [None] and not is_by_date(given)
        is_numbered = isinstance(given.index, pd.RangeIndex)
        return TableName.of(name, given.rename_axis("asset") if is_by_asset and not is_numbered else given)
    if is_code(given):
        return CodeName.of(given)
    return fspath(given) if isinstance(given, PathLike) else given


def or_object(name: str, *, takes_code: bool = False) -> WrapValidator:
    """Give a validator that lets a table, or perhaps code, stand for a setting's file, under this name."""

    def validate(given: Any, as_text: ValidatorFunctionWrapHandler) -> Any:
        if is_table(given) or isinstance(given, PathLike) or (takes_code and is_code(given)):
            given = as_path(given, name)
        return given if isinstance(given, TableName) or (takes_code and isinstance(given, CodeName)) else as_text(given)

    return WrapValidator(validate)
