"""Telling whether an object has changed: a walk through its code, the user's code that it calls, and their data.

A pickle cannot tell, as it has line numbers, a notebook's temporary file names, and only the name of what is imported.
Where the walk is unsure, it counts a thing in, so that a change is rather seen than missed.
"""

import copyreg
import dis
import hashlib
import importlib.util
import re
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import pairwise
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_INSTALLED = {"site-packages", "dist-packages"}
_FIRST_LINE = "__firstlineno__"  # of a class, since Python 3.13
_PYTHONS_OWN = ("_abc_impl", "__dict__", "__weakref__", "__module__", "__doc__", _FIRST_LINE, "__slotnames__")
_ANNOTATIONS = ("__annotate_func__", "__annotations_cache__")  # since Python 3.14; they refer to that line


def _is_installed(file: str) -> bool:
    return bool(_INSTALLED & set(Path(file).parts)) or Path(file).is_relative_to(sysconfig.get_path("stdlib"))


def _is_library(module: ModuleType | None) -> bool:
    """Tell whether a module is installed, as against the user's own script, notebook or project."""
    if module is None or module.__name__ == "__main__":
        return False
    file = getattr(module, "__file__", None)
    if file is None or module.__name__.partition(".")[0] == "portfolio_robust":
        return file is not None or module.__spec__ is not None
    return _is_installed(file)


def _library_name(thing: Any) -> str | None:
    """Give the name under which an installed module has this class or function, if one does."""
    module, name = sys.modules.get(str(getattr(thing, "__module__", ""))), getattr(thing, "__qualname__", None)
    if module is None or not isinstance(name, str) or not _is_library(module):
        return None
    if not isinstance(thing, type) and getattr(module, name, None) is not thing:
        return None
    # Stored hashes name our searches without their folder.
    return f"{module.__name__}.{name}".replace("portfolio_robust.algorithms.searches.", "portfolio_robust.algorithms.")


def _codes(code: CodeType) -> Iterator[CodeType]:
    """Give this code, and that of the functions and classes within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _operands(code: CodeType, *operations: str) -> list[Any]:
    return [step.argval for inner in _codes(code) for step in dis.get_instructions(inner) if step.opname in operations]


def _texts(code: CodeType) -> list[str]:
    return [constant for inner in _codes(code) for constant in inner.co_consts if isinstance(constant, str)]


def _mentions(code: CodeType, *names: str) -> bool:
    return any(name in inner.co_names for inner in _codes(code) for name in names)


def _names_in_queries(code: CodeType) -> list[str]:
    """Find the variables that only a text names, as in `returns.query("gold > @limit")` or `globals()["limit"]`."""
    pattern = r"\w+" if _mentions(code, "globals", "eval") else r"@(\w+)"
    return [name for text in _texts(code) for name in re.findall(pattern, text)]


def _is_users_package(name: str) -> bool:
    """Tell whether a top-level name imports the user's own code, without importing it."""
    if name in sys.modules:
        return not _is_library(sys.modules[name])
    spec = importlib.util.find_spec(name)
    if spec is None:
        return False
    places = [spec.origin] if spec.has_location else spec.submodule_search_locations or ()
    return any(place and not _is_installed(place) for place in places)


def _imported_within(function: FunctionType) -> dict[str, ModuleType]:
    """Import those of the user's modules that the function imports once it is called."""
    names = _operands(function.__code__, "IMPORT_NAME")
    if _mentions(function.__code__, "import_module", "__import__"):
        names += [text for text in _texts(function.__code__) if re.fullmatch(r"\w[\w.]*", text)]
    if package := function.__globals__.get("__package__"):  # an import may be relative
        names += [f"{package}.{name}".rstrip(".") for name in names]
    members = _operands(function.__code__, "IMPORT_FROM")
    found: dict[str, ModuleType] = {}
    for name in names:
        with suppress(ImportError, ValueError):  # then the call fails too, or does without it
            if _is_users_package(name.partition(".")[0]):
                __import__(name, fromlist=members)
                parts = name.split(".")
                paths = [".".join(parts[: count + 1]) for count in range(len(parts))]
                paths += [f"{name}.{member}" for member in members]
                found |= {path: sys.modules[path] for path in paths if path in sys.modules}
    return found


def _contents_of_cells(function: FunctionType) -> list[Any]:
    contents = []
    for cell in function.__closure__ or ():
        try:
            contents.append(cell.cell_contents)
        except ValueError:  # a variable that has no value yet
            contents.append(None)
    return contents


def _parts_of_bytecode(code: CodeType) -> list[Any]:
    if _FIRST_LINE not in code.co_names:
        return [code.co_code, code.co_consts, code.co_names, code.co_varnames, code.co_exceptiontable]
    steps = pairwise(step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    return [(step.opname, step.argval) for step, following in steps if following.argval != _FIRST_LINE]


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


class Walk:
    """Gives digests, and notes on its way what a copy of the object needs beyond a plain pickle.

    `as_released` repeats the walk of the releases before format 5, whose hashes their folders hold.
    """

    def __init__(self, *, as_released: bool = False) -> None:
        self.users_modules: dict[ModuleType, None] = {}
        self.imported: dict[str, ModuleType] = {}  # by name, those of them that a function imports once it is called
        self.queried: list[tuple[FunctionType, dict[str, Any]]] = []  # the variables that only its texts name
        self._as_released = as_released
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
            self.users_modules[module] = None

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
            return _parts_of_bytecode(thing)
        return self._parts_of_code(thing) if callable(thing) else self._parts_of_other(thing)

    def _parts_of_code(self, thing: Any) -> list[Any]:
        if name := _library_name(thing):
            return [name]
        self._note(sys.modules.get(str(getattr(thing, "__module__", ""))))
        if isinstance(thing, type):
            members = {name: member for name, member in vars(thing).items() if name not in _PYTHONS_OWN + _ANNOTATIONS}
            return [thing.__name__, thing.__bases__, members]
        return self._parts_of_function(thing) if isinstance(thing, FunctionType) else self._parts_of_other(thing)

    def _parts_of_function(self, function: FunctionType) -> list[Any]:
        code, known = function.__code__, function.__globals__
        if _is_library(sys.modules.get(known.get("__name__", ""))):
            known = {}
        used = {name: known[name] for inner in _codes(code) for name in inner.co_names if name in known}
        if known and not self._as_released:
            variables = _operands(code, "LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")  # and not attributes
            queried = {name: known[name] for name in _names_in_queries(code) if name in known}
            imported = _imported_within(function)
            used = {name: value for name, value in used.items() if name in variables} | queried
            used |= {f"import {name}": module for name, module in imported.items()}
            self.imported |= imported
            self.queried.append((function, queried))
        cells = _contents_of_cells(function)
        return [code, function.__defaults__, function.__kwdefaults__, vars(function), cells, used]

    def _parts_of_other(self, thing: Any) -> list[Any]:
        # A wrapper that has arguments, or that the user wrote, is more than the function in it.
        has_state = isinstance(thing, partial | MethodType) or not _library_name(type(thing))
        for inner in ("__wrapped__", "fget"):  # of a cached or compiled function, a static method or a property
            function = getattr(thing, inner, None)
            if isinstance(function, FunctionType) or (isinstance(function, partial) and not self._as_released):
                return [function, *_state_of(thing)] if has_state and not self._as_released else [function]
        return _state_of(thing)


def digest_of(thing: Any, *, as_released: bool = False) -> str:
    """Give a hash that is the same in every session, unless the code or the data that it uses have changed.

    An estimator that is installed counts with its library's version. Other installed code counts by its name.
    """
    library = sys.modules.get(type(thing).__module__.partition(".")[0])
    return Walk(as_released=as_released).digest([thing, str(getattr(library, "__version__", ""))])
