"""Each job's indicators: its final front on the estimates that it was given, against the best known on those."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.algorithms.baselines.surface import reference_surface
from portfolio_robust.algorithms.searches.search import Search
from portfolio_robust.analysis.scope import Scope
from portfolio_robust.experiment.plan import Job
from portfolio_robust.experiment.storage.results import Results
from portfolio_robust.experiment.storage.schema import KEYS
from portfolio_robust.metrics.indicators import Indicators, Points, non_dominated

TITLES = {
    "hypervolume": "Hypervolume",
    "igd": "IGD",
    "igd_plus": "IGD+",
    "epsilon": "Epsilon",
    "percentage_error": "Percentage error",
    "evaluations": "Evaluations",
    "seconds": "Seconds",
}
OF_FRONTS = list(TITLES)[:5]
FIRST = "first_hypervolume"
KNOWN, EXACT, HEURISTIC = "the known front", "our exact frontier", "our heuristic frontier"
UNION = "the best of the stored fronts, which moves with the entrants"
MOST_HEURISTIC_FRONTIERS = 24  # each takes up to seconds to find again
_MOST_OBJECTIVES_WHOLE, _THINNED = 4, 2000  # beyond so many, the volume of a large union would take minutes
_LEAST_RANGE = 1e-2  # of risk; along a short frontier, return has an even smaller one


class Scores(NamedTuple):
    """The indicators of a race, with a row per job."""

    jobs: pd.DataFrame  # with the `problem` that each solved, and the `reference` that it is measured against
    notes: list[str]


def evenly(items: Any, most: int) -> list:
    """Give up to `most` items of a sequence at even steps, with its first and its last."""
    most = min(most, len(items))
    return [items[round(place * (len(items) - 1) / max(most - 1, 1))] for place in range(most)]


def affordable_dates(scope: Scope) -> list[pd.Timestamp]:
    """Give the windows to score: all if their frontiers are exact, or else a few, as the heuristic is slow."""
    if len(scope.dates) <= MOST_HEURISTIC_FRONTIERS:
        return scope.dates
    stated = scope.metrics["exact_reference"].dropna()
    if not len(stated) and (scope.results.measure.is_function or scope.results.plan.config.objectives):
        return evenly(scope.dates, MOST_HEURISTIC_FRONTIERS)
    found = (scope.results.reference(scope.dates[0], label).is_exact for label in scope.labels)
    is_exact = stated.all() if len(stated) else all(found)
    return scope.dates if is_exact else evenly(scope.dates, MOST_HEURISTIC_FRONTIERS)


def _is_nearly_a_point(points: Points) -> bool:
    """Tell whether a frontier's range is too small to measure distances by, beside the size of its own figures."""
    risk, expected, *further = points
    if further:  # the others give it a range
        return len(risk) == 1
    size = max(np.abs(risk).max(), np.abs(expected).max())
    return bool(np.ptp(risk) <= _LEAST_RANGE * size or np.ptp(expected) <= _LEAST_RANGE**1.5 * size)


def _union(fronts: dict[Job, Points]) -> Indicators:
    points = non_dominated(*map(np.concatenate, zip(*fronts.values(), strict=True)))
    if len(points) > _MOST_OBJECTIVES_WHOLE:
        rows = {*evenly(range(len(points[0])), _THINNED), *np.argmin(points, axis=1), *np.argmax(points, axis=1)}
        points = tuple(values[sorted(rows)] for values in points)
    return Indicators(points)


def _reference(results: Results, date: pd.Timestamp, fronts: dict[Job, Points]) -> tuple[Indicators, str]:
    """Give what these fronts of one problem are measured against, also in words."""
    instance, label = results.plan.dataset.instance, next(iter(fronts)).algorithm
    if instance and instance.frontier is not None:
        return Indicators((instance.frontier[:, 0], instance.frontier[:, 1])), KNOWN
    if results.lacks_covariance(label, date) or results.measure.is_function:
        return _union(fronts), UNION
    if results.plan.config.objectives:
        problem = results.problem(date, label)
        if (surface := reference_surface(problem)) is None:
            return _union(fronts), UNION
        return Indicators(non_dominated(*problem.points(surface.portfolios))), EXACT if surface.is_exact else HEURISTIC
    reference = results.reference(date, label)
    return Indicators.against(reference.frontier), EXACT if reference.is_exact else HEURISTIC


def _of_window(results: Results, date: pd.Timestamp) -> list[dict[str, Any]]:
    """Give a record for each job of the window, but for those whose reference is nearly a point."""
    config = results.plan.config
    signs = {"risk": 1, "expected_return": 1}
    signs |= {column: config.objectives[name].sign for name, column in config.objective_columns.items()}
    stored = results.fronts(date, list(signs), has_weights=False)
    keys = {label: results.problem_key(date, label) for label in {job.algorithm for job in stored.spans}}
    by_problem: dict[Hashable, dict[Job, Points]] = {}
    for job, span in stored.spans.items():
        points = tuple(sign * stored.columns[column][span] for column, sign in signs.items())
        by_problem.setdefault(keys[job.algorithm], {})[job] = points
    records = []
    for number, fronts in enumerate(by_problem.values()):
        indicators, reference = _reference(results, date, fronts)
        for job, points in () if _is_nearly_a_point(indicators.points) else fronts.items():
            problem = np.nan if results.plan.trades(job) else number  # each seed trades from holdings of its own
            keys_of_job = {"date": date, **job._asdict(), "problem": problem, "reference": reference}
            records.append(keys_of_job | indicators.of(*points))
    return records


def _with_evaluations(scope: Scope) -> pd.DataFrame:
    """Give the metrics. Jobs of earlier releases have no count, which for our own searches follows from the config."""
    entrants = scope.results.plan.entrants
    planned = {label: e.population * e.generations for label, e in entrants.items() if isinstance(e, Search)}
    counted = scope.metrics["evaluations"].astype(float)
    return scope.metrics.assign(evaluations=counted.fillna(scope.metrics["algorithm"].map(planned).astype(float)))


def score(scope: Scope) -> Scores:
    """Give the indicators of each job."""
    by_date = {date: _of_window(scope.results, date) for date in affordable_dates(scope)}
    records = [record for of_window in by_date.values() for record in of_window]
    jobs = pd.DataFrame(records, columns=[*KEYS, "problem", "reference", *OF_FRONTS])
    stored = _with_evaluations(scope)[[*KEYS, "evaluations", "seconds", FIRST]]
    notes = []
    n_stored = scope.metrics.groupby("date").size()
    if n_points := sum(len(of_window) < n_stored[date] for date, of_window in by_date.items()):
        notes.append(f"Left out: {n_points} of the windows, whose frontier is nearly a point.")
    if len(by_date) < len(scope.dates):
        notes.append(
            f"Heuristic frontiers are slow, so this takes {len(by_date)} windows. Pick others with --from, --to."
        )
    return Scores(jobs.astype(stored.dtypes[KEYS]).merge(stored, on=KEYS), notes)


def is_one_problem(jobs: pd.DataFrame, window: str = "date") -> bool:
    """Tell whether in each window these jobs all solved the same problem."""
    return bool(jobs["problem"].notna().all() and (jobs.groupby(window)["problem"].nunique() <= 1).all())
