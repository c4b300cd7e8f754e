"""The manual's definitions as plain loops, written apart from the package."""

import numpy as np


def carry(weights, rate, fee):
    cash = 1 - sum(weights)
    return cash * rate - fee * (sum(-weight for weight in weights if weight < 0) + max(-cash, 0))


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

    def trade(self, weights, costs):
        weights = np.where(self.day >= self.ends, 0, weights)
        wealth = self.wealth * (1 - sum(costs * abs(weights - self.weights)))
        shares = np.array(
            [weight and wealth * weight / price for weight, price in zip(weights, self.last, strict=True)]
        )
        self.open_orders += np.isnan(self.prices[self.day]) * (shares - self.shares)
        self.shares, self.cash = shares, wealth - shares @ self.last

    def wait(self):
        before = self.last
        borrowed = -self.shares.clip(max=0) @ before + max(-self.cash, 0)
        self.day += 1
        self.cash += self.cash * self.rates[self.day] - self.fee * borrowed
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
    account.trade(weights, 0)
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
    account, net = Account(*market, min(picks)), []
    for day in range(min(picks), len(prices) - 1):
        start = account.wealth
        if day - lag in picks:
            account.trade(drifted(picks[day - lag], *market, day - lag, day), costs)
        account.wait()
        net.append(account.wealth / start - 1)
    return np.array(net)


def turnover(weights, held):
    trades = weights - held
    return max(trades[trades > 0].sum(), -trades[trades < 0].sum())
