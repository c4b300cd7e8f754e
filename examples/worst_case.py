"""Portfolios that are best if the means turn out as badly as is plausible. It needs `pip install skfolio`."""

import numpy as np
import pandas as pd
from skfolio.optimization import MeanRisk, ObjectiveFunction
from skfolio.uncertainty_set import EmpiricalMuUncertaintySet

from portfolio_robust import PortfolioProblem


def worst_case(returns: pd.DataFrame, problem: PortfolioProblem, seed: int, volatility: float = 0.1) -> np.ndarray:
    """Give the most return within that volatility a year, for the worst means in their 95% confidence ellipsoid."""
    ellipsoid = EmpiricalMuUncertaintySet(confidence_level=0.95, diagonal=False)  # its default ignores correlations
    return (
        MeanRisk(
            objective_function=ObjectiveFunction.MAXIMIZE_RETURN,
            max_standard_deviation=volatility / 12**0.5,
            max_weights=problem.constraints.max_weight,
            mu_uncertainty_set_estimator=ellipsoid,
        )
        .fit(returns)
        .weights_
    )
