"""What a results folder keeps of the user's covariance. That of 1,500 assets would take 18 MB a window."""

import numpy as np

from portfolio_robust.numerics.compiled import Floats

_MOST_ASSETS = 100
_MOST_ASSETS_IN_TABLE = 500  # where the window's table has it, tail forecasts need it to be made again


def is_kept_whole(n_assets: int, is_in_table: bool) -> bool:
    return n_assets <= (_MOST_ASSETS_IN_TABLE if is_in_table else _MOST_ASSETS)


def in_brief(covariance: Floats) -> Floats:
    """Give each asset's variance, and its covariance with a fixed mix of all, which any change would alter."""
    mix = 2 + np.cos(np.arange(len(covariance)))
    return np.column_stack([np.diag(covariance), covariance @ mix / mix.sum()])
