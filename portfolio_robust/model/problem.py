"""The pymoo problem: one window, its constraints, the current scenario and the objectives of the mode."""

import copy
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pymoo.core.problem import Problem

from portfolio_robust.errors import ConfigError, DataError
from portfolio_robust.model.choices import (
    DRAWING,
    REDRAWING,
    STANDARD,
    WITH_AGE,
    WORST_CASE,
    Estimation,
    Mode,
)
from portfolio_robust.model.constraints import Constraints
from portfolio_robust.model.front import Forecasts, Front, Target, final_front
from portfolio_robust.model.functions import read_function
from portfolio_robust.model.history import History, WindowTables
from portfolio_robust.model.limits.region import make_region
from portfolio_robust.model.limits.turnover import Turnover
from portfolio_robust.model.objectives.kinds import HoldingCount, Linear, Measured, Objective, TurnoverObjective
from portfolio_robust.model.objectives.settings import HOLDINGS, Goals, ObjectiveSettings
from portfolio_robust.model.risk import VOLATILITY
from portfolio_robust.model.risk.measure import Measure
from portfolio_robust.model.scenarios.estimator import Estimator, make_estimator
from portfolio_robust.model.scenarios.scenario import NEGATED_RETURN, Scenario, risk_and_return
from portfolio_robust.model.scenarios.simulation import Simulation
from portfolio_robust.model.scenarios.table import EstimationTable
from portfolio_robust.model.terms import YEARLY_PRECISION, Terms
from portfolio_robust.numerics.compiled import Floats, Integers, plain_kernel
from portfolio_robust.numerics.stream import Stream, fixed_stream
from portfolio_robust.returns.frequencies import DAILY, FREQUENCIES
from portfolio_robust.returns.inputs.values import Input

WORST_OF = 20  # scenarios
_USE_ADAPTER = "Wrap it, as in portfolio_robust.StockAdapter(NSGA2()), or use portfolio_robust.NSGA2."


class _Choices(Goals):
    mode: Mode


@plain_kernel
def _fill_ages(ages: Integers, objectives: Floats) -> None:
    for row in range(len(ages)):
        objectives[len(objectives) - 1, row] = -ages[row]


def _fill_further(portfolios: Floats, further: Sequence[Objective], objectives: Floats) -> None:
    for row, objective in enumerate(further, NEGATED_RETURN + 1):
        objectives[row] = objective.minimised(portfolios)


class PortfolioProblem(Problem):
    """Minimise risk, negated return, any further `objectives` and, in the modes with an age, the negated age.

    `returns` has a row per period and a column per asset, in decimals. Variables are weights in [0, 1], or in
    [−1, 1] with short positions. The constraints are met by repair, so pymoo sees none.

    `risk_free` is the last known rate, `past_rates` those of the window, and `borrow_fee` the fee, all per period.
    `short_fees`, by asset, take that fee's place on short positions. `benchmark_weights` are an index's, by asset.
    With a `turnover`, the return is net of its charges. A search sets out from what is held, and from `starts`.
    `markowitz` adds the portfolio at the `target` to its front, and those at the `worst_allowed` value of an
    objective, by its name. If the job `holds_pick_alone`, the rest of the front may be rough.
    """

    def __init__(
        self,
        returns: Any,
        constraints: Constraints | None = None,
        mode: str = STANDARD,
        estimation: Estimation | None = None,
        *,
        risk: Any = "volatility",
        risk_level: float = 0.95,
        objectives: Mapping[str, Any] | None = None,
        benchmark: Any = None,
        turnover: Turnover | None = None,
        risk_free: float = 0.0,
        past_rates: Floats | None = None,
        borrow_fee: float = 0.0,
        periods_per_year: int | None = None,
        starts: Floats | None = None,
        target: Target | None = None,
        worst_allowed: Mapping[str, float] | None = None,
        holds_pick_alone: bool = False,
        short_fees: Floats | None = None,
        benchmark_weights: Any = None,
    ) -> None:
        choices = _Choices.parse({"mode": mode, "risk": risk, "risk_level": risk_level, "objectives": objectives})
        self._goals = choices.with_functions(lambda key, given: read_function(key, given, None))
        self.mode = choices.mode
        self.has_age = self.mode in WITH_AGE
        self.resamples = self.mode in REDRAWING  # whether each generation has a scenario of its own
        self.is_changing = self.resamples or self.has_age  # whether a member's objectives change as it lives on
        self.is_on_window = self.mode not in DRAWING  # whether it is searched on the window's own estimates
        self.estimation = Estimation.checked(estimation, "estimation")
        self.constraints = Constraints.checked(constraints, "constraints")
        self.n_asked = 0  # the portfolios that others have had it `evaluate`
        self.starts = starts
        self.target = target
        self.worst_allowed = dict(worst_allowed or {})
        self._holds_pick_alone = holds_pick_alone

        history = History(returns, periods_per_year)
        n_periods, n_assets = history.returns.shape
        self.assets = history.assets
        self.estimation = self.estimation.with_sources(Path(), self.assets)
        self._check_length(n_periods)
        self._window = history
        self.index_weights = index = None if benchmark_weights is None else history.checked_index(benchmark_weights)
        if choices.needs_benchmark or self.constraints.has_beta:
            if benchmark is None and index is not None:
                benchmark = history.returns @ index
            benchmark = history.checked_benchmark(benchmark)
        if self.constraints.differs_by_window:
            self.constraints = self.constraints.with_values_of(history.frame(), benchmark, index)
        self.loadings = {  # of the linear objectives, with NaN where an asset has none
            name: objective.values_in(name, history.frame(), benchmark)
            for name, objective in choices.objectives.items()
            if objective.loadings is not None
        }
        settings = self.constraints.has_cash, risk_free, past_rates, index
        tables = {
            is_relative: EstimationTable.of(history.returns, benchmark if is_relative else None, *settings)
            for is_relative in {measure.is_relative for measure in choices.measures.values()}
        }
        self._tables = WindowTables(history, tables, self.estimation, risk_free)

        precision = YEARLY_PRECISION / (periods_per_year or FREQUENCIES[DAILY].per_year)
        self._set_limits(turnover, Terms(risk_free, borrow_fee, short_fees, precision=precision))
        self._estimate()
        n_objectives = 2 + len(self.further) + self.has_age
        super().__init__(n_var=n_assets, n_obj=n_objectives, xl=self.region.lowest_weight, xu=1.0, requires_kwargs=True)

    @property
    def _fewest_periods(self) -> int:
        return max(measure.fewest_periods() for measure in self._goals.measures.values())

    def _check_length(self, n_periods: int) -> None:
        if (block_length := self.estimation.block_length or 1) > n_periods:
            raise ConfigError(f"block_length: {block_length} is longer than the {n_periods} periods. Lower it.")
        if n_periods < self._fewest_periods:
            raise ConfigError(f"risk_level: {n_periods} periods leave less than one in the tail. Lower it.")

    @property
    def own_mean(self) -> Floats | None:
        return self._tables.own_mean

    @property
    def own_covariance(self) -> Floats | None:
        return self._tables.own_covariance

    def _set_limits(self, turnover: Turnover | None, terms: Terms) -> None:
        """Make the region and the terms. An asset without a forecast, or an objective's loading, is barred."""
        self._names = names = tuple(map(str, self.assets.tolist()))
        constraints = self.constraints
        for values in (self.own_mean, *self.loadings.values()):
            if values is not None and np.isnan(values).any():
                constraints = constraints.without([names[asset] for asset in np.flatnonzero(np.isnan(values))])
        self.turnover, self.window_constraints = turnover, constraints
        self.region = make_region(constraints, names, turnover)
        self.limits = self.region.limits
        self.terms = terms._replace(held=None, cost=None)
        if turnover is not None and not turnover.cost.is_free:
            self.terms = self.terms._replace(held=np.array(turnover.current), cost=turnover.cost)

    def _estimator_of(self, measure: Measure, table: EstimationTable) -> tuple[Measure, Estimator]:
        measure = measure.in_window(self._names, None if self.turnover is None else np.array(self.turnover.current))
        terms = self.region.terms_that_count(self.terms)
        return measure, make_estimator(table, self.estimation, measure, terms)

    def _objective(self, name: str, settings: ObjectiveSettings) -> Objective:
        if name in self.loadings:
            return Linear(name, settings.sign, np.nan_to_num(self.loadings[name]))
        if measure := settings.measure_at(self._goals.risk_level):
            measure, estimator = self._estimator_of(measure, self._tables.planned(measure))
            return Measured(name, settings.sign, measure, estimator, estimator.forecast)
        if settings.measure == HOLDINGS:
            return HoldingCount(name, settings.sign)
        return TurnoverObjective(name, settings.sign, self.turnover or Turnover((0.0,) * len(self.assets)))

    def _estimate(self) -> None:
        self.table = self._tables.planned(self._goals.measure)
        self.measure, self.estimator = self._estimator_of(self._goals.measure, self.table)
        self.further = tuple(self._objective(*named) for named in self._goals.objectives.items())  # on the window
        if self.estimation.has_own_bootstrap:
            if True in self._tables.as_they_were:
                raise ConfigError("bootstrap: your own draws no benchmark, which tracking error needs. Use a built-in.")
            function = read_function("bootstrap", self.estimation.bootstrap, None)
            simulation = Simulation(function, self.returns, self._fewest_periods)
            self.estimator.simulation = self.estimator.moments.simulation = simulation
        self.scenario, self._further_now = self.estimator.forecast, self.further
        self._other_cases: list[tuple[Scenario, Sequence[Objective]]] = []
        if not self.is_on_window:
            self.require_periods(f"{self.mode} mode")

    def require_periods(self, use: str) -> None:
        """Refuse a use of the table's periods that would ignore the user's covariance."""
        if self.table.covariance is not None:
            n_periods, n_assets = self.table.returns.shape
            raise DataError(
                f"covariance: {use} cannot use your own, as that needs more periods than assets and no asset that "
                f"copies others. Here are {n_periods:,} periods of {n_assets:,} assets. Use markowitz, or standard "
                "mode with risk: volatility, or a longer window."
            )

    @property
    def returns(self) -> pd.DataFrame:
        """A copy of the table that it estimates from."""
        return self._tables.history.frame(self.table.returns)

    @property
    def benchmark(self) -> Floats | None:
        """The benchmark's returns beside that table, where risk is measured against them."""
        return self.table.benchmark

    @property
    def holdings(self) -> pd.Series | None:
        """The weights that are held, by asset of the window, or None if there is nothing to trade from."""
        return None if self.turnover is None else pd.Series(self.turnover.current, self.assets, float)

    @property
    def aim(self) -> float | None:
        """The volatility of the one portfolio that will be held, if that is known beforehand."""
        is_volatility = self.target is not None and (self.target.is_volatility or self.is_of_volatility)
        return self.target.level if self.target and is_volatility and self._holds_pick_alone else None

    @property
    def aim_in_own_measure(self) -> float | None:
        """The risk of the one portfolio that will be held, in the run's measure, if that is known beforehand."""
        is_in_measure = self.target is not None and (self.is_of_volatility or not self.target.is_volatility)
        return self.target.level if self.target and is_in_measure and self._holds_pick_alone else None

    @property
    def is_of_volatility(self) -> bool:
        return self.measure.name == VOLATILITY.name

    def follows_from_covariance(self, measure: Measure) -> bool:
        return measure.name == VOLATILITY.name or (measure.is_relative and self.index_weights is not None)

    def values_of(self, source: Input) -> Floats:
        """Give an input's value for each asset, as it was known at the window's end."""
        return source.by_asset(self._window.frame())

    @property
    def uses_holdings(self) -> bool:
        """Whether the best portfolios depend on what is held."""
        if self.turnover is None:
            return False
        return self.turnover.matters or self.measure.uses_holdings or any(goal.uses_holdings for goal in self.further)

    @property
    def has_functions(self) -> bool:
        """Whether scoring or drawing calls the user's code."""
        return self.estimation.has_own_bootstrap or any(each.is_function for each in self._goals.measures.values())

    @property
    def uses_of_periods(self) -> list[str]:
        """Name the objectives of a search for which a covariance alone is not enough."""
        measures = (measure for measure in self._goals.measures.values() if not self.follows_from_covariance(measure))
        return [f"a search for {measure.noun}" for measure in measures]

    def no_trade(self) -> Floats:
        """Give what is held as a row, if the problem trades from it and it is feasible. Otherwise give no row."""
        held = self.known_portfolios(1)
        return held[self.region.contains(held)] if len(held) and self.turnover is not None else held[:0]

    def known_portfolios(self, most: int) -> Floats:
        """Give up to so many rows for a search to set out from: what is held, and `starts` at even steps."""
        has_holdings = self.turnover is not None and (self.starts is not None or self.uses_holdings)
        rows = [self.turnover.current] if self.turnover is not None and has_holdings else []
        if self.starts is not None:
            count = min(max(most - len(rows), 0), len(self.starts))
            rows += list(self.starts[np.linspace(0, len(self.starts) - 1, count).round().astype(int)])
        return np.array(rows[:most], np.float64).reshape(-1, self.n_var)

    def without(self, periods: Integers) -> "PortfolioProblem":
        """Give the problem on the rest of the window. It knows nothing of those periods, nor of what is held."""
        rest = copy.copy(self)
        rest._tables = self._tables.without(periods)
        rest.starts = None
        rest._set_limits(None, self.terms)
        rest._estimate()
        return rest

    def earned(self, portfolios: Floats, periods: Integers, *, as_it_was: bool = False) -> Floats:
        """Give `returns[portfolio, period]` in these periods of its table, or of the window as it was."""
        table = self._tables.as_they_were[self.measure.is_relative] if as_it_was else self.table
        return portfolios @ table.returns[periods].T + self.terms.carry(portfolios)[:, None]

    def risk_of(self, paths: Floats) -> Floats:
        """Give the risk of `returns[portfolio, period]` over all periods of its table.

        The user's function gets each row as an asset, which is right if it looks at nothing but portfolios' returns.
        """
        if self.measure.is_function:
            as_assets = self.measure.in_window(list(map(str, range(len(paths)))))
            return as_assets.of_portfolios(np.eye(len(paths)), paths.T, np.zeros(len(paths)))
        return self.measure.of(paths if self.benchmark is None else paths - self.benchmark)

    def _drawn(self, stream: Stream) -> tuple[Scenario, tuple[Objective, ...]]:
        if not self.further:
            return self.estimator.draw(stream), ()
        draw = self.estimator.sample(stream)
        return self.estimator.under(draw), tuple(objective.under(draw) for objective in self.further)

    def begin(self, stream: Stream) -> None:
        """Prepare for a search. In `worst_case` mode, that draws its scenarios."""
        if self.mode == WORST_CASE:
            (self.scenario, self._further_now), *others = (self._drawn(stream) for _ in range(WORST_OF))
            self._other_cases = list(others)

    def redraw(self, stream: Stream) -> None:
        """Move to the next generation's scenario."""
        if self.resamples:
            self.scenario, self._further_now = self._drawn(stream)

    def objectives(self, portfolios: Floats, ages: Integers | None) -> Floats:
        """Give `objectives[objective, row]` under the current scenario, or in `worst_case` mode each at its worst."""
        ages = np.zeros(len(portfolios), np.int64) if ages is None else ages
        if portfolios.shape != (len(ages), self.n_var):
            raise DataError(f"portfolios: give {self.n_var} weights for each age, not the shape {portfolios.shape}.")
        if self.mode == WORST_CASE and not self._other_cases:
            self.begin(fixed_stream())
        objectives = np.empty((self.n_obj, len(portfolios)))
        self.scenario.score(portfolios, objectives)
        if self.further:
            _fill_further(portfolios, self._further_now, objectives)
        for scenario, further in self._other_cases:
            other = objectives.copy()
            scenario.score(portfolios, other)
            _fill_further(portfolios, further, other)
            np.maximum(objectives, other, out=objectives)
        if self.has_age:
            _fill_ages(ages, objectives)
        return objectives

    def fill_ages(self, objectives: Floats, ages: Integers) -> None:
        """Write the last objective, in a mode in which that is the age."""
        _fill_ages(ages, objectives)

    def further_values(self, portfolios: Floats) -> dict[str, Floats]:
        """Give the further objectives on the window's own estimates, by name, each in its own sign."""
        return {objective.name: objective.values(portfolios) for objective in self.further}

    def points(self, portfolios: Floats) -> tuple[Floats, ...]:
        """Give risk, net return and the minimised further objectives, on the window's own estimates."""
        further = (objective.minimised(portfolios) for objective in self.further)
        return *risk_and_return(self.estimator.forecast, portfolios), *further

    def front(self, portfolios: Floats, ages: Integers | None = None) -> Front:
        """Give the distinct portfolios that are non-dominated on the window's own estimates, by rising risk.

        Dominance is judged net of trading charges, and `expected_return` is before them.
        """
        portfolios = np.array(portfolios, np.float64, ndmin=2)
        if portfolios.shape[1:] != (self.n_var,) or not len(portfolios) or not np.isfinite(portfolios).all():
            raise DataError(f"portfolios: give one or more rows of {self.n_var} weights, all of them numbers.")
        if ages is not None and (np.shape(ages) != (len(portfolios),) or pd.isna(ages).any()):
            raise DataError("ages: give a whole number for each portfolio, or leave them out.")
        front = final_front(self.estimator.forecast, portfolios, ages, self.further)
        return front._replace(expected_return=front.expected_return + self.terms.charged(front.weights))

    def costs(self, portfolios: Floats) -> Floats:
        """Give what trading to each portfolio takes from the return of one period."""
        return self.terms.charged(portfolios) + (self.turnover.paid if self.turnover else 0.0)

    def forecasts(self, portfolios: Floats) -> Forecasts:
        """Give the portfolios' risk, net return and volatility per period, on the window's own estimates."""
        risk, expected = risk_and_return(self.estimator.forecast, portfolios)
        if self.turnover is not None:
            expected -= self.turnover.paid
        if self.estimator.moments is self.estimator:
            return Forecasts(risk, expected, risk)
        return Forecasts(risk, expected, risk_and_return(self.estimator.moments.forecast, portfolios)[0])

    def _evaluate(self, x: Floats, out: dict[str, Any], *_: Any, ages: Any = None, **options: Any) -> None:
        self.n_asked += len(x)
        if algorithm := options.get("algorithm"):  # ours and the adapter never come this way
            name = type(algorithm).__name__
            if not self.region.contains(x).all():
                raise ConfigError(f"{name} does not keep portfolios within the constraints. {_USE_ADAPTER}")
            if self.resamples and (algorithm.n_gen or 0) > 2 and self.scenario is self.estimator.forecast:
                raise ConfigError(f"{name} does not redraw the scenario of {self.mode} mode. {_USE_ADAPTER}")
        ages = np.zeros(len(x), np.int64) if ages is None else np.broadcast_to(ages, len(x)).astype(np.int64)
        out["F"] = self.objectives(np.require(x, np.float64, ["C", "W"]), ages).T
