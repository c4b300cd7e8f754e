"""What `frontier` finds."""

from dataclasses import dataclass

import pandas as pd

from portfolio_robust.experiment.storage.schema import weight_columns
from portfolio_robust.model.objectives.settings import COLUMN_PREFIX
from portfolio_robust.model.risk.measure import Measure
from portfolio_robust.numerics.compiled import Floats, Integers


@dataclass(frozen=True)
class NextFront:
    """All that `frontier` finds: the coming period's portfolios, the pick, and the orders to it."""

    portfolios: pd.DataFrame  # by rising risk; a year, in decimals; `picked` marks one
    assets: list[str]
    notes: list[str]
    measure: Measure
    risk_title: str
    eligible: Integers  # the rows that the rule picked among
    risk_shares: Floats  # by asset, of the pick's forecast variance
    current: pd.Series | None = None  # the forecasts of today's portfolio
    trades: pd.DataFrame | None = None  # to the pick, with the columns of its orders if there are any
    trade_notes: tuple[str, ...] = ()

    @property
    def objectives(self) -> dict[str, str]:
        """By name, the columns of the further objectives."""
        return {key.removeprefix(COLUMN_PREFIX): key for key in self.portfolios if key.startswith(COLUMN_PREFIX)}

    @property
    def picked(self) -> pd.Series:
        """The weights of the portfolio that the rule picks."""
        row = self.portfolios.loc[self.portfolios["picked"].idxmax(), weight_columns(self.assets)]
        return pd.Series(row.to_numpy(float), pd.Index(self.assets, name="asset"), name="weight")

    @property
    def holdings(self) -> pd.DataFrame:
        """The pick's `weight` and `risk_share`, by asset."""
        return self.picked.to_frame().assign(risk_share=self.risk_shares)
