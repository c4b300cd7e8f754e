"""Risk budgets, against their definition and against a direct solution by scipy."""

import re

import numpy as np
import pytest
import yaml
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, brentq, minimize

import portfolio_robust as pr
from portfolio_robust.algorithms.catalogue import make_entrant
from tests.helpers import assert_within_mandate, made_up_returns, stored

RETURNS = made_up_returns(30, 8)
OPEN = {"min_assets": 1, "max_assets": 8, "min_weight": 0}


def weights_of(out, limits=OPEN, entrant="risk_parity", returns=RETURNS, **config):
    settings = {"window": {"size": 29}, "algorithms": [entrant], "constraints": limits, "metrics": "none"}
    pr.run(settings | config, out, returns=returns, jobs=1)
    return stored(out, "fronts").filter(like="weight_").to_numpy()[0]


def shares_of_risk(weights):
    parts = weights * (RETURNS[:29].cov().to_numpy() @ weights)
    return parts / parts.sum()


def richard_and_roncalli(covariance, budgets, bounds, rows):
    """Minimise σ(w) − λ Σ b ln w within the limits, with λ such that the weights add up to 1."""

    def at(share):
        def objective(weights):
            volatility = (weights @ covariance @ weights) ** 0.5
            value = volatility - share * budgets @ np.log(weights)
            return value, covariance @ weights / volatility - share * budgets / weights

        options = {"ftol": 1e-15, "maxiter": 1000}
        return minimize(
            objective, np.full(8, 1 / 8), jac=True, bounds=bounds, constraints=rows, method="SLSQP", options=options
        ).x

    return at(brentq(lambda share: at(share).sum() - 1, 1e-3, 20, xtol=1e-12))


def test_each_asset_has_its_budgets_share_of_the_risk(tmp_path):
    entrant = {"name": "risk_parity", "budgets": {"default": 1, "A7": 3, "a2": 0}}
    weights = weights_of(tmp_path, entrant=entrant)
    np.testing.assert_allclose(shares_of_risk(weights), np.array([1, 1, 0, 1, 1, 1, 1, 3]) / 9, atol=1e-10)
    assert weights.sum() == pytest.approx(1)


@settings(max_examples=10, phases=[Phase.generate])
@given(st.integers(0, 10**6))
def test_under_binding_limits_it_equals_a_direct_solution(tmp_path_factory, seed):
    rng, returns = np.random.default_rng(seed), made_up_returns(61, 8, seed)
    names, budgets, loadings = list(returns), rng.uniform(0.5, 1.5, 8), np.linspace(0, 1, 8)
    floor, cap, least, tilt = (
        rng.choice([0, 0.07]),
        rng.choice([0.16, 0.8]),
        rng.uniform(0.3, 0.4),
        rng.uniform(0.4, 0.5),
    )
    limits = OPEN | {
        "min_weight": floor,
        "max_weight": cap,
        "groups": {"risky": {"assets": names[5:], "min_weight": least}},
    }
    limits["exposures"] = {"x": {"loadings": dict(zip(names, loadings, strict=True)), "min": tilt}}
    entrant = {"name": "risk_parity", "budgets": dict(zip(names, budgets, strict=True))}
    weights = weights_of(tmp_path_factory.mktemp("parity"), limits, entrant, returns, window={"size": 60})

    rows = LinearConstraint([np.arange(8) >= 5, loadings], [least, tilt], np.inf)
    direct = richard_and_roncalli(
        1e3 * returns[:60].cov().to_numpy(), budgets / budgets.sum(), [(floor or 1e-6, cap)] * 8, rows
    )
    assert_within_mandate(weights[None], pr.Constraints(**limits), names)
    np.testing.assert_allclose(weights, direct, rtol=0, atol=1e-5)
    assert np.isclose(rows.A @ weights, rows.lb).any() or np.isclose(weights[:, None], [floor, cap]).any()


@pytest.mark.parametrize("floors", [(0, 0), (0.3, 0.7)])
def test_groups_that_fix_the_total_keep_equal_risk_as_far_as_they_can(tmp_path, floors):
    """At the optimum, w(Σw − price) is the same for all assets, with one price for each group."""
    halves = zip((list(RETURNS)[:4], list(RETURNS)[4:]), floors, (0.3, 0.7), strict=True)
    groups = {half[0]: {"assets": half, "min_weight": low, "max_weight": high} for half, low, high in halves}
    weights = weights_of(tmp_path, OPEN | {"groups": groups})
    assert [weights[:4].sum(), weights[4:].sum()] == pytest.approx([0.3, 0.7])
    explaining = np.column_stack([np.ones(8), weights[:, None] * np.eye(2).repeat(4, axis=0)])
    assert np.linalg.lstsq(explaining, shares_of_risk(weights))[1] < 1e-16


def test_with_cash_it_is_scaled_to_the_target_as_far_as_the_limits_allow(tmp_path):
    limits = OPEN | {"min_cash": -0.5, "max_cash": 1}
    calm = weights_of(tmp_path / "calm", limits, backtest={"target_volatility": 0.02})
    assert (RETURNS[:29] @ calm).std() * 12**0.5 == pytest.approx(0.02)
    np.testing.assert_allclose(shares_of_risk(calm), 1 / 8)
    assert weights_of(tmp_path / "wild", limits, backtest={"target_volatility": 1}).sum() == pytest.approx(1.5)
    assert weights_of(tmp_path / "plain", limits).sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({}, "holds all 8 assets that have a budget, against max_assets 6"),
        (OPEN | {"min_weight": 0.2}, "whose min_weight adds up to 1.6"),
        (OPEN | {"groups": {"x": {"assets": ["a0", "a1"], "max_assets": 1}}}, "against groups.x.max_assets 1"),
        (OPEN | {"max_short": 1, "min_cash": 1, "max_cash": 1}, "is long, and min_cash leaves it nothing"),
        (
            OPEN | {"max_short": 1, "groups": {"x": {"assets": "a0", "max_weight": -0.1}}},
            "a group or an exposure rules out",
        ),
    ],
)
def test_limits_that_rule_it_out_are_refused_with_an_entry_that_works(tmp_path, limits, cause):
    with pytest.raises(pr.InputError, match=cause) as refusal:
        weights_of(tmp_path, limits)
    entry = yaml.safe_load(re.search(r"as in (\{.*\})\.", str(refusal.value))[1])
    np.testing.assert_allclose(shares_of_risk(weights_of(tmp_path, limits, entry)), 1 / 8)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"entrant": {"name": "risk_parity", "budgets": {"a0": 2}}}, "there is none for a1, a2"),
        ({"entrant": {"name": "risk_parity", "budgets": {"default": 1, "a0": -1}}}, "one is negative"),
        ({"trading": {"max_turnover": 0.1}}, r"cannot keep trading.max_turnover.*\{name: risk_parity, trading: none\}"),
    ],
)
def test_other_faults_are_named(tmp_path, config, message):
    with pytest.raises(pr.InputError, match=message):
        weights_of(tmp_path, **config)


def test_an_asset_without_risk_is_refused():
    with pytest.raises(pr.InputError, match="a3 did not move in the window"):
        make_entrant("risk_parity").solve(pr.PortfolioProblem(RETURNS.assign(a3=0.001), OPEN), 0)


def test_a_total_that_no_price_of_the_budgets_reaches_is_refused():
    """With a0 − 10 a1 = 0.3 at the least risk, a0 is 0.3 and a1 is 0. The hedge a2 then adds far more than 0.7."""
    returns = RETURNS[["a0", "a1"]].assign(a2=-RETURNS["a0"] / 4 + RETURNS["a2"] / 100)
    limits = OPEN | {"max_weight": 1, "exposures": {"x": {"loadings": {"a0": 1, "a1": -10, "a2": 0}, "min": 0.3}}}
    with pytest.raises(pr.InputError, match=r"no nearer to a total of 1 than 1.3"):
        make_entrant("risk_parity").solve(pr.PortfolioProblem(returns, limits), 0)


def test_frontier_opens_the_usual_limits_for_it_and_validates_it():
    front = pr.frontier(RETURNS[:29], algorithm="risk-parity", folds=2)
    np.testing.assert_allclose(shares_of_risk(front.filter(like="weight_").to_numpy()[0]), 1 / 8)
    assert front["validated_return"].notna().all()
