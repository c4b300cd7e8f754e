import json

import numpy as np
import pandas as pd
import pytest

import portfolio_robust as pr
from portfolio_robust.errors import DataError
from tests.helpers import invoke, made_up_returns, stored, write_experiment
from tests.returns.loading import load, load_text

RETURNS = made_up_returns(30, 3).set_axis(["AA", "BRK-B", "NA"], axis=1)
# On the last days of January to June 2000. GONE has no data.
EXPECTED = {"AA": [1, 1, 0, 0, 1, 1], "BRK-B": [1, 1, 1, 1, 1, 1], "NA": [0, 0, 1, 1, 1, 1], "GONE": [1, 1, 1, 1, 0, 0]}
SNAPSHOTS = {
    "2000-01-14": ["AA", "BRK.B", "GONE"],
    "2000-03-15": ["BRK.B", "NA", "GONE"],
    "2000-05-31": ["AA", "BRK.B", "NA"],
}
SPELLS = "AA,1990-01-22,2000-02-29\nAA,2000-05-31,\nBRK.B,,\nGONE,1995-07-17,2000-05-30\nNA,2000-03-15,\n"
ONES = "date,AA,BRK.B,NA,GONE\n2000-01-14,1,1,0,1\n2000-03-15,,1,1,1\n2000-05-31,1,1,1,0\n"


def rows(pattern):
    return "".join(pattern.format(day, ticker) for day, own in SNAPSHOTS.items() for ticker in own)


def lists(write):
    return "".join(f"{day},{write(own)}\n" for day, own in SNAPSHOTS.items())


LAYOUTS = {
    "spells": "ticker,start_date,end_date\n" + SPELLS,
    "spells without titles": SPELLS,
    "spells in other words": "Kürzel,von,bis\n" + SPELLS,
    "spells with a title and a footer": "Members of an index\nAs of,2020-01-31\n\nSymbol,Added,Removed\n"
    + SPELLS
    + "\nAll rights reserved\n",
    "spells that end in 9999": "tic,from,thru\n" + SPELLS.replace(",\n", ",9999-12-31\n"),
    "spells with the end first": "Name,end,start,Ticker\nx,29/02/2000,22/01/1990,AA\nx,present,31/05/2000,AA\n"
    "y,,,BRK.B\nz,30/05/2000,17/07/1995,GONE\nw,,15/03/2000,NA\n",
    "lists": "date,tickers\n" + lists(lambda own: f'"{",".join(own)}"'),
    "lists from Python": "date,tickers\n" + lists(lambda own: f'"{own}"'),
    "lists with spaces": lists(" ".join),
    "a cell for each member": "date,tickers\n" + lists(",".join),
    "a row per date and ticker": "date,ticker,weight\n" + rows("{},{},0.33\n"),
    "by month": "month,ticker\n" + rows("{:.7},{}\n"),
    "with a flag": "ticker,date,in_index\n" + rows("{1},{0},True\n") + "AA,2000-03-15,False\n",
    "ones and zeros": ONES,
    "with remarks": ONES.replace("\n", ",checked\n").replace(",1,", ",1.0,"),
    "true and false": ONES.replace(",1", ",TRUE").replace(",0", ",FALSE").replace("date", ""),
}


def universe(tmp_path, text, **options):
    (tmp_path / "members.csv").write_text(text, encoding="utf-8")
    return load_text(tmp_path, RETURNS.to_csv(), universe={"path": tmp_path / "members.csv"} | options)


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_every_layout_gives_the_same_members(tmp_path, text):
    found = universe(tmp_path, text)
    assert found.members[:6].astype(int).to_dict("list") == EXPECTED
    assert "2 of 3 (67%) on 2000-01-31, and 3 of 3 (100%) on 2002-06-30" in found.accounts[-1].facts["coverage"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,add,remove\n2000-01-14,AA,NA\n2000-03-15,NA,AA\n", "a list of changes"),
        ("date,ticker,action\n2000-01-14,AA,added\n2000-03-15,AA,removed\n", "'action' makes it a list of changes"),
        ("date,ticker\n1990-01-14,AA\n1995-03-15,NA\n1999-03-15,BRK.B\n", "few tickers stay from one date to the next"),
        ("date,ticker,index\n" + rows("{},{},big\n") + "2000-01-14,NA,small\n", "several indexes: big, small"),
        ("ticker,start,end\nAA,2001-01-31,2000-01-31\n", "line 2, column 'end': the spell ends before it starts"),
        (
            "ticker,start,end\nAA,2000-01-31,2001-01-31\nNA,2000-01-31,soon\n",
            "line 3, column 'end': 'soon' is not a date",
        ),
        ("ticker,start,end\nXX,2000-01-31,\n", "found no dates beside any asset of the data"),
        ("ticker,start,end\nAA,1990-01-31,1991-01-31\n", "no asset of the data is a member from 2000-01-31"),
        (
            RETURNS.to_csv(lineterminator="\n"),
            "line 2, column 'AA': '-0.0006' is neither 1 nor 0".replace("-0.0006", str(RETURNS.iat[0, 0])),
        ),
        (ONES + "2000-05-31,0,1,1,0\n", "line 5, column 'date': the date comes again"),
    ],
)
def test_what_is_no_universe_is_refused(tmp_path, text, message):
    with pytest.raises(DataError) as refusal:
        universe(tmp_path, text)
    assert message in str(refusal.value)


def test_unclear_dates_are_asked_for_by_an_option_of_the_file(tmp_path):
    text = "ticker,start,end\nAA,02/01/2000,\nNA,05/03/2000,\n"
    with pytest.raises(DataError, match=r"data.universe: \{path: FILE, date_format"):
        universe(tmp_path, text)
    found = universe(tmp_path, text, date_format="day-first")
    assert found.members["NA"][:4].tolist() == [False, False, True, True]
    assert "no spell in it ends" in " ".join(found.warnings)


def test_successors_show_that_an_end_is_the_first_day_outside(tmp_path):
    days = RETURNS.index.strftime("%Y-%m-%d")
    text = "ticker,start,end\n" + "".join(f"{'AA' if n % 2 else 'NA'},{days[n]},{days[n + 1]}\n" for n in range(8))
    assert universe(tmp_path, text).members[:8].sum(axis=1).tolist() == [1] * 8
    assert universe(tmp_path, text, includes_end=True).members[:8].sum(axis=1).tolist() == [1] + [2] * 7


def test_only_members_are_held_and_other_keys_point_here(tmp_path):
    (tmp_path / "members.csv").write_text(
        "ticker,start,end\na0,2002-02-01,\na1,2000-12-01,2002-03-15\na2,2000-12-01,\na3,2000-12-01,\n"
    )
    data = {"path": "returns.csv", "universe": "members.csv"}
    run = ["run", write_experiment(tmp_path, data=data, algorithms="markowitz"), "--out", tmp_path / "out", "--jobs", 1]
    invoke(*run)
    equal = pr.backtest(tmp_path / "out").weights.query("algorithm == 'equal-weight'")
    assert (equal[["weight_a0", "weight_a1", "weight_a4"]] > 0).T.to_numpy().tolist() == [
        [0, 0, 1, 1, 1, 1],
        [1, 1, 1, 0, 0, 0],
        [0] * 6,
    ]
    assert stored(tmp_path / "out", "metrics")["n_assets"].tolist() == [3, 3, 4, 3, 3, 3]
    said = json.loads(invoke("frontier", run[1], "--algorithm", "markowitz", "--folds", 0, "--format", "json").stdout)
    assert "Left out, having ended or being outside the universe: a1, a4." in said["notes"]

    assert "as data.universe" in invoke(*run, "--set", "constraints.membership=members.csv", code=2).stderr
    short = [*run[:3], tmp_path / "short", "--jobs", 1, "--set", "window.size=6"]
    assert "Set data.start to 2000-07-31" in invoke(*short, code=2).stderr
    invoke(*short, "--set", "data.start=2000-07-31", "--set", "window.count=1")


def test_the_history_of_the_sp500(reference_data, tmp_path):
    days = pd.DatetimeIndex(pd.bdate_range("2020-12-14", "2020-12-31"), name="date")
    made_up_returns(len(days), 2).set_axis(days).set_axis(["TSLA", "AIV"], axis=1).div(4).to_csv(tmp_path / "data.csv")
    members = load(tmp_path / "data.csv", universe=reference_data / "downloads/sp500_membership.csv").members
    # Tesla took the place of Apartment Investment and Management before the open on 21 December.
    np.testing.assert_array_equal(members["TSLA"], days >= "2020-12-21")
    np.testing.assert_array_equal(members["AIV"], days < "2020-12-21")
    assert set(members.sum(axis=1)) == {505}
