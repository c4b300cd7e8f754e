"""The commands as functions, with DataFrames in and out. Notices go to the logger `portfolio_robust`."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import wraps
from os import PathLike, fspath
from pathlib import Path
from typing import Any, NamedTuple, ParamSpec, TypeAlias, TypeVar

import pandas as pd
from threadpoolctl import threadpool_limits

from portfolio_robust.analysis import summary
from portfolio_robust.analysis.backtest import tables as backtest_tables
from portfolio_robust.analysis.backtest.holding import run_backtest
from portfolio_robust.analysis.backtest.questions import Questions
from portfolio_robust.analysis.pooling.documents import PooledReturns, pooled_backtest, summarise
from portfolio_robust.analysis.pooling.study import Study, open_folder
from portfolio_robust.analysis.table import Document
from portfolio_robust.errors import ConfigError, RunError, listing
from portfolio_robust.experiment.config.file import find_config, load_config, read_settings
from portfolio_robust.experiment.execution.runner import run_experiment
from portfolio_robust.experiment.markets import Places
from portfolio_robust.experiment.runs import prepare_experiment
from portfolio_robust.experiment.storage.frames import folder_of, linked, temporary_folder
from portfolio_robust.experiment.storage.results import Results
from portfolio_robust.next_portfolio.front import next_front
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.frequencies import DAILY
from portfolio_robust.returns.in_memory import FRAME, TableName
from portfolio_robust.returns.load import load_returns
from portfolio_robust.returns.options import DataSettings
from portfolio_robust.shipped import is_config_name

Location = str | PathLike[str]
Returns: TypeAlias = Location | Sequence[Location | Mapping[str, Any] | pd.DataFrame | pd.Series] | pd.DataFrame
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class BacktestResult(NamedTuple):
    """What `backtest` gives: its tables by key, and each strategy's returns and weights by date."""

    tables: dict[str, pd.DataFrame]
    returns: pd.DataFrame
    weights: pd.DataFrame


def _on_one_thread(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Run the function with one BLAS thread. On small matrices and a busy machine, more take many times as long."""

    @wraps(function)
    def limited(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        with threadpool_limits(1):
            return function(*arguments, **options)

    return limited


def _read(source: Returns, options: Mapping[str, Any], *, bridged: Collection[str] = ()) -> Dataset:
    dataset = load_returns(DataSettings.parse({"path": source, **options}), bridged=bridged)
    dataset.announce()
    return dataset


def _frames(document: Document) -> dict[str, pd.DataFrame]:
    frames = {table.key: table.frame() for table in document.tables}
    for table in document.tables:
        frames[table.key].attrs["notes"] = document.notes + table.notes
    return frames


def read_returns(source: Returns, **options: Any) -> pd.DataFrame:
    """Read a file, a list of files or a DataFrame as decimal returns by date. Options are a config's `data` keys."""
    return _read(source, options).exported()


def run(
    config: Location | Mapping[str, Any],
    out: Location | None = None,
    *,
    returns: pd.DataFrame | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    recompute: bool = False,
) -> pd.DataFrame:
    """Run or resume an experiment in the folder `out`, and return its metrics, a row per job.

    `config` is a mapping, a YAML file or a shipped name. `returns` takes the place of `data.path`.
    The result can go to `stats` and `backtest`. Without `out`, a temporary folder lasts as long as the result does.
    With `recompute`, corrected inputs are taken, and the windows from the first that they touch are computed again.
    """
    if jobs is not None and jobs < 1:
        raise ConfigError(f"jobs: must be at least 1, not {jobs}. Leave it out to use all cores.")
    places: Places = {}
    if isinstance(config, Mapping):
        settings, home = dict(config), Path()
    else:
        path = find_config(Path(config))
        settings, places = read_settings(path)
        home = path.parent
    if returns is not None:
        data = settings.get("data")
        settings["data"] = {**(data if isinstance(data, Mapping) else {}), "path": TableName.of(FRAME, returns)}
    folder = temporary_folder() if out is None else str(Path(out).absolute())
    experiment = prepare_experiment(settings, places, home, Path(folder if out is None else out), recompute=recompute)
    if failures := run_experiment(experiment, jobs, scheduler).failures:
        rest = "" if out is None else f", and the rest are in {out}"
        raise RunError(f"{len(failures)} job(s) failed{rest}: {listing(failures, most=3)}")
    if not experiment.runs[0].market:
        return linked(Results(Path(folder)).metrics, folder)
    by_market = {each.name: Results(each.folder).metrics for each in experiment.runs}
    return linked(pd.concat(by_market, names=["market"]).reset_index("market").reset_index(drop=True), folder)


@_on_one_thread
def stats(
    folder: Location | pd.DataFrame,
    *,
    baseline: str | None = None,
    start: str | None = None,
    end: str | None = None,
    level: float = summary.STATS_LEVEL,
    compare_paper: bool = False,
    only: Sequence[str] = (),
    market: str | None = None,
) -> dict[str, pd.DataFrame]:
    """Give the tables of the `stats` command, by key. Each has its notes in `attrs["notes"]`."""
    opened = open_folder(folder_of(folder), market, start, end, only)
    return _frames(summarise(opened, baseline, level, compare_paper).document())


@_on_one_thread
def backtest(
    folder: Location | pd.DataFrame,
    *,
    baseline: str | None = None,
    start: str | None = None,
    end: str | None = None,
    level: float = backtest_tables.BACKTEST_LEVEL,
    only: Sequence[str] = (),
    market: str | None = None,
    choose: str | None = None,
    trials: int | None = None,
    by: str | None = None,
    classes: Location | pd.DataFrame | pd.Series | Mapping[str, str] | None = None,
    factors: Returns | pd.Series | Mapping[str, Any] | None = None,
    **rule: Any,
) -> BacktestResult:
    """Give the tables, returns and weights of the `backtest` command. `rule` takes a config's `backtest` keys.

    A study is pooled, and has no weights unless `market` names one of its folders.
    """
    opened = open_folder(folder_of(folder), market, start, end, only)
    questions = Questions.read(choose, by, classes, factors, trials)
    if isinstance(opened, Study):
        earned = PooledReturns()
        tables = _frames(pooled_backtest(opened, rule, baseline, level, earned.add, questions))
        return BacktestResult(tables, earned.frame(), pd.DataFrame())
    held = run_backtest(opened, rule, choose, baseline)
    tables = _frames(backtest_tables.backtest_tables(opened, held, baseline, level, questions))
    return BacktestResult(tables, held.returns_frame(), held.weights_frame())


@_on_one_thread
def frontier(returns: Returns, **options: Any) -> pd.DataFrame:
    """Give the front for the coming period, a row per portfolio, with `picked` true for one.

    `returns` may also be the file of a config, and then `entrant` names the strategy whose next step this is.
    Options are those of the `frontier` command, such as `max_weight=0.5` or `target_volatility=0.1`.
    `constraints` takes a whole section, and `holdings` and `prices` also a mapping or a table.
    With holdings or a capital, `attrs["trades"]` has a record for each trade to the pick.
    """
    reading = {key: options.pop(key) for key in DataSettings.model_fields if key in options}
    config = None
    if isinstance(returns, str | PathLike) and is_config_name(fspath(returns)):
        config = find_config(Path(returns))
    if config is None:
        dataset = _read(returns, reading, bridged=[DAILY])
    else:
        stated = load_config(config).data.located(config.parent).model_dump(exclude_none=True)
        dataset = _read(stated.pop("path"), stated | reading)
    found = next_front(dataset, options, config)
    found.portfolios.attrs["notes"] = [*found.notes, *found.trade_notes]
    found.portfolios.attrs["risk_share"] = found.holdings["risk_share"].to_dict()
    if found.trades is not None:
        found.portfolios.attrs["trades"] = found.trades.reset_index().to_dict("records")
    return found.portfolios
