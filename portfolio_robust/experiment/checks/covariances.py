"""Checks of the covariance that an entrant plans with, before any work."""

from collections.abc import Sequence

import numpy as np

from portfolio_robust.algorithms.entrant import Entrant
from portfolio_robust.errors import DataError
from portfolio_robust.experiment.checks.estimate_sizes import covariance_fault
from portfolio_robust.experiment.config import Config
from portfolio_robust.model.choices import STANDARD
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.model.risk import VOLATILITY
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.returns.windows import Window

_SINGULAR = 1e-10  # an eigenvalue of the correlations


def _is_singular(covariance: Floats) -> bool:
    """Tell whether some assets that move have a combination that does not."""
    moves = np.diag(covariance) > _SINGULAR**2 * np.diag(covariance).max()
    spreads = np.sqrt(np.diag(covariance)[moves])
    correlations = covariance[np.ix_(moves, moves)] / np.outer(spreads, spreads)
    return bool(moves.any() and np.linalg.eigvalsh(correlations)[0] < _SINGULAR)


def riskless_warning(config: Config, entrant: Entrant, window: Window) -> str | None:
    """Give a warning if short positions can cancel all the risk that the entrant sees in this window."""
    if not config.constraints.max_short or entrant.covariance == "ledoit_wolf":
        return None
    problem = config.problem(window, entrant.estimation, STANDARD)
    if not _is_singular(problem.estimator.moments.forecast.covariance):
        return None
    if entrant.has_own_covariance:
        remedy = "Give each asset some variance of its own, as a factor model does."
    elif config.measure.is_deviation or entrant.optimises_variance:
        remedy = "Set covariance: ledoit_wolf, or a factor model, or leave out assets that copy others."
    else:
        remedy = "Use more periods than assets, and leave out assets that copy others."
    return (
        f"the covariance of {problem.n_var:,} assets in {len(window.history):,} periods is singular for {window.day}, "
        f"so short positions can seem to remove all risk, which they will not. {remedy}"
    )


def _check_uses(entrant: Entrant, problem: PortfolioProblem) -> None:
    """Refuse a use of the periods, if the window or a fold's part of it cannot be given the user's covariance."""
    n_periods = problem.estimator.n_periods
    problems = [problem]
    if entrant.folds:
        problems.append(problem.without(np.array_split(np.arange(n_periods), entrant.folds)[0]))
    measure = VOLATILITY if problem.follows_from_covariance(problem.measure) else problem.measure
    for use in entrant.uses_of_periods(measure) + (problem.uses_of_periods if entrant.has_modes else []):
        for checked in problems:
            try:
                checked.require_periods(use)
            except DataError as error:
                folds = "" if checked is problem else " A fold's periods are left out here, so folds: 0 also helps."
                raise DataError(f"{entrant.label}: {error}{folds}") from None


def own_covariance_fault(config: Config, entrant: Entrant, windows: Sequence[Window]) -> str | None:
    """Refuse a user's covariance that cannot be used. Give a message if it plainly has another unit, or else None."""
    if (source := entrant.source("covariance")) is None:
        return None
    variances = []
    for window in windows:
        problem = config.problem(window, entrant.estimation, STANDARD)
        _check_uses(entrant, problem)
        assert problem.own_covariance is not None
        variances.append(np.diag(problem.own_covariance).copy())
    return covariance_fault(source, [window.frame for window in windows], variances, windows[0].periods_per_year or 1)
