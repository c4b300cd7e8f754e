"""The covariance of just the assets that a population holds, which in a long window is cheaper than their series."""

import math

import numpy as np

from portfolio_robust.model.limits.holdings import list_holdings
from portfolio_robust.numerics.compiled import Floats, Indices, kernel, leaf, summing
from portfolio_robust.numerics.vectors import dot

Gathering = tuple[Indices, Floats, Floats]

LONG_WINDOW = 400  # periods
_MATRIX_ADVANTAGE = 16  # how much faster a matrix product is than a sum of series, for each multiplication


def excerpt_for(
    portfolios: Floats, series: Floats, period_weights: Floats, ridge: float, precision: type = np.float64
) -> tuple[Indices, Floats] | None:
    """Give each asset's place among those that are held, and their covariance. Give None if series are cheaper."""
    if len(period_weights) < LONG_WINDOW:
        return None
    places = np.empty(len(series), np.uint32)
    in_play, n_holdings = _assets_in_play(portfolios, places)
    if len(in_play) ** 2 > _MATRIX_ADVANTAGE * n_holdings:
        return None
    scaled: np.ndarray = np.empty((len(in_play), np.count_nonzero(period_weights)), precision)
    _fill_scaled_deviations(series, period_weights, in_play, scaled)
    covariance = np.asarray(scaled @ scaled.T, np.float64)
    covariance.flat[:: len(covariance) + 1] += ridge
    return places, covariance


@kernel
def _assets_in_play(portfolios: Floats, places: Indices) -> tuple[Indices, int]:
    """Give the assets that any row holds, and the number of holdings in all. Fill in those assets' `places`."""
    holders = np.zeros(len(places))
    for member in range(len(portfolios)):
        for asset in range(len(places)):
            holders[asset] += portfolios[member, asset] != 0.0
    in_play, n_holdings = np.empty(len(places), np.uint32), 0
    count = list_holdings(holders, in_play)
    for place in range(count):
        places[in_play[place]] = place
        n_holdings += int(holders[in_play[place]])
    return in_play[:count], n_holdings


@kernel
def _fill_scaled_deviations(series: Floats, period_weights: Floats, assets: Indices, scaled: np.ndarray) -> None:
    """Fill `scaled[asset, period]` so that `scaled @ scaled.T` is the covariance. Undrawn periods are left out."""
    drawn, total = np.empty(len(period_weights), np.uint32), 0.0
    roots = np.empty(list_holdings(period_weights, drawn))
    for place in range(len(roots)):
        roots[place] = math.sqrt(period_weights[drawn[place]])
        total += period_weights[drawn[place]]
    for row in range(len(assets)):
        returns, target = series[assets[row]], scaled[row]
        centre = dot(returns, period_weights) / total if total > 0.0 else 0.0
        for place in range(len(roots)):
            target[place] = (returns[drawn[place]] - centre) * roots[place]


@kernel
def new_gathering(n_assets: int) -> Gathering:
    """Make room for the place, the weight and the pull of each holding, side by side for speed."""
    return np.empty(n_assets, np.uint32), np.empty(n_assets), np.empty(n_assets)


@summing
def excerpt_variance(
    weights: Floats, held: Indices, places: Indices, covariance: Floats, gathering: Gathering
) -> float:
    """Give the variance of `weights[held]`."""
    held_places, held_weights, _ = gathering
    variance = 0.0
    for first in range(len(held)):
        held_places[first], held_weights[first] = places[held[first]], weights[held[first]]
        row, weight, pull = covariance[held_places[first]], held_weights[first], 0.0
        for second in range(first):
            pull += row[held_places[second]] * held_weights[second]
        variance += weight * (2.0 * pull + row[held_places[first]] * weight)
    return max(variance, 0.0)


@leaf
def gather_pulls(weights: Floats, held: Indices, places: Indices, covariance: Floats, gathering: Gathering) -> None:
    """Fill in each holding's pull, which is its covariance with the portfolio."""
    held_places, held_weights, pulls = gathering
    for first in range(len(held)):
        held_places[first], held_weights[first] = places[held[first]], weights[held[first]]
        row, weight, pull = covariance[held_places[first]], held_weights[first], 0.0
        for second in range(first):
            entry = row[held_places[second]]
            pull += entry * held_weights[second]
            pulls[second] += entry * weight
        pulls[first] = pull + row[held_places[first]] * weight
