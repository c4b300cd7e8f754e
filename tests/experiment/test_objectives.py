"""Runs with further objectives and functions: what is stored, and what later commands make of it."""

import moocore
import numpy as np
import pandas as pd
import pytest

import portfolio_robust as pr
from tests import naive
from tests.helpers import (
    SMALL,
    assert_same_results,
    invoke,
    made_up_returns,
    run_experiment,
    stored,
    write_experiment,
)

RETURNS = made_up_returns()
SCORES = {"a0": 70, "a1": 40, "a2": 90, "a3": 55, "a4": 20}
ESG = {"esg": {"loadings": SCORES, "goal": "max"}}
CODE = """
from pathlib import Path

Path(__file__).with_name("was run").touch()

def downside(weights, returns):
    paths = weights @ returns.T
    below = (paths - paths.mean(axis=1, keepdims=True)).clip(max=0)
    return ((below**2).sum(axis=1) / (len(returns) - 1)) ** 0.5

def shuffled(window):
    return lambda generator: window.sample(frac=1, replace=True, random_state=generator)

def from_holdings(weights, returns, held):
    return abs(weights - held).sum(axis=1)

def broken(weights, returns):
    return weights[:, 0] * float("nan")
"""
TWO_WINDOWS = {"size": 28}
FUNCTIONS = {
    "risk": "mine.py:downside",
    "objectives": {"own": {"function": "mine.py:downside", "goal": "max"}},
    "estimation": {"bootstrap": "mine.py:shuffled"},
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "mine.py").write_text(CODE)
    return tmp_path


@pytest.fixture(scope="module")
def with_esg(tmp_path_factory):
    objectives = ESG | {"b & 5%": {"measure": "cvar", "level": 0.9}}
    return run_experiment(tmp_path_factory.mktemp("esg"), objectives=objectives, algorithms=["nsga2", "markowitz"])


def weights_of(frame):
    return frame.filter(like="weight_").to_numpy()


def test_a_front_is_stored_whole_with_a_column_for_each_objective(with_esg):
    n_beyond_the_edge = 0
    for (date, *_), front in stored(with_esg, "fronts").groupby(["date", "algorithm", "mode", "seed"]):
        paths = weights_of(front) @ RETURNS[RETURNS.index < date][-24:].to_numpy().T
        np.testing.assert_allclose(front["objective_esg"], weights_of(front) @ list(SCORES.values()))
        np.testing.assert_allclose(front["objective_b & 5%"], [naive.risk(path, "cvar", 0.9) for path in paths])
        points = front[["risk", "expected_return", "objective_esg", "objective_b & 5%"]].to_numpy() * [1, -1, -1, 1]
        assert moocore.is_nondominated(points, keep_weakly=True).all()
        n_beyond_the_edge += (~moocore.is_nondominated(points[:, :2])).sum()
    assert n_beyond_the_edge > 0


@pytest.mark.parametrize("floor", [0, 60, 75, 99])
def test_one_run_is_backtested_under_any_floor(with_esg, floor):
    backtest = pr.backtest(with_esg, rule="min_risk", bounds={"esg": {"min": floor}})
    held = backtest.weights.query("algorithm == 'nsga2' and mode == 'standard' and seed == 0")
    fronts = stored(with_esg, "fronts").query("algorithm == 'nsga2' and mode == 'standard' and seed == 0")
    for date, front in fronts.groupby("date"):
        within = front[front["objective_esg"] >= min(floor, front["objective_esg"].max()) - 1e-9]
        np.testing.assert_allclose(weights_of(held.loc[[date]]), weights_of(within.nsmallest(1, "risk")))
    row = backtest.tables["performance"].query("algorithm == 'nsga2'").iloc[0]
    assert floor not in (0, 99) or row["outside_bounds"] == (floor == 99)


def test_a_bound_on_the_command_line_is_checked_and_one_out_of_reach_is_told(with_esg):
    assert "Did you mean 'esg'" in invoke("backtest", with_esg, "--bound", "esgs>=70", code=2).stderr
    assert "esg>=70" in invoke("backtest", with_esg, "--bound", "esg", code=2).stderr
    told = " ".join(invoke("backtest", with_esg, "--bound", "esg>=99").stdout.split())
    assert "no portfolio was within the bounds, and the nearest was held: nsga2/standard 100.0%" in told


def test_the_race_is_in_all_objectives(with_esg):
    fronts = stored(with_esg, "fronts")
    columns, shares = ["risk", "expected_return", "objective_esg", "objective_b & 5%"], []
    for _, window in fronts.groupby("date"):
        points = window[columns].to_numpy() * [1, -1, -1, 1]
        union = moocore.filter_dominated(points)
        scaled = (points - union.min(axis=0)) / np.ptp(union, axis=0)
        own = scaled[window["algorithm"] == "markowitz"]
        shares.append(moocore.hypervolume(own, ref=[1.1] * 4) / moocore.hypervolume(scaled, ref=[1.1] * 4))
    table = pr.stats(with_esg)["indicators"]
    assert table.query("algorithm == 'markowitz'")["hypervolume"].item() == pytest.approx(np.mean(shares))


def test_the_report_draws_the_objectives_and_keeps_their_names_as_text(with_esg, tmp_path):
    invoke("report", with_esg, "--out", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "b &amp; 5%" in page
    assert "b & 5%" not in page
    assert "coloured by a further objective" in page
    assert "The same portfolios, a line each." in page


def test_frontier_says_what_a_floor_costs_and_refuses_one_out_of_reach(folder):
    config = write_experiment(folder, objectives=ESG)
    options = ["--algorithm", "markowitz", "--folds", 0, "--rule", "min-risk"]
    told = " ".join(invoke("frontier", config, *options, "--bound", "esg>=75").stdout.split())
    assert "The pick has esg 75, with" in told
    assert "Without the bounds it would have esg" in told
    refusal = invoke("frontier", config, *options, "--bound", "esg>=87", code=2).stderr
    assert "no portfolio of the front has esg at least 87" in refusal
    assert " to 86." in refusal  # 80% of 90, and 20% of 70


def test_a_new_bound_for_stored_fronts_of_markowitz_is_warned_of(folder, caplog):
    settings = {"objectives": ESG, "algorithms": ["markowitz"], "window": {"size": 29}}
    for floor in (60, 60):
        run_experiment(folder, backtest={"bounds": {"esg": {"min": floor}}}, **settings)
    assert "new target or bound" not in caplog.text
    run_experiment(folder, backtest={"bounds": {"esg": {"min": 70}}}, **settings)
    assert "new target or bound" in caplog.text


def test_a_measure_given_as_a_function_has_the_metrics_and_the_backtest_of_the_built_in(folder):
    settings = {"algorithms": ["markowitz"], "backtest": {"rule": "min_risk"}, "window": TWO_WINDOWS}
    named = run_experiment(folder / "named", risk="semi_deviation", **settings)
    written = run_experiment(folder, risk="mine.py:downside", **settings)
    for part in ("fronts", "metrics"):
        found, expected = stored(written, part), stored(named, part)
        by_search = found.filter(regex="unrealized|shortfall|hypervolume").columns  # for the reference frontier
        pd.testing.assert_frame_equal(found.drop(columns=by_search), expected.drop(columns=by_search), rtol=1e-6)
        np.testing.assert_allclose(found[by_search], expected[by_search], rtol=0.02, atol=0.02)
    pd.testing.assert_frame_equal(pr.backtest(written).returns, pr.backtest(named).returns)


@pytest.mark.slow
def test_later_commands_run_no_code(folder):
    out = run_experiment(
        folder, **FUNCTIONS, window=TWO_WINDOWS, modes=["standard", "aged", "timestamped", "worst_case"]
    )
    (folder / "was run").unlink()
    for command in (["stats", "--table", "all"], ["backtest", "--target-risk", "2%"], ["report"]):
        invoke(command[0], out, *command[1:])
    assert not (folder / "was run").exists()


@pytest.mark.slow
def test_a_run_with_functions_resumes_to_the_same_results(folder):
    whole = run_experiment(folder, **FUNCTIONS, window=TWO_WINDOWS).rename(folder / "whole")
    run_experiment(folder, **FUNCTIONS, seeds=1, window=TWO_WINDOWS | {"count": 1})
    assert_same_results(run_experiment(folder, **FUNCTIONS, window=TWO_WINDOWS), whole)


@pytest.mark.parametrize("key", FUNCTIONS)
def test_changed_code_is_not_mixed_with_stored_results(folder, key):
    settings = {key: FUNCTIONS[key], "window": TWO_WINDOWS, "metrics": "none"}
    out = run_experiment(folder, **settings, seeds=1)
    (folder / "mine.py").write_text(CODE.replace("** 0.5", "** 0.6").replace("frac=1", "frac=2"))
    config = write_experiment(folder, **settings)
    assert "changed" in invoke("run", config, "--out", out, "--jobs", 1, code=2).stderr


def test_a_notebook_gives_its_functions_as_they_are(tmp_path):
    def worst(weights, returns):
        return -(weights @ returns.T).min(axis=1)

    pr.run(SMALL | {"risk": worst, "objectives": ESG, "metrics": "none"}, tmp_path / "out", returns=RETURNS, jobs=1)
    first = stored(tmp_path / "out", "fronts").query("date == date.min()")
    np.testing.assert_allclose(first["risk"], -(weights_of(first) @ RETURNS[:24].T).min(axis=1))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"risk": "mine.py:broken"}, "gives NaN for a portfolio"),
        ({"objectives": {"x": {"function": "mine.py:brokn"}}}, "objectives.x.function"),
        ({"objectives": {"x": {"measure": "turnover"}}}, "Give nsga2 `trading`"),
        ({"risk": "mine.py:from_holdings", "trading": {}}, "Set metrics: none"),
        ({"objectives": {"x": {"measure": "tracking_error"}}}, "needs a benchmark"),
        ({"objectives": {"x": {"measure": "cvar", "level": 0.99}}}, "one period in the tail at 99% takes 100"),
        ({"objectives": ESG, "backtest": {"trade_penalty_bps": 10}}, "Run with `trading` in its place"),
        ({"backtest": {"bounds": {"esg": {"min": 70}}}}, "objectives"),
    ],
)
def test_what_cannot_work_is_refused_before_any_work(folder, settings, message):
    refusal = invoke("run", write_experiment(folder, **settings), "--out", folder / "out", "--jobs", 1, code=2).stderr
    assert message in refusal
    assert not (folder / "out").exists()


def test_a_missing_score_never_causes_an_order():
    objectives = {"esg": {"loadings": {"a0": 70, "a1": 40, "a2": 90}, "goal": "max"}}
    options = {"objectives": objectives, "algorithm": "markowitz", "holdings": {"a0": 0.5, "a4": 0.5}}
    with pytest.raises(pr.InputError, match=r"a4 is held, .* no loading on esg.*objectives\.esg\.default"):
        pr.frontier(RETURNS, **options)
    assert not pr.frontier(RETURNS, **options, sell=["a4"])["weight_a4"].any()


def test_one_linear_objective_is_measured_against_the_exact_surface(tmp_path):
    out = run_experiment(tmp_path, objectives=ESG, algorithms=["markowitz"], population=200, window=TWO_WINDOWS)
    metrics, tables = stored(out, "metrics"), pr.stats(out)
    assert metrics["exact_reference"].all()
    assert metrics["hypervolume"].between(0.95, 1 + 1e-9).all()
    assert tables["indicators"]["hypervolume"].item() == pytest.approx(metrics["hypervolume"].mean())
    assert "against our exact frontier" in " ".join(tables["race"].attrs["notes"])
