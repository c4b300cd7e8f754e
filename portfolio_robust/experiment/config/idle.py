"""Warnings of the settings in a config that will have no effect."""

import logging
from typing import TYPE_CHECKING

from portfolio_robust.errors import listing
from portfolio_robust.model.choices import DRAWING, FILTERED
from portfolio_robust.model.objectives.settings import TURNOVER
from portfolio_robust.model.risk import RiskSettings

if TYPE_CHECKING:
    from portfolio_robust.experiment.config import Config

log = logging.getLogger(__name__)


def warn_of_idle_settings(config: "Config") -> None:
    limits = {config.of(entrant).constraints: None for entrant in config.algorithms}
    if any(e.half_life for e in config.entrants) and not any(e.volatility == FILTERED for e in config.entrants):
        log.warning("half_life has no effect unless volatility is filtered.")
    fitted = [entrant for entrant in config.entrants if entrant.has_own_bootstrap]
    if fitted and not any(entrant.draws for entrant in fitted):
        log.warning("bootstrap has no effect on the search unless the mode is one of %s.", listing(DRAWING))
    if config.evaluations and config.generations != type(config).model_fields["generations"].default:
        log.warning("generations has no effect, as evaluations takes its place.")
    if config.risk_level != RiskSettings().risk_level and not any(m.has_level for m in config.measures.values()):
        risk = config.measure.noun if config.measure.is_function else config.risk
        log.warning("risk_level has no effect on %s.", risk)
    if any(mandate.has_cash for mandate in limits) and config.backtest.risk_free:
        log.warning("cash earns nothing, as backtest.risk_free is for the ratios alone. Move it to data.risk_free.")
    for mandate in (mandate for mandate in limits if not mandate.max_short):
        if mandate.max_short_weight or (mandate.max_gross or 0) > 1 - mandate.min_cash:
            key = "max_short_weight" if mandate.max_short_weight else "max_gross"
            log.warning("%s has no effect, as max_short is 0 and nothing is sold short. Set that too.", key)
    trading = {entrant.label: entrant.trading for entrant in config.entrants if entrant.trading}
    free = [
        label
        for label, terms in trading.items()
        if not (terms.has_costs or terms.max_participation) and terms.max_turnover is None
    ]
    if free and not any(objective.measure == TURNOVER for objective in config.objectives.values()):
        log.warning("%s plans its trades without costs or a limit. Set backtest.cost_bps.", listing(free))
    if config.backtest.capital and not any(each.keys_by_size for each in (config.backtest, *trading.values())):
        log.warning("capital has no effect without impact, order_fee or max_participation.")
    for name, (floor, cap) in {(name, mandate.bounds_of(name)): None for mandate in limits for name in mandate.assets}:
        if 0 < cap < floor:
            log.warning("%s cannot be held: its min_weight %g is over its max_weight %g. Set both.", name, floor, cap)
