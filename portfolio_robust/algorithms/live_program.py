"""A function or an estimator that came as an object, and takes the place of a `Program`."""

import inspect
import pickle
import traceback
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import pandas as pd

from portfolio_robust.errors import ConfigError
from portfolio_robust.model.live_code import Fitted, check_instance, digest_of, is_estimator, name_of, pickled
from portfolio_robust.returns.in_memory import IN_MEMORY, ObjectName

_FURTHER = ("problem", "seed")


def _unseeded(estimator: Any) -> list[str]:
    """List the parameters by which an estimator would draw other random numbers in every run."""
    parameters = estimator.get_params(deep=True) if hasattr(estimator, "get_params") else {}
    return [key for key, value in parameters.items() if key.endswith("random_state") and value is None]


def further_arguments(function: Any, options: Collection[str] = ()) -> dict[str, str]:
    """Give the names under which a function takes the problem and the seed, if it does. Its `options` are neither.

    They are called so, or else they are the two arguments after the returns, without defaults.
    """
    if is_estimator(function):
        return {"seed": "seed"} if _unseeded(function) else {}
    rest = [own for own in list(inspect.signature(function).parameters.values())[1:] if own.name not in options]
    required = [own.name for own in rest if own.default is own.empty and own.kind == own.POSITIONAL_OR_KEYWORD]
    if len(required) == len(_FURTHER) and set(required) != set(_FURTHER):
        return dict(zip(_FURTHER, required, strict=True))
    return {own.name: own.name for own in rest if own.name in _FURTHER}


class CodeName(ObjectName):
    """Takes the place of FILE.py:NAME, and carries its function or estimator."""

    @classmethod
    def of(cls, given: Any) -> Self:
        check_instance(given)
        return cls.carrying(IN_MEMORY + name_of(given), given)


def _fit(estimator: Any, returns: pd.DataFrame, seed: int | None = None, **options: Any) -> Any:
    return Fitted(estimator, "weights_")(returns, **dict.fromkeys(_unseeded(estimator), seed) | options)


@dataclass(frozen=True)
class LiveProgram:
    """A copy that was taken as the run began, so that all jobs run what was hashed, here as on any worker."""

    name: str
    content: bytes
    digest: str

    @classmethod
    def of(cls, name: str) -> "LiveProgram":
        if not isinstance(name, CodeName):
            raise ConfigError(f"'{name}' was an object, which a file cannot hold. Give it to `run` from Python again.")
        try:
            return cls(name_of(name.carried), pickled(name.carried), digest_of(name.carried))
        except (TypeError, ValueError, AttributeError, RecursionError, pickle.PicklingError) as error:
            raise ConfigError(
                f"{name_of(name.carried)} cannot be copied for the workers: {error}. Open files and connections "
                "inside the function, and not outside it."
            ) from None

    def __reduce__(self) -> tuple[Any, ...]:
        return LiveProgram, (self.name, self.content, self.digest)

    @cached_property
    def given(self) -> Any:
        return pickle.loads(self.content)

    def function(self) -> Callable[..., Any]:
        return partial(_fit, self.given) if is_estimator(self.given) else self.given

    def explain(self, error: BaseException) -> str:
        """Give the error, with the line of the function that it came through."""
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.name == self.name]
        return f"{type(error).__name__}: {error} (in {self.name}{''.join(lines[-1:])})"
