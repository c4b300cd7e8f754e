"""Checks of the user's own estimates before any work: that they exist, are in the right unit, and are forecasts."""

import logging
from collections.abc import Collection, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from portfolio_robust.errors import DataError, InfeasibleError, listing
from portfolio_robust.experiment.checks.covariances import own_covariance_fault, riskless_warning
from portfolio_robust.experiment.checks.estimate_sizes import MeanSizes
from portfolio_robust.experiment.checks.foresight import foresight_warning
from portfolio_robust.experiment.config import Config
from portfolio_robust.model.limits.region import make_region
from portfolio_robust.model.moments import own_mean
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.frequencies import FREQUENCIES
from portfolio_robust.returns.inputs.values import FOR, Computed, Dated, Input
from portfolio_robust.returns.schedule import Schedule
from portfolio_robust.returns.windows import Window, iso

_MOST_CALLS = 24  # of a user's function, before the run
_MOST_PAST_ROWS = 120  # of a table, that `frontier` judges it by
_STALE_PERIODS = 3

log = logging.getLogger(__name__)


def dating_notices(source: Input, windows: Sequence[pd.DataFrame], dating: str) -> tuple[str, str]:
    """Give an example of which row serves which period, and a warning if some rows are stale. Either may be empty."""
    if not isinstance(source, Dated) or source.spacing is None:
        return "", ""
    rows = source.days[[source.row_for(window, dating) for window in windows]]
    ages = np.array([window.index[-1] for window in windows], "datetime64[D]") - rows
    noun = "returns" if source.coefficient is None else "scores"
    verb = "is for" if dating == FOR else "was known on"
    example = (
        f" Its rows are {source.spacing.name} {noun}. The one that {verb} {rows[0]} serves the period "
        f"{windows[0].attrs['date']}, whose window ends on {iso(windows[0].index[-1])}."
    )
    is_stale = ages.astype(int) > _STALE_PERIODS * source.spacing.longest_gap
    if not is_stale.any():
        return example, ""
    first = windows[int(is_stale.argmax())].attrs["date"]
    return example, (
        f"the forecasts of {source.name} are stale in {is_stale.sum():,} window(s) from {first} on: the latest row is "
        f"up to {ages.max().astype(int):,} days old. Add rows, or set data.end."
    )


def describe_means(source: Input, means: Floats, per_year: int) -> str:
    yearly = per_year * means[~np.isnan(means)]
    described = f"{source.name} forecasts {yearly.mean():z.1%} a year on average, with a spread of {yearly.std():.1%}."
    if source.coefficient is None:
        return described
    span = source.spacing.word if source.spacing else "period"
    return f"{described} That assumes an information coefficient of {source.coefficient:g} over a {span}."


def _check_unforecast(config: Config, window: Window, is_lacking: np.ndarray) -> None:
    names = window.frame.columns
    try:
        make_region(config.constraints.in_window(window).without(names[is_lacking]), tuple(names))
    except InfeasibleError as error:
        raise InfeasibleError(
            f"mean: for {window.day}, {listing(names[is_lacking])} have no forecast and cannot be held. Add forecasts, "
            f"or change the {error}"
        ) from None


def _refuse(fault: str | None, is_begun: bool) -> None:
    """Raise a fault, if there is one. In a run that has begun it is only a warning, so that the run can finish."""
    if fault and not is_begun:
        raise DataError(fault)
    if fault:
        log.warning("%s", fault)


def _check_mean(
    config: Config, dataset: Dataset, schedule: Schedule, source: Input, dating: str, is_begun: bool
) -> None:
    ends = _some_of(schedule.ends) if isinstance(source, Computed) else schedule.ends
    means, outcomes, stretches, dates = [], [], [], []
    sizes = MeanSizes(source, dataset.returns.index, dataset.periods_per_year)
    lacking: dict[tuple[str, ...], int] = {}
    for end in ends:
        window = dataset.window(end, config.window.size)
        means.append(own_mean(source, window.frame, dataset.periods_per_year, dating, window.rate))
        sizes.add(means[-1], window.history)
        outcomes.append(window.outcome)
        stretches.append(_earned(dataset, schedule.held(end), window))
        dates.append(window.frame.iloc[:, :0])
        if names := tuple(window.frame.columns[np.isnan(means[-1])]):
            if names not in lacking:
                _check_unforecast(config, window, np.isnan(means[-1]))
            lacking[names] = lacking.get(names, 0) + 1
    _refuse(sizes.fault(), is_begun)

    example, staleness = dating_notices(source, dates, dating)
    log.info("%s%s", describe_means(source, np.concatenate(means), dataset.periods_per_year), example)
    if lacking:
        commonest_first = sorted(lacking, key=lambda names: -lacking[names])
        assets = listing(dict.fromkeys(name for names in commonest_first for name in names))
        share = f"{sum(lacking.values()):,} of {len(ends):,}"
        log.warning("%s has no forecast for %s in %s windows, where they are not held.", source.name, assets, share)
    for warning in filter(None, [foresight_warning(source, means, outcomes, stretches), staleness]):
        log.warning("%s", warning)


def _earned(dataset: Dataset, rows: range, window: Window) -> Floats:
    return np.nansum(dataset.returns.to_numpy()[rows.start : rows.stop, window.assets], axis=0)


def _some_of(ends: Sequence[int]) -> Sequence[int]:
    return ends[:: -(-len(ends) // _MOST_CALLS)]


def _check_covariances(config: Config, dataset: Dataset, ends: Sequence[int], begun: Collection[str]) -> None:
    size = config.window.size
    widest = ends[int(dataset.takes_part(ends, size).sum(axis=1).argmax())]
    windows = [dataset.window(end, size) for end in dict.fromkeys([widest, ends[0], ends[len(ends) // 2], ends[-1]])]
    warned: dict[str, list[str]] = {}
    for entrant in config.entrants:
        _refuse(own_covariance_fault(config.of(entrant), entrant, windows), entrant.label in begun)
        if warning := riskless_warning(config.of(entrant), entrant, windows[0]):
            warned.setdefault(warning, []).append(entrant.label)
    for warning, labels in warned.items():
        log.warning("%s: %s", listing(labels), warning)


def check_own_estimates(config: Config, dataset: Dataset, schedule: Schedule, begun: Collection[str] = ()) -> None:
    """Refuse estimates that cannot be used, and log what the user should know. `begun` labels have stored results."""
    # Of the entrants that share a source, the last is checked. New ones go last, so that their faults refuse.
    entrants = sorted(config.entrants, key=lambda entrant: entrant.label not in begun)
    means = {repr((e.mean_dates, id(e.mean), e.constraints)): e for e in entrants}
    for entrant in means.values():
        if source := entrant.source("mean"):
            _check_mean(config.of(entrant), dataset, schedule, source, entrant.mean_dates, entrant.label in begun)
    _check_covariances(config, dataset, schedule.ends, begun)


def _past_foresight(source: Input, dataset: Dataset, size: int, dating: str) -> str | None:
    """Judge a dated table by the latest periods of the data that its rows have served."""
    if not isinstance(source, Dated) or source.spacing is None:
        return None
    dates, days = dataset.returns.index, pd.DatetimeIndex(source.days)
    if dating == FOR:
        first_served = dates.searchsorted(days.to_period(FREQUENCIES[source.spacing.name].code).start_time)
    else:
        first_served = dates.searchsorted(days, "right")
    ends = np.unique(first_served[(first_served >= 2) & (first_served < len(dates))])[-_MOST_PAST_ROWS:].tolist()
    schedule = Schedule(ends, len(dates))
    means, outcomes, stretches = [], [], []
    for end in ends:
        window = dataset.window(end, min(size, end))
        with suppress(DataError):  # such a row has no forecast for these assets
            means.append(own_mean(source, window.frame, dataset.periods_per_year, dating))
            outcomes.append(window.outcome)
            stretches.append(_earned(dataset, schedule.held(end), window))
    return foresight_warning(source, means, outcomes, stretches) if means else None


def check_latest_estimates(config: Config, problem: PortfolioProblem, window: Window, dataset: Dataset) -> None:
    """Check the estimates for the coming period as those of a run are checked."""
    _refuse(own_covariance_fault(config, config.entrants[0], [window]), is_begun=False)
    if riskless := riskless_warning(config, config.entrants[0], window):
        log.warning("%s", riskless)
    source, dating = problem.estimation.source("mean"), problem.estimation.mean_dates
    if source is None or problem.own_mean is None:
        return
    sizes = MeanSizes(source, dataset.returns.index, dataset.periods_per_year)
    sizes.add(problem.own_mean, window.history)
    _refuse(sizes.fault(), is_begun=False)
    staleness = dating_notices(source, [window.frame], dating)[1]
    for warning in filter(None, [_past_foresight(source, dataset, len(window.history), dating), staleness]):
        log.warning("%s", warning)
