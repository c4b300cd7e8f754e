"""Reading the files that `mean` and `covariance` name."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from portfolio_robust.algorithms.program import Program
from portfolio_robust.errors import ConfigError, MethodError, is_interruption
from portfolio_robust.model.choices import Estimation
from portfolio_robust.model.own_estimates import Assumed, Computed, Dated, Source
from portfolio_robust.returns.forecasts import read_forecasts
from portfolio_robust.returns.options import FileOptions


@dataclass(frozen=True)
class _Call:
    """The user's function, as workers get it."""

    program: Program

    def __call__(self, window: pd.DataFrame) -> Any:
        try:
            return self.program.function()(window)
        except (Exception, SystemExit) as error:
            if is_interruption(error):
                raise
            raise MethodError(f"{self.program.name} fails: {self.program.explain(error)}. Correct that.") from error


def _source(given: Any, folder: Path, assets: pd.Index) -> Source:
    if isinstance(given, str) and ":" in given and given.rpartition(":")[2].isidentifier():
        program = Program.read(given, folder)
        program.function()
        return Computed(given, _Call(program), program.digest)
    options = FileOptions.parse(given)
    located = options.model_copy(update={"path": str(folder / Path(options.path).expanduser())})
    found = read_forecasts(located, assets)
    if isinstance(found, pd.Series):
        return Assumed(given, found.to_dict())
    return Dated.of(given, *found)


def read_sources(estimation: Estimation, folder: Path, assets: pd.Index, known: dict[str, Source]) -> dict[str, Source]:
    """Give the sources that take the place of file names, by key. `known` spares reading one twice."""
    sources = {}
    for key, is_own in (("mean", estimation.has_own_mean), ("covariance", estimation.has_own_covariance)):
        if is_own and estimation.source(key) is None:
            given = getattr(estimation, key)
            try:
                sources[key] = known[repr(given)] = known.get(repr(given)) or _source(given, folder, assets)
            except ConfigError as error:
                raise ConfigError(f"{key}: {error}") from None
    return sources
