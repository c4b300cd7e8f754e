"""Volumes, spreads and borrowing fees: how they are read, and the checks of their units."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from portfolio_robust.errors import InputError
from portfolio_robust.returns.fees import read_fees
from portfolio_robust.returns.inputs.declared import BORROW_FEES, SPREADS
from portfolio_robust.returns.load import load_returns
from portfolio_robust.returns.options import DataSettings
from portfolio_robust.returns.volumes import volume_notices, why_no_volumes
from portfolio_robust.trading.cost_settings import CostSettings
from tests.helpers import invoke

DAYS = pd.bdate_range("2024-01-01", "2024-04-30", name="Date")
RNG = np.random.default_rng(0)
CLOSES = pd.DataFrame([40, 900] * np.cumprod(1 + RNG.normal(0, 0.01, (len(DAYS), 2)), axis=0), DAYS, ["A", "B"]).round(
    2
)
SHARES = 0 * CLOSES + RNG.integers(1000, 9000, CLOSES.shape)
MONEY = CLOSES * SHARES


def long_file(folder, **fields):
    table = pd.concat({title: values.stack() for title, values in fields.items()}, axis=1)
    table.rename_axis(["Date", "Ticker"]).to_csv(folder / "prices.csv")
    return folder / "prices.csv"


def load(path, **options):
    return load_returns(DataSettings.parse({"path": path, **options}))


def test_shares_are_valued_at_the_traded_close_and_added_up_by_period(tmp_path):
    shares = SHARES.copy()
    shares.iloc[:5, 0] = shares.iloc[30, 1] = np.nan
    path = long_file(tmp_path, Close=CLOSES, **{"Adj Close": CLOSES / 2}, Volume=shares)
    expected = CLOSES * shares
    expected.iloc[30, 1] = 0
    np.testing.assert_allclose(load(path).volumes, expected[1:])
    np.testing.assert_allclose(load(path, frequency="monthly").volumes, expected.resample("ME").sum()[1:])
    np.testing.assert_allclose(load(path, volumes_as=100).volumes, 100 * expected[1:])
    np.testing.assert_allclose(load(path, volumes_as="money").volumes[40:], SHARES[41:])
    assert f"{expected['B'][1:].mean():,.0f}" in invoke("data", "show", path).stdout


def test_a_column_of_money_settles_what_the_volume_counts_or_stops_its_use(tmp_path):
    in_lots = load(long_file(tmp_path, Close=CLOSES, Volume=SHARES / 100, Turnover=1.01 * MONEY))
    np.testing.assert_allclose(in_lots.volumes, 1.01 * MONEY[1:])
    path = long_file(tmp_path, Close=CLOSES, Volume=SHARES / 100, Turnover=MONEY / 1000)
    assert np.isnan(load(path).volumes).all()
    assert "does not give 'Turnover'. Set `volumes_as`" in why_no_volumes(load(path))
    np.testing.assert_allclose(load(path, volumes_as=100).volumes, MONEY[1:])


def test_a_fault_in_the_volumes_stops_only_what_needs_them(tmp_path):
    dataset = load(long_file(tmp_path, Close=CLOSES, Volume=SHARES.map(lambda shares: f"{shares / 1000}K")))
    assert dataset.warnings == []
    assert "K' is not a number" in why_no_volumes(dataset)


def test_volumes_are_converted_and_never_mixed(tmp_path):
    path, currencies = long_file(tmp_path, Close=CLOSES, Volume=SHARES), {"A": "USD", "B": "GBp"}
    in_dollars = load(path, currencies=currencies, currency="USD", exchange_rates={"GBPUSD": 1.25})
    np.testing.assert_allclose(in_dollars.volumes, MONEY[1:] * [1, 0.0125])
    assert "several currencies" in why_no_volumes(load(path, currencies=currencies))
    with pytest.raises(InputError, match=r"data.volumes: not used, as they are in several currencies"):
        load(CLOSES, volumes=MONEY, currencies=currencies)


def test_a_file_of_volumes_is_checked_against_the_datas_own(tmp_path):
    path = long_file(tmp_path, Close=CLOSES, Volume=SHARES)
    with pytest.raises(InputError, match=r"times the volumes in the data's own files.*volumes_as"):
        load(path, volumes=SHARES)
    np.testing.assert_allclose(load(path, volumes=SHARES, volumes_as="shares").volumes, MONEY[1:])
    np.testing.assert_allclose(load(path, volumes=2 * MONEY).volumes, 2 * MONEY[1:])
    assert "has whole numbers" in load(CLOSES, volumes=SHARES).warnings[0]
    assert load(CLOSES, volumes=MONEY).warnings == []
    assert "B are beyond any market's" in volume_notices(load(CLOSES, volumes={"A": 1e9, "B": 1e15}))[1][0]


def test_days_that_a_file_of_volumes_lacks_are_unknown_and_not_idle():
    volumes = load(CLOSES, volumes=MONEY[:50]).volumes
    np.testing.assert_allclose(volumes[:49], MONEY[1:50])
    assert np.isnan(volumes[49:]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"volumes": MONEY.resample("ME").mean()}, "is monthly, and the returns are daily"),
        ({"volumes": -MONEY}, "A has a negative volume"),
        ({"volumes": MONEY.shift(400, freq="B")}, "no volume for any of the data's assets and dates"),
        ({"volumes_as": "shares"}, "volumes_as: there are no volumes"),
        ({"volumes_as": "lots"}, "the number of shares in a lot, such as 100"),
        ({"borrow_fee": 0 * CLOSES + 0.3}, "around 0.3, which is unusual in decimal"),
        ({"borrow_fee": {"AA": 0.01}}, "'AA' is not among the assets"),
        ({"borrow_fee": {"A": 3}}, "borrow_fee.A: must be less than or equal to 0.5"),
    ],
)
def test_doubtful_volumes_and_fees_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        load(CLOSES, **options)


def spreads(given):
    parsed = CostSettings.parse({"cost_bps": given}).cost_bps
    return read_fees(SPREADS, parsed, "cost_bps", Path(), CLOSES)


def test_spreads_are_the_same_in_every_unit_and_keep_their_last_value(tmp_path):
    dated = pd.DataFrame({"A": [4, 6, 8], "B": [np.nan, 20, np.nan]}, DAYS[[0, 10, 20]])
    expected = np.repeat([[4, 50], [6, 20], [8, 20]], [10, 10, len(DAYS) - 20], axis=0)
    dated.map(lambda bps: f"{bps / 100}%", na_action="ignore").to_csv(tmp_path / "signs.csv")
    forms = [(dated, None), (dated / 100, "percent"), (dated / 1e4, "decimal"), (tmp_path / "signs.csv", None)]
    for path, unit in forms:
        np.testing.assert_allclose(spreads({"path": path, "unit": unit, "default": 50}), expected)
    for doubtful in (dated / 1e4, dated / 100):
        with pytest.raises(InputError, match=r"unusual in bps. State its unit"):
            spreads(doubtful)
    with pytest.raises(InputError, match="gives A on 2024-01-01 -4 in bps"):
        spreads(-dated)


def test_borrowing_fees_by_asset_leave_the_default_to_cash():
    dataset = load(CLOSES, borrow_fee="default=1%,b=20%")
    assert dataset.borrow_fee == 0.01
    assert dataset.input(BORROW_FEES).iloc[-1].tolist() == [0.01, 0.2]
