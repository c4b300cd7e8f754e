import re
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import portfolio_robust as pr
from portfolio_robust.model.costs import TradeCost
from portfolio_robust.trading.orders import _Rounding, round_orders
from tests.helpers import invoke, made_up_returns

proportional = TradeCost.proportional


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
    lots = round_orders(current, target, lot_values, proportional(costs), cash, -current / lot_values)
    amounts = lots * lot_values
    assert (lots % 1 == 0).all()
    assert amounts.sum() + costs @ np.abs(amounts) <= cash + 1e-12 * capital
    assert short or (current + amounts >= -1e-9 * capital).all()
    assert not round_orders(current, current, lot_values, proportional(costs), cash, -current / lot_values).any()


@pytest.mark.slow
@settings(max_examples=100)
@given(st.integers(0, 10**6))
def test_the_rounding_is_within_half_a_lot_as_near_as_the_best_by_enumeration(seed):
    current, target, lot_values, costs, cash = case(seed, 3, 1000)
    lots = round_orders(current, target, lot_values, proportional(costs), cash, -current / lot_values)
    every = np.array(list(product(*(range(-round(own), 35) for own in current / lot_values))))
    amounts = every * lot_values
    errors = np.square(current + amounts - target).sum(axis=1)
    least = errors[amounts.sum(axis=1) + np.abs(amounts) @ costs <= cash].min() ** 0.5
    assert np.linalg.norm(current + lots * lot_values - target) <= least + lot_values.max() / 2


@pytest.mark.parametrize("capital", [1e4, 1e7, 1e12])
@pytest.mark.parametrize("cheap", [2e-9, 1e-4])
def test_what_a_dear_lot_leaves_is_shared_among_cheap_ones(capital, cheap):
    """Each is to get a third. That is 1.6 dear lots: 2 cost 5/12, which leaves 7/24 for each cheap asset."""
    lot_values, nothing = np.array([capital / 4.8, cheap, 3 * cheap]), np.zeros(3)
    lots = round_orders(nothing, np.full(3, capital / 3), lot_values, proportional(nothing), capital, nothing)
    np.testing.assert_allclose(lots * lot_values / capital, [5 / 12, 7 / 24, 7 / 24], rtol=1e-6)


def test_the_steps_of_rounding_do_not_grow_with_the_number_of_lots(monkeypatch):
    calls, spending = [], _Rounding.spending
    monkeypatch.setattr(_Rounding, "spending", lambda self, lots: calls.append(1) or spending(self, lots))
    for cheap in (1e-2, 1e-9):
        # Two equal lots step together, so cutting evenly leaves the price of one of them.
        lot_values, nothing = np.array([700, 700, cheap, 3 * cheap]), np.zeros(4)
        lots = round_orders(nothing, np.full(4, 2600.0), lot_values, proportional(nothing + 0.01), 10_000, nothing)
        assert 1.01 * lots @ lot_values == pytest.approx(10_000, abs=3 * cheap + 1e-6)
    assert len(calls) < 20_000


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


LAST = pd.Series([41.27, 250.5, 7.13, 88.0], ["a0", "a1", "a2", "a3"])
FUNDS = [
    {},
    {"max_short": 0.5},
    {"min_cash": -0.4, "max_cash": -0.4},
    {"max_short": 0.3, "min_cash": 0.2, "max_cash": 0.2},
]


def history(seed=0):
    prices = (1 + made_up_returns(30, 4, seed)).cumprod()
    return prices / prices.iloc[-1] * LAST


@pytest.mark.slow
@settings(max_examples=24)
@given(seed=st.integers(0, 10**6))
def test_orders_carried_out_on_the_book_leave_what_was_printed(seed):
    rng = np.random.default_rng(seed)

    def one(*choices):
        return choices[rng.integers(len(choices))]

    lot, cost, limits = one(1, 10, 0.001), one(0, 0.005), one(*FUNDS) | {"max_assets": 3, "max_weight": 0.7}
    held = (rng.uniform(one(-0.3, 0.1), 1, 4) * 20_000 / LAST).round(one(0, 3))
    drift, cash = one(1, 1.08, 0.9), 30_000 - (held @ LAST).round(one(-2, 2))
    book = pd.DataFrame({"Quantity": held, "Value": held * LAST * drift}).rename_axis("Symbol")
    capital = one(None, None, 20_000, 50_000)
    with tempfile.TemporaryDirectory() as folder:
        book.to_csv(path := Path(folder, "held.csv"))
        options = {"holdings": path, "cash": cash, "capital": capital, "lot": lot, "cost_bps": 1e4 * cost}
        front = pr.frontier(history(seed), algorithm="markowitz", position=one(0, 1), constraints=limits, **options)
    said = " ".join(front.attrs["notes"])
    trades = pd.DataFrame(front.attrs["trades"]).set_index("asset").reindex(LAST.index, fill_value=0).astype(float)

    worth = capital or held @ LAST + cash
    after = held + trades["shares"]
    paid = cost * trades["shares"].abs() @ LAST
    left = worth - held @ LAST - trades["shares"] @ LAST - paid
    weights = after * LAST / worth
    assert f"Of {worth:,.2f}, the orders leave {left:z,.2f} in cash, after costs of {paid:,.2f}." in said
    np.testing.assert_allclose(trades[["current", "after"]].T, [held * LAST / worth, weights], atol=1e-9)
    np.testing.assert_allclose(trades["shares"] / lot, (trades["shares"] / lot).round(), atol=1e-6)
    assert (after[(trades["target"] >= 0) & (held >= 0)] >= -1e-9).all()
    assert left >= min(1 - trades["target"].sum(), 0) * worth - 1e-6
    assert ((weights - trades["target"]).abs() <= (paid + lot * LAST.sum()) / worth + 1e-9).all()
    assert ("from those in the holdings" in said) == (drift != 1)

    sizes = weights[weights.abs() > 1e-12].abs()
    broken = {f"min_weight 0.1 ({name} " for name in sizes.index[sizes < 0.1 - 1e-8]}
    broken |= {f"max_weight 0.7 ({name} " for name in sizes.index[sizes > 0.7 + 1e-8]}
    assert set(re.findall(r"m\w+_weight 0.\d \(\w+ ", said)) == broken
    assert ("max_assets" in said) == (len(sizes) > 3)
    assert ("max_short" in said) == (
        -weights.clip(upper=0).sum() > limits.get("max_short", np.inf) + 1e-8
    ) or "max_short" not in limits


def orders(data, **options):
    front = pr.frontier(data, algorithm="markowitz", folds=0, min_assets=3, rule="min_risk", **options)
    return pd.DataFrame(front.attrs["trades"]).set_index("asset"), " ".join(front.attrs["notes"])


def test_orders_are_priced_at_the_close_and_never_at_an_adjusted_one(tmp_path):
    long = pd.concat({"close": history().stack(), "adj_close": 0.8 * history().stack()}, axis=1)
    long.rename_axis(["date", "ticker"]).to_csv(both := tmp_path / "both.csv")
    long[["adj_close"]].rename_axis(["date", "ticker"]).to_csv(adjusted := tmp_path / "adjusted.csv")
    for data, options in ((both, {}), (adjusted, {"prices": both})):
        trades = orders(data, capital=1e5, **options)[0]
        np.testing.assert_allclose(trades["price"], LAST[trades.index])
    with pytest.raises(pr.InputError, match=r"no price for .* traded"):
        orders(adjusted, capital=1e5)
    with pytest.raises(pr.InputError, match="adjusted prices only"):
        orders(both, capital=1e5, prices=adjusted)


def test_a_stale_price_gives_way_to_the_books_own_and_pence_to_pounds(tmp_path):
    prices = 100 * history()
    prices.iloc[-3:, 0] = np.nan
    (held := tmp_path / "held.csv").write_text("Symbol,Quantity,Value\na0,1000,500\na1,100,25050\n")
    trades, said = orders(prices, holdings=held, sell="a0")
    np.testing.assert_allclose(trades["price"].sort_index(), [0.5, 250.5, 7.13, 88])
    assert trades.loc["a0", ["shares", "amount"]].tolist() == [-1000, -500]
    assert "100 times the book's own" in said

    held.write_text("As of 2002-09-30\nSymbol,Quantity,Value\na1,100,28000\n")
    trades, said = orders(history(), holdings=held)
    assert "shares" not in trades
    assert "they are older than the book" in said
