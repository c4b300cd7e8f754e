"""From a config's settings to the results folders that `run` fills: one, or one for each market and draw."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from portfolio_robust.digest import Digest, held_back
from portfolio_robust.errors import ConfigError, InputError
from portfolio_robust.experiment.config import Config
from portfolio_robust.experiment.config.cost_keys import with_spreads_of
from portfolio_robust.experiment.markets import MARKETS, Market, Places, Urn, folder_names, parse_markets
from portfolio_robust.experiment.plan import MOST_JOBS, Plan
from portfolio_robust.experiment.storage.manifest import labels_begun
from portfolio_robust.experiment.storage.shared_settings import Shared, shared_settings
from portfolio_robust.experiment.storage.store import Store
from portfolio_robust.experiment.storage.study_folder import (
    Draws,
    check_other_draws,
    check_other_markets,
    extended_draws,
    market_folder,
    opened_study,
)
from portfolio_robust.experiment.window_loadings import tabulated
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.load import load_instance, load_returns
from portfolio_robust.returns.options import DataSettings
from portfolio_robust.returns.schedule import make_schedule

log = logging.getLogger(__name__)


@dataclass
class Run:
    """One results folder. A draw's plan is made whenever it is needed, so that hundreds of them take no memory."""

    folder: Path
    make_store: Callable[[], Store]  # which has been checked against the folder
    n_jobs: int
    n_stored: int = 0  # as far as is known
    market: str = ""  # both are empty outside a study
    name: str = ""


def shares_of_workers(runs: list[Run], n_workers: int) -> Iterator[tuple[Run, int]]:
    """Give each run the number of workers to cut its batches for. The last ones get more, so that none is left idle."""
    n_unfinished = sum(run.n_stored < run.n_jobs for run in runs)
    for run in runs:
        yield run, math.ceil(n_workers / max(n_unfinished, 1))
        n_unfinished -= run.n_stored < run.n_jobs


class Experiment:
    """The runs of one config, all of them checked."""

    def __init__(self, folder: Path, config: Config, runs: list[Run]) -> None:
        self.folder = folder
        self.config = config  # in a study, the first market's
        self.runs = runs

    @property
    def n_jobs(self) -> int:
        return sum(run.n_jobs for run in self.runs)

    def opened(self) -> AbstractContextManager[None]:
        """Lock the folder that the runs share, if there is one, for as long as they are computed."""
        return nullcontext()

    def speaking_of(self, market: str, name: str) -> AbstractContextManager[None]:
        """Tell the user which market the notices and errors within are about."""
        return nullcontext()


class _StudyExperiment(Experiment):
    def __init__(self, folder: Path, config: Config, draws: Draws, recompute: bool) -> None:
        super().__init__(folder, config, [])
        self.recompute = recompute
        self._draws = draws
        self.shared: Shared = {}  # known once the first market is loaded
        self._digests: dict[int, Digest] = {}
        self._heard: set[tuple[str, str]] = set()

    def share(self, settings: Shared) -> None:
        check_other_markets(self.folder, self._draws, settings)
        self.shared = settings

    @contextmanager
    def opened(self) -> Iterator[None]:
        with opened_study(self.folder, self._draws, self.shared), self.summing_up():
            yield

    @contextmanager
    def summing_up(self) -> Iterator[None]:
        """Log each kind of notice once, at the end."""
        self._digests = {logging.INFO: Digest(), logging.WARNING: Digest()}
        try:
            yield
        finally:
            for level, digest in self._digests.items():
                for note in digest.notes(always_named=True):
                    log.log(level, "%s", note)

    @contextmanager
    def speaking_of(self, market: str, name: str) -> Iterator[None]:
        with held_back() as records:
            try:
                yield
            except InputError as error:
                place = market if name == market else f"{market}, draw {name}"
                raise type(error)(f"{MARKETS}.{place}: {error}") from None
            finally:
                news = [record for record in records if (name, record.getMessage()) not in self._heard]
                self._heard |= {(name, record.getMessage()) for record in news}
                for level, digest in self._digests.items():
                    is_warning = level == logging.WARNING
                    digest.add(
                        market, name, [r.getMessage() for r in news if (r.levelno >= logging.WARNING) == is_warning]
                    )


def _loaded(config: Config, home: Path, dataset: Dataset) -> Config:
    config = config.loaded(home, dataset)
    return tabulated(config, dataset, home, make_schedule(dataset, config.window).ends)


def _checked_store(folder: Path, make_plan: Callable[[], Plan], recompute: bool) -> Store:
    store = Store(folder, make_plan(), recompute=recompute)
    store.check()
    return store


def _add_market(
    study: _StudyExperiment, market: str, given: Market, load: Callable[[DataSettings], Dataset], home: Path
) -> None:
    with study.summing_up(), study.speaking_of(market, market):
        dataset = with_spreads_of(given.config, load(given.config.data), home)
        config = _loaded(given.config, home, dataset)
        if not study.shared:
            study.share(shared_settings(given.config, config))
        if given.draw:
            check_other_draws(study.folder, market, given.draw.count, config)
        urn = Urn(market, config, dataset, given.draw.assets) if given.draw else None
        if urn:
            log.info("each draw takes %d of the %d assets that the first window may hold.", urn.size, len(urn.assets))
    with study.summing_up():
        for number, name in enumerate(folder_names(market, given.n_draws), 1):
            folder = market_folder(study.folder, name)
            make_plan = partial(urn.plan, number) if urn else partial(Plan, config, dataset)
            with study.speaking_of(market, name):
                plan = make_plan()
                plan.check(labels_begun(folder))
                store = Store(folder, plan, recompute=study.recompute)
                store.check()
                done = store.survey()[0]
            n_stored = plan.n_jobs - sum(len(plan.remaining(end, done)) for end in plan.ends)
            make_store = partial(_checked_store, folder, make_plan, study.recompute)
            study.runs.append(Run(folder, make_store, plan.n_jobs, n_stored, market, name))
            if study.n_jobs > MOST_JOBS:
                raise ConfigError(
                    f"{MARKETS}: they have over the limit of {MOST_JOBS:,} jobs. Use fewer draws or seeds."
                )


def prepare_experiment(
    settings: dict[str, Any], places: Places, home: Path, out: Path, *, recompute: bool = False
) -> Experiment:
    """Read the data and check everything, before any work. Files are relative to `home`."""

    @cache
    def load(data: DataSettings) -> Dataset:
        dataset = (load_instance if data.moments else load_returns)(data, home)
        dataset.announce()
        return dataset

    if settings.get(MARKETS) is None:
        config = Config.parse({key: value for key, value in settings.items() if key != MARKETS}, places)
        dataset = with_spreads_of(config, load(config.data), home)
        plan = Plan(_loaded(config, home, dataset), dataset)
        plan.check(labels_begun(out))
        store = _checked_store(out, lambda: plan, recompute)
        return Experiment(out, config, [Run(out, lambda: store, plan.n_jobs)])

    markets = parse_markets(settings, places)
    draws = {name: market.n_draws for name, market in markets.items()}
    extended_draws(out, draws)
    study = _StudyExperiment(out, next(iter(markets.values())).config, draws, recompute)
    for name, market in markets.items():
        _add_market(study, name, market, load, home)
    return study
