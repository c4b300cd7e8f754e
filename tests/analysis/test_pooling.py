"""A study's pooled tables, against sums that are written out here."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest

import portfolio_robust as pr
from portfolio_robust.analysis.comparison.inference import newey_west
from portfolio_robust.analysis.pooling.series import PooledSeries
from scripts.pooling import Layout, Market, rejections
from tests.helpers import invoke, made_up_returns, run_experiment

LABEL = "<b>50%_&"
WEIGHTS = {"whole_a": 1 / 2, "some-1": 1 / 6, "some-2": 1 / 6, "some-3": 1 / 6}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    markets = {"whole_a": {"data": {"end": "2003-04"}}, "some": {"draw": {"count": 3, "assets": 4}}}
    algorithms = ["markowitz", {"name": "nsga2", "label": LABEL}]
    settings = {"markets": markets, "algorithms": algorithms, "seeds": 1, "backtest": {"cost_bps": 10}}
    return run_experiment(tmp_path_factory.mktemp("study"), made_up_returns(44, 7), **settings)


def influence(returns):
    score = (returns - returns.mean()) / returns.std(ddof=0)
    ratio = returns.mean() / returns.std()
    return 12**0.5 * (ratio + score - ratio * (score**2 - 1) / 2)


def test_the_pooled_difference_and_its_error_follow_the_definition(study):
    differences = {}
    for name in WEIGHTS:
        earned = pr.backtest(study / "markets" / name).returns
        differences[name] = influence(earned[f"{LABEL}/timestamped/0"]) - influence(earned["markowitz/standard/0"])
    table, weights = pd.DataFrame(differences), pd.Series(WEIGHTS)
    mean = table.mean() @ weights
    errors = (table - table.mean()) / table.count() * weights
    shares = errors.sum(axis=1)
    variances = pd.Series({16: (errors["whole_a"] ** 2).sum(), 20: (errors.iloc[:, 1:].sum(axis=1) ** 2).sum()})
    length = variances.sum() / (variances / variances.index).sum()  # the markets have 16 and 20 months
    margin = len(shares) * newey_west(shares.to_numpy(), share=length / 20).high

    pooled = pr.backtest(study)
    row = pooled.tables["sharpe"].query("mode == 'timestamped'").iloc[0]
    found = row[["difference", "difference_low", "difference_high", "ahead"]].tolist()
    assert found == pytest.approx([mean, mean - margin, mean + margin, (table.mean() > 0) @ weights])
    by_market = pooled.tables["markets"].query("mode == 'timestamped'").set_index("market").loc[["whole_a", "some"]]
    assert by_market["draws"].to_dict() == {"whole_a": 1, "some": 3}
    assert by_market["difference"].tolist() == pytest.approx([table["whole_a"].mean(), table.mean()[1:].mean()])
    by_draw = pooled.tables["draws"].query("mode == 'timestamped'").set_index("market")
    assert by_draw["difference"].to_dict() == pytest.approx(table.mean().to_dict())
    assert pooled.returns.shape == (20, 4 * 4)


@pytest.mark.slow
def test_figures_are_weighted_means_of_the_markets(study):
    pooled = pr.stats(study) | pr.backtest(study).tables
    each = {name: pr.stats(study, market=name) | pr.backtest(study, market=name).tables for name in WEIGHTS}
    figures = {"performance": "turnover", "price": "hypervolume", "equal_risk_return": "difference"}
    for key, column in (figures | {"forecasts": "forecast_gap", "windows": "change_percent"}).items():
        expected = sum(weight * each[name][key][column] for name, weight in WEIGHTS.items())
        np.testing.assert_allclose(pooled[key][column].astype(float), expected.astype(float), err_msg=key)
    assert "friedman" not in pooled
    assert pooled["stability"].filter(regex="^p_value$").isna().all(axis=None)


def test_a_market_that_is_given_twice_adds_no_evidence(tmp_path):
    settings = {"algorithms": ["markowitz"], "metrics": "none", "markets": {"one": {}, "two": {}}}
    out = run_experiment(tmp_path, made_up_returns(44), **settings)
    twice, once = (pr.backtest(out, market=name).tables["sharpe_equal_weight"] for name in (None, "one"))
    assert twice["p_value"].iloc[0] == pytest.approx(once["p_value"].iloc[0])


def test_days_are_added_up_by_month_beside_a_monthly_market():
    pooled = PooledSeries()
    pooled.add(pd.Series([1.0, 2, 6], pd.date_range("2020-01-31", periods=3, freq="ME")))
    pooled.add(pd.Series([9.0, 5, 1, 5], pd.to_datetime(["2020-01-30", "2020-01-31", "2020-02-03", "2020-02-04"])))
    # The means are 3 and 5. The shares of the error are (−2, −1, 3) / 3 and (4, −4, 0) / 4, each with half the weight.
    assert pooled.series().tolist() == pytest.approx([4 + 3 * 1 / 6, 4 - 3 * 2 / 3, 4 + 3 / 2])


@pytest.mark.slow
def test_the_pooled_test_holds_its_level_where_the_spread_of_draws_does_not():
    found = rejections(Layout(120, [Market(4), Market(4, slice(40, None))], style=0.04), n_trials=300)
    assert 0.03 <= found.pooled <= 0.08
    assert found.by_spread > 0.25


def test_a_short_market_beside_a_long_one_keeps_its_own_error():
    months = pd.date_range("1980-01-31", periods=480, freq="ME")
    short = pd.Series(np.random.default_rng(0).normal(size=36), months[400:436])
    pooled = PooledSeries()
    pooled.add(pd.Series(0.0, months))
    pooled.add(short)
    assert pooled.share() == pytest.approx(36 / 480)
    found, alone = newey_west(pooled.series().to_numpy(), share=pooled.share()), newey_west(short.to_numpy())
    assert found.high - found.low == pytest.approx((alone.high - alone.low) / 2, rel=0.15)


def test_findings_say_what_the_interval_rules_out(study):
    said = json.loads(invoke("backtest", study, "--format", "json").stdout)
    unclear = [row for row in said["tables"]["sharpe"]["rows"] if row["mode"] and row["p_holm"] > 0.05]
    highest = max(0, *(row["difference_high"] for row in unclear))
    assert f"out a gain above {highest:.3f}" in said["findings"][-1]


@pytest.mark.slow
@pytest.mark.parametrize("command", ["stats", "backtest"])
def test_the_table_by_market_comes_in_every_format(study, command):
    def printed(form):
        return invoke(command, study, "--table", "markets", "--format", form).stdout

    assert set(pd.read_csv(io.StringIO(printed("csv")))["market"]) == {"whole_a", "some"}
    assert r"whole\_a" in printed("latex")
    assert LABEL not in printed("latex")
    assert LABEL in printed("table")


@pytest.mark.slow
def test_the_page_has_its_two_figures_and_keeps_labels_as_text(study, tmp_path):
    invoke("report", study, "--out", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert re.findall('<figure id="figure-(.*?)"', page) == ["wealth", "markets", "years"]
    assert "By market" in page
    assert LABEL not in page
    assert "&lt;b&gt;50%_&amp;" in page


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["backtest", "--market", "some-4"], "has no 'some-4'"),
        (["backtest", "--weights", "weights.csv"], "--market"),
        (["backtest", "--from", "2010"], "Widen"),
        (["stats", "--table", "friedman"], "--market"),
    ],
)
def test_what_cannot_be_pooled_is_refused_by_name(study, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    assert words in invoke(arguments[0], study, *arguments[1:], code=2).stderr


def test_a_market_outside_the_period_is_named_and_left_out(study):
    notes = pr.backtest(study, start="2003-06").tables["performance"].attrs["notes"]
    assert "Left out, having no window in that period: whole_a." in notes


def test_a_ruin_in_one_market_leaves_no_pooled_ratio_that_would_flatter():
    def leveraged(returns):
        return {"a0": 1.0, "a1": 1.0}

    calm, crash = made_up_returns(30, 3), made_up_returns(30, 3, seed=1)
    crash.iloc[20, :2] = -0.7
    markets = {"calm": {"data": {"path": calm}}, "crash": {"data": {"path": crash}}}
    limits = {"min_cash": -1, "max_cash": 0, "max_weight": 1}
    config = {"window": {"size": 12}, "algorithms": [leveraged], "constraints": limits, "metrics": "none"}
    tables = pr.backtest(pr.run(config | {"markets": markets}, jobs=1)).tables
    row = tables["performance"].iloc[0]
    assert row["ruined"] == 1
    assert row[["sharpe", "annual_volatility"]].isna().all()
    assert tables["sharpe_equal_weight"].iloc[0][["sharpe", "difference", "p_value"]].isna().all()
