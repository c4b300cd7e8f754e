"""How far the strategies were from the index: as planned, after drift, and in their returns."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.analysis.backtest import performance
from portfolio_robust.analysis.backtest.holding import Backtest
from portfolio_robust.analysis.scope import Scope
from portfolio_robust.analysis.table import (
    ALGORITHM,
    FINE_PERCENT,
    MODE,
    PERCENT,
    Column,
    Pooling,
    Row,
    Table,
    key_column,
)
from portfolio_robust.model.terms import active_share
from portfolio_robust.numerics.compiled import Floats

_ROUNDING = 1e-8
_MOST_ASSETS = 10  # of each series
_COLUMNS = [
    ALGORITHM,
    MODE,
    Column("planned_active_share", "Active share", PERCENT),
    Column("drifted_active_share", "After drift", PERCENT),
    Column("planned_largest", "Largest weight", FINE_PERCENT, pooling=Pooling.MOST),
    Column("drifted_largest", "After drift", FINE_PERCENT, pooling=Pooling.MOST),
    Column("outside", "Outside", PERCENT, spare=1),
    Column(
        "rolling_tracking_error_min",
        "Rolling tracking error",
        FINE_PERCENT,
        "rolling_tracking_error_max",
        pooling=Pooling.RANGE,
    ),
]
_EXPLANATION = (
    "An active weight is a weight less the index's. Active share is half the sum of their sizes, with cash, as a mean "
    "over the picks and over the ends of the periods. Outside is the share of those that end beyond max_active_weight. "
    "Tracking error is a year's, over the latest year (daily: 63 days)."
)
_BY_ASSET = [
    ALGORITHM,
    MODE,
    key_column("asset", "Asset"),
    Column("index_weight", "In the index", FINE_PERCENT),
    Column("planned_mean", "Planned", FINE_PERCENT),
    Column("planned_min", "Range", FINE_PERCENT, "planned_max", pooling=Pooling.RANGE),
    Column("drifted_mean", "After drift", FINE_PERCENT),
    Column("drifted_min", "Range", FINE_PERCENT, "drifted_max", pooling=Pooling.RANGE),
]


class IndexPath(NamedTuple):
    """The index's weights among the assets of each pick's window, as shares of their total."""

    planned: Floats  # [window, asset]
    closing: Floats  # [period, asset], at the end of each of `Backtest.invested`


def index_path(scope: Scope, backtest: Backtest) -> IndexPath | None:
    plan = scope.results.plan
    if (shares := plan.dataset.index_shares) is None:
        return None
    is_present = plan.dataset.takes_part(backtest.ends, plan.config.window.size)
    planned = shares[np.subtract(backtest.ends, 1)] * is_present
    closing = shares[backtest.first_row + backtest.invested] * is_present[backtest.decisions]
    return IndexPath(*(weights / weights.sum(axis=1, keepdims=True) for weights in (planned, closing)))


def _while_alive(active: Floats) -> Floats:
    """Give the rows of `active[time, seed, asset]` from before a ruin, or one of NaN if there are none."""
    rows = active.reshape(-1, active.shape[-1])
    rows = rows[~np.isnan(rows[:, 0])]
    return rows if len(rows) else np.full((1, active.shape[-1]), np.nan)


def rolling_tracking_error(backtest: Backtest) -> Floats | None:
    """Give the annualised `tracking_error[period, strategy]` of the latest year, or None without a benchmark."""
    if backtest.active_returns is None or backtest.is_compared is None:
        return None
    rolled = np.full(backtest.path.returns.shape, np.nan)
    rolled[backtest.is_compared] = performance.rolling_volatility(backtest.active_returns, backtest.periods_per_year)
    return np.where(backtest.path.is_alive, pd.DataFrame(rolled).ffill(), np.nan)


def _summary(stages: dict[str, Floats], limit: float | None, rolled: pd.Series) -> dict[str, float]:
    values = {}
    for stage, active in stages.items():
        values[f"{stage}_active_share"] = active_share(active).mean()
        values[f"{stage}_largest"] = np.abs(active).max()
    values["outside"] = np.nan if limit is None else (np.abs(stages["drifted"]).max(axis=1) > limit + _ROUNDING).mean()
    return values | {"rolling_tracking_error_min": rolled.min(), "rolling_tracking_error_max": rolled.max()}


def _by_asset(stages: dict[str, Floats], index: Floats, assets: pd.Index) -> list[dict[str, object]]:
    table = pd.DataFrame({"asset": assets, "index_weight": index.mean(axis=0)})
    for stage, active in stages.items():
        table[[f"{stage}_mean", f"{stage}_min", f"{stage}_max"]] = pd.DataFrame(active).agg(["mean", "min", "max"]).T
    sizes = np.abs(stages["planned"]).mean(axis=0).round(10)
    return table.iloc[np.argsort(-sizes, kind="stable")[:_MOST_ASSETS]].to_dict("records")


def active_tables(scope: Scope, backtest: Backtest, index: IndexPath | None) -> list[Table]:
    """Give the tables of all series and of their largest active weights, if the run has an index's weights."""
    if index is None:
        return []
    configs, rolled = scope.results.plan.configs, pd.DataFrame(rolling_tracking_error(backtest))
    entrants, summaries, by_asset = backtest.entrants, [], []
    for series, places in backtest.seeds_of.items():
        stages = {
            "planned": _while_alive(backtest.planned(places) - index.planned[:, None]),
            "drifted": _while_alive(backtest.closing(places) - index.closing[:, None]),
        }
        limit = configs[series.algorithm].constraints.max_active_weight if series in entrants else None
        summaries.append(Row(series._asdict() | _summary(stages, limit, rolled[places].mean(axis=1))))
        by_asset += [Row(series._asdict() | values) for values in _by_asset(stages, index.planned, backtest.assets)]
    note = f"Each entrant's {_MOST_ASSETS} largest, by their mean size. Means and ranges are over all seeds."
    return [
        Table("active", "Distance from the index", _COLUMNS, summaries, [_EXPLANATION]),
        Table("active_weights", "Active weights, planned and after drift", _BY_ASSET, by_asset, [note]),
    ]
