import numpy as np
import pytest
from scipy import stats

from portfolio_robust.analysis.comparison import inference
from portfolio_robust.analysis.comparison.protocol import algorithm_5
from scripts.studies.false_rejections import persistent, rejection_rates

BELL = stats.norm.ppf(np.linspace(0.01, 0.99, 60))


@pytest.mark.parametrize(
    ("other", "test", "expected"),
    [
        (BELL + 0.5, "t", stats.ttest_ind),
        (4 * BELL[::2] + 1, "Welch", lambda a, b: stats.ttest_ind(a, b, equal_var=False)),
        (np.exp(2 * BELL), "Wilcoxon", stats.mannwhitneyu),
        (np.full(9, 0.3), "Wilcoxon", stats.mannwhitneyu),
    ],
)
def test_each_branch_of_algorithm_5(other, test, expected):
    for first, second in ((BELL, other), (other, BELL)):
        assert algorithm_5(first, second, 0.01)[:2] == (test, pytest.approx(expected(first, second).pvalue))


def test_tests_say_why_they_cannot_be_made():
    assert algorithm_5(BELL[:3], BELL, 0.01).excuse == "too few runs"
    assert algorithm_5(np.ones(9), np.ones(9), 0.01).excuse == "no variance"
    assert inference.newey_west(BELL[:9]).excuse == "too few windows"
    assert inference.newey_west(BELL * 1e-17, scale=1).excuse == "no variance"
    assert inference.change_interval(BELL + 5, BELL + 5) == (None, None)
    assert inference.friedman(np.ones((20, 3))) == (None, "no variance")
    assert inference.friedman(np.ones((20, 2))) == (None, "too few algorithms")


def test_newey_west_against_its_sums_written_out():
    series = 0.4 + persistent(np.random.default_rng(1), (100,), 0.6)
    centred = series - series.mean()
    rho = (100 * np.linalg.lstsq(centred[:-1, None], centred[1:])[0][0] + 1) / 97
    shocks = series[1:] - rho * series[:-1]
    shocks -= shocks.mean()
    long_run = sum(max(1 - abs(s - t) / 13, 0) * shocks[s] * shocks[t] for s in range(99) for t in range(99)) / 87
    error, freedom = (long_run / 100) ** 0.5 / (1 - rho), min(150 / 13, 100 * (1 - rho) / (1 + rho))
    test = inference.newey_west(series)
    assert test.p_value == pytest.approx(2 * stats.t.sf(series.mean() / error, freedom))
    assert (test.low, test.high) == pytest.approx(stats.t.interval(0.95, freedom, series.mean(), error))


@pytest.mark.slow
def test_the_window_test_keeps_its_level_where_algorithm_5_does_not():
    rates = rejection_rates(120, 0.8, trials=250)[0.05]
    assert 0.01 < rates["Difference"] <= 0.1
    assert 0.01 < rates["Relative"] <= 0.1
    assert rates["Bootstrap interval"] < 0.2
    assert rates["Algorithm 5"] > 0.5
    assert rejection_rates(120, 0.5, trials=30, gain=0.3)[0.05]["Difference"] > 0.9


def test_the_relative_test_keeps_its_power_under_heavy_tails():
    power = rejection_rates(120, 0.5, trials=40, gain=0.3, heavy=True)[0.01]
    assert power["Relative"] > 0.8 > 0.5 > power["Difference"]


def test_the_relative_change_by_hand_and_its_interval_agrees_with_p():
    baseline = np.exp(3 * BELL)
    assert inference.relative_test(0.6 * baseline, baseline).mean == pytest.approx(-40)
    assert inference.relative_test(np.array([0.0, 3, 1]), np.array([0.0, 1, 1])).mean == pytest.approx(40)  # m = 1/6
    found = [
        inference.relative_test(baseline * np.exp(shift + persistent(np.random.default_rng(0), (60,), 0.3)), baseline)
        for shift in np.linspace(-1, 1, 41)
    ]
    assert {(test.p_value < 0.05, test.low <= 0 <= test.high) for test in found} == {(True, False), (False, True)}


def test_the_interval_of_independent_windows_is_near_the_delta_methods():
    rng = np.random.default_rng(0)
    baseline = rng.uniform(1, 3, 500)
    own = baseline * rng.uniform(0.6, 1, 500)
    ratio = own.mean() / baseline.mean()
    margin = 1.96 * (own - ratio * baseline).std() / baseline.mean() / 500**0.5
    assert inference.change_interval(own, baseline) == pytest.approx(
        100 * (ratio - 1 + margin * np.array([-1, 1])), abs=0.25
    )


def test_holm_and_the_effect_size_by_hand():
    assert inference.holm([0.04, None, 0.01, 0.03]) == pytest.approx([0.06, None, 0.03, 0.06])
    assert inference.vargha_delaney(np.array([1.0, 2, 3]), np.array([2.0, 4])) == pytest.approx(1.5 / 6)
