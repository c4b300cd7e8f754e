"""Figures of where the return came from: by year, and by asset or class."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from portfolio_robust.analysis.backtest.attribution.parts import ATTRIBUTION
from portfolio_robust.analysis.backtest.years import YEARS
from portfolio_robust.analysis.scope import Series
from portfolio_robust.analysis.table import Document
from portfolio_robust.report.figures.entrants import Looks
from portfolio_robust.report.figures.style import Drawings, legend, panels

_MOST_YEARS_NAMED = 16
_MOST_PARTS = 16
_BAR = 0.8  # the room that the bars of one year or part share
_FIGURES = {
    "contribution": "Contribution (% of the first wealth)",
    "risk_share": "Share of risk (%)",
    "allocation": "Allocation (%)",
    "selection": "Selection (%)",
}


def _offsets(count: int) -> np.ndarray:
    """Give the middles of so many bars side by side."""
    return _BAR * ((np.arange(count) + 0.5) / count - 0.5)


def _years(table: pd.DataFrame, shown: Sequence[Series], looks: Looks) -> Figure:
    by_year = 100 * table.pivot(index="year", columns=["algorithm", "mode"], values="return").astype(float)
    figure, (axes,) = panels([""], y="Return (%)", height=2.2)
    places, entries = np.arange(len(by_year)), []
    for series, offset in zip(shown, _offsets(len(shown)), strict=True):
        entries.append(looks.bars(axes, series, places + offset, by_year[series].to_numpy(), _BAR / len(shown)))
    step = -(-len(places) // _MOST_YEARS_NAMED)
    axes.set_xticks(places[::step], by_year.index[::step])
    axes.axhline(0, color="grey", linewidth=0.6)
    legend(figure, entries)
    return figure


def _largest_parts(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Give the figures by series and part, with the parts that are small for every series added up."""
    sizes = table.assign(size=table[keys].abs().max(axis=1)).groupby(["kind", "part"], sort=False)["size"].max()
    names = table["part"]
    if len(sizes) > _MOST_PARTS + 1:
        is_large = table.set_index(["kind", "part"]).index.isin(sizes.nlargest(_MOST_PARTS).index)
        names = names.where(is_large, "all others")
    ordered = table.assign(part=names, is_rest=names != table["part"]).sort_values(["kind", "is_rest"], kind="stable")
    return 100 * ordered.groupby(["algorithm", "mode", "part"], sort=False)[keys].sum(min_count=1)


def _parts(table: pd.DataFrame, shown: Sequence[Series], looks: Looks) -> Figure:
    keys = [key for key in _FIGURES if key in table]
    parts = _largest_parts(table[table.set_index(["algorithm", "mode"]).index.isin(shown)], keys)
    names = list(parts.index.unique("part"))
    height = 0.3 + len(names) * (0.1 + 0.05 * len(shown))
    figure, grid = panels([_FIGURES[key] for key in keys], height=height, names=names, sharey=True)
    places, entries = np.arange(len(names)), []
    for axes, key in zip(grid, keys, strict=True):
        for series, offset in zip(shown, _offsets(len(shown)), strict=True):
            values = parts[key].reindex([(*series, name) for name in names]).to_numpy(float)
            entries.append(looks.bars(axes, series, places + offset, values, _BAR / len(shown), is_upright=False))
        axes.axvline(0, color="grey", linewidth=0.6)
    legend(figure, entries)
    return figure


def drawings(backtest: Document, shown: Sequence[Series], looks: Looks) -> Drawings:
    """Give the figures of these series, by name."""
    found: Drawings = {}
    for key, draw in ((YEARS, _years), (ATTRIBUTION, _parts)):
        if (table := backtest.get(key)) and table.rows:
            found[key] = partial(draw, table.frame(), shown, looks)
    return found
