"""An asset ends once: its delisting is earned once, and its ticker's next owner pays it nothing."""

import numpy as np
import pandas as pd
import pytest

import portfolio_robust as pr
from portfolio_robust.errors import FolderError
from tests.helpers import made_up_returns

RETURNS = made_up_returns(60, 3)
CONFIG = {"window": {"size": 12}, "algorithms": ["markowitz"], "population": 10, "metrics": "none"}
LAST = 20  # the row of a0's last value


def equal_weights(table, out=None, **data):
    return pr.backtest(pr.run(CONFIG | {"data": data}, out, returns=table, jobs=1)).returns.iloc[:, -1]


def crsp(series, last_return, **at_end):
    table = RETURNS.stack().rename(series).rename_axis(["date", "PERMNO"]).reset_index()
    table = table[(table["PERMNO"] != "a0") | (table["date"] <= RETURNS.index[LAST])].copy()
    is_end = (table["PERMNO"] == "a0") & (table["date"] == RETURNS.index[LAST])
    table.loc[is_end, series] = last_return
    for title, value in at_end.items():
        table[title] = np.where(is_end, value, "N" if isinstance(value, str) else np.nan)
    return table


@pytest.mark.parametrize(
    "table",
    [
        crsp("RET", 0.25, DLRET=-0.6),
        crsp("RET", -0.5, DLRET=-0.5),
        crsp("MthRet", -0.5, MthDelFlg="P", DelRet=-0.6),
        crsp("MthRet", -0.5, MthDelFlg="A"),
    ],
)
def test_a_delisting_return_is_earned_once(table):
    earned = equal_weights(table, delisting_return=-0.3)
    assert earned[RETURNS.index[LAST]] == pytest.approx((RETURNS.iloc[LAST, 1:].sum() - 0.5) / 3)
    assert earned[RETURNS.index[LAST + 1]] == pytest.approx(RETURNS.iloc[LAST + 1, 1:].mean())


def test_returns_that_include_delistings_without_a_flag_get_a_warning(caplog):
    pr.read_returns(crsp("MthRet", -0.5), delisting_return=-0.3)
    assert "earned on top" in caplog.text


def reused(filler=np.nan):
    prices = 100 * (1 + RETURNS).cumprod()
    prices.iloc[LAST + 1 : LAST + 20, 0] = filler
    prices.iloc[LAST + 20 :, 0] *= 7
    return prices


@pytest.mark.parametrize(("filler", "last_return"), [(np.nan, -0.3), (0, -1)])
def test_a_ticker_that_comes_back_is_another_asset(filler, last_return):
    earned = equal_weights(reused(filler), delisting_return=-0.3)
    expected = RETURNS.iloc[:, 1:].mean(axis=1)
    expected.iloc[: LAST + 1] = RETURNS.iloc[: LAST + 1].mean(axis=1)
    expected.iloc[LAST + 1] = (RETURNS.iloc[LAST + 1, 1:].sum() + last_return) / 3
    expected.iloc[LAST + 33 :] = RETURNS.iloc[LAST + 33 :].mean(axis=1)  # the new one has a whole window
    np.testing.assert_allclose(earned, expected[13:], atol=1e-12)


@pytest.mark.parametrize("proof", ["longest_halt", "fill_gaps", "universe", "permno"])
def test_the_user_can_say_that_it_was_a_halt(proof):
    prices = reused()
    data = {"longest_halt": 700, "fill_gaps": 19, "universe": pd.DataFrame(1, prices.index, prices.columns)}
    if proof == "permno":
        prices = prices.stack().rename("PRC").rename_axis(["date", "PERMNO"]).reset_index()
    assert equal_weights(prices, **{key: data[key] for key in data if key == proof})[RETURNS.index[LAST + 20]] > 0.5


def test_a_new_folder_does_not_change_its_mind_about_a_gap(tmp_path):
    equal_weights(reused()[:-2], tmp_path / "out", longest_halt=700)
    with pytest.raises(FolderError, match="was listed, and is now another asset"):
        equal_weights(reused(), tmp_path / "out")
