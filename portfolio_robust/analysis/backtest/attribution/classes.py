"""The classes of assets that `--by` names: a column of classifications, or groups of the run's limits."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from portfolio_robust.analysis.scope import Scope
from portfolio_robust.errors import InputError, listing, suggestion
from portfolio_robust.experiment.config.membership import (
    Classifications,
    classifications,
    column_like,
    read_classes,
    warn_of_alike_classes,
)
from portfolio_robust.returns.in_memory import IN_MEMORY, as_path

_NAMED_GROUPS = "groups"
_NO_CLASS = "unclassified"
_FROM_COLUMN = re.compile(r"(.+?)\[(.+)\]")  # the name of a group that `by` made, such as sectors[Energy]


def _stored(scope: Scope) -> Classifications:
    """Give those of the run's membership file, and those that its groups make, which older folders have too."""
    found: Classifications = {}
    plan = scope.results.plan
    for config in (*plan.configs.values(), plan.config):
        for name, group in config.constraints.groups.items():
            match = _FROM_COLUMN.fullmatch(name)
            title, value = match.groups() if match else (_NAMED_GROUPS, name)
            found.setdefault(title, {})[value] = list(group.assets or ())
    return found | scope.results.manifest.classes


def _by_asset(title: str, members: Mapping[str, Sequence[str]], assets: pd.Index) -> pd.Series:
    class_of: dict[str, str] = {}
    for name, of_class in members.items():
        for asset in of_class:
            if class_of.setdefault(asset, name) != name:
                raise InputError(
                    f"--by {title}: {asset} is in both {class_of[asset]} and {name}, so the parts would not add up. "
                    "Give --classes FILE, with a row for each asset."
                )
    return pd.Series([class_of.get(asset, _NO_CLASS) for asset in assets], assets, name=title)


def classes_of(scope: Scope, by: str | None, file: Any) -> pd.Series | None:
    """Give each asset's class, or None if none is asked for. `file` takes the place of what the folder knows."""
    if by is None and file is None:
        return None
    assets = scope.results.returns.columns
    if file is None:
        known, source = _stored(scope), "the folder"
    else:
        source = as_path(file, IN_MEMORY + "classes")
        known = classifications(read_classes(source, list(assets), [by] if by else [], key="--classes"))
    if not known:
        raise InputError(f"--by: {source} has no classes. Give --classes FILE, with a row per asset and its class.")
    if by is None and len(known) > 1:
        raise InputError(f"--classes: {source} has the columns {listing(known)}. Name one with --by.")
    if (title := column_like(by or next(iter(known)), known)) is None:
        raise InputError(f"--by: {source} has no '{by}'. {suggestion(str(by), known)} Others need --classes FILE.")
    warn_of_alike_classes(known[title], f"--by {title}")
    return _by_asset(title, known[title], assets)
