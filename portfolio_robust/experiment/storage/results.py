"""The results folder, as the other commands read it. It may be unfinished, or being written."""

import copy
from collections.abc import Callable, Collection, Hashable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from portfolio_robust.errors import FolderError, listing
from portfolio_robust.experiment.plan import Plan
from portfolio_robust.experiment.storage.data_files import (
    DATA_FILES,
    UnreadableData,
    read_dataset,
    with_stored_loadings,
)
from portfolio_robust.experiment.storage.files import batch_names, read_file
from portfolio_robust.experiment.storage.fronts import Fronts, by_window, joined
from portfolio_robust.experiment.storage.integrity import failed_checksums
from portfolio_robust.experiment.storage.manifest import MANIFEST, UNFINISHED, Manifest
from portfolio_robust.experiment.storage.schema import (
    ESTIMATES,
    FRONTS,
    IN_BRIEF,
    KEYS,
    METRICS,
    METRICS_SCHEMA,
    PARTS,
    TRACES,
    TRACES_SCHEMA,
    fronts_schema,
    weight_columns,
)
from portfolio_robust.frontiers.reference import ReferenceFrontier, reference_frontier
from portfolio_robust.model.choices import FILTERED, STANDARD, Estimation
from portfolio_robust.model.functions import withheld
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.returns.frequencies import FREQUENCIES
from portfolio_robust.returns.inputs.values import Constant
from portfolio_robust.returns.windows import Window

_UNREADABLE = (OSError, ValueError, pa.ArrowException)
_MOST_CELLS_KEPT = 5_000_000
_FIGURES = fronts_schema([], has_trading=True, has_volatility=True).names[len(KEYS) :]
Part = TypeVar("Part")
_MEND = "Run the same `run` command again to recompute just that part."


class Results:
    """An open results folder: its plan, its metrics, and its fronts window by window."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.manifest = folder, Manifest.read(folder)
        try:
            config = with_stored_loadings(folder, self.manifest.config).with_functions(lambda _, name: withheld(name))
            dataset = read_dataset(folder, self.manifest)
        except UnreadableData as error:
            raise FolderError(f"{error} is missing or damaged. {_MEND}") from None
        self.plan = Plan(config, dataset)
        self.returns = dataset.returns
        self.periods_per_year = dataset.periods_per_year
        self.has_metrics = config.has_metrics
        self.measure, self.risk_unit = config.measure, config.measure.unit(FREQUENCIES[dataset.frequency].word)
        self.annualiser = config.measure.annualiser(self.periods_per_year)

        names = batch_names(folder / METRICS)
        if not names:
            raise FolderError(f"{folder} holds no finished job yet. Wait for `run`, or start it again.")
        if missing := [name for name in names if not (folder / FRONTS / name).exists()]:
            raise FolderError(f"{folder / FRONTS} lacks {listing(missing, most=3)}. {_MEND}")
        batches = {name: self._read(METRICS, name) for name in names}
        self.metrics: pd.DataFrame = pa.concat_tables(
            [METRICS_SCHEMA.empty_table(), *batches.values()],
            promote_options="default",  # a file of an earlier format lacks the later columns
        ).to_pandas()
        self._is_narrowed = False
        self._last_estimates: tuple[pd.Timestamp | None, pd.DataFrame | None] = None, None
        self._kept: dict[Hashable, Any] = {}
        self._references: dict[Hashable, ReferenceFrontier] = {}
        files: dict[pd.Timestamp, list[str]] = {}
        self._open: dict[tuple[str, str], pa.Table] = {}
        self._open_fronts: dict[tuple[str, tuple[str, ...], bool], dict[pd.Timestamp, Fronts]] = {}
        for name, table in batches.items():
            for date in table["date"].unique().to_pylist():
                files.setdefault(pd.Timestamp(date), []).append(name)
        self._files = dict(sorted(files.items()))

    @cached_property
    def damage(self) -> list[str]:
        """A description of each file that fails its checksum."""
        return failed_checksums(self.folder, self.manifest, self.plan.dataset)

    @property
    def withdrawn(self) -> list[str]:
        """The entrants that were taken out of the config unfinished, unless no other has a result."""
        labels = [label for label in self.plan.entrants if self.manifest.taken_out.get(label) == UNFINISHED]
        return [] if self._is_narrowed or self.metrics["algorithm"].isin(labels).all() else labels

    def among(self, labels: Collection[str]) -> "Results":
        """Give the results as if only these entrants had run."""
        narrowed, config = copy.copy(self), self.plan.config
        kept = tuple(entrant for entrant in config.algorithms if entrant.label in labels)
        narrowed.plan, narrowed._is_narrowed = (
            Plan(config.model_copy(update={"algorithms": kept}), self.plan.dataset),
            True,
        )
        narrowed.metrics = self.metrics[self.metrics["algorithm"].isin(labels)]
        narrowed._kept, narrowed._open_fronts = {}, {}
        return narrowed

    def _narrowed(self, table: pa.Table) -> pa.Table:
        if not self._is_narrowed:
            return table
        return table.filter(pc.is_in(table["algorithm"], pa.array(list(self.plan.entrants))))

    def _of_batch(self, part: str, name: str, date: pd.Timestamp) -> pa.Table:
        """Read one window's rows of a batch, which stays open while its windows are asked for."""
        if (part, name) not in self._open:
            for key in [key for key in self._open if key[1] not in self._files[date]]:
                del self._open[key]
            self._open[part, name] = self._read(part, name)
        table = self._open[part, name]
        dates = table["date"].to_numpy()
        first, stop = (dates.searchsorted(date.to_datetime64(), side) for side in ("left", "right"))
        return table.slice(first, stop - first)

    def rows(self, part: str, date: pd.Timestamp) -> pd.DataFrame | None:
        """Give a window's rows in one part of the folder, such as `fronts`, or None if it has none."""
        names = [name for name in self._files[date] if (self.folder / part / name).exists()]
        if not names:
            return None
        # A file of an earlier format lacks the later columns.
        table = pa.concat_tables([self._of_batch(part, name, date) for name in names], promote_options="default")
        return self._narrowed(table).to_pandas(use_threads=False)

    def _read(self, part: str, name: str, columns: list[str] | None = None) -> pa.Table:
        try:
            return read_file(self.folder / part / name, columns)
        except _UNREADABLE:
            raise FolderError(f"{self.folder / part / name} is truncated or damaged. {_MEND}") from None

    @property
    def dates(self) -> list[pd.Timestamp]:
        """The dates of the windows that have results."""
        return list(self._files)

    @property
    def own_paths(self) -> list[Path]:
        """The folder's own files and parts, which no export may overwrite."""
        return [self.folder / name for name in (MANIFEST, *DATA_FILES, *PARTS)]

    def row_of(self, date: pd.Timestamp) -> int:
        return self.returns.index.get_loc(date)

    def window(self, date: pd.Timestamp) -> Window:
        return self.kept(("window", date), lambda: self.plan.window(self.row_of(date)))

    @cached_property
    def _is_small(self) -> bool:
        n_rows = self.metrics["n_portfolios"].sum() + len(self._files) * self.plan.config.window.size
        return n_rows * (len(_FIGURES) + self.returns.shape[1]) <= _MOST_CELLS_KEPT

    def kept(self, key: Hashable, make: Callable[[], Part]) -> Part:
        """Give `make()`, which a small run keeps under `key` for the next table. A large run makes it each time."""
        if not self._is_small:
            return make()
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]

    def forget(self) -> None:
        """Free what is kept. It refers back to these results, so it would wait for the garbage collector."""
        self._kept.clear()
        self._open.clear()
        self._open_fronts.clear()

    def _batch_fronts(self, name: str, columns: Sequence[str], has_weights: bool) -> dict[pd.Timestamp, Fronts]:
        weights = weight_columns(self.returns.columns) if has_weights else []
        table = self._read(FRONTS, name, [*KEYS, *columns, *weights])
        return by_window(self._narrowed(table), columns, weights)

    def fronts(self, date: pd.Timestamp, columns: Sequence[str], *, has_weights: bool = True) -> Fronts:
        """Give one window's portfolios, with at least these columns. A batch stays open while it is asked for."""
        names = self._files[date]
        if self._is_small:  # one reading then serves every table
            columns, has_weights = [*_FIGURES, *self.plan.config.objective_columns.values()], True
        else:
            self._open_fronts = {key: fronts for key, fronts in self._open_fronts.items() if key[0] in names}
        parts = []
        for name in names:
            if (key := (name, tuple(columns), has_weights)) not in self._open_fronts:
                self._open_fronts[key] = self._batch_fronts(*key)
            if date in self._open_fronts[key]:
                parts.append(self._open_fronts[key][date])
        return joined(parts or [Fronts.none(columns, self.returns.shape[1])])

    @property
    def has_traces(self) -> bool:
        return bool(batch_names(self.folder / TRACES))

    def traces(self, date: pd.Timestamp) -> pd.DataFrame:
        table = self.rows(TRACES, date)
        return TRACES_SCHEMA.empty_table().to_pandas() if table is None else table

    def _estimates(self, label: str, date: pd.Timestamp) -> pd.DataFrame:
        if self._last_estimates[0] != date:
            self._last_estimates = date, self.rows(ESTIMATES, date)
        table = self._last_estimates[1]
        rows = None if table is None else table[table["algorithm"] == label].drop_duplicates("asset")
        if rows is None or rows.empty:
            raise FolderError(f"{self.folder / ESTIMATES} lacks those of {label} for {date.date()}. {_MEND}")
        return rows

    def lacks_covariance(self, label: str, date: pd.Timestamp) -> bool:
        """Tell whether an entrant had a covariance of its own that was too large to keep."""
        return self.plan.entrants[label].has_own_covariance and self._estimates(label, date)["covariance"].isna().any()

    def estimation(self, label: str, date: pd.Timestamp) -> Estimation:
        """Give an entrant's estimation, with the stored values in place of the user's files and code.

        Where it `lacks_covariance`, only the means are the entrant's.
        """
        estimation = self.plan.entrants[label].estimation
        if not (estimation.has_own_mean or estimation.has_own_covariance):
            return estimation
        rows = self._estimates(label, date)
        stored: dict[str, Any] = {
            key: Constant(ESTIMATES, np.array(rows[key].tolist(), float))
            for key in ("mean", "covariance")
            if rows[key].notna().any()
        }
        if estimation.has_own_covariance:
            stored.setdefault("covariance", "sample")
        return estimation.model_copy(update=stored)

    def problem_key(self, date: pd.Timestamp, label: str) -> Hashable:
        """Give what two entrants share if they had the same estimates and limits in this window."""
        entrant, estimation = self.plan.entrants[label], self.estimation(label, date)
        if self.lacks_covariance(label, date):  # its variances stand for it
            in_brief = self._estimates(label, date)[["mean", *IN_BRIEF]].to_numpy()
            return in_brief.tobytes(), self.plan.configs[label].constraints
        estimates = (getattr(estimation, key) for key in ("mean", "covariance"))
        values = tuple(given.values.tobytes() if isinstance(given, Constant) else given for given in estimates)
        filtering = (entrant.half_life,) if entrant.volatility == FILTERED else None
        return values, filtering, self.plan.configs[label].constraints

    def problem(self, date: pd.Timestamp, label: str) -> PortfolioProblem:
        """Give an entrant's problem on the estimates that it had, without what it held."""
        return self.plan.configs[label].problem(self.window(date), self.estimation(label, date), STANDARD)

    def reference(self, date: pd.Timestamp, label: str) -> ReferenceFrontier:
        """Give the frontier of an entrant's estimates within its limits, without what it held."""
        if (key := (date, self.problem_key(date, label))) not in self._references:
            problem = self.problem(date, label)
            self._references[key] = reference_frontier(problem.estimator.forecast, problem.region)
        return self._references[key]
