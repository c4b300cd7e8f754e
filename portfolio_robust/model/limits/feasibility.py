"""Whether any portfolio meets a mandate, and which limits conflict if none does, by scipy's `milp`.

The variables are each asset's long and short size, whether it is held on either side, how much of it is bought, and
last the turnover. Where the reach is stretched, the last two are rather each asset's stretch, and the largest.
"""

import logging
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import repeat
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from portfolio_robust.chatter import chatter_diverted
from portfolio_robust.errors import InfeasibleError, RunError
from portfolio_robust.model.constraints import SMALLEST_HOLDING, Constraints
from portfolio_robust.model.limits.mandate import (
    BUDGET,
    TOLERANCE,
    make_mandate,
)
from portfolio_robust.model.limits.turnover import Reach, Turnover
from portfolio_robust.numerics.compiled import Floats

log = logging.getLogger(__name__)

_MOST_SECONDS = 60.0  # for one mandate, with all of its solves
_OPTIMAL, _OUT_OF_TIME, _INFEASIBLE = range(3)  # of `milp`'s statuses
_MOST_RETRIES = 20
_MAGNIFIER = 1000  # on the rows, which shrinks the solver's tolerance to ours
_CLEAR_HOLDING = 1e-4  # the solver cannot tell a much smaller one from none while it chooses the holdings
_N_PARTS = 5
_OF_LARGEST = 10  # times the mean stretch, that the largest one counts
_DIGITS = 8  # beyond these, a solution has rounding alone


class _Limit(NamedTuple):
    name: str
    rows: LinearConstraint
    unit: float = 0.0  # of a total's one row in the config's terms, and 0 for any other limit
    offset: float = 0.0  # what the config counts that total from


class _Programme:
    """A mandate as a linear programme, which finds a portfolio within it or the limits that conflict."""

    def __init__(
        self, constraints: Constraints, names: Sequence[str], turnover: Turnover | None, stretches: bool
    ) -> None:
        self.constraints = constraints
        self.names = names
        self.deadline = time.monotonic() + _MOST_SECONDS
        self.mandate, self.called = make_mandate(constraints, names)
        size = len(names)
        width = _N_PARTS * size + 1
        parts = [sparse.eye_array(size, width, k=part * size).tocsr() for part in range(_N_PARTS)]
        self.long, self.short, self.is_long, self.is_short, bought = parts
        self.weight = self.long - self.short
        self.held = self.is_long + self.is_short
        self.sides = sparse.vstack([self.is_long, self.is_short]).tocsr()
        self.cost = np.eye(1, width, width - 1)[0]

        self.sizes = sparse.vstack([self.long, self.short])
        self.always = [
            LinearConstraint(self.sizes - self.sides, ub=0),
            LinearConstraint(self.held, ub=1),
        ]
        if not constraints.max_short:
            self.always.append(LinearConstraint(self.is_short, ub=0))
        if not constraints.has_cash:
            self.always.append(LinearConstraint(self.weight.sum(axis=0)[None], 1, 1))
        self.clear_sizes = np.tile(self._clear_sizes(turnover), 2)
        self.of_reach: list[_Limit] = []
        if turnover is not None and turnover.reach is not None:
            self._keep_within(turnover.reach, bought if stretches else None)
        if turnover is not None and not stretches:
            purchases = bought.sum(axis=0) - self.cost
            self.always += [
                LinearConstraint(self.weight - bought, ub=turnover.current),
                LinearConstraint(purchases[None], ub=-turnover.bought),
                LinearConstraint(
                    (purchases - self.weight.sum(axis=0))[None], ub=-turnover.sold - sum(turnover.current)
                ),
            ]

    def _clear_sizes(self, turnover: Turnover | None) -> Floats:
        """Give the least size at which each asset counts as held. It is lower where a limit may ask for less."""
        small = [np.zeros(len(self.names))]
        if self.constraints.relative_keys:
            small.append(self.constraints.index_weights(self.names))
        if turnover is not None:
            small.append(np.array(turnover.current))
        if turnover is not None and turnover.reach is not None:
            small += [turnover.reach.lowest, turnover.reach.highest]
        sizes = np.abs(small)
        return sizes.min(axis=0, where=sizes > 0, initial=_CLEAR_HOLDING).clip(min=SMALLEST_HOLDING)

    def _keep_within(self, reach: Reach, stretch: sparse.csr_array | None) -> None:
        """Limit the weights to their reach. With a `stretch` of it for each asset, minimise the largest, then all."""
        beyond = 0 * self.weight
        if stretch is not None:
            beyond = sparse.diags_array(np.where(np.isfinite(reach.room), reach.room, 0.0)) @ stretch
            largest = sparse.csr_array(np.ones((len(self.names), 1))) @ sparse.csr_array(self.cost[None])
            self.always.append(LinearConstraint(stretch - largest, ub=0))
            self.cost = self.cost + stretch.sum(axis=0) / (_OF_LARGEST * len(self.names))
        rows = sparse.vstack([self.weight - beyond, -self.weight - beyond])
        name = "max_participation" if stretch is None else "the volumes, as an asset without one is not bought"
        self.of_reach.append(_Limit(name, LinearConstraint(rows, ub=np.r_[reach.highest, -reach.lowest])))

    def _limits_on_assets(self) -> Iterator[_Limit]:
        constraints, names = self.constraints, self.names
        by_key: dict[tuple[str, float], list[int]] = {}  # the sizes that each key bounds, long and then short
        for place, name in enumerate(names):
            asset_limits = constraints.assets.get(name)
            for key, bound in zip(("min_weight", "max_weight"), constraints.bounds_of(name), strict=True):
                is_for_asset = asset_limits is not None and getattr(asset_limits, key) is not None
                places = [place, len(names) + place] if key == "min_weight" else [place]
                full_key = f"assets.{name}.{key}" if is_for_asset else key
                by_key.setdefault((full_key, bound), []).extend(places)
            cap, key = constraints.short_cap_of(name)
            by_key.setdefault((key, cap), []).append(len(names) + place)
        sizes = self.sizes.tocsr()
        for (key, bound), places in sorted(by_key.items(), key=lambda item: not item[0][0].endswith("min_weight")):
            side = "lb" if key.endswith("min_weight") else "ub"
            yield _Limit(f"{key} {bound:g}", LinearConstraint(sizes[places] - bound * self.sides[places], **{side: 0}))
        if (most := constraints.max_active_weight) is not None:
            index = constraints.index_weights(names)
            yield _Limit(f"max_active_weight {most:g}", LinearConstraint(self.weight, index - most, index + most))
        for name, limits in constraints.assets.items():
            if constraints.max_short and not limits.short:
                yield _Limit(f"assets.{name}.short false", LinearConstraint(self.is_short[[names.index(name)]], ub=0))

    def limits(self) -> list[_Limit]:
        """List each limit under the name that the config has for it."""
        mandate = self.mandate
        values = mandate.linear @ self.weight + np.outer(mandate.rows.on_shorts, self.short.sum(axis=0))
        units = [0.0, *self.called.units[BUDGET + 1 :]]  # the budget's limits are on cash
        totals = list(zip(values, mandate.rows.limits, self.called.rows, units, self.called.offsets, strict=True))
        if not self.constraints.has_cash:
            del totals[BUDGET]
        counts = mandate.members.astype(float) @ self.held
        totals += zip(counts, mandate.tallies, self.called.tallies, repeat(0.0), repeat(0.0))
        found = [*self._limits_on_assets(), *self.of_reach]
        for row, bounds, names, unit, offset in totals:
            for side, bound, name in zip(("lb", "ub"), bounds, names, strict=False):
                if math.isfinite(bound):
                    found.append(_Limit(name, LinearConstraint(row[None], **{side: bound}), unit, offset))
        return found

    def _solve(self, rows: list[LinearConstraint], sides: Floats | None = None) -> Floats | None:
        """Give a solution, or None if there is proven to be none. Raise a RunError if the solver cannot tell."""
        is_side = self.sides.sum(axis=0) > 0
        low = np.zeros(len(is_side))
        high = np.where(is_side, 1.0, np.inf)
        if sides is not None:
            low[is_side] = high[is_side] = sides
        least = self.clear_sizes if sides is None else np.full_like(self.clear_sizes, SMALLEST_HOLDING)
        rows = [*rows, LinearConstraint(self.sizes - sparse.diags_array(least) @ self.sides, lb=0)]
        magnified = [LinearConstraint(_MAGNIFIER * row.A, _MAGNIFIER * row.lb, _MAGNIFIER * row.ub) for row in rows]
        # With its sides given, the problem is linear and quick, and may finish what a late solve has found.
        seconds = max(self.deadline - time.monotonic(), 0.0) if sides is None else _MOST_SECONDS
        for presolve in (True, False):  # presolve may be unable to tell infeasible from unbounded
            with chatter_diverted(discard=True):
                result = milp(
                    _MAGNIFIER * self.cost,
                    constraints=magnified,
                    integrality=is_side & (sides is None),
                    bounds=Bounds(low, high),
                    options={"mip_rel_gap": 1e-7, "time_limit": seconds, "presolve": presolve},
                )
            if result.status in (_OPTIMAL, _OUT_OF_TIME, _INFEASIBLE):
                break
        if result.status == _OUT_OF_TIME and result.x is not None:
            log.warning("The solver ran out of time. Less turnover than it found may meet the constraints.")
        elif result.status not in (_OPTIMAL, _INFEASIBLE):
            raise RunError(
                f"constraints: the solver could not tell whether any portfolio meets them, and says: {result.message} "
                "Loosen the least sizes or the limits on numbers of holdings."
            )
        return result.x

    def portfolio(self, limits: list[_Limit]) -> Floats | None:
        """Find one that meets these limits. `milp` leaves weights inexact, so they are solved again for its sides."""
        rows = self.always + [limit.rows for limit in limits]
        for _ in range(_MOST_RETRIES):
            if (found := self._solve(rows)) is None:
                break
            sides = (self.sides @ found).round()
            if (exact := self._solve(rows, sides)) is not None:
                is_long, is_short = sides.reshape(2, -1)
                return np.abs(self.weight @ exact).clip(SMALLEST_HOLDING) * (is_long - is_short)
            rows = [*rows, LinearConstraint((2 * sides - 1)[None] @ self.sides, ub=sides.sum() - 1)]
        return None

    def conflict(self, limits: list[_Limit]) -> list[_Limit]:
        """Find a subset that is infeasible, and is not once any one limit goes. Runs of limits are dropped first.

        If the solver gives up, the subset is the smallest one so far.
        """
        run = len(limits)
        with suppress(RunError):
            while run > 1:
                run, start = math.ceil(run / 2), 0
                while start < len(limits):
                    rest = limits[:start] + limits[start + run :]
                    limits, start = (rest, start) if self.portfolio(rest) is None else (limits, start + run)
        return limits

    def arithmetic(self, conflict: list[_Limit]) -> str:
        """Say how near the other limits of a conflict let a portfolio come to its last limit on a total."""
        last = next((limit for limit in reversed(conflict) if limit.unit), None)
        if last is None:
            return ""
        row, is_most = np.ravel(last.rows.A), bool(np.isfinite(last.rows.ub).all())
        self.cost = row if is_most else -row
        with suppress(RunError):
            others = [limit.rows for limit in conflict if limit is not last]
            if (found := self._solve(self.always + others)) is not None:
                reached = round(float(row @ found) - last.offset / last.unit, _DIGITS) * last.unit
                key = last.name.rpartition(" ")[0]
                return f" Within the others, {key} must be {'at least' if is_most else 'at most'} {reached:z.4g}."
        return ""


def feasible_portfolio(
    constraints: Constraints, names: Sequence[str], turnover: Turnover | None = None, *, stretches: bool = False
) -> Floats:
    """Find a feasible portfolio, or raise an InfeasibleError that says why none is.

    It has the least turnover within the reach, or if it `stretches` the reach, goes the least beyond that.
    """
    programme = _Programme(constraints, names, turnover, stretches)
    limits = programme.limits()
    found = programme.portfolio(limits)
    if found is None or not programme.mandate.is_met(found[None], 5 * TOLERANCE)[0]:
        conflict = programme.conflict(limits)
        raise InfeasibleError(
            f"constraints: no portfolio of these {len(names)} assets is feasible. These limits conflict: "
            f"{'; '.join(limit.name for limit in conflict)}. Loosen one of them.{programme.arithmetic(conflict)}"
        )
    floors, long_caps, short_caps = programme.mandate.assets.sizes
    found = np.sign(found) * np.abs(found).clip(floors, np.where(found < 0, short_caps, long_caps))
    if turnover is not None and turnover.reach is not None and not stretches:
        found = found.clip(turnover.reach.lowest, turnover.reach.highest)
    return found + 0.0
