"""An objective gives a value for each portfolio under a scenario, and may know that it is linear."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from portfolio_robust.model.limits.turnover import Turnover
from portfolio_robust.model.risk.measure import Measure
from portfolio_robust.model.scenarios.estimator import BootstrapSample, Estimator
from portfolio_robust.model.scenarios.scenario import Scenario, risk_and_return
from portfolio_robust.numerics.compiled import Floats

_KEPT_BITS = 2.0**44


@dataclass(frozen=True, eq=False)
class Objective:
    """A subclass writes `values`, and `under` if those depend on the scenario."""

    name: str
    sign: int  # 1 to minimise it, or -1

    def values(self, portfolios: Floats) -> Floats:
        """Give a value for each row of `portfolios[portfolio, asset]`, in the objective's own sign and unit."""
        raise NotImplementedError

    def under(self, draw: BootstrapSample) -> Self:
        """Give the same objective under a bootstrap sample of the window."""
        return self

    @property
    def uses_holdings(self) -> bool:
        return False

    def minimised(self, portfolios: Floats) -> Floats:
        """Give the values signed so that lower is better. Their last bits are dropped, so that ties stay ties."""
        fractions, exponents = np.frexp(self.values(portfolios))
        return np.ldexp(np.rint(fractions * _KEPT_BITS) * (self.sign / _KEPT_BITS), exponents)


@dataclass(frozen=True, eq=False)
class Linear(Objective):
    """The sum of the weights times their loadings."""

    loadings: Floats  # 0 for an asset that has none, and so is not held

    def values(self, portfolios: Floats) -> Floats:
        return portfolios @ self.loadings


class HoldingCount(Objective):
    """The number of assets that are held."""

    def values(self, portfolios: Floats) -> Floats:
        return np.count_nonzero(portfolios, axis=1).astype(np.float64)


@dataclass(frozen=True, eq=False)
class TurnoverObjective(Objective):
    """The turnover from what is held."""

    turnover: Turnover

    def values(self, portfolios: Floats) -> Floats:
        return self.turnover.of(portfolios)

    @property
    def uses_holdings(self) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class Measured(Objective):
    """A built-in measure or the user's function, estimated just as the risk is."""

    measure: Measure
    estimator: Estimator
    scenario: Scenario

    def values(self, portfolios: Floats) -> Floats:
        return risk_and_return(self.scenario, portfolios)[0]

    def under(self, draw: BootstrapSample) -> Self:
        return replace(self, scenario=self.estimator.under(draw))

    @property
    def uses_holdings(self) -> bool:
        return self.measure.uses_holdings
