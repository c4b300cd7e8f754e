"""The standings of a race: for each market and entrant, one value of each indicator per seed."""

from functools import cached_property
from pathlib import PurePath

import pandas as pd

from portfolio_robust.analysis.race.scores import FIRST, TITLES, Scores, is_one_problem
from portfolio_robust.analysis.scope import Scope, Series, choose_baselines
from portfolio_robust.analysis.search_quality import traced_by_seed
from portfolio_robust.experiment.markets import MARKETS
from portfolio_robust.returns.file_options import BUILTIN

_SERIES = list(Series._fields)
_WINDOW = "window"
_QUARTILES = {"low": 0.25, "median": 0.5, "high": 0.75}


def market_name(scope: Scope) -> str:
    """Name a single folder as its study does, or else by its first file."""
    folder, data = scope.results.folder.resolve(), scope.results.plan.config.data
    if folder.parent.name == MARKETS:
        return folder.name
    return PurePath(str((data.moments or data.path[0]).path).removeprefix(BUILTIN)).stem


class MarketScores:
    """One market, with all its windows and draws."""

    def __init__(self) -> None:
        self.parts: list[pd.DataFrame] = []
        self.traces: list[pd.DataFrame] = []

    @cached_property
    def jobs(self) -> pd.DataFrame:
        """The jobs of the windows that have the most, and of the seeds that have all of those."""
        jobs = pd.concat(self.parts, keys=range(len(self.parts)), names=["draw"]).reset_index("draw")
        jobs[_WINDOW] = jobs.groupby(["draw", "date"]).ngroup()
        sizes = jobs.groupby(_WINDOW)["seed"].transform("size")
        jobs = jobs[sizes == sizes.max()]
        return jobs[jobs.groupby([*_SERIES, "seed"])[_WINDOW].transform("size") == jobs[_WINDOW].nunique()]

    @cached_property
    def seeds(self) -> dict[Series, pd.DataFrame]:
        """By series, each seed's means over the windows and draws."""
        means = self.jobs.astype(dict.fromkeys([*TITLES, FIRST], float)).groupby([*_SERIES, "seed"])[[*TITLES, FIRST]]
        return {Series(*series): values for series, values in means.mean().groupby(_SERIES)}

    def solved_the_same(self, *series: Series) -> bool:
        return is_one_problem(self.jobs[pd.MultiIndex.from_frame(self.jobs[_SERIES]).isin(series)], _WINDOW)

    def curves(self) -> dict[Series, pd.DataFrame]:
        """Give the mean evaluations and the quartiles of the seeds' hypervolumes, by series and generation."""
        if not self.traces:
            return {}
        totals = pd.concat(self.traces).groupby(level=[0, 1, 2, 3]).sum()
        by_seed = totals[["hypervolume", "evaluations"]].div(totals["jobs"], axis=0).groupby(level=[0, 1, 2])
        quartiles = {name: by_seed["hypervolume"].quantile(share) for name, share in _QUARTILES.items()}
        curves = pd.DataFrame({"evaluations": by_seed["evaluations"].mean(), **quartiles})
        return {Series(*series): curve for series, curve in curves.groupby(level=[0, 1])}


class Standings:
    """Takes one results folder at a time."""

    def __init__(self, baseline: str | None, level: float) -> None:
        self.level = level
        self.markets: dict[str, MarketScores] = {}
        self.is_random: dict[Series, bool] = {}
        self.notes: dict[str, None] = {}
        self.has_sparse_start = False
        self._baseline = baseline

    def add(self, market: str, scope: Scope, scores: Scores) -> "Standings":
        of_market = self.markets.setdefault(market, MarketScores())
        of_market.parts.append(scores.jobs)
        if scope.results.has_traces:
            of_market.traces.append(traced_by_seed(scope))
        self.is_random |= {series: not scope.is_deterministic(series) for series in scope.series}
        entrants = (scope.entrant_of(series) for series in scope.series)
        self.has_sparse_start |= any(entrant.operators == "sparse" and entrant.has_modes for entrant in entrants)
        self.notes |= dict.fromkeys(scores.notes)
        return self

    @property
    def series(self) -> list[Series]:
        return list(self.is_random)

    @property
    def baselines(self) -> tuple[dict[Series, Series], str]:
        """What each series is tested against, also in words. By default that is the first entrant."""
        pairs, words = choose_baselines(self.series, self._baseline or str(self.series[0]))
        return dict(pairs), words if self._baseline else self.name_of(self.series[0])

    def name_of(self, series: Series) -> str:
        return series.algorithm if len({each.mode for each in self.series}) == 1 else str(series)

    @cached_property
    def ranked(self) -> list[Series]:
        """The series that solved the baseline's problem in every market."""
        first = next(iter(self.baselines[0].values()), self.series[0])
        return [
            series
            for series in self.series
            if all(
                series in each.seeds and each.solved_the_same(first, series)
                for each in self.markets.values()
                if each.seeds
            )
        ]
