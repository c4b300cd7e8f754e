"""Cross-validation of a whole optimisation: what a front's portfolios earn on periods that their search did not see."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from portfolio_robust.algorithms.entrant import Entrant, Solution
from portfolio_robust.errors import MethodError
from portfolio_robust.model.front import Front
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.numerics.compiled import Floats, Integers
from portfolio_robust.numerics.stream import seed_from

_SAME = 1e-7


def pooled_front(problem: PortfolioProblem, solutions: Sequence[Solution]) -> Front:
    """Give the front of all the portfolios of several solutions."""
    fronts = [solution.front for solution in solutions]
    return fronts[0] if len(fronts) == 1 else problem.front(np.vstack([front.weights for front in fronts]))


def why_not_validated(entrant: Entrant, depends_on_holdings: bool) -> str | None:
    """Say why folds could give no honest figure, if that is so."""
    if entrant.has_own_mean:
        return "your own mean may already know the periods that a fold holds out"
    if depends_on_holdings:
        return "its portfolios depend on what is held, which may have been chosen on the same periods"
    return None if entrant.can_be_validated else "the method says that its portfolios do not come from its window alone"


def _nearest(ascending: Floats, wanted: Floats) -> Integers:
    return np.searchsorted((ascending[1:] + ascending[:-1]) / 2, wanted)


def _stand_ins(problem: PortfolioProblem, front: Front, rest: PortfolioProblem, found: Front) -> Floats:
    """Give for each of the front's portfolios the found one that is nearest in risk, and in any further objectives."""
    if not problem.further:
        return found.weights[_nearest(found.risk, front.risk)]
    wanted, offered = (
        np.delete(points, 1, axis=0).T for points in (problem.points(front.weights), rest.points(found.weights))
    )
    ranges = np.ptp(wanted, axis=0)
    ranges[ranges == 0] = np.inf
    return found.weights[scipy.spatial.KDTree(offered / ranges).query(wanted / ranges)[1]]


def _held_out_risk(problem: PortfolioProblem, front: Front, paths: Floats) -> Floats:
    """Give the risk of each row of `paths[portfolio, period]`.

    It is NaN if the user's risk function looks at the weights themselves, as those differ from fold to fold.
    """
    try:
        if problem.measure.is_function:
            in_window = problem.earned(front.weights, np.arange(paths.shape[1]))
            if not np.allclose(problem.risk_of(in_window), front.risk, rtol=_SAME, atol=0):
                return np.full(len(paths), np.nan)
        return problem.risk_of(paths)
    except MethodError:
        return np.full(len(paths), np.nan)


class Validation(NamedTuple):
    """The result of cross-validating one front."""

    held_out: Floats  # [portfolio, period], each from a search that did not see that period's fold
    risk: Floats  # of those, at the volatility that the entrant plans on
    stand_ins: list[Floats]  # for each fold, the weights that its search gave in each portfolio's place

    def standard_error(self, problem: PortfolioProblem) -> Floats:
        """Give the standard error of each portfolio's mean held-out return, per period.

        Each fold also helps to choose the others' portfolios, so the variance that comes from the choice counts
        twice. The jackknife estimates that part, which cannot exceed the whole.
        """
        centre, n_folds = np.mean(self.stand_ins, axis=0), len(self.stand_ins)
        periods = np.arange(self.held_out.shape[1])
        paths = (problem.earned(weights - centre, periods, as_it_was=True) for weights in self.stand_ins)
        strays = [path.var(axis=1, ddof=1) for path in paths]
        variance = self.held_out.var(axis=1, ddof=1)
        return np.sqrt((variance + np.minimum((n_folds - 1) * np.mean(strays, axis=0), variance)) / len(periods))


def validate(entrant: Entrant, problem: PortfolioProblem, front: Front, seeds: Sequence[int]) -> Validation:
    """Cross-validate a front: leave out each fold in turn, and search the remaining periods again.

    In a fold, each portfolio of the front is represented by the new one that is nearest in forecast risk.
    """
    as_it_was, as_planned, stand_ins = [], [], []
    for number, fold in enumerate(np.array_split(np.arange(problem.estimator.n_periods), entrant.folds)):
        rest = problem.without(fold)
        found = pooled_front(rest, [entrant.solve(rest, seed_from("fold", number, seed)) for seed in seeds])
        stand_ins.append(_stand_ins(problem, front, rest, found))
        # A filtered table spreads each period's return over the others, so returns are judged on the window itself.
        as_it_was.append(problem.earned(stand_ins[-1], fold, as_it_was=True))
        as_planned.append(problem.earned(stand_ins[-1], fold))
    return Validation(np.hstack(as_it_was), _held_out_risk(problem, front, np.hstack(as_planned)), stand_ins)
