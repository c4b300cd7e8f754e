"""Books and orders in several currencies. A pound is 1.25 dollars, a euro 1.1, and a dollar 150 yen."""

import numpy as np
import pandas as pd
import pytest

import portfolio_robust as pr
from portfolio_robust.trading.holdings import read_holdings
from tests.helpers import made_up_returns
from tests.returns.loading import load

GROWTH = (1 + made_up_returns(40, 3)).cumprod().set_axis(["ALFA", "BRAV.L", "9001.T"], axis=1)
PRICES = GROWTH / GROWTH.iloc[-1] * [100, 1600, 4500]  # which are 100, 20 and 30 dollars
OPTIONS = {
    "currency": "USD",
    "currencies": {"ALFA": "USD", "BRAV.L": "GBp", "9001.T": "JPY"},
    "exchange_rates": {"GBPUSD": 1.25, "USDJPY": 150, "EURUSD": 1.1},
}
BOOKS = {  # of 100 shares each, and 5,000 dollars' worth of cash
    "quantities": "asset,quantity\nALFA,100\nBRAV.L,100\n9001.T,100\ncash,5000",
    "quantities, and cash in pounds": "asset,quantity,ccy\nALFA,100,USD\nBRAV.L,100,GBP\n9001.T,100,JPY\ncash,4000,GBP",
    "each in its own": "asset,quantity,price,value,currency\nALFA,100,100,10000,USD\nBRAV.L,100,1600,1600,GBP\n"
    "9001.T,100,4500,450000,JPY\nCash,,,300000,JPY\nCash,,,3000,USD",
    "values in pence": "asset,quantity,price,currency\nALFA,100,100,USD\nBRAV.L,100,1600,GBX\n9001.T,100,4500,JPY\n"
    "Cash,5000,1,USD",
    "signs alone": "asset,value\nALFA,$10000\nBRAV.L,£1600\n9001.T,¥450000\nCash,£4000",
    "unmarked, each in its own": "asset,quantity,value\nALFA,100,10000\nBRAV.L,100,1600\n9001.T,100,450000\nCash,,5000",
    "unmarked, in the fund's": "asset,quantity,value\nALFA,100,10000\nBRAV.L,100,2000\n9001.T,100,3000\nCash,,5000",
    "amounts alone": "asset,value\nALFA,10000\nBRAV.L,2000\n9001.T,3000\nCash,5000",
    "in the title's": "asset,quantity,price,currency,Value (GBP)\nALFA,100,100,USD,8000\nBRAV.L,100,1600,GBX,1600\n"
    "9001.T,100,4500,JPY,2400\nCash,,,,4000",
    "in the fund's, beside their own codes": "asset,quantity,price,currency,value\nALFA,100,100,USD,10000\n"
    "BRAV.L,100,16,GBP,2000\n9001.T,100,4500,JPY,3000\nCash,,,GBP,5000",
}


def held(tmp_path, text, prices=PRICES, **options):
    (tmp_path / "book.csv").write_text(text, encoding="utf-8")
    dataset = load(prices, **OPTIONS | options)
    return read_holdings(tmp_path / "book.csv", dataset.returns.columns, quotes=dataset.last_prices)


@pytest.mark.parametrize("kind", BOOKS)
@pytest.mark.parametrize(("currency", "capital"), [("USD", 20_000), ("EUR", 20_000 / 1.1)])
def test_a_book_is_worth_the_same_however_it_is_written(tmp_path, kind, currency, capital):
    if currency != "USD" and kind in ("quantities", "amounts alone", "unmarked, each in its own"):
        capital = {"amounts alone": 20_000}.get(kind, 15_000 / 1.1 + 5000)  # an unmarked amount is the fund's
        assert held(tmp_path, BOOKS[kind], currency=currency).capital == pytest.approx(capital)
        return
    found = held(tmp_path, BOOKS[kind], currency=currency)
    assert found.capital == pytest.approx(capital)
    assert found.weights.to_dict() == pytest.approx({"ALFA": 0.5, "BRAV.L": 0.1, "9001.T": 0.15})


def test_a_row_whose_currency_has_no_rate_is_refused(tmp_path):
    with pytest.raises(pr.InputError, match="CHF is the currency of Cash, and no rate leads"):
        held(tmp_path, BOOKS["each in its own"] + "\nCash,,,10,CHF")


@pytest.mark.parametrize("start", [{"capital": 1e6}, {"holdings": {"ALFA": 6e5, "BRAV.L": 4e5}}])
@pytest.mark.parametrize("factor", [None, 1.05])
def test_orders_show_their_own_currency_and_the_funds(start, factor):
    prices = {} if factor is None else {"prices": factor * PRICES.iloc[-1]}
    front = pr.frontier(PRICES, **OPTIONS, **start, **prices, algorithm="markowitz", folds=0, min_assets=3)
    orders = pd.DataFrame(front.attrs["trades"]).set_index("asset").loc[PRICES.columns]
    assert orders["currency"].tolist() == ["USD", "GBp", "JPY"]
    assert set(orders["fund_currency"]) == {"USD"}
    expected = (factor or 1) * np.array([[100, 20, 30], [100, 1600, 4500]]).T
    np.testing.assert_allclose(orders[["price", "local_price"]], expected)
    np.testing.assert_allclose(orders[["amount", "local_amount"]], expected * orders[["shares"]].to_numpy())
    np.testing.assert_allclose(orders["after"], orders["target"], atol=2e-4)
