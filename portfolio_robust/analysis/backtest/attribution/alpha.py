"""Alpha and loadings on the user's factors."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.analysis.backtest.holding import Backtest
from portfolio_robust.analysis.comparison.inference import FEWEST_PERIODS, newey_west
from portfolio_robust.analysis.comparison.window_tables import adjust_by_holm
from portfolio_robust.analysis.scope import Scope
from portfolio_robust.analysis.table import (
    ALGORITHM,
    FINE_PERCENT,
    MODE,
    P_HOLM,
    RATIO,
    RUINED,
    Column,
    Evidence,
    P,
    Row,
    Table,
    interval_keys,
)
from portfolio_robust.errors import DataError, listing
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.returns.factors import Factors, LinedUp, lined_up
from portfolio_robust.returns.windows import iso

FACTORS = "factors"
LOADING_PREFIX = "loading_"
_NO_VARIANCE = 1e-28
_DEPENDENT = 1e-6  # of the largest singular value


class Regression(NamedTuple):
    influence: Floats  # [period, coefficient], alpha first; a column's mean is the estimate, and its error the same
    r_squared: float


def regress(excess: Floats, factors: Floats) -> Regression:
    """Fit `excess[period]` to a constant and `factors[period, factor]`, by least squares."""
    design = np.column_stack([np.ones(len(excess)), factors])
    n_periods, n_coefficients = design.shape
    sensitivities = np.linalg.pinv(design).T  # of each coefficient to each period's return
    coefficients = excess @ sensitivities
    residuals = excess - design @ coefficients
    unbiased = residuals * (n_periods / (n_periods - n_coefficients)) ** 0.5
    variance = excess.var()
    r_squared = 1 - residuals.var() / variance if variance > _NO_VARIANCE else np.nan
    return Regression(coefficients + n_periods * sensitivities * unbiased[:, None], r_squared)


def _check(found: LinedUp, factors: Factors, dates: pd.DatetimeIndex) -> None:
    names, given = list(found.factors), factors.returns.index
    if len(found.factors) < (fewest := FEWEST_PERIODS + len(names)):
        raise DataError(
            f"--factors: they run from {iso(given[0])} to {iso(given[-1])}, and the backtest from {iso(dates[0])} to "
            f"{iso(dates[-1])}. That leaves {len(found.factors)} shared periods, and {len(names)} factor(s) need "
            f"{fewest}. Give a longer history, or daily factors."
        )
    design = np.column_stack([np.ones(len(found.factors)), found.factors])
    design /= np.maximum(np.linalg.norm(design, axis=0), _NO_VARIANCE)
    for count, name in enumerate(names, 2):
        if np.linalg.matrix_rank(design[:, :count], rtol=_DEPENDENT) < count:
            raise DataError(f"--factors: {name} is constant, or follows from the factors before it. Remove it.")


def _excess_returns(scope: Scope, backtest: Backtest, factors: Factors) -> tuple[LinedUp, str]:
    """Give each series' mean excess return over its seeds, beside the factors. Also say what rate that is above."""
    dataset = scope.results.plan.dataset
    means = [backtest.path.returns[:, places].mean(axis=1) for places in backtest.seeds_of.values()]
    fund = pd.DataFrame(np.column_stack([*means, backtest.rates]), backtest.dates)
    has_rate = dataset.rates is not None or bool(backtest.settings.risk_free)
    uses_files_rate = factors.rates is not None and not has_rate
    table = pd.concat([factors.returns, factors.rates], axis=1) if uses_files_rate else factors.returns
    found = lined_up(fund, dataset.frequency, backtest.periods_per_year, table, factors.frequency)
    rates = (found.factors if uses_files_rate else found.fund).iloc[:, -1]
    excess = found.fund.iloc[:, :-1].sub(rates, axis=0)
    words = "the run's risk-free rate" if has_rate else "a risk-free rate of 0"
    if uses_files_rate:
        words = f"the file's {rates.name}, as the run has no risk-free rate"
    return LinedUp(excess, found.factors[factors.returns.columns], found.spans_per_year), words


def _row(keys: dict[str, str], excess: pd.Series, found: LinedUp, is_ruined: bool) -> Row:
    regression = regress(excess.to_numpy(), found.factors.to_numpy())
    row = Row(keys | {"periods": len(excess), "r_squared": np.nan if is_ruined else regression.r_squared})
    influence = pd.DataFrame(
        np.nan if is_ruined else regression.influence, excess.index, range(found.factors.shape[1] + 1)
    )
    test = partial(newey_west, scale=1.0, noun="periods")
    row.add_test(Evidence(found.spans_per_year * influence[0], test, interval_keys("alpha") | {"p_value": "p_value"}))
    for place, name in enumerate(found.factors, 1):
        key = LOADING_PREFIX + name
        row.add_test(Evidence(influence[place], test, {"mean": key, "low": f"low_{key}", "high": f"high_{key}"}))
    if is_ruined:
        row.excuses |= dict.fromkeys(("alpha", "p_value"), RUINED)
    return row


def factor_table(scope: Scope, backtest: Backtest, factors: Factors, level: float) -> tuple[Table, str]:
    """Regress each series' excess returns on the factors. Also say on which data, in a note for the backtest."""
    found, rate = _excess_returns(scope, backtest, factors)
    _check(found, factors, backtest.dates)
    rows = [
        _row(series._asdict(), found.fund[number], found, bool(backtest.is_ruined[places].any()))
        for number, (series, places) in enumerate(backtest.seeds_of.items())
    ]
    columns = [
        ALGORITHM,
        MODE,
        Column("alpha", "Alpha", FINE_PERCENT),
        Column("alpha_low", "95% interval", FINE_PERCENT, "alpha_high"),
        P._replace(spare=2),
        P_HOLM,
        *(Column(LOADING_PREFIX + name, name, RATIO) for name in found.factors),
        Column("r_squared", "R²", RATIO, spare=1),
    ]
    note = (
        f"Alpha is a year's, after costs, with Newey-West errors. * p < {level:g} after Holm's correction over the "
        "table. Beside it are the loadings."
    )
    dates = found.factors.index
    backtest_note = (
        f"Alpha is against {listing(found.factors, most=12)} ({factors.frequency}), in {len(dates):,} periods from "
        f"{iso(dates[0])} to {iso(dates[-1])}. It is of the returns above {rate}."
    )
    if currency := scope.results.plan.config.data.currency:
        backtest_note += f" The factors are taken to be in {currency} too."
    table = Table(FACTORS, "Alpha and loadings on the factors", columns, rows, [note])
    return table.judged(partial(adjust_by_holm, level=level, marked="alpha")), backtest_note
