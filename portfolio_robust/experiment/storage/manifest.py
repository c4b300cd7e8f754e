"""`manifest.json`: what a results folder holds, and whether another run may add to it."""

import json
import platform
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from importlib import metadata
from itertools import chain
from pathlib import Path
from typing import Any

from portfolio_robust import __version__
from portfolio_robust.algorithms.entrant import Entrant
from portfolio_robust.errors import ConfigError, FolderError
from portfolio_robust.experiment.config import Config
from portfolio_robust.experiment.config.membership import Classifications
from portfolio_robust.experiment.plan import Plan
from portfolio_robust.numerics.processor import describe_processor
from portfolio_robust.returns.inputs.declared import BORROW_FEES, SPREADS, Declared

MANIFEST = "manifest.json"
STUDY = "study.json"  # in its place, in the folder of a study
FORMAT_VERSION = 5
FIRST_FORMAT_WITH_ADJUSTMENTS = 5  # from which closes take in their splits and dividends
FIRST_FORMAT_WITH_MOVES = 4
FIRST_ALIGNED_FORMAT = 3  # from which a daily benchmark's returns cover the same spans as the assets'
FINISHED, UNFINISHED = "finished", "unfinished"
TOOL = "portfolio-robust"
PROCESSOR = "processor"  # among the versions; those that have added jobs, parted by commas
_SHARED_BY_ALL_JOBS = ("window", "constraints", "metrics", "risk", "risk_level", "objectives")
OF_RUN = ""  # in place of a label, for the hash of the risk and the objectives
_PACKAGES = ("pymoo", "numba", "numpy", "scipy", "pandas", "pyarrow", "moocore")


def package_versions() -> dict[str, str]:
    ours = {TOOL: __version__, "python": platform.python_version()}
    return ours | {name: metadata.version(name) for name in _PACKAGES} | {PROCESSOR: describe_processor()}


def differences(stored: dict[str, Any], given: dict[str, Any], prefix: str = "", suffix: str = "") -> Iterator[str]:
    """Describe each key whose value differs between two nested mappings."""
    for key in stored | given:
        if isinstance(stored.get(key), dict) and isinstance(given.get(key), dict):
            yield from differences(stored[key], given[key], f"{prefix}{key}.", suffix)
        elif stored.get(key) != given.get(key):
            yield f"{prefix}{key}{suffix} was {stored.get(key)}, and is now {given.get(key)}"


def labels_begun(folder: Path) -> set[str]:
    """Give the entrants that a folder was begun with. What is no results folder has none."""
    try:
        return {entrant.label for entrant in Manifest.read(folder).config.algorithms}
    except (FolderError, OSError):
        return set()


@dataclass(frozen=True)
class Manifest:
    """What a results folder says of itself: its config, its data, its format and the code that wrote it."""

    config: Config
    data_hash: str
    frequency: str
    versions: dict[str, str]
    source_hashes: dict[str, str]  # of the users' own code, by label
    format_version: int = FORMAT_VERSION  # of the folder that it was read from
    n_unrecorded: int = 0  # see `Moves`
    n_inherited_rates: int = 0  # see `Dataset`
    n_inherited_rows: int = 0
    taken_out: dict[str, str] = field(default_factory=dict)  # entrants that the config no longer has, and how they left
    inputs: tuple[str, ...] | None = None  # the keys of the dated inputs that the folder has; None before format 5
    classes: Classifications = field(default_factory=dict)  # of constraints.membership, for `backtest --by`

    @classmethod
    def of(cls, plan: Plan, versions: dict[str, str]) -> "Manifest":
        hashes = {label: found for label, entrant in plan.entrants.items() if (found := entrant.source_hash())}
        if plan.config.code_hash:
            hashes[OF_RUN] = plan.config.code_hash
        dataset = plan.dataset
        return cls(
            plan.config,
            dataset.digest,
            dataset.frequency,
            versions,
            hashes,
            n_unrecorded=dataset.moves.n_unrecorded,
            n_inherited_rates=dataset.n_inherited_rates,
            n_inherited_rows=dataset.n_inherited_rows,
            inputs=tuple(sorted(declared.key for declared in dataset.inputs)),
            classes=plan.config.classes,
        )

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        path = folder / MANIFEST
        if not path.is_file():
            cause = f"it has no {MANIFEST}" if folder.exists() else "it does not exist"
            raise FolderError(f"{folder} is not a results folder: {cause}. Name the folder that `run` wrote to.")
        try:
            stored = json.loads(path.read_bytes())
            if stored["tool"] != TOOL:
                raise ValueError("another tool wrote it")
            if stored["format_version"] > FORMAT_VERSION:
                raise FolderError(f"{folder} has format {stored['format_version']}, from a later release. Upgrade.")
            config, hashes = Config.parse(stored["config"]), stored.get("source_hashes", {})
            return cls(
                config,
                stored["data_hash"],
                stored["frequency"],
                stored["versions"],
                hashes,
                stored["format_version"],
                stored.get("unrecorded_periods", 0),
                stored.get("inherited_rates", 0),
                stored.get("inherited_rows", 0),
                dict(stored.get("taken_out", {})),
                tuple(stored["inputs"]) if "inputs" in stored else None,
                dict(stored.get("classes", {})),
            )
        except (OSError, ValueError, KeyError, TypeError, ConfigError) as error:
            raise FolderError(
                f"{path} is damaged or is not ours ({type(error).__name__}: {error}). Restore it, or use a new folder."
            ) from None

    def encode(self) -> bytes:
        content = {
            "tool": TOOL,
            "format_version": FORMAT_VERSION,
            "config": self.config.resolved(),
            "data_hash": self.data_hash,
            "frequency": self.frequency,
            "versions": self.versions,
            "source_hashes": self.source_hashes,
            "unrecorded_periods": self.n_unrecorded,
            "inherited_rates": self.n_inherited_rates,
            "inherited_rows": self.n_inherited_rows,
            "taken_out": self.taken_out,
            "inputs": [declared.key for declared in self.stored_inputs],
            "classes": self.classes,
        }
        return json.dumps(content, indent=2).encode() + b"\n"

    @property
    def stored_inputs(self) -> list[Declared]:
        """The dated inputs that have a file in the folder."""
        settings = self.config.data
        if self.inputs is None:
            return [declared for declared in settings.declared if declared != BORROW_FEES]  # that was one number
        return [declared for declared in (*settings.declarations(), SPREADS) if declared.key in self.inputs]

    def without(self, labels: set[str]) -> "Manifest":
        entrants = tuple(entrant for entrant in self.config.algorithms if entrant.label not in labels)
        hashes = {label: digest for label, digest in self.source_hashes.items() if label not in labels}
        return replace(self, config=self.config.model_copy(update={"algorithms": entrants}), source_hashes=hashes)

    def _shared_by_jobs(self, resolved: dict[str, Any]) -> dict[str, Any]:
        keys = ["benchmark", "borrow_fee"]
        if self.config.data.borrow_fee or any(e.trading or e.has_own_mean for e in self.config.entrants):
            keys.append("periods_per_year")  # which turns figures a year into those that a job plans with
        return {key: resolved[key] for key in _SHARED_BY_ALL_JOBS} | {
            "data": {key: resolved["data"].get(key) for key in keys}
        }

    def _conflicts_of(self, old: Entrant, config: Config, new: Entrant) -> Iterator[str]:
        """Compare a stored entrant with the one that it would be under the coming config."""
        of_label = f" of {old.label}"
        if old.name != new.name:
            yield from differences({"name": old.name}, {"name": new.name}, suffix=of_label)
            return
        entries = (
            entrant.model_dump(mode="json", exclude={"modes", "constraints", "backtest"}) for entrant in (old, new)
        )
        yield from differences(next(entries), next(entries), suffix=of_label)
        before, after = self.config.of(old), config.of(new)
        if old.constraints or new.constraints:
            limits = before.constraints.model_dump(mode="json"), after.constraints.model_dump(mode="json")
            yield from differences(*limits, "constraints.", of_label)
        if old.trading:
            who = f"{old.label} picks" if old.backtest or new.backtest else "the trading entrants pick"
            yield from differences(
                before.backtest.rule_keys, after.backtest.rule_keys, "backtest.", f", by which {who},"
            )

    def conflicts(self, coming: "Manifest") -> list[str]:
        """List the settings of the coming run under which the stored jobs would have come out differently."""
        old, new = self.config.resolved(), coming.config.resolved()
        del old["window"]["count"], new["window"]["count"]
        found = list(differences(self._shared_by_jobs(old), self._shared_by_jobs(new)))
        if self.config.data.currency:
            found += differences(
                {"data.currency": self.config.data.currency}, {"data.currency": new["data"].get("currency")}
            )
        had_index, has_index = (manifest.config.data.benchmark_weights is not None for manifest in (self, coming))
        if had_index != has_index and (had_index or self.config.needs_benchmark):
            found.append(f"data.benchmark_weights is {'new' if has_index else 'gone'}")
        given = {entrant.label: entrant for entrant in coming.config.entrants}
        for entrant in self.config.entrants:
            found += self._conflicts_of(entrant, coming.config, given.get(entrant.label, entrant))
        found = list(dict.fromkeys(found))
        if OF_RUN in self.source_hashes and self.source_hashes[OF_RUN] != coming.source_hashes.get(OF_RUN):
            found.append("the code of the risk or of an objective has changed")
        changed = (
            label
            for label, stored in self.source_hashes.items()
            if label != OF_RUN
            and coming.source_hashes.get(label, stored) != stored
            and given[label].source_hash(as_released=True) != stored
        )
        return found + [f"the code or files of {label} have changed (a new label keeps both)" for label in changed]

    def retargeted(self, coming: "Manifest") -> list[str]:
        """List the stored entrants whose fronts lack the portfolio at the coming run's new target or bounds."""

        def aims(config: Config, entrant: Entrant) -> set[tuple[str, float]]:
            of_entrant = config.of(entrant)
            targets = of_entrant.backtest.model_dump(include={"target_volatility", "target_risk"}, exclude_none=True)
            return {*targets.items(), *of_entrant.worst_allowed.items()}

        given = {entrant.label: entrant for entrant in coming.config.entrants}
        return [
            old.label
            for old in self.config.entrants
            if old.meets_target and aims(coming.config, given.get(old.label, old)) - aims(self.config, old)
        ]

    def extended(self, coming: "Manifest") -> "Manifest":
        """Give the manifest that covers both the stored jobs and the coming run's, which must not conflict."""
        old, new = self.config.resolved(), coming.config.resolved()
        entries = {entry["label"]: entry for entry in old["algorithms"]}
        for entry in new["algorithms"]:
            modes = entries.get(entry["label"], entry)["modes"] + entry["modes"]
            entries[entry["label"]] = entry | {"modes": list(dict.fromkeys(modes))}
        counts = (old["window"]["count"], new["window"]["count"])
        new["window"]["count"] = None if None in counts else max(counts)
        new |= {key: list(dict.fromkeys(old[key] + new[key])) for key in ("seeds", "modes")}
        merged = Config.parse(new | {"algorithms": list(entries.values())})
        hashes = self.source_hashes | coming.source_hashes
        processors = (manifest.versions.get(PROCESSOR, "").split(", ") for manifest in (self, coming))
        named = ", ".join(dict.fromkeys(filter(None, chain(*processors))))
        versions = self.versions | ({PROCESSOR: named} if PROCESSOR in self.versions else {})
        return replace(coming, config=merged, versions=versions, source_hashes=hashes)
