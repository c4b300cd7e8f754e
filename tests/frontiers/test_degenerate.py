"""Duplicates, constants and dependent groups leave a frontier whole, and a solver that stops early is never silent."""

import numpy as np
import pytest
from scipy.optimize import OptimizeResult

import portfolio_robust as pr
from portfolio_robust.algorithms.catalogue import make_entrant
from portfolio_robust.errors import InfeasibleError, RunError
from portfolio_robust.frontiers import critical_line, mandate_line
from portfolio_robust.model.limits import feasibility
from portfolio_robust.model.limits.turnover import Turnover
from scripts.degenerate import draw_case, gaps
from tests.helpers import invoke, made_up_returns

WENT_IN_CIRCLES = [
    122,
    418,
    570,
    600,
    722,
    764,
    1012,
    1056,
    1340,
    1344,
]  # with a fixed tolerance; which seeds do depends on the machine's rounding
NAMES = [f"a{number}" for number in range(5)]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_degenerate_frontiers_are_clarabels():
    cases = {seed: draw_case(seed) for seed in [*range(12), *WENT_IN_CIRCLES]}
    found = {seed: gaps(case) for seed, case in cases.items() if case is not None}
    assert len(found) > 15
    assert {seed: own for seed, own in found.items() if not own.is_whole} == {}


@pytest.fixture
def few_steps(monkeypatch):
    monkeypatch.setattr(mandate_line, "_STEPS_PER_VARIABLE", 1)
    monkeypatch.setattr(critical_line, "_MOST_STEPS_PER_ASSET", 1)


@pytest.mark.parametrize("max_short", [0, 0.3])
@pytest.mark.parametrize("entry", [{"name": "markowitz"}, {"name": "michaud"}, {"name": "gde3", "operators": "sparse"}])
def test_a_trace_that_runs_out_of_steps_fails(few_steps, entry, max_short):
    limits = {"min_assets": 1, "min_weight": 0, "max_weight": 0.3, "max_short": max_short}
    with pytest.raises(RunError, match="could not be traced"):
        make_entrant(entry).solve(pr.PortfolioProblem(made_up_returns(), limits), 0)


def test_frontier_shows_no_part_of_a_front(few_steps):
    failed = invoke("frontier", "builtin:industries", "--algorithm", "markowitz", code=1)
    assert "could not be traced" in failed.stderr
    assert failed.stdout == ""


def answer_with(monkeypatch, status, *, keeps_solution=False, after=0):
    """Let `milp` end with this status, on the problems with whole numbers that follow the first few."""
    real, limits = feasibility.milp, []

    def milp(*given, integrality, options, **more):
        result = real(*given, integrality=integrality, options=options, **more)
        limits.extend([options["time_limit"]] * bool(integrality.any()))
        if not integrality.any() or len(limits) <= after:
            return result
        return OptimizeResult(status=status, x=result.x if keeps_solution else None, message="It gave up.")

    monkeypatch.setattr(feasibility, "milp", milp)
    return limits


@pytest.mark.parametrize("status", [1, 4])
def test_a_solver_that_gives_up_proves_no_conflict(monkeypatch, status):
    limits = answer_with(monkeypatch, status)
    with pytest.raises(RunError, match=r"could not tell.*It gave up"):
        feasibility.feasible_portfolio(pr.Constraints(max_cash=0.1), NAMES)
    assert 0 < limits[0] <= 60


def test_a_portfolio_that_is_found_in_time_serves_with_a_warning(monkeypatch):
    answer_with(monkeypatch, 1, keeps_solution=True)
    warnings = []
    monkeypatch.setattr(feasibility.log, "warning", warnings.append)
    found = feasibility.feasible_portfolio(pr.Constraints(), NAMES, Turnover((1.0, 0, 0, 0, 0), 0.1))
    assert np.sort(found)[-2:] == pytest.approx([0.2, 0.8], abs=0.11)
    assert "Less turnover" in warnings[0]


def test_a_proven_conflict_stands_if_there_is_no_time_to_narrow_it(monkeypatch):
    answer_with(monkeypatch, 1, after=1)
    limits = pr.Constraints(groups={"g": {"assets": ["a0"], "min_weight": 0.9}})
    with pytest.raises(InfeasibleError, match=r"groups\.g\.min_weight 0\.9"):
        feasibility.feasible_portfolio(limits, NAMES)
