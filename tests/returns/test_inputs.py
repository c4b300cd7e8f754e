"""Every input in every form, what was known on a day, and how a new input is declared."""

import pickle
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import portfolio_robust as pr
from portfolio_robust.experiment.config import Config
from portfolio_robust.returns.inputs.declared import Declared
from portfolio_robust.returns.inputs.values import known_on
from portfolio_robust.returns.load import load_returns
from portfolio_robust.returns.options import DataSettings, GivenInput
from tests.helpers import made_up_returns, stored
from tests.returns.loading import load

NAMES, WRITTEN = ["ALFA", "BRK-B", "CHAR", "DELT"], ["alfa", "BRK.B", "CHAR", "DELT"]
RETURNS = made_up_returns(30, 4).set_axis(NAMES, axis=1)
DATES = RETURNS.index
SERIES = made_up_returns(30, 1, seed=1).iloc[:, 0].rename("INDEX")


def by_asset(*values):
    return pd.Series(values, WRITTEN, float)


def dated(row):
    return pd.DataFrame([row] * len(DATES), DATES)


def saved(table, name):
    table.rename_axis("date" if isinstance(table.index, pd.DatetimeIndex) else "asset").to_csv(name)
    return name


def code(text):
    """Give a function as an object, and in a file."""
    Path("mine.py").write_text(f"import pandas as pd\ndef mine(returns):\n    return {text}\n")
    return [eval(f"lambda returns: {text}", {"pd": pd}), "mine.py:mine"]


def tables(table):
    """Give a table in memory and in files, each alone and where options could stand beside it."""
    name = saved(table, f"{len(table)}.csv")
    long = (
        [saved(table.stack().rename("value").rename_axis(["date", "asset"]).reset_index(1), "long.csv")]
        if table.ndim > 1 and len(table) > 4
        else []
    )
    return [table, name, Path(name), {"path": table}, {"path": name, "separator": ","}, *long]


def forms_by_asset(row, per_period=1):
    of_period = row / per_period
    return [
        row.to_dict(),
        *tables(row.rename("value")),
        *tables(dated(of_period)),
        *code(f"pd.Series({of_period.to_dict()})"),
    ]


def forms_by_date(series):
    return [*tables(series), series.to_frame(), {str(day.date()): value for day, value in series.items()}]


def scores():
    row = by_asset(1, 4, 2, 3)
    paths = [dated(row), saved(dated(row), "s.csv"), *code(f"pd.Series({row.to_dict()})")]
    return [{"path": path, "unit": "score", "information_coefficient": 0.2} for path in paths]


def covariances():
    matrix = pd.DataFrame(0.001 * (np.diag([1.0, 2, 3, 4]) + 0.5), WRITTEN, WRITTEN)
    return [*tables(matrix), *code(f"pd.DataFrame({matrix.to_dict()})")]


def universes():
    flags = dated(by_asset(1, 1, 1, 0)).astype(int)
    return [*tables(flags), *code(f"{WRITTEN[:3]}"), lambda returns: pd.Series([True, True, True, False], NAMES)]


INPUTS = {
    "mean": (lambda: forms_by_asset(by_asset(0.03, 0.24, 0.06, 0.09), 12), lambda form: {"mean": form}),
    "scores": (scores, lambda form: {"mean": form}),
    "covariance": (covariances, lambda form: {"covariance": form}),
    "loadings": (
        lambda: forms_by_asset(by_asset(0, 2, 1, 3)),
        lambda form: {"constraints": {"exposures": {"x": {"loadings": form, "max": 0.7}}}},
    ),
    "risk_free": (
        lambda: [0.06, "6%", *forms_by_date(pd.Series(1.06 ** (1 / 12) - 1, DATES, name="RF"))],
        lambda form: {"risk_free": form, "risk_free_as": "decimal_returns", "max_cash": 1},
    ),
    "benchmark": (lambda: forms_by_date(SERIES), lambda form: {"benchmark": form, "risk": "tracking_error"}),
    "universe": (universes, lambda form: {"universe": form}),
    "prices": (
        lambda: [(row := by_asset(10, 20, 30, 40)).to_dict(), *tables(row.rename("price")), *tables(dated(row))[:5]],
        lambda form: {"prices": form, "capital": 1e5},
    ),
    "exchange_rates": (
        lambda: tables((1.2 + SERIES).reindex(DATES.insert(0, pd.Timestamp("1999-12-31"))).bfill().rename("EURUSD")),
        lambda form: {"exchange_rates": form, "currency": "EUR", "currencies": {"default": "EUR", "BRK.B": "USD"}},
    ),
}


def outcome(**options):
    front = pr.frontier(RETURNS, algorithm="markowitz", folds=0, population=4, window=24, **options)
    figures = front.filter(regex="^(weight_|risk$|expected_return)").to_numpy().ravel()
    return np.r_[figures, [trade["shares"] for trade in front.attrs.get("trades", [])]]


@pytest.mark.parametrize("name", INPUTS)
def test_every_form_of_an_input_gives_the_same_result(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    forms, options = INPUTS[name]
    first, *others = (outcome(**options(form)) for form in forms())
    plain = outcome()
    assert first.shape != plain.shape or not np.allclose(first, plain)
    for number, other in enumerate(others, 1):
        np.testing.assert_allclose(other, first, atol=1e-8, err_msg=f"form {number}")


@pytest.mark.parametrize("key", ["risk_free", "benchmark", "prices", "exchange_rates"])
def test_a_function_is_refused_where_it_makes_no_sense(key):
    with pytest.raises(pr.InputError, match=f"{key}.*(Give|give) "):
        outcome(**{key: lambda returns: 1.0}, capital=1e5, currency="EUR")


@given(
    days=st.sets(st.integers(0, 60), min_size=1),
    asked=st.lists(st.integers(-5, 70), min_size=1),
    most=st.none() | st.integers(0, 9),
)
def test_a_row_is_known_from_its_date_on_and_never_before(days, asked, most):
    def dates(numbers):
        return pd.Timestamp("2020-01-01") + pd.to_timedelta(list(numbers), "D")

    usable = [[day for day in days if day <= today and (most is None or today - day <= most)] for today in asked]
    found = known_on(pd.Series(sorted(days), dates(sorted(days)), float), dates(asked), most)
    np.testing.assert_array_equal(found, [max(rows, default=np.nan) for rows in usable])


def test_no_input_lets_a_window_see_what_came_later(tmp_path):
    def fronts(name, later):
        def changed(table):
            return table.mul(np.where(table.index > DATES[25], later, 1), axis=0)

        means = made_up_returns(30, 4, seed=2).set_axis(NAMES, axis=1) / 10
        rates = (1.2 + SERIES).reindex(DATES.insert(0, pd.Timestamp("1999-12-31"))).bfill().rename("EURUSD")
        data = {"risk_free": changed(pd.Series(3.0, DATES, name="yield")), "risk_free_as": "percent_yields"}
        data |= {
            "benchmark": changed(SERIES),
            "universe": dated(by_asset(1, 1, 1, 1)).assign(DELT=changed(SERIES) == SERIES),
        }
        data |= {"currency": "EUR", "currencies": {"default": "EUR", "ALFA": "USD"}, "exchange_rates": changed(rates)}
        exposures = {
            "x": {"loadings": changed(dated(by_asset(0, 2, 1, 3))), "max": 1},
            "b": {"loadings": "beta", "max": 9},
        }
        config = {"data": data, "window": {"size": 24}, "constraints": {"exposures": exposures, "max_cash": 1}}
        config |= {"algorithms": [{"name": "markowitz", "mean": changed(means), "population": 4}], "metrics": "none"}
        pr.run(config, tmp_path / name, returns=RETURNS, jobs=1)
        return stored(tmp_path / name, "fronts").set_index("date").filter(regex="^(weight_|risk$|expected_return)")

    before, after = fronts("before", 1), fronts("after", 1.2)
    pd.testing.assert_frame_equal(before[: DATES[26]], after[: DATES[26]])
    assert not before.loc[DATES[27]].equals(after.loc[DATES[27]])


@pytest.mark.parametrize(("rows", "per_year"), [(slice(5, None, 6), 2), (slice(1, None, 2), 6)])
def test_scores_and_forecasts_may_have_any_spacing(rows, per_year):
    row = by_asset(0.01, 0.04, 0.02, 0.03)
    np.testing.assert_allclose(outcome(mean=dated(row)[rows]), outcome(mean=per_year * row), atol=1e-8)
    as_monthly = {"path": dated(row), "unit": "score", "information_coefficient": 0.2 * (per_year / 12) ** 0.5}
    spaced = {"path": dated(row)[rows], "unit": "score", "information_coefficient": 0.2}
    np.testing.assert_allclose(outcome(mean=spaced), outcome(mean=as_monthly), atol=1e-8)


def test_a_rate_may_change_on_any_day():
    changes = pd.Series([2.0, 3.0, 5.0, 4.0], pd.to_datetime(["1999-12-15", "2000-07-04", "2001-05-20", "2002-01-31"]))
    rates = load(RETURNS, risk_free=changes.rename("policy"), risk_free_as="percent_yields").rates
    expected = np.repeat([1.02, 1.03, 1.05, 1.04], [7, 10, 8, 5]) ** (1 / 12) - 1
    np.testing.assert_allclose(rates["earned"], expected)


def test_a_function_of_the_universe_sees_the_past_alone():
    members = load(RETURNS, universe=lambda returns: returns.sum().nlargest(2).index).members
    expected = RETURNS.cumsum().rank(axis=1) > 2
    np.testing.assert_array_equal(members.reindex(columns=NAMES, fill_value=False), expected)
    with pytest.raises(pr.InputError, match="numbers other than 0 and 1"):
        load(RETURNS, universe=lambda returns: returns.sum())


RATINGS = Declared("ratings", "ratings.parquet", "rating")


class RatedData(DataSettings):
    ratings: Annotated[GivenInput, RATINGS] = None


class RatedConfig(Config):
    data: RatedData


def test_a_new_dated_input_is_one_declaration(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for form in forms_by_asset(by_asset(1, 2, 3, 4)):
        dataset = load_returns(RatedData.parse({"path": RETURNS, "ratings": form}))
        assert dataset.input(RATINGS).eq([1, 2, 3, 4]).all(axis=None)
    drawn = pickle.loads(pickle.dumps(dataset.among(["DELT", "ALFA"])))
    assert drawn.input(RATINGS).iloc[0].to_dict() == {"DELT": 4, "ALFA": 1}

    for module in ("runs", "storage.manifest"):
        monkeypatch.setattr(f"portfolio_robust.experiment.{module}.Config", RatedConfig)
    config = {"window": {"size": 24}, "algorithms": "markowitz", "metrics": "none"}
    ratings = dated(by_asset(1, 2, 3, 4))
    pr.run(config | {"data": {"ratings": ratings}}, "out", returns=RETURNS[:27], jobs=1)
    pr.run(config | {"data": {"ratings": ratings}}, "out", returns=RETURNS, jobs=1)
    np.testing.assert_array_equal(pd.read_parquet("out/ratings.parquet"), ratings)
    ratings.iloc[26, 1] = 5
    with pytest.raises(pr.InputError, match=r"data\.ratings differs: BRK-B on 2002-03-31 was 2, and is now 5"):
        pr.run(config | {"data": {"ratings": ratings}}, "out", returns=RETURNS, jobs=1)
