"""Fronts that were made elsewhere: a CSV with a date and a column per asset, and a row per portfolio."""

from typing import BinaryIO

import pandas as pd

from portfolio_robust import PortfolioProblem


def stored_front(returns: pd.DataFrame, problem: PortfolioProblem, seed: int, fronts: BinaryIO) -> pd.DataFrame:
    """The latest front that was made before the window's end, so that it cannot know what comes next."""
    table = pd.read_csv(fronts, index_col="date", parse_dates=True)
    return table.loc[[table.index[table.index <= returns.index[-1]].max()]]


# The fronts were made with the periods that a fold would hold out, so folds could only flatter them.
stored_front.can_be_validated = False
