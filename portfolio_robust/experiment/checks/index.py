"""What an index's weights and the entrants without forecasts need of each window, before any work."""

import logging
from collections.abc import Callable, Sequence

import numpy as np

from portfolio_robust.algorithms.baselines.risk_parity import RiskParity
from portfolio_robust.errors import DataError, InfeasibleError
from portfolio_robust.experiment.config import Config
from portfolio_robust.model.choices import STANDARD, Estimation
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.index_weights import index_coverage
from portfolio_robust.returns.windows import Window, iso

log = logging.getLogger(__name__)


def check_index(dataset: Dataset, ends: Sequence[int], window_size: int) -> None:
    """Refuse a window that has no member of the index, and log how much of it the windows cover.

    `ends` are the rows that follow the windows.
    """
    if (shares := dataset.index_shares) is None:
        return
    dates, rows = dataset.returns.index, np.subtract(ends, 1)
    is_covered = (shares[rows] * dataset.takes_part(ends, window_size)).sum(axis=1) > 0
    if not is_covered.all():
        first = int(shares.any(axis=1).argmax())
        remedy = "Add their data, or shorten the window."
        if first > rows[0]:
            remedy = f"Add earlier rows, or set data.start to {iso(dates[max(first + 1 - window_size, 0)])}."
        day = iso(dates[rows[is_covered.argmin()]])
        raise DataError(f"data.benchmark_weights: the window that ends on {day} has no member of it. {remedy}")
    log.info("%s", index_coverage(dataset, ends, window_size))


def check_risk_budgets(config: Config, window_at: Callable[[int], Window], ends: Sequence[int]) -> None:
    """Refuse limits that rule risk parity out in any of these windows."""
    for entrant in (entrant for entrant in config.entrants if isinstance(entrant, RiskParity)):
        for window in map(window_at, ends):
            try:
                entrant.check(config.of(entrant).problem(window, Estimation(), STANDARD))
            except InfeasibleError as error:
                raise InfeasibleError(f"algorithms.{entrant.entry} ({entrant.label}): {error}") from None
