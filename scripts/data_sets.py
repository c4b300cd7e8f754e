"""The histories that the studies under scripts/ use."""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import portfolio_robust

_THREE_YEARS = 760  # days


def reference_folder() -> Path:
    """Give the folder of the vendors' files, which the project does not ship."""
    if not (folder := os.environ.get("PORTFOLIO_ROBUST_REFERENCE_DATA")):
        raise SystemExit(
            "This needs real stocks. Set PORTFOLIO_ROBUST_REFERENCE_DATA, as docs/evidence/findings.md says."
        )
    return Path(folder)


@cache
def nyse_stocks(count: int | None = None) -> pd.DataFrame:
    """Give the daily returns of the stocks that have all of the last three years, or of so many drawn from those."""
    if count is not None:
        return nyse_stocks().sample(count, axis=1, random_state=0)
    returns = portfolio_robust.read_returns(reference_folder() / "downloads" / "nyse_closes.csv.xz")
    return returns.iloc[-_THREE_YEARS:].dropna(axis=1)


@cache
def euro_stoxx(end: str, frequency: str, size: int) -> tuple[pd.DataFrame, pd.Series]:
    """Give a window of the 45 Euro Stoxx stocks' returns, and their ESG scores at its end."""
    folder = reference_folder() / "downloads"
    scores = pd.read_csv(folder / "eurostoxx_esg.csv.xz", index_col="date", parse_dates=True)
    returns = portfolio_robust.read_returns(
        folder / "eurostoxx_prices.csv.xz", assets=list(scores), end=end, frequency=frequency
    )
    return returns.tail(size), scores[:end].iloc[-1]


def industries_49(folder: Path) -> pd.DataFrame:
    """Kenneth French's, from when all have returns."""
    return portfolio_robust.read_returns(folder / "downloads" / "french_49_industries.CSV", start="1969-07")


def histories(folder: Path) -> dict[int, pd.DataFrame]:
    """By their number of assets."""
    return {8: portfolio_robust.read_returns("builtin:asset-classes"), 49: industries_49(folder)}


def drawn_window(history: pd.DataFrame, seed: int, size: int = 120) -> pd.DataFrame:
    """Months drawn with replacement, so that the history itself is their true distribution."""
    rows = np.random.default_rng(seed).integers(len(history), size=size)
    return history.iloc[rows].set_axis(history.index[:size])


def limits_for(names: list[str], has_groups: bool) -> dict:
    """The paper's limits for eight assets, and up to ten holdings of 2% for more. Groups are halves and thirds."""
    limits = {} if len(names) <= 8 else {"max_assets": 10, "min_weight": 0.02}
    groups = {
        "first half": {"assets": names[: len(names) // 2], "min_weight": 0.3, "max_weight": 0.6},
        **{
            f"third {n}": {"assets": names[n::3], "min_weight": 0.1, "max_weight": 0.5, "max_assets": 3}
            for n in range(3)
        },
    }
    return limits | ({"groups": groups} if has_groups else {})


def no_limit_on_holdings(n_assets: int) -> dict:
    return {"min_assets": 1, "max_assets": n_assets, "min_weight": 0}


def convex_mandates(names: list[str]) -> dict[str, dict]:
    """Give four kinds of fund, by their titles. Equal weights would about meet the exact groups."""
    members = {"half": names[: len(names) // 2], "even": names[::2], "third": names[::3], "middle": names[2:-2]}
    shares = {name: round(len(own) / len(names), 1) for name, own in members.items()}
    groups = {
        name: {"assets": own, "min_weight": shares[name], "max_weight": shares[name]} for name, own in members.items()
    }
    funds = {
        "four exact groups": {"groups": groups},
        "cash and leverage": {"min_cash": -0.5, "max_cash": 1},
        "130/30": {"max_short": 0.3},
        "market neutral": {"max_short": 1, "min_cash": 1, "max_cash": 1},
    }
    return {title: no_limit_on_holdings(len(names)) | limits for title, limits in funds.items()}
