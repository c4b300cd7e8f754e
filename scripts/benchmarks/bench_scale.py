"""Cost against the number of assets, and the time to read a large file: python -m scripts.benchmarks.bench_scale"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from scripts.measuring import command_cost, print_header, print_machine, print_row

SIZES = (50, 500)


def factor_returns(n_assets: int, dates: pd.DatetimeIndex, scale: float = 1.0) -> pd.DataFrame:
    """Made-up stocks with five factors."""
    rng = np.random.default_rng(0)
    common = rng.normal(0, 0.02, (len(dates), 5)) @ rng.normal(0.4, 0.5, (5, n_assets))
    own = rng.normal(size=common.shape) * rng.uniform(0.03, 0.1, n_assets)
    return pd.DataFrame(scale * (0.008 * scale + common + own), dates.rename("date")).add_prefix("stock")


def jobs(folder: Path, operators: str) -> None:
    seconds, costs, sizes = {}, {}, {}
    for n_assets in SIZES:
        factor_returns(n_assets, pd.date_range("2000-01-31", periods=123, freq="ME")).to_csv(folder / "returns.csv")
        constraints = {"min_assets": 1, "max_assets": 10, "min_weight": 0.01, "max_weight": 1}
        config = {"data": "returns.csv", "modes": "timestamped", "operators": operators, "constraints": constraints}
        (folder / "config.yaml").write_text(yaml.safe_dump(config | {"seeds": 5}))
        command_cost("run", folder / "config.yaml", "--dry-run")  # so that nothing is compiled later
        out = folder / f"{operators}-{n_assets}"
        costs[n_assets] = command_cost("run", folder / "config.yaml", "--out", out, "--jobs", 1)
        metrics = pd.read_parquet(out / "metrics")
        seconds[n_assets] = metrics.groupby("algorithm", sort=False)["seconds"].median()
        sizes[n_assets] = (
            sum(path.stat().st_size for path in (out / "fronts").iterdir()) / metrics["n_portfolios"].sum()
        )

    print_header(f"A timestamped job with its metrics, operators: {operators}", "", "50 assets", "500 assets", "Ratio")
    rows = {name: ([1000 * seconds[size][name] for size in SIZES], "ms") for name in seconds[SIZES[0]].index}
    rows["whole command, 60 jobs in 3 windows"] = [costs[size].cpu for size in SIZES], "s"
    rows["peak memory"] = [costs[size].megabytes for size in SIZES], "MB"
    rows["on disk, per portfolio"] = list(sizes.values()), "bytes"
    for name, ((few, many), unit) in rows.items():
        print_row(name, f"{few:.0f} {unit}", f"{many:.0f} {unit}", f"{many / few:.1f}×")


def write_prices(folder: Path) -> None:
    prices = 100 * (1 + factor_returns(500, pd.bdate_range("1990-01-01", periods=7560), scale=0.2)).cumprod()
    prices.round(4).to_csv(folder / "wide.csv")
    prices.to_parquet(folder / "wide.parquet")
    prices.round(4).stack().rename_axis(["date", "ticker"]).rename("close").to_csv(folder / "long.csv")


def reading(folder: Path) -> None:
    write_prices(folder)
    print_header("`data show` on 30 years of daily prices for 500 assets", "File", "Size", "Time", "Memory")
    for name in ("wide.csv", "wide.parquet", "long.csv"):
        cost = command_cost("data", "show", folder / name)
        print_row(
            name, f"{(folder / name).stat().st_size / 1e6:.0f} MB", f"{cost.wall:.1f} s", f"{cost.megabytes:.0f} MB"
        )


def main() -> None:
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        for operators in ("sparse", "paper"):
            jobs(Path(folder), operators)
        reading(Path(folder))


if __name__ == "__main__":
    main()
