"""The entrant `chosen`, which follows whichever has done best so far."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.analysis.backtest import performance
from portfolio_robust.analysis.backtest.life import Life
from portfolio_robust.analysis.backtest.strategies import EQUAL_WEIGHT, baseline_pairs, seeds_by_series
from portfolio_robust.analysis.scope import Scope, Series
from portfolio_robust.errors import InputError, suggestion
from portfolio_robust.experiment.plan import Job
from portfolio_robust.model.choices import STANDARD
from portfolio_robust.numerics.compiled import Floats, Integers
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.frequencies import periodic_rate
from portfolio_robust.trading.market import market_of
from portfolio_robust.trading.settings import MAX_SHARPE, BacktestSettings

CHOSEN = Series("chosen", STANDARD)
CALENDAR = {"year": "Y", "quarter": "Q", "month": "M"}  # and pandas' codes
_YEAR = pd.Timedelta(days=362)  # the first trading days of two years can be as near as that


class LeaderChoice(NamedTuple):
    """Whom `chosen` follows from one window on."""

    window: int
    date: pd.Timestamp  # of that window's first period
    leader: Series
    record: float = np.nan  # the leader's Sharpe ratio until then; the baseline has none at the start


class Choosing(NamedTuple):
    """When to choose, and among whom."""

    every: str  # a key of CALENDAR
    baseline: Series  # followed until there is a year of record
    seeds_of: Mapping[Series, list[int]]  # the strategies of each series, and those of equal weights

    @classmethod
    def of(cls, scope: Scope, strategies: list[Job], every: str, baseline: str | None) -> "Choosing":
        """Begin with the first baseline, or if there is none, with the first entrant."""
        seeds_of = seeds_by_series(strategies)
        entrants = [series for series in seeds_of if series != EQUAL_WEIGHT]
        pairs, _ = baseline_pairs(scope, entrants, baseline)
        first = pairs[0].baseline if pairs else entrants[0]
        choosing = cls(every, EQUAL_WEIGHT if baseline == str(EQUAL_WEIGHT) else first, seeds_of)
        choosing._check()
        return choosing

    @property
    def candidates(self) -> list[Series]:
        return [series for series in self.seeds_of if series != EQUAL_WEIGHT]

    def _check(self) -> None:
        if self.every not in CALENDAR:
            raise InputError(f"--choose: there is no '{self.every}'. {suggestion(str(self.every), CALENDAR)}")
        if len(self.candidates) < 2:
            raise InputError("--choose: it needs two entrants or more. Add some to the run, or to --only.")
        if any(series.algorithm == CHOSEN.algorithm for series in self.candidates):
            raise InputError(f"--choose: the run has an entrant '{CHOSEN.algorithm}'. Leave that out with --only.")

    def leader(self, returns: Floats, rates: Floats, per_year: int) -> tuple[Series, float] | None:
        """Give the series with the highest Sharpe ratio, as a mean over its seeds, and that ratio.

        One with a ruined seed is out. Of equals, the first wins.
        """
        ratios = performance.sharpe_ratio(returns - rates[:, None], per_year)
        ratios[returns.min(axis=0) <= -1] = np.nan
        means = np.array([ratios[self.seeds_of[series]].mean() for series in self.candidates])
        if np.isnan(means).all():
            return None
        best = int(np.nanargmax(means))
        return self.candidates[best], float(means[best])

    def sources(self, choices: list[LeaderChoice], n_windows: int) -> Integers:
        """Give `strategy[window, seed]` whose pick each seed of `chosen` holds. A leader with fewer seeds repeats."""
        n_seeds = max(map(len, self.seeds_of.values()))
        sources = np.empty((n_windows, n_seeds), int)
        for choice in choices:
            sources[choice.window :] = np.resize(self.seeds_of[choice.leader], n_seeds)
        return sources


def rule_of_chosen(settings: BacktestSettings, rules: dict[str, BacktestSettings]) -> BacktestSettings:
    """Give the rule that all entrants share, or else one without a target that could be missed."""
    first, *others = rules.values()
    return first if all(rule == first for rule in others) else settings.overridden(rule=MAX_SHARPE)


def _known_returns(life: Life, returns: Floats, dataset: Dataset, window: int) -> Floats:
    """Give the strategies' `returns` before a window, as they were known at its start.

    The ledger knows whether a silent asset will resume, and books its end at once. Nobody knew that at the time.
    """
    n_periods = sum(life.lengths[:window])
    if not life.market.events:
        return returns[:n_periods]
    rows = range(life.first_row, life.first_row + n_periods)
    known = market_of(dataset.before(rows.stop)).during(rows)
    is_held = life.targets[:window].any(axis=(0, 1))
    if not (known.differs_from(life.market.during(range(n_periods))) & is_held).any():
        return returns[:n_periods]
    return life.before(window, known).path().returns


def choose(choosing: Choosing, life: Life, dataset: Dataset, risk_free: float) -> list[LeaderChoice]:
    """Choose at the first rebalance of each year, quarter or month, from all the periods before it."""
    per_year = dataset.periods_per_year
    starts = np.cumsum(life.lengths) - life.lengths
    dates = dataset.returns.index[life.first_row + starts]
    calendar = dates.to_period(CALENDAR[choosing.every])
    is_first = np.r_[True, calendar[1:] != calendar[:-1]]
    has_record = (starts >= per_year) | (dates - dates[0] >= _YEAR)
    returns = life.path().returns
    rates = life.market.rates + periodic_rate(risk_free, per_year)
    choices = [LeaderChoice(0, dates[0], choosing.baseline)]
    for window in np.flatnonzero(is_first & has_record).tolist():
        known = _known_returns(life, returns, dataset, window)
        if leader := choosing.leader(known, rates[: len(known)], per_year):
            choices.append(LeaderChoice(window, dates[window], *leader))
    return choices
