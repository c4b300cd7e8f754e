"""How far two downloads of the same history can differ, as a vendor adjusts its prices anew and rounds them."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from portfolio_robust.returns.moves import rows_of
from portfolio_robust.returns.reading.source import Source

LEAST_ROUNDING = 1e-4  # what any return may differ by: one basis point
_COARSE_DECIMALS = (2, 3, 4)  # whole prices count as cents, and with more decimals the least rounding covers it


def _last_digit(prices: pd.DataFrame) -> float:
    known = prices.to_numpy()[prices.notna().to_numpy()]
    fitting = (decimals for decimals in _COARSE_DECIMALS if (known.round(decimals) == known).all())
    return next((10.0**-decimals for decimals in fitting), 0.0)


def price_rounding(sources: list[Source], returns: pd.DataFrame, frequency: str) -> NDArray[np.float32] | None:
    """Give what one last digit in both of its prices can do to each return, or None where no prices are coarse."""
    shares = [
        (digit / source.values).groupby(rows_of(source.values.index, returns.index, frequency)).last()
        for source in sources
        if source.are_prices and (digit := _last_digit(source.values))
    ]
    if not shares:
        return None
    of_prices = pd.concat(shares, axis=1).reindex(index=range(-1, len(returns)), columns=returns.columns)
    of_prices = of_prices.ffill().fillna(0).to_numpy(np.float32)
    return of_prices[:-1] + of_prices[1:]
