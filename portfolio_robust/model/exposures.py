"""Exposures, which are sums of weights times loadings such as a portfolio's beta, and the limits on them."""

import re
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, model_validator

from portfolio_robust.errors import DataError
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.returns.file_options import FileOptions
from portfolio_robust.returns.inputs.forms import AS_STORED, has_path, parse_input
from portfolio_robust.returns.inputs.reading import Wanted, read_input
from portfolio_robust.returns.inputs.values import Constant, Input
from portfolio_robust.returns.spans import on_benchmark_spans
from portfolio_robust.settings import KeyFault, Number, Section, fold

BETA = "beta"
_FEWEST_FOR_BETA = 3  # periods


def _loadings(given: Any) -> Any:
    return BETA if isinstance(given, str) and fold(given) == BETA else parse_input(given, FileOptions)


def is_from_outside(given: Any) -> bool:
    """Tell whether loadings come from a file, a table or code, and not from the config itself."""
    return isinstance(given, Input) or (has_path(given) and given != BETA)


def betas(history: Floats, benchmark: Floats) -> Floats:
    """Give the slope of each asset's returns on the benchmark's, over the spans that both have."""
    history, benchmark = on_benchmark_spans(history, benchmark)
    is_known = ~np.isnan(benchmark)
    moves = benchmark[is_known]
    if len(moves) < _FEWEST_FOR_BETA or not np.ptp(moves):
        raise DataError("beta needs a benchmark that moves in the window. Choose another, or a longer window.")
    moves = moves - moves.mean()
    return moves @ history[is_known] / (moves @ moves)


def read_loadings(name: str, given: Any, folder: Path, assets: pd.Index) -> Input:
    """Read an exposure's loadings. Of several columns, take the one that has the exposure's name."""
    return read_input(given, Wanted("loadings", name, re.compile(rf"(?i)^\s*{re.escape(name)}\s*$")), folder, assets)


def loadings_in(window: pd.DataFrame, name: str, given: Any, benchmark: Floats | None = None) -> Floats:
    """Give the loading of each asset of the window, from what was known at its end. A missing one is NaN."""
    if is_from_outside(given):
        return read_loadings(name, given, Path(), window.columns).by_asset(window)
    if given != BETA:
        return Constant(given, given).by_asset(window)
    if benchmark is None:
        raise DataError("beta needs a benchmark. Give one.")
    return betas(window.to_numpy(), benchmark)


class Loaded(Section):
    """Settings for the sum of the weights times their loadings. An asset without a loading is not held."""

    section: ClassVar[str]  # of the config, which has it by name

    loadings: Annotated[Any, BeforeValidator(_loadings), AS_STORED] = None
    default: Number | None = None  # the loading of an asset that has none, which may then be held

    @property
    def is_beta(self) -> bool:
        return isinstance(self.loadings, str) and self.loadings == BETA

    def values_in(self, name: str, window: pd.DataFrame, benchmark: Floats | None) -> Floats:
        """Give the loading of each asset of the window, or else the default, or else NaN."""
        try:
            values = loadings_in(window, name, self.loadings, benchmark)
        except DataError as error:
            raise DataError(f"{self.section}.{name}.loadings: {error}") from None
        return values if self.default is None else np.where(np.isnan(values), self.default, values)


class ExposureLimits(Loaded):
    """One entry of `constraints.exposures`: the loadings, and the bounds on their weighted sum."""

    section = "constraints.exposures"

    min: Number | None = None
    max: Number | None = None
    relative: bool = False  # whether the limits are on the difference from the index's

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise KeyFault(f"min {self.min:g} > max {self.max:g}. Change one of them.", "min")
        return self

    def in_window(self, name: str, window: pd.DataFrame, benchmark: Floats | None) -> "ExposureLimits":
        """Give the same limits, with the window's loadings by asset. Those that are missing are left out."""
        values = self.values_in(name, window, benchmark)
        is_known = ~np.isnan(values)
        known = dict(zip(window.columns.astype(str)[is_known].tolist(), values[is_known].tolist(), strict=True))
        return self.model_copy(update={"loadings": known})
