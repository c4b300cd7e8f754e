import json
import logging
import pickle
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client

import portfolio_robust
from portfolio_robust.experiment.config import Config
from portfolio_robust.experiment.execution import cluster as cluster_module
from portfolio_robust.experiment.plan import Plan
from portfolio_robust.returns.load import load_returns
from tests.experiment.execution.processes import PATIENCE, finish, start, wait_for_batches, wait_until
from tests.helpers import assert_same_results, invoke, made_up_returns, stored, write_experiment

pytestmark = pytest.mark.processes

DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
CRASHING = """
import os, time

def rule(returns, problem, seed):
    time.sleep(0.3)  # so that the next market's batch waits on this worker
    if returns.shape[1] == 4:
        os._exit(1)
    return [1 / returns.shape[1]] * returns.shape[1]
"""


class Cluster:
    """A real scheduler and workers on loopback. Each works in an empty folder, far from the data."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []
        card = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", card)
        wait_until(lambda: card.exists() and card.read_text("utf-8").rstrip().endswith("}"))
        self.address = json.loads(card.read_text("utf-8"))["address"]

    def _start(self, *arguments, cwd=None):
        command = [*DASK, *map(str, arguments), *LOOPBACK]
        self.processes.append(subprocess.Popen(command, cwd=cwd or self.folder, stderr=subprocess.DEVNULL))
        return self.processes[-1]

    def add_workers(self, count, cwd=None, nanny="--no-nanny"):
        workers = [self._start("worker", self.address, "--nthreads", 1, nanny, cwd=cwd) for _ in range(count)]
        with Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(len(self.processes) - 1, timeout=PATIENCE)
        return workers

    def fill_memory_of_a_worker(self):
        """Lower the share of memory at which Dask pauses it, to less than any process takes."""
        with Client(self.address, set_as_default=False) as client:
            chosen = [min(client.nthreads())]
            client.run(
                lambda dask_worker: setattr(dask_worker.memory_manager, "memory_pause_fraction", 1e-9), workers=chosen
            )


@pytest.fixture
def cluster(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "1")
    started = Cluster(tmp_path_factory.mktemp("cluster"))
    yield started
    for process in started.processes:
        process.kill()
        process.wait()


def test_a_cluster_that_loses_a_worker_gives_the_local_tables(long_run, cluster, tmp_path):
    config, local = long_run
    victim, _ = cluster.add_workers(2)
    run = start(config, tmp_path, "--scheduler", cluster.address)
    wait_for_batches(run, tmp_path, 3)
    victim.kill()
    assert "128 computed" in finish(run)
    assert_same_results(tmp_path, local)
    assert not list(cluster.folder.rglob("*.parquet"))


def test_workers_are_sent_no_dataframe():
    config = Config.parse({"data": {"path": "builtin:asset-classes", "benchmark": "crude_oil"}})
    plan = Plan(config, load_returns(config.data))
    sent = pickle.dumps(plan)
    assert b"pandas" not in sent
    pd.testing.assert_frame_equal(
        pickle.loads(sent).dataset.table, plan.dataset.table, check_exact=True, check_freq=False
    )


def test_workers_get_the_users_files_and_their_versions_are_recorded(cluster, tmp_path):
    shutil.copytree(Path(__file__).parents[3] / "examples", tmp_path / "mine")
    changes = ["window.count=3", "algorithms.3.generations=3", "algorithms.4.trading.cost_bps=20"]
    changes += ["algorithms.4.mean=forecasts.py:momentum", "algorithms.5.trading.max_turnover=10%"]
    small = [word for change in changes for word in ("--set", change)]
    invoke("run", tmp_path / "mine" / "config.yaml", "--out", tmp_path / "local", "--jobs", 1, *small)
    (cluster.folder / "moocore-9.9.dist-info").mkdir()  # where the worker alone looks, and first
    (cluster.folder / "moocore-9.9.dist-info" / "METADATA").write_text("Name: moocore\nVersion: 9.9\n")
    cluster.add_workers(1)
    run = start(tmp_path / "mine" / "config.yaml", tmp_path / "out", "--scheduler", cluster.address, *small)
    wait_until((tmp_path / "out").exists)
    shutil.rmtree(tmp_path / "mine")  # as if the workers had no shared disk
    finish(run)
    assert_same_results(tmp_path / "out", tmp_path / "local")
    assert json.loads((tmp_path / "out" / "manifest.json").read_text("utf-8"))["versions"]["moocore"] == "9.9"


def test_a_batch_that_kills_its_workers_fails_alone_in_a_study(cluster, tmp_path):
    (tmp_path / "mine.py").write_text(CRASHING)
    markets = {"good": {"draw": {"count": 2, "assets": 3}}, "bad": {"draw": {"count": 1, "assets": 4}}, "last": {}}
    config = write_experiment(tmp_path, made_up_returns(25), markets=markets, algorithms=["mine.py:rule"], seeds=1)
    cluster.add_workers(1, nanny="--nanny")
    with Client(cluster.address, set_as_default=False) as client:
        client.run_on_scheduler(lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 0))
    said = finish(start(config, tmp_path / "out", "--scheduler", cluster.address), code=1)
    assert said.count("tried again alone") > 1  # so Dask did blame a healthy batch
    assert said.count("Failed: market bad-1") == said.count("every worker that took it died") == 2  # its two modes
    for name in ("good-1", "good-2", "last"):
        assert len(stored(tmp_path / "out" / "markets" / name, "metrics")) == 2


def test_a_worker_that_pauses_for_memory_is_named_and_its_batches_move(long_run, cluster, tmp_path):
    cluster.add_workers(2)
    run = start(long_run[0], tmp_path, "--scheduler", cluster.address)
    wait_for_batches(run, tmp_path, 1)
    cluster.fill_memory_of_a_worker()
    assert "Dask has paused" in finish(run)
    assert_same_results(tmp_path, long_run[1])


def test_a_run_whose_workers_have_all_paused_stops(long_run, cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_module, "WAIT_FOR_WORKERS_SECONDS", 1)
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 2)
    monkeypatch.setattr(cluster_module.ClusterWorkers, "warm_up", lambda *_: cluster.fill_memory_of_a_worker())
    cluster.add_workers(1)
    for code in (1, 2):  # it pauses during the first run, and is still paused at the start of the second
        said = invoke("run", long_run[0], "--out", tmp_path, "--scheduler", cluster.address, code=code).stderr
        assert "a higher --memory-limit" in said


def test_a_scheduler_that_dies_ends_the_run(long_run, cluster, tmp_path):
    cluster.add_workers(1)
    run = start(long_run[0], tmp_path, "--scheduler", cluster.address)
    wait_for_batches(run, tmp_path, 1)
    cluster.scheduler.kill()
    said = finish(run, code=1)
    assert "lost the connection to the Dask scheduler" in said
    assert "run the same command again to resume" in said


def test_a_worker_with_another_version_is_refused(long_run, cluster, tmp_path):
    package = tmp_path / "site" / "portfolio_robust"
    shutil.copytree(Path(portfolio_robust.__file__).parent, package)
    (package / "__init__.py").write_text('__version__ = "0.0.1"\n')
    cluster.add_workers(1, cwd=package.parent)
    said = invoke("run", long_run[0], "--out", tmp_path / "out", "--scheduler", cluster.address, code=2).stderr
    assert "has version 0.0.1" in said
    assert not (tmp_path / "out").exists()


def test_objects_are_refused_for_another_python_and_dasks_loggers_stay(cluster, monkeypatch):
    cluster.add_workers(1)
    monkeypatch.setattr("portfolio_robust.experiment.execution.cluster.PYTHON", "3.2")
    logger = logging.getLogger("distributed.client")
    monkeypatch.setattr(logger, "level", logging.DEBUG)
    config = {"data": "builtin:asset-classes", "algorithms": [lambda returns: 1], "window": {"count": 1}}
    with pytest.raises(portfolio_robust.InputError, match=r"is an object of Python .* put the code in a file"):
        portfolio_robust.run(config, scheduler=cluster.address)
    assert logger.level == logging.DEBUG


def test_an_unreachable_scheduler_is_refused(long_run, tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))  # ours, and not listening
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        said = invoke("run", long_run[0], "--out", tmp_path / "out", "--scheduler", address, code=2).stderr
    assert f"no Dask scheduler answers at {address}" in said


NOTEBOOK = """
import sys
import pandas as pd
import portfolio_robust as pr
from skfolio.optimization import HierarchicalRiskParity
from sklearn.covariance import OAS
import project

KEPT = {"a0", "a1", "a2"}

def mine(returns):
    return project.inverse(returns[sorted(KEPT)].std())

returns = pd.read_parquet("returns.parquet")
tilt = {"loadings": lambda window: window.mean().rank(), "min": 1.5}
config = {
    "algorithms": [mine, HierarchicalRiskParity(), {"name": "markowitz", "covariance": OAS(), "mean": project.mean}],
    "data": {"risk_free": pd.Series(0.001, returns.index), "risk_free_as": "decimal_returns"},
    "constraints": {"exposures": {"tilt": tilt}},
    "window": {"size": 24},
    "metrics": "none",
}
pr.run(config, sys.argv[1], returns=returns, **eval(sys.argv[2]))
"""
PROJECT = "def inverse(risks): return 1 / risks / (1 / risks).sum()\ndef mean(window): return window.median()\n"


def test_a_notebooks_objects_reach_workers_that_lack_its_files_and_resume_in_a_new_session(cluster, tmp_path):
    home = tmp_path / "notebook"
    home.mkdir()
    made_up_returns().to_parquet(home / "returns.parquet")
    (home / "project.py").write_text(PROJECT)

    def session(out, text=NOTEBOOK, **options):
        return subprocess.run(
            [sys.executable, "-c", text, out, repr(options)], cwd=home, capture_output=True, text=True
        )

    cluster.add_workers(1)
    for out, options in {"one": {"jobs": 1}, "two": {"jobs": 2}, "dask": {"scheduler": cluster.address}}.items():
        assert (done := session(out, **options)).returncode == 0, done.stderr
        assert_same_results(home / "one", home / out)
    assert session("dask", "\n\n" + NOTEBOOK, jobs=1).returncode == 0
    (home / "project.py").write_text(PROJECT.replace("1 / risks / (1 / risks)", "risks / risks"))
    assert "the code or files of mine have changed" in session("dask", jobs=1).stderr
