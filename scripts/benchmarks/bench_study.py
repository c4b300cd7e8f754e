"""What a study costs beyond its jobs, and whether pooling needs more memory for more draws."""

import json
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from scripts.measuring import Cost, command_cost, print_header, print_row

N_DRAWS, MANY_DRAWS = 50, 500
# Each draw is one strategy that trades, so a single market could keep only one worker busy.
_TRADING = {
    "data": {"path": "builtin:industries", "start": "1970-01"},
    "window": {"step": "quarter"},
    "algorithms": [{"name": "gde3", "operators": "sparse", "population": 100, "generations": 30}],
    "modes": ["timestamped"],
    "seeds": 1,
    "trading": {},
    "backtest": {"target_volatility": 0.15, "cost_bps": 20},
}
_SMALL = _TRADING | {"algorithms": ["markowitz"], "population": 20, "window": {"step": "year"}, "metrics": "none"}


def _run(out: Path, settings: dict[str, Any], n_draws: int) -> Cost:
    config = out.with_suffix(".yaml")
    config.write_text(json.dumps(settings | {"markets": {"some": {"draw": {"count": n_draws, "assets": 8}}}}))
    return command_cost("run", config, "--out", out, "--jobs", 2)


def _seconds_of_jobs(out: Path) -> float:
    return sum(pd.read_parquet(folder, columns=["seconds"])["seconds"].sum() for folder in out.glob("*/*/metrics"))


def _print_overhead(folder: Path, title: str, settings: dict[str, Any]) -> None:
    cost = _run(folder, settings, N_DRAWS)
    jobs = _seconds_of_jobs(folder)
    print_row(title, f"{jobs:.0f} s", f"{cost.cpu:.0f} s", f"{cost.cpu / jobs:.2f}×", f"{cost.cpu / cost.wall:.2f}")


def study() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _run(folder / "compiled", _TRADING, 1)
        print_header(f"{N_DRAWS} draws on two workers", "Metrics", "Jobs' seconds", "All CPU", "Ratio", "Cores busy")
        _print_overhead(folder / "plain", "none", _TRADING | {"metrics": "none"})
        _print_overhead(folder / "measured", "the paper's", _TRADING)

        print_header("`backtest` on a study", "Draws", "Time", "Memory")
        for n_draws in (N_DRAWS, MANY_DRAWS):
            _run(folder / "small", _SMALL, n_draws)
            cost = command_cost("backtest", folder / "small")
            print_row(n_draws, f"{cost.wall:.0f} s", f"{cost.megabytes:.0f} MB")
