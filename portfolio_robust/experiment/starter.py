"""Settings that suit a data set, for `init` and `frontier`."""

import logging
import os
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from portfolio_robust.errors import ConfigError, DataError, listing
from portfolio_robust.experiment.config import Config
from portfolio_robust.experiment.config_file import load_config
from portfolio_robust.experiment.loadings import tabulated
from portfolio_robust.experiment.plan import LARGE_UNIVERSE
from portfolio_robust.model.choices import FEWEST_PER_FOLD, Estimation
from portfolio_robust.model.constraints import Constraints
from portfolio_robust.returns.account import setting
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.frequencies import FREQUENCIES
from portfolio_robust.returns.options import BUILTIN, DataSettings
from portfolio_robust.returns.schedule import WindowSettings
from portfolio_robust.returns.windows import iso
from portfolio_robust.settings import KeyPath
from portfolio_robust.trading.settings import RULES_WITH_SETTING, STEPS_IN_HORIZON, TradingSettings

_USUAL_FOLDS = 10
_OPTIONS_OF_MEAN = {"mean_column": "column", "mean_unit": "unit", "information_coefficient": "information_coefficient"}
_GAP_REMEDY = f"Set {setting('fill_gaps')} for holidays and halts, or change the window, the dates or the assets."

log = logging.getLogger(__name__)


def _for_universe(fewest: int, most: int) -> dict[str, Any]:
    """Constraints and operators for windows of `fewest` to `most` assets."""
    is_large = most >= LARGE_UNIVERSE
    constraints = Constraints(max_assets=10, min_weight=0.02) if is_large else Constraints(max_assets=min(6, most))
    alone = {"min_assets": 1, "max_weight": 1.0} if fewest < 2 else {}
    if alone:
        log.warning("a window has one asset only, so min_assets is 1 and max_weight 100% unless you set them.")
    return {
        "constraints": constraints.model_dump(include={"min_assets", "max_assets", "min_weight", "max_weight"}) | alone,
        "operators": "sparse" if is_large else "paper",
    }


def _taken_from(config: Config) -> dict[str, Any]:
    """What `frontier` takes from a config beside its data: the mandate, as far as the config spells it out."""
    taken = config.model_dump(exclude_unset=True, include={"constraints", "estimation", "risk", "risk_level"})
    if taken:
        log.info("From the config: %s. The window, the search and the rule come from the options.", listing(taken))
    return taken


def _from_here(value: Any) -> Any:
    file = str(value).rpartition(":")[0] if ".py:" in str(value) else str(value)
    return str(Path.cwd() / value) if isinstance(value, str) and os.path.isfile(file) else value  # noqa: PTH113


def trading_in(source: Path | None, dataset: Dataset) -> TradingSettings | None:
    """Give the `trading` section of the config that `frontier` was given, with its defaults filled in."""
    config = source and load_config(source)
    return config.trading_of(None, dataset) if config else None


def frontier_config(dataset: Dataset, options: dict[str, Any], source: Path | None = None) -> Config:
    """From the options of `frontier`. Those that are None come from the config at `source`, or suit the data."""
    given = {key: value for key, value in options.items() if value is not None}
    of_mean = {own: given.pop(key) for key, own in _OPTIONS_OF_MEAN.items() if key in given}
    sections = dict.fromkeys((key for key in Constraints.model_fields if key != "assets"), "constraints")
    sections |= dict.fromkeys(("rule", *RULES_WITH_SETTING), "backtest")
    sections |= dict.fromkeys(Estimation.model_fields, "estimation")
    paths: dict[str, KeyPath] = {key: (section, key) for key, section in sections.items()}
    paths |= {"window": ("window", "size"), "algorithm": ("algorithms",), "mode": ("modes",)}
    places = {paths.get(key, (key,)): "--" + key.replace("_", "-") for key in [*options, *sections]}
    from_config = _taken_from(load_config(source)) if source else {}
    if source:  # a file that an option names is relative to the working directory, not to the config
        given |= {key: _from_here(given[key]) for key in ("algorithm", "mean", "covariance") if key in given}
    if of_mean:
        if not isinstance(given.get("mean"), str | os.PathLike):
            raise ConfigError("--mean-column, --mean-unit and --information-coefficient need a file. Give --mean FILE.")
        given["mean"] = {"path": os.fspath(given["mean"])} | of_mean
    chosen = {key: dict(own) if isinstance(own, dict) else own for key, own in from_config.items()}
    for key, value in given.items():
        *section, last = paths.get(key, (key,))
        if isinstance(value, Constraints):
            value = dict(value) | value.given  # its defaults hold too, and not those that suit the data
        (chosen.setdefault(str(section[0]), {}) if section else chosen)[str(last)] = value

    usual_size = max(min(FREQUENCIES[dataset.frequency].window[0], len(dataset.returns)), 2)
    size = WindowSettings.parse(chosen.setdefault("window", {"size": usual_size}), {("size",): "--window"}).size
    n_assets = int(dataset.takes_part([len(dataset.returns)], size).sum())
    n_all = int(dataset.may_be_held[-1].sum())
    if n_assets == 1 < n_all and chosen.get("constraints", {}).get("max_weight") is None:
        raise DataError(f"only one of the {n_all} assets has all of the last {size} periods. {_GAP_REMEDY}")
    if 0 < 2 * n_assets < n_all:
        log.warning("only %d of the %d assets have all of the last %d periods. %s", n_assets, n_all, size, _GAP_REMEDY)
    folds = min(_USUAL_FOLDS, size // FEWEST_PER_FOLD)
    defaults = _for_universe(n_assets or 2, n_assets or 2) | {
        "data": {"path": "given", "benchmark": None if dataset.benchmark is None else dataset.benchmark.name},
        "algorithms": "gde3",  # of the four searches, it covers the range of risk best in timestamped mode
        "modes": "timestamped",
        "seeds": 10,
        "estimation": {"folds": folds * (folds > 1)},
    }
    if "constraints" in from_config:  # what a config leaves out has the config's defaults, as in `run`
        del defaults["constraints"]
    merged = {key: own | chosen[key] for key, own in defaults.items() if isinstance(own, dict) and key in chosen}
    if "mean" in (estimation := merged.get("estimation", {})):
        has_own_mean = Estimation.parse({"mean": estimation["mean"]}, {(): "--mean"}).has_own_mean
        estimation |= {"folds": 0} if has_own_mean else {}  # they cannot validate it, which the headline says
    config = Config.parse(defaults | chosen | merged, places)
    home = source.parent if source else Path()
    config = config.loaded(home, dataset)
    return (
        tabulated(config, dataset, home, [len(dataset.returns)])
        if n_assets and size <= len(dataset.returns)
        else config
    )


def _usable_span(dataset: Dataset, usual_size: int) -> tuple[int, int, int, np.ndarray]:
    """A window size, the first and last row of the longest span of usable windows, and their numbers of assets."""
    returns = dataset.returns
    for needed in range(min(2, returns.shape[1]), 0, -1):
        size = min(usual_size, int((returns.count(axis=1) >= needed).sum()) * 2 // 3)
        while size >= 2:
            counts = dataset.takes_part(range(size, len(returns)), size).sum(axis=1)
            edges = np.flatnonzero(np.diff(np.r_[False, counts >= needed, False]))
            if len(edges):
                first, stop = edges.reshape(-1, 2)[np.diff(edges)[::2].argmax()]
                return size, int(first), int(stop) + size - 1, counts[first:stop]
            size //= 2
    raise DataError(
        f"the data have {len(returns)} period(s), too few for a window and a test. Export a longer history."
    )


def _flow(value: Any) -> str:
    text = yaml.safe_dump([value], default_flow_style=True, allow_unicode=True, sort_keys=False, width=10**9)
    return text.strip()[1:-1]


def _relative(path: str, folder: Path) -> str:
    if path.startswith(BUILTIN) or Path(path).is_absolute():
        return path
    try:
        return Path(os.path.relpath(Path(path).resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another of Windows' drives
        return Path(path).resolve().as_posix()


def starter_config(settings: DataSettings, dataset: Dataset, folder: Path) -> str:
    """The text of a config for these data, to be saved in `folder`."""
    returns = dataset.returns
    size, first, last, counts = _usable_span(dataset, FREQUENCIES[dataset.frequency].window[0])
    suited = _for_universe(int(counts.min()), int(counts.max()))
    data = settings.model_dump(mode="json", exclude_none=True, exclude={"path"}) | {"frequency": dataset.frequency}
    if 2 * (last + 1 - first) < len(returns) or 2 * size < min(
        FREQUENCIES[dataset.frequency].window[0], len(returns) // 2
    ):
        log.warning(
            "gaps leave %s to %s, of %s to %s, and a window of %d. %s",
            *map(iso, returns.index[[first, last, 0, -1]]),
            size,
            _GAP_REMEDY,
        )
    elif 2 * counts.max() < (n_candidates := dataset.may_be_held.sum(axis=1).max()):
        log.warning("no window has more than %d of the %d assets. %s", counts.max(), n_candidates, _GAP_REMEDY)
    data |= dataset.chosen
    if isinstance(settings.risk_free, str) and os.path.isfile(settings.risk_free):  # noqa: PTH113
        data["risk_free"] = _relative(settings.risk_free, folder)
    if settings.universe:
        universe = settings.universe.model_dump(exclude_none=True) | {"path": _relative(settings.universe.path, folder)}
        data["universe"] = universe if len(universe) > 1 else universe["path"]
    data |= {"start": iso(returns.index[first])} if first else {}
    data |= {"end": iso(returns.index[last])} if last < len(returns) - 1 else {}
    summaries = {str(Path(account.source)): f"  # {account.summary}" for account in dataset.accounts}
    step = FREQUENCIES[dataset.frequency].window[1]
    files = []
    for file in settings.path:
        path, own = _relative(file.path, folder), file.model_dump(mode="json", exclude_none=True, exclude={"path"})
        files.append(f"    - {_flow({'path': path} | own if own else path)}{summaries.get(str(Path(file.path)), '')}")
    lines = [
        "# Run this with `portfolio-robust run`; add --dry-run to see the cost first.",
        "data:",
        "  path:  # relative to this file; an item may have options of its own: {path: a.csv, name: gold}",
        *files,
        *(f"  {key}: {_flow(value)}" for key, value in data.items()),
        "  # Other keys: start, end, assets, kind (returns or prices), unit (decimal or percent), date_format,",
        "  # and risk_free (a rate, a column or builtin:bills), which cash earns. For stocks: universe (a file of an",
        "  # index's history) and delisting_return (what an asset earns when its prices end, such as -30%).",
        "",
        "# Periods to estimate from, and periods from one window to the next. Add count: 12 for a quick try.",
        "# To rebalance at month ends, set step: month. There are also week, quarter and year.",
        f"window: {_flow({'size': size, 'step': step})}",
        "",
        "# How many assets a portfolio holds, and the limits on the weight of each.",
        f"constraints: {_flow(suited['constraints'])}",
        "",
        "algorithms: [nsga2, markowitz]  # also spea2, smpso, gde3, michaud, or {name: gde3, label: slow, cr: 0.3}",
        "modes: [standard, timestamped]  # also resampled",
        f"operators: {suited['operators']}  # paper, or sparse for few holdings among many assets",
        "population: 200",
        "generations: 300",
        "seeds: 3  # the paper has 20; raising it later computes only the new ones",
        "metrics: {scenarios: 500, worst: 5}",
        "",
        "# Two keys make forecasts hold better, for all entrants or one; `stats --table forecasts` judges them.",
        "# estimation:",
        "#   volatility: filtered  # plan on recent volatility: no more computing, but more turnover",
        "#   folds: 10             # also store cross-validated returns: up to 11 times the computing",
        "",
        "# Defaults for `backtest` and `report`.",
        "backtest: {rule: max_sharpe, cost_bps: 10, risk_free: 0%}  # add lag: 1 to trade a period later",
        "",
        "# Each search above starts afresh, blind to costs. With `trading` it starts from what the last pick has",
        "# drifted to, and plans with costs. The rule of `backtest` then picks during the run, so choose it first.",
        "# trading:",
        f"#   horizon: {STEPS_IN_HORIZON * step}  # the periods that a trade's cost is spread over",
        "#   max_turnover: 25%  # of one rebalance",
        "# For a quick backtest, also set operators: sparse, generations: 30 and metrics: none.",
    ]
    return "\n".join(lines) + "\n"
