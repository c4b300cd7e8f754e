"""The figures of a race: critical differences, box plots, and convergence against evaluations."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from portfolio_robust.analysis.race.scores import TITLES, evenly
from portfolio_robust.analysis.race.standings import Standings
from portfolio_robust.analysis.scope import Series
from portfolio_robust.analysis.table import Table
from portfolio_robust.report.figures.entrants import MOST_ENTRANTS, Looks
from portfolio_robust.report.figures.style import inches, panels

_DRAWN = "hypervolume", "igd"
_MOST_MARKETS = 24
_ROW = 0.24  # inches


def alike_groups(ranks: list[float], critical: float) -> list[tuple[int, int]]:
    """Give the first and the last place of each longest run of ascending ranks that are not told apart."""
    lasts = np.searchsorted(ranks, np.add(ranks, critical)) - 1
    runs = [(first, int(last)) for first, last in enumerate(lasts) if last > first]
    return [run for number, run in enumerate(runs) if not number or run[1] > runs[number - 1][1]]


def _draw_ranks(axes: Axes, ranks: pd.Series, critical: float) -> None:
    """Draw Demšar's diagram: each entrant hangs from its mean rank, and a bar joins those that are not told apart."""
    count, groups = len(ranks), alike_groups(ranks.tolist(), critical)
    for number, (first, last) in enumerate(groups):
        axes.plot(ranks.iloc[[first, last]] + [-0.03, 0.03], [0.5 + 0.35 * number] * 2, color="black", linewidth=3)
    top, n_left = 1.2 + 0.35 * len(groups), (count + 1) // 2
    for place, (name, rank) in enumerate(ranks.items()):
        is_left = place < n_left
        depth, edge = top + (place if is_left else count - 1 - place), 0.9 if is_left else count + 0.1
        axes.plot([rank, rank, edge], [0, depth, depth], color="#0072B2", linewidth=1, clip_on=False)
        text = f"{name} ({rank:.2f}) " if is_left else f" {name} ({rank:.2f})"
        axes.text(edge, depth, text, ha="right" if is_left else "left", va="center")
    axes.set(xlim=(1, count), ylim=(top + n_left, 0), xticks=evenly(range(1, count + 1), 12), yticks=[])
    axes.xaxis.tick_top()
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.spines["top"].set_visible(True)


def critical_differences(standings: Standings, ranks: pd.DataFrame) -> Figure:
    names = [standings.name_of(Series(row.algorithm, row.mode)) for row in ranks.itertuples()]
    by_indicator = list(ranks.assign(name=names).groupby("indicator", sort=False))
    height, margin = 1.3 + _ROW * len(standings.ranked) * 0.85, 0.7 + max(map(inches, names))
    width = 5 + 2 * margin
    figure = Figure((width, height * len(by_indicator)))
    grid = figure.subplots(len(by_indicator), squeeze=False)[:, 0]
    figure.subplots_adjust(
        margin / width, 0.02, 1 - margin / width, 1 - 0.7 / figure.get_figheight(), hspace=0.9 / (height - 0.8)
    )
    for axes, (indicator, rows) in zip(grid, by_indicator, strict=True):
        critical = rows["critical_difference"].iloc[0]
        _draw_ranks(axes, rows.set_index("name")["mean_rank"].sort_values(kind="stable"), critical)
        axes.set_title(f"{TITLES[indicator]}: mean rank; critical difference {critical:.2f}", pad=24)
    return figure


def boxes(standings: Standings, indicator: str) -> Figure:
    """Draw a panel per market, with a box of the seeds' values for each entrant."""
    markets, series = evenly(list(standings.markets), _MOST_MARKETS), evenly(standings.series, 3 * MOST_ENTRANTS)
    names = list(map(standings.name_of, series))
    figure, grid = panels(
        markets, per_row=3, height=0.5 + _ROW * len(series), x=TITLES[indicator], names=names, sharey=True
    )
    for axes, market in zip(grid, markets, strict=True):
        seeds = standings.markets[market].seeds
        for place in (place for place, each in enumerate(series) if each in seeds):
            least, low, median, high, most = seeds[series[place]][indicator].quantile([0, 0.25, 0.5, 0.75, 1])
            axes.hlines(place, least, most, color="black", linewidth=0.8, zorder=1)
            axes.barh(place, high - low, 0.55, low, color="#88CCEE", edgecolor="black", linewidth=0.6, zorder=2)
            axes.vlines(median, place - 0.28, place + 0.28, color="#D55E00", linewidth=1.6, zorder=3)
        axes.use_sticky_edges = False
        axes.ticklabel_format(axis="x", useOffset=False)
    return figure


def convergence(standings: Standings, curves: dict[str, dict[Series, pd.DataFrame]]) -> Figure:
    """Draw a panel per market, with each entrant's median over seeds in a band of its quartiles."""
    traced = [series for series in standings.series if any(series in found for found in curves.values())]
    labels = evenly(list(dict.fromkeys(series.algorithm for series in traced)), MOST_ENTRANTS)
    shown = [series for series in traced if series.algorithm in labels]
    figure, grid = panels(list(curves), per_row=3, height=2.4, x="Evaluations", y="Hypervolume")
    looks = Looks(shown)
    for axes, of_market in zip(grid, curves.values(), strict=True):
        for series in (series for series in shown if series in of_market):
            spent, low, median, high = of_market[series][["evaluations", "low", "median", "high"]].to_numpy().T
            colour = looks.draw(axes, series, spent, median).get_color()
            axes.fill_between(spent, low, high, color=colour, alpha=0.2, linewidth=0)
        axes.ticklabel_format(axis="y", useOffset=False)
    looks.name_below(figure)
    return figure


def convergence_drawing(standings: Standings) -> dict[str, Callable[[], Figure]]:
    markets = evenly(list(standings.markets), _MOST_MARKETS)
    curves = {market: found for market in markets if (found := standings.markets[market].curves())}
    return {"convergence": cache(partial(convergence, standings, curves))} if curves else {}


def drawings(standings: Standings, ranks: Table | None) -> dict[str, Callable[[], Figure]]:
    found: dict[str, Callable[[], Figure]] = {}
    tested = ranks.frame() if ranks and ranks.rows and ranks.rows[0].values["markets"] > 1 else None
    if tested is not None:
        found["critical-difference"] = partial(
            critical_differences, standings, tested[tested["indicator"].isin(_DRAWN)]
        )
    found |= {f"boxes-{indicator}": partial(boxes, standings, indicator) for indicator in _DRAWN}
    return {name: cache(draw) for name, draw in found.items()} | convergence_drawing(standings)
