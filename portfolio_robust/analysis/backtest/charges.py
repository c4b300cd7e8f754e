"""What the strategies paid, by kind, and the sizes of fund that their trades could carry."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise, product

import numpy as np

from portfolio_robust.analysis.backtest.earnings import performance_tables
from portfolio_robust.analysis.backtest.holding import Backtest, resized
from portfolio_robust.analysis.backtest.strategies import EQUAL_WEIGHT
from portfolio_robust.analysis.scope import Pair, Scope, Series
from portfolio_robust.analysis.table import (
    ALGORITHM,
    BASELINE,
    COUNT,
    FINE_PERCENT,
    MODE,
    N_RUINED,
    PERCENT,
    RUINED,
    SIGNED,
    Column,
    Row,
    Table,
    key_column,
)
from portfolio_robust.trading.ledger import COST_KINDS

CAPACITY = "capacity"
_MULTIPLES = 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0  # of `capital`
_NO_GAIN, _BEYOND = "no gain", "beyond these"
_BREAK_EVENS = {"break_even_capital": "gain", "zero_sharpe_capital": "sharpe"}  # and the figure that is 0 there
_SHOWN = "annual_return", "sharpe"


def costs_table(backtest: Backtest) -> Table | None:
    """Give each series' costs a year by kind, or None if all that anyone paid is the spread."""
    paid = backtest.path.paid
    if not paid[..., 1:].any():
        return None
    yearly = paid.sum(axis=0) / backtest.years_alive[:, None]
    rows = []
    for series, places in backtest.seeds_of.items():
        means = yearly[places].mean(axis=0)
        rows.append(Row(series._asdict() | dict(zip(COST_KINDS, means, strict=True)) | {"total": means.sum()}))
    columns = [ALGORITHM, MODE, *(Column(key, key.capitalize(), FINE_PERCENT) for key in (*COST_KINDS, "total"))]
    note = "Shares of wealth a year, as means over seeds. `costs` in the other tables is all but the borrowing."
    return Table("costs", "Costs by kind", columns, rows, [note])


def _rows_at(scope: Scope, backtest: Backtest, baselines: dict[Series, Series], multiple: float) -> list[Row]:
    """Give each series' performance in a fund of so many times the size."""
    fund = resized(scope, backtest, multiple)
    performance = {
        Series(row.values["algorithm"], row.values["mode"]): row for row in performance_tables(scope, fund)[0].rows
    }
    rows = []
    for series, places in fund.seeds_of.items():
        row = performance[series]
        values = series._asdict() | {"capital": fund.settings.capital, "multiple": multiple} | row.values
        if fund.settings.needs_volumes:
            values["largest_participation"] = fund.path.participation[:, places].max(axis=0).mean()
        if series in baselines:
            gain = row.values["sharpe"] - performance[baselines[series]].values["sharpe"]
            values |= {"baseline": str(baselines[series]), "gain": gain}
        rows.append(Row(values, excuses=row.excuses))
    return rows


def _break_even(rows: Sequence[Row], key: str) -> tuple[float, str]:
    """Give the size at which a figure falls to 0, from one series' rows by rising size, or else the reason.

    Impact grows with the root of the size, so between two sizes the figure is taken as straight in that root.
    """
    gains = [-math.inf if row.values[RUINED] else row.values[key] for row in rows]
    roots = [math.sqrt(row.values["capital"]) for row in rows]
    for (before, after), (low, high) in zip(pairwise(gains), pairwise(roots), strict=True):
        if before > 0 >= after:
            return (low + (high - low) * before / (before - after)) ** 2, ""
    return math.nan, _BEYOND if np.any(np.greater(gains, 0)) else _NO_GAIN


def _add_break_evens(rows: list[Row]) -> None:
    by_series: dict[tuple[str, str], list[Row]] = {}
    for row in (row for row in rows if "gain" in row.values):
        by_series.setdefault((row.values["algorithm"], row.values["mode"]), []).append(row)
    for sizes, (key, figure) in product(by_series.values(), _BREAK_EVENS.items()):
        capital, excuse = _break_even(sizes, figure)
        for row in sizes:
            row.values[key] = capital
            row.excuses.pop(key, None)
            if excuse:
                row.excuses[key] = excuse


def capacity_table(scope: Scope, backtest: Backtest, pairs: list[Pair], baseline: str) -> Table | None:
    """Charge the same trades at other sizes. Give None if no cost depends on the size.

    `pairs` have each series' baseline, and `baseline` is that in words.
    """
    if not backtest.settings.keys_by_size:
        return None
    baselines = {series: EQUAL_WEIGHT for series in backtest.seeds_of if series != EQUAL_WEIGHT}
    baselines |= {pair.series: pair.baseline for pair in pairs if pair.series != EQUAL_WEIGHT}
    by_size = map(partial(_rows_at, scope, backtest, baselines), _MULTIPLES)
    rows = [row for of_series in zip(*by_size, strict=True) for row in of_series]
    shown = [column for column in performance_tables(scope, backtest)[0].columns if column.key in _SHOWN]
    columns = [ALGORITHM, MODE, Column("capital", "Capital", COUNT), *shown, Column("costs", "Costs", FINE_PERCENT)]
    note = (
        "The same trades, charged for funds of other sizes; a plan for another size would trade otherwise. Gain is in "
        f"the Sharpe ratio at the same size, over {f'{baseline}, or else ' if pairs else ''}equal weights. It is gone "
        "at the break-even, which is interpolated."
    )
    if backtest.settings.needs_volumes:
        columns.append(Column("largest_participation", "Largest trade", PERCENT))
        note += " The largest trade is a share of its asset's usual volume in one period."
    columns += [
        Column("gain", "Gain", SIGNED),
        Column("break_even_capital", "Break-even", COUNT),
    ]
    unshown = [key_column("multiple", "Multiple"), BASELINE, N_RUINED]
    table = Table(CAPACITY, "The same trades at other sizes", columns, rows, [note], n_keys=3, unshown=unshown)
    return table.judged(_add_break_evens)
