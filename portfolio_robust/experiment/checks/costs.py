"""What a run's costs need of its data: volumes, and a spread and a fee for all that it may trade."""

import logging
from collections.abc import Sequence

import numpy as np

from portfolio_robust.errors import ConfigError
from portfolio_robust.experiment.config import Config
from portfolio_robust.numerics.compiled import Flags
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.inputs.declared import BORROW_FEES, SPREADS
from portfolio_robust.returns.volumes import volume_notices
from portfolio_robust.trading.cost_settings import CostSettings
from portfolio_robust.trading.tariff import Tariff, check_fees_known, check_volumes

log = logging.getLogger(__name__)


def _check_borrowing(config: Config, dataset: Dataset, ends: Sequence[int], present: Flags) -> None:
    if BORROW_FEES not in dataset.inputs:
        return
    names = dataset.returns.columns
    for limits in {config.of(entrant).constraints for entrant in config.algorithms}:
        may_be_short = np.array([name not in limits.assets or limits.assets[name].short for name in names])
        if limits.max_short:
            check_fees_known(dataset, BORROW_FEES, ends, present & may_be_short)
        if limits.min_cash < 0 and dataset.borrow_fee is None:
            raise ConfigError("data.borrow_fee: borrowed cash pays its `default`, and it has none. Add one, or 0.")


def check_costs_known(config: Config, used: Sequence[CostSettings], dataset: Dataset, ends: Sequence[int]) -> None:
    """Refuse if some window's trades cannot be charged under the `used` settings, and log the volumes.

    `ends` are the rows that follow the windows.
    """
    present = dataset.takes_part(ends, config.window.size)
    check_fees_known(dataset, SPREADS, ends, present)
    _check_borrowing(config, dataset, ends, present)
    if not (with_volumes := [settings for settings in used if settings.needs_volumes]):
        return
    check_volumes(dataset, with_volumes[0])
    tariff = Tariff(dataset, with_volumes[0], config.window.size)
    tariff.on_each([ends[0], ends[-1]])
    summary, warnings = volume_notices(dataset)
    log.info("%s", summary)
    for warning in warnings:
        log.warning("%s", warning)
