"""Risk and expected return of portfolios under one scenario.

For a standard deviation, few assets use their covariance matrix. Otherwise the return series of the holdings alone
are used, so that the cost follows the holdings and no matrix over all assets is formed. In a long window,
the matrix of just the assets that a population holds is cheaper still.
"""

import math
from typing import NamedTuple

import numpy as np

from portfolio_robust.model.limits.holdings import list_holdings
from portfolio_robust.model.risk.measure import Measure
from portfolio_robust.model.scenarios.excerpt import excerpt_for, excerpt_variance, new_gathering
from portfolio_robust.model.terms import Terms, cash_of
from portfolio_robust.numerics.compiled import Floats, Indices, Integers, kernel, summing
from portfolio_robust.numerics.vectors import add_scaled, dot

RISK, NEGATED_RETURN = range(2)  # the first objectives of every problem, both minimised


class Sample(NamedTuple):
    """The periods on which a measure that is no standard deviation is taken."""

    measure: Measure
    returns: Floats  # [asset, period]
    periods: Indices  # [1, place]

    def score(self, portfolios: Floats, mean: Floats, carry: Floats | None, objectives: Floats) -> None:
        paths = _paths(portfolios, mean, self.returns, objectives)
        if carry is not None:
            paths += carry[:, None]
        objectives[RISK] = self.measure.of_samples(paths, self.periods)[:, 0]


class DrawnTable(NamedTuple):
    """The periods on which the user's risk function is taken, as the table that it is given."""

    measure: Measure
    returns: Floats  # [period, asset]

    def score(self, portfolios: Floats, mean: Floats, carry: Floats | None, objectives: Floats) -> None:
        carry = np.zeros(len(portfolios)) if carry is None else carry
        objectives[RISK] = self.measure.of_portfolios(portfolios, self.returns, carry)
        objectives[NEGATED_RETURN] = portfolios @ -mean


class Scenario(NamedTuple):
    """Covariance = Σ_t period_weights[t] d_t d_tᵀ + ridge × I, with d_t the series' deviations from their mean."""

    mean: Floats
    matrix: Floats | None  # the covariance, where assets are few
    series: Floats = np.empty((0, 0))  # [asset, period]
    period_weights: Floats = np.empty(0)
    ridge: float = 0.0
    sample: Sample | DrawnTable | None = None
    terms: Terms | None = None  # None where portfolios are fully invested, long-only and free to trade
    has_cash_series: bool = False  # against a benchmark, cash has a risk too: the last of the series and the matrix
    whole: list[Floats] | None = None  # if given, it keeps the covariance of all assets, which then serves as excerpt

    def score(self, portfolios: Floats, objectives: Floats) -> None:
        """Write each row's risk and negated return, net of trading charges, into `objectives[objective, row]`."""
        if self.terms is None:
            self._score_assets(portfolios, self.mean, None, objectives)
            return
        carry = self.terms.carry(portfolios)
        if self.has_cash_series:
            with_cash = np.column_stack([portfolios, cash_of(portfolios)])
            self._score_assets(with_cash, np.append(self.mean, 0.0), carry, objectives)
        else:
            self._score_assets(portfolios, self.mean, carry, objectives)
        objectives[NEGATED_RETURN] -= carry if self.terms.held is None else carry - self.terms.charged(portfolios)

    def net_returns(self, portfolios: Floats) -> Floats:
        """Give the expected returns alone, which is far quicker than `score`."""
        expected = portfolios @ self.mean
        if self.terms is None:
            return expected
        return expected + self.terms.carry(portfolios) - self.terms.charged(portfolios)

    def _score_assets(self, portfolios: Floats, mean: Floats, carry: Floats | None, objectives: Floats) -> None:
        if self.sample is not None:
            self.sample.score(portfolios, mean, carry, objectives)
        elif self.matrix is not None:
            _score_by_matrix(portfolios, mean, self.matrix, objectives)
        elif (excerpt := self.excerpt(portfolios)) is not None:
            _score_by_excerpt(portfolios, mean, *excerpt, objectives)
        else:
            _score_by_series(portfolios, mean, self.series, self.period_weights, self.ridge, objectives)

    def excerpt(self, portfolios: Floats, precision: type = np.float64) -> tuple[Indices, Floats] | None:
        """Give each asset's place in a covariance of those held, and that matrix, or None if that is no quicker."""
        if self.matrix is not None:
            return None
        if self.whole is not None:
            return np.arange(len(self.series), dtype=np.uint32), self.covariance
        return excerpt_for(portfolios, self.series, self.period_weights, self.ridge, precision)

    def among(self, assets: Integers) -> "Scenario":
        """Give the mean and the covariance of these assets alone, and the terms."""
        terms = None if self.terms is None else self.terms.among(assets)
        whole = [matrix[np.ix_(assets, assets)] for matrix in self.whole or ()]
        return Scenario(
            self.mean[assets], None, self.series[assets], self.period_weights, self.ridge, terms=terms, whole=whole
        )

    def pulls(self, portfolios: Floats) -> Floats:
        """Give each asset's covariance with each portfolio, without forming a matrix over all assets."""
        if self.whole or self.matrix is not None:
            return portfolios @ self.covariance
        paths = portfolios @ self.series
        paths -= (paths @ self.period_weights / (self.period_weights.sum() or 1.0))[:, None]
        return (paths * self.period_weights) @ self.series.T + self.ridge * portfolios

    @property
    def covariance(self) -> Floats:
        if self.matrix is not None:
            return self.matrix
        if self.whole:
            return self.whole[0]
        centre = self.series @ self.period_weights / (self.period_weights.sum() or 1.0)
        scaled = (self.series - centre[:, None]) * np.sqrt(self.period_weights)
        covariance = scaled @ scaled.T
        covariance.flat[:: len(covariance) + 1] += self.ridge
        if self.whole is not None:
            self.whole.append(covariance)
        return covariance


def risk_and_return(scenario: Scenario, portfolios: Floats) -> tuple[Floats, Floats]:
    """Give the risk and the net expected return of each row of `portfolios[portfolio, asset]`, per period."""
    objectives = np.empty((2, len(portfolios)))
    scenario.score(np.require(portfolios, np.float64, ["C", "W"]), objectives)
    return objectives[RISK], -objectives[NEGATED_RETURN]


@summing
def _score_columns(columns: Floats, mean: Floats, covariance: Floats, work: Floats, objectives: Floats) -> None:
    """Fill `objectives` from a row per asset, so that every inner loop runs along the portfolios, in vectors."""
    risk, negated_return = objectives[RISK], objectives[NEGATED_RETURN]
    for member in range(len(work)):
        risk[member] = 0.0
        negated_return[member] = 0.0
    for asset in range(len(mean)):
        weights = columns[asset]
        variance, expected = covariance[asset, asset], mean[asset]
        for member in range(len(work)):
            work[member] = variance * weights[member]
            negated_return[member] -= expected * weights[member]
        for other in range(asset):
            add_scaled(work, 2.0 * covariance[asset, other], columns[other])
        for member in range(len(work)):
            risk[member] += weights[member] * work[member]
    for member in range(len(work)):
        risk[member] = math.sqrt(max(risk[member], 0.0))


@kernel
def _score_by_matrix(portfolios: Floats, mean: Floats, covariance: Floats, objectives: Floats) -> None:
    n_portfolios, n_assets = portfolios.shape
    columns = np.empty((n_assets, n_portfolios))
    for asset in range(n_assets):
        for member in range(n_portfolios):
            columns[asset, member] = portfolios[member, asset]
    _score_columns(columns, mean, covariance, np.empty(n_portfolios), objectives)


@summing
def series_variance(
    weights: Floats, held: Indices, series: Floats, period_weights: Floats, ridge: float, path: Floats
) -> float:
    """Give the variance of `weights[held]`, and leave in `path` each period's deviation times its weight."""
    total, variance = 0.0, 0.0
    for period in range(len(path)):
        path[period] = 0.0
        total += period_weights[period]
    for place in range(len(held)):
        weight, returns = weights[held[place]], series[held[place]]
        variance += ridge * weight * weight
        for period in range(len(path)):
            path[period] += weight * returns[period]
    centre = dot(path, period_weights) / total if total > 0.0 else 0.0
    for period in range(len(path)):
        deviation = path[period] - centre
        path[period] = period_weights[period] * deviation
        variance += path[period] * deviation
    return variance


@kernel
def _score_by_series(
    portfolios: Floats, mean: Floats, series: Floats, period_weights: Floats, ridge: float, objectives: Floats
) -> None:
    held = np.empty(len(mean), np.uint32)
    path = np.empty(len(period_weights))
    for member in range(len(portfolios)):
        portfolio = portfolios[member]
        count = list_holdings(portfolio, held)
        variance = series_variance(portfolio, held[:count], series, period_weights, ridge, path)
        expected = 0.0
        for place in range(count):
            expected += portfolio[held[place]] * mean[held[place]]
        objectives[RISK, member] = math.sqrt(variance)
        objectives[NEGATED_RETURN, member] = -expected


@kernel
def _paths(portfolios: Floats, mean: Floats, returns: Floats, objectives: Floats) -> Floats:
    """Give the returns `paths[portfolio, period]`, and write the negated expected returns into `objectives`."""
    held, paths = np.empty(len(mean), np.uint32), np.zeros((len(portfolios), returns.shape[1]))
    for member in range(len(portfolios)):
        portfolio, expected = portfolios[member], 0.0
        for place in range(list_holdings(portfolio, held)):
            add_scaled(paths[member], portfolio[held[place]], returns[held[place]])
            expected += portfolio[held[place]] * mean[held[place]]
        objectives[NEGATED_RETURN, member] = -expected
    return paths


@kernel
def _score_by_excerpt(
    portfolios: Floats, mean: Floats, places: Indices, covariance: Floats, objectives: Floats
) -> None:
    held, gathering = np.empty(len(mean), np.uint32), new_gathering(len(mean))
    for member in range(len(portfolios)):
        portfolio = portfolios[member]
        count = list_holdings(portfolio, held)
        objectives[RISK, member] = math.sqrt(excerpt_variance(portfolio, held[:count], places, covariance, gathering))
        expected = 0.0
        for place in range(count):
            expected += portfolio[held[place]] * mean[held[place]]
        objectives[NEGATED_RETURN, member] = -expected
