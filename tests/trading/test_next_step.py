"""`frontier` takes the step that the strategy wants, and no order comes from a missing or a frozen value."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import portfolio_robust as pr
from portfolio_robust.errors import ConfigError, DataError, InfeasibleError
from tests.helpers import invoke, made_up_returns

PRICES = (50 * (1 + made_up_returns(40, 4)).cumprod()).round(2)
HELD = {"a0": 0.5, "a1": 0.3, "a2": 0.2}
QUICK = {"algorithm": "markowitz", "folds": 0, "window": 24, "rule": "min_risk", "population": 20}
CONFIG = {
    "data": {"path": "prices.csv"},
    "window": {"size": 24},
    "population": 20,
    "generations": 5,
    "seeds": 1,
    "metrics": "none",
    "backtest": {"position": 1, "cost_bps": 20},
    "algorithms": [{"name": "markowitz", "label": "live", "mean": {"a0": 0, "a1": 0.2, "a2": 0.1, "a3": 0}}, "gde3"],
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PRICES.to_csv("prices.csv")
    pd.Series(HELD, name="weight").rename_axis("asset").to_csv("book.csv")
    write_config()


def write_config(**settings):
    Path("c.yaml").write_text(yaml.safe_dump(CONFIG | settings))


def trades_of(front):
    return pd.DataFrame(front.attrs["trades"]).set_index("asset")


def test_the_entrant_brings_its_signal_and_its_rule_and_without_it_a_warning_names_them():
    said = invoke("frontier", "c.yaml", "--entrant", "live", "--holdings", "book.csv", "--trades", "o.csv")
    targets = pd.read_csv("o.csv", index_col="asset")["target"]
    assert targets.to_dict() == pytest.approx(
        {"a0": 0, "a1": 0.8, "a2": 0.2}
    )  # the most return that a cap of 80% allows
    assert "The trades cost 0.20%" in said.stdout
    assert "not taken" not in said.stderr

    warning = " ".join(invoke("frontier", "c.yaml", "--algorithm", "markowitz", "--folds", 0).stderr.split())
    assert "live with its mean" in warning
    assert "window.size; backtest.position; backtest.cost_bps" in warning
    assert "--entrant" in warning


def test_a_search_draws_the_numbers_of_its_job():
    pr.run("c.yaml", "out", jobs=1)
    fronts = pd.read_parquet("out/fronts").query("algorithm == 'gde3' and mode == 'timestamped'")
    stored = fronts[fronts["date"] == PRICES.index[-1]].filter(like="weight_a")
    front = pr.frontier("c.yaml", entrant="gde3/timestamped", end=str(PRICES.index[-2].date()))
    np.testing.assert_array_equal(front[stored.columns], stored)


def test_an_option_changes_the_entrant_with_a_warning(caplog):
    front = pr.frontier("c.yaml", entrant="live", max_weight=0.6, holdings=HELD)
    assert trades_of(front)["target"].to_dict() == pytest.approx({"a0": 0, "a1": 0.6, "a2": 0.4})
    assert "with --max-weight, this may not be the step of live" in caplog.text
    least = pr.frontier("c.yaml", entrant="live", rule="min_risk")
    assert least["picked"].iloc[0]


def test_a_limit_on_turnover_gives_way_as_in_the_backtest_unless_an_option_sets_it():
    write_config(trading={"max_turnover": 0.05})
    front = pr.frontier("c.yaml", entrant="live", holdings={"a0": 1})
    assert front["turnover"].max() == pytest.approx(0.2)
    assert "gives way" in " ".join(front.attrs["notes"])
    with pytest.raises(InfeasibleError, match="too tight"):
        pr.frontier("c.yaml", entrant="live", holdings={"a0": 1}, max_turnover=0.05)


@pytest.mark.parametrize(
    ("source", "options", "expected"),
    [
        ("c.yaml", {"entrant": "lvie"}, "Did you mean 'live'"),
        ("c.yaml", {"entrant": "gde3"}, "Choose one with --mode"),
        ("c.yaml", {"entrant": "live", "algorithm": "gde3"}, "Leave out one"),
        ("c.yaml", {"entrant": "live", "holdings": HELD}, "trade_penalty_bps"),
        ("prices.csv", {"entrant": "live"}, "Give that config"),
        ("prices.csv", {"sell": "a0"}, "Give that with --holdings"),
        ("prices.csv", {"sell": "a3", "holdings": HELD}, "'a3' is not among the holdings"),
    ],
)
def test_what_cannot_be_the_next_step_is_refused(source, options, expected):
    write_config(backtest={"trade_penalty_bps": 10})
    with pytest.raises(ConfigError, match=expected):
        pr.frontier(source, **options)


@pytest.mark.parametrize(
    ("rows", "value", "expected", "remedies"),
    [
        (slice(30, 31), np.nan, "prices.csv has no value for it on 2002-07-31", [{"fill_gaps": 1}, {"window": 8}]),
        (slice(15, 16), np.nan, "no value for it on 2001-04-30.*--window to 23", [{"fill_gaps": 1}, {"window": 23}]),
        (slice(38, None), np.nan, "on 2003-03-31, 2003-04-30.*--fill-gaps 2", [{"fill_gaps": 2}]),
        (slice(20), np.nan, "begin on 2001-10-31.*--window to 19", [{"window": 19}]),
        (slice(39, None), 0, "last price in prices.csv is 0", []),
        (slice(None), np.nan, "prices.csv has no values for a0", []),
    ],
)
def test_a_missing_price_sells_nothing_and_each_remedy_works(rows, value, expected, remedies):
    prices = PRICES.copy()
    prices.iloc[rows, 0] = value
    prices.to_csv("prices.csv")
    with pytest.raises(DataError, match=f"{expected}.*--sell a0"):
        pr.frontier("prices.csv", **QUICK, holdings=HELD)
    for remedy in remedies:
        assert "weight_a0" in pr.frontier("prices.csv", **QUICK | remedy, holdings=HELD)
    assert trades_of(pr.frontier("prices.csv", **QUICK, holdings=HELD, sell="a0")).loc["a0", "target"] == 0


@pytest.mark.parametrize("lacking", ["forecast", "loading"])
def test_a_missing_forecast_or_loading_sells_nothing(lacking):
    table = pd.DataFrame([[0.004, 0.005, 0.006, 0.007]] * len(PRICES), PRICES.index, PRICES.columns)
    table.iloc[-1, 1] = np.nan
    table.to_csv("table.csv")
    options = {"mean": "table.csv"}
    if lacking == "loading":
        options = {"constraints": {"exposures": {"x": {"loadings": "table.csv", "max": 1}}}}
    with pytest.raises(DataError, match=f"a1 is held.* no {lacking} (for it on 2003-04-30|on x)"):
        pr.frontier(PRICES, **QUICK, **options, holdings=HELD)
    assert trades_of(pr.frontier(PRICES, **QUICK, **options, holdings=HELD, sell=["a1"])).loc["a1", "target"] == 0


def test_sell_closes_a_position_that_the_pick_would_keep():
    options = ["frontier", "prices.csv", "--algorithm", "markowitz", "--rule", "min-risk", "--holdings", "book.csv"]
    invoke(*options, "--folds", 0, "--weights", "kept.csv")
    invoke(*options, "--folds", 0, "--weights", "sold.csv", "--sell", "a0", "--sell", "a1")
    assert pd.read_csv("kept.csv", index_col="asset").loc["a0", "weight"] > 0.1
    assert not pd.read_csv("sold.csv", index_col="asset")["weight"].reindex(["a0", "a1"]).any()


@pytest.mark.parametrize("algorithm", ["markowitz", "gde3"])
def test_an_asset_with_a_frozen_price_gets_no_order(algorithm):
    prices = PRICES.copy()
    prices.iloc[-24:, 2] = prices.iloc[-25, 2]
    options = QUICK | {"algorithm": algorithm, "generations": 10, "seeds": 1, "capital": 1e6}
    assert "a2" not in trades_of(pr.frontier(prices, **options)).index
    for weight in (0.03, 0.85):  # beyond the limits on other assets
        trades = trades_of(pr.frontier(prices, **options, holdings={"a2": weight, "a3": 1 - weight}))
        assert trades.loc["a2", ["trade", "shares"]].tolist() == [0, 0]
        assert trades["target"].sum() == pytest.approx(1)
    assert trades_of(pr.frontier(prices, **options, holdings=HELD, sell="a2")).loc["a2", "shares"] < 0
    with pytest.raises(DataError, match=r"a2 is held short.*--sell a2"):
        pr.frontier(prices, **options, holdings={"a0": 1.2, "a2": -0.2})


@pytest.mark.parametrize(
    ("name", "prices"), [("cash", 100.0), ("fund", 1.0), ("short", 100 + 0.1 * np.minimum(range(40), 30))]
)
def test_cash_is_not_frozen(name, prices):
    front = pr.frontier(PRICES.assign(**{name: prices}), **QUICK, assets=[*PRICES, name])
    assert front.loc[front["picked"], f"weight_{name}"].item() == pytest.approx(0.8)
