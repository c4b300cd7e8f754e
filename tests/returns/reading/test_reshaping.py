"""Blocks side by side, and dates that run across."""

import numpy as np
import pandas as pd
import pytest

from portfolio_robust.errors import DataError
from tests.returns.loading import load_text

DAYS = pd.bdate_range("2024-01-02", periods=30)
PRICES = pd.DataFrame(100 * np.cumprod(1 + np.random.default_rng(0).normal(0, 0.01, (30, 2)), axis=0), DAYS).round(2)
PRICES.columns = ["OAK Index", "ELM Index"]
PRICES.iloc[[0, 9], 1] = np.nan  # so that the blocks' rows do not line up


def blocks(heading, extra=""):
    """Write each asset's own dates and prices side by side. `heading` has `{}` for the asset's name."""
    columns = []
    for name, prices in PRICES.items():
        lines = [f"{day.month}/{day.day}/{day.year},{price}{extra}" for day, price in prices.dropna().items()]
        blank = "," * lines[0].count(",")
        columns.append([*heading.format(name).split("\n"), *lines, *[blank] * (len(DAYS) - len(lines))])
    return "\n".join(map(",,".join, zip(*columns, strict=True)))


@pytest.mark.parametrize(
    ("heading", "extra"),
    [
        ("{},\nDate,PX_LAST", ""),
        (",{}\nDates,Last Price", ""),
        ("{},,,\nDate,PX_LAST,PX_VOLUME,RSI_30D", ",1000,50"),
        ("{},\nDate,PX_MID", ""),
        ("Date,{}", ""),
        ("{},", ""),
    ],
)
def test_blocks_are_joined_by_their_dates(tmp_path, heading, extra):
    returns = load_text(tmp_path, blocks(heading, extra)).returns
    assert list(returns) == list(PRICES)
    np.testing.assert_allclose(returns, (PRICES / PRICES.shift() - 1)[1:])


def test_a_title_above_the_blocks_and_an_empty_row_change_nothing(tmp_path):
    text = "Prices of two indexes\n" + blocks("{},\nDate,PX_LAST\n,")
    assert list(load_text(tmp_path, text).returns) == list(PRICES)


def test_a_fault_in_a_block_is_named_by_its_date_and_asset(tmp_path):
    text = blocks("{},\nDate,PX_LAST").replace(f",{PRICES.iloc[20, 1]}\n", ",1o1\n")
    with pytest.raises(DataError, match="1/30/2024, column 'ELM Index PX_LAST'"):
        load_text(tmp_path, text)


def test_a_second_column_of_dates_with_another_title_is_no_block(tmp_path):
    table = pd.DataFrame({"Close": PRICES.iloc[:, 0], "Updated": "2024-03-01", "Volume": 1000}).rename_axis("Date")
    np.testing.assert_allclose(load_text(tmp_path, table.to_csv()).returns["data"], table["Close"].pct_change()[1:])


@pytest.mark.parametrize("title", ["Name", "Fund Name"])
def test_funds_in_rows_may_have_dates_of_their_own(tmp_path, title):
    months = pd.date_range("2015-01-31", periods=18, freq="ME").strftime("%Y-%m-%d")
    percents = pd.DataFrame(np.random.default_rng(0).normal(0.5, 4, (3, 18)).round(3), columns=months)
    about = {
        title: ["Oak A", "Elm B", "Fir"],
        "Base Currency": "Euro",
        "Launch": ["2004-02-17", "1999-09-30", "2010-12-20"],
    }
    returns = load_text(tmp_path, pd.concat([pd.DataFrame(about), percents], axis=1).to_csv(index=False)).returns
    assert list(returns) == about[title]
    np.testing.assert_allclose(returns.T, percents / 100)
