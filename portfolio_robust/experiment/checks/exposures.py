"""Checks of loadings and the limits on exposures, window by window, before any work."""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from portfolio_robust.errors import InfeasibleError, listing
from portfolio_robust.model.constraints import Constraints
from portfolio_robust.model.exposures import Loaded
from portfolio_robust.model.limits.region import make_region
from portfolio_robust.returns.windows import Window

_Key = tuple[str, str]  # a section, and a name in it

log = logging.getLogger(__name__)


def check_exposures(limits: Constraints, windows: Iterable[Window], objectives: Mapping[str, Loaded]) -> None:
    """Refuse exposures and active limits that some window cannot meet, and warn of the assets that lack a loading."""
    loaded: dict[_Key, Loaded] = {("exposures", name): exposure for name, exposure in limits.exposures.items()}
    loaded |= {("objectives", name): each for name, each in objectives.items() if each.loadings is not None}
    n_lacking: dict[_Key, Counter[str]] = {key: Counter() for key in loaded}
    for window in windows if loaded or limits.differs_by_window else ():
        names = window.frame.columns
        barred, remarks = set(), ""
        for key, exposure in loaded.items():
            if lacking := names[np.isnan(exposure.values_in(key[1], window.frame, window.benchmark))].tolist():
                n_lacking[key].update(lacking)
                barred.update(lacking)
                remarks += f" Without a loading on {key[1]}, {listing(lacking)} cannot be held. {_remedy(key)}"
        try:
            if len(barred) == len(names):
                raise InfeasibleError("constraints: no asset is left.")
            make_region(limits.in_window(window).without(barred), tuple(names))
        except InfeasibleError as error:
            raise InfeasibleError(f"for {window.day}, {error}{remarks}") from None
    for key, counts in n_lacking.items():
        if counts:
            cases = listing(f"{asset} ({count:,})" for asset, count in counts.most_common())
            log.warning(
                f"these assets lack a loading on {key[1]} in so many windows, and are not held there: {cases}. "
                f"{_remedy(key)}"
            )


def _remedy(key: _Key) -> str:
    return f"Add loadings under the data's names, or set {'.'.join(key)}.default."
