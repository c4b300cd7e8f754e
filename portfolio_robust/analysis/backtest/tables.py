"""The tables of `backtest`."""

from functools import partial

import numpy as np
import pandas as pd

from portfolio_robust.analysis.backtest import active, charges, events, exposure, limited, performance, targets
from portfolio_robust.analysis.backtest.earnings import performance_tables
from portfolio_robust.analysis.backtest.holding import EQUAL_WEIGHT, Backtest
from portfolio_robust.analysis.comparison.inference import newey_west
from portfolio_robust.analysis.comparison.window_tables import adjust_by_holm
from portfolio_robust.analysis.study import Pair, Study, choose_baselines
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
    Document,
    Evidence,
    P,
    Row,
    Table,
    interval_keys,
)
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.trading.rules import describe

BACKTEST_LEVEL = 0.05
# The tables that a terminal shows only with --table.
ON_REQUEST = "spread", "volatility", "years", "events", "draws", "capacity", "active_weights"
_MOST_TARGET_NOTES = 4
_SOLVER_SCALE = 1e4  # two entrants with the same portfolios still differ by the solver's rounding


def _comparison(backtest: Backtest, pairs: list[Pair], each: Floats, key: str, better: int) -> list[Row]:
    """Test a figure against the baseline's, from each strategy's series of its influence."""
    each = np.where(backtest.is_ruined, np.nan, each)
    influence = {s: pd.Series(each[:, places].mean(axis=1), backtest.dates) for s, places in backtest.seeds_of.items()}
    ruined = {series for series, places in backtest.seeds_of.items() if backtest.is_ruined[places].any()}
    test = partial(newey_west, scale=_SOLVER_SCALE, noun="periods")
    rows = []
    for pair in pairs:
        row = Row(dict(pair.keys()))
        row.add_test(Evidence(influence[pair.series], test, interval_keys(key)))
        differences = influence[pair.series] - influence[pair.baseline]
        row.add_test(Evidence(differences, test, interval_keys("difference") | {"p_value": "p_value"}, better))
        row.excuses |= {"p_value": RUINED} if ruined.intersection(pair) else {}
        rows.append(row)
    return rows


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


def _sharpe_table(backtest: Backtest, key: str, pairs: list[Pair], words: str, level: float) -> Table:
    each = performance.sharpe_influence(backtest.path.returns - backtest.rates[:, None], backtest.periods_per_year)
    rows = _comparison(backtest, pairs, each, "sharpe", better=1)
    columns = _test_columns("sharpe", RATIO, SIGNED)
    table = Table(key, f"Sharpe ratio against {words}", columns, rows, [_test_note("ratio", level)], unshown=[BASELINE])
    return table.judged(partial(adjust_by_holm, level=level, marked="difference"))


def _volatility_table(backtest: Backtest, pairs: list[Pair], words: str, level: float) -> Table:
    each = performance.volatility_influence(backtest.path.returns, backtest.periods_per_year)
    rows = _comparison(backtest, pairs, each, "volatility", better=-1)
    columns = _test_columns("volatility", FINE_PERCENT, FINE_PERCENT)
    table = Table(
        "volatility",
        f"Volatility against {words}",
        columns,
        rows,
        [_test_note("volatility a year", level)],
        unshown=[BASELINE],
    )
    return table.judged(partial(adjust_by_holm, level=level, marked="difference"))


def _setting_note(study: Study, backtest: Backtest) -> str:
    results, dates, settings = study.results, backtest.dates, backtest.settings
    given = results.plan.config.data.risk_free
    rate = (
        f"is {100 * (given or settings.risk_free):g}% a year"
        if isinstance(given, float | None)
        else (f"averages {backtest.rates.mean() * backtest.periods_per_year:.1%} a year")
    )
    dataset = results.plan.dataset
    fee = f" Borrowing costs {100 * dataset.borrow_fee:g}% a year more." if dataset.borrow_fee else ""
    if dataset.short_fees is not None:
        fee = " Short positions pay their own fees, from data.borrow_fee."
    lag = f" Each trade comes {settings.lag:,} period(s) after its decision." * bool(settings.lag)
    return (
        f"{len(dates):,} periods, {dates[0].date()} to {dates[-1].date()}. From each front: "
        f"{describe(settings, results.measure, results.risk_unit)}. Costs are {settings.describe_costs()}, and "
        f"the risk-free rate {rate}." + fee + lag
    )


def backtest_tables(
    study: Study,
    backtest: Backtest,
    baseline: str | None = None,
    level: float = BACKTEST_LEVEL,
    *,
    is_part: bool = False,
) -> Document:
    """Give all tables. By default the baseline is the run's first `markowitz`, or without one, `standard` mode.

    A part of a study leaves it to the whole to say how often targets were missed.
    """
    tables = performance_tables(study, backtest)
    entrants = [series for series in backtest.seeds_of if series != EQUAL_WEIGHT]
    baseline = baseline or next((str(s.algorithm) for s in entrants if study.entrant_of(s).is_control), None)
    pairs, words = ([], "") if baseline == str(EQUAL_WEIGHT) else choose_baselines(list(backtest.seeds_of), baseline)
    if pairs:
        tables.append(_sharpe_table(backtest, "sharpe", pairs, words, level))
    with_equal = [Pair(series, EQUAL_WEIGHT) for series in entrants]
    tables.append(_sharpe_table(backtest, "sharpe_equal_weight", with_equal, "equal weights", level))
    tables.append(_volatility_table(backtest, pairs or with_equal, words if pairs else "equal weights", level))
    tables += filter(None, [charges.costs_table(backtest), charges.capacity_table(study, backtest, pairs, words)])
    index = active.index_path(study, backtest)
    tables += active.active_tables(study, backtest, index)
    tables += filter(None, [limited.exposure_table(study, backtest, index), exposure.yearly_table(backtest)])
    notes = [_setting_note(study, backtest), *backtest.notes]
    if not is_part:
        shortfalls = targets.target_notes(backtest.strategies[:-1], backtest.shortfalls)
        notes += shortfalls if len(shortfalls) <= _MOST_TARGET_NOTES else targets.shares_notes(tables[0])
        notes += targets.outside_notes(tables[0])
    notes += targets.control_notes(study, backtest)
    if event_table := events.event_table(backtest):
        tables.append(event_table)
        notes += events.event_notes(backtest, event_table, study.results.plan.config.data.delisting_return)
    return Document(notes, tables)
