"""How near the searches come to the reference frontier, and how soon."""

from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from portfolio_robust.analysis.stored_window import StoredWindow
from portfolio_robust.analysis.study import Series, Study
from portfolio_robust.analysis.table import ALGORITHM, COUNT, FINE, MODE, NUMBER, PERCENT, Column, Row, Table
from portfolio_robust.metrics.indicators import Distances
from portfolio_robust.model.scenarios.scenario import risk_and_return
from portfolio_robust.numerics.compiled import Floats

_REFERENCE_POINTS = 500
_MOST_HEURISTIC_FRONTIERS = 24  # each takes up to seconds to find again
_GENERATIONS_SHOWN = 5
_LEAST_RANGE = 1e-2  # of risk; along a short frontier, return has an even smaller one
_DISTANCES = ["igd_plus", "epsilon"]
TRACED = ["hypervolume", "mean_age", "mean_risk"]


def evenly(items: Any, most: int) -> list:
    """Up to so many of a sequence, with its first and last."""
    most = min(most, len(items))
    return [items[round(place * (len(items) - 1) / max(most - 1, 1))] for place in range(most)]


def affordable_dates(study: Study) -> list[pd.Timestamp]:
    """The windows whose reference frontiers are worth waiting for."""
    return study.dates if study.metrics["exact_reference"].all() else evenly(study.dates, _MOST_HEURISTIC_FRONTIERS)


def _is_nearly_a_point(risk: Floats, expected: Floats) -> bool:
    """Tell whether a frontier's range is too small to measure distances by, beside the size of its own figures."""
    size = max(np.abs(risk).max(), np.abs(expected).max())
    return bool(np.ptp(risk) <= _LEAST_RANGE * size or np.ptp(expected) <= _LEAST_RANGE**1.5 * size)


def _distances(study: Study, date: pd.Timestamp) -> list[dict[str, Any]]:
    """Give a record for each job of the window, but for those whose reference frontier is nearly a point."""
    stored = StoredWindow.of(study.results, date)
    records = []
    for label, jobs in groupby(stored.spans, lambda job: job.algorithm):
        frontier = study.results.reference(date, label).frontier
        levels = frontier.risk_levels(_REFERENCE_POINTS)
        best = frontier.best_return(levels)
        if _is_nearly_a_point(levels, best):
            continue
        distances = Distances(levels, best)
        estimates = stored.problem(label, on_sample=True).estimator.forecast
        for job in jobs:
            records.append(job._asdict() | distances.of(*risk_and_return(estimates, stored.weights[stored.spans[job]])))
    return records


def indicator_table(study: Study) -> Table:
    by_date = {date: _distances(study, date) for date in affordable_dates(study)}
    dates = [date for date, own in by_date.items() if own]
    jobs = pd.DataFrame([job for date in dates for job in by_date[date]], columns=[*Series._fields, *_DISTANCES])
    means = jobs.groupby(list(Series._fields)).mean()
    rows = []
    for series in study.series:
        volumes = study.jobs[series].loc[lambda own: own["date"].isin(dates), "hypervolume"]
        distances = means.loc[series] if series in means.index else dict.fromkeys(_DISTANCES)
        rows.append(Row({**series._asdict(), "jobs": len(volumes), "hypervolume": volumes.mean(), **distances}))
    titles = {"hypervolume": "Hypervolume", "igd_plus": "IGD+", "epsilon": "Epsilon"}
    columns = [ALGORITHM, MODE, Column("jobs", "Jobs", COUNT), *(Column(*pair, FINE) for pair in titles.items())]
    notes = [
        "Means over jobs. IGD+ is the mean distance from the reference frontier, and additive epsilon the largest, "
        "as shares of its range; lower is better."
    ]
    if len(dates) < len(by_date):
        notes.append(f"Left out: {len(by_date) - len(dates)} of the windows, whose frontier is nearly a point.")
    if len(by_date) < len(study.dates):
        notes.append(
            f"Heuristic frontiers are slow, so this takes {len(by_date)} windows. Pick others with --from, --to."
        )
    table = Table("indicators", "How near the fronts are to the reference frontier", columns, rows, notes)
    for key in titles:
        table.mark_best(key, highest=key == "hypervolume")
    return table


def convergence(study: Study) -> dict[Series, pd.DataFrame]:
    """By generation, the means over windows and seeds. Risk is in its usual unit."""
    keys = ["algorithm", "mode", "generation"]
    parts = [study.results.traces(date).assign(jobs=1).groupby(keys)[[*TRACED, "jobs"]].sum() for date in study.dates]
    totals = pd.concat(parts).groupby(keys).sum()
    means = totals[TRACED].div(totals["jobs"], axis=0) * [1, 1, study.results.annualiser]
    found = {Series(*series): own.droplevel(keys[:2]) for series, own in means.groupby(keys[:2])}
    return {series: found[series] for series in study.series if series in found}


def convergence_table(study: Study) -> Table:
    rows = []
    for series, curve in convergence(study).items():
        places = np.unique(np.geomspace(1, len(curve), _GENERATIONS_SHOWN).round().astype(int)) - 1
        places = places if len(curve) > _GENERATIONS_SHOWN else np.arange(len(curve))
        rows += [Row(series._asdict() | values) for values in curve.iloc[places].reset_index().to_dict("records")]
    columns = [
        ALGORITHM,
        MODE,
        Column("generation", "Generation", COUNT),
        Column("hypervolume", "Hypervolume", FINE),
        Column("mean_age", "Mean age", NUMBER),
        Column("mean_risk", "Mean risk", PERCENT),
    ]
    note = "The front that a search would give if it stopped there, as means over jobs. traces/ has every step."
    return Table("convergence", "How the fronts develop", columns, rows, [note], n_keys=3)
