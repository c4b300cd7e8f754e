"""The exposures that a mandate limits: what the picks had, and what they drifted to until the next trade."""

import numpy as np

from portfolio_robust.analysis.backtest.holding import Backtest
from portfolio_robust.analysis.study import Study
from portfolio_robust.analysis.table import ALGORITHM, FINE, MODE, PERCENT, Column, Row, Table
from portfolio_robust.model.constraints import Constraints
from portfolio_robust.model.limits.mandate import Total, limited_totals
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.trading.ledger import drifted

_ROUNDING = 1e-8  # of the largest loading
_COLUMNS = [
    ALGORITHM,
    MODE,
    Column("exposure", "Exposure"),
    Column("limits", "Limits"),
    Column("planned_mean", "Planned", FINE),
    Column("planned_min", "Range", FINE, "planned_max"),
    Column("drifted_mean", "After drift", FINE),
    Column("drifted_min", "Range", FINE, "drifted_max"),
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


def _totals_by_window(study: Study, backtest: Backtest, limits: Constraints) -> list[list[Total]]:
    plan, found = study.results.plan, []
    if not limits.exposures:
        return [limited_totals(limits, plan.assets)] * len(backtest.picks)
    for end in backtest.ends:
        window = plan.window(end)
        found.append(limited_totals(limits.in_window(window.frame, window.benchmark), plan.assets))
    return found


def _row(totals: list[Total], picks: Floats, closing: Floats, decisions: np.ndarray) -> dict[str, object]:
    """Sum up one exposure, from its total in each window. A strategy counts until it is ruined."""
    planned = np.concatenate([total.of(own[~np.isnan(own[:, 0])]) for total, own in zip(totals, picks, strict=True)])
    held = [totals[decision].of(own[~np.isnan(own[:, 0])]) for decision, own in zip(decisions, closing, strict=True)]
    after, first = np.concatenate(held), totals[0]
    allowance = _ROUNDING * max(np.abs(total.loadings).max() for total in totals)
    values: dict[str, object] = {"exposure": first.name, "limits": _describe(first)}
    for key, own in (("planned", planned), ("drifted", after)):
        own = own if len(own) else np.full(1, np.nan)
        values |= {f"{key}_mean": own.mean(), f"{key}_min": own.min(), f"{key}_max": own.max()}
    is_outside = (after < first.low - allowance) | (after > first.high + allowance)
    return values | {"outside": is_outside.mean() if len(after) else np.nan}


def exposure_table(study: Study, backtest: Backtest) -> Table | None:
    """Give a row for each series and each exposure, group or gross exposure that its mandate names."""
    plan, path, decided = study.results.plan, backtest.path, backtest.decided
    periods = np.arange(backtest.n_idle, len(backtest.dates))
    decisions = decided.searchsorted(periods - backtest.settings.lag, "right") - 1
    totals: dict[Constraints, list[list[Total]]] = {}
    rows = []
    for series, places in list(backtest.seeds_of.items())[:-1]:  # equal weights have no mandate
        limits = plan.configs[series.algorithm].constraints
        if limits not in totals:
            totals[limits] = _totals_by_window(study, backtest, limits)
        if not totals[limits][0]:
            continue
        picks = np.where(path.is_alive[decided.clip(min=0)][:, places, None], backtest.picks[:, places], np.nan)
        closing = np.array([drifted(path.weights[p, places], backtest.market.during(range(p, p + 1))) for p in periods])
        closing[~path.is_alive[periods][:, places] | (path.returns[periods][:, places] <= -1)] = np.nan
        for own in zip(*totals[limits], strict=True):
            rows.append(Row(series._asdict() | _row(list(own), picks, closing, decisions)))
    return Table("exposures", "Exposures, planned and after drift", _COLUMNS, rows, [_EXPLANATION]) if rows else None
