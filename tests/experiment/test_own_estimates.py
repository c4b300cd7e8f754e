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
    assert "has no forecast: signal.csv starts on 2002-03-31" in with_signal(tmp_path / "late", SIGNAL[26:], code=2)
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
        ("np.eye(5)", 5, "5 periods are too few for 5"),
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
