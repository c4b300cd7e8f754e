import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from portfolio_robust.algorithms.kernels.crowding import ENDLESS, crowding_archive, survive_by_crowding
from portfolio_robust.algorithms.kernels.ordering import sorted_orders
from portfolio_robust.algorithms.kernels.ranking import pareto_ranks
from portfolio_robust.algorithms.kernels.strength import survive_by_strength
from portfolio_robust.algorithms.searches.gde3 import survive_duels
from tests.algorithms.kernels import naive


@st.composite
def populations(draw):
    """Clouds and fronts of two to six objectives, with ties, copies and constant objectives."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    size, n_objectives = 2 * draw(st.integers(1, 18)), draw(st.sampled_from([2, 2, 3, 3, 4, 5, 6]))
    points = rng.random((size, n_objectives))
    points[:, 1] = draw(st.sampled_from([0, 0.05, 1, 10])) * points[:, 1] - points[:, 0]
    if grid := draw(st.sampled_from([0, 0, 2, 8, 32])):
        points = np.round(points * grid) / grid
    if draw(st.booleans()):
        points = points[rng.integers(size, size=size)]
    if n_objectives > 2 and draw(st.booleans()):
        points[:, -1] = -rng.geometric(0.4, size)
    if draw(st.integers(0, 5)) == 0:
        points[:, draw(st.integers(0, n_objectives - 1))] = 0.5
    return points, draw(st.integers(1, size + 1))


def columns(points):
    return points.T.copy()


def assert_same(found, expected):
    survivors, values = found
    assert survivors.tolist() == list(expected)
    np.testing.assert_allclose(np.where(values == ENDLESS, np.inf, values), list(expected.values()), rtol=1e-12)


@settings(max_examples=200)
@given(populations(), st.booleans())
def test_crowding_survival(population, one_by_one):
    points, wanted = population
    objectives = columns(points)
    found = survive_by_crowding(objectives, wanted, one_by_one)
    expected = naive.survive_by_crowding(points, wanted, one_by_one)
    assert found[0].tolist() == list(expected)
    if not one_by_one:
        assert_same(found, expected)
    np.testing.assert_array_equal(objectives, points.T)


@settings(max_examples=150)
@given(populations())
def test_smpso_archive(population):
    points, capacity = population
    assert_same(crowding_archive(columns(points), capacity), naive.crowding_archive(points, capacity))


@settings(max_examples=150)
@given(populations())
def test_gde3_survival(population):
    assert survive_duels(columns(population[0])).tolist() == naive.survive_duels(population[0])


@settings(max_examples=400)
@given(populations(), st.sampled_from([1, 1, 2, 6]))
def test_spea2_survival(population, neighbour):
    points, capacity = population
    expected = naive.survive_by_strength(points, capacity, neighbour)
    assert_same(survive_by_strength(columns(points), capacity, neighbour), expected)


@pytest.mark.parametrize(("n_ages", "capacity"), [(1, 150), (63, 130), (64, 130), (150, 130), (150, 5)])
def test_spea2_survival_of_more_members_and_ages_than_fit_in_a_vector(n_ages, capacity):
    rng = np.random.default_rng(n_ages)
    points = np.c_[rng.integers(0, 32, (170, 2)) / 32, -(np.arange(170) % n_ages)]
    points = np.r_[points, points[:10]]
    assert_same(survive_by_strength(columns(points), capacity, 1), naive.survive_by_strength(points, capacity, 1))


@pytest.mark.parametrize("n_objectives", [2, 3, 4, 6])
@pytest.mark.parametrize("spread", [0.001, 1])
def test_large_populations_rank_as_in_pymoo(n_objectives, spread):
    rng = np.random.default_rng(0)
    points = (rng.random((1500, 1)) + spread * rng.random((1500, n_objectives))).round(3)
    objectives = columns(points)
    expected = NonDominatedSorting().do(points, return_rank=True)[1]
    np.testing.assert_array_equal(pareto_ranks(objectives, sorted_orders(objectives), len(expected))[0], expected)


@given(st.integers(1, 700), st.sampled_from([1, 1e-9, 0]), st.integers(0, 99))
def test_orders_are_stable_sorts_also_when_values_cluster(size, spread, seed):
    values = np.random.default_rng(seed).integers(0, 200, (2, size)) * float(spread)
    values[:, 0] = 1e3
    np.testing.assert_array_equal(sorted_orders(values), np.argsort(values, kind="stable"))


def test_crowding_by_hand():
    survivors, crowding = survive_by_crowding(np.array([[0.0, 1, 2, 4, 5], [4, 3, 1, 0, 5]]), 3, False)
    assert survivors.tolist() == [0, 2, 3]  # member 1 has 2/4 + 3/4, and member 2 has 3/4 + 3/4
    assert crowding[1] == 1.5
