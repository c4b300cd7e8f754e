"""Spreads and borrowing fees by asset and date: their reading, and the check of their size."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.errors import DataError, InputError, suggestion
from portfolio_robust.returns.fee_forms import BPS, UNITS, default_of
from portfolio_robust.returns.file_options import DECIMAL
from portfolio_robust.returns.inputs.declared import BORROW_FEES, SPREADS, Declared
from portfolio_robust.returns.inputs.forms import DEFAULT, has_path
from portfolio_robust.returns.inputs.reading import Wanted, read_input
from portfolio_robust.returns.inputs.values import Dated
from portfolio_robust.returns.reading.names import AssetNames


class _Fee(NamedTuple):
    """One kind of fee. Its sizes are in its own unit."""

    declared: Declared
    unit: str
    title: re.Pattern[str]  # of its column, among several
    usual: tuple[float, float]  # the range of a file's median, outside which the file must state its unit
    most: float  # of any value in a file


_SPREAD = _Fee(SPREADS, BPS, re.compile(r"(?i)cost|spread|bps"), (1.0, 1000.0), 5000.0)
_BORROWING = _Fee(BORROW_FEES, DECIMAL, re.compile(r"(?i)fee|borrow"), (0.0, 0.1), 10.0)
_KINDS = {fee.declared: fee for fee in (_SPREAD, _BORROWING)}


def _check_sizes(table: pd.DataFrame, fee: _Fee, name: str, is_unit_known: bool) -> None:
    values = table.to_numpy()
    for row, column in np.argwhere((values < 0) | (values > fee.most))[:1]:
        place = f"{table.columns[column]} on {table.index[row].date()}"
        raise DataError(
            f"{name} gives {place} {values[row, column]:g} in {fee.unit}, which is outside 0 to {fee.most:g}. Correct "
            f"it, or set its `unit` to one of {', '.join(UNITS)}."
        )
    positive = values[values > 0]
    if is_unit_known or not len(positive) or fee.usual[0] <= np.median(positive) <= fee.usual[1]:
        return
    raise DataError(
        f"the values of {name} are around {np.median(positive):.3g}, which is unusual in {fee.unit}. State its unit, "
        f"which is one of {', '.join(UNITS)}: in a config as {{path: FILE, unit: UNIT}}, or in an option as "
        "path=FILE,unit=UNIT."
    )


def _table(fee: _Fee, given: Any, key: str, folder: Path, returns: pd.DataFrame) -> pd.DataFrame:
    if not has_path(given):
        names = AssetNames([*returns.columns, DEFAULT])
        for name in (name for name in given if names.match(name) is None):
            raise DataError(f"'{name}' is not among the assets. {suggestion(name, names.names)}")
    found = read_input(given, Wanted(key, fee.declared.noun, fee.title), folder, returns.columns)
    if isinstance(found, Dated):  # an asset keeps its last value, also where only others have a new one
        table = Dated.of(given, found.frame().ffill()).on_dates(returns)
    else:
        table = found.on_dates(returns)
    if not has_path(given):
        return table
    unit = DECIMAL if found.was_percent else given.get("unit") if isinstance(given, dict) else None
    table = table * (UNITS[unit or fee.unit] / UNITS[fee.unit])
    _check_sizes(table, fee, found.name, unit is not None)
    return table


def read_fees(declared: Declared, given: Any, key: str, folder: Path, returns: pd.DataFrame) -> pd.DataFrame:
    """Give each asset's fee as it was known at the end of each period, or else the `default`, or else NaN.

    Spreads are in basis points, and borrowing fees are decimals a year. A file is relative to `folder`.
    """
    try:
        table = _table(_KINDS[declared], given, key, folder, returns)
    except InputError as error:
        raise type(error)(f"{key}: {error}") from None
    default = default_of(given)
    return table if default is None else table.fillna(default)
