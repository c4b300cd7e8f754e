"""Files of loadings: a row for each date on which they were known, or a row per asset."""

import re

import pandas as pd

from portfolio_robust.returns.forecasts import Values, read_values
from portfolio_robust.returns.options import FileOptions


def read_loadings(options: FileOptions, exposure: str, assets: pd.Index) -> pd.DataFrame | pd.Series:
    """Read those of an exposure. Of several columns, it takes the one that has the exposure's name."""
    title = re.compile(rf"(?i)^\s*{re.escape(exposure)}\s*$")
    return read_values(options, assets, Values("loadings", exposure, title, heeds_dates=True))
