"""Files that are made from known total returns give those back, whichever way they record them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import portfolio_robust as pr
from portfolio_robust.errors import DataError
from tests.returns.loading import load, warned

DAYS = pd.bdate_range("2024-01-02", periods=60, name="date")


def stock(seed=0, split=4.0, dividend=0.3):
    """Give a stock with one split and two dividends, in every way that vendors record one."""
    ratios, paid = pd.Series(1.0, DAYS), pd.Series(0.0, DAYS)
    ratios.iloc[30] = split
    paid.iloc[[12, 45]] = dividend
    walk = 200 * np.cumprod(1 + np.random.default_rng(seed).normal(0, 0.01, len(DAYS)))
    close = (walk * (1 - paid / 100).cumprod() / ratios.cumprod()).round(2)
    dividends = (paid / 100 * close).round(3)
    shares = ratios.cumprod() / split
    total = (close + dividends) * ratios / close.shift() - 1
    columns = {"close": close, "dividends": dividends, "ratio": ratios, "total": total}
    columns |= {"divisor": 1 / shares, "smooth": close * shares, "smooth_dividends": dividends * shares}
    columns |= {"payouts": (1 + dividends / close).cumprod(), "price_return": close * ratios / close.shift() - 1}
    columns["adjusted"] = columns["smooth"] * columns["payouts"] / columns["payouts"].iloc[-1]
    return pd.DataFrame(columns | {"multiplier": shares * columns["payouts"], "events": ratios.where(ratios != 1, 0)})


def long_file(stocks, **titles):
    tables = {
        name: pd.DataFrame({title: table[key] for title, key in titles.items()}) for name, table in stocks.items()
    }
    return pd.concat(tables, names=["ticker"]).reset_index()


LAYOUTS = [
    ({"prccd": "close", "ajexdi": "divisor"}, "price_return"),
    ({"prccd": "close", "ajexdi": "divisor", "trfd": "payouts"}, "total"),
    ({"prccd": "close", "ajexdi": "divisor", "trfd": "payouts", "divd": "dividends"}, "total"),
    ({"PRC": "close", "RETX": "price_return"}, "price_return"),
    ({"PRC": "close", "RETX": "price_return", "RET": "total"}, "total"),
    ({"PRC": "close", "RETX": "price_return", "CFACPR": "divisor", "DIVAMT": "dividends"}, "total"),
    ({"DlyPrc": "close", "DlyRetx": "price_return"}, "price_return"),
    ({"close": "close", "adj_factor": "multiplier"}, "total"),
    ({"close": "close", "divCash": "dividends", "splitFactor": "ratio"}, "total"),
    ({"Close": "smooth", "Stock Splits": "events"}, "price_return"),
    ({"close": "smooth", "closeadj": "adjusted", "closeunadj": "close"}, "total"),
]


@pytest.mark.parametrize(("titles", "expected"), LAYOUTS)
@settings(max_examples=4)
@given(seed=st.integers(0, 10**6), split=st.sampled_from([7, 2, 1.25, 0.1]))
def test_the_most_complete_way_is_taken(titles, expected, seed, split):
    stocks = {"OAK": stock(seed, split), "ELM": stock(seed + 1, 1, 0)}
    dataset = load(long_file(stocks, **titles))
    for name, table in stocks.items():
        np.testing.assert_allclose(dataset.returns[name].dropna(), table[expected].dropna(), atol=1e-12)
        assert dataset.last_prices.prices[name] == pytest.approx(table["close"].iloc[-1])
    assert not dataset.warnings


def test_dividends_are_added_once_also_with_fields_side_by_side():
    oak, elm = stock(split=1), stock(1, split=1)
    for close, is_added in (("close", True), ("adjusted", False)):
        fields = {"Close": close, "Dividends": "dividends", "Stock Splits": "events"}
        wide = {(title, name): table[key] for title, key in fields.items() for name, table in (("A", oak), ("B", elm))}
        dataset = load(pd.DataFrame(wide))
        np.testing.assert_allclose(dataset.returns, np.c_[oak["total"], elm["total"]][1:], atol=1e-12)
        assert ("'Close+Dividends'" in warned(dataset)) != is_added


def test_rounded_closes_that_do_not_fall_on_ex_dates_include_their_dividends():
    table = stock(split=1, dividend=6)
    dataset = load(long_file({"OAK": table.round(2)}, close="adjusted", dividends="dividends"))
    np.testing.assert_allclose(dataset.returns["OAK"], table["total"][1:], atol=1e-4)


def test_a_named_column_is_used_as_it_is_or_with_its_dividends():
    table = stock(split=1)
    dataset = load(long_file({"OAK": table}, close="close", dividends="dividends"), column="close")
    np.testing.assert_allclose(dataset.returns["OAK"], table["price_return"][1:], atol=1e-12)
    assert "without dividends" in warned(dataset)
    unrounded = table.assign(close=table["close"] * np.pi, dividends=table["dividends"] * np.pi)
    dataset = load(long_file({"OAK": unrounded}, close="close", dividends="dividends"), column="close+dividends")
    np.testing.assert_allclose(dataset.returns["OAK"], table["total"][1:], atol=1e-12)


def test_a_dividend_a_year_is_not_added_every_month():
    prices = stock(split=1)["close"].set_axis(pd.date_range("2000-01-31", periods=60, freq="ME"))
    dataset = load(pd.DataFrame({"Price": prices, "Dividend": 4.0}))
    np.testing.assert_allclose(dataset.returns.iloc[:, 0], prices.pct_change()[1:])
    assert "like a rate a year" in warned(dataset)


@pytest.mark.parametrize("other", [{"RET": "total"}, {"close": "smooth"}])
def test_an_adjusted_close_that_misses_a_split_is_contradicted(other):
    dataset = load(long_file({"OAK": stock()}, adj_close="close", **other))
    assert f"'{next(iter(other))}' contradicts it on 1 date(s), most for OAK on 2024-02-13" in warned(dataset)


def test_an_end_gives_the_traded_close_and_not_the_adjusted():
    table = stock()
    dataset = load(long_file({"OAK": table}, prccd="close", ajexdi="divisor"), end="2024-01-31")
    assert dataset.last_prices.prices["OAK"] == table.loc["2024-01-31", "close"]


@pytest.mark.parametrize("place", ["column", "row", "prices"])
def test_orders_in_several_currencies_are_refused(tmp_path, place):
    stocks = {"OAK": stock(split=1).assign(code="GBP"), "ELM": stock(1, split=1).assign(code="GBp")}
    closes = pd.DataFrame({name: table["close"] for name, table in stocks.items()})
    data, options = tmp_path / "data.csv", {"algorithm": "markowitz", "folds": 0, "population": 10}
    if place == "column":
        long_file(stocks, close="close", currency="code").to_csv(data, index=False)
    else:
        currencies = "CURRENCY,GBP,GBp\n" if place == "row" else ""
        data.write_text(f"Name,OAK,ELM\n{currencies}{closes.to_csv(header=False, lineterminator=chr(10))}")
    (tmp_path / "book.csv").write_text("asset,quantity\nOAK,10\nELM,10\n")
    (tmp_path / "prices.csv").write_text("asset,price,currency\nOAK,2,GBP\nELM,300,GBX\n")
    prices = {"prices": tmp_path / "prices.csv"} if place == "prices" else {}
    for money in ({"capital": 1e4}, {"holdings": tmp_path / "book.csv"}):
        with pytest.raises(DataError, match=r"several currencies.*GBP \(OAK\), GBp \(ELM\)"):
            pr.frontier(data, **options, **money, **prices)
        assert pr.frontier(data, **options, **money, prices={"OAK": 2, "ELM": 3}).attrs["trades"][0]["price"] in (2, 3)
