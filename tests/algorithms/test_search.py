import warnings
from collections import Counter

import numpy as np
import pytest
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.moo.rvea import RVEA
from pymoo.core.population import Population
from pymoo.optimize import minimize
from pymoo.termination.default import DefaultMultiObjectiveTermination
from pymoo.util.ref_dirs import get_reference_directions

from portfolio_robust.algorithms.catalogue import ENTRANTS, make_entrant
from portfolio_robust.algorithms.searches.nsga2 import NSGA2
from portfolio_robust.algorithms.searches.search import Search
from portfolio_robust.algorithms.searches.stock import StockAdapter
from portfolio_robust.errors import ConfigError
from portfolio_robust.frontiers.reference import reference_frontier
from portfolio_robust.metrics.measures import Hypervolume
from portfolio_robust.model.problem import PortfolioProblem
from tests.helpers import assert_feasible

OURS = ["nsga2", "spea2", "smpso", "gde3"]
SEARCHES = [name for name, kind in ENTRANTS.items() if issubclass(kind, Search) and name != "pymoo:moead"]


def solve(entrant, problem, seed):
    return entrant.solve(problem, seed).front


class WatchedProblem(PortfolioProblem):
    """Keeps what was evaluated since the last redraw."""

    redraws = 0

    def redraw(self, stream):
        super().redraw(stream)
        self.redraws += 1
        self.evaluated = []

    def objectives(self, portfolios, ages):
        self.evaluated.append((portfolios.copy(), ages.copy()))
        return super().objectives(portfolios, ages)


def tally(weights, ages):
    return Counter((row.tobytes(), age) for row, age in zip(weights, ages.tolist(), strict=True))


@pytest.mark.parametrize("mode", ["standard", "aged", "resampled", "timestamped"])
@pytest.mark.parametrize(("name", "operators"), [(n, "paper") for n in SEARCHES] + [(n, "sparse") for n in OURS])
def test_every_generation_is_feasible_rightly_aged_and_on_one_scenario(first_window, name, operators, mode):
    problem = WatchedProblem(first_window.history, mode=mode)
    previous, means, oldest = Counter(), set(), []
    has_age, is_redrawn = mode in ("aged", "timestamped"), mode in ("resampled", "timestamped")

    def check(algorithm):
        nonlocal previous
        weights, objectives, ages = algorithm.pop.get("X", "F", "age")
        assert problem.redraws == algorithm.n_gen + (operators == "sparse")  # one more for its start
        for evaluated, _ in problem.evaluated:
            assert_feasible(evaluated, problem.constraints)
        assert_feasible(weights, problem.constraints)

        mean, covariance = problem.scenario.mean, problem.scenario.covariance
        expected = [np.sqrt(np.einsum("pa,ab,pb->p", weights, covariance, weights)), -weights @ mean, -ages]
        np.testing.assert_allclose(objectives.T, expected[: 2 + has_age], atol=1e-14)
        means.add(mean.tobytes())

        # Those who took part: all of last generation, one older, and 15 newborn. The survivors are among them.
        aged = Counter({(row, age + 1): count for (row, age), count in previous.items()})
        newborn, newborn_ages = problem.evaluated[0][0][-15:], problem.evaluated[0][1][-15:]
        assert not newborn_ages.any()
        if is_redrawn:
            assert aged <= sum((tally(*evaluated) for evaluated in problem.evaluated), Counter())
        previous = tally(weights, ages)
        assert previous <= aged + tally(newborn, newborn_ages)
        assert len(weights) == 15 or name == "smpso"
        oldest.append(ages.max())

    algorithm = make_entrant({"name": name, "population": 15, "operators": operators}).algorithm(problem)
    minimize(problem, algorithm, ("n_gen", 12), seed=1, callback=check)
    assert len(means) == (12 if is_redrawn else 1)
    assert oldest[0] == 0 < max(oldest)
    assert not has_age or name not in OURS or oldest == list(range(12))


def test_personal_bests_age_and_are_judged_on_the_current_scenario(first_window):
    problem, before = WatchedProblem(first_window.history, mode="timestamped"), []

    def check(swarm):
        if before:
            bests, ages = before.pop()
            np.testing.assert_array_equal(problem.evaluated[1][0], bests)
            old, new = problem.evaluate(bests, ages=ages + 1), problem.evaluate(swarm.positions)
            stays = (old <= new).all(axis=1)
            np.testing.assert_array_equal(swarm.best_ages, np.where(stays, ages + 1, 0))
            np.testing.assert_array_equal(swarm.bests, np.where(stays[:, None], bests, swarm.positions))
        before.append((swarm.bests.copy(), swarm.best_ages.copy()))

    result = minimize(problem, make_entrant("smpso").algorithm(problem), ("n_gen", 8), seed=0, callback=check)
    assert result.algorithm.best_ages.max() > 1


@pytest.mark.parametrize("name", SEARCHES)
def test_the_seed_alone_decides_the_front(first_window, name):
    entrant, filters = (make_entrant({"name": name, "population": 10, "generations": 5}), list(warnings.filters))
    problem = PortfolioProblem(first_window.history, mode="timestamped")
    first, other, again = (solve(entrant, problem, seed).weights for seed in (1, 2, 1))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)
    assert ("ignore", None, Warning, None, 0) not in [entry for entry in warnings.filters if entry not in filters]


@pytest.mark.parametrize("name", OURS)
def test_standard_mode_reaches_99_percent_of_the_exact_hypervolume(first_window, name):
    problem = PortfolioProblem(first_window.history)
    volume = Hypervolume.against(reference_frontier(problem.estimator.forecast, problem.region).frontier)
    fronts = [solve(make_entrant(name), problem, seed) for seed in range(20)]
    shares = [volume.share(front.risk, front.expected_return) for front in fronts]
    assert 0.99 <= max(shares) < 1
    assert np.median(shares) >= 0.985  # of NSGA-II and SPEA2 it is near 0.991, and varies by 0.001


CHANGES = {
    "mutation_probability": 0.9, "mutation_index": 1, "crossover_probability": 0.2, "crossover_index": 1,
    "crossover_gene_probability": 1, "tournament_size": 5, "archive": 5, "neighbour": 6, "cr": 0.2, "f": 1.1,
    "mutation_every": 1, "inertia": 0.9, "c1": [0, 1], "c2": [0, 1], "r1": [1, 1], "r2": [1, 1], "speed_limit": 0.01,
}  # fmt: skip


@pytest.mark.parametrize("name", [*OURS, "pymoo:nsga2", "pymoo:gde3"])
def test_every_parameter_has_an_effect(first_window, name):
    def front(**changes):
        entrant = make_entrant({"name": name, "population": 30, "generations": 8, **changes})
        return solve(entrant, PortfolioProblem(first_window.history), 0).weights

    own = ENTRANTS[name].model_fields.keys() - Search.model_fields.keys()
    assert own
    assert [key for key in own if np.array_equal(front(**{key: CHANGES[key]}), front())] == []


def test_pymoos_history_result_display_and_terminations_work(first_window, capsys):
    problem = PortfolioProblem(first_window.history)
    result = minimize(problem, NSGA2(20), ("n_eval", 100), seed=0, save_history=True, verbose=True)
    assert [past.evaluator.n_eval for past in result.history] == [20, 40, 60, 80, 100]
    assert not np.array_equal(result.history[0].pop.get("X"), result.pop.get("X"))
    np.testing.assert_array_equal(result.opt.get("F"), result.F)
    np.testing.assert_allclose(problem.evaluate(result.X), result.F)
    assert "n_nds" in capsys.readouterr().out
    converged = minimize(problem, NSGA2(20), DefaultMultiObjectiveTermination(ftol=0.5, period=3), seed=0)
    assert 3 < converged.algorithm.n_gen < 100


def test_no_individuals_are_built_unless_asked_for(first_window, monkeypatch):
    monkeypatch.setattr(Population, "new", None)
    assert minimize(PortfolioProblem(first_window.history), NSGA2(20), ("n_gen", 5), seed=0).X.shape[1] == 8


def test_the_modes_that_resample_take_other_generational_algorithms_only(first_window):
    problem = PortfolioProblem(first_window.history, mode="timestamped")
    directions = get_reference_directions("das-dennis", 3, n_partitions=4)
    result = minimize(problem, StockAdapter(RVEA(directions)), ("n_gen", 6), seed=0)
    assert_feasible(result.pop.get("X"), problem.constraints)
    with pytest.raises(ConfigError, match="whole generation"):
        minimize(problem, StockAdapter(MOEAD(directions)), ("n_gen", 2))


def test_more_objectives_than_the_kernels_take_are_refused(first_window):
    problem = PortfolioProblem(first_window.history)
    problem.n_obj = 7  # as a subclass might
    with pytest.raises(ConfigError, match="has 7 objectives, and our algorithms take 6"):
        minimize(problem, NSGA2(), ("n_gen", 2))
