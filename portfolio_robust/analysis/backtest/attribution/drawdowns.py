"""The deepest drawdowns of each entrant, with their dates."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.analysis.backtest import performance
from portfolio_robust.analysis.backtest.holding import Backtest
from portfolio_robust.analysis.scope import Scope
from portfolio_robust.analysis.table import ALGORITHM, COUNT, MODE, PERCENT, RUINED, Column, Row, Table
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.returns.windows import iso

DRAWDOWNS = "drawdowns"
_N_SHOWN = 5
_ROUNDING = 1e-12
_COLUMNS = [
    ALGORITHM,
    MODE,
    Column("rank", "Rank", COUNT),
    Column("depth", "Depth", PERCENT),
    Column("peak", "Peak"),
    Column("trough", "Trough"),
    Column("recovery", "Recovery"),
    Column("periods_down", "Periods down", COUNT),
    Column("periods_up", "Periods up", COUNT),
]


class Drawdown(NamedTuple):
    """A fall from a peak of wealth. Its moments are the ends of periods, so −1 is the start."""

    depth: float  # the share of the peak's wealth that was lost
    peak: int
    trough: int
    recovery: int | None  # when wealth was at the peak again, if ever


def drawdowns(returns: Floats) -> list[Drawdown]:
    """Give all drawdowns of one series of returns, the deepest first."""
    losses = performance.drawdown(returns)
    is_below_peak = np.r_[False, losses > _ROUNDING, False]
    found = []
    for start, stop in np.flatnonzero(np.diff(is_below_peak)).reshape(-1, 2).tolist():
        trough = start + int(losses[start:stop].argmax())
        found.append(Drawdown(float(losses[trough]), start - 1, trough, stop if stop < len(returns) else None))
    return sorted(found, key=lambda drawdown: -drawdown.depth)


def _row(keys: dict[str, object], drawdown: Drawdown, dates: pd.DatetimeIndex) -> Row:
    """Give a drawdown's row. `dates` begin with the day before the first period."""
    row = Row(keys | {"depth": drawdown.depth})
    row.values |= {"peak": iso(dates[drawdown.peak + 1]), "trough": iso(dates[drawdown.trough + 1]), "recovery": None}
    row.values |= {"periods_down": drawdown.trough - drawdown.peak, "periods_up": None}
    if drawdown.recovery is None:
        row.excuses["recovery"] = RUINED if drawdown.depth >= 1 else "not yet"
    else:
        row.values["recovery"] = iso(dates[drawdown.recovery + 1])
        row.values["periods_up"] = drawdown.recovery - drawdown.trough
    return row


def drawdown_table(scope: Scope, backtest: Backtest) -> Table:
    """Give each series' five deepest. They are those of one seed, as a mean over seeds would smooth them away."""
    dates = scope.results.returns.index[backtest.first_row - 1 :]
    deepest = performance.drawdown(backtest.path.returns).max(axis=0)
    rows = []
    for series, places in backtest.seeds_of.items():
        middle = sorted(places, key=deepest.__getitem__)[len(places) // 2]
        keys = series._asdict() | {"seed": backtest.strategies[middle].seed}
        for rank, drawdown in enumerate(drawdowns(backtest.path.returns[:, middle])[:_N_SHOWN], 1):
            rows.append(_row(keys | {"rank": rank}, drawdown, dates))
    note = "Periods down are from the peak to the trough, and periods up from there to the recovery."
    if len(backtest.strategies) > len(backtest.seeds_of):
        note += " Of several seeds, this is the one whose deepest drawdown is the median."
    return Table(DRAWDOWNS, "The deepest drawdowns", _COLUMNS, rows, [note], n_keys=3)
