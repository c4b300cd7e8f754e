"""The search over holdings where floors, caps and groups make single moves fail."""

import numpy as np
import pytest

import portfolio_robust as pr
from portfolio_robust.algorithms.catalogue import make_entrant
from portfolio_robust.frontiers.reference import reference_frontier
from portfolio_robust.returns.instances import Instance
from scripts.buy_in import read_instance

VARIANCE = 1e-3
MARKOWITZ, SPARSE_GDE3 = {"name": "markowitz"}, {"name": "gde3", "operators": "sparse", "generations": 20}


def two_kinds(**more):
    """Of 40 unrelated assets, 20 have a floor of 10%. The rest have a tenth more variance, and a floor of 8.2%."""
    variances, floors = np.repeat([1, 1.1], 20) + 1e-6 * np.arange(40), np.repeat([0.1, 0.082], 20)
    names = [f"asset{number + 1}" for number in range(40)]
    returns = Instance(names, 0.01 - 1e-4 * np.arange(40), VARIANCE * np.diag(variances)).stand_in().iloc[:-1]
    assets = {name: {"min_weight": floor} for name, floor in zip(returns, floors, strict=True)}
    return pr.PortfolioProblem(returns, {"min_assets": 1, "max_assets": 40, "assets": assets, **more})


@pytest.mark.parametrize("entry", [MARKOWITZ, SPARSE_GDE3])
def test_smaller_floors_make_room_for_more_holdings(entry):
    """Twelve holdings fit only if all are of the second kind. Ten of the first have a variance of 1/10."""
    front = make_entrant(entry).solve(two_kinds(), 0).front
    assert np.count_nonzero(front.weights[0]) == 12
    assert front.risk[0] ** 2 == pytest.approx(VARIANCE * 1.1 / 12, rel=1e-4)


@pytest.mark.parametrize("limit", [{"max_weight": 0.5}, {"max_assets": 6}])
def test_the_walk_keeps_to_a_group(limit):
    """With at most six of the second kind, five of the first at their floors fill the rest of the budget."""
    second = [f"asset{number}" for number in range(21, 41)]
    problem = two_kinds(groups={"second": {"assets": second, **limit}})
    least = reference_frontier(problem.scenario, problem.region).frontier.risk_range[0]
    assert least**2 == pytest.approx(VARIANCE * (5 * 0.1**2 + 1.1 * 0.5**2 / 6), rel=1e-4)


@pytest.mark.parametrize("name", ["pard200_b", "pard400_a"])
def test_the_frontier_has_the_proven_optimum(reference_data, name):
    instance = read_instance(reference_data / "buy_in", name)
    frontier = reference_frontier(instance.problem.scenario, instance.problem.region).frontier
    risks = frontier.risk_levels(100_000)
    assert abs(instance.excess(risks, frontier.best_return(risks))) < 1e-3
