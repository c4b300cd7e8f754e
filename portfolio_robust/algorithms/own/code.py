"""`name: python`: a user's function or estimator, which gives weights or a pymoo algorithm."""

import copy
import hashlib
import inspect
import io
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import PrivateAttr, ValidatorFunctionWrapHandler, WrapValidator
from pymoo.core.algorithm import Algorithm

from portfolio_robust.algorithms.entrant import Entrant, Solution, Unreached
from portfolio_robust.algorithms.own.options import Options
from portfolio_robust.algorithms.searches.base import PortfolioAlgorithm, Watch
from portfolio_robust.algorithms.searches.stock import StockAdapter
from portfolio_robust.errors import ConfigError, MethodError, suggestion
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.returns.in_memory import IN_MEMORY, CodeName
from portfolio_robust.returns.inputs.reading import code_at
from portfolio_robust.usercode.code import PROBLEM, SEED, Code, further_arguments, global_seed, is_code
from portfolio_robust.usercode.estimators import WEIGHTS, is_estimator
from portfolio_robust.usercode.files import names_code
from portfolio_robust.usercode.objects import ObjectCode

_OTHER_UNIT = 5  # times the largest budget


def _reference(given: Any, as_text: ValidatorFunctionWrapHandler) -> str:
    if isinstance(given, CodeName):
        return given
    if is_code(given):
        return CodeName.of(given)
    text = as_text(given)
    if not text.startswith(IN_MEMORY) and not names_code(text):
        raise ValueError(f"'{text}' names no function. Write it as FILE.py:NAME or MODULE:NAME.")
    return text


def _as_weights(given: Any, assets: pd.Index) -> Floats:
    """Give what the user's code returned as `weights[portfolio, asset]`. An asset that it does not name gets 0."""
    given = pd.Series(given) if isinstance(given, dict) else given
    if isinstance(given, list | tuple) and given and all(isinstance(item, pd.Series | dict) for item in given):
        return np.vstack([_as_weights(item, assets) for item in given])
    if isinstance(given, pd.DataFrame) and given.shape[1] == 1 and str(given.columns[0]) not in assets:
        is_named = given.index.astype(str).isin(assets).any()
        given = given.iloc[:, 0] if is_named or len(given) == len(assets) else given
    given = given.to_frame().T if isinstance(given, pd.Series) else given
    if isinstance(given, pd.DataFrame) and not isinstance(given.columns, pd.RangeIndex):
        given = given.rename(columns=str)
        if len(unknown := given.columns[~given.columns.isin(assets) & (given != 0).any().to_numpy()]):
            advice = suggestion(unknown[0], assets)
            raise ValueError(f"it gives weight to '{unknown[0]}', which is not in this window. {advice}")
        if given.columns.has_duplicates:
            raise ValueError(f"it names '{given.columns[given.columns.duplicated()][0]}' twice")
        given = given.reindex(columns=assets, fill_value=0.0).mask(given.isna().all(axis=1), axis=0)
    if given is None:
        raise ValueError("it returned None, and not weights or a pymoo algorithm")
    weights = np.array(given, np.float64, ndmin=2, order="C")
    if weights.shape == (len(assets), 1):
        weights = weights.reshape(1, -1)
    if weights.shape[1:] != (len(assets),) or not len(weights):
        raise ValueError(f"its weights have the shape {np.shape(given)}, and not rows of {len(assets)} assets")
    return weights


def _sound(weights: Floats, assets: pd.Index) -> Floats:
    """Leave out the points of a front that failed, and so have no weights at all. Refuse any other fault."""
    has_failed = np.isnan(weights).all(axis=1)
    weights = weights if has_failed.all() else weights[~has_failed]
    if not (is_sound := np.abs(weights) < 1e100).all():
        row, asset = np.argwhere(~is_sound)[0]
        raise ValueError(f"its weight for '{assets[asset]}' is {weights[row, asset]}".replace("is nan", "is NaN"))
    return weights


def _feasible(weights: Floats, problem: PortfolioProblem) -> Floats:
    """Project the weights onto the constraints, unless they are plainly no shares of wealth."""
    constraints = problem.constraints
    if not constraints.has_cash and not (weights > 0).any(axis=1).all():
        raise ValueError("one of its portfolios has no positive weight")
    feasible = problem.region.project(weights)
    net, gross = np.abs(weights.sum(axis=1)), np.abs(weights).sum(axis=1)
    most_net = max(1.0, 1 - constraints.min_cash)
    most_gross = most_net + 2 * constraints.max_short
    for row in np.flatnonzero((net >= _OTHER_UNIT * most_net) | (gross >= 4 * _OTHER_UNIT * most_gross)):
        # Equal scores, such as a 1 for each asset, mean the same in any unit.
        if not np.allclose(feasible[row], weights[row] / gross[row]):
            raise ValueError(
                f"its weights add up to {gross[row]:g} in size, so they are no shares of wealth. Write 60% as 0.6, "
                "or divide them by their sum"
            )
    return feasible


class OwnCode(Entrant):
    """An entrant that calls the user's function or estimator in each window."""

    name: str = "python"
    function: Annotated[str, WrapValidator(_reference)]
    options: Options = {}
    files: dict[str, str] = {}  # further arguments, each of which is given as an open binary file
    random: bool = True
    uses_modes: bool = True

    _code: Code | None = PrivateAttr(None)
    _contents: dict[str, bytes] = PrivateAttr(default_factory=dict)

    @classmethod
    def _expand(cls, given: Any) -> Any:
        if isinstance(given, dict) and str(given.get("modes", "")).lower() in ("[]", "false", "none"):
            given = {key: value for key, value in given.items() if key != "modes"} | {"uses_modes": False}
        if isinstance(given, dict) and is_code(code := given.get("function")) and not isinstance(code, type):
            further = further_arguments(code, {*given.get("options", ()), *given.get("files", ())})
            return {"uses_modes": PROBLEM in further, "random": SEED in further} | given
        return given

    @property
    def has_modes(self) -> bool:
        return self.uses_modes

    @property
    def is_random(self) -> bool:
        return self.random

    @property
    def default_label(self) -> str:
        return self.function.rpartition(":")[2].strip()

    @property
    def codes(self) -> list[Code]:
        return [self._code] if self._code else []

    def code_hash(self, *, as_released: bool = False) -> str:
        if self._code is None:
            return ""
        files = [self._contents[key] for key in sorted(self.files)]
        fingerprint = self._code.fingerprint(as_released=as_released).encode()
        return hashlib.sha256(b"\0".join([fingerprint, *files])).hexdigest()

    @property
    def can_be_validated(self) -> bool:
        return self._code is None or bool(getattr(self._code.load(), "can_be_validated", True))

    def rough_seconds(self, n_assets: int) -> float:
        return 0.5  # unknown, so batches stay small

    def warm_up(self) -> None:
        """Give nothing to run, as the user's function must be called for its jobs alone."""

    def loaded(self, folder: Path) -> Self:
        code = code_at(self.function, folder)
        assert code is not None
        entrant = self.model_copy()
        entrant._code = code.copied() if isinstance(code, ObjectCode) else code
        try:
            entrant._contents = {
                key: (folder / Path(path).expanduser()).read_bytes() for key, path in self.files.items()
            }
        except OSError as error:
            raise ConfigError(f"{error.filename}: {error.strerror}. Correct `files`, relative to the config.") from None
        self._check_signature(code)
        return entrant

    def _check_signature(self, code: Code) -> None:
        if is_estimator(function := code.load()):
            return
        options = self.options | self.files
        names = code.arguments_for(options, is_method=True)
        by_place, by_name = ([PROBLEM, SEED], {}) if names is None else ([], dict.fromkeys(names.values()))
        try:
            inspect.signature(function).bind("returns", *by_place, **by_name, **options)
        except TypeError as error:
            call = f"{self.default_label}(returns, problem, seed, **options)"
            raise ConfigError(f"it cannot be called as {call}: {error}. Change it, or `options`.") from None

    def _answer(self, problem: PortfolioProblem, seed: int) -> Any:
        arguments = copy.deepcopy(self.options) | {key: io.BytesIO(data) for key, data in self._contents.items()}
        return self.codes[0].call(problem.returns, WEIGHTS, seed, arguments, problem)

    def unreached(self, keys: Collection[str], make_problem: Callable[[], PortfolioProblem]) -> Unreached:
        """Call the function once, as only that shows whether it gives an algorithm or weights."""
        try:
            with self.codes[0].blamed():
                given = None if is_estimator(self.codes[0].load()) else self._answer(make_problem(), 0)
        except MethodError:  # its jobs will say so
            return Unreached([], "")
        if not isinstance(given, Algorithm):
            return Unreached(list(keys), f"{self.default_label} gives weights, and is no search")
        fixed = ("population", "operators") if isinstance(given, PortfolioAlgorithm) else ("population",)
        reason = f"{self.default_label} sets up its own algorithm; give the function an argument, under `options`"
        return Unreached([key for key in keys if key in fixed], reason, is_search=True)

    def solve(self, problem: PortfolioProblem, seed: int, watch: Watch | None = None) -> Solution:
        with self.codes[0].blamed():
            given = self._answer(problem, seed)
            if isinstance(given, Algorithm):
                is_ours = isinstance(given, PortfolioAlgorithm)
                algorithm = copy.deepcopy(given) if is_ours else StockAdapter(given, self.operator_set)
                with global_seed(seed):
                    return self.evolve(algorithm, problem, seed, watch)
            points = _as_weights(given, problem.assets)
            weights = _sound(points, problem.assets)
            feasible = _feasible(weights, problem)
        changes = feasible - weights
        moved = np.maximum(changes.clip(min=0).sum(axis=1), -changes.clip(max=0).sum(axis=1))
        return Solution(problem.front(feasible), float(moved.max()), n_failed=len(points) - len(weights))
