"""The figure of capacity: what the same trades earn in funds of other sizes."""

from collections.abc import Collection
from functools import partial

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from portfolio_robust.analysis.backtest.charges import CAPACITY
from portfolio_robust.analysis.backtest.strategies import EQUAL_WEIGHT
from portfolio_robust.analysis.scope import Series
from portfolio_robust.analysis.table import Document
from portfolio_robust.report.figures.entrants import Looks
from portfolio_robust.report.figures.style import Drawings, panels

_NAMED_SIZES = {1e12: "tn", 1e9: "bn", 1e6: "m", 1e3: "k"}
_LOWEST_SHOWN = -2.0  # a Sharpe ratio far below it would flatten the lines that matter


def _in_brief(amount: float, _: object = None) -> str:
    unit = next((size for size in _NAMED_SIZES if amount >= 0.9995 * size), 1.0)
    return f"{amount / unit:.3g}{_NAMED_SIZES.get(unit, '')}"


def _sharpe_by_size(table: pd.DataFrame) -> Figure:
    figure, (axes,) = panels([""], x="Capital", y="Sharpe ratio after costs", height=2.8)
    by_series = {Series(*keys): rows for keys, rows in table.groupby(["algorithm", "mode"], sort=False)}
    looks = Looks(by_series)
    for series, rows in by_series.items():
        looks.draw(axes, series, rows["capital"].to_numpy(float), rows["sharpe"].to_numpy(float))
    axes.axhline(0, color="grey", linewidth=0.6)
    axes.set_xscale("log")
    axes.set_xticks(rows["capital"].to_numpy(float))
    axes.xaxis.set_major_formatter(FuncFormatter(_in_brief))
    axes.xaxis.set_minor_locator(NullLocator())
    if table["sharpe"].min() < _LOWEST_SHOWN < 0 < table["sharpe"].max():
        axes.set_ylim(_LOWEST_SHOWN, 1.1 * table["sharpe"].max())
    looks.name_line_ends(figure)
    return figure


def drawings(backtest: Document, labels: Collection[str]) -> Drawings:
    """Give the figure for these entrants and equal weights, if the backtest has a table of capacity."""
    if (table := backtest.get(CAPACITY)) is None:
        return {}
    frame = table.frame()
    return {CAPACITY: partial(_sharpe_by_size, frame[frame["algorithm"].isin([*labels, EQUAL_WEIGHT.algorithm])])}
