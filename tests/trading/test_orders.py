from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from portfolio_robust.trading.orders import round_orders
from tests.helpers import invoke, made_up_returns


def case(seed, n_assets, capital, short=0.0):
    """Give positions in whole lots, a target, the lots' values, the costs and the cash."""
    rng = np.random.default_rng(seed)
    lot_values = capital * rng.uniform(0.03, 0.25, n_assets) * rng.choice([1, 1e-3]) ** (n_assets > 3)
    weights = (1 + short * n_assets) * rng.dirichlet(np.ones(n_assets), 2) - short
    current = np.floor(weights[0] * capital / lot_values) * lot_values
    return current, weights[1] * capital, lot_values, rng.choice([0, 0.01], n_assets), capital - current.sum()


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.integers(1, 12), st.sampled_from([1e3, 1e9]), st.sampled_from([0, 0.1]))
def test_orders_never_overspend_and_a_portfolio_that_is_there_trades_nothing(seed, n_assets, capital, short):
    current, target, lot_values, costs, cash = case(seed, n_assets, capital, short)
    lots = round_orders(current, target, lot_values, costs, cash, -current / lot_values)
    amounts = lots * lot_values
    assert (lots % 1 == 0).all()
    assert amounts.sum() + costs @ np.abs(amounts) <= cash + 1e-12 * capital
    assert short or (current + amounts >= -1e-9 * capital).all()
    assert not round_orders(current, current, lot_values, costs, cash, -current / lot_values).any()


@settings(max_examples=100)
@given(st.integers(0, 10**6))
def test_the_rounding_is_within_a_lot_of_the_best_by_enumeration(seed):
    current, target, lot_values, costs, cash = case(seed, 3, 1000)
    lots = round_orders(current, target, lot_values, costs, cash, -current / lot_values)
    every = np.array(list(product(*(range(-round(own), 35) for own in current / lot_values))))
    amounts = every * lot_values
    errors = np.square(current + amounts - target).sum(axis=1)
    best = every[np.where(amounts.sum(axis=1) + np.abs(amounts) @ costs <= cash, errors, np.inf).argmin()]
    assert np.abs(lots - best).max() <= 1


def test_from_a_file_to_orders_by_hand(tmp_path):
    """Of 10,000, half goes to each. 30 shares of a0 bring 2,970 after costs, and the 2,000 of cash make 4,970.

    That pays for 120 shares of a1 at 40.40, and not for 130. Selling 40 to buy 130 would be further off.
    """
    prices = (1 + made_up_returns(n_assets=2)).cumprod()
    (prices / prices.iloc[-1] * [100, 40]).to_csv(tmp_path / "prices.csv")
    (tmp_path / "held.csv").write_text("symbol,shares,value\na0,80,8000\nCash,,2000\n")
    command = [
        "frontier",
        tmp_path / "prices.csv",
        "--algorithm",
        "markowitz",
        "--min-weight",
        0.5,
        "--max-weight",
        0.5,
    ]
    command += ["--trades", tmp_path / "trades.csv", "--cost-bps", 100, "--lot", 10]
    said = " ".join(invoke(*command, "--holdings", tmp_path / "held.csv").stdout.split())
    trades = pd.read_csv(tmp_path / "trades.csv", index_col="asset")
    np.testing.assert_allclose(trades[["price", "shares", "amount"]], [[100, -30, -3000], [40, 120, 4800]])
    assert "Prices are the data's last, of 2002-06-30. Of 10,000.00, the orders leave 122.00 in cash" in said
    assert "Rounding breaks min_weight 0.5 (a1 has 48.00%)" in said
    risk = 12**0.5 * (prices.pct_change() @ [0.5, 0.48]).std()
    assert f"a risk of {risk:.2%}" in said

    (tmp_path / "today.csv").write_text("Symbol;Last Price\na0;49,00\na1;9,80\n")
    invoke(*command, "--capital", 1000, "--prices", tmp_path / "today.csv")
    assert pd.read_csv(tmp_path / "trades.csv")["shares"].tolist() == [10, 50]


@pytest.mark.parametrize(
    ("options", "message"),
    [(["--capital", 100], "no price for"), (["--lot", 5], "Give --capital, or holdings in money")],
)
def test_orders_without_prices_or_capital_are_refused(options, message):
    assert (
        message
        in invoke(
            "frontier", "builtin:asset-classes", "--algorithm", "markowitz", "--folds", 0, *options, code=2
        ).stderr
    )
