"""Declarations of the dated inputs that are kept beside the returns.

Most mark a key of `DataSettings`. Each table has the returns' dates, and a row holds what was known on its date. A
`Dataset` narrows, hashes and pickles every such table alike, and a results folder stores and checks it.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Declared:
    """One kind of dated input: its key in a config, its file in a results folder, and its word in messages."""

    key: str  # of the config
    file: str  # of a results folder
    noun: str = ""  # for one of its values; it also marks their column among several
    is_by_asset: bool = True  # whether its columns are assets
    lacking: Any = field(default=np.nan, compare=False)  # the value of an asset that it has no column for
    unset: Any = None  # the value of every asset if the key is left out; with None, there is no table then
    rounding: float = 1e-9  # the share of a value by which two readings of it may differ
    has_reader: bool = False  # whether it is read with more care than `read_input` takes
    section: str = "data"  # of the config

    @property
    def place(self) -> str:
        return f"{self.section}.{self.key}"


RATES = Declared("risk_free", "rates.parquet", is_by_asset=False, has_reader=True)
UNIVERSE = Declared("universe", "universe.parquet", "member", lacking=False, unset=True, rounding=0, has_reader=True)
EXCHANGE_RATES = Declared("exchange_rates", "exchange_rates.parquet", is_by_asset=False, rounding=1e-4, has_reader=True)
BORROW_FEES = Declared("borrow_fee", "borrow_fees.parquet", "fee", has_reader=True)
VOLUMES = Declared("volumes", "volumes.parquet", "volume", rounding=1e-3, has_reader=True)
SPREADS = Declared("cost_bps", "spreads.parquet", "cost", has_reader=True, section="backtest")
INDEX_WEIGHTS = Declared("benchmark_weights", "benchmark_weights.parquet", lacking=0.0, rounding=1e-4, has_reader=True)
