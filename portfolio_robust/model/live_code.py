"""Functions and estimators that live in memory: telling whether they have changed, and carrying them to workers.

A pickle cannot tell, as it has line numbers, a notebook's temporary file names, and only the name of what is imported.
"""

import copy
import copyreg
import hashlib
import sys
import sysconfig
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from portfolio_robust.errors import DataError

_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_INSTALLED = {"site-packages", "dist-packages"}
_PYTHONS_OWN = ("_abc_impl", "__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "__slotnames__")
_registering = threading.Lock()


def is_estimator(given: Any) -> bool:
    return callable(getattr(given, "fit", None))


def name_of(given: Any) -> str:
    """Give the name of a function, of the one inside a `partial`, or of an object's class."""
    return getattr(getattr(given, "func", given), "__name__", type(given).__name__)


def check_instance(given: Any) -> None:
    if isinstance(given, type):
        raise ValueError(f"{given.__name__} is a class. Give an instance of it: {given.__name__}().")


@dataclass(frozen=True)
class Fitted:
    """An estimator in the manner of scikit-learn, as a function of a window. The estimator itself is never fitted."""

    estimator: Any
    result: str  # the attribute that fitting sets

    def __call__(self, window: pd.DataFrame, **parameters: Any) -> Any:
        own = copy.deepcopy(self.estimator)
        if parameters:
            own.set_params(**parameters)
        own.fit(window)
        if not hasattr(own, self.result):
            raise DataError(f"{name_of(own)} has no `{self.result}` once it is fitted. Give an estimator that has.")
        return getattr(own, self.result)


def _is_library(module: ModuleType | None) -> bool:
    """Tell whether a module is installed, as against the user's own script, notebook or project."""
    if module is None or module.__name__ == "__main__":
        return False
    file = getattr(module, "__file__", None)
    if file is None or module.__name__.partition(".")[0] == "portfolio_robust":
        return file is not None or module.__spec__ is not None
    return bool(_INSTALLED & set(Path(file).parts)) or Path(file).is_relative_to(sysconfig.get_path("stdlib"))


def _library_name(thing: Any) -> str | None:
    """Give the name under which an installed module has this class or function, if one does."""
    module, name = sys.modules.get(str(getattr(thing, "__module__", ""))), getattr(thing, "__qualname__", None)
    if module is None or not isinstance(name, str) or not _is_library(module):
        return None
    is_its_own = isinstance(thing, type) or getattr(module, name, None) is thing
    return f"{module.__name__}.{name}" if is_its_own else None


def _global_names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _global_names(constant)


def _parts_of_function(function: FunctionType) -> list[Any]:
    cells = []
    for cell in function.__closure__ or ():
        try:
            cells.append(cell.cell_contents)
        except ValueError:  # a variable that has no value yet
            cells.append(None)
    known = {} if _is_library(sys.modules.get(function.__globals__.get("__name__", ""))) else function.__globals__
    used = {name: known[name] for name in _global_names(function.__code__) if name in known}
    return [function.__code__, function.__defaults__, function.__kwdefaults__, vars(function), cells, used]


def _state_of(thing: Any) -> list[Any]:
    """Give what pickling would keep of an object."""
    reducer = copyreg.dispatch_table.get(type(thing))
    try:
        reduced = reducer(thing) if reducer else thing.__reduce_ex__(4)
    except TypeError:
        return [type(thing)]
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


class _Walk:
    """Goes through an object, the user's code that it calls, and the data that those use."""

    def __init__(self) -> None:
        self.own_modules: dict[ModuleType, None] = {}
        self._seen: dict[int, tuple[str, Any]] = {}  # each keeps its object, whose id could otherwise be used again

    def digest(self, thing: Any) -> str:
        if type(thing) in _PLAIN:
            return repr(thing)
        if id(thing) not in self._seen:
            self._seen[id(thing)] = "itself", thing
            parts = [self.digest(part) for part in self._parts(thing)]
            text = "\0".join([type(thing).__name__, *(sorted(parts) if isinstance(thing, set | frozenset) else parts)])
            self._seen[id(thing)] = hashlib.sha256(text.encode()).hexdigest(), thing
        return self._seen[id(thing)][0]

    def _note(self, module: ModuleType | None) -> None:
        if module is not None and not _is_library(module) and sys.modules.get(module.__name__) is module:
            self.own_modules[module] = None

    def _parts(self, thing: Any) -> list[Any]:
        if isinstance(thing, ModuleType):
            self._note(thing)
            names = [] if _is_library(thing) else [name for name in vars(thing) if not name.startswith("__")]
            return [thing.__name__, {name: vars(thing)[name] for name in names}]
        if type(thing) in (list, tuple, set, frozenset):
            return list(thing)
        if type(thing) is dict:
            return [part for pair in thing.items() for part in pair]
        if isinstance(thing, pd.DataFrame | pd.Series):
            return [thing.to_numpy(), *(axis.to_numpy() for axis in thing.axes)]
        if isinstance(thing, np.ndarray):
            content = thing.tolist() if thing.dtype.hasobject else hashlib.sha256(thing.tobytes()).digest()
            return [str(thing.dtype), thing.shape, content]
        if isinstance(thing, CodeType):
            return [thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames, thing.co_exceptiontable]
        return self._parts_of_code(thing) if callable(thing) else self._parts_of_other(thing)

    def _parts_of_code(self, thing: Any) -> list[Any]:
        if name := _library_name(thing):
            return [name]
        self._note(sys.modules.get(str(getattr(thing, "__module__", ""))))
        if isinstance(thing, type):
            members = {name: own for name, own in vars(thing).items() if name not in _PYTHONS_OWN}
            return [thing.__name__, thing.__bases__, members]
        return _parts_of_function(thing) if isinstance(thing, FunctionType) else self._parts_of_other(thing)

    def _parts_of_other(self, thing: Any) -> list[Any]:
        for inner in ("__wrapped__", "fget"):  # of a cached or compiled function, a static method or a property
            if isinstance(function := getattr(thing, inner, None), FunctionType):
                return [function]
        return _state_of(thing)


def digest_of(thing: Any) -> str:
    """Give a hash that is the same in every session, unless the code or the data that it uses have changed.

    An estimator that is installed counts with its library's version. Other installed code counts by its name.
    """
    library = sys.modules.get(type(thing).__module__.partition(".")[0])
    return _Walk().digest([thing, str(getattr(library, "__version__", ""))])


def pickled(thing: Any) -> bytes:
    """Pickle an object with the code of the user's own modules, which a worker may lack or have in another version."""
    walk = _Walk()
    walk.digest(thing)
    with _registering:
        known = cloudpickle.list_registry_pickle_by_value()
        added = [module for module in walk.own_modules if module.__name__ not in known]
        try:
            for module in added:
                cloudpickle.register_pickle_by_value(module)
            return cloudpickle.dumps(thing)
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)
