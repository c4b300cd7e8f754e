"""Opening a folder that may be a study's, and going through its markets one at a time."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from portfolio_robust.analysis.pooling.tables import PooledTable
from portfolio_robust.analysis.scope import NoWindows, Scope
from portfolio_robust.analysis.table import Document, Table
from portfolio_robust.digest import Digest
from portfolio_robust.errors import FolderError, InputError, counted, listing, suggestion
from portfolio_robust.experiment.markets import MARKETS, folder_names
from portfolio_robust.experiment.storage.files import batch_names
from portfolio_robust.experiment.storage.manifest import STUDY
from portfolio_robust.experiment.storage.results import Results
from portfolio_robust.experiment.storage.schema import METRICS
from portfolio_robust.experiment.storage.study_folder import Draws, is_study, market_folder, read_draws

_UNFINISHED = "Left out, as not every entrant has results there yet"
_OUTSIDE = "Left out, having no window in that period"


class _Pool:
    """Takes documents, and gives the mean of each table over them."""

    def __init__(self) -> None:
        self.count = 0
        self._tables: dict[str, PooledTable] = {}

    def add(self, tables: list[Table]) -> None:
        self.count += 1
        for table in tables:
            self._tables.setdefault(table.key, PooledTable(table)).add(table)

    def tables(self) -> list[Table]:
        return [pooled.table() for pooled in self._tables.values()]

    def partial_parts(self) -> Iterator[tuple[str, str]]:
        return ((key, part) for key, table in self._tables.items() for part in table.partial_parts(self.count))


class MarketTables(NamedTuple):
    """One market's tables, as the mean over its draws."""

    name: str
    n_draws: int  # 1 if it has none
    document: Document


@dataclass(frozen=True)
class Study:
    """A study's folder, narrowed to some markets, dates and entrants. Its markets are opened one at a time."""

    folder: Path
    draws: Draws
    start: str | None = None
    end: str | None = None
    only: Collection[str] = ()

    @property
    def own_paths(self) -> list[Path]:
        """What no export may be written over or into."""
        return [self.folder / STUDY, self.folder / MARKETS]

    def _open(self, name: str) -> Scope | None:
        """Open a market or draw, unless one of its entrants has no result for the first window yet."""
        folder = market_folder(self.folder, name)
        if not batch_names(folder / METRICS):
            return None
        scope = Scope(Results(folder), self.start, self.end, self.only)
        planned = {(job.algorithm, job.mode) for job in scope.results.plan.jobs}
        begun = {series for series, jobs in scope.jobs.items() if jobs["date"].iloc[0] == scope.planned_dates[0]}
        return scope if planned <= begun else None

    def _documents(
        self, market: str, analyse: Callable[[str, Scope], Document], left_out: dict[str, list[str]]
    ) -> Iterator[tuple[str, Document]]:
        for name in folder_names(market, self.draws[market]):
            try:
                if (scope := self._open(name)) is None:
                    left_out[_UNFINISHED].append(name)
                    continue
                yield name, analyse(name, scope)
                scope.results.forget()
            except NoWindows:
                left_out[_OUTSIDE].append(name)
            except InputError as error:
                raise type(error)(f"market {name}: {error}") from None

    def pooled(self, analyse: Callable[[str, Scope], Document]) -> tuple[Document, list[MarketTables]]:
        """Give the mean of the markets' documents, and each market's own. Draws share their market's weight."""
        whole, digest = _Pool(), Digest()
        by_market: list[MarketTables] = []
        left_out: dict[str, list[str]] = {_UNFINISHED: [], _OUTSIDE: []}
        partial: dict[tuple[str, str], None] = {}
        for market in self.draws:
            pool = _Pool()
            for name, document in self._documents(market, analyse, left_out):
                pool.add(document.tables)
                digest.add(market, name, document.notes)
            if pool.count:
                by_market.append(MarketTables(market, pool.count, Document([], pool.tables())))
                whole.add(by_market[-1].document.tables)
                partial |= dict.fromkeys(pool.partial_parts())
        omissions = [f"{why}: {listing(names)}." for why, names in left_out.items() if names]
        if not by_market:
            remedy = "Widen --from and --to." if left_out[_OUTSIDE] else "Wait for `run`, or start it again."
            raise FolderError(f"{self.folder} has no market to pool. {' '.join(omissions)} {remedy}")
        partial |= dict.fromkeys(whole.partial_parts())
        tables = whole.tables()
        for table in tables:
            if parts := [part for key, part in partial if key == table.key]:
                table.notes = [*table.notes, f"Means are over the markets and draws that have them: {listing(parts)}."]
        return Document([self._headline(by_market), *omissions, *digest.notes()], tables), by_market

    def _headline(self, by_market: list[MarketTables]) -> str:
        names = (f"{name} ({counted(n, 'draw')})" if self.draws[name] else name for name, n, _ in by_market)
        return (
            f"Pooled over {listing(names, most=12)}. A figure is the mean over markets, whose draws share its weight. "
            "Errors allow for the dates that they share. Ahead is the share in which an entrant beat its baseline."
        )


def open_folder(
    folder: Path, market: str | None, start: str | None, end: str | None, only: Collection[str]
) -> Scope | Study:
    """Open an ordinary results folder, or a study, or one `market` or draw of a study."""
    if not is_study(folder):
        if market is not None:
            raise InputError(f"--market: {folder} is not a study, and has no markets. Leave it out.")
        return Scope(Results(folder), start, end, only)
    draws = read_draws(folder)
    if market is None or draws.get(market):
        return Study(folder, {name: n for name, n in draws.items() if market in (None, name)}, start, end, only)
    names = [name for each, count in draws.items() for name in folder_names(each, count)]
    if market not in names:
        raise InputError(f"--market: the study has no '{market}'. {suggestion(market, [*draws, *names])}")
    return Scope(Results(market_folder(folder, market)), start, end, only)
