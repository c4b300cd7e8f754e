"""What the entrants of a sweep earned, by their settings."""

from portfolio_robust.analysis.backtest.earnings import performance_tables
from portfolio_robust.analysis.backtest.holding import Backtest, run_backtest
from portfolio_robust.analysis.scope import Scope, Series
from portfolio_robust.analysis.swept import SWEEP, setting_columns, setting_values, swept_settings
from portfolio_robust.analysis.table import ALGORITHM, Row, Table

_SHOWN = "annual_return", "annual_volatility", "sharpe", "max_drawdown", "turnover", "costs"
_NOTE = (
    "Means over seeds, after costs. The best of many settings owes part of its lead to luck: see `backtest --table "
    "selection` and `--choose year`."
)


def sweep_table(scope: Scope, backtest: Backtest, performance: Table) -> Table:
    """Give the rows of `performance` whose entrants are in a sweep, with a column for each of its settings."""
    swept, entrants = swept_settings(scope), set(backtest.entrants)
    rows = []
    for row in performance.rows:
        series = Series(row.values["algorithm"], row.values["mode"])
        if series in entrants and series.algorithm in swept:
            rows.append(Row(setting_values(scope, swept, series) | row.values, excuses=row.excuses))
    columns = setting_columns(swept) + [column for column in performance.columns if column.key in _SHOWN]
    table = Table(SWEEP, "Performance by setting", columns, rows, [_NOTE], unshown=[ALGORITHM, *performance.unshown])
    table.mark_best("sharpe", highest=True)
    return table


def sweep_of_backtest(scope: Scope) -> Table:
    """Give the `sweep_table` under the run's own rule and costs."""
    backtest = run_backtest(scope, {})
    return sweep_table(scope, backtest, performance_tables(scope, backtest)[0])
