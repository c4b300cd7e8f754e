"""Whether any portfolio meets a mandate, and which limits conflict if none does, by scipy's `milp`.

The variables are each asset's long and short size, whether it is held on either side, how much of it is bought, and
last the turnover.
"""

import logging
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from portfolio_robust.chatter import chatter_diverted
from portfolio_robust.errors import InfeasibleError, RunError
from portfolio_robust.model.constraints import SMALLEST_HOLDING, Constraints
from portfolio_robust.model.limits.mandate import BUDGET, ON_SHORTS, TOLERANCE, Turnover, make_mandate
from portfolio_robust.numerics.compiled import Floats

log = logging.getLogger(__name__)

_MOST_SECONDS = 60.0  # for one mandate, with all of its solves
_OPTIMAL, _OUT_OF_TIME, _INFEASIBLE = range(3)  # of `milp`'s statuses
_MOST_RETRIES = 20
_MAGNIFIER = 1000  # on the rows, which shrinks the solver's tolerance to ours
_CLEAR_HOLDING = 1e-4  # the solver cannot tell a much smaller one from none while it chooses the holdings
_N_PARTS = 5


class _Limit(NamedTuple):
    name: str
    rows: LinearConstraint


class _Programme:
    def __init__(self, constraints: Constraints, names: Sequence[str], turnover: Turnover | None) -> None:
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
        if turnover is not None:
            purchases = bought.sum(axis=0) - self.cost
            self.always += [
                LinearConstraint(self.weight - bought, ub=turnover.current),
                LinearConstraint(purchases[None], ub=-turnover.bought),
                LinearConstraint(
                    (purchases - self.weight.sum(axis=0))[None], ub=-turnover.sold - sum(turnover.current)
                ),
            ]

    def _limits_on_assets(self) -> Iterator[_Limit]:
        constraints, names = self.constraints, self.names
        floors, caps = np.transpose([constraints.bounds_of(name) for name in names])
        for key, bounds, side in (("min_weight", floors, "lb"), ("max_weight", caps, "ub")):
            rows = (self.long + self.short - sparse.diags_array(bounds) @ self.held).tocsr()
            own = [names.index(name) for name, limits in constraints.assets.items() if getattr(limits, key) is not None]
            for place in own:
                name = f"assets.{names[place]}.{key} {bounds[place]:g}"
                yield _Limit(name, LinearConstraint(rows[[place]], **{side: 0}))
            if len(rest := np.delete(np.arange(len(names)), own)):
                yield _Limit(f"{key} {getattr(constraints, key):g}", LinearConstraint(rows[rest], **{side: 0}))
        for name, limits in constraints.assets.items():
            if constraints.max_short and not limits.short:
                yield _Limit(f"assets.{name}.short false", LinearConstraint(self.is_short[[names.index(name)]], ub=0))

    def limits(self) -> list[_Limit]:
        """List each limit under the name that the config has for it."""
        mandate = self.mandate
        values = mandate.linear @ self.weight + np.outer(mandate.rows[:, ON_SHORTS], self.short.sum(axis=0))
        totals = list(zip(values, mandate.rows, self.called.rows, strict=True))
        if not self.constraints.has_cash:
            del totals[BUDGET]
        totals += zip(mandate.members.astype(float) @ self.held, mandate.tallies, self.called.tallies, strict=True)
        found = list(self._limits_on_assets())
        for row, bounds, names in totals:
            for side, bound, name in zip(("lb", "ub"), bounds, names, strict=False):
                if math.isfinite(bound):
                    found.append(_Limit(name, LinearConstraint(row[None], **{side: bound})))
        return found

    def _solve(self, rows: list[LinearConstraint], sides: Floats | None = None) -> Floats | None:
        """Give a solution, or None if there is proven to be none. Raise a RunError if the solver cannot tell."""
        is_side = self.sides.sum(axis=0) > 0
        low = np.zeros(len(is_side))
        high = np.where(is_side, 1.0, np.inf)
        if sides is not None:
            low[is_side] = high[is_side] = sides
        least = _CLEAR_HOLDING if sides is None else SMALLEST_HOLDING
        rows = [*rows, LinearConstraint(self.sizes - least * self.sides, lb=0)]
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


def feasible_portfolio(constraints: Constraints, names: Sequence[str], turnover: Turnover | None = None) -> Floats:
    """Find a feasible portfolio, with the least turnover, or raise an InfeasibleError that says why none is."""
    programme = _Programme(constraints, names, turnover)
    limits = programme.limits()
    found = programme.portfolio(limits)
    if found is None or not programme.mandate.is_met(found[None], 5 * TOLERANCE)[0]:
        conflict = "; ".join(limit.name for limit in programme.conflict(limits))
        raise InfeasibleError(
            f"constraints: no portfolio of these {len(names)} assets is feasible. These limits conflict: {conflict}. "
            "Loosen one of them."
        )
    floors, caps = np.transpose([constraints.bounds_of(name) for name in names])
    return np.sign(found) * np.abs(found).clip(floors, caps) + 0.0
