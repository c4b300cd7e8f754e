"""Where the return came from: years, drawdowns, and parts that add up."""

import io
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import quantstats
from hypothesis import given, settings
from hypothesis import strategies as st

import portfolio_robust as pr
from tests.helpers import invoke, made_up_returns, run_experiment
from tests.trading.stocks import random_stocks

RELEASED = Path(__file__).parents[2] / "release"


def fund(rows, weights, names="abc", data=None, **config):
    """Hold fixed weights, traded back each month, through these returns."""
    history = made_up_returns(3, len(names)).to_numpy()
    returns = pd.DataFrame([*history, *rows], made_up_returns(3 + len(rows)).index, list(names))
    entrant = {"name": "fixed", "weights": weights}
    data = {"path": returns, "kind": "returns"} | (data or {})
    return pr.run({"data": data, "window": {"size": 3}, "algorithms": [entrant], "metrics": "none"} | config, jobs=1)


def parts(result, label="fixed"):
    return result.tables["attribution"].query("algorithm == @label").set_index("part")


def assert_adds_up(result):
    totals = (1 + result.returns).prod() - 1
    by_series = totals.groupby(lambda name: "/".join(name.split("/")[:2])).mean()
    table = result.tables["attribution"]
    sums = table.groupby((table["algorithm"] + "/" + table["mode"]).str.rstrip("/"))[
        ["contribution", "risk_share"]
    ].sum()
    np.testing.assert_allclose(sums["contribution"], by_series[sums.index], rtol=0, atol=1e-10)
    np.testing.assert_allclose(sums["risk_share"], 1, rtol=0, atol=1e-10)


def test_contributions_by_hand():
    """Long 0.8 of a, short 0.3 of b, and 0.5 in cash, which earns nothing. Costs are 1% of what is traded.

    1. Buying 1.1 costs 0.011 of a wealth that would have grown by 0.08 + 0.03.
    2. The weights have drifted to 0.88 and −0.27 over 1.11. Trading back moves (0.008 + 0.063) / 1.11.
    """
    found = parts(pr.backtest(fund([[0.1, -0.1, 0], [-0.05, 0.2, 0]], {"a": 0.8, "b": -0.3}), cost_bps=100))
    wealth = 1.11 * (1 - 0.011)
    costs = -0.011 * 1.11 - wealth * 0.01 * 0.071 / 1.11 * 0.9
    expected = {"a": 0.08 - 0.04 * wealth, "b": 0.03 - 0.06 * wealth, "cash": 0, "costs": costs}
    assert found["contribution"].to_dict() == pytest.approx(expected, abs=1e-14)


def test_a_share_of_risk_is_the_textbook_one_for_constant_weights():
    rows, weights = made_up_returns(20, 3, seed=4).to_numpy(), np.array([0.7, 0.6, -0.3])
    found = parts(pr.backtest(fund(rows, dict(zip("abc", weights, strict=True)))))
    marginal = weights * (np.cov(rows.T) @ weights)
    np.testing.assert_allclose(found["risk_share"][list("abc")], marginal / marginal.sum(), atol=1e-12)


def test_a_ruin_adds_up_and_has_no_recovery():
    result = pr.backtest(fund([[0.1, 0, 0], [-0.8, 0, 0], [0.5, 0, 0]], {"a": 2.0}, data={"risk_free": 0.02}))
    assert_adds_up(result)
    rate = 1.02 ** (1 / 12) - 1
    assert parts(result).at["beyond ruin", "contribution"] == pytest.approx((1.2 - rate) * (0.6 + rate))
    assert result.tables["drawdowns"].iloc[0][["depth", "recovery_note"]].tolist() == [1, "ruined"]


def test_an_asset_named_like_a_part_stays_apart():
    result = pr.backtest(fund([[0.1, 0.2, 0]] * 2, {"costs": 1}, names=["costs", "b", "c"]), cost_bps=100)
    assert parts(result).loc["costs", "kind"].tolist() == ["asset", "fund"]


@pytest.mark.slow
@settings(max_examples=8)
@given(seed=st.integers(0, 10**6))
def test_parts_add_up_with_shorts_halts_lags_and_every_cost(seed):
    stocks = random_stocks(seed)
    index = pd.Series(np.arange(1.0, 4), stocks.prices.columns[:3])
    data = stocks.config["data"] | {"volumes": 5e6, "benchmark_weights": index}
    classes = dict(zip(stocks.prices, "xyzxyzxyw", strict=True))
    with tempfile.TemporaryDirectory() as folder:
        out = stocks._replace(config=stocks.config | {"data": data}).run(folder)
        for options in ({}, {"classes": classes, "start": "2024-03"}):
            result = pr.backtest(out, capital=1e6, impact=1, order_fee=20, **options)
            assert_adds_up(result)
    earned = (1 + result.returns).prod()
    table = result.tables["attribution"].query("algorithm == 'blind'")
    lead = earned["blind/standard/0"] - earned["benchmark"]
    assert table["allocation"].sum() + table["selection"].sum() == pytest.approx(lead, abs=1e-10)


def brinson(weights, index, returns):
    """One period's effects on the classes (a, b) and (c, d), as the textbook has them."""
    effects = []
    for members in (slice(2), slice(2, 4)):
        held, in_index = weights[members].sum(), index[members].sum()
        own, theirs = weights[members] @ returns[members] / held, index[members] @ returns[members] / in_index
        effects.append([(held - in_index) * (theirs - index @ returns), held * (own - theirs)])
    return np.array(effects)


def test_allocation_and_selection_are_brinson_and_fachlers_linked_by_carino():
    rows, weights = made_up_returns(6, 4, seed=2).to_numpy(), np.array([0.1, 0.5, 0.3, 0.1])
    index = pd.DataFrame([[0.3, 0.1, 0.2, 0.4]] * 9, made_up_returns(9).index, list("abcd"))
    out = fund(rows, dict(zip("abcd", weights, strict=True)), "abcd", {"benchmark_weights": index})
    found = parts(pr.backtest(out, classes={"a": "x", "b": "x", "c": "y", "d": "y"}))

    def factor(own, theirs):
        return (np.log(1 + own) - np.log(1 + theirs)) / (own - theirs)

    own, theirs = rows @ weights, rows @ index.iloc[0]
    factors = factor(own, theirs) / factor(np.prod(1 + own) - 1, np.prod(1 + theirs) - 1)
    expected = sum(k * brinson(weights, index.iloc[0].to_numpy(), row) for k, row in zip(factors, rows, strict=True))
    np.testing.assert_allclose(found.loc[["x", "y"], ["allocation", "selection"]], expected, atol=1e-13)


def test_the_index_itself_has_no_effects():
    index = {"a": 0.5, "b": 0.3, "c": 0.2}
    dated = pd.DataFrame([index] * 9, made_up_returns(9).index)
    out = fund(made_up_returns(6, 3, seed=2).to_numpy(), index, data={"benchmark_weights": dated})
    found = parts(pr.backtest(out, classes={"a": "x", "b": "x", "c": "y"}))
    np.testing.assert_allclose(found[["allocation", "selection"]], 0, atol=1e-13)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("classes")
    rows = ["asset,Sector,region", "a0,=x,us", "a1,=x,eu", "a2,<y>,us", "a3,<y>,eu", "a4,,eu"]
    (folder / "classes.csv").write_text("\n".join(rows))
    groups = {"sectors": {"by": "sector", "max_weight": 0.9}, "calm": {"assets": ["a0", "a1"]}}
    limits = {"membership": "classes.csv", "groups": groups}
    out = run_experiment(folder, made_up_returns(90), constraints=limits, metrics="none", modes="standard", seeds=3)
    (folder / "classes.csv").rename(folder / "moved.csv")
    return out


@pytest.mark.parametrize(
    ("by", "classes"),
    [
        ("sector", ["=x", "=x", "<y>", "<y>", "unclassified"]),
        ("sectors", ["=x", "=x", "<y>", "<y>", "unclassified"]),
        ("region", ["us", "eu", "us", "eu", "eu"]),
        ("groups", ["calm", "calm", "unclassified", "unclassified", "unclassified"]),
    ],
)
def test_the_folder_knows_the_classes_and_they_are_sums_of_their_assets(out, by, classes):
    figures = ["mean_weight", "contribution", "risk_share"]
    by_asset = parts(pr.backtest(out), "nsga2")[figures].reindex(made_up_returns().columns, fill_value=0.0)
    expected, result = by_asset.groupby(np.array(classes)).sum(), pr.backtest(out, by=by)
    np.testing.assert_allclose(
        parts(result, "nsga2")[figures].reindex(expected.index, fill_value=0), expected, atol=1e-12
    )
    assert_adds_up(result)


def test_by_prints_the_table_and_keeps_names_as_text(out):
    assert "Return and risk by Sector" in invoke("backtest", out, "--by", "sector").stdout
    options = ["--classes", out.parent / "moved.csv", "--by", "sector", "--table", "attribution", "--format", "csv"]
    assert "'=x" in set(pd.read_csv(io.StringIO(invoke("backtest", out, *options).stdout))["part"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--by", "regoin"], "Did you mean 'region'?"),
        (["--classes", "moved.csv"], "has the columns Sector, region. Name one with --by"),
        (["--classes", "moved.csv", "--by", "region", "--returns", "moved.csv"], "among the inputs"),
        (["--table", "atribution"], "Did you mean 'attribution'?"),
        (["--table", "factors"], "It needs --factors FILE"),
    ],
)
def test_bad_options_are_refused(out, monkeypatch, options, words):
    monkeypatch.chdir(out.parent)
    assert words in invoke("backtest", out, *options, code=2).stderr


def test_groups_that_overlap_are_no_classes(tmp_path):
    groups = {"x": {"assets": ["a0", "a1"]}, "y": {"assets": ["a1", "a2"]}}
    folder = run_experiment(tmp_path, algorithms=["markowitz"], constraints={"groups": groups}, metrics="none")
    assert "a1 is in both x and y" in invoke("backtest", folder, "--by", "groups", code=2).stderr


def test_a_years_return_is_the_mean_of_its_seeds_compounded_ones(out):
    result = pr.backtest(out, cost_bps=20)
    expected = result.returns.filter(like="nsga2").resample("YE").apply(quantstats.stats.comp).mean(axis=1)
    found = result.tables["years"].query("algorithm == 'nsga2'")
    np.testing.assert_allclose(found["return"], expected, atol=1e-13)
    assert found["periods"].tolist() == [12] * 5 + [6]


def test_drawdowns_by_hand():
    growth = [0.9, 1.2, 0.5, 1.5, 0.8, 2.0, 0.95, 1.01]  # wealth: 0.9, 1.08, 0.54, 0.81, 0.648, 1.296, 1.2312, 1.2435
    table = pr.backtest(fund([[each - 1, 0, 0] for each in growth], {"a": 1})).tables["drawdowns"]
    found = table.query("algorithm == 'fixed'")
    assert found["depth"].tolist() == pytest.approx([0.5, 0.1, 0.05])
    assert found[["peak", "trough", "recovery", "periods_down", "periods_up"]].astype(object).fillna(
        0
    ).to_numpy().tolist() == [
        ["2000-05-31", "2000-06-30", "2000-09-30", 1, 3],
        ["2000-03-31", "2000-04-30", "2000-05-31", 1, 1],
        ["2000-09-30", "2000-10-31", 0, 1, 0],
    ]
    assert found["recovery_note"].iloc[-1] == "not yet"


def test_drawdowns_are_quantstats_of_the_middle_seed(out):
    result = pr.backtest(out)
    found = result.tables["drawdowns"].query("algorithm == 'nsga2'")
    deepest = result.returns.filter(like="nsga2").apply(quantstats.stats.max_drawdown)
    assert found["depth"].iloc[0] == pytest.approx(-deepest.median())
    losses = quantstats.stats.to_drawdown_series(result.returns[f"nsga2/standard/{found['seed'].iloc[0]}"])
    theirs = quantstats.stats.drawdown_details(losses).nsmallest(5, "max drawdown")
    np.testing.assert_allclose(found["depth"], -theirs["max drawdown"] / 100)
    assert found["trough"].tolist() == theirs["valley"].tolist()


@pytest.mark.parametrize("folder", ["format-1", "format-2", "format-3", "format-3-gaps", "format-4-d501cf4"])
def test_folders_of_earlier_releases_get_it_too(tmp_path, folder):
    result = pr.backtest(shutil.copytree(RELEASED / folder / "out", tmp_path / "out"))
    assert_adds_up(result)
    assert {"years", "drawdowns", "selection"} <= result.tables.keys()


def test_frontier_saves_shares_of_risk_and_reads_that_file_as_holdings(tmp_path):
    returns, saved = made_up_returns(40), tmp_path / "weights.csv"
    returns.to_csv(tmp_path / "in.csv")
    command = ["frontier", tmp_path / "in.csv", "--algorithm", "markowitz", "--folds", 0, "--risk", "cvar"]
    assert "Share of risk" in invoke(*command, "--max-short", 0.2, "--weights", saved).stdout
    found = pd.read_csv(saved, index_col="asset")
    marginal = found["weight"] * (returns.cov() @ found["weight"])
    np.testing.assert_allclose(found["risk_share"], marginal / marginal.sum(), atol=1e-12)
    again = pr.frontier(returns, algorithm="markowitz", folds=0, risk="cvar", max_short=0.2, holdings=saved)
    assert again["turnover"].min() < 1e-9
    assert again.attrs["risk_share"].keys() == set(returns)
    entrant = {"name": "fixed", "weights": str(saved)}
    assert pr.frontier(returns, algorithm=entrant, folds=0).attrs["risk_share"] == pytest.approx(
        found["risk_share"].to_dict()
    )
