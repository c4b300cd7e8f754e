"""The user's own expected returns and covariances, whatever form they came in."""

import hashlib
import pickle
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from portfolio_robust.chatter import chatter_diverted
from portfolio_robust.errors import DataError, listing
from portfolio_robust.model.live_code import Fitted, check_instance, is_estimator, name_of, pickled
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.returns.frequencies import ANNUAL, FREQUENCIES, coming_date, usual_frequency
from portfolio_robust.returns.in_memory import IN_MEMORY

KNOWN, FOR = "known", "for"
YOUR_MEAN = "your `mean`"  # the name of returns a year that a config lists itself
_ASYMMETRY = 1e-8  # of the largest variance; also how far below zero an eigenvalue may be
_MOST_REMEMBERED = 16
_MOST_CELLS_REMEMBERED = 5_000_000


@dataclass(frozen=True, eq=False)
class Source:
    """Estimates that come from outside the window. `given` is how a config names them."""

    given: Any

    @property
    def path(self) -> str | None:
        """The file or function that it was read from, if a config named one."""
        path = self.given.get("path") if isinstance(self.given, dict) else self.given
        return path if isinstance(path, str) and not path.startswith((IN_MEMORY, YOUR_MEAN)) else None

    @property
    def name(self) -> str:
        return self.path or str(self.given)

    def estimate(self, window: pd.DataFrame, per_year: int, dating: str) -> Any:
        """Give the window's means or covariances, per period."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Assumed(Source):
    yearly: dict[str, float]

    def estimate(self, window: pd.DataFrame, per_year: int, dating: str) -> pd.Series:
        return pd.Series(self.yearly, dtype=float) / per_year


@dataclass(frozen=True, eq=False)
class Fixed(Source):
    """Values in the order of the window's assets, or of `names` if there are any."""

    values: Floats
    names: tuple[str, ...] = ()

    def estimate(self, window: pd.DataFrame, per_year: int, dating: str) -> Any:
        return pd.DataFrame(self.values, self.names, self.names) if self.names else self.values


@dataclass(frozen=True, eq=False)
class Dated(Source):
    """A row of values for each date. Expected returns are per period of the table's own frequency."""

    days: np.ndarray  # ascending
    names: tuple[str, ...]
    values: Floats
    frequency: str = ANNUAL  # loadings have none

    @classmethod
    def of(cls, given: Any, table: pd.DataFrame, frequency: str = ANNUAL) -> "Dated":
        table = table.dropna(how="all").sort_index()
        names = tuple(map(str, table.columns))
        return cls(given, table.index.to_numpy("datetime64[D]"), names, table.to_numpy(float), frequency)

    def row_for(self, window: pd.DataFrame, dating: str) -> int:
        """Give the latest row that the window may use, or -1."""
        if not isinstance(window.index, pd.DatetimeIndex):
            raise DataError("mean: a dated table needs returns with dates. Give those, or returns a year by asset.")
        latest = window.index[-1]
        if dating == FOR:
            coming = pd.Timestamp(window.attrs.get("date") or coming_date(window.index))
            begins = coming.to_period(FREQUENCIES[usual_frequency(window.index)].code).start_time
            latest = begins.to_period(FREQUENCIES[self.frequency].code).end_time
        return int(self.days.searchsorted(np.datetime64(latest.date()), "right")) - 1

    def scale(self, window: pd.DataFrame, per_year: int) -> float:
        """Give the factor from a return per period of the table to one per period of the window."""
        is_same = self.frequency == usual_frequency(window.index)
        return 1.0 if is_same else FREQUENCIES[self.frequency].per_year / per_year

    def estimate(self, window: pd.DataFrame, per_year: int, dating: str) -> pd.Series:
        if (row := self.row_for(window, dating)) < 0:
            raise DataError(
                f"mean: the window that ends on {window.index[-1].date()} has no forecast: {self.name} starts on "
                f"{self.days[0]}. Add earlier rows, or set a later data.start."
            )
        return pd.Series(self.values[row] * self.scale(window, per_year), self.names)


def _by_column(window: pd.DataFrame) -> pd.DataFrame:
    """Give a copy in one layout of memory. Sums round by the layout, and an answer must not depend on who asked."""
    copy = pd.DataFrame(np.array(window.to_numpy(), order="F"), window.index, window.columns, copy=False)
    copy.attrs = dict(window.attrs)
    return copy


@dataclass(frozen=True, eq=False)
class Computed(Source):
    """A function of the window. All jobs of a window ask for the same, so it remembers its latest answers."""

    function: Callable[[pd.DataFrame], Any]
    digest: str | None = None  # of its code, where that came from a file
    _answers: dict[bytes, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, given: Any, result: str = "") -> "Computed":
        """Take a function that is in memory, or an estimator that has this `result` once it is fitted."""
        check_instance(given)
        return cls(IN_MEMORY + name_of(given), Fitted(given, result) if result and is_estimator(given) else given)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.digest is None:
            return _unpickled, (self.given, pickled(self.function))
        return Computed, (self.given, self.function, self.digest)

    def estimate(self, window: pd.DataFrame, per_year: int, dating: str) -> Any:
        labels = repr((window.attrs, window.index[[0, -1]].tolist(), window.columns.tolist()))
        key = hashlib.sha256(labels.encode() + window.to_numpy().tobytes()).digest()
        if (answer := self._answers.get(key)) is None:
            if len(self._answers) >= min(_MOST_REMEMBERED, _MOST_CELLS_REMEMBERED // window.shape[1] ** 2):
                self._answers.clear()
            with chatter_diverted():
                answer = self._answers[key] = self.function(_by_column(window))
        return answer


def _unpickled(given: Any, function: bytes) -> Computed:
    return Computed(given, pickle.loads(function))


@dataclass(frozen=True, eq=False)
class Scored(Source):
    """Scores or ranks, which become excess returns by Grinold's rule: coefficient × volatility × standardised score.

    The coefficient holds for one period of the scores' own frequency, or of the window's if that is None.
    """

    scores: Source
    coefficient: float
    frequency: str | None

    def estimate(self, window: pd.DataFrame, per_year: int, dating: str) -> Floats:
        scores = own_mean(self.scores, window, per_year, dating)
        has_spread = np.nanmax(scores) > np.nanmin(scores)
        standardised = (scores - np.nanmean(scores)) / np.nanstd(scores) if has_spread else 0 * scores
        is_own = self.frequency in (None, usual_frequency(window.index))
        n_periods = 1 if is_own else per_year / FREQUENCIES[str(self.frequency)].per_year
        # Over n periods the volatility is √n times as large, and the return is spread over all n.
        return self.coefficient * window.std().to_numpy() * standardised / n_periods**0.5


def origin(source: Source) -> Source:
    """Give the file, mapping or function behind a source."""
    return source.scores if isinstance(source, Scored) else source


def _numbers(given: Any, shape: tuple[int, ...], name: str) -> Floats:
    try:
        values = np.array(given, np.float64)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape != shape or np.isinf(values).any():
        wanted = "a Series with a number for each asset" if len(shape) == 1 else f"a matrix of {shape[0]} by {shape[0]}"
        raise DataError(f"{name} gives {type(given).__name__} of shape {values.shape}. Give {wanted}.")
    return values


def by_assets_of(window: pd.DataFrame, given: Any, name: str) -> Floats:
    """Put what the source of this name gave into the order of the window's assets. One that it lacks gets NaN."""
    if isinstance(given, pd.Series | dict):
        named = pd.Series(given).rename(str)
        if named.index.has_duplicates:
            raise DataError(f"{name} names '{named.index[named.index.duplicated()][0]}' twice. Keep one.")
        given = named.reindex(window.columns.astype(str))
    return _numbers(given, window.shape[1:], name)


def own_mean(source: Source, window: pd.DataFrame, per_year: int, dating: str, rate: float = 0.0) -> Floats:
    """Give the expected return of each asset of the window, per period. It is NaN for one without a forecast.

    Scores give returns in excess of `rate`.
    """
    mean = by_assets_of(window, source.estimate(window, per_year, dating), f"mean: {source.name}")
    if np.isnan(mean).all():
        raise DataError(
            f"mean: {source.name} has no forecast for any of {listing(window.columns)}, in the window that ends on "
            f"{str(window.index[-1])[:10]}. Name its assets as the data do."
        )
    return mean + rate if isinstance(source, Scored) else mean


def _has_factor(matrix: Floats, ridge: float) -> bool:
    """Tell whether a matrix is positive definite with this ridge, far more quickly than its eigenvalues would."""
    try:
        np.linalg.cholesky(matrix + ridge * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return False
    return True


def own_covariance(source: Source, window: pd.DataFrame, per_year: int) -> Floats:
    """Give the covariance of the window's assets, per period, once it is found to be one."""
    given = source.estimate(window, per_year, KNOWN)
    names = window.columns.astype(str)
    if isinstance(given, pd.DataFrame) and not isinstance(given.columns, pd.RangeIndex):
        given = given.rename(index=str, columns=str).reindex(index=names, columns=names)
    matrix = _numbers(given, (len(names), len(names)), f"covariance: {source.name}")
    allowance = _ASYMMETRY * np.abs(matrix).max()
    if np.isnan(matrix).any():
        fault = f"lacks a value for {names[np.isnan(matrix).sum(axis=0).argmax()]}"
    elif np.abs(matrix - matrix.T).max() > allowance:
        first, second = np.unravel_index(np.abs(matrix - matrix.T).argmax(), matrix.shape)
        fault = f"is not symmetric in {names[first]} and {names[second]}"
    elif not _has_factor(matrix, allowance) and (least := np.linalg.eigvalsh(matrix)[0]) < -allowance:
        fault = f"is not positive semi-definite: it has the eigenvalue {least:.3g}"
    else:
        return np.ascontiguousarray((matrix + matrix.T) / 2)
    raise DataError(
        f"covariance: for the window that ends on {str(window.index[-1])[:10]}, the matrix of {source.name} {fault}. "
        "Correct the estimator."
    )
