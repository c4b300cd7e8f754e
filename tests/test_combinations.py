"""Features drawn in combination, through every command, against naive code. A new key belongs in `experiments`."""

import os
import tempfile
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import sqrtm

import portfolio_robust as pr
from portfolio_robust.model.risk import MEASURES
from tests import naive
from tests.helpers import assert_within_exposure, assert_within_mandate, made_up_returns

SIZE, LEVEL, HALF_LIFE, HORIZON = 24, 0.9, 3, 4
NAMES = ["a0", "a1", "a2", "a3", "a4"]
CODE = """
def tilted(returns, problem, seed):
    held = 0 if problem.holdings is None else problem.holdings
    return 0.5 * held + 0.5 / returns.std() / (1 / returns.std()).sum()

def recent(window):
    return 10 * window.iloc[-6:].mean()

def halved(window):
    import numpy
    return (window.cov() + numpy.diag(window.var())) / 2
"""
GROUPS = {
    "x": {"assets": ["a0", "a1", "a2"], "min_weight": 0.4, "max_weight": 0.4},
    "y": {"assets": ["a2", "a3"], "min_weight": 0.2, "min_assets": 1},
}
LIMITS = [
    {},
    {"min_weight": 0.05, "groups": GROUPS, "assets": {"a0": {"required": True, "max_weight": 0.3}}},
    {"max_short": 0.3, "min_weight": 0.05, "assets": {"a1": {"short": False}}},
    {"min_cash": -0.3, "max_cash": 1, "min_weight": 0, "min_assets": 1},
    {"max_short": 1, "min_cash": 1, "max_cash": 1, "max_assets": 4},
    {"max_short": 0.2, "max_cash": 0.5, "min_weight": 0, "groups": GROUPS},
]
EXPOSURES = [
    {"loadings": "beta", "min": -0.05, "max": 2},
    {"loadings": "mine.py:recent", "min": -0.4, "max": 0.6},
    {"loadings": "loadings.csv", "max": 0.4},
    {"loadings": {"a0": 1, "a1": 2, "a2": -1, "a3": 0.5}, "min": 0.1, "max": 0.1},
]
ALGORITHMS = ["markowitz", "nsga2", "smpso", "gde3", "spea2", "pymoo:nsga2", "michaud", "mine.py:tilted"]
MEANS = {"a0": 0.03, "a1": 0.09, "a2": 0.05, "a3": 0.12, "a4": 0.07}


class Experiment(NamedTuple):
    table: pd.DataFrame  # of prices, with the benchmark's and the rates
    members: pd.DataFrame
    config: dict
    entrant: dict
    owner: str  # who states the limits and the rule: the run, the entrant, a market, or a market with draws

    @property
    def returns(self):
        prices, fill = self.table.where(self.table > 0), self.config["data"]["fill_gaps"]
        prices = prices.ffill(limit=fill) if fill else prices
        return (prices / prices.shift() - 1)[1:]

    @property
    def decided(self):
        """The rows of prices on which windows end."""
        step = self.config["window"]["step"]
        if step == "quarter":
            return [row for row in range(SIZE, len(self.table) - 1) if self.table.index[row].month % 3 == 0]
        return list(range(SIZE, len(self.table) - 1, step))


def experiments(seed):
    """Every choice is an independent draw, so that a few dozen experiments meet most pairs of them."""
    rng = np.random.default_rng(seed)

    def one(*choices):
        return choices[rng.integers(len(choices))]

    table = 50 * (1 + made_up_returns(SIZE + 8, 6, seed).rename(columns={"a5": "index"})).cumprod()
    table["RF"] = rng.uniform(0, 0.004, len(table)).round(5)
    members = pd.DataFrame(1, table.index, NAMES)
    for asset in (1, 4):  # the limits can do without these two
        when = SIZE + one(1, 2, 3)
        late_listing, halt, end = slice(2), slice(when, when + one(1, 3)), slice(when, None)
        table.iloc[one(slice(0), late_listing, halt, halt, end, end), asset] = one(np.nan, np.nan, 0)
        members.iloc[one(slice(0), slice(0), slice(when), slice(when, None)), asset] = 0
    measure = one("volatility", *MEASURES)
    data = {"benchmark": "index" if measure == "tracking_error" else one(None, "index")}
    data |= {"assets": NAMES, "risk_free": one(None, 0.02, "RF"), "borrow_fee": one(None, 0.01)}
    data |= {"risk_free_as": "decimal_returns", "universe": "members.csv"}
    data |= {"fill_gaps": one(0, 2), "delisting_return": one(None, -0.3)}
    name = one(*ALGORITHMS)
    entrant = {"name": name, "label": "it", "operators": one("paper", "sparse"), "mean": one("sample", "sample", MEANS)}
    entrant |= {"covariance": one("sample", "sample", "mine.py:halved"), "volatility": one("window", "filtered")}
    entrant |= {"half_life": HALF_LIFE, "folds": one(0, 2) if entrant["mean"] == "sample" else 0}
    entrant |= {"samples": 2} if name == "michaud" else {}
    config = {
        "data": data,
        "risk": measure,
        "risk_level": LEVEL,
        "constraints": one(*LIMITS),
        "window": {"size": SIZE, "step": one(2, 3, "quarter")},
        "modes": one("standard", "resampled", "timestamped"),
        "trading": one("none", {"horizon": HORIZON}, {"horizon": HORIZON, "max_turnover": 0.3}),
        "backtest": {"cost_bps": one(20, {"default": 10, "a1": 50}), "lag": one(0, 1, 3)}
        | one({}, {"target_volatility": 0.1}),
        "metrics": one("none", {"scenarios": 10, "worst": 2}),
        "population": 8,
        "generations": 3,
        "seeds": 1,
    }
    limits = config["constraints"] = dict(config["constraints"])
    if "max_short" in limits:
        limits |= one({}, {"max_gross": 1.3}, {"max_short_weight": 0.15}, {"max_gross": 1.2, "max_short_weight": 0.9})
    if exposure := one(None, *EXPOSURES):
        limits["exposures"] = {"x": exposure}
        data["benchmark"] = "index" if exposure["loadings"] == "beta" else data["benchmark"]
    can_be_drawn = not {"groups", "exposures"} & set(limits)  # those need every one of their assets here
    return Experiment(table, members, config, entrant, one("run", "entrant", "market", *["draw"] * can_be_drawn))


def dated_loadings(table):
    """Give a row for every other month, in which a4 is now and then missing."""
    dates = table.index[::2]
    loadings = pd.DataFrame(np.array([1, 2, -1, 0, 0.5]) + np.arange(len(dates))[:, None] / 100, dates, NAMES)
    loadings.iloc[::2, 4] = np.nan
    return loadings


def check_exposure(experiment, end, weights):
    """Check the rows against the loadings that were known before that period, and give their exposures."""
    exposure = experiment.config["constraints"]["exposures"]["x"]
    window, given = experiment.returns[end - SIZE : end], exposure["loadings"]
    if isinstance(given, dict):
        loadings = pd.Series(given).reindex(NAMES)
    elif given == "loadings.csv":
        loadings = dated_loadings(experiment.table)[: window.index[-1]].iloc[-1]
    else:
        loadings = 10 * window[NAMES][-6:].mean()
    if given == "beta":
        loadings = window.cov()["index"][NAMES] / window["index"].var()
    assert_within_exposure(weights, loadings, exposure.get("min"), exposure.get("max"))
    return weights @ loadings.fillna(0)


def run(experiment):
    """Run it with the limits and the rule at their owner. Give its folder, and what naive code is to expect there."""
    table, members, config, entrant, owner = experiment
    members.to_csv("members.csv")
    dated_loadings(table).to_csv("loadings.csv")
    rule = dict(config["backtest"])
    costs = {key: rule.pop(key) for key in ("cost_bps", "lag")}
    own = {"constraints": {"max_weight": 0.8} | config["constraints"], "backtest": rule or {"rule": "max_sharpe"}}
    overridden = config | {"constraints": {"max_weight": 0.6}, "backtest": costs | {"position": 0.5}}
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
    pr.run({"algorithms": [entrant]} | stated[owner], "out", returns=table, jobs=1)
    out = Path({"market": "out/markets/own", "draw": "out/markets/own-1"}.get(owner, "out"))
    np.testing.assert_array_equal(pr.backtest("out").returns, pr.backtest(out).returns)
    is_drawn = members.columns.isin(pd.read_parquet(out / "returns.parquet").columns)
    return experiment._replace(members=members * is_drawn), out


def funding(experiment):
    """Give each period's rate, and the fee."""
    data, table = experiment.config["data"], experiment.table
    yearly = data["risk_free"] or 0
    rates = table["RF"].to_numpy() if yearly == "RF" else np.full(len(table), (1 + yearly) ** (1 / 12) - 1)
    return rates, (1 + (data["borrow_fee"] or 0)) ** (1 / 12) - 1


def forecasts(experiment, end, weights):
    """Give the risk and the expected return of each row, on the window before that period."""
    prices, members, config, entrant, _ = experiment
    table = experiment.returns
    rates, fee = funding(experiment)
    rates = rates[1:]
    is_worthless = prices[NAMES][: end + 1].ffill().iloc[-1] == 0
    window = table[NAMES][end - SIZE : end].loc[:, (members.iloc[end] == 1) & ~is_worthless].dropna(axis=1)
    assert not weights[:, ~np.isin(NAMES, window.columns)].any()
    weights = weights[:, np.isin(NAMES, window.columns)]
    returns = window.to_numpy() + rates[end - 1] - rates[end - SIZE : end].mean()
    is_relative = config["risk"] == "tracking_error"
    index = table["index"].to_numpy()[end - SIZE : end, None] * is_relative
    if entrant["volatility"] == "filtered" and not is_relative:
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
    paths = [returns @ own + naive.carry(own, rates[end - 1], fee) for own in weights]
    risks = [naive.risk(path - index[:, 0], config["risk"], LEVEL) for path in paths]
    return np.array(risks), np.mean(paths, axis=1)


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
    assert_within_mandate(weights_of(fronts), limits, NAMES)
    for date, front in fronts.groupby("date"):
        expected = forecasts(experiment, table.index.get_loc(date) - 1, weights_of(front))
        np.testing.assert_allclose(front[["risk", "expected_return"]].T, expected, atol=1e-10)
        if limits.exposures:
            check_exposure(experiment, table.index.get_loc(date) - 1, weights_of(front))
    assert (fronts["validated_return"].notna() == (entrant["folds"] and config["trading"] == "none")).all()
    assert np.isfinite(pr.stats(out)["forecasts"]["earned_return"]).all()

    backtest = pr.backtest(out)
    picks = picks_of(
        fronts, pr.backtest(out, lag=0).weights.query("algorithm == 'it'"), table.index[np.add(decided, 1)]
    )
    if limits.exposures:
        planned = [check_exposure(experiment, end, pick[None])[0] for end, pick in zip(decided, picks, strict=True)]
        shown = backtest.tables["exposures"].query("exposure == 'x'").filter(like="planned").iloc[0]
        np.testing.assert_allclose(shown, [np.mean(planned), min(planned), max(planned)], atol=1e-12)
    costs = config["backtest"]["cost_bps"]
    costs = np.array([costs.get(name, 10) if isinstance(costs, dict) else costs for name in NAMES]) / 1e4
    rates, fee = funding(experiment)
    prices, last_return = table[NAMES].to_numpy(), config["data"]["delisting_return"] or 0
    net = naive.ledger(dict(zip(decided, picks, strict=True)), prices, costs, rates, fee, lag, 2, last_return)
    np.testing.assert_allclose(backtest.returns.iloc[:, 0], net, rtol=0, atol=1e-12)
    if config["trading"] != "none":
        picked = fronts[fronts["picked"]].sort_values("date")
        spans = zip(picks, pairwise(decided), strict=False)
        held = np.array([0 * picks[0], *(naive.planned_from(pick, prices, rates, fee, *span) for pick, span in spans)])
        np.testing.assert_allclose(picked["turnover"], list(map(naive.turnover, picks, held)), atol=1e-12)
        charges = np.r_[0, (np.abs(picks - held) @ costs)[1:] / HORIZON]
        np.testing.assert_allclose(picked["net_return"], picked["expected_return"] - charges, atol=1e-12)
        n_forced = (picked["turnover"][1:] > 0.3 + 1e-8).sum()
        notes = " ".join(backtest.tables["performance"].attrs["notes"])
        if "max_turnover" in config["trading"]:
            assert (f"in {n_forced} of {len(picks) - 1} rebalances" in notes) == (n_forced > 0)
    return picks[-1]


def check_frontier(experiment, held):
    table, _, config, entrant, _ = experiment
    options = {key: config[key] for key in ("risk", "risk_level", "constraints", "population", "generations", "seeds")}
    options |= {key: entrant[key] for key in ("operators", "mean", "covariance", "volatility", "half_life", "folds")}
    if config["trading"] != "none":
        options |= {"holdings": dict(zip(NAMES, held, strict=True)) | {"cash": 1 - held.sum()}, "cost_bps": 20}
    front = pr.frontier(
        table, **config["data"], **options, window=SIZE, algorithm=entrant["name"], mode=config["modes"]
    )
    assert_within_mandate(weights_of(front), pr.Constraints(**config["constraints"]), NAMES)
    risk, expected = forecasts(experiment, len(table) - 1, weights_of(front))
    if "exposures" in config["constraints"]:
        exposures = check_exposure(experiment, len(table) - 1, weights_of(front))
        np.testing.assert_allclose(front["exposure_x"], exposures, atol=1e-12)
    scale = 12**0.5 if config["risk"] in ("volatility", "semi_deviation", "tracking_error") else 1
    np.testing.assert_allclose(front[["risk", "expected_return"]].T, [scale * risk, 12 * expected], atol=1e-9)
    if config["trading"] != "none":
        np.testing.assert_allclose(front["cost"], 0.002 * np.abs(weights_of(front) - held).sum(axis=1), atol=1e-12)


@pytest.mark.parametrize("quarter", [0, *(pytest.param(own, marks=pytest.mark.slow) for own in (1, 2, 3))])
@settings(max_examples=int(os.environ.get("PORTFOLIO_ROBUST_COMBINATIONS", "32")) // 4)
@given(seed=st.integers(0, 10**6))
def test_features_in_combination_agree_with_naive_code(quarter, seed):
    experiment = experiments(4 * seed + quarter)
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        Path("mine.py").write_text(CODE)
        check_frontier(experiment, check_run(*run(experiment)))
