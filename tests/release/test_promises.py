"""What a release offered is still there, and what it wrote still opens. No file beside this one is regenerated."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from portfolio_robust import PortfolioProblem, backtest
from tests.helpers import invoke, made_up_returns, stored
from tests.release.surface import surface
from tests.release.tables import tables_of

HERE = Path(__file__).parent
RELEASED_TABLES = json.loads((HERE / "d501cf4.json").read_text("utf-8"))


def test_no_released_name_is_gone(tmp_path):
    released = [line for listed in HERE.glob("*.txt") for line in listed.read_text("utf-8").splitlines()]
    today = set(surface(tmp_path))
    assert len(released) > 500
    # An argument that was required may have gained a default.
    today |= {f"{line.partition(' = ')[0]} = _empty" for line in today if line.startswith("argument")}
    assert [line for line in released if line not in today] == []


# The releases measured these entrants on estimates that they had not been given.
OTHER_ESTIMATES = dict.fromkeys(["format-2/out", "format-2-2a1937f/out"], ("gde3 cr=0.5", "equal"))
OTHER_ESTIMATES["format-4-d501cf4/out"] = ("live",)


@pytest.mark.parametrize("folder", RELEASED_TABLES)
def test_a_kept_folder_gives_the_tables_of_the_last_release(folder):
    today = tables_of(HERE / folder)
    for key, columns in RELEASED_TABLES[folder].items():
        for name, values in columns.items():
            # Indicators find a heuristic frontier again, whose last steps depend on the processor.
            tolerance = 1e-4 if key == "stats indicators" else 1e-7
            near = [
                pytest.approx(value, rel=tolerance, abs=1e-10) if type(value) is float else value for value in values
            ]
            found = today[key][name]
            if key == "stats indicators" and name in ("hypervolume", "igd_plus", "epsilon"):
                rows = [
                    row
                    for row, label in enumerate(columns["algorithm"])
                    if label not in OTHER_ESTIMATES.get(folder, ())
                ]
                found, near = [found[row] for row in rows], [near[row] for row in rows]
            assert found == near, (key, name)


def test_a_folder_of_format_1_opens_whole(tmp_path):
    shutil.copytree(HERE / "format-1", tmp_path, dirs_exist_ok=True)
    out, metrics = tmp_path / "out", stored(tmp_path / "out", "metrics")
    rows = json.loads(invoke("stats", out, "--format", "json").stdout)["tables"]["stability"]["rows"]
    assert sum(row["jobs"] for row in rows) == len(metrics) == 10
    assert rows[0]["mean"] == pytest.approx(
        metrics.query("algorithm == 'nsga2' and mode == 'standard'")["stability"].mean()
    )
    invoke("backtest", out)
    assert (
        "(4 computed" in invoke("run", tmp_path / "config.yaml", "--out", out, "--jobs", 1, "--set", "seeds=3").stdout
    )

    more = ["--set", "algorithms=[{name: gde3, folds: 3, volatility: filtered}]"]
    invoke("run", tmp_path / "config.yaml", "--out", out, "--jobs", 1, *more)
    assert stored(out, "fronts").groupby("algorithm")["validated_return"].count().gt(0).tolist() == [True, False, False]
    forecasts = json.loads(invoke("stats", out, "--table", "forecasts", "--format", "json").stdout)["tables"]
    assert [row["validated_return"] is None for row in forecasts["forecasts"]["rows"]] == [True] * 3 + [False] * 2

    manifest = out / "manifest.json"
    manifest.write_text(manifest.read_text("utf-8").replace('"format_version": 5', '"format_version": 99'))
    assert "later release" in invoke("stats", out, code=2).stderr


@pytest.mark.parametrize("folder", ["format-2", "format-2-2a1937f"])  # the first is from before that release
def test_a_folder_of_format_2_opens_whole(tmp_path, folder):
    shutil.copytree(HERE / folder, tmp_path, dirs_exist_ok=True)
    tables = json.loads(invoke("stats", tmp_path / "out", "--format", "json").stdout)["tables"]
    assert sum(row["jobs"] for row in tables["stability"]["rows"]) == 6
    assert [row["generation"] for row in tables["convergence"]["rows"]] == [3, 6] * 2
    assert all(row["validated_return"] is not None for row in tables["forecasts"]["rows"])
    assert "a4" in invoke("backtest", tmp_path / "out").stdout
    resumed = invoke("run", tmp_path / "config.yaml", "--out", tmp_path / "out", "--jobs", 1, "--set", "seeds=2")
    assert "(4 computed" in resumed.stdout


def test_objectives_need_no_ages():
    returns = made_up_returns()
    objectives = PortfolioProblem(returns).objectives(np.eye(5), None)
    np.testing.assert_allclose(objectives, [returns.std(), -returns.mean()])


def test_a_folder_of_format_3_opens_whole_and_goes_on_trading(tmp_path):
    shutil.copytree(HERE / "format-3", tmp_path, dirs_exist_ok=True)
    out, before = tmp_path / "out", stored(tmp_path / "out", "fronts")
    rows = json.loads(invoke("backtest", out, "--format", "json").stdout)["tables"]["performance"]["rows"]
    assert [row["algorithm"] for row in rows] == ["gde3", "markowitz", "equal-weight"]
    assert all(row["costs"] > 0 for row in rows)
    invoke("stats", out, "--table", "forecasts")

    resumed = invoke("run", tmp_path / "config.yaml", "--out", out, "--jobs", 1, "--set", "window.count=3")
    assert "(2 computed" in resumed.stdout
    fronts = stored(out, "fronts")
    picks = fronts[fronts["picked"] & (fronts["date"] > before["date"].max())]
    assert picks["turnover"].between(0, 0.3 + 1e-9).tolist() == [True, True]


def test_a_folder_of_format_3_with_gaps_keeps_its_figures_and_takes_new_rows(tmp_path):
    shutil.copytree(HERE / "format-3-gaps", tmp_path, dirs_exist_ok=True)
    out, run = tmp_path / "out", ["run", tmp_path / "config.yaml", "--out", tmp_path / "out", "--jobs", 1]
    released = pd.read_csv(tmp_path / "earned.csv", index_col="date")
    for more, n_computed in (([], 0), (["--set", "window.count=9", "--set", "data.end=2002-11"], 4)):
        held = backtest(out)
        np.testing.assert_allclose(held.returns[:6], released, rtol=0, atol=1e-14)
        assert "run the config into a new folder" in " ".join(held.tables["performance"].attrs["notes"])
        resumed = invoke(*run, *more)
        assert f"({n_computed} computed" in resumed.stdout
        assert "up to 2002-09-30 a missing return stays 0" in resumed.stderr
    (out / "moves.parquet").unlink()
    assert "moves.parquet is missing or damaged" in invoke("backtest", out, code=2).stderr
    invoke(*run, *more)
    np.testing.assert_allclose(backtest(out).returns[:6], released, rtol=0, atol=1e-14)
    assert len(backtest(out, lag=1).returns) == 10


def test_a_folder_of_format_3_resumes_with_the_rates_and_the_covariance_that_it_had(tmp_path):
    shutil.copytree(HERE / "format-3-rates", tmp_path, dirs_exist_ok=True)
    out, run = tmp_path / "out", ["run", tmp_path / "config.yaml", "--jobs", 1, "--set", "data.end=2002-04", "--out"]
    before = pd.read_parquet(out / "rates.parquet")["earned"]
    for n_computed in (2, 0):
        resumed = invoke(*run, out)
        assert f"({n_computed} computed" in resumed.stdout
        assert "first 26 periods keep their rates" in resumed.stderr
        assert "divide it by 12" in resumed.stderr
    pd.testing.assert_series_equal(pd.read_parquet(out / "rates.parquet")["earned"][:26], before, check_exact=True)
    assert "divide it by 12" in invoke(*run, tmp_path / "new", code=2).stderr


def test_a_study_of_format_4_keeps_its_figures_and_takes_new_rows_and_draws(tmp_path):
    shutil.copytree(HERE / "format-4", tmp_path, dirs_exist_ok=True)
    out, written = tmp_path / "out", pd.read_csv(tmp_path / "earned.csv", index_col="date")
    np.testing.assert_allclose(backtest(out).returns, written, rtol=0, atol=1e-14)
    more = ["--set", "data.end=2002-07", "--set", "markets.some.draw.count=2"]
    assert "(8 computed" in invoke("run", tmp_path / "config.yaml", "--out", out, "--jobs", 1, *more).stdout
    extended = backtest(out, market="some-1")
    np.testing.assert_allclose(extended.returns[:2], written[:2], rtol=0, atol=1e-14)
    # The price that was awaited in the third period never came, so that asset is now delisted at −30%.
    loss = -0.3 * extended.weights.query("algorithm == 'equal-weight'")["weight_a4"].iloc[2]
    assert extended.returns.iloc[2, -1] - written.iloc[2, -1] == pytest.approx(loss)


def test_a_folder_and_a_study_that_d501cf4_wrote_take_new_rows(tmp_path):
    shutil.copytree(HERE / "format-4-d501cf4", tmp_path, dirs_exist_ok=True)
    for config, folder, n_computed in (("config.yaml", "out", 2), ("study.yaml", "study", 4)):
        before, run = backtest(tmp_path / folder).returns, ["run", tmp_path / config, "--out", tmp_path / folder]
        assert "(0 computed" in invoke(*run, "--jobs", 1).stdout
        assert f"({n_computed} computed" in invoke(*run, "--jobs", 1, "--set", "data.end=2002-10").stdout
        after = backtest(tmp_path / folder).returns
        assert len(after) == len(before) + 3
        np.testing.assert_allclose(after[: len(before)], before, rtol=0, atol=1e-14)


def test_a_folder_that_d501cf4_misread_keeps_its_rows_and_reads_new_ones_right(tmp_path):
    """Its file has a split in the stored rows and one after them, and its rate has FRED's title for €STR."""
    shutil.copytree(HERE / "format-4-misread", tmp_path, dirs_exist_ok=True)
    out, run = tmp_path / "out", ["run", tmp_path / "config.yaml", "--out", tmp_path / "out", "--jobs", 1]
    before = pd.read_parquet(out / "returns.parquet")
    assert before["a0"].min() < -0.4
    for end in ("2001-08", "2001-12", "2001-12"):
        said = " ".join(invoke(*run, "--set", f"data.end={end}").stderr.split())
        assert "of a0 are now read otherwise" in said
        assert "keep their rates" in said
    after = pd.read_parquet(out / "returns.parquet")
    pd.testing.assert_frame_equal(after[: len(before)], before)
    np.testing.assert_allclose(after[len(before) :], made_up_returns(24, 3)[-4:], atol=1e-5)
