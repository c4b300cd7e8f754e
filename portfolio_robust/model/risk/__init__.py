"""Risk measures, a file for each. Losses are positive."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, TypeAdapter

from portfolio_robust.model.functions import Function, as_function
from portfolio_robust.model.risk.cvar import CVaR
from portfolio_robust.model.risk.function import FunctionMeasure
from portfolio_robust.model.risk.max_drawdown import MaxDrawdown
from portfolio_robust.model.risk.measure import Measure
from portfolio_robust.model.risk.semi_deviation import SemiDeviation
from portfolio_robust.model.risk.tracking_error import TrackingError
from portfolio_robust.model.risk.var import VaR
from portfolio_robust.model.risk.volatility import Volatility
from portfolio_robust.returns.inputs.forms import AS_STORED
from portfolio_robust.settings import Number, Section, one_of

MEASURES = {kind.name: kind for kind in (Volatility, SemiDeviation, CVaR, VaR, MaxDrawdown, TrackingError)}
VOLATILITY = Volatility()


_ALIASES = {"expected_shortfall": "cvar", "value_at_risk": "var"}
_NAME: TypeAdapter[str] = TypeAdapter(Annotated[str, one_of(MEASURES, _ALIASES)])

Level = Annotated[Number, Field(ge=0.5, lt=1)]


def measure_name(*others: str) -> BeforeValidator:
    """Give a validator of the measures' names, and of these."""
    return one_of([*MEASURES, *others], _ALIASES)


def make_measure(given: Function, level: float) -> Measure:
    """Give the measure of this name, or the one that is this function."""
    if isinstance(given, str) and given in MEASURES:
        return MEASURES[given](level)
    return FunctionMeasure(function=given)


def _risk(given: Any) -> Function:
    return as_function(given) or _NAME.validate_python(given)


class RiskSettings(Section):
    """The keys `risk` and `risk_level`."""

    risk: Annotated[Any, BeforeValidator(_risk), AS_STORED] = VOLATILITY.name
    risk_level: Level = 0.95

    @property
    def measure(self) -> Measure:
        return make_measure(self.risk, self.risk_level)
