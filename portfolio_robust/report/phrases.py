"""What the sentences of the findings are made of."""

import pandas as pd

from portfolio_robust.analysis.pooling.documents import PooledSummary
from portfolio_robust.analysis.summary import Summary
from portfolio_robust.analysis.table import Document

MOST_NAMED = 4


def frame_of(source: Summary | PooledSummary | Document, key: str) -> pd.DataFrame:
    """Give a table's rows, or none if there is no such table."""
    table = source.get(key)
    return pd.DataFrame() if table is None else table.frame()


def span(values: pd.Series, pattern: str = "{:+z.0f}%") -> str:
    """Give the range of the values, such as '+2% to +5%'."""
    known = values.dropna().astype(float)
    if known.empty:
        return "an undefined amount"
    low, high = pattern.format(known.min()), pattern.format(known.max())
    return low if low == high else f"{low} to {high}"


def names_of(frame: pd.DataFrame) -> pd.Series:
    return frame["algorithm"] + " " + frame["mode"]
