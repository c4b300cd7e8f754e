import numpy as np
import pandas as pd
import pytest
import quantstats
from skfolio import Portfolio

import portfolio_robust
from portfolio_robust.analysis.backtest import performance
from portfolio_robust.model.constraints import Constraints
from portfolio_robust.model.costs import TradeCost
from portfolio_robust.model.front import Forecasts
from portfolio_robust.trading.ledger import hold
from portfolio_robust.trading.market import MarketData
from portfolio_robust.trading.rules import pick, pick_with_charges
from portfolio_robust.trading.settings import BacktestSettings
from portfolio_robust.trading.tariff import Conditions
from tests.helpers import assert_feasible, invoke, made_up_returns, run_experiment, stored

RULES = [{"rule": "min-risk"}, {"rule": "max-sharpe"}, {"target_volatility": "10%"}, {"position": 0.7}]
RULES += [{"target_volatility": "10%", "trade_penalty_bps": 20}]


def forecasts(risk, expected):
    return Forecasts(np.array(risk), np.array(expected), np.array(risk))


def test_three_periods_with_drift_costs_and_a_step_of_two_by_hand(tmp_path):
    """The only feasible portfolio is half and half. Costs are 1% of what is traded.

    1. Buy it from cash for 1% of wealth: 0.99 × (0.55 + 0.45). The weights drift to 0.55 and 0.45.
    2. No trade: 0.55 × 1.2 + 0.45 = 1.11. The weights drift to 0.66 / 1.11 and 0.45 / 1.11.
    3. Sell 0.105 / 1.11 of one and buy as much of the other. Then earn 0.5 × -0.05 + 0.5 × 0.15.
    """
    rows = [[0.01, 0.02], [-0.02, 0.01], [0.03, -0.01], [0.1, -0.1], [0.2, 0], [-0.05, 0.15]]
    returns = pd.DataFrame(rows, made_up_returns(6).index, ["a", "b"])
    halves = {"min_weight": 0.5, "max_weight": 0.5}
    out = run_experiment(tmp_path, returns, window={"size": 3, "step": 2}, constraints=halves, seeds=1)
    result = portfolio_robust.backtest(out, cost_bps=100)
    expected = np.array([-0.01, 0.11, (1 - 0.01 * 0.21 / 1.11) * 1.05 - 1])
    assert list(result.returns) == ["nsga2/standard/0", "nsga2/timestamped/0", "equal-weight"]
    assert result.returns.index.strftime("%Y-%m-%d").tolist() == ["2000-04-30", "2000-05-31", "2000-06-30"]
    np.testing.assert_allclose(result.returns, np.tile(expected[:, None], 3), rtol=0, atol=1e-12)
    np.testing.assert_allclose(result.weights["weight_a"][::3], [0.5, 0.55, 0.5], rtol=0, atol=1e-12)
    found = result.tables["performance"].iloc[0]
    assert found["turnover"] == pytest.approx(0.105 / 1.11 * 4, abs=1e-12)
    assert found["max_drawdown"] == pytest.approx(0.01, abs=1e-12)
    assert found["annual_return"] == pytest.approx(np.prod(1 + expected) ** 4 - 1, abs=1e-12)


def test_a_new_target_is_traded_from_the_drifted_weights():
    path = hold(
        np.array([[[0.5, 0.5]], [[0.2, 0.8]]]),
        MarketData(np.array([[0.5, 0], [0, 0.1]]), np.zeros(2)),
        1,
        [Conditions(TradeCost.proportional([0.01] * 2))] * 2,
    )
    np.testing.assert_allclose(path.turnover.ravel(), [1, 0.4])
    np.testing.assert_allclose(path.returns.ravel(), [0.99 * 1.25 - 1, 0.992 * 1.08 - 1])


@pytest.fixture(scope="module")
def long_out(tmp_path_factory):
    return run_experiment(tmp_path_factory.mktemp("backtest"), made_up_returns(74), algorithms=["nsga2", "markowitz"])


def test_equal_weights_match_skfolio_and_quantstats(long_out, tmp_path):
    invoke("backtest", long_out, "--returns", tmp_path / "returns.csv", "--weights", tmp_path / "weights.parquet")
    series = pd.read_csv(tmp_path / "returns.csv", index_col="date", parse_dates=True)["equal-weight"]
    theirs = Portfolio(made_up_returns(74)[24:], weights=np.full(5, 0.2), compounded=True)
    np.testing.assert_allclose(series, theirs.returns, atol=1e-15)
    ours = portfolio_robust.backtest(long_out, risk_free="3%").tables["performance"].iloc[-1]
    expected = {
        "annual_return": quantstats.stats.cagr(series, periods=12),
        "annual_volatility": quantstats.stats.volatility(series, periods=12),
        "sharpe": quantstats.stats.sharpe(series, rf=0.03, periods=12),
        "sortino": quantstats.stats.sortino(series, rf=0.03, periods=12),
        "max_drawdown": -quantstats.stats.max_drawdown(series),
        "cvar": theirs.cvar,
    }
    assert ours[list(expected)].to_dict() == pytest.approx(expected, rel=1e-10)
    np.testing.assert_allclose(pd.read_parquet(tmp_path / "weights.parquet").filter(like="weight_").sum(axis=1), 1)


def test_seeds_are_averaged_and_compared_with_markowitz(long_out):
    result = portfolio_robust.backtest(long_out)
    ratios = result.returns.mean() / result.returns.std() * 12**0.5
    own = ratios.filter(like="nsga2/timestamped")
    compared = result.tables["sharpe"].iloc[1]
    assert (compared["mode"], compared["baseline"]) == ("timestamped", "markowitz/standard")
    assert compared["difference"] == pytest.approx(own.mean() - ratios["markowitz/standard/0"])
    assert result.tables["spread"].iloc[1]["sharpe"] == pytest.approx(own.std())
    assert "among the inputs" in invoke("backtest", long_out, "--returns", long_out / "returns.parquet", code=2).stderr
    assert "--target-volatility" in invoke("backtest", long_out, "--target-volatility", 10, code=2).stderr


def test_the_sharpe_ratios_error_is_jobson_and_korkies_for_normal_returns():
    returns = np.random.default_rng(0).normal(0.5, 1, (200_000, 1))
    assert performance.sharpe_influence(returns, 1).var() == pytest.approx(1 + 0.5**2 / 2, rel=0.02)


@pytest.mark.parametrize(
    ("rule", "row"),
    [
        ({"rule": "min-risk"}, 0),
        ({}, 1),
        ({"risk_free": 0.025}, 2),
        ({"risk_free": 0.5}, 0),
        ({"target_volatility": 0.19}, 1),
        ({"target_volatility": 0.2}, 2),
        ({"target_volatility": 0.01}, 0),
        ({"position": 0.5}, 2),
        ({"position": 1}, 3),
    ],
)
def test_rules_by_hand(rule, row):
    assert pick(forecasts([0.05, 0.1, 0.2, 0.4], [0.01, 0.04, 0.07, 0.08]), BacktestSettings.parse(rule), 1) == row


@pytest.mark.parametrize(
    ("last", "charges", "row"),
    [
        (([0.2], [0.06]), [0, 0, 0.001, 0, 0], 1),  # 0.19 gives up 0.0005, and saves 0.001
        (([0.2], [0.06]), [0, 0, 0.0001, 0, 0], 2),
        (([0.2], [0.06]), [0, 0.02, 0.02, 0.02, 0], 4),  # the last pick gives up 0.01, and saves 0.02
        (([0.23], [0.09]), [0, 0.02, 0.02, 0.02, 0], 2),  # but not once its risk has strayed
        (([], []), [0, 0.02, 0.02, 0.0195], 2),  # more return from more risk than the target is no gain
    ],
)
def test_the_trade_penalty_by_hand(last, charges, row):
    front = forecasts([0.1, 0.19, 0.2, 0.21], [0.04, 0.0695, 0.07, 0.071])
    settings = BacktestSettings(target_volatility=0.2)
    assert pick_with_charges(front, forecasts(*last), np.array(charges), settings, 1) == row


def test_the_penalty_lowers_turnover_and_the_miss_is_that_of_rolling_volatility(long_out):
    plain, slight, charged = (
        portfolio_robust.backtest(long_out, target_volatility=0.1, trade_penalty_bps=bps) for bps in (None, 0, 50)
    )
    pd.testing.assert_frame_equal(plain.weights, slight.weights)
    before, after = (found.tables["performance"].set_index(["algorithm", "mode"]) for found in (plain, charged))
    assert (after["turnover"] < 0.6 * before["turnover"])["nsga2"].all()
    assert_feasible(charged.weights.query("mode != ''").filter(like="weight_").to_numpy(), Constraints())
    earned = plain.returns["markowitz/standard/0"].to_numpy()
    gaps = [abs(earned[end - 12 : end].std(ddof=1) * 12**0.5 - 0.1) for end in range(12, len(earned) + 1)]
    assert before.at[("markowitz", "standard"), "target_miss"] == pytest.approx(np.mean(gaps))


@pytest.mark.slow
def test_future_returns_move_no_earlier_choice(tmp_path):
    shrunk = {"name": "markowitz", "label": "shrunk", "mean": "james_stein", "covariance": "ledoit_wolf"}
    shrunk |= {"volatility": "filtered", "folds": 3}
    settings = {
        "algorithms": ["nsga2", "markowitz", shrunk, {"name": "michaud", "samples": 5}],
        "window": {"size": 24, "step": 2},
    }
    changed = made_up_returns(34)
    changed.iloc[28:] = made_up_returns(34, seed=9).iloc[28:]
    changed.iloc[28:, 1] = np.nan
    folders = [
        run_experiment(tmp_path / name, data, **settings) for name, data in (("a", made_up_returns(34)), ("b", changed))
    ]
    for rule in RULES:
        first, second = (portfolio_robust.backtest(folder, **rule, cost_bps=10).weights for folder in folders)
        pd.testing.assert_frame_equal(first[:"2002-05"], second[:"2002-05"], check_exact=True)
        assert not first["2002-07":].equals(second["2002-07":])


def test_baselines_and_shrinkage_are_measured_by_the_common_yardstick(tmp_path):
    shrunk = {"name": "markowitz", "label": "shrunk", "mean": "james_stein"}
    out = run_experiment(tmp_path, algorithms=["markowitz", shrunk, {"name": "michaud", "samples": 30}], population=100)
    metrics, fronts = stored(out, "metrics").set_index("algorithm"), stored(out, "fronts")
    assert metrics.groupby("algorithm").size().to_dict() == {"markowitz": 6, "michaud": 12, "shrunk": 6}
    assert set(metrics["mode"]) == {"standard"}
    assert metrics.loc["markowitz", "hypervolume"].min() > 0.99 > metrics.loc["michaud", "hypervolume"].mean()
    assert_feasible(fronts.filter(like="weight_").to_numpy(), Constraints())
    # Shrinking all means toward one value leaves the frontier's portfolios as they are, but not their forecasts.
    np.testing.assert_allclose(metrics.loc["shrunk", "stability"], metrics.loc["markowitz", "stability"], rtol=1e-6)
    spans = fronts.groupby(["algorithm", "date"])["expected_return"].agg(np.ptp)
    assert (spans["shrunk"] < spans["markowitz"]).all()
