"""How often each test of `stats` rejects when there is no true difference.

Two arms share each window's level. Each arm also has an effect of its own that persists from window to window
(AR(1), as overlapping windows give) and is common to all seeds (as a shared realised month is). Seeds add noise.
The arms are exchangeable, so every rejection is false. With heavy tails, the shared level is that of a squared
Student's t, as when one crisis window outweighs all others.
"""

import argparse
import itertools

import numpy as np
from scipy import signal, stats

from portfolio_robust.analysis.comparison.inference import change_interval, friedman, newey_west, relative_test
from portfolio_robust.analysis.comparison.protocol import algorithm_5
from scripts.measuring import print_header, print_row

SEEDS = 20
ALGORITHMS = 4
CASES = [(120, 0.0), (120, 0.5), (120, 0.8), (120, 0.9), (120, 0.95), (24, 0.5), (24, 0.9)]
BY_WINDOW = ("Difference", "Relative")


def persistent(rng: np.random.Generator, shape: tuple[int, ...], rho: float) -> np.ndarray:
    """Stationary AR(1) series of unit variance, along the last axis."""
    shocks = rng.normal(size=shape)
    shocks[..., 1:] *= np.sqrt(1 - rho**2)
    return signal.lfilter([1], [1, -rho], shocks)


def simulate(rng: np.random.Generator, windows: int, rho: float, heavy: bool) -> np.ndarray:
    """A positive, skewed metric: [arm, window, seed]."""
    level = 0.5 * persistent(rng, (windows,), rho)
    level += np.log(rng.standard_t(3, windows) ** 2) if heavy else 0
    effects = 0.3 * persistent(rng, (ALGORITHMS, windows), rho)
    return np.exp((level + effects)[..., None] + 0.3 * rng.normal(size=(ALGORITHMS, windows, SEEDS)))


def rejection_rates(
    windows: int, rho: float, trials: int, gain: float = 0.0, heavy: bool = False
) -> dict[float, dict[str, float]]:
    """By level and test. With a `gain`, the first arm is truly lower by that share, and the rates are the power."""
    rng, outcomes = np.random.default_rng(2012), []
    for _ in range(trials):
        jobs = simulate(rng, windows, rho, heavy)
        jobs[0] *= 1 - gain
        means = jobs.mean(axis=2)
        p_values = {
            "Difference": newey_west(means[0] - means[1]).p_value,
            "Relative": relative_test(means[0], means[1]).p_value,
        }
        if not gain:
            low, high = change_interval(means[0], means[1])
            p_values |= {
                "Algorithm 5": algorithm_5(jobs[0].ravel(), jobs[1].ravel(), 0.05).p_value,
                "Paired t": stats.ttest_rel(means[0], means[1]).pvalue,
                "Bootstrap interval": float(low <= 0 <= high),
                "Friedman": friedman(means.T)[0],
            }
        outcomes.append(p_values)
    return {
        level: {test: float(np.mean([outcome[test] < level for outcome in outcomes])) for test in outcomes[0]}
        for level in (0.05, 0.01)
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=2000)
    trials = parser.parse_args().trials
    others = ["Algorithm 5", "Paired t", "Bootstrap interval", "Friedman"]
    titles = [f"{test}, {what}" for what in ("5%", "1%", "power") for test in BY_WINDOW]
    print_header("False rejections, and power at 1%", "Tails", "Windows", "Autocorrelation", *titles, *others)
    for heavy, (windows, rho) in itertools.product((False, True), CASES):
        rates = rejection_rates(windows, rho, trials, heavy=heavy)
        power = rejection_rates(windows, rho, trials // 4, 0.3, heavy)[0.01]
        cells = [found[test] for found in (rates[0.05], rates[0.01], power) for test in BY_WINDOW]
        cells += [rates[0.05][test] for test in others]
        print_row("heavy" if heavy else "light", windows, rho, *(f"{rate:.1%}" for rate in cells))


if __name__ == "__main__":
    main()
