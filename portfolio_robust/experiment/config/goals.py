"""What the risk, the objectives and the bounds on them need of the rest of a config."""

import math
from typing import TYPE_CHECKING

from portfolio_robust.algorithms.baselines.fixed import Fixed
from portfolio_robust.settings import KeyFault
from portfolio_robust.trading.settings import check_bounds

if TYPE_CHECKING:
    from portfolio_robust.experiment.config import Config

NO_TRADE_PENALTY = "it works without `objectives`, and with a built-in risk. Run with `trading` in its place."
_NAME_BENCHMARK = "needs a benchmark. Name its column in data.benchmark, or --benchmark."


def _check_benchmark(config: "Config") -> None:
    for key, measure in config.measures.items():
        if measure.is_relative:
            raise KeyFault(f"{measure.name} {_NAME_BENCHMARK}", *key)
    for name, objective in config.objectives.items():
        if objective.is_beta:
            raise KeyFault(f"beta {_NAME_BENCHMARK}", "objectives", name)
    if any(config.of(entrant).constraints.has_beta for entrant in config.algorithms):
        raise KeyFault(f"beta {_NAME_BENCHMARK}", "constraints", "exposures")


def _check_needs_no_index(config: "Config") -> None:
    message = "it counts from an index's weights. Give those in data.benchmark_weights, or --benchmark-weights."
    for key in config.constraints.relative_keys:
        raise KeyFault(message, "constraints", *key)
    for entry in config.algorithms:
        for key in config.of(entry).constraints.relative_keys:
            raise KeyFault(message, "algorithms", entry.entry, "constraints", *key)
        if isinstance(entry, Fixed) and entry.is_the_index:
            raise KeyFault(message, "algorithms", entry.entry, "weights")


def _check_tails(config: "Config") -> None:
    size = config.window.size
    least = min(size - math.ceil(size / entrant.folds) if entrant.folds else size for entrant in config.entrants)
    where = f"the window has {size}" if least == size else f"the window has {size}, and {least} without a fold"
    for key, measure in config.measures.items():
        if least < (needed := measure.fewest_periods()):
            message = f"one period in the tail at {100 * measure.level:g}% takes {needed}, and {where}. Lower it."
            has_own_level = key != ("risk",) and config.objectives[key[1]].level
            raise KeyFault(message, *((*key, "level") if has_own_level else ("risk_level",)))


def _check_bounds(config: "Config") -> None:
    stated = {("algorithms", entry.entry): config.of(entry).backtest for entry in config.algorithms if entry.backtest}
    for place, rule in [((), config.backtest), *stated.items()]:
        try:
            check_bounds(rule.bounds, config.objectives)
        except KeyFault as fault:
            raise KeyFault(str(fault), *place, "backtest", "bounds", *fault.key) from None
    if config.backtest.trade_penalty_bps and not config.takes_trade_penalty:
        raise KeyFault(NO_TRADE_PENALTY, "backtest", "trade_penalty_bps")


def check_goals(config: "Config") -> None:
    if config.data.benchmark_weights is None:
        _check_needs_no_index(config)
    if config.data.benchmark is None and config.data.benchmark_weights is None:
        _check_benchmark(config)
    _check_tails(config)
    _check_bounds(config)
