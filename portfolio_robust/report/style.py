"""How figures look and are saved. Colours are Okabe and Ito's and Paul Tol's, safe for colour-blind readers."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from portfolio_robust.model.choices import RESAMPLED, STANDARD, TIMESTAMPED

MODE_COLOURS = {STANDARD: "#0072B2", RESAMPLED: "#009E73", TIMESTAMPED: "#D55E00", "": "#000000"}
MODE_DASHES = {STANDARD: "-", RESAMPLED: ":", TIMESTAMPED: "--", "": "-"}
ASSET_COLOURS = [
    *("#332288", "#88CCEE", "#44AA99", "#117733", "#999933", "#DDCC77"),
    *("#CC6677", "#882255", "#AA4499", "#000000", "#6699CC", "#DDDDDD"),
]
FIGURE_FORMATS = ("pdf", "svg", "png")
_SETTINGS: Any = {
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "portfolio-robust",
    "pdf.fonttype": 42,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.3,
    "legend.frameon": False,
    "savefig.dpi": 150,
}


@contextmanager
def house_style() -> Iterator[None]:
    """Figures are both made and saved within this."""
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # a browser has its own fonts for SVG
        warnings.filterwarnings("ignore", "Attempting to set identical")  # a front of one portfolio
        yield


def panels(count: int, per_row: int = 4, height: float = 2.7, **sharing: Any) -> tuple[Figure, list[Axes]]:
    columns = min(count, per_row)
    rows = math.ceil(count / columns)
    figure = Figure((10.5, rows * height + 0.5), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for spare in grid[count:]:
        spare.remove()
    return figure, grid[:count]


def legend(figure: Figure, entries: Sequence[tuple[str, Any]]) -> None:
    """One entry for each distinct label. Given outright, as matplotlib skips labels that start with _."""
    handles = dict(entries)
    figure.legend(list(handles.values()), list(handles), loc="outside lower center", ncols=min(len(handles), 6))


def mode_line(axes: Axes, mode: str, x: Any, y: Any) -> tuple[str, Any]:
    (line,) = axes.plot(x, y, color=MODE_COLOURS[mode], linestyle=MODE_DASHES[mode], marker="o" if len(x) < 3 else "")
    return mode or "equal weights", line


def encoded(figure: Figure, file_format: str) -> bytes:
    content = io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(file_format)
    figure.savefig(content, format=file_format, metadata=undated)
    return content.getvalue()
