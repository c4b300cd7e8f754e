"""Reading the files that `mean` and `covariance` name."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from portfolio_robust.algorithms.program import Program
from portfolio_robust.errors import ConfigError, MethodError, is_interruption
from portfolio_robust.model.choices import Estimation
from portfolio_robust.model.own_estimates import Assumed, Computed, Dated, Scored, Source
from portfolio_robust.returns.forecasts import SCORE, USUAL_INFORMATION, ForecastOptions, read_forecasts
from portfolio_robust.returns.frequencies import ANNUAL
from portfolio_robust.returns.in_memory import TableName
from portfolio_robust.returns.options import DECIMAL, located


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


def function_in_file(given: Any, path: str, folder: Path) -> Computed | None:
    """Give the function that the path names as FILE.py:NAME, if it names one."""
    if isinstance(path, TableName) or ":" not in path or not path.rpartition(":")[2].isidentifier():
        return None
    program = Program.read(path, folder)
    program.function()
    return Computed(given, _Call(program), program.digest)


def _source(given: Any, folder: Path, assets: pd.Index) -> Source:
    options = ForecastOptions.parse(given)
    source: Source
    if function := function_in_file(given, options.path, folder):
        if options.unit not in (None, DECIMAL, SCORE):
            raise ConfigError(f"a function gives decimals or scores. Divide what {options.path} gives by 100.")
        source, frequency = function, options.frequency
    else:
        found = read_forecasts(options.model_copy(update={"path": located(options.path, folder)}), assets)
        if isinstance(found, pd.Series):
            source, frequency = Assumed(given, found.to_dict()), options.frequency or ANNUAL
        else:
            source, frequency = Dated.of(given, *found), found[1]
    if options.unit != SCORE:
        return source
    coefficient = USUAL_INFORMATION if options.information_coefficient is None else options.information_coefficient
    return Scored(given, source, coefficient, frequency)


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
