"""What an input holds once it is read, and what was known of it on a day. Nothing else decides that."""

import hashlib
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.errors import DataError, MethodError
from portfolio_robust.numerics.compiled import Floats, Integers
from portfolio_robust.numerics.stream import seed_from
from portfolio_robust.returns.frequencies import FREQUENCIES, coming_date, usual_frequency
from portfolio_robust.returns.in_memory import IN_MEMORY
from portfolio_robust.returns.reading.names import AssetNames
from portfolio_robust.usercode.code import Code

KNOWN, FOR = "known", "for"  # what the date of a row says: when it was known, or the period that it is for
_MOST_REMEMBERED = 16
_MOST_CELLS_REMEMBERED = 5_000_000


class Spacing(NamedTuple):
    """How far apart a table's dates are: a frequency of the calendar, or any other span."""

    name: str
    word: str
    per_year: float
    longest_gap: int  # in days

    @classmethod
    def of(cls, frequency: str) -> "Spacing":
        usual = FREQUENCIES[frequency]
        return cls(frequency, usual.word, usual.per_year, usual.gaps[1])


def rows_known(days: Any, asked: Any, most_days_old: int | None = None) -> Integers:
    """Give, for each day that is asked about, the last of the ascending `days` on or before it, or -1 for none."""
    days, asked = (np.asarray(dates, "datetime64[D]") for dates in (days, asked))
    rows = days.searchsorted(asked, "right") - 1
    if most_days_old is None or not len(days):
        return rows
    return np.where((asked - days[rows]).astype(int) <= most_days_old, rows, -1)


def known_on(table: Any, asked: pd.DatetimeIndex, most_days_old: int | None = None, lacking: Any = np.nan) -> Any:
    """Give the rows of a dated Series or DataFrame that were known on these days."""
    rows = rows_known(table.index, asked, most_days_old)
    return table.reset_index(drop=True).reindex(rows, fill_value=lacking).set_axis(asked)


def matched(names: pd.Index, assets: pd.Index, source: str) -> pd.Index:
    """Give the names with those that spell an asset otherwise, as BRK.B does BRK-B, replaced by the asset's."""
    names = names.astype(str)
    if not assets.isin(names).all():
        asset_names = AssetNames(assets)
        names = names.map(lambda name: asset_names.match(name) or name)
    if names.has_duplicates:
        raise DataError(f"{source} names '{names[names.duplicated()][0]}' twice. Keep one.")
    return names


def as_numbers(given: Any, shape: tuple[int, ...], source: str) -> Floats:
    try:
        values = np.array(given, np.float64)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape != shape or np.isinf(values).any():
        wanted = "a Series with a number for each asset" if len(shape) == 1 else f"a matrix of {shape[0]} by {shape[0]}"
        raise DataError(f"{source} gives {type(given).__name__} of shape {values.shape}. Give {wanted}.")
    return values


@dataclass(frozen=True, eq=False)
class Input:
    """Something that the user gives by window, and perhaps by asset. It answers what was known on a day."""

    given: Any  # as the settings have it
    spacing: Spacing | None = field(default=None, kw_only=True)  # that a value is for; None is the window's period
    coefficient: float | None = field(default=None, kw_only=True)  # if it holds scores, theirs with the returns
    was_percent: bool = field(default=False, kw_only=True)  # whether its decimals were written in percent

    @property
    def path(self) -> str | None:
        """The file or function that it was read from, if a config named one."""
        path = self.given.get("path") if isinstance(self.given, dict) else self.given
        return path if isinstance(path, str) and not path.startswith(IN_MEMORY) else None

    @property
    def name(self) -> str:
        path = self.given.get("path") if isinstance(self.given, dict) else self.given
        return str(path) if isinstance(path, str) else "your mapping" if isinstance(self.given, dict) else "your number"

    def answer(self, window: pd.DataFrame, dating: str = KNOWN) -> Any:
        """Give what was known at the window's end, as the user gave it."""
        raise NotImplementedError

    def by_asset(self, window: pd.DataFrame, dating: str = KNOWN) -> Floats:
        """Give a number for each asset of the window, or NaN for one that it lacks."""
        answer, assets = self.answer(window, dating), window.columns.astype(str)
        if isinstance(answer, list | tuple | set | pd.Index) and all(isinstance(name, str) for name in answer):
            answer = dict.fromkeys(answer, 1.0)  # some assets, as of a universe
        if isinstance(answer, pd.Series | dict):
            named = pd.Series(answer, dtype=object)
            answer = named.set_axis(matched(named.index, assets, self.name)).reindex(assets)
        return as_numbers(answer, assets.shape, self.name)

    def on_dates(self, returns: pd.DataFrame) -> pd.DataFrame:
        """Give what was known of each asset at the end of each period. Code sees all the returns up to then."""
        rows = [self.by_asset(returns.iloc[:stop]) for stop in range(1, len(returns) + 1)]
        return pd.DataFrame(rows, returns.index, returns.columns)


@dataclass(frozen=True, eq=False)
class Constant(Input):
    """The same on every day: a number for all assets, a Series or a matrix by asset, or an array in their order."""

    values: Any

    def answer(self, window: pd.DataFrame, dating: str = KNOWN) -> Any:
        return np.full(window.shape[1], self.values) if isinstance(self.values, float) else self.values

    def on_dates(self, returns: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame(np.tile(self.by_asset(returns), (len(returns), 1)), returns.index, returns.columns)


@dataclass(frozen=True, eq=False)
class Dated(Input):
    """A row of values for each date. They are plain arrays, as a pickled DataFrame may not load on a worker."""

    days: np.ndarray  # ascending
    names: tuple[str, ...]
    values: Floats

    @classmethod
    def of(cls, given: Any, table: pd.DataFrame, **meaning: Any) -> "Dated":
        days = table.index.to_numpy("datetime64[D]")
        return cls(given, days, tuple(map(str, table.columns)), table.to_numpy(float), **meaning)

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.values, pd.DatetimeIndex(self.days).as_unit("us"), self.names)

    def on_dates(self, returns: pd.DataFrame) -> pd.DataFrame:
        return known_on(self.frame(), returns.index).reindex(columns=returns.columns)

    def row_for(self, window: pd.DataFrame, dating: str) -> int:
        """Give the latest row that the window may use, or -1."""
        if not isinstance(window.index, pd.DatetimeIndex):
            raise DataError("a dated table needs returns with dates. Give those, or a number for each asset.")
        latest = window.index[-1]
        if dating == FOR:
            if self.spacing is None or self.spacing.name not in FREQUENCIES:
                raise DataError(
                    f"the dates of {self.name} do not show which period each row is for, as they are no days, weeks, "
                    "months, quarters or years. Date each row by when it was known, and leave out `mean_dates`."
                )
            coming = pd.Timestamp(window.attrs.get("date") or coming_date(window.index))
            begins = coming.to_period(FREQUENCIES[usual_frequency(window.index)].code).start_time
            latest = begins.to_period(FREQUENCIES[self.spacing.name].code).end_time
        return int(rows_known(self.days, [latest.date()])[0])

    def answer(self, window: pd.DataFrame, dating: str = KNOWN) -> pd.Series:
        if (row := self.row_for(window, dating)) < 0:
            raise DataError(
                f"the window that ends on {window.index[-1].date()} has no row: {self.name} starts on "
                f"{self.days[0]}. Add earlier rows, or set a later data.start."
            )
        return pd.Series(self.values[row], self.names)


def _by_column(window: pd.DataFrame) -> pd.DataFrame:
    """Give a copy in one layout of memory. Sums round by the layout, and an answer must not depend on who asked."""
    copy = pd.DataFrame(np.array(window.to_numpy(), order="F"), window.index, window.columns, copy=False)
    copy.attrs = dict(window.attrs)
    return copy


@dataclass(frozen=True, eq=False)
class Computed(Input):
    """The user's code, which sees the window and nothing later. A window's jobs share its remembered answer."""

    code: Code
    result: str  # the attribute that holds an estimator's answer
    _answers: dict[bytes, Any] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_answers": {}}

    def answer(self, window: pd.DataFrame, dating: str = KNOWN) -> Any:
        labels = repr((window.attrs, window.index[[0, -1]].tolist(), window.columns.tolist()))
        key = hashlib.sha256(labels.encode() + window.to_numpy().tobytes()).digest()
        if (answer := self._answers.get(key)) is None:
            if len(self._answers) >= min(_MOST_REMEMBERED, _MOST_CELLS_REMEMBERED // window.shape[1] ** 2):
                self._answers.clear()
            try:
                with self.code.blamed():
                    answer = self.code.call(_by_column(window), self.result, seed_from(str(window.index[-1])[:10]), {})
            except MethodError as error:
                raise MethodError(f"{self.code.name} fails: {error}. Correct that.") from error
            self._answers[key] = answer
        return answer
