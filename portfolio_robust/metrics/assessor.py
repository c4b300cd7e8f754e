"""Measuring fronts. What they are measured against is computed once for each window."""

from typing import NamedTuple

import numpy as np

from portfolio_robust.frontiers.reference import reference_frontier
from portfolio_robust.metrics import measures
from portfolio_robust.metrics.yardstick import MeasureYardstick, Yardstick, counts_of, draw_scenarios, signed_square
from portfolio_robust.model.front import Front
from portfolio_robust.model.limits.region import Region
from portfolio_robust.model.objectives.kinds import Objective
from portfolio_robust.model.risk import VOLATILITY
from portfolio_robust.model.risk.measure import Measure
from portfolio_robust.model.scenarios.estimator import make_estimator
from portfolio_robust.model.scenarios.scenario import Scenario, risk_and_return
from portfolio_robust.model.scenarios.table import EstimationTable
from portfolio_robust.model.terms import Terms
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.numerics.stream import seed_from
from portfolio_robust.returns.windows import Window


def _table(window: Window, measure: Measure, has_cash: bool = False) -> EstimationTable:
    benchmark = window.benchmark if measure.is_relative else None
    return EstimationTable.of(window.history, benchmark, has_cash, window.rate, window.past_rates, window.index_weights)


def window_yardstick(window: Window, scenarios: int, measure: Measure = VOLATILITY) -> Yardstick:
    """Give the window's yardstick, whose scenarios depend on its date alone."""
    samples = draw_scenarios(window.history, scenarios, seed_from("scenarios", window.day))
    if measure.name == VOLATILITY.name:
        return Yardstick(window.history, counts_of(samples))
    measure = measure.in_window(window.frame.columns.tolist())
    return MeasureYardstick(
        _table(window, measure), samples, measure, Terms(window.rate, window.borrow_fee, window.short_fees)
    )


def sample_estimates(window: Window, measure: Measure, region: Region) -> Scenario:
    """Give the window's plain sample estimates. All fronts are measured on those, whatever they planned with."""
    terms = region.terms_that_count(Terms(window.rate, window.borrow_fee, window.short_fees))
    measure = measure.in_window(window.frame.columns.tolist())
    return make_estimator(_table(window, measure, region.has_cash), None, measure, terms).forecast


class Assessment(NamedTuple):
    """A front's figures, by their columns in `fronts/` (one for each portfolio) and in `metrics/`."""

    portfolios: dict[str, np.ndarray]
    summary: dict[str, float]


def describe_front(front: Front, window: Window) -> Assessment:
    """Give the columns that need no yardstick and no reference frontier."""
    summary = {
        "n_portfolios": len(front.risk),
        "mean_risk": float(front.risk.mean()),
        "min_risk": float(front.risk.min()),
        "max_risk": float(front.risk.max()),
        "n_assets": len(window.assets),
        "unpriced_weight": float(np.abs(front.weights[:, window.unpriced]).sum(axis=1).mean()),
    }
    terms = Terms(window.rate_outcome, window.borrow_fee, window.short_fees)
    realized = front.weights @ window.outcome + terms.carry(front.weights)
    return Assessment(
        {"risk": front.risk, "expected_return": front.expected_return, "realized_return": realized}, summary
    )


class Assessor:
    """Gives the paper's metrics of any front of one window, against its yardstick and its reference frontiers."""

    def __init__(
        self, window: Window, region: Region, yardstick: Yardstick, worst: int, measure: Measure = VOLATILITY
    ) -> None:
        self._window, self._yardstick, self._worst = window, yardstick, worst
        self._estimates = sample_estimates(window, measure, region)
        self._ex_post = sample_estimates(window.moved_on(), measure, region)._replace(mean=window.outcome.copy())
        self.forecast_reference = reference_frontier(self._estimates, region)
        self.ex_post_reference = reference_frontier(self._ex_post, region)
        volume = measures.Hypervolume.against(self.forecast_reference.frontier)
        self.gauge = Gauge(self._estimates, volume, self.forecast_reference.is_exact)

    def assess(self, front: Front) -> Assessment:
        realized_risk, realized_return = risk_and_return(self._ex_post, front.weights)
        return_gap = realized_return - front.expected_return
        distances = self._yardstick.scenario_distances(front.weights)
        shortfall = measures.return_shortfall(realized_risk, realized_return, self.ex_post_reference.frontier)
        terms = {
            "estimation_error": self._yardstick.distance(
                return_gap, signed_square(realized_risk) - signed_square(front.risk)
            ),
            "stability": measures.stability(distances),
            "extreme_risk": measures.extreme_risk(distances, self._worst),
            "unrealized_returns": shortfall**2,
        }
        summary = {name: float(values.mean()) for name, values in terms.items()} | {
            "return_error": measures.PERCENT * float(np.abs(return_gap).mean()),
            "return_shortfall": float(shortfall.mean()),
            "hypervolume": self.gauge.hypervolume(front.weights),
            "exact_reference": self.forecast_reference.is_exact and self.ex_post_reference.is_exact,
            "singular_yardstick": self._yardstick.is_singular,
        }
        basics = describe_front(front, self._window)
        realized = {"realized_risk": realized_risk, "realized_return": realized_return}
        return Assessment(basics.portfolios | realized | terms, basics.summary | summary)


class Gauge(NamedTuple):
    """Gives a front's hypervolume on the estimates that it was searched on, as a share of the best known."""

    estimates: Scenario
    volume: measures.Hypervolume
    is_exact: bool
    further: tuple[Objective, ...] = ()

    @classmethod
    def of(cls, estimates: Scenario, region: Region, known_front: Floats | None) -> "Gauge":
        if known_front is not None:
            return cls(estimates, measures.Hypervolume(*known_front.T), is_exact=True)
        reference = reference_frontier(estimates, region)
        return cls(estimates, measures.Hypervolume.against(reference.frontier), reference.is_exact)

    def hypervolume(self, weights: Floats) -> float:
        further = (objective.minimised(weights) for objective in self.further)
        return self.volume.share(*risk_and_return(self.estimates, weights), *further)
