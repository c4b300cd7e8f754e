"""A config and its data, checked against each other and expanded into jobs."""

import logging
from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from portfolio_robust.algorithms.entrant import Entrant
from portfolio_robust.algorithms.searches.search import Search
from portfolio_robust.algorithms.searches.settings import MOST_ARRAY_CELLS
from portfolio_robust.algorithms.validation import why_not_validated
from portfolio_robust.errors import ConfigError, DataError, InfeasibleError, listing
from portfolio_robust.experiment.checks.costs import check_costs_known
from portfolio_robust.experiment.checks.exposures import check_exposures
from portfolio_robust.experiment.checks.forecasts import check_own_estimates
from portfolio_robust.experiment.checks.functions import check_functions
from portfolio_robust.experiment.checks.index import check_index, check_risk_budgets
from portfolio_robust.experiment.checks.reach import check_search_settings
from portfolio_robust.experiment.config import Config
from portfolio_robust.experiment.config.cost_keys import cost_sections
from portfolio_robust.model.constraints import Constraints
from portfolio_robust.model.limits.region import make_region
from portfolio_robust.returns.account import setting
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.frequencies import DAILY, FREQUENCIES
from portfolio_robust.returns.holidays import longest_gap
from portfolio_robust.returns.moves import DELISTED
from portfolio_robust.returns.schedule import make_schedule
from portfolio_robust.returns.spans import uncovered
from portfolio_robust.returns.windows import Window, iso
from portfolio_robust.trading.market import MarketData, market_of

MOST_JOBS = 10_000_000
LARGE_UNIVERSE = 30  # assets, from which the sparse operators do clearly better
_MANY_KEPT_OUT = 0.02  # of the assets that a window could have

log = logging.getLogger(__name__)


class Job(NamedTuple):
    """An entrant, a mode and a seed. With a window, they are the four keys of a result."""

    algorithm: str  # the label
    mode: str
    seed: int


def _check_feasible(limits: Constraints, names: list[str]) -> None:
    """Check all limits but those that differ by window."""
    make_region(limits.in_any_window().among(set(names)), tuple(names))


class Plan:
    """The windows and the jobs of one results folder. A window is named by its `end`, the row that follows it."""

    def __init__(self, config: Config, dataset: Dataset) -> None:
        self.config, self.dataset = config, dataset
        self.entrants = {entrant.label: entrant for entrant in config.entrants}
        self.configs = {label: config.of(entrant) for label, entrant in self.entrants.items()}
        self.assets: list[str] = dataset.returns.columns.tolist()
        self.schedule = make_schedule(dataset, config.window)
        self.ends = self.schedule.ends
        self.n_jobs = len(self.ends) * sum(len(e.modes) * len(config.seeds_of(e)) for e in self.entrants.values())

    def __reduce__(self) -> tuple[Any, ...]:
        """Leave out what is cached, which a worker can compute again."""
        return Plan, (self.config, self.dataset)

    @cached_property
    def jobs(self) -> list[Job]:
        """The jobs that every window has."""
        entrants = self.entrants.values()
        return [Job(e.label, mode, seed) for e in entrants for mode in e.modes for seed in self.config.seeds_of(e)]

    def with_entrants(self, entrants: list[Entrant]) -> "Plan":
        """Give the same plan for other entrants, with one seed."""
        return Plan(self.config.model_copy(update={"algorithms": tuple(entrants), "seeds": (0,)}), self.dataset)

    def day(self, end: int) -> str:
        return self._days[end]

    @cached_property
    def _days(self) -> list[str]:
        return self.dataset.returns.index.strftime("%Y-%m-%d").tolist()

    @cached_property
    def market(self) -> MarketData:
        return market_of(self.dataset)

    def trades(self, job: Job) -> bool:
        return self.entrants[job.algorithm].trading is not None

    def window(self, end: int) -> Window:
        return self.dataset.window(end, self.config.window.size)

    def check(self, begun: Collection[str] = ()) -> None:
        """Refuse what cannot run, and log what the user should know before it does. `begun` labels have results."""
        self._check_sizes()
        returns, size = self.dataset.returns, self.config.window.size
        self._check_each_mandate(lambda limits: _check_feasible(limits, self.assets))
        self._check_benchmark()
        self._check_universe()
        check_index(self.dataset, self.ends, size)
        ends = np.array(self.ends)
        present = self.dataset.takes_part(self.ends, size)
        counts = present.sum(axis=1)
        self._check_each_mandate(lambda limits: self._check_windows_feasible(limits, present))
        objectives = self.config.objectives
        self._check_each_mandate(lambda limits: check_exposures(limits, map(self.window, self.ends), objectives))
        if counts.min() < returns.shape[1]:
            noun = "assets" if self.dataset.members is None else "members"
            log.info("A window takes the %s that have the whole of it: %d to %d.", noun, counts.min(), counts.max())
        self._warn_of_gaps(present)
        is_unpriced = returns.isna().to_numpy()[ends] & (self.dataset.moves.states[ends] != DELISTED)
        windows, assets = np.nonzero(present & is_unpriced)
        if len(assets):
            cases = (f"{returns.columns[a]} on {self.day(ends[w])}" for w, a in zip(windows, assets, strict=True))
            log.warning(
                "no return in the period after a window, so in the stored metrics it counts as 0, like cash: %s. The "
                "column `unpriced_weight` shows how much was held. `backtest` counts every move.",
                listing(cases),
            )
        check_risk_budgets(self.config, self.window, ends[np.unique(present, axis=0, return_index=True)[1]].tolist())
        check_costs_known(self.config, list(cost_sections(self.config).values()), self.dataset, self.ends)
        check_search_settings(self.config, self.window(self.ends[0]), begun)
        check_own_estimates(self.config, self.dataset, self.schedule, begun)
        check_functions(self.config, self.window(self.ends[0]))
        for label, entrant in self.entrants.items():
            if entrant.folds and (why := why_not_validated(entrant, entrant.trading is not None)):
                log.warning("%s gets no validated figures from `folds`: %s.", label, why)
        searches = [entrant for entrant in self.entrants.values() if isinstance(entrant, Search)]
        if counts.max() >= LARGE_UNIVERSE and any(entrant.operators == "paper" for entrant in searches):
            log.info("With %d assets, `operators: sparse` finds better fronts than the paper's.", counts.max())

    def _check_each_mandate(self, check: Callable[[Constraints], object]) -> None:
        """Check the run's limits, and then those that entrants have of their own."""
        if not all(entrant.limits_in_place for entrant in self.entrants.values()):
            check(self.config.constraints)
        labels = {config.constraints: label for label, config in reversed(self.configs.items())}
        labels.pop(self.config.constraints, None)
        for limits, label in labels.items():
            try:
                check(limits)
            except InfeasibleError as error:
                raise InfeasibleError(f"algorithms.{self.entrants[label].entry} ({label}): {error}") from None

    def _warn_of_gaps(self, present: np.ndarray) -> None:
        """Warn if gaps keep many assets out of a window that are older than it, and have a price at its end."""
        dataset, ends = self.dataset, np.array(self.ends)
        has_begun = dataset.returns.notna().cummax().to_numpy()[ends - self.config.window.size]
        is_there = has_begun & dataset.may_be_held[ends - 1] & ~np.isnan(dataset.moves.changes[ends - 1])
        is_kept_out = is_there & ~present
        counts = is_kept_out.sum(axis=1)
        fill = longest_gap(dataset.moves.changes[:, is_kept_out.any(axis=0)], FREQUENCIES[dataset.frequency].short_gap)
        if (counts > _MANY_KEPT_OUT * is_there.sum(axis=1)).any():
            is_short = fill > (self.config.data.fill_gaps or 0)
            log.warning(
                f"gaps keep up to {counts.max():,} of {is_there[counts.argmax()].sum():,} assets out of a window, in "
                f"{np.count_nonzero(counts):,} of the {len(ends):,} windows: "
                f"{listing(dataset.returns.columns[is_kept_out.any(axis=0)])}. To let them in, set "
                f"{setting('fill_gaps', str(fill) if is_short else 'the length of their gaps')}."
            )

    def _check_sizes(self) -> None:
        if self.n_jobs > MOST_JOBS:
            raise ConfigError(
                f"this is {self.n_jobs:,} jobs, over the limit of {MOST_JOBS:,}. Use fewer seeds, or a larger "
                "window.step."
            )
        members = max(entrant.most_portfolios for entrant in self.entrants.values())
        scenarios, size = self.config.metrics.scenarios, self.config.window.size
        products = {
            "population × assets": (members, self.dataset.returns.shape[1]),
            "population × metrics.scenarios": (members, scenarios),
            "population × window.size": (members, size),
            "metrics.scenarios × window.size": (scenarios, size),
        }
        for name, (first, second) in products.items():
            if first * second > MOST_ARRAY_CELLS:
                raise ConfigError(
                    f"{name} is {first:,} × {second:,}, over the limit of {MOST_ARRAY_CELLS:,}. Lower one."
                )

    def _check_universe(self) -> None:
        if self.dataset.members is None:
            return
        first = int(self.dataset.members.any(axis=1).argmax())
        if first >= self.ends[0]:
            raise DataError(
                f"data.universe: it has no members before {self.day(first)}, and the first window ends on "
                f"{self.day(self.ends[0] - 1)}. Set data.start to {self.day(first + 1 - self.config.window.size)}."
            )

    def _check_benchmark(self) -> None:
        has_beta = any(config.constraints.has_beta for config in self.configs.values())
        is_relative = any(measure.is_relative for measure in self.config.measures.values())
        if (self.config.needs_benchmark or has_beta) and self.dataset.benchmark is not None:
            used = self.dataset.benchmark.iloc[: self.ends[-1] + 1]
            is_lacking = uncovered(used.to_numpy()) if self.dataset.frequency == DAILY else used.isna()
            if is_lacking.any():
                raise DataError(
                    f"data.benchmark: {'tracking_error' if is_relative else 'beta'} needs it in every period, and "
                    f"{used.name} lacks {listing(map(iso, used.index[is_lacking]))}. Set data.start or data.end "
                    "within its history."
                )

    def _check_windows_feasible(self, limits: Constraints, present: np.ndarray) -> None:
        """Refuse limits that the assets of `present[window, asset]` cannot meet, and name every such window."""
        faults: dict[Any, InfeasibleError] = {}
        distinct, kinds = np.unique(present, axis=0, return_inverse=True)
        for kind, flags in enumerate(distinct):
            names = self.dataset.returns.columns[flags]
            try:
                if names.empty:
                    raise InfeasibleError("constraints: no asset is left to meet them.")
                _check_feasible(limits, names.tolist())
            except InfeasibleError as error:
                faults[kind] = error
        if failing := [
            (end, faults[kind]) for end, kind in zip(self.ends, kinds.ravel(), strict=True) if kind in faults
        ]:
            noun = "assets" if self.dataset.members is None else "members of data.universe"
            raise InfeasibleError(
                f"too few {noun} have the whole window for {listing(self.day(end) for end, _ in failing)}. Move "
                f"data.start or data.end, shorten window.size, or change the {failing[0][1]}"
            )

    def remaining(self, end: int, done: Mapping[str, Collection[Job]]) -> list[Job]:
        """Give the jobs of a window that are not `done`."""
        finished = done.get(self.day(end), ())
        return [job for job in self.jobs if job not in finished]
