"""Compiled kernels, kept between processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest

import portfolio_robust
from portfolio_robust.numerics.kernel_cache import cache_root
from portfolio_robust.numerics.kernel_key import kernel_key
from portfolio_robust.numerics.stream import new_stream, uniforms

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
    (path,) = (tmp_path / "temporary").rglob("draw_periods-*")
    path.write_bytes(b"")
    assert largest_and_hits() == (largest, 0)
    content = path.read_bytes()
    code = content.index(b"\x7fELF") + 64 if b"\x7fELF" in content else len(content) // 2
    path.write_bytes(content[:code] + bytes(256) + content[code + 256 :])  # it still unpickles
    assert largest_and_hits() == (largest, 0)
    assert largest_and_hits() == (largest, 1)
    stream = package / "numerics" / "stream.py"
    for edited in (stream, package / "returns" / "reading" / "delimited.py"):
        edited.write_text("# This moves every line.\n" + edited.read_text("utf-8"), "utf-8")
    assert largest_and_hits() == (largest, 1)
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
    assert list(tmp_path.rglob("*draw_periods*")) == []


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


KERNEL = """
RATE, STEPS = 0.5, np.arange(2000.0)
class Pair(NamedTuple):
    low: float
    high: float
@numba.njit
def callee(value):
    "Its docstring."
    return value * RATE + STEPS[1] + Pair(1.0, 2.0).low
@numba.njit(fastmath=False)
def caller(value):
    return callee(value) + 1
def unrelated():
    return 7
"""


def key_of(source):
    names = {"numba": numba, "np": np, "NamedTuple": NamedTuple, "__name__": "kernels"}
    exec(source, names)
    return kernel_key(names["caller"], (numba.float64,), "any")


@pytest.mark.parametrize(
    ("old", "new", "changes"),
    [
        ("RATE, STEPS = 0.5", "RATE, STEPS = 0.6", True),
        ("np.arange(2000.0)", "np.r_[np.arange(1000.0), 0, np.arange(1001.0, 2000)]", True),
        ("low: float\n    high: float", "high: float\n    low: float", True),
        ("value * RATE", "value / RATE", True),
        ("+ 1\n", "+ 2\n", True),
        ("fastmath=False", "fastmath=True", True),
        ("Its docstring", "Another", False),
        ("return 7", "return 8", False),
        ("class Pair", "\n\nclass Pair", False),
    ],
)
def test_a_key_follows_what_the_machine_code_does_and_nothing_else(old, new, changes):
    assert (key_of(KERNEL.replace(old, new)) != key_of(KERNEL)) == changes


def test_a_key_tells_apart_arguments_whose_fields_have_changed_places():
    pairs = (NamedTuple("Pair", [(name, float) for name in names])(1.0, 2.0) for names in ("ab", "ba"))
    first, second = (kernel_key(uniforms, (numba.typeof(pair),), "any") for pair in pairs)
    assert first != second


def test_paths_leave_room_for_a_long_user_name_on_windows():
    uniforms(new_stream(0), 1)
    paths = [str(path.relative_to(cache_root())) for path in (cache_root() / "kernels").iterdir()]
    assert any("uniforms-" in path for path in paths)
    assert max(map(len, paths)) <= 53
