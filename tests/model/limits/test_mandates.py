import re

import daqp
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import portfolio_robust as pr
from portfolio_robust.algorithms.catalogue import make_entrant
from portfolio_robust.errors import InfeasibleError
from portfolio_robust.model.limits.turnover import Turnover
from portfolio_robust.numerics.stream import new_stream
from scripts.data_sets import limits_for
from scripts.optima import least_risk, most_return
from tests.helpers import assert_within_mandate, made_up_returns


def random_limits(rng, names):
    def share(*choices):
        return float(rng.choice(choices))

    def some():
        return rng.choice(names, rng.integers(1, len(names)), replace=False).tolist()

    groups = {}
    for number in range(rng.integers(5)):
        low = share(0, 0, 0.1, 0.3, 0.5)
        groups[f"g{number}"] = {"assets": some(), "min_weight": low, "max_weight": min(low + share(0, 0.2, 0.5, 1), 1)}
        groups[f"g{number}"] |= {"min_assets": int(share(0, 0, 0, 1, 2)), "max_assets": int(share(1, 2, 9, 9))}
    own = {
        name: {"min_weight": share(0, 0.05, 0.2), "max_weight": share(0, 0.15, 0.5, 1), "required": rng.random() < 0.2}
        for name in some()[:3]
    }
    general = {"min_assets": int(share(1, 2, 4)), "max_assets": int(share(3, 5, 12))}
    return pr.Constraints(
        **general, min_weight=share(0, 0.02, 0.1), max_weight=share(0.3, 0.6, 1), assets=own, groups=groups
    )


@pytest.mark.slow
@settings(max_examples=80)
@given(st.integers(0, 10**6))
@example(2500)  # a group must hold one asset and weigh nothing
def test_random_limits_are_refused_as_milp_says_or_give_only_feasible_portfolios(seed):
    rng = np.random.default_rng(seed)
    returns = made_up_returns(n_assets=rng.integers(4, 13))
    constraints = random_limits(rng, names := list(returns))
    if most_return(returns, constraints) is None:
        with pytest.raises(InfeasibleError, match=r"These limits conflict: [a-z]"):
            pr.PortfolioProblem(returns, constraints)
        return
    problem = pr.PortfolioProblem(returns, constraints, "timestamped")
    for operators in (pr.PaperOperators, pr.SparseOperators):
        genes = rng.random((40, len(names))) * (rng.random((40, len(names))) < rng.random((40, 1)))
        operators(problem, new_stream(seed)).repair(genes)
        assert_within_mandate(genes, constraints, names)
    np.testing.assert_allclose(problem.region.project(genes), genes, atol=1e-9)
    search = make_entrant({"name": ["nsga2", "spea2", "smpso", "gde3"][seed % 4], "population": 10}).algorithm(problem)
    search.setup(problem, termination=("n_gen", 5), seed=seed)
    while search.has_next():
        search.next()
        assert_within_mandate(search.members()[0], constraints, names)


def test_repair_seldom_falls_back_on_a_copy():
    returns = made_up_returns(n_assets=49)
    genes = np.empty((500, 49))
    pr.PaperOperators(pr.PortfolioProblem(returns, limits_for(list(returns), True)), new_stream(0)).start(genes)
    assert len(np.unique(genes, axis=0)) > 490


def test_a_small_set_of_conflicting_limits_is_named():
    groups = {
        "tech": {"assets": ["a0", "a1"], "min_weight": 0.6},
        "idle": {"assets": ["a3"], "max_weight": 0.5},
        "asia": {"assets": ["a1", "a2"], "max_weight": 0.3},
    }
    constraints = {"groups": groups, "assets": {"a0": {"max_weight": 0.25}, "a4": {"required": True}}}
    with pytest.raises(InfeasibleError) as refusal:
        pr.PortfolioProblem(made_up_returns(), constraints)
    named = re.search(r"conflict: (.*)\. Loosen", str(refusal.value))[1].split("; ")
    assert named == ["assets.a0.max_weight 0.25", "groups.tech.min_weight 0.6", "groups.asia.max_weight 0.3"]


@pytest.mark.parametrize("risk", ["cvar", "var"])
def test_a_sparse_search_comes_near_the_mixed_integer_optimum(asset_classes, risk):
    returns = asset_classes[40:100]
    constraints = pr.Constraints(**limits_for(list(returns), has_groups=True))
    problem = pr.PortfolioProblem(returns, constraints, risk=risk)
    front = make_entrant({"name": "gde3", "operators": "sparse"}).solve(problem, 0).front
    middle = len(front.risk) // 2
    assert (
        1 - 1e-4 < front.risk[middle] / least_risk(returns, constraints, risk, front.expected_return[middle])[0] < 1.03
    )


def least_variance_within(covariance, current, turnover):
    """Over the amounts bought and sold."""
    size, change = len(current), np.hstack([np.eye(len(current)), -np.eye(len(current))])
    rows = np.vstack([change.sum(axis=0), np.repeat([1.0, 0], size)])
    upper, lower = np.r_[1 - current, current, 0, turnover], np.zeros(2 * size + 2)
    hessian = 1e4 * change.T @ covariance @ change + 1e-7 * np.eye(2 * size)
    sense = np.r_[np.zeros(2 * size), 5, 0].astype(np.int32)
    trades = daqp.solve(hessian, 1e4 * change.T @ covariance @ current, rows, upper, lower, sense)[0]
    return (current + change @ trades) @ covariance @ (current + change @ trades)


@pytest.mark.parametrize(("n_assets", "turnover"), [(8, 0.05), (8, 0.4), (32, 0.2)])
@pytest.mark.parametrize("algorithm", ["gde3", "markowitz"])
def test_under_a_turnover_limit_the_least_volatility_is_a_quadratic_programmes(
    asset_classes, n_assets, turnover, algorithm
):
    returns = asset_classes[-120:] if n_assets == 8 else made_up_returns(120, n_assets)
    current = np.random.default_rng(0).dirichlet(np.ones(n_assets))
    free = {"min_assets": 1, "max_assets": n_assets, "min_weight": 0, "max_weight": 1, "folds": 0, "seeds": 1}
    holdings = dict(zip(returns, current, strict=True))
    front = pr.frontier(returns, holdings=holdings, max_turnover=turnover, algorithm=algorithm, mode="standard", **free)
    assert np.abs(front.filter(like="weight_") - current).sum(axis=1).max() / 2 <= turnover + 1e-9
    best = (12 * least_variance_within(returns.cov().to_numpy(), current, turnover)) ** 0.5
    assert 0.9999 < front["risk"].min() / best < 1.01


def test_too_tight_a_turnover_says_what_is_needed_and_that_works():
    """a0 must come down from 90% to 80%, and 5% is in an asset that is gone."""
    current = (0.9, 0.05, 0, 0, 0)
    with pytest.raises(InfeasibleError, match=r"takes a turnover of 15\.00%"):
        pr.PortfolioProblem(made_up_returns(), turnover=Turnover(current, 0.1))
    problem = pr.PortfolioProblem(made_up_returns(), turnover=Turnover(current, 0.15))
    weights = make_entrant({"name": "gde3", "generations": 30}).solve(problem, 0).front.weights
    np.testing.assert_allclose(weights[:, 0], 0.8)
    assert (weights[:, 1] >= 0.05).all()
    assert len(weights) > 1
