"""What the data say is checked against the calendar, and against each asset's own usual moves."""

import numpy as np
import pandas as pd
import pytest

from portfolio_robust.errors import DataError
from tests.returns.loading import days, load, load_text, warned


def walks(dates, n_assets=2, volatility=0.004, seed=0):
    returns = np.random.default_rng(seed).normal(0, volatility, (len(dates), n_assets))
    return pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), dates).add_prefix("a").rename_axis("date")


@pytest.mark.parametrize(
    ("volatility", "columns", "is_flagged"), [(0.004, [0], True), (0.03, [0], False), (0.004, [0, 1, 2], False)]
)
def test_a_move_is_judged_by_the_assets_usual_ones_and_the_others(volatility, columns, is_flagged):
    prices = walks(pd.bdate_range("2024-01-02", periods=70), 3, volatility)
    prices.iloc[30:, columns] *= 0.8
    assert ("a0 -20% on 2024-02-13" in warned(load(prices))) == is_flagged
    assert ("usual" in warned(load(prices))) == is_flagged


@pytest.mark.parametrize(("n_holidays", "expected"), [(0, "261"), (9, None), (22, "239")])
def test_the_length_of_a_year_is_checked(n_holidays, expected):
    dates = pd.bdate_range("2018-01-01", "2022-01-01")
    prices = walks(dates.delete(np.linspace(5, len(dates) - 5, 4 * n_holidays).astype(int)))
    assert (f"`periods_per_year` to {expected}" in warned(load(prices))) if expected else not warned(load(prices))
    assert not warned(load(prices, periods_per_year=252))


@pytest.mark.parametrize(
    ("first", "opens_on_31st", "last"), [("2023", False, "12-31"), ("2019", False, "12-31"), ("2019", True, "11-30")]
)
def test_a_december_that_ends_with_a_holiday_is_whole(first, opens_on_31st, last):
    dates = pd.bdate_range(first, "2024-12-30")
    prices = walks(dates if opens_on_31st else dates[dates.strftime("%m%d") != "1231"])
    assert days(load(prices, frequency="monthly"))[-1] == f"2024-{last}"


def test_a_holiday_of_every_year_ends_a_month():
    dates = pd.bdate_range("2017", "2024-10-30")
    assert days(load(walks(dates), frequency="monthly"))[-1] == "2024-09-30"
    assert days(load(walks(dates[dates.strftime("%m%d") != "1031"]), frequency="monthly"))[-1] == "2024-10-31"


@pytest.mark.parametrize("other_day", ["SUN", "THU", "FRI"])
def test_weekly_prices_of_other_weekdays_are_weekly(other_day):
    first = walks(pd.date_range("2024-01-01", periods=20, freq="W-TUE"))["a0"]
    second = walks(pd.date_range("2024-01-01", periods=20, freq=f"W-{other_day}"))["a1"]
    dataset = load(pd.concat([first, second], axis=1, sort=True))
    assert dataset.frequency == "weekly"
    np.testing.assert_allclose(dataset.returns, np.c_[first.pct_change(), second.pct_change()][1:])


@pytest.mark.parametrize(("last_day", "count"), [("2024-05-17", 19), ("2024-05-15", 18)])
def test_a_live_quote_on_friday_finishes_its_week(last_day, count):
    prices = walks(pd.date_range("2024-01-01", periods=20, freq="W-MON").append(pd.DatetimeIndex([last_day])))
    returns = load(prices).returns
    assert len(returns) == count
    if count == 19:
        np.testing.assert_allclose(returns.iloc[-1], prices.iloc[-1] / prices.iloc[-3] - 1)


def test_the_midnights_of_several_zones_fall_on_their_own_days(tmp_path):
    prices = walks(pd.bdate_range("2024-01-02", periods=70), 3)
    zones = dict(zip(prices, ["America/New_York", "Asia/Kolkata", "Europe/Berlin"], strict=True))
    stamped = pd.concat(
        [prices[name].tz_localize(zone).tz_convert("UTC") for name, zone in zones.items()], axis=1, sort=True
    )
    np.testing.assert_allclose(load_text(tmp_path, stamped.to_csv()).returns, prices.pct_change()[1:])


def test_assets_that_keep_their_order_are_no_quotes():
    prices = walks(pd.bdate_range("2024-01-02", periods=30), 4, 0.002) * [1.1, 0.9, 1, 1]
    prices["a3"] = prices["a2"] * np.tile([1.001, 0.999], 15)
    assert list(load(prices).returns) == list(prices)


@pytest.mark.parametrize(
    ("title", "frequency", "rate"), [("DFF", "D", 5.5e-5), ("SONIA", "D", 5.5e-5), ("TB3MS", "ME", 0.001655)]
)
def test_returns_under_the_title_of_a_yield_are_asked_about(title, frequency, rate):
    rates = pd.Series(rate, pd.date_range("2023", "2025", freq=frequency), name=title)
    prices = walks(pd.bdate_range("2024-01-02", periods=70))
    try:
        earned = load(prices, risk_free=rates).rates["earned"].mean() * 252
    except DataError as error:
        assert "decimal_returns" in str(error)
    else:
        assert earned == pytest.approx(0.02, abs=0.001)


@pytest.mark.parametrize(
    ("title", "basis"),
    [
        ("ECBESTRVOLWGTTRMDMNRT", 360),
        ("Euro short-term rate - Volume-weighted trimmed mean rate (EST.B.EU000A2X2A25.WT)", 360),
        ("IUDSOIA", 365),
        ("Daily Sterling Overnight Index Average (SONIA) Rate", 365),
    ],
)
def test_the_official_titles_of_overnight_rates_are_known(tmp_path, title, basis):
    dates = pd.bdate_range("2023-12-01", "2024-06-01", name="DATE")
    pd.Series(3.9 + 0.001 * (np.arange(len(dates)) // 9), dates, name=title).to_csv(tmp_path / "rate.csv")
    rates = load(walks(pd.bdate_range("2024-01-02", periods=70)), risk_free=str(tmp_path / "rate.csv")).rates
    assert (1 + rates["earned"].iloc[0]) ** 252 == pytest.approx((1 + 0.03902 / basis) ** 365, abs=1e-7)
