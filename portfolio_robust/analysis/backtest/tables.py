"""The tables of `backtest`."""

from functools import partial

import numpy as np
import pandas as pd

from portfolio_robust.analysis.backtest import events, exposure, limited, performance, targets
from portfolio_robust.analysis.backtest.holding import EQUAL_WEIGHT, Backtest
from portfolio_robust.analysis.comparison.inference import newey_west
from portfolio_robust.analysis.comparison.window_tables import P_HOLM, adjust_by_holm
from portfolio_robust.analysis.study import Pair, Study, choose_baselines
from portfolio_robust.analysis.table import (
    ALGORITHM,
    COUNT,
    FINE_PERCENT,
    MODE,
    NUMBER,
    P_VALUE,
    PERCENT,
    RATIO,
    RUINED,
    SIGNED,
    Column,
    Document,
    Evidence,
    Row,
    Table,
    interval_keys,
)
from portfolio_robust.model.objectives.settings import COLUMN_PREFIX
from portfolio_robust.model.risk import VOLATILITY
from portfolio_robust.model.risk.measure import Measure
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.returns.frequencies import DAILY
from portfolio_robust.returns.spans import uncovered
from portfolio_robust.trading.rules import describe
from portfolio_robust.trading.settings import describe_costs

BACKTEST_LEVEL = 0.05
ON_REQUEST = ("spread", "volatility", "years", "events", "draws")  # tables that a terminal shows only with --table
_MOST_TARGET_NOTES = 4
_SOLVER_SCALE = 1e4  # two entrants with the same portfolios still differ by the solver's rounding
_MEASURES = [
    Column("annual_return", "Return", PERCENT),
    Column("annual_volatility", "Volatility", PERCENT),
    Column("forecast_volatility", "Forecast", PERCENT, spare=3),
    Column("sharpe", "Sharpe", RATIO),
    Column("sortino", "Sortino", RATIO, spare=4),
    Column("max_drawdown", "Drawdown", PERCENT, spare=1),
    Column("cvar", "CVaR", PERCENT, spare=4),
    Column("turnover", "Turnover", PERCENT),
]
_ACTIVE = [
    Column("active_return", "Active return", PERCENT, spare=2),
    Column("tracking_error", "Tracking error", PERCENT, spare=2),
    Column("information_ratio", "Information ratio", RATIO, spare=3),
]
_OWN_MEASURE = [
    Column("forecast_risk", "Forecast risk", PERCENT, spare=3),
    Column("realized_risk", "Realised risk", PERCENT, spare=1),
]


def _of_returns(returns: Floats, rates: Floats, per_year: int) -> dict[str, Floats]:
    excess = (returns.T - rates).T
    return {
        "annual_return": performance.annual_return(returns, per_year),
        "annual_volatility": performance.annual_volatility(returns, per_year),
        "sharpe": performance.sharpe_ratio(excess, per_year),
        "sortino": performance.sortino_ratio(excess, per_year),
        "max_drawdown": performance.drawdown(returns).max(axis=0),
        "cvar": performance.cvar(returns),
    }


def _measures(backtest: Backtest, measure: Measure) -> pd.DataFrame:
    """A row per strategy."""
    returns, per_year = backtest.path.returns, backtest.periods_per_year
    by_period = exposure.by_period(backtest)
    years = backtest.path.is_alive.sum(axis=0) / per_year
    years[years == 0] = np.nan  # it was ruined before this span
    found = _of_returns(returns, backtest.rates, per_year) | {
        "forecast_volatility": np.sqrt(np.square(backtest.forecast_volatility).mean(axis=0) * per_year),
        "turnover": by_period["turnover"].sum(axis=0) / years,
    }
    found = {column.key: found[column.key] for column in _MEASURES}
    found["target_miss"] = performance.target_miss(returns, backtest.target_volatilities, per_year)
    if (active := backtest.active_returns) is not None and len(active):
        found["active_return"] = active.mean(axis=0) * per_year
        found["tracking_error"] = performance.annual_volatility(active, per_year)
        found["information_ratio"] = performance.sharpe_ratio(active, per_year)
        returns = active if measure.is_relative else returns
    if measure.name != VOLATILITY.name:
        found["forecast_risk"] = backtest.forecast_risk.mean(axis=0) * measure.annualiser(per_year)
    if measure.name != VOLATILITY.name and not measure.is_function:
        realized = measure.of(returns.T) if len(returns) >= measure.fewest_periods() else np.nan
        found["realized_risk"] = np.multiply(realized, measure.annualiser(per_year))
    measures = pd.DataFrame(found)
    # A ruined strategy has no returns after its end, and ratios of those before it would flatter it.
    measures.loc[backtest.is_ruined, measures.columns.difference(["annual_return", "max_drawdown", "turnover"])] = (
        np.nan
    )
    measures.loc[np.isnan(years)] = np.nan
    measures["costs"] = by_period["costs"].sum(axis=0) / years
    for key, shares in targets.shares_short(backtest.shortfalls).items():
        measures[key] = np.append(shares, 0.0)  # equal weights have no target
    for name, values in backtest.further.items():
        measures[COLUMN_PREFIX + name] = values.mean(axis=0)
    if backtest.further:
        measures[targets.OUTSIDE] = np.append(backtest.is_outside.mean(axis=0), 0.0)
    return measures.assign(**{column.key: pd.DataFrame(by_period[column.key]).mean() for column in exposure.LEVELS})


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
        Column("p_value", "p", P_VALUE, spare=1),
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
    table = Table(key, f"Sharpe ratio against {words}", columns, rows, [_test_note("ratio", level)])
    return table.judged(partial(adjust_by_holm, level=level, marked="difference"))


def _volatility_table(backtest: Backtest, pairs: list[Pair], words: str, level: float) -> Table:
    each = performance.volatility_influence(backtest.path.returns, backtest.periods_per_year)
    rows = _comparison(backtest, pairs, each, "volatility", better=-1)
    columns = _test_columns("volatility", FINE_PERCENT, FINE_PERCENT)
    table = Table("volatility", f"Volatility against {words}", columns, rows, [_test_note("volatility a year", level)])
    return table.judged(partial(adjust_by_holm, level=level, marked="difference"))


def _benchmark_row(backtest: Backtest, benchmark: pd.Series, is_daily: bool) -> Row:
    is_known = ~uncovered(benchmark.to_numpy()) if is_daily else benchmark.notna().to_numpy()
    found = _of_returns(benchmark.fillna(0).to_numpy()[is_known], backtest.rates[is_known], backtest.periods_per_year)
    return Row({"algorithm": benchmark.name, "mode": "benchmark"} | {key: float(own) for key, own in found.items()})


def _performance_tables(study: Study, backtest: Backtest) -> list[Table]:
    measure = study.results.measure
    measures = _measures(backtest, measure)
    means, spreads = [], []
    for series, places in backtest.seeds_of.items():
        keys, own = {**series._asdict(), "seeds": len(places)}, measures.iloc[places]
        n_ruined = int(backtest.is_ruined[places].sum())
        excuses = {"sharpe": RUINED} if n_ruined else {}
        means.append(Row(keys | own.mean(skipna=False).to_dict() | {RUINED: n_ruined}, excuses=excuses))
        spreads += [Row(keys | own.std().to_dict())] if len(places) > 1 else []
    columns = [ALGORITHM, MODE, Column("seeds", "Seeds", COUNT, spare=4), *_MEASURES]
    explanation = (
        "Means over seeds, after costs. Annualised: compound return, realised and forecast volatility, both ratios, "
        "one-way turnover. Drawdown is the largest; CVaR is the mean loss in the worst 5% of periods."
    )
    if np.isfinite(backtest.target_volatilities).any():
        columns.append(Column("target_miss", "Miss", PERCENT, spare=3))
        explanation += " Miss is the mean gap between the target and volatility over the latest year (daily: 63 days)."
    if backtest.path.costs.any():
        columns.append(Column("costs", "Costs", FINE_PERCENT, spare=1))
        explanation += " Costs are a share of wealth a year."
    if exposure.has_exposure(backtest):
        columns += [column._replace(spare=2) for column in exposure.LEVELS]
        explanation += " Cash and gross exposure, the sizes of all positions together, are means over the periods."
    if backtest.is_ruined.any():
        columns.append(Column(RUINED, "Ruined", COUNT))
        explanation += " Ruined counts the seeds that lost everything, and ended there."
    if "realized_risk" in measures:
        columns += _OWN_MEASURE
        explanation += f" Risk is {measure.title} {study.results.risk_unit}; the realised figure is over all periods."
    elif measure.is_function:
        columns.append(_OWN_MEASURE[0])
        explanation += f" Forecast risk is {measure.title}. It has no realised figure, as no code is run here."
    if backtest.further:
        columns += [Column(COLUMN_PREFIX + name, name, NUMBER) for name in backtest.further]
        explanation += " An objective is the picks' mean, as they were forecast."
    if backtest.benchmark is not None and "active_return" in measures:
        columns += _ACTIVE
        means.append(_benchmark_row(backtest, backtest.benchmark, study.results.plan.dataset.frequency == DAILY))
        explanation += f" Active return is the mean a year over {backtest.benchmark.name}, which pays no costs."
    table = Table("performance", "What holding the portfolios earned", columns, means, [explanation])
    for key in ("annual_return", "sharpe", "sortino", "max_drawdown", "cvar"):
        table.mark_best(key, highest=key not in ("max_drawdown", "cvar"))
    return [table, *[Table("spread", "Standard deviation over seeds", columns, spreads)] * bool(spreads)]


def _setting_note(study: Study, backtest: Backtest) -> str:
    results, dates, settings = study.results, backtest.dates, backtest.settings
    given = results.plan.config.data.risk_free
    rate = (
        f"is {100 * (given or settings.risk_free):g}% a year"
        if isinstance(given, float | None)
        else (f"averages {backtest.rates.mean() * backtest.periods_per_year:.1%} a year")
    )
    fee = results.plan.dataset.borrow_fee
    lag = f" Each trade comes {settings.lag:,} period(s) after its decision." * bool(settings.lag)
    return (
        f"{len(dates):,} periods, {dates[0].date()} to {dates[-1].date()}. From each front: "
        f"{describe(settings, results.measure, results.risk_unit)}. Costs are {describe_costs(settings.cost_bps)}, and "
        f"the risk-free rate {rate}." + f" Borrowing costs {100 * fee:g}% a year more." * bool(fee) + lag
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
    tables = _performance_tables(study, backtest)
    entrants = [series for series in backtest.seeds_of if series != EQUAL_WEIGHT]
    baseline = baseline or next((str(s.algorithm) for s in entrants if study.entrant_of(s).is_control), None)
    pairs, words = ([], "") if baseline == str(EQUAL_WEIGHT) else choose_baselines(list(backtest.seeds_of), baseline)
    if pairs:
        tables.append(_sharpe_table(backtest, "sharpe", pairs, words, level))
    with_equal = [Pair(series, EQUAL_WEIGHT) for series in entrants]
    tables.append(_sharpe_table(backtest, "sharpe_equal_weight", with_equal, "equal weights", level))
    tables.append(_volatility_table(backtest, pairs or with_equal, words if pairs else "equal weights", level))
    tables += filter(None, [limited.exposure_table(study, backtest), exposure.yearly_table(backtest)])
    notes = [_setting_note(study, backtest), *backtest.notes]
    if not is_part:
        shortfalls = targets.target_notes(backtest.strategies[:-1], backtest.shortfalls)
        notes += shortfalls if len(shortfalls) <= _MOST_TARGET_NOTES else targets.shares_notes(tables[0])
        notes += targets.outside_notes(tables[0])
    if event_table := events.event_table(backtest):
        tables.append(event_table)
        notes += events.event_notes(backtest, event_table, study.results.plan.config.data.delisting_return)
    return Document(notes, tables)
