"""The settings in which the entrants of one algorithm differ, as the leading columns of a table."""

from typing import Any

from portfolio_robust.algorithms.sweep import flat, settings_of, term, written
from portfolio_robust.analysis.scope import Scope, Series
from portfolio_robust.analysis.table import MODE, Column

SWEEP = "sweep"

Swept = dict[str, dict[str, Any]]  # by label, each setting's value


def _settings(scope: Scope, label: str) -> dict[str, Any]:
    """Give an entrant's settings, with those of its limits and rule that any entrant sets for itself."""
    plan = scope.results.plan
    named = {key for entrant in plan.entrants.values() for key in settings_of(entrant)}
    sections = plan.configs[label].model_dump(mode="json", include={"constraints", "backtest"})
    direct = {key: value for key, value in settings_of(plan.entrants[label]).items() if key not in sections}
    return direct | {key: value for key, value in flat(sections) if key in named}


def swept_settings(scope: Scope) -> Swept:
    """Give, by label, the settings that tell an entrant from others of its algorithm, swept or written out."""
    entrants = scope.results.plan.entrants
    found: Swept = {}
    settings = {label: _settings(scope, label) for label in scope.labels}
    for family in dict.fromkeys(entrants[label].default_label for label in settings):
        members = {label: values for label, values in settings.items() if entrants[label].default_label == family}
        keys = [
            key
            for key in dict.fromkeys(key for values in members.values() for key in values)
            if len({written(values.get(key)) for values in members.values()}) > 1
            or any(f" {term(key, values.get(key))}" in label for label, values in members.items())
        ]
        found |= {label: {key: values.get(key) for key in keys} for label, values in members.items() if keys}
    return found


def setting_columns(swept: Swept) -> list[Column]:
    """Give the algorithm's name, a column for each setting, and the mode."""
    keys = dict.fromkeys(key for settings in swept.values() for key in settings)
    return [Column("name", "Algorithm"), *(Column(key, key) for key in keys), MODE]


def setting_values(scope: Scope, swept: Swept, series: Series) -> dict[str, Any]:
    """Give a series' label, and its values in those columns."""
    values = series._asdict() | {"name": scope.entrant_of(series).default_label}
    for key, value in swept[series.algorithm].items():
        values[key] = written(value) if isinstance(value, list | dict) else value
    return values
