"""An instance: a market that is given by its means and covariances alone. It has one window, and no future."""

import hashlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio_robust.numerics.compiled import Floats

DAY = "1970-01-01"  # stands for the date of its one window


@dataclass(frozen=True, eq=False)
class Instance:
    """The means and covariances of some assets, with their known frontier if one was given."""

    assets: list[str]
    mean: Floats
    covariance: Floats
    frontier: Floats | None = None  # a known front, as rows of standard deviation and mean by rising risk

    @property
    def digest(self) -> str:
        arrays = self.mean, self.covariance, np.empty(0) if self.frontier is None else self.frontier
        content = b"".join(np.ascontiguousarray(values, "<f8").tobytes() for values in arrays)
        return hashlib.sha256("\0".join(self.assets).encode() + content).hexdigest()

    def stand_in(self) -> pd.DataFrame:
        """Give made-up returns whose sample moments are these. Their last row, of DAY, is in no window."""
        n_periods = len(self.mean) + 1
        # Cosine waves have a mean of 0 and no correlation with each other.
        phases = np.outer(np.arange(n_periods) + 0.5, np.arange(1, n_periods)) * np.pi / n_periods
        white = np.cos(phases) * np.sqrt(2 * (n_periods - 1) / n_periods)
        variances, axes = np.linalg.eigh(self.covariance)
        root = axes * np.sqrt(variances.clip(min=0)) @ axes.T
        dates = pd.date_range(end=DAY, periods=n_periods + 1, name="date", unit="us")
        return pd.DataFrame(np.vstack([self.mean + white @ root, self.mean]), dates, self.assets)
