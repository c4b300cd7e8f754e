"""Experiments whose features are drawn in combination. A new key belongs in `experiments`."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.model.risk import MEASURES
from tests import naive
from tests.helpers import assert_within_exposure, made_up_returns

SIZE, LEVEL, HALF_LIFE, HORIZON = 24, 0.9, 3, 4
NAMES = ["a0", "a1", "a2", "a3", "a4"]
CODE = """
def tilted(returns, problem, seed):
    held = 0 if problem.holdings is None else problem.holdings
    return 0.5 * held + 0.5 / returns.std() / (1 / returns.std()).sum()

from pymoo.core.crossover import Crossover

class Mean(Crossover):
    def __init__(self):
        super().__init__(2, 1)

    def _do(self, problem, parents, **_):
        return parents.mean(axis=0, keepdims=True)

def recent(window):
    return 10 * window.iloc[-6:].mean()

def halved(window):
    import numpy
    return (window.cov() + numpy.diag(window.var())) / 2

def worst_loss(weights, returns, carry):
    return -(weights @ returns.T).min(axis=1) - carry

def noisy(window):
    return lambda generator: window.sample(30, replace=True, random_state=generator) + generator.normal(0, 0.001)
"""
WORST_LOSS = "mine.py:worst_loss"
SCORES = {"a0": 70, "a1": 40, "a2": 90, "a3": 55, "a4": 20}
OBJECTIVES = {
    "score": {"loadings": SCORES, "goal": "max"},
    "tail": {"measure": "cvar"},
    "loss": {"function": WORST_LOSS},
    "count": {"measure": "holdings"},
    "traded": {"measure": "turnover"},
}
FLOOR = 60
CAPITAL, PARTICIPATION, CASH_FEE = 1e6, 0.02, 0.02
OF_LEDGER = "cost_bps", "lag", "capital", "impact", "order_fee"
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
ACTIVE = {
    "min_assets": 1,
    "min_weight": 0,
    "max_active_weight": 0.15,
    "groups": {"x": {"assets": ["a0", "a1"], "relative": True, "min_weight": -0.05, "max_weight": 0.1}},
    "exposures": {"y": {"loadings": {"a0": 7, "a1": 4, "a2": 9, "a3": 5, "a4": 2}, "relative": True, "min": -0.5}},
}
FIXED = {"a0": 0.5, "a2": 0.3, "a3": 0.1}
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
    def given(self):
        """The table as the user has it. In a fund with a currency, a0 and the benchmark are in pence."""
        if "currency" not in self.config["data"]:
            return self.table
        pence = self.table[["a0", "index"]].div(dollars_for_a_pound(self.table) / 100, axis=0)
        return self.table.assign(**pence)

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
    currencies = {"default": "USD", "a0": "GBp", "index": "GBp"}
    data |= one({}, {"currency": "USD", "currencies": currencies, "exchange_rates": "rates.csv"})
    config |= one({}, {}, {"evaluations": 21})
    entrant |= one({}, {"crossover": "mine.py:Mean"}) if name.endswith(("nsga2", "spea2")) else {}
    can_be_drawn = not {"groups", "exposures"} & set(limits)  # those need every one of their assets here
    owner = one("run", "entrant", "market", *["draw"] * can_be_drawn)
    config |= one({}, {}, {"modes": "aged"}, {"modes": "worst_case"})
    config |= one({}, {}, {"risk": WORST_LOSS})
    entrant |= one({}, {"bootstrap": "mine.py:noisy"}) if config["risk"] != "tracking_error" else {}
    names = one([], [], ["score"], ["score"], ["tail", "count"], ["loss", "score", "traded"])
    config["objectives"] = {name: OBJECTIVES[name] for name in names if name != "traded" or config["trading"] != "none"}
    config["backtest"] |= one({}, {"bounds": {"score": {"min": FLOOR}}}) if "score" in names else {}
    data |= one({}, {}, {"borrow_fee": {"path": "fees.csv", "default": CASH_FEE}})
    config["backtest"] |= one({}, {}, {"cost_bps": "spreads.csv"})
    config["backtest"] |= one({}, {"impact": 1}, {"order_fee": 200}, {"impact": 0.5, "order_fee": 50})
    if config["trading"] != "none":
        config["trading"] = (
            config["trading"] | one({}, {"max_participation": PARTICIPATION}) | one({}, {"start": "cash"})
        )
    data["volumes"], config["backtest"]["capital"] = "volumes.csv", CAPITAL
    if one(False, False, True):
        data["benchmark_weights"], data["benchmark"] = "index.csv", one(None, "index")
        config |= one({}, {"risk": "tracking_error"}) if "bootstrap" not in entrant else {}
        config["constraints"] = one(config["constraints"], ACTIVE, ACTIVE | {"max_short": 0.1, "max_cash": 0.1})
    if (name := one(None, None, None, None, "reference", "risk_parity", "fixed")) is not None:
        entrant = {key: value for key, value in entrant.items() if key not in ("samples", "crossover")} | {"name": name}
    if name in ("risk_parity", "fixed"):
        entrant |= {"budgets": {"default": 1, "a0": 2}} if name == "risk_parity" else {"weights": FIXED, "folds": 0}
        is_active = name == "risk_parity" and config["constraints"] == ACTIVE
        config |= {"trading": "none", "constraints": ACTIVE if is_active else LIMITS[3]}
        config["objectives"].pop("traded", None)
        owner = "market" if name == "fixed" and owner != "run" else owner
    owner = "market" if owner == "draw" and "groups" in config["constraints"] else owner
    return Experiment(table, members, config, entrant, owner)


def dollars_for_a_pound(table):
    return pd.Series(1.5 + np.sin(np.arange(len(table))) / 20, table.index, name="GBPUSD")


def varying(table, usual):
    """Give each asset values around its usual one, which differ from day to day."""
    return pd.DataFrame(usual * (1.5 + np.sin(np.arange(len(table))[:, None] + np.arange(5))), table.index, NAMES)


def cost_files(table):
    """Give spreads and fees for every other month, and volumes in each asset's own currency."""
    volumes = varying(table, np.array([9e8, 2e6, 1e7, 5e6, 3e7]))
    return {"spreads.csv": varying(table, 20)[::2], "fees.csv": varying(table, 0.03)[::2], "volumes.csv": volumes}


def market_values(table):
    return varying(table, np.array([4e9, 1e9, 3e9, 2e9, 1e9]))[::3]


def index_before(experiment, end):
    """Give the index's weights among the assets of the window before that period, or None without an index."""
    if "benchmark_weights" not in experiment.config["data"]:
        return None
    prices = experiment.table[NAMES]
    is_whole = experiment.returns[NAMES][end - SIZE : end].notna().all() & (prices[: end + 1].ffill().iloc[-1] != 0)
    values = market_values(experiment.table).reindex(prices.index).to_numpy()
    return naive.index_weights(values, prices.to_numpy(), end, is_whole & (experiment.members.iloc[end] == 1))


def write_inputs(experiment):
    table = experiment.table
    Path("mine.py").write_text(CODE)
    files = {
        "members.csv": experiment.members,
        "loadings.csv": dated_loadings(table),
        "rates.csv": dollars_for_a_pound(table),
    }
    market_values(table).to_csv("index.csv")
    for name, content in (files | cost_files(table)).items():
        content.to_csv(name)


def tariff_of(experiment, **costs):
    """Give the costs for naive code: those of the config, but for any that are given."""
    table, files, costs = experiment.table, cost_files(experiment.table), experiment.config["backtest"] | costs
    spreads, volumes = costs["cost_bps"], files["volumes.csv"]
    if spreads == "spreads.csv":
        spreads = files[spreads].reindex(table.index).ffill().to_numpy()
    elif isinstance(spreads, dict):
        spreads = np.array([spreads.get(name, spreads["default"]) for name in NAMES])
    if "currency" in experiment.config["data"]:
        volumes["a0"] *= dollars_for_a_pound(table) / 100
    returns = experiment.returns[NAMES].reindex(table.index).to_numpy()
    by_size = CAPITAL, costs.get("impact", 0), costs.get("order_fee", 0)
    return naive.Tariff(np.broadcast_to(spreads / 1e4, returns.shape), returns, volumes.to_numpy(), 12, *by_size)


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
        if experiment.config["data"]["benchmark"] is None:
            window = window.assign(index=window[NAMES].fillna(0) @ index_before(experiment, end))
        loadings = window.cov()["index"][NAMES] / window["index"].var()
    assert_within_exposure(weights, loadings, exposure.get("min"), exposure.get("max"))
    return weights @ loadings.fillna(0)
