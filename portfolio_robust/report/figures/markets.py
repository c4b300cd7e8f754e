"""The figure of a study."""

import pandas as pd
from matplotlib.figure import Figure

from portfolio_robust.analysis.pooling.by_market import main_comparison
from portfolio_robust.analysis.table import Document
from portfolio_robust.experiment.markets import folder_names
from portfolio_robust.experiment.storage.study_folder import Draws
from portfolio_robust.model.choices import STANDARD, TIMESTAMPED
from portfolio_robust.report.figures.style import MODE_COLOURS, panels

_KEYS = ["difference", "difference_low", "difference_high"]


def intervals(backtest: Document, draws: Draws) -> Figure:
    """Draw a panel per entrant, with its difference in Sharpe ratio in each market, and last the pooled one."""
    frames = {table.key: table.frame() for table in backtest.tables}
    comparison = main_comparison(backtest)
    pooled = comparison.frame()
    is_entrant = pooled["mode"] != ""  # equal weights have no mode
    pooled = pooled[is_entrant] if is_entrant.any() else pooled
    markets = list(frames["markets"]["market"].unique())
    places = {name: place for place, own in enumerate(markets) if draws[own] for name in folder_names(own, draws[own])}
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
            own[(own["algorithm"] == row["algorithm"]) & (own["mode"] == row["mode"])].set_index("market")
            for own in (frames["markets"], frames["draws"])
        )
        drawn = by_draw.loc[by_draw.index.isin(list(places)), "difference"].astype(float)
        axes.plot(drawn, drawn.index.map(places) + 0.25, "|", color="grey", markersize=4, alpha=0.6)
        values = pd.concat([by_market.reindex(markets)[_KEYS], row[_KEYS].to_frame().T]).to_numpy(float)
        colours = [MODE_COLOURS[STANDARD]] * len(markets) + [MODE_COLOURS[TIMESTAMPED]]
        axes.hlines(range(len(values)), values[:, 1], values[:, 2], colors=colours)
        axes.scatter(values[:, 0], range(len(values)), color=colours, s=22)
        axes.axvline(0, color="grey", linewidth=0.8)
    return figure
