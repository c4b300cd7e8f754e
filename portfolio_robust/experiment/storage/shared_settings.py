"""What the markets of a study must agree on to be pooled, also when separate runs wrote them."""

from collections.abc import Iterator
from typing import Any

from portfolio_robust.algorithms.entrant import Entrant
from portfolio_robust.experiment.config import OF_SEARCH, Config
from portfolio_robust.experiment.storage.manifest import differences
from portfolio_robust.model.choices import Estimation

Shared = dict[str, Any]

_OF_ALL_JOBS = {"risk", "risk_level", "metrics"}
_INHERITED = {*OF_SEARCH, "trading", *Estimation.model_fields}  # a market may set these
_CODE = "the code of risk and objectives"
_NO_GOALS = {"objectives": {}, _CODE: ""}
_MARKETS_OWN = ("groups", "membership")  # of an entrant's limits, what is spelled out anew for each market's assets


def _settings_of(entry: Entrant, stated: set[str]) -> dict[str, Any]:
    return entry.model_dump(mode="json", exclude={"modes", *(_INHERITED - stated)})


def _kind(config: Config) -> Shared:
    return {"data": "instances" if config.data.moments else "returns"}


def shared_settings(given: Config, loaded: Config) -> Shared:
    """Give the settings that no market can change. `loaded` is the given config with the user's code read."""
    entries = {entry.label: _settings_of(entry, entry.model_fields_set) for entry in given.algorithms}
    for entry in loaded.algorithms:
        if entry.codes:
            entries[entry.label]["code"] = entry.code_hash()
    goals = {"objectives": given.objectives_in_common, _CODE: loaded.code_hash}
    return given.model_dump(mode="json", include=_OF_ALL_JOBS) | {"algorithms": entries, "goals": goals, **_kind(given)}


def shared_in_manifest(config: Config) -> Shared:
    """Give the shared settings that a market's manifest shows, for a study from before format 5."""
    entries = {entry.label: _settings_of(entry, set()) for entry in config.algorithms}
    return config.model_dump(mode="json", include=_OF_ALL_JOBS) | {
        "algorithms": entries,
        "is_partial": True,
        **_kind(config),
    }


def _as_in_manifest(entry: dict[str, Any]) -> dict[str, Any]:
    limits = {key: value for key, value in (entry["constraints"] or {}).items() if key not in _MARKETS_OWN}
    return {key: value for key, value in entry.items() if key not in {"code", *_INHERITED}} | {"constraints": limits}


def contradictions(stored: Shared, coming: Shared) -> Iterator[str]:
    for key in sorted(_OF_ALL_JOBS):
        yield from differences({key: stored[key]}, {key: coming[key]})
    yield from differences({"data": stored.get("data", "returns")}, {"data": coming["data"]})
    yield from differences(stored.get("goals", _NO_GOALS), coming["goals"])
    for label, old in stored["algorithms"].items():
        new = coming["algorithms"].get(label, old)
        if stored.get("is_partial"):
            old, new = _as_in_manifest(old), _as_in_manifest(new)
        yield from differences(old, new, suffix=f" of {label}")


def laid_together(stored: Shared | None, coming: Shared) -> Shared:
    """Give the coming settings, with those entrants that only earlier runs had."""
    if stored is None or stored.get("is_partial"):
        return coming
    return coming | {"algorithms": stored["algorithms"] | coming["algorithms"]}
