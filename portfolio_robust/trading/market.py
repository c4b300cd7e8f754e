"""The market as the ledger sees it: what assets and cash earn, and where an asset halts or ends."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from portfolio_robust.model.terms import Terms
from portfolio_robust.numerics.compiled import Flags, Floats
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.frequencies import FREQUENCIES
from portfolio_robust.returns.moves import DELISTED, RELISTED, WORTHLESS
from portfolio_robust.returns.rates import EARNED

EVENTS = GAP, DELISTING, ZERO_PRICE, END, LATE = "gap", "delisting", "price of 0", "end", "late"


class Event(NamedTuple):
    """A period in which an asset's price resumes or stops."""

    period: int
    asset: int
    kind: str


class MarketData(NamedTuple):
    """The flags have a row for the start of each period, and one more for the end of the last."""

    returns: Floats  # [period, asset], with 0 where there is no price
    rates: Floats  # what cash earns in each period
    fee: float = 0.0
    is_halted: Flags | None = None  # its last price is an old one, so a trade waits for the next
    is_over: Flags | None = None  # it has ended, and what was left of it is cash
    events: Sequence[Event] = ()  # in order of time
    short_fees: Floats | None = None  # [period, asset], in place of `fee` on short positions

    def terms(self, period: int) -> Terms:
        """Give what cash earns and borrowing costs in that period."""
        return Terms(self.rates[period], self.fee, None if self.short_fees is None else self.short_fees[period])

    def differs_from(self, other: "MarketData") -> Flags:
        """Mark the assets whose returns, halts or ends are not those in another market of the same periods."""
        pairs = (self.returns, other.returns), (self.is_halted, other.is_halted), (self.is_over, other.is_over)
        return np.any([np.not_equal(*pair).any(axis=0) for pair in pairs], axis=0)

    def during(self, rows: range) -> "MarketData":
        periods, moments = slice(rows.start, rows.stop), slice(rows.start, rows.stop + 1)
        first, stop = (bisect_left(self.events, (row,)) for row in (rows.start, rows.stop))
        return MarketData(
            self.returns[periods],
            self.rates[periods],
            self.fee,
            None if self.is_halted is None else self.is_halted[moments],
            None if self.is_over is None else self.is_over[moments],
            [event._replace(period=event.period - rows.start) for event in self.events[first:stop]],
            None if self.short_fees is None else self.short_fees[periods],
        )


def _for_good(flags: Flags) -> Flags:
    """Keep the flags that are never lowered again."""
    return np.logical_and.accumulate(flags[::-1])[::-1]


def _until_relisting(flags: Flags, is_relisted: Flags) -> Flags:
    """Keep the flags that are not lowered until the ticker goes to another asset."""
    kept = np.zeros_like(flags)
    for period, asset in np.argwhere(is_relisted):
        kept[:period, asset] |= _for_good(flags[:period, asset])
    return kept


def _a_period_later(flags: Flags) -> Flags:
    """Turn flags of each period into flags of the moments between them: each holds from its period's end."""
    return np.concatenate([np.zeros((1, flags.shape[1]), bool), flags])


def _onsets(flags: Flags) -> Flags:
    return flags & ~_a_period_later(flags)[:-1]


def _rates(dataset: Dataset) -> Floats:
    if dataset.rates is None:
        return np.zeros(len(dataset.returns))
    return np.nan_to_num(dataset.rates[EARNED].to_numpy())


def known_market(dataset: Dataset, rows: range) -> MarketData:
    """Give these periods as they are known at their end, when nobody can tell a halt from a death.

    Every asset stands at its last known price. This is all that a plan may use.
    """
    periods = slice(rows.start, rows.stop)
    states = dataset.moves.states[periods]
    is_relisted = states == RELISTED
    is_worthless = _for_good(states == WORTHLESS) | _until_relisting(states == WORTHLESS, is_relisted)
    returns = np.where(_onsets(is_worthless), -1.0, np.nan_to_num(dataset.moves.changes[periods]))
    is_over = _a_period_later(is_worthless | (states == DELISTED) | is_relisted)
    short_fees = None if dataset.short_fees is None else dataset.short_fees[periods]
    rates = _rates(dataset)[periods]
    return MarketData(
        np.ascontiguousarray(returns), rates, dataset.periodic_fee, is_over=is_over, short_fees=short_fees
    )


def market_of(dataset: Dataset) -> MarketData:
    """Give all periods with hindsight: an asset whose prices never resume has ended, unless it is merely late."""
    known = known_market(dataset, range(len(dataset.returns)))
    assert known.is_over is not None
    is_relisted = dataset.moves.states == RELISTED
    is_declared_over = known.is_over[1:] & ~is_relisted
    is_silent = dataset.moves.lacks_price & ~is_declared_over
    stays_silent = _for_good(is_silent)
    has_ended = stays_silent & (stays_silent.sum(axis=0) > FREQUENCIES[dataset.frequency].short_gap)
    has_ended |= _until_relisting(is_silent, is_relisted)

    is_halted = _a_period_later(is_silent & ~has_ended)
    is_delisted = dataset.moves.states == DELISTED
    happenings = {
        GAP: is_halted[:-1] & ~is_halted[1:] & ~is_declared_over,
        DELISTING: _onsets(is_delisted),
        ZERO_PRICE: _onsets(is_declared_over) & ~is_delisted,
        END: _onsets(has_ended),
        LATE: _onsets(stays_silent & ~has_ended),
    }
    events = [
        Event(period, asset, kind)
        for kind, flags in happenings.items()
        for period, asset in np.argwhere(flags).tolist()
    ]
    return known._replace(
        returns=np.where(happenings[END], dataset.delisting_return, known.returns),
        is_halted=is_halted,
        is_over=_a_period_later(is_declared_over | has_ended),
        events=sorted(events),
    )
