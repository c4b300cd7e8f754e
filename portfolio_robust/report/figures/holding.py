"""Figures of the backtest."""

import numpy as np
from matplotlib.figure import Figure

from portfolio_robust.analysis.backtest import exposure, performance
from portfolio_robust.analysis.backtest.holding import EQUAL_WEIGHT, Backtest
from portfolio_robust.report.figures.style import (
    MODE_COLOURS,
    legend,
    mode_line,
    panels,
    stack,
    use_few_dates,
    use_log_scale,
)
from portfolio_robust.report.views import shown_holdings


def _paths(backtest: Backtest, values: np.ndarray, label: str) -> Figure:
    """A panel per algorithm: the median over seeds, their range as a band, and equal weights."""
    labels = list(dict.fromkeys(series.algorithm for series in backtest.seeds_of if series != EQUAL_WEIGHT))
    figure, grid = panels(labels, y=label, sharex=True, sharey=True)
    dates, entries = backtest.dates.to_numpy(), []
    for series, places in backtest.seeds_of.items():
        low, middle, high = np.quantile(values[:, places], [0, 0.5, 1], axis=1)
        for axes in grid if series == EQUAL_WEIGHT else [grid[labels.index(series.algorithm)]]:
            if len(places) > 1:
                axes.fill_between(dates, low, high, color=MODE_COLOURS[series.mode], alpha=0.15, linewidth=0)
            entries.append(mode_line(axes, series.mode, dates, middle))
    use_few_dates(grid[-1])
    legend(figure, entries)
    return figure


def wealth(backtest: Backtest) -> Figure:
    values = performance.wealth(backtest.path.returns)
    figure = _paths(backtest, values, "Wealth (1 at the start)")
    use_log_scale(figure.axes[0], values)
    return figure


def drawdown(backtest: Backtest) -> Figure:
    return _paths(backtest, -100 * performance.drawdown(backtest.path.returns), "Drawdown (%)")


def rolling_volatility(backtest: Backtest) -> Figure:
    rolled = 100 * performance.rolling_volatility(backtest.path.returns, backtest.periods_per_year)
    figure = _paths(backtest, rolled, "Rolling volatility (% a year)")
    for label, axes in zip(dict.fromkeys(job.algorithm for job in backtest.strategies), figure.axes, strict=False):
        if target := backtest.rules[label].target_volatility:
            axes.axhline(100 * target, color="grey", linewidth=1)
    return figure


def turnover(backtest: Backtest) -> Figure:
    return _paths(backtest, 100 * exposure.by_period(backtest)["turnover"].cumsum(axis=0), "Turnover so far (%)")


def costs(backtest: Backtest) -> Figure:
    return _paths(backtest, 100 * exposure.by_period(backtest)["costs"].cumsum(axis=0), "Costs so far (%)")


def cash(backtest: Backtest) -> Figure:
    return _paths(backtest, 100 * exposure.by_period(backtest)["mean_cash"], "Cash (%)")


def gross_exposure(backtest: Backtest) -> Figure:
    return _paths(backtest, 100 * exposure.by_period(backtest)["mean_gross"], "Gross exposure (%)")


def weights(backtest: Backtest) -> Figure:
    places = {series: own for series, own in backtest.seeds_of.items() if series != EQUAL_WEIGHT}
    every = max(len(backtest.dates) // 300, 1)
    means = np.array([backtest.path.weights[::every, own].mean(axis=1) for own in places.values()])
    names, means = shown_holdings(means, backtest.assets)
    figure, grid = panels([" ".join(series) for series in places], height=1.5, y="Weight (%)", sharex=True, sharey=True)
    for axes, own in zip(grid, means, strict=True):
        entries = stack(axes, backtest.dates[::every], 100 * own.T, names)
    use_few_dates(grid[-1])
    legend(figure, entries)
    return figure
