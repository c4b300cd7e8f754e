"""`verify`: whether a results folder is whole, and whether a sample of its jobs comes out the same."""

import io
import random
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd

from portfolio_robust.algorithms.entrant import Entrant
from portfolio_robust.algorithms.own.code import OwnCode
from portfolio_robust.algorithms.own.operators import KINDS
from portfolio_robust.errors import FolderError
from portfolio_robust.experiment.batches import Batch
from portfolio_robust.experiment.execution.worker import run_batch
from portfolio_robust.experiment.markets import folder_names
from portfolio_robust.experiment.plan import Job, Plan
from portfolio_robust.experiment.runs import Experiment
from portfolio_robust.experiment.storage.manifest import FORMAT_VERSION, PROCESSOR, Manifest, package_versions
from portfolio_robust.experiment.storage.results import Results
from portfolio_robust.experiment.storage.schema import FRONTS, KEYS, METRICS, WEIGHT_PREFIX
from portfolio_robust.experiment.storage.study_folder import is_study, market_folder, read_draws
from portfolio_robust.trading.rebalance import Decision

_RELATIVE, _ABSOLUTE = 1e-9, 1e-12  # by which a figure may differ, and be the same

StoredJob = tuple[Path, pd.Timestamp, Job]


@dataclass
class Verdict:
    """What `verify` found: the faults of the folders, and the jobs that came out differently."""

    n_folders: int = 0
    n_jobs: int = 0
    n_same: int = 0
    faults: list[str] = field(default_factory=list)
    needing_code: dict[str, None] = field(default_factory=dict)  # the labels whose jobs were not computed again
    differences: dict[str, None] = field(default_factory=dict)  # between this machine and those that wrote the jobs


def _needs_code(results: Results, entrant: Entrant, date: pd.Timestamp) -> bool:
    is_code = isinstance(entrant, OwnCode) or any(getattr(entrant, role, None) for role in KINDS)
    is_code |= entrant.has_own_bootstrap and entrant.draws
    is_code |= any(measure.is_function for measure in results.plan.config.measures.values())
    return is_code or results.lacks_covariance(entrant.label, date)


def _without_code(results: Results, date: pd.Timestamp, label: str) -> Plan:
    """Give a plan for one entrant, with the stored estimates in place of the user's files and code."""
    entrant = results.plan.entrants[label]
    if entrant.has_own_mean or entrant.has_own_covariance:
        entrant = entrant.model_copy(update=dict(results.estimation(label, date)) | {"folds": 0})
    return results.plan.with_entrants([entrant])


def _decision_before(results: Results, date: pd.Timestamp, job: Job) -> dict[Job, Decision] | None:
    """Give what a trading job starts from, as the folder has it."""
    plan, end = results.plan, results.row_of(date)
    if not plan.trades(job):
        return None
    if end == plan.ends[0]:
        return {}
    stored = results.fronts(results.returns.index[plan.schedule.held_until(end).start], ["picked"])
    weights = np.ascontiguousarray(stored.weights[stored.spans[job]])
    return {job: Decision(weights[stored.columns["picked"][stored.spans[job]].argmax()], weights)}


def _difference(stored: pd.DataFrame, fresh: pd.DataFrame) -> str | None:
    """Say where a job's rows differ. A column that only one side has filled is not compared."""
    if len(stored) != len(fresh):
        return f"it has {len(stored):,} portfolios, and now {len(fresh):,}"
    for name in sorted(stored.columns.intersection(fresh.columns), key=lambda name: not name.startswith(WEIGHT_PREFIX)):
        if name in (*KEYS, "seconds") or stored[name].isna().all() or fresh[name].isna().all():
            continue
        old, new = (table[name].to_numpy(float) for table in (stored, fresh))
        if (differs := ~np.isclose(old, new, _RELATIVE, _ABSOLUTE, equal_nan=True)).any():
            return f"its {name} is {old[differs][0]:.10g}, and now {new[differs][0]:.10g}"
    return None


def _repeated(results: Results, plan: Plan, date: pd.Timestamp, job: Job) -> str | None:
    """Compute a job again, and say how it differs from the stored one, if it does."""
    outcome = run_batch(plan, Batch(results.row_of(date), (job,), decisions=_decision_before(results, date, job)))
    if outcome.failures:
        return f"it now fails: {outcome.failures[0].cause}"
    for part in (FRONTS, METRICS):
        stored, fresh = results.rows(part, date), pd.read_parquet(io.BytesIO(dict(outcome.files)[part]))
        assert stored is not None
        if found := _difference(stored[(stored[list(Job._fields)] == list(job)).all(axis=1)], fresh):
            return found
    return None


def _lacking(results: Results) -> Iterator[str]:
    """Name the jobs that the manifest plans and the folder lacks, and any that it has twice."""
    plan, metrics = results.plan, results.metrics
    done = set(metrics[KEYS].itertuples(index=False, name=None))
    if len(done) < len(metrics):
        yield f"{len(metrics) - len(done):,} job(s) are there twice"
    jobs = [job for job in plan.jobs if job.algorithm not in results.manifest.taken_out]
    dates = results.returns.index[list(plan.ends)]
    if missing := [(date, job) for date in dates for job in jobs if (date, *job) not in done]:
        yield f"it lacks {len(missing):,} of its jobs, first {_named(*missing[0])}"


def _named(date: pd.Timestamp, job: Job) -> str:
    return f"{job.algorithm}/{job.mode}, seed {job.seed}, for {date.date()}"


def _other_versions(manifest: Manifest) -> Iterator[str]:
    for name, here in package_versions().items():
        if (there := manifest.versions.get(name, "an unknown one")) != here:
            subject = f"the {name}" if name == PROCESSOR else name
            yield f"{subject} was {there}, and is {here}"
    if manifest.format_version < FORMAT_VERSION:
        yield f"an earlier release wrote them, in format {manifest.format_version}"


def _folders(folder: Path) -> list[Path]:
    if not is_study(folder):
        if not (folder / METRICS).is_dir():
            Manifest.read(folder)  # which refuses what is no results folder
        return [folder]
    return [market_folder(folder, name) for market in read_draws(folder).items() for name in folder_names(*market)]


def verify_folder(folder: Path, sample: int, experiment: Experiment | None = None) -> Verdict:
    """Check every file, and compute so many jobs of each entrant and mode again, drawn at random.

    The user's code runs only if it comes from the `experiment`, which has been checked against the folder.
    """
    verdict = Verdict()
    by_series: dict[tuple[str, str], list[StoredJob]] = {}
    for each in _folders(folder):
        try:
            results = Results(each)
        except FolderError as error:
            verdict.faults.append(str(error))
            continue
        verdict.n_folders, verdict.n_jobs = verdict.n_folders + 1, verdict.n_jobs + len(results.metrics)
        faults = [*results.damage, *_lacking(results)]
        verdict.faults += [f"{each}: {fault}." for fault in faults]
        for date, *job in () if faults else results.metrics[KEYS].itertuples(index=False):
            by_series.setdefault((job[0], job[1]), []).append((each, date, Job(*job)))

    sampled = sorted(stored for jobs in by_series.values() for stored in random.sample(jobs, min(sample, len(jobs))))
    runs = {run.folder: run for run in experiment.runs} if experiment else {}
    for each, of_folder in groupby(sampled, lambda stored: stored[0]):
        results, given = Results(each), runs[each].make_store().plan if each in runs else None
        for _, date, job in of_folder:
            if given and job.algorithm in given.entrants and results.row_of(date) in given.ends:
                plan = given
            elif _needs_code(results, results.plan.entrants[job.algorithm], date):
                verdict.needing_code[job.algorithm] = None
                continue
            else:
                plan = _without_code(results, date, job.algorithm)
            if difference := _repeated(results, plan, date, job):
                verdict.faults.append(f"{each}: {_named(date, job)} does not come out the same: {difference}.")
                verdict.differences |= dict.fromkeys(_other_versions(results.manifest))
            else:
                verdict.n_same += 1
    return verdict
