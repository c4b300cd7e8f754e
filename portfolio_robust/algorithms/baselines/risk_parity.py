"""`risk_parity`: the long portfolio in which each asset has its budget's share of the volatility."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from portfolio_robust.algorithms.baselines.allocation import Allocation
from portfolio_robust.algorithms.entrant import Solution
from portfolio_robust.algorithms.searches.base import Watch
from portfolio_robust.errors import DataError, InfeasibleError, listing, suggestion
from portfolio_robust.frontiers.risk_budgets import Goal, NoBudgets, Polytope, budgeted_weights
from portfolio_robust.model.constraints import ROUNDING, Constraints
from portfolio_robust.model.limits.mandate import BUDGET, HIGH, LOW, Mandate, Names, make_mandate
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.numerics.compiled import Flags, Floats
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.file_options import FileOptions
from portfolio_robust.returns.inputs.forms import AS_STORED, DEFAULT, has_path, parse_input
from portfolio_robust.returns.inputs.reading import Wanted, read_input
from portfolio_robust.returns.inputs.values import Dated
from portfolio_robust.returns.reading.names import AssetNames
from portfolio_robust.settings import Number

_MET = 1e-8  # how near the total must come to its limits


class _BudgetFile(FileOptions):
    default: Number | None = None


class RiskParity(Allocation):
    """It is fully invested. If cash is allowed and the rule has a target volatility, it is scaled to that."""

    name: str = "risk_parity"
    aliases = ("risk_budgeting", "equal_risk_contribution")
    input_key = "budgets"
    meets_target = True

    budgets: Annotated[Any, BeforeValidator(lambda given: parse_input(given, _BudgetFile)), AS_STORED] = None

    @property
    def has_input(self) -> bool:
        return self.budgets is not None

    def tabulate(self, dataset: Dataset, folder: Path, ends: Sequence[int], window_size: int) -> Dated:
        returns, given = dataset.returns, self.budgets
        names = AssetNames([*returns.columns, DEFAULT])
        for name in given if isinstance(given, dict) and not has_path(given) else ():
            if names.match(name) is None:
                raise DataError(f"'{name}' is not among the assets. {suggestion(name, names.names)}")
        source = read_input(given, Wanted(self.input_key, "budget"), folder, returns.columns)
        default = given.get(DEFAULT, np.nan) if isinstance(given, dict) else np.nan
        values = np.zeros((len(ends), returns.shape[1]))
        for row, end in enumerate(ends):
            window = dataset.window(end if end < len(returns) else None, window_size)
            budgets = source.by_asset(window.frame)
            values[row, window.assets] = budgets = np.where(np.isnan(budgets), default, budgets)
            if np.isnan(budgets).any():
                lacking = listing(window.frame.columns[np.isnan(budgets)])
                raise DataError(f"there is none for {lacking} on {window.day}. Add those, or a `default`.")
            if budgets.min() < 0 or not budgets.any():
                raise DataError(f"on {window.day} one is negative, or all are 0. Give each 0 or more.")
        days = returns.index[np.subtract(ends, 1)].to_numpy("datetime64[D]")
        return Dated(given, days, tuple(returns.columns), values)

    def _refusal(self, cause: str, limits: str) -> InfeasibleError:
        """Make an error that gives the cause, and an entry with `limits` that would work."""
        entry = f"{{name: {self.name}, constraints: {{{limits}}}}}"
        return InfeasibleError(f"risk parity {cause}. Give it limits of its own, as in {entry}.")

    def _check_counts(self, mandate: Mandate, called: Names, is_held: Flags, limits: Constraints) -> None:
        """Refuse limits under which it cannot hold every asset that has a budget, and no other."""
        n_held, floors = int(is_held.sum()), mandate.assets.floor[is_held].sum()
        room = f"min_assets: 1, max_assets: {len(is_held)}, min_weight: 0"
        if limits.min_cash >= 1:
            raise self._refusal(
                "is long, and min_cash leaves it nothing to invest", f"{room}, min_cash: 0, max_cash: 0"
            )
        counts = mandate.counts(is_held[None].astype(float))[0]
        for count, (fewest, most), names in zip(counts, mandate.tallies, called.tallies, strict=False):
            if not fewest <= count <= most:
                name = names[HIGH if count > most else LOW]
                removed = "".join(f", {key}: {{}}" for key in ("groups", "assets") if name.startswith(key))
                raise self._refusal(f"holds all {n_held:,} assets that have a budget, against {name}", room + removed)
        if floors > 1 - limits.min_cash + ROUNDING:
            raise self._refusal(f"holds {n_held:,} assets, whose min_weight adds up to {floors:.4g}", room)
        if (mandate.is_required & ~is_held).any():
            raise self._refusal("holds no asset without a budget, and the index needs one", "max_active_weight: null")

    def _polytope(self, mandate: Mandate, is_held: Flags) -> Polytope:
        """Give all limits but the budget, for long positions in the assets that are held."""
        rows = mandate.linear[BUDGET + 1 :][:, is_held]
        low, high = mandate.rows.limits[BUDGET + 1 :].T
        needs_shorts = ((rows >= 0).all(axis=1) & (high <= 0)) | ((rows <= 0).all(axis=1) & (low >= 0))
        is_empty = ~rows.any(axis=1)
        if (needs_shorts & ~is_empty).any() or (is_empty & ((low > 0) | (high < 0))).any():
            cause = "is long in every asset that has a budget, which a group or an exposure rules out"
            raise self._refusal(cause, "groups: {}, exposures: {}")
        floors, caps = mandate.assets.floor[is_held], mandate.assets.long_cap[is_held]
        return Polytope(floors, caps, rows[~is_empty], low[~is_empty], high[~is_empty])

    def _limits(self, problem: PortfolioProblem) -> tuple[Floats, Polytope]:
        """Give the budgets, with 0 for an asset that may not be held, and the limits on the others."""
        limits = problem.window_constraints
        mandate, called = make_mandate(limits, list(map(str, problem.assets)))
        budgets = np.ones(problem.n_var) if self.budgets is None else problem.values_of(self.budgets)
        budgets = budgets * (mandate.assets.long_cap > 0)
        self._check_counts(mandate, called, budgets > 0, limits)
        return budgets, self._polytope(mandate, budgets > 0)

    def check(self, problem: PortfolioProblem) -> None:
        """Raise an InfeasibleError if the window's limits rule out risk parity."""
        self._limits(problem)

    def _weights(self, problem: PortfolioProblem, covariance: Floats, budgets: Floats, polytope: Polytope) -> Floats:
        """Give the weights at the rule's target volatility if the limits on cash allow it, or else at the nearest
        total.
        """
        least, most = 1 - problem.constraints.max_cash, 1 - problem.constraints.min_cash
        total, target = min(max(1.0, least), most), problem.target
        if target is not None and least < most and (target.is_volatility or problem.is_of_volatility):
            weights = budgeted_weights(covariance, budgets, polytope, Goal(target.level, is_volatility=True))
            if least <= weights.sum() <= most:
                return weights
            total = min(max(weights.sum(), least), most)
        weights = budgeted_weights(covariance, budgets, polytope, Goal(total))
        if not least - _MET <= weights.sum() <= most + _MET:
            raise InfeasibleError(
                f"risk parity: within the limits, its weights come no nearer to a total of {total:g} than "
                f"{weights.sum():.4g}. Loosen the least sizes, the groups or the exposures, or allow cash."
            )
        return weights

    def solve(self, problem: PortfolioProblem, seed: int, watch: Watch | None = None) -> Solution:
        budgets, polytope = self._limits(problem)
        held = np.flatnonzero(budgets)
        covariance = problem.estimator.moments.forecast.covariance[np.ix_(held, held)]
        if len(still := problem.assets[held[np.diag(covariance) <= 0]]):
            raise DataError(f"risk parity: {listing(still)} did not move in the window. Give it a budget of 0.")
        weights = np.zeros(problem.n_var)
        try:
            weights[held] = self._weights(problem, covariance, budgets[held], polytope)
        except NoBudgets:
            raise InfeasibleError(
                "risk parity: no long portfolio of all its assets was found. Either the groups and exposures need "
                "short positions, or some assets together have no risk. Loosen those, or set covariance: ledoit_wolf."
            ) from None
        return Solution(problem.front(weights))
