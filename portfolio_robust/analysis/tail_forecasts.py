"""Forecasts of VaR and CVaR against the losses that followed."""

from collections import defaultdict

import numpy as np
from scipy import special

from portfolio_robust.analysis.scope import Scope, Series
from portfolio_robust.analysis.stored_window import StoredWindow
from portfolio_robust.analysis.table import P_VALUE, PERCENT, Column, Pooling
from portfolio_robust.experiment.plan import Job
from portfolio_robust.model.risk.cvar import CVaR
from portfolio_robust.model.risk.var import VaR
from portfolio_robust.numerics.compiled import Floats

TAIL_COLUMNS = [
    Column("var_breaches", "VaR breached", PERCENT),
    Column("p_kupiec", "p (Kupiec)", P_VALUE, pooling=Pooling.ONE_MARKET),
    Column("forecast_cvar", "Forecast CVaR", PERCENT),
    Column("realized_cvar", "Realised CVaR", PERCENT),
]


def kupiec(rate: float, expected: float, n_periods: int) -> float:
    """Give the p-value of Kupiec's (1995) likelihood ratio, for the share of periods with a breach."""
    divergence = special.rel_entr([rate, 1 - rate], [expected, 1 - expected]).sum()
    return float(special.chdtrc(1, max(2 * n_periods * divergence, 0.0)))


def _lacks_table(stored: StoredWindow, label: str) -> bool:
    """Tell whether the entrant's table had a covariance of its own, which the folder does not keep."""
    n_periods, n_assets = stored.window.history.shape
    return n_periods > n_assets and stored.results.lacks_covariance(label, stored.date)


def tail_outcomes(scope: Scope) -> dict[Series, dict[str, float]]:
    """Give each series' breaches of VaR and its CVaR, as means over seeds and nine portfolios of each front."""
    level = scope.results.measure.level
    var, cvar = VaR(level), CVaR(level)
    paths: dict[Job, list[Floats]] = defaultdict(list)  # [earned, VaR or CVaR; portfolio; period]
    unknown: set[str] = set()
    for date in scope.dates:
        stored = StoredWindow.of(scope.results, date)
        unknown |= {label for label in {job.algorithm for job in stored.spans} if _lacks_table(stored, label)}
        for job in stored.spans:
            weights = stored.weights[stored.evenly_along(job)]
            past = stored.problem(job.algorithm).earned(weights, np.arange(len(stored.window.history)))
            earned = stored.earned(weights)
            paths[job].append(np.stack(np.broadcast_arrays(earned, var.of(past)[:, None], cvar.of(past)[:, None])))
    by_seed: dict[Series, list[list[float]]] = defaultdict(list)
    for job, parts in paths.items():
        earned, bars, forecast = np.concatenate(parts, axis=2)
        realized = cvar.of(earned).mean() if earned.shape[1] >= cvar.fewest_periods() else np.nan
        by_seed[Series(job.algorithm, job.mode)].append(
            [(-earned > bars).mean(), forecast.mean(), realized, earned.shape[1]]
        )
    found = {}
    for series, rows in by_seed.items():
        rate, forecast, realized, n_periods = np.mean(rows, axis=0)
        p_value = kupiec(rate, 1 - level, round(n_periods))
        found[series] = {
            "var_breaches": rate,
            "p_kupiec": p_value,
            "forecast_cvar": forecast,
            "realized_cvar": realized,
        }
        if series.algorithm in unknown:
            found[series] |= dict.fromkeys(("var_breaches", "p_kupiec", "forecast_cvar"), np.nan)
    return found


def tail_note(scope: Scope) -> str:
    note = (
        f"VaR should be breached in {100 * (1 - scope.results.measure.level):.3g}% of the periods. Kupiec's test "
        f"counts each period once, however many portfolios breach. CVaR is the loss in {scope.results.risk_unit}."
    )
    if any(entrant.has_own_covariance for entrant in scope.results.plan.entrants.values()):
        note += " Forecasts are blank where an own covariance was too large to keep."
    return note
