"""Made-up signals whose true skill is known, for checking `--choose` and `--table selection`."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.analysis.backtest.life import Life
from portfolio_robust.analysis.backtest.performance import sharpe_influence
from portfolio_robust.analysis.backtest.selection import luck
from portfolio_robust.analysis.backtest.selection.choosing import Choosing, choose
from portfolio_robust.analysis.backtest.strategies import EQUAL_WEIGHT
from portfolio_robust.analysis.comparison.inference import newey_west
from portfolio_robust.analysis.scope import Series
from portfolio_robust.model.costs import TradeCost
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.trading.market import market_of
from portfolio_robust.trading.tariff import Conditions

N_SIGNALS, N_ASSETS, N_MONTHS, N_HELD = 40, 40, 240, 8
REAL = 17  # the signal that may have skill; the first is the baseline
LEVEL = 0.05
_MARKET, _OWN, _PREMIUM = 0.15, 0.25, 0.06  # a year: two volatilities, and what every asset earns over cash
_TAIL_FREEDOM = 5


class World(NamedTuple):
    sharpe: float = 0.0  # of the real signal, if it is held long and short
    is_long_only: bool = False


class Outcome(NamedTuple):
    best_sharpe: float  # in hindsight
    chosen_sharpe: float
    best_looks_skilled: bool  # by a test that ignores how it was picked
    chosen_is_skilled: bool
    is_deflated_skill: bool
    is_deflated_gain: bool  # over equal weights
    real_is_best: bool
    real_is_in_set: bool
    set_size: int


def returns_and_scores(world: World, seed: int, n_months: int = N_MONTHS) -> tuple[pd.DataFrame, np.ndarray]:
    """Give monthly returns with heavy tails, and `scores[month, signal, asset]` that are known before each."""
    rng = np.random.default_rng(seed)
    shocks = rng.standard_t(_TAIL_FREEDOM, (n_months, N_ASSETS + 1)) * (1 - 2 / _TAIL_FREEDOM) ** 0.5
    returns = _PREMIUM / 12 + (_MARKET * shocks[:, :1] + _OWN * shocks[:, 1:]) / 12**0.5
    scores = rng.normal(size=(n_months, N_SIGNALS, N_ASSETS))
    scores[:, REAL] += world.sharpe / (12 * N_ASSETS) ** 0.5 * shocks[:, 1:]
    dates = pd.date_range("2000-01-31", periods=n_months, freq="ME", name="date")
    return pd.DataFrame(returns.clip(min=-0.95), dates, [f"s{number}" for number in range(N_ASSETS)]), scores


def weights_of(scores: np.ndarray, is_long_only: bool) -> np.ndarray:
    """Hold the best assets, or all of them long and short in proportion to their scores."""
    if is_long_only:
        return (scores.argsort().argsort() >= N_ASSETS - N_HELD) / N_HELD
    centred = scores - scores.mean(axis=-1, keepdims=True)
    return centred / np.abs(centred).sum(axis=-1, keepdims=True)


def _is_skill(influence: np.ndarray) -> bool:
    test = newey_west(influence)
    return test.mean > 0 and test.p_value < LEVEL


def outcome(world: World, seed: int, *, with_set: bool = True) -> Outcome:
    """Trade without costs, which would hide false alarms. A long-only fund must beat equal weights, and others cash."""
    returns, scores = returns_and_scores(world, seed)
    dataset = Dataset(returns, "monthly")
    targets = np.concatenate(
        [weights_of(scores, world.is_long_only), np.full((N_MONTHS, 1, N_ASSETS), 1 / N_ASSETS)], 1
    )
    free = [Conditions(TradeCost.proportional(np.zeros(N_ASSETS)))] * N_MONTHS
    life = Life(targets, market_of(dataset), [1] * N_MONTHS, free, 0, 0, range(N_MONTHS))
    everyone = [*(Series(str(number), "standard") for number in range(N_SIGNALS)), EQUAL_WEIGHT]
    choosing = Choosing("year", everyone[0], {series: [place] for place, series in enumerate(everyone)})
    followed = choosing.sources(choose(choosing, life, dataset, 0.0), N_MONTHS)
    with_chosen = np.concatenate([targets, np.take_along_axis(targets, followed[..., None], axis=1)], axis=1)
    influence = sharpe_influence(life._replace(targets=with_chosen).path().returns, 12)

    signals, chosen = influence[:, :N_SIGNALS], influence[:, -1]
    rival = influence[:, N_SIGNALS] if world.is_long_only else 0.0
    ratios = signals.mean(axis=0)
    best = ratios.argmax()
    hurdle = luck.best_by_luck(N_SIGNALS, ratios.var(ddof=1))
    leads = np.column_stack([signals[:, best], signals[:, best] - influence[:, N_SIGNALS]])
    is_deflated = luck.deflated_sharpe_ratios(leads, hurdle) > 1 - LEVEL
    in_set = luck.confidence_set_p_values(signals) >= LEVEL if with_set else np.ones(N_SIGNALS, bool)
    skills = _is_skill(signals[:, best] - rival), _is_skill(chosen - rival), *is_deflated
    return Outcome(ratios[best], chosen.mean(), *skills, best == REAL, in_set[REAL], in_set.sum())


def mean_outcome(world: World, n_trials: int, *, with_set: bool = True) -> Outcome:
    return Outcome(*np.mean([outcome(world, seed, with_set=with_set) for seed in range(n_trials)], axis=0))
