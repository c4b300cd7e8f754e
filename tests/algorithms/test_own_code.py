import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import portfolio_robust
from portfolio_robust.model.constraints import Constraints
from tests.helpers import assert_feasible, assert_same_results, invoke, made_up_returns, stored, write_experiment

EXAMPLES = Path(__file__).parents[2] / "examples"
ONCE = {"random": False, "modes": "none"}


def experiment(folder, body, top="", **entry):
    """The body starts on line 4 of the user's file."""
    entrant = {"name": "python", "function": "mine.py:method"} | entry
    config = write_experiment(folder, algorithms=[entrant], window={"size": 24, "count": 2})
    opening = f"import numpy as np, pandas as pd\n{top}\ndef method(returns, problem, seed, **options):\n"
    (folder / "mine.py").write_text(f"{opening}    {body}\n")
    return "run", config, "--out", folder / "out", "--jobs", 1


def weights(folder):
    return stored(folder / "out", "fronts").filter(like="weight_").to_numpy()


@pytest.mark.parametrize(
    "result",
    [
        "pd.Series({'a3': 0.7, 'a1': 0.3})",
        "{'a3': 0.7, 'a1': 0.3, 'gone': 0}",
        "pd.DataFrame([[0.7, 0.3]] * 2, columns=['a3', 'a1'])",
        "[0, 0.3, 0, 0.7, 0]",
        "pd.Series([0, 0.3, 0, 0.7, 0])",
    ],
)
def test_weights_are_matched_by_name_and_feasible_ones_stay(tmp_path, result):
    said = invoke(*experiment(tmp_path, f"return {result}", **ONCE)).stderr
    assert weights(tmp_path).tolist() == [[0, 0.3, 0, 0.7, 0]] * 2
    assert "projected" not in said


def test_infeasible_weights_are_projected_and_the_distance_is_told(tmp_path):
    said = invoke(*experiment(tmp_path, "return [0.85, 0.15, 0, 0, 0]")).stderr
    np.testing.assert_allclose(weights(tmp_path), [[0.8, 0.2, 0, 0, 0]] * 8)
    assert "method: in 8 of 8 jobs" in said
    assert "5.00% at most" in said


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return 1 / 0", "ZeroDivisionError: division by zero (mine.py, line 4)"),
        ("return returns['nothing']", "KeyError: 'nothing' (mine.py, line 4)"),
        ("raise SystemExit(3)", "SystemExit: 3 (mine.py, line 4)"),
        ("return [0.5, np.nan, 0.5, 0, 0]", "'a1' is NaN (mine.py, line 3)"),
        ("return [0.5, 0.5]", "shape (2,), and not rows of 5 assets (mine.py, line 3)"),
        ("return {'a11': 1}", "Did you mean 'a1'?"),
        ("pass", "it returned None"),
    ],
)
def test_a_faulty_method_fails_its_jobs_and_can_be_mended(tmp_path, body, message):
    assert message in invoke(*experiment(tmp_path, body), code=1).stderr
    assert "(8 computed" in invoke(*experiment(tmp_path, "return np.full(5, 0.2)")).stdout


@pytest.mark.parametrize(
    ("entry", "top", "message"),
    [
        ({"function": "other.py:method"}, "", "other.py: No such file"),
        ({"function": "mine.py:methd"}, "", "Did you mean 'method'?"),
        ({"function": "not_installed:method"}, "", "no Python module 'not_installed'"),
        ({"function": "mine.py"}, "", "FILE.py:NAME"),
        ({"files": {"table": "absent.csv"}}, "", "absent.csv: No such file"),
        ({"function": "mine.py:short"}, "def short(returns): pass", "cannot be called as short(returns, problem, seed"),
        ({}, "import not_installed", "(mine.py, line 2)"),
        ({}, "def (", "mine.py, line 2"),
    ],
)
def test_code_that_cannot_run_is_refused_before_any_work(tmp_path, entry, top, message):
    assert message in invoke(*experiment(tmp_path, "pass", top, **entry), code=2).stderr
    assert not (tmp_path / "out").exists()


def test_the_function_gets_its_window_a_seed_and_typed_options(tmp_path):
    seen = tmp_path / "seen.jsonl"
    record = "[returns.attrs['date'], str(returns.index[-1].date()), returns.shape, problem.mode, seed, options]"
    body = f"print(json.dumps({record}), file=open({str(seen)!r}, 'a')); returns.iloc[:] = 0; return np.full(5, 0.2)"
    options = "algorithms.0.options={a: 2, b: 1e-3, c: '2', d: [true, NO, 0700], e: 10%, f: null}"
    invoke(*experiment(tmp_path, body, "import json"), "--set", options)
    calls = [json.loads(line) for line in seen.read_text("utf-8").splitlines()]
    assert len(calls) == len({call[4] for call in calls}) == 8
    assert calls[0][:4] == ["2002-01-31", "2001-12-31", [24, 5], "standard"]
    assert json.dumps(calls[0][5]) == '{"a": 2, "b": 0.001, "c": "2", "d": [true, "NO", "0700"], "e": 0.1, "f": null}'
    assert stored(tmp_path / "out", "fronts")["risk"][0] == pytest.approx(made_up_returns()[:24].mean(axis=1).std())


def test_other_code_is_refused_and_reading_a_folder_runs_none(tmp_path):
    (tmp_path / "own_helper.py").write_text("SHARE = 0.2")
    arguments = experiment(tmp_path, "return np.full(5, SHARE)", "from own_helper import SHARE", **ONCE)
    invoke(*arguments)
    assert "(0 computed" in invoke(*arguments).stdout
    (tmp_path / "own_helper.py").write_text("SHARE = 0.3")
    assert "the code or files of method have changed" in invoke(*arguments, code=2).stderr
    (tmp_path / "mine.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    for command in (["stats", tmp_path / "out"], ["backtest", tmp_path / "out"], ["data", "show", arguments[1]]):
        invoke(*command)
    assert not (tmp_path / "ran").exists()


def test_an_installed_module_and_a_compiled_algorithm(tmp_path, monkeypatch):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "their_methods.py").write_text(
        "import portfolio_robust as pr\ndef search(returns, problem, seed): return pr.NSGA2(12)"
    )
    monkeypatch.syspath_prepend(tmp_path / "site")
    invoke(*experiment(tmp_path, "pass", function="their_methods:search", label="nsga2"))
    ours = write_experiment(tmp_path / "ours", window={"size": 24, "count": 2})
    invoke("run", ours, "--out", tmp_path / "ours" / "out", "--jobs", 1)
    assert_same_results(tmp_path / "out", tmp_path / "ours" / "out")


@pytest.mark.slow
def test_the_examples_go_through_every_command(tmp_path, asset_classes):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    for jobs in (1, 2):
        small = ["--set", "window.count=2", "--set", "algorithms.3.generations=3", "--jobs", jobs]
        invoke("run", tmp_path / "config.yaml", "--out", tmp_path / str(jobs), *small)
    assert_same_results(tmp_path / "1", tmp_path / "2")
    fronts = stored(tmp_path / "1", "fronts").set_index("algorithm").filter(like="weight_")
    assert_feasible(fronts.to_numpy(), Constraints(max_assets=8, min_weight=0.01))
    precision = 1 / np.var(asset_classes[:120].to_numpy(), axis=0)
    np.testing.assert_allclose(fronts.loc["ivp"].iloc[0], precision / precision.sum(), atol=0.002)
    assert fronts.loc["elsewhere"].iloc[0]["weight_treasuries"] == 0.6
    assert "hrp/standard/0" in portfolio_robust.backtest(tmp_path / "1").returns
    assert set(fronts.index) == set(portfolio_robust.stats(tmp_path / "1", baseline="ivp")["stability"]["algorithm"])
    invoke("report", tmp_path / "1")


def test_frontier_takes_a_function_too(tmp_path):
    experiment(tmp_path, "return {'a0': 0.5, 'a4': 0.5}")
    front = portfolio_robust.frontier(made_up_returns(), algorithm=f"{tmp_path / 'mine.py'}:method")
    pd.testing.assert_series_equal(front["weight_a4"], pd.Series([0.5], name="weight_a4"))


def test_frontier_says_what_moved_refuses_percent_and_takes_a_column(tmp_path):
    made_up_returns().to_csv(tmp_path / "in.csv")
    (tmp_path / "mine.py").write_text(
        "import pandas as pd\n"
        "def percent(returns, problem, seed): return {'a0': 60, 'a1': 30, 'a2': 10}\n"
        "def part(returns, problem, seed): return {'a0': 0.3, 'a1': 0.2, 'a2': 0.1}\n"
        "def column(returns, problem, seed):\n"
        "    print('for', returns.attrs['date'])\n"
        "    return pd.DataFrame({'weights': [0.6, 0.3, 0.1]}, ['a0', 'a1', 'a2'])\n"
    )

    def frontier(name, code=0):
        method = f"{tmp_path / 'mine.py'}:{name}"
        return invoke(
            "frontier", tmp_path / "in.csv", "--algorithm", method, "--folds", 0, "--format", "json", code=code
        )

    assert "add up to 100" in frontier("percent", code=2).stderr
    assert "That moved 40.00%" in frontier("part").stderr
    said = frontier("column")
    assert [row["weight"] for row in json.loads(said.stdout)["tables"]["pick"]["rows"]] == pytest.approx(
        [0.6, 0.3, 0.1]
    )
    assert "for 2002-07-31" in said.stderr
