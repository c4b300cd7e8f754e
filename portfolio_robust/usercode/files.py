"""Code in a file, read once and carried to the workers, so that all of them run the bytes that were hashed."""

import ast
import hashlib
import importlib.util
import linecache
import sys
import threading
import traceback
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from portfolio_robust.chatter import chatter_diverted
from portfolio_robust.errors import ConfigError, suggestion
from portfolio_robust.usercode.code import Code, is_code
from portfolio_robust.usercode.estimators import is_estimator, unfitted

_importing = threading.RLock()
_imported: dict[str, ModuleType] = {}  # by the code's hash


class _Script(NamedTuple):
    """A file of the user's code, as it was when the run began."""

    path: str
    text: str


def _read(path: Path) -> _Script:
    try:
        return _Script(str(path.absolute()), importlib.util.decode_source(path.read_bytes()))
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}. Correct the path, which is relative to the config.") from None
    except (UnicodeError, SyntaxError):
        raise ConfigError(f"{path}: it is not UTF-8 text. Save it as UTF-8.") from None


def _installed_at(module: str) -> str | None:
    try:
        spec = importlib.util.find_spec(module)
    except (ImportError, ValueError):
        return None
    return spec.origin if spec else None


def _gather_helpers(source: _Script, seen: set[str], helpers: dict[str, _Script]) -> None:
    """Add to `helpers` the files beside the script that it imports, each after those that it imports in turn."""
    try:
        nodes = list(ast.walk(ast.parse(source.text, source.path)))
    except (SyntaxError, ValueError) as error:
        raise ConfigError(f"{source.path}, line {getattr(error, 'lineno', 1)}: {error.args[0]}. Correct it.") from None
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
    for name in names:
        path = Path(source.path).with_name(f"{name}.py")
        # A file named like an installed module must not replace that for the whole process.
        if str(path) not in seen and path.is_file() and _installed_at(name) in (None, str(path)):
            seen.add(str(path))
            _gather_helpers(helper := _read(path), seen, helpers)
            helpers[name] = helper


def _execute(name: str, source: _Script) -> ModuleType:
    sys.modules[name] = module = ModuleType(name)
    module.__file__ = source.path
    linecache.cache[source.path] = (len(source.text), None, source.text.splitlines(True), source.path)
    exec(compile(source.text, source.path, "exec", dont_inherit=True), vars(module))
    return module


def names_code(text: str) -> bool:
    """Tell whether a text is written as FILE.py:NAME or MODULE:NAME."""
    place, _, name = text.rpartition(":")
    return bool(place) and name.isidentifier()


@dataclass(frozen=True)
class FileCode(Code):
    """A function in a file, with the text of that file and of the files beside it that it imports."""

    name: str  # of the function
    main: _Script
    helpers: dict[str, _Script]
    installed_as: str | None = None  # such a module is imported by each worker, and not carried

    @classmethod
    def read(cls, reference: str, folder: Path) -> "FileCode":
        """Read the code that FILE.py:NAME or MODULE:NAME names. A file is relative to `folder`."""
        place, _, name = reference.rpartition(":")
        path = folder / (Path(place).expanduser() if place.endswith(".py") else f"{place}.py")
        if place.endswith(".py") or path.is_file():
            main = _read(path)
            helpers: dict[str, _Script] = {}
            _gather_helpers(main, {main.path}, helpers)
            return cls(name, main, helpers)
        if not (origin := _installed_at(place)) or not origin.endswith(".py"):
            raise ConfigError(f"no Python module '{place}' is installed. Install it, or name a file: FILE.py:{name}.")
        return cls(name, _read(Path(origin)), {}, place)

    def fingerprint(self, *, as_released: bool = False) -> str:
        texts = [self.main.text, *(helper.text for helper in self.helpers.values())]
        return hashlib.sha256("\0".join(texts).encode()).hexdigest()

    def _module(self) -> ModuleType:
        if self.installed_as:
            module = importlib.import_module(self.installed_as)
            if _read(Path(str(module.__file__))).text != self.main.text:
                raise ConfigError(f"{module.__file__} differs from the code that the run began with. Install that.")
            return module
        with _importing:
            if (key := self.fingerprint() + self.main.path) not in _imported:
                for name, helper in self.helpers.items():
                    _execute(name, helper)
                _imported[key] = _execute(f"_entrant_{key[:16]}", self.main)
            return _imported[key]

    def load(self) -> Any:
        """Run the file, once in each process."""
        try:
            with chatter_diverted():
                module = self._module()
        except (Exception, SystemExit) as error:
            raise ConfigError(f"importing it fails: {self.explain(error)}. Correct that.") from None
        if not is_code(found := getattr(module, self.name, None)):
            names = [name for name, item in vars(module).items() if callable(item) and not name.startswith("_")]
            advice = suggestion(self.name, names) if names else "Define it."
            raise ConfigError(f"{self.main.path} has no function '{self.name}'. {advice}")
        return unfitted(found) if is_estimator(found) else found

    def arguments_for(self, options: Collection[str], is_method: bool) -> dict[str, str] | None:
        return None if is_method else super().arguments_for(options, is_method)

    def _place(self, frames: traceback.StackSummary) -> str:
        paths = {source.path for source in (self.main, *self.helpers.values())}
        places = [(frame.filename, frame.lineno) for frame in frames if frame.filename in paths]
        starts = (node.lineno for node in ast.parse(self.main.text).body if getattr(node, "name", None) == self.name)
        path, line = places[-1] if places else (self.main.path, next(starts, 1))
        return f"{Path(path).name}, line {line}"
