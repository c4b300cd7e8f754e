"""The part of a results folder that is analysed, and the pairing of each series with its baseline."""

import logging
import re
from collections.abc import Collection, Iterable
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from portfolio_robust.algorithms.entrant import Entrant
from portfolio_robust.algorithms.notices import move_notices
from portfolio_robust.errors import InputError, counted, listing, suggestion
from portfolio_robust.experiment.storage.results import Results
from portfolio_robust.experiment.storage.schema import MOVED_WEIGHT
from portfolio_robust.model.choices import MODES, STANDARD
from portfolio_robust.model.risk import VOLATILITY
from portfolio_robust.returns.options import period_of

log = logging.getLogger(__name__)


class NoWindows(InputError):
    """The results have no window in the period that was asked for."""


class Series(NamedTuple):
    """All jobs of one algorithm in one mode."""

    algorithm: str
    mode: str

    def __str__(self) -> str:
        return f"{self.algorithm}/{self.mode}" if self.mode else self.algorithm


class Pair(NamedTuple):
    """A series of results, and the baseline that it is compared with."""

    series: Series
    baseline: Series

    def keys(self) -> dict[str, str]:
        return {**self.series._asdict(), "baseline": str(self.baseline)}


class Matched(NamedTuple):
    """Rows of two series for the same windows and seeds, in the same order."""

    tested: pd.DataFrame
    baseline: pd.DataFrame


def choose_baselines(everyone: list[Series], name: str | None) -> tuple[list[Pair], str]:
    """Give the pairs that `--baseline` asks for, and the baseline in words.

    A mode compares each algorithm with itself in that mode. ALGORITHM compares the others with it, in their
    own mode where it has that. ALGORITHM/MODE compares everything with that one series.
    """
    modes = [mode for mode in MODES if any(series.mode == mode for series in everyone)]
    name = name or (STANDARD if STANDARD in modes else modes[0])
    of_algorithm = [series for series in everyone if series.algorithm == name]
    exact = [series for series in everyone if str(series) == name]
    if name in modes:
        pairs, words = ([Pair(s, Series(s.algorithm, name)) for s in everyone], f"the same algorithm in {name} mode")
    elif exact or len(of_algorithm) == 1:
        pairs, words = [Pair(series, (exact or of_algorithm)[0]) for series in everyone], name
    elif of_algorithm:
        by_mode = {series.mode: series for series in of_algorithm}
        pairs, words = ([Pair(s, by_mode.get(s.mode, of_algorithm[0])) for s in everyone], f"{name} in the same mode")
    else:
        choices = [*modes, *(series.algorithm for series in everyone), *map(str, everyone)]
        raise InputError(f"--baseline: the results hold no '{name}'. {suggestion(name, choices)}")
    return [pair for pair in pairs if pair.series != pair.baseline and pair.baseline in everyone], words


def _bound(text: str | None, option: str) -> pd.Period | None:
    try:
        return None if text is None else period_of(text)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None


def _matching(patterns: Collection[str], results: Results) -> set[str]:
    """Give the stored labels that match any of these patterns, in which * stands for any text."""
    labels, found = list(results.metrics["algorithm"].unique()), set()
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        matches = [label for label in labels if re.fullmatch(".*".join(map(re.escape, pattern.split("*"))), label)]
        if not matches:
            raise InputError(f"--only: the results hold no '{pattern}'. {suggestion(pattern, labels)}")
        found |= {pattern} if pattern in labels else set(matches)
    return found


class Scope:
    """The jobs of one results folder that lie between --from and --to, and that --only lets through."""

    def __init__(
        self, results: Results, start: str | None = None, end: str | None = None, only: Collection[str] = ()
    ) -> None:
        self.withdrawn: list[str] = [] if only else results.withdrawn
        if only:
            results = results.among(_matching(only, results))
        elif self.withdrawn:
            results = results.among([label for label in results.plan.entrants if label not in self.withdrawn])
        self.results, plan, self._span = results, results.plan, (start, end)
        if plan.dataset.instance and (start or end):
            raise InputError("--from and --to: an instance is one window, and has no date. Leave them out.")
        first, last = _bound(start, "--from"), _bound(end, "--to")
        self.span = first.start_time if first else None, last.end_time if last else None  # None is open
        planned = results.returns.index[list(plan.ends)].to_series()
        self.planned_dates = list(planned.loc[slice(*self.span)])
        self.metrics = results.metrics[results.metrics["date"].isin(self.planned_dates)]
        if self.metrics.empty:
            raise NoWindows(
                f"--from and --to leave no window: the results run from {results.dates[0].date()} to "
                f"{results.dates[-1].date()}. Widen them."
            )
        self.dates: list[pd.Timestamp] = sorted(self.metrics["date"].unique())
        groups = self.metrics.groupby(["algorithm", "mode"])
        present = {Series(*keys): jobs.sort_values(["date", "seed"]) for keys, jobs in groups}
        planned_series = (Series(label, mode) for label in plan.entrants for mode in MODES)
        self.jobs = {series: present[series] for series in planned_series if series in present}
        self.n_planned = len(self.planned_dates) * len(plan.jobs)

    @property
    def own_paths(self) -> list[Path]:
        return self.results.own_paths

    @property
    def series(self) -> list[Series]:
        return list(self.jobs)

    @property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(series.algorithm for series in self.jobs))

    def among(self, labels: Collection[str]) -> "Scope":
        narrowed = Scope(self.results.among(labels), *self._span)
        narrowed.withdrawn = self.withdrawn
        return narrowed

    def from_the_start(self) -> "Scope":
        """Give the same scope from the run's first window on."""
        return self if self._span[0] is None else Scope(self.results, None, self._span[1])

    def entrant_of(self, series: Series) -> Entrant:
        return self.results.plan.entrants[series.algorithm]

    def is_deterministic(self, series: Series) -> bool:
        return not self.entrant_of(series).is_random

    def paired_seeds(self, pair: Pair, tested: Iterable[int], baseline: Iterable[int]) -> list[tuple[int, int]]:
        """Pair the seeds that two series have in one window, as `matched` does."""
        if any(map(self.is_deterministic, pair)):
            return list(product(sorted(tested), sorted(baseline)))
        return [(seed, seed) for seed in sorted(set(tested) & set(baseline))]

    def matched(self, pair: Pair) -> Matched:
        """Give the jobs that both sides have. One without randomness stands beside every seed of the other."""
        on = ["date"] if any(map(self.is_deterministic, pair)) else ["date", "seed"]
        tested, baseline = (self.jobs[series] for series in pair)
        rows = tested[on].assign(tested=tested.index).merge(baseline[on].assign(baseline=baseline.index), on=on)
        return Matched(tested.loc[rows["tested"]], baseline.loc[rows["baseline"]])

    @property
    def entrant_notes(self) -> list[str]:
        """Say which entrants are left out, and whose weights the limits moved."""
        notes = []
        if self.withdrawn:
            notes.append(
                f"Left out, being unfinished and no longer in the config: {listing(self.withdrawn)}. See --only."
            )
        for label, moves in self.metrics.groupby("algorithm", sort=False)[MOVED_WEIGHT]:
            notes += move_notices(label, moves.dropna().tolist())
        return notes

    @property
    def _goal_notes(self) -> list[str]:
        notes, results = [], self.results
        if objectives := results.plan.config.objectives:
            goals = listing(f"{name} ({objective.goal})" for name, objective in objectives.items())
            notes.append(f"Further objectives, which the hypervolume covers: {goals}.")
        if objectives and results.has_metrics:
            notes.append(
                "The paper's metrics are means over all portfolios, in risk and return alone. At equal risk, only each "
                "front's edge in those two is compared."
            )
        if results.measure.is_function and results.has_metrics:
            notes.append(
                "At equal risk, Extreme Risk keeps each whole front's worst scenarios, as no code is run here."
            )
        return notes

    @cached_property
    def notes(self) -> list[str]:
        """What the results cover, and what to keep in mind about them."""
        metrics = self.metrics
        windows = metrics.groupby("date")
        notes = [
            f"{len(metrics):,} jobs in {counted(len(self.dates), 'window')}, "
            f"{self.dates[0].date()} to {self.dates[-1].date()}."
        ]
        if instance := self.results.plan.dataset.instance:
            notes = [f"{len(metrics):,} jobs on an instance of {len(instance.assets):,} assets."]
        if self.results.measure.name != VOLATILITY.name:
            notes.append(f"Risk is {self.results.measure.title} {self.results.risk_unit}.")
        notes += self._goal_notes
        if len(metrics) < self.n_planned:
            notes.append(
                f"The run is unfinished: {len(metrics):,} of {self.n_planned:,} jobs. Each comparison uses only "
                "the jobs that both sides have."
            )
        caveats = {}
        if self.results.has_metrics:
            caveats = {
                "the reference frontiers come from a heuristic, and are not exact": ~windows["exact_reference"].all(),
                "the Mahalanobis matrix is singular, and its pseudo-inverse is used": windows[
                    "singular_yardstick"
                ].any(),
            }
        caveats["a held asset has no return in the next period, and counts as 0"] = windows["unpriced_weight"].max() > 0
        notes += self.entrant_notes
        if damage := self.results.damage:
            notes.append(f"Do not trust these tables, as a checksum fails: {listing(damage, most=3)}.")
            log.warning("%s: a checksum fails: %s. Run `run` again to mend it.", self.results.folder, damage[0])
        return notes + [f"In {found.sum():,} of the windows {text}." for text, found in caveats.items() if found.any()]
