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
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from scripts.benchmarks.bench_scale import factor_returns
from scripts.benchmarks.bench_selection import write_sweep
from scripts.benchmarks.bench_stocks import CONVEX, NEUTRAL
from scripts.benchmarks.bench_trading import SIZE, made_up_stocks, settings
from scripts.data_sets import no_limit_on_holdings, nyse_stocks
from scripts.measuring import command_cost, print_header, print_row

RELEASE = "d501cf4"
ROOT = Path(__file__).parents[2]
_TURNS_AT_READING = 41  # one such command varies by a fifth on a shared machine, and 5% has to show
# It stays alive, so that turns can be a fraction of a second apart and meet the same drift in speed.
_JOB_SERVER = """
import json, logging, sys, tempfile, portfolio_robust
logging.getLogger("portfolio_robust").setLevel(logging.ERROR)  # or it warns of the stocks' splits in every turn
for line in sys.stdin:
    with tempfile.TemporaryDirectory() as out:
        metrics = portfolio_robust.run(json.loads(line), out, jobs=1)
    print(json.dumps(metrics.reindex(columns=["seconds", "hypervolume"]).mean().tolist()), flush=True)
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
        self.environment.pop("PYTHONDONTWRITEBYTECODE", None)  # or only the checkout might have bytecode

    def command(self, *arguments: object) -> list[float]:
        cost = command_cost(*arguments, environment=self.environment)
        return [cost.wall, cost.megabytes]

    def first_run(self, turn: int, config: str) -> list[float]:
        self.use_cache(f"empty-{config}-{turn}")
        found = self.command("run", config, "--out", self.folder / f"{config}-{turn}")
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


def show(title: str, old: np.ndarray, new: np.ndarray, pattern: str) -> None:
    cells = (pattern.format(statistics.median(values)) for values in (old, new))
    print_row(title, *cells, f"{statistics.median(new / old):.2f}")


def first_runs(versions: list[Version], _: Path) -> None:
    for config in ("long-short", "demo"):
        runs = in_turns(versions, 4, partial(Version.first_run, config=config))
        show(f"The first `run {config}`", *runs[:, 0], "{:.0f} s")


def _reading(versions: list[Version], command: str, config: object, name: str = "") -> np.ndarray:
    """Time a command on each version's own folder of this config, once its kernels are compiled."""
    name = name or command
    for version in versions:
        version.command("run", config, "--out", version.folder / name)
        version.command(command, version.folder / name)
    costs = in_turns(versions, _TURNS_AT_READING, lambda version, _: version.command(command, version.folder / name))
    return costs[:, 0]


def report(versions: list[Version], _: Path) -> None:
    show("`report` on the demo", *_reading(versions, "report", "demo"), "{:.1f} s")


def backtest(versions: list[Version], folder: Path) -> None:
    made_up_stocks(74, 1100).to_parquet(folder / "stocks.parquet")
    config = {"data": "stocks.parquet"} | settings("markowitz", no_limit_on_holdings(74), 1100)
    (folder / "trading.yaml").write_text(yaml.safe_dump(config))
    show("`backtest` on 1,100 daily windows", *_reading(versions, "backtest", folder / "trading.yaml"), "{:.1f} s")


def sweep(versions: list[Version], folder: Path) -> None:
    show(
        "`backtest` on 40 entrants and 1,000 days",
        *_reading(versions, "backtest", write_sweep(folder), "sweep"),
        "{:.1f} s",
    )


def paper(versions: list[Version], _: Path) -> None:
    def job(version: Version, turn: int) -> list[float]:
        data = {"path": "builtin:asset-classes", "start": f"{1990 + turn % 10}"}
        return version.jobs({"data": data, "window": {"count": 1}, "seeds": [turn]})

    show("A job of `paper`, with metrics", *1000 * in_turns(versions, 60, job)[:, 0], "{:.1f} ms")


def daily(versions: list[Version], folder: Path) -> None:
    factor_returns(500, pd.bdate_range("2000", periods=1261), scale=0.2).to_parquet(folder / "daily.parquet")
    config = {"data": str(folder / "daily.parquet"), "window": {"size": 1260}, "algorithms": "gde3"}
    config |= {"modes": "timestamped", "operators": "sparse"}
    config["constraints"] = {"min_assets": 10, "max_assets": 30, "min_weight": 0.01, "max_weight": 0.2}
    jobs = in_turns(versions, 9, lambda version, turn: version.jobs(config | {"seeds": [2 * turn, 2 * turn + 1]}))
    show("500 stocks, 1,260 days, timestamped sparse GDE3", *jobs[:, 0], "{:.2f} s")
    show("Its hypervolume", *jobs[:, 1], "{:.4f}")


def _jobs_of(config: dict, version: Version, _: int) -> list[float]:
    return version.jobs(config)


def rebalances(versions: list[Version], folder: Path) -> None:
    made_up_stocks(74, 30).to_parquet(folder / "traded.parquet")
    search = {"name": "gde3", "operators": "sparse", "modes": "standard"}
    few = {"min_assets": 5, "max_assets": 10, "min_weight": 0.02, "max_weight": 0.3}
    entrants = {"`markowitz`": ("markowitz", no_limit_on_holdings(74)), "sparse GDE3": (search, few)}
    for title, (entrant, limits) in entrants.items():
        config = {"data": str(folder / "traded.parquet")} | settings(entrant, limits, 30)
        jobs = in_turns(versions, 9, partial(_jobs_of, config))
        show(f"A rebalance of 74 stocks with proportional costs, {title}", *1000 * jobs[:, 0], "{:.1f} ms")


def neutral(versions: list[Version], folder: Path) -> None:
    nyse_stocks().iloc[: SIZE + 1].to_parquet(folder / "nyse.parquet")
    config = {"data": str(folder / "nyse.parquet"), "window": {"size": SIZE}, "metrics": "none"}
    config["constraints"] = CONVEX | NEUTRAL
    for covariance in ("sample", "ledoit_wolf"):
        job = partial(_jobs_of, config | {"algorithms": [{"name": "markowitz", "covariance": covariance}]})
        in_turns(versions, 1, job)  # which compiles
        title = f"A convex market-neutral frontier of 1,388 stocks, {covariance}"
        show(title, *in_turns(versions, 3, job)[:, 0], "{:.1f} s")


PARTS = {part.__name__: part for part in (first_runs, backtest, sweep, report, paper, daily, rebalances, neutral)}


def release(*parts: str) -> None:
    print_header(f"Against release {RELEASE}", "Measure", "Release", "Now", "Ratio")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder / "source", filter="data")
        versions = [Version(folder / "source", folder / "old"), Version(ROOT, folder / "new")]
        try:
            for name in parts or PARTS:
                PARTS[name](versions, folder)
        finally:
            for version in versions:
                version.server.kill()


if __name__ == "__main__":
    release(*sys.argv[1:])
