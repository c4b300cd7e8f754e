"""Stored forecasts against what the same weights went on to earn, in every period up to the next window."""

from functools import partial

import numpy as np
import pandas as pd

from portfolio_robust.analysis.comparison.inference import newey_west
from portfolio_robust.analysis.comparison.window_tables import adjust_by_holm
from portfolio_robust.analysis.scope import Scope, Series
from portfolio_robust.analysis.stored_window import StoredWindow
from portfolio_robust.analysis.table import (
    ALGORITHM,
    MODE,
    NUMBER,
    P_HOLM,
    PERCENT,
    RATIO,
    SIGNED,
    WINDOWS,
    Column,
    Evidence,
    P,
    Row,
    Table,
    interval_keys,
)
from portfolio_robust.analysis.tail_forecasts import TAIL_COLUMNS, tail_note, tail_outcomes
from portfolio_robust.metrics.measures import rank_correlation
from portfolio_robust.numerics.compiled import Floats

RETURNS = ["forecast", "validated", "earned"]
_NO_VARIANCE = 1e-20
_INFORMATION = "information_coefficient"


def _portfolios(stored: StoredWindow) -> dict[str, Floats]:
    """Give each portfolio's forecasts and outcomes, as means over the periods up to the next window."""
    earned = stored.earned(stored.weights)
    # About the window's mean for both forecasts, so that the loss judges the variance alone.
    squares = np.square(stored.weights @ (stored.following - stored.window.history.mean(axis=0)).T).mean(axis=1)
    columns = {
        "forecast": stored.expected,
        "validated": stored.columns["validated_return"],
        "earned": earned.mean(axis=1),
        "risk": stored.risk,
        "squares": squares,
        "variance": stored.volatility**2,
    }
    variances = np.square([stored.volatility, stored.sample_volatility])
    variances[:, (variances < _NO_VARIANCE).any(axis=0)] = np.nan
    columns["qlike"], columns["qlike_sample"] = np.log(variances) + squares / variances
    return columns


def _information(stored: StoredWindow, label: str) -> float:
    """Give the rank correlation, across assets, of an entrant's expected returns and those that followed."""
    problem = stored.problem(label)
    forecast = problem.estimator.forecast.mean if problem.own_mean is None else problem.own_mean
    return rank_correlation(forecast, (1 + stored.following).prod(axis=0))


def outcomes(scope: Scope) -> dict[Series, pd.DataFrame]:
    """Give each series a row per window, of means over each front and then over the seeds."""
    jobs, means = [], []
    for date in scope.dates:
        stored = StoredWindow.of(scope.results, date)
        columns, starts = _portfolios(stored), [span.start for span in stored.spans.values()]
        values = np.column_stack(list(columns.values()))
        totals, counts = (
            np.add.reduceat(part, starts, dtype=float) for part in (np.nan_to_num(values), ~np.isnan(values))
        )
        jobs += [(job.algorithm, job.mode, date) for job in stored.spans]
        by_label = {label: _information(stored, label) for label in {job.algorithm for job in stored.spans}}
        information = [by_label[job.algorithm] for job in stored.spans]
        means.append(np.column_stack([totals / np.where(counts > 0, counts, np.nan), information]))
    by_job = pd.DataFrame(np.vstack(means), pd.MultiIndex.from_tuples(jobs), [*columns, "information"])
    return {Series(*keys): rows for keys, rows in by_job.groupby(level=[0, 1, 2]).mean().groupby(level=[0, 1])}


def along_the_front(scope: Scope) -> dict[Series, pd.DataFrame]:
    """Give each series' mean risk and returns, at even steps from its fronts' least risk to their most."""
    found: dict[Series, list[np.ndarray]] = {}
    for date in scope.dates:
        stored = StoredWindow.of(scope.results, date)
        columns = _portfolios(stored)
        values = np.column_stack([columns[key] for key in ("risk", *RETURNS)])
        for job in stored.spans:
            found.setdefault(Series(job.algorithm, job.mode), []).append(values[stored.evenly_along(job)])
    return {series: pd.DataFrame(np.mean(found[series], axis=0), columns=["risk", *RETURNS]) for series in scope.series}


def _row(series: Series, windows: pd.DataFrame, per_year: int) -> Row:
    row = Row({**series._asdict(), "windows": len(windows)})
    row.values |= {f"{key}_return": windows[key].mean() * per_year for key in RETURNS}
    windows = windows.droplevel([0, 1])
    for key in ("forecast", "validated"):
        gaps = 100 * per_year * (windows[key] - windows["earned"])
        row.add_test(Evidence(gaps, newey_west, interval_keys(f"{key}_gap")))
    row.add_test(Evidence(windows["information"].dropna(), newey_west, interval_keys(_INFORMATION)))
    variance = windows["variance"].mean()
    row.values["volatility_ratio"] = (windows["squares"].mean() / variance) ** 0.5 if variance > _NO_VARIANCE else None
    losses = windows[["qlike", "qlike_sample"]].dropna()
    row.values |= losses.mean().to_dict()
    keys = interval_keys("qlike_difference", "qlike") | {"p_value": "p_value"}
    row.add_test(Evidence(losses["qlike"] - losses["qlike_sample"], partial(newey_west, scale=1.0), keys))
    return row


def forecast_table(scope: Scope, level: float) -> Table:
    found = outcomes(scope)
    rows = [_row(series, found[series], scope.results.periods_per_year) for series in scope.series]
    columns = [
        ALGORITHM,
        MODE,
        *(Column(f"{key}_return", key.capitalize(), PERCENT) for key in RETURNS),
        Column("forecast_gap", "Forecast gap", SIGNED),
        Column("forecast_gap_low", "95% interval", SIGNED, "forecast_gap_high"),
        Column("validated_gap", "Validated gap", SIGNED),
        Column("validated_gap_low", "95% interval", SIGNED, "validated_gap_high"),
        Column(_INFORMATION, "Rank correlation", RATIO),
        Column(f"{_INFORMATION}_low", "95% interval", RATIO, f"{_INFORMATION}_high"),
        Column("volatility_ratio", "Volatility ratio", RATIO),
        Column("qlike_difference", "QLIKE", NUMBER),
        P_HOLM,
    ]
    notes = [
        "Mean returns a year over each front, before costs. A gap is that figure less what was earned, in points. "
        "Rank correlation is that of the assets' forecast and earned returns. Volatility ratio is realised over "
        "forecast."
    ]
    if all(pd.isna(row.values["validated_return"]) for row in rows):
        columns = [column for column in columns if not column.key.startswith("validated")]
        notes.append("For validated returns, run with estimation.folds: 10.")
    if all(abs(row.values["qlike_difference"]) < 1e-9 for row in rows):  # all use the sample estimate
        columns = columns[:-2]
    else:
        notes[0] += (
            " QLIKE is the loss of the variance forecast less that of the sample estimate for the same portfolios: "
            f"below 0 is better; * p < {level:g} by window, after Holm's correction."
        )
    if scope.results.measure.has_level:
        tails = tail_outcomes(scope)
        for series, row in zip(scope.series, rows, strict=True):
            row.values |= tails[series]
        columns += TAIL_COLUMNS
        notes.append(tail_note(scope))
    table = Table("forecasts", "Forecasts against what followed", columns, rows, notes, unshown=[WINDOWS, P, P_HOLM])
    return table.judged(partial(adjust_by_holm, level=level, marked="qlike_difference"))
