"""Estimators in the manner of scikit-learn and skfolio, also inside a pipeline or a search of parameters."""

import copy
from typing import Any

import pandas as pd

from portfolio_robust.errors import DataError

WEIGHTS = "weights_"
_HELD = "previous_weights"  # skfolio's costs and limits on turnover count from these


def is_estimator(given: Any) -> bool:
    return callable(getattr(given, "fit", None))


def _parameters(estimator: Any) -> dict[str, Any]:
    return estimator.get_params(deep=True) if hasattr(estimator, "get_params") else {}


def _fitted_attributes(estimator: Any) -> list[str]:
    return [name for name in getattr(estimator, "__dict__", ()) if name.endswith("_") and not name.startswith("_")]


def unfitted(estimator: Any) -> Any:
    """Give the estimator without what a fit has left in it. Each window fits it anew, so that is no part of it."""
    parts = filter(is_estimator, [estimator, *_parameters(estimator).values()])
    if hasattr(estimator, "__sklearn_clone__") and any(map(_fitted_attributes, parts)):
        return estimator.__sklearn_clone__()
    return estimator


def _unseeded_parts(estimator: Any) -> list[Any]:
    """List the estimator and its parts, such as shuffled folds, that would draw other random numbers in every run."""
    return [
        part
        for part in (estimator, *_parameters(estimator).values())
        if getattr(part, "random_state", 0) is None and (is_estimator(part) or getattr(part, "shuffle", True))
    ]


def is_unseeded(estimator: Any) -> bool:
    return bool(_unseeded_parts(estimator))


def _give_holdings(estimator: Any, held: pd.Series) -> None:
    """Tell the outermost estimator that asks what is held, unless the user has. Inner ones may see other assets."""
    parameters = _parameters(estimator)
    key = min((key for key in parameters if key.rpartition("__")[2] == _HELD), key=len, default=None)
    if key is not None and parameters[key] is None:
        estimator.set_params(**{key: held.to_dict()})


def _final(estimator: Any, result: str) -> Any:
    """Follow a search to its best estimator and a pipeline to its last step, until one has the result."""
    while not hasattr(estimator, result):
        if hasattr(estimator, "best_estimator_"):
            estimator = estimator.best_estimator_
        elif hasattr(estimator, "steps"):
            estimator = estimator.steps[-1][1]
        else:
            name = type(estimator).__name__
            raise DataError(f"{name} has no `{result}` once it is fitted. Give an estimator that has.")
    return estimator


def fitted_result(
    given: Any, returns: pd.DataFrame, result: str, seed: int, options: dict[str, Any], held: pd.Series | None
) -> Any:
    """Fit a copy of the estimator, and give its attribute `result`."""
    estimator = copy.deepcopy(given)
    if options:
        estimator.set_params(**options)
    for part in _unseeded_parts(estimator):
        part.random_state = seed
    if held is not None:
        _give_holdings(estimator, held)
    for part in (estimator, *_parameters(estimator).values()):
        if hasattr(part, "steps"):  # so that a step which selects assets passes their names on
            part.set_output(transform="pandas")
    estimator.fit(returns)
    final = _final(estimator, result)
    names = getattr(final, "feature_names_in_", None)
    if result == WEIGHTS and final is not estimator and names is not None:
        return pd.DataFrame(getattr(final, result).reshape(-1, len(names)), columns=names)
    return getattr(final, result)
