"""What has changed in the user's inputs since a folder's results were computed, and which results that touches."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from portfolio_robust.experiment.plan import Plan
from portfolio_robust.experiment.storage.data_files import loadings_of, stored_loadings
from portfolio_robust.experiment.storage.files import batch_names, read_file
from portfolio_robust.experiment.storage.schema import ESTIMATES, IN_BRIEF
from portfolio_robust.model.moments import COVARIANCE, MEAN, own_covariance, own_mean
from portfolio_robust.model.stored_covariance import in_brief
from portfolio_robust.returns.windows import iso
from portfolio_robust.usercode.files import FileCode

_ROUNDING = 1e-9  # of a row's largest loading


class Change(NamedTuple):
    """One way in which a plan differs from its folder, and the stored jobs that it affects."""

    text: str
    day: str | None = None  # from which windows are touched; None if computing them again would not mend it
    label: str = ""  # of the one entrant that it touches, if not all

    def touches(self, day: str, label: str) -> bool:
        return self.day is not None and day >= self.day and self.label in ("", label)


def are_apart(old: pd.DataFrame, new: pd.DataFrame, allowed: np.ndarray | float) -> np.ndarray:
    """Mark the cells that differ by more than is allowed, or that only one table has a value in."""
    before, after = old.to_numpy(float), new.to_numpy(float)
    return (np.isnan(before) != np.isnan(after)) | (np.abs(before - after) > allowed)


def first_change(
    differs: np.ndarray, old: pd.DataFrame, new: pd.DataFrame, subject: str, words: dict | None = None, digits: int = 6
) -> Iterator[Change]:
    """Give the earliest of the marked cells of two dated tables, if there is one."""
    for row, column in np.argwhere(differs)[:1]:
        values = (table.iat[row, column] for table in (old, new))
        was, now = (words[v] if words else "missing" if pd.isna(v) else f"{v:.{digits}g}" for v in values)
        day = iso(old.index[row])
        yield Change(f"{subject}: {old.columns[column]} on {day} was {was}, and is now {now}", day)


def loading_changes(folder: Path, plan: Plan, labels: Collection[str]) -> Iterator[Change]:
    """Give the loadings that differ from those that the stored results of these entrants were computed with."""
    stored = stored_loadings(folder)
    for place, coming in loadings_of(plan).items():
        if place in stored and labels and place.algorithm in {"", *labels}:
            old, new = stored[place].align(coming, join="inner")
            differs = are_apart(old, new, _ROUNDING * old.abs().max(axis=1).to_numpy()[:, None])
            for change in first_change(differs, old, new, f"{place.title} differ", digits=10):
                day_after = iso(pd.Timestamp(change.day) + pd.Timedelta(days=1))  # a window is named by what follows it
                yield change._replace(day=day_after, label=place.algorithm)


def _stored_estimates(folder: Path) -> Iterator[tuple[pd.Timestamp, str, pd.DataFrame]]:
    for name in batch_names(folder / ESTIMATES):
        try:
            table = read_file(folder / ESTIMATES / name).to_pandas()
        except (OSError, ValueError, pa.ArrowException):  # its batch will be computed again
            continue
        yield from ((date, label, rows) for (date, label), rows in table.groupby(["date", "algorithm"]))


def _changed_estimate(plan: Plan, date: pd.Timestamp, label: str, rows: pd.DataFrame) -> str | None:
    """Name the estimate of an entrant that is no longer as in these stored rows, if one is not."""
    entrant = plan.entrants[label]
    for key in (MEAN, COVARIANCE):
        source = entrant.source(key)
        if source is None or isinstance(getattr(source, "code", None), FileCode):  # its hash spares running it
            continue
        window = plan.window(plan.dataset.returns.index.get_loc(date))
        if key == MEAN:
            now = own_mean(source, window.frame, plan.dataset.periods_per_year, entrant.mean_dates, window.rate)
        else:
            now = own_covariance(source, window.frame)
        if key == COVARIANCE and rows[key].isna().any():
            now, before = in_brief(now), rows[IN_BRIEF].to_numpy()
        else:
            before = np.array(rows[key].tolist(), float)
        if not np.allclose(now, before, rtol=1e-10, atol=1e-16, equal_nan=True):
            return key
    return None


def estimate_changes(folder: Path, plan: Plan, known: list[Change]) -> list[Change]:
    """Give the first window in which each entrant's own estimates have changed, before those of `known` changes."""
    found: dict[str, Change] = {}
    labels = {label for label, e in plan.entrants.items() if e.has_own_mean or e.has_own_covariance}
    for date, label, rows in _stored_estimates(folder) if labels else ():
        is_open = label in labels and not any(change.touches(iso(date), label) for change in [*known, *found.values()])
        if is_open and (key := _changed_estimate(plan, date, label, rows)):
            text = f"the {key} of {label} has changed for {iso(date)} (a new label keeps both)"
            found[label] = Change(text, iso(date), label)
    return list(found.values())
