"""The comparisons in brief: the four metrics side by side, and by swept setting."""

from typing import Any

import numpy as np

from portfolio_robust.algorithms.sweep import flat, settings_of, term, written
from portfolio_robust.analysis.comparison.window_tables import with_best_hypervolume
from portfolio_robust.analysis.study import Series, Study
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
        row.significant |= {f"{metric}_percent"} if cell.significant else set()
    return rows


def summary_table(study: Study, raw: Table | None, equal: Table | None, level: float) -> Table:
    if raw is None:
        rows = [Row(s._asdict() | jobs[list(METRIC_TITLES)].mean().to_dict()) for s, jobs in study.jobs.items()]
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


def _settings(study: Study, label: str) -> dict[str, Any]:
    """Give an entrant's settings, with those of its limits and rule that any entrant sets for itself."""
    plan = study.results.plan
    named = {key for entrant in plan.entrants.values() for key in settings_of(entrant)}
    sections = plan.configs[label].model_dump(mode="json", include={"constraints", "backtest"})
    own = {key: value for key, value in settings_of(plan.entrants[label]).items() if key not in sections}
    return own | {key: value for key, value in flat(sections) if key in named}


def swept_settings(study: Study) -> dict[str, dict[str, Any]]:
    """By label, the settings that tell an entrant from others of its algorithm. Written-out entrants count too."""
    entrants = study.results.plan.entrants
    found: dict[str, dict[str, Any]] = {}
    settings = {label: _settings(study, label) for label in study.labels}
    for family in dict.fromkeys(entrants[label].default_label for label in settings):
        members = {label: own for label, own in settings.items() if entrants[label].default_label == family}
        keys = [
            key
            for key in dict.fromkeys(key for own in members.values() for key in own)
            if len({written(own.get(key)) for own in members.values()}) > 1
            or any(f" {term(key, own.get(key))}" in label for label, own in members.items())
        ]
        found |= {label: {key: own.get(key) for key in keys} for label, own in members.items() if keys}
    return found


def sweep_table(study: Study, raw: Table | None, equal: Table | None, baseline: str) -> Table:
    settings, rows = swept_settings(study), []
    changes = {"change_percent": _side_by_side(raw), "equal_risk_percent": _side_by_side(equal)}
    for series, jobs in study.jobs.items():
        if series.algorithm in settings:
            values = {
                key: written(v) if isinstance(v, list | dict) else v for key, v in settings[series.algorithm].items()
            }
            values |= jobs[["hypervolume", *METRIC_TITLES]].mean().to_dict()
            values["mean_risk"] = jobs["mean_risk"].mean() * study.results.annualiser
            for key, found in changes.items():
                four = [found[series].values[f"{m}_percent"] for m in METRIC_TITLES] if series in found else [None]
                values[key] = float(np.array(four, float).mean())
            rows.append(Row({**series._asdict(), "name": study.entrant_of(series).default_label, **values}))
    keys = [
        Column("name", "Algorithm"),
        *(Column(k, k) for k in {k: 0 for own in settings.values() for k in own}),
        MODE,
    ]
    columns = [Column("hypervolume", "Hypervolume", FINE), Column("mean_risk", "Mean risk", PERCENT)]
    note = "Means over jobs. Hypervolume is a share of the reference frontier's."
    if raw is None:
        columns += _MEANS
    else:
        columns += [Column("change_percent", "Change", CHANGE), Column("equal_risk_percent", "At equal risk", CHANGE)]
        note += f" Change is the mean over the paper's four metrics, against {baseline}; lower is better."
    table = Table("sweep", "Results by setting", keys + columns, rows, [note], unshown=[ALGORITHM])
    return with_best_hypervolume(table, study)
