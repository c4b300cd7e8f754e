"""Do our NSGA-II and GDE3 behave like pymoo's at equal settings? 20 seeds on the paper's first window.

pymoo's GDE3 cuts the last front once, where ours prunes it one at a time. To see whether that explains a gap,
the stock class is also run with pymoo's pure-Python pruning (the compiled one crashes on tied ages).
"""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from pymoo.functions.standard.pruning_cd import calc_pcd
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding
from pymoo.optimize import minimize
from scipy import stats

from portfolio_robust.algorithms.catalogue import make_entrant
from portfolio_robust.metrics.assessor import Assessor, window_yardstick
from portfolio_robust.model.problem import PortfolioProblem
from scripts.measuring import first_window, print_header, print_row

SEEDS = range(20)
MEASURES = ["hypervolume", "mean_risk", "stability", "estimation_error", "n_portfolios"]
PRUNED = "pymoo:gde3, pruned"
PAIRS = [("nsga2", "pymoo:nsga2"), ("gde3", "pymoo:gde3"), ("gde3", PRUNED)]


def measures(name: str, mode: str, seed: int) -> dict[str, float]:
    window = first_window()
    problem = PortfolioProblem(window.history, mode=mode)
    algorithm = make_entrant(name.split(",")[0]).algorithm(problem)
    if name == PRUNED:
        algorithm.inner.survival = RankAndCrowding(crowding_func=calc_pcd)
    with np.errstate(invalid="ignore"):  # its pruning divides by the range of ages, which starts at 0
        minimize(problem, algorithm, ("n_gen", 300), seed=seed, copy_algorithm=False)
    assessor = Assessor(window, problem.region, window_yardstick(window, 500), worst=5)
    return assessor.assess(problem.front(*algorithm.members())).summary


def compared(ours: pd.Series, stock: pd.Series) -> str:
    return f"{ours.mean():.4g} / {stock.mean():.4g} ({stats.mannwhitneyu(ours, stock).pvalue:.2f})"


def main() -> None:
    print_header("Means, ours / stock (p of a rank-sum test)", "Ours", "Stock", "Mode", *MEASURES)
    for pair in PAIRS:
        for mode in ("standard", "timestamped"):
            ours, stock = (
                pd.DataFrame(Parallel(-1)(delayed(measures)(name, mode, seed) for seed in SEEDS)) for name in pair
            )
            print_row(*pair, mode, *(compared(ours[key], stock[key]) for key in MEASURES))


if __name__ == "__main__":
    main()
