"""Which entrant to take: `chosen`, the confidence set, the deflated Sharpe ratio and the sweep."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import MCS
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import portfolio_robust as pr
from portfolio_robust.errors import InputError
from scripts import signals
from tests import naive
from tests.helpers import invoke, made_up_returns, run_experiment

SIZE = 3


def one_asset_each(table, data=None, step=1, **config):
    """Run an entrant for each asset, which holds that alone and has its name."""
    entrants = [{"name": "fixed", "label": name, "weights": {name: 1}} for name in table]
    config = {"window": {"size": SIZE, "step": step}, "algorithms": entrants, "metrics": "none"} | config
    return pr.run(config | {"data": data or {"kind": "returns"}}, returns=table, jobs=1)


def leaders(result):
    """Give, by period, the asset that `chosen` held."""
    weights = result.weights.query("algorithm == 'chosen'").filter(like="weight_")
    return weights.idxmax(axis=1).str.removeprefix("weight_")


@pytest.fixture(scope="module")
def rivals():
    returns = made_up_returns(75, 5, seed=3)
    return returns, one_asset_each(returns)


@pytest.mark.parametrize(("every", "months"), [("year", [1]), ("quarter", [1, 4, 7, 10]), ("month", range(1, 13))])
@pytest.mark.parametrize("lag", [0, 2])
def test_chosen_follows_the_best_so_far_and_pays_for_each_switch(rivals, every, months, lag):
    returns, out = rivals
    options = {"cost_bps": 40, "lag": lag, "risk_free": 0.03, "baseline": "a2"}
    excess = pr.backtest(out, **options).returns.iloc[:, :5] - (1.03 ** (1 / 12) - 1)
    leader, picks = 2, {}
    for period, date in enumerate(excess.index):
        if period >= 12 and date.month in months:
            leader = np.argmax(excess[:period].mean() / excess[:period].std())
        picks[SIZE + period] = np.eye(5)[leader]
    prices = np.vstack([np.ones(5), (1 + returns).cumprod()])
    expected = naive.ledger(picks, prices, 0.004, np.zeros(len(prices)), 0, lag)
    assert len({pick.argmax() for pick in picks.values()}) > 1

    result = pr.backtest(out, choose=every, **options)
    np.testing.assert_allclose(result.returns["chosen/standard/0"], expected, rtol=0, atol=1e-12)
    spells = result.tables["choices"]
    assert (1 + spells["return"]).prod() == pytest.approx(np.prod(1 + expected))
    followed = [spells.loc[spells["from"] <= str(date.date()), "algorithm"].iloc[-1] for date in excess.index]
    assert followed == [f"a{pick.argmax()}" for pick in picks.values()]
    ratios = result.tables["performance"].set_index("algorithm")["sharpe"]
    gaps = result.tables["chosen"].set_index("against")["difference"]
    rival_ratios = [ratios[:5].max(), ratios["a2"], ratios["equal-weight"], 0]
    assert gaps.tolist() == pytest.approx([ratios["chosen"] - ratio for ratio in rival_ratios])


def test_a_span_shows_the_same_choices_and_the_others_are_as_without_it(rivals):
    _, out = rivals
    whole, span = (pr.backtest(out, choose="quarter", cost_bps=40, start=start) for start in (None, "2003-02"))
    pd.testing.assert_frame_equal(span.returns, whole.returns["2003-02":], rtol=0, atol=1e-14)
    assert span.tables["choices"].at[0, "from"] == "2003-02-28"
    without = pr.backtest(out, cost_bps=40).returns
    pd.testing.assert_frame_equal(whole.returns[without.columns], without, rtol=0, atol=1e-14)


def test_it_may_begin_with_equal_weights_and_never_goes_back_to_them(rivals):
    followed = pr.backtest(rivals[1], choose="month", baseline="equal-weight").tables["choices"]["algorithm"]
    assert (followed == "equal-weight").tolist() == [True] + [False] * (len(followed) - 1)


@pytest.mark.slow
@settings(max_examples=3)
@given(seed=st.integers(0, 10**6), cut=st.integers(20, 36))
def test_later_returns_move_no_earlier_choice(seed, cut):
    def choices(table):
        return leaders(pr.backtest(one_asset_each(table), choose="month", cost_bps=20))[: returns.index[cut]]

    returns = made_up_returns(40, 3, seed) + 0.02
    first = choices(returns)
    changed = pd.concat([returns[:cut], made_up_returns(40, 3, seed + 1)[cut:]])
    changed.loc[returns.index[cut], first.iloc[-1]] = -0.9  # one glance at this would unseat the leader
    pd.testing.assert_series_equal(choices(changed), first)


def test_a_choice_does_not_know_whether_a_silent_asset_will_resume():
    """The steady asset is silent in November and December. The ledger books its end at once, if it never resumes."""
    dates = pd.date_range("2000-01-31", periods=30, freq="ME", name="date")
    growth = {"wild": [1.06, 0.96] * 15, "steady": [1.02, 1.01] * 15}
    for last_silent in ("2002-02", "2003"):
        prices = 100 * pd.DataFrame(growth, dates).cumprod()
        prices.loc["2001-11":last_silent, "steady"] = np.nan
        out = one_asset_each(prices, {"kind": "prices", "delisting_return": -0.9}, step="quarter")
        spells = pr.backtest(out, choose="year").tables["choices"]
        assert spells[["from", "algorithm"]].iloc[1].tolist() == ["2002-01-31", "steady"]


def test_each_seed_of_chosen_follows_a_seed_of_the_leader(tmp_path):
    entrants = [{"name": "markowitz", "backtest": {"position": 1}}, "nsga2"]
    out = run_experiment(tmp_path, made_up_returns(60), algorithms=entrants, seeds=[3, 8], metrics="none")
    result = pr.backtest(out, choose="quarter")
    for spell in result.tables["choices"].to_dict("records"):
        earned = result.returns[spell["from"] : spell["to"]]
        theirs = earned.filter(like=f"{spell['algorithm']}/{spell['mode']}").to_numpy()
        np.testing.assert_allclose(earned.filter(like="chosen"), np.broadcast_to(theirs, (len(earned), 2)), atol=1e-14)
        before = result.returns[: spell["from"]][:-1].filter(regex="markowitz|nsga2")
        if len(before):
            ratios = (before.mean() / before.std() * 12**0.5).groupby(lambda name: name.rpartition("/")[0]).mean()
            assert spell["record"] == pytest.approx(ratios.max())


def test_the_published_example_of_the_deflated_ratio():
    """Returns of two values have the kurtosis 1 + skewness², so −3 gives 10. Ratios 1 apart have a variance of 0.5."""
    losses = np.random.default_rng(0).permutation(np.arange(1250) < 105)
    scores = stats.zscore(-1.0 * losses, ddof=1)
    assert [stats.skew(scores), stats.kurtosis(scores, fisher=False)] == pytest.approx([-3, 10], abs=0.005)
    table = pd.DataFrame({"best": scores + 2.5 / 250**0.5, "other": scores[::-1] + 1.5 / 250**0.5}) / 100
    table = pd.concat([table[:SIZE], table]).set_axis(pd.bdate_range("2010", periods=1250 + SIZE))
    out = one_asset_each(table, {"kind": "returns", "periods_per_year": 250}, step=250)
    best = pr.backtest(out, trials=100).tables["selection"].iloc[0]
    assert best[["sharpe", "deflated_sharpe"]].tolist() == pytest.approx([2.5, 0.9004], abs=1e-4)
    assert pr.backtest(out, trials=46).tables["selection"].at[0, "deflated_sharpe"] == pytest.approx(0.9505, abs=1e-4)


@pytest.fixture(scope="module")
def graded():
    """Six entrants, of which two are the same, one is far worse, and one has no risk."""
    returns = made_up_returns(123, 4, seed=1)
    returns = returns.assign(a3=returns["a3"] - 0.04, twin=returns["a1"], idle=0.0)
    return returns[SIZE:], one_asset_each(returns, {"kind": "returns", "assets": list(returns)})


def influence(returns):
    ratio, scores = returns.mean() / returns.std(), (returns - returns.mean()) / returns.std(ddof=0)
    return ratio + scores - ratio * (scores**2 - 1) / 2


def test_the_confidence_set_is_archs_with_twins_merged(graded):
    returns, out = graded
    theirs = MCS(-influence(returns.iloc[:, :4]), 0.05, 4000, 5, seed=1)
    theirs.compute()
    table = pr.backtest(out).tables["selection"].set_index("algorithm")
    assert table["p_confidence_set"][theirs.pvalues.index].tolist() == pytest.approx(theirs.pvalues["Pvalue"], abs=0.05)
    assert table.at["twin", "p_confidence_set"] == table.at["a1", "p_confidence_set"]
    assert table["in_confidence_set"][["a3", "idle", table.index[0]]].tolist() == [False, False, True]
    assert table.at["idle", "deflated_sharpe_note"] == "no variance"
    assert table["sharpe"].dropna().is_monotonic_decreasing


def test_the_deflated_gain_is_the_same_test_of_the_lead_over_equal_weights(graded):
    result = pr.backtest(graded[1], only=["a*"], trials=20)
    each = influence(result.returns).set_axis(["a0", "a1", "a2", "a3", "equal"], axis=1)
    leads = each.sub(each.pop("equal"), axis=0)
    spread = (1 - np.euler_gamma) * stats.norm.ppf(1 - 1 / 20) + np.euler_gamma * stats.norm.ppf(1 - 1 / 20 / np.e)
    expected = (leads.mean() - spread * each.mean().std()) / leads.std(ddof=0) * (len(leads) - 1) ** 0.5
    found = result.tables["selection"].set_index("algorithm")["deflated_gain"][leads.columns]
    np.testing.assert_allclose(stats.norm.ppf(found), expected, rtol=1e-6)


def test_leaving_entrants_out_does_not_lower_the_trials(graded):
    for only in (["a0", "a1"], ["a0"]):
        table = pr.backtest(graded[1], only=only).tables["selection"]
        assert set(table["trials"]) == {6}
        assert table["best_by_luck"].min() > 0


def test_the_findings_lead_with_the_selection_among_more_than_a_few(graded):
    def findings(*options):
        return json.loads(invoke("backtest", graded[1].attrs["folder"], "--format", "json", *options).stdout)[
            "findings"
        ]

    many = findings("--choose", "year")
    assert ["confidence set" in many[0], "deflated" in many[1], "(chosen)" in many[2]] == [True] * 3
    assert len(many) <= 6
    assert findings("--only", "a*")[0].startswith("Holding the picks")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"choose": "yearly"}, "Did you mean 'year'"),
        ({"choose": "year", "only": ["a0"]}, "two entrants or more"),
        ({"trials": 0}, "--trials: must be a whole number"),
        ({"trials": 2.5}, "--trials: must be a whole number"),
    ],
)
def test_bad_options_are_refused(rivals, options, words):
    with pytest.raises(InputError, match=words):
        pr.backtest(rivals[1], **options)


def test_an_entrant_of_the_users_that_is_called_chosen_stays_theirs():
    out = one_asset_each(made_up_returns(30, 3).rename(columns={"a0": "chosen"}))
    assert "chosen" in set(pr.backtest(out).tables["selection"]["algorithm"])
    with pytest.raises(InputError, match="Leave that out with --only"):
        pr.backtest(out, choose="year")
    assert "chosen" in pr.backtest(out, choose="year", only=["a*"]).tables


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    sweep = {"backtest.target_volatility": [0.08, 0.12, 0.16], "constraints.max_weight": [0.4, 0.8]}
    markets = {"whole": {"data": {"end": "2004-06"}}, "some": {"draw": {"count": 2, "assets": 4}}}
    settings = {"algorithms": [{"name": "markowitz", "label": "<m>", "sweep": sweep}], "metrics": "none"}
    folder = tmp_path_factory.mktemp("swept")
    return run_experiment(folder, made_up_returns(66), **settings, markets=markets, backtest={"cost_bps": 20})


WEIGHTS = {"whole": 1 / 2, "some-1": 1 / 4, "some-2": 1 / 4}


def test_the_sweep_has_the_backtests_figures_by_setting_also_under_stats(swept):
    result = pr.backtest(swept, market="whole")
    table = result.tables["sweep"]
    assert table["backtest.target_volatility"].tolist() == [0.08, 0.08, 0.12, 0.12, 0.16, 0.16]
    assert table["constraints.max_weight"].tolist() == [0.4, 0.8] * 3
    earned = result.returns.iloc[:, :6]
    np.testing.assert_allclose(table["sharpe"], earned.mean() / earned.std() * 12**0.5)
    pd.testing.assert_frame_equal(pr.stats(swept, market="whole")["sweep"], table)
    assert "Performance by setting" in invoke("stats", swept, "--table", "sweep").stdout


def test_a_study_pools_what_it_can(swept):
    options = {"choose": "year", "factors": made_up_returns(66, 2, seed=7).add_prefix("f")}
    pooled = pr.backtest(swept, **options).tables
    each = {name: pr.backtest(swept, market=name, **options).tables for name in WEIGHTS}
    figures = [("sweep", "sharpe"), ("selection", "sharpe"), ("factors", "alpha"), ("factors", "loading_fa1")]
    for key, column in [*figures, ("chosen", "difference"), ("performance", "sharpe")]:
        by = "against" if key == "chosen" else "algorithm"
        expected = sum(weight * each[name][key].set_index(by)[column] for name, weight in WEIGHTS.items())
        assert pooled[key].set_index(by)[column].to_dict() == pytest.approx(expected.to_dict()), key
    in_2003 = {name: tables["years"].query("year == '2003'")["return"].to_numpy() for name, tables in each.items()}
    expected = sum(weight * in_2003[name] for name, weight in WEIGHTS.items())
    np.testing.assert_allclose(pooled["years"].query("year == '2003'")["return"], expected)
    assert pooled["selection"].at[0, "in_confidence_set"]
    assert pooled["selection"]["deflated_sharpe"].between(0, 1).all()
    best = {tables["chosen"].at[0, "rival"] for tables in each.values()}
    assert pooled["chosen"].at[0, "rival"] == (best.pop() if len(best) == 1 else "varies")
    assert not pooled.keys() & {"drawdowns", "attribution", "choices"}


@pytest.mark.parametrize(
    "options", [["--table", "drawdowns"], ["--table", "attribution"], ["--table", "choices"], ["--by", "x"]]
)
def test_a_study_refuses_the_rest_by_name(swept, options):
    said = invoke("backtest", swept, "--choose", "year", *options, code=2).stderr
    assert "--market" in said
    assert options[options[0] == "--table"] in said


@pytest.mark.slow
@pytest.mark.parametrize("market", [[], ["--market", "whole"]])
def test_the_page_has_the_answers_and_keeps_labels_as_text(swept, tmp_path, market):
    made_up_returns(66, 2, seed=7).add_prefix("<f>").to_csv(tmp_path / "factors.csv")
    options = ["--choose", "year", "--factors", tmp_path / "factors.csv", "--out", tmp_path / "page.html"]
    invoke("report", swept, *market, *options)
    page = (tmp_path / "page.html").read_text("utf-8")
    names = re.findall(r'id="((?:figure|table)-[\w-]+)"', page)
    assert len(names) == len(set(names))
    shown = {re.sub("^(figure|table)-(backtest-)?(best-)?", "", name) for name in names}
    assert {"selection", "performance-by-setting", "chosen", "years", "factors"} <= shown
    assert ({"attribution", "drawdowns", "choices"} <= shown) == bool(market)
    assert "<m>" not in page
    assert "<f>" not in page


@pytest.mark.slow
def test_noise_is_seldom_taken_for_skill_and_a_real_signal_is_found():
    noise, real = (signals.mean_outcome(signals.World(sharpe), 60, with_set=False) for sharpe in (0, 1.5))
    assert noise.best_looks_skilled > 0.4
    assert max(noise.chosen_is_skilled, noise.is_deflated_skill) <= 0.07
    long_only = signals.mean_outcome(signals.World(is_long_only=True), 60, with_set=False)
    assert max(long_only.chosen_is_skilled, long_only.is_deflated_gain) <= 0.07
    assert min(real.chosen_is_skilled, real.is_deflated_skill, real.real_is_best) > 0.8


@pytest.mark.slow
def test_a_run_of_forty_signals_gives_what_the_simulation_does():
    world = signals.World(1.0)
    returns, scores = signals.returns_and_scores(world, seed=0)
    history = returns[:SIZE].shift(-SIZE, freq="ME")
    known_on = returns.index.shift(-1, freq="ME")
    entrants = [
        {"name": "fixed", "label": str(number), "weights": pd.DataFrame(weights, known_on, returns.columns)}
        for number, weights in enumerate(signals.weights_of(scores, False).transpose(1, 0, 2))
    ]
    config = {"window": {"size": SIZE}, "algorithms": entrants, "metrics": "none"}
    tables = pr.backtest(pr.run(config, returns=pd.concat([history, returns]), jobs=1), choose="year").tables
    expected, selection = signals.outcome(world, seed=0), tables["selection"]
    assert [selection.at[0, "sharpe"], tables["chosen"].at[0, "sharpe"]] == pytest.approx(expected[:2])
    assert (selection.at[0, "algorithm"] == str(signals.REAL)) == expected.real_is_best
    assert selection["in_confidence_set"].sum() == expected.set_size


def test_chosen_is_ruined_with_its_leader_and_a_ruined_entrant_leads_no_more():
    returns = pd.DataFrame({"a": [0.05, 0.04] * 20, "b": [0.02, -0.01] * 20}, made_up_returns(40).index)
    returns.iloc[28, 0] = -0.6
    entrants = [{"name": "fixed", "label": name, "weights": {name: 2}} for name in "ba"]
    config = {"window": {"size": SIZE}, "algorithms": entrants, "metrics": "none", "data": {"kind": "returns"}}
    out = pr.run(config, returns=returns, jobs=1)
    said = json.loads(invoke("backtest", out.attrs["folder"], "--choose", "year", "--format", "json").stdout)
    assert [row["algorithm"] for row in said["tables"]["choices"]["rows"]] == ["b", "a", "b"]
    assert "Following the best so far (chosen) lost everything." in said["findings"]
