"""A refusal that names an option must lead to a file that is read."""

import re

import numpy as np
import pandas as pd
import pytest

import portfolio_robust as pr
from portfolio_robust.errors import DataError
from tests.helpers import invoke, made_up_returns
from tests.returns.loading import load_text, quotes

RETURNS = made_up_returns(60, 3)
PRICES = 100 * (1 + RETURNS).cumprod()
LONG = RETURNS.stack().rename_axis(["date", "Thing"]).to_frame("ret").assign(Maker="m")
BOTH = pd.concat({"P": PRICES, "D": PRICES**0.5}, axis=1).stack().rename_axis(["date", "ticker"])
FIRSTS = pd.date_range("2020-01-01", periods=12, freq="MS")

# The file, what was given, and the value to give where the message leaves it open.
REFUSALS = {
    "prices declared": (RETURNS.to_csv(), {"kind": "prices"}, {}),
    "returns declared": (PRICES.to_csv(), {"kind": "returns"}, {}),
    "percent declared": (RETURNS.to_csv(), {"unit": "percent"}, {}),
    "decimal declared": ((100 * RETURNS).to_csv(), {"unit": "decimal"}, {}),
    "a unit for prices": (PRICES.to_csv(), {"unit": "percent"}, {"unit": None}),
    "too fine": (RETURNS.to_csv(), {"frequency": "daily"}, {}),
    "unclear unit": ((11 * RETURNS).clip(-0.99).to_csv(), {}, {"unit": "percent"}),
    "calm among percent": ((100 * RETURNS).assign(a0=RETURNS["a0"]).to_csv(), {}, {}),
    "unclear kind": ((RETURNS + 1).to_csv(), {}, {"kind": "prices"}),
    "mixed kinds": (RETURNS.assign(a1=PRICES["a1"]).to_csv(), {}, {"assets": ["a0", "a2"]}),
    "no dates": (RETURNS.to_csv(index=False), {}, {"frequency": "monthly"}),
    "day or month": (RETURNS[:12].set_axis(FIRSTS).to_csv(date_format="%d/%m/%Y"), {}, {"date_format": "day-first"}),
    "odd dates": (RETURNS.to_csv(date_format="%Y_%m_%d"), {}, {"date_format": "%Y_%m_%d"}),
    "unknown quotes": (quotes("Päivä,Avaus,Ylin,Alin,Päätös")[0], {}, {}),
    "a price among others": (quotes("Date,Holders,Close")[0], {}, {"column": "Close"}),
    "two values": (BOTH.to_csv(), {}, {"column": "P"}),
    "a code": (RETURNS.assign(a0=RETURNS["a0"].mask(RETURNS.index < "2000-02", -7)).to_csv(), {}, {"missing": ["-7"]}),
    "a word": (RETURNS.to_csv() + "2005-01-31,halted,0,0\n", {}, {"missing": ["halted"]}),
    "negative prices": ((PRICES - np.linspace(130, 0, 60)[:, None] ** 2 / 130).to_csv(), {"kind": "prices"}, {}),
    "a flag alone": (pd.DataFrame({"x": [0, 1] * 30}, RETURNS.index).to_csv(), {"kind": "returns", "unit": "percent"},
                     {"assets": ["x"]}),
    "a wrong identifier": (LONG.to_csv(), {"id_column": "Thng"}, {"id_column": "Thing"}),
}  # fmt: skip


@pytest.mark.parametrize(("text", "given", "open_values"), REFUSALS.values(), ids=REFUSALS)
def test_following_the_advice_reads_the_file(tmp_path, text, given, open_values):
    with pytest.raises(DataError) as refusal:
        load_text(tmp_path, text, **given)
    message = str(refusal.value)
    told = re.findall(r"[Ss]et `(\w+)` to '?([\w-]+)'?", message)
    advice = open_values or dict(told)
    assert advice
    assert all(f"`{key}`" in message or str(value) in message for key, value in advice.items())
    assert len(load_text(tmp_path, text, **given | advice).returns) >= 11


def test_a_missing_code_works_as_the_message_prints_it(tmp_path):
    prices = (50 * (1 + made_up_returns(120)).cumprod()).astype("float32").astype(float)
    prices.iloc[9, 1] = np.float32(-2.34)
    prices.to_csv(tmp_path / "in.csv")
    assert ": -2.34 is a negative price" in invoke("data", "show", tmp_path / "in.csv", code=2).stderr
    assert pr.read_returns(tmp_path / "in.csv", missing="-2.34")["a1"].isna().sum() == 2


def test_a_workbooks_error_names_the_sheet_and_the_option(tmp_path):
    with pd.ExcelWriter(tmp_path / "in.xlsx") as book:
        made_up_returns().astype(object).assign(a2="junk").to_excel(book, sheet_name="scratch")
        made_up_returns().to_excel(book, sheet_name="clean")
        book.sheets["scratch"]["B9"] = "oops"
    said = invoke("data", "show", tmp_path / "in.xlsx", code=2).stderr
    assert "sheet 'scratch'" in said
    assert "--sheet" in said
    invoke("data", "show", tmp_path / "in.xlsx", "--sheet", "clean")


@pytest.mark.filterwarnings("error::pandas.errors.PerformanceWarning")
def test_a_frame_of_many_separate_columns_raises_no_warning():
    returns = made_up_returns(n_assets=120)
    scattered = pd.concat([returns[name].copy() for name in returns], axis=1)
    np.testing.assert_array_equal(pr.read_returns(scattered), returns)
