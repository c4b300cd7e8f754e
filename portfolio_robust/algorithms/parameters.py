"""The classes of the algorithms' settings, for programs that import them from here."""

from portfolio_robust.algorithms.baselines.markowitz import MarkowitzParameters
from portfolio_robust.algorithms.baselines.michaud import MichaudParameters
from portfolio_robust.algorithms.searches.gde3 import GDE3Parameters
from portfolio_robust.algorithms.searches.nsga2 import NSGA2Parameters
from portfolio_robust.algorithms.searches.settings import CrossoverParameters, MutationParameters
from portfolio_robust.algorithms.searches.smpso import SMPSOParameters
from portfolio_robust.algorithms.searches.spea2 import SPEA2Parameters

__all__ = [
    "CrossoverParameters",
    "GDE3Parameters",
    "MarkowitzParameters",
    "MichaudParameters",
    "MutationParameters",
    "NSGA2Parameters",
    "SMPSOParameters",
    "SPEA2Parameters",
]
