"""The comparisons in brief: the four metrics side by side, and by swept setting."""

import numpy as np

from portfolio_robust.analysis.comparison.window_tables import with_best_hypervolume
from portfolio_robust.analysis.scope import Scope, Series
from portfolio_robust.analysis.swept import SWEEP, setting_columns, setting_values, swept_settings
from portfolio_robust.analysis.table import (
    ALGORITHM,
    CHANGE,
    FINE,
    METRIC_TITLES,
    MODE,
    NUMBER,
    PERCENT,
    Column,
    Row,
    Table,
    key_column,
)

_MEANS = [Column(key, title, NUMBER) for key, title in METRIC_TITLES.items()]


def _side_by_side(changes: Table | None) -> dict[Series, Row]:
    rows: dict[Series, Row] = {}
    for cell in changes.rows if changes else []:
        series, metric = Series(cell.values["algorithm"], cell.values["mode"]), cell.values["metric"]
        row = rows.setdefault(series, Row(series._asdict()))
        row.values[f"{metric}_percent"] = cell.values["change_percent"]
        if "change_percent" in cell.excuses:
            row.excuses[f"{metric}_percent"] = cell.excuses["change_percent"]
        if cell.significant:
            row.significant.add(f"{metric}_percent")
    return rows


def summary_table(scope: Scope, raw: Table | None, equal: Table | None, level: float) -> Table:
    if raw is None:
        rows = [Row(s._asdict() | jobs[list(METRIC_TITLES)].mean().to_dict()) for s, jobs in scope.jobs.items()]
        return Table("summary", "The paper's four metrics", [ALGORITHM, MODE, *_MEANS], rows, ["Lower is better."])
    return changes_table(raw, equal, level)


def changes_table(raw: Table, equal: Table | None, level: float) -> Table:
    """Put the four metrics' changes side by side, over whole fronts and at equal risk."""
    rows = []
    for compared, changes in (("whole fronts", raw), ("at equal risk", equal)):
        for row in _side_by_side(changes).values():
            rows.append(Row({"compared": compared} | row.values, significant=row.significant, excuses=row.excuses))
    columns = [Column(f"{key}_percent", title, CHANGE) for key, title in METRIC_TITLES.items()]
    return Table(
        "summary",
        "Change in the paper's four error metrics",
        [key_column("compared", "Compared"), ALGORITHM, MODE, *columns],
        rows,
        [f"Lower is better. * Too consistent over the windows to be chance (p < {level:g})."],
    )


def sweep_table(scope: Scope, raw: Table | None, equal: Table | None, baseline: str) -> Table:
    settings, rows = swept_settings(scope), []
    changes = {"change_percent": _side_by_side(raw), "equal_risk_percent": _side_by_side(equal)}
    for series, jobs in scope.jobs.items():
        if series.algorithm in settings:
            values = setting_values(scope, settings, series)
            values |= jobs[["hypervolume", *METRIC_TITLES]].mean().to_dict()
            values["mean_risk"] = jobs["mean_risk"].mean() * scope.results.annualiser
            for key, found in changes.items():
                four = [found[series].values[f"{m}_percent"] for m in METRIC_TITLES] if series in found else [None]
                values[key] = float(np.array(four, float).mean())
            rows.append(Row(values))
    columns = [Column("hypervolume", "Hypervolume", FINE), Column("mean_risk", "Mean risk", PERCENT)]
    note = "Means over jobs. Hypervolume is a share of the reference frontier's."
    if raw is None:
        columns += _MEANS
    else:
        columns += [Column("change_percent", "Change", CHANGE), Column("equal_risk_percent", "At equal risk", CHANGE)]
        note += f" Change is the mean over the paper's four metrics, against {baseline}; lower is better."
    table = Table(SWEEP, "Results by setting", setting_columns(settings) + columns, rows, [note], unshown=[ALGORITHM])
    return with_best_hypervolume(table, scope)
