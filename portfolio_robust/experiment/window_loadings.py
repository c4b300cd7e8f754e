"""The loadings that come from the user's files and code, worked out for every window before any job.

Workers and a results folder then need neither. Beta and plain mappings are not among them: the config gives those.
An entrant's fixed weights or risk budgets are kept in the same way.
"""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from portfolio_robust.algorithms.baselines.allocation import Allocation
from portfolio_robust.errors import InputError
from portfolio_robust.experiment.config import Config
from portfolio_robust.model.exposures import is_from_outside, loadings_in, read_loadings
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.inputs.forms import identity
from portfolio_robust.returns.inputs.values import Constant, Dated, Input

_OBJECTIVE, _SETTING = "objectives.", "algorithms."
_STALE_GAPS = 3  # times the usual gap between a table's dates

log = logging.getLogger(__name__)


class Place(NamedTuple):
    """Where a config states loadings: for which entrant, and under which name."""

    algorithm: str  # the label of the entrant, or "" for the run
    exposure: str  # its name, or an objective's after _OBJECTIVE, or a setting's after _SETTING

    @property
    def name(self) -> str:
        return self.exposure.removeprefix(_OBJECTIVE).removeprefix(_SETTING)

    @property
    def is_setting(self) -> bool:
        return self.exposure.startswith(_SETTING)

    @property
    def title(self) -> str:
        return f"the {self.name} of {self.algorithm}" if self.is_setting else f"the loadings on {self.name}"

    @property
    def key(self) -> str:
        return self.exposure if self.exposure.startswith(_OBJECTIVE) else f"constraints.exposures.{self.exposure}"


def with_loadings(config: Config, change: Callable[[Place, Any], Any]) -> Config:
    """Give the config with `change(place, given)` in place of all loadings from files and code."""

    def changed(label: str, name: str, loadings: Any) -> dict[str, Any]:
        return {"loadings": change(Place(label, name), loadings)} if is_from_outside(loadings) else {}

    limits = config.constraints
    if limits.exposures:
        shared = {
            name: exposure.model_copy(update=changed("", name, exposure.loadings))
            for name, exposure in limits.exposures.items()
        }
        limits = limits.model_copy(update={"exposures": shared})
    entrants = []
    for entrant in config.algorithms:
        if entrant.constraints and (stated := entrant.constraints.get("exposures")):
            exposures = {
                name: keys | changed(entrant.label, name, keys.get("loadings")) if keys else keys
                for name, keys in stated.items()
            }
            entrant = entrant.model_copy(update={"constraints": entrant.constraints | {"exposures": exposures}})
        if isinstance(entrant, Allocation) and entrant.has_input:
            place = Place(entrant.label, _SETTING + entrant.input_key)
            entrant = entrant.model_copy(update={entrant.input_key: change(place, getattr(entrant, entrant.input_key))})
        entrants.append(entrant)
    objectives = {
        name: objective.model_copy(update=changed("", _OBJECTIVE + name, objective.loadings))
        for name, objective in config.objectives.items()
    }
    return config.model_copy(update={"constraints": limits, "algorithms": tuple(entrants), "objectives": objectives})


def tables_of(config: Config) -> dict[Place, Dated]:
    """Give the tables that `tabulated` has put into a config."""
    tables: dict[Place, Dated] = {}
    with_loadings(config, tables.setdefault)
    return tables


def _announce(name: str, source: Input, days: np.ndarray) -> None:
    if isinstance(source, Constant) and len(days) > 1:
        log.info("The loadings of %s have no dates, so all windows use the same. Earlier ones may get hindsight.", name)
    if isinstance(source, Dated) and len(source.days) > 1:
        age = (days[-1] - source.days[-1]).astype(int)
        if age > _STALE_GAPS * np.median(np.diff(source.days).astype(int)):
            log.warning(f"the loadings of {name} end on {source.days[-1]}, {age:,} days before the last window does.")


def tabulated(config: Config, dataset: Dataset, folder: Path, ends: Sequence[int]) -> Config:
    """Evaluate the loadings of each file or function once per window. `ends` are the rows after the windows."""
    returns, size = dataset.returns, config.window.size
    days = returns.index[np.subtract(ends, 1)].to_numpy("datetime64[D]")
    made: dict[tuple[str, object], Dated] = {}

    def table_of(name: str, given: Any) -> Dated:
        source = read_loadings(name, given, folder, returns.columns)
        _announce(name, source, days)
        values = np.full((len(ends), returns.shape[1]), np.nan)
        for row, end in enumerate(ends):
            window = dataset.window(end if end < len(returns) else None, size)
            values[row, window.assets] = loadings_in(window.frame, name, source)
        return Dated(source.given, days, tuple(returns.columns), values)

    def change(place: Place, given: Any) -> Any:
        if place.is_setting:
            entrant = next(entrant for entrant in config.algorithms if entrant.label == place.algorithm)
            assert isinstance(entrant, Allocation)
            try:
                return entrant.tabulate(dataset, folder, ends, size)
            except InputError as error:
                raise type(error)(f"algorithms.{entrant.entry} ({entrant.label}): {place.name}: {error}") from None
        key = place.name, identity(given)
        if key not in made:
            try:
                made[key] = table_of(place.name, given)
            except InputError as error:
                raise type(error)(f"{place.key}.loadings: {error}") from None
        return made[key]

    return with_loadings(config, change)
