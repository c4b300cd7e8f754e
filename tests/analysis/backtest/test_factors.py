"""Alpha and loadings, against statsmodels."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from skfolio.datasets import load_sp500_dataset

import portfolio_robust as pr
from portfolio_robust.errors import InputError
from tests.helpers import invoke, made_up_returns

NAMES = ["Mkt-RF", "SMB"]


def held(returns, size=6, **config):
    entrant = {"name": "fixed", "weights": dict(zip(returns.columns, [0.7, 0.3], strict=False))}
    config = {"window": {"size": size, "step": 1}, "algorithms": [entrant], "metrics": "none"} | config
    return pr.run(config, returns=returns, jobs=1)


def factors_of(returns, seed=1):
    """Two factors that explain part of these returns, and a risk-free rate."""
    rng = np.random.default_rng(seed)
    values = returns.iloc[:, :2].to_numpy() + rng.normal(0, returns.stack().std(), (len(returns), 2))
    return pd.DataFrame(values, returns.index, NAMES).assign(RF=rng.uniform(0, 0.0003, len(returns))).round(4)


def assert_as_statsmodels(table, excess, factors, per_year):
    fit = sm.OLS(excess, sm.add_constant(factors.loc[excess.index])).fit()
    row = table.iloc[0]
    found = [row["alpha"] / per_year, *(row[f"loading_{name}"] for name in factors), row["r_squared"], row["periods"]]
    assert found == pytest.approx([*fit.params, fit.rsquared, len(excess)], rel=1e-8, abs=1e-13)
    return fit


@pytest.fixture(scope="module")
def monthly():
    returns = made_up_returns(126, 3)
    return held(returns), factors_of(returns)


def test_a_file_like_frenchs_gives_statsmodels_alpha_without_rf_as_a_factor(monthly, tmp_path):
    out, factors = monthly
    months = (100 * factors).set_axis(factors.index.strftime("%Y%m")).to_csv(float_format="%7.2f")
    years = (100 * factors).groupby(factors.index.year).sum().rename_axis(None).to_csv(float_format="%7.2f")
    text = (
        f"Made-up factors.\n\n{months.removeprefix('date')}\n Annual Factors: January-December \n{years}\nCopyright\n"
    )
    (tmp_path / "factors.CSV").write_text(text)
    said = json.loads(
        invoke("backtest", out.attrs["folder"], "--factors", tmp_path / "factors.CSV", "--format", "json").stdout
    )
    table = pd.DataFrame(said["tables"]["factors"]["rows"])
    excess = (pr.backtest(out).returns.iloc[:, 0] - factors["RF"]).dropna()
    assert_as_statsmodels(table, excess, factors[NAMES], 12)
    assert "loading_RF" not in table
    assert "above the file's RF" in " ".join(said["notes"])
    assert "(alpha)" in said["findings"][-1]


def test_the_runs_own_rate_comes_before_the_files(monthly):
    out, factors = monthly
    result = pr.backtest(out, factors=factors, risk_free=0.05, cost_bps=30)
    excess = result.returns.iloc[:, 0] - (1.05 ** (1 / 12) - 1)
    assert_as_statsmodels(result.tables["factors"], excess, factors[NAMES], 12)


@pytest.fixture(scope="module")
def daily():
    returns = (made_up_returns(1000, 3) / 4).set_axis(pd.bdate_range("2016-01-01", periods=1000, name="date"))
    out = held(returns, data={"periods_per_year": 260})
    return out, factors_of(returns)[NAMES], pr.backtest(out).returns.iloc[:, 0]


def test_the_error_is_near_that_of_statsmodels_newey_west(daily):
    out, factors, earned = daily
    table = pr.backtest(out, factors=factors).tables["factors"]
    fit = assert_as_statsmodels(table, earned, factors, 260).get_robustcov_results("HAC", maxlags=41)
    # Ours is prewhitened, and has Student's quantile for 35 degrees of freedom.
    assert table.at[0, "alpha_high"] - table.at[0, "alpha"] == pytest.approx(260 * 2.03 * fit.bse[0], rel=0.06)


def compounded(returns, rule):
    return (1 + returns).resample(rule).prod() - 1


def test_a_daily_fund_is_compounded_to_monthly_factors(daily):
    out, factors, earned = daily
    by_month = compounded(factors, "ME")
    table = pr.backtest(out, factors=by_month).tables["factors"]
    assert_as_statsmodels(table, compounded(earned, "ME")[1:], by_month, 12)  # the fund lacks some of its first month


@pytest.mark.parametrize(("rule", "per_year", "first"), [("ME", 12, 0), ("W-WED", 52, 1)])
def test_daily_factors_are_compounded_to_the_funds_periods(daily, rule, per_year, first):
    factors = daily[1]
    by_period = compounded(factors, rule)[:-1]
    result = pr.backtest(held(factors_of(by_period, 5)[NAMES]), factors=factors)
    assert_as_statsmodels(result.tables["factors"], result.returns.iloc[first:, 0], by_period, per_year)


def test_a_holiday_of_the_factors_counts_toward_their_next_day(daily):
    out, factors, earned = daily
    holiday, after = earned.index[[100, 101]]
    merged = earned.drop(holiday)
    merged[after] = (1 + earned[holiday]) * (1 + earned[after]) - 1
    table = pr.backtest(out, factors=factors.drop(holiday)).tables["factors"]
    assert_as_statsmodels(table, merged, factors, 260 * len(merged) / len(earned))


def test_several_files_are_joined(monthly):
    out, factors = monthly
    whole, joined = (
        pr.backtest(out, factors=given).tables["factors"]
        for given in (factors, [factors[["Mkt-RF", "RF"]], factors["SMB"]])
    )
    pd.testing.assert_frame_equal(whole, joined)


def test_a_column_that_is_left_out_is_named(monthly, caplog):
    out, factors = monthly
    table = pr.backtest(out, factors=factors.assign(crisis=(factors["SMB"] < 0).astype(int))).tables["factors"]
    assert "loading_crisis" not in table
    assert "'crisis' is a flag" in caplog.text


BAD = {
    "leaves 5 shared periods": lambda factors: factors[:11],
    "leaves 0 shared periods": lambda factors: factors.shift(240, freq="ME"),
    "twice is constant, or follows": lambda factors: factors.assign(twice=2 * factors["SMB"] - factors["Mkt-RF"]),
    "only a risk-free rate": lambda factors: {"path": factors[["RF"]], "kind": "returns"},
    "weeks straddle months": lambda factors: factors.set_axis(
        pd.date_range("2001", periods=len(factors), freq="W-FRI")
    ),
    "--factors: nowhere.csv": lambda _: "nowhere.csv",
}


@pytest.mark.parametrize("words", BAD)
def test_factors_that_cannot_serve_are_refused(monthly, words):
    out, factors = monthly
    with pytest.raises(InputError, match=words):
        pr.backtest(out, factors=BAD[words](factors))


def test_a_doubtful_unit_is_asked_for_with_a_remedy_that_works(monthly, tmp_path):
    out, factors = monthly
    (8 * factors[NAMES]).clip(lower=-0.9).to_csv(path := tmp_path / "factors.csv")
    command = ["backtest", out.attrs["folder"], "--table", "factors", "--factors"]
    assert "--factors path=FILE,unit=..." in invoke(*command, path, code=2).stderr
    assert "SMB" in invoke(*command, f"path={path},unit=decimal").stdout


@pytest.mark.slow
def test_real_stocks_on_frenchs_file_as_downloaded(reference_data):
    path = reference_data / "downloads" / "french_5_factors_daily.CSV"
    factors = pd.read_csv(path, skiprows=3, index_col=0, parse_dates=True, date_format="%Y%m%d") / 100
    result = pr.backtest(held(load_sp500_dataset()["2015":].pct_change()[1:]), factors=path)
    excess = (result.returns.iloc[:, 0] - factors.pop("RF")).dropna()
    assert_as_statsmodels(result.tables["factors"], excess, factors, 252)
