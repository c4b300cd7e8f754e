"""The user's own expected returns and covariances: how they are given, and what they are for a window."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from portfolio_robust.errors import ConfigError, DataError, listing
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.returns.file_options import PERCENT, UNITS, FileOptions
from portfolio_robust.returns.frequencies import usual_frequency
from portfolio_robust.returns.inputs.reading import Wanted, read_input
from portfolio_robust.returns.inputs.values import Constant, Input, as_numbers, matched
from portfolio_robust.settings import KeyFault, Number, one_of

MEAN, COVARIANCE = "mean", "covariance"
SCORE = "score"
_USUAL_INFORMATION = 0.05
_ASYMMETRY = 1e-8  # of the largest variance; also how far below zero an eigenvalue may be
_WANTED = {
    MEAN: Wanted(MEAN, "return", re.compile(r"(?i)pred|forecast|expect|estimat"), "mu_", is_per_period=True),
    SCORE: Wanted(MEAN, SCORE, re.compile(r"(?i)score|rank|signal"), "mu_", is_per_period=True),
    COVARIANCE: Wanted(COVARIANCE, result="covariance_", is_matrix=True),
}


class ForecastOptions(FileOptions):
    """A file of forecast returns, with their unit or the worth of its scores."""

    unit: Annotated[str, one_of([*UNITS, SCORE], {"%": PERCENT, "scores": SCORE, "rank": SCORE})] | None = None
    information_coefficient: Annotated[Number, Field(ge=-1, le=1)] | None = None  # of scores with the returns

    @model_validator(mode="after")
    def _coefficient_is_of_scores(self) -> Self:
        if self.information_coefficient is not None and self.unit != SCORE:
            raise KeyFault("it turns scores into returns. Add unit: score, or remove it.", "information_coefficient")
        return self


def read_moment(key: str, given: Any, folder: Path, assets: pd.Index) -> Input:
    """Read the user's `mean` or `covariance`."""
    are_scores = isinstance(given, dict) and given.get("unit") == SCORE
    try:
        source = read_input(given, _WANTED[SCORE if are_scores else key], folder, assets)
    except ConfigError as error:
        raise ConfigError(f"{key}: {error}") from None
    if not are_scores:
        return source
    return replace(source, coefficient=given.get("information_coefficient", _USUAL_INFORMATION))


def own_mean(source: Input, window: pd.DataFrame, per_year: int, dating: str, rate: float = 0.0) -> Floats:
    """Give the expected return of each asset of the window, per period. It is NaN for one without a forecast.

    Scores give returns in excess of `rate`, by Grinold's rule: coefficient × volatility × standardised score.
    """
    try:
        values = source.by_asset(window, dating)
    except DataError as error:
        raise DataError(f"mean: {error}") from None
    if np.isnan(values).all():
        raise DataError(
            f"mean: {source.name} has no forecast for any of {listing(window.columns)}, in the window that ends on "
            f"{str(window.index[-1])[:10]}. Name its assets as the data do."
        )
    spacing, n_periods = source.spacing, 1.0  # of the window's periods, that one value is for
    if spacing and isinstance(source, Constant):
        n_periods = per_year / spacing.per_year
        values = values / n_periods
    elif spacing and spacing.name != usual_frequency(window.index):
        n_periods = per_year / spacing.per_year
        values = values * (spacing.per_year / per_year)  # not divided, which would change the last digit of results
    if source.coefficient is None:
        return values
    has_spread = np.nanmax(values) > np.nanmin(values)
    standardised = (values - np.nanmean(values)) / np.nanstd(values) if has_spread else 0 * values
    # Over n periods the volatility is √n times as large, and the return is spread over all n.
    return source.coefficient * window.std().to_numpy() * standardised / n_periods**0.5 + rate


def _has_factor(matrix: Floats, ridge: float) -> bool:
    """Tell whether a matrix is positive definite with this ridge, far more quickly than its eigenvalues would."""
    try:
        np.linalg.cholesky(matrix + ridge * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return False
    return True


def own_covariance(source: Input, window: pd.DataFrame) -> Floats:
    """Give the user's covariance of the window's assets, per period. Refuse a matrix that is no covariance."""
    given = source.answer(window)
    names = window.columns.astype(str)
    if isinstance(given, pd.DataFrame) and not isinstance(given.columns, pd.RangeIndex):
        rows, columns = (matched(axis, names, f"covariance: {source.name}") for axis in given.axes)
        given = given.set_axis(rows).set_axis(columns, axis=1).reindex(index=names, columns=names)
    matrix = as_numbers(given, (len(names), len(names)), f"covariance: {source.name}")
    allowance = _ASYMMETRY * np.abs(matrix).max()
    if np.isnan(matrix).any():
        fault = f"lacks a value for {names[np.isnan(matrix).sum(axis=0).argmax()]}"
    elif np.abs(matrix - matrix.T).max() > allowance:
        first, second = np.unravel_index(np.abs(matrix - matrix.T).argmax(), matrix.shape)
        fault = f"is not symmetric in {names[first]} and {names[second]}"
    elif not _has_factor(matrix, allowance) and (least := np.linalg.eigvalsh(matrix)[0]) < -allowance:
        fault = f"is not positive semi-definite: it has the eigenvalue {least:.3g}"
    else:
        return np.ascontiguousarray((matrix + matrix.T) / 2)
    raise DataError(
        f"covariance: for the window that ends on {str(window.index[-1])[:10]}, the matrix of {source.name} {fault}. "
        "Correct the estimator."
    )
