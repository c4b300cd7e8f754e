"""Features drawn in combination, through every command, against naive code."""

import os
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.linalg import sqrtm

import portfolio_robust as pr
from portfolio_robust.errors import InfeasibleError
from tests import naive
from tests.combinations import (
    CAPITAL,
    CASH_FEE,
    FIXED,
    FLOOR,
    HALF_LIFE,
    HORIZON,
    LEVEL,
    MEANS,
    NAMES,
    OF_LEDGER,
    PARTICIPATION,
    SCORES,
    SIZE,
    WORST_LOSS,
    check_exposure,
    cost_files,
    dated_loadings,
    experiments,
    index_before,
    tariff_of,
    write_inputs,
)
from tests.helpers import assert_within_mandate

N_COMBINATIONS = int(os.environ.get("PORTFOLIO_ROBUST_COMBINATIONS", "32"))
A_QUARTER = settings(max_examples=N_COMBINATIONS // 4, phases=[Phase.generate])  # a smaller seed is no simpler


def own_and_overridden(config):
    """Give the limits and the rule for an entrant or a market to state, and a config with others in their place."""
    rule = dict(config["backtest"])
    costs = {key: rule.pop(key) for key in OF_LEDGER if key in rule}
    if "target_volatility" not in rule:
        rule["rule"] = "max_sharpe"
    own = {"constraints": {"max_weight": 0.8} | config["constraints"], "backtest": rule}
    return own, config | {"constraints": {"max_weight": 0.6}, "backtest": costs | {"position": 0.5}}


def run(experiment):
    """Run it with the limits and the rule at their owner. Give its folder, and what naive code is to expect there."""
    table, members, config, entrant, owner = experiment
    write_inputs(experiment)
    own, overridden = own_and_overridden(config)
    first = experiment.decided[0]
    is_whole = experiment.returns[NAMES][first - SIZE : first].notna().all()
    n_at_first = (is_whole & (members.iloc[first] == 1) & (table[NAMES][: first + 1].ffill().iloc[-1] != 0)).sum()
    draw = {"draw": {"count": 1, "assets": int(n_at_first) - 1}}
    stated = {
        "run": config,
        "entrant": overridden | {"algorithms": [entrant | own]},
        "market": overridden | {"markets": {"own": own}},
        "draw": overridden | {"markets": {"own": own | draw}},
    }
    pr.run({"algorithms": [entrant]} | stated[owner], "out", returns=experiment.given, jobs=1)
    out = Path({"market": "out/markets/own", "draw": "out/markets/own-1"}.get(owner, "out"))
    np.testing.assert_array_equal(pr.backtest("out").returns, pr.backtest(out).returns)
    is_drawn = members.columns.isin(pd.read_parquet(out / "returns.parquet").columns)
    return experiment._replace(members=members * is_drawn), out


def funding(experiment):
    """Give each period's rate, and the fee."""
    data, table = experiment.config["data"], experiment.table
    yearly = data["risk_free"] or 0
    rates = table["RF"].to_numpy() if yearly == "RF" else np.full(len(table), (1 + yearly) ** (1 / 12) - 1)
    on_cash = on_shorts = data["borrow_fee"] or 0
    if isinstance(on_cash, dict):
        on_cash, on_shorts = CASH_FEE, cost_files(table)["fees.csv"].reindex(table.index).ffill().to_numpy()
    on_shorts = np.broadcast_to(on_shorts, (len(table), len(NAMES)))
    return rates, naive.Fees((1 + on_cash) ** (1 / 12) - 1, (1 + on_shorts) ** (1 / 12) - 1)


def forecasts(experiment, end, weights, measure=None):
    """Give the risk and the expected return of each row, on the window before that period."""
    prices, members, config, entrant, _ = experiment
    measure = measure or config["risk"]
    table = experiment.returns
    rates, fee = funding(experiment)
    rates = rates[1:]
    is_worthless = prices[NAMES][: end + 1].ffill().iloc[-1] == 0
    window = table[NAMES][end - SIZE : end].loc[:, (members.iloc[end] == 1) & ~is_worthless].dropna(axis=1)
    assert not weights[:, ~np.isin(NAMES, window.columns)].any()
    weights = weights[:, np.isin(NAMES, window.columns)]
    returns = window.to_numpy() + rates[end - 1] - rates[end - SIZE : end].mean()
    is_relative = measure == "tracking_error"
    index = table["index"].to_numpy()[end - SIZE : end, None] * is_relative
    members = index_before(experiment, end)
    if entrant["volatility"] == "filtered" and (not is_relative or members is not None):
        returns = np.hstack([naive.filtered(column[:, None], HALF_LIFE) for column in returns.T])
    elif entrant["volatility"] == "filtered" and "max_cash" in config["constraints"]:
        active = naive.filtered(np.hstack([returns - index, -index]), HALF_LIFE)
        returns, index = active[:, :-1] - active[:, -1:], -active[:, -1:]
    elif entrant["volatility"] == "filtered":
        active, index = naive.filtered(returns - index, HALF_LIFE), naive.filtered(index, HALF_LIFE)
        returns = active + index
    if entrant["covariance"] != "sample":
        wanted, deviations = (window.cov() + np.diag(window.var())) / 2, returns - returns.mean(axis=0)
        change = deviations @ np.linalg.solve(sqrtm(np.cov(deviations.T)), sqrtm(wanted)) - deviations
        returns, index = returns + change, index + change @ np.linalg.lstsq(deviations, index)[0]
    if entrant["mean"] != "sample":
        returns = returns - returns.mean(axis=0) + [MEANS[name] / 12 for name in window]
    if is_relative and members is not None:
        index = returns @ members[np.isin(NAMES, window.columns), None]
    on_shorts = fee.on_shorts[end, np.isin(NAMES, window.columns)]
    paths = [returns @ own + naive.carry(own, rates[end - 1], fee.on_cash, on_shorts) for own in weights]
    risks = [-min(path) if measure == WORST_LOSS else naive.risk(path - index[:, 0], measure, LEVEL) for path in paths]
    return np.array(risks), np.mean(paths, axis=1)


def check_objectives(experiment, end, front):
    """Check a front's further objectives, on the window before that period."""
    weights, config = weights_of(front), experiment.config
    expected = {
        "score": lambda: weights @ list(SCORES.values()),
        "tail": lambda: forecasts(experiment, end, weights, "cvar")[0],
        "loss": lambda: forecasts(experiment, end, weights, WORST_LOSS)[0],
        "count": lambda: (weights != 0).sum(axis=1),
        "traded": lambda: front["turnover"],
    }
    for name in config["objectives"]:
        np.testing.assert_allclose(front[f"objective_{name}"], expected[name](), atol=1e-9)


def check_limits(experiment, end, weights):
    index = index_before(experiment, end)
    assert_within_mandate(
        weights, pr.Constraints(**experiment.config["constraints"]), NAMES, 0 if index is None else index
    )
    if experiment.entrant["name"] == "fixed":
        assert weights.tolist() == [[FIXED.get(name, 0) for name in NAMES]]


def check_bound(experiment, front, pick):
    """The pick is above the floor, or else as near it as the front comes."""
    if "bounds" in experiment.config["backtest"]:
        assert pick @ list(SCORES.values()) >= min(FLOOR, front["objective_score"].max()) - 1e-6


def weights_of(frame):
    return frame.reindex(columns=[f"weight_{name}" for name in NAMES], fill_value=0.0).to_numpy()


def picks_of(fronts, weights, dates):
    """Find the stored portfolio that each rebalance is to. The ledger's lacks an asset that has ended."""
    picks = []
    for date in dates:
        front, held = fronts[fronts["date"] == date], weights_of(weights.loc[[date]])[0]
        front = weights_of(front[front["picked"]] if "picked" in front else front)
        picks.append(front[np.abs((front - held) * (held != 0)).sum(axis=1).argmin()])
    return np.array(picks)


def check_run(experiment, out):
    table, _, config, entrant, _ = experiment
    limits, decided, lag = pr.Constraints(**config["constraints"]), experiment.decided, config["backtest"]["lag"]
    fronts = pd.read_parquet(out / "fronts")
    for date, front in fronts.groupby("date"):
        check_limits(experiment, table.index.get_loc(date) - 1, weights_of(front))
        expected = forecasts(experiment, table.index.get_loc(date) - 1, weights_of(front))
        np.testing.assert_allclose(front["expected_return"], expected[1], atol=1e-10)
        # The index's own tracking error is the root of rounding errors.
        np.testing.assert_allclose(front["risk"], expected[0], atol=1e-8 if min(abs(expected[0])) < 1e-7 else 1e-10)
        check_objectives(experiment, table.index.get_loc(date) - 1, front)
        if "x" in limits.exposures:
            check_exposure(experiment, table.index.get_loc(date) - 1, weights_of(front))
    assert (fronts["validated_return"].notna() == (entrant["folds"] and config["trading"] == "none")).all()
    assert np.isfinite(pr.stats(out)["forecasts"]["earned_return"]).all()

    backtest = pr.backtest(out)
    picks = picks_of(
        fronts, pr.backtest(out, lag=0).weights.query("algorithm == 'it'"), table.index[np.add(decided, 1)]
    )
    for (_, front), pick in zip(fronts.groupby("date"), picks, strict=True):
        check_bound(experiment, front, pick)
    if "benchmark_weights" in config["data"]:
        active = picks - [index_before(experiment, end) for end in decided]
        assert backtest.tables["active"]["planned_largest"][0] == pytest.approx(np.abs(active).max())
    if "x" in limits.exposures:
        planned = [check_exposure(experiment, end, pick[None])[0] for end, pick in zip(decided, picks, strict=True)]
        shown = backtest.tables["exposures"].query("exposure == 'x'").filter(like="planned").iloc[0]
        np.testing.assert_allclose(shown, [np.mean(planned), min(planned), max(planned)], atol=1e-12)
    costs = tariff_of(experiment)
    rates, fee = funding(experiment)
    prices, last_return = table[NAMES].to_numpy(), config["data"]["delisting_return"] or 0
    net = naive.ledger(dict(zip(decided, picks, strict=True)), prices, costs, rates, fee, lag, 2, last_return)
    np.testing.assert_allclose(backtest.returns.iloc[:, 0], net, rtol=0, atol=1e-12)
    parts = backtest.tables["attribution"].query("algorithm == 'it'")
    assert parts["contribution"].sum() == pytest.approx(np.prod(1 + net) - 1, abs=1e-10)
    if config["trading"] != "none":
        picked = fronts[fronts["picked"]].sort_values("date")
        spans = zip(picks, pairwise(decided), strict=False)
        held = np.array([0 * picks[0], *(naive.planned_from(pick, prices, rates, fee, *span) for pick, span in spans)])
        np.testing.assert_allclose(picked["turnover"], list(map(naive.turnover, picks, held)), atol=1e-12)
        is_planned = (np.arange(len(picks)) > 0) | ("start" in config["trading"])
        charges = is_planned * list(map(costs.cost, decided, picks - held)) / HORIZON
        np.testing.assert_allclose(picked["net_return"], picked["expected_return"] - charges, atol=1e-12)
        n_forced = (picked["turnover"][1:] > 0.3 + 1e-8).sum()
        notes = " ".join(backtest.tables["performance"].attrs["notes"])
        if "max_turnover" in config["trading"]:
            assert (f"in {n_forced} of {len(picks) - 1} rebalances" in notes) == (n_forced > 0)
        if "max_participation" in config["trading"]:
            volumes = np.array([[costs.volume(day, asset) or np.inf for asset in range(5)] for day in decided])
            n_forced = ((CAPITAL * np.abs(picks - held) / volumes).max(axis=1) > 1.001 * PARTICIPATION)[
                is_planned
            ].sum()
            assert (
                (f"in {n_forced} of {len(picks)} decisions" in notes)
                == ("max_participation" in notes)
                == (n_forced > 0)
            )
    return picks[-1]


def with_gaps(experiment, end, held):
    """Name what is held, but lacks a return or a loading in the window before that period."""
    is_lacking = experiment.returns[NAMES][end - SIZE : end].isna().any() | (
        experiment.table[NAMES][: end + 1].ffill().iloc[-1] == 0
    )
    if experiment.config["constraints"].get("exposures", {}).get("x", {}).get("loadings") == "loadings.csv":
        is_lacking |= dated_loadings(experiment.table)[: experiment.table.index[end]].iloc[-1].isna()
    return list(is_lacking.index[is_lacking & (held != 0)])


def check_frontier(experiment, held):
    table, _, config, entrant, _ = experiment
    options = {key: config[key] for key in ("risk", "risk_level", "constraints", "population", "generations", "seeds")}
    options |= {key: entrant[key] for key in ("operators", "mean", "covariance", "volatility", "half_life", "folds")}
    options |= {"objectives": config["objectives"], "bootstrap": entrant.get("bootstrap", "iid")}
    if config["trading"] != "none":
        options |= {"holdings": dict(zip(NAMES, held, strict=True)) | {"cash": 1 - held.sum()}, "cost_bps": 20}
        options |= {key: config["backtest"][key] for key in ("impact", "order_fee") if key in config["backtest"]}
        options["sell"] = with_gaps(experiment, len(table) - 1, held)
        options |= (
            {"capital": CAPITAL, "prices": dict.fromkeys(NAMES, 1.0)}
            if len(options.keys() & set(OF_LEDGER)) > 1
            else {}
        )
    algorithm = {key: entrant[key] for key in ("name", "weights", "budgets") if key in entrant}
    front = pr.frontier(
        experiment.given, **config["data"], **options, window=SIZE, algorithm=algorithm, mode=config["modes"]
    )
    check_limits(experiment, len(table) - 1, weights_of(front))
    risk, expected = forecasts(experiment, len(table) - 1, weights_of(front))
    check_objectives(experiment, len(table) - 1, front)
    if "x" in config["constraints"].get("exposures", {}):
        exposures = check_exposure(experiment, len(table) - 1, weights_of(front))
        np.testing.assert_allclose(front["exposure_x"], exposures, atol=1e-12)
    scale = 12**0.5 if config["risk"] in ("volatility", "semi_deviation", "tracking_error") else 1
    np.testing.assert_allclose(
        front[["risk", "expected_return"]].T,
        [scale * risk, 12 * expected],
        atol=1e-7 if min(abs(risk)) < 1e-7 else 1e-9,
    )
    if config["trading"] != "none":
        tariff = tariff_of(experiment, cost_bps=20)
        costs = [tariff.cost(len(table) - 1, weights - held) for weights in weights_of(front)]
        np.testing.assert_allclose(front["cost"], costs, atol=1e-12)


@pytest.mark.parametrize("quarter", [0, *(pytest.param(own, marks=pytest.mark.slow) for own in (1, 2, 3))])
@A_QUARTER
@given(seed=st.integers(0, 10**6))
def test_features_in_combination_agree_with_naive_code(quarter, seed):
    experiment = experiments(4 * seed + quarter)
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        check_frontier(experiment, check_run(*run(experiment)))


@A_QUARTER
@given(seed=st.integers(0, 10**6), number=st.integers(0, 3))
def test_frontier_takes_the_step_that_the_backtest_of_its_entrant_took(seed, number):
    experiment = experiments(seed)
    table, _, config, entrant, owner = experiment
    entrant = {key: value for key, value in entrant.items() if key not in ("samples", "crossover")}
    is_exact = entrant["name"] == "reference" and config["risk"] in ("volatility", "tracking_error")
    if not is_exact and entrant["name"] not in ("risk_parity", "fixed"):
        entrant["name"] = "markowitz"
    config = config | {"data": config["data"] | {"path": "prices.csv"}, "algorithms": [entrant, "gde3"]}
    if owner != "run" and entrant["name"] != "fixed":
        own, config = own_and_overridden(config)
        entrant |= own
    number %= len(experiment.decided)
    end = experiment.decided[number]
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        write_inputs(experiment)
        Path("c.yaml").write_text(yaml.safe_dump(config))
        experiment.given.to_csv("prices.csv")
        pr.run("c.yaml", "out", jobs=1)
        fronts = pd.read_parquet("out/fronts").query("algorithm == 'it'")
        weights = pr.backtest("out", lag=0).weights.query("algorithm == 'it'")
        picks = picks_of(fronts, weights, table.index[np.add(experiment.decided, 1)])

        options = {}
        if number:
            span = experiment.decided[number - 1], end
            held = naive.planned_from(picks[number - 1], table[NAMES].to_numpy(), *funding(experiment), *span)
            holdings = dict(zip(NAMES, held, strict=True)) | {"cash": 1 - held.sum()}
            options = {"holdings": holdings, "sell": with_gaps(experiment, end, held)}
        experiment.given[: end + 1].to_csv("prices.csv")
        if "bounds" in experiment.config["backtest"] and picks[number] @ list(SCORES.values()) < FLOOR - 1e-6:
            with pytest.raises(InfeasibleError, match="no portfolio of the front has score at least"):
                pr.frontier("c.yaml", entrant="it", **options)
            return
        front = pr.frontier("c.yaml", entrant="it", **options)
    np.testing.assert_allclose(weights_of(front[front["picked"]])[0], picks[number], atol=1e-6)
