"""The table of what each asset or class added to return and to risk, and to the lead over an index."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.analysis.backtest import performance
from portfolio_robust.analysis.backtest.attribution.contributions import (
    OTHER_PARTS,
    ByClass,
    allocation_and_selection,
    contributions,
    linking_factors,
    parts_of_returns,
    risk_shares,
)
from portfolio_robust.analysis.backtest.holding import Backtest
from portfolio_robust.analysis.scope import Scope
from portfolio_robust.analysis.table import ALGORITHM, FINE_PERCENT, MODE, PERCENT, Column, Row, Table
from portfolio_robust.model.terms import cash_of
from portfolio_robust.numerics.compiled import Floats

ATTRIBUTION = "attribution"
_OF_FUND = "fund"  # the kind of OTHER_PARTS, which an asset may share its name with
_MOST_SHOWN = 12  # assets or classes of each series
_ROUNDING = 1e-15
_NO_WEIGHT = 1e-8
_FIGURES = [
    Column("mean_weight", "Weight", PERCENT),
    Column("contribution", "Contribution", FINE_PERCENT),
    Column("risk_share", "Share of risk", PERCENT),
]
_EFFECTS = [Column("allocation", "Allocation", FINE_PERCENT), Column("selection", "Selection", FINE_PERCENT)]
_ACTIVE = Column("active_contribution", "Active", FINE_PERCENT)


class _Grouping(NamedTuple):
    """The classes that the assets are added up in. Without any, each asset is its own."""

    kind: str
    names: pd.Index
    members: Floats | None = None  # [asset, class], of ones and zeros

    @classmethod
    def of(cls, assets: pd.Index, classes: pd.Series | None) -> "_Grouping":
        if classes is None:
            return cls("asset", assets)
        members = pd.get_dummies(classes, dtype=float)
        return cls("class", members.columns, members.to_numpy())

    def totals(self, by_asset: Floats) -> Floats:
        return by_asset if self.members is None else by_asset @ self.members


def _index_by_class(scope: Scope, backtest: Backtest, grouping: _Grouping) -> ByClass | None:
    """Give the index on the ledger's returns, with a column of zeros for cash, or None without its weights."""
    if (weights := scope.results.plan.dataset.index_holdings) is None:
        return None
    weights = weights[backtest.first_row : backtest.first_row + len(backtest.dates)]
    fields = (grouping.totals(by_asset) for by_asset in (weights, weights * backtest.market.returns))
    return ByClass(*(np.pad(values, ((0, 0), (0, 1))) for values in fields))


def _against_index(weights: Floats, parts: Floats, returns: Floats, index: ByClass) -> dict[str, Floats]:
    """Give each part's effects over all periods. What is paid has no weight, and counts as selection."""
    n_held = weights.shape[1]
    allocation, selection = allocation_and_selection(ByClass(weights, parts[:, :n_held]), index)
    paid = parts[:, n_held:]
    factors = linking_factors(returns, index.parts.sum(axis=1))
    allocation = factors @ np.hstack([allocation, np.zeros(paid.shape)])
    selection = factors @ np.hstack([selection, paid])
    return {"allocation": allocation, "selection": selection, _ACTIVE.key: allocation + selection}


def _of_strategy(backtest: Backtest, place: int, grouping: _Grouping, index: ByClass | None) -> pd.DataFrame:
    """Give the figures of one strategy, with a row for each class and then for each of OTHER_PARTS."""
    path, n_assets = backtest.path, len(backtest.assets)
    returns = path.returns[:, place]
    by_asset = parts_of_returns(path, backtest.market, place)
    parts = np.hstack([grouping.totals(by_asset[:, :n_assets]), by_asset[:, n_assets:]])
    held = path.weights[:, place]
    weights = np.column_stack([grouping.totals(held), cash_of(held)])
    figures = {
        "mean_weight": np.pad(weights.mean(axis=0), (0, parts.shape[1] - weights.shape[1])),
        "contribution": contributions(parts, returns),
        "risk_share": risk_shares(parts, returns),
    }
    if index is not None:
        figures |= _against_index(weights, parts, returns, index)
    return pd.DataFrame(figures)


def _of_series(backtest: Backtest, places: list[int], grouping: _Grouping, index: ByClass | None) -> pd.DataFrame:
    """Give the means over seeds, for the parts that are not nothing. Assets and classes come by their contribution."""
    means: pd.DataFrame = sum(_of_strategy(backtest, place, grouping, index) for place in places) / len(places)
    kinds = [grouping.kind] * len(grouping.names) + [_OF_FUND] * len(OTHER_PARTS)
    labels = pd.DataFrame({"part": [*grouping.names, *OTHER_PARTS], "kind": kinds})
    table = labels.join(means)
    has_effect = (means.drop(columns="mean_weight").abs() > _ROUNDING).any(axis=1)
    table = table[has_effect | (means["mean_weight"].abs() > _NO_WEIGHT)]
    is_held = table["kind"] != _OF_FUND
    return pd.concat([table[is_held].sort_values("contribution", ascending=False, kind="stable"), table[~is_held]])


def _in_brief(table: pd.DataFrame) -> list[dict[str, object]]:
    """Give one series' largest parts, the sum of the others, and the total."""
    figures = table.columns.drop(["part", "kind"])
    held, others = table[table["kind"] != _OF_FUND], table[table["kind"] == _OF_FUND]
    others = others[(others[figures].abs() > _NO_WEIGHT).any(axis=1)]  # a solver leaves a trace of cash
    rows = held.to_dict("records")
    if len(held) > _MOST_SHOWN + 1:
        sizes = held[_ACTIVE.key if _ACTIVE.key in held else "contribution"].abs()
        is_large = sizes.rank(method="first", ascending=False) <= _MOST_SHOWN
        rest = held[~is_large]
        rows = held[is_large].to_dict("records")
        rows.append({"part": f"{len(rest):,} others", **rest[figures].sum(skipna=False)})
    return [*rows, *others.to_dict("records"), {"part": "total", **table[figures].sum(skipna=False)}]


def _notes(index: ByClass | None, has_classes: bool) -> list[str]:
    note = (
        "A contribution is what the part added to a wealth of 1 over all periods, and they add up to the total return. "
        "A share of risk is of the variance of the returns. Weight is the mean one. All are means over seeds."
    )
    if index is None:
        return [note]
    total = performance.wealth(index.parts.sum(axis=1))[-1] - 1
    active = f"Active is the part of the lead over the index, whose weights earned {total:z.2%} on the same returns."
    if has_classes:
        active += " Allocation comes from a class's weight, and selection from the choice within it, and from costs."
    return [note, active]


def attribution_table(scope: Scope, backtest: Backtest, classes: pd.Series | None) -> Table:
    """Give a row for each series and part. People read a brief view, in which the small parts are added up."""
    grouping = _Grouping.of(backtest.assets, classes)
    index = _index_by_class(scope, backtest, grouping)
    figures = list(_FIGURES)
    if index is not None:
        figures += [_ACTIVE] if classes is None else [*_EFFECTS, _ACTIVE]
    rows, brief = [], []
    for series, places in backtest.seeds_of.items():
        table = _of_series(backtest, places, grouping, index)[["part", "kind", *(column.key for column in figures)]]
        rows += [Row(series._asdict() | values) for values in table.to_dict("records")]
        brief += [Row(series._asdict() | values) for values in _in_brief(table)]
    title = f"Return and risk by {'asset' if classes is None else classes.name}"
    columns, notes = [ALGORITHM, MODE, Column("part", "Part"), *figures], _notes(index, classes is not None)
    view = Table(ATTRIBUTION, title, columns, brief, notes)
    return Table(ATTRIBUTION, title, columns, rows, notes, views=[view])
