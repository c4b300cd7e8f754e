"""Limits on exposures, on the gross exposure and on single short positions."""

import logging

import numpy as np
import pandas as pd
import pytest

import portfolio_robust as pr
from tests.helpers import SMALL, assert_same_results, invoke, made_up_returns, run_experiment, write_experiment

QUICK = SMALL | {"algorithms": ["markowitz"], "metrics": "none"}
FREE = {"min_assets": 1, "min_weight": 0, "max_weight": 1}
VALUE = {"a0": 1.0, "a1": 0.5, "a2": 0.0, "a3": -0.5, "a4": -1.0}


def limited(loadings, **more):
    return QUICK | {"constraints": FREE | {"exposures": {"value": {"loadings": loadings, "min": 0.2} | more}}}


def weights(out):
    fronts = pd.read_parquet(out / "fronts").set_index("date")
    return fronts.filter(like="weight_").rename(columns=lambda name: name.removeprefix("weight_"))


def dated():
    """The loadings turn round on 2002-03-31, which is the last day of the fourth window."""
    return pd.DataFrame([VALUE, VALUE, -pd.Series(VALUE)], pd.to_datetime(["2001-06-15", "2001-12-31", "2002-03-31"]))


def test_a_group_is_an_exposure_with_loadings_of_one(tmp_path):
    group = {"groups": {"g": {"assets": ["a0", "a1"], "min_weight": 0.3, "max_weight": 0.5}}}
    exposure = {"exposures": {"g": {"loadings": {"a0": 1, "a1": 1}, "default": 0, "min": 0.3, "max": 0.5}}}
    runs = [run_experiment(tmp_path / name, constraints=own) for name, own in (("a", group), ("b", exposure))]
    assert_same_results(*runs)


@pytest.mark.parametrize("form", ["frame", "long", "function", "file", "code"])
def test_each_window_takes_the_last_loadings_that_were_known(form, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dated().rename_axis("date").to_csv("value.csv")
    code = "import pandas\ndef f(w): return pandas.read_csv('value.csv', index_col=0)[:str(w.index[-1])].iloc[-1]"
    (tmp_path / "mine.py").write_text(code)
    table = dated()
    long = pd.concat({"size": table.stack() + 9, "value": table.stack()}, axis=1).rename_axis(["date", "ticker"])
    forms = {"frame": table, "long": long, "file": "value.csv", "code": "mine.py:f"}
    loadings = forms.get(form, lambda window: table[: window.index[-1]].iloc[-1])
    pr.run(limited(loadings), "out", returns=made_up_returns(), jobs=1)
    exposures = weights(tmp_path / "out") @ pd.Series(VALUE)
    assert exposures[:"2002-03-31"].min() == pytest.approx(0.2)
    assert exposures["2002-04-30":].max() <= -0.2 + 1e-9

    (tmp_path / "mine.py").unlink()
    (tmp_path / "value.csv").unlink()
    assert pr.backtest("out").tables["exposures"]["planned_min"].item() >= 0.2 - 1e-9


def test_a_table_by_asset_gives_the_column_with_the_exposures_name(tmp_path):
    table = pd.DataFrame({"size": 3.0, "Value": VALUE})
    pr.run(limited(table), tmp_path / "table", returns=made_up_returns(), jobs=1)
    pr.run(limited(pd.Series(VALUE)), tmp_path / "series", returns=made_up_returns(), jobs=1)
    assert_same_results(tmp_path / "table", tmp_path / "series")


def test_loadings_of_one_later_date_are_not_taken_for_timeless(tmp_path):
    pd.DataFrame({"as of": "2002-05-31", "value": VALUE}).to_csv(tmp_path / "value.csv")
    with pytest.raises(pr.InputError, match=r"ends on 2001-12-31 has no row.*starts on 2002-05-31"):
        pr.run(limited(tmp_path / "value.csv"), tmp_path / "out", returns=made_up_returns(), jobs=1)


def test_an_asset_without_a_loading_is_not_held_unless_there_is_a_default(tmp_path, caplog):
    partial = {name: own for name, own in VALUE.items() if name != "a2"}
    with caplog.at_level(logging.WARNING, "portfolio_robust"):
        pr.run(limited(partial), tmp_path / "barred", returns=made_up_returns(), jobs=1)
    assert "lack a loading on value in so many windows, and are not held there: a2 (6)" in caplog.text
    assert not weights(tmp_path / "barred")["a2"].any()
    pr.run(limited(partial, default=0), tmp_path / "filled", returns=made_up_returns(), jobs=1)
    pr.run(limited(VALUE), tmp_path / "whole", returns=made_up_returns(), jobs=1)
    assert_same_results(tmp_path / "filled", tmp_path / "whole")
    assert weights(tmp_path / "filled")["a2"].any()


def test_a_run_goes_on_with_later_loadings_and_refuses_changed_ones(tmp_path):
    returns = made_up_returns()
    pr.run(limited(dated()[:2]), tmp_path / "out", returns=returns[:27], jobs=1)
    pr.run(limited(dated()), tmp_path / "out", returns=returns, jobs=1)
    pr.run(limited(dated()), tmp_path / "whole", returns=returns, jobs=1)
    assert_same_results(tmp_path / "out", tmp_path / "whole")
    with pytest.raises(pr.InputError, match="loadings on value differ: a0 on 2001-12-31 was 1, and is now 2"):
        pr.run(limited(2 * dated()), tmp_path / "out", returns=returns, jobs=1)

    (tmp_path / "out" / "loadings.parquet").write_bytes(b"")
    with pytest.raises(pr.InputError, match=r"loadings\.parquet is missing or damaged\. Run the same"):
        pr.backtest(tmp_path / "out")
    pr.run(limited(dated()), tmp_path / "out", returns=returns, jobs=1)
    pd.testing.assert_frame_equal(*(pr.backtest(tmp_path / own).tables["exposures"] for own in ("out", "whole")))


def test_entrants_keep_their_own_loadings_apart(tmp_path):
    own = {"name": "markowitz", "label": "turned", "constraints": {"exposures": {"value": {"loadings": -dated()}}}}
    tighter = {"name": "markowitz", "sweep": {"constraints.exposures.value.min": [0.4]}}
    pr.run(limited(dated()) | {"algorithms": [own, tighter]}, tmp_path, returns=made_up_returns(27), jobs=1)
    fronts = pd.read_parquet(tmp_path / "fronts")
    exposures = (fronts.filter(like="weight_") @ list(VALUE.values())).groupby(fronts["algorithm"])
    assert exposures.max()["turned"] <= -0.2 + 1e-9
    assert exposures.min()["markowitz min=0.4"] == pytest.approx(0.4)
    assert pr.backtest(tmp_path).tables["exposures"]["limits"].tolist() == ["≥ 0.2", "≥ 0.4"]


def test_backtest_shows_what_an_exposure_drifted_to(tmp_path):
    returns = made_up_returns(26, 2)
    returns.iloc[24:] = [[0.1, -0.1], [-0.2, 0.2]]
    exposures = {"first": {"loadings": {"a0": 2, "a1": 0}, "min": 1, "max": 1}}
    out = run_experiment(
        tmp_path, returns, **QUICK | {"constraints": {"exposures": exposures}, "window": {"size": 24, "step": 2}}
    )
    row = pr.backtest(out).tables["exposures"].iloc[0]
    drifted = [2 * 0.55, 2 * 0.44 / (0.44 + 0.54)]
    assert row.filter(like="planned").tolist() == pytest.approx([1, 1, 1])
    assert row.filter(like="drifted").tolist() == pytest.approx([np.mean(drifted), min(drifted), max(drifted)])
    assert row["outside"] == 1
    assert "0.8980 to 1.1000" in invoke("backtest", out).stdout


def test_after_drift_an_exposure_has_the_loadings_that_its_pick_was_planned_with(tmp_path):
    returns = made_up_returns()
    returns.iloc[24:] = 0.0  # nothing drifts
    pr.run(limited(dated(), max=0.2), tmp_path, returns=returns, jobs=1)
    row = pr.backtest(tmp_path).tables["exposures"].iloc[0]
    assert row.filter(like="drifted").tolist() == pytest.approx([0.2, 0.2, 0.2])


def test_a_short_position_has_its_own_limit_which_may_be_the_larger():
    returns = made_up_returns(60) + np.array([-0.05, -0.04, -0.03, 0.02, 0.02])
    assets = {"a0": {"max_weight": 0, "max_short_weight": 0.4}, "a2": {"max_weight": 0.02}}
    limits = FREE | {"max_short": 1, "max_short_weight": 0.05, "assets": assets}
    front = pr.frontier(returns, algorithm="markowitz", constraints=limits, folds=0).filter(like="weight_")
    assert front.iloc[-1, :3].tolist() == pytest.approx([-0.4, -0.05, -0.02])
    assert front["weight_a0"].max() <= 0


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"max_gross": "80%"}, "max_gross 0.8 < 1, the least that the weights add up to"),
        ({"max_short": 1, "max_gross": 1.5, "min_assets": 4, "min_weight": 0.4}, "0.4 = 1.6 > 1.5 (max_gross)"),
        ({"max_short": 0.3, "max_short_weight": "5%"}, "min_weight 0.1 > max_short_weight 0.05"),
        ({"exposures": {"v": {"loadings": VALUE, "min": 1, "max": 0}}}, "exposures.v.min: min 1 > max 0"),
        ({"exposures": {"v": {"min": 1}}}, "exposures.v.loadings: this key is required"),
        ({"exposures": {"v": {"loadings": "beta", "max": 0}}}, "beta needs a benchmark"),
        ({"exposures": {"v": {"loadings": {"a0": "high"}}}}, "loadings.a0: must be a number"),
        ({"exposures": {"v": {"loadings": {"zz": 1}, "min": 0}}}, "Without a loading on v, a0, a1, a2, a3, a4 cannot"),
        ({"exposures": {"v": {"loadings": VALUE, "min": 1.2}}}, "exposures.v.min must be at most 1."),
        (
            FREE
            | {"max_short": 1, "max_gross": 1.4, "exposures": {"v": {"loadings": {"a0": 10}, "default": 0, "max": -5}}},
            "exposures.v.max -5; max_gross 1.4. Loosen one of them. Within the others, max_gross must be at least 2.",
        ),
    ],
)
def test_conflicts_are_refused_with_their_arithmetic(limits, message, tmp_path):
    config = write_experiment(tmp_path, constraints=limits)
    assert message in " ".join(invoke("run", config, "--out", tmp_path / "out", code=2).stderr.split())
    assert not (tmp_path / "out").exists()
