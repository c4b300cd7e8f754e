"""The wheel alone, without extras and at the lowest declared versions, through every command.

python -m scripts.upkeep.check_lowest
"""

import re
import subprocess
import sys
import tempfile
import tomllib
from functools import partial
from pathlib import Path

ROOT = Path(__file__).parents[2]
PRICES = 'date,x,y\n2020-01,980,50\n2020-02,"1,010",51\n2020-03,"1,020.5",49\n'
SMALL = ["window.step=10", "population=20", "generations=10", "seeds=1", "metrics.trace_every=5", "estimation.folds=2"]
COMMANDS = [
    ["data", "show", "prices.csv"],
    ["init", "builtin:industries"],
    ["run", "demo", "--jobs", "2", *(f"--set={setting}" for setting in SMALL), "--set=algorithms=[gde3, markowitz]"],
    ["stats", "results/demo", "--table", "all"],
    ["backtest", "results/demo", "--target-volatility", "10%", "--weights", "weights.csv"],
    ["backtest", "results/demo", "--choose", "year", "--factors", "builtin:asset-classes", "--table", "all"],
    ["report", "results/demo", "--figures", "figures"],
    ["run", "long-short", "--jobs", "2", "--set=window.count=12"],
    ["report", "results/long-short"],
    ["frontier", ROOT / "examples" / "prices.csv", "--holdings", ROOT / "examples" / "positions.csv", "--seeds", "1"],
    ["frontier", "builtin:asset-classes", "--seeds", "2", "--plot", "front.png"],
]


def lowest_versions() -> list[str]:
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    bounds = (re.match(r"([\w-]+)>=([\d.]+)", requirement) for requirement in declared)
    return [f"{bound[1]}=={bound[2]}" for bound in bounds if bound]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        python = Path(folder, "env", "bin", "python")
        Path(folder, "prices.csv").write_text(PRICES)
        call = partial(subprocess.run, cwd=folder, stdout=subprocess.DEVNULL, check=True, timeout=900)
        call([sys.executable, "-m", "venv", "env"])
        call([python, "-m", "pip", "wheel", "--quiet", "--no-deps", ROOT])
        call([python, "-m", "pip", "install", "--quiet", *Path(folder).glob("*.whl"), *lowest_versions()])
        for command in COMMANDS:
            call([python.with_name("portfolio-robust"), *command])
    print(f"{len(COMMANDS)} commands ran with {', '.join(lowest_versions())}")


if __name__ == "__main__":
    main()
