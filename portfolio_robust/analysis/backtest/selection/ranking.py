"""The entrants by Sharpe ratio, with which of them may be the best, and whether that is more than luck."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd

from portfolio_robust.analysis.backtest.comparisons import Influences
from portfolio_robust.analysis.backtest.holding import Backtest
from portfolio_robust.analysis.backtest.selection import luck
from portfolio_robust.analysis.backtest.strategies import EQUAL_WEIGHT
from portfolio_robust.analysis.comparison.inference import FEWEST_PERIODS
from portfolio_robust.analysis.scope import Scope
from portfolio_robust.analysis.table import ALGORITHM, FLAG, MODE, P_VALUE, RATIO, RUINED, Column, Pooling, Row, Table

SELECTION = "selection"
_A_FEW = 4
_COLUMNS = [
    ALGORITHM,
    MODE,
    Column("sharpe", "Sharpe", RATIO),
    Column("sharpe_low", "95% interval", RATIO, "sharpe_high", spare=1),
    Column("in_confidence_set", "In the set", FLAG, pooling=Pooling.RETESTED),
    Column("p_confidence_set", "p", P_VALUE, spare=2, pooling=Pooling.RETESTED),
    Column("deflated_sharpe", "Deflated", RATIO, pooling=Pooling.RETESTED),
    Column("deflated_gain", "Deflated gain", RATIO, pooling=Pooling.RETESTED),
]
_JUDGED = "in_confidence_set", "p_confidence_set", "deflated_sharpe", "deflated_gain", "best_by_luck"


def are_many(labels: Iterable[str]) -> bool:
    """Tell whether the best of these entrants owes so much to luck that the findings should lead with it."""
    return len(set(labels)) > _A_FEW


def _evidence(rows: list[Row], key: str) -> pd.DataFrame:
    """Give `series[period, row]` whose means are the rows' values of this key. A row that lacks one has NaN."""
    series = {place: each.series for place, row in enumerate(rows) for each in row.evidence if each.keys["mean"] == key}
    return pd.DataFrame(series).reindex(columns=range(len(rows)))


def _testable(rows: list[Row]) -> tuple[list[Row], pd.DataFrame]:
    """Give the rows that have a ratio over all periods, and `influence[period, row]`. Say why others have none."""
    influence = _evidence(rows, "sharpe").dropna(axis=1)
    for place, row in enumerate(rows):
        row.values |= dict.fromkeys(_JUDGED)
        if len(influence) < FEWEST_PERIODS:
            row.excuses["deflated_sharpe"] = "too few periods"
        elif place not in influence:
            row.values["in_confidence_set"] = False
            row.excuses["deflated_sharpe"] = row.excuses.get("sharpe", "no variance")
    if len(influence) < FEWEST_PERIODS:
        return [], influence
    return [rows[place] for place in influence], influence


def _judge(rows: list[Row], n_trials: int, level: float) -> None:
    """Fill in both tests from the rows' evidence, and put the best first."""
    tested, table = _testable(rows)
    if tested:
        influence = table.to_numpy()
        ratios = influence.mean(axis=0)
        # A lone entrant shows nothing of how the other trials varied, so they count as independent.
        variance = ratios.var(ddof=1) if len(ratios) > 1 else luck.sampling_variances(influence)[0]
        hurdle = luck.best_by_luck(n_trials, variance)
        gains = _evidence(tested, "gain").reindex(table.index).to_numpy()
        results = {
            "p_confidence_set": luck.confidence_set_p_values(influence),
            "deflated_sharpe": luck.deflated_sharpe_ratios(influence, hurdle),
            "deflated_gain": luck.deflated_sharpe_ratios(gains, hurdle),
        }
        for row, found in zip(tested, pd.DataFrame(results).to_dict("records"), strict=True):
            row.values |= found | {"in_confidence_set": found["p_confidence_set"] >= level, "best_by_luck": hurdle}
            row.significant |= {key for key in ("deflated_sharpe", "deflated_gain") if found[key] > 1 - level}
    rows.sort(key=lambda row: -np.nan_to_num(row.values["sharpe"], nan=-np.inf))


def _trials(scope: Scope, n_shown: int, stated: int | None) -> tuple[int, str]:
    """Give the number of trials, and a note on it. Entrants that are left out of the table were tried too."""
    n_stored = sum(len(entrant.modes) for entrant in scope.results.manifest.config.entrants)
    n_trials = stated or n_stored
    note = f"The trials are the folder's {n_stored:,} entrants and modes. If you tried more, give --trials."
    if stated:
        note = f"It counts {n_trials:,} trial(s), from --trials."
    if n_trials > n_shown > 1:
        note += f" They are taken to vary as these {n_shown:,} do."
    return n_trials, note


def selection_table(
    scope: Scope, backtest: Backtest, sharpe: Influences, trials: int | None, level: float, is_part: bool
) -> Table:
    """Rank the run's entrants. A part of a study only gives its evidence, for the whole to judge."""
    n_trials, trials_note = _trials(scope, len(backtest.entrants), trials)
    rows = []
    for series in backtest.entrants:
        row = Row(series._asdict() | {"trials": n_trials, "level": level})
        row.add_test(sharpe.level(series))
        gain = sharpe.lead(sharpe.by_series[series] - sharpe.by_series[EQUAL_WEIGHT])
        row.add_test(gain._replace(keys={"mean": "gain"}, better=0))
        if series in sharpe.ruined:
            row.excuses["sharpe"] = RUINED
        rows.append(row)
    note = (
        f"The set holds the truly best entrant with {100 * (1 - level):g}% confidence, and the data cannot tell its "
        "members apart. Deflated is the confidence that a ratio is above the best that so many trials give by luck. A "
        "long-only fund can get that from the market alone, so Deflated gain asks the same of the lead over equal "
        f"weights. Both take the periods as independent; * above {1 - level:g}. {trials_note}"
    )
    table = Table(SELECTION, "Which entrant is best, and is it luck?", _COLUMNS, rows, [note])
    judge = partial(_judge, n_trials=n_trials, level=level)
    if is_part:
        table.judges.append(judge)
        return table
    return table.judged(judge)
