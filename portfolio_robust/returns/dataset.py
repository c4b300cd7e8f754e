"""The clean table of returns, with what is known about it."""

import hashlib
import json
import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from portfolio_robust.errors import listing
from portfolio_robust.returns.account import Account, setting
from portfolio_robust.returns.frequencies import DAILY, days_a_year, periodic_rate, periods_per_year
from portfolio_robust.returns.inputs.declared import BORROW_FEES, INDEX_WEIGHTS, RATES, UNIVERSE, VOLUMES, Declared
from portfolio_robust.returns.instances import Instance
from portfolio_robust.returns.moves import DELISTED, LISTED, Moves
from portfolio_robust.returns.prices import Quotes
from portfolio_robust.returns.rates import EARNED, KNOWN
from portfolio_robust.returns.windows import Window, latest_window, window_at

_OTHER_YEAR = 0.02  # by which its number of days may differ from the usual one
_TOLD = "sheet", "tables", "missing", "adjustments", "delistings", "spells", "members", "coverage", "currency", "closes"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Dataset:
    """The returns by period and asset, with the inputs beside them and the accounts of their files."""

    returns: pd.DataFrame  # decimal, by ascending `date`; NaN where an asset has no return
    frequency: str
    accounts: list[Account] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    benchmark: pd.Series | None = None  # on the same dates
    given_per_year: int | None = None
    chosen: dict[str, Any] = field(default_factory=dict)  # settings that the user left to us
    inputs: dict[Declared, pd.DataFrame] = field(default_factory=dict)  # on the same dates
    borrow_fee: float | None = None  # a year, on borrowed cash, and on short positions unless they have fees by asset
    last_prices: Quotes = field(default_factory=Quotes.none)
    recorded_moves: Moves | None = None  # see `moves`
    delisting_return: float = 0.0
    n_inherited_rates: int = 0  # the first rows of a folder, whose rates are as a release before format 4 read them
    n_inherited_rows: int = 0  # the first rows of a folder, which a release before format 5 read
    rounding: NDArray[np.float32] | None = None  # what the last digit of coarse prices can do to each return
    local_returns: pd.DataFrame | None = None  # in the assets' own currencies, if those were converted; not kept
    instance: Instance | None = None  # the moments that the returns only stand in for

    def __post_init__(self) -> None:
        # As one block with a period's returns side by side, which each window can take its rows from at once.
        object.__setattr__(self, "returns", self.labelled(np.ascontiguousarray(self.returns.to_numpy(float))))

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle it as plain arrays, since a pickled DataFrame may not load under a worker's version of pandas."""
        benchmark = None if self.benchmark is None else self.benchmark.name
        days = self.returns.index.strftime("%Y-%m-%d").tolist()
        tables = [(None, self.table), *self.inputs.items()]
        arrays = {key: (table.to_numpy(), table.columns.tolist()) for key, table in tables}
        plain = {key: getattr(self, key) for key in ("borrow_fee", "recorded_moves", "delisting_return", "instance")}
        return _rebuilt, (days, arrays, plain, self.frequency, benchmark, self.given_per_year)

    @property
    def table(self) -> pd.DataFrame:
        """The returns, and last the benchmark's."""
        return self.returns if self.benchmark is None else pd.concat([self.returns, self.benchmark], axis=1)

    @property
    def rates(self) -> pd.DataFrame | None:
        """The risk-free rates, as the module `rates` describes them."""
        return self.inputs.get(RATES)

    @property
    def members(self) -> pd.DataFrame | None:
        """Flags for the members of the universe. Not all of them have data."""
        return self.inputs.get(UNIVERSE)

    def input(self, declared: Declared) -> pd.DataFrame | None:
        """Give an input's table. One that is by asset gets the columns of the returns."""
        if declared not in self.inputs:
            return None if declared.unset is None else self.labelled(np.full(self.returns.shape, declared.unset))
        return _narrowed(declared, self.inputs[declared], self.returns.columns)

    def with_input(self, declared: Declared, table: pd.DataFrame, *accounts: Account) -> "Dataset":
        """Give the data with one more input, and with the accounts of the files that it was read from."""
        extended = replace(self, inputs=self.inputs | {declared: table}, accounts=[*self.accounts, *accounts])
        return extended.with_warnings([warning for account in accounts for warning in account.warnings])

    def with_warnings(self, warnings: list[str]) -> "Dataset":
        return replace(self, warnings=list(dict.fromkeys([*self.warnings, *warnings])))

    def without_inputs(self, left_out: Collection[Declared]) -> "Dataset":
        return replace(self, inputs={key: table for key, table in self.inputs.items() if key not in left_out})

    @property
    def local(self) -> pd.DataFrame:
        """The returns in the assets' own currencies, where a price that stands still shows as 0."""
        return self.returns if self.local_returns is None else self.local_returns[self.returns.columns]

    def file_of(self, asset: str) -> str:
        return next((account.source for account in self.accounts if asset in account.assets), "the data")

    def labelled(self, values: np.ndarray) -> pd.DataFrame:
        """Give `values[period, asset]` their dates and names."""
        return pd.DataFrame(values, self.returns.index, self.returns.columns, copy=False)

    @classmethod
    def of_table(cls, table: pd.DataFrame, frequency: str, benchmark: str | None, per_year: int | None) -> "Dataset":
        if benchmark is None:
            return cls(table, frequency, given_per_year=per_year)
        return cls(table.drop(columns=benchmark), frequency, benchmark=table[benchmark], given_per_year=per_year)

    @classmethod
    def of_instance(cls, instance: Instance) -> "Dataset":
        """Give an instance as data of one window. Its figures are per period, so a year has one."""
        return cls(instance.stand_in(), DAILY, given_per_year=1, instance=instance)

    def among(self, assets: Sequence[str]) -> "Dataset":
        """Give the same periods, inputs and benchmark, with these assets alone."""
        columns = self.returns.columns.get_indexer(assets)
        names = self.returns.columns[columns]
        return replace(
            self,
            returns=pd.DataFrame(self.returns.to_numpy()[:, columns], self.returns.index, names),
            recorded_moves=Moves(self.moves.changes[:, columns], self.moves.states[:, columns]),
            inputs={declared: _narrowed(declared, table, names) for declared, table in self.inputs.items()},
            rounding=None if self.rounding is None else self.rounding[:, columns],
        )

    def before(self, row: int) -> "Dataset":
        """Give the periods before this row."""
        moves = self.moves
        return replace(
            self,
            returns=self.returns.iloc[:row],
            benchmark=None if self.benchmark is None else self.benchmark.iloc[:row],
            inputs={declared: table.iloc[:row] for declared, table in self.inputs.items()},
            recorded_moves=Moves(moves.changes[:row], moves.states[:row], min(moves.n_unrecorded, row)),
            n_inherited_rates=min(self.n_inherited_rates, row),
            n_inherited_rows=min(self.n_inherited_rows, row),
            rounding=None if self.rounding is None else self.rounding[:row],
        )

    @cached_property
    def periods_per_year(self) -> int:
        return self.given_per_year or periods_per_year(self.returns.index, self.frequency)

    @property
    def year_notice(self) -> str | None:
        """Say so if the calendar has more or fewer of these days in a year than yearly figures assume."""
        found = days_a_year(self.returns.index) if self.frequency == DAILY and not self.given_per_year else None
        if found is None or abs(found / self.periods_per_year - 1) <= _OTHER_YEAR:
            return None
        return (
            f"yearly figures take a year for {self.periods_per_year} days, but the data have {found} a year. For "
            f"figures by the calendar, set {setting('periods_per_year', str(found))}."
        )

    @property
    def periodic_fee(self) -> float:
        return periodic_rate(self.borrow_fee or 0.0, self.periods_per_year)

    @cached_property
    def index_shares(self) -> NDArray[np.float64] | None:
        """`shares[period, asset]` of the whole index at the end of each period, or None without its weights."""
        table = self.input(INDEX_WEIGHTS)
        return None if table is None else np.nan_to_num(table.to_numpy(float))

    @cached_property
    def index_holdings(self) -> NDArray[np.float64] | None:
        """`weights[period, asset]` of the index at the start of each period, among its members that have data.

        A row adds up to 1, or is NaN where the index is unknown.
        """
        if self.index_shares is None:
            return None
        has_begun = np.logical_or.accumulate(~np.isnan(self.moves.changes))
        weights = np.pad(self.index_shares[:-1], ((1, 0), (0, 0))) * has_begun
        totals = weights.sum(axis=1, keepdims=True)
        return weights / np.where(totals > 0, totals, np.nan)

    @cached_property
    def compared_with(self) -> pd.Series | None:
        """The benchmark's returns: those that were given, or else those of the index's members that have data."""
        if self.benchmark is not None or self.index_holdings is None:
            return self.benchmark
        earned = (self.index_holdings * np.nan_to_num(self.moves.changes)).sum(axis=1)
        return pd.Series(earned, self.returns.index, name="benchmark")

    @cached_property
    def volumes(self) -> NDArray[np.float64]:
        """`volumes[period, asset]` in the fund's currency, with NaN where none is known."""
        table = self.input(VOLUMES)
        return np.full(self.returns.shape, np.nan) if table is None else np.ascontiguousarray(table.to_numpy(float))

    @cached_property
    def short_fees(self) -> NDArray[np.float64] | None:
        """`fees[period, asset]` on short positions, per period, as known at its start; None if they are all the same.

        The last row is that of the coming period.
        """
        if (yearly := self.input(BORROW_FEES)) is None:
            return None
        known = periodic_rate(yearly.fillna(0.0).to_numpy(), self.periods_per_year)
        return np.vstack([np.zeros(known.shape[1]), known])

    @cached_property
    def moves(self) -> Moves:
        """What the assets earned. Without a record of that, it is their returns."""
        return self.recorded_moves or Moves.of_returns(self.returns)

    @property
    def is_member(self) -> NDArray[np.bool_]:
        """Mark `[period, asset]` where the asset is in the universe. Without one, all are."""
        return np.asarray(self.input(UNIVERSE), bool)

    @cached_property
    def may_be_held(self) -> NDArray[np.bool_]:
        """Mark `[period, asset]` where a window that ends with that period may hold the asset."""
        return (self.moves.states == LISTED) & self.is_member

    def takes_part(self, ends: Sequence[int], size: int) -> NDArray[np.bool_]:
        """Mark `[window, asset]` for the assets of the windows before these rows."""
        rows = np.asarray(ends, int)
        missing_so_far = np.pad(self.returns.isna().to_numpy().cumsum(axis=0, dtype=np.int32), ((1, 0), (0, 0)))
        return (missing_so_far[rows] == missing_so_far[np.maximum(rows - size, 0)]) & self.may_be_held[rows - 1]

    def window(self, end: int | None, size: int) -> Window:
        """Give the window before that row, or with None, the latest."""
        if end is None:
            window, stop = latest_window(self.returns, size, self.benchmark, self.may_be_held[-1]), len(self.returns)
        else:
            window, stop = window_at(self.returns, end, size, self.benchmark, self.may_be_held[end - 1]), end
            is_delisted = self.moves.states[end, window.assets] == DELISTED
            last_returns = np.where(is_delisted, self.moves.changes[end, window.assets], window.outcome)
            window = replace(window, outcome=last_returns, unpriced=window.unpriced & ~is_delisted)
        short_fees = None if self.short_fees is None else self.short_fees[stop, window.assets]
        window = replace(
            window,
            end=stop,
            periods_per_year=self.periods_per_year,
            borrow_fee=self.periodic_fee,
            short_fees=short_fees,
        )
        if self.index_shares is not None:
            window = window.with_index(self.index_shares[stop - 1, window.assets])
        if self.rates is None:
            return window
        earned = self.rates[EARNED].to_numpy()
        rate = float(self.rates[KNOWN].iloc[stop - 1])
        outcome = rate if end is None else float(earned[end])
        return replace(window, rate=rate, past_rates=earned[stop - size : stop], rate_outcome=outcome)

    @property
    def table_digest(self) -> str:
        """A hash of the dates, names, returns and rates, whatever files they came from."""
        labels = [list(self.table.columns), list(self.returns.index.strftime("%Y-%m-%d"))]
        rates = b"" if self.rates is None else _bytes_of(self.rates.to_numpy())
        return hashlib.sha256(json.dumps(labels).encode() + _bytes_of(self.table.to_numpy()) + rates).hexdigest()

    @cached_property
    def digest(self) -> str:
        """A hash of all that results depend on. Without halts, ends or further inputs, it is that of the table."""
        if self.instance:
            return self.instance.digest
        further = b""
        if self.members is not None or not self.moves.are_plain(self.returns):
            further = _bytes_of(self.moves.changes) + self.moves.states.tobytes() + self.may_be_held.tobytes()
        for declared in sorted(self.inputs.keys() - {RATES, UNIVERSE}, key=lambda declared: declared.key):
            table = self.inputs[declared]
            further += json.dumps([declared.key, *table.columns]).encode() + _bytes_of(table.to_numpy(float))
        return hashlib.sha256(self.table_digest.encode() + further).hexdigest() if further else self.table_digest

    def exported(self) -> pd.DataFrame:
        """Give the table, with a warning if a backtest of it would lose moves that the files have."""
        if len(lost := self.returns.columns[self.moves.beyond(self.returns).any(axis=0)]):
            log.warning(
                "a table of returns lacks the moves of %s across gaps and at their end. To backtest, give `run` the "
                "original data.",
                listing(lost),
            )
        return self.table

    def announce(self) -> None:
        """Log in brief how each file was read, and every warning."""
        for account in self.accounts:
            log.info("%s: %s", account.source, account.summary)
            for choice in _TOLD:
                if choice in account.facts:
                    log.info("%s: %s", account.source, account.facts[choice])
        if self.frequency == DAILY and not self.instance:
            log.info("A year has %d of these days.", self.periods_per_year)
        for warning in self.warnings:
            log.warning("%s", warning)


def _bytes_of(values: NDArray[np.float64]) -> bytes:
    return np.nan_to_num(values, nan=np.inf).astype("<f8").tobytes()


def _narrowed(declared: Declared, table: pd.DataFrame, assets: pd.Index) -> pd.DataFrame:
    return table.reindex(columns=assets, fill_value=declared.lacking) if declared.is_by_asset else table


def _rebuilt(days: list[str], arrays: dict[Any, Any], plain: dict[str, Any], *rest: Any) -> Dataset:
    dates = pd.DatetimeIndex(days, name="date").as_unit("us")
    tables = {key: pd.DataFrame(values, dates, names) for key, (values, names) in arrays.items()}
    return replace(Dataset.of_table(tables.pop(None), *rest), inputs=tables, **plain)
