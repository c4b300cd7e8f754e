"""Backtests that trade from what they hold."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import portfolio_robust as pr
from scripts.studies.check_trading import check
from tests import naive
from tests.experiment.execution.processes import batches_in, finish, start, wait_for_batches
from tests.helpers import assert_same_results, invoke, made_up_returns, run_experiment, stored, write_experiment

SETTINGS = {
    "data": {"path": "returns.csv", "risk_free": "RF", "borrow_fee": "1%"},
    "constraints": {"max_short": 0.3, "max_cash": 0.5},
    "algorithms": ["gde3", "markowitz", {"name": "markowitz", "label": "blind", "trading": "none"}],
    "modes": "timestamped",
    "trading": {"max_turnover": 0.2},
    "backtest": {"target_volatility": 0.09, "cost_bps": 20},
    "metrics": "none",
}


def table():
    return made_up_returns(48).assign(RF=np.linspace(0.001, 0.003, 48).round(6))


@pytest.fixture(scope="module")
def traded(tmp_path_factory):
    out = run_experiment(tmp_path_factory.mktemp("traded"), table(), **SETTINGS)
    return out.parent / "config.yaml", out


def test_picks_give_up_almost_nothing_against_cvxpy(asset_classes):
    gaps = check(asset_classes.tail(130), 0.1, generations=30)
    assert gaps["markowitz"].max() < 0.1
    assert gaps["gde3"].mean() < 10


def test_a_sparse_search_that_trades_holds_its_target_although_its_front_is_coarse(tmp_path):
    settings = {"algorithms": ["gde3", "markowitz"], "modes": "standard", "operators": "sparse", "seeds": 1}
    settings |= {"trading": {}, "backtest": {"target_volatility": 0.09, "cost_bps": 20}, "metrics": "none"}
    fronts = stored(run_experiment(tmp_path, made_up_returns(36), **settings, generations=40), "fronts")
    picks = fronts[fronts["picked"]].pivot(index="date", columns="algorithm", values=["risk", "net_return"])
    assert picks["risk", "gde3"].tolist() == pytest.approx(picks["risk", "markowitz"].tolist(), rel=1e-3)
    assert picks["risk", "gde3"].median() == pytest.approx(0.09 / 12**0.5)
    assert picks["net_return", "gde3"].tolist() == pytest.approx(picks["net_return", "markowitz"].tolist(), abs=1e-4)


def test_a_descent_without_floors_drops_no_holding_that_min_assets_needs(tmp_path):
    settings = {"algorithms": ["gde3"], "operators": "sparse", "constraints": {"min_assets": 5, "min_weight": 0}}
    out = run_experiment(tmp_path, **settings, trading={}, backtest={"cost_bps": 5}, metrics="none")
    assert stored(out, "fronts").filter(like="weight_").to_numpy().all()


def test_equal_weights_are_forecast_to_have_their_windows_volatility(traded):
    variances = table().drop(columns="RF").mean(axis=1).rolling(24).var()[23:-1]
    row = pr.backtest(traded[1]).tables["performance"].set_index("algorithm").loc["equal-weight"]
    assert row["forecast_volatility"] == pytest.approx((12 * variances.mean()) ** 0.5)


@pytest.mark.processes
def test_two_workers_and_a_run_killed_twice_give_the_same_bits(traded, tmp_path):
    config, undisturbed = traded
    for _ in range(2):
        run = start(config, tmp_path, "--jobs", 2)
        wait_for_batches(run, tmp_path, batches_in(tmp_path) + 1)
        run.kill()
        run.communicate()
    finish(start(config, tmp_path, "--jobs", 2))
    assert_same_results(tmp_path, undisturbed)


def test_more_windows_and_seeds_give_the_same_bits(traded, tmp_path):
    config, whole = traded
    invoke("run", config, "--out", tmp_path, "--jobs", 1, "--set", "window.count=7", "--set", "seeds=1")
    assert f"({24 * 4 - 7 * 3} computed" in invoke("run", config, "--out", tmp_path, "--jobs", 1).stdout
    assert_same_results(tmp_path, whole)


@pytest.mark.parametrize("part", ["fronts", "metrics"])
def test_a_lost_window_is_computed_again_with_what_depends_on_it(traded, tmp_path, part):
    config, whole = traded
    shutil.copytree(whole, tmp_path, dirs_exist_ok=True)
    sorted((tmp_path / part).glob("*-0000000-*"))[1].unlink()
    result = invoke("run", config, "--out", tmp_path, "--jobs", 1)
    assert "that are gone" in result.stderr
    assert f"({18 * 3} computed" in result.stdout
    assert_same_results(tmp_path, whole)


def test_future_returns_and_rates_move_no_earlier_pick(traded, tmp_path):
    changed = table()
    changed.iloc[36:] *= 1.5
    before, after = stored(traded[1], "fronts"), stored(run_experiment(tmp_path, changed, **SETTINGS), "fronts")
    early = [own[own["date"] <= changed.index[36]].drop(columns="realized_return") for own in (before, after)]
    pd.testing.assert_frame_equal(*early, check_exact=True)
    assert not before.equals(after)


def test_the_rule_is_part_of_the_run_and_the_cost_is_not(traded):
    config, out = traded
    said = invoke("run", config, "--out", out, "--set", "backtest.target_volatility=5%", code=2).stderr
    assert "backtest.target_volatility, by which the trading entrants pick, was 0.09" in said
    other = pr.backtest(out, rule="min_risk")
    assert list(other.returns) == ["blind/standard/0", "equal-weight"]
    assert "trading entrants (gde3, markowitz)" in " ".join(other.tables["performance"].attrs["notes"])
    assert "all entrants trade" in invoke("backtest", out, "--only", "gde3", "--position", 1, code=2).stderr
    assert "data.risk_free" in invoke("backtest", out, "--risk-free", "1%", code=2).stderr
    usual, dear = (pr.backtest(out, cost_bps=cost) for cost in (None, 60))
    pd.testing.assert_frame_equal(usual.weights, dear.weights)
    np.testing.assert_allclose(dear.tables["performance"]["costs"], 3 * usual.tables["performance"]["costs"])


@pytest.mark.slow
def test_the_tables_and_the_page_show_trading_over_time(traded):
    held = pr.backtest(traded[1])
    weights = held.weights.query("algorithm == 'markowitz'").filter(like="weight_")
    years = held.tables["years"].query("algorithm == 'markowitz'")
    np.testing.assert_allclose(
        years["mean_cash"], (1 - weights.sum(axis=1)).groupby(weights.index.year).mean(), atol=1e-11
    )
    found = held.tables["performance"].set_index("algorithm").loc["markowitz"]
    excess = held.returns["markowitz/standard/0"] - table()["RF"][24:]
    expected = [weights.abs().sum(axis=1).mean(), 12**0.5 * excess.mean() / excess.std(), years["turnover"].mean()]
    assert found[["mean_gross", "sharpe", "turnover"]].tolist() == pytest.approx(expected)
    invoke("report", traded[1])
    page = (traded[1] / "report.html").read_text("utf-8")
    assert all(f'id="figure-{name}"' in page for name in ("turnover", "costs", "cash", "gross-exposure"))
    assert 'id="chooser"' not in page
    assert "metrics: none" in invoke("stats", traded[1], "--table", "stability", code=2).stderr
    assert "Forecasts against what followed" in invoke("stats", traded[1]).stdout


def test_frontier_is_one_step_of_the_same_code(traded):
    picks = stored(traded[1], "fronts").query("algorithm == 'markowitz' and picked == True")
    weights, data = picks.filter(like="weight_").to_numpy(), table()
    prices = (1 + data.iloc[:, :5]).cumprod().to_numpy()
    held = naive.planned_from(weights[-2], prices, data["RF"].to_numpy(), 1.01 ** (1 / 12) - 1, 45, 46)
    options = {"window": 24, "population": 12, "risk_free": "RF", "borrow_fee": 0.01} | SETTINGS["constraints"]
    options |= SETTINGS["backtest"] | SETTINGS["trading"] | {"holdings": dict(zip(data, held, strict=False))}
    front = pr.frontier(data[:-1], algorithm="markowitz", **options)
    np.testing.assert_allclose(front[front["picked"]].filter(like="weight_"), weights[-1:], atol=1e-9)
    assert "The trades cost" in " ".join(front.attrs["notes"])


@pytest.mark.parametrize(
    "entrant", [{"name": "nsga2"}, {"name": "gde3", "operators": "sparse"}, {"name": "michaud", "samples": 2}]
)
def test_with_dear_trades_not_trading_stays_a_candidate(tmp_path, entrant):
    free = {"min_assets": 1, "min_weight": 0, "max_weight": 1}
    settings = {"trading": {"horizon": 1}, "backtest": {"cost_bps": 1000, "position": 1}, "constraints": free}
    out = run_experiment(tmp_path, algorithms=[entrant], modes="timestamped", seeds=1, **settings)
    assert stored(out, "fronts").query("picked")["turnover"].tolist()[1:] == pytest.approx([0] * 5, abs=1e-12)


def test_an_asset_that_leaves_is_sold_and_the_other_limits_win_over_turnover(tmp_path):
    (tmp_path / "mine.py").write_text(
        "def stay(returns, problem, seed):\n"
        "    return {'a0': 0.3, 'a1': 0.3, 'a4': 0.4} if problem.holdings is None else problem.holdings"
    )
    returns = made_up_returns(27)
    returns.iloc[24] = [0, 0, 0, 0, np.nan]
    out = run_experiment(
        tmp_path, returns, algorithms=["mine.py:stay"], modes="standard", seeds=1, trading={"max_turnover": 0.1}
    )
    picks = stored(out, "fronts")
    assert picks["turnover"].tolist()[:2] == pytest.approx([1, 0.4], abs=1e-9)
    assert picks["weight_a4"].tolist() == [0.4, 0, 0]
    assert "in 1 of 2 rebalances the other limits took more" in " ".join(invoke("backtest", out).stdout.split())


def test_a_failed_job_stops_its_own_strategy_only(tmp_path):
    code = "def shaky(returns, problem, seed):\n    return [0.2] * 5 if returns.attrs['date'] < '2002-03' else 1 / 0"
    (tmp_path / "mine.py").write_text(code)
    config = write_experiment(
        tmp_path, algorithms=["mine.py:shaky", "markowitz"], modes="standard", seeds=1, trading=True
    )
    said = invoke("run", config, "--out", tmp_path / "out", "--jobs", 1, code=1).stderr
    assert "date 2002-03-31, algorithm shaky" in said
    assert "Its 3 later window(s) wait for it" in said
    assert stored(tmp_path / "out", "metrics")["algorithm"].value_counts().to_dict() == {"markowitz": 6, "shaky": 2}


@pytest.mark.parametrize("trading", ["none", True])
def test_a_strategy_that_loses_everything_ends_there(tmp_path, trading):
    """Half short in an asset that more than triples."""
    (tmp_path / "mine.py").write_text("def bet(returns, problem, seed): return {'a0': 0.75, 'a1': 0.75, 'a2': -0.5}")
    returns = made_up_returns()
    returns.iloc[26] = [0, 0, 2.5, 0, 0]
    settings = {"constraints": {"max_short": 0.5}, "modes": "standard", "seeds": 1, "trading": trading}
    out = run_experiment(tmp_path, returns, algorithms=["mine.py:bet"], **settings)
    held = pr.backtest(out)
    np.testing.assert_array_equal(held.returns.iloc[2:, 0], [-1, np.nan, np.nan, np.nan])
    assert held.tables["performance"].iloc[0][["annual_return", "max_drawdown", "ruined"]].tolist() == [-1, 1, 1]
    said = json.loads(invoke("backtest", out, "--format", "json").stdout)
    assert "Ruined, having lost everything: bet standard." in said["findings"]
    assert said["tables"]["sharpe_equal_weight"]["rows"][0]["p_value_note"] == "ruined"


def test_sweeps_and_entries_take_what_they_leave_out_from_the_top_level(tmp_path):
    entries = [{"name": "markowitz", "sweep": {"trading.cost_bps": [5, 50]}}]
    config = write_experiment(
        tmp_path, algorithms=entries, trading={"max_turnover": "10%"}, window={"size": 24, "step": 2}
    )
    assert "6 jobs" in invoke("run", config, "--dry-run", "--jobs", 1, "--out", tmp_path / "out").stdout
    invoke("run", config, "--out", tmp_path / "out", "--jobs", 1)
    kept = json.loads((tmp_path / "out" / "manifest.json").read_text("utf-8"))["config"]["algorithms"]
    assert [entry["label"] for entry in kept] == ["markowitz cost_bps=5", "markowitz cost_bps=50"]
    assert {key: value for key, value in kept[1]["trading"].items() if value} == {
        "cost_bps": 50,
        "horizon": 6,
        "max_turnover": 0.1,
    }


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"backtest": {"cost_bps": {"a0": 5}}}, "no cost for a1, a2, a3, a4. Add them, or a `default`"),
        ({"trading": {"cost_bps": {"default": 5, "A1": 9}}}, "'A1' is not among the assets. Did you mean 'a1'?"),
        (
            {"data": {"path": "returns.csv", "risk_free": "2%"}, "backtest": {"risk_free": "1%"}},
            "gives the rate already",
        ),
    ],
)
def test_what_cannot_work_is_refused(tmp_path, settings, message):
    assert message in invoke("run", write_experiment(tmp_path, **settings), "--out", tmp_path / "out", code=2).stderr
