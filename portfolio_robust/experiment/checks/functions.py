"""Trying the user's risk, objectives and bootstraps on one window, so that a fault stops a run before any work."""

import numpy as np

from portfolio_robust.algorithms.entrant import Entrant
from portfolio_robust.errors import ConfigError
from portfolio_robust.experiment.config import Config
from portfolio_robust.model.choices import STANDARD
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.numerics.stream import fixed_stream
from portfolio_robust.returns.windows import Window

_TRIES = 7  # portfolios


def check_holdings_known(problem: PortfolioProblem, remedy: str) -> None:
    """Refuse what is measured from today's holdings, for a problem that will never have any."""
    names = [f"objectives.{objective.name}" for objective in problem.further if objective.uses_holdings]
    if problem.measure.uses_holdings:
        names.append("risk")
    if names:
        raise ConfigError(f"{names[0]}: it is measured from what is held. {remedy}")


def _check_entrant(config: Config, entrant: Entrant, window: Window) -> None:
    problem = config.problem(window, entrant.estimation, STANDARD)
    if not entrant.trading:
        check_holdings_known(problem, f"Give {entrant.label} `trading`.")
    if problem.measure.uses_holdings and config.has_metrics:
        raise ConfigError("risk: it takes `held`, which the paper's metrics do not know. Set metrics: none.")
    if not problem.has_functions:
        return
    portfolios = np.empty((_TRIES, problem.n_var))
    problem.region.draw(portfolios, fixed_stream())
    problem.points(portfolios)
    if entrant.has_own_bootstrap and entrant.draws:
        problem.estimator.sample(fixed_stream())


def check_functions(config: Config, window: Window) -> None:
    for entrant in config.entrants:
        if config.objectives or config.measure.is_function or entrant.has_own_bootstrap:
            _check_entrant(config.of(entrant), entrant, window)
