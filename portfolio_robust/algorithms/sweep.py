"""`sweep`: one entry of a config as an entrant for each combination of its values."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, SerializeAsAny, ValidationError

from portfolio_robust.algorithms.catalogue import make_entrant
from portfolio_robust.algorithms.entrant import LONGEST_LABEL, Entrant
from portfolio_robust.settings import KeyFault, as_key_fault, dotted

MOST_COMBINATIONS = 1000
NO_SETTINGS = ("name", "label", "modes")


def settings_of(entrant: Entrant) -> dict[str, Any]:
    """Give the settings that can be swept, by dotted key. The user's own options are `options.NAME`."""
    return dict(flat(entrant.model_dump(mode="json", exclude=set(NO_SETTINGS))))


def _is_section(key: str) -> bool:
    """Tell whether a mapping under this key holds settings. Others, such as returns by asset, are one value."""
    return key.startswith("constraints.") or (key not in ("mean", "weights", "budgets") and "." not in key)


def flat(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Give each setting with its dotted key."""
    for key, value in settings.items():
        if isinstance(value, dict) and _is_section(f"{prefix}{key}"):
            yield from flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _path(key: str) -> list[str]:
    """Split a dotted key. The name of an asset or a group may have dots of its own."""
    path = key.split(".", 2 if key.startswith("constraints.") else 1)
    return [*path[:2], *path[2].rsplit(".", 1)] if len(path) > 2 else path


def _with(settings: Any, path: list[str], value: Any) -> Any:
    """Give a copy of the nested settings with the value set at that path."""
    if not path:
        return value
    others = settings if isinstance(settings, dict) else {}
    return others | {path[0]: _with(others.get(path[0]), path[1:], value)}


def written(value: Any) -> str:
    """Write a value for a label. Each has one spelling, so that 10% and 0.10 give the same label."""
    if isinstance(value, list):
        return ",".join(map(written, value))
    if isinstance(value, dict):
        return ",".join(f"{key}:{written(item)}" for key, item in value.items())
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def term(key: str, value: Any) -> str:
    """Write a setting for a label, as in `cr=0.3`."""
    return f"{key.rpartition('.')[2]}={written(value)}"


def _grid(entry: dict[str, Any], sweep: Any) -> dict[str, list[Any]]:
    """Check a `sweep`, and give its lists of values by dotted key."""
    if not isinstance(sweep, dict) or not sweep:
        raise KeyFault("give each setting a list of values, as in {cr: [0.1, 0.5, 0.9]}.", "sweep")
    grid = {key: list(v) if isinstance(v, list | tuple | range) else [v] for key, v in flat(sweep)}
    for key, values in grid.items():
        if key in NO_SETTINGS:
            raise KeyFault("this is no setting to sweep. Use `modes`, or an entry for each.", "sweep", key)
        if key in dict(flat(entry)):
            raise KeyFault("the entry also sets it. Remove one of the two.", "sweep", key)
        if not values:
            raise KeyFault("the list is empty. Add a value.", "sweep", key)
    if (count := math.prod(map(len, grid.values()))) > MOST_COMBINATIONS:
        raise KeyFault(f"{count:,} combinations are over the limit of {MOST_COMBINATIONS:,}. Use fewer.", "sweep")
    return grid


def _entrant_at(entry: dict[str, Any], values: dict[str, Any]) -> Entrant:
    """Make the entrant of one combination of swept values, with those in its label."""
    for key, value in values.items():
        entry = _with(entry, _path(key), value)
    try:
        entrant = make_entrant(entry)
    except ValidationError as error:
        fault = as_key_fault(error)
        is_swept = bool(set(fault.key[:1]) & set(values)) or dotted(fault.key) in values
        raise (KeyFault(str(fault), "sweep", *fault.key) if is_swept else fault) from None
    settings = settings_of(entrant)
    label = " ".join([entrant.label, *(term(key, settings.get(key, values[key])) for key in values)])
    if len(label) > LONGEST_LABEL or not label.isprintable():
        raise KeyFault(f"{label!r} is too long for a label, or not one line. Shorten `label` or the values.", "sweep")
    return entrant.model_copy(update={"label": label})


def _entrants_of(entry: Any) -> list[Entrant]:
    if not isinstance(entry, dict) or "sweep" not in entry:
        return [make_entrant(entry)]
    fixed = {key: value for key, value in entry.items() if key != "sweep"}
    grid = _grid(fixed, entry["sweep"])
    return [_entrant_at(fixed, dict(zip(grid, values, strict=True))) for values in product(*grid.values())]


def _expanded(entries: Any) -> Any:
    entrants = []
    for number, entry in enumerate(entries if isinstance(entries, list | tuple) else [entries]):
        try:
            entrants += [entrant.from_entry(number) for entrant in _entrants_of(entry)]
        except (ValidationError, KeyFault) as error:
            fault = as_key_fault(error) if isinstance(error, ValidationError) else error
            raise KeyFault(str(fault), number, *fault.key) from None
    return entrants


Entrants = Annotated[tuple[SerializeAsAny[Entrant], ...], BeforeValidator(_expanded), Field(min_length=1)]
