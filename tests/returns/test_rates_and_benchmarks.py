"""Series that are never held: the risk-free rate, and a benchmark on a calendar of its own."""

import numpy as np
import pandas as pd
import pytest

import portfolio_robust as pr
from portfolio_robust.returns.load import load_returns
from portfolio_robust.returns.options import DataSettings
from tests.helpers import made_up_returns

MONTHS = made_up_returns(30)
DAYS = made_up_returns(90, 3).set_axis(pd.bdate_range("2022-01-03", periods=90, name="date")) / 5
PRICES = 100 * (1 + DAYS).cumprod()


def rates(folder, assets, other, **options):
    for name, frame in (("assets", assets), ("other", other)):
        frame.to_csv(folder / f"{name}.csv")
    dataset = load_returns(
        DataSettings.parse({"path": ["assets.csv", "other.csv"], "risk_free": other.name} | options), folder
    )
    assert list(dataset.returns) == list(assets)
    assert len(dataset.returns) == len(assets)
    return dataset.rates


def test_a_period_earns_the_last_yield_quoted_before_it_began(tmp_path):
    days = pd.bdate_range("1999-12-01", "2002-07-31", name="date")
    yields = pd.Series(np.linspace(1, 6, len(days)).round(2), days, name="DTB3")
    found = rates(tmp_path, MONTHS, yields)
    expected = [(1 + yields[: date - pd.offsets.MonthEnd()].iloc[-1] / 100) ** (1 / 12) - 1 for date in MONTHS.index]
    np.testing.assert_allclose(found["earned"], expected, rtol=1e-12)
    np.testing.assert_allclose(found["known"][:-1], expected[1:], rtol=1e-12)


def test_daily_returns_are_compounded_to_months(tmp_path):
    days = pd.bdate_range("2000-01-03", "2002-06-28", name="date")
    found = rates(tmp_path, MONTHS, pd.Series(0.012, days, name="RF"))
    np.testing.assert_allclose(found["earned"], 1.00012 ** days.to_period("M").value_counts().sort_index() - 1)


def test_a_monthly_return_is_not_known_to_the_days_within_its_month(tmp_path):
    monthly = pd.Series([0.1, 0.2, 0.3, 0.4, 0.5, 0.6], pd.period_range("2021-12", periods=6, freq="M"), name="RF")
    found = rates(tmp_path, DAYS, monthly.rename_axis("date"))
    assert found.loc["2022-02-15"].tolist() == pytest.approx([1.002 ** (12 / 252) - 1] * 2)


def test_the_built_in_bills_are_frenchs_rate():
    dataset = load_returns(DataSettings.parse({"path": "builtin:industries", "risk_free": "builtin:bills"}))
    assert dataset.rates.loc["1981-06-30"].tolist() == [0.0135, 0.0135]


def test_a_rate_that_is_unclear_or_too_short_is_refused(tmp_path):
    unclear = pd.Series(np.linspace(0.5, 1.8, 30), MONTHS.index, name="short")
    with pytest.raises(pr.InputError, match=r"can be percent_yields \(up to 1.80% a year\).*risk_free_as"):
        rates(tmp_path, MONTHS, unclear)
    assert rates(tmp_path, MONTHS, unclear, risk_free_as="percent_returns")["earned"].iloc[-1] == 0.018
    with pytest.raises(pr.InputError, match="gives none for 2001-09-30"):
        rates(tmp_path, MONTHS, unclear[:20], risk_free_as="percent_returns")


def against(folder, index, *, data=(), **settings):
    PRICES.to_csv(folder / "assets.csv")
    index.rename("index").to_csv(folder / "index.csv")
    files = {"path": [folder / "assets.csv", folder / "index.csv"], "benchmark": "index"} | dict(data)
    config = {"data": files, "window": {"size": 40}, "algorithms": ["markowitz"], "population": 5, "metrics": "none"}
    pr.run(config | settings, folder / "out", jobs=1)
    return pr.backtest(folder / "out")


@pytest.mark.parametrize("data", [{}, {"calendar": "shared"}, {"fill_gaps": 2}])
def test_a_seven_day_benchmark_keeps_its_weekends(tmp_path, data):
    days = pd.date_range(PRICES.index[0], PRICES.index[-1], name="date")
    coin = pd.Series(100 * np.exp(np.random.default_rng(0).normal(0, 0.02, len(days)).cumsum()), days)
    found = against(tmp_path, coin, data=data).returns["index"].dropna()
    np.testing.assert_allclose(found, coin[PRICES.index].pct_change()[found.index], atol=1e-12)
    assert found.index[-10:].equals(PRICES.index[-10:])


@pytest.mark.parametrize("data", [{}, {"fill_gaps": 3}])
def test_equal_weights_track_their_own_index_over_its_holidays(tmp_path, data):
    index = 100 * (1 + DAYS.mean(axis=1)).cumprod().drop(DAYS.index[[5, 20, 21, 40, 55, 70]])
    thirds = {"min_assets": 3, "min_weight": "1/3", "max_weight": "1/3"}
    metrics = {"scenarios": 10, "worst": 2}
    found = against(tmp_path, index, data=data, risk="tracking_error", constraints=thirds, metrics=metrics)
    equal = found.tables["performance"].set_index("algorithm").loc["equal-weight"]
    assert equal[["active_return", "tracking_error"]].tolist() == pytest.approx([0, 0], abs=1e-12)
    assert equal["forecast_risk"] < 1e-3  # the index is rebalanced on its holidays too, which is of second order


@pytest.mark.parametrize("limits", [{}, {"max_cash": 1}])
def test_a_replica_has_no_filtered_tracking_error(asset_classes, limits):
    window, weights = asset_classes[-120:], np.array([0, 0, 0, 0.6, 0, 0, 0, 0.1 if limits else 0.4])
    problem = pr.PortfolioProblem(
        window, limits, estimation={"volatility": "filtered"}, risk="tracking_error", benchmark=window @ weights
    )
    assert problem.front(weights).risk[0] < 1e-8
    assert problem.front(np.full(8, 1 / 8)).risk[0] > 5e-3
