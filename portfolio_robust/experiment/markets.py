"""The `markets` of a study: named variants of one config, each perhaps repeated on random subsets of its assets."""

import re
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from portfolio_robust.algorithms.baselines.fixed import Fixed
from portfolio_robust.errors import ConfigError, DataError, listing
from portfolio_robust.experiment.config import Config
from portfolio_robust.experiment.plan import Plan
from portfolio_robust.numerics.stream import seed_from
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.schedule import make_schedule
from portfolio_robust.settings import Count, KeyPath, Section, Whole, explain_at, laid_over
from portfolio_robust.trading.cost_settings import costs_among
from portfolio_robust.trading.settings import KEYS_OF_RULE

MARKETS, DRAW = "markets", "draw"
MOST_DRAWS = 10_000
_SHARED = ("algorithms", "modes", "risk", "risk_level", "metrics", MARKETS)
_FOLDER_NAME = re.compile(r"(?!(?:con|prn|aux|nul|com\d|lpt\d)(?:\.|$))\w(?:[\w .+=-]{0,58}[\w+=])?", re.IGNORECASE)

Places = dict[KeyPath, str]


class Draw(Section):
    """The `draw` section: how many random sets of assets to run, and how many assets each has."""

    count: Annotated[Whole, Field(ge=1, le=MOST_DRAWS)]
    assets: Count


class Market(NamedTuple):
    """One market of a study: its config, and how many random subsets of its assets it is run on."""

    config: Config
    draw: Draw | None = None

    @property
    def n_draws(self) -> int | None:
        return None if self.draw is None else self.draw.count


def folder_names(market: str, n_draws: int | None) -> list[str]:
    """Give the names of a market's results folders."""
    return [market] if n_draws is None else [f"{market}-{number}" for number in range(1, n_draws + 1)]


def check_market_names(draws: dict[str, int | None], places: Places) -> None:
    """Refuse names that would not give each market and draw a folder of its own, on any system."""
    owners: dict[str, str] = {}
    for market, n_draws in draws.items():
        if not _FOLDER_NAME.fullmatch(market):
            advice = "a market's name is that of its folder. Use up to 60 letters, digits, spaces and . + = - _"
            raise ConfigError(
                explain_at((MARKETS, market), f"{advice}, and begin and end with a letter or digit.", places)
            )
        for name in dict.fromkeys([market, *folder_names(market, n_draws)]):
            if (owner := owners.setdefault(name.casefold(), market)) != market:
                message = f"{name} would share a folder with {owner}. Rename one."
                raise ConfigError(explain_at((MARKETS, market), message, places))


def _plain(settings: dict[str, Any]) -> dict[str, Any]:
    """Give the sections as mappings, so that they can be laid over each other."""
    plain = {key: value.given if isinstance(value, Section) else value for key, value in settings.items()}
    if not isinstance(plain.get("data"), dict | None):
        plain["data"] = {"path": plain["data"]}
    return plain


def _merged(shared: dict[str, Any], overlay: dict[str, Any]) -> dict[str, Any]:
    """Lay a market's keys over the rest. Any key of the rule replaces the whole rule, as the options do."""
    sections = Config.model_fields.keys() - {"trading"}  # an empty one changes nothing, but `trading: {}` does
    overlay = {key: value for key, value in overlay.items() if not (key in sections and value == {})}
    rules = [settings.get("backtest") for settings in (shared, overlay)]
    if isinstance(rules[0], dict) and isinstance(rules[1], dict) and KEYS_OF_RULE & set(rules[1]):
        shared = shared | {"backtest": {key: value for key, value in rules[0].items() if key not in KEYS_OF_RULE}}
    return laid_over(shared, overlay) if overlay else shared


def _market(name: str, shared: dict[str, Any], given: Any, places: Places) -> Market:
    if not isinstance(given, dict | None):
        message = "expected 'key: value' pairs here, as in {data: {path: stocks.csv}}."
        raise ConfigError(explain_at((MARKETS, name), message, places))
    keys = _plain(given or {})
    if refused := [key for key in keys if key in _SHARED]:
        message = "all markets share this key, so that they can be pooled. Set it at the top level."
        raise ConfigError(explain_at((MARKETS, name, refused[0]), message, places))
    market_places = places | {path[2:]: place for path, place in places.items() if path[:2] == (MARKETS, name)}
    try:
        draw = _Drawn.parse({DRAW: keys.pop(DRAW, None)}, market_places).draw
        return Market(Config.parse(_merged(shared, keys), market_places), draw)
    except ConfigError as error:
        raise ConfigError(f"{MARKETS}.{name}: {error}") from None


class _Drawn(Section):
    draw: Draw | None


def parse_markets(settings: dict[str, Any], places: Places) -> dict[str, Market]:
    """Give the markets of a study's config, by name."""
    shared = _plain(settings)
    given = shared.pop(MARKETS)
    if not isinstance(given, dict) or not given:
        message = "give each market a name and its own keys, as in {stocks: {data: {path: stocks.csv}}}."
        raise ConfigError(explain_at((MARKETS,), message, places))
    markets = {str(name): _market(str(name), shared, keys, places) for name, keys in given.items()}
    check_market_names({name: market.n_draws for name, market in markets.items()}, places)
    for name, market in markets.items():
        if market.config.objectives_in_common != next(iter(markets.values())).config.objectives_in_common:
            message = (
                "all markets share the objectives, so that they can be pooled. Change only `loadings` and `default`."
            )
            raise ConfigError(explain_at((MARKETS, name, "objectives"), message, places))
    instances = [name for name, market in markets.items() if market.config.data.moments]
    if 0 < len(instances) < len(markets):
        message = "an instance cannot be pooled with markets that have returns. Give each kind a study of its own."
        raise ConfigError(explain_at((MARKETS, instances[0]), message, places))
    for name in (name for name in instances if markets[name].draw):
        message = "an instance has no draws. For some of its assets, add a market with data.assets."
        raise ConfigError(explain_at((MARKETS, name, DRAW), message, places))
    return markets


class Urn:
    """The assets that a market's draws are taken from: those that its first window may hold.

    Later data play no part, so a draw has no hindsight.
    """

    def __init__(self, market: str, config: Config, dataset: Dataset, size: int) -> None:
        self._market = market
        self._config = config
        self._dataset = dataset
        self.size = size
        first_end = make_schedule(dataset, config.window).ends[0]
        self.assets: list[str] = dataset.returns.columns[
            dataset.takes_part([first_end], config.window.size)[0]
        ].tolist()
        mandates = [config.constraints, *(config.of(entrant).constraints for entrant in config.algorithms)]
        self._required = {name for limits in mandates for name, asset in limits.assets.items() if asset.required}
        for entrant in (each for each in config.algorithms if isinstance(each, Fixed) and not each.is_the_index):
            raise ConfigError(
                f"draw: a draw lacks some of the fixed weights of {entrant.label}. Remove one of the two."
            )
        if size >= len(self.assets):
            raise DataError(
                f"draw.assets: a draw takes {size:,} of the assets that have the whole first window, and there are "
                f"{len(self.assets):,}. Lower it, or set a later data.start."
            )
        if size < len(self._required):
            raise ConfigError(
                f"draw.assets: every draw needs the required {listing(sorted(self._required))}. Raise it."
            )

    def plan(self, number: int) -> Plan:
        """Give the plan of a draw. Each asset has its own lot, so the order of the data's columns does not matter."""
        lots = {name: (name not in self._required, seed_from(DRAW, self._market, number, name)) for name in self.assets}
        drawn = set(sorted(self.assets, key=lots.__getitem__)[: self.size])
        assets = tuple(name for name in self.assets if name in drawn)
        config = self._config
        data = config.data.model_copy(update={"assets": assets})
        backtest = config.backtest.model_copy(update={"cost_bps": costs_among(config.backtest.cost_bps, assets)})
        return Plan(config.model_copy(update={"data": data, "backtest": backtest}), self._dataset.among(assets))
