"""Figures of the paper's four metrics."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from portfolio_robust.analysis.scope import Scope
from portfolio_robust.analysis.table import METRIC_TITLES
from portfolio_robust.model.choices import STANDARD, TIMESTAMPED
from portfolio_robust.report.figures.style import MODE_COLOURS, legend, mode_line, panels, use_few_dates, use_log_scale
from portfolio_robust.report.views import RiskAxis

_UNITS = dict.fromkeys(METRIC_TITLES, "squared distance") | {"unrealized_returns": "squared % points"}
_TITLES = list(METRIC_TITLES.values())


def gains(raw: pd.DataFrame, equal: pd.DataFrame) -> Figure:
    """Draw each change as measured, beside the same change at equal risk."""
    names = (raw["algorithm"] + " " + raw["mode"]).unique().tolist()
    label = "Typical change (%)"
    figure, grid = panels(_TITLES, height=0.4 + 0.36 * len(names), x=label, names=names, sharey=True, sharex=True)
    entries = []
    looks = (
        (raw, "as the paper measures it", MODE_COLOURS[TIMESTAMPED], "o", -0.13),
        (equal, "at equal risk", MODE_COLOURS[STANDARD], "s", 0.13),
    )
    for axes, metric in zip(grid, METRIC_TITLES, strict=True):
        for table, name, colour, marker, offset in looks:
            keys = ["relative_percent", "relative_low_percent", "relative_high_percent"]
            change, low, high = table[table["metric"] == metric].reindex(columns=keys).astype(float).T.to_numpy()
            places = np.arange(len(names)) + offset
            axes.hlines(places, low, high, color=colour)
            entries.append((name, axes.scatter(change, places, color=colour, marker=marker, s=22)))
        axes.axvline(0, color="grey", linewidth=0.8)
    legend(figure, entries)
    return figure


def over_time(scope: Scope) -> Figure:
    labels, entries = scope.labels, []
    titles = [f"{label}: {title}" for label in labels for title in _TITLES]
    figure, grid = panels(titles, height=1.3, sharex=True, sharey="col")
    for series, jobs in scope.jobs.items():
        means = jobs.groupby("date")[list(METRIC_TITLES)].mean()
        for column, metric in enumerate(METRIC_TITLES):
            axes = grid[labels.index(series.algorithm) * len(METRIC_TITLES) + column]
            entries.append(mode_line(axes, series.mode, means.index.to_numpy(), means[metric].to_numpy()))
    for axes, metric in zip(grid, METRIC_TITLES, strict=False):
        axes.set_ylabel(_UNITS[metric])
        use_log_scale(axes, scope.metrics.groupby(["date", "algorithm", "mode"])[metric].mean())
    use_few_dates(grid[-1])
    legend(figure, entries)
    return figure


def distributions(scope: Scope) -> Figure:
    names, colours = [" ".join(series) for series in scope.series], [MODE_COLOURS[s.mode] for s in scope.series]
    figure, grid = panels(_TITLES, height=0.4 + 0.24 * len(names), names=names, sharey=True)
    for axes, metric in zip(grid, METRIC_TITLES, strict=True):
        shares = [0.05, 0.25, 0.5, 0.75, 0.95]
        least, low, median, high, most = np.transpose([jobs[metric].quantile(shares) for jobs in scope.jobs.values()])
        axes.hlines(range(len(names)), least, most, colors=colours, linewidth=1)
        axes.hlines(range(len(names)), low, high, colors=colours, linewidth=9)
        axes.plot(median, range(len(names)), "|", color="white", markersize=9)
        axes.set_xlabel(_UNITS[metric])
    return figure


def against_risk(by_risk: pd.DataFrame, axis: RiskAxis) -> Figure:
    units, entries = _UNITS | {"share": "%"}, []
    figure, grid = panels([*_TITLES, "Share of the portfolios"], per_row=3, x=f"Forecast {axis.usual}", sharex=True)
    for axes, (key, unit) in zip(grid, units.items(), strict=True):
        for mode, rows in by_risk[key].dropna().groupby("mode"):
            entries.append(mode_line(axes, mode, rows.index.get_level_values("risk"), rows))
        axes.set_ylabel(unit)
    legend(figure, entries)
    return figure
