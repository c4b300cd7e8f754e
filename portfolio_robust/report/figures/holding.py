"""Figures of the backtest. Those over time have all entrants in one panel, so that any two can be compared."""

from collections.abc import Collection, Mapping
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from portfolio_robust.analysis.backtest import active, exposure, performance
from portfolio_robust.analysis.backtest.holding import Backtest
from portfolio_robust.analysis.backtest.strategies import EQUAL_WEIGHT
from portfolio_robust.analysis.scope import Series
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.report.figures.entrants import BENCHMARK, Looks
from portfolio_robust.report.figures.style import Drawings, legend, panels, stack, use_few_dates, use_log_scale
from portfolio_robust.report.views import shown_holdings

_MOST_BANDS = 4  # series; beyond that, the ranges of their seeds would hide the lines
_MOST_POINTS = 300  # of a stack of weights
_ROUNDING = 1e-6  # in percent
WEALTH_LABEL = "Wealth (1 at the start)"

Places = Mapping[Series, list[int]]


def _paths(backtest: Backtest, places: Places, values: Floats, label: str, height: float = 2.4) -> tuple[Figure, Looks]:
    """Draw the median over each series' seeds, and among few series, their range as a band."""
    figure, (axes,) = panels([""], y=label, height=height)
    looks, dates = Looks(places), backtest.dates.to_numpy()
    for series, seeds in places.items():
        low, middle, high = np.quantile(values[:, seeds], [0, 0.5, 1], axis=1)
        line = looks.draw(axes, series, dates, middle)
        if len(seeds) > 1 and len(places) <= _MOST_BANDS:
            axes.fill_between(dates, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
    use_few_dates(axes)
    return figure, looks


def _over_time(backtest: Backtest, places: Places, values: Floats, label: str, targets: Collection[float]) -> Figure:
    figure, looks = _paths(backtest, places, values, label)
    for target in targets:
        figure.axes[0].axhline(target, color="grey", linewidth=1)
    looks.name_line_ends(figure)
    return figure


def _wealth(backtest: Backtest, places: Places) -> Figure:
    values = performance.wealth(backtest.path.returns)
    figure, looks = _paths(backtest, places, values, WEALTH_LABEL, height=3.4)
    if (benchmark := backtest.benchmark) is not None:
        of_benchmark = performance.wealth(benchmark.fillna(0).to_numpy())
        looks.draw(figure.axes[0], Series(str(benchmark.name), BENCHMARK), backtest.dates.to_numpy(), of_benchmark)
    use_log_scale(figure.axes[0], values)
    looks.name_line_ends(figure)
    return figure


def _weights(backtest: Backtest, places: Places) -> Figure:
    places = {series: seeds for series, seeds in places.items() if series != EQUAL_WEIGHT}
    every = max(len(backtest.dates) // _MOST_POINTS, 1)
    means = np.array([backtest.path.weights[::every, seeds].mean(axis=1) for seeds in places.values()])
    names, means = shown_holdings(means, backtest.assets)
    figure, grid = panels([" ".join(series) for series in places], height=1.5, y="Weight (%)", sharex=True, sharey=True)
    for axes, weights in zip(grid, means, strict=True):
        entries = stack(axes, backtest.dates[::every], 100 * weights.T, names)
    use_few_dates(grid[-1])
    legend(figure, entries)
    return figure


def _varies(values: Floats) -> bool:
    """Tell whether any strategy's values change over time."""
    return bool((np.fmax.reduce(values) - np.fmin.reduce(values) > _ROUNDING).any())


def drawings(backtest: Backtest, labels: Collection[str], trades: bool) -> Drawings:
    """Give the figures of these entrants and of equal weights, by name. One that would be a flat line is left out."""
    places = {s: seeds for s, seeds in backtest.seeds_of.items() if s.algorithm in labels or s == EQUAL_WEIGHT}
    returns, by_period = backtest.path.returns, exposure.by_period(backtest)
    rolled = performance.rolling_volatility(returns, backtest.periods_per_year)
    targets = {100 * target for label in labels if (target := backtest.rules[label].target_volatility)}
    paths = {
        "drawdown": ("Drawdown (%)", -performance.drawdown(returns)),
        "rolling-volatility": ("Rolling volatility (% a year)", rolled),
        "costs": ("Costs so far (%)", by_period["costs"].cumsum(axis=0)),
    }
    if trades or backtest.path.costs.any():
        paths["turnover"] = "Turnover so far (%)", by_period["turnover"].cumsum(axis=0)
    if (tracking := active.rolling_tracking_error(backtest)) is not None:
        paths["rolling-tracking-error"] = "Rolling tracking error (% a year)", tracking
    if exposure.has_exposure(backtest):
        paths["cash"] = "Cash (%)", by_period["mean_cash"]
        paths["gross-exposure"] = "Gross exposure (%)", by_period["mean_gross"]

    found: Drawings = {
        "wealth": partial(_wealth, backtest, places),
        "weights": partial(_weights, backtest, places),
    }
    for name, (label, shares) in paths.items():
        if _varies(100 * shares[backtest.n_idle :]):  # the periods of a lag are in cash
            lines = targets if name == "rolling-volatility" else ()
            found[name] = partial(_over_time, backtest, places, 100 * shares, label, lines)
    return found
