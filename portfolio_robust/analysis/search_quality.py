"""How near the searches come to the reference frontier, and how soon."""

import numpy as np
import pandas as pd

from portfolio_robust.analysis.race.scores import TITLES, UNION, Scores, is_one_problem
from portfolio_robust.analysis.scope import Scope, Series
from portfolio_robust.analysis.table import (
    ALGORITHM,
    COUNT,
    FINE,
    JOBS,
    MODE,
    NUMBER,
    PERCENT,
    Column,
    Row,
    Table,
    key_column,
)

_GENERATIONS_SHOWN = 5
_INDICATORS = ["hypervolume", "igd_plus", "epsilon"]
TRACED = ["hypervolume", "mean_age", "mean_risk", "evaluations"]


def indicator_table(scope: Scope, scores: Scores) -> Table:
    jobs, rows = scores.jobs, []
    for series in scope.series:
        of_series = jobs[(jobs["algorithm"] == series.algorithm) & (jobs["mode"] == series.mode)]
        means = of_series[[*_INDICATORS, "evaluations"]].astype(float).mean()
        rows.append(Row({**series._asdict(), "jobs": len(of_series), **means}))
    columns = [ALGORITHM, MODE, JOBS, *(Column(key, TITLES[key], FINE) for key in _INDICATORS)]
    columns.append(Column("evaluations", TITLES["evaluations"], COUNT))
    notes = [
        "Means over jobs, each on the estimates that it was given. IGD+ is the mean distance from the reference "
        "frontier, and additive epsilon the largest, as shares of its range; lower is better.",
        *scores.notes,
    ]
    if (jobs["reference"] == UNION).any():
        notes.append(f"Where the folder alone gives no frontier, the reference is {UNION}.")
    table = Table("indicators", "How near the fronts are to the reference frontier", columns, rows, notes)
    if not is_one_problem(jobs):
        notes.append("None is marked as best, as the entrants differ in their estimates, limits or holdings.")
        return table
    for key in _INDICATORS:
        table.mark_best(key, highest=key == "hypervolume")
    return table


def traced_by_seed(scope: Scope) -> pd.DataFrame:
    """Give the traces' sums over windows, by series, generation and seed, with the number of `jobs` in each."""
    keys, parts = ["algorithm", "mode", "generation", "seed"], []
    sizes = {label: entrant.population for label, entrant in scope.results.plan.entrants.items()}
    for date in scope.dates:
        steps = scope.results.traces(date)
        planned = steps["generation"] * steps["algorithm"].map(sizes).astype(float)  # earlier releases kept no count
        steps = steps.assign(evaluations=steps.get("evaluations", planned), jobs=1).fillna({"evaluations": planned})
        parts.append(steps.groupby(keys)[[*TRACED, "jobs"]].sum())
    return pd.concat(parts).groupby(keys).sum()


def convergence(scope: Scope) -> dict[Series, pd.DataFrame]:
    """Give each series' means over windows and seeds, by generation. Risk is annualised if it scales."""
    keys = ["algorithm", "mode", "generation"]
    totals = traced_by_seed(scope).groupby(keys).sum()
    means = totals[TRACED].div(totals["jobs"], axis=0) * [1, 1, scope.results.annualiser, 1]
    found = {Series(*series): curve.droplevel(keys[:2]) for series, curve in means.groupby(keys[:2])}
    return {series: found[series] for series in scope.series if series in found}


def convergence_table(scope: Scope) -> Table:
    rows = []
    for series, curve in convergence(scope).items():
        places = np.unique(np.geomspace(1, len(curve), _GENERATIONS_SHOWN).round().astype(int)) - 1
        places = places if len(curve) > _GENERATIONS_SHOWN else np.arange(len(curve))
        rows += [Row(series._asdict() | values) for values in curve.iloc[places].reset_index().to_dict("records")]
    columns = [
        ALGORITHM,
        MODE,
        key_column("generation", "Generation", COUNT),
        Column("evaluations", "Evaluations", COUNT),
        Column("hypervolume", "Hypervolume", FINE),
        Column("mean_age", "Mean age", NUMBER),
        Column("mean_risk", "Mean risk", PERCENT),
    ]
    note = "The front that a search would give if it stopped there, as means over jobs. traces/ has every step."
    return Table("convergence", "How the fronts develop", columns, rows, [note], n_keys=3)
