"""Groups that take their members from a file of classifications."""

import logging
import unicodedata
from collections.abc import Collection, Iterable
from pathlib import Path

import pandas as pd

from portfolio_robust.errors import ConfigError, DataError, listing, suggestion
from portfolio_robust.model.constraints import Constraints
from portfolio_robust.returns.account import Account
from portfolio_robust.returns.file_options import FileOptions, UniverseFile, located
from portfolio_robust.returns.reading.dates import date_shape
from portfolio_robust.returns.reading.labelled import AssetTable, no_asset_found, read_tables
from portfolio_robust.returns.reading.members import read_members
from portfolio_robust.returns.reading.names import AssetNames
from portfolio_robust.returns.reading.vocabulary import SPELL_END, plain

_MOST_CLASSES = 200  # a column with more holds names or figures

Classifications = dict[str, dict[str, list[str]]]  # by the title of a column, the assets of each class

log = logging.getLogger(__name__)


def _spelling(text: str) -> str:
    """Give what `US`, `us` and `US.` have in common."""
    return unicodedata.normalize("NFKC", text).casefold().rstrip(".")


def column_like(title: str, titles: Collection[str]) -> str | None:
    """Give this title if it is among them, or else the only one that is spelled like it."""
    alike = [title] if title in titles else [other for other in titles if _spelling(other) == _spelling(title)]
    return alike[0] if len(alike) == 1 else None


def _columns(titles: Iterable[str], table: pd.DataFrame) -> list[str]:
    return [column for title in dict.fromkeys(titles) if (column := column_like(title, table)) is not None]


def warn_of_alike_classes(classes: Iterable[str], path: str) -> None:
    """Warn rather than merge, since ratings such as `Aa` and `AA` may really differ."""
    first_spelled: dict[str, str] = {}
    for value in classes:
        if (first := first_spelled.setdefault(_spelling(value), value)) != value:
            log.warning(f"{path}: '{first}' and '{value}' are two classes. If they are one, write them alike.")


def _has_periods(table: AssetTable) -> bool:
    """Tell whether rows hold for a time only. One date for each asset, as of its listing, does not say so."""
    has_ends = any(SPELL_END.search(plain(title)) and table.cells[title].map(date_shape).any() for title in table.cells)
    return has_ends or bool(table.assets[table.assets != ""].duplicated().any())


def _refuse_history(path: str, asset_names: AssetNames, key: str) -> None:
    """Refuse a file that reads as a universe, since classes have no dates."""
    try:
        read_members(UniverseFile(path=path), asset_names, Account(path))
    except DataError:
        return
    raise ConfigError(
        f"{key}: {path} has dates, and this key is for classes that never change, such as sectors. "
        "Give an index's history as data.universe. For classes, keep a row per asset without the dates."
    )


def read_classes(path: str, assets: Collection[str], titles: Collection[str], key: str) -> pd.DataFrame:
    """Read a row of classifications for each asset, from the first table that has most of these titles."""
    asset_names = AssetNames(assets)
    tables = read_tables(FileOptions(path=path), asset_names, titles).of_assets
    if not tables:
        _refuse_history(path, asset_names, key)
        raise no_asset_found(path, asset_names)
    table = max(tables, key=lambda found: (len(_columns(titles, found.cells)), found.assets.nunique()))
    if not _columns(titles, table.cells) or _has_periods(table):
        _refuse_history(path, asset_names, key)
    written = table.cells[table.asset_column]
    asset_names.announce(written, path)
    if unlisted := [name for name in assets if name not in set(table.assets)]:
        near = [
            f" Is {text} meant for {name}?"
            for text in written[table.assets == ""]
            if (name := asset_names.suggest(text)) in unlisted
        ]
        raise table.account.error(
            f"it lacks {listing(unlisted)}.{''.join(near[:3])} Add a row for each; an empty cell puts it in no group."
        )
    rows = table.cells.map(lambda text: "" if set(text) <= {"-"} else text)[table.assets != ""]
    names = table.assets[table.assets != ""]
    is_first = ~names.duplicated()
    differs = ~is_first & ~pd.concat([names, rows[_columns(titles, rows)]], axis=1).duplicated()
    if differs.any():
        raise table.account.error(
            f"'{names[differs].iloc[0]}' comes twice, in different classes. Remove one.", differs.idxmax()
        )
    return rows[is_first].set_axis(names[is_first].to_numpy()).loc[list(assets)]


def _names_assets(column: pd.Series) -> bool:
    asset_names = AssetNames(column.index)
    return all(asset_names.match(text) == asset for asset, text in column.items())


def classifications(table: pd.DataFrame) -> Classifications:
    """Give the classes in each column of `read_classes`. An asset with an empty cell is in none."""
    found: Classifications = {}
    for title, column in table.items():
        classes = {value: list(rows.index) for value, rows in column.groupby(column) if value}
        if 0 < len(classes) <= _MOST_CLASSES and not _names_assets(column):
            found[title] = classes
    return found


def read_membership(
    constraints: Constraints, folder: Path, assets: Collection[str]
) -> tuple[Constraints, Classifications]:
    """Spell out every group's assets, so that a results folder needs the file no more. Also give its classes."""
    if constraints.membership is None:
        return constraints, {}
    path = located(constraints.membership, folder)
    titles = [group.by for group in constraints.groups.values() if group.by]
    table = read_classes(path, assets, titles, "constraints.membership")
    groups = {}
    for name, group in constraints.groups.items():
        if group.by is None:
            groups[name] = group
            continue
        if (column := column_like(group.by, table)) is None:
            raise ConfigError(
                f"constraints.groups.{name}.by: {path} has no '{group.by}'. {suggestion(group.by, table)}"
            )
        classes = {value: tuple(rows.index) for value, rows in table.groupby(column) if value}
        warn_of_alike_classes(classes, path)
        if group.value is not None and group.value not in classes:
            advice = suggestion(group.value, classes)
            raise ConfigError(f"constraints.groups.{name}.value: no asset has '{group.value}'. {advice}")
        for value in classes if group.value is None else [group.value]:
            spelled_out = group.model_copy(update={"assets": classes[value], "by": None, "value": None})
            groups[name if group.value is not None else f"{name}[{value}]"] = spelled_out
    return constraints.model_copy(update={"groups": groups, "membership": None}), classifications(table)


def with_members(constraints: Constraints, folder: Path, assets: Collection[str]) -> Constraints:
    """Give the limits with every group's assets spelled out."""
    return read_membership(constraints, folder, assets)[0]
