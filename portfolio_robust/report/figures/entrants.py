"""Lines of several entrants in one panel. A colour tells the entrant, and dashes the mode."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from portfolio_robust.analysis.backtest.strategies import EQUAL_WEIGHT
from portfolio_robust.analysis.scope import Series
from portfolio_robust.model.choices import STANDARD
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.report.figures.style import MODE_DASHES, inches, legend

BENCHMARK = "benchmark"  # as a mode
_COLOURS = [
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#332288", "#999933", "#882255", "#44AA99", "#AA4499", "#117733"),
]
MOST_ENTRANTS = len(_COLOURS)
_LONGEST_NAME = 48
_LINE, _WIDEST_LINE, _MOST_LAYERED = 1.1, 2.8, 4
_KEY_WIDTH, _KEY_HEIGHT = 0.6, 0.178  # inches, of an entry in a legend without its text


class Looks:
    """Draws series so that each looks the same in every panel and figure, and remembers them for the legend."""

    def __init__(self, everyone: Iterable[Series]) -> None:
        entrants = [series for series in everyone if series != EQUAL_WEIGHT]
        self._labels = list(dict.fromkeys(series.algorithm for series in entrants))
        self._with_modes = {series.algorithm for series in entrants if series.mode != STANDARD}
        # Among few, earlier lines are wider, so that they still show where a later one covers them.
        widest = _WIDEST_LINE if len(entrants) <= _MOST_LAYERED else _LINE
        self._widths = dict(zip(reversed(entrants), np.linspace(_LINE, widest, len(entrants)), strict=True))
        self._lines: dict[Series, Line2D] = {}

    def _name(self, series: Series) -> str:
        """Name a series for a legend. A long label keeps its end, where a sweep's entrants differ."""
        name = "equal weights" if series == EQUAL_WEIGHT else series.algorithm
        name = name if len(name) <= _LONGEST_NAME else "…" + name[-_LONGEST_NAME:]
        return f"{name} {series.mode}" if series.algorithm in self._with_modes or series.mode == BENCHMARK else name

    def _colour_and_dashes(self, series: Series) -> tuple[str, Any]:
        if series.mode == BENCHMARK:
            return "#777777", "-."
        if series == EQUAL_WEIGHT:
            return "#000000", "-"
        return _COLOURS[self._labels.index(series.algorithm)], MODE_DASHES[series.mode]

    def bars(
        self, axes: Axes, series: Series, places: Floats, values: Floats, width: float, *, is_upright: bool = True
    ) -> tuple[str, PolyCollection]:
        """Draw a series' bars, which are paler in a mode other than standard, and give its entry for a legend."""
        across = places[:, None] + width * np.array([-0.5, -0.5, 0.5, 0.5])
        along = np.nan_to_num(values)[:, None] * np.array([0, 1, 1, 0])
        corners = np.stack([across, along] if is_upright else [along, across], axis=-1)
        colour, dashes = self._colour_and_dashes(series)
        bars = PolyCollection(list(corners), facecolor=colour, alpha=1 if dashes == "-" else 0.5)  # quicker than `bar`
        axes.add_collection(bars)
        axes.autoscale_view()
        return self._name(series), bars

    def draw(self, axes: Axes, series: Series, x: Any, y: Any) -> Line2D:
        colour, dashes = self._colour_and_dashes(series)
        width, marker = self._widths.get(series, _LINE), "o" if len(x) < 3 else ""
        (self._lines[series],) = axes.plot(x, y, color=colour, linestyle=dashes, linewidth=width, marker=marker)
        return self._lines[series]

    def name_below(self, figure: Figure) -> None:
        legend(figure, [(self._name(series), line) for series, line in self._lines.items()])

    def name_line_ends(self, figure: Figure) -> None:
        """Put the legend to the right of a single panel, in the order in which the lines end."""
        ends = {series: np.nan_to_num(np.asarray(line.get_ydata())[-1]) for series, line in self._lines.items()}
        order = sorted(ends, key=lambda series: -ends[series])
        names = [self._name(series) for series in order]
        width, height = figure.get_size_inches()
        box, needed = figure.subplotpars, max(height, _KEY_HEIGHT * (len(names) + 2))
        figure.set_figheight(needed)
        right = 1 - (_KEY_WIDTH + max(map(inches, names))) / width
        figure.subplots_adjust(
            right=right, bottom=box.bottom * height / needed, top=1 - (1 - box.top) * height / needed
        )
        figure.axes[0].yaxis.set_label_coords(-0.48 / (width * (right - box.left)), 0.5)
        figure.legend([self._lines[series] for series in order], names, loc="upper left", bbox_to_anchor=(right, 1))
