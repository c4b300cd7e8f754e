"""Series and DataFrames that stand where a config has a file. They are read as that file would be."""

from typing import Any, Self

import pandas as pd
from pydantic import ValidatorFunctionWrapHandler, WrapValidator

IN_MEMORY = "in memory: "  # starts the name that a results folder keeps for what was no file
FRAME = "DataFrame"  # the name of data that came as one


class ObjectName(str):
    """Takes the place of a path, and carries an object. A results folder and a worker get the name alone."""

    carried: Any

    @classmethod
    def carrying(cls, name: str, carried: Any) -> Self:
        own = cls(name)
        own.carried = carried
        return own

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
    @classmethod
    def of(cls, name: str, given: pd.DataFrame | pd.Series) -> Self:
        if isinstance(given, pd.Series):
            given = given.to_frame(name.removeprefix(IN_MEMORY) if given.name is None else given.name)
        return cls.carrying(name, given)


def is_table(given: Any) -> bool:
    return isinstance(given, pd.DataFrame | pd.Series)


def by_asset(given: pd.DataFrame | pd.Series) -> pd.DataFrame | pd.Series:
    """Title an index of assets, as one without a title would be taken for dates."""
    return given.rename_axis("asset") if given.index.names == [None] else given


def or_table(name: str, *, is_by_asset: bool = False) -> WrapValidator:
    """Give a validator that lets a Series or a DataFrame stand for a setting's file, under this name."""

    def validate(given: Any, as_text: ValidatorFunctionWrapHandler) -> Any:
        if is_table(given):
            return TableName.of(name, by_asset(given) if is_by_asset else given)
        return given if isinstance(given, TableName) else as_text(given)

    return WrapValidator(validate)
