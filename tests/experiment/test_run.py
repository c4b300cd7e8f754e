import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from portfolio_robust.algorithms.searches.search import Search
from portfolio_robust.experiment.execution import prepared
from portfolio_robust.model.constraints import Constraints
from portfolio_robust.numerics.stream import seed_from
from tests.helpers import (
    KEYS,
    assert_feasible,
    assert_same_results,
    invoke,
    made_up_returns,
    run_experiment,
    stored,
    write_experiment,
)

EVERYONE = ["nsga2", "spea2", "smpso", "gde3", "markowitz", {"name": "michaud", "samples": 4}]
SPARSE = [{"name": name, "label": f"sparse {name}", "operators": "sparse"} for name in EVERYONE[:4]]
STOCK = ["pymoo:nsga2", "pymoo:spea2", "pymoo:gde3", "pymoo:nsga3", "pymoo:smsemoa"]
SHRUNK = {
    "name": "gde3",
    "label": "shrunk",
    "covariance": "ledoit_wolf",
    "mean": "james_stein",
    "bootstrap": "stationary",
    "volatility": "filtered",
    "folds": 3,
}
VALIDATED = ["validated_return", "validated_risk"]
METRICS = ["estimation_error", "stability", "extreme_risk", "unrealized_returns"]


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_folder_holds_what_the_design_says(tmp_path):
    out, returns = run_experiment(tmp_path, algorithms=["nsga2", "markowitz"]), made_up_returns()
    metrics, fronts = stored(out, "metrics"), stored(out, "fronts")
    assert metrics.groupby(["algorithm", "mode"]).size().to_dict() == {
        ("markowitz", "standard"): 6,
        ("nsga2", "standard"): 12,
        ("nsga2", "timestamped"): 12,
    }
    assert (str(metrics["date"].min().date()), str(metrics["date"].max().date())) == ("2002-01-31", "2002-06-30")
    pd.testing.assert_frame_equal(pd.read_parquet(out / "returns.parquet"), returns, check_freq=False)
    assert json.loads((out / "manifest.json").read_text("utf-8"))["format_version"] == 5

    by_job = fronts.groupby(KEYS)
    np.testing.assert_allclose(by_job[[*METRICS, "risk"]].mean(), metrics[[*METRICS, "mean_risk"]])
    assert by_job.size().tolist() == metrics["n_portfolios"].tolist()
    last = fronts[fronts["date"] == "2002-06-30"]
    paths = returns.to_numpy() @ last.filter(like="weight_").to_numpy().T
    np.testing.assert_allclose(last["expected_return"], paths[5:29].mean(axis=0))
    np.testing.assert_allclose(last["risk"], paths[5:29].std(axis=0, ddof=1))
    np.testing.assert_allclose(last["realized_return"], paths[29])
    np.testing.assert_allclose(last["realized_risk"], paths[6:].std(axis=0, ddof=1))


def with_column(values):
    return made_up_returns().assign(a1=values)


THIRDS = {"min_assets": 3, "max_assets": 3, "min_weight": 1 / 3, "max_weight": 1 / 3}
ODD = {
    "duplicated column": (with_column(made_up_returns()["a0"]), {}),
    "constant column": (with_column(0.003), {"min_assets": 1, "max_weight": 1}),
    "all constant": (made_up_returns() * 0 + 0.002, {}),
    "more assets than periods": (made_up_returns(n_assets=40), {}),
    "all means negative": (made_up_returns() - 0.06, {}),
    "one feasible portfolio": (made_up_returns(n_assets=2), {"min_weight": 0.5, "max_weight": 0.5}),
    "one asset": (made_up_returns(n_assets=1), {"min_assets": 1, "max_weight": 1}),
    "thirds": (made_up_returns(), THIRDS),
    "no floor": (made_up_returns(), {"min_weight": 0, "min_assets": 4, "max_weight": 1}),
    "names": (made_up_returns().set_axis(["risk", "NO", "0700", "date", "weight_risk"], axis=1), {}),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", ODD)
def test_odd_but_valid_input_works_in_every_command(tmp_path, case):
    returns, constraints = ODD[case]
    settings = {"algorithms": [*EVERYONE, *SPARSE, *STOCK, SHRUNK], "population": 7, "generations": 4, "seeds": 1}
    data = {"path": "returns.csv", "kind": "returns"}
    out = run_experiment(
        tmp_path, returns, **settings, data=data, constraints=constraints, window={"size": 24, "count": 2}
    )
    metrics, fronts = stored(out, "metrics"), stored(out, "fronts")
    assert len(metrics) == 2 * (2 + 14 * 2)
    of_searches = ["evaluations", "first_hypervolume"]
    assert np.isfinite(metrics.drop(columns=of_searches).select_dtypes("number")).all(axis=None)
    is_search = ~metrics["algorithm"].isin(["markowitz", "michaud"])
    assert (np.isfinite(metrics[of_searches]).all(axis=1) == is_search).all()
    assert np.isfinite(fronts.select_dtypes("number").drop(columns=VALIDATED)).all(axis=None)
    assert np.isfinite(fronts.query("algorithm == 'shrunk'")[VALIDATED]).all(axis=None)
    assert (metrics["extreme_risk"] >= metrics["stability"] - 1e-9).all()
    assert metrics["hypervolume"].between(0, 1.01).all()
    assert_feasible(fronts[[f"weight_{name}" for name in returns]].to_numpy(), Constraints(**constraints))
    assert json.loads(invoke("backtest", out, "--format", "json").stdout)["tables"]
    notes = json.loads(invoke("stats", out, "--format", "json").stdout)["notes"]
    assert ("singular" in " ".join(notes)) == (case == "all constant")


def test_changing_a_periods_returns_moves_no_front_up_to_that_date(tmp_path):
    settings = {"algorithms": [*EVERYONE, SPARSE[0], SHRUNK], "seeds": 1}
    changed = made_up_returns()
    changed.iloc[27] = [0.2, -0.3, np.nan, 0.1, 0]
    first = stored(run_experiment(tmp_path / "a", **settings), "fronts")
    second = stored(run_experiment(tmp_path / "b", changed, **settings), "fronts")
    forecasts = [*KEYS, "risk", "expected_return", "age", "stability", *VALIDATED, *first.filter(like="weight_")]

    def part(fronts, condition):
        return fronts.query(f"date {condition} '2002-04-30'")[forecasts].reset_index(drop=True)

    pd.testing.assert_frame_equal(part(first, "<="), part(second, "<="), check_exact=True)
    assert not part(first, ">").equals(part(second, ">"))


def test_late_listings_and_delistings(tmp_path):
    returns = made_up_returns()
    returns.iloc[:3, 0], returns.iloc[27:, 4] = np.nan, np.nan
    result = invoke("run", write_experiment(tmp_path, returns), "--out", tmp_path / "out", "--jobs", 1)
    assert "counts as 0, like cash: a4 on 2002-04-30." in result.stderr
    metrics, fronts = stored(tmp_path / "out", "metrics"), stored(tmp_path / "out", "fronts")
    held = fronts.groupby("date")[["weight_a0", "weight_a4"]].max() > 0
    assert held.T.astype(int).to_numpy().tolist() == [[0, 0, 0, 1, 1, 1], [1, 1, 1, 1, 0, 0]]
    assert (metrics.groupby("date")["unpriced_weight"].max() > 0).tolist() == [False] * 3 + [True] + [False] * 2
    assert "has no return" in invoke("backtest", tmp_path / "out", "--position", 1).stdout
    refused = invoke("run", tmp_path / "config.yaml", "--set", "constraints.min_assets=5", code=2)
    assert "too few assets have the whole window for 2002-01-31, 2002-02-28, 2002-03-31, 2002-05-31" in refused.stderr


@pytest.mark.slow
def test_adding_seeds_algorithms_modes_and_windows_computes_only_those(tmp_path):
    wide = {"algorithms": ["gde3", "nsga2"], "modes": ["resampled", "timestamped", "standard"], "seeds": [2, 1, 0]}
    out = run_experiment(tmp_path / "grown", window={"size": 24, "count": 4})
    before = {path: content for path, content in snapshot(out).items() if path.name != "manifest.json"}
    config = write_experiment(tmp_path / "grown", **wide)
    assert "16 are already in" in invoke("run", config, "--out", out, "--dry-run").stdout
    assert "108 jobs in" in (said := invoke("run", config, "--out", out, "--jobs", 1).stdout)
    assert "(92 computed" in said
    assert before.items() <= snapshot(out).items()
    assert_same_results(out, run_experiment(tmp_path / "whole", **wide))

    assert "(0 computed" in invoke("run", config, "--out", out, "--set", "algorithms=[nsga2]").stdout
    moved = out.rename(tmp_path / "moved")
    assert "108 jobs in 6 windows" in invoke("stats", moved).stdout


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("population=14", "population of nsga2 was 12, and is now 14"),
        ("algorithms.0.mutation_index=5", "mutation_index of nsga2 was 20.0, and is now 5.0"),
        ("algorithms=[{name: gde3, label: nsga2}]", "name of nsga2 was nsga2, and is now gde3"),
        ("estimation.mean=james_stein", "mean of nsga2 was sample"),
        ("constraints.max_weight=0.7", "constraints.max_weight was 0.8, and is now 0.7"),
        ("window.size=20", "window.size was 24"),
        ("metrics.worst=2", "metrics.worst was 3"),
        ("data.end=2002-05", "periods were 30 from 2000-01-31 to 2002-06-30, and are now 29"),
        ("data.assets=[a0, a1, a2]", "assets were a0, a1, a2, a3, a4, and are now a0, a1, a2"),
        ("data.path=edited.csv", "a2 on 2000-04-30 was"),
    ],
)
def test_a_change_that_would_alter_results_is_refused(tmp_path, override, message):
    out, edited = run_experiment(tmp_path, window={"size": 24, "count": 1}), made_up_returns()
    edited.iloc[3, 2] += 1e-3
    edited.to_csv(tmp_path / "edited.csv")
    before = snapshot(out)
    assert message in invoke("run", tmp_path / "config.yaml", "--out", out, "--set", override, code=2).stderr
    assert snapshot(out) == before


@pytest.mark.parametrize(("name", "content"), [("thesis.tex", "mine"), ("manifest.json", '{"name": "an app"}')])
def test_a_foreign_folder_is_left_alone(tmp_path, name, content):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / name).write_text(content)
    config = write_experiment(tmp_path)
    invoke("run", config, "--out", tmp_path / "out", code=2)
    invoke("run", config, "--out", tmp_path / "out" / name, code=2)
    invoke("stats", tmp_path / "out", code=2)
    assert snapshot(tmp_path / "out") == {tmp_path / "out" / name: content.encode()}


def test_a_dry_run_writes_nothing_and_estimates_the_disk(tmp_path):
    config = write_experiment(tmp_path, population=100, seeds=10, generations=40)
    said = invoke("run", config, "--out", tmp_path / "out", "--dry-run", "--jobs", 1).stdout
    assert said.startswith("120 jobs")
    assert not (tmp_path / "out").exists()
    invoke("run", config, "--out", tmp_path / "out", "--jobs", 1)
    megabytes = sum(map(len, snapshot(tmp_path / "out").values())) / 1e6
    assert 0.5 < float(re.search(r"([\d.]+) MB", said)[1]) / megabytes < 2


def test_scenarios_and_reference_frontiers_are_computed_once_per_window(tmp_path, monkeypatch):
    days, make = [], prepared.Assessor
    monkeypatch.setattr(prepared, "Assessor", lambda window, *rest: days.append(window.day) or make(window, *rest))
    out = run_experiment(tmp_path, window={"size": 24, "count": 2}, seeds=6)
    assert len(list((out / "metrics").glob("2002-01-31*"))) > 1
    assert days == ["2002-01-31", "2002-02-28"]


def test_a_job_that_raises_is_reported_and_the_rest_finish(tmp_path, monkeypatch):
    solve = Search.solve

    def faulty(entrant, problem, seed, _watch=None):
        return 1 / 0 if seed == seed_from("2002-03-31", "nsga2", "standard", 1) else solve(entrant, problem, seed)

    monkeypatch.setattr(Search, "solve", faulty)
    arguments = ("run", write_experiment(tmp_path), "--out", tmp_path / "out", "--jobs", 1)
    assert (
        "date 2002-03-31, algorithm nsga2, mode standard, seed 1: ZeroDivisionError"
        in invoke(*arguments, code=1).stderr
    )
    assert len(stored(tmp_path / "out", "metrics")) == 23
    monkeypatch.undo()
    assert "(1 computed" in invoke(*arguments).stdout


def test_an_interruption_that_numba_wraps_is_no_failed_job(tmp_path, monkeypatch):
    def interrupted(*_):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    monkeypatch.setattr(Search, "solve", interrupted)
    assert (
        "to resume"
        in invoke("run", write_experiment(tmp_path), "--out", tmp_path / "out", "--jobs", 1, code=130).stderr
    )


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    content[60] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize("part", ["metrics", "fronts"])
@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_bytes(path.read_bytes()[:500]), flip_a_byte])
def test_a_damaged_or_missing_file_is_named_and_computed_again(tmp_path, part, damage):
    out = run_experiment(tmp_path)
    shutil.copytree(out, tmp_path / "whole")
    (victim,) = (out / part).glob("2002-03-31*")
    damage(victim)
    if part == "metrics" and not victim.exists():
        assert "unfinished: 20 of 24 jobs" in invoke("stats", out).stdout
    elif damage is not flip_a_byte:  # `stats` checks only the columns that it reads
        assert victim.name in invoke("stats", out, code=2).stderr
    mended = invoke("run", tmp_path / "config.yaml", "--out", out, "--jobs", 1)
    assert victim.name in mended.stderr
    assert "(4 computed" in mended.stdout
    assert_same_results(out, tmp_path / "whole")


def test_lost_returns_are_written_again(tmp_path):
    out = run_experiment(tmp_path)
    (out / "returns.parquet").write_bytes(b"")
    assert "returns.parquet is missing or damaged" in invoke("stats", out, code=2).stderr
    assert "(0 computed" in invoke("run", tmp_path / "config.yaml", "--out", out).stdout
    invoke("stats", out)
