"""One window's scenarios and Mahalanobis matrix, by which all its fronts are measured.

A portfolio is the point (return, risk squared), with the sign of the risk kept.
The matrix is the covariance, over the scenarios, of the equal-weight portfolio's point. Where that is singular its
pseudo-inverse is taken: a direction in which the equal-weight portfolio never moves counts for nothing.
"""

import numpy as np

from portfolio_robust.model.risk.measure import Measure
from portfolio_robust.model.scenarios.estimator import Estimator
from portfolio_robust.model.scenarios.table import EstimationTable
from portfolio_robust.model.terms import Terms, cash_of
from portfolio_robust.numerics.compiled import Floats, Indices
from portfolio_robust.numerics.stream import new_stream

_NEGLIGIBLE = 1e-10


def _whitening(points: Floats, typical_return: float) -> Floats:
    """Give the 2×2 matrix W for which |gap W|² is the squared Mahalanobis distance."""
    spread = points.std(axis=0, ddof=1)
    varies = spread > _NEGLIGIBLE * np.array([typical_return, typical_return**2])
    scale = np.divide(1, spread, out=np.zeros(2), where=varies)
    values, vectors = np.linalg.eigh(np.cov(points * scale, rowvar=False))
    kept = values > _NEGLIGIBLE
    return scale[:, None] * vectors * np.divide(1, np.sqrt(np.abs(values)), out=np.zeros(2), where=kept)


def draw_scenarios(history: Floats, count: int, seed: int) -> Indices:
    """Draw `count` i.i.d. bootstrap samples, as `periods[scenario, place]`."""
    estimator, stream = Estimator(history), new_stream(seed)
    return np.array([estimator.draw_periods(stream) for _ in range(count)])


def counts_of(samples: Indices) -> Floats:
    """Give `counts[scenario, period]`: how often each scenario draws each period."""
    return np.array([np.bincount(periods, minlength=samples.shape[1]) for periods in samples], np.float64)


def signed_square(risk: Floats) -> Floats:
    """Square a risk and keep its sign, as a tail risk can be negative."""
    return risk * np.abs(risk)


class Yardstick:
    """Measures how far portfolios' returns and variances stray in a window's bootstrap scenarios."""

    _is_of_variance = True

    def __init__(self, history: Floats, counts: Floats) -> None:
        """Take the window, `history[period, asset]`, and `counts`: how often each scenario draws each period."""
        n_periods, n_assets = history.shape
        self._deviations = history - history.mean(axis=0)
        self._extra_shares = np.ascontiguousarray((counts - 1).T / n_periods)  # [period, scenario]
        self._correction = n_periods / (n_periods - 1)

        equal_weights = np.full((1, n_assets), 1 / n_assets)
        points = np.vstack(self.gaps(equal_weights)).T
        self._whitening = _whitening(points, float(np.abs(history).max()))
        self.is_singular = not np.abs(self._whitening).sum(axis=0).all()

        # With few assets, both gaps are linear in fewer products of weights than the window has periods.
        self._pairs = np.triu_indices(n_assets)
        has_few = n_assets + len(self._pairs[0]) <= n_periods
        self._basis = self._product_basis() if has_few and self._is_of_variance else None

    def gaps(self, weights: Floats) -> tuple[Floats, Floats]:
        """Give the return and the variance in each scenario less those on the window, as `[portfolio, scenario]`."""
        held = weights.any(axis=0)
        paths = weights[:, held] @ self._deviations[:, held].T
        return_gaps = paths @ self._extra_shares
        return return_gaps, self._correction * (np.square(paths) @ self._extra_shares - np.square(return_gaps))

    def _product_basis(self) -> Floats:
        """Give the matrices that take (weights, products of pairs of weights) to both whitened gaps."""
        first, second = self._pairs
        mean_gaps = self._deviations.T @ self._extra_shares
        products = (self._deviations[:, first] * self._deviations[:, second]).T @ self._extra_shares
        covariance_gaps = self._correction * (products - mean_gaps[first] * mean_gaps[second])
        covariance_gaps[first != second] *= 2
        on_return, on_variance = self._whitening
        return np.stack([np.vstack([on_return[k] * mean_gaps, on_variance[k] * covariance_gaps]) for k in (0, 1)])

    def distance(self, return_gaps: Floats, variance_gaps: Floats) -> Floats:
        """Give the squared Mahalanobis distance of these gaps."""
        first, second = (a * return_gaps + b * variance_gaps for a, b in self._whitening.T)
        return first * first + second * second

    def scenario_distances(self, weights: Floats) -> Floats:
        """Give `distances[portfolio, scenario]`, squared, from each portfolio's point on the window."""
        if self._basis is None:
            return self.distance(*self.gaps(weights))
        whitened = self._products(weights) @ self._basis
        np.square(whitened, out=whitened)
        return np.add(whitened[0], whitened[1], out=whitened[0])

    def mean_distances(self, weights: Floats, shares: Floats) -> Floats:
        """Give `shares @ scenario_distances(weights)`, without a row per portfolio where that can be avoided."""
        if self._basis is None:
            return shares[shares > 0] @ self.scenario_distances(weights[shares > 0])
        products = self._products(weights)
        return np.einsum("kps,kps->s", (products.T * shares) @ products @ self._basis, self._basis)

    def _products(self, weights: Floats) -> Floats:
        first, second = self._pairs
        return np.hstack([weights, weights[:, first] * weights[:, second]])


class MeasureYardstick(Yardstick):
    """A yardstick with another risk measure in place of the standard deviation."""

    _is_of_variance = False

    def __init__(self, table: EstimationTable, samples: Indices, measure: Measure, terms: Terms) -> None:
        self._samples, self._measure, self._terms = samples, measure, terms
        self._benchmark = table.benchmark
        self._risky = table.returns if table.benchmark is None else table.returns - table.benchmark[:, None]
        super().__init__(table.returns, counts_of(samples))

    def _risks(self, weights: Floats) -> tuple[Floats, Floats]:
        """Give `risks[portfolio, scenario]`, and the risks on the window itself."""
        carry, measure = self._terms.carry(weights), self._measure
        if measure.is_function:
            risks = [measure.of_portfolios(weights, self._risky[periods], carry) for periods in self._samples]
            return np.transpose(risks), measure.of_portfolios(weights, self._risky, carry)
        paths = weights @ self._risky.T + carry[:, None]
        if self._benchmark is not None and np.abs(cash := cash_of(weights)).max() > 100 * _NEGLIGIBLE:
            paths -= np.outer(cash, self._benchmark)
        return measure.of_samples(paths, self._samples), measure.of(paths)

    def gaps(self, weights: Floats) -> tuple[Floats, Floats]:
        risks, on_window = self._risks(weights)
        return weights @ (self._deviations.T @ self._extra_shares), signed_square(risks) - signed_square(on_window)[
            :, None
        ]
