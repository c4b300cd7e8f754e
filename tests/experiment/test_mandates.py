"""Risk measures, benchmarks and groups through the commands."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from skfolio import measures

import portfolio_robust as pr
from portfolio_robust.analysis.tail_forecasts import kupiec
from portfolio_robust.model.risk import MEASURES
from portfolio_robust.trading.holdings import read_holdings
from tests import naive
from tests.helpers import assert_within_mandate, invoke, made_up_returns, run_experiment, stored, write_experiment

NAMES = ["a0", "a1", "a2", "a3", "a4"]
MANDATE = {
    "min_weight": 0.05,
    "assets": {"a0": {"required": True, "max_weight": 0.3}},
    "groups": {
        "x": {"assets": ["a0", "a1", "a2"], "max_weight": 0.6},
        "y": {"assets": ["a2", "a3"], "min_weight": 0.3},
    },
}
WITH_INDEX = {"path": "returns.csv", "benchmark": "a5"}


@pytest.mark.parametrize("risk", MEASURES)
def test_every_measure_has_metrics_under_a_mandate(tmp_path, risk):
    """`test_combinations` checks the forecasts; this checks what followed."""
    settings = {"risk": risk, "risk_level": 0.9, "constraints": MANDATE, "window": {"size": 24, "step": 3}, "seeds": 1}
    table = made_up_returns(27, 6)
    out = run_experiment(tmp_path, table, data=WITH_INDEX, algorithms=["smpso", "markowitz"], **settings)
    fronts, metrics = stored(out, "fronts"), stored(out, "metrics")
    weights = fronts.filter(like="weight_").to_numpy()
    assert_within_mandate(weights, pr.Constraints(**MANDATE), NAMES)
    assert np.isfinite(metrics.select_dtypes("number").drop(columns=["evaluations", "first_hypervolume"])).all(
        axis=None
    )
    assert (metrics["exact_reference"] == (risk in ("volatility", "tracking_error"))).all()
    paths = weights @ table[NAMES].to_numpy().T - (risk == "tracking_error") * table["a5"].to_numpy()
    np.testing.assert_allclose(fronts["realized_risk"], [naive.risk(path[1:25], risk, 0.9) for path in paths])
    assert MEASURES[risk](0.9).title in " ".join(pr.stats(out, baseline="markowitz")["price"].attrs["notes"])
    assert pr.backtest(out, target_risk=0.1, trade_penalty_bps=5).returns.notna().all(axis=None)


@pytest.fixture(scope="module")
def tail_run(tmp_path_factory):
    """The only feasible portfolio is half and half."""
    table = made_up_returns(72, 3).rename(columns={"a2": "a5"})
    settings = {"risk": "cvar", "risk_level": 0.9, "window": {"size": 24, "step": 8}, "algorithms": ["markowitz"]}
    halves = {"min_weight": 0.5, "max_weight": 0.5}
    return table, run_experiment(
        tmp_path_factory.mktemp("tail"), table, data=WITH_INDEX, constraints=halves, **settings
    )


def test_breaches_and_realised_cvar_by_a_loop(tail_run):
    table, out = tail_run
    path = table[["a0", "a1"]].mean(axis=1).to_numpy()
    pasts = [path[period // 8 * 8 - 24 : period // 8 * 8] for period in range(24, 72)]
    breaches = np.mean(-path[24:] > [measures.value_at_risk(past, 0.9) for past in pasts])
    expected = [breaches, np.mean([measures.cvar(past, 0.9) for past in pasts]), measures.cvar(path[24:], 0.9)]
    found = pr.stats(out)["forecasts"].iloc[0]
    assert found[["var_breaches", "forecast_cvar", "realized_cvar"]].tolist() == pytest.approx(expected)
    ratio = 2 * np.diff(stats.binom.logpmf(round(48 * breaches), 48, [0.1, breaches]))[0]
    assert found["p_kupiec"] == pytest.approx(stats.chi2.sf(ratio, 1))
    assert kupiec(0, 0.05, 100) == pytest.approx(stats.chi2.sf(-200 * np.log(0.95), 1))


def test_the_benchmark_is_never_held_and_volatility_stays_volatility(tail_run):
    table, out = tail_run
    assert "weight_a5" not in stored(out, "fronts")
    held = pr.backtest(out)
    found, active = held.tables["performance"].iloc[0], held.returns["markowitz/standard/0"] - table["a5"][24:]
    assert found[["active_return", "tracking_error", "information_ratio"]].tolist() == pytest.approx(
        [12 * active.mean(), 12**0.5 * active.std(), 12**0.5 * active.mean() / active.std()]
    )
    variances = table[["a0", "a1"]].mean(axis=1).rolling(24).var()[23:-1:8]
    assert found["forecast_volatility"] == pytest.approx((12 * variances.mean()) ** 0.5)
    assert held.tables["performance"].iloc[-1][["algorithm", "mode"]].tolist() == ["a5", "benchmark"]
    changed = ("run", out.parent / "config.yaml", "--out", out, "--set", "risk=var")
    assert "risk was cvar, and is now var" in invoke(*changed, code=2).stderr


def test_frontier_does_not_annualise_a_tail_and_targets_either_risk():
    returns, quick = made_up_returns(60), {"risk": "cvar", "seeds": 1, "generations": 30, "folds": 3}
    by_risk, by_volatility = (
        pr.frontier(returns, **quick, **rule) for rule in ({"target_risk": 0.05}, {"target_volatility": 0.11})
    )
    paths = by_risk.filter(like="weight_").to_numpy() @ returns.to_numpy().T
    np.testing.assert_allclose(by_risk["risk"], [measures.cvar(path) for path in paths])
    assert by_risk["picked"].idxmax() == np.flatnonzero(by_risk["risk"] <= 0.05).max()
    assert by_volatility["picked"].idxmax() == np.flatnonzero(paths.std(axis=1, ddof=1) * 12**0.5 <= 0.11).max()


def test_membership_comes_from_a_file(tmp_path):
    (tmp_path / "classes.csv").write_text(
        "ticker;sector;region\na0;Oil;US\na1;Oil;\na2;IT;EU\na3;IT;US\na4;Food;EU\nb;IT;EU\n"
    )
    groups = {"sector": {"by": "sector", "max_weight": 0.4}, "home": {"by": "region", "value": "US", "min_weight": 0.5}}
    out = run_experiment(tmp_path, constraints={"membership": "classes.csv", "groups": groups}, window={"size": 29})
    weights = stored(out, "fronts").filter(like="weight_").to_numpy()
    assert (weights @ np.array([[1, 1, 0, 0, 0], [0, 0, 1, 1, 0], [0, 0, 0, 0, 1]]).T <= 0.4 + 1e-9).all()
    assert (weights @ [1, 0, 0, 1, 0] >= 0.5 - 1e-9).all()
    said = json.loads(
        invoke("frontier", tmp_path / "config.yaml", "--seeds", 1, "--folds", 0, "--format", "json").stdout
    )
    assert min(row["weight_a0"] + row["weight_a3"] for row in said["tables"]["frontier"]["rows"]) >= 0.5 - 1e-9
    (tmp_path / "classes.csv").write_text("ticker,sector,region\na0,Oil,US\n")
    assert "it lacks a1, a2, a3, a4" in invoke("run", tmp_path / "config.yaml", code=2).stderr
    invoke("stats", out)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"risk": "var", "risk_level": "99%"},
            "risk_level: one period in the tail at 99% takes 100, and the window has 24",
        ),
        ({"risk": "cvar", "estimation": {"folds": 4}}, "and 18 without a fold"),
        ({"risk": "tracking_error"}, "needs a benchmark"),
        ({"risk": "tracking_error", "data": {"path": "returns.csv", "benchmark": "a4"}}, "a4 lacks 2000-01-31"),
        ({"data": {"path": "returns.csv", "benchmark": "a44"}}, "data.benchmark: there is no asset 'a44'"),
        ({"risk": "cvar", "estimation": {"covariance": "ledoit_wolf"}}, "cvar uses no covariance"),
        (
            {"constraints": {"groups": {"g": {"assets": ["A1"]}}}},
            "groups.g.assets: 'A1' is not among the assets. Did you mean 'a1'?",
        ),
        ({"constraints": {"groups": {"g": {"by": "sector"}}}}, "constraints.membership"),
        ({"constraints": {"assets": {"a4": {"required": True}}}}, "for 2002-01-31, 2002-02-28. Move"),
        (
            {"constraints": {"groups": {"g": {"assets": ["a4"], "min_weight": 0.2}}}},
            "conflict: groups.g.min_weight 0.2.",
        ),
    ],
)
def test_what_cannot_work_is_refused_by_name(tmp_path, settings, message):
    returns = made_up_returns()
    returns.iloc[:2, 4] = np.nan
    assert (
        message
        in invoke("run", write_experiment(tmp_path, returns, **settings), "--out", tmp_path / "out", code=2).stderr
    )
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "text",
    ["asset,weight\na0,0.85\na1,0.1\nold,0.05\n", "a0;85,0%\na1;10,0%\nold;5,0%\n",
     'My fund\n\nShares,Symbol,Market Value\n7,a0,"$8,500.00"\n1,a1,"$1,000.00"\n9,old,$500.00\n,Total,"$10,000.00"\n'],
)  # fmt: skip
def test_trades_from_holdings_that_have_drifted_and_must_partly_be_sold(tmp_path, text):
    made_up_returns().to_csv(tmp_path / "in.csv")
    (tmp_path / "now.csv").write_text(text)
    command = ["frontier", tmp_path / "in.csv", "--holdings", tmp_path / "now.csv", "--seeds", 1, "--generations", 30]
    assert "takes a turnover of 10.00%" in invoke(*command, "--max-turnover", "5%", code=2).stderr
    said = invoke(*command, "--max-turnover", "20%", "--trades", tmp_path / "trades.csv").stdout
    assert "old (5.0%)" in said
    assert "\nnow " in said
    trades = pd.read_csv(tmp_path / "trades.csv", index_col="asset")
    assert trades.loc["old"].tolist() == pytest.approx([0.05, 0, -0.05])
    assert trades.sum().tolist() == pytest.approx([1, 1, 0], abs=1e-9)
    assert trades["trade"].abs().sum() / 2 <= 0.2 + 1e-9


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("asset,weight\na0,0.5\na1,0.4\n", "add up to 90.0%"),
        ("asset,weight\na0,0.5\na1,half\n", "line 3: 'half' is not a number"),
        ("asset,holdings\na0,5\na1,7\n", "none is clearly weights or money"),
        ("asset,shares\na0,5\na1,7\n", "no value and no price.*--prices"),
    ],
)
def test_unclear_holdings_are_refused(tmp_path, text, message):
    (tmp_path / "now.csv").write_text(text)
    with pytest.raises(pr.InputError, match=message):
        pr.frontier(made_up_returns(), holdings=tmp_path / "now.csv")


def test_a_guessed_code_page_of_holdings_is_warned_of(tmp_path, caplog):
    (tmp_path / "held.csv").write_bytes("asset,weight\nCafé,1\n".encode("cp1252"))
    assert read_holdings(tmp_path / "held.csv", pd.Index(["Café"])).weights.to_dict() == {"Café": 1}
    assert "save it as UTF-8" in caplog.text
