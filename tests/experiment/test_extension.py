"""New rows extend a run."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import portfolio_robust as pr
from portfolio_robust.experiment.storage import store
from tests.helpers import assert_same_results, invoke, made_up_returns, run_experiment, stored, write_experiment
from tests.trading.stocks import N_DAYS, SIZE, random_stocks

PRICES = (20 * (1 + made_up_returns(34)).cumprod()).round(2)
TRADING = {"algorithms": ["nsga2", "markowitz"], "modes": "timestamped", "seeds": 1, "trading": {"cost_bps": 10}}


def batches(out):
    return {path: path.read_bytes() for path in out.glob("*/2*.parquet")}


@pytest.mark.slow
@settings(max_examples=5)
@given(seed=st.integers(0, 10**6), cuts=st.lists(st.integers(SIZE + 10, N_DAYS - 1), min_size=1, max_size=2))
def test_a_run_that_was_extended_equals_one_on_all_the_rows(seed, cuts):
    stocks = random_stocks(seed)
    with tempfile.TemporaryDirectory() as folder:
        for cut in sorted(cuts):
            before = batches(stocks._replace(prices=stocks.prices[:cut]).run(Path(folder, "grown")))
        grown, whole = (stocks.run(Path(folder, name)) for name in ("grown", "whole"))
        assert before.items() <= batches(grown).items()
        assert_same_results(grown, whole)
        pd.testing.assert_frame_equal(pr.backtest(grown).returns, pr.backtest(whole).returns, check_exact=True)


def test_prices_that_were_adjusted_and_rounded_anew_keep_the_stored_rows(tmp_path):
    out = run_experiment(tmp_path, PRICES[:30], **TRADING)
    before = pd.read_parquet(out / "returns.parquet")
    run = ["run", write_experiment(tmp_path, (0.97 * PRICES).round(2), **TRADING), "--out", out, "--jobs", 1]
    assert "8 remain" in invoke(*run, "--dry-run").stdout
    assert "(8 computed" in invoke(*run).stdout
    assert "(0 computed" in invoke(*run).stdout
    after = pd.read_parquet(out / "returns.parquet")
    pd.testing.assert_frame_equal(after[:29], before, check_exact=True)
    np.testing.assert_allclose(after[29:], (0.97 * PRICES).round(2).pct_change()[30:])


@pytest.mark.slow
def test_a_stock_that_lists_in_the_new_rows_joins_in(tmp_path):
    prices = PRICES.copy()
    prices.iloc[:12, 1] = np.nan
    settings = TRADING | {"window": {"size": 6}}
    run_experiment(tmp_path / "grown", prices[:10], **settings)
    grown, whole = (run_experiment(tmp_path / name, prices, **settings) for name in ("grown", "whole"))
    pd.testing.assert_frame_equal(stored(grown, "fronts").fillna({"weight_a1": 0}), stored(whole, "fronts"))
    pd.testing.assert_frame_equal(pr.backtest(grown).weights, pr.backtest(whole).weights)
    invoke("report", grown)
    assert (
        "NaN"
        not in (grown / "report.html").read_text("utf-8").partition('id="chooser-data"')[2].partition("</script>")[0]
    )


def changed(row, column, value, table=PRICES):
    table = table.copy()
    table.iloc[row, column] = value
    return table


@pytest.mark.parametrize(
    ("prices", "data", "message"),
    [
        (changed(9, 3, 1.01 * PRICES.iat[9, 3]), {}, "the data differ: a3 on 2000-10-31 was"),
        (changed(29, 1, np.nan), {}, "the data differ: a1 on 2002-06-30 was"),
        (
            changed(slice(20, 23), 0, [np.nan, np.nan, 0]),
            {},
            "the data differ: a0 on 2001-11-30 was listed, and is now priced at 0",
        ),
        (PRICES[1:], {}, "(2000-02-29 is gone)"),
        (PRICES.assign(b=PRICES["a0"]), {}, "and are now a0, a1, a2, a3, a4, b"),
        (PRICES, {"risk_free": "2.1%"}, "data.risk_free differ: earned on 2000-02-29 was"),
        (
            PRICES,
            {"universe": "members.csv"},
            "data.universe differs: a4 on 2001-03-31 was in it, and is now outside it",
        ),
    ],
)
def test_a_changed_row_is_refused_by_its_first_cell(tmp_path, prices, data, message):
    usual = {"path": "returns.csv", "risk_free": "2%"}
    halted = changed(slice(20, 23), 0, np.nan)
    out = run_experiment(tmp_path, halted[:30], data=usual, algorithms="markowitz", metrics="none")
    (tmp_path / "members.csv").write_text("ticker,from,to\na0,,\na1,,\na2,,\na3,,\na4,1999-01-01,2001-03-15\n")
    prices = prices.mask(halted.isna() & (prices != 0), np.nan) if "b" not in prices else halted.assign(b=PRICES["a0"])
    config = write_experiment(tmp_path, prices, data=usual | data, algorithms="markowitz", metrics="none")
    assert message in invoke("run", config, "--out", out, code=2).stderr


@pytest.mark.parametrize("last", ["moves.parquet", "manifest.json", "returns.parquet"])
def test_a_folder_stays_whole_when_its_extension_is_cut_short(tmp_path, monkeypatch, last):
    settings = {"data": {"path": "returns.csv", "risk_free": "2%"}, "algorithms": "markowitz", "metrics": "none"}
    out = run_experiment(tmp_path, PRICES[:30], **settings)
    before, write = pr.backtest(out).returns, store.write_atomically

    def write_until_full(path, content):
        write(path, content)
        if path.name == last:
            raise pr.RunError("the disk is full.")

    run = ["run", write_experiment(tmp_path, (0.97 * PRICES).round(2), **settings), "--out", out, "--jobs", 1]
    with monkeypatch.context() as patch:
        patch.setattr(store, "write_atomically", write_until_full)
        invoke(*run, code=1)
    pd.testing.assert_frame_equal(pr.backtest(out).returns, before)
    assert "(4 computed" in invoke(*run).stdout
