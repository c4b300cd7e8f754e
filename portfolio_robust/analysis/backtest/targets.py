"""In how many windows a rule's target or bounds were not met, and why."""

from typing import TYPE_CHECKING

import numpy as np

from portfolio_robust.analysis.scope import Scope, Series
from portfolio_robust.analysis.table import Table
from portfolio_robust.errors import listing
from portfolio_robust.experiment.plan import Job
from portfolio_robust.model.risk import VOLATILITY
from portfolio_robust.numerics.compiled import Floats, Integers

if TYPE_CHECKING:
    from portfolio_robust.analysis.backtest.holding import Backtest

MET, _TOO_LOW, _TOO_HIGH, _MISSED = range(4)
OUTSIDE = "outside_bounds"
_MUCH = 0.05  # of the target
_ROUNDING = 1e-6
_CLAUSES = {
    _TOO_LOW: "the target was out of reach in {} windows, as every portfolio of the front had more risk",
    _TOO_HIGH: "the target was out of reach in {} windows, as every portfolio of the front had less risk",
    _MISSED: f"the pick missed the target by more than {_MUCH:.0%} of it in {{}} windows, though the front spans it",
}
_SHARES = {"target_out_of_reach": "was out of reach", "target_missed": f"was missed by more than {_MUCH:.0%} of it"}


def shortfalls_of(targets: Floats, least: Floats, most: Floats, picked: Floats) -> Integers:
    """Tell whether each pick met its target, or else why not, from its risk and its front's range of risk.

    A target of NaN is none, and counts as met.
    """
    size = np.abs(targets)
    reasons = {
        _TOO_LOW: least > targets + _ROUNDING * size,
        _TOO_HIGH: most < targets - _ROUNDING * size,
        _MISSED: np.abs(picked - targets) > _MUCH * size,
    }
    return np.select(list(reasons.values()), list(reasons), MET)


def target_notes(jobs: list[Job], shortfalls: Integers) -> list[str]:
    """Give a note for each series that fell short. A window counts if any of its seeds did."""
    notes = []
    for series in dict.fromkeys(Series(job.algorithm, job.mode) for job in jobs):
        of_series = shortfalls[:, [Series(job.algorithm, job.mode) == series for job in jobs]]
        counts = {kind: int((of_series == kind).any(axis=1).sum()) for kind in _CLAUSES}
        clauses = [_CLAUSES[kind].format(f"{count:,} of {len(of_series):,}") for kind, count in counts.items() if count]
        if clauses:
            seeds = ", with at least one seed" if of_series.shape[1] > 1 else ""
            notes.append(f"{series}{seeds}: {'; '.join(clauses)}.")
    return notes


def shares_short(shortfalls: Integers) -> dict[str, Floats]:
    """Give, by strategy, the shares of windows in which the target was out of reach, and was missed by much."""
    is_out_of_reach = (shortfalls == _TOO_LOW) | (shortfalls == _TOO_HIGH)
    return dict(zip(_SHARES, (is_out_of_reach.mean(axis=0), (shortfalls == _MISSED).mean(axis=0)), strict=True))


def _shares(performance: Table, key: str) -> str:
    rows = (row.values for row in performance.rows if row.values.get(key))
    shares = [f"{Series(row['algorithm'], row['mode'])} {row[key]:.1%}" for row in rows]
    return listing(shares, most=12) if shares else ""


def shares_notes(performance: Table) -> list[str]:
    """Say in what share of windows each series fell short of its target, from the table of performance."""
    found = {clause: _shares(performance, key) for key, clause in _SHARES.items()}
    return [
        f"The share of windows in which the target {clause}: {shares}." for clause, shares in found.items() if shares
    ]


def control_notes(scope: Scope, backtest: "Backtest") -> list[str]:
    """Point to `reference` where a frontier of variance fell short of a target in another measure."""
    measure, seeds_of = scope.results.measure, backtest.seeds_of
    labels = {
        series.algorithm: None
        for series in backtest.entrants
        if scope.entrant_of(series).optimises_variance
        and backtest.rules[series.algorithm].target_risk
        and backtest.shortfalls[:, seeds_of[series]].any()
    }
    if not labels or measure.name == VOLATILITY.name:
        return []
    return [
        f"The front of {listing(labels)} is that of variance, and not of {measure.title}. For that one, add "
        "`reference` to the algorithms."
    ]


def outside_notes(performance: Table) -> list[str]:
    if not (shares := _shares(performance, OUTSIDE)):
        return []
    return [f"The share of windows in which no portfolio was within the bounds, and the nearest was held: {shares}."]
