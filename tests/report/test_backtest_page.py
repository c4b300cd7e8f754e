"""The page of a run that trades."""

import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import portfolio_robust as pr
from portfolio_robust.analysis.pooling.study import open_folder
from portfolio_robust.report.study_page import build_study_report
from tests.helpers import invoke, made_up_returns, run_experiment

LABELS = ["_first", "S&P $x^$"]
FUND = {"trading": {}, "backtest": {"cost_bps": 10}, "metrics": "none"}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    entrants = [{"name": "markowitz", "label": LABELS[0]}, {"name": "gde3", "label": LABELS[1], "modes": "standard"}]
    settings = FUND | {"algorithms": entrants, "constraints": {"max_short": 0.3}}
    folder = run_experiment(tmp_path_factory.mktemp("page"), made_up_returns(40), **settings)
    invoke("report", folder, "--figures", folder / "figures", "--figure-format", "svg")
    return folder


def test_it_leads_with_findings_performance_and_wealth_and_leaves_out_what_is_constant(out):
    page = (out / "report.html").read_text("utf-8")
    assert re.findall(r'id="([\w-]+)"', page)[:4] == ["findings", "backtest", "table-performance", "figure-wealth"]
    assert "figure-turnover" in page
    assert "figure-cash" not in page
    assert ">Cash</th>" not in page.partition("figure-wealth")[0]


def test_its_tests_have_the_level_of_the_backtest_command(out, tmp_path):
    assert set(re.findall(r"p &lt; ([\d.]+\d)", (out / "report.html").read_text("utf-8"))) == {"0.05"}
    invoke("report", out, "--level", 0.2, "--out", tmp_path / "other.html")
    assert set(re.findall(r"p &lt; ([\d.]+\d)", (tmp_path / "other.html").read_text("utf-8"))) == {"0.2"}


def test_one_panel_has_all_entrants_named_in_the_order_of_their_final_wealth(out):
    figure = ElementTree.parse(out / "figures" / "wealth.svg")
    assert [node.get("id") for node in figure.iter() if node.get("id", "").startswith("axes_")] == ["axes_1"]
    wealth = (1 + pr.backtest(out).returns).prod()
    final = wealth.groupby(lambda name: name.split("/")[0].replace("equal-weight", "equal weights")).median()
    names = [node.text for node in figure.iter() if node.text in final]
    assert names == final.sort_values(ascending=False).index.tolist()


@pytest.mark.slow
def test_a_studys_wealth_is_the_mean_over_a_markets_draws(tmp_path):
    markets = {"drawn": {"draw": {"count": 3, "assets": 3}}}
    folder = run_experiment(tmp_path, **FUND, algorithms=["markowitz"], markets=markets)
    page = build_study_report(open_folder(folder, None, None, None, ()), {}, None, None, False)
    each = [pr.backtest(folder, market=f"drawn-{number}").returns for number in (1, 2, 3)]
    expected = pd.concat([(1 + own["markowitz/standard/0"]).cumprod() for own in each], axis=1).mean(axis=1)
    np.testing.assert_allclose(page.drawings["wealth"]().axes[0].lines[0].get_ydata(), expected)
