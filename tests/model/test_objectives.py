"""A problem's further objectives, its functions, and the modes that score them."""

import numpy as np
import pandas as pd
import pytest

from examples.measures import conditional_drawdown, mean_absolute_deviation, skewness
from portfolio_robust import Constraints, PortfolioProblem
from portfolio_robust.algorithms.catalogue import make_entrant
from portfolio_robust.errors import ConfigError, MethodError
from portfolio_robust.model.limits.turnover import Turnover
from portfolio_robust.numerics.stream import fixed_stream
from tests import naive
from tests.helpers import made_up_returns

RETURNS = made_up_returns(40)
SCORES = pd.Series([70.0, 40, 90, 55, 20], RETURNS.columns)
WEIGHTS = np.array([[0.5, 0.5, 0, 0, 0], [0.1, 0, 0.2, 0.3, 0.4], [0.2, 0.2, 0.2, 0.2, 0.2]])
BUILT_IN = ["volatility", "semi_deviation", "cvar", "var", "max_drawdown"]


def as_function(measure):
    return lambda weights, returns: [naive.risk(returns @ own, measure, 0.9) for own in weights]


def search(problem, name="nsga2", **settings):
    return make_entrant({"name": name, "population": 12, "generations": 5} | settings).solve(problem, 1).front


def test_objectives_follow_risk_and_return_in_their_order_and_the_age_comes_last():
    objectives = {
        "esg": {"loadings": SCORES, "goal": "max"},
        "count": {"measure": "holdings"},
        "traded": {"measure": "turnover"},
    }
    held = Turnover((0.5, 0.5, 0.0, 0.0, 0.0))
    problem = PortfolioProblem(RETURNS, mode="aged", objectives=objectives, turnover=held)
    paths = RETURNS.to_numpy() @ WEIGHTS.T
    expected = [
        paths.std(axis=0, ddof=1),
        -paths.mean(axis=0),
        [-55, -49.5, -55],
        [2, 4, 5],
        [0, 0.9, 0.6],
        [-3, 0, -1],
    ]
    np.testing.assert_allclose(problem.evaluate(WEIGHTS, ages=np.array([3, 0, 1])).T, expected, atol=1e-10)


@pytest.mark.parametrize("bootstrap", ["iid", "moving_block"])
@pytest.mark.parametrize("measure", BUILT_IN)
def test_a_built_in_measure_given_again_as_a_function_has_the_same_values_in_every_scenario(measure, bootstrap):
    objectives = {"named": {"measure": measure}, "written": {"function": as_function(measure)}}
    settings = {"mode": "resampled", "estimation": {"bootstrap": bootstrap}, "risk_level": 0.9}
    problems = [
        PortfolioProblem(RETURNS, risk=measure, objectives=objectives, **settings),
        PortfolioProblem(RETURNS, risk=as_function(measure), objectives=objectives, **settings),
    ]
    streams, seen = [fixed_stream(), fixed_stream()], set()
    for _ in range(4):
        named, written = (problem.evaluate(WEIGHTS) for problem in problems)
        np.testing.assert_allclose(written, named, atol=1e-12)
        np.testing.assert_allclose(named[:, [2, 3]], named[:, [0, 0]], atol=1e-12)
        seen.add(named[:, 1].tobytes())
        for problem, stream in zip(problems, streams, strict=True):
            problem.redraw(stream)
    assert len(seen) == 4


@pytest.mark.parametrize("name", ["nsga2", "spea2", "gde3", "pymoo:nsga2"])
def test_a_measure_is_called_for_a_generation_and_not_for_a_portfolio(name):
    sizes = []

    def counted(weights, returns):
        sizes.append(len(weights))
        return mean_absolute_deviation(weights, returns)

    search(PortfolioProblem(RETURNS, risk=counted), name)
    assert sizes[:5] == [12] * 5
    assert len(sizes) == 6  # the last scores the front


def test_a_function_gets_what_it_names_and_cannot_harm_the_search():
    seen = {}

    def careless(weights, returns, held, assets):
        seen.update(held=held.tolist(), assets=assets)
        values = np.abs(weights - held).sum(axis=1)
        weights[:], returns[:], held[:] = 0, 0, 0
        return values

    problem = PortfolioProblem(RETURNS, risk=careless, turnover=Turnover((0.5, 0.5, 0.0, 0.0, 0.0)))
    for _ in range(2):
        expected = [[0, 1.8, 1.2], -WEIGHTS @ RETURNS.mean()]
        np.testing.assert_allclose(problem.evaluate(WEIGHTS).T, expected, atol=1e-12)
    assert seen == {"held": [0.5, 0.5, 0, 0, 0], "assets": list(RETURNS)}


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return weights.sum(axis=1) * float('nan')", r"gives NaN for a portfolio with a[01] 50%"),
        ("return weights.sum(axis=0)", r"gives the shape \(5,\) for 3 portfolios"),
        ("return 0.1", r"gives the shape \(\) for 3 portfolios"),
        ("pass", "gives a NoneType"),
        ("return weights @ returns", "fails: .*matmul"),
    ],
)
def test_a_wrong_answer_names_the_users_line(tmp_path, body, message):
    (tmp_path / "mine.py").write_text(f"\n\ndef wrong(weights, returns):\n    {body}\n")
    problem = PortfolioProblem(RETURNS, risk=f"{tmp_path / 'mine.py'}:wrong")
    with pytest.raises(MethodError, match=message) as caught:
        problem.evaluate(WEIGHTS)
    assert caught.match(r"mine\.py.*line [34]")


@pytest.mark.parametrize(
    ("objectives", "message"),
    [
        ({name: {"measure": "cvar"} for name in "abcd"}, "there may be 3 beside risk and return, not 4"),
        ({"x": {"measure": "cvar", "loadings": SCORES}}, "give one of `loadings`, `measure` and `function`"),
        ({"x": {"measure": "holdings", "level": 0.9}}, "only cvar and var have a level"),
        ({"x": {"measure": "cvar", "default": 0}}, "only loadings have a default"),
        ({"x>1": {"measure": "cvar"}}, "without <, > and ="),
        ({"x": {"function": "cvar"}}, "give FILE.py:NAME"),
    ],
)
def test_objectives_that_cannot_be_used_as_given_are_refused(objectives, message):
    with pytest.raises(ConfigError, match=message):
        PortfolioProblem(RETURNS, objectives=objectives)


def test_an_asset_without_a_score_is_not_held_unless_there_is_a_default():
    limits = Constraints(min_assets=4, max_assets=5, min_weight=0.05)
    objective = {"loadings": SCORES.mask(SCORES.index == "a2"), "goal": "max"}
    assert not search(PortfolioProblem(RETURNS, limits, objectives={"esg": objective})).weights[:, 2].any()
    problem = PortfolioProblem(RETURNS, limits, objectives={"esg": objective | {"default": 10}})
    np.testing.assert_allclose(problem.further_values(WEIGHTS)["esg"], [55, 33.5, 39])


def test_worst_case_takes_each_objective_at_its_worst_in_twenty_scenarios_that_stay():
    tables = []

    def bootstrap(window):
        def draw(generator):
            tables.append(window.to_numpy()[generator.integers(40, size=25)])
            return tables[-1]

        return draw

    objectives = {"skew": {"function": skewness, "goal": "max"}}
    problem = PortfolioProblem(RETURNS, mode="worst_case", estimation={"bootstrap": bootstrap}, objectives=objectives)
    search(problem)
    assert len(tables) == 20
    paths = np.array(tables) @ WEIGHTS.T
    skews = pd.DataFrame([skewness(WEIGHTS, table) for table in tables])
    expected = [paths.std(axis=1, ddof=1).max(axis=0), -paths.mean(axis=1).min(axis=0), -skews.min()]
    np.testing.assert_allclose(problem.evaluate(WEIGHTS).T, expected, atol=1e-12)


def test_the_examples_give_worked_values():
    returns = np.array([[0.1], [-0.5], [0.2], [0.6]] + [[0.1]] * 26)
    one = np.ones((1, 1))
    assert mean_absolute_deviation(one, returns) == pytest.approx((0.6 + 0.1 + 0.5) / 30)
    # 5% of 30 periods: the drawdown of 50%, and half of the next one, of 40%.
    assert conditional_drawdown(one, returns) == pytest.approx((0.5 + 0.4 / 2) / 1.5)
    assert skewness(one, returns) == pytest.approx((-0.216 + 0.001 + 0.125) / 30 / (0.62 / 30) ** 1.5)
