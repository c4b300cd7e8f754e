"""An entrant that needs no forecast, and gives one portfolio whatever is held."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import model_validator

from portfolio_robust.algorithms.entrant import Entrant
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.settings import KeyFault


class Allocation(Entrant):
    """The base of `fixed` and `risk_parity`. A subclass names its one setting by asset in `input_key`."""

    input_key: ClassVar[str]
    optimises_variance = True
    can_trade = False

    @model_validator(mode="after")
    def _plans_no_trades(self) -> Self:
        if self.trading is not None:
            raise KeyFault(f"{self.name} plans no trades, though the ledger charges them. Remove it.", "trading")
        return self

    @property
    def is_random(self) -> bool:
        return False

    @property
    def most_portfolios(self) -> int:
        return 1

    @property
    def has_input(self) -> bool:
        """Whether the user gave values for that setting, which must then be read and stored."""
        raise NotImplementedError

    def rough_seconds(self, n_assets: int) -> float:
        return 0.005 * max(1.0, n_assets / 50)

    def tabulate(self, dataset: Dataset, folder: Path, ends: Sequence[int], window_size: int) -> Any:
        """Give its input as a `Dated` table, with a row for each window. `ends` are the rows after the windows."""
        raise NotImplementedError
