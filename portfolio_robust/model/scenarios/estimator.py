"""Scenarios: the mean and covariance of a window, or of a bootstrap sample of it."""

import numpy as np

from portfolio_robust.model.choices import Estimation
from portfolio_robust.model.risk import VOLATILITY
from portfolio_robust.model.risk.measure import Measure
from portfolio_robust.model.scenarios.bootstrap import IID, SCHEMES, draw_counts, draw_periods
from portfolio_robust.model.scenarios.scenario import DrawnTable, Sample, Scenario
from portfolio_robust.model.scenarios.shrinkage import james_stein, ledoit_wolf
from portfolio_robust.model.scenarios.simulation import Simulation
from portfolio_robust.model.scenarios.table import EstimationTable
from portfolio_robust.model.terms import Terms
from portfolio_robust.numerics.compiled import Floats, Indices, kernel
from portfolio_robust.numerics.stream import Stream
from portfolio_robust.numerics.vectors import dot

MOST_ASSETS_FOR_MATRIX = 32  # beyond this, the series of a few holdings are cheaper than the matrix
_MOST_ASSETS_KEPT = 1000

BootstrapSample = np.ndarray  # periods of the window, or the `returns[period, asset]` of a simulation


class Estimator:
    """Estimates from one window of `returns[period, asset]`."""

    simulation: Simulation | None = None  # that takes the place of drawing periods

    def __init__(self, returns: Floats, estimation: Estimation | None = None, terms: Terms | None = None) -> None:
        self.estimation = estimation or Estimation()
        self._terms = terms
        self.n_periods, self.n_assets = returns.shape
        # Centring keeps sums of squares accurate, and the median leaves a constant column exactly zero.
        self._series = np.array(returns.T, order="C")
        in_order = np.sort(self._series, axis=1)  # twice as quick as `np.median`
        self._centre = (in_order[:, (self.n_periods - 1) // 2] + in_order[:, self.n_periods // 2]) / 2
        self._series -= self._centre[:, None]
        self._scheme = SCHEMES.get(self.estimation.bootstrap, IID)
        self._block_length = min(self.estimation.block_length or round(self.n_periods ** (1 / 3)), self.n_periods)
        self._shrinks = self.estimation.covariance == "ledoit_wolf" or self.estimation.mean == "james_stein"
        self.forecast = self.scenario(np.ones(self.n_periods), is_lasting=True)

    @property
    def moments(self) -> "Estimator":
        """The estimator of the same window whose risk is volatility."""
        return self

    def draw_periods(self, stream: Stream) -> Indices:
        return draw_periods(self.n_periods, self._scheme, self._block_length, stream)

    def draw_counts(self, stream: Stream) -> Floats:
        return draw_counts(self.n_periods, self._scheme, self._block_length, stream)

    def sample(self, stream: Stream) -> BootstrapSample:
        """Draw a bootstrap sample for `under`. Several estimators can share one."""
        return self.simulation.table(stream) if self.simulation else self.draw_periods(stream)

    def under(self, draw: BootstrapSample) -> Scenario:
        """Give the scenario of a bootstrap sample."""
        return self._of_periods(draw) if draw.ndim == 1 else self._of_table(draw)

    def draw(self, stream: Stream) -> Scenario:
        """Give the scenario of a new bootstrap sample."""
        return self.under(self.sample(stream)) if self.simulation else self.scenario(self.draw_counts(stream))

    def _of_periods(self, periods: Indices) -> Scenario:
        return self.scenario(np.bincount(periods, minlength=self.n_periods).astype(np.float64))

    def _of_table(self, returns: Floats) -> Scenario:
        return Estimator(returns, self.estimation, self._terms).forecast

    def scenario(self, counts: Floats, *, is_lasting: bool = False) -> Scenario:
        """Give the scenario of the sample that takes each period `counts` times. A lasting one serves many times."""
        mean = np.empty(self.n_assets)
        _sample_mean(self._series, self._centre, counts, mean)
        scale, ridge = 1 / (self.n_periods - 1), 0.0
        if self._shrinks:
            deviations = np.repeat(self._series.T, counts.astype(int), axis=0)
            deviations -= mean - self._centre
            if self.estimation.covariance == "ledoit_wolf":
                shrinkage, mean_variance = ledoit_wolf(deviations)
                scale, ridge = (1 - shrinkage) / self.n_periods, shrinkage * mean_variance
            if self.estimation.mean == "james_stein":
                mean = james_stein(mean, deviations)
        has_few_assets = self.n_assets <= MOST_ASSETS_FOR_MATRIX
        matrix = _sample_covariance(self._series, counts, scale, ridge) if has_few_assets else None
        scenario = Scenario(mean, matrix, self._series, counts * scale, ridge, terms=self._terms)
        # Under the paper's limits a search keeps its every bit, so only a mandate's may be scored another way.
        is_worth_keeping = self.n_assets <= (_MOST_ASSETS_KEPT if is_lasting else self.n_periods // 3)
        return scenario._replace(whole=[]) if self._terms is not None and is_worth_keeping else scenario


def _of_moments(table: EstimationTable, estimation: Estimation | None, terms: Terms | None) -> Estimator:
    """Give the estimator of volatility. A covariance that is kept beside the table holds for its forecast alone."""
    estimator = Estimator(table.returns, estimation, terms)
    if table.covariance is not None:
        estimator.forecast = estimator.forecast._replace(matrix=None, whole=[table.covariance])
    return estimator


def _against(index: Floats, covariance: Floats, active: Scenario) -> Scenario:
    """Give the scenario of returns less an index's, with the covariance that follows from the assets' own."""
    n_cash = int(active.has_cash_series)
    covariance, index = np.pad(covariance, (0, n_cash)), np.pad(index, (0, n_cash))
    with_index = covariance @ index
    return active._replace(matrix=None, whole=[covariance - with_index - with_index[:, None] + index @ with_index])


class _MeasureEstimator(Estimator):
    """The estimator for a risk other than volatility."""

    def __init__(
        self, table: EstimationTable, estimation: Estimation | None, measure: Measure, terms: Terms | None
    ) -> None:
        super().__init__(table.returns, estimation, terms)
        risky = table.active_returns() if measure.is_relative else table.returns
        self._moments = _of_moments(table, estimation, terms)
        self._measure = measure
        self._index = table.index_weights if measure.is_relative else None
        self._risky = None
        if measure.is_deviation:
            self._risky = Estimator(risky, estimation if self._index is None else None, terms)
        self._returns, self._market = np.array(risky.T, order="C"), risky.mean(axis=1)
        self.forecast = self._of_periods(np.arange(self.n_periods, dtype=np.uint32))
        if self._index is not None and table.covariance is not None:
            self.forecast = _against(self._index, table.covariance, self.forecast)

    @property
    def moments(self) -> Estimator:
        return self._moments

    def draw(self, stream: Stream) -> Scenario:
        return self.under(self.sample(stream))

    def _of_table(self, returns: Floats) -> Scenario:
        return _MeasureEstimator(EstimationTable(returns), self.estimation, self._measure, self._terms).forecast

    def _of_periods(self, periods: Indices) -> Scenario:
        counts = np.bincount(periods, minlength=self.n_periods).astype(np.float64)
        scenario = self.scenario(counts)
        if self._risky is not None:
            has_cash_series = self._risky.n_assets > self.n_assets
            risky = self._risky.scenario(counts)._replace(mean=scenario.mean, has_cash_series=has_cash_series)
            if self._index is None or not scenario.ridge:
                return risky
            return _against(self._index, scenario.covariance, risky)
        if self._measure.is_function:
            return scenario._replace(sample=DrawnTable(self._measure, self._returns.T[periods]))
        arranged = self._measure.arranged(periods, self._market)
        return scenario._replace(sample=Sample(self._measure, self._returns, arranged[None]))


def make_estimator(
    table: EstimationTable, estimation: Estimation | None, measure: Measure, terms: Terms | None
) -> Estimator:
    if measure.name == VOLATILITY.name:
        return _of_moments(table, estimation, terms)
    return _MeasureEstimator(table, estimation, measure, terms)


@kernel
def _sample_mean(series: Floats, centre: Floats, counts: Floats, mean: Floats) -> None:
    for asset in range(len(series)):
        mean[asset] = centre[asset] + dot(series[asset], counts) / len(counts)


@kernel
def _sample_covariance(series: Floats, counts: Floats, scale: float, ridge: float) -> Floats:
    n_assets, n_periods = series.shape
    covariance = np.empty((n_assets, n_assets))
    weighted = np.empty(n_periods)
    for asset in range(n_assets):
        mean = dot(series[asset], counts) / n_periods
        for period in range(n_periods):
            weighted[period] = counts[period] * (series[asset, period] - mean)
        # The weighted deviations add up to zero, so the other series needs no centring of its own.
        for other in range(asset + 1):
            covariance[asset, other] = covariance[other, asset] = scale * dot(weighted, series[other])
        covariance[asset, asset] += ridge
    return covariance
