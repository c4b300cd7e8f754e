"""Repair under a mandate: choose the holdings, then take the nearest feasible portfolio of them.

The holdings start as the largest. While they break a tally, or no weights of theirs meet the rows, one is added,
dropped or turned. A failed projection leaves prices on the rows, which say which change helps most.
"""

import numpy as np

from portfolio_robust.model.constraints import SMALLEST_HOLDING, Limits
from portfolio_robust.model.limits.holdings import copy_row, drop, list_holdings, round_holdings
from portfolio_robust.model.limits.mandate import (
    HIGH,
    LOW,
    TOLERANCE,
    Mandate,
    bounds_of,
    cap_of,
    named_mandate,
    purchase,
)
from portfolio_robust.model.limits.projection import (
    Dual,
    HoldingList,
    describe_holding,
    new_workspace,
    project_holdings,
)
from portfolio_robust.numerics.compiled import Floats, Indices, kernel, leaf, plain_inner
from portfolio_robust.numerics.stream import Stream, log_uniform, uniform

_SPARE_CHANGES = 16
_STICKINESS = 1e-4, 5e-2  # the range of the smallest trade that a sticky repair keeps
_CHANCE = 0.05  # how much luck counts in a change's score, so that repeated tries differ
# What a change loses in its score. Its other terms are about 1 in size.
_BREACH_TO_MEND = 1e3  # for each holding by which broken tallies stay broken, so that those come first
_NEW_BREACH = 0.3  # for each by which it breaks them, which the next change can mend
_LAST_RESORT = 1e12  # for undoing the change before


@leaf
def tally_breaches(held: Indices, count: int, mandate: Mandate, counts: Floats) -> float:
    """Fill in each tally's count, and give by how many holdings they break their limits in all."""
    breaches = 0.0
    for tally in range(len(counts)):
        total = 0.0
        for place in range(count):
            total += mandate.members[tally, held[place]]
        counts[tally] = total
        breaches += max(mandate.tallies[tally, LOW] - total, total - mandate.tallies[tally, HIGH], 0.0)
    return breaches


@leaf
def _breaches_after(mandate: Mandate, counts: Floats, asset: int, added: float) -> float:
    breaches = 0.0
    for tally in range(len(counts)):
        total = counts[tally] + added * mandate.members[tally, asset]
        breaches += max(mandate.tallies[tally, LOW] - total, total - mandate.tallies[tally, HIGH], 0.0)
    return breaches


@leaf
def _least_burden(mandate: Mandate, dual: Dual, asset: int, side: float) -> float:
    """Give the least that a holding on that side adds to the rows, weighed by their prices."""
    slope = purchase_price = 0.0
    for row in range(len(dual.price)):
        slope += dual.price[row] * (mandate.linear[row, asset] - (side < 0.0) * mandate.rows.on_shorts[row])
        purchase_price += dual.price[row] * mandate.rows.on_purchases[row]
    low, high = bounds_of(mandate.assets, asset, side < 0.0, 0.0)
    current = mandate.assets.current[asset]
    best = high if slope + purchase_price < 0.0 else low if slope > 0.0 else min(max(current, low), high)
    return slope * best + purchase_price * purchase(best, current) if side else 0.0


@leaf
def _shortfall(portfolio: Floats, held: Indices, count: int, mandate: Mandate, dual: Dual) -> float:
    """Give by how much these holdings must break the rows, weighed by their prices."""
    shortfall = 0.0
    for place in range(count):
        shortfall += _least_burden(mandate, dual, held[place], np.sign(portfolio[held[place]]))
    for row in range(len(dual.price)):
        if dual.price[row]:
            shortfall -= dual.price[row] * (mandate.rows.high[row] if dual.price[row] > 0.0 else mandate.rows.low[row])
    return shortfall


@plain_inner
def _change_one(
    portfolio: Floats,
    target: Floats,
    mandate: Mandate,
    counts: Floats,
    dual: Dual,
    shortfall: float,
    last: int,
    stream: Stream,
) -> int:
    """Make the change that helps most and strays least from the target, and give its asset, or -1 if none helps.

    Broken tallies come first. The asset that was changed last stays, so that an addition can lead to a swap.
    """
    breaches = _breaches_after(mandate, counts, 0, 0.0)
    best_score, best_asset, best_side = -np.inf, -1, 0.0
    for asset in range(len(portfolio)):
        now = np.sign(portfolio[asset])
        burden = _least_burden(mandate, dual, asset, now)
        for side in (-1.0, 0.0, 1.0):
            if side == now or (side and cap_of(mandate.assets, asset, side < 0.0) < 0.0):
                continue
            left = max(shortfall + _least_burden(mandate, dual, asset, side) - burden, 0.0)
            after = _breaches_after(mandate, counts, asset, abs(side) - abs(now))
            if (after >= breaches) if breaches else (left >= shortfall):
                continue
            score = target[asset] * (side - now) - left / max(abs(shortfall), 1e-9) + _CHANCE * uniform(stream)
            score -= after * (_BREACH_TO_MEND if breaches else _NEW_BREACH) + _LAST_RESORT * (asset == last)
            if score > best_score:
                best_score, best_asset, best_side = score, asset, side
    if best_asset >= 0:
        portfolio[best_asset] = best_side
    return best_asset


@plain_inner
def _project(
    portfolio: Floats,
    target: Floats,
    held: Indices,
    count: int,
    mandate: Mandate,
    counts: Floats,
    workspace: tuple[HoldingList, Dual],
    stickiness: float,
) -> bool:
    """Replace the portfolio by the nearest to the target that has its holdings and sides, if there is one."""
    holdings, dual = workspace
    # Without a floor a weight may end at zero. Only if a tally then misses it must it keep a trace.
    for least in (0.0, SMALLEST_HOLDING):
        for place in range(count):
            asset = held[place]
            is_short = portfolio[asset] < 0.0
            describe_holding(holdings, place, mandate.assets, mandate.linear, mandate.rows, asset, is_short, least)
            holdings.target[place] = target[asset]
        if not project_holdings(holdings, count, mandate.rows, dual, stickiness):
            return False
        is_missed = False
        for tally in range(len(counts)):
            total = counts[tally]
            for place in range(count):
                total -= mandate.members[tally, held[place]] & (holdings.weight[place] == 0.0)
            is_missed |= total < mandate.tallies[tally, LOW]
        if not is_missed:
            break
    for place in range(count):
        portfolio[held[place]] = holdings.weight[place] + 0.0  # adding zero turns -0.0 into 0.0
    return True


@leaf
def _without_excess_shorts(portfolio: Floats, held: Indices, count: int, mandate: Mandate) -> int:
    """Drop the smallest short positions until their floors fit. It spares most children a failed projection."""
    for row in range(len(mandate.linear)):
        while mandate.rows.on_shorts[row]:
            floors, smallest = 0.0, -1
            for place in range(count):
                if portfolio[held[place]] < 0.0:
                    floors += mandate.assets.floor[held[place]]
                    smallest = place if smallest < 0 or portfolio[held[place]] > portfolio[held[smallest]] else smallest
            if floors <= mandate.rows.high[row] + TOLERANCE:
                break
            count = drop(portfolio, held, count, smallest)
    return count


@leaf
def _enforce_one(
    portfolio: Floats,
    target: Floats,
    held: Indices,
    mandate: Mandate,
    limits: Limits,
    counts: Floats,
    workspace: tuple[HoldingList, Dual],
    stickiness: float,
    stream: Stream,
) -> bool:
    dual = workspace[1]
    long_caps, short_caps = mandate.assets.long_cap, mandate.assets.short_cap
    for asset in range(len(portfolio)):
        weight, long_cap, short_cap = portfolio[asset], long_caps[asset], short_caps[asset]
        portfolio[asset] = 0.0 if (short_cap if weight < 0.0 else long_cap) < 0.0 else weight
    for row in range(len(dual.price)):
        dual.price[row] = 0.0
    count = _without_excess_shorts(portfolio, held, round_holdings(portfolio, held, limits, stream), mandate)
    last = -1
    for _ in range(_SPARE_CHANGES + 3 * limits.most):
        is_counted = not tally_breaches(held, count, mandate, counts)
        if is_counted and _project(portfolio, target, held, count, mandate, counts, workspace, stickiness):
            return True
        shortfall = _shortfall(portfolio, held, count, mandate, dual)
        last = _change_one(portfolio, target, mandate, counts, dual, shortfall, last, stream)
        if last < 0:
            break
        count = list_holdings(portfolio, held)
    return False


@kernel
def _enforce(
    portfolios: Floats, targets: Floats, arrays: tuple, bounds: tuple, feasible: Floats, is_sticky: bool, stream: Stream
) -> int:
    mandate, limits = named_mandate(arrays), Limits(*bounds)
    n_assets = portfolios.shape[1]
    held = np.empty(n_assets + 1, np.uint32)
    target = np.empty(n_assets)
    counts = np.empty(len(mandate.tallies))
    workspace = new_workspace(n_assets, len(mandate.linear))
    n_failed = 0
    for row in range(len(portfolios)):
        portfolio = portfolios[row]
        copy_row(targets[row], target)
        stickiness = log_uniform(stream, _STICKINESS[0], _STICKINESS[1]) if is_sticky else 0.0
        for attempt in range(2):  # the second is with the holdings of a feasible row
            if _enforce_one(portfolio, target, held, mandate, limits, counts, workspace, stickiness, stream):
                break
            n_failed += attempt == 0
            copy_row(portfolios[row - 1] if row else feasible, portfolio)
    return n_failed


def enforce(
    portfolios: Floats,
    mandate: Mandate,
    limits: Limits,
    feasible: Floats,
    stream: Stream,
    *,
    targets: Floats | None = None,
    is_sticky: bool = False,
) -> int:
    """Make the rows feasible in place, each as near as its holdings allow to its target, which by default is itself.

    A sticky repair also undoes trades below a random size, which leaves those weights exactly as they are held.
    A row for which no holdings are found takes those of the row before it, or of `feasible`. Give how many did.
    """
    targets = portfolios if targets is None else targets
    any_few = limits._replace(fewest=0)  # the tallies choose better which holdings to add
    # As plain tuples, because numba is slow to recognise a named one.
    return _enforce(portfolios, targets, mandate.plain(), any_few[:], feasible, is_sticky, stream)
