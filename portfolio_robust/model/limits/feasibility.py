"""Whether any portfolio meets a mandate, and which limits conflict if none does, by scipy's `milp`.

The variables are each asset's weight, whether it is held, and how much of it is bought.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from portfolio_robust.chatter import chatter_diverted
from portfolio_robust.errors import InfeasibleError
from portfolio_robust.model.constraints import SMALLEST_HOLDING, Constraints
from portfolio_robust.model.limits.enforcement import TOLERANCE
from portfolio_robust.model.limits.mandate import CAP, CURRENT, FLOOR, GROUP_KEYS, Mandate, meets_mandate
from portfolio_robust.numerics.compiled import Floats

_MOST_RETRIES = 20
_MAGNIFIER = 1000  # on the rows, which shrinks the solver's tolerance to ours


class _Limit(NamedTuple):
    name: str
    rows: LinearConstraint


class _Programme:
    def __init__(self, mandate: Mandate) -> None:
        self.mandate, self.size = mandate, mandate.assets.shape[1]
        self.weight, self.held, self.bought = (
            sparse.eye_array(self.size, 3 * self.size, k=part * self.size).tocsr() for part in range(3)
        )
        self.always = [
            LinearConstraint(self.weight.sum(axis=0)[None], 1, 1),
            LinearConstraint(self.weight - self.held, ub=0),
            LinearConstraint(self.weight - SMALLEST_HOLDING * self.held, lb=0),
            LinearConstraint(self.weight - self.bought, ub=mandate.assets[CURRENT]),
        ]

    def limits(self, constraints: Constraints, names: Sequence[str]) -> Iterator[_Limit]:
        """Each as the config has it."""
        for key, bounds, side in (
            ("min_weight", self.mandate.assets[FLOOR], "lb"),
            ("max_weight", self.mandate.assets[CAP], "ub"),
        ):
            rows = (self.weight - sparse.diags_array(bounds) @ self.held).tocsr()
            own = [names.index(name) for name, limits in constraints.assets.items() if getattr(limits, key) is not None]
            for place in own:
                yield _Limit(
                    f"assets.{names[place]}.{key} {bounds[place]:g}", LinearConstraint(rows[[place]], **{side: 0})
                )
            if len(rest := np.delete(np.arange(self.size), own)):
                yield _Limit(f"{key} {getattr(constraints, key):g}", LinearConstraint(rows[rest], **{side: 0}))
        prefixes = ["", *(f"groups.{name}." for name in constraints.groups)]
        for group, (members, limits) in enumerate(zip(self.mandate.members, self.mandate.groups, strict=True)):
            for key, limit, idle in zip(GROUP_KEYS, limits, (0, 1, 0, members.sum()), strict=True):
                if limit != idle and (group or key.endswith("assets")):
                    row = members.astype(float)[None] @ (self.held if key.endswith("assets") else self.weight)
                    name = (
                        f"{prefixes[group]}{key} {limit:g}"
                        if group < len(prefixes)
                        else f"assets.{names[members.argmax()]}.required"
                    )
                    yield _Limit(name, LinearConstraint(row, **{"lb" if key.startswith("min") else "ub": limit}))

    def _solve(self, rows: list[LinearConstraint], cost: Floats, holdings: Floats | None = None) -> Any:
        low, high = np.zeros((3, self.size)), np.ones((3, self.size))
        if holdings is not None:
            low[1] = high[1] = high[0] = holdings
        magnified = [LinearConstraint(_MAGNIFIER * row.A, _MAGNIFIER * row.lb, _MAGNIFIER * row.ub) for row in rows]
        integral = np.repeat([0, holdings is None, 0], self.size)
        with chatter_diverted(discard=True):
            return milp(cost, constraints=magnified, integrality=integral, bounds=Bounds(low.ravel(), high.ravel())).x

    def portfolio(self, limits: list[_Limit], *, least_turnover: bool = False) -> Floats | None:
        """One that meets these limits. Its weights are solved again for its holdings, which `milp` leaves inexact."""
        rows, cost = self.always + [limit.rows for limit in limits], np.repeat([0.0, 0, least_turnover], self.size)
        for _ in range(_MOST_RETRIES):
            if (found := self._solve(rows, cost)) is None:
                break
            holdings = (self.held @ found).round()
            if (exact := self._solve(rows, cost, holdings)) is not None:
                return np.maximum(self.weight @ exact, SMALLEST_HOLDING) * holdings
            rows = [*rows, LinearConstraint((2 * holdings - 1)[None] @ self.held, ub=holdings.sum() - 1)]
        return None

    def conflict(self, limits: list[_Limit]) -> list[_Limit]:
        """A subset that is still infeasible, and is not once any one limit goes. Runs of limits are dropped first."""
        run = len(limits)
        while run > 1:
            run, start = math.ceil(run / 2), 0
            while start < len(limits):
                rest = limits[:start] + limits[start + run :]
                limits, start = (rest, start) if self.portfolio(rest) is None else (limits, start + run)
        return limits


def feasible_portfolio(mandate: Mandate, constraints: Constraints, names: Sequence[str]) -> Floats:
    """One portfolio that meets the mandate, with the least turnover. Or an InfeasibleError that says why none does."""
    programme = _Programme(mandate)
    limits = list(programme.limits(constraints, names))
    found = programme.portfolio(limits, least_turnover=math.isfinite(mandate.most_turnover))
    if found is None or not meets_mandate(found[None], mandate._replace(most_turnover=np.inf), 5 * TOLERANCE)[0]:
        conflict = "; ".join(limit.name for limit in programme.conflict(limits))
        raise InfeasibleError(
            f"constraints: no portfolio of these {len(names)} assets is feasible. These limits conflict: {conflict}. "
            "Loosen one of them."
        )
    if (needed := (found - mandate.assets[CURRENT]).clip(0).sum()) > mandate.most_turnover + TOLERANCE:
        raise InfeasibleError(
            f"--max-turnover: {mandate.most_turnover:.2%} is too tight. Meeting the constraints from these holdings "
            f"takes a turnover of {math.ceil(needed * 1e4 - 1e-6) / 1e4:.2%}. Allow at least that."
        )
    return np.clip(found, mandate.assets[FLOOR], mandate.assets[CAP]) * (found > 0)
