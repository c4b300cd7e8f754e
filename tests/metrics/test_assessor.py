import numpy as np
import pytest
from scipy.spatial.distance import mahalanobis

from portfolio_robust.metrics import measures
from portfolio_robust.metrics.assessor import Assessor, window_yardstick
from portfolio_robust.metrics.yardstick import Yardstick, counts_of, draw_scenarios
from portfolio_robust.model.constraints import Constraints
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.returns.windows import Window, window_at
from tests.helpers import made_up_returns


def test_every_metric_on_a_worked_case():
    """Cash at 0 and a stock that returned 0, 10% and 20%, then -10%. Two portfolios: 20% and 80% in the stock.

    With a weight w in the stock, a point is (w m, w² v). The window has m = 0.1 and v = 0.01. The four scenarios
    have (m, v) = (0, 0), (0.2, 0), (0.1, 0.01) and (0.1, 0.01), which at w = ½ are uncorrelated, with variances
    0.005 / 3 and 0.000025 / 12. So a squared distance is 600 (w Δm)² + 480,000 (w² Δv)².
    """
    history = np.array([[0, 0.0], [0, 0.1], [0, 0.2]])
    window = Window("2000-04-30", np.arange(2), history, np.array([0, -0.1]), np.zeros(2, bool))
    counts = np.array([[3.0, 0, 0], [0, 0, 3], [1, 1, 1], [1, 1, 1]])
    problem = PortfolioProblem(history, Constraints())
    front = problem.front(np.array([[0.8, 0.2], [0.2, 0.8]]))
    portfolios, summary = Assessor(window, problem.region, Yardstick(history, counts), worst=2).assess(front)

    w = np.array([0.2, 0.8])
    stray = 600 * (0.1 * w) ** 2 + 480_000 * (0.01 * w**2) ** 2  # in each of the first two scenarios
    moved_on_variance = 0.07 / 3  # of 0.1, 0.2 and -0.1
    expected = {
        "realized_return": [-0.02, -0.08],
        "realized_risk": w * moved_on_variance**0.5,
        "estimation_error": 600 * (0.2 * w) ** 2 + 480_000 * ((moved_on_variance - 0.01) * w**2) ** 2,
        "stability": stray / 2,
        "extreme_risk": stray,
        "unrealized_returns": [0, 36],  # the best ex post is the least stock, at -2%
    }
    for name, values in expected.items():
        np.testing.assert_allclose(portfolios[name], values, atol=1e-9, err_msg=name)
        assert name.startswith("realized") or summary[name] == pytest.approx(np.mean(values))
    assert (summary["return_error"], summary["return_shortfall"]) == pytest.approx((10, 3))
    assert (summary["n_portfolios"], summary["mean_risk"]) == pytest.approx((2, 0.05))
    # The frontier is the diagonal of the unit square, and the front is its two ends.
    assert summary["hypervolume"] == pytest.approx((1.21 - 1) / (1.21 - 0.5), rel=1e-4)
    assert summary["exact_reference"]
    assert not summary["singular_yardstick"]


@pytest.mark.parametrize("n_assets", [3, 20])  # one for each way of taking the product
def test_distances_match_a_loop_over_scenarios_with_scipy(n_assets):
    history = made_up_returns(30, n_assets).to_numpy()
    counts = counts_of(draw_scenarios(history, 25, seed=1))
    samples = [np.repeat(history, row.astype(int), axis=0) for row in counts]

    def point(sample, weights):
        return [(sample @ weights).mean(), (sample @ weights).var(ddof=1)]

    inverse = np.linalg.inv(
        np.cov([point(sample, np.full(n_assets, 1 / n_assets)) for sample in samples], rowvar=False)
    )
    portfolios = np.random.default_rng(0).dirichlet(np.ones(n_assets), 4) * (np.arange(n_assets) != 1)
    expected = [[mahalanobis(point(history, w), point(s, w), inverse) ** 2 for s in samples] for w in portfolios]
    yardstick, shares = Yardstick(history, counts), np.array([0.5, 0, 0.2, 0.3])
    np.testing.assert_allclose(yardstick.scenario_distances(portfolios), expected, rtol=1e-8)
    np.testing.assert_allclose(yardstick.mean_distances(portfolios, shares), shares @ expected, rtol=1e-8)


def test_the_worst_scenarios_are_those_of_the_front_as_a_whole():
    distances = np.array([[9.0, 0, 6, 1], [0, 8, 6, 1]])
    assert measures.extreme_risk(distances, 1).tolist() == [6, 6]
    assert measures.extreme_risk(distances, 2).tolist() == [7.5, 3]


@pytest.mark.parametrize("history", [np.full((12, 2), 0.01), np.outer(np.arange(12) / 100, [1, -1])])
def test_a_singular_matrix_is_flagged_and_gives_finite_distances(history):
    yardstick = Yardstick(history, counts_of(draw_scenarios(history, 20, seed=0)))
    assert yardstick.is_singular
    assert np.isfinite(yardstick.scenario_distances(np.array([[0.3, 0.7]]))).all()


def test_scenarios_belong_to_the_date():
    returns, weights = made_up_returns(40), np.full((1, 5), 0.2)
    whole, cut = (window_yardstick(w, 2000) for w in (window_at(returns, 35, 24), window_at(returns[5:], 30, 24)))
    np.testing.assert_array_equal(whole.scenario_distances(weights), cut.scenario_distances(weights))
    # The equal-weight portfolio's own distance from the scenarios' centre averages 2, less the bias of the mean.
    assert whole.scenario_distances(weights).mean() == pytest.approx(2, abs=0.3)
