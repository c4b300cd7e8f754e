import numpy as np
import pandas as pd
import pytest

from portfolio_robust.errors import DataError
from tests.helpers import made_up_returns
from tests.returns.loading import days, load, load_text, warned

RETURNS = made_up_returns(60, 3)
PRICES = 100 * (1 + RETURNS).cumprod()


def daily_returns(first="2020-12-31", last="2021-05-12"):
    dates = pd.bdate_range(first, last, name="date")
    return pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (len(dates), 2)), dates, ["a", "b"])


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (RETURNS, {"kind": "prices"}, "look like returns.*Set `kind` to returns"),
        (PRICES, {"kind": "returns"}, "look like prices.*Set `kind` to prices"),
        (RETURNS, {"unit": "percent"}, "look decimal.*Set `unit` to decimal"),
        (RETURNS * 100, {"unit": "decimal"}, "look percent.*Set `unit` to percent"),
        (PRICES, {"unit": "percent"}, "the values are prices"),
        (RETURNS, {"frequency": "daily"}, "its dates are monthly"),
        ((RETURNS * 11).clip(-0.99), {}, "percent or decimal.*Set `unit`"),
        (RETURNS + 1, {}, "prices or returns.*Set `kind`"),
        (RETURNS.assign(a1=PRICES["a1"]), {}, "a1 look like prices, but a0, a2 like returns"),
        (RETURNS.assign(a1=RETURNS["a1"] * 100), {}, "column 'a1'.*loss of more than everything"),
        ((RETURNS * 100).assign(a0=RETURNS["a0"]), {}, "look percent, but a0 would then move under"),
        (RETURNS, {"assets": ["a9"]}, "no asset 'a9'"),
        (RETURNS, {"start": "2030"}, "leave nothing"),
    ],
)
def test_unclear_or_contradicted_meaning_stops_and_names_the_key(tmp_path, table, options, message):
    with pytest.raises(DataError, match=message):
        load_text(tmp_path, table.to_csv(), **options)


def test_what_is_asked_for_settles_it(tmp_path):
    unclear = (RETURNS * 11).clip(-0.99)
    for unit, scale in (("percent", 0.01), ("decimal", 1)):
        np.testing.assert_allclose(
            load_text(tmp_path, unclear.to_csv(), unit=unit).returns, unclear * scale, atol=1e-14
        )


def test_cheap_prices_and_a_cash_column(tmp_path):
    np.testing.assert_allclose(load_text(tmp_path, (PRICES / 90).to_csv()).returns, RETURNS[1:], atol=1e-14)
    assert "which a yield is not" in warned(load(tmp_path / "data.csv"))
    assert "which a yield is not" in warned(load_text(tmp_path, (8 * PRICES / PRICES.mean()).to_csv()))
    assert "yield" not in warned(load_text(tmp_path, PRICES.to_csv()))
    with_cash = RETURNS.assign(cash=np.linspace(0.006, 0.007, 60))
    np.testing.assert_allclose(load_text(tmp_path, (100 * with_cash).to_csv()).returns, with_cash, atol=1e-14)


@pytest.mark.parametrize("as_prices", [False, True])
def test_daily_data_become_whole_months_and_weeks(tmp_path, as_prices):
    daily = daily_returns()
    text = (50 * (1 + daily).cumprod() if as_prices else daily).to_csv()
    monthly = load_text(tmp_path, text, frequency="monthly")
    assert days(monthly) == ["2021-01-31", "2021-02-28", "2021-03-31", "2021-04-30"]
    assert "unfinished last month, whose data end on 2021-05-12" in warned(monthly)
    np.testing.assert_allclose(monthly.returns.iloc[1], (1 + daily.loc["2021-02"]).prod() - 1)
    weekly = load_text(tmp_path, text, frequency="weekly")
    assert (days(weekly)[0], days(weekly)[-1]) == ("2021-01-08", "2021-05-07")
    np.testing.assert_allclose(weekly.returns.iloc[0], (1 + daily["2021-01-04":"2021-01-08"]).prod() - 1)


@pytest.mark.parametrize(
    ("last", "month"),
    [("2021-05-28", "2021-05"), ("2021-07-30", "2021-07"), ("2021-07-29", "2021-06"), ("2024-03-28", "2024-03")],
)
def test_a_month_that_ends_in_a_weekend_or_holiday_is_finished(tmp_path, last, month):
    assert days(load_text(tmp_path, daily_returns(last=last).to_csv(), frequency="monthly"))[-1][:7] == month


def test_a_listing_in_mid_month_gives_no_part_return(tmp_path):
    daily = daily_returns()
    daily.loc[:"2021-02-10", "b"] = np.nan
    found = load_text(tmp_path, daily.to_csv(), frequency="monthly").returns
    assert found.notna().T.to_numpy().tolist() == [[True] * 4, [False, False, True, True]]


def test_a_very_short_history_among_long_ones_is_kept(tmp_path):
    daily = daily_returns(last="2024-12-31")
    daily.loc[~daily.index.isin(daily.index[101:104]), "b"] = np.nan
    assert load_text(tmp_path, daily.to_csv()).returns.count().tolist() == [len(daily), 3]


def test_files_join_by_calendar_period_with_their_own_options(tmp_path):
    daily = daily_returns()
    (50 * (1 + daily).cumprod()).to_csv(tmp_path / "daily.csv")
    (tmp_path / "monthly.csv").write_text("Month;Value\n01/12/2020;1,5\n01/01/2021;-2,5\n01/02/2021;4\n")
    monthly = {"path": tmp_path / "monthly.csv", "name": "NO", "unit": "percent", "date_format": "day-first"}
    found = load([{"path": tmp_path / "daily.csv", "assets": ["b"]}, monthly])
    assert (found.frequency, list(found.returns), days(found)[0]) == ("monthly", ["b", "NO"], "2020-12-31")
    np.testing.assert_allclose(found.returns["NO"], [0.015, -0.025, 0.04, np.nan, np.nan])
    assert found.returns["b"]["2021-01-31"] == pytest.approx((1 + daily.loc["2021-01", "b"]).prod() - 1)
    with pytest.raises(DataError, match="'a' is also in"):
        load([tmp_path / "daily.csv"] * 2)


def test_a_skipped_month_never_becomes_one_months_return(tmp_path):
    found = load_text(tmp_path, PRICES.drop(PRICES.index[10]).to_csv())
    np.testing.assert_allclose(found.returns, RETURNS[1:].drop(RETURNS.index[10:12]), atol=1e-14)
    assert "skipped periods: no month has returns between 2000-10-31 and 2001-01-31" in warned(found)


def test_a_holiday_is_a_gap_unless_it_is_filled(tmp_path):
    text = "date,a,b\n2024-01-02,100,50\n2024-01-03,101,\n2024-01-04,102,55\n2024-01-05,103,44\n"
    np.testing.assert_allclose(load_text(tmp_path, text).returns["b"], [np.nan, np.nan, -0.2])
    np.testing.assert_allclose(load_text(tmp_path, text, fill_gaps=1).returns["b"], [0, 0.1, -0.2])


def test_suspect_data_are_warned_of(tmp_path):
    prices = PRICES.copy()
    prices.iloc[:8, 0] = 100
    prices.iloc[30:, 1] /= 4
    prices.iloc[40, 2] = np.nan
    said = warned(load_text(tmp_path, prices.to_csv()))
    assert "stale prices, unchanged for a long time: a0 (7 periods from 2000-02-29)" in said
    assert "absurd returns: a1 -7" in said
    assert "missing inside the history of a2 (2)" in said
    assert warned(load_text(tmp_path, PRICES.to_csv())) == ""


def test_the_worst_comes_first_in_a_warning(tmp_path):
    returns = RETURNS.copy()
    returns.iloc[2:8, 0] = 2.5
    returns.iloc[20, 1] = 149.5
    assert "absurd returns: a1 +14,950% on" in warned(
        load_text(tmp_path, returns.to_csv(), kind="returns", unit="decimal")
    )
