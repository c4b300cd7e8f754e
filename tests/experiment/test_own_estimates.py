"""The user's own means and covariances."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.covariance import OAS

import portfolio_robust as pr
from tests.helpers import invoke, made_up_returns, run_experiment, stored, write_experiment

EXAMPLES = Path(__file__).parents[2] / "examples"
RETURNS = made_up_returns(40)
SIGNAL = 0.005 + 0.1 * made_up_returns(40, 6, seed=1)  # with an asset that the data lack


def with_signal(folder, signal, *, code=0, **estimation):
    folder.mkdir(exist_ok=True)
    signal.to_csv(folder / "signal.csv")
    config = write_experiment(
        folder, RETURNS, algorithms=["markowitz"], metrics="none", estimation={"mean": "signal.csv"} | estimation
    )
    return invoke("run", config, "--out", folder / "out", "--jobs", 1, code=code).stderr


def assert_means(folder, by_date):
    fronts = stored(folder / "out", "fronts")
    means = by_date.loc[fronts["date"], list(RETURNS)].fillna(0).to_numpy()
    np.testing.assert_allclose(
        fronts["expected_return"], (fronts.filter(like="weight_") * means).sum(axis=1), atol=1e-12
    )
    return fronts


@pytest.mark.parametrize(
    ("dating", "lag", "example"), [("known", 1, "was known on 2001-12-31"), ("for", 0, "is for 2002-01-31")]
)
def test_a_dated_table_serves_the_right_periods(tmp_path, dating, lag, example):
    said = with_signal(tmp_path, SIGNAL, mean_dates=dating)
    assert f"{example} serves the period 2002-01-31" in said
    assert f"forecasts {12 * SIGNAL[list(RETURNS)].shift(lag)[24:].stack().mean():.1%} a year" in said
    assert "Warning" not in said
    assert_means(tmp_path, SIGNAL.shift(lag))
    found = pr.stats(tmp_path / "out")["forecasts"].iloc[0]
    by_scipy = [stats.spearmanr(SIGNAL.shift(lag).iloc[row, :5], RETURNS.iloc[row])[0] for row in range(24, 40)]
    assert found["information_coefficient"] == pytest.approx(np.mean(by_scipy))
    assert found["information_coefficient_low"] < np.mean(by_scipy) < found["information_coefficient_high"]


def test_a_quarterly_table_is_scaled_and_is_not_known_before_its_quarter_ends(tmp_path):
    quarterly = 3 * SIGNAL[2::3]
    with_signal(tmp_path, quarterly.set_axis(quarterly.index.to_period("Q")))
    assert_means(tmp_path, SIGNAL[2::3].reindex(SIGNAL.index).ffill().shift())


def test_the_windows_own_means_give_the_sample_front(tmp_path):
    with_signal(tmp_path, RETURNS.rolling(24).mean())
    sample = run_experiment(tmp_path / "sample", RETURNS, algorithms=["markowitz"], metrics="none")
    pd.testing.assert_frame_equal(stored(tmp_path / "out", "fronts"), stored(sample, "fronts"), atol=1e-9, rtol=0)


def test_tomorrows_returns_and_stale_rows_draw_warnings_and_momentum_does_not(tmp_path):
    assert "too well to be a forecast" in with_signal(tmp_path / "a", RETURNS.shift(-1))
    assert "too well to be a forecast" in with_signal(tmp_path / "b", RETURNS, mean_dates="for")
    assert "Warning" not in with_signal(tmp_path / "c", RETURNS.rolling(12).mean())
    assert "are stale in 6 window(s)" in with_signal(tmp_path / "d", SIGNAL[:30])


def test_an_asset_without_a_forecast_is_not_held_and_a_window_without_one_is_refused(tmp_path):
    signal = SIGNAL.assign(a4=SIGNAL["a4"].mask(SIGNAL.index < "2002-06") + 0.02)
    assert "no forecast for a4 in 6 of 16 windows" in with_signal(tmp_path, signal)
    held = assert_means(tmp_path, signal.shift()).groupby("date")["weight_a4"].max()
    assert (held > 0).tolist() == [False] * 6 + [True] * 10
    assert "has no row: signal.csv starts on 2002-03-31" in with_signal(tmp_path / "late", SIGNAL[26:], code=2)
    assert not (tmp_path / "late" / "out").exists()
    assert "folds cannot validate the `mean`" in with_signal(tmp_path / "folds", SIGNAL, folds=2, code=2)
    assert "unit: percent" in with_signal(tmp_path / "percent", 100 * SIGNAL, code=2)


def test_later_rows_may_change_on_resuming_and_earlier_ones_may_not(tmp_path):
    with_signal(tmp_path / "whole", SIGNAL)
    SIGNAL.mul(np.where(SIGNAL.index > "2002-04", -1, 1), axis=0).to_csv(tmp_path / "signal.csv")
    config = shutil.copy(tmp_path / "whole" / "config.yaml", tmp_path)
    shutil.copy(tmp_path / "whole" / "returns.csv", tmp_path)
    invoke("run", config, "--out", tmp_path / "out", "--jobs", 1, "--set", "window.count=4")
    with_signal(tmp_path, SIGNAL)
    pd.testing.assert_frame_equal(stored(tmp_path / "out", "fronts"), stored(tmp_path / "whole" / "out", "fronts"))
    assert "the mean of markowitz has changed for 2002-01-31" in with_signal(tmp_path, SIGNAL + 1e-4, code=2)


def test_the_folder_stands_alone(tmp_path):
    shutil.copy(EXAMPLES / "forecasts.py", tmp_path)
    own = {"mean": "forecasts.py:momentum", "covariance": "forecasts.py:shrunk_covariance"}
    settings = {"risk": "cvar", "risk_level": 0.9, "algorithms": ["markowitz"], "window": {"size": 24, "step": 8}}
    out = run_experiment(tmp_path, RETURNS, estimation=own, **settings)
    (tmp_path / "forecasts.py").write_text("raise SystemExit")
    held = pr.backtest(out)
    picks = held.weights.query("algorithm == 'markowitz'").filter(like="weight_").to_numpy()[::8]
    variances = [pick @ OAS().fit(RETURNS[8 * n : 24 + 8 * n]).covariance_ @ pick for n, pick in enumerate(picks)]
    assert held.tables["performance"]["forecast_volatility"][0] == pytest.approx((12 * np.mean(variances)) ** 0.5)
    assert pr.stats(out)["forecasts"]["forecast_cvar"].notna().all()


@pytest.mark.parametrize(
    ("body", "size", "message"),
    [
        ("window.cov() + np.triu(np.ones(5)) * 1e-4", 24, "is not symmetric"),
        ("window.cov() - 0.001 * np.eye(5)", 24, "is not positive semi-definite"),
        ("np.eye(4)", 24, "Give a matrix of 5 by 5"),
        ("np.eye(5)", 5, "Here are 5 periods of 5 assets"),
        ("1 / 0", 24, "ZeroDivisionError: division by zero (mine.py, line 2)"),
    ],
)
def test_what_is_no_covariance_is_refused_before_any_work(tmp_path, body, size, message):
    (tmp_path / "mine.py").write_text(f"import numpy as np\ndef own(window): return {body}")
    config = write_experiment(tmp_path, estimation={"covariance": "mine.py:own"}, window={"size": size})
    assert message in invoke("run", config, "--out", tmp_path / "out", code=2).stderr
    assert not (tmp_path / "out").exists()


def test_frontier_and_the_api_take_every_form(tmp_path):
    yearly = pd.Series([0.02, 0.04, 0.06, 0.08, 0.1], list(RETURNS))
    (tmp_path / "views.csv").write_text(
        "My views\n\nasset;return\n" + "".join(f"{k};{v:.0%}\n" for k, v in yearly.items())
    )
    dated = pd.DataFrame([yearly / 6, yearly / 12], RETURNS.index[-2:])
    for mean in (yearly, yearly.to_dict(), tmp_path / "views.csv", dated, lambda window: yearly[::-1] / 12):
        front = pr.frontier(RETURNS, algorithm="markowitz", mean=mean, covariance=2 * RETURNS.cov())
        weights = front.filter(like="weight_").to_numpy()
        np.testing.assert_allclose(front["expected_return"], weights @ yearly, atol=1e-12)
        np.testing.assert_allclose(front["risk"], 24**0.5 * (RETURNS @ weights.T).std(), atol=1e-12)
        assert "folds are off" in front.attrs["notes"][0]
    entrants = [
        {"name": "markowitz", "sweep": {"mean": ["sample", yearly.to_dict()]}},
        {"name": "markowitz", "mean": SIGNAL},
    ]
    config = {"algorithms": entrants, "window": {"size": 38}, "metrics": "none"}
    for _ in range(2):
        assert len(pr.run(config, tmp_path / "out", returns=RETURNS, jobs=1)) == 6


def test_the_baselines_run_and_volatilities_are_tested(tmp_path):
    quick = ["window.step=60", "seeds=1", "generations=5"]
    invoke("run", EXAMPLES / "baselines.yaml", "--out", tmp_path, "--jobs", 1, *(f"--set={key}" for key in quick))
    held = pr.backtest(tmp_path)
    table = held.tables["volatility"].set_index("algorithm")
    volatility = held.returns.std() * 12**0.5
    worst = table.loc["worst-case"]
    assert worst["difference"] == pytest.approx(
        volatility["worst-case/standard/0"] - volatility["markowitz/standard/0"]
    )
    assert worst["difference_high"] < 0
    assert set(table.index) == {"gde3", "shrinkage", "black-litterman", "momentum", "worst-case", "equal-weight"}


DAILY = (made_up_returns(300) / 4).set_axis(pd.bdate_range("2021-01-04", periods=300))


@pytest.mark.parametrize(
    ("returns", "estimation", "message"),
    [
        (DAILY, {"covariance": lambda window: 252 * window.cov()}, "If it is a year's, divide it by 252."),
        (RETURNS, {"covariance": 12 * RETURNS.cov()}, "If it is a year's, divide it by 12."),
        (RETURNS, {"covariance": (100 * RETURNS).cov()}, "If it is in percent, divide it by 10,000."),
        (RETURNS, {"covariance": lambda window: window.cov() / 21}, "multiply it by about 21."),
        (DAILY, {"mean": lambda window: 0.08 + 0 * window.mean()}, "a year's, divide them by 252"),
        (RETURNS, {"mean": 12 * SIGNAL}, "a year's, divide them by 12"),
        (RETURNS, {"mean": 100 * SIGNAL}, "in percent, divide them by 100"),
        (DAILY, {"mean": dict.fromkeys(DAILY, 1.5)}, "in percent, divide them by 100"),
    ],
)
def test_estimates_of_a_year_or_in_percent_are_refused_with_the_factor(tmp_path, returns, estimation, message):
    config = {"algorithms": "markowitz", "window": {"size": len(returns) - 6}, "estimation": estimation}
    with pytest.raises(pr.InputError, match=message):
        pr.run(config, tmp_path, returns=returns, jobs=1)
    with pytest.raises(pr.InputError, match=message):
        pr.frontier(returns, algorithm="markowitz", **estimation)


def test_a_crisis_may_raise_a_covariance_tenfold():
    returns = made_up_returns(120)
    returns.iloc[-3:] *= 8
    pr.frontier(returns, algorithm="markowitz", folds=0, covariance=lambda window: 10 * window.cov())


@pytest.mark.parametrize(("every", "column"), [(1, None), (3, "rank")])
def test_scores_become_returns_by_grinolds_rule(tmp_path, every, column):
    ranks = SIGNAL[2::every].rank(axis=1)
    table = ranks.stack().rename_axis(["date", "asset"]).to_frame(column).assign(label=0.01) if column else ranks
    table.to_csv(tmp_path / "scores.csv")
    mean = {"path": "scores.csv", "unit": "score", "information_coefficient": 0.1}
    settings = {"data": {"path": "returns.csv", "risk_free": 1.002**12 - 1}, "estimation": {"mean": mean}}
    config = write_experiment(tmp_path, RETURNS, algorithms=["markowitz"], metrics="none", **settings)
    for _ in range(2):
        said = invoke("run", config, "--out", tmp_path / "out", "--jobs", 1).stderr
    assert "\nscores.csv forecasts" in said
    assert "assumes an information coefficient of 0.1 over a" in said

    scores = pd.DataFrame(stats.zscore(ranks[list(RETURNS)].to_numpy(), axis=1), ranks.index, list(RETURNS))
    over_its_period = 0.1 * RETURNS.rolling(24).std() * every**0.5 * scores.reindex(RETURNS.index).ffill()
    assert_means(tmp_path, (0.002 + over_its_period / every).shift())
    assert np.isfinite(pr.backtest(tmp_path / "out").returns).all(axis=None)


def test_the_advice_on_a_file_of_forecasts_is_about_that_file(tmp_path):
    (scores := tmp_path / "scores.csv").write_text("ticker,zscore\na0,1.2\na1,0.3\na2,-0.4\na3,-1.1\n")
    with pytest.raises(pr.InputError, match="unit: score"):
        pr.frontier(RETURNS, algorithm="markowitz", mean=scores)
    front = pr.frontier(RETURNS, algorithm="markowitz", mean=scores, mean_unit="score")
    yearly = 0.05 * RETURNS.std()[:4] * 12**0.5 * stats.zscore([1.2, 0.3, -0.4, -1.1])
    np.testing.assert_allclose(front["expected_return"], front.filter(like="weight_").to_numpy()[:, :4] @ yearly)

    long = pd.concat({"alpha": SIGNAL.stack(), "return": RETURNS.shift(-1).stack()}, axis=1)
    long.rename_axis(["date", "ticker"]).to_csv(path := tmp_path / "long.csv")
    with pytest.raises(pr.InputError, match=r"as mean: \{path: FILE, column"):
        pr.frontier(RETURNS, algorithm="markowitz", mean=path)
    named = pr.frontier(RETURNS, algorithm="markowitz", mean={"path": path, "column": "alpha"})
    path.write_text(path.read_text("utf-8").replace("alpha", "predicted_return"))
    pd.testing.assert_frame_equal(pr.frontier(RETURNS, algorithm="markowitz", mean=path), named)
    assert f"{path} forecasts" in " ".join(named.attrs["notes"])


def test_foresight_over_time_is_warned_of_and_frontier_warns_too(tmp_path, caplog):
    market = pd.DataFrame(dict.fromkeys(RETURNS, RETURNS.mean(axis=1)))
    assert "rank correlation over time is 1.00" in with_signal(tmp_path, market.shift(-1))
    for mean, dating, is_too_good in [
        (market.shift(-1), "known", True),
        (RETURNS / 2, "for", True),
        (market, "known", False),
    ]:
        caplog.clear()
        pr.frontier(RETURNS, algorithm="markowitz", mean=mean, mean_dates=dating)
        assert ("too well to be a forecast" in caplog.text) == is_too_good
