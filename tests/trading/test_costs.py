"""Impact, fees and dated spreads in the ledger and in the plan, and the table of capacity."""

import math
import shutil
import tempfile
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import portfolio_robust as pr
from portfolio_robust.errors import FolderError, InfeasibleError
from portfolio_robust.model.costs import TradeCost
from portfolio_robust.model.limits.region import make_region
from portfolio_robust.model.limits.turnover import Reach, Turnover
from tests import naive
from tests.helpers import invoke, made_up_returns, stored, write_experiment
from tests.trading.stocks import SIZE, random_stocks

CONVEX = {"min_assets": 1, "max_assets": 9, "min_weight": 0}
RETURNS = made_up_returns(40, 5)
VOLUMES = 0 * RETURNS + np.random.default_rng(0).uniform(1e7, 1e8, RETURNS.shape)
SPREADS = 0 * RETURNS + np.random.default_rng(1).uniform(2, 30, RETURNS.shape)
FUND = {
    "window": {"size": 24, "step": 2},
    "algorithms": ["markowitz"],
    "constraints": CONVEX,
    "metrics": "none",
    "population": 20,
    "backtest": {"target_volatility": 0.12, "capital": 1e7, "impact": 1},
}


def run(out, volumes=VOLUMES, backtest=(), recompute=False, **config):
    config = FUND | {"data": {"volumes": volumes}, "backtest": FUND["backtest"] | dict(backtest)} | config
    return pr.run(config, out, returns=RETURNS, jobs=1, recompute=recompute)


def picks_in(out):
    return stored(out, "fronts").query("picked").filter(like="weight_").to_numpy()


def test_one_percent_of_a_days_volume_costs_20_basis_points_of_the_trade():
    """The square-root law at a volatility of 2%. A fund of 100 million buys 1 million of a volume of 100 million."""
    cost = TradeCost(np.array([5e-4, 5e-4]), np.array([0.02, 0.02]), 5 / 1e8)
    trades = np.array([[0.01, 0.0]])
    np.testing.assert_allclose(1e8 * cost.parts(trades), [[500, 2000, 5]])
    np.testing.assert_allclose(1e8 * cost.of_moves(np.array([0.3, 0.7]), np.array([[0.31, 0.7]])), [2505])
    np.testing.assert_allclose(4e8 * cost.for_multiple(4).parts(trades), [[2000, 16_000, 5]])


@pytest.mark.slow
@settings(max_examples=4, phases=[Phase.generate])
@given(st.integers(0, 10**6))
def test_the_ledger_equals_shares_and_money_with_halts_lags_and_shorts(seed):
    stocks, rng = random_stocks(seed), np.random.default_rng(seed)
    prices, config = stocks.prices, stocks.config
    volumes = (rng.uniform(1e7, 1e8, prices.shape) + 0 * prices).where(prices > 0).assign(s1=np.nan)
    spreads, fees = (
        pd.DataFrame(rng.uniform(1, 9, prices.shape) * unit, prices.index, prices.columns) for unit in (3, 0.01)
    )
    config["data"] |= {"volumes": volumes, "borrow_fee": {"path": fees[::7], "default": 0.02}}
    config["backtest"] |= {"cost_bps": spreads[::5], "capital": 1e7, "impact": 0.7, "order_fee": 300}
    with tempfile.TemporaryDirectory() as folder:
        out = stocks.run(folder, algorithms=config["algorithms"][:1])
        picks, backtest = picks_in(out), pr.backtest(out)
        returns = pd.read_parquet(out / "returns.parquet").reindex(prices.index).to_numpy()

    assert picks[0, 1] or np.abs(picks[:, 1]).max() == 0, "without a volume, it is never bought"
    known = [table[::every].reindex(prices.index).ffill().to_numpy() for table, every in ((spreads, 5), (fees, 7))]
    tariff = naive.Tariff(known[0] / 1e4, returns, volumes.to_numpy(), SIZE, 1e7, 0.7, 300)
    funding = (
        np.full(len(prices), 1.03 ** (1 / 252) - 1),
        naive.Fees(1.02 ** (1 / 252) - 1, (1 + known[1]) ** (1 / 252) - 1),
    )
    ends = config["backtest"]["lag"], 10, config["data"]["delisting_return"]
    net = naive.ledger(dict(zip(stocks.decided(), picks, strict=True)), prices.to_numpy(), tariff, *funding, *ends)
    np.testing.assert_allclose(backtest.returns.iloc[:, 0], net, rtol=0, atol=1e-10)
    kinds, whole = backtest.tables["costs"], backtest.tables["performance"]
    np.testing.assert_allclose(kinds[["spread", "impact", "fees"]].sum(axis=1), whole["costs"])


def test_a_position_that_the_plan_leaves_alone_pays_no_fee_under_a_lag(tmp_path):
    run(tmp_path, backtest={"impact": 0, "order_fee": 100, "cost_bps": 100}, trading={})
    picks = picks_in(tmp_path)
    grown = picks[:-1] * np.array([(1 + RETURNS[row : row + 2]).prod() for row in range(24, 38, 2)])
    n_orders = np.count_nonzero(picks[0]) + (np.abs(picks[1:] - grown / grown.sum(axis=1)[:, None]) > 1e-9).sum()
    assert n_orders < np.count_nonzero(picks)
    for lag in (0, 1):
        fees = pr.backtest(tmp_path, lag=lag).tables["costs"]["fees"][0]
        assert fees * 16 / 12 == pytest.approx(n_orders * 100 / 1e7)


@pytest.mark.slow
def test_the_ledger_agrees_with_cvxportfolio_but_for_its_conventions(tmp_path):
    """Its conventions differ in four ways, of which the first two are taken out here.

    1. It charges the day's own volume, and a volatility around 0 over 365 days. So it is given our figures.
    2. Its fund has its current wealth, and ours always `capital`. So its impact is rescaled by their ratio's root.
    3. It pays from cash, and we from all positions. So its return is g − c, and ours (1 − c)(1 + g) − 1.
    4. Its next trade also pays that debt, and so differs from ours by about c, summed over the assets.
    """
    cvx = pytest.importorskip("cvxportfolio")
    run(tmp_path / "out", backtest={"cost_bps": 10}, window={"size": 24}, constraints=CONVEX | {"max_short": 0.3})
    held = pr.backtest(tmp_path / "out")
    weights = held.weights.query("algorithm == 'markowitz'").filter(like="weight_").set_axis(RETURNS.columns, axis=1)
    before = {"volumes": VOLUMES.rolling(12).mean().shift().bfill(), "sigma": RETURNS.rolling(12).std().shift().bfill()}
    with warnings.catch_warnings(action="ignore"):
        data = cvx.UserProvidedMarketData(
            RETURNS.assign(cash=0.0),
            before["volumes"],
            cash_key="cash",
            min_history=pd.Timedelta(0),
            base_location=tmp_path,
        )
        costs = [
            cvx.TransactionCost(a=10e-4),
            cvx.StocksTransactionCost(pershare_cost=None, b=1.0, sigma=before["sigma"]),
        ]
        simulator = cvx.MarketSimulator(market_data=data, costs=costs, base_location=tmp_path)
        theirs = simulator.backtest(cvx.FixedWeights(weights.assign(cash=0.0)), weights.index[0], initial_value=1e7)
    wealth = theirs.v[:-1]
    spread, impact = (
        theirs.costs[name][wealth.index] / wealth for name in ("TransactionCost", "StocksTransactionCost")
    )
    paid, gross = spread + impact * (1e7 / wealth) ** 0.5, theirs.returns + spread + impact
    assert len(wealth) == 15
    assert impact.sum() > spread.sum() > 0
    debt = paid.shift(fill_value=0.0)
    steepest = 10e-4 + 1.5 * (before["sigma"] * (1e7 / before["volumes"]) ** 0.5).max(axis=None)
    gaps = held.returns.iloc[:15, 0] - ((1 - paid) * (1 + gross) - 1)
    assert (gaps.abs() <= 2 * steepest * debt + 1e-12).all()
    assert gaps.abs().sum() < 0.01 * paid.sum()


@pytest.mark.parametrize("name", ["markowitz", "gde3"])
def test_later_volumes_and_spreads_move_no_earlier_pick(tmp_path, name):
    entrant = {"name": name, "modes": "standard", "generations": 4, "operators": "sparse"}
    config = {"algorithms": [entrant if name == "gde3" else name], "seeds": 1, "trading": {"max_participation": 0.5}}
    later = np.where(np.arange(40) >= 30, 0.2, 1.0)[:, None] ** np.arange(5)
    run(tmp_path / "first", backtest={"cost_bps": SPREADS}, **config)
    run(tmp_path / "volumes", VOLUMES * later**2, {"cost_bps": SPREADS}, **config)
    run(tmp_path / "spreads", backtest={"cost_bps": SPREADS * later}, **config)
    first = stored(tmp_path / "first", "fronts")
    for changed in ("volumes", "spreads"):
        fronts = stored(tmp_path / changed, "fronts")
        pd.testing.assert_frame_equal(
            *(own[own["date"] <= RETURNS.index[30]] for own in (first, fronts)), check_exact=True
        )
        assert not first.equals(fronts)


def test_a_plan_keeps_within_its_share_of_volume_and_builds_up_from_cash(tmp_path):
    run(tmp_path, trading={"max_participation": 0.02, "start": "cash"}, constraints=CONVEX | {"max_cash": 1})
    largest = 0.02 * VOLUMES[12:24].mean().to_numpy() / 1e7
    picks = picks_in(tmp_path)
    assert (picks[0] <= largest + 1e-9).all()
    assert np.isclose(picks[0], largest).any()
    assert picks[0].sum() < picks[-1].sum()
    held = pr.backtest(tmp_path).tables
    assert held["capacity"].query("multiple == 1")["largest_participation"][4] == pytest.approx(0.02)
    assert "max_participation" not in " ".join(held["performance"].attrs["notes"])


def test_a_fund_that_must_be_invested_stretches_every_limit_alike_and_says_so(tmp_path):
    run(tmp_path, trading={"max_participation": 0.01, "start": "cash"})
    volumes = VOLUMES[12:24].mean().to_numpy()
    np.testing.assert_allclose(picks_in(tmp_path)[0], volumes / volumes.sum(), atol=1e-6)
    notes = " ".join(pr.backtest(tmp_path).tables["performance"].attrs["notes"])
    assert "in 1 of 8 decisions the other limits took more than its max_participation of 1%" in notes
    assert f"and at most {1e7 / volumes.sum():.1%}" in notes


@pytest.mark.parametrize("most", [math.inf, 0.01])
def test_a_tiny_position_that_hardly_trades_does_not_stand_in_the_way_of_a_stretch(most):
    held, room = np.array([0.6, 0.39996, 4e-5]), np.array([0.01, 0.01, 1e-7])
    limits = pr.Constraints(min_weight=0, max_weight=1, groups={"first": {"assets": ["a"], "max_weight": 0.5}})
    terms = Turnover(tuple(held), most, gives_way=True, reach=Reach(held - room, held + room, room))
    region = make_region(limits, ("a", "b", "c"), terms)
    np.testing.assert_allclose(region.feasible, [0.5, 0.49996, 4e-5], atol=2e-6)
    with pytest.raises(InfeasibleError, match="takes 10 times as much"):
        make_region(limits, ("a", "b", "c"), terms._replace(gives_way=False))


def test_capacity_is_the_backtest_at_other_sizes_and_finds_where_the_gain_ends(tmp_path):
    foresight = RETURNS.shift(-1).dropna() / 10
    algorithms = [{"name": "markowitz", "label": "fast", "mean": foresight}]
    run(tmp_path, backtest={"impact": 0, "capital": None}, algorithms=algorithms, window={"size": 24})
    costs = {"impact": 1, "order_fee": 20, "cost_bps": 5}
    capacity = pr.backtest(tmp_path, capital=3e7, **costs).tables["capacity"].query("algorithm == 'fast'")
    assert capacity["capital"].iloc[[0, -1]].tolist() == [3e5, 3e9]
    alone = pr.backtest(tmp_path, capital=9e7, **costs).tables["performance"]
    pd.testing.assert_series_equal(capacity.iloc[5][alone.columns], alone.iloc[0], check_names=False)

    def gain(capital):
        return -pr.backtest(tmp_path, capital=capital, **costs).tables["performance"]["sharpe"].diff()[1]

    size = capacity["break_even_capital"].iloc[0]
    assert gain(0.9 * size) > 0 > gain(1.1 * size)
    options = "--capital", "3e7", "--impact", 1, "--order-fee", 20, "--cost-bps", 5
    assert f"at a capital of about {float(f'{size:.2g}'):,.0f}" in " ".join(
        invoke("backtest", tmp_path, *options).stdout.split()
    )
    invoke("report", tmp_path, *options)
    assert 'id="figure-capacity"' in (tmp_path / "report.html").read_text()
    assert "Give --capital" in invoke("backtest", tmp_path, "--table", "capacity", code=2).stderr


def test_a_study_pools_capacity_by_size(tmp_path):
    run(tmp_path, markets={"early": {"data": {"end": "2002-10"}}, "whole": {}})
    tables = [pr.backtest(tmp_path, market=name).tables["capacity"] for name in ("early", "whole", None)]
    np.testing.assert_allclose(tables[2]["sharpe"], (tables[0]["sharpe"] + tables[1]["sharpe"]) / 2)


def test_only_the_volumes_and_spreads_that_were_planned_with_must_stay(tmp_path):
    revised = VOLUMES.mul(np.where(np.arange(40) == 30, 2, 1), axis=0)
    run(tmp_path / "blind", None, {"impact": 0, "capital": None})
    with pytest.raises(pr.InputError, match="Run its config into it again"):
        pr.backtest(tmp_path / "blind", capital=1e7, impact=1)
    seconds = run(tmp_path / "blind")["seconds"]
    assert run(tmp_path / "blind", revised, {"cost_bps": SPREADS})["seconds"].equals(seconds)

    run(tmp_path / "trading", backtest={"cost_bps": SPREADS}, trading={})
    with pytest.raises(FolderError, match=r"data.volumes differs: a0 on 2002-07-31.*--recompute"):
        run(tmp_path / "trading", revised, {"cost_bps": SPREADS}, trading={})
    with pytest.raises(FolderError, match=r"cost_bps differs: a0 on 2000-01-31"):
        run(tmp_path / "trading", backtest={"cost_bps": SPREADS + 1}, trading={})
    with pytest.raises(FolderError, match=r"trading.capital of markowitz was 10000000.0"):
        run(tmp_path / "trading", backtest={"cost_bps": SPREADS, "capital": 2e7}, trading={})
    run(tmp_path / "trading", revised, {"cost_bps": SPREADS}, trading={}, recompute=True)
    run(tmp_path / "anew", revised, {"cost_bps": SPREADS}, trading={})
    np.testing.assert_allclose(picks_in(tmp_path / "trading"), picks_in(tmp_path / "anew"), atol=1e-12)


def test_a_folder_keeps_its_spreads_and_an_option_charges_others(tmp_path):
    backtest = FUND["backtest"] | {"cost_bps": "spreads.csv"}
    config = write_experiment(tmp_path / "in", RETURNS, **FUND | {"backtest": backtest, "trading": {}})
    SPREADS.to_csv(config.with_name("spreads.csv"))
    VOLUMES.to_csv(config.with_name("volumes.csv"))
    invoke("run", config, "--set", "data.volumes=volumes.csv", "--out", tmp_path / "out", "--jobs", 1)
    (SPREADS / 1e4).to_csv(tmp_path / "decimals.csv")
    shutil.rmtree(config.parent)
    invoke("verify", tmp_path / "out")
    again = pr.backtest(tmp_path / "out", cost_bps=f"path={tmp_path / 'decimals.csv'},unit=decimal")
    np.testing.assert_allclose(again.returns, pr.backtest(tmp_path / "out").returns, atol=1e-14)
    assert (pr.backtest(tmp_path / "out", cost_bps=0).returns.sum() > again.returns.sum()).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"backtest": {"capital": None}}, "backtest.impact: it depends on the fund's size"),
        ({"backtest": {"capital": None, "impact": 0}, "trading": {"max_participation": 0.1}}, "Set backtest.capital"),
        ({"volumes": None}, "impact: it needs volumes, and the data have none"),
        ({"volumes": VOLUMES[30:]}, "no asset has one in the 12 periods up to 2001-12-31"),
        ({"backtest": {"cost_bps": SPREADS[30:]}}, "no value for a0, a1, .* on or before 2001-12-31"),
        ({"backtest": {"cost_bps": SPREADS}, "trading": {"cost_bps": 2 * SPREADS}}, "a run keeps one file of costs"),
        (
            {
                "volumes": VOLUMES.assign(a0=0.0),
                "trading": {"start": "cash"},
                "constraints": {"groups": {"x": {"assets": ["a0"], "min_weight": 0.2}}},
            },
            "without one is not bought",
        ),
    ],
)
def test_costs_that_cannot_be_charged_are_refused(tmp_path, changes, message):
    with pytest.raises((pr.InputError, pr.RunError), match=message):
        run(tmp_path, **changes)


def next_step(**options):
    prices = 20 * (1 + RETURNS).cumprod()
    settings = {"algorithm": "markowitz", "constraints": CONVEX, "window": 24, "folds": 0, "target_volatility": 0.12}
    front = pr.frontier(prices, volumes=VOLUMES, **settings | options)
    return front, pd.DataFrame(front.attrs["trades"]).set_index("asset")


def test_orders_pay_impact_and_fees_from_their_cash():
    front, trades = next_step(holdings={"a0": 0.5, "a4": 0.5}, capital=1e7, impact=1, order_fee=25, cost_bps=3)
    amounts, volumes = trades["amount"].abs(), VOLUMES[-12:].mean()
    paid = (amounts * (3e-4 + RETURNS[-12:].std() * (amounts / volumes) ** 0.5) + 25 * (amounts > 0)).sum()
    assert f"after costs of {paid:,.2f}" in " ".join(front.attrs["notes"])
    assert 0 <= -trades["amount"].sum() - paid < trades["price"].max()
    np.testing.assert_allclose(trades["participation"], 1e7 * trades["trade"].abs() / volumes[trades.index])


def test_frontier_plans_from_cash_and_refuses_a_limit_that_it_cannot_keep():
    large = next_step(capital=1e10, impact=1)[1]
    assert (
        len(large) > len(next_step(capital=1e10)[1]) or large["trade"].max() < next_step(capital=1e10)[1]["trade"].max()
    )
    times = np.ceil(100 * 1e9 / VOLUMES[-12:].mean().sum() / 0.1) / 100
    with pytest.raises(pr.InputError, match=f"--max-participation: it is too tight.* takes {times:g} times as much"):
        next_step(capital=1e9, max_participation=0.1)
    assert next_step(capital=1e9, max_participation=0.1 * times)[1]["participation"].max() <= 0.1 * times + 1e-9
    with pytest.raises(pr.InputError, match="--impact: it depends on the portfolio's worth"):
        next_step(holdings={"a0": 1.0}, impact=1)


def test_a_forced_sale_goes_beyond_the_limit_and_no_other_trade_does():
    options = {"holdings": {"a0": 0.5, "a4": 0.5}, "capital": 1e7, "constraints": CONVEX | {"max_cash": 1}}
    front, trades = next_step(**options, max_participation=0.01, sell="a0")
    assert trades.at["a0", "target"] == 0
    assert trades["participation"].drop("a0").max() <= 0.01 + 1e-9
    assert "Forced beyond max_participation 0.01: a0." in front.attrs["notes"]
