"""The exposures that a mandate limits: what the picks had, and what they drifted to until the next trade."""

from collections.abc import Sequence

import numpy as np

from portfolio_robust.analysis.backtest.active import IndexPath
from portfolio_robust.analysis.backtest.holding import Backtest
from portfolio_robust.analysis.scope import Scope
from portfolio_robust.analysis.table import ALGORITHM, FINE, MODE, PERCENT, Column, Pooling, Row, Table, key_column
from portfolio_robust.model.constraints import Constraints
from portfolio_robust.model.limits.mandate import Total, limited_totals
from portfolio_robust.numerics.compiled import Floats

_ROUNDING = 1e-8  # of the largest loading
_COLUMNS = [
    ALGORITHM,
    MODE,
    key_column("exposure", "Exposure"),
    Column("limits", "Limits"),
    Column("planned_mean", "Planned", FINE),
    Column("planned_min", "Range", FINE, "planned_max", pooling=Pooling.RANGE),
    Column("drifted_mean", "After drift", FINE),
    Column("drifted_min", "Range", FINE, "drifted_max", pooling=Pooling.RANGE),
    Column("outside", "Outside", PERCENT),
]
_EXPLANATION = (
    "Means and ranges over all seeds. Planned is each pick. After drift is the end of each period, with the loadings "
    "that its pick was planned with. Outside is the share of those periods that end beyond the limits."
)


def _describe(total: Total) -> str:
    if np.isfinite([total.low, total.high]).all():
        return f"{total.low:g} to {total.high:g}"
    return f"≥ {total.low:g}" if np.isfinite(total.low) else f"≤ {total.high:g}" if np.isfinite(total.high) else "none"


def _totals_by_window(scope: Scope, backtest: Backtest, limits: Constraints) -> list[list[Total]]:
    plan, found = scope.results.plan, []
    if not limits.differs_by_window:
        return [limited_totals(limits, plan.assets)] * len(backtest.picks)
    for end in backtest.ends:
        found.append(limited_totals(limits.in_window(plan.window(end)), plan.assets))
    return found


def _values_while_alive(totals: list[Total], weights: Floats) -> Floats:
    """Give each time's total of `weights[time, seed, asset]`, for the seeds that are not ruined by then."""
    alive = (of_seeds[~np.isnan(of_seeds[:, 0])] for of_seeds in weights)
    return np.concatenate([total.of(of_seeds) for total, of_seeds in zip(totals, alive, strict=True)])


def _row(totals: list[Total], picks: Floats, closing: Floats, at_close: list[Total]) -> dict[str, object]:
    """Sum up one exposure, from its total in each window and at each close. A strategy counts until it is ruined."""
    planned = _values_while_alive(totals, picks)
    after = _values_while_alive(at_close, closing)
    first = totals[0]
    allowance = _ROUNDING * max(np.abs(total.loadings).max() for total in totals)
    values: dict[str, object] = {
        "exposure": first.name,
        "limits": _describe(first) + ("" if first.against is None else " from the index"),
    }
    for key, exposures in (("planned", planned), ("drifted", after)):
        exposures = exposures if len(exposures) else np.full(1, np.nan)
        values |= {f"{key}_mean": exposures.mean(), f"{key}_min": exposures.min(), f"{key}_max": exposures.max()}
    is_outside = (after < first.low - allowance) | (after > first.high + allowance)
    return values | {"outside": is_outside.mean() if len(after) else np.nan}


def _at_close(totals: Sequence[Total], backtest: Backtest, index: IndexPath | None) -> list[Total]:
    """Give a total for each period. A relative one counts from the index as it is by then."""
    held = [totals[decision] for decision in backtest.decisions]
    if index is None or totals[0].against is None:
        return held
    return [total._replace(against=weights) for total, weights in zip(held, index.closing, strict=True)]


def exposure_table(scope: Scope, backtest: Backtest, index: IndexPath | None) -> Table | None:
    """Give a row for each series and each exposure, group or gross exposure that its mandate names."""
    plan = scope.results.plan
    totals: dict[Constraints, list[list[Total]]] = {}
    rows = []
    seeds_of = backtest.seeds_of
    for series in backtest.entrants:
        limits = plan.configs[series.algorithm].constraints
        if limits not in totals:
            totals[limits] = _totals_by_window(scope, backtest, limits)
        if not totals[limits][0]:
            continue
        picks, closing = backtest.planned(seeds_of[series]), backtest.closing(seeds_of[series])
        for by_window in zip(*totals[limits], strict=True):
            values = _row(list(by_window), picks, closing, _at_close(by_window, backtest, index))
            rows.append(Row(series._asdict() | values))
    return Table("exposures", "Exposures, planned and after drift", _COLUMNS, rows, [_EXPLANATION]) if rows else None
