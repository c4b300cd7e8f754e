"""The base class of the user's code: how it is called and seeded, and how its failures are reported."""

import hashlib
import inspect
import random
import traceback
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from portfolio_robust.chatter import chatter_diverted
from portfolio_robust.errors import MethodError, is_interruption
from portfolio_robust.usercode.estimators import fitted_result, is_estimator, is_unseeded

PROBLEM, SEED = "problem", "seed"


def is_code(given: Any) -> bool:
    return callable(given) or is_estimator(given)


def further_arguments(given: Any, options: Collection[str] = ()) -> dict[str, str]:
    """Give the names under which a function takes the problem and the seed, if it does.

    Those are arguments called `problem` and `seed`, or else the only two after the returns that have no default. An
    argument that `options` sets is neither.
    """
    if is_estimator(given):
        return {SEED: SEED} if is_unseeded(given) else {}
    try:
        _, *rest = inspect.signature(given).parameters.values()
    except ValueError:  # it takes nothing, or is compiled and does not say
        return {}
    rest = [parameter for parameter in rest if parameter.name not in options]
    required = [p.name for p in rest if p.default is p.empty and p.kind == p.POSITIONAL_OR_KEYWORD]
    if len(required) == 2 and set(required) != {PROBLEM, SEED}:
        return dict(zip((PROBLEM, SEED), required, strict=True))
    return {parameter.name: parameter.name for parameter in rest if parameter.name in (PROBLEM, SEED)}


@contextmanager
def global_seed(seed: int) -> Iterator[None]:
    """Seed the global generators, which many operators draw from, and leave them as they were found."""
    of_numpy, of_python = np.random.get_state(), random.getstate()  # noqa: NPY002
    np.random.seed(seed % 2**32)  # noqa: NPY002
    random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(of_numpy)  # noqa: NPY002
        random.setstate(of_python)


class Code:
    """A function or an estimator. It can be pickled, and then brings along what a worker needs to run it."""

    name: str

    def load(self) -> Any:
        """Give the function or the estimator itself."""
        raise NotImplementedError

    def fingerprint(self, *, as_released: bool = False) -> str:
        """Give a hash that changes with the code. `as_released` gives the one that folders before format 5 hold."""
        raise NotImplementedError

    def _place(self, frames: traceback.StackSummary) -> str:
        """Name the last line of the user's among these frames."""
        raise NotImplementedError

    def refusal(self, fault: str, remedy: str) -> MethodError:
        """Give the error for an answer that cannot be used, with the line at which the function begins."""
        return MethodError(f"{self.name} {fault} ({self._place(traceback.StackSummary())}). {remedy}")

    def explain(self, error: BaseException) -> str:
        """Describe an error, with the last line of the user's code that it passed through."""
        return f"{type(error).__name__}: {error} ({self._place(traceback.extract_tb(error.__traceback__))})"

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Report a failure within as this code's, and keep what it prints off standard output."""
        try:
            with chatter_diverted():
                yield
        except (Exception, SystemExit) as error:
            if is_interruption(error) or isinstance(error, MethodError):
                raise
            raise MethodError(self.explain(error)) from error

    def call(self, returns: pd.DataFrame, result: str, seed: int, options: dict[str, Any], problem: Any = None) -> Any:
        """Give the function's answer for these returns, or the attribute `result` of the estimator fitted to them."""
        given = self.load()
        seed %= 2**32  # all that scikit-learn and numpy's legacy seeds take
        if is_estimator(given):
            held = None if problem is None else problem.holdings
            return fitted_result(given, returns, result, seed, options, held)
        further = {SEED: seed} if problem is None else {SEED: seed, PROBLEM: problem}
        names = self.arguments_for(options, problem is not None)
        if names is None:
            return given(returns, problem, seed, **options)
        return given(returns, **{name: further[kind] for kind, name in names.items() if kind in further}, **options)

    def arguments_for(self, options: Collection[str], is_method: bool) -> dict[str, str] | None:
        """Give its `further_arguments`, or None if it takes the problem and the seed by their places."""
        return further_arguments(self.load(), options)


def joint_fingerprint(codes: Iterable[Code]) -> str:
    """Give one hash of several pieces of code. It is empty without any."""
    prints = "".join(code.fingerprint() for code in codes)
    return hashlib.sha256(prints.encode()).hexdigest() if prints else ""
