"""The table of what holding the portfolios earned."""

import numpy as np
import pandas as pd

from portfolio_robust.analysis.backtest import exposure, performance, targets
from portfolio_robust.analysis.backtest.holding import Backtest
from portfolio_robust.analysis.scope import Scope
from portfolio_robust.analysis.table import (
    ALGORITHM,
    COUNT,
    FINE_PERCENT,
    MODE,
    N_RUINED,
    NUMBER,
    PERCENT,
    RATIO,
    RUINED,
    Column,
    Row,
    Table,
)
from portfolio_robust.model.objectives.settings import COLUMN_PREFIX
from portfolio_robust.model.risk import VOLATILITY
from portfolio_robust.model.risk.measure import Measure
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.returns.frequencies import DAILY
from portfolio_robust.returns.spans import uncovered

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
    """Give a row of figures for each strategy. Returns, risks, turnover and costs are a year's."""
    returns, per_year = backtest.path.returns, backtest.periods_per_year
    by_period = exposure.by_period(backtest)
    years = backtest.years_alive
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
    flattering = measures.columns.difference(["annual_return", "max_drawdown", "turnover"])
    measures.loc[backtest.is_ruined, flattering] = np.nan
    measures.loc[np.isnan(years)] = np.nan
    measures["costs"] = by_period["costs"].sum(axis=0) / years
    for key, shares in targets.shares_short(backtest.shortfalls).items():
        measures[key] = np.append(shares, 0.0)  # equal weights have no target
    for name, values in backtest.further.items():
        measures[COLUMN_PREFIX + name] = values.mean(axis=0)
    if backtest.further:
        measures[targets.OUTSIDE] = np.append(backtest.is_outside.mean(axis=0), 0.0)
    return measures.assign(**{column.key: pd.DataFrame(by_period[column.key]).mean() for column in exposure.LEVELS})


def _benchmark_row(backtest: Backtest, benchmark: pd.Series, is_daily: bool) -> Row:
    is_known = ~uncovered(benchmark.to_numpy()) if is_daily else benchmark.notna().to_numpy()
    found = _of_returns(benchmark.fillna(0).to_numpy()[is_known], backtest.rates[is_known], backtest.periods_per_year)
    return Row({"algorithm": benchmark.name, "mode": "benchmark"} | {key: float(value) for key, value in found.items()})


def performance_tables(scope: Scope, backtest: Backtest) -> list[Table]:
    """Give the table of means over seeds, and if any series has several, that of their standard deviations."""
    measure = scope.results.measure
    measures = _measures(backtest, measure)
    means, spreads = [], []
    for series, places in backtest.seeds_of.items():
        keys, of_seeds = {**series._asdict(), "seeds": len(places)}, measures.iloc[places]
        n_ruined = int(backtest.is_ruined[places].sum())
        excuses = {"sharpe": RUINED} if n_ruined else {}
        means.append(Row(keys | of_seeds.mean(skipna=False).to_dict() | {RUINED: n_ruined}, excuses=excuses))
        if len(places) > 1:
            spreads.append(Row(keys | of_seeds.std().to_dict()))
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
        columns.append(N_RUINED)
        explanation += " Ruined counts the seeds that lost everything, and ended there."
    if "realized_risk" in measures:
        columns += _OWN_MEASURE
        explanation += f" Risk is {measure.title} {scope.results.risk_unit}; the realised figure is over all periods."
    elif measure.is_function:
        columns.append(_OWN_MEASURE[0])
        explanation += f" Forecast risk is {measure.title}. It has no realised figure, as no code is run here."
    if backtest.further:
        columns += [Column(COLUMN_PREFIX + name, name, NUMBER) for name in backtest.further]
        explanation += " An objective is the picks' mean, as they were forecast."
    if backtest.benchmark is not None and "active_return" in measures:
        columns += _ACTIVE
        means.append(_benchmark_row(backtest, backtest.benchmark, scope.results.plan.dataset.frequency == DAILY))
        explanation += f" Active return is the mean a year over {backtest.benchmark.name}, which pays no costs."
    table = Table(
        "performance", "What holding the portfolios earned", columns, means, [explanation], unshown=[N_RUINED]
    )
    for key in ("annual_return", "sharpe", "sortino", "max_drawdown", "cvar"):
        table.mark_best(key, highest=key not in ("max_drawdown", "cvar"))
    if not spreads:
        return [table]
    return [table, Table("spread", "Standard deviation over seeds", columns, spreads)]
