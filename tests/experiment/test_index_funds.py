"""Limits that count from an index, and the entrants `reference` and `fixed`."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from sklearn.covariance import ledoit_wolf

import portfolio_robust as pr
from portfolio_robust.errors import FolderError
from scripts.convex import Oracle
from tests import naive
from tests.helpers import assert_within_mandate, invoke, made_up_returns, stored

SIZE, STEP, BASIS_POINT = 24, 3, 1e-4 / 12
RETURNS = made_up_returns(SIZE + 16, 6)
OPEN = {"min_assets": 1, "max_assets": 500, "min_weight": 0}


def market_values(returns):
    return (1 + returns).cumprod() * np.random.default_rng(0).lognormal(20, 0.7, returns.shape[1])


VALUES = market_values(RETURNS)
INDEX = VALUES.div(VALUES.sum(axis=1), axis=0)


def run(out, returns=RETURNS, index=VALUES[::5], recompute=False, **config):
    fund = {
        "data": {"benchmark_weights": index},
        "window": {"size": SIZE, "step": STEP},
        "risk": "tracking_error",
        "algorithms": ["reference"],
        "constraints": OPEN | {"max_active_weight": 0.05},
        "metrics": "none",
        "population": 10,
        "backtest": {"target_risk": 0.01, "cost_bps": 10},
    }
    pr.run(fund | config, out, returns=returns, jobs=1, recompute=recompute)
    return stored(out, "fronts")


def weights_of(frame):
    return frame.filter(like="weight_").to_numpy()


def factor_model(window):
    covariance = window.cov()
    return (covariance + np.diag(np.diag(covariance))) / 2


@settings(max_examples=8, phases=[Phase.generate])
@given(st.integers(0, 10**6), st.sampled_from([12, 110]), st.sampled_from(["sample", "ledoit_wolf", factor_model]))
def test_picks_meet_the_target_and_agree_with_cvxpy(tmp_path_factory, seed, n_assets, covariance):
    """With 110 assets in 24 periods, the user's covariance is kept beside the table."""
    rng, returns = np.random.default_rng(seed), made_up_returns(SIZE + 7, n_assets, seed)
    names, values = list(returns), market_values(returns)
    limits = OPEN | {"max_active_weight": 1.5 / n_assets, "max_cash": rng.choice([0, 0.05])}
    limits["groups"] = {"even": {"assets": names[::2], "relative": True, "min_weight": -0.01, "max_weight": 0.02}}
    limits["exposures"] = {
        "x": {"loadings": dict(zip(names, rng.normal(size=n_assets), strict=True)), "relative": True, "max": 0}
    }
    entrants = [{"name": "reference", "covariance": covariance}]
    fronts = run(
        tmp_path_factory.mktemp("fund"), returns, values[::5], constraints=limits, algorithms=entrants, trading={}
    )
    picks, limits = fronts.query("picked"), pr.Constraints(**limits)
    for number in (1, 2):
        end = SIZE + number * STEP
        window, before = returns[end - SIZE : end], weights_of(picks)[number - 1]
        grown, index = (
            before * (1 + window[-STEP:]).prod().to_numpy(),
            (values.iloc[end - 1] / values.iloc[end - 1].sum()).to_numpy(),
        )
        matrix = {"sample": None, "ledoit_wolf": ledoit_wolf(window)[0], factor_model: factor_model(window)}[covariance]
        held = grown / (grown.sum() + 1 - before.sum())
        oracle = Oracle(window, limits, held=held, charges=1e-3 / (3 * STEP), covariance=matrix, index=index)
        risk, net = oracle.most_return(0.01 / 12**0.5)
        assert_within_mandate(weights_of(picks)[[number]], limits, names, index)
        assert picks["net_return"].iloc[number] == pytest.approx(net, abs=BASIS_POINT)
        assert picks["risk"].iloc[number] == pytest.approx(risk, rel=1e-4)


def test_reference_meets_a_target_against_returns_that_markowitz_calls_out_of_reach(tmp_path):
    returns = RETURNS.assign(index=RETURNS[["a4", "a5"]].mean(axis=1) + RETURNS["a0"].shift(fill_value=0) / 10)
    entrants = ["markowitz", "reference", {"name": "reference", "label": "own", "covariance": factor_model}]
    limits = OPEN | {"max_weight": 1}
    run(
        tmp_path,
        returns,
        data={"benchmark": "index"},
        algorithms=entrants,
        constraints=limits,
        backtest={"target_risk": 0.02},
    )
    table = pr.backtest(tmp_path).tables["performance"]
    assert table["forecast_risk"][1:3].tolist() == pytest.approx([0.02, 0.02], rel=1e-8)
    assert table["forecast_risk"][0] > 0.03
    assert "The front of markowitz is that of variance, and not of tracking error" in " ".join(table.attrs["notes"])
    options = {"benchmark": "index", "risk": "tracking_error", "target_risk": 0.02, "constraints": limits, "folds": 0}
    assert "try --algorithm reference" in " ".join(
        pr.frontier(returns, algorithm="markowitz", **options).attrs["notes"]
    )


def test_reference_is_markowitz_under_volatility_and_beats_it_in_a_tail(tmp_path):
    config = {"algorithms": ["markowitz", "reference"], "constraints": OPEN, "window": {"size": 38}, "backtest": {}}
    same = run(tmp_path / "volatility", risk="volatility", **config)
    np.testing.assert_array_equal(*(weights_of(front) for _, front in same.groupby("algorithm")))
    least = run(tmp_path / "cvar", risk="cvar", **config).groupby(["algorithm", "date"])["risk"].min()
    assert (least["reference"] < least["markowitz"]).all()


@pytest.mark.parametrize("weights", ["benchmark", VALUES[::5].copy(), INDEX[::5]])
def test_the_index_as_fixed_has_no_active_weight_and_trades_no_more(tmp_path, weights):
    run(tmp_path, algorithms=[{"name": "fixed", "weights": weights}], constraints={}, backtest={})
    tables = pr.backtest(tmp_path).tables
    assert tables["active"].filter(regex="planned|drifted|rolling").iloc[0].abs().max() < 1e-12
    assert tables["performance"].loc[0, ["forecast_risk", "tracking_error", "turnover"]].max() < 1e-7


def test_the_tables_have_active_weights_as_planned_and_after_drift(tmp_path):
    group = {"assets": ["a0", "a5"], "relative": True, "min_weight": -0.02, "max_weight": 0.02}
    limits = OPEN | {"max_active_weight": 0.05, "groups": {"ends": group}}
    run(tmp_path, constraints=limits, backtest={"target_risk": 0.03})
    held = pr.backtest(tmp_path)
    opening = weights_of(held.weights.query("algorithm == 'reference'"))
    grown = opening * (1 + RETURNS[SIZE:].to_numpy())
    planned = (opening - INDEX[SIZE - 1 : -1].to_numpy())[::STEP]
    drifted = grown / grown.sum(axis=1, keepdims=True) - INDEX[SIZE:].to_numpy()
    rolled = (held.returns.iloc[:, 0] - VALUES.sum(axis=1).pct_change()[SIZE:]).rolling(12).std() * 12**0.5
    expected = {
        "planned_active_share": np.abs(planned).sum(axis=1).mean() / 2,
        "drifted_active_share": np.abs(drifted).sum(axis=1).mean() / 2,
        "planned_largest": 0.05,
        "drifted_largest": np.abs(drifted).max(),
        "outside": (np.abs(drifted).max(axis=1) > 0.05).mean(),
        "rolling_tracking_error_max": rolled.max(),
    }
    assert held.tables["active"].loc[0, list(expected)].to_dict() == pytest.approx(expected)
    by_asset = held.tables["active_weights"].query("algorithm == 'reference'").sort_values("asset")
    np.testing.assert_allclose(
        by_asset[["planned_mean", "drifted_min"]].T, [planned.mean(axis=0), drifted.min(axis=0)], atol=1e-12
    )
    ends = held.tables["exposures"].iloc[0]
    assert ends["drifted_max"] == pytest.approx(drifted[:, [0, 5]].sum(axis=1).max())
    assert ends["limits"] == "-0.02 to 0.02 from the index"
    invoke("report", tmp_path)
    assert 'id="figure-rolling-tracking-error"' in (tmp_path / "report.html").read_text()


def test_later_weights_move_no_earlier_pick_and_a_correction_is_recomputed(tmp_path):
    entrants = ["reference", "risk_parity", {"name": "fixed", "weights": "benchmark"}]
    config = {
        "algorithms": [*entrants, {"name": "gde3", "modes": "timestamped", "generations": 3}],
        "seeds": 1,
        "trading": {},
    }
    later = VALUES[::5].copy()
    later.loc[RETURNS.index[30] :, "a0"] *= 3
    first, second = run(tmp_path / "first", **config), run(tmp_path / "second", index=later, **config)
    pd.testing.assert_frame_equal(*(own[own["date"] <= RETURNS.index[30]] for own in (first, second)), check_exact=True)
    assert not first.equals(second)
    with pytest.raises(FolderError, match=r"data.benchmark_weights differs: a0 on 2002-07-31"):
        run(tmp_path / "first", index=later, **config)
    recomputed = run(tmp_path / "first", index=later, recompute=True, **config)
    np.testing.assert_allclose(weights_of(recomputed), weights_of(second), atol=1e-9)
    invoke("verify", tmp_path / "first")


CONSTANT = {"a0": 0.5, "a1": 0.3, "a2": 0.1, "a3": 0.1}
HALVES = {"x": {"assets": ["a0", "a1"], "relative": True, "min_weight": 0.2}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"max_weight": 0.4}, "a0 is 0.5 of the index, less max_active_weight 0.05 = 0.45 > max_weight 0.4"),
        ({"min_weight": 0.2}, r"a2 is 0.1 of the index, .* but 0.1 \+ 0.05 < min_weight 0.2"),
        ({"max_assets": 3}, r"4 assets \(a0, a1, a2 and 1 more\) have more of the index than max_active_weight 0.05"),
        ({"max_assets": 2, "max_active_weight": 0.1, "max_weight": 0.5}, "they add up to 0.9 < 1"),
        (
            {"groups": HALVES},
            "max_active_weight 0.05; groups.x.min_weight 0.2. .* groups.x.min_weight must be at most 0.1",
        ),
        ({"exposures": {"x": {"loadings": {"a0": 1}, "relative": True, "max": 1}}}, "no loading for a1, a2, a3"),
    ],
)
def test_conflicts_are_refused_by_their_arithmetic(tmp_path, changes, message):
    with pytest.raises(pr.InputError, match=message):
        run(tmp_path, index=CONSTANT, constraints=OPEN | {"max_active_weight": 0.05} | changes)


def fixed(weights, **settings):
    return {"algorithms": [{"name": "fixed", "label": "60/40", "weights": weights, **settings}]}


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"data": {}, "risk": "volatility"}, "constraints.max_active_weight: it counts from an index's weights"),
        ({"index": VALUES[30:]}, "the window that ends on 2001-12-31 has no member of it.*data.start to 2000-08-31"),
        (fixed({"a0": 0.6, "a9": 0.4}), "'a9' is not among the assets"),
        (fixed({"a0": 0.6, "cash": 0.3}), "with cash, they add up to 0.9"),
        (fixed(INDEX[30:] / 2), "they begin after 2001-12-31"),
        (fixed({"a0": 1}, trading={}), "fixed plans no trades"),
        (fixed({"a0": 1}, constraints={"max_weight": 0.5}), "fixed weights ignore all limits"),
        (
            fixed({"a0": 1}) | {"markets": {"m": {"draw": {"count": 1, "assets": 3}}}},
            "a draw lacks some of the fixed weights",
        ),
    ],
)
def test_what_cannot_work_is_refused(tmp_path, config, message):
    with pytest.raises(pr.InputError, match=message):
        run(tmp_path, **config)


def test_fixed_weights_ignore_the_limits_and_serve_as_a_baseline(tmp_path):
    mix = {"a0": "95%", "a1": "30%", "a2": "-5%"}
    config = {"data": {"risk_free": 0.03, "borrow_fee": 0.01}, "risk": "volatility", "constraints": {}}
    entrants = [*fixed(mix)["algorithms"], "markowitz"]
    fronts = run(tmp_path, **config, algorithms=entrants, trading={"max_turnover": 0.01}, backtest={"cost_bps": 10})
    weights, rate, fee = np.array([0.95, 0.3, -0.05, 0, 0, 0]), 1.03 ** (1 / 12) - 1, 1.01 ** (1 / 12) - 1
    expected = RETURNS[:SIZE].mean() @ weights + naive.carry(weights, rate, fee)
    assert fronts["expected_return"][0] == pytest.approx(expected)
    held = pr.backtest(tmp_path, baseline="60/40")
    prices = np.vstack([np.ones(6), (1 + RETURNS).cumprod()])
    net = naive.ledger(dict.fromkeys(range(SIZE, 40, STEP), weights), prices, 1e-3, np.full(41, rate), fee)
    np.testing.assert_allclose(held.returns["60/40/standard/0"], net, atol=1e-12)
    assert set(held.tables["sharpe"]["baseline"]) == {"60/40/standard"}


def test_dated_weights_are_traded_back_to_unless_they_drift(tmp_path, caplog):
    glide = pd.DataFrame({"a0": [0.8, 0.4], "a1": [0.2, 0.6]}, RETURNS.index[[0, 30]])
    config = {"data": {}, "risk": "volatility", "constraints": {}, "backtest": {}}
    assert run(tmp_path / "back", **config, **fixed(glide))["weight_a0"].tolist() == [0.8] * 3 + [0.4] * 3
    drifting = run(tmp_path / "drift", **config, **fixed(VALUES[::7], drift=True))
    np.testing.assert_allclose(weights_of(drifting), INDEX[SIZE - 1 : -1 : STEP])
    with pytest.raises(FolderError, match=r"the weights of 60/40 differ: a0 on 2002-09-30 was 0.4, and is now 0.5"):
        run(tmp_path / "back", **config, **fixed(glide.replace(0.4, 0.5)))
    late = RETURNS.copy()
    late.iloc[:2, 1] = np.nan
    assert run(tmp_path / "late", late, **config, **fixed(glide))["weight_a1"][:2].tolist() == [0, 0.2]
    assert "in 1 of 6 windows, the weight of a1 stays in cash" in caplog.text


def test_frontier_keeps_active_limits_and_trades_to_fixed_weights():
    options = {"benchmark_weights": VALUES[::5], "risk": "tracking_error", "window": SIZE, "target_risk": 0.005}
    front = pr.frontier(RETURNS, algorithm="reference", max_active_weight=0.03, **options)
    active = weights_of(front) - INDEX.iloc[-1].to_numpy()
    assert np.abs(active).max() == pytest.approx(0.03)
    np.testing.assert_allclose(front["active_share"], np.abs(active).sum(axis=1) / 2, atol=1e-9)
    assert (RETURNS[-SIZE:] @ active[front["picked"]][0]).std() * 12**0.5 == pytest.approx(0.005)

    mix = {"name": "fixed", "weights": {"a0": 0.95, "a1": 0.05}}
    trades = pr.frontier(RETURNS, algorithm=mix, holdings={"a0": 0.5, "a2": 0.5}, cost_bps=10).attrs["trades"]
    assert {trade["asset"]: trade["trade"] for trade in trades} == pytest.approx({"a0": 0.45, "a1": 0.05, "a2": -0.5})
    with pytest.raises(pr.InputError, match="--max-turnover: fixed plans no trades"):
        pr.frontier(RETURNS, algorithm=mix, holdings={"a0": 1.0}, max_turnover=0.1)
