"""Running a study: its markets, their draws, and its folder."""

import json
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import portfolio_robust as pr
from portfolio_robust.experiment.config.file import read_settings
from portfolio_robust.experiment.runs import prepare_experiment
from portfolio_robust.experiment.storage.locking import locked
from tests.helpers import assert_same_results, invoke, made_up_returns, run_experiment, write_experiment

RETURNS = made_up_returns(28, 8)
QUICK = {"algorithms": ["markowitz"], "metrics": "none"}


def drawn(count, assets=4):
    return {"some": {"draw": {"count": count, "assets": assets}}}


def assets_of(folder):
    return list(pd.read_parquet(folder / "returns.parquet"))


def draws_of(folder, returns, markets, **settings):
    """Give each draw's assets, without computing anything."""
    config = write_experiment(folder, returns, markets=markets, **QUICK | settings)
    experiment = prepare_experiment(*read_settings(config, []), folder, folder / "out")
    return [frozenset(run.make_store().plan.assets) for run in experiment.runs]


def test_a_market_and_a_draw_each_equal_a_run_of_their_own(tmp_path):
    made_up_returns(33, 4, seed=5).to_csv(tmp_path / "other.csv")
    means = {name: 0.02 + 0.01 * number for number, name in enumerate(RETURNS)}
    algorithms = ["markowitz", {"name": "gde3", "trading": {}}]
    shared = {"algorithms": algorithms, "seeds": 1, "constraints": {"min_weight": 0.15}}
    other = {"data": {"path": "../other.csv"}, "window": {"step": 2}, "constraints": {"max_assets": 3}}
    markets = drawn(2) | {"other": other | {"backtest": {"rule": "min_risk"}}}
    markets["some"] |= {"estimation": {"mean": means}, "backtest": {"cost_bps": {"default": 10, "a0": 40, "a7": 90}}}
    rule = {"target_volatility": 0.1, "cost_bps": 20}
    study = run_experiment(tmp_path / "study", RETURNS, markets=markets, backtest=rule, **shared)

    merged = {"window": {"size": 24, "step": 2}, "constraints": {"min_weight": 0.15, "max_assets": 3}}
    alone = run_experiment(tmp_path / "one", **shared | other | merged, backtest={"rule": "min_risk", "cost_bps": 20})
    assert_same_results(study / "markets" / "other", alone)
    pd.testing.assert_frame_equal(pr.backtest(study, market="other").returns, pr.backtest(alone).returns)

    assets = assets_of(study / "markets" / "some-2")
    costs = {name: {"a0": 40, "a7": 90}.get(name, 10) for name in assets}
    own = {"estimation": {"mean": {name: means[name] for name in assets}}, "backtest": rule | {"cost_bps": costs}}
    alone = run_experiment(tmp_path / "two", RETURNS[assets], **shared | own)
    assert len(assets) == 4
    assert_same_results(study / "markets" / "some-2", alone)
    pd.testing.assert_frame_equal(pr.backtest(study / "markets" / "some-2").returns, pr.backtest(alone).returns)


def test_more_draws_and_a_damaged_file_cost_only_what_is_missing(tmp_path):
    out = run_experiment(tmp_path, RETURNS, markets=drawn(2), **QUICK)
    config = write_experiment(tmp_path, RETURNS, markets={"all": {}} | drawn(3), **QUICK)
    assert "16 jobs" in invoke("run", config, "--out", out, "--dry-run").stdout
    assert not (out / "markets" / "all").exists()
    assert "(8 computed" in invoke("run", config, "--out", out, "--jobs", 1).output
    min((out / "markets" / "some-2" / "fronts").glob("20*")).write_bytes(b"broken")
    assert "some-2" in invoke("run", config, "--out", out, "--jobs", 1).stderr
    fresh = run_experiment(tmp_path / "fresh", RETURNS, markets=drawn(3), **QUICK)
    for number in (1, 2, 3):
        assert_same_results(out / "markets" / f"some-{number}", fresh / "markets" / f"some-{number}")


def test_new_rows_extend_every_draw(tmp_path):
    run_experiment(tmp_path / "grown", RETURNS[:26], markets=drawn(2), **QUICK)
    grown, whole = (run_experiment(tmp_path / name, RETURNS, markets=drawn(2), **QUICK) for name in ("grown", "whole"))
    assert_same_results(grown / "markets" / "some-2", whole / "markets" / "some-2")


def test_a_draw_depends_on_the_markets_name_and_its_number_alone(tmp_path):
    first = draws_of(tmp_path, RETURNS, drawn(5))
    assert len(set(first)) > 3
    assert draws_of(tmp_path, RETURNS.iloc[:, ::-1], {"all": {}} | drawn(7), seeds=[9])[1:6] == first
    assert draws_of(tmp_path, RETURNS, {"renamed": drawn(5)["some"]}) != first


def test_an_asset_that_dies_is_drawn_as_often_as_one_that_survives(tmp_path):
    dying = RETURNS.copy()
    dying.iloc[25:, :2] = np.nan
    draws = draws_of(tmp_path, dying, drawn(80))
    assert draws == draws_of(tmp_path, RETURNS, drawn(80))
    counts = Counter(name for draw in draws for name in draw)
    assert all(27 <= counts[name] <= 53 for name in RETURNS)  # 40, within three standard errors


def test_draws_take_what_the_first_window_may_hold_and_all_that_is_required(tmp_path):
    late = RETURNS.copy()
    late.iloc[:2, 0] = np.nan
    members = pd.DataFrame(1, RETURNS.index, RETURNS.columns)
    members.iloc[:25, 1] = 0
    members.to_csv(tmp_path / "members.csv")
    settings = {"data": {"path": "returns.csv", "universe": "members.csv"}}
    draws = draws_of(tmp_path, late, drawn(12), constraints={"assets": {"a5": {"required": True}}}, **settings)
    assert frozenset.union(*draws) == set(RETURNS.columns[2:])
    assert frozenset.intersection(*draws) == {"a5"}


def test_a_draw_does_not_claim_that_all_members_have_data(tmp_path):
    pd.DataFrame(1, RETURNS.index, [*RETURNS, "gone", "dead"]).to_csv(tmp_path / "members.csv")
    data = {"path": "returns.csv", "universe": "members.csv"}
    config = write_experiment(tmp_path, RETURNS, data=data, markets=drawn(1), **QUICK)
    assert "8 of 10 (80%)" in invoke("run", config, "--out", tmp_path / "out", "--jobs", 1).stderr
    notes = " ".join(pr.backtest(tmp_path / "out").tables["performance"].attrs["notes"])
    assert "may favour survivors" in notes
    assert "(100%)" not in notes


@pytest.mark.parametrize(
    ("last", "words"),
    [
        ({"z": {"data": {"path": "nowhere.csv"}}}, "nowhere.csv"),
        ({"z": {"window": {"size": 400}}}, "markets.z"),
        ({"z": {"constraints": {"max_weight": 0.2}, "draw": {"count": 2, "assets": 3}}}, "draw z-1"),
        ({"z": {"draw": {"count": 2, "assets": 8}}}, "there are 8"),
        ({"z": {"windw": {}}}, "window"),
        ({"z": {"risk": "cvar"}}, "all markets share"),
        ({"../z": {}}, "that of its folder"),
        ({"SOME-1": {}}, "would share a folder"),
    ],
)
def test_every_market_is_checked_before_any_work(tmp_path, last, words):
    config = write_experiment(tmp_path, RETURNS, markets=drawn(2) | last, **QUICK)
    assert words in invoke("run", config, "--out", tmp_path / "out", code=2).stderr
    assert not (tmp_path / "out").exists()


def test_a_folder_is_a_studys_or_one_markets_and_has_one_run_at_a_time(tmp_path):
    study = run_experiment(tmp_path / "study", RETURNS, markets=drawn(1), **QUICK)
    plain = run_experiment(tmp_path / "plain", RETURNS, **QUICK)
    assert "this is a study" in invoke("run", study.parent / "config.yaml", "--out", plain, code=2).stderr
    assert "study" in invoke("run", plain.parent / "config.yaml", "--out", study, code=2).stderr
    assert "is not a study" in invoke("backtest", plain, "--market", "some", code=2).stderr
    with locked(study):
        assert "in use by another run" in invoke("run", study.parent / "config.yaml", "--out", study, code=2).stderr
    other_size = write_experiment(tmp_path / "study", RETURNS, markets=drawn(1, assets=5), **QUICK)
    assert "draw some-1" in invoke("run", other_size, "--out", study, code=2).stderr


def test_a_damaged_list_of_markets_has_a_remedy_that_works(tmp_path):
    out = run_experiment(tmp_path, RETURNS, markets=drawn(2), **QUICK)
    listed = json.loads((out / "study.json").read_text("utf-8"))
    (out / "study.json").write_text(json.dumps(listed | {"markets": {"../..": {"draws": None}}}))
    assert "Delete it" in invoke("backtest", out, code=2).stderr
    (out / "study.json").unlink()
    assert "(0 computed" in invoke("run", tmp_path / "config.yaml", "--out", out).output
    assert json.loads((out / "study.json").read_text("utf-8")) == listed


def test_a_job_that_fails_is_named_with_its_market_and_the_others_finish(tmp_path):
    code = "def rule(returns, problem, seed):\n    assert returns.shape[1] < 8\n    return [0.25] * 4\n"
    (tmp_path / "mine.py").write_text(code)
    config = write_experiment(tmp_path, RETURNS, markets={"all": {}} | drawn(2), algorithms=["mine.py:rule"])
    assert "market all, date" in invoke("run", config, "--out", tmp_path / "out", "--jobs", 1, code=1).stderr
    performance = pr.backtest(tmp_path / "out").tables["performance"]
    assert "Pooled over some (2 draws)" in performance.attrs["notes"][0]
    assert "has results there yet: all" in performance.attrs["notes"][1]


def test_the_api_runs_a_study_on_a_dataframe(tmp_path):
    metrics = pr.run({"markets": drawn(2), "window": {"size": 24}} | QUICK, tmp_path, returns=RETURNS, jobs=1)
    assert metrics["market"].value_counts().to_dict() == {"some-1": 4, "some-2": 4}
