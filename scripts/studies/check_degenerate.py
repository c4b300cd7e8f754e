"""Frontiers of degenerate problems against Clarabel: python -m scripts.studies.check_degenerate [--seeds N]

The problems have duplicate and constant assets, equal means, dependent groups, costs and limits on turnover. The
exit code is 1 if a trace fails or a frontier falls short.
"""

import argparse
import math
import warnings

import pandas as pd
from cvxpy import SolverError
from joblib import Parallel, delayed

from portfolio_robust.errors import RunError
from scripts.degenerate import Gaps, draw_case, gaps
from scripts.measuring import print_header, print_row

_FAILED = Gaps(math.inf, math.inf, math.inf)
_UNCHECKED = Gaps(math.nan, math.nan, math.nan)  # Clarabel gave up


def gaps_of(seed: int) -> Gaps | None:
    """Check the problem of one seed, if it is feasible."""
    warnings.filterwarnings("ignore", "Solution may be inaccurate")
    case = draw_case(seed)
    try:
        return None if case is None else gaps(case)
    except RunError:
        return _FAILED
    except SolverError:
        return _UNCHECKED


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4000)
    seeds = range(parser.parse_args().seeds)
    results = Parallel(n_jobs=-1)(delayed(gaps_of)(seed) for seed in seeds)
    found = {seed: own for seed, own in enumerate(results) if own is not None and not math.isnan(own.least_risk)}
    n_unchecked = len(results) - results.count(None) - len(found)
    short = [seed for seed, own in found.items() if not own.is_whole]
    largest = pd.DataFrame(found.values()).max()
    print_header("The largest gaps to Clarabel, a period", "checked", "Clarabel failed", "cut short", *largest.index)
    print_row(len(found), n_unchecked, len(short), *(f"{gap:.1e}" for gap in largest))
    if short:
        raise SystemExit(f"These seeds fall short: { {seed: found[seed] for seed in short} }")


if __name__ == "__main__":
    main()
