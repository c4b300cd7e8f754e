"""The settings in which the entrants of one algorithm differ, as the leading columns of a table."""

from typing import Any

from portfolio_robust.algorithms.sweep import flat, settings_of, term, written
from portfolio_robust.analysis.study import Series, Study
from portfolio_robust.analysis.table import MODE, Column

SWEEP = "sweep"

Swept = dict[str, dict[str, Any]]  # by label, each setting's value


def _settings(study: Study, label: str) -> dict[str, Any]:
    """Give an entrant's settings, with those of its limits and rule that any entrant sets for itself."""
    plan = study.results.plan
    named = {key for entrant in plan.entrants.values() for key in settings_of(entrant)}
    sections = plan.configs[label].model_dump(mode="json", include={"constraints", "backtest"})
    own = {key: value for key, value in settings_of(plan.entrants[label]).items() if key not in sections}
    return own | {key: value for key, value in flat(sections) if key in named}


def swept_settings(study: Study) -> Swept:
    """By label, the settings that tell an entrant from others of its algorithm. Written-out entrants count too."""
    entrants = study.results.plan.entrants
    found: Swept = {}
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


def setting_columns(swept: Swept) -> list[Column]:
    """Give the algorithm's name, a column for each setting, and the mode."""
    keys = dict.fromkeys(key for settings in swept.values() for key in settings)
    return [Column("name", "Algorithm"), *(Column(key, key) for key in keys), MODE]


def setting_values(study: Study, swept: Swept, series: Series) -> dict[str, Any]:
    """Give a series' label, and its values in those columns."""
    values = series._asdict() | {"name": study.entrant_of(series).default_label}
    for key, value in swept[series.algorithm].items():
        values[key] = written(value) if isinstance(value, list | dict) else value
    return values
