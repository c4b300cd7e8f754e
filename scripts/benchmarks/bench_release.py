"""Today's code against the latest release, which is taken from git and run beside it. The two take turns."""

import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from scripts.benchmarks.bench_scale import factor_returns
from scripts.measuring import command_cost, print_header, print_row

RELEASE = "2a1937f"
ROOT = Path(__file__).parents[2]
# It stays alive, so that turns can be a fraction of a second apart and meet the same drift in speed.
_JOB_SERVER = """
import json, sys, tempfile, portfolio_robust
for line in sys.stdin:
    with tempfile.TemporaryDirectory() as out:
        metrics = portfolio_robust.run(json.loads(line), out, jobs=1)
    print(json.dumps(metrics[["seconds", "hypervolume"]].mean().tolist()), flush=True)
"""


class Version:
    def __init__(self, source: Path, folder: Path) -> None:
        folder.mkdir()
        self.folder, self._source = folder, source
        self.use_cache("kernels")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.server = subprocess.Popen([sys.executable, "-P", "-c", _JOB_SERVER], env=self.environment, **pipes)

    def use_cache(self, name: str) -> None:
        self.environment = os.environ | {"PYTHONPATH": str(self._source), "NUMBA_CACHE_DIR": str(self.folder / name)}

    def command(self, *arguments: object) -> list[float]:
        cost = command_cost(*arguments, environment=self.environment)
        return [cost.wall, cost.megabytes]

    def first_demo(self, turn: int) -> list[float]:
        self.use_cache(f"empty-{turn}" if turn else "kernels")
        found = self.command("run", "demo", "--out", self.folder / f"demo-{turn}")
        self.use_cache("kernels")
        return found

    def jobs(self, config: dict) -> list[float]:
        print(json.dumps(config), file=self.server.stdin, flush=True)
        return json.loads(self.server.stdout.readline())


def in_turns(versions: list[Version], turns: int, measure: Callable[[Version, int], list[float]]) -> np.ndarray:
    """[version, figure, turn]. Who goes first alternates."""
    found = {version: [] for version in versions}
    for turn in range(turns):
        for version in versions[:: -1 if turn % 2 else 1]:
            found[version].append(measure(version, turn))
    return np.array(list(found.values())).transpose(0, 2, 1)


def show(title: str, old: np.ndarray, new: np.ndarray, pattern: str, target: str) -> None:
    cells = (pattern.format(statistics.median(values)) for values in (old, new))
    print_row(title, *cells, f"{statistics.median(new / old):.2f}", target)


def measure_all(versions: list[Version], folder: Path, parts: set[str]) -> None:
    if "demo" in parts:
        demo = in_turns(versions, 2, Version.first_demo)
        show("first `run demo`, empty kernel cache", *demo[:, 0], "{:.0f} s", "1")
        report = in_turns(versions, 7, lambda version, _: version.command("report", version.folder / "demo-0"))
        show("`report` on the demo", *report[:, 0], "{:.1f} s", "1")
    if "paper" in parts:
        paper = [
            {
                "data": {"path": "builtin:asset-classes", "start": f"{1990 + turn % 10}"},
                "window": {"count": 1},
                "seeds": [turn],
            }
            for turn in range(60)
        ]
        jobs = in_turns(versions, len(paper), lambda version, turn: version.jobs(paper[turn]))
        show("mean job of `paper`, with metrics", *1000 * jobs[:, 0], "{:.1f} ms", "1")
    if "daily" in parts:
        factor_returns(500, pd.bdate_range("2000", periods=1261), scale=0.2).to_parquet(folder / "daily.parquet")
        daily = {"data": str(folder / "daily.parquet"), "window": {"size": 1260}, "algorithms": "gde3"}
        daily |= {"modes": "timestamped", "operators": "sparse"}
        daily["constraints"] = {"min_assets": 10, "max_assets": 30, "min_weight": 0.01, "max_weight": 0.2}
        jobs = in_turns(versions, 9, lambda version, turn: version.jobs(daily | {"seeds": [2 * turn, 2 * turn + 1]}))
        show("500 stocks, 1,260 days, timestamped sparse GDE3", *jobs[:, 0], "{:.2f} s", "1")
        show("its hypervolume", *jobs[:, 1], "{:.4f}", "at least 1")


def release(*parts: str) -> None:
    print_header(f"Against release {RELEASE}", "Measure", "Release", "Now", "Ratio", "At most")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder / "source", filter="data")
        versions = [Version(folder / "source", folder / "old"), Version(ROOT, folder / "new")]
        try:
            measure_all(versions, folder, set(parts or ("demo", "paper", "daily")))
        finally:
            for version in versions:
                version.server.kill()


if __name__ == "__main__":
    release(*sys.argv[1:])
