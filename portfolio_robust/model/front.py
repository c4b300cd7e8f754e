"""A front: what remains of a population once it is judged on the window's own estimates."""

from collections.abc import Sequence
from typing import NamedTuple

import moocore
import numpy as np

from portfolio_robust.model.objectives.kinds import Objective
from portfolio_robust.model.scenarios.scenario import Scenario, risk_and_return
from portfolio_robust.numerics.compiled import Floats, Integers

_DISTINCT_DECIMALS = 10  # weights that agree this far differ by rounding alone


class Front(NamedTuple):
    """Portfolios by rising risk, with their forecasts per period."""

    weights: Floats
    risk: Floats
    expected_return: Floats
    age: Integers


class Forecasts(NamedTuple):
    """The forecasts by which a rule picks, for each portfolio and per period."""

    risk: Floats
    expected: Floats  # net of trading charges, where the problem has any
    volatility: Floats

    def among(self, rows: Integers) -> "Forecasts":
        return Forecasts(*(values[rows] for values in self))

    def sharpe_ratios(self, rate: Floats | float) -> Floats:
        return (self.expected - rate) / np.maximum(self.volatility, 1e-12)


class Target(NamedTuple):
    """The risk that a rule aims at, per period."""

    level: float
    is_volatility: bool  # or else it is in the run's measure

    def levels(self, forecasts: Forecasts) -> Floats:
        """Give the portfolios' risks of the target's kind."""
        return forecasts.volatility if self.is_volatility else forecasts.risk


def non_dominated_rows(risk: Floats, expected: Floats, *further: Floats) -> Integers:
    """Give the rows that no other dominates, by rising risk. The further objectives are minimised."""
    order = np.lexsort((-expected, risk))
    return order[moocore.is_nondominated(np.column_stack([risk, -expected, *further])[order], keep_weakly=True)]


def final_front(
    forecast: Scenario, portfolios: Floats, ages: Integers | None = None, further: Sequence[Objective] = ()
) -> Front:
    """Make a front of `portfolios[portfolio, asset]`: the oldest copy of each, if no other dominates it."""
    ages = np.zeros(len(portfolios), np.int64) if ages is None else np.asarray(ages, np.int64)
    rounded = portfolios.round(_DISTINCT_DECIMALS) + 0.0  # adding zero turns -0.0 into 0.0
    by_age = np.argsort(ages, kind="stable")
    as_bytes = rounded.take(by_age, axis=0).view(f"V{rounded[0].nbytes}").ravel().tolist()
    oldest = dict(zip(as_bytes, by_age.tolist(), strict=True))
    rows = np.sort(np.fromiter(oldest.values(), np.int64, len(oldest)))

    distinct = portfolios.take(rows, axis=0)
    risk, expected = risk_and_return(forecast, distinct)
    kept = non_dominated_rows(risk, expected, *(objective.minimised(distinct) for objective in further))
    return Front(distinct.take(kept, axis=0), risk[kept], expected[kept], ages[rows[kept]])
