"""An index's weights: how they are read, and how they drift."""

import numpy as np
import pandas as pd
import pytest

from portfolio_robust.errors import InputError
from portfolio_robust.returns.load import load_returns
from portfolio_robust.returns.options import DataSettings
from tests.helpers import made_up_returns

RETURNS = made_up_returns(12, 3)
VALUES = (1 + RETURNS).cumprod() * [6e9, 3e9, 1e9]
WEIGHTS = VALUES.div(VALUES.sum(axis=1), axis=0)
HOLDINGS = """Made-up Index Fund
Fund Holdings as of,"Jan 31, 2000"

Ticker,Name,Sector,Market Value,Weight (%),Shares
a0,First,Energy,"500,000.00",50.00,"1,000"
a1,Second,Energy,"300,000.00",30.00,"2,000"
GONE,Third,Banks,"190,000.00",19.00,700
USD,Cash,Cash,"10,000.00",1.00,"10,000"
Total,,,"1,000,000.00",100.00,
"""


def load(weights, returns=RETURNS, **options):
    return load_returns(DataSettings.parse({"path": returns, "benchmark_weights": weights, **options}))


def long_form(**fields):
    table = pd.concat({title: values[::4].stack() for title, values in fields.items()}, axis=1)
    return table.rename_axis(["Date", "Ticker"]).reset_index()


@pytest.mark.parametrize(
    "given",
    [
        VALUES[::4],
        WEIGHTS[::4],
        100 * WEIGHTS[::4],
        VALUES[:1],
        long_form(**{"Price": VALUES / 1e8, "Weight (%)": 100 * WEIGHTS, "Market Value": 0 * VALUES + 1}),
        long_form(Price=VALUES / 1e8, MarketCap=VALUES),
    ],
)
def test_weights_drift_to_what_the_market_values_become(given):
    dataset = load(given)
    np.testing.assert_allclose(dataset.index_shares, WEIGHTS)
    np.testing.assert_allclose(dataset.compared_with, VALUES.sum(axis=1).pct_change())


def test_a_row_from_the_start_of_a_period_takes_its_return():
    on_first_days = VALUES[::4].set_axis(VALUES.index[::4] + pd.Timedelta(days=1))
    np.testing.assert_allclose(load(on_first_days).index_shares[1:], WEIGHTS[1:])
    days = pd.bdate_range("2024-01-01", periods=12)
    on_sunday = VALUES.iloc[[4]].set_axis([pd.Timestamp("2024-01-07")])
    np.testing.assert_allclose(load(on_sunday, RETURNS.set_axis(days) / 1).index_shares[5:], WEIGHTS[5:])


def test_members_without_data_are_left_out_and_their_share_is_told():
    values = VALUES[::4].assign(gone=[VALUES.iloc[0].sum() / 4, np.nan, np.nan])
    dataset = load(values)
    np.testing.assert_allclose(dataset.window(3, 2).index_weights, WEIGHTS.iloc[2])
    assert (
        "make up 80.0% of the index on 2000-01-31, and 100.0% on 2000-12-31" in dataset.accounts[-1].facts["coverage"]
    )
    assert "gone" in dataset.accounts[-1].facts["members"]


def test_a_funds_list_of_holdings_is_read_without_its_total(tmp_path):
    (tmp_path / "holdings.csv").write_text(HOLDINGS)
    np.testing.assert_allclose(load(tmp_path / "holdings.csv").index_shares, [[0.5, 0.3, 0]] * 12)


def test_a_member_that_a_date_does_not_list_has_left_and_a_given_benchmark_stays():
    values = VALUES[::4].copy()
    values.iloc[1, 2] = np.nan
    dataset = load(values, RETURNS.assign(index=0.01), benchmark="index")
    assert (dataset.index_shares[:, 2] > 0).tolist() == [True] * 4 + [False] * 4 + [True] * 4
    assert (dataset.compared_with == 0.01).all()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (VALUES.rename(columns=str.upper).add_prefix("x"), "no member has data"),
        (VALUES.assign(a1=-1.0), "a1 has a negative share"),
        (
            VALUES[:2].mask([[False] * 3, [True, True, False]]),
            "2000-02-29 has 1 value.* Give every member on each date",
        ),
    ],
)
def test_what_is_no_index_is_refused(given, message):
    with pytest.raises(InputError, match=f"data.benchmark_weights: .*{message}"):
        load(given)
