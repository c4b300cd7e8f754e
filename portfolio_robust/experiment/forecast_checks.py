"""Checks of the user's own estimates before any work: that they exist, are in the right unit, and are forecasts."""

import logging
from collections.abc import Sequence

import numpy as np
import pandas as pd

from portfolio_robust.algorithms.entrant import Entrant
from portfolio_robust.errors import DataError, InfeasibleError, listing
from portfolio_robust.experiment.config import Config
from portfolio_robust.metrics.measures import rank_correlation
from portfolio_robust.model.choices import STANDARD
from portfolio_robust.model.limits.region import make_region
from portfolio_robust.model.own_estimates import FOR, Computed, Dated, Source, own_mean
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.frequencies import FREQUENCIES
from portfolio_robust.returns.schedule import Schedule
from portfolio_robust.returns.windows import Window, iso

_MOST_CALLS = 24  # of a user's function, before the run
_BEST_CREDIBLE = 0.1  # of a rank correlation, three standard errors below its mean
_STALE_PERIODS = 3

log = logging.getLogger(__name__)


def dating_notices(source: Source, windows: Sequence[pd.DataFrame], dating: str) -> tuple[str, str]:
    """Give an example of which row serves which period, and a warning if some rows are stale. Either may be empty."""
    if not isinstance(source, Dated):
        return "", ""
    rows = source.days[[source.row_for(window, dating) for window in windows]]
    ages = np.array([window.index[-1] for window in windows], "datetime64[D]") - rows
    verb = "is for" if dating == FOR else "was known on"
    example = (
        f" Its rows are {source.frequency} returns. The one that {verb} {rows[0]} serves the period "
        f"{windows[0].attrs['date']}, whose window ends on {iso(windows[0].index[-1])}."
    )
    is_stale = ages.astype(int) > _STALE_PERIODS * FREQUENCIES[source.frequency].gaps[1]
    if not is_stale.any():
        return example, ""
    first = windows[int(is_stale.argmax())].attrs["date"]
    return example, (
        f"the forecasts of {source.given} are stale in {is_stale.sum():,} window(s) from {first} on: the latest row is "
        f"up to {ages.max().astype(int):,} days old. Add rows, or set data.end."
    )


def describe_means(source: Source, means: Floats, per_year: int) -> str:
    yearly = per_year * means[~np.isnan(means)]
    return f"{source.given} forecasts {yearly.mean():.1%} a year on average, with a spread of {yearly.std():.1%}."


def _sees_the_future(means: list[Floats], outcomes: list[Floats]) -> float | None:
    """Give the mean rank correlation of forecasts and outcomes, if it is higher than any forecast's can be."""
    correlations = np.array([rank_correlation(*pair) for pair in zip(means, outcomes, strict=True)])
    is_known = ~np.isnan(correlations)
    if not is_known.any():
        return None
    n_free = sum(np.isfinite(mean).sum() - 1 for mean, known in zip(means, is_known, strict=True) if known)
    found = correlations[is_known]
    error = max(n_free**-0.5, found.std() / len(found) ** 0.5)
    is_too_good = found.mean() - 3 * error > _BEST_CREDIBLE or (found.min() > 0.99 and n_free >= 6)
    return float(found.mean()) if is_too_good else None


def _check_unforecast(config: Config, window: Window, is_lacking: np.ndarray) -> None:
    names = window.frame.columns
    try:
        make_region(config.constraints.among(names).without(names[is_lacking]), tuple(names))
    except InfeasibleError as error:
        raise InfeasibleError(
            f"mean: for {window.day}, {listing(names[is_lacking])} have no forecast and cannot be held. Add forecasts, "
            f"or change the {error}"
        ) from None


def _check_mean(config: Config, dataset: Dataset, schedule: Schedule, source: Source, dating: str) -> None:
    ends = schedule.ends
    if isinstance(source, Computed):
        ends = ends[:: -(-len(ends) // _MOST_CALLS)]
    means, outcomes, stretches, dates = [], [], [], []
    lacking: dict[tuple[str, ...], int] = {}
    for end in ends:
        window = dataset.window(end, config.window.size)
        means.append(own_mean(source, window.frame, dataset.periods_per_year, dating))
        outcomes.append(window.outcome)
        stretches.append(np.nansum(dataset.returns.to_numpy()[end : schedule.held(end).stop, window.assets], axis=0))
        dates.append(window.frame.iloc[:, :0])
        if names := tuple(window.frame.columns[np.isnan(means[-1])]):
            if names not in lacking:
                _check_unforecast(config, window, np.isnan(means[-1]))
            lacking[names] = lacking.get(names, 0) + 1

    example, staleness = dating_notices(source, dates, dating)
    log.info("%s%s", describe_means(source, np.concatenate(means), dataset.periods_per_year), example)
    if staleness:
        log.warning("%s", staleness)
    if lacking:
        assets = listing(dict.fromkeys(name for names in lacking for name in names))
        share = f"{sum(lacking.values()):,} of {len(ends):,}"
        log.warning("%s has no forecast for %s in %s windows, where they are not held.", source.given, assets, share)
    if correlation := _sees_the_future(means, outcomes) or _sees_the_future(means, stretches):
        log.warning(
            f"{source.given} matches the coming returns too well to be a forecast: their rank correlation is "
            f"{correlation:.2f}, where good signals have under 0.1. Check its dates, and `mean_dates`."
        )


def _check_covariance(config: Config, dataset: Dataset, ends: Sequence[int], entrant: Entrant) -> None:
    size = config.window.size
    counts = dataset.takes_part(ends, size).sum(axis=1)
    shortest = size + (size // -entrant.folds if entrant.folds else 0)
    if shortest <= counts.max():
        raise DataError(
            f"covariance of {entrant.label}: your own needs more periods than assets, and {shortest} periods"
            f"{' without a fold' * bool(entrant.folds)} are too few for {counts.max()}. Raise window.size."
        )
    for end in {ends[0], ends[-1]}:
        config.problem(dataset.window(end, size), entrant.estimation, STANDARD)


def check_own_estimates(config: Config, dataset: Dataset, schedule: Schedule) -> None:
    """Refuse estimates that cannot be used, and log what the user should know about the rest."""
    means = {repr((e.mean_dates, e.mean if isinstance(e.mean, dict) else id(e.mean))): e for e in config.entrants}
    for entrant in means.values():
        if source := entrant.source("mean"):
            _check_mean(config, dataset, schedule, source, entrant.mean_dates)
    for entrant in config.entrants:
        if entrant.has_own_covariance:
            _check_covariance(config, dataset, schedule.ends, entrant)
