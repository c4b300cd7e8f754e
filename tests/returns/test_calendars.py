import io

import numpy as np
import pandas as pd
import pytest
import yaml

import portfolio_robust
from tests.helpers import SMALL, invoke, made_up_returns
from tests.returns.loading import load, load_text, warned

CALENDARS = {365: "D", 252: "B", 52: "W-FRI", 12: "ME", 4: "QE", 1: "YE"}


def on_calendar(code, n_periods=60):
    returns = made_up_returns(n_periods, 4) / (3 if code in "DB" else 1)
    return returns.set_axis(pd.date_range("1950-01-01", periods=n_periods, freq=code, name="date"))


@pytest.mark.parametrize(
    ("per_year", "code", "given"), [*((n, c, None) for n, c in CALENDARS.items()), (260, "B", 260)]
)
def test_a_year_has_the_calendars_periods(tmp_path, per_year, code, given):
    returns = on_calendar(code)
    front = portfolio_robust.frontier(returns, algorithm="markowitz", window=40, folds=0, periods_per_year=given)
    paths = returns[-40:].to_numpy() @ front.filter(like="weight_").to_numpy().T
    np.testing.assert_allclose(front["expected_return"], per_year * paths.mean(axis=0))
    np.testing.assert_allclose(front["volatility"], per_year**0.5 * paths.std(axis=0, ddof=1))

    config = SMALL | {
        "algorithms": "markowitz",
        "window": {"size": 24, "step": 12},
        "data": {"periods_per_year": given},
    }
    portfolio_robust.run(config, tmp_path, returns=returns, jobs=1)
    held = portfolio_robust.backtest(tmp_path)
    net, row = held.returns["equal-weight"], held.tables["performance"].iloc[-1]
    assert row["annual_volatility"] == pytest.approx(per_year**0.5 * net.std())
    assert row["annual_return"] == pytest.approx((1 + net).prod() ** (per_year / len(net)) - 1)


def test_a_coin_beside_stocks_leaves_each_its_own_volatility(tmp_path):
    prices = 100 * (1 + on_calendar("D", 400)).cumprod()
    prices.loc[prices.index.day_of_week > 4, ["a1", "a2", "a3"]] = np.nan
    prices.to_csv(tmp_path / "mixed.csv")
    said = invoke("init", tmp_path / "mixed.csv", "--out", tmp_path / "config.yaml").stderr
    config = yaml.safe_load((tmp_path / "config.yaml").read_text("utf-8"))
    assert "calendar: shared" in said
    assert config["window"]["size"] > 100
    exported = invoke("data", "export", tmp_path / "config.yaml").stdout
    found = pd.read_csv(io.StringIO(exported), index_col=0).dropna()
    np.testing.assert_allclose(found, prices.dropna().pct_change()[1:], atol=1e-12)


def test_one_holiday_costs_no_asset_and_lifts_no_cap(tmp_path):
    prices = 100 * (1 + on_calendar("B")).cumprod()
    prices.iloc[50, 1:] = np.nan
    front = portfolio_robust.frontier(prices, algorithm="markowitz", folds=0)
    pd.testing.assert_frame_equal(front, portfolio_robust.frontier(prices.ffill(), algorithm="markowitz", folds=0))
    assert front.filter(like="weight_").max(axis=None) <= 0.8 + 1e-12
    assert load_text(tmp_path, prices.to_csv()).returns["a1"].isna().sum() == 2, "a config reads what it says"


def test_columns_that_are_no_returns_are_left_out_by_name_but_cash_stays(tmp_path):
    returns, rng = made_up_returns(60, 3), np.random.default_rng(0)
    others = {"ten_year": np.linspace(0.04, 0.05, 60), "flag": 0, "stamp": 1_600_000_000 + 86_400 * np.arange(60),
              "traded": rng.integers(1000, 90_000, 60)}  # fmt: skip
    found = load_text(tmp_path, returns.assign(bills=np.linspace(0.003, 0.004, 60), **others).to_csv())
    assert list(found.returns) == ["a0", "a1", "a2", "bills"]
    assert all(f"column '{name}'" in warned(found) for name in others)
    assert list(load(tmp_path / "data.csv", assets=["a0", "ten_year"]).returns) == ["a0", "ten_year"]


def test_a_three_for_two_split_is_warned_of(tmp_path):
    prices = 100 * (1 + on_calendar("B")).cumprod()
    assert warned(load_text(tmp_path, prices.to_csv())) == ""
    prices.iloc[30:, 0] /= 1.5
    said = warned(load_text(tmp_path, prices.to_csv()))
    assert all(part in said for part in ("split", "a0", str(prices.index[30].date())))
    prices.iloc[30:, 1:] /= 1.4
    assert "like a split" not in warned(load_text(tmp_path, prices.to_csv())), "a crash is no split"
