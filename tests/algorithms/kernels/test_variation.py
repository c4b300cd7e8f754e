from collections import Counter

import numpy as np
import pytest
from pymoo.operators.crossover.sbx import cross_sbx
from pymoo.operators.mutation.pm import mut_pm
from scipy.stats import ks_2samp

from portfolio_robust.algorithms.kernels.powers import raise_all
from portfolio_robust.algorithms.kernels.selection import NO_DOMINANCE, tournaments
from portfolio_robust.algorithms.kernels.variation import (
    differential_trials,
    distinct_donors,
    polynomial_mutation,
    simulated_binary_crossover,
)
from portfolio_robust.algorithms.searches.smpso import constriction, move, steer, update_bests
from portfolio_robust.numerics.stream import new_stream
from tests.helpers import callable_from_python

DRAWS = 100_000  # so that each tolerance is five standard errors or more
PARENTS = np.array([[0.0, 0.3, 0.8, 0.2], [0.4, 0.35, 0.95, 0.2]])
LOWER, UPPER = np.zeros(4), np.ones(4)


def assert_same_distribution(ours, theirs):
    for gene in range(ours.shape[1]):
        assert ks_2samp(ours[:, gene], theirs[:, gene]).pvalue > 1e-6


@pytest.mark.parametrize("exponent", [1 / 1001, 1 / 21, 1.0, 2.5, 21.0, 1001.0])
def test_powers_match_numpy(exponent):
    values = np.r_[0, 1, np.random.default_rng(0).uniform(0, 1.9, 999), np.geomspace(1e-200, 1, 99)]
    raised = values.copy()
    raise_all(raised, exponent)
    np.testing.assert_allclose(raised, values**exponent, rtol=1e-11, atol=1e-299)


@pytest.mark.parametrize("index", [2.0, 20.0])
def test_sbx_children_are_distributed_as_pymoos(index):
    children = np.empty((2 * DRAWS, 4))
    simulated_binary_crossover(PARENTS, np.tile(np.uint32([0, 1]), DRAWS), 1.0, 0.5, index, children, new_stream(0))
    half, rng = np.full((DRAWS, 1), 0.5), np.random.default_rng(0)
    theirs = cross_sbx(PARENTS[:, None].repeat(DRAWS, 1), LOWER, UPPER, half * 2 * index, half, half, random_state=rng)
    assert_same_distribution(children[::2], theirs[0])
    assert_same_distribution(children[1::2] - children[::2], theirs[1] - theirs[0])


def test_sbx_crosses_the_stated_share_of_pairs():
    children = np.empty((2 * DRAWS, 4))
    simulated_binary_crossover(PARENTS, np.tile(np.uint32([0, 1]), DRAWS), 0.9, 1.0, 20.0, children, new_stream(0))
    assert (children[::2] != PARENTS[0]).any(axis=1).mean() == pytest.approx(0.9, abs=0.01)


@pytest.mark.parametrize("per_gene", [0.0, 0.03, 0.25, 1.0])
def test_mutation_is_distributed_as_pymoos(per_gene):
    genes = np.tile(PARENTS[0], (DRAWS, 1))
    rng, each = np.random.default_rng(0), np.ones(DRAWS)
    theirs = mut_pm(genes.copy(), LOWER, UPPER, 20 * each, per_gene * each, False, random_state=rng)
    polynomial_mutation(genes, 1, per_gene, 20.0, new_stream(0))
    assert_same_distribution(genes, theirs)
    np.testing.assert_allclose((genes != PARENTS[0]).mean(axis=0)[1:], per_gene, atol=0.1 * per_gene)


def test_every_sixth_particle_mutates():
    genes = np.full((14, 3), 0.5)
    polynomial_mutation(genes, 6, 1.0, 20.0, new_stream(0))
    assert np.flatnonzero((genes != 0.5).any(axis=1)).tolist() == [0, 6, 12]


def test_donors_are_distinct_and_uniform():
    stream = new_stream(0)
    draw = callable_from_python(distinct_donors)
    seen = Counter(draw(stream, 5, 2) for _ in range(12_000))
    assert all(len({2, *donors}) == 4 for donors in seen)
    assert len(seen) == 4 * 3 * 2
    np.testing.assert_allclose(list(seen.values()), 500, atol=90)


def test_a_trial_is_base_plus_half_a_difference_in_at_least_one_gene():
    members, trials = np.array([0.5, 0.1, 0.2, 0.9]).repeat(6).reshape(4, 6), np.empty((4, 6))
    stream, seen = new_stream(0), set()
    for _ in range(100):
        differential_trials(members, 0.0, 0.5, trials, stream)
        (changed,) = trials[0][trials[0] != 0.5]
        seen.add(round(changed, 9))
    assert seen == {0, 0.45, 0.6, 0.85, 0.95}  # 0.1 − 0.35 and 0.2 − 0.4 are clamped to 0


def test_tournaments_go_by_dominance_then_merit_and_all_compete_twice():
    objectives, merit = np.array([[0.0, 1], [0, 1]]), np.array([1.0, 2])
    assert set(tournaments(objectives, merit, 20, 2, new_stream(0))) == {0}
    assert set(tournaments(np.array([[0.0, 1], [1, 0]]), merit, 20, 2, new_stream(0))) == {1}
    wins = np.bincount(tournaments(NO_DOMINANCE, np.arange(50.0), 50, 2, new_stream(0)))
    assert (wins[0], wins[49]) == (0, 2)


def test_a_particle_by_hand():
    assert (constriction.py_func(4.0), constriction.py_func(4.5)) == (1, -0.5)
    speeds, positions = np.array([[0.1, 0.0, 0.0]]), np.array([[0.2, 0.9, 0.0]])
    bests, leader = np.array([[0.3, 0.1, 0.0]]), np.array([[0.1, 0.1, 0.1]])
    ranges = np.array([[2.0, 2], [2.5, 2.5], [0.5, 0.5], [0.8, 0.8]])
    steer(speeds, positions, bests, leader, np.uint32([0]), ranges, 0.1, 0.5, new_stream(0))
    np.testing.assert_allclose(speeds, [[-0.5 * (0.01 + 0.1 - 0.2), 0.5, -0.1]])
    moved = np.empty((1, 3))
    move(positions, speeds, moved, 0.0)
    np.testing.assert_allclose(moved, [[0.245, 1, 0]])
    np.testing.assert_allclose(speeds, [[0.045, -0.5, 0.1]])


def test_a_personal_best_stays_only_if_it_dominates():
    bests, ages = np.zeros((4, 1)), np.full(4, 3)
    new = np.array([[9.0, 1, 1, 0, -1], [9, 1, -1, 0, -1]])  # the first is an archive member
    update_bests(bests, ages, np.zeros((2, 4)), np.ones((4, 1)), new)
    assert (bests.ravel().tolist(), ages.tolist()) == ([0, 1, 1, 1], [3, 0, 0, 0])
