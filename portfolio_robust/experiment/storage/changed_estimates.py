"""What has changed in the user's own estimates since a folder's results were computed."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from portfolio_robust.experiment.plan import Plan
from portfolio_robust.experiment.storage.files import batch_names, read_file
from portfolio_robust.experiment.storage.schema import ESTIMATES, IN_BRIEF
from portfolio_robust.model.moments import own_covariance, own_mean
from portfolio_robust.model.stored_covariance import in_brief
from portfolio_robust.usercode.files import FileCode


def _stored_estimates(folder: Path) -> Iterator[tuple[pd.Timestamp, str, pd.DataFrame]]:
    for name in batch_names(folder / ESTIMATES):
        try:
            table = read_file(folder / ESTIMATES / name).to_pandas()
        except (OSError, ValueError, pa.ArrowException):  # its batch will be computed again
            continue
        yield from ((date, label, rows) for (date, label), rows in table.groupby(["date", "algorithm"]))


def estimate_changes(folder: Path, plan: Plan) -> list[str]:
    """Name each entrant whose own estimates for a finished window are no longer those that it used.

    Code in a file is compared by its hash instead, which spares running it again.
    """
    sources = {
        (label, key): source
        for label, entrant in plan.entrants.items()
        for key in ("mean", "covariance")
        if (source := entrant.source(key)) and not isinstance(getattr(source, "code", None), FileCode)
    }
    found: dict[tuple[str, str], str] = {}
    per_year = plan.dataset.periods_per_year
    for date, label, rows in _stored_estimates(folder) if sources else ():
        for key in ("mean", "covariance"):
            if (label, key) in found or not (source := sources.get((label, key))):
                continue
            window = plan.window(plan.dataset.returns.index.get_loc(date))
            if key == "mean":
                now = own_mean(source, window.frame, per_year, plan.entrants[label].mean_dates, window.rate)
            else:
                now = own_covariance(source, window.frame)
            if key == "covariance" and rows[key].isna().any():
                now, before = in_brief(now), rows[IN_BRIEF].to_numpy()
            else:
                before = np.array(rows[key].tolist(), float)
            if not np.allclose(now, before, rtol=1e-10, atol=1e-16, equal_nan=True):
                found[label, key] = f"the {key} of {label} has changed for {date.date()} (a new label keeps both)"
    return list(found.values())
