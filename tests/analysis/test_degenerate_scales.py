import numpy as np
import pytest

import portfolio_robust as pr
from portfolio_robust.analysis.comparison.inference import percent_change, relative_test
from tests.helpers import made_up_returns, run_experiment


def test_a_change_from_nearly_nothing_is_left_out():
    own, nothing = np.linspace(1, 2, 12), np.full(12, 1e-31)
    assert percent_change(own, nothing) is None
    assert np.isnan(relative_test(own, nothing).mean)
    assert percent_change(own, own / 4) == pytest.approx(300)


def test_a_frontier_that_is_nearly_a_point_is_left_out_and_the_table_says_so(tmp_path):
    """Two assets between 49.99% and 50.01% leave a frontier of almost no length."""
    limits = {"min_weight": 0.4999, "max_weight": 0.5001}
    table = pr.stats(run_experiment(tmp_path, made_up_returns(26, 2), constraints=limits))["indicators"]
    assert table["igd_plus"].isna().all()
    assert "Left out: 2 of the windows" in " ".join(table.attrs["notes"])
