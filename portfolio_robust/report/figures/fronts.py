"""Figures with risk along the horizontal axis."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from portfolio_robust.analysis.scope import Series
from portfolio_robust.experiment.storage.schema import weight_columns
from portfolio_robust.model.choices import STANDARD, TIMESTAMPED
from portfolio_robust.next_portfolio.result import NextFront
from portfolio_robust.report.figures.style import (
    MODE_COLOURS,
    legend,
    panels,
    stack,
)
from portfolio_robust.report.figures.surfaces import coloured_scatter
from portfolio_robust.report.views import RiskAxis, shown_holdings


def _by_algorithm(view: dict[str, Any], axis: RiskAxis) -> tuple[Figure, dict[str, Any], list[tuple[str, Any]]]:
    """Make a panel for each algorithm, with its reference frontier. Give the figure, the panels and a legend."""
    labels = list(dict.fromkeys(front["algorithm"] for front in view["fronts"]))
    titles = [f"{label}, {view['date']}" for label in labels]
    x, y = f"Risk: {axis.stored}", f"Return (% a {axis.period})"
    figure, grid = panels(titles, height=2.6, x=x, y=y, sharex=True, sharey=True)
    curves = {front["algorithm"]: view["references"][front["reference"]] for front in view["fronts"]}
    lines = [
        axes.plot(*curves[label], color="black", linewidth=0.8)[0] for label, axes in zip(labels, grid, strict=True)
    ]
    return figure, dict(zip(labels, grid, strict=True)), [(view["reference_name"], lines[0])]


def fronts(view: dict[str, Any], axis: RiskAxis) -> Figure:
    """Draw the paper's Figure 2: the same portfolios as forecast and as realised."""
    figure, grid, entries = _by_algorithm(view, axis)
    for front in view["fronts"]:
        axes, colour = grid[front["algorithm"]], MODE_COLOURS[front["mode"]]
        forecast = axes.scatter(front["risk"], front["expected_return"], s=9, color=colour)
        realised = axes.scatter(
            front["realized_risk"], front["realized_return"], s=14, color=colour, marker="x", linewidths=0.8
        )
        entries += [(f"{front['mode']}, forecast", forecast), (f"{front['mode']}, realised", realised)]
    legend(figure, entries)
    return figure


def attainment(view: dict[str, Any], axis: RiskAxis) -> Figure:
    figure, grid, entries = _by_algorithm(view, axis)
    for front in view["fronts"]:
        axes, (upper, median, lower) = grid[front["algorithm"]], front["attained"]
        entries.append((f"{front['mode']}, median", axes.plot(*median, color=MODE_COLOURS[front["mode"]])[0]))
        quartiles = axes.plot(*upper, *lower, color=MODE_COLOURS[front["mode"]], linewidth=0.7, linestyle="--")
        entries.append((f"{front['mode']}, quartiles", quartiles[0]))
    legend(figure, entries)
    return figure


def composition(view: dict[str, Any], axis: RiskAxis) -> Figure:
    titles = [f"{front['algorithm']} {front['mode']}" for front in view["fronts"]]
    x, y = f"Forecast {axis.stored}", f"Weight (%), {view['date']}"
    figure, grid = panels(titles, height=1.7, x=x, y=y, sharex=True, sharey=True)
    for axes, front in zip(grid, view["fronts"], strict=True):
        entries = stack(axes, front["risk"], front["weights"], view["assets"])
    legend(figure, entries)
    return figure


def forecasts(curves: dict[Series, pd.DataFrame], per_year: int, axis: RiskAxis) -> Figure:
    """Draw the forecast, validated and earned return along the front."""
    labels, entries = list(dict.fromkeys(series.algorithm for series in curves)), []
    figure, grid = panels(
        labels, height=2.2, x=f"Forecast {axis.usual}", y="Return (% a year)", sharex=True, sharey=True
    )
    for series, curve in curves.items():
        for key, dashes in {"forecast": ":", "validated": "--", "earned": "-"}.items():
            if curve[key].notna().any():
                points = 100 * axis.annualiser * curve["risk"], 100 * per_year * curve[key]
                (line,) = grid[labels.index(series.algorithm)].plot(
                    *points, dashes, color=MODE_COLOURS[series.mode], marker=".", markersize=3
                )
                entries.append((f"{series.mode}, {key}", line))
    legend(figure, entries)
    return figure


def coming_front(front: NextFront, axis: RiskAxis) -> Figure:
    if objectives := front.objectives:
        scales = [100, 100, *[1] * len(objectives)]
        points = front.portfolios[["risk", "expected_return", *objectives.values()]].to_numpy() * scales
        row = int(front.portfolios["picked"].to_numpy().argmax())
        return coloured_scatter({"The front, and the pick": points}, f"Forecast {axis.usual}", list(objectives), row)
    figure, (left, right) = panels(["", ""], height=3.2, x=f"Forecast {axis.usual}", y="Return (% a year)", sharex=True)
    table = front.portfolios.drop(columns="picked") * 100
    picked, colour = table[front.portfolios["picked"]], MODE_COLOURS[STANDARD]
    is_validated = table["validated_return"].notna().any()
    middle, stem = ("validated_return", "validated") if is_validated else ("expected_return", "return")
    if is_validated:
        left.scatter(table["risk"], table["validated_return"], s=6, color=colour, label="validated")
    left.scatter(table["risk"], table["expected_return"], s=6, color="grey", label="on the window itself")
    band: dict[str, Any] = {"color": colour, "alpha": 0.15, "linewidth": 0, "label": "95% interval of the mean"}
    left.fill_between(table["risk"], table[f"{stem}_low"], table[f"{stem}_high"], **band)
    left.scatter(picked["risk"], picked[middle], s=130, marker="*", color=MODE_COLOURS[TIMESTAMPED], label="picked")
    if front.current is not None:
        left.scatter(*100 * front.current[["risk", "expected_return"]], marker="D", color="black", label="held today")
    left.legend()
    names, weights = shown_holdings(front.portfolios[weight_columns(front.assets)].to_numpy(), pd.Index(front.assets))
    legend(figure, stack(right, table["risk"], 100 * weights.T, names))
    right.set_ylabel("Weight (%)")
    return figure
