"""`verify`, checksums in `stats`, and the processor in the manifest."""

import json
import shutil

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from portfolio_robust.experiment.storage.files import batch_names
from portfolio_robust.experiment.storage.schema import checksum, encode
from tests.helpers import invoke, made_up_returns, run_experiment
from tests.release.tables import HERE, kept_folders

CODE = """
import pathlib
pathlib.Path(__file__).with_name("ran").touch()
def equal(returns, problem, seed):
    return [0.2] * 5
def recent(window):
    return window.iloc[-12:].mean()
def halved(window):
    return window.cov() / 2
"""
ENTRANTS = [
    "nsga2",
    {"name": "gde3", "trading": {"cost_bps": 20}, "mean": "mine.py:recent", "covariance": "mine.py:halved"},
    "mine.py:equal",
]


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("verified")
    (folder / "mine.py").write_text(CODE)
    run_experiment(folder, made_up_returns(27), algorithms=ENTRANTS, seeds=1)
    (folder / "ran").unlink()
    return folder


@pytest.fixture
def out(first_run, tmp_path):
    shutil.copytree(first_run, tmp_path, dirs_exist_ok=True)
    return tmp_path / "out"


def with_better_fronts(out, *, mends_checksums):
    for name in batch_names(out / "metrics"):
        tables = {
            part: pq.read_table(out / part / name)
            for part in ("fronts", "estimates", "metrics")
            if (out / part / name).exists()
        }
        fronts = tables["fronts"]
        risks = pa.array(fronts["risk"].to_numpy() * 0.99)
        tables["fronts"] = fronts.set_column(fronts.column_names.index("risk"), "risk", risks)
        files = encode(tables)
        if not mends_checksums:
            (out / "fronts" / name).write_bytes(files["fronts"])
            continue
        for part, content in files.items():
            (out / part / name).unlink()
            (out / part / f"{name.rpartition('-')[0]}-{checksum(files['metrics'])}.parquet").write_bytes(content)


def test_an_honest_folder_is_verified_and_code_runs_only_from_a_config(out):
    before = {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}
    said = invoke("verify", out, "--sample", 99).stdout
    assert "12 jobs computed again came out the same" in said
    assert "as they run the user's code: equal" in said
    assert not (out.parent / "ran").exists()
    config = next(out.parent.glob("*.yaml"))
    assert "18 jobs computed again" in invoke("verify", out, "--sample", 99, "--config", config).stdout
    assert (out.parent / "ran").exists()
    assert before == {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}
    (out.parent / "mine.py").write_text(CODE.replace("[0.2] * 5", "[0.5, 0.5, 0, 0, 0]"))
    assert "equal have changed" in invoke("verify", out, "--config", config, code=1).stderr


def test_an_edited_file_fails_its_checksum_and_stats_warns(out):
    assert "checksum" not in invoke("stats", out).stderr
    with_better_fronts(out, mends_checksums=False)
    assert "is truncated or damaged in fronts/" in invoke("verify", out, code=1).stdout
    assert "a checksum fails" in invoke("stats", out).stderr


def test_edited_results_with_mended_checksums_do_not_come_out_the_same(out):
    with_better_fronts(out, mends_checksums=True)
    assert "does not come out the same: its risk is" in invoke("verify", out, code=1).stdout


def test_edited_data_and_missing_jobs_are_found(out):
    returns = pd.read_parquet(out / "returns.parquet")
    (returns + 1e-9).to_parquet(out / "returns.parquet")
    assert "the stored data do not have the hash" in invoke("verify", out, code=1).stdout
    returns.to_parquet(out / "returns.parquet")
    (out / "metrics" / batch_names(out / "metrics")[-1]).unlink()
    assert "of its jobs, first" in invoke("verify", out, code=1).stdout
    (out / "manifest.json").write_text("{")
    assert "is damaged" in invoke("verify", out, code=1).stdout
    assert "not a results folder" in invoke("verify", out.parent, code=2).stderr


@pytest.mark.parametrize("folder", kept_folders())
def test_the_folders_of_all_releases_have_their_hashes(folder):
    assert "checksum" not in invoke("stats", HERE / folder, "--table", "forecasts").stderr


def test_resuming_on_another_processor_warns_and_both_are_recorded(out):
    run = ["run", next(out.parent.glob("*.yaml")), "--out", out, "--jobs", 1]
    assert "processor" not in invoke(*run).stderr
    manifest = json.loads((out / "manifest.json").read_text())
    here, manifest["versions"]["processor"] = manifest["versions"]["processor"], "another"
    (out / "manifest.json").write_text(json.dumps(manifest))
    assert "nearly every search takes another path" in " ".join(invoke(*run).stderr.split())
    assert json.loads((out / "manifest.json").read_text())["versions"]["processor"] == f"another, {here}"
