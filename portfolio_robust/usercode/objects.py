"""Code that came as an object, and its copy for the workers."""

import io
import pickle
import sys
import threading
import traceback
import uuid
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cloudpickle

from portfolio_robust.errors import ConfigError, MethodError
from portfolio_robust.usercode.code import Code
from portfolio_robust.usercode.estimators import is_estimator, unfitted
from portfolio_robust.usercode.fingerprint import Walk, digest_of

PYTHON = "{}.{}".format(*sys.version_info)  # whose bytecode a copy holds
_THIS_PROCESS = uuid.uuid4().hex
_registering = threading.Lock()


def name_of(given: Any) -> str:
    """Give the name of a function, of the one inside a `partial`, or of an object's class."""
    return getattr(getattr(given, "func", given), "__name__", type(given).__name__)


def _cached_property(function: Any, name: str | None) -> cached_property:
    made = cached_property(function)
    made.attrname = name
    return made


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, cached_property):  # before Python 3.12 it holds a lock
            return _cached_property, (thing.func, thing.attrname)
        return super().reducer_override(thing)


def _pickled(thing: Any) -> bytes:
    """Pickle an object with the code of the user's own modules, which a worker may lack or have in another version."""
    walk, content = Walk(), io.BytesIO()
    walk.digest(thing)
    with _registering:
        known = cloudpickle.list_registry_pickle_by_value()
        added = [module for module in walk.users_modules if module.__name__ not in known]
        try:
            for module in added:
                cloudpickle.register_pickle_by_value(module)
            _Pickler(content).dump((thing, walk.imported, [pair for pair in walk.queried if pair[1]]))
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)
    return content.getvalue()


class _InMemory(Code):
    def _place(self, frames: traceback.StackSummary) -> str:
        lines = [f", line {frame.lineno}" for frame in frames if frame.name == self.name]
        if not lines and (start := getattr(self.load(), "__code__", None)):
            lines = [f", line {start.co_firstlineno}"]
        return f"in {self.name}{''.join(lines[-1:])}"


class ObjectCode(_InMemory):
    """The user's very object. It is copied when it goes to a worker, or by `copied`."""

    def __init__(self, given: Any) -> None:
        self.name = name_of(given)
        self._as_given = given
        self._given = unfitted(given) if is_estimator(given) else given

    def load(self) -> Any:
        return self._given

    def fingerprint(self, *, as_released: bool = False) -> str:
        return digest_of(self._as_given if as_released else self._given, as_released=as_released)

    def copied(self) -> "Code":
        """Give a copy, so that all jobs run what is there now, here as on any worker."""
        try:
            prints = self.fingerprint(), self.fingerprint(as_released=True)
            return _Copy(self.name, _pickled(self._given), prints, PYTHON, _THIS_PROCESS)
        except (TypeError, ValueError, AttributeError, RecursionError, pickle.PicklingError) as error:
            raise ConfigError(
                f"{self.name} cannot be copied for the workers: {error}. Open files and connections inside the "
                "function, and not outside it."
            ) from None

    def __reduce__(self) -> tuple[Any, ...]:
        return self._copy.__reduce__()  # type: ignore[return-value]

    @cached_property
    def _copy(self) -> Code:
        return self.copied()


@dataclass(frozen=True)
class _Copy(_InMemory):
    name: str
    content: bytes
    fingerprints: tuple[str, str]  # today's, and as released
    python: str
    process: str  # that it was made in

    def __reduce__(self) -> tuple[Any, ...]:
        return _Copy, (self.name, self.content, self.fingerprints, self.python, self.process)

    def fingerprint(self, *, as_released: bool = False) -> str:
        return self.fingerprints[as_released]

    @cached_property
    def _unpickled(self) -> tuple[Any, dict[str, Any]]:
        if self.python != PYTHON:  # another version's bytecode would crash this process
            raise MethodError(other_python(self.name, PYTHON, self.python))
        given, imported, queried = pickle.loads(self.content)
        for function, variables in queried:
            function.__globals__.update(variables)
        return given, imported

    def load(self) -> Any:
        given, imported = self._unpickled
        if self.process != _THIS_PROCESS:  # the user's own process keeps its modules
            sys.modules.update(imported)
        return given


def other_python(name: str, of_worker: str, of_user: str = PYTHON) -> str:
    return (
        f"{name} is an object of Python {of_user}, which a worker with Python {of_worker} cannot run. Start the "
        f"workers with Python {of_user}, or put the code in a file and name it as FILE.py:NAME."
    )
