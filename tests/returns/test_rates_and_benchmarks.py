"""Series that are never held: the risk-free rate, and a benchmark on a calendar of its own."""

import numpy as np
import pandas as pd
import pytest

import portfolio_robust as pr
from portfolio_robust.returns.load import load_returns
from portfolio_robust.returns.options import DataSettings
from tests.helpers import made_up_returns
from tests.returns.loading import load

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
    yields = pd.Series(np.linspace(1, 6, len(days)).round(2), days, name="my yield")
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


WEEKDAYS = pd.bdate_range("2021-12-01", "2022-06-30", name="date")


@pytest.mark.parametrize(
    ("name", "effective"),
    [
        ("DTB3", (100 / (100 - 5 * 91 / 360)) ** (365 / 91)),  # the bill's price, and what it pays back
        ("DTB4WK", (100 / (100 - 5 * 28 / 360)) ** (365 / 28)),
        ("DGS3MO", (1 + 0.05 * 91 / 365) ** (365 / 91)),
        ("DGS10", 1.025**2),
        ("10 Yr", 1.025**2),
        ("SOFR", (1 + 0.05 / 360) ** 365),
        ("SONIA", (1 + 0.05 / 365) ** 365),
        ("Euribor 6-month", (1 + 0.05 * 182 / 360) ** (365 / 182)),
        ("deposit yield", 1.05),
    ],
)
def test_a_yield_follows_its_quotes_convention(tmp_path, name, effective):
    found = rates(tmp_path, DAYS, pd.Series(5.0, WEEKDAYS, name=name))
    np.testing.assert_allclose((1 + found) ** 252, effective, rtol=1e-12)


def test_an_index_of_a_rate_earns_its_own_growth(tmp_path):
    levels = pd.Series(1.1 * 1.04 ** ((WEEKDAYS - WEEKDAYS[0]).days / 365), WEEKDAYS, name="SOFRINDEX")
    found = rates(tmp_path, DAYS, levels)
    np.testing.assert_allclose(found["earned"], levels.pct_change()[DAYS.index], atol=1e-15)
    np.testing.assert_allclose((1 + found["known"]) ** 252, 1.04)
    pd.testing.assert_frame_equal(rates(tmp_path, DAYS, 100 * levels.rename("cash")), found)


@pytest.mark.parametrize(
    ("name", "values", "readings"),
    [
        ("bills", np.linspace(1.1, 1.12, len(WEEKDAYS)), "percent_yields .*, index"),
        ("DGS3MO", np.linspace(0.04, 0.053, len(WEEKDAYS)).round(4), "percent_yields .*, decimal_yields"),
        ("taxa", np.where(WEEKDAYS.year < 2022, 1.5, 0.0399), "decimal_yields .*, percent_returns"),
        ("my yield", np.resize([0.04, 0.05], len(WEEKDAYS)), "percent_yields .*, decimal_yields"),
    ],
)
def test_two_plausible_readings_are_asked_about(tmp_path, name, values, readings):
    with pytest.raises(pr.InputError, match=f"{readings}.*risk_free_as"):
        rates(tmp_path, DAYS, pd.Series(values, WEEKDAYS, name=name))


def test_a_months_average_is_known_once_the_month_is_over(tmp_path):
    months = pd.date_range("2021-11-01", periods=7, freq="MS", name="date")
    known = rates(tmp_path, DAYS, pd.Series([1.0, 2, 3, 4, 5, 6, 7], months, name="my yield"))["known"]
    np.testing.assert_allclose((1 + known[["2022-03-01", "2022-03-30", "2022-03-31"]]) ** 252, [1.04, 1.04, 1.05])


def test_the_ecbs_layout_and_a_yield_curve(tmp_path):
    MONTHS.to_csv(assets := tmp_path / "assets.csv")
    ends = pd.date_range("1999-12-31", periods=32, freq="ME")
    rows = "".join(f'"{day:%Y-%m-%d}","{day:%Y%b}","2.0000"\n' for day in ends)
    (tmp_path / "ecb.csv").write_text('"DATE","TIME PERIOD","Euribor 3-month (FM.M)"\n' + rows)
    found = load(assets, risk_free=tmp_path / "ecb.csv")
    np.testing.assert_allclose((1 + found.rates) ** 12, (1 + 0.02 * 91 / 360) ** (365 / 91))

    curve = pd.DataFrame({"1 Mo": 3.1, "3 Mo": 3.3, "10 Yr": 4.0}, ends.rename("Date")).add(
        np.arange(32) % 3 / 10, axis=0
    )
    curve.to_csv(tmp_path / "curve.csv")
    found = load([assets, tmp_path / "curve.csv"], risk_free="3 Mo")
    assert list(found.returns) == list(MONTHS)
    assert "left out, as further yields: 1 Mo, 10 Yr" in " ".join(found.warnings)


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


@pytest.mark.slow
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


@pytest.mark.parametrize("stocks", [PRICES, DAYS / 100], ids=["refused as a rate", "plausible as a rate"])
def test_a_stock_with_the_rates_name_is_pointed_out_and_the_remedy_keeps_it(tmp_path, stocks):
    stocks.set_axis(["A", "RF", "C"], axis=1).to_csv(tmp_path / "stocks.csv")
    pd.DataFrame({"SMB": 0.3, "RF": 0.012}, DAYS.index).to_csv(tmp_path / "factors.csv")
    factors = {"path": "factors.csv", "assets": "RF"}
    shared = {"risk_free_as": "percent_returns"}
    try:
        settings = DataSettings.parse({"path": ["stocks.csv", factors], "risk_free": "RF"} | shared)
        said = " ".join(load_returns(settings, tmp_path).warnings)
    except pr.InputError as error:
        said = str(error)
    assert "factors.csv. The first is taken as the rate" in said

    mended = {"path": ["stocks.csv", factors | {"name": "bills"}], "risk_free": "bills"} | shared
    dataset = load_returns(DataSettings.parse(mended), tmp_path)
    assert list(dataset.returns) == ["A", "RF", "C"]
    np.testing.assert_allclose(dataset.rates["earned"], 0.00012)
