"""Robust portfolio optimization and its backtests. The API is what `__all__` names; see docs/reference/api.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.5.0"

# Imported on first use, so that the command line starts without numba, pandas or pymoo.
_HOMES = {
    "read_returns": "api",
    "run": "api",
    "stats": "api",
    "backtest": "api",
    "frontier": "api",
    "PortfolioProblem": "model.problem",
    "Constraints": "model.constraints",
    "NSGA2": "algorithms.searches.nsga2",
    "SPEA2": "algorithms.searches.spea2",
    "SMPSO": "algorithms.searches.smpso",
    "GDE3": "algorithms.searches.gde3",
    "StockAdapter": "algorithms.searches.stock",
    "Estimation": "model.choices",
    "NSGA2Parameters": "algorithms.searches.nsga2",
    "SPEA2Parameters": "algorithms.searches.spea2",
    "SMPSOParameters": "algorithms.searches.smpso",
    "GDE3Parameters": "algorithms.searches.gde3",
    "PaperOperators": "algorithms.operators",
    "SparseOperators": "algorithms.sparse_operators",
    "InputError": "errors",
    "RunError": "errors",
}
__all__ = list(_HOMES)


if TYPE_CHECKING:  # editors and type checkers see these, and report any other name
    from portfolio_robust.algorithms.operators import PaperOperators as PaperOperators
    from portfolio_robust.algorithms.searches.gde3 import GDE3 as GDE3
    from portfolio_robust.algorithms.searches.gde3 import GDE3Parameters as GDE3Parameters
    from portfolio_robust.algorithms.searches.nsga2 import NSGA2 as NSGA2
    from portfolio_robust.algorithms.searches.nsga2 import NSGA2Parameters as NSGA2Parameters
    from portfolio_robust.algorithms.searches.smpso import SMPSO as SMPSO
    from portfolio_robust.algorithms.searches.smpso import SMPSOParameters as SMPSOParameters
    from portfolio_robust.algorithms.searches.spea2 import SPEA2 as SPEA2
    from portfolio_robust.algorithms.searches.spea2 import SPEA2Parameters as SPEA2Parameters
    from portfolio_robust.algorithms.searches.stock import StockAdapter as StockAdapter
    from portfolio_robust.algorithms.sparse_operators import SparseOperators as SparseOperators
    from portfolio_robust.api import backtest as backtest
    from portfolio_robust.api import frontier as frontier
    from portfolio_robust.api import read_returns as read_returns
    from portfolio_robust.api import run as run
    from portfolio_robust.api import stats as stats
    from portfolio_robust.errors import InputError as InputError
    from portfolio_robust.errors import RunError as RunError
    from portfolio_robust.model.choices import Estimation as Estimation
    from portfolio_robust.model.constraints import Constraints as Constraints
    from portfolio_robust.model.problem import PortfolioProblem as PortfolioProblem
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
