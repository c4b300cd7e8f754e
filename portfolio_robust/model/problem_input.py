"""Checks of the returns and the benchmark that a problem is given."""

from typing import Any

import numpy as np
import pandas as pd

from portfolio_robust.errors import DataError
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.returns import frequencies
from portfolio_robust.returns.spans import uncovered

_LARGEST_RETURN = 1e6


def checked_table(returns: Any) -> Floats:
    try:
        table = np.array(returns, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim != 2 or len(table) < 2 or not table.size or not (np.abs(table) <= _LARGEST_RETURN).all():
        raise DataError("returns: give a table of at least two periods, with a decimal return in every cell.")
    return table


def checked_benchmark(given: Any, dates: pd.Index | None, n_periods: int) -> Floats:
    given = given.reindex(dates) if isinstance(given, pd.Series) and dates is not None else given
    values = np.asarray(given, np.float64) if np.shape(given) == (n_periods,) else np.full(n_periods, np.nan)
    is_daily = isinstance(dates, pd.DatetimeIndex) and frequencies.usual_frequency(dates) == frequencies.DAILY
    is_lacking = uncovered(values) if is_daily else np.isnan(values)
    if is_lacking.any() or np.isnan(values).all() or np.isinf(values).any():
        raise DataError("benchmark: tracking error and beta need its return in every period of the window. Give those.")
    return values
