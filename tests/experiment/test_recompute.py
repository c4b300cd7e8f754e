"""A corrected input costs the windows from the first that it touches, and no others."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import portfolio_robust as pr
from tests.helpers import KEYS, SMALL, assert_same_results, invoke, made_up_returns, stored, write_experiment

RETURNS = made_up_returns(44)
DATES = RETURNS.index
INPUTS = {
    "returns": RETURNS,
    "benchmark": made_up_returns(44, 1, seed=1),
    "rates": pd.DataFrame({"RF": 0.002}, DATES),
    "universe": pd.DataFrame(1, DATES, RETURNS.columns),
    "means": made_up_returns(44, seed=2) / 10,
    "loadings": pd.DataFrame([[0.0, 1, 2, 3, 4]] * 44, DATES, RETURNS.columns),
}


def run(out, inputs, **options):
    data = {"benchmark": inputs["benchmark"].iloc[:, 0].rename("index"), "universe": inputs["universe"]}
    data |= {"risk_free": inputs["rates"], "risk_free_as": "decimal_returns"}
    entrants = [{"name": "markowitz", "label": "signal", "mean": inputs["means"]}, "nsga2"]
    config = SMALL | {"data": data, "algorithms": [*entrants, {"name": "gde3", "trading": "none"}], "seeds": 1}
    config |= {"modes": "standard", "trading": {"cost_bps": 10}, "metrics": {"scenarios": 5, "trace_every": 3}}
    config |= {"constraints": {"exposures": {"x": {"loadings": inputs["loadings"], "max": 2}}}}
    return pr.run(config, out, returns=inputs["returns"], jobs=1, **options).set_index(KEYS).sort_index()


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    return folder, run(folder, INPUTS)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "first", "labels"),
    [("returns", 35, None), ("benchmark", 35, None), ("rates", 35, None), ("universe", 35, None),
     ("loadings", 36, None), ("means", 36, ["signal"])],
)  # fmt: skip
def test_a_correction_is_offered_and_gives_the_results_of_a_new_run(first_run, tmp_path, name, first, labels):
    shutil.copytree(first_run[0], tmp_path / "out")
    table = INPUTS[name].copy()
    table.iloc[35, -1] = 0
    corrected = INPUTS | {name: table}
    with pytest.raises(pr.InputError, match=r"add --recompute: that computes the windows from 200(2-12-31|3-01-)"):
        run(tmp_path / "out", corrected)
    assert_same_results(tmp_path / "out", first_run[0])

    found = run(tmp_path / "out", corrected, recompute=True)
    run(tmp_path / "new", corrected)
    assert_same_results(tmp_path / "out", tmp_path / "new")
    pd.testing.assert_frame_equal(stored(tmp_path / "out", "traces"), stored(tmp_path / "new", "traces"))
    pd.testing.assert_frame_equal(pr.backtest(tmp_path / "out").returns, pr.backtest(tmp_path / "new").returns)
    jobs = found.index.to_frame()
    is_touched = (jobs["date"] >= DATES[first]) & jobs["algorithm"].isin(labels or jobs["algorithm"])
    assert ((found["seconds"] != first_run[1]["seconds"]) == is_touched).all()  # a job that is kept keeps its time
    pd.testing.assert_frame_equal(run(tmp_path / "out", corrected), found)


def test_a_day_that_the_vendor_adds_is_a_correction_and_other_data_are_none(tmp_path):
    daily = RETURNS.set_axis(pd.bdate_range("2024-01-01", periods=44))
    config = SMALL | {"algorithms": "markowitz", "metrics": "none", "trading": {"cost_bps": 10}}
    pr.run(config, tmp_path / "out", returns=daily.drop(daily.index[38]), jobs=1)
    for other in (daily[1:], daily[:30], daily.iloc[:, 1:]):
        with pytest.raises(pr.InputError, match=r"choose another --out\.$"):
            pr.run(config, tmp_path / "out", returns=other, jobs=1, recompute=True)
    with pytest.raises(pr.InputError, match=r"window\.size was 24, and is now 20.*--out\.$"):
        pr.run(config | {"window": {"size": 20}}, tmp_path / "out", returns=daily, jobs=1, recompute=True)
    for name in ("out", "new"):
        pr.run(config, tmp_path / name, returns=daily, jobs=1, recompute=True)
    assert_same_results(tmp_path / "out", tmp_path / "new")


def test_a_study_is_recomputed_and_a_dry_run_changes_nothing(tmp_path):
    settings = {"markets": {"all": {}, "some": {"draw": {"count": 2, "assets": 4}}}, "seeds": 1, "modes": "standard"}
    settings |= {"trading": {"cost_bps": 10}, "metrics": "none"}
    command = ["run", write_experiment(tmp_path, RETURNS[:32], **settings), "--jobs", 1, "--out"]
    invoke(*command, tmp_path / "out")
    corrected = RETURNS[:32].copy()
    corrected.iloc[29] += 0.01
    write_experiment(tmp_path, corrected, **settings)
    before = {path: path.read_bytes() for path in (tmp_path / "out").rglob("*.parquet")}
    assert "15 are already in" in invoke(*command, tmp_path / "out", "--recompute", "--dry-run").stdout
    assert before == {path: path.read_bytes() for path in (tmp_path / "out").rglob("*.parquet")}
    assert "(9 computed" in invoke(*command, tmp_path / "out", "--recompute").stdout
    invoke(*command, tmp_path / "new")
    for name in ("all", "some-1", "some-2"):
        assert_same_results(*(tmp_path / folder / Path("markets", name) for folder in ("out", "new")))


def test_an_entrant_that_is_left_out_loses_its_windows_with_a_warning(tmp_path, caplog):
    config = SMALL | {"seeds": 1, "modes": "standard", "metrics": "none"}
    pr.run(config | {"algorithms": ["markowitz", "nsga2"]}, tmp_path, returns=RETURNS[:30], jobs=1)
    corrected = RETURNS[:30].copy()
    corrected.iloc[28, 0] = 0
    found = pr.run(config | {"algorithms": "markowitz"}, tmp_path, returns=corrected, jobs=1, recompute=True)
    assert found.groupby("algorithm").size().to_dict() == {"markowitz": 6, "nsga2": 4}
    assert "does not replace all of those of nsga2" in caplog.text
