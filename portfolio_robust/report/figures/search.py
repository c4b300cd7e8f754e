"""Figures of how the searches fare: by generation, and by setting."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from portfolio_robust.analysis.scope import Series
from portfolio_robust.analysis.table import TEXT, Table
from portfolio_robust.report.cells import show
from portfolio_robust.report.figures.style import (
    legend,
    mode_line,
    panels,
)

_MOST_FAMILIES = 4
_OUTCOMES = {
    "hypervolume": ("Hypervolume", "{:.3f}"),
    "change_percent": ("Change in the errors (%)", "{:+.0f}"),
    "equal_risk_percent": ("At equal risk (%)", "{:+.1f}"),
    "sharpe": ("Sharpe ratio", "{:.2f}"),
    "turnover": ("Turnover (portfolios a year)", "{:.2f}"),
}
_HIGHER_IS_BETTER = "hypervolume", "sharpe"
_MOST_NUMBERED = 8  # cells in a row of a heat map, and twice as many in a column


def ages(curves: dict[Series, pd.DataFrame]) -> Figure:
    labels = list(dict.fromkeys(series.algorithm for series in curves))
    figure, grid = panels(labels, x="Generation", y="Mean age (generations)", sharey=True)
    lines = [
        mode_line(grid[labels.index(s.algorithm)], s.mode, curve.index, curve["mean_age"])
        for s, curve in curves.items()
    ]
    legend(figure, lines)
    return figure


def _codes(values: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Give a setting's places along an axis, and their labels. Numbers rise; the rest keep the config's order."""
    codes, distinct = pd.factorize(values, sort=pd.api.types.is_numeric_dtype(values), use_na_sentinel=False)
    return codes, [show(value, TEXT) or "default" for value in distinct]


def _curve(axes: Any, rows: pd.DataFrame, settings: list[str], key: str) -> list[tuple[str, Any]]:
    places, labels = _codes(rows[settings[0]])
    means = rows[key].groupby([rows["mode"], places]).mean()
    entries = [mode_line(axes, mode, curve.index.get_level_values(1), curve) for mode, curve in means.groupby("mode")]
    axes.set_xticks(range(0, len(labels), step := -(-len(labels) // _MOST_NUMBERED)), labels[::step])
    axes.set_xlabel(settings[0])
    return entries


def _heat_map(axes: Any, rows: pd.DataFrame, settings: list[str], key: str) -> None:
    (x, across), (y, down) = (_codes(rows[setting]) for setting in settings[:2])
    means = rows[key].groupby([y, x]).mean().unstack().reindex(index=range(len(down)), columns=range(len(across)))
    image = axes.imshow(means, cmap="Blues" if key in _HIGHER_IS_BETTER else "Blues_r", aspect="auto", origin="lower")
    if len(across) <= _MOST_NUMBERED and len(down) <= 2 * _MOST_NUMBERED:
        for (row, column), value in np.ndenumerate(means):
            colour = "white" if sum(image.to_rgba(value)[:3]) < 1.5 else "black"
            text = "" if np.isnan(value) else _OUTCOMES[key][1].format(value)
            axes.text(column, row, text, ha="center", va="center", color=colour, size=7)
    else:
        axes.figure.colorbar(image, ax=axes, fraction=0.05, pad=0.02)
    for axis, labels, name in ((axes.xaxis, across, settings[0]), (axes.yaxis, down, settings[1])):
        axis.set_ticks(range(0, len(labels), step := -(-len(labels) // 10)), labels[::step], size=7)
        axis.set_label_text(name)


def sweep(table: Table) -> Figure:
    """Draw curves over one setting, or heat maps over the two with most values, as means over any others."""
    frame, drawn = table.frame(), []
    names = [column.key for column in table.columns if column.style == TEXT][1:-1]
    for family, rows in list(frame.groupby("name", sort=False))[:_MOST_FAMILIES]:
        varied = [name for name in names if rows[name].nunique(dropna=False) > 1] or names[:1]
        settings = sorted(varied, key=lambda name: rows[name].nunique(), reverse=True)[:2][::-1]
        for key in (key for key in _OUTCOMES if key in rows):
            title = _OUTCOMES[key][0]
            known = rows.assign(**{key: rows[key].astype(float)}).dropna(subset=key)
            parts = known.groupby("mode", sort=False) if len(settings) > 1 else [("", known)]
            drawn += [
                (f"{family} {mode}".strip() + f": {title}", of_mode, settings, key)
                for mode, of_mode in parts
                if len(of_mode)
            ]
    figure, grid = panels([title for title, *_ in drawn], per_row=2 if len(drawn) == 4 else 3, height=2.4)
    entries = []
    for axes, (_, rows, settings, key) in zip(grid, drawn, strict=True):
        if len(settings) > 1:
            _heat_map(axes, rows, settings, key)
        else:
            entries += _curve(axes, rows, settings, key)
    if entries:
        legend(figure, entries)
    return figure
