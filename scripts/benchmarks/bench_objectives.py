"""Quality and speed with an ESG objective or a risk of the user's, on 45 Euro Stoxx stocks with a cap of 20%."""

import statistics
import time
from functools import cache, partial

import cvxpy as cp
import numpy as np

from examples.measures import mean_absolute_deviation
from portfolio_robust import Constraints, PortfolioProblem
from portfolio_robust.algorithms.catalogue import make_entrant
from scripts.convex import PERCENT, Oracle
from scripts.data_sets import euro_stoxx, no_limit_on_holdings
from scripts.measuring import Judge, Search, print_header, print_row, race, timed
from scripts.surfaces import grid_of_optima, points_of, volume_against

LIMITS = Constraints(**no_limit_on_holdings(45), max_weight=0.2)
WINDOWS = {
    "504 days to 2020": ("2020-12-31", "daily", 504),
    "504 days to 2012": ("2012-12-31", "daily", 504),
    "120 months to 2020": ("2020-12-31", "monthly", 120),
}
SEEDS = range(5)
_GRID = 40


def _search(problem: PortfolioProblem, name: str, operators: str = "paper") -> Search:
    """Give a search of 200 members and 300 generations, with its kernels loaded."""
    entrant = make_entrant({"name": name, "operators": operators})
    entrant.warm_up().solve(problem, 0)
    return lambda seed: entrant.solve(problem, seed).front


def _with_esg(window: str, floor: float | None = None) -> PortfolioProblem:
    returns, scores = euro_stoxx(*WINDOWS[window])
    objectives = {"esg": {"loadings": scores, "goal": "max"}}
    return PortfolioProblem(returns, LIMITS, objectives=objectives, worst_allowed=floor and {"esg": floor})


@cache
def _judge(window: str) -> Judge:
    returns, scores = euro_stoxx(*WINDOWS[window])
    optima = grid_of_optima(Oracle(returns, LIMITS), scores, _GRID)
    share = volume_against(points_of(optima, returns, scores))
    return lambda front: share(points_of(front.weights, returns, scores))


def _best_ratio(problem: PortfolioProblem, floor: float) -> float:
    """Give the highest Sharpe ratio among those of markowitz's portfolios that reach the floor."""
    front = _search(problem, "markowitz")(0)
    is_within = problem.further_values(front.weights)["esg"] >= floor - 1e-7
    return (front.expected_return / front.risk)[is_within].max()


def _later_bounds() -> None:
    print_header("Sharpe ratio that markowitz loses if the floor is chosen after the run", "Floor", *WINDOWS)
    for floor in (70, 75, 80, 85):
        later = np.array([_best_ratio(_with_esg(window), floor) for window in WINDOWS])
        known = np.array([_best_ratio(_with_esg(window, floor), floor) for window in WINDOWS])
        print_row(str(floor), *(f"{loss:.1%}" for loss in 1 - later / known))


def surfaces() -> None:
    title = f"Hypervolume in risk, return and ESG score, as a share of that of {_GRID} × {_GRID} optima from cvxpy"
    print_header(title, "Entrant", *WINDOWS, "Must reach", "Aim")
    entrants = {
        ("markowitz", "paper"): ("0.95", "0.98"),
        ("gde3", "sparse"): ("0.93", "0.97"),
        **{(name, "sparse"): ("", "") for name in ("nsga2", "spea2", "smpso")},
        ("nsga2", "paper"): ("", ""),
    }
    for (name, operators), targets in entrants.items():
        cells = []
        for window in WINDOWS:
            runs = timed(_search(_with_esg(window), name, operators), SEEDS, _judge(window))
            seconds, shares = zip(*runs, strict=True)
            cells.append(f"{statistics.fmean(shares):.3f} (least {min(shares):.3f}), {statistics.fmean(seconds):.2f} s")
        print_row(name if operators == "paper" else f"sparse {name}", *cells, *targets)
    _later_bounds()


def _least_deviation(window: str) -> float:
    returns, _ = euro_stoxx(*WINDOWS[window])
    oracle = Oracle(returns, LIMITS)
    deviations = PERCENT * (returns - returns.mean()).to_numpy() @ oracle.weights
    return cp.Problem(cp.Minimize(cp.mean(cp.abs(deviations))), oracle.rules).solve(solver="CLARABEL") / PERCENT


def own_measure() -> None:
    print_header("The least mean absolute deviation, above cvxpy's", "Entrant", *WINDOWS, "Must reach", "Aim")
    for name in ("gde3", "nsga2", "markowitz"):
        cells = []
        for window in WINDOWS:
            problem = PortfolioProblem(euro_stoxx(*WINDOWS[window])[0], LIMITS, risk=mean_absolute_deviation)
            search, least = _search(problem, name, "sparse"), _least_deviation(window)
            excess = [search(seed).risk.min() / least - 1 for seed in SEEDS]
            cells.append(f"{statistics.fmean(excess):.2%} (most {max(excess):.2%})")
        print_row(*((name, *cells, "", "") if name == "markowitz" else (f"sparse {name}", *cells, "2%", "0.5%")))


class _Clocked:
    """The mean absolute deviation, which adds up the time that is spent in it."""

    seconds = 0.0

    def __call__(self, weights: np.ndarray, returns: np.ndarray) -> np.ndarray:
        started = time.process_time()
        values = mean_absolute_deviation(weights, returns)
        self.seconds += time.process_time() - started
        return values


def _seconds_outside(window: str, name: str, seed: int) -> float:
    measure = _Clocked()
    search = _search(PortfolioProblem(euro_stoxx(*WINDOWS[window])[0], LIMITS, risk=measure), name)
    measure.seconds, started = 0.0, time.process_time()
    search(seed)
    return time.process_time() - started - measure.seconds


def _share_outside(window: str, seed: int) -> float:
    """Ours runs before and after pymoo's, which cancels a steady drift in the machine's speed."""
    before, stock, after = (_seconds_outside(window, name, seed) for name in ("nsga2", "pymoo:nsga2", "nsga2"))
    return (before + after) / 2 / stock


def objective_speed() -> None:
    """Both sides have the paper's operators and our compiled repair."""
    print_header("NSGA-II against pymoo's", "Measure", *WINDOWS, "Must reach", "Aim")
    cells = []
    for window in WINDOWS:
        searches = (_search(_with_esg(window), name) for name in ("nsga2", "pymoo:nsga2"))
        ours, stock, ratio = race(*searches, rounds=3, judge=_judge(window))
        cells.append(f"{ratio:.0f}× ({1000 * ours.seconds:.0f} ms; {ours.hypervolume:.3f}, {stock.hypervolume:.3f})")
    print_row("Times faster with ESG (our time; both hypervolumes)", *cells, "10×", "50×")
    shares = (statistics.median(map(partial(_share_outside, window), range(3))) for window in WINDOWS)
    print_row("Time outside the user's measure, as a share", *(f"{share:.3f}" for share in shares), "0.1", "0.03")
