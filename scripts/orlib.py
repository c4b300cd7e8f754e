"""Beasley's OR-Library portfolio instances (Chang, Meade, Beasley and Sharaiha, 2000)."""

from pathlib import Path

import numpy as np

from portfolio_robust.model.constraints import Constraints
from portfolio_robust.returns.instances import Instance
from portfolio_robust.returns.load import load_instance
from portfolio_robust.returns.options import DataSettings

CONSTRAINTS = Constraints(min_assets=1, max_assets=10, min_weight=0.01, max_weight=1)


def instances(folder: Path) -> list[int]:
    """The N of each portN.txt that has its portefN.txt beside it."""
    found = [int(path.stem[6:]) for path in folder.glob("portef[0-9]*.txt")]
    if not found:
        raise SystemExit(f"{folder} holds no portefN.txt. Name the folder with the OR-Library files.")
    return sorted(number for number in found if (folder / f"port{number}.txt").exists())


def files(folder: Path, number: int) -> dict[str, Path]:
    """Give the `data` section of an instance."""
    return {"moments": folder / f"port{number}.txt", "frontier": folder / f"portef{number}.txt"}


def read_instance(folder: Path, number: int) -> Instance:
    return load_instance(DataSettings.parse(files(folder, number))).instance


def at_trade_offs(risk: np.ndarray, mean: np.ndarray, count: int = 50) -> np.ndarray:
    """For evenly spaced λ from 0 to 1, the row with the least λ × variance − (1 − λ) × mean. Rows may repeat."""
    aversions = np.linspace(0, 1, count)[:, None]
    return (aversions * risk**2 - (1 - aversions) * mean).argmin(axis=1)
