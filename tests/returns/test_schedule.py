import json

import numpy as np
import pandas as pd
import pytest

import portfolio_robust as pr
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.schedule import WindowSettings, make_schedule
from tests.helpers import invoke, made_up_returns, run_experiment, stored, write_experiment

# Good Friday and New Year's Day are holidays.
DAYS = pd.bdate_range("2024-02-01", "2025-01-08", name="date").drop(["2024-03-29", "2025-01-01"])
DAILY = made_up_returns(len(DAYS)).set_axis(DAYS) / 4


@pytest.mark.parametrize(
    ("step", "last_days", "lengths"),
    [
        ("week", ["2024-03-08", "2024-03-15", "2024-03-22", "2024-03-28"], [5, 5, 4, 5]),
        ("Monthly", ["2024-03-28", "2024-04-30", "2024-05-31", "2024-06-28"], [22, 23, 20, 23]),
        ("quarter", ["2024-03-28", "2024-06-28", "2024-09-30", "2024-12-31"], [65, 66, 66, 5]),
        ("year", ["2024-12-31"], [5]),
        (100, ["2024-03-05", "2024-07-24", "2024-12-11"], [100, 100, 19]),
    ],
)
def test_a_window_ends_on_the_last_period_of_its_span(step, last_days, lengths):
    schedule = make_schedule(Dataset(DAILY, "daily"), WindowSettings(size=24, step=step, count=4))
    assert [str(DAYS[end - 1].date()) for end in schedule.ends] == last_days
    assert schedule.lengths == lengths


def test_month_ends_serve_the_run_the_ledger_and_the_forecasts(tmp_path):
    settings = {"algorithms": ["markowitz"], "trading": {}, "backtest": {"cost_bps": 10}, "metrics": "none"}
    out = run_experiment(tmp_path, DAILY, window={"size": 24, "step": "month"}, **settings)
    assert json.loads((out / "manifest.json").read_text("utf-8"))["config"]["algorithms"][0]["trading"]["horizon"] == 63

    held = pr.backtest(out, cost_bps=0).returns["equal-weight"]
    months = (1 + DAILY["2024-04":]).resample("ME").prod().mean(axis=1)
    np.testing.assert_allclose((1 + held).resample("ME").prod(), months)

    earned = [
        front.filter(like="weight_").mean().to_numpy() @ DAILY.loc[f"{date:%Y-%m}"].mean().to_numpy()
        for date, front in stored(out, "fronts").groupby("date")
    ]
    assert pr.stats(out)["forecasts"]["earned_return"][0] == pytest.approx(252 * np.mean(earned))


@pytest.mark.parametrize(
    ("window", "message"),
    [
        ({"size": 24, "step": "week"}, "a week is shorter than a period of monthly data"),
        ({"size": 26, "step": "year"}, "no year begins after the first 26 periods"),
        ({"step": "fortnight"}, "window.step: 'fortnight' is not known. Give a number of periods, or week"),
    ],
)
def test_a_step_that_cannot_work_is_refused(tmp_path, window, message):
    assert message in invoke("run", write_experiment(tmp_path, window=window), "--out", tmp_path / "o", code=2).stderr
