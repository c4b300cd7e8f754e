"""What the strategies earned, traded and held in each calendar year."""

import numpy as np
import pandas as pd

from portfolio_robust.analysis.backtest import exposure
from portfolio_robust.analysis.backtest.holding import Backtest
from portfolio_robust.analysis.table import ALGORITHM, COUNT, MODE, PERCENT, Column, Pooling, Row, Table

YEARS = "years"
_NOTE = (
    "Means over seeds. Return is after costs, and compounded over the periods that the backtest has of the year. "
    "Turnover and costs are sums. Cash and gross exposure, which is the sizes of all positions together, are means."
)


def yearly_table(backtest: Backtest) -> Table:
    """Give a row for each series and year. A seed has no return after the year of its ruin."""
    years, path = backtest.dates.year, backtest.path
    by_period = exposure.by_period(backtest)
    growth = pd.DataFrame(np.where(path.is_alive, 1 + path.returns, np.nan)).groupby(years)
    by_year = {"return": growth.prod(min_count=1) - 1}  # each by [year, strategy]
    by_year |= {column.key: pd.DataFrame(by_period[column.key]).groupby(years).sum() for column in exposure.FLOWS}
    by_year |= {column.key: pd.DataFrame(by_period[column.key]).groupby(years).mean() for column in exposure.LEVELS}
    shared = {"periods": growth.size()}
    columns = [ALGORITHM, MODE, Column("year", "Year", pooling=Pooling.SORTED_KEY), Column("periods", "Periods", COUNT)]
    columns.append(Column("return", "Return", PERCENT))
    if backtest.benchmark is not None:
        shared["benchmark_return"] = (1 + backtest.benchmark).groupby(years).prod(min_count=1) - 1
        columns.append(Column("benchmark_return", "Benchmark", PERCENT))
    owners = [number for number, places in enumerate(backtest.seeds_of.values()) for _ in places]
    means = {key: values.T.groupby(np.array(owners)).mean().T for key, values in by_year.items()}
    rows = []
    for number, series in enumerate(backtest.seeds_of):
        table = pd.DataFrame({key: values[number] for key, values in means.items()} | shared)
        rows += [Row(series._asdict() | {"year": str(year)} | found) for year, found in table.to_dict("index").items()]
    return Table(
        YEARS, "Return, trading and exposure by year", [*columns, *exposure.FLOWS, *exposure.LEVELS], rows, [_NOTE]
    )
