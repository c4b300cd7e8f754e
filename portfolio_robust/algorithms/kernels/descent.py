"""One step of steepest descent in variance, among a portfolio's holdings, that keeps its other linear objectives.

Crowding is blind to how far from the frontier a non-dominated child is, so slightly inefficient children keep
replacing efficient parents. This step takes most of that slack out of them. `bounds` are a mandate's `AssetBounds`,
`cost` has the fields of a `TradeCost`, and `loadings[objective, asset]` are those of the other linear objectives.
"""

import math

import numpy as np

from portfolio_robust.model.costs import slope_of
from portfolio_robust.model.limits.holdings import list_holdings
from portfolio_robust.model.limits.mandate import AssetBounds, bounds_of
from portfolio_robust.model.scenarios.excerpt import excerpt_variance, gather_pulls, new_gathering
from portfolio_robust.model.scenarios.scenario import series_variance
from portfolio_robust.numerics.compiled import Floats, Indices, kernel, leaf, plain_inner
from portfolio_robust.numerics.vectors import dot

_FEWEST_FREE = 3  # the budget and the return use up two degrees of freedom
_ROUNDING = 1e-16  # a direction this short, relative to the gradient and squared, is noise


@leaf
def _list_free(
    portfolio: Floats, held: Indices, mean: Floats, cost: tuple, assets: AssetBounds, gains: Floats, free: Indices
) -> int:
    """List the holdings that are at no limit and are being traded, fill in their net gains, and count them.

    If they are too few to move, the count is 0.
    """
    (spread, impact, _), n_free = cost, 0
    for asset in held:
        free[n_free] = asset
        trade = portfolio[asset] - assets.current[asset]
        gains[asset] = mean[asset] - slope_of(spread[asset], impact[asset], trade, math.copysign(1.0, trade))
        low, high = bounds_of(assets, asset, portfolio[asset] < 0.0, 0.0)
        n_free += low < portfolio[asset] < high and trade != 0.0
    return n_free if n_free >= _FEWEST_FREE else 0


@leaf
def _keep_budget_and_return(direction: Floats, free: Indices, mean: Floats) -> float:
    """Take from the direction its regression on 1 and the means. Returns its squared length then."""
    level, centre, before = 0.0, 0.0, 0.0
    for asset in free:
        level += direction[asset] / len(free)
        centre += mean[asset] / len(free)
        before += direction[asset] ** 2
    covariation, variation = 0.0, 0.0
    for asset in free:
        covariation += (direction[asset] - level) * (mean[asset] - centre)
        variation += (mean[asset] - centre) ** 2
    slope = covariation / variation if variation > _ROUNDING * centre**2 else 0.0
    length = 0.0
    for asset in free:
        direction[asset] -= level + slope * (mean[asset] - centre)
        length += direction[asset] ** 2
    return length if length > _ROUNDING * before else 0.0


@leaf
def _take_out(vector: Floats, axis: Floats, free: Indices) -> float:
    """Take from the vector its part along an axis of length 1 or 0, and give its squared length then."""
    along, length = 0.0, 0.0
    for asset in free:
        along += vector[asset] * axis[asset]
    for asset in free:
        vector[asset] -= along * axis[asset]
        length += vector[asset] ** 2
    return length


@plain_inner
def _keep_linear(direction: Floats, free: Indices, gains: Floats, loadings: Floats, axes: Floats) -> float:
    """Change the direction so that it keeps the budget, the return and each row of `loadings`.

    Give its squared length then. It uses Gram and Schmidt's method, with `axes` as scratch space.
    """
    length = whole = _keep_budget_and_return(direction, free, gains)
    for objective in range(len(loadings)):
        axis = axes[objective]
        for asset in free:
            axis[asset] = loadings[objective, asset]
        size = before = _keep_budget_and_return(axis, free, gains)
        for earlier in range(objective):
            size = _take_out(axis, axes[earlier], free)
        scale = 1.0 / math.sqrt(size) if size > _ROUNDING * before > 0.0 else 0.0
        for asset in free:
            axis[asset] *= scale
        length = _take_out(direction, axis, free)
    return length if length > _ROUNDING * whole > 0.0 else 0.0


@leaf
def _end_of_move(weight: float, assets: AssetBounds, asset: int, is_upward: bool) -> float:
    """Give the limit that a weight meets first, or what is held if that comes before it."""
    low, high = bounds_of(assets, asset, weight < 0.0, 0.0)
    current = assets.current[asset]
    if is_upward:
        return min(high, current) if current > weight else high
    return max(low, current) if current < weight else low


@leaf
def _step(portfolio: Floats, direction: Floats, free: Indices, size: float, assets: AssetBounds) -> None:
    """Move the portfolio by `size` × `direction`, or only until a weight meets the end of its move."""
    stopper = -1
    for asset in free:
        if direction[asset] != 0.0:
            end = _end_of_move(portfolio[asset], assets, asset, direction[asset] > 0.0)
            if (end - portfolio[asset]) / direction[asset] < size:
                size, stopper = (end - portfolio[asset]) / direction[asset], asset
    for asset in free:
        end = _end_of_move(portfolio[asset], assets, asset, direction[asset] > 0.0)
        moved = portfolio[asset] + size * direction[asset]
        portfolio[asset] = end if asset == stopper or (end - moved) * direction[asset] < 0.0 else moved


@kernel
def descend(
    portfolios: Floats,
    mean: Floats,
    cost: tuple,
    series: Floats,
    period_weights: Floats,
    ridge: float,
    bounds: tuple,
    loadings: Floats,
) -> None:
    """Take the step in place, under a scenario in its series form. Weights at a limit stay there."""
    assets = AssetBounds(*bounds)
    held, listed = np.empty(len(mean), np.uint32), np.empty(len(mean), np.uint32)
    path = np.empty(len(period_weights))
    direction, gains, axes = np.empty(len(mean)), np.empty(len(mean)), np.empty(loadings.shape)
    for row in range(len(portfolios)):
        portfolio = portfolios[row]
        count = list_holdings(portfolio, held)
        free = listed[: _list_free(portfolio, held[:count], mean, cost, assets, gains, listed)]
        if not len(free):
            continue
        series_variance(portfolio, held[:count], series, period_weights, ridge, path)
        for asset in free:
            direction[asset] = -dot(series[asset], path) - ridge * portfolio[asset]
        length = _keep_linear(direction, free, gains, loadings, axes)
        if length > 0.0:
            curvature = series_variance(direction, free, series, period_weights, ridge, path)
            _step(portfolio, direction, free, length / curvature, assets)


@kernel
def descend_by_excerpt(
    portfolios: Floats, mean: Floats, cost: tuple, places: Indices, covariance: Floats, bounds: tuple, loadings: Floats
) -> None:
    """Take the same step, from the covariance of the assets that the portfolios hold."""
    assets = AssetBounds(*bounds)
    held, gathering = np.empty(len(mean), np.uint32), new_gathering(len(mean))
    direction, gains, axes = np.empty(len(mean)), np.empty(len(mean)), np.empty(loadings.shape)
    listed, pulls = np.empty(len(mean), np.uint32), gathering[2]
    for row in range(len(portfolios)):
        portfolio = portfolios[row]
        count = list_holdings(portfolio, held)
        free = listed[: _list_free(portfolio, held[:count], mean, cost, assets, gains, listed)]
        if not len(free):
            continue
        gather_pulls(portfolio, held[:count], places, covariance, gathering)
        for place in range(count):
            direction[held[place]] = -pulls[place]
        length = _keep_linear(direction, free, gains, loadings, axes)
        if length > 0.0:
            curvature = excerpt_variance(direction, free, places, covariance, gathering)
            _step(portfolio, direction, free, length / curvature, assets)
