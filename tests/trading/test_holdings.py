"""Files of positions in the layouts of brokers and funds. The names and numbers are made up."""
# ruff: noqa: E501 (a line of a fixture is a line of its file)

import pandas as pd
import pytest

import portfolio_robust as pr
from portfolio_robust.experiment.membership import with_members
from portfolio_robust.model.constraints import Constraints
from portfolio_robust.trading.holdings import read_holdings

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
