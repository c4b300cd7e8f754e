"""Made-up daily stocks that halt, die, list late and leave an index."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import portfolio_robust as pr

SIZE, N_DAYS, N_STOCKS, N_STEADY = 15, 75, 9, 3


class Stocks(NamedTuple):
    prices: pd.DataFrame
    members: pd.DataFrame
    config: dict

    def run(self, folder, **settings):
        """Write the files, and run or resume; returns the results folder."""
        folder = Path(folder)
        folder.mkdir(exist_ok=True)
        self.prices.to_csv(folder / "prices.csv")
        self.members.astype(int).to_csv(folder / "members.csv")
        data = self.config["data"] | {"path": folder / "prices.csv", "universe": folder / "members.csv"}
        data["assets"] = list(self.prices)
        pr.run(self.config | settings | {"data": data}, folder / "out", jobs=1)
        return folder / "out"

    def decided(self):
        """Give the rows of prices on which windows end."""
        step, days = self.config["window"]["step"], self.prices.index
        if isinstance(step, int):
            return list(range(SIZE, len(days) - 1, step))
        return [row for row in range(SIZE, len(days) - 1) if getattr(days[row], step) != getattr(days[row + 1], step)]


def random_stocks(seed):
    rng = np.random.default_rng(seed)

    def one(*choices):
        return choices[rng.integers(len(choices))]

    days = pd.bdate_range("2024-01-08", periods=N_DAYS, name="date")
    prices = 50 * np.cumprod(1 + rng.normal(0.001, 0.02, (N_DAYS, N_STOCKS)), axis=0)
    members = np.ones(prices.shape, bool)
    for stock in range(N_STEADY, N_STOCKS):
        for first in rng.integers(SIZE + 2, N_DAYS, one(1, 2)):
            stop = first + one(1, 3, 8, 14, N_DAYS)
            prices[first:stop, stock] = one(np.nan, np.nan, np.nan, 0)
            prices[stop:, stock] *= one(1, 0.5, 1.3)
        prices[: one(0, 0, 0, 8), stock] = np.nan
        first = rng.integers(N_DAYS)
        members[first : first + one(0, 10, N_DAYS), stock] = False
    config = {
        "data": {"kind": "prices", "risk_free": 0.03, "borrow_fee": 0.01, "periods_per_year": 252}
        | {"fill_gaps": one(0, 3, 10), "delisting_return": one(0, -0.3, -1)},
        "window": {"size": SIZE, "step": one(2, 7, "week", "month")},
        "algorithms": [{"name": "markowitz", "trading": {}}, {"name": "markowitz", "label": "blind"}],
        "constraints": {"min_assets": 3, "min_weight": 0.05} | one({}, {"max_short": 0.5, "max_cash": 0.5}),
        "backtest": {"rule": "min_risk", "cost_bps": 30, "lag": one(0, 1, 4)},
        "population": 4,
        "metrics": "none",
    }
    names = [f"s{number}" for number in range(N_STOCKS)]
    return Stocks(pd.DataFrame(prices, days, names), pd.DataFrame(members, days, names), config)
