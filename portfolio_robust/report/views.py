"""What the figures draw, gathered from the stored fronts. Risk and return are in percent per period."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.analysis.race.scores import evenly
from portfolio_robust.analysis.scope import Scope, Series
from portfolio_robust.analysis.table import METRIC_TITLES
from portfolio_robust.experiment.storage.fronts import Fronts
from portfolio_robust.metrics.indicators import attainment_surfaces, non_dominated
from portfolio_robust.model.risk.measure import Measure
from portfolio_robust.model.terms import cash_of
from portfolio_robust.numerics.compiled import Floats, Integers
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.frequencies import FREQUENCIES

POINTS_PER_FRONT = 40
MOST_NAMED_ASSETS = 11
_REFERENCE_POINTS = 120
_RISK_BINS = 24
_NO_CASH = 1e-6
_POINT_COLUMNS = ["risk", "expected_return", "realized_risk", "realized_return"]


class RiskAxis(NamedTuple):
    """How a run's risk is titled: per period as it is stored, and in its usual unit."""

    period: str
    stored: str
    usual: str
    annualiser: float

    @classmethod
    def of(cls, measure: Measure, dataset: Dataset) -> "RiskAxis":
        period = FREQUENCIES[dataset.frequency].word
        usual = f"{measure.title} (% {measure.unit(period)})"
        stored = f"{measure.title} (% a {period})" if measure.scales else usual
        return cls(period, stored, usual, measure.annualiser(dataset.periods_per_year))


def largest_holdings(weights: Floats, assets: pd.Index) -> tuple[list[str], Floats]:
    """Give the names and the weights of the assets that are held most, with the rest added up.

    Assets are the last axis of `weights`.
    """
    totals = np.abs(weights).reshape(-1, len(assets)).sum(axis=0)
    if len(assets) <= MOST_NAMED_ASSETS + 1:
        return list(assets), weights
    named = np.sort(np.argsort(-totals, kind="stable")[:MOST_NAMED_ASSETS])
    rest = np.delete(weights, named, axis=-1).sum(axis=-1, keepdims=True)
    return [*assets[named], "all others"], np.concatenate([weights[..., named], rest], axis=-1)


def shown_holdings(weights: Floats, assets: pd.Index) -> tuple[list[str], Floats]:
    """Give the largest holdings, and last the cash if there is any."""
    names, largest = largest_holdings(weights, assets)
    cash = np.where(weights.any(axis=-1), cash_of(weights), 0.0)  # a ruined strategy has no cash either
    if np.abs(cash).max() < _NO_CASH:
        return names, largest
    return [*names, "cash"], np.concatenate([largest, cash[..., None]], axis=-1)


def _percent(values: Any, decimals: int = 3) -> list:
    return (100 * np.asarray(values)).round(decimals).tolist()


def _whole_percents(weights: Floats) -> list:
    """Give `percents[asset][portfolio]`, rounded so that each portfolio keeps its total."""
    return np.diff((100 * weights.T.cumsum(axis=0)).round().astype(int), axis=0, prepend=0).tolist()


def _references(scope: Scope, date: pd.Timestamp, stored: Fronts) -> tuple[str, dict[str, list]]:
    """Give what the reference frontiers are called, and by label their risks and returns."""
    results, curves = scope.results, {}
    if results.measure.is_function:
        for label in scope.labels:
            key = results.problem_key(date, label)
            peers = {other for other, *_ in stored.spans if results.problem_key(date, other) == key}
            rows = np.r_[*(span for job, span in stored.spans.items() if job.algorithm in peers), :0]
            best = np.array(non_dominated(*stored.matrix(_POINT_COLUMNS[:2])[rows].T))
            curves[label] = _percent(best[:, evenly(range(best.shape[1]), _REFERENCE_POINTS)])
        return "best of the stored fronts", curves
    references = {label: results.reference(date, label) for label in scope.labels}
    for label, (frontier, _) in references.items():
        levels = frontier.risk_levels(_REFERENCE_POINTS)
        curves[label] = [_percent(levels), _percent(frontier.best_return(levels))]
    return f"{'exact' if all(is_exact for _, is_exact in references.values()) else 'heuristic'} frontier", curves


def whole_fronts(scope: Scope, date: pd.Timestamp) -> dict[str, Floats]:
    """Give each series' first front as `points[portfolio, objective]`, with risk and return as tables show them."""
    results, columns = scope.results, scope.results.plan.config.objective_columns
    stored = results.fronts(date, ["risk", "expected_return", *columns.values()], has_weights=False)
    scales = [100 * results.annualiser, 100 * results.periods_per_year, *[1] * len(columns)]
    values = stored.matrix(["risk", "expected_return", *columns.values()]) * scales
    fronts = {}
    for series in scope.series:
        if jobs := [job for job in stored.spans if Series(job.algorithm, job.mode) == series]:
            fronts[" ".join(series)] = values[stored.spans[min(jobs)]]
    return fronts


def window_view(scope: Scope, date: pd.Timestamp) -> dict[str, Any]:
    """Give what the page draws of one window, as plain data for JSON.

    That is each series' first front and its attainment over seeds, both thinned, and its reference frontier.
    """
    results = scope.results
    stored, window = results.fronts(date, _POINT_COLUMNS), results.window(date)
    points = stored.matrix(_POINT_COLUMNS)
    reference_name, references = _references(scope, date, stored)

    spans: dict[Series, list[Integers]] = {series: [] for series in scope.series}
    for job, span in sorted(stored.spans.items()):
        shown = stored.edge(job) if results.plan.config.objectives else np.arange(span.start, span.stop)
        spans.setdefault(Series(job.algorithm, job.mode), []).append(shown)
    rows = {series: evenly(by_seed[0], POINTS_PER_FRONT) for series, by_seed in spans.items() if by_seed}
    names, weights = shown_holdings(
        stored.weights[np.concatenate(list(rows.values()))],
        results.returns.columns,
    )
    curves = [
        curve for place, curve in enumerate(references.values()) if curve not in list(references.values())[:place]
    ]
    fronts, first = [], 0
    for series, kept in rows.items():
        surfaces = attainment_surfaces([points[span, :2] for span in spans[series]])
        fronts.append(
            series._asdict()
            | {"reference": curves.index(references[series.algorithm])}
            | dict(zip(_POINT_COLUMNS, _percent(points[kept].T), strict=True))
            | {"weights": _whole_percents(weights[first : first + len(kept)])}
            | {"attained": [_percent(surface[evenly(range(len(surface)), POINTS_PER_FRONT)].T) for surface in surfaces]}
        )
        first += len(kept)
    return {
        "date": window.day,
        "reference_name": reference_name,
        "references": curves,
        "assets": names,
        "fronts": fronts,
    }


def error_by_risk(scope: Scope) -> pd.DataFrame:
    """Give each metric's mean by mode and forecast risk, with the share of the mode's portfolios there.

    A level of risk counts in a window only if every mode reaches it, so all modes are averaged over the same windows.
    """
    edges = np.linspace(scope.metrics["min_risk"].min(), scope.metrics["max_risk"].max(), _RISK_BINS + 1)
    centres = 100 * scope.results.annualiser * (edges[1:] + edges[:-1]) / 2
    modes = sorted(scope.metrics["mode"].unique())
    means, counts = [], []
    for date in scope.dates:
        stored = scope.results.fronts(date, ["risk", *METRIC_TITLES], has_weights=False)
        cells = np.searchsorted(edges[1:-1], stored.columns["risk"])
        for job, span in stored.spans.items():
            cells[span] += modes.index(job.mode) * _RISK_BINS
        sums = np.array([np.bincount(cells, stored.columns[key], len(modes) * _RISK_BINS) for key in METRIC_TITLES])
        counts.append(np.bincount(cells, minlength=len(modes) * _RISK_BINS).reshape(len(modes), -1))
        is_shared = (counts[-1][counts[-1].any(axis=1)] > 0).all(axis=0)
        means.append(sums.T / np.where(is_shared & (counts[-1] > 0), counts[-1], np.nan).reshape(-1, 1))
    index, totals = pd.MultiIndex.from_product([modes, centres], names=["mode", "risk"]), np.sum(counts, axis=0)
    by_window = pd.DataFrame(
        np.vstack(means), index.take(np.tile(np.arange(len(index)), len(means))), list(METRIC_TITLES)
    )
    shares = pd.Series((100 * totals / totals.sum(axis=1, keepdims=True)).ravel(), index)[totals.ravel() > 0]
    return shares.to_frame("share").join(by_window.groupby(["mode", "risk"]).mean())
