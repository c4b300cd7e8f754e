"""A bootstrap that is the user's function: it is fitted to a window once, and then gives tables of returns."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from portfolio_robust.errors import MethodError
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.numerics.stream import Stream, uniforms
from portfolio_robust.returns.inputs.values import Computed
from portfolio_robust.usercode.code import global_seed

_CONTRACT = "It must give a function that takes a numpy Generator, and gives returns[period, asset] in decimals."
_OTHER_UNIT = 20  # times the window's volatility


class Simulation:
    """Scenarios that the user's function makes, in place of a bootstrap of the window."""

    def __init__(self, function: Computed, window: pd.DataFrame, fewest_periods: int) -> None:
        self._function, self._code = function, function.code
        self._window, self._fewest_periods = window, fewest_periods
        self._is_size_checked = False

    @cached_property
    def _sampler(self) -> Callable[[np.random.Generator], Any]:
        """The function that draws a table. It is fitted once, and the window's jobs share it."""
        if not callable(sampler := self._function.answer(self._window)):
            raise self._code.refusal(f"gives a {type(sampler).__name__}", _CONTRACT)
        return sampler

    def table(self, stream: Stream) -> Floats:
        """Draw `returns[period, asset]`."""
        seed, sampler = int(uniforms(stream, 1)[0] * 2**53), self._sampler
        try:
            with self._code.blamed(), global_seed(seed):
                answer = sampler(np.random.default_rng(seed))
        except MethodError as error:
            raise MethodError(f"drawing from {self._code.name} fails: {error}. Correct that.") from error
        table = self._checked(answer)
        if not self._is_size_checked:
            self._check_size(table)
        return table

    def _checked(self, answer: Any) -> Floats:
        assets = self._window.columns
        if isinstance(answer, pd.DataFrame) and not isinstance(answer.columns, pd.RangeIndex):
            if set(answer.columns) != set(assets):
                raise self._code.refusal("draws other assets than the window's", "Keep the window's columns.")
            answer = answer[assets]
        try:
            table = np.array(answer, np.float64, order="C")
        except (TypeError, ValueError):
            table = np.empty(0)
        if table.shape[1:] != assets.shape or len(table) < self._fewest_periods:
            wanted = f"{self._fewest_periods} or more periods of {len(assets)} assets"
            raise self._code.refusal(f"draws the shape {table.shape}, and not {wanted}", _CONTRACT)
        if not np.isfinite(table).all():
            asset = assets[np.isfinite(table).all(axis=0).argmin()]
            raise self._code.refusal(f"draws a return of {asset} that is NaN or infinite", "Give a number.")
        return table

    def _check_size(self, table: Floats) -> None:
        """Refuse draws that look like percent, to which models are often fitted."""
        drawn, usual = (np.median(np.abs(values).max(axis=0)) for values in (table, self._window.to_numpy()))
        if usual and drawn > _OTHER_UNIT * usual:
            fault = f"draws returns {drawn / usual:,.0f} times as large as the window's"
            raise self._code.refusal(fault, "If they are in percent, divide them by 100.")
        self._is_size_checked = True
