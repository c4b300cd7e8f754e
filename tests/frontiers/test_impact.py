"""Picks under market impact and under fees for orders, against cvxpy."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import portfolio_robust as pr
from portfolio_robust.algorithms.catalogue import make_entrant
from portfolio_robust.model.costs import TradeCost
from portfolio_robust.model.limits.turnover import Reach, Turnover
from scripts.convex import Oracle
from scripts.costs import Stocks, given_up
from scripts.data_sets import convex_mandates, no_limit_on_holdings
from tests.helpers import assert_within_mandate, made_up_returns

BASIS_POINT = 1e-4 / 12  # a year, per month
SEARCH = {"name": "gde3", "operators": "sparse", "modes": "standard", "population": 100, "generations": 100}


@settings(max_examples=12, phases=[Phase.generate])
@given(st.integers(0, 10**6))
def test_the_whole_front_of_markowitz_is_within_a_basis_point_of_cvxpy(seed):
    rng, returns = np.random.default_rng(seed), made_up_returns(60, 12, seed)
    funds = [no_limit_on_holdings(12), *convex_mandates(list(returns)).values()]
    limits = pr.Constraints(**funds[rng.integers(len(funds))])
    held = pr.PortfolioProblem(returns, limits).region.project(rng.normal(1 / 12, 0.15, (1, 12)))[0]
    cost = TradeCost(rng.uniform(0, 1e-3, 12), rng.choice([1e-3, 3e-2]) * rng.lognormal(size=12))
    room, short_fees = rng.choice([0.1, 9]) * rng.uniform(0.2, 1, 12), rng.uniform(0, 0.01, 12)
    turnover = Turnover(tuple(held), charges=cost, reach=Reach(held - room, held + room, room))
    problem = pr.PortfolioProblem(returns, limits, turnover=turnover, periods_per_year=12, short_fees=short_fees)
    front = make_entrant({"name": "markowitz", "population": 6}).solve(problem, 0).front

    assert_within_mandate(front.weights, limits, returns.columns)
    assert (np.abs(front.weights - held) <= room + 1e-9).all()
    oracle = Oracle(
        returns, limits, held=held, charges=cost.spread, impact=cost.impact, largest_trades=room, short_fees=short_fees
    )
    assert front.risk[0] <= oracle.least_risk()[0] + 1e-5
    nets = []
    for weights in front.weights:
        oracle.weights.value = weights
        nets.append(oracle.net.value)
    np.testing.assert_allclose(problem.forecasts(front.weights).expected, nets, atol=1e-12)
    assert nets[-1] >= oracle.most_return()[1] - BASIS_POINT
    for weights, risk, net in zip(front.weights[1:], front.risk[1:], nets[1:], strict=True):
        is_no_trade = (weights == held).all()  # which is a candidate, whether or not it is on the frontier
        assert is_no_trade or net >= oracle.most_return(risk)[1] - BASIS_POINT


def fund(n_assets, entrant, **costs):
    return {
        "window": {"size": 60, "step": 6, "count": 3},
        "algorithms": [entrant],
        "constraints": no_limit_on_holdings(n_assets),
        "trading": {"horizon": 6},
        "backtest": {"cost_bps": 5, "target_volatility": 0.1} | costs,
    }


@pytest.mark.parametrize(("entrant", "most"), [("markowitz", 1), (SEARCH, 5)])
def test_trading_picks_under_impact_give_up_little(entrant, most):
    returns = made_up_returns(80, 20, seed=3)
    volumes = 0 * returns + pd.Series(np.geomspace(1e7, 1e9, 20), returns.columns)
    gaps = given_up(Stocks(returns, volumes), fund(20, entrant, capital=1e8, impact=1), per_year=12)
    assert -0.1 < gaps.min() <= gaps.max() < most


@pytest.mark.slow
def test_with_fees_the_search_finds_the_best_set_of_orders_and_the_control_does_not(asset_classes):
    stocks = Stocks(asset_classes, 0 * asset_classes + 1e9)
    control, search = (
        given_up(stocks, fund(8, entrant, capital=3e3, order_fee=5), 12) for entrant in ("markowitz", SEARCH)
    )
    assert -0.1 < search.min() <= search.max() < 5 < control.max()
