"""Shrinkage estimators, from the deviations of a sample: `deviations[period, asset]`, each column centred."""

import numpy as np

from portfolio_robust.numerics.compiled import Floats

_RANK_TOLERANCE = 1e-12


def _smaller_gram(deviations: Floats) -> Floats:
    """Give the smaller of DᵀD and DDᵀ, which share their non-zero eigenvalues."""
    n_periods, n_assets = deviations.shape
    return deviations.T @ deviations if n_assets <= n_periods else deviations @ deviations.T


def ledoit_wolf(deviations: Floats) -> tuple[float, float]:
    """Give δ and m of the covariance (1 − δ) S + δ m I of Ledoit and Wolf (2004), where S = DᵀD / T."""
    n_periods, n_assets = deviations.shape
    squared_norms = np.einsum("ta,ta->t", deviations, deviations)
    mean_variance = squared_norms.sum() / (n_periods * n_assets)
    matrix_norm = np.square(_smaller_gram(deviations)).sum() / n_periods**2
    distance_to_target = matrix_norm - n_assets * mean_variance**2
    sampling_error = (np.square(squared_norms).mean() - matrix_norm) / n_periods
    if distance_to_target <= 0:
        return 0.0, float(mean_variance)
    return float(np.clip(sampling_error / distance_to_target, 0, 1)), float(mean_variance)


def james_stein(mean: Floats, deviations: Floats) -> Floats:
    """Give Jorion's (1986) means, which are shrunk toward m, the mean of the minimum-variance portfolio.

    The weight on m is (N + 2) / (N + 2 + T (μ − m)ᵀ S⁻¹ (μ − m)). A singular S takes its pseudo-inverse.
    """
    n_periods, n_assets = deviations.shape
    values, vectors = np.linalg.eigh(_smaller_gram(deviations))
    kept = values > _RANK_TOLERANCE * values[-1]
    values, vectors = values[kept], vectors[:, kept]
    if n_assets > n_periods:
        vectors = deviations.T @ vectors / np.sqrt(values)
    whitening = vectors * np.sqrt((n_periods - 1) / values)
    white_mean, white_ones = mean @ whitening, whitening.sum(axis=0)
    precision = white_ones @ white_ones
    if precision == 0:
        return mean
    target = white_mean @ white_ones / precision
    distance = np.square(white_mean - target * white_ones).sum()
    weight = (n_assets + 2) / (n_assets + 2 + n_periods * distance)
    return (1 - weight) * mean + weight * target
