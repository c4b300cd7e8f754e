"""Tests of the entrants' Sharpe ratios and volatilities against a baseline's."""

from functools import partial

import numpy as np
import pandas as pd

from portfolio_robust.analysis.backtest import performance
from portfolio_robust.analysis.backtest.holding import Backtest
from portfolio_robust.analysis.comparison.inference import newey_west
from portfolio_robust.analysis.comparison.window_tables import adjust_by_holm
from portfolio_robust.analysis.scope import Pair, Series
from portfolio_robust.analysis.table import (
    ALGORITHM,
    BASELINE,
    FINE_PERCENT,
    MODE,
    P_HOLM,
    RATIO,
    RUINED,
    SIGNED,
    Column,
    Evidence,
    P,
    Row,
    Table,
    interval_keys,
)
from portfolio_robust.numerics.compiled import Floats

_SOLVER_SCALE = 1e4  # two entrants with the same portfolios still differ by the solver's rounding
_TEST = partial(newey_west, scale=_SOLVER_SCALE, noun="periods")


class Influences:
    """Tests one figure, such as the Sharpe ratio, by a series in time whose mean is that figure.

    Each entrant's series is the mean over its seeds.
    """

    def __init__(self, backtest: Backtest, by_strategy: Floats, key: str, better: int) -> None:
        """Take the figure named `key`. `better` is the sign of a difference with which an entrant is ahead."""
        self._key, self._better = key, better
        is_ruined, seeds_of = backtest.is_ruined, backtest.seeds_of
        by_strategy = np.where(is_ruined, np.nan, by_strategy)
        self.by_series = {
            series: pd.Series(by_strategy[:, places].mean(axis=1), backtest.dates)
            for series, places in seeds_of.items()
        }
        self.ruined = {series for series, places in seeds_of.items() if is_ruined[places].any()}

    @classmethod
    def of_sharpe(cls, backtest: Backtest) -> "Influences":
        excess = backtest.path.returns - backtest.rates[:, None]
        return cls(backtest, performance.sharpe_influence(excess, backtest.periods_per_year), "sharpe", better=1)

    def level(self, series: Series) -> Evidence:
        """Give the evidence of a series' figure."""
        return Evidence(self.by_series[series], _TEST, interval_keys(self._key))

    def lead(self, differences: pd.Series) -> Evidence:
        """Give the evidence of a difference between two figures."""
        return Evidence(differences, _TEST, interval_keys("difference") | {"p_value": "p_value"}, self._better)

    def compared(self, pair: Pair) -> Row:
        row = Row(dict(pair.keys()))
        row.add_test(self.level(pair.series))
        row.add_test(self.lead(self.by_series[pair.series] - self.by_series[pair.baseline]))
        if self.ruined.intersection(pair):
            row.excuses["p_value"] = RUINED
        return row


def _test_columns(key: str, style: str, difference_style: str) -> list[Column]:
    return [
        ALGORITHM,
        MODE,
        Column(key, key.capitalize(), style),
        Column(f"{key}_low", "95% interval", style, f"{key}_high", spare=2),
        Column("difference", "Difference", difference_style),
        Column("difference_low", "95% interval", difference_style, "difference_high"),
        P._replace(spare=1),
        P_HOLM,
    ]


def _test_note(noun: str, level: float) -> str:
    return (
        f"The mean {noun} over seeds, with Newey-West errors. * p < {level:g} after Holm's correction over the table."
    )


def sharpe_table(influences: Influences, key: str, pairs: list[Pair], words: str, level: float) -> Table:
    """Test each pair's difference in Sharpe ratio. `words` name the baseline."""
    rows = list(map(influences.compared, pairs))
    columns = _test_columns("sharpe", RATIO, SIGNED)
    table = Table(key, f"Sharpe ratio against {words}", columns, rows, [_test_note("ratio", level)], unshown=[BASELINE])
    return table.judged(partial(adjust_by_holm, level=level, marked="difference"))


def volatility_table(backtest: Backtest, pairs: list[Pair], words: str, level: float) -> Table:
    """Test each pair's difference in volatility."""
    by_strategy = performance.volatility_influence(backtest.path.returns, backtest.periods_per_year)
    rows = list(map(Influences(backtest, by_strategy, "volatility", better=-1).compared, pairs))
    columns, note = _test_columns("volatility", FINE_PERCENT, FINE_PERCENT), _test_note("volatility a year", level)
    table = Table("volatility", f"Volatility against {words}", columns, rows, [note], unshown=[BASELINE])
    return table.judged(partial(adjust_by_holm, level=level, marked="difference"))
