"""Halts, deaths, leavers and lags, from the files to the ledger."""

import tempfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import portfolio_robust as pr
from tests import naive
from tests.helpers import invoke, made_up_returns, stored
from tests.trading.stocks import SIZE, Stocks, random_stocks

N = np.nan
BET = """
def bet(returns, problem, seed, weight):
    return {"a": weight, "b": min(1 - weight, 1)} if "a" in returns else {"b": 1}
"""


def held(tmp_path, prices_of_a, weight=0.5, step=1, data=None, **options):
    """Hold `weight` in a while the window has it, and the rest in b, which stays at 100 from the first decision on."""
    (tmp_path / "mine.py").write_text(BET)
    prices = pd.DataFrame({"a": [98, 99, 100, *prices_of_a], "b": [101, 102, *[100] * (1 + len(prices_of_a))]})
    config = {
        "data": {"kind": "prices"} | (data or {}),
        "window": {"size": 2, "step": step},
        "algorithms": [{"name": "python", "function": f"{tmp_path}/mine.py:bet", "options": {"weight": weight}}],
        "constraints": {"min_assets": 1, "min_weight": 0, "max_weight": 1, "max_short": 1, "max_cash": 1},
        "modes": "standard",
        "seeds": 1,
        "metrics": "none",
    }
    pr.run(config, tmp_path / "out", returns=prices.set_axis(made_up_returns(len(prices)).index), jobs=1)
    return pr.backtest(tmp_path / "out", **options)


WORKED = {
    "held through a gap": ({"prices_of_a": [N, N, 40, 40], "step": 4}, [0, 0, -0.3, 0]),
    "sold during a gap": ({"prices_of_a": [N, N, 40, 40]}, [0, 0, -0.3, 0]),
    "a gap that is filled": ({"prices_of_a": [N, N, 40, 40], "data": {"fill_gaps": 1}}, [0, 0, -0.3, 0]),
    "short through a gap": ({"prices_of_a": [N, N, 40, 40], "weight": -0.5}, [0, 0, 0.3, 0]),
    "a 0 that is a gap": ({"prices_of_a": [0, 0, 80, 80]}, [0, 0, -0.1, 0]),
    "a last price of 0": ({"prices_of_a": [100, 0, N, N]}, [0, -0.5, 0, 0]),
    "a gap, and then 0": ({"prices_of_a": [N, N, 0, 0]}, [0, 0, -0.5, 0]),
    "short of a 0": ({"prices_of_a": [0, N, N, N], "weight": -0.5}, [0.5, 0, 0, 0]),
    "a 0 that means no value": ({"prices_of_a": [0, 0, 0, 0], "data": {"missing": "0"}}, [0, 0, 0, 0]),
    "an end": ({"prices_of_a": [100, N, N, N], "data": {"delisting_return": "-30%"}}, [0, -0.15, 0, 0]),
    "merely late": ({"prices_of_a": [100, 100, N, N], "data": {"delisting_return": "-30%"}}, [0, 0, 0, 0]),
    # 0.5 in a grows to 0.6 of 1.1 while the first trade waits, and then loses half.
    "a lag": ({"prices_of_a": [120, 60, 60, 60], "step": 4, "lag": 1}, [0, -0.3 / 1.1, 0, 0]),
}


@pytest.mark.parametrize(("given", "expected"), WORKED.values(), ids=WORKED)
def test_worked_cases(tmp_path, given, expected):
    np.testing.assert_allclose(held(tmp_path, **given).returns.iloc[:, 0], expected, atol=1e-12)


def test_what_is_left_of_an_asset_is_cash_and_the_events_are_told(tmp_path):
    data = {"delisting_return": -0.2, "risk_free": 1.01**12 - 1}
    found = held(tmp_path, [N, 50, N, N, N], step=5, data=data)
    np.testing.assert_allclose(found.returns.iloc[:, 0], [0, -0.25, -0.05 / 0.75, 0.002 / 0.7, 0.00202 / 0.702])
    events = found.tables["events"].query("algorithm == 'bet'")
    assert events[["event", "events", "largest_asset", "largest_date"]].to_numpy().tolist() == [
        ["gap", 1, "a", "2000-05-31"],
        ["end", 1, "a", "2000-06-30"],
    ]
    np.testing.assert_allclose(events["effect"], [-0.25, -0.05 / 0.75])
    assert "1 gap(s) in the prices, 1 end(s) of the prices. The effect on wealth was -31.67% for bet" in " ".join(
        events.attrs["notes"]
    )
    assert "leaves no trade" in invoke("backtest", tmp_path / "out", "--lag", 5, code=2).stderr


@pytest.mark.parametrize(
    ("column", "unit", "last_row", "earned"),
    [
        ("RET", 1, "-0.1,-0.9", -0.91),
        ("RET", 100, "-10,-90", -0.91),
        ("RET", 1, "C,-0.4", -0.4),
        ("RET", 1, "-0.1,-55", -0.1),
        ("ret_adj", 1, "-0.91,-0.9", -0.91),
    ],
)
def test_a_delisting_return_is_compounded_once(tmp_path, column, unit, last_row, earned):
    returns = made_up_returns(30, 3).set_axis(["10001", "10002", "10003"], axis=1)
    long = (unit * returns).stack().rename_axis(["date", "PERMNO"]).to_frame(column).assign(DLRET="").reset_index()
    long = long[(long["PERMNO"] != "10001") | (long["date"] < "2002-03")]
    (tmp_path / "crsp.csv").write_text(long.to_csv(index=False) + f"2002-03-31,10001,{last_row}\n")
    data = {"path": tmp_path / "crsp.csv", "column": column}
    pr.run({"data": data, "window": {"size": 24}, "algorithms": "markowitz", "metrics": "none"}, tmp_path / "o", jobs=1)
    found = pr.backtest(tmp_path / "o")
    assert found.returns.at["2002-03-31", "equal-weight"] == pytest.approx((earned + returns.iloc[26, 1:].sum()) / 3)
    is_known_to_be_over = column == "RET" and "-55" not in last_row
    assert stored(tmp_path / "o", "metrics")["n_assets"][3] == 3 - is_known_to_be_over


def test_a_move_across_a_month_that_the_file_lacks_is_earned(tmp_path):
    prices = 100 * (1 + made_up_returns(30, 2)).cumprod()
    config = {"window": {"size": 24, "step": 12}, "algorithms": "markowitz", "metrics": "none"}
    pr.run(config, tmp_path, returns=prices.drop(prices.index[26]), jobs=1)
    wealth = (1 + pr.backtest(tmp_path).returns["equal-weight"]).prod()
    assert wealth == pytest.approx((prices.iloc[-1] / prices.iloc[24]).mean())


def test_whether_daily_returns_resume_decides_nothing_about_their_month():
    returns = (made_up_returns(130, 2) / 4).set_axis(pd.bdate_range("2021-01-01", periods=130))
    returns.loc["2021-03-08":"2021-03-31", "a0"] = N
    for table in (returns, returns[:"2021-03"]):
        found = pr.read_returns(table, frequency="monthly").at["2021-03-31", "a0"]
        assert found == pytest.approx((1 + returns.loc["2021-03", "a0"]).prod() - 1)


@pytest.mark.slow
@settings(max_examples=16)
@given(seed=st.integers(0, 10**6))
def test_the_ledger_equals_one_in_shares_and_money(seed):
    stocks = random_stocks(seed)
    prices, data, rule = stocks.prices, stocks.config["data"], stocks.config["backtest"]
    with tempfile.TemporaryDirectory() as folder:
        out = stocks.run(folder)
        found, fronts = pr.backtest(out).returns, stored(out, "fronts")

    decided = stocks.decided()
    assert fronts["date"].unique().tolist() == prices.index[np.add(decided, 1)].tolist()
    filled = prices.where(prices > 0)
    filled = filled.ffill(limit=data["fill_gaps"]) if data["fill_gaps"] else filled
    may_be_held = filled.notna().rolling(SIZE + 1).sum().eq(SIZE + 1) & stocks.members & (prices.ffill() != 0)
    equal = may_be_held.div(may_be_held.sum(axis=1), axis=0).to_numpy()[decided]
    picks = {"equal-weight": equal}
    for label, own in fronts.groupby("algorithm"):
        picks[f"{label}/standard/0"] = own.drop_duplicates("date").filter(like="weight_").to_numpy()
    rates, fee = np.full(len(prices), 1.03 ** (1 / 252) - 1), 1.01 ** (1 / 252) - 1
    for name, weights in picks.items():
        assert not weights[equal == 0].any()
        by_row = dict(zip(decided, weights, strict=True))
        last_return = data["delisting_return"]
        expected = naive.ledger(by_row, prices.to_numpy(), 0.003, rates, fee, rule["lag"], 10, last_return)
        np.testing.assert_allclose(found[name], expected, rtol=0, atol=1e-12)


@pytest.mark.slow
@settings(max_examples=5)
@given(seed=st.integers(0, 10**6), cut=st.integers(SIZE + 15, SIZE + 40))
def test_later_prices_and_members_move_no_earlier_pick(seed, cut):
    stocks, other = random_stocks(seed), random_stocks(seed + 1)
    changed = Stocks(*(pd.concat([stocks[n][:cut], other[n][cut:]]) for n in (0, 1)), stocks.config)
    parts = []
    for own in (stocks, changed):
        with tempfile.TemporaryDirectory() as folder:
            fronts = stored(own.run(folder), "fronts").drop(columns="realized_return")
            parts.append(fronts[fronts["date"] <= stocks.prices.index[cut]])
    pd.testing.assert_frame_equal(*parts, check_exact=True)


def test_with_a_lag_a_plan_not_to_trade_stays_one(tmp_path):
    (tmp_path / "mine.py").write_text(
        "def stay(returns, problem, seed):\n    return [0.2] * 5 if problem.holdings is None else problem.holdings"
    )
    config = {"window": {"size": 24}, "algorithms": f"{tmp_path}/mine.py:stay", "modes": "standard", "seeds": 1}
    pr.run(config | {"trading": {}, "metrics": "none"}, tmp_path / "out", returns=made_up_returns(), jobs=1)
    turnover = pr.backtest(tmp_path / "out", lag=2).tables["performance"]["turnover"]
    assert turnover[0] < 1e-12 < turnover[1]


def test_a_daily_forecast_without_a_lag_gets_a_note_and_init_bridges_a_halt(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices = (100 * (1 + made_up_returns(40, 3) / 4).cumprod()).set_axis(pd.bdate_range("2024-01-01", periods=40))
    prices.iloc[20:23, 0] = N
    prices.to_csv("prices.csv")
    invoke("init", "prices.csv")
    quick = ["window.step=1", "metrics=none", "algorithms=[{name: markowitz, mean: {a0: 5%, a1: 6%, a2: 7%}}]"]
    run = ["run", "config.yaml", "--jobs", 1, *(word for setting in quick for word in ("--set", setting))]
    assert "gaps keep" not in invoke(*run).stderr
    assert set(stored(tmp_path / "results/config", "metrics")["n_assets"]) == {3}
    said = invoke(*run, "--set", "data.fill_gaps=0", "--out", "bare").stderr
    assert "gaps keep up to 1 of 3 assets out of a window" in said
    assert "set `fill_gaps` to 3" in said
    assert "Try --lag 1" in " ".join(invoke("backtest", "bare").stdout.split())
    assert "Try --lag 1" not in " ".join(invoke("backtest", "bare", "--lag", 1).stdout.split())
    assert "lacks the moves of a0" in invoke("data", "export", "prices.csv").stderr
