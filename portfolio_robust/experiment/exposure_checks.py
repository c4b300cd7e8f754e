"""Checks of the limits on exposures, window by window, before any work."""

import logging
from collections import Counter
from collections.abc import Iterable

from portfolio_robust.errors import InfeasibleError, listing
from portfolio_robust.model.constraints import Constraints
from portfolio_robust.model.limits.region import make_region
from portfolio_robust.returns.windows import Window

log = logging.getLogger(__name__)


def check_exposures(limits: Constraints, windows: Iterable[Window]) -> None:
    """Refuse exposures that some window cannot meet, and warn of the assets that lack a loading."""
    n_lacking: dict[str, Counter[str]] = {name: Counter() for name in limits.exposures}
    for window in windows if limits.exposures else ():
        names = window.frame.columns.tolist()
        own = limits.in_window(window.frame, window.benchmark)
        remarks = ""
        for name, exposure in own.exposures.items():
            if lacking := [asset for asset in names if asset not in exposure.loadings]:
                n_lacking[name].update(lacking)
                remarks += f" Without a loading on {name}, {listing(lacking)} cannot be held. {_remedy(name)}"
        try:
            if not any(all(asset in each.loadings for each in own.exposures.values()) for asset in names):
                raise InfeasibleError("constraints: no asset is left.")
            make_region(own, tuple(names))
        except InfeasibleError as error:
            raise InfeasibleError(f"for {window.day}, {error}{remarks}") from None
    for name, counts in n_lacking.items():
        if counts:
            cases = listing(f"{asset} ({count:,})" for asset, count in counts.most_common())
            log.warning(
                f"these assets lack a loading on {name} in so many windows, and are not held there: {cases}. "
                f"{_remedy(name)}"
            )


def _remedy(name: str) -> str:
    return f"Add loadings under the data's names, or set exposures.{name}.default."
