"""The clean table of returns, with what is known about it."""

import hashlib
import json
import logging
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from portfolio_robust.returns.account import Account
from portfolio_robust.returns.frequencies import DAILY, periodic_rate, periods_per_year
from portfolio_robust.returns.rates import COLUMNS, EARNED, KNOWN
from portfolio_robust.returns.windows import Window, latest_window, window_at

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Dataset:
    returns: pd.DataFrame  # decimal, by ascending `date`; NaN where an asset has no return
    frequency: str
    accounts: list[Account] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    benchmark: pd.Series | None = None  # on the same dates
    given_per_year: int | None = None
    chosen: dict[str, Any] = field(default_factory=dict)  # settings that the user left to us
    rates: pd.DataFrame | None = None  # on the same dates; see `rates`
    borrow_fee: float = 0.0  # a year
    last_prices: pd.DataFrame | None = None  # `price` and `date`, of the assets that came as prices

    def __reduce__(self) -> tuple[Any, ...]:
        """As plain arrays, since a pickled DataFrame may not load under a worker's version of pandas."""
        table, benchmark = self.table, None if self.benchmark is None else self.benchmark.name
        days = table.index.strftime("%Y-%m-%d").tolist()
        rates = None if self.rates is None else self.rates.to_numpy()
        rest = self.frequency, benchmark, self.given_per_year
        return _rebuilt, (table.to_numpy(), days, table.columns.tolist(), rates, self.borrow_fee, *rest)

    @property
    def table(self) -> pd.DataFrame:
        """The returns, and last the benchmark's."""
        return self.returns if self.benchmark is None else pd.concat([self.returns, self.benchmark], axis=1)

    @classmethod
    def of_table(cls, table: pd.DataFrame, frequency: str, benchmark: str | None, per_year: int | None) -> "Dataset":
        if benchmark is None:
            return cls(table, frequency, given_per_year=per_year)
        return cls(table.drop(columns=benchmark), frequency, benchmark=table[benchmark], given_per_year=per_year)

    @cached_property
    def periods_per_year(self) -> int:
        return self.given_per_year or periods_per_year(self.returns.index, self.frequency)

    @property
    def periodic_fee(self) -> float:
        return periodic_rate(self.borrow_fee, self.periods_per_year)

    def window(self, end: int | None, size: int) -> Window:
        """Give the window before that row, or with None, the latest."""
        if end is None:
            window, stop = latest_window(self.returns, size, self.benchmark), len(self.returns)
        else:
            window, stop = window_at(self.returns, end, size, self.benchmark), end
        window = replace(window, periods_per_year=self.periods_per_year, borrow_fee=self.periodic_fee)
        if self.rates is None:
            return window
        earned = self.rates[EARNED].to_numpy()
        rate = float(self.rates[KNOWN].iloc[stop - 1])
        outcome = rate if end is None else float(earned[end])
        return replace(window, rate=rate, past_rates=earned[stop - size : stop], rate_outcome=outcome)

    @property
    def digest(self) -> str:
        """A hash of the dates, names and values, whatever files they came from."""
        labels = [list(self.table.columns), list(self.returns.index.strftime("%Y-%m-%d"))]
        values = np.nan_to_num(self.table.to_numpy(), nan=np.inf).astype("<f8")
        rates = b"" if self.rates is None else self.rates.fillna(np.inf).to_numpy("<f8").tobytes()
        return hashlib.sha256(json.dumps(labels).encode() + values.tobytes() + rates).hexdigest()

    def announce(self) -> None:
        """Log in brief how each file was read, and every warning."""
        for account in self.accounts:
            log.info("%s: %s", account.source, account.summary)
            for choice in ("sheet", "tables", "missing"):
                if choice in account.facts:
                    log.info("%s: %s", account.source, account.facts[choice])
        if self.frequency == DAILY:
            log.info("A year has %d of these days.", self.periods_per_year)
        for warning in self.warnings:
            log.warning("%s", warning)


def _rebuilt(
    values: np.ndarray, days: list[str], names: list[str], rates: np.ndarray | None, borrow_fee: float, *rest: Any
) -> Dataset:
    dates = pd.DatetimeIndex(days, name="date").as_unit("us")
    dataset = Dataset.of_table(pd.DataFrame(values, dates, names), *rest)
    table_of_rates = None if rates is None else pd.DataFrame(rates, dates, list(COLUMNS))
    return replace(dataset, rates=table_of_rates, borrow_fee=borrow_fee)
