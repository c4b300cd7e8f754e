"""Files of positions in the layouts of brokers and funds. The names and numbers are made up."""
# ruff: noqa: E501 (a line of a fixture is a line of its file)

import tempfile
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import portfolio_robust as pr
from portfolio_robust.experiment.config.membership import with_members
from portfolio_robust.model.constraints import Constraints
from portfolio_robust.returns.prices import Quotes
from portfolio_robust.trading.holdings import read_holdings
from tests.trading.books import PRICES, random_book

ASSETS = pd.Index(["OAK", "ELM", "FIR-B", "YEW"])
USUAL = {"OAK": 0.5, "ELM": 0.3, "FIR-B": 0.2}
WITH_CASH = {"OAK": 0.4, "ELM": 0.24, "FIR-B": 0.16}
FILES = {
    "total": ('"Positions as of 09:41 AM, 12/31/2022"\n\nSymbol,Qty,Price,Mkt Val,Day Chng $,Cost Basis,% of Acct\n'
        'OAK,10,$40,$400,-$3,$900,40%\nELM,8,$30,$240,$1,$10,24%\nFIR/B,4,$40,$160,$0,N/A,16%\n'
        'Cash & Cash Investments,--,--,$200,$0,--,20%\nAccount Total,--,--,"$1,000",-$2,$910,--\n', WITH_CASH),
    "accounts": ("Account,Symbol,Description,Quantity,Last Price,Current Value,Percent Of Account,Cost Basis Total,Type\n"
        "X1,MMFXX**,HELD IN MONEY MARKET,,,$150,30%,,Cash,\nX1,OAK,Oak Total Market,5,$40,$200,40%,$1,Cash,\n"
        "X1,FIR.B,Fir,4,$40,$160,32%,$2,Cash,\nX2,OAK,Oak Total Market,5,$40,$200,41%,$3,Cash,\n"
        "X2,ELM,Elm,8,$30,$240,49%,$4,Cash,\nX2,Pending Activity,,,,$50,,,\nX2,YEW,Yew,--,--,--,--,--,Cash,\n\n"
        '"The data in this spreadsheet is provided, as is, for your use."\n', WITH_CASH),
    "codes": ("name,cusip,ticker,weight (%)\nOak,111,OAK,50\nElm,222,ELM,30\nFir,333,FIRB,20\n", USUAL),
    "preamble": ('A Fund\nAs of,"Dec 31, 2022"\nBenchmark,OAK\nUnits,"1,000"\n\nTicker,Sector,Market Value,Weight (%),Notional Value\n'
        ',,USD,%,USD\nOAK,Wood,"4,000.00",40,1\nELM,Wood,"2,400.00",24,2\nFIR-B,Wood,"1,600.00",16,3\n'
        'USD,Cash and/or Derivatives,"2,000.00",20,4\n', WITH_CASH),
    "two tables": ("No,Symbol,Shares,Total Value,\n1,OAK,1,500,\n1,ELM,1,300,\n\n2,FIR-B,1,200,\n\n\n"
        "No,Trade Date,Type,Symbol,Shares,Net Amount,Fees\n" + "".join(f"1,12/01/2022,Buy,{a},1,-90,0\n" for a in ASSETS), USUAL),
    "subtotals": ("Depot 1\nName;Kürzel;Stück;Einstandswert;Kurswert\nAktien\nEiche;OAK;3;1,00;5.000,00 EUR\n"
        "Ulme;ELM;4;2,00;3.000,00 EUR\nZwischensumme;;;;8.000,00 EUR\nFonds\nTanne;FIR B;5;3,00;2.000,00 EUR\n"
        ";;;;10.000,00 EUR\n", USUAL),
    "unknown language": ("Tunnus\tKpl\tHinta\tArvo\nOAK\t10\t50\t500\nELM\t20\t15\t300\nFIR-B\t5\t40\t200\nYhteensä\t\t\t1000\n", USUAL),
    "short": ("symbol,quantity,value\nOAK,9,1300\nELM,-3,(300)\n", {"OAK": 1.3, "ELM": -0.3}),
    "unsigned short": ("symbol,quantity,value\nOAK,9,1300\nELM,-3,300\n", {"OAK": 1.3, "ELM": -0.3}),
    "a column of sides": ("symbol,side,quantity,value\nOAK,Long,9,1300\nELM,Short,3,300\n", {"OAK": 1.3, "ELM": -0.3}),
    "no total": ("symbol,value,type\nOAK,300,Cash\nELM,200,Cash\nASH,500,Cash\n", {"OAK": 0.3, "ELM": 0.2, "ASH": 0.5}),
    "no symbol": ("symbol,name,value\nOAK,Oak,500\n,An escrow,7\nELM,Elm,300\nFIR-B,Fir,200\n", USUAL),
    "no header": ("OAK,0.5\nELM,0.3\nFIR-B,0.2\n", USUAL),
}  # fmt: skip


def saved(folder, text):
    (folder / "held.csv").write_text(text, encoding="utf-8")
    return folder / "held.csv"


@pytest.mark.parametrize("name", FILES)
def test_a_file_is_read_as_it_is(tmp_path, name):
    text, expected = FILES[name]
    assert read_holdings(saved(tmp_path, text), ASSETS).weights.to_dict() == pytest.approx(expected)


def test_it_says_what_it_read(tmp_path, caplog):
    caplog.set_level("INFO", "portfolio_robust")
    held = read_holdings(saved(tmp_path, FILES["total"][0]), ASSETS[1:])
    assert (held.capital, held.quantities["FIR-B"]) == (1000, 4)
    assert "took FIR/B as FIR-B" in caplog.text
    assert (
        "from 'Symbol' and amounts from 'Mkt Val'. The total is 1,000.00, of which 20.0% is cash. 50.0% of"
        in caplog.text
    )
    assert "Did you mean" not in held.notes(ASSETS[1:], pd.Index(["OAT", *ASSETS[1:]]))[0]


@pytest.mark.parametrize(
    ("text", "message", "option"),
    [
        ("symbol,Value A,Value B\nOAK,1,5\nELM,7,3\nFIR-B,2,2\n", "give different weights.*--holdings-column", {"column": "Value B"}),
        ("symbol,xyz\nOAK,500\nELM,300\nFIR-B,200\n", "none is clearly.*--holdings-column", {"column": "xyz"}),
        ("symbol,cost basis\nOAK,500\nELM,300\nFIR-B,200\n", "none is clearly", {"column": "cost basis"}),
        ("id,value\nOAK,9\n\nsymbol,value now\nOAK,5\nELM,3\nFIR-B,2\n", "--holdings-table", {"table": 2}),
    ],
)  # fmt: skip
def test_doubt_is_refused_and_the_option_settles_it(tmp_path, text, message, option):
    with pytest.raises(pr.InputError, match=message):
        read_holdings(saved(tmp_path, text), ASSETS)
    assert read_holdings(saved(tmp_path, text), ASSETS, **option).weights.to_dict() == pytest.approx(USUAL)


QUOTES = Quotes(
    pd.Series({"OAK": 50.0, "ELM": 120.0, "YEW": 30.0}),
    pd.Series(pd.Timestamp("2024-12-31"), ["OAK", "ELM", "YEW"]),
    "the data's last",
)
HEAD, ROWS = "Symbol,Quantity,Price,Value\n", "OAK,100,50,5000\nELM,10,120,1200\n"
STATEMENT = ("Worth,Header,Class,Prior Total,Current Long,Current Total\nNet Asset Value,Data,Cash,9,0,-1000\n"
    "Net Asset Value,Data,Interest Accruals,1,7,7\nNet Asset Value,Data,Total,9,6207,5207\n"
    "Results,Header,Code,Symbol,Realized P/L\nResults,Data,71,OAK,5\nResults,Data,72,YEW,6\nEnd,Start\n"
    "Positions,Header,Kind,Currency,Note,Symbol,Quantity,Cost Price,Close Price,Value\nPositions,Data,Summary,USD,,OAK,100,45,50,5000\n"
    "Positions,Data,Lot,USD,,OAK,100,45,50,5000\nPositions,Data,Summary,USD,,ELM,10,99,120,1200\nPositions,Total,,USD,,,,,,6200\n")  # fmt: skip
# Each holds 100 OAK and 10 ELM. The figure is its total.
BOOKS = {
    "quantities alone": ("asset,quantity\nOAK,100\nELM,10\nCash,300\n", 6500),
    "quantity and price": ("asset,quantity,avg_entry,last_price\nOAK,100,45,50\nELM,10,99,120\n", 6200),
    "thousands": (HEAD + 'OAK,100,50,"5,000"\nELM,10,120,"1,200"\nCash,,,"25,000"\n', 31200),
    "pence": ("Total cash:,300\nTotal value:,6500\n\nCode,Units,Price (pence),Value (£)\nOAK,100,5000,5000\nELM,10,12000,1200\n", 6500),
    "a statement with a loan": (STATEMENT, 5200),
    "a debt that looks like a code": (HEAD + ROWS + "Cash,,,-999\n", 5201),
    "lots of two dates": ("Symbol,Acquired,Quantity,Value\nOAK,01/15/2020,50,2500\nOAK,03/15/2021,50,2500\nELM,01/15/2020,10,1200\n", 6200),
    "twins that a total adds": (HEAD + "OAK,50,50,2500\n" * 2 + "ELM,10,120,1200\nTotal,,,6200\n", 6200),
    "twins that a total counts once": (HEAD + "OAK,100,50,5000\n" + ROWS + "Total,,,6200\n", 6200),
    "a total in an unknown word": (HEAD + ROWS + "TOPLAM,110,,6200\n", 6200),
    "a total with a price": (HEAD + ROWS + "Total,7,56.36,6200\nBuying power,,,9000\n", 6200),
    "another exchange": (HEAD + ROWS.replace("ELM", "ELM.TO"), 6200),
    "tabs under a dated title": ("Positions as of 2024-12-31\nNet value\t6,500.00\nCash balance\t300.00\n\n" + (HEAD + ROWS).replace(",", "\t"), 6500),
    "a sold-out row of another exchange": (HEAD + ROWS + "YEW.TO,0,30,0\n", 6200),
    "weights with quantities": ("Ticker,Code,SEDOL,Weight,Shares\nOAK,11,21,50,100\nBAY,1M,B2,38,7\nELM,13,23,12,10\n", 10000),
}  # fmt: skip


@pytest.mark.parametrize(("text", "total"), BOOKS.values(), ids=BOOKS)
def test_the_checks_choose_the_reading(tmp_path, text, total):
    held = read_holdings(saved(tmp_path, text), ASSETS, quotes=QUOTES)
    assert (held.capital, *held.quantities[["OAK", "ELM"]]) == pytest.approx((total, 100, 10))
    assert held.weights["OAK"] == pytest.approx(5000 / total)


NO_BOOKS = {
    "it lists transactions, as 'Type' shows": "Ticker,Type,Quantity,Total Amount\nOAK,BUY,100,4500\nOAK,SELL,100,5200\n",
    "several dates in 'Date'": "Date," + HEAD + "2024-12-30,OAK,100,50,5000\n2024-12-31,ELM,10,120,1200\n",
    "several dates in 'Päivä'": "Päivä," + HEAD + "".join(f"2024-12-{day},{row}\n" for day in (30, 31) for row in ROWS.split()),
    "mixes the currencies JPY, USD": "Symbol,Quantity,Value,Currency\nOAK,100,5000,USD\nELM,10,180000,JPY\n",
    "mixes the currencies $, EUR": "Symbol,Value\nOAK,$5000\nELM,€1200\n",
    "line 4: its rows add up to 6,200.00, but 'Total' is 9,200.00": HEAD + ROWS + "Total,,,9200\n",
    "line 1: its rows add up to 6,200.00, but 'Net liquidation' is 4,000.00": "Net liquidation,4000\n\n" + HEAD + ROWS,
    "which 'Weight' gives as 62.0% of the whole": "Symbol,Value,Weight\nOAK,5000,50\nELM,1200,12\n",
    "line 2: OAK has a value of 4,000.00, but 100 × 50 is 5,000.00": HEAD + "OAK,100,50,4000\nELM,10,120,1200\n",
    "line 2 may be the sum of other rows of OAK": HEAD + "OAK,100,50,5000\n" + ROWS,
    "line 3 may be a part of OAK": HEAD + "OAK,100,50,5000\n03/14/2021,60,50,3000\nELM,10,120,1200\n",
    "it has OAK at 100.00 a share, and the data's last price is 50.00": HEAD + "OAK,50,100,5000\n",
    "'ELM.TO' may be the data's ELM, and no price confirms that": "Symbol,Value\nOAK,5000\nELM.TO,1200\n",
    "line 4: '1.2M' is not a number": HEAD + ROWS + "BAY,1,,1.2M\n",
    "line 2: '#N/A' is not a number": "asset,quantity\nOAK,#N/A\nELM,10\n",
    "but 'Total' is 18,700.00": "Symbol,Quantity,Price\nOAK,100,50\nELM,10,120\nTotal,110,170\n",
    "may have decimals or thousands": "asset;quantity\nOAK;1.000\nELM;10\n",
    "the weights add up to 60.0%": "asset,weight\nOAK,30\nELM,30\n",
}  # fmt: skip


@pytest.mark.parametrize("message", NO_BOOKS)
def test_what_does_not_add_up_is_refused(tmp_path, message):
    with pytest.raises(pr.InputError) as refusal:
        read_holdings(saved(tmp_path, NO_BOOKS[message]), ASSETS, quotes=QUOTES)
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("row", "is_cash"),
    [("Deposit programme,800,1.00,800", True), ("QQDEP,799.99,1,799.99", True), ("PENY,800,1.00,800", False), ("A 4% bond,800,100,800", False)],
)  # fmt: skip
def test_a_balance_at_a_price_of_one_is_cash(tmp_path, row, is_cash):
    held = read_holdings(saved(tmp_path, HEAD + ROWS + row), ASSETS, quotes=QUOTES)
    assert held.capital == pytest.approx(7000, abs=0.02)
    assert held.weights.sum() == pytest.approx(62 / 70 if is_cash else 1, abs=1e-5)


def test_an_amount_is_money_unless_it_would_buy_no_share(tmp_path, caplog):
    for quotes in (None, QUOTES):
        caplog.clear()
        held = read_holdings(saved(tmp_path, "asset,amount\nOAK,5020\nELM,1230\n"), ASSETS, quotes=quotes)
        assert (held.capital, held.weights["OAK"]) == pytest.approx((6250, 5020 / 6250))
        assert "'amount' is read as money" in caplog.text
    with pytest.raises(pr.InputError, match="head one `quantity`"):
        read_holdings(saved(tmp_path, "asset,amount\nOAK,100\nELM,10\n"), ASSETS, quotes=QUOTES)


def test_the_remedies_work(tmp_path):
    def capital(text, **options):
        return read_holdings(saved(tmp_path, text), ASSETS, quotes=QUOTES, **options).capital

    assert capital(HEAD + ROWS + "Total,,,9200\n", cash=3000) == 9200
    assert capital("Net liquidation,4000\n\n" + HEAD + ROWS, cash=-2200) == 4000
    assert capital("Symbol,Value,Weight\nOAK,5000,50\nELM,1200,12\n", cash=3800) == 10000
    assert capital(HEAD + ROWS + "Cash,,,300\nTotal,,,6500\n", cash=0) == 6200
    assert capital(HEAD + "OAK,50,100,5000\n", prices=tmp_path / "held.csv") == 5000
    assert capital("asset,quantity\nOAK,100\nBAY,3\n", cash=-30, prices={"OAK": 40, "BAY": 10}) == 4000


def test_what_is_left_out_is_named_with_its_amount(tmp_path, caplog):
    caplog.set_level("INFO", "portfolio_robust")
    text = (
        "Name,"
        + HEAD
        + "Oak Inc,OAK,100,50,5000\nA bill,,2000,99.5,1990\n\nIssuer,Coupon,Market Value\nA bond,5%,9900\n"
    )
    assert read_holdings(saved(tmp_path, text), ASSETS).capital == 5000
    assert "not traded: A bond (9,900.00, line 6), A bill (1,990.00, line 3)." in caplog.text
    assert "Nothing in it could confirm the total" in caplog.text


@pytest.mark.slow
def test_known_books_in_random_layouts_are_read_exactly_or_refused():
    were_read = []

    @settings(max_examples=100)
    @given(seed=st.integers(0, 10**6))
    def check(seed):
        known = random_book(seed)
        with tempfile.TemporaryDirectory() as folder:
            try:
                held = read_holdings(saved(Path(folder), known.text), PRICES.index, quotes=Quotes.undated(PRICES, ""))
            except pr.InputError:
                were_read.append(False)
                return
        were_read.append(True)
        assert held.quantities.to_dict() == known.quantities
        assert held.capital * (1 - held.weights.sum()) == pytest.approx(known.cash, abs=1e-6)

    check()
    assert sum(were_read) >= 0.9 * len(were_read)


def test_no_match_is_refused_and_a_spelling_must_fit_one_asset(tmp_path):
    with pytest.raises(pr.InputError, match="no column of it names any asset"):
        read_holdings(saved(tmp_path, "symbol,value\nASH,5\nBAY,5\n"), ASSETS)
    held = read_holdings({"OAK": 1, "FIR/B": 3}, pd.Index(["OAK", "FIR.B", "FIR-B"]))
    assert held.weights.to_dict() == {"OAK": 0.25, "FIR/B": 0.75}


def test_a_membership_file_is_found_the_same_way(tmp_path):
    text = "A Fund\nAs of,2022\nName,Ticker,Kind\nAsh,ASH,x\nOak,OAK,hard\nElm,ELM,hard\nFir,FIR.B,soft\nYew,YEW,--\n\nA footer\n"
    limits = pr.Constraints(membership=saved(tmp_path, text).name, groups={"g": {"by": "Kind"}})
    groups = with_members(limits, tmp_path, ASSETS).groups
    assert {name: group.assets for name, group in groups.items()} == {"g[hard]": ("OAK", "ELM"), "g[soft]": ("FIR-B",)}


def test_a_membership_title_ignores_case_and_classes_that_differ_in_case_draw_a_warning(tmp_path, caplog):
    (tmp_path / "classes.csv").write_text("ASSET,REGION\na,US\nb,us\nc,Europe\n")
    limits = Constraints(membership="classes.csv", groups={"regions": {"by": "region", "max_weight": 0.6}})
    groups = with_members(limits, tmp_path, ["a", "b", "c"]).groups
    assert [group.assets for group in groups.values()] == [("c",), ("a",), ("b",)]
    assert "'US' and 'us' are two classes" in caplog.text
