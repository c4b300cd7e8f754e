"""The figures of a study."""

from collections import Counter
from collections.abc import Collection

import pandas as pd
from matplotlib.figure import Figure

from portfolio_robust.analysis.backtest import performance
from portfolio_robust.analysis.backtest.holding import Backtest
from portfolio_robust.analysis.backtest.strategies import EQUAL_WEIGHT
from portfolio_robust.analysis.pooling.by_market import main_comparison
from portfolio_robust.analysis.scope import Series
from portfolio_robust.analysis.table import Document
from portfolio_robust.experiment.markets import folder_names
from portfolio_robust.experiment.storage.study_folder import Draws
from portfolio_robust.model.choices import STANDARD, TIMESTAMPED
from portfolio_robust.report.figures.entrants import Looks
from portfolio_robust.report.figures.holding import WEALTH_LABEL
from portfolio_robust.report.figures.style import MODE_COLOURS, panels, use_few_dates, use_log_scale

_KEYS = ["difference", "difference_low", "difference_high"]


class MeanWealth:
    """Each series' wealth in each market, as the mean over its draws and seeds. It takes one backtest at a time."""

    def __init__(self, draws: Draws) -> None:
        self._market_of = {name: market for market, count in draws.items() for name in folder_names(market, count)}
        self._totals: dict[str, pd.DataFrame] = {}
        self._counts: Counter[str] = Counter()

    def add(self, name: str, backtest: Backtest) -> None:
        market, values = self._market_of[name], performance.wealth(backtest.path.returns)
        means = {series: values[:, places].mean(axis=1) for series, places in backtest.seeds_of.items()}
        self._totals[market] = self._totals.get(market, 0) + pd.DataFrame(means, backtest.dates)
        self._counts[market] += 1

    def figure(self, labels: Collection[str]) -> Figure:
        """Draw a panel per market. An unfinished one ends where its shortest draw does."""
        figure, grid = panels(list(self._totals), per_row=3, height=2.4, y=WEALTH_LABEL)
        everyone = dict.fromkeys(Series(*keys) for total in self._totals.values() for keys in total)
        shown = [series for series in everyone if series.algorithm in labels or series == EQUAL_WEIGHT]
        looks = Looks(shown)
        for axes, (market, total) in zip(grid, self._totals.items(), strict=True):
            means = total.dropna() / self._counts[market]
            for series in shown:
                looks.draw(axes, series, means.index.to_numpy(), means[series].to_numpy())
            use_few_dates(axes)
            use_log_scale(axes, means.to_numpy())
        looks.name_below(figure)
        return figure


def intervals(backtest: Document, draws: Draws, labels: Collection[str]) -> Figure:
    """Draw a panel for each of these entrants, with its difference in Sharpe ratio in each market, and pooled."""
    frames = {table.key: table.frame() for table in backtest.tables}
    comparison = main_comparison(backtest)
    pooled = comparison.frame()
    is_entrant = (pooled["mode"] != "") & pooled["algorithm"].isin(labels)  # equal weights have no mode
    pooled = pooled[is_entrant] if is_entrant.any() else pooled
    markets = list(frames["markets"]["market"].unique())
    places = {
        name: place
        for place, market in enumerate(markets)
        if draws[market]
        for name in folder_names(market, draws[market])
    }
    figure, grid = panels(
        [f"{row.algorithm} {row.mode} against {row.baseline}" for row in pooled.itertuples()],
        per_row=3,
        height=0.6 + 0.3 * len(markets),
        x="Difference in Sharpe ratio",
        names=[*markets, "pooled"],
        sharex=True,
        sharey=True,
    )
    for axes, (_, row) in zip(grid, pooled.iterrows(), strict=True):
        by_market, by_draw = (
            frame[(frame["algorithm"] == row["algorithm"]) & (frame["mode"] == row["mode"])].set_index("market")
            for frame in (frames["markets"], frames["draws"])
        )
        drawn = by_draw.loc[by_draw.index.isin(list(places)), "difference"].astype(float)
        axes.plot(drawn, [places[name] + 0.25 for name in drawn.index], "|", color="grey", markersize=4, alpha=0.6)
        values = pd.concat([by_market.reindex(markets)[_KEYS], row[_KEYS].to_frame().T]).to_numpy(float)
        colours = [MODE_COLOURS[STANDARD]] * len(markets) + [MODE_COLOURS[TIMESTAMPED]]
        axes.hlines(range(len(values)), values[:, 1], values[:, 2], colors=colours)
        axes.scatter(values[:, 0], range(len(values)), color=colours, s=22)
        axes.axvline(0, color="grey", linewidth=0.8)
    return figure
