"""Figures of fronts with further objectives. Each front is `points[portfolio, objective]`, risk and return first."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.report.figures.style import panels

_COLOURS = colormaps["viridis"]
_RETURN = "Return (% a year)"
_FIRST_FURTHER = 2
_BAR = 0.55  # inches


def _shades(fronts: dict[str, Floats], objective: int) -> ScalarMappable:
    values = np.concatenate([points[:, objective] for points in fronts.values()])
    return ScalarMappable(Normalize(values.min(), values.max()), _COLOURS)


def _add_bars(figure: Figure, bars: dict[str, ScalarMappable]) -> None:
    """Put a scale of colours for each name below the panels."""
    old, box = figure.get_figheight(), figure.subplotpars
    height = old + _BAR
    figure.set_figheight(height)
    figure.subplots_adjust(bottom=(box.bottom * old + _BAR) / height, top=(box.top * old + _BAR) / height)
    for number, (name, shades) in enumerate(bars.items()):
        middle = (number + 0.5) / len(bars)
        place = figure.add_axes((middle - 0.12, 0.45 / height, 0.24, 0.1 / height))
        figure.colorbar(shades, place, orientation="horizontal", label=name)


def coloured_scatter(
    fronts: dict[str, Floats], risk_title: str, names: Sequence[str], picked: int | None = None
) -> Figure:
    """Draw return against risk, with a panel for each front and further objective, which gives the colour."""
    bars = {name: _shades(fronts, place) for place, name in enumerate(names, _FIRST_FURTHER)}
    pairs = [(title, name) for title in fronts for name in names]
    titles = [f"{title}: {name}" if len(names) > 1 else title for title, name in pairs]
    per_row = len(names) if len(names) > 1 else 3
    figure, grid = panels(titles, per_row=per_row, height=2.6, x=risk_title, y=_RETURN, sharex=True, sharey=True)
    for axes, (title, name) in zip(grid, pairs, strict=True):
        points = fronts[title]
        colours = bars[name].to_rgba(points[:, _FIRST_FURTHER + names.index(name)])
        axes.scatter(points[:, 0], points[:, 1], s=12, c=colours, linewidths=0)
        if picked is not None:
            axes.scatter(points[picked, 0], points[picked, 1], s=150, marker="*", color="#D55E00", edgecolors="white")
    _add_bars(figure, bars)
    return figure


def parallel_coordinates(fronts: dict[str, Floats], risk_title: str, names: Sequence[str]) -> Figure:
    """Draw a line for each portfolio across the objectives, each of which runs from its least value to its most."""
    everyone = np.vstack(list(fronts.values()))
    low, high = everyone.min(axis=0), everyone.max(axis=0)
    shades, places = _shades(fronts, _FIRST_FURTHER), np.arange(len(low))
    labels = [textwrap.fill(title, 18, max_lines=2) for title in (risk_title, _RETURN, *names)]
    figure, grid = panels(list(fronts), per_row=2, height=2.3)
    for axes, points in zip(grid, fronts.values(), strict=True):
        heights = np.divide(points - low, high - low, out=np.full(points.shape, 0.5), where=high > low)
        lines = [np.column_stack([places, row]) for row in heights]
        axes.add_collection(
            LineCollection(lines, colors=shades.to_rgba(points[:, _FIRST_FURTHER], 0.6), linewidths=0.6)
        )
        axes.vlines(places, 0, 1, color="black", linewidth=0.8)
        for place in range(len(places)):
            axes.text(place, -0.02, f"{low[place]:.4g}", ha="center", va="top")
            axes.text(place, 1.02, f"{high[place]:.4g}", ha="center", va="bottom")
        axes.set(xlim=(-0.2, places[-1] + 0.2), ylim=(-0.1, 1.1), yticks=[])
        axes.set_xticks(places, labels)
        axes.tick_params(length=0)
        axes.spines[["left", "bottom"]].set_visible(False)
    _add_bars(figure, {names[0]: shades})
    return figure
