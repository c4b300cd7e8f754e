"""`fixed`: weights that the user gives, held as they are."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from portfolio_robust.algorithms.baselines.allocation import Allocation
from portfolio_robust.algorithms.entrant import Solution
from portfolio_robust.algorithms.searches.base import Watch
from portfolio_robust.errors import ConfigError, DataError, listing, suggestion
from portfolio_robust.model.constraints import Constraints
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.model.terms import cash_of
from portfolio_robust.numerics.compiled import Flags, Floats
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.file_options import FileOptions
from portfolio_robust.returns.index_weights import Written, drifting, index_shares, read_weights
from portfolio_robust.returns.inputs.declared import INDEX_WEIGHTS
from portfolio_robust.returns.inputs.forms import AS_STORED, parse_input
from portfolio_robust.returns.inputs.values import Dated, known_on
from portfolio_robust.returns.windows import iso
from portfolio_robust.settings import KeyFault, fold

BENCHMARK = "benchmark"  # as weights: those of data.benchmark_weights
_ROUNDING = 1e-9

log = logging.getLogger(__name__)


def _weights(given: Any) -> Any:
    if isinstance(given, str) and fold(given) in (BENCHMARK, fold(INDEX_WEIGHTS.key)):
        return BENCHMARK
    if isinstance(parsed := parse_input(given, FileOptions), float | None) or parsed == {}:
        raise ValueError(f"give each asset's, as in {{stocks: 60%, bonds: 40%}}, or a file, or `{BENCHMARK}`.")
    return parsed


def _is_the_index(written: Written, dataset: Dataset) -> bool:
    index = dataset.input(INDEX_WEIGHTS)
    return index is not None and np.allclose(index_shares(written, dataset), index, rtol=1e-9, atol=0, equal_nan=True)


def _check_names(written: Written, dataset: Dataset) -> None:
    """Refuse weight in what is no asset of the data. `cash` may stand for what the others leave."""
    rows, assets = written.rows, dataset.returns.columns
    for name in rows.columns[rows.any() & ~rows.columns.isin(assets)]:
        if fold(name) != "cash":
            raise DataError(f"'{name}' is not among the assets. {suggestion(name, assets)}")
        if np.abs(totals := rows.sum(axis=1) - 1).max() > 1e-3:
            raise DataError(f"with cash, they add up to {1 + totals[totals.abs().idxmax()]:.4g}. Make that 1.")


class Fixed(Allocation):
    """It trades back to the weights in every window, and ignores the limits as equal weights do."""

    name: str = "fixed"
    input_key = "weights"

    weights: Annotated[Any, BeforeValidator(_weights), AS_STORED]
    drift: bool = False  # whether a dated row is bought once and then left alone, as an index's is

    @model_validator(mode="after")
    def _has_no_limits(self) -> Self:
        if self.constraints:
            raise KeyFault("fixed weights ignore all limits. Remove them.", "constraints")
        return self

    @property
    def is_the_index(self) -> bool:
        return isinstance(self.weights, str) and self.weights == BENCHMARK

    @property
    def has_input(self) -> bool:
        return not self.is_the_index

    @property
    def can_be_validated(self) -> bool:
        return False

    @property
    def limits_in_place(self) -> Constraints:
        """Limits that any such weights meet. They allow cash and short positions only if the weights have them.

        The forecasts then count what those earn and cost.
        """
        weights = np.nan_to_num(self.weights.values) if isinstance(self.weights, Dated) else np.ones((1, 1))
        cash = cash_of(weights)
        return Constraints(
            min_assets=1,
            max_assets=1_000_000,
            min_weight=0,
            max_weight=1,
            max_short=1 if weights.min() < 0 else 0,
            min_cash=-1 if cash.min() < -_ROUNDING else 0,
            max_cash=1 if cash.max() > _ROUNDING else 0,
        )

    def _in_windows(self, weights: Floats, is_present: Flags, dataset: Dataset) -> Floats:
        """Leave out the assets that a window lacks. Their weight stays in cash, or in an index goes to the others."""
        kept = np.where(is_present, weights, 0.0)
        if self.drift:
            totals = kept.sum(axis=1, keepdims=True)
            kept *= np.divide(weights.sum(axis=1, keepdims=True), totals, out=np.ones(totals.shape), where=totals > 0)
        if (is_absent := (weights != 0) & ~is_present).any():
            log.warning(
                f"{self.label}: in {is_absent.any(axis=1).sum():,} of {len(weights):,} windows, the weight of "
                f"{listing(dataset.returns.columns[is_absent.any(axis=0)])} "
                f"{'goes to the others' if self.drift else 'stays in cash'}, for lack of data or of a place in the "
                "universe. Set fill_gaps for halts, or a later data.start."
            )
        return kept

    def tabulate(self, dataset: Dataset, folder: Path, ends: Sequence[int], window_size: int) -> Dated | str:
        returns = dataset.returns
        written = read_weights(self.weights, self.input_key, folder, returns, is_index=False)
        if _is_the_index(written, dataset):
            return BENCHMARK
        _check_names(written, dataset)
        if written.were_values:
            log.info("%s: its values add up to far more than 1, so each is taken as a share of them all.", self.label)
        if self.drift and (not written.is_dated or (written.rows < 0).any(axis=None)):
            raise ConfigError("`drift` needs dated weights without short positions. Remove it.")
        days = returns.index[np.subtract(ends, 1)]
        if written.rows.index[0] > days[0]:
            raise DataError(f"they begin after {iso(days[0])}, when the first window ends. Set a later data.start.")
        if self.drift:
            weights = drifting(written, dataset)[np.subtract(ends, 1)]
        else:
            weights = known_on(written.rows, days).reindex(columns=returns.columns, fill_value=0.0).to_numpy()
        kept = self._in_windows(weights, dataset.takes_part(ends, window_size), dataset)
        return Dated(self.weights, days.to_numpy("datetime64[D]"), tuple(returns.columns), kept)

    def solve(self, problem: PortfolioProblem, seed: int, watch: Watch | None = None) -> Solution:
        weights = problem.index_weights if self.is_the_index else problem.values_of(self.weights)
        assert weights is not None
        return Solution(problem.front(weights))
