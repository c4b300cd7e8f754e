from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from portfolio_robust.errors import InfeasibleError
from portfolio_robust.model.constraints import Constraints
from portfolio_robust.model.limits.repair import initial_portfolios, repair
from portfolio_robust.model.limits.uniform import project
from portfolio_robust.numerics.stream import new_stream
from tests.helpers import assert_feasible, feasible_settings


def repaired(rows, **constraints):
    rows = np.array(rows, float)
    repair(rows, Constraints(**constraints).limits(rows.shape[1]), new_stream(1))
    return rows


@given(feasible_settings(), st.integers(0, 99))
def test_both_repairs_give_feasible_portfolios_and_leave_those_alone(setting, seed):
    n_assets, constraints = setting
    limits, stream, rng = constraints.limits(n_assets), new_stream(seed), np.random.default_rng(seed)
    drawn = np.full((20, n_assets), np.nan)
    initial_portfolios(drawn, limits, stream)
    assert_feasible(drawn, constraints)

    genes = rng.random((20, n_assets)) ** 6 * (rng.random((20, n_assets)) < rng.random((20, 1)))
    genes[0], genes[1] = 0, 1
    repair(genes, limits, stream)
    assert_feasible(genes, constraints)
    again = genes.copy()
    repair(again, limits, stream)
    np.testing.assert_allclose(again, genes, atol=1e-13)


def test_a_tiny_gene_is_lifted_to_the_floor_and_another_holding_pays():
    np.testing.assert_allclose(repaired([[1e-9, 0, 1]], max_weight=1), [[0.1, 0, 0.9]])


def test_the_smallest_holdings_go_first():
    np.testing.assert_allclose(repaired([[0.02, 0.7, 0.05, 0.3]], max_assets=2), [[0, 0.7, 0, 0.3]])


def test_the_gap_goes_to_a_random_holding():
    rows = repaired([[0.3, 0.3, 0.3, 0]] * 3000)
    np.testing.assert_allclose(np.sort(rows), [[0, 0.3, 0.3, 0.4]] * 3000)
    np.testing.assert_allclose((rows > 0.35).mean(axis=0), [1 / 3, 1 / 3, 1 / 3, 0], atol=0.03)


def test_equal_holdings_are_dropped_without_favouring_a_column():
    rows = repaired([[0.25] * 4] * 3000, max_assets=3)
    np.testing.assert_allclose((rows == 0).mean(axis=0), 0.25, atol=0.03)


def test_initial_portfolios_have_every_allowed_number_of_holdings_equally_often():
    rows = np.empty((5000, 8))
    initial_portfolios(rows, Constraints().limits(8), new_stream(0))
    np.testing.assert_allclose(np.bincount((rows > 0).sum(axis=1)) / 5000, [0, 0, 0.2, 0.2, 0.2, 0.2, 0.2], atol=0.02)
    np.testing.assert_allclose((rows > 0).mean(axis=0), 0.5, atol=0.03)


@pytest.mark.parametrize(
    ("settings", "n_assets", "arithmetic"),
    [
        ({"min_assets": 3, "min_weight": 0.4}, 8, "3 × min_weight 0.4 = 1.2 > 1"),
        ({"max_weight": 0.15}, 8, "6 × max_weight 0.15 = 0.9 < 1"),
        ({"max_weight": 0.3}, 3, "there are 3 assets, and 3 × max_weight 0.3 = 0.9 < 1"),
        ({"min_weight": 0.4, "max_weight": 0.45}, 8, "= 0.9 < 1, but 3 × min_weight 0.4 = 1.2 > 1"),
        ({"min_assets": 7}, 8, "min_assets 7 > max_assets 6"),
        ({"min_weight": 0.5, "max_weight": 0.4}, 8, "min_weight 0.5 > max_weight 0.4"),
        ({}, 1, "min_assets 2 > 1 available"),
    ],
)
def test_infeasible_constraints_show_the_arithmetic(settings, n_assets, arithmetic):
    with pytest.raises(InfeasibleError, match=arithmetic):
        Constraints(**settings).limits(n_assets)


@given(feasible_settings(most_assets=6), st.integers(0, 99))
def test_projection_is_as_near_as_the_best_of_all_sets(setting, seed):
    n_assets, constraints = setting
    limits = constraints.limits(n_assets)
    target = np.random.default_rng(seed).dirichlet(np.full(n_assets, 0.5))

    def distance(held):
        def weights(shift):
            return np.clip(target[held] + shift, limits.floor, limits.cap)

        fixed = min((-1, 1), key=lambda shift: abs(weights(shift).sum() - 1))
        is_fixed = abs(weights(fixed).sum() - 1) < 1e-9
        candidate = np.zeros(n_assets)
        candidate[held] = weights(fixed if is_fixed else brentq(lambda shift: weights(shift).sum() - 1, -1, 1))
        return np.linalg.norm(candidate - target)

    sizes = range(limits.fewest, limits.most + 1)
    best = min(distance(list(held)) for size in sizes for held in combinations(range(n_assets), size))
    nearest = project(target[None], limits)
    assert_feasible(nearest, constraints)
    assert np.linalg.norm(nearest - target) == pytest.approx(best, abs=1e-9)
