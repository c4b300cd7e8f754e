"""The results folder, as `run` writes it.

A batch is a file of the same name in `fronts/`, perhaps in `traces/` and `estimates/`, and last in `metrics/`, which
marks it as done. The next run removes a batch that is not whole, and every trading batch that rests on it.
"""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from portfolio_robust.errors import FolderError, listing
from portfolio_robust.experiment.plan import Job, Plan
from portfolio_robust.experiment.storage.changes import Change, estimate_changes, loading_changes
from portfolio_robust.experiment.storage.data_files import (
    LOADINGS_FILE,
    RETURNS_FILE,
    encode_inputs,
    loadings_of,
    stored_loadings,
)
from portfolio_robust.experiment.storage.extension import continued_data
from portfolio_robust.experiment.storage.files import PARTIAL_SUFFIX, batch_names, read_file, write_atomically
from portfolio_robust.experiment.storage.integrity import batch_fault
from portfolio_robust.experiment.storage.locking import contents, locked
from portfolio_robust.experiment.storage.manifest import (
    FINISHED,
    MANIFEST,
    OF_RUN,
    PROCESSOR,
    STUDY,
    UNFINISHED,
    Manifest,
)
from portfolio_robust.experiment.storage.pruning import drop_touched
from portfolio_robust.experiment.storage.schema import (
    CHECKSUM_KEYS,
    ESTIMATES,
    ESTIMATES_SCHEMA,
    FOLLOWS_KEY,
    FRONTS,
    KEYS,
    METRICS,
    METRICS_SCHEMA,
    PARTS,
    TRACES,
    TRACES_SCHEMA,
    checksum,
    encode,
    run_schema,
    weight_columns,
)
from portfolio_robust.trading.rebalance import Decision

NO_ROWS = "0-columns.parquet"  # lets pandas read the folders before the first batch is done

log = logging.getLogger(__name__)
Done = dict[str, set[Job]]


class Store:
    """Writes one plan's results to a folder, after checking that they agree with what it holds."""

    def __init__(self, folder: Path, plan: Plan, *, recompute: bool = False) -> None:
        """Open the folder for a plan.

        A change of inputs is refused, unless `recompute` drops the results that it affects.
        """
        self.folder = folder
        self._recompute = recompute
        self._changes: list[Change] = []  # whose results are yet to be dropped
        self.plan = plan  # once the folder is checked, this has its stored rows of data
        self._positions = {job: position for position, job in enumerate(plan.jobs)}
        self._last_batch: dict[Job, str] = {}  # that has the job, as of the latest survey
        self._checked: Manifest | None = None  # the stored one whose data were last found to agree
        self._taken_out: dict[str, str] = {}
        self._retargeted: list[str] = []

    def check(self, versions: dict[str, str] | None = None) -> Manifest:
        """Refuse a folder that is foreign or holds conflicting results. Give the manifest that this run would leave."""
        folder = self.folder
        manifest = Manifest.of(self.plan, versions or {})
        if not (others := contents(folder)):
            return manifest
        if STUDY in others:
            raise FolderError(f"{folder} holds a study, and this config has no `markets`. Choose another --out.")
        if MANIFEST not in others:
            raise FolderError(
                f"{folder} is not a results folder, and holds {listing(sorted(others))}. Choose a new or empty --out."
            )
        stored = Manifest.read(folder)
        if stored.source_hashes:  # code that has only ever failed may be mended
            labels = self._labels_stored()
            idle = set(self.plan.entrants) - labels if labels else {*self.plan.entrants, OF_RUN}
            stored = stored.without(set(stored.source_hashes) & idle)
        if stored != self._checked:
            self._take_inputs(stored, stored.conflicts(manifest))
            self._taken_out = self._entrants_taken_out(stored)
            self._retargeted = stored.retargeted(manifest)
        self._checked = stored
        return replace(stored.extended(Manifest.of(self.plan, versions or {})), taken_out=self._taken_out)

    def _entrants_taken_out(self, stored: Manifest) -> dict[str, str]:
        """Say of each stored entrant that this run lacks whether it had every window, at the time that it left."""
        absent = [entrant for entrant in stored.config.entrants if entrant.label not in self.plan.entrants]
        states = {entrant.label: stored.taken_out.get(entrant.label, "") for entrant in absent}
        if all(states.values()):
            return states
        windows = [jobs for jobs in self.survey()[0].values() if jobs]
        whole = {(job.algorithm, job.mode) for job in set.intersection(*windows or [set()])}
        for entrant in absent:
            is_finished = all((entrant.label, mode) in whole for mode in entrant.modes)
            states[entrant.label] = states[entrant.label] or (FINISHED if is_finished else UNFINISHED)
        return states

    def _refusal(self, changes: list[Change]) -> FolderError:
        remedy = "Undo the change, or choose another --out."
        if all(days := [change.day or "" for change in changes]):
            remedy += (
                f" If it is a correction, add --recompute: that computes the windows from {min(days)} on again, and "
                "keeps the earlier ones."
            )
        causes = "; ".join(change.text for change in changes[:8])
        return FolderError(f"{self.folder} holds results that this run would contradict: {causes}. {remedy}")

    def _take_inputs(self, stored: Manifest, conflicts: list[str]) -> None:
        """Go on from the folder's own data. Refuse inputs that have changed, unless their windows are to be redone."""
        self._changes = []
        dataset, change = continued_data(self.folder, stored, self.plan.dataset)
        changes = [change] if change else []
        if conflicts or (change and change.day is None):
            raise self._refusal([*changes, *map(Change, conflicts)])
        if dataset.digest != self.plan.dataset.digest:
            self.plan = Plan(self.plan.config, dataset)
        changes += estimate_changes(self.folder, self.plan, changes)
        if places := loadings_of(self.plan):
            labels = self._labels_stored()
            changes += loading_changes(self.folder, self.plan, labels)
            if labels and not stored_loadings(self.folder) and any(p.algorithm in {"", *labels} for p in places):
                path = self.folder / LOADINGS_FILE
                log.warning("%s is missing or damaged, so the loadings are taken to be as before.", path)
        if changes and not self._recompute:
            raise self._refusal(changes)
        self._changes = changes

    def _drop_touched(self) -> None:
        if not self._changes:
            return
        changes, self._changes = self._changes, []
        self._remove(self.survey()[1])
        dropped = drop_touched(self.folder, changes)
        causes = "; ".join(change.text for change in changes)
        log.warning(f"{causes}. So {len(dropped):,} stored job(s) are dropped, and the rest are kept.")
        if absent := sorted({job.algorithm for job in dropped if job not in self._positions}):
            log.warning("this run does not replace all of those of %s. Run their earlier config too.", listing(absent))

    def _labels_stored(self) -> set[str]:
        return {job.algorithm for jobs in self.survey()[0].values() for job in jobs}

    @contextmanager
    def opened(self, versions: dict[str, str]) -> Iterator[Done]:
        """Lock the folder, mend it, and give the jobs that it holds."""
        self.check()
        plan = self.plan
        with locked(self.folder):
            manifest = self.check(versions)  # again, as another run may have ended in between
            if self.plan is not plan:
                raise FolderError(f"another run changed {self.folder} while this one began. Start it again.")
            self._drop_touched()  # first, so that no result ever stands beside other data than its own
            self._write_frame(manifest, versions)
            done, broken = self.survey()
            self._remove(broken)
            if stale := [label for label in self._retargeted if label in self._labels_stored()]:
                log.warning(
                    f"the stored fronts of {listing(stale)} lack the portfolio at the new target or bound, so "
                    "`backtest` picks the nearest one within it. To meet it exactly, give the entrant a new label, or "
                    "use a new --out."
                )
            yield done

    def _write_frame(self, manifest: Manifest, versions: dict[str, str]) -> None:
        """Write all but the batches: the manifest, the data, and an empty file with each part's columns."""
        changed = [f"{k} {v}" for k, v in manifest.versions.items() if k != PROCESSOR and versions.get(k, v) != v]
        if (processors := manifest.versions.get(PROCESSOR)) and processors != versions.get(PROCESSOR, processors):
            log.warning(
                f"this folder's jobs come from several processors: {processors}. On another one nearly every search "
                "takes another path, so `verify` can repeat a job only on its own. The statistics still hold."
            )
        if changed:
            log.warning("the stored results came from %s; new ones may differ in their digits.", listing(changed))
        dataset, entrants = self.plan.dataset, manifest.config.entrants
        if n_unrecorded := dataset.moves.n_unrecorded:
            log.warning(
                f"the release that began {self.folder} kept no moves across gaps and no delistings, so up to "
                f"{self.plan.day(n_unrecorded - 1)} a missing return stays 0. To count them, choose a new --out."
            )
        self._write_data(manifest)
        schemas = {METRICS: METRICS_SCHEMA, FRONTS: run_schema(manifest.config, dataset.returns.columns)}
        if self.plan.config.metrics.trace_every:
            schemas[TRACES] = TRACES_SCHEMA
        if any(entrant.has_own_mean or entrant.has_own_covariance for entrant in entrants):
            schemas[ESTIMATES] = ESTIMATES_SCHEMA
        for name, content in encode({part: schema.empty_table() for part, schema in schemas.items()}).items():
            (self.folder / name).mkdir(exist_ok=True)
            write_atomically(self.folder / name / NO_ROWS, content)

    def _write_data(self, manifest: Manifest) -> None:
        """Write in an order that leaves a whole folder at every moment, also while it gains rows or a later format."""
        files = encode_inputs(self.folder, self.plan) | {MANIFEST: manifest.encode()}
        is_new = not (self.folder / MANIFEST).exists()  # then the manifest comes first, to mark the folder as ours
        places = {MANIFEST: -1 if is_new else 1, RETURNS_FILE: 2}
        for name in sorted(files, key=lambda name: places.get(name, 0)):
            write_atomically(self.folder / name, files[name])

    def survey(self) -> tuple[Done, dict[str, str]]:
        """Give the finished jobs by date, and what is wrong with each batch that is not whole. Change nothing."""
        whole: Done = defaultdict(set)
        shared = {job: job for job in self._positions}  # one object per job, however many windows there are
        broken = {
            name: f"has no file in {METRICS}/" for part in CHECKSUM_KEYS for name in batch_names(self.folder / part)
        }
        for name in batch_names(self.folder / METRICS):
            broken.pop(name, None)
            if fault := batch_fault(self.folder, name):
                broken[name] = fault
                continue
            table = read_file(self.folder / METRICS / name, KEYS)
            dates, *keys = (table[key].to_pylist() for key in KEYS)
            jobs = [shared.get(job, job) for job in map(Job, *keys)]
            follows = (table.schema.metadata or {}).get(FOLLOWS_KEY, b"").decode()
            if follows and not whole[follows].issuperset(jobs):  # names are in order of date, so that is settled
                broken[name] = f"rests on results for {follows} that are gone"
                continue
            for day, job in zip((date.date().isoformat() for date in dates), jobs, strict=True):
                whole[day].add(job)
            self._last_batch.update(dict.fromkeys(jobs, name))
        for change, day in product(self._changes, whole):
            whole[day] = {job for job in whole[day] if not change.touches(day, job.algorithm)}
        return whole, broken

    def decisions(self, day: str, jobs: Sequence[Job]) -> dict[Job, Decision]:
        """Give what these trading jobs stored for that day, which is their last."""
        held = weight_columns(self.plan.dataset.returns.columns)
        found = {}
        for name in {self._last_batch[job] for job in jobs}:
            table = read_file(self.folder / FRONTS / name, [*KEYS, "picked", *held]).to_pandas()
            table = table.reindex(columns=[*KEYS, "picked", *held], fill_value=0.0)  # an asset may have come later
            for keys, rows in table[table["date"] == pd.Timestamp(day)].groupby(list(Job._fields)):
                weights = np.ascontiguousarray(rows[held])
                found[Job(*keys)] = Decision(weights[rows["picked"].to_numpy(bool).argmax()], weights)
        return {job: found[job] for job in jobs}

    def _remove(self, broken: dict[str, str]) -> None:
        for name, fault in broken.items():
            log.warning("the batch %s %s; its jobs will be computed again.", name, fault)
            for part in reversed(PARTS):
                (self.folder / part / name).unlink(missing_ok=True)
        for partial in self.folder.glob(f"*/.*.parquet{PARTIAL_SUFFIX}"):
            partial.unlink()

    def add(self, day: str, first: Job, files: dict[str, bytes]) -> None:
        # Named so that reading the folder gives the jobs in the config's order. Labels stay out of file names.
        name = f"{day}-{self._positions[first]:07}-{checksum(files[METRICS])}.parquet"
        try:
            for part in filter(files.__contains__, PARTS):
                write_atomically(self.folder / part / name, files[part])
        finally:
            if not (self.folder / METRICS / name).exists():
                for part in files:
                    (self.folder / part / name).unlink(missing_ok=True)
