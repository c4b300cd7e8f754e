"""What an instance cannot have, as it has one window of moments, no periods and no future."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from portfolio_robust.model.choices import DRAWING, Estimation
from portfolio_robust.model.risk import VOLATILITY
from portfolio_robust.settings import KeyFault, KeyPath

if TYPE_CHECKING:
    from portfolio_robust.experiment.config import Config

_PERIODS, _FUTURE = "it needs the periods of a window", "it needs a future"


def _faults(config: "Config") -> Iterator[tuple[KeyPath, str]]:
    usual = {key: field.default for key, field in type(config).model_fields.items()}
    if config.risk != VOLATILITY.name:
        yield ("risk",), _PERIODS
    yield from ((key, _PERIODS) for key in config.measures if key != ("risk",))
    if set(config.modes) & set(DRAWING):
        yield ("modes",), "the modes that resample need the periods of a window"
    if config.window.model_copy(update={"size": usual["window"].size}) != usual["window"]:
        yield ("window",), _FUTURE
    yield from (((key,), _FUTURE) for key in ("trading", "backtest") if getattr(config, key) != usual[key])
    for key in ("scenarios", "worst"):
        if getattr(config.metrics, key) != getattr(usual["metrics"], key):
            yield ("metrics", key), _FUTURE
    estimates = {key: field.default for key, field in Estimation.model_fields.items()}
    yield from ((("estimation", key), _PERIODS) for key, value in config.estimation if value != estimates[key])
    for entrant in config.entrants:
        place = "algorithms", entrant.entry
        yield from (((*place, key), _PERIODS) for key in estimates if getattr(entrant, key) != estimates[key])
        yield from (((*place, key), _FUTURE) for key in ("trading", "backtest") if getattr(entrant, key))
        if not entrant.can_trade:
            yield place, f"{entrant.name} gives one portfolio to hold, so {_FUTURE}"
        yield from ((place, f"{use} needs the periods of a window") for use in entrant.uses_of_periods(config.measure))


def check_instance(config: "Config") -> None:
    """Refuse the first setting that needs more than moments."""
    if config.objectives and config.data.frontier:
        raise KeyFault("it has only risk and return, and this run has more objectives. Remove it.", "data", "frontier")
    for path, reason in _faults(config):
        raise KeyFault(f"{reason}, and the instance of data.moments has none. Remove it.", *path)
