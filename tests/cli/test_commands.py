import io
import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import yaml

import portfolio_robust
from portfolio_robust.model.constraints import Constraints
from tests.helpers import COMMAND, assert_feasible, invoke, made_up_returns, stored, write_experiment

QUICK = ["--set", "population=8", "--set", "generations=3", "--set", "seeds=1", "--jobs", 1]


@pytest.mark.parametrize(
    "command", [[], ["run"], ["stats"], ["report"], ["backtest"], ["frontier"], ["data", "show"], ["init"]]
)
def test_help_imports_nothing_heavy(command):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], *command, "--help"], capture_output=True, text=True
    )
    assert done.stdout.startswith("Usage: portfolio-robust")
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numba", "pandas", "pymoo", "numpy"}


@pytest.mark.slow
def test_progress_is_a_bar_on_a_terminal_and_lines_elsewhere(tmp_path):
    config = write_experiment(tmp_path)
    plain = invoke("run", config, "--out", tmp_path / "plain", "--jobs", 1)
    assert "24/24 jobs" in plain.stderr
    assert "\x1b" not in plain.stderr
    reader, writer = pytest.importorskip("pty", reason="Windows has no pseudo-terminals").openpty()
    command = [*COMMAND, "run", config, "--out", tmp_path / "bar", "--jobs", "1"]
    run = subprocess.Popen(command, stderr=writer, stdout=subprocess.DEVNULL, env=os.environ | {"TERM": "xterm"})
    shown = b""
    while "━".encode() not in shown:
        shown += os.read(reader, 4096)
    run.terminate()
    assert run.wait() in (0, 130)


def late_listing(returns):
    returns.iloc[:20, 1:] = np.nan
    returns.iloc[-3:, 1:] = np.nan
    return returns


DAILY = made_up_returns(700).div(5).set_axis(pd.bdate_range("2020-01-01", periods=700, name="date"))
STARTERS = {
    "monthly": (made_up_returns(200), 120, "paper"),
    "short": (made_up_returns(9), 6, "paper"),
    "one asset": (made_up_returns(30, 1), 20, "paper"),
    "late listing": (late_listing(made_up_returns(53, 3)), 20, "paper"),
    "large": (made_up_returns(30, 40), 20, "sparse"),
    "daily prices": (100 * (1 + DAILY).cumprod(), 466, "paper"),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", STARTERS)
def test_init_writes_a_config_that_runs(tmp_path, monkeypatch, case):
    table, size, operators = STARTERS[case]
    monkeypatch.chdir(tmp_path)
    table.to_csv("my #1: data, 0700.csv")
    invoke("init", "my #1: data, 0700.csv", "--out", "sub/config.yaml")
    config = yaml.safe_load((tmp_path / "sub" / "config.yaml").read_text("utf-8"))
    assert (config["window"]["size"], config["operators"]) == (size, operators)
    invoke("run", "sub/config.yaml", *QUICK)
    assert len(stored(tmp_path / "results" / "config", "metrics")) >= 9
    assert "--force" in invoke("init", "--out", "sub/config.yaml", code=2).stderr


def test_run_suggests_sparse_operators_for_many_assets(tmp_path):
    config = write_experiment(tmp_path, made_up_returns(25, 40))
    assert "operators: sparse" in invoke("run", config, "--out", tmp_path / "a", *QUICK).stderr
    assert (
        "sparse"
        not in invoke("run", config, "--out", tmp_path / "b", "--set", "operators=sparse", *QUICK).stderr.split(
            "\n", 1
        )[1]
    )


def test_export_reads_back_exactly_and_show_describes(tmp_path):
    returns = (made_up_returns() / 3).set_axis(["=1+1", "a,b", "0700", "NO", "é"], axis=1)
    returns.to_csv(tmp_path / "in.csv")
    exported = invoke("data", "export", tmp_path / "in.csv").stdout
    assert exported.startswith('date,\'=1+1,"a,b",0700,NO,é\n2000-01-31,')
    (tmp_path / "again.csv").write_text(exported)
    pd.testing.assert_frame_equal(
        portfolio_robust.read_returns(tmp_path / "again.csv"), returns, check_exact=True, check_freq=False
    )
    (line,) = [
        line for line in invoke("data", "show", tmp_path / "in.csv").stdout.splitlines() if line.startswith("NO")
    ]
    own = returns["NO"]
    assert line.split()[1:6] == [
        "2000-01-31",
        "2002-06-30",
        "30",
        f"{12 * own.mean():.1%}",
        f"{12**0.5 * own.std():.1%}",
    ]
    cut = invoke("data", "export", write_experiment(tmp_path), "--assets", "a3, a1", "--start", "2002").stdout
    assert pd.read_csv(io.StringIO(cut)).shape == (6, 3)


def test_frontier_uses_the_latest_window_and_saves_its_pick(tmp_path):
    returns = made_up_returns(80)
    returns.iloc[:50, 0] = np.nan
    returns.to_csv(tmp_path / "in.csv")
    files = ["--weights", tmp_path / "w.csv", "--front", tmp_path / "front.parquet", "--plot", tmp_path / "front.png"]
    options = ["--window", 60, "--max-weight", "60%", "--target-volatility", "12%", "--seeds", 2, "--format", "json"]
    said = json.loads(invoke("frontier", tmp_path / "in.csv", *options, *files).stdout)
    assert "Left out, lacking part of the window: a0." in said["notes"]

    front, weights = pd.read_parquet(tmp_path / "front.parquet"), pd.read_csv(tmp_path / "w.csv", index_col=0)["weight"]
    assert_feasible(front.filter(like="weight_").to_numpy(), Constraints(max_weight=0.6))
    (picked,) = [row for row in said["tables"]["frontier"]["rows"] if row["picked"]]
    path = returns[-60:][weights.index] @ weights
    assert (picked["risk"], picked["expected_return"]) == pytest.approx((path.std() * 12**0.5, path.mean() * 12))
    assert picked["risk"] == front["risk"][front["risk"] <= 0.12].max()
    assert picked["return_high"] - picked["return_low"] == pytest.approx(2 * 1.96 * 12 * path.sem(), rel=0.12)
    assert picked["risk_low"] < picked["risk"] < picked["risk_high"]
    assert (tmp_path / "front.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--window", 999], "--window: 999 periods are more than the 30"),
        (["--max-weight", 0.1], "5 × max_weight 0.1 = 0.5 < 1"),
        (["--min-weight", "lots"], "--min-weight"),
        (["--algorithm", "gde"], "Did you mean 'gde3'?"),
        (["--position", 0.5, "--target-volatility", 0.1], "Remove one"),
        (["--plot", "front.bmp"], "must end in .pdf"),
        (["--weights", "in.csv"], "among the inputs"),
        (["--kind", "prizes"], "--kind"),
    ],
)
def test_frontier_refuses_bad_options(tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    made_up_returns().to_csv("in.csv")
    assert message in invoke("frontier", "in.csv", *options, code=2).stderr
