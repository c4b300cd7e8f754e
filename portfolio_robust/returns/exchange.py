"""The price of each currency in the fund's, as it was known on a day."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from portfolio_robust.errors import DataError, listing
from portfolio_robust.returns.inputs.values import known_on

Pair = tuple[str, str]  # as in EURUSD, whose rate is units of the second for one of the first
Rates = Mapping[Pair, pd.Series | float]

_HUNDREDTHS = {"GBp": "GBP", "ZAc": "ZAR", "ILA": "ILS"}
_MOST_DAYS_OLD = 6


def main_unit(code: str) -> tuple[str, float]:
    """Give the currency that has exchange rates, and how much of it one unit of this is. A penny is 0.01 pounds."""
    return (_HUNDREDTHS[code], 0.01) if code in _HUNDREDTHS else (code, 1.0)


def units_of(code: str) -> list[str]:
    """Give a currency's main unit, and then its hundredth if prices are quoted in that."""
    main = main_unit(code)[0]
    return [main, *(small for small, large in _HUNDREDTHS.items() if large == main)]


@dataclass(frozen=True, eq=False)
class Exchange:
    """Converts the assets' currencies into the fund's, at the rates that were known on a day."""

    currency: str  # the fund's
    rates: Rates = field(default_factory=dict)
    currencies: Mapping[str, str] = field(default_factory=dict)  # by asset of the data
    today: pd.Timestamp | None = None  # the data's last day, whose rates serve whatever has no date

    def _route(self, code: str) -> list[Pair] | None:
        """Give the fewest steps from a currency to the fund's, each with a rate."""
        start, goal = main_unit(code)[0], main_unit(self.currency)[0]
        steps = [*self.rates, *(pair[::-1] for pair in self.rates)]
        routes: dict[str, list[Pair]] = {start: []}
        reached = [start]
        for here in reached:
            for first, second in steps:
                if first == here and second not in routes:
                    routes[second] = [*routes[here], (first, second)]
                    reached.append(second)
        return routes.get(goal)

    def converts(self, code: str) -> bool:
        return self._route(code) is not None

    def prices(self, code: str, days: pd.DatetimeIndex, holders: Collection[str]) -> np.ndarray:
        """Give what one unit of a currency cost on these days, or NaN where the last rate is a week old."""
        if (route := self._route(code)) is None:
            known = listing(sorted({code for pair in self.rates for code in pair}), most=8)
            raise DataError(
                f"{code} is the currency of {listing(holders)}, and no rate leads from it to {self.currency}. Give "
                f"one such as {main_unit(code)[0]}{main_unit(self.currency)[0]} in data.exchange_rates, or "
                f"--exchange-rates.{f' There are rates of {known}.' if known else ''}"
            )
        prices = np.full(len(days), main_unit(code)[1] / main_unit(self.currency)[1])
        for step in route:
            quoted = self.rates[step if step in self.rates else step[::-1]]
            rate = known_on(quoted, days, _MOST_DAYS_OLD).to_numpy() if isinstance(quoted, pd.Series) else quoted
            prices = prices * rate if step in self.rates else prices / rate
        return prices

    def lacking(self, code: str, days: pd.DatetimeIndex, holders: Collection[str]) -> DataError:
        """Give the error for days on which a currency has no price."""
        dated = (self.rates.get(step, self.rates.get(step[::-1])) for step in self._route(code) or [])
        spans = [(rates.index[0].date(), rates.index[-1].date()) for rates in dated if isinstance(rates, pd.Series)]
        return DataError(
            f"data.exchange_rates: {code} has no rate that is less than a week old on "
            f"{listing((day.date() for day in days), most=3)}, as {listing(holders, most=3)} would need. Its rates run "
            f"from {max(first for first, _ in spans)} to {min(last for _, last in spans)}. Add those days, or set "
            "data.start or data.end."
        )

    def price(self, code: str, day: pd.Timestamp | None, holder: str) -> float:
        """Give what one unit of a currency cost on a day, or without one on the data's last."""
        days = pd.DatetimeIndex([self.today if pd.isna(day) else day])
        if np.isnan(price := self.prices(code, days, [holder])[0]):
            raise self.lacking(code, days, [holder])
        return float(price)
