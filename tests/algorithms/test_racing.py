"""Budgets, the user's pymoo algorithms as they are written, and the user's operators in our own."""

import numba
import numpy as np
import pandas as pd
import pytest
from numba.extending import overload
from pymoo.algorithms.moo.cmopso import CMOPSO
from pymoo.algorithms.moo.ctaea import CTAEA
from pymoo.algorithms.moo.dnsga2 import DNSGA2
from pymoo.algorithms.moo.gde3 import GDE3
from pymoo.algorithms.moo.moead import MOEAD, ParallelMOEAD
from pymoo.algorithms.moo.mopso_cd import MOPSO_CD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.rvea import RVEA
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.population import Population
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling
from pymoo.operators.crossover.dex import DEX
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.crossover.ux import UX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.sampling.lhs import LHS
from pymoo.optimize import minimize
from pymoo.util.archive import MultiObjectiveArchive

import portfolio_robust as pr
from portfolio_robust.algorithms.catalogue import make_entrant
from portfolio_robust.numerics import compiled
from tests.helpers import assert_feasible, assert_same_results, invoke, made_up_returns, stored, write_experiment

RETURNS = made_up_returns(25, 6)
DIRECTIONS = np.column_stack([np.linspace(0.01, 0.99, 10), np.linspace(0.99, 0.01, 10)])
QUICK = {"window": {"size": 24}, "modes": "standard", "population": 10, "seeds": 1, "metrics": "none"}


class CountingProblem(pr.PortfolioProblem):
    """Keeps every portfolio that it evaluates."""

    def __init__(self, **options):
        self.seen = []
        super().__init__(RETURNS[:24], **options)

    def objectives(self, portfolios, ages):
        self.seen += list(portfolios.copy())
        return super().objectives(portfolios, ages)


class FirstTwo(Sampling):
    def _do(self, problem, n_samples, **_):
        return np.tile([0.5, 0.5, 0, 0, 0, 0], (n_samples, 1))


class WithoutLast(Repair):
    """Gives three assets weights that our repair leaves alone."""

    def _do(self, problem, weights, **_):
        weights[:, 3:] = 0
        weights[:, :3] = 0.15 + 0.55 * (weights[:, :3] + 1e-9) / (weights[:, :3] + 1e-9).sum(axis=1, keepdims=True)
        return weights


class Mean(Crossover):
    def __init__(self, n_parents=2, prob=1.0):
        super().__init__(n_parents, 1, prob)

    def _do(self, problem, parents, **_):
        return parents.mean(axis=0, keepdims=True)


class Still(Mutation):
    pass


class GlobalNoise(Mutation):
    def _do(self, problem, weights, **_):
        return weights + np.random.normal(0, 0.05, weights.shape)  # noqa: NPY002


def solved(entry, problem, seed=0):
    return make_entrant(entry).loaded(None).solve(problem, seed)


def of_algorithm(algorithm, **settings):
    return {"name": lambda returns: algorithm(), **settings}


@pytest.mark.parametrize("operators", ["paper", "sparse"])
@pytest.mark.parametrize(
    "name", ["nsga2", "spea2", "smpso", "gde3", "pymoo:nsga2", "pymoo:spea2", "pymoo:nsga3", "pymoo:moead"]
)
def test_a_search_spends_its_budget_exactly(name, operators):
    problem = CountingProblem()
    solution = solved({"name": name, "population": 10, "evaluations": 57, "operators": operators}, problem)
    assert solution.evaluations == len(problem.seen) == 57
    assert_feasible(np.array(problem.seen), problem.constraints)
    assert_feasible(solution.front.weights, problem.constraints)


@pytest.mark.parametrize("name", ["nsga2", "spea2", "smpso", "gde3", "pymoo:gde3"])
@pytest.mark.parametrize("mode", ["standard", "timestamped"])
def test_a_budget_of_whole_generations_gives_their_front(name, mode):
    by_budget, by_length = (
        solved({"name": name, "population": 10, **length}, CountingProblem(mode=mode))
        for length in ({"evaluations": 60}, {"generations": 6})
    )
    np.testing.assert_array_equal(by_budget.front.weights, by_length.front.weights)
    assert by_budget.evaluations == by_length.evaluations == 60


@pytest.mark.parametrize(
    "algorithm",
    [
        lambda: NSGA2(10, n_offsprings=1),
        lambda: MOEAD(DIRECTIONS, n_neighbors=4),
        lambda: ParallelMOEAD(DIRECTIONS, n_neighbors=4),
        lambda: SMSEMOA(10, n_offsprings=1),
        lambda: RVEA(DIRECTIONS),
        lambda: CTAEA(DIRECTIONS),
        lambda: GDE3(10),
        lambda: DNSGA2(pop_size=10),
        lambda: CMOPSO(10, elite_size=4),
        lambda: MOPSO_CD(10),
    ],
)
def test_any_algorithm_of_pymoos_runs_and_all_that_it_evaluates_is_counted(algorithm):
    problem = CountingProblem()
    solution = solved(of_algorithm(algorithm, evaluations=95), problem)
    assert 85 <= solution.evaluations == len(problem.seen) <= 95
    assert_feasible(np.array(problem.seen), problem.constraints)
    assert {row.tobytes() for row in solution.front.weights} <= {row.tobytes() for row in problem.seen}


def test_its_sampling_repair_and_archive_are_used():
    start = of_algorithm(lambda: NSGA2(6, sampling=FirstTwo(), eliminate_duplicates=False), generations=1)
    assert solved(start, CountingProblem()).front.weights.tolist() == [[0.5, 0.5, 0, 0, 0, 0]]
    for algorithm in (NSGA2, GDE3):
        problem = CountingProblem()
        solved(of_algorithm(lambda kind=algorithm: kind(6, repair=WithoutLast()), generations=5), problem)
        assert not np.array(problem.seen)[:, 3:].any()

    problem = CountingProblem()
    front = solved(of_algorithm(lambda: NSGA2(4, archive=MultiObjectiveArchive()), generations=20), problem).front
    assert len(front.risk) > 4
    np.testing.assert_allclose(front.risk, problem.front(np.array(problem.seen)).risk)
    small = of_algorithm(lambda: NSGA2(8, archive=MultiObjectiveArchive(max_size=4, truncate_size=3)), generations=9)
    np.testing.assert_array_equal(*(solved(small, CountingProblem()).front.weights for _ in range(2)))


def test_what_an_operator_evaluates_itself_counts():
    class Trying(Mutation):
        def _do(self, problem, weights, **_):
            problem.evaluate(weights[:3])
            return weights

    for name in ("nsga2", "pymoo:nsga2"):
        entrant = make_entrant({"name": name, "population": 10, "evaluations": 70, "mutation": Trying}).loaded(None)
        problem = CountingProblem()
        assert entrant.solve(problem, 0).evaluations == len(problem.seen) == 70


@pytest.mark.parametrize("name", ["nsga2", "spea2", "smpso", "gde3", "pymoo:nsga2", "pymoo:gde3", "pymoo:moead"])
def test_our_algorithms_take_a_sampling_and_a_repair(name):
    problem = CountingProblem()
    solved({"name": name, "population": 8, "generations": 4, "sampling": FirstTwo(), "repair": WithoutLast}, problem)
    np.testing.assert_allclose(problem.seen[:8], [[0.425, 0.425, 0.15, 0, 0, 0]] * 8, atol=1e-8)
    assert not np.array(problem.seen)[:, 3:].any()


@pytest.mark.parametrize("algorithm", [pr.NSGA2, pr.SPEA2])
@pytest.mark.parametrize(("n_parents", "chance"), [(2, 1), (3, 1), (2, 0)])
def test_children_are_what_the_users_crossover_makes_of_the_members(algorithm, n_parents, chance):
    problem = CountingProblem(constraints=pr.Constraints(min_assets=1, min_weight=0, max_weight=1))
    minimize(problem, algorithm(5, crossover=Mean(n_parents, chance), mutation=Still()), ("n_gen", 2), seed=0)
    members, children = np.array(problem.seen[:5]), np.array(problem.seen[5:])
    choices = np.indices([5] * (n_parents if chance else 1)).reshape(-1, 5 ** (n_parents if chance else 1)).T
    possible = members[choices].mean(axis=1)
    assert np.abs(children[:, None] - possible).max(axis=2).min(axis=1).max() < 1e-5  # the least that is held
    assert chance == 0 or np.abs(children[:, None] - members).max(axis=2).min(axis=1).max() > 1e-3


def test_an_operator_with_a_do_of_its_own_is_called_as_pymoo_calls_it():
    class Fixed(Crossover):
        def do(self, problem, pop, parents=None, **_):
            assert pop[parents[0]].get("F").shape == (2, 2)
            return Population.new(X=np.tile([0, 0, 0.3, 0.7, 0, 0], (len(parents), 1)))

    problem = CountingProblem()
    minimize(problem, pr.NSGA2(4, crossover=Fixed(2, 1), mutation=Still()), ("n_gen", 2), seed=0)
    np.testing.assert_allclose(problem.seen[4:], [[0, 0, 0.3, 0.7, 0, 0]] * 4)


@pytest.mark.parametrize("operators", [pr.PaperOperators, pr.SparseOperators])
@pytest.mark.parametrize("limits", [{}, {"max_short": 0.3, "min_weight": 0.05}])
@pytest.mark.parametrize("crossover", [SBX(), UX(), DEX()])
def test_pymoos_own_operators_work_under_any_limits_and_mode(crossover, limits, operators):
    problem = CountingProblem(constraints=pr.Constraints(**limits), mode="timestamped")
    algorithm = pr.NSGA2(9, None, operators, sampling=LHS(), crossover=crossover, mutation=PM())
    minimize(problem, algorithm, ("n_gen", 5), seed=0)
    assert problem.region.contains(np.array(problem.seen)).all()


def test_the_global_generator_is_seeded_and_left_as_it_was():
    entry, state = {"name": "gde3", "population": 8, "generations": 4, "mutation": GlobalNoise}, np.random.get_state()  # noqa: NPY002
    first, again, other = (solved(entry, CountingProblem(), seed).front.weights for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)
    np.testing.assert_equal(np.random.get_state(), state)  # noqa: NPY002


OPERATOR = """
from pymoo.core.crossover import Crossover
class Mix(Crossover):
    def __init__(self, share=0.5):
        super().__init__(2, 1)
        self.share = share
    def _do(self, problem, parents, **_):
        return (self.share * parents[0] + (1 - self.share) * parents[1])[None]
"""


def test_an_operator_in_a_file_is_swept_hashed_and_blamed(tmp_path):
    entry = {"name": "nsga2", "crossover": {"name": "mine.py:Mix"}, "sweep": {"crossover.share": [0.2, 1.5]}}
    (tmp_path / "mine.py").write_text(OPERATOR)
    run = ["run", write_experiment(tmp_path, RETURNS, algorithms=[entry], seeds=1), "--jobs", 1, "--out"]
    for out in ("out", "again", "again"):
        invoke(*run, tmp_path / out)
    assert_same_results(tmp_path / "out", tmp_path / "again")
    assert stored(tmp_path / "out", "metrics")["algorithm"].unique().tolist() == ["nsga2 share=0.2", "nsga2 share=1.5"]
    (tmp_path / "mine.py").write_text(OPERATOR.replace("[None]", "[5000]"))
    assert "the code or files of nsga2 share=0.2 have changed" in invoke(*run, tmp_path / "out", code=2).stderr
    said = invoke(*run, tmp_path / "new", code=1).stderr
    assert "crossover: IndexError" in said
    assert "mine.py, line 8" in said


def steady(returns):
    return NSGA2(10, n_offsprings=1)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"name": steady, "sweep": {"population": [4, 400]}}, "`population` has no effect"),
        ({"name": steady, "population": 40}, "`population` has no effect"),
        ({"name": lambda returns: pr.GDE3(8), "operators": "sparse"}, "`operators` has no effect"),
        ({"name": lambda returns: [1, 1, 0, 0, 0, 0], "sweep": {"generations": [5, 9]}}, "gives weights"),
        ({"name": "markowitz", "evaluations": 100}, "markowitz is no search"),
        ({"name": "nsga2", "evaluations": 100, "sweep": {"generations": [5, 9]}}, "takes its place"),
        ({"name": "nsga2", "evaluations": 9}, "fewer than the first population"),
        ({"name": "gde3", "crossover": Mean}, "gde3 has no crossover"),
        ({"name": "nsga2", "crossover": Still}, "class Crossover, not a Still"),
        ({"name": "nsga2", "crossover": Mean, "crossover_index": 5}, "your own crossover does not use it"),
        ({"name": "nsga2", "crossover": {"name": Mean(), "prob": 1}}, "is made already"),
        ({"name": "nsga2", "crossover": {"name": Mean, "size": 1}}, "cannot be made"),
        ({"name": "pymoo:moead", "modes": "timestamped"}, "standard mode alone"),
    ],
)
def test_a_setting_that_cannot_reach_an_algorithm_is_refused(entry, message):
    with pytest.raises(pr.InputError, match=message):
        pr.run(QUICK | {"algorithms": [entry]}, returns=RETURNS, jobs=1)


def test_the_runs_budget_holds_for_every_search_and_is_stored(tmp_path):
    entrants = ["gde3", steady, "pymoo:moead", "markowitz", {"name": "nsga2", "generations": 3}]
    config = QUICK | {"algorithms": entrants, "evaluations": 45, "metrics": {"scenarios": 5, "trace_every": 2}}
    metrics = pr.run(config, tmp_path, returns=RETURNS, jobs=1).set_index("algorithm")
    expected = pd.Series({"gde3": 45, "steady": 45, "pymoo:moead": 45, "markowitz": np.nan, "nsga2": 30})
    np.testing.assert_array_equal(metrics["evaluations"][expected.index], expected)
    assert stored(tmp_path, "traces").query("algorithm == 'gde3'")["evaluations"].tolist() == [20, 40, 45]
    short = pr.run(QUICK | config | {"algorithms": ["gde3"], "evaluations": 10}, returns=RETURNS, jobs=1)
    assert metrics.loc["gde3", "first_hypervolume"] == pytest.approx(short["hypervolume"][0])
    assert "The race is not fair: the searches made from 30 to 45" in " ".join(
        pr.stats(tmp_path)["race"].attrs["notes"]
    )


def test_the_clock_of_a_job_stands_still_while_numba_compiles(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(compiled.time, "perf_counter", lambda: now[0])

    def slow_to_compile():
        """Stands for a function whose typing takes 20 seconds."""

    @overload(slow_to_compile)
    def _():
        now[0] += 20
        return lambda: 1

    started = compiled.working_clock()
    now[0] += 2
    assert numba.njit(lambda: slow_to_compile())() == 1
    assert now[0] >= 22
    assert compiled.working_clock() - started == pytest.approx(2)
