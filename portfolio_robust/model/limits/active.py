"""The limit on each asset's distance from its weight in the index, and the arithmetic of its conflicts."""

from collections.abc import Sequence

import numpy as np

from portfolio_robust.errors import InfeasibleError, listing
from portfolio_robust.model.constraints import ROUNDING, Constraints


def _conflict(constraints: Constraints, names: Sequence[str], most: float) -> str | None:
    index = constraints.index_weights(names)
    floors, caps = np.transpose([constraints.bounds_of(name) for name in names])
    is_needed = index - most > ROUNDING
    limit = f"max_active_weight {most:g}"
    for asset in np.flatnonzero(is_needed).tolist():
        name, weight = names[asset], index[asset]
        at_least = f"{name} is {weight:.4g} of the index, less {limit} = {weight - most:.4g}"
        if not caps[asset]:
            return f"{at_least}, but it may not be held. Add what it lacks, such as a forecast, or raise the limit."
        if weight - most > caps[asset] + ROUNDING:
            return f"{at_least} > max_weight {caps[asset]:g}. Raise one of them."
        if weight + most < floors[asset] - ROUNDING:
            return f"{at_least}, but {weight:.4g} + {most:g} < min_weight {floors[asset]:g}. Lower min_weight."
    if is_needed.sum() > constraints.max_assets:
        needed = listing(np.array(names)[is_needed], most=3)
        return (
            f"{is_needed.sum():,} assets ({needed}) have more of the index than {limit}, and must be held, but "
            f"max_assets is {constraints.max_assets}. Raise one of them."
        )
    largest = np.minimum(index + most, caps)
    largest = np.sort(largest[largest >= floors - ROUNDING])[::-1][: constraints.max_assets]
    if largest.sum() < 1 - constraints.max_cash - ROUNDING:
        return (
            f"with min_weight {constraints.min_weight:g} and max_assets {constraints.max_assets}, {len(largest):,} "
            f"assets can be held. Within {limit} they add up to {largest.sum():.4g} < {1 - constraints.max_cash:g}. "
            "Lower min_weight, or raise one of the others."
        )
    return None


def check_active_weights(constraints: Constraints, names: Sequence[str]) -> None:
    """Refuse a limit on active weights that the limits on single holdings, or on their number, rule out."""
    if constraints.max_active_weight is None:
        return
    if conflict := _conflict(constraints, names, constraints.max_active_weight):
        raise InfeasibleError(f"constraints: no portfolio is feasible: {conflict}")
