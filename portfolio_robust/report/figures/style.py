"""How figures look and are saved. Colours are Okabe and Ito's and Paul Tol's, safe for colour-blind readers."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import cycle, pairwise
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.dates import AutoDateLocator, num2date
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Patch
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from portfolio_robust.model.choices import AGED, RESAMPLED, STANDARD, TIMESTAMPED, WORST_CASE

MODE_COLOURS = {
    STANDARD: "#0072B2",
    RESAMPLED: "#009E73",
    TIMESTAMPED: "#D55E00",
    AGED: "#CC79A7",
    WORST_CASE: "#666666",
}
MODE_DASHES: dict[str, Any] = {
    STANDARD: "-",
    RESAMPLED: ":",
    TIMESTAMPED: "--",
    AGED: "-.",
    WORST_CASE: (0, (4, 1, 1, 1, 1, 1)),
}
ASSET_COLOURS = [
    *("#332288", "#88CCEE", "#44AA99", "#117733", "#999933", "#DDCC77"),
    *("#CC6677", "#882255", "#AA4499", "#000000", "#6699CC", "#DDDDDD", "#777777"),
]
_WIDTH, _LETTER, _LINE = 10.5, 0.066, 0.17  # inches
_SETTINGS: Any = {
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "portfolio-robust",
    "pdf.fonttype": 42,
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titley": 1.0,  # searching for a free place takes longer than drawing
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.3,
    "legend.frameon": False,
    "savefig.dpi": 150,
}

Drawings = dict[str, Callable[[], Figure]]  # by name, each drawn only when it is needed


@contextmanager
def house_style() -> Iterator[None]:
    """Apply our matplotlib settings. Figures must be both made and saved within this."""
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # a browser has its own fonts for SVG
        warnings.filterwarnings("ignore", "Attempting to set identical")  # a front of one portfolio
        yield


def inches(text: str) -> float:
    return text_to_path.get_text_width_height_descent(text, FontProperties(), ismath=False)[0] / 72


def panels(
    titles: Sequence[str],
    *,
    per_row: int = 4,
    height: float = 2.0,
    x: str = "",
    y: str = "",
    names: Sequence[str] = (),
    **sharing: Any,
) -> tuple[Figure, list[Axes]]:
    """Make a panel of `height` inches for each title, with the labels `x` and `y` shared, and `names` down the left.

    Margins are reckoned from the lengths of the texts: matplotlib's layout engines take three times as long.
    A shared axis has ticks only on the panels that label it, as ticks are the slowest part of a figure.
    """
    columns = min(len(titles), per_row)
    rows, names = math.ceil(len(titles) / columns), [textwrap.shorten(name, 60, placeholder="…") for name in names]
    left = max([0.85, *(0.25 + inches(name) for name in names)])
    between = 0.25 if sharing.get("sharey") is True else 0.8
    width = (_WIDTH - left - 0.2 - between * (columns - 1)) / columns
    wrapped = [textwrap.wrap(title, int(width / _LETTER)) for title in titles]
    above, below = 0.15 + _LINE * max(map(len, wrapped)), 0.6
    gap = above + (0.1 if sharing.get("sharex") else below)
    total = above + rows * height + (rows - 1) * gap + below
    figure = Figure((_WIDTH, total))
    figure.subplots_adjust(
        left / _WIDTH, below / total, 1 - 0.2 / _WIDTH, 1 - above / total, between / width, gap / height
    )
    grid = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for spare in grid[len(titles) :]:
        spare.remove()
    for number, (axes, lines) in enumerate(zip(grid, wrapped, strict=False)):
        axes.set_title("\n".join(lines))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
        axes.xaxis.set_label_coords(0.5, -0.25 / height)
        axes.yaxis.set_label_coords(-0.48 / width, 0.5)
        if number >= len(titles) - columns:
            if number < (rows - 1) * columns:  # above an empty place
                axes.tick_params(labelbottom=True)
            axes.set_xlabel(x)
        elif sharing.get("sharex") is True:
            axes.xaxis.set_visible(False)
        if number % columns == 0:
            axes.set_ylabel(y)
        elif sharing.get("sharey") is True:
            axes.yaxis.set_visible(False)
    if names:
        grid[0].set_yticks(range(len(names)), names)
        grid[0].set_ylim(len(names) - 0.5, -0.5)
    return figure, grid[: len(titles)]


def legend(figure: Figure, entries: Sequence[tuple[str, Any]]) -> None:
    """Put a legend below the panels, with one entry for each distinct label.

    The entries are given outright, as matplotlib would skip labels that start with _.
    """
    handles = dict(entries)
    columns = max(int(_WIDTH / (0.75 + _LETTER * max(map(len, handles)))), 1)
    old, added, box = figure.get_figheight(), 0.1 + 0.2 * math.ceil(len(handles) / columns), figure.subplotpars
    figure.set_figheight(old + added)
    figure.subplots_adjust(
        bottom=(box.bottom * old + added) / (old + added), top=(box.top * old + added) / (old + added)
    )
    figure.legend(list(handles.values()), list(handles), loc="lower center", ncols=min(len(handles), columns))


def use_log_scale(axes: Axes, values: Any) -> None:
    """Switch to a log scale, if the values are positive and span enough to need it."""
    if np.min(values) > 0 and np.max(values) > 8 * np.min(values):
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(
            LogLocator(subs=(1,) if np.max(values) > 300 * np.min(values) else (1, 3), numticks=6)
        )
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_locator(NullLocator())


def use_few_dates(axes: Axes) -> None:
    """Give an axis a few fixed dates, once its data are drawn. Otherwise they would be worked out several times."""
    locator = AutoDateLocator(minticks=2, maxticks=6)
    locator.set_axis(axes.xaxis)
    low, high = axes.get_xlim()
    ticks = [tick for tick in locator() if low <= tick <= high] or [low]
    pattern = "%Y" if high - low > 1500 else "%Y-%m" if high - low > 150 else "%Y-%m-%d"
    is_wide = axes.get_position().width > 0.4  # of the figure
    ticks = ticks[:: 1 if is_wide or len(ticks) * len(pattern) <= 8 else 2]
    axes.set_xticks(ticks, [num2date(tick).strftime(pattern) for tick in ticks])


def _pile(axes: Axes, x: np.ndarray, percents: np.ndarray) -> None:
    """Draw each row of `percents[asset, x]` as a band on those before it. It is quicker than `stackplot`."""
    axes.xaxis.update_units(x)
    across = np.asarray(axes.xaxis.convert_units(x))
    edges = np.vstack([np.zeros(len(x)), percents.cumsum(axis=0)])
    there_and_back = np.r_[across, across[::-1]]
    outlines = [np.column_stack([there_and_back, np.r_[lower, upper[::-1]]]) for lower, upper in pairwise(edges)]
    axes.add_collection(PolyCollection(outlines, facecolors=ASSET_COLOURS, linewidths=0))


def stack(axes: Axes, x: Any, percents: Any, names: list[str]) -> list[tuple[str, Any]]:
    """Draw long positions up from zero, and short ones down."""
    x, percents = np.asarray(x), np.asarray(percents)
    if len(x) == 1:  # one portfolio has no width of its own
        x, percents = (
            np.r_[x, x + (np.timedelta64(1, "D") if x.dtype.kind == "M" else 0.01)],
            percents.repeat(2, axis=1),
        )
    long, short = percents.clip(min=0), percents.clip(max=0)
    _pile(axes, x, long)
    if short.min() < -1e-6:
        _pile(axes, x, short)
        axes.axhline(0, color="black", linewidth=0.6)
    bottom, top = (0, 100) if axes.get_autoscaley_on() else axes.get_ylim()  # panels share their limits
    axes.set_ylim(min(bottom, short.sum(axis=0).min()), max(top, long.sum(axis=0).max()))
    axes.autoscale_view(scaley=False)
    return [(name, Patch(facecolor=colour)) for name, colour in zip(names, cycle(ASSET_COLOURS))]


def mode_line(axes: Axes, mode: str, x: Any, y: Any) -> tuple[str, Any]:
    (line,) = axes.plot(x, y, color=MODE_COLOURS[mode], linestyle=MODE_DASHES[mode], marker="o" if len(x) < 3 else "")
    return mode, line


def encoded(figure: Figure, file_format: str) -> bytes:
    content = io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(file_format)
    figure.savefig(content, format=file_format, metadata=undated)
    return content.getvalue()
