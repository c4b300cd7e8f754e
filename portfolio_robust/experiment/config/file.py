"""Reading a YAML config, and `--set` overrides.

Scalars stay text until a setting says what they are. YAML's own typing would turn the ticker NO into false
and 0700 into 448, and would leave 1e-3 a string.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml

from portfolio_robust.errors import ConfigError, suggestion
from portfolio_robust.experiment.config import Config
from portfolio_robust.returns.reading.delimited import marked_encoding
from portfolio_robust.settings import KeyPath, PlainText, dotted
from portfolio_robust.shipped import shipped_files

MOST_CONFIG_BYTES = 1_000_000
MOST_VALUES = 200_000  # with aliases expanded
MOST_DEPTH = 20
_NULLS = ("", "~", "null", "Null", "NULL")


class _Reader:
    """Turns YAML into dicts, lists and text, and notes where each key was set."""

    def __init__(self) -> None:
        self.places: dict[KeyPath, str] = {}
        self._values_left = MOST_VALUES

    def read(self, text: str, source: str, path: KeyPath = ()) -> Any:
        try:
            node = yaml.compose(text, Loader=yaml.BaseLoader)
        except RecursionError:
            raise ConfigError(f"{source}: it nests deeper than the limit of {MOST_DEPTH}. Flatten it.") from None
        except yaml.YAMLError as error:
            mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None) or error
            raise ConfigError(
                f"{source}{f', line {mark.line + 1}' if mark else ''}: not valid YAML: {problem}. Indent with "
                "spaces, and put text that has special characters in single quotes."
            ) from None
        return None if node is None else self._plain(node, source, path)

    def _place(self, node: yaml.Node, source: str) -> str:
        return source if source.startswith("--set") else f"{source}, line {node.start_mark.line + 1}"

    def _plain(self, node: yaml.Node, source: str, path: KeyPath) -> Any:
        self._values_left -= 1
        if self._values_left < 0 or len(path) > MOST_DEPTH:
            raise ConfigError(
                f"{source}: with its aliases expanded it is over the limit of {MOST_VALUES:,} values or "
                f"{MOST_DEPTH} levels. Remove the nested aliases."
            )
        self.places[path] = self._place(node, source)
        if isinstance(node, yaml.ScalarNode):
            is_list_item = bool(path) and isinstance(path[-1], int)  # NULL may be a ticker
            if node.style is not None:
                return node.value
            return None if node.value in _NULLS and not is_list_item else PlainText(node.value)
        if isinstance(node, yaml.SequenceNode):
            return [self._plain(item, source, (*path, number)) for number, item in enumerate(node.value)]
        stated: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise ConfigError(f"{self._place(key, source)}: a key must be a plain word. Correct it.")
            here = (*path, key.value)
            if key.value in stated:
                message = f"this key is repeated (first: {self.places[here]}). Remove one."
                raise ConfigError(f"{self._place(key, source)}: {dotted(here)}: {message}")
            content = self._plain(value, source, here)
            parents = content if isinstance(content, list) else [content]
            if key.value == "<<" and all(isinstance(parent, dict) for parent in parents):
                merged = {name: item for parent in reversed(parents) for name, item in parent.items()}
            else:
                stated[key.value], self.places[here] = content, self._place(key, source)
        return merged | stated

    def override(self, settings: dict[str, Any], assignment: str) -> None:
        source = f"--set {assignment}"
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise ConfigError(f"{source}: write it as KEY=VALUE, as in --set window.count=12.")
        *parents, last = key.strip().split(".")
        section: Any = settings
        path: KeyPath = ()
        for name in [*parents, last]:
            if isinstance(section, list) and not (name.isdecimal() and int(name) < len(section)):
                raise ConfigError(f"{source}: {dotted(path)} is a list. Pick an item from 0 to {len(section) - 1}.")
            step: Any = int(name) if isinstance(section, list) else name
            path = (*path, step)
            if len(path) > len(parents):
                section[step] = self.read(text, source, path)
                self.places[path] = source
                return
            inner = section[step] if isinstance(section, list) else section.get(step)
            if not isinstance(inner, dict | list):  # absent, or the short form of a file or an algorithm
                is_switch = step in ("trading", "metrics")
                section[step] = {} if inner is None or is_switch else {"path" if "data" in path[:3] else "name": inner}
                self.places.setdefault(path, source)
            section = section[step]


def find_config(name: str | Path) -> Path:
    """Give the path of a config, from a path or from the name of a shipped one."""
    shipped = shipped_files("configs", ".yaml")
    try:
        if Path(name).is_file():
            return Path(name)
    except OSError as error:
        raise ConfigError(f"{name}: cannot be read ({error.strerror}). Check the path.") from None
    if str(name) not in shipped:
        raise ConfigError(f"{name}: no such config file, nor a shipped config. {suggestion(str(name), shipped)}")
    return shipped[str(name)]


def _text_of(path: Path) -> str:
    try:
        if path.stat().st_size > MOST_CONFIG_BYTES:
            raise ConfigError(f"{path}: it is over the limit of {MOST_CONFIG_BYTES:,} bytes. Is it a config?")
        data = path.read_bytes()
        text = data.decode(marked_encoding(data) or "utf-8").rstrip("\x1a")
        # Text pasted from a page has no-break spaces where YAML needs plain ones.
        return re.sub(r"(?m)(^|(?<=[:,-]))[ \xa0]+", lambda spaces: " " * len(spaces[0]), text)
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read ({error.strerror}). Check its permissions.") from None
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path}, line {line}: not UTF-8 or UTF-16 text. Save it as UTF-8.") from None


def read_settings(path: Path, overrides: Iterable[str] = ()) -> tuple[dict[str, Any], dict[KeyPath, str]]:
    """Give a config's plain settings, and where each was set."""
    reader = _Reader()
    settings = reader.read(_text_of(path), str(path)) or {}
    reader.places[()] = str(path)
    if not isinstance(settings, dict):
        raise ConfigError(f"{path}: a config is a set of 'key: value' lines. Start one with `portfolio-robust init`.")
    for assignment in overrides:
        reader.override(settings, assignment)
    return settings, reader.places


def load_config(path: Path, overrides: Iterable[str] = ()) -> Config:
    """Read the config of one market."""
    settings, places = read_settings(path, overrides)
    if settings.get("markets") is not None:
        raise ConfigError(
            f"{path}: it has `markets`, which only `run` takes. Give a data file, or a config without them."
        )
    return Config.parse({key: value for key, value in settings.items() if key != "markets"}, places)
