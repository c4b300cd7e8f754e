"""One step of a strategy: the problem that it solves in a window, given what it holds.

A job of `run` and `frontier` both take their problem from here, so that they cannot differ.
"""

import pandas as pd

from portfolio_robust.algorithms.entrant import Entrant
from portfolio_robust.experiment.config import Config
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.windows import Window
from portfolio_robust.trading.rebalance import plan_trades
from portfolio_robust.trading.tariff import Tariff


def step_problem(
    config: Config,
    entrant: Entrant,
    mode: str,
    dataset: Dataset,
    window: Window,
    held: pd.Series | None,
    starts: Floats | None = None,
    *,
    gives_way: bool = True,
) -> PortfolioProblem:
    """Give the entrant's problem in this window.

    `held` has weights by asset, also of assets outside the window. An entrant without `trading` is blind to them.
    With None it buys from cash, and plans with no charge and no limit on turnover. A search sets out from `starts`.
    If `gives_way`, the limits on turnover and participation are raised where the other limits need more.
    """
    turnover = None
    if held is not None and entrant.trading is not None:
        tariff = Tariff(dataset, entrant.trading, config.window.size)
        turnover = plan_trades(held, window, entrant.trading, tariff, gives_way)
    return config.problem(window, entrant.estimation, mode, turnover, starts, trades=entrant.trading is not None)
