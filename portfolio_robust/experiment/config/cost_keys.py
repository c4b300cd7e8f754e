"""The keys of costs across a config: the ledger's, and those that each entrant plans with."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from portfolio_robust.errors import ConfigError
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.inputs.forms import has_path
from portfolio_robust.settings import KeyFault, KeyPath, dotted
from portfolio_robust.trading.cost_settings import CostSettings
from portfolio_robust.trading.tariff import with_spreads

if TYPE_CHECKING:
    from portfolio_robust.experiment.config import Config


def cost_sections(config: "Config") -> dict[KeyPath, CostSettings]:
    """Give the ledger's settings and each trading entrant's, by their place in the config."""
    sections: dict[KeyPath, CostSettings] = {("backtest",): config.backtest}
    for entry in config.algorithms:
        if trading := config.trading_of(entry):
            place = ("algorithms", entry.entry) if "trading" in entry.model_fields_set else ()
            sections[*place, "trading"] = trading
    return sections


def _files_of_spreads(config: "Config") -> list[tuple[KeyPath, Any]]:
    spreads = (((*place, "cost_bps"), section.cost_bps) for place, section in cost_sections(config).items())
    return [(place, given) for place, given in spreads if has_path(given)]


def check_cost_keys(config: "Config") -> None:
    for place, section in cost_sections(config).items():
        if section.keys_by_size and section.capital is None:
            raise KeyFault("it depends on the fund's size. Set backtest.capital.", *place, section.keys_by_size[0])
    limits = [key for key in ("max_turnover", "max_participation") if getattr(config.trading, key, None) is not None]
    for entry in config.algorithms if limits else ():
        if not entry.can_trade and not entry.limits_in_place and "trading" not in entry.model_fields_set:
            remedy = f"Write it as {{name: {entry.name}, trading: none}}."
            message = f"it plans no trades, so it cannot keep trading.{limits[0]}. {remedy}"
            raise KeyFault(message, "algorithms", entry.entry)


def with_spreads_of(config: "Config", dataset: Dataset, folder: Path) -> Dataset:
    """Give the data with the table of spreads that the config names, relative to `folder`, if it names one."""
    if not (files := _files_of_spreads(config)):
        return dataset
    (first_place, first), *others = files
    for place in (place for place, given in others if given != first):
        raise ConfigError(
            f"{dotted(place)}: a run keeps one file of costs, and {dotted(first_place)} names another. Give the same "
            "one, or numbers. `backtest --cost-bps` charges any other afterwards."
        )
    return with_spreads(dataset, first, dotted(first_place), folder)
