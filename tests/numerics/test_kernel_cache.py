"""Compiled kernels, kept between processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import portfolio_robust

DRAW = """
from portfolio_robust.model.scenarios.bootstrap import draw_periods
from portfolio_robust.numerics.stream import new_stream
print(draw_periods(5, 0, 1, new_stream(0)).max(), sum(draw_periods.stats.cache_hits.values()))
"""


@pytest.fixture
def package(tmp_path):
    copy = tmp_path / "site" / "portfolio_robust"
    shutil.copytree(Path(portfolio_robust.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    return copy


def drawn(package, cache, before="", after=""):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-c", before + DRAW + after]
    return subprocess.run(command, cwd=package.parent, env=environment, capture_output=True, text=True, timeout=60)


@pytest.mark.processes
def test_a_read_only_installation_caches_its_kernels_heals_them_and_notices_a_changed_callee(package, tmp_path):
    # A file where the folder should be stops root too, which permissions do not.
    (package / "model" / "scenarios" / "__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "temporary").mkdir()
    environment = {k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    environment |= {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "temporary")}

    def largest_and_hits():
        said = subprocess.check_output([sys.executable, "-c", DRAW], cwd=package.parent, env=environment)
        return tuple(map(int, said.split()))

    largest, hits = largest_and_hits()
    assert (largest > 0, hits) == (True, 0)
    assert largest_and_hits() == (largest, 1)
    for pattern in ("*.nbi", "*.nbc"):
        for path in (tmp_path / "temporary").rglob(pattern):
            path.write_bytes(b"")
        assert largest_and_hits() == (largest, 0)
    for path in (tmp_path / "temporary").rglob("*.nbc"):
        content = path.read_bytes()
        code = content.index(b"\x7fELF") + 64 if b"\x7fELF" in content else len(content) // 2
        path.write_bytes(content[:code] + bytes(256) + content[code + 256 :])  # it still unpickles
    assert largest_and_hits() == (largest, 0)
    assert largest_and_hits() == (largest, 1)
    stream = package / "numerics" / "stream.py"
    stream.write_text(stream.read_text("utf-8").replace("np.uint64(count)", "np.uint64(1)"), "utf-8")
    assert largest_and_hits() == (0, 0)


@pytest.mark.processes
def test_where_its_folders_cannot_be_made_it_compiles_says_so_and_caches_nowhere_else(package, tmp_path):
    first = drawn(package, tmp_path / "cache")
    for folder in (tmp_path / "cache" / "portfolio-robust").iterdir():
        shutil.rmtree(folder)
        folder.touch()
    second = drawn(package, tmp_path / "cache")
    assert second.stdout == first.stdout != ""
    assert second.stderr.count("compiled kernels cannot be saved") == 1
    assert list(tmp_path.rglob("*.nb[ci]")) == []


WITHOUT_FLOCK = """
import errno, fcntl
def flock(*_):
    raise OSError(errno.ENOLCK, "No locks available")
fcntl.flock = flock
"""


@pytest.mark.processes
def test_it_needs_no_locks_and_leaves_the_garbage_collector_on(package, tmp_path):
    runs = [drawn(package, tmp_path / "cache", WITHOUT_FLOCK, "import gc; print(gc.isenabled())") for _ in range(2)]
    assert [run.stdout.split()[1:] for run in runs] == [["0", "True"], ["1", "True"]]
