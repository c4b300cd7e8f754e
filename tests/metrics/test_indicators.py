import numpy as np
import pytest

from portfolio_robust.metrics.indicators import Indicators, attainment_surfaces, percentage_errors
from scripts.orlib import at_trade_offs


def test_a_worked_case():
    # Scaled and with return negated, the reference is (0, 1), (0.5, 0.25), (1, 0) and the front (0.1, 1), (0.8, 0.65).
    distances = Indicators((np.array([0.02, 0.03, 0.04]), np.array([0.01, 0.04, 0.05])))
    found = distances.of(np.array([0.022, 0.036]), np.array([0.01, 0.024]))
    expected = {"igd_plus": (0.1 + 0.5 + 0.65) / 3, "epsilon": 0.65, "igd": (0.1 + 0.5 + np.hypot(0.2, 0.65)) / 3}
    expected["hypervolume"] = (0.7 * 0.1 + 0.3 * 0.45) / (0.5 * 0.1 + 0.5 * 0.85 + 0.1 * 1.1)
    expected["percentage_error"] = (10 + 100 * 0.036 / (0.02 + 0.014 / 3) - 100) / 2  # both are nearer in risk
    assert found == pytest.approx(expected)


def test_attainment_is_what_so_many_of_the_fronts_reach():
    rng = np.random.default_rng(0)
    fronts = [np.sort(rng.random((6, 2)), axis=0) for _ in range(8)]

    def best(points, risk):
        return points[points[:, 0] <= risk, 1].max(initial=-1)

    for needed, surface in zip((2, 4, 6), attainment_surfaces(fronts), strict=True):
        for risk in np.linspace(0, 1, 50):
            assert best(surface, risk) == sorted(best(front, risk) for front in fronts)[-needed]


def test_the_percentage_error_of_the_or_library():
    frontier = np.array([1.0, 2.0, 4.0]), np.array([1.0, 2.0, 3.0])
    risk, mean = np.array([1.1, 3.0]), np.array([1.0, 2.0])
    assert percentage_errors(risk, mean, frontier) == pytest.approx([100 / 11, 20])
    assert at_trade_offs(risk, mean, 3).tolist() == [1, 0, 0]
