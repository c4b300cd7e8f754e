"""Objects of a notebook where a config has names and files."""

import numpy as np
import pandas as pd
import pytest

import portfolio_robust as pr
from portfolio_robust.returns.inputs.values import Computed
from portfolio_robust.usercode.objects import ObjectCode
from tests.helpers import SMALL, assert_same_results, made_up_returns

QUICK = SMALL | {"algorithms": ["markowitz"], "metrics": "none"}


def tables():
    returns = made_up_returns(30, 6)
    index = returns.pop("a5").rename("index")
    rate = pd.Series(np.linspace(1, 3, 31).round(2), pd.date_range("1999-12-31", periods=31, freq="ME"), name="yield")
    members = pd.DataFrame(True, returns.index, returns.columns)
    members.iloc[26:, 4] = False
    sectors = pd.Series(["x", "x", "y", "y", "y"], returns.columns, name="sector")
    return returns, index, rate, members, sectors


def with_tables(data, membership):
    groups = {"sectors": {"by": "sector", "max_weight": 0.7}}
    limits = {"max_cash": 0.2, "membership": membership, "groups": groups}
    return QUICK | {"data": data | {"risk_free_as": "percent_yields"}, "constraints": limits, "risk": "tracking_error"}


def test_series_and_frames_give_what_their_files_give(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    returns, index, rate, members, sectors = tables()
    returns.join(index).to_csv("returns.csv")
    rate.to_csv("rate.csv")
    members.astype(int).to_csv("members.csv")
    sectors.rename_axis("asset").to_csv("sectors.csv")
    files = {"path": "returns.csv", "benchmark": "index", "risk_free": "rate.csv", "universe": "members.csv"}
    pr.run(with_tables(files, "sectors.csv"), "files", jobs=1)

    objects = with_tables({"benchmark": index, "risk_free": rate, "universe": members}, sectors)
    pr.run(objects, "objects", returns=returns, jobs=1)
    assert_same_results(tmp_path / "files", tmp_path / "objects")
    pd.testing.assert_frame_equal(pr.backtest("files").returns, pr.backtest("objects").returns)
    assert not pd.read_parquet("objects/fronts").query("date > '2002-03-31'")["weight_a4"].any()

    with pytest.raises(pr.InputError, match=r"rates of data\.risk_free differ"):
        pr.run(objects | {"data": objects["data"] | {"risk_free": rate + 1}}, "objects", returns=returns, jobs=1)


def test_each_market_keeps_its_own_frame_and_a_section_its_own_table(tmp_path):
    first, second = made_up_returns(seed=1), made_up_returns(seed=2)
    limits = pr.Constraints(membership=tables()[-1], groups={"g": {"by": "sector", "value": "x", "min_weight": 0.5}})
    markets = {"one": {"data": first}, "two": {"data": {"path": second}}}
    pr.run(QUICK | {"constraints": limits, "markets": markets}, tmp_path, jobs=1)
    for name, returns in (("one", first), ("two", second)):
        np.testing.assert_array_equal(pd.read_parquet(tmp_path / "markets" / name / "returns.parquet"), returns)
        fronts = pd.read_parquet(tmp_path / "markets" / name / "fronts")
        assert (fronts["weight_a0"] + fronts["weight_a1"]).min() >= 0.5 - 1e-9


@pytest.mark.parametrize("name", ["a0", None])
def test_a_benchmark_that_is_also_an_asset_or_has_no_name_is_called_benchmark(name):
    returns = made_up_returns()
    read = pr.read_returns(returns, benchmark=returns["a0"].rename(name))
    assert list(read) == [*returns, "benchmark"]
    np.testing.assert_array_equal(read["benchmark"], returns["a0"])


def test_a_function_gives_the_same_bits_whatever_the_layout_of_the_window():
    returns = made_up_returns(120, 8)
    windows = [pd.DataFrame(np.array(returns, order=order), returns.index, copy=False) for order in "CF"]
    means = [Computed("", ObjectCode(lambda window: window.to_numpy().mean(axis=0)), "").answer(w) for w in windows]
    np.testing.assert_array_equal(*means)
