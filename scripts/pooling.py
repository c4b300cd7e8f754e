"""Made-up studies whose true difference is known, for checking the pooled test."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.signal import lfilter

from portfolio_robust.analysis.backtest.performance import sharpe_influence
from portfolio_robust.analysis.comparison.inference import newey_west
from portfolio_robust.analysis.pooling.series import PooledSeries

N_ASSETS, N_HELD = 48, 4
DAYS_A_MONTH = 21
_MEAN, _MARKET, _OWN = 0.07, 0.15, 0.12  # a year: every asset's return, and two of its three volatilities
_TAIL_FREEDOM = 5
_CALM_PERSISTENCE, _CALM_SHOCK = 0.9, 0.12  # of the log of a month's volatility


class Market(NamedTuple):
    n_draws: int
    months: slice = slice(None)
    is_daily: bool = False


class Layout(NamedTuple):
    n_months: int
    markets: list[Market]
    style: float = 0.02  # the volatility a year of the factor that tells the two strategies apart in all draws


class PValues(NamedTuple):
    pooled: float
    one_market: float
    by_spread: float  # of a t-test that takes the draws as independent


def _returns(rng: np.random.Generator, layout: Layout, steps: int) -> np.ndarray:
    """Give two kinds of asset that mirror each other, with heavy tails and clusters of volatility."""
    calm = np.exp(lfilter([_CALM_SHOCK], [1, -_CALM_PERSISTENCE], rng.normal(size=layout.n_months)))
    shocks = rng.standard_t(_TAIL_FREEDOM, (layout.n_months * steps, N_ASSETS + 2))
    shocks *= calm.repeat(steps)[:, None] * ((_TAIL_FREEDOM - 2) / _TAIL_FREEDOM / 12 / steps) ** 0.5
    kinds = np.repeat([1, -1], N_ASSETS // 2)
    return _MEAN / 12 / steps + _MARKET * shocks[:, [0]] + layout.style * kinds * shocks[:, [1]] + _OWN * shocks[:, 2:]


def trial(seed: int, layout: Layout, gain: float = 0.0) -> PValues:
    """Test one study. In each draw, the entrant holds assets of one kind, and the baseline those of the other.

    So their true Sharpe ratios are the same, unless the entrant is given a `gain` in return a year.
    """
    rng = np.random.default_rng(seed)
    steps = DAYS_A_MONTH if any(market.is_daily for market in layout.markets) else 1
    by_month = _returns(rng, layout, steps).reshape(layout.n_months, steps, N_ASSETS)
    months = pd.date_range("2000-01-01", periods=layout.n_months, freq="MS")
    whole, each = PooledSeries(), []
    for market in layout.markets:
        returns, starts = by_month[market.months], months[market.months]
        if market.is_daily:
            days = pd.to_timedelta(np.tile(np.arange(steps), len(starts)), "D")
            returns, dates, per_year = returns.reshape(-1, N_ASSETS), starts.repeat(steps) + days, 12 * steps
        else:
            returns, dates, per_year = returns.sum(axis=1), starts + pd.offsets.MonthEnd(), 12
        pool = PooledSeries()
        for _ in range(market.n_draws):
            own, other = (rng.choice(N_ASSETS // 2, N_HELD, replace=False) for _ in range(2))
            earned = np.c_[returns[:, own].mean(axis=1) + gain / per_year, returns[:, -1 - other].mean(axis=1)]
            influence = sharpe_influence(earned, per_year)
            each.append(influence[:, 0] - influence[:, 1])
            pool.add(pd.Series(each[-1], dates))
        whole.add(pool.series(), pool.share())
    by_spread = stats.ttest_1samp([series.mean() for series in each], 0).pvalue
    pooled = newey_west(whole.series().to_numpy(), share=whole.share())
    return PValues(pooled.p_value, newey_west(each[0]).p_value, by_spread)


def rejections(layout: Layout, n_trials: int, gain: float = 0.0, level: float = 0.05) -> PValues:
    """Give the share of seeded trials in which each test rejects."""
    return PValues(*(np.array([trial(seed, layout, gain) for seed in range(n_trials)]) < level).mean(axis=0))
