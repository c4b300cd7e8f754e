"""A backtest's trades from the first window on, which the ledger can charge again under other costs."""

from collections.abc import Sequence
from typing import NamedTuple

from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.trading.ledger import FundPath, hold
from portfolio_robust.trading.market import MarketData
from portfolio_robust.trading.tariff import Conditions


class Life(NamedTuple):
    """All that the ledger needs to follow the funds from their first trade, and the periods of that to show."""

    targets: Floats  # [window, strategy, asset]
    market: MarketData
    lengths: Sequence[int]  # the periods for which each window's picks are held
    conditions: list[Conditions]  # of each window's trades
    lag: int
    first_row: int  # of the data, that of its first period
    shown: range

    def path(self, multiple: float = 1.0) -> FundPath:
        """Give the whole path, for a fund of so many times the size."""
        conditions = self.conditions if multiple == 1 else [each.for_multiple(multiple) for each in self.conditions]
        return hold(self.targets, self.market, self.lengths, conditions, self.lag)

    def before(self, window: int, market: MarketData) -> "Life":
        """Give the life before that window, in another market of those periods."""
        return self._replace(targets=self.targets[:window], market=market, lengths=self.lengths[:window])
