"""The interface of a risk measure."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from portfolio_robust.numerics.compiled import Floats, Indices


@dataclass(frozen=True)
class Measure:
    """A risk measure. A subclass sets `name` and `noun`, and writes `_fill`."""

    name: ClassVar[str]
    noun: ClassVar[str]
    scales: ClassVar[bool] = False  # with the root of time, so that it can be annualised
    is_deviation: ClassVar[bool] = False  # a standard deviation, for which the critical line is exact
    is_relative: ClassVar[bool] = False  # of returns less the benchmark's
    is_rugged: ClassVar[bool] = False  # far from convex in the weights
    has_level: ClassVar[bool] = False
    is_function: ClassVar[bool] = False  # the user's, which the commands that read a folder cannot run

    level: float = 0.95

    def _fill(self, paths: Floats, samples: Indices, risks: Floats) -> None:
        """Fill in the result of `of_samples`."""
        raise NotImplementedError

    def of_samples(self, paths: Floats, samples: Indices) -> Floats:
        """Give `risks[portfolio, sample]` of `paths[portfolio, period]`. A sample lists the periods that it draws."""
        risks = np.empty((len(paths), len(samples)))
        self._fill(paths, samples, risks)
        return risks

    def of(self, paths: Floats) -> Floats:
        """Give the risk of each row of `paths[portfolio, period]`."""
        paths = np.require(paths, np.float64, ["C", "W"])
        return self.of_samples(paths, np.arange(paths.shape[1], dtype=np.uint32)[None])[:, 0]

    def of_portfolios(self, weights: Floats, returns: Floats, carry: Floats) -> Floats:
        """Give the risk of each row of weights on `returns[period, asset]`. `carry` is what its cash earns a period."""
        return self.of(weights @ returns.T + carry[:, None])

    def in_window(self, assets: Sequence[str], held: Floats | None = None) -> Self:
        """Give the measure for a window with these assets, of which the weights `held` are held."""
        return self

    def arranged(self, periods: Indices, market: Floats) -> Indices:
        """Put a sample's periods in the order that is quickest to measure, given a typical portfolio's returns."""
        return periods

    @property
    def uses_holdings(self) -> bool:
        return False

    def fewest_periods(self) -> int:
        return 2

    def annualiser(self, periods_per_year: float) -> float:
        """Give the factor that turns its value per period into a yearly one, or 1 if it does not scale."""
        return periods_per_year**0.5 if self.scales else 1.0

    @property
    def title(self) -> str:
        return f"{100 * self.level:g}% {self.noun}" if self.has_level else self.noun

    def unit(self, period: str) -> str:
        """Name the time that an annualised value is for. `period` is the word for one period, such as month."""
        return "a year" if self.scales else f"a {period}"
