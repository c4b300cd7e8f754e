"""`--from` and `--to` show a span of the continuing fund, and tables say what happened to an entrant's weights."""

import numpy as np
import pandas as pd
import pytest

import portfolio_robust as pr
from tests.helpers import invoke, made_up_returns, run_experiment

RETURNS = made_up_returns(50, 4)
CONFIG = {"window": {"size": 12, "step": 4}, "algorithms": ["markowitz"], "population": 10, "metrics": "none"}


def notes_of(tested):
    return " ".join(tested.tables["performance"].attrs["notes"])


@pytest.mark.parametrize("settings", [{}, {"trading": {}}, {"backtest": {"trade_penalty_bps": 50}}])
@pytest.mark.parametrize("lag", [0, 1, 5])
def test_a_span_is_a_part_of_the_whole(settings, lag):
    run = pr.run(CONFIG | settings, returns=RETURNS, jobs=1)
    whole = pr.backtest(run, lag=lag, cost_bps=30)
    part = pr.backtest(run, lag=lag, cost_bps=30, start="2002-02", end="2003-02")  # both fall between rebalances
    pd.testing.assert_frame_equal(part.returns, whole.returns["2002-02":"2003-02"])
    pd.testing.assert_frame_equal(part.weights, whole.weights["2002-02":"2003-02"])
    earned = (1 + whole.returns["2002-02":"2003-02"]).prod() ** (12 / 13) - 1
    np.testing.assert_allclose(part.tables["performance"]["annual_return"], earned)
    assert "funds that began on 2001-01-31" in notes_of(part)

    year = pr.backtest(run, lag=lag, cost_bps=30, start="2002", end="2002").tables["performance"]
    by_year = whole.tables["years"].query("year == '2002'")
    np.testing.assert_allclose(year[["turnover", "costs"]], by_year[["turnover", "costs"]])


def test_a_span_has_its_own_events_alone():
    prices = 100 * (1 + RETURNS).cumprod()
    prices.iloc[18, 0] = prices.iloc[30, 1] = np.nan
    run = pr.run(CONFIG, returns=prices, jobs=1)
    events = pr.backtest(run, start="2002").tables["events"].query("algorithm == 'equal-weight'")
    assert events[["events", "largest_asset", "largest_date"]].to_numpy().tolist() == [[1, "a1", "2002-08-31"]]


def test_a_fund_that_was_ruined_before_the_span_stays_so(tmp_path):
    def leveraged(returns):
        return {"a0": 1.0, "a1": 1.0}

    crash = RETURNS.copy()
    crash.iloc[16, :2] = -0.7
    limits = {"min_cash": -1, "max_cash": 0, "max_weight": 1}
    run = pr.run(CONFIG | {"algorithms": [leveraged], "constraints": limits}, tmp_path / "out", returns=crash, jobs=1)
    row = pr.backtest(run, start="2002").tables["performance"].iloc[0]
    assert row["ruined"] == 1
    assert row[["annual_return", "sharpe", "turnover"]].isna().all()
    invoke("report", tmp_path / "out", "--from", 2002)


def test_a_run_that_lacks_earlier_windows_starts_from_cash_and_says_so(tmp_path):
    pr.run(CONFIG | {"window": CONFIG["window"] | {"count": 1}}, tmp_path / "out", returns=RETURNS, jobs=1)
    first_batch = list((tmp_path / "out" / "metrics").glob("2001-*"))
    pr.run(CONFIG, tmp_path / "out", returns=RETURNS, jobs=1)
    first_batch[0].unlink()
    assert "from cash" in notes_of(pr.backtest(tmp_path / "out", start="2002"))


@pytest.mark.parametrize(("lag", "start"), [(0, None), (2, None), (2, "2002")])
def test_drifted_exposures_have_the_loadings_of_the_pick_that_is_held(lag, start):
    """All assets share each window's loading, so a fully invested portfolio has just that exposure."""
    loadings = pd.DataFrame(np.arange(50.0)[:, None] * np.ones(4), RETURNS.index, RETURNS.columns)
    limits = {"exposures": {"x": {"loadings": loadings, "max": 100}}}
    tested = pr.backtest(pr.run(CONFIG | {"constraints": limits}, returns=RETURNS, jobs=1), lag=lag, start=start)
    rows = np.arange(24 if start else 12 + lag, 50)
    expected = 11 + (rows - lag - 12) // 4 * 4  # the last row of the window whose pick is held
    shown = tested.tables["exposures"].query("exposure == 'x'").iloc[0]
    assert shown[["drifted_mean", "drifted_min"]].tolist() == pytest.approx([expected.mean(), expected.min()])


def test_every_command_says_how_far_weights_were_moved(tmp_path):
    (tmp_path / "mine.py").write_text("def all_in(returns, problem, seed):\n    return {'a0': 1.0}\n")
    out = run_experiment(tmp_path, algorithms=["mine.py:all_in"])
    invoke("report", out)
    for said in (invoke("backtest", out).stdout, invoke("stats", out).stdout, (out / "report.html").read_text("utf-8")):
        assert "and 20.00% at most" in " ".join(said.split())  # what the cap of 80% takes


def test_a_year_of_another_length_is_noted_beside_the_figures():
    returns = RETURNS.sample(400, replace=True, random_state=0).set_axis(pd.bdate_range("2020", periods=400)) / 5
    run = pr.run(CONFIG | {"window": {"size": 100, "step": 150}}, returns=returns, jobs=1)
    assert "`periods_per_year` to 261" in notes_of(pr.backtest(run))
