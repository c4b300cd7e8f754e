"""One window's stored portfolios, with the estimates behind them worked out again where they are needed."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np
import pandas as pd

from portfolio_robust.experiment.plan import Job
from portfolio_robust.experiment.storage.results import Results
from portfolio_robust.experiment.storage.schema import OWN_VOLATILITY, TRADING, VALIDATED
from portfolio_robust.model.choices import STANDARD, Estimation
from portfolio_robust.model.front import Forecasts
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.model.risk import VOLATILITY
from portfolio_robust.model.scenarios.scenario import risk_and_return
from portfolio_robust.numerics.compiled import Floats, Integers
from portfolio_robust.trading.market import MarketData

_COLUMNS = ("risk", "expected_return", *VALIDATED, *TRADING, OWN_VOLATILITY)


class StoredWindow:
    """One window's stored portfolios. Arrays have a row per portfolio, and a column per asset of the window."""

    def __init__(self, results: Results, date: pd.Timestamp) -> None:
        self.results, self.date = results, date
        self.window = results.window(date)
        self._objectives = results.plan.config.objective_columns
        self.fronts = results.fronts(date, [*_COLUMNS, *self._objectives.values()])
        self.spans, self.columns = self.fronts.spans, self.fronts.columns
        self.risk, self.expected = self.columns["risk"], self.columns["expected_return"]
        self._problems: dict[Hashable, PortfolioProblem] = {}

    @classmethod
    def of(cls, results: Results, date: pd.Timestamp) -> "StoredWindow":
        return results.kept(("stored", date), lambda: cls(results, date))

    @cached_property
    def weights(self) -> Floats:
        return self.fronts.weights_of(self.window.assets)

    @cached_property
    def market(self) -> MarketData:
        """The periods up to the next window, for all assets of the data."""
        plan = self.results.plan
        return plan.market.during(plan.schedule.held(self.results.row_of(self.date)))

    @cached_property
    def following(self) -> Floats:
        """`returns[period, asset]` up to the next window. They are the ledger's."""
        return self.market.returns[:, self.window.assets]

    def earned(self, weights: Floats) -> Floats:
        """Give `returns[portfolio, period]` up to the next window, with the weights kept as they are."""
        periods = range(len(self.market.rates))
        carry = [self.market.terms(period).among(self.window.assets).carry(weights) for period in periods]
        return weights @ self.following.T + np.transpose(carry)

    def problem(self, label: str | None = None, *, on_sample: bool = False) -> PortfolioProblem:
        """Give an entrant's problem, or the run's on the sample estimates. It knows nothing of what was held."""
        plan = self.results.plan
        config = plan.configs[label] if label else plan.config
        estimation = plan.entrants[label].estimation if label and not on_sample else Estimation()
        has_own_estimates = estimation.has_own_mean or estimation.has_own_covariance
        key = label if has_own_estimates else (estimation, config.constraints)
        if key not in self._problems:
            estimation = self.results.estimation(label, self.date) if label and has_own_estimates else estimation
            self._problems[key] = config.problem(self.window, estimation, STANDARD)
        return self._problems[key]

    @cached_property
    def volatility(self) -> Floats:
        """Each portfolio's volatility per period, as its entrant forecast it."""
        if self.results.measure.name == VOLATILITY.name:
            return self.risk
        found = self.columns[OWN_VOLATILITY].copy()
        for job, span in self.spans.items():
            if np.isnan(found[span.start]):
                found[span] = risk_and_return(
                    self.problem(job.algorithm).estimator.moments.forecast, self.weights[span]
                )[0]
        return found

    def picked(self, job: Job) -> int:
        """Give the row that a trading job picked."""
        return self.spans[job].start + int(self.columns["picked"][self.spans[job]].argmax())

    def evenly_along(self, job: Job) -> Integers:
        """Give the rows of nine portfolios, at even steps from a front's least risk to its most."""
        risk = self.risk[self.spans[job]]
        return self.spans[job].start + np.abs(risk - np.linspace(risk[0], risk[-1], 9)[:, None]).argmin(axis=1)

    def forecasts(self, job: Job) -> Forecasts:
        return Forecasts(*(values[self.spans[job]] for values in (self.risk, self.expected, self.volatility)))

    def further(self, job: Job) -> dict[str, Floats]:
        """Give the values of a front's further objectives, by name."""
        return {name: self.columns[column][self.spans[job]] for name, column in self._objectives.items()}

    @cached_property
    def sample_volatility(self) -> Floats:
        return risk_and_return(self.problem().estimator.moments.forecast, self.weights)[0]
