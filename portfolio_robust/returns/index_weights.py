"""Weights by date, as index funds publish them: reading them, and letting them drift with the assets' returns."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.errors import DataError, InputError, listing
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.returns.account import Account
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.frequencies import DAILY
from portfolio_robust.returns.inputs.declared import INDEX_WEIGHTS
from portfolio_robust.returns.inputs.reading import Wanted, read_input
from portfolio_robust.returns.inputs.values import Constant, Dated, Input, matched, rows_known
from portfolio_robust.returns.moves import LISTED
from portfolio_robust.returns.windows import iso

_WEIGHT = re.compile(r"(?i)weight|wgt|gewicht|poids|peso|pondér|% of|权重")
_VALUE = re.compile(r"(?i)market.?(val|cap)|mkt.?(val|cap)|marktwert|value|^(cap|mv|me)$")
_MOST_AS_WEIGHTS = 5.0  # the size of a row, beyond which it holds percents or market values
_PART_OF_A_ROW = 0.5  # of the row before, in its members and in its total


class Written(NamedTuple):
    """Weights as they were given. Names that are no assets of the data have columns too."""

    rows: pd.DataFrame  # by date, with 0 where a name is not listed; shares of the whole
    is_dated: bool  # whether the rows are the user's, or else one for each of the data's periods
    were_values: bool  # whether they were scaled to add up to 1


def _read(given: Any, key: str, folder: Path, assets: pd.Index) -> Input:
    """Read an index's weights. Of several columns, it takes that of weights, or else that of market values."""
    try:
        return read_input(given, Wanted(key, "weight", _WEIGHT, keeps_others=True), folder, assets)
    except DataError as error:
        try:
            return read_input(given, Wanted(key, "market value", _VALUE, keeps_others=True), folder, assets)
        except DataError:
            raise error from None


def _check_whole(rows: pd.DataFrame) -> None:
    """Refuse a date that lists only a part of the assets, as a file of changes would."""
    counts, totals = (rows != 0).sum(axis=1), rows.abs().sum(axis=1)
    is_part = (counts < _PART_OF_A_ROW * counts.shift()) & (totals < _PART_OF_A_ROW * totals.shift())
    if is_part.any():
        day = is_part.idxmax()
        raise DataError(
            f"{iso(day)} has {counts[day]:,} value(s) that add up to {totals[day]:.4g}, after "
            f"{counts.shift()[day]:,.0f} that add up to {totals.shift()[day]:.4g}. Give every member on each date."
        )


def read_weights(given: Any, key: str, folder: Path, returns: pd.DataFrame, *, is_index: bool) -> Written:
    """Read weights or market values, from a file that is relative to `folder` or from any other form."""
    found = _read(given, key, folder, returns.columns)
    if isinstance(found, Dated):
        rows = found.frame()
    elif isinstance(found, Constant) and isinstance(found.values, dict):
        names = matched(pd.Index(found.values), returns.columns, found.name)
        rows = pd.DataFrame(np.tile(list(found.values.values()), (len(returns), 1)), returns.index, names)
    else:
        rows = found.on_dates(returns)
    rows = rows.fillna(0.0)
    were_values = not found.was_percent and rows.abs().sum(axis=1).max() > _MOST_AS_WEIGHTS
    if is_index or were_values:
        _check_whole(rows)
        if (is_negative := (rows[rows.columns.intersection(returns.columns)] < 0).any()).any():
            remedy = "Correct it." if is_index else "Write weights as 0.6 or 60%."
            raise DataError(f"{is_negative.idxmax()} has a negative share of the whole. {remedy}")
    if were_values:
        rows = rows.div(rows.sum(axis=1).where(lambda totals: totals > 0), axis=0).fillna(0.0)
    return Written(rows, isinstance(found, Dated), were_values)


def _first_returns_count(days: pd.DatetimeIndex, periods: np.ndarray, dataset: Dataset) -> np.ndarray:
    """Tell whether a row is from before the period that it first holds in, and so takes that period's return."""
    dates = dataset.returns.index
    ends, starts = dates[periods], dates[(periods - 1).clip(min=0)]
    if dataset.frequency == DAILY:
        return (days < ends) & (periods > 0)
    return (days - starts < ends - days) & (periods > 0)


def drifting(written: Written, dataset: Dataset) -> Floats:
    """Give `weights[period, asset]` at the end of each period, or NaN before the first row.

    A row holds from its date, and drifts until the next. The assets with data keep the total that it gives them.
    """
    returns, rows = dataset.returns, written.rows
    stated = rows.reindex(columns=returns.columns, fill_value=0.0).to_numpy()
    if not written.is_dated:
        return np.where(dataset.moves.states == LISTED, stated, 0.0)
    growth = 1 + np.nan_to_num(dataset.moves.changes)
    latest = rows_known(rows.index, returns.index)
    firsts = np.flatnonzero(np.diff(latest, prepend=-1))
    counts = _first_returns_count(rows.index[latest[firsts]], firsts, dataset)
    weights = np.full(returns.shape, np.nan)
    for first, stop, takes_first in zip(firsts, [*firsts[1:], len(returns)], counts, strict=False):
        factors = growth[first:stop].copy()
        factors[0] = factors[0] if takes_first else 1.0
        grown = stated[latest[first]] * factors.cumprod(axis=0) * (dataset.moves.states[first:stop] == LISTED)
        totals = grown.sum(axis=1, keepdims=True)
        weights[first:stop] = grown * stated[latest[first]].sum() / np.where(totals > 0, totals, np.inf)
    return weights


def index_shares(written: Written, dataset: Dataset) -> Floats:
    """Give the drifting weights as shares of the whole index. Weights that add up to less than 1 list only a part."""
    wholes = written.rows.sum(axis=1).clip(lower=1)
    return drifting(written._replace(rows=written.rows.div(wholes, axis=0)), dataset)


def index_coverage(dataset: Dataset, ends: Sequence[int], window_size: int) -> str:
    """Say what share of the index the windows before these rows can hold."""
    assert dataset.index_shares is not None
    covered = (dataset.index_shares[np.subtract(ends, 1)] * dataset.takes_part(ends, window_size)).sum(axis=1)
    least, most = f"{covered.min():.1%}", f"{covered.max():.1%}"
    span = least if least == most else f"{least} to {most}"
    note = f"Members with data for the whole window make up {span} of the index."
    return note if least == "100.0%" else f"{note} The others are left out, and these are scaled up."


def with_index_weights(dataset: Dataset, given: Any) -> Dataset:
    """Give the data with `data.benchmark_weights`, whose paths are as seen from the working directory."""
    key, returns = INDEX_WEIGHTS.place, dataset.returns
    try:
        written = read_weights(given, key, Path(), returns, is_index=True)
    except InputError as error:
        raise type(error)(f"{key}: {error}") from None
    shares = dataset.labelled(index_shares(written, dataset))
    covered = shares.where(returns.notna()).sum(axis=1).loc[lambda totals: totals > 0]
    if covered.empty:
        raise DataError(
            f"{key}: no member has data from {iso(returns.index[0])} on. Name and date them as the data do."
        )
    account = Account(key, summary=f"the weights of {(written.rows != 0).any().sum():,} members")
    account.summary += f" on {len(written.rows):,} date(s)" if written.is_dated else ", which do not drift"
    account.facts["coverage"] = (
        f"Members with data make up {covered.iloc[0]:.1%} of the index on {iso(covered.index[0])}, and "
        f"{covered.iloc[-1]:.1%} on {iso(covered.index[-1])}."
    )
    if len(others := written.rows.columns.difference(returns.columns, sort=False)):
        account.facts["members"] = f"left out, having no data: {listing(others)}"
    return dataset.with_input(INDEX_WEIGHTS, shares, account)
