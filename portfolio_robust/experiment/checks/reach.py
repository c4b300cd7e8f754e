"""Refusing settings that have no effect on their entrant. They would give rows that differ in their labels alone."""

import logging
from collections.abc import Collection
from functools import partial

from portfolio_robust.errors import ConfigError
from portfolio_robust.experiment.config import OF_SEARCH, Config
from portfolio_robust.model.choices import STANDARD
from portfolio_robust.returns.windows import Window

log = logging.getLogger(__name__)


def check_search_settings(config: Config, window: Window, begun: Collection[str]) -> None:
    """Refuse an entrant's own settings that have no effect on it.

    One that is not swept only gets a warning if the entrant is no search, as does any in a run that is `begun`.
    """
    for entrant in config.entrants:
        swept = [key for key in OF_SEARCH if f" {key}=" in entrant.label]
        stated = [key for key in OF_SEARCH if key in swept or getattr(entrant, key) not in (getattr(config, key), None)]
        if not stated:
            continue
        found = entrant.unreached(stated, partial(config.of(entrant).problem, window, entrant.estimation, STANDARD))
        reasons = dict.fromkeys(found.keys, found.reason)
        if entrant.evaluations and "generations" in stated:
            reasons.setdefault("generations", "`evaluations` takes its place")
        for key, reason in reasons.items():
            message = f"algorithms.{entrant.entry} ({entrant.label}): `{key}` has no effect, as {reason}. Remove it."
            if (key in swept or found.is_search or "evaluations" in stated) and entrant.label not in begun:
                raise ConfigError(message)
            log.warning("%s", message)
