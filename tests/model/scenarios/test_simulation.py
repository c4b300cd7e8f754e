"""A bootstrap of the user's own."""

import numpy as np
import pandas as pd
import pytest

from examples.garch import garch
from portfolio_robust import PortfolioProblem
from portfolio_robust.algorithms.catalogue import make_entrant
from portfolio_robust.errors import ConfigError, MethodError
from portfolio_robust.numerics.stream import fixed_stream
from tests import naive
from tests.helpers import made_up_returns

RETURNS = made_up_returns(40)
WEIGHTS = np.array([[0.5, 0.5, 0, 0, 0], [0.1, 0, 0.2, 0.3, 0.4]])


def problem_with(bootstrap, **settings):
    return PortfolioProblem(RETURNS, mode="resampled", estimation={"bootstrap": bootstrap}, **settings)


@pytest.mark.parametrize("measure", ["volatility", "cvar", "max_drawdown"])
def test_a_generation_is_scored_on_the_table_that_was_drawn_whatever_its_length_and_order(measure):
    table = made_up_returns(77, seed=5)
    problem = problem_with(lambda window: lambda generator: table.iloc[:, ::-1], risk=measure)
    problem.redraw(fixed_stream())
    paths = WEIGHTS @ table.to_numpy().T
    expected = [[naive.risk(path, measure), -path.mean()] for path in paths]
    np.testing.assert_allclose(problem.evaluate(WEIGHTS), expected, atol=1e-12)


def test_a_model_is_fitted_once_and_drawn_from_by_the_seed_and_the_front_is_judged_on_the_window():
    windows, firsts = [], []

    def normal(window):
        windows.append(window)

        def draw(generator):
            firsts.append(generator.random())
            return generator.normal(0, 0.05, (30, 5))

        return draw

    problem, entrant = problem_with(normal), make_entrant({"name": "gde3", "population": 8, "generations": 6})
    fronts = [entrant.solve(problem, seed).front for seed in (1, 2, 1)]
    assert len(windows) == 1
    pd.testing.assert_frame_equal(windows[0], RETURNS, check_freq=False)
    assert firsts[:6] == firsts[12:]
    assert len(set(firsts)) == 12
    np.testing.assert_allclose(fronts[0].risk, (RETURNS @ fronts[0].weights.T).std())


@pytest.mark.parametrize(
    ("bootstrap", "message"),
    [
        (lambda window: window, "gives a DataFrame"),
        (lambda window: lambda generator: window.to_numpy().T, r"draws the shape \(5, 40\)"),
        (lambda window: lambda generator: window.add_prefix("x"), "draws other assets"),
        (lambda window: lambda generator: window.assign(a3=np.nan), "a return of a3 that is NaN"),
        (lambda window: lambda generator: 100 * window, "100 times as large.*divide them by 100"),
        (lambda window: lambda generator: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_wrong_draw_is_refused(bootstrap, message):
    with pytest.raises(MethodError, match=message):
        problem_with(bootstrap).redraw(fixed_stream())


def test_tracking_error_is_refused_as_no_benchmark_is_drawn():
    with pytest.raises(ConfigError, match="draws no benchmark"):
        problem_with(garch, risk="tracking_error", benchmark=RETURNS.mean(axis=1))


def test_garch_sets_out_from_todays_volatility_and_keeps_the_correlation():
    generator = np.random.default_rng(0)
    shocks = generator.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 600)
    volatility = np.r_[np.tile(np.repeat([0.03, 0.01], 50), 5), np.full(50, 0.01), np.full(50, 0.03)]
    draw = garch(pd.DataFrame(shocks * volatility[:, None], columns=["a", "b"]))
    drawn = np.vstack([draw(generator) for _ in range(10)])
    assert drawn.shape == (6000, 2)
    assert drawn.std(axis=0) == pytest.approx([0.03, 0.03], rel=0.2)  # the window's is 0.022
    assert np.corrcoef(drawn.T)[0, 1] == pytest.approx(0.8, abs=0.06)
