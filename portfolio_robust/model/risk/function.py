"""A measure that is the user's `function(weights, returns)`."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from portfolio_robust.errors import MethodError
from portfolio_robust.model.functions import Function, function_name
from portfolio_robust.model.risk.measure import Measure
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.returns.inputs.values import Computed
from portfolio_robust.usercode.code import Code

_ASSETS, _HELD, _CARRY = "assets", "held", "carry"  # the further arguments that it may ask for
_SHAPES = "It gets weights[portfolio, asset] and returns[period, asset]. Give one number for each portfolio."


@dataclass(frozen=True, eq=False)
class FunctionMeasure(Measure):
    """A risk measure that is the user's function of weights and returns."""

    name = "function"
    is_function = True

    function: Function = field(kw_only=True)
    assets: Sequence[str] = ()
    held: Floats | None = None

    @property
    def noun(self) -> str:  # type: ignore[override]
        return function_name(self.function)

    def unit(self, period: str) -> str:
        return "on the window"

    def in_window(self, assets: Sequence[str], held: Floats | None = None) -> Self:
        return replace(self, assets=assets, held=np.zeros(len(assets)) if held is None else held)

    @property
    def _code(self) -> Code:
        assert isinstance(self.function, Computed)
        return self.function.code

    @cached_property
    def _call(self) -> Callable[..., Any]:
        return self._code.load()

    @cached_property
    def _asked_for(self) -> list[str]:
        try:
            names = list(inspect.signature(self._call).parameters)[2:]
        except ValueError:  # it is compiled, and does not say
            return []
        return [name for name in names if name in (_ASSETS, _HELD, _CARRY)]

    @property
    def uses_holdings(self) -> bool:
        return _HELD in self._asked_for

    def of_portfolios(self, weights: Floats, returns: Floats, carry: Floats) -> Floats:
        """Call the function for a risk of each row. It gets copies, so it may change them."""
        if not len(weights):
            return np.empty(0)
        offered: dict[str, Any] = {_ASSETS: self.assets, _HELD: self.held, _CARRY: carry}
        further = {name: list(self.assets) if name == _ASSETS else offered[name].copy() for name in self._asked_for}
        try:
            with self._code.blamed():
                answer = self._call(weights.copy(), returns.copy(), **further)
        except MethodError as error:
            raise MethodError(f"{self.noun} fails: {error}. {_SHAPES}") from error
        return self._checked(answer, weights)

    def _checked(self, answer: Any, weights: Floats) -> Floats:
        try:
            values = np.asarray(answer, np.float64)
        except (TypeError, ValueError):
            values = None
        if values is None or answer is None:
            raise self._code.refusal(f"gives a {type(answer).__name__}", _SHAPES)
        if values.shape not in ((len(weights),), (len(weights), 1)):
            raise self._code.refusal(f"gives the shape {values.shape} for {len(weights)} portfolios", _SHAPES)
        values = values.ravel()
        if not np.isfinite(values).all():
            row = int(np.isfinite(values).argmin())
            largest = np.argsort(-np.abs(weights[row]))[:3]
            held = ", ".join(f"{self.assets[a]} {weights[row, a]:.0%}" for a in largest if weights[row, a]) or "cash"
            fault = f"gives {values[row]} for a portfolio with {held}".replace("gives nan", "gives NaN")
            raise self._code.refusal(fault, "Give every portfolio a finite number, if need be a very bad one.")
        return values
