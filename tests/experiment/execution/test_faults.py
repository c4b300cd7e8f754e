import contextlib
import ctypes
import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest

import portfolio_robust
from portfolio_robust.chatter import chatter_diverted
from tests.experiment.execution.processes import (
    batches_in,
    finish,
    is_gone,
    start,
    wait_for_batches,
    wait_until,
    workers_of,
)
from tests.helpers import assert_same_results, invoke, made_up_returns, run_experiment, stored, write_experiment


def untimed_stats(folder):
    return [line for line in invoke("stats", folder, "--format", "csv").stdout.splitlines() if ",seconds," not in line]


@pytest.mark.processes
def test_killed_twice_and_resumed_on_two_workers_gives_the_same_tables(long_run, tmp_path):
    config, undisturbed = long_run
    for _ in range(2):
        run = start(config, tmp_path, "--jobs", 2)
        wait_for_batches(run, tmp_path, batches_in(tmp_path) + 2)
        workers = workers_of(run)
        assert len(workers) == 2
        run.kill()
        run.communicate()
        wait_until(lambda workers=workers: all(map(is_gone, workers)))
        assert 0 < len(pd.read_parquet(tmp_path / "metrics")) < 128
        assert len(pd.read_parquet(tmp_path / "fronts")) > 0
    without_pgrep = os.environ | {"PATH": str(tmp_path)}
    assert "Resuming" in finish(start(config, tmp_path, "--jobs", 2, env=without_pgrep))  # so no lock is left
    assert_same_results(tmp_path, undisturbed)
    assert untimed_stats(tmp_path) == untimed_stats(undisturbed)


@pytest.mark.processes
@pytest.mark.skipif(sys.platform == "win32", reason="there, these signals kill a process at once")
@pytest.mark.parametrize(
    ("send", "number", "jobs"),
    [("killpg", signal.SIGINT, 2), ("kill", signal.SIGTERM, 2), ("kill", signal.SIGINT, 1)],
)
def test_an_interruption_keeps_batches_and_leaves_no_worker(long_run, tmp_path, send, number, jobs):
    run = start(long_run[0], tmp_path, "--jobs", jobs, "--set", "seeds=8")
    wait_for_batches(run, tmp_path, 1)
    family = psutil.Process(run.pid).children(recursive=True)
    getattr(os, send)(run.pid, number)
    assert "run the same command again to resume" in finish(run, code=130)
    wait_until(lambda: all(map(is_gone, family)))
    assert 1 <= batches_in(tmp_path) < 16


@pytest.mark.processes
def test_a_dead_worker_costs_only_its_batch_and_a_second_run_is_refused(long_run, tmp_path):
    config, undisturbed = long_run
    run = start(config, tmp_path, "--jobs", 2)
    wait_for_batches(run, tmp_path, 2)
    victim, survivor = workers_of(run)
    victim.kill()
    assert "in use by another run" in invoke("run", config, "--out", tmp_path, code=2).stderr
    wait_for_batches(run, tmp_path, batches_in(tmp_path) + 2)
    assert not is_gone(survivor)
    assert finish(run).count("a worker died") == 1
    assert_same_results(tmp_path, undisturbed)


@pytest.mark.processes
def test_a_study_that_loses_a_worker_and_is_killed_resumes_to_the_same_tables(tmp_path):
    markets = {"some": {"draw": {"count": 6, "assets": 4}}}
    settings = {"algorithms": ["nsga2"], "seeds": 1, "trading": {}, "population": 100, "generations": 500}
    calm = run_experiment(tmp_path, made_up_returns(32), markets=markets, backtest={"cost_bps": 10}, **settings)
    config, out = tmp_path / "config.yaml", tmp_path / "disturbed"
    run = start(config, out, "--jobs", 2)
    wait_for_batches(run, out / "markets" / "some-1", 1)
    workers_of(run)[0].kill()
    wait_for_batches(run, out / "markets" / "some-3", 1)
    run.kill()
    run.communicate()
    assert "Resuming" in finish(start(config, out, "--jobs", 2))
    for number in range(1, 7):
        assert_same_results(out / "markets" / f"some-{number}", calm / "markets" / f"some-{number}")


@pytest.mark.processes
def test_a_batch_whose_workers_keep_dying_is_reported(tmp_path):
    run = start(write_experiment(tmp_path, window={"size": 29}, seeds=1), tmp_path / "out", "--jobs", 2)

    def kill_workers():
        with contextlib.suppress(psutil.Error):
            for worker in workers_of(run):
                worker.kill()
        return run.poll() is not None

    wait_until(kill_workers)
    assert "mode timestamped, seed 0: its worker died 3 times" in finish(run, code=1)


@pytest.mark.processes
def test_a_write_that_finds_no_room_loses_nothing(tmp_path):
    resource = pytest.importorskip("resource", reason="Windows has no limit on a file's size")
    settings = {"population": 200, "algorithms": ["gde3"]}
    whole = run_experiment(tmp_path / "whole", **settings, seeds=8)
    out, config = run_experiment(tmp_path, **settings, seeds=1), tmp_path / "config.yaml"

    def leave_little_room():  # the system then fails a write midway, as on a full disk
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    said = finish(start(config, out, "--jobs", 1, "--set", "seeds=8", preexec_fn=leave_little_room), code=1)
    assert "could not write" in said
    assert "Free some space" in said
    assert len(stored(out, "metrics")) == 12
    assert not list(out.rglob("*.partial"))
    assert "(84 computed" in invoke("run", config, "--out", out, "--jobs", 1, "--set", "seeds=8").stdout
    assert_same_results(out, whole)


def test_a_full_device_is_named(tmp_path):
    if sys.platform == "win32" or not Path("/dev/full").exists():
        pytest.skip("there is no /dev/full")
    out = run_experiment(tmp_path)
    (out / ".manifest.json.partial").symlink_to("/dev/full")
    assert "No space left on device" in invoke("run", tmp_path / "config.yaml", "--out", out, code=1).stderr
    assert "(0 computed" in invoke("run", tmp_path / "config.yaml", "--out", out).stdout


WITHOUT_PRIVATE_PARTS = """
import sys
import numba.experimental.function_type, numpy, statsmodels.stats.diagnostic
sys.modules["statsmodels.stats._lilliefors"] = sys.modules["joblib._dask"] = None
del numba.core.compiler.CompileResult._reduce, numba.core.compiler.CompileResult._rebuild
import portfolio_robust.api, portfolio_robust.experiment.execution.cluster
from portfolio_robust.analysis.comparison.protocol import algorithm_5
from portfolio_robust.numerics.vectors import dot
print(dot(numpy.ones(3), numpy.ones(3)), algorithm_5(numpy.arange(9.0), numpy.arange(9.0), 0.05).test)
"""


@pytest.mark.slow
def test_it_works_when_other_libraries_move_their_private_parts():
    done = subprocess.run([sys.executable, "-c", WITHOUT_PRIVATE_PARTS], capture_output=True, text=True)
    assert done.stdout.split() == ["3.0", "t"], done.stderr
    assert "every run compiles them" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("n_further", [0, 1, 3])
def test_kernels_run_as_plain_python(tmp_path, n_further):
    """That checks every index, which compiled code does not."""
    further = [("score", {"loadings": {f"a{n}": n for n in range(5)}})]
    further += [(measure, {"measure": measure}) for measure in ("holdings", "turnover")]
    settings = {"algorithms": ["nsga2", "spea2", "smpso", "gde3"], "window": {"size": 28}, "seeds": 1, "trading": True}
    settings |= {"constraints": {"max_short": 0.2, "max_assets": 3}, "backtest": {"cost_bps": 5}}
    settings |= {"objectives": dict(further[:n_further]), "operators": "sparse", "metrics": "none"} if n_further else {}
    config = write_experiment(tmp_path, **settings, population=5, generations=2)
    finish(start(config, tmp_path / "out", "--jobs", 1, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}))
    assert len(stored(tmp_path / "out", "metrics")) == 16


def test_nothing_that_compiled_code_prints_reaches_standard_output(capfd):
    groups = {
        name: {"assets": [f"a{n}", f"a{n + 1}"], "min_weight": 0.35} for name, n in zip("xyz", (4, 2, 0), strict=True)
    }
    with pytest.raises(portfolio_robust.InputError, match="These limits conflict"):
        portfolio_robust.PortfolioProblem(made_up_returns(n_assets=6), {"groups": groups})
    library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    with chatter_diverted():
        library.puts(b"from C")
    library.fflush(None)
    printed = capfd.readouterr()
    assert (printed.out, printed.err.strip()) == ("", "from C")


HANGS_AT_EXIT = """
import atexit, sys, time
from portfolio_robust.cli import main
atexit.register(lambda: print("hanging", flush=True) or time.sleep(600))
sys.argv[1:] = ["--version"]
main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="there, SIGTERM kills a process at once")
def test_a_shutdown_that_hangs_can_be_stopped():
    process = subprocess.Popen(
        [sys.executable, "-c", HANGS_AT_EXIT], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )
    wait_until(lambda: process.stdout.readline() == "hanging\n")
    process.terminate()
    finish(process, code=130)
