"""Trading picks against cvxpy's, from the same holdings: python -m scripts.studies.check_trading FOLDER

A 130/30 fund with cash and a turnover limit of 25% trades for 60 months at 20 basis points. Each pick is compared
with the best net return at its own risk. The holdings are drifted here, apart from the package.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import portfolio_robust
from portfolio_robust import Constraints
from scripts.convex import Oracle
from scripts.data_sets import histories, no_limit_on_holdings
from scripts.measuring import print_header, print_row

RATE, FEE, COST_BPS, HORIZON, MAX_TURNOVER = 0.02, 0.005, 20, 3, 0.25


def given_up(returns: pd.DataFrame, picks: pd.DataFrame, limits: Constraints, size: int) -> np.ndarray:
    """Give, for each pick but the first, how much net return it lacks, in basis points a year."""
    rate, fee = ((1 + yearly) ** (1 / 12) - 1 for yearly in (RATE, FEE))
    weights, gaps = picks.filter(like="weight_").to_numpy(), []
    for number in range(1, len(picks)):
        last, moves = weights[number - 1], returns.iloc[size + number - 1].to_numpy()
        cash = 1 - last.sum()
        held = last * (1 + moves) / (1 + last @ moves + cash * rate - fee * (-last.clip(max=0).sum() + max(-cash, 0)))
        most = max(MAX_TURNOVER, picks["turnover"].iloc[number])
        oracle = Oracle(returns.iloc[number : size + number], limits, rate, fee, held, COST_BPS / 1e4 / HORIZON, most)
        gaps.append(oracle.most_return(picks["risk"].iloc[number] * (1 + 1e-8))[1] - picks["net_return"].iloc[number])
    return 12e4 * np.array(gaps)


def check(returns: pd.DataFrame, target: float, size: int = 120, **settings: object) -> dict[str, np.ndarray]:
    limits = no_limit_on_holdings(returns.shape[1]) | {"max_short": 0.3, "min_cash": -0.2, "max_cash": 1}
    config = {
        "data": {"risk_free": RATE, "borrow_fee": FEE},
        "window": {"size": size},
        "algorithms": ["markowitz", {"name": "gde3", "operators": "sparse", "modes": "standard"}],
        "constraints": limits,
        "trading": {"max_turnover": MAX_TURNOVER},
        "backtest": {"target_volatility": target, "cost_bps": COST_BPS},
        "seeds": 1,
        "metrics": "none",
    }
    with tempfile.TemporaryDirectory() as out:
        portfolio_robust.run(config | settings, out, returns=returns, jobs=1)
        picks = pd.read_parquet(Path(out, "fronts")).query("picked").sort_values("date")
    return {label: given_up(returns, own, Constraints(**limits), size) for label, own in picks.groupby("algorithm")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    print_header("Net return given up, in basis points a year", "Assets", "Entrant", "Mean", "Most")
    for n_assets, history in histories(parser.parse_args().folder).items():
        for label, gaps in check(history.tail(180), 0.10).items():
            print_row(n_assets, label, f"{gaps.mean():z.2f}", f"{gaps.max():z.2f}")


if __name__ == "__main__":
    main()
