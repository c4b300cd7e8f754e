"""The results folder, as the other commands read it. It may be unfinished, or being written."""

import logging
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import pyarrow as pa

from portfolio_robust.errors import FolderError, listing
from portfolio_robust.experiment.manifest import Manifest
from portfolio_robust.experiment.plan import Plan
from portfolio_robust.experiment.store import (
    FRONTS,
    METRICS,
    RETURNS_FILE,
    batch_names,
    read_file,
    read_returns,
)
from portfolio_robust.returns.load import Dataset
from portfolio_robust.returns.options import PERIODS_PER_YEAR

_UNREADABLE = (OSError, ValueError, pa.ArrowException)
_MEND = "Run the same `run` command again to recompute just that part."

log = logging.getLogger(__name__)


class Results:
    def __init__(self, folder: Path) -> None:
        self.folder, self.manifest = folder, Manifest.read(folder)
        returns = read_returns(folder)
        if returns is None:
            raise FolderError(f"{folder / RETURNS_FILE} is missing or damaged. {_MEND}")
        self.returns = returns
        self.plan = Plan(self.manifest.config, Dataset(returns, self.manifest.frequency))
        self.periods_per_year = PERIODS_PER_YEAR[self.manifest.frequency]

        self._files: dict[pd.Timestamp, list[str]] = {}
        tables = [self._read(METRICS, name) for name in batch_names(folder / METRICS)]
        if not tables:
            raise FolderError(f"{folder} holds no finished job yet. Wait for `run`, or start it again.")
        self.metrics: pd.DataFrame = pa.concat_tables(tables).to_pandas()
        if missing := [
            name for names in self._files.values() for name in names if not (folder / FRONTS / name).exists()
        ]:
            raise FolderError(f"{folder / FRONTS} lacks {listing(missing, most=3)}. {_MEND}")

    def _read(self, part: str, name: str, columns: list[str] | None = None) -> pa.Table:
        try:
            table = read_file(self.folder / part / name, columns)
        except _UNREADABLE:
            raise FolderError(f"{self.folder / part / name} is truncated or damaged. {_MEND}") from None
        if part == METRICS:
            self._files.setdefault(pd.Timestamp(name[:10]), []).append(name)
        return table

    @property
    def dates(self) -> list[pd.Timestamp]:
        """Those of the windows that have results."""
        return list(self._files)

    @property
    def series(self) -> list[tuple[str, str]]:
        """Each (algorithm, mode) that has results, in the config's order."""
        present = set(zip(self.metrics["algorithm"], self.metrics["mode"], strict=True))
        return [
            (e.label, mode)
            for e in self.plan.entrants.values()
            for mode in e.modes
            if (e.label, mode) in present
        ]

    def row_of(self, date: pd.Timestamp) -> int:
        return self.returns.index.get_loc(date)

    def fronts(self, date: pd.Timestamp, columns: list[str] | None = None) -> pd.DataFrame:
        """One window's portfolios. A front's rows are together, by rising risk."""
        return pa.concat_tables(self._read(FRONTS, name, columns) for name in self._files[date]).to_pandas()

    def each_window(self, columns: list[str] | None = None) -> Iterator[tuple[pd.Timestamp, pd.DataFrame]]:
        """One window at a time, so that memory does not grow with the run."""
        return ((date, self.fronts(date, columns)) for date in self.dates)
