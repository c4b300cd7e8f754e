"""The strategies of a backtest: which are the seeds of one series, and what each series is compared with."""

from collections.abc import Sequence

from portfolio_robust.analysis.scope import Pair, Scope, Series, choose_baselines
from portfolio_robust.experiment.plan import Job

EQUAL_WEIGHT = Series("equal-weight", "")


def seeds_by_series(strategies: Sequence[Job]) -> dict[Series, list[int]]:
    """Give the places of each series' strategies."""
    places: dict[Series, list[int]] = {}
    for place, job in enumerate(strategies):
        places.setdefault(Series(job.algorithm, job.mode), []).append(place)
    return places


def baseline_pairs(scope: Scope, entrants: list[Series], name: str | None) -> tuple[list[Pair], str]:
    """Pair the entrants and equal weights with their baselines, and give those in words.

    By default the baseline is the run's first `markowitz`, or without one, `standard` mode.
    """
    name = name or next((series.algorithm for series in entrants if scope.entrant_of(series).is_control), None)
    return ([], "") if name == str(EQUAL_WEIGHT) else choose_baselines([*entrants, EQUAL_WEIGHT], name)
