"""The strategy that `frontier` follows: from its options, a config, or one of a config's entrants."""

import logging
import os
from pathlib import Path
from typing import Any, NamedTuple

from portfolio_robust.algorithms.baselines.risk_parity import RiskParity
from portfolio_robust.algorithms.entrant import Entrant
from portfolio_robust.errors import ConfigError, DataError, listing, suggestion
from portfolio_robust.experiment.config import OF_SEARCH, Config
from portfolio_robust.experiment.config.file import load_config
from portfolio_robust.experiment.starter import GAP_REMEDY, suited_to_universe
from portfolio_robust.experiment.window_loadings import tabulated
from portfolio_robust.model.choices import FEWEST_PER_FOLD, Estimation
from portfolio_robust.model.constraints import Constraints
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.frequencies import FREQUENCIES
from portfolio_robust.returns.schedule import WindowSettings
from portfolio_robust.settings import KeyPath, fold
from portfolio_robust.trading.settings import KEYS_OF_RULE, STEPS_IN_HORIZON, TradingSettings

_USUAL_FOLDS = 10
_OPTIONS_OF_MEAN = {"mean_column": "column", "mean_unit": "unit", "information_coefficient": "information_coefficient"}
_MANDATE = ("constraints", "estimation", "risk", "risk_level", "objectives")  # what a config gives without --entrant
_SEARCH = ("modes", *OF_SEARCH)
_SECTIONS = (
    dict.fromkeys((key for key in Constraints.model_fields if key != "assets"), "constraints")
    | dict.fromkeys([*sorted(KEYS_OF_RULE), "bounds"], "backtest")
    | dict.fromkeys(Estimation.model_fields, "estimation")
)
_PATHS: dict[str, KeyPath] = {key: (section, key) for key, section in _SECTIONS.items()}  # of options, in a config
_PATHS |= {"window": ("window", "size"), "algorithm": ("algorithms",), "mode": ("modes",)}
# The keys of `trading` that are options too. `--capital` also makes orders, and `--start` is of the data.
OF_TRADING = tuple(key for key in TradingSettings.model_fields if key not in ("capital", "start"))

log = logging.getLogger(__name__)


class Strategy(NamedTuple):
    """How `frontier` is to choose: a config, its terms of trading and the entrant that gives the front."""

    config: Config  # loaded, with one entrant in one mode
    trading: TradingSettings  # for the options to override
    is_backtested: bool  # whether it is an entrant of a config, as against put together from options
    capital: float | None  # the config's, for costs where no option or book gives the portfolio's worth

    @property
    def entrant(self) -> Entrant:
        return self.config.entrants[0]


def flag(key: str) -> str:
    return "--bound" if key == "bounds" else "--" + key.replace("_", "-")


def _find_entrant(config: Config, wanted: str, mode: str | None) -> tuple[Entrant, str]:
    """Find the entrant of this label and its mode, which may follow the label as in `gde3/standard`."""
    entrants = {entrant.label: entrant for entrant in config.entrants}
    if wanted not in entrants and wanted.rpartition("/")[0] in entrants and mode is None:
        wanted, _, mode = wanted.rpartition("/")
    if wanted not in entrants:
        raise ConfigError(f"--entrant: the config has no '{wanted}'. {suggestion(wanted, entrants)}")
    modes = entrants[wanted].modes
    if mode is None and len(modes) > 1:
        raise ConfigError(f"--entrant: {wanted} runs in the modes {listing(modes)}. Choose one with --mode.")
    return entrants[wanted], mode or modes[0]


def _settings_of_entrant(config: Config, entrant: Entrant, mode: str) -> dict[str, Any]:
    """Give the plain settings of a config with this entrant alone, and with all that it can share at the top level."""
    settings = config.of(entrant).resolved()
    entry = entrant.model_dump(mode="json", exclude={"constraints", "backtest"})
    settings |= {key: entry.pop(key) for key in (*_SEARCH, "trading")}
    settings["estimation"] = {key: entry.pop(key) for key in Estimation.model_fields}
    settings["constraints"] = config.of(entrant).constraints.given
    del settings["data"]
    return settings | {"algorithms": [entry], "modes": mode}


def _not_taken(config: Config, given: dict[str, Any]) -> list[str]:
    """Name what a config sets for its backtest, that neither its mandate nor the options give."""
    stated = config.model_fields_set
    left = []
    if "algorithms" in stated:
        for entry in config.algorithms:
            settings = sorted(entry.model_fields_set - {"name", "label"})
            left.append(f"the entrant {entry.label}" + (f" with its {listing(settings)}" if settings else ""))
    if "size" in config.window.model_fields_set and "window" not in given:
        left.append("window.size")
    if not KEYS_OF_RULE & set(given):
        keys_of_rule = KEYS_OF_RULE & config.backtest.model_fields_set
        left += [f"backtest.{key}" for key in sorted(keys_of_rule - {"rule"} or keys_of_rule)]
    if config.trading is None:
        costs = ("cost_bps", "impact", "order_fee")
        left += [f"backtest.{key}" for key in costs if getattr(config.backtest, key) and key not in given]
    if config.backtest.risk_free:
        left.append("backtest.risk_free")
    search = {"mode": "modes"} | {key: key for key in (*OF_SEARCH, "seeds")}
    return left + [key for option, key in search.items() if key in stated and option not in given]


def _settings_from(config: Config, label: str | None, given: dict[str, Any]) -> dict[str, Any]:
    """Give what `frontier` takes from a config beside its data, and say what that is. It uses up the option `mode`."""
    if label is None:
        taken = config.model_dump(exclude_unset=True, include=set(_MANDATE))
        if config.backtest.bounds:
            taken["backtest"] = config.backtest.model_dump(include={"bounds"})
        if taken:
            log.info("From the config: %s.", listing("backtest.bounds" if key == "backtest" else key for key in taken))
        if left := _not_taken(config, given):
            log.warning(
                f"not taken from the config: {'; '.join(left)}. For the next step of a strategy as it was "
                f"backtested, add --entrant and its label: {listing(entry.label for entry in config.algorithms)}."
            )
        return taken
    if "algorithm" in given:
        raise ConfigError("--algorithm: --entrant gives the algorithm already. Leave out one of them.")
    entrant, mode = _find_entrant(config, label, given.pop("mode", None))
    changes = [flag(key) for key in given if key in _PATHS or key in Config.model_fields]
    changes += [flag(key) for key in given if key in OF_TRADING]
    if mode not in entrant.modes:
        changes.append("--mode")
    if changes:
        log.warning("with %s, this may not be the step of %s as it was backtested.", listing(changes), entrant.label)
    settings = _settings_of_entrant(config, entrant, mode)
    if KEYS_OF_RULE & set(given):  # any option of the rule replaces the whole rule
        settings["backtest"] = {key: value for key, value in settings["backtest"].items() if key not in KEYS_OF_RULE}
    return settings


def _from_here(value: Any) -> Any:
    """Make the name of a file in the working directory absolute, as a config's own are relative to the config."""
    file = str(value).rpartition(":")[0] if ".py:" in str(value) else str(value)
    return str(Path.cwd() / value) if isinstance(value, str) and os.path.isfile(file) else value  # noqa: PTH113


def _with_options(settings: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    """Lay the options over a config's plain settings."""
    options = dict(options)
    if of_mean := {name: options.pop(key) for key, name in _OPTIONS_OF_MEAN.items() if key in options}:
        if not isinstance(options.get("mean"), str | os.PathLike):
            raise ConfigError("--mean-column, --mean-unit and --information-coefficient need a file. Give --mean FILE.")
        options["mean"] = {"path": os.fspath(options["mean"])} | of_mean
    chosen = {key: dict(value) if isinstance(value, dict) else value for key, value in settings.items()}
    for key, value in options.items():
        *section, last = _PATHS.get(key, (key,))
        if isinstance(value, Constraints):
            value = dict(value) | value.given  # its defaults hold too, and not those that suit the data
        (chosen.setdefault(str(section[0]), {}) if section else chosen)[str(last)] = value
    return chosen


def _count_assets(dataset: Dataset, size: int, has_cap: bool) -> int:
    """Count the assets of the latest window, and say if gaps keep most of them out."""
    n_assets = int(dataset.takes_part([len(dataset.returns)], size).sum())
    n_all = int(dataset.may_be_held[-1].sum())
    if n_assets == 1 < n_all and not has_cap:
        raise DataError(f"only one of the {n_all} assets has all of the last {size} periods. {GAP_REMEDY}")
    if 0 < 2 * n_assets < n_all:
        log.warning("only %d of the %d assets have all of the last %d periods. %s", n_assets, n_all, size, GAP_REMEDY)
    return n_assets


def _holds_most_assets(chosen: dict[str, Any]) -> bool:
    """Tell whether the strategy is of a kind that the usual limits on holdings would rule out."""
    entry = chosen.get("algorithms")
    name = entry.get("name") if isinstance(entry, dict) else entry
    is_parity = isinstance(name, str) and fold(name) in map(fold, ("risk_parity", *RiskParity.aliases))
    return is_parity or chosen.get("constraints", {}).get("max_active_weight") is not None


def _with_defaults(chosen: dict[str, Any], dataset: Dataset, size: int, n_assets: int, has_limits: bool) -> Any:
    """Fill in what suits the data. Limits that a config leaves out have the config's defaults, as in `run`."""
    folds = min(_USUAL_FOLDS, size // FEWEST_PER_FOLD)
    defaults: dict[str, Any] = suited_to_universe(n_assets or 2, n_assets or 2) | {
        "data": {"path": "given", "benchmark": None if dataset.benchmark is None else dataset.benchmark.name},
        "algorithms": "gde3",  # of the four searches, it covers the range of risk best in timestamped mode
        "modes": "timestamped",
        "seeds": 10,
        "estimation": {"folds": folds if folds > 1 else 0},
    }
    if dataset.index_shares is not None:
        defaults["data"]["benchmark_weights"] = "given"
    if _holds_most_assets(chosen):
        defaults["constraints"] |= {"min_assets": 1, "max_assets": n_assets or 2, "min_weight": 0.0}
    if has_limits:
        del defaults["constraints"]
    merged = {key: value | chosen[key] for key, value in defaults.items() if isinstance(value, dict) and key in chosen}
    estimation = merged.get("estimation", {})
    if "mean" in estimation and Estimation.parse({"mean": estimation["mean"]}, {(): "--mean"}).has_own_mean:
        estimation["folds"] = 0  # they cannot validate it, which the headline says
    return defaults | chosen | merged


def _trading(config: Config, stated: Config | None, dataset: Dataset, is_backtested: bool) -> TradingSettings:
    if not is_backtested:
        of_config = stated.trading_of(None, dataset) if stated else None
        return of_config or TradingSettings(horizon=STEPS_IN_HORIZON)
    horizon = STEPS_IN_HORIZON * config.window.mean_held(dataset)
    return config.entrants[0].trading or TradingSettings(horizon=horizon).with_costs_of(config.backtest)


def make_strategy(dataset: Dataset, options: dict[str, Any], source: Path | None) -> Strategy:
    """Read the options of `frontier`. What they leave out comes from the config at `source`, or suits the data."""
    given = dict(options)
    label = given.pop("entrant", None)
    if label is not None and source is None:
        raise ConfigError("--entrant: it names an entrant of a config. Give that config in place of the data files.")
    stated = load_config(source) if source else None
    from_config = _settings_from(stated, label, given) if stated else {}
    given = {key: value for key, value in given.items() if key not in OF_TRADING}
    if source:
        given |= {
            key: _from_here(given[key])
            for key in ("algorithm", "mean", "covariance", "risk", "bootstrap")
            if key in given
        }
    chosen = _with_options(from_config, given)

    usual_size = max(min(FREQUENCIES[dataset.frequency].window[0], len(dataset.returns)), 2)
    size = WindowSettings.parse(chosen.setdefault("window", {"size": usual_size}), {("size",): "--window"}).size
    n_assets = _count_assets(dataset, size, chosen.get("constraints", {}).get("max_weight") is not None)
    places = {_PATHS.get(key, (key,)): flag(key) for key in [*given, *_PATHS]}
    config = Config.parse(_with_defaults(chosen, dataset, size, n_assets, "constraints" in from_config), places)
    home = source.parent if source else Path()
    config = config.loaded(home, dataset)
    if n_assets and size <= len(dataset.returns):
        config = tabulated(config, dataset, home, [len(dataset.returns)])
    if limits := config.entrants[0].limits_in_place:
        config = config.model_copy(update={"constraints": limits})
    trading = _trading(config, stated, dataset, label is not None)
    return Strategy(
        config, trading, label is not None, trading.capital or (stated.backtest.capital if stated else None)
    )
