"""The manual's definitions as plain loops, written apart from the package."""

from typing import NamedTuple

import numpy as np


class Fees(NamedTuple):
    """Fees on what is borrowed, per period."""

    on_cash: float
    on_shorts: np.ndarray  # [day, asset], as known on that day


def carry(weights, rate, fee, on_shorts=None):
    cash, on_shorts = 1 - sum(weights), [fee] * len(weights) if on_shorts is None else on_shorts
    shorts = sum(-weight * own for weight, own in zip(weights, on_shorts, strict=True) if weight < 0)
    return cash * rate - shorts - fee * max(-cash, 0)


class Tariff(NamedTuple):
    """Tables have a row for each day of prices, and a column per asset."""

    spreads: np.ndarray  # shares of what is traded
    returns: np.ndarray | None = None
    volumes: np.ndarray | None = None  # in money
    span: int = 0
    capital: float = 1.0
    impact: float = 0.0
    order_fee: float = 0.0

    def volume(self, day, asset):
        """Give the mean over the span, from the asset's first volume on, or 0 if it has too few returns."""
        days = range(max(day + 1 - self.span, 1), day + 1)
        known = [
            np.nan_to_num(self.volumes[d, asset]) for d in days if not np.isnan(self.volumes[1 : d + 1, asset]).all()
        ]
        return np.mean(known) if known and np.isfinite(self.returns[days, asset]).sum() > 1 else 0.0

    def impacts(self, day):
        found = {}
        for asset in range(self.spreads.shape[1]):
            if volume := self.volume(day, asset):
                volatility = np.nanstd(self.returns[max(day + 1 - self.span, 1) : day + 1, asset], ddof=1)
                found[asset] = self.impact * volatility * (self.capital / volume) ** 0.5
        highest = max(value for asset, value in found.items() if not np.isnan(self.returns[day, asset]))
        return np.array([found.get(asset, highest) for asset in range(self.spreads.shape[1])])

    def cost(self, day, trades, is_ordered=True):
        sizes = np.abs(trades)
        impact = self.impacts(day) @ sizes**1.5 if self.impact else 0.0
        return self.spreads[day] @ sizes + impact + self.order_fee / self.capital * sum((sizes > 1e-9) & is_ordered)


def risk(path, measure, level=0.95):
    in_tail = round((1 - level) * len(path), 9)
    losses = np.sort(-path)[::-1]
    if measure == "cvar":
        return (losses[: int(in_tail)].sum() + (in_tail % 1) * losses[int(in_tail)]) / in_tail
    if measure == "var":
        return losses[int(in_tail)]
    if measure == "max_drawdown":
        wealth = np.r_[1, np.cumprod(1 + path)]
        return max(1 - wealth[end] / wealth[: end + 1].max() for end in range(len(wealth)))
    deviations = path - path.mean()
    deviations = deviations.clip(max=0) if measure == "semi_deviation" else deviations
    return (deviations @ deviations / (len(path) - 1)) ** 0.5


def filtered(columns, half_life):
    """Filter these columns by one scale for them all."""
    deviations = columns - columns.mean(axis=0)
    variance = running = columns.var(axis=0, ddof=1).sum()
    shocks = []
    for row in deviations:
        shocks.append(row / (0.25 * variance + 0.75 * running) ** 0.5)
        running = 0.5 ** (1 / half_life) * running + (1 - 0.5 ** (1 / half_life)) * (row @ row)
    shocks = np.array(shocks) - np.mean(shocks, axis=0)
    scale = ((0.25 * variance + 0.75 * running) / shocks.var(axis=0, ddof=1).sum()) ** 0.5
    return columns.mean(axis=0) + scale * shocks


def quoted(prices, late, delisting_return):
    """Give the price that each asset trades at on each date, and the date from which it is cash."""
    prices, ends = prices.copy(), []
    for column in prices.T:
        last = np.flatnonzero(column > 0)[-1]
        zeros = [day for day in range(last, len(column)) if column[day] == 0]
        column[column == 0] = np.nan
        if zeros:
            column[zeros[0]] = 0
        elif len(column) - 1 - last > late:
            column[last + 1] = column[last] * (1 + delisting_return)
        ends.append(zeros[0] if zeros else last + 1 if len(column) - 1 - last > late else len(column))
    return prices, np.array(ends)


class Account:
    """Shares and money. An order in an asset without a price is booked at its last one, and corrected at its next."""

    def __init__(self, prices, ends, rates, fee, day):
        self.prices, self.ends, self.rates, self.fee, self.day = prices, ends, rates, fee, day
        self.shares, self.open_orders, self.cash = np.zeros(len(ends)), np.zeros(len(ends)), 1.0

    @property
    def last(self):
        return np.array(
            [[1.0, *column[: self.day + 1][~np.isnan(column[: self.day + 1])]][-1] for column in self.prices.T]
        )

    @property
    def wealth(self):
        return self.cash + self.shares @ self.last

    @property
    def weights(self):
        return self.shares * self.last / self.wealth

    def trade(self, weights, tariff=None, is_ordered=True):
        weights = np.where(self.day >= self.ends, 0, weights)
        wealth = self.wealth * (1 - (tariff.cost(self.day, weights - self.weights, is_ordered) if tariff else 0))
        shares = np.array(
            [weight and wealth * weight / price for weight, price in zip(weights, self.last, strict=True)]
        )
        self.open_orders += np.isnan(self.prices[self.day]) * (shares - self.shares)
        self.shares, self.cash = shares, wealth - shares @ self.last

    def wait(self):
        before = self.last
        on_cash, on_shorts = (self.fee[0], self.fee[1][self.day]) if isinstance(self.fee, Fees) else [self.fee] * 2
        fees = -self.shares.clip(max=0) @ (on_shorts * before) + on_cash * max(-self.cash, 0)
        self.day += 1
        self.cash += self.cash * self.rates[self.day] - fees
        for asset, price in enumerate(self.prices[self.day]):
            if not np.isnan(price):
                self.cash -= self.open_orders[asset] * (price - before[asset])
                self.open_orders[asset] = 0
            if self.day == self.ends[asset]:
                self.cash += self.shares[asset] * price
                self.shares[asset] = 0


def drifted(weights, prices, ends, rates, fee, first, last):
    """Give the weights on the last date of shares that were fixed on the first."""
    account = Account(prices, ends, rates, fee, first)
    account.trade(weights)
    account.open_orders[:] = 0
    for _ in range(first, last):
        account.wait()
    return account.weights


def planned_from(pick, prices, rates, fee, first, last):
    """Give what a plan on the last date takes the pick of the first to have become. It knows no later price."""
    known = np.where(np.isnan(prices[: last + 1]).all(axis=0), 1.0, prices[: last + 1])
    return drifted(pick, *quoted(known, np.inf, 0), rates, fee, first, last)


def ledger(picks, prices, costs, rates, fee, lag=0, late=2, delisting_return=0):
    """Give the net returns of `picks`, which are by the row of `prices` that they were decided on."""
    market = *quoted(prices, late, delisting_return), rates, fee
    tariff = costs if isinstance(costs, Tariff) else Tariff(np.broadcast_to(costs, prices.shape))
    account, net = Account(*market, min(picks)), []
    for day in range(min(picks), len(prices) - 1):
        start = account.wealth
        if day - lag in picks:
            last = max((row for row in picks if row < day - lag), default=None)
            held = 0 if last is None else drifted(picks[last], *market, last, day - lag)
            account.trade(
                drifted(picks[day - lag], *market, day - lag, day), tariff, abs(picks[day - lag] - held) > 1e-9
            )
        account.wait()
        net.append(account.wealth / start - 1)
    return np.array(net)


def index_weights(values, prices, day, is_present):
    """Give the weights among the present assets of an index whose market `values` are NaN between its dates."""
    last = max(row for row in range(day + 1) if not np.isnan(values[row]).all())
    weights = np.zeros(len(is_present))
    for asset in np.flatnonzero(is_present):
        known = [price for price in prices[: day + 1, asset] if price > 0]
        at_last = [price for price in prices[: last + 1, asset] if price > 0]
        weights[asset] = values[last, asset] * known[-1] / at_last[-1]
    return weights / weights.sum()


def turnover(weights, held):
    trades = weights - held
    return max(trades[trades > 0].sum(), -trades[trades < 0].sum())
