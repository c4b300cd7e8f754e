"""Entrants with limits and a rule of their own."""

import pandas as pd
import pytest

import portfolio_robust as pr
from tests.helpers import invoke, made_up_returns, run_experiment, stored, write_experiment

RETURNS = made_up_returns(38)
FEW = {"max_assets": 2, "assets": {"a4": {"max_weight": 0.3}}}
SHARED = {"constraints": {"min_weight": 0.15}, "backtest": {"target_volatility": 0.12, "cost_bps": 20}, "seeds": 1}


def rows_of(folder, part, label):
    return stored(folder, part).query("algorithm == @label").reset_index(drop=True)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "trading"), [("markowitz", "none"), ("gde3", "none"), ("gde3", {})])
def test_an_entrant_with_its_own_limits_and_rule_equals_a_run_of_its_own(tmp_path, name, trading):
    entrant = {"name": name, "label": "few", "trading": trading}
    own = entrant | {"constraints": FEW, "backtest": {"rule": "min_risk"}}
    both = run_experiment(tmp_path / "both", RETURNS, algorithms=["nsga2", own], **SHARED)
    settings = {"constraints": FEW | SHARED["constraints"], "backtest": {"rule": "min_risk", "cost_bps": 20}}
    alone = run_experiment(tmp_path / "alone", RETURNS, algorithms=[entrant], **SHARED | settings)
    for part in ("metrics", "fronts"):
        expected = stored(alone, part)
        pd.testing.assert_frame_equal(rows_of(both, part, "few")[expected.columns], expected, check_dtype=False)
    expected = pr.backtest(alone).returns
    pd.testing.assert_frame_equal(pr.backtest(both).returns[expected.columns], expected)
    found, expected = (pr.stats(own)["indicators"].query("algorithm == 'few'") for own in (both, alone))
    assert found["igd_plus"].tolist() == pytest.approx(expected["igd_plus"].tolist(), rel=1e-9)
    assert (rows_of(both, "fronts", "nsga2").filter(like="weight_") > 0).sum(axis=1).max() > 2


def test_limits_and_rules_can_be_swept_and_a_later_value_is_added(tmp_path):
    def run(counts):
        sweep = {"backtest.position": [0, 1], "constraints.max_assets": counts}
        return run_experiment(tmp_path, RETURNS, algorithms=[{"name": "markowitz", "sweep": sweep}])

    run([2])
    out = run([2, 4])
    fronts = stored(out, "fronts")
    assert (fronts.filter(like="weight_") > 0).sum(axis=1).groupby(fronts["algorithm"]).max().tolist() == [2, 4, 2, 4]
    calm, bold = pr.backtest(out, only=["*assets=2"]).tables["performance"]["forecast_volatility"][:2]
    assert calm < bold
    replaced = pr.backtest(out, position=0, only=["*assets=2"]).tables["performance"]
    assert replaced["forecast_volatility"][:2].tolist() == pytest.approx([calm, calm], rel=1e-12)
    assert "takes the place of the entrants' own" in " ".join(replaced.attrs["notes"])


def test_changed_limits_are_not_mixed_with_stored_results(tmp_path):
    out = run_experiment(tmp_path, algorithms=[{"name": "markowitz", "constraints": {"max_assets": 2}}])
    changed = write_experiment(tmp_path, algorithms=[{"name": "markowitz", "constraints": {"max_assets": 3}}])
    assert "max_assets" in invoke("run", changed, "--out", out, code=2).stderr


@pytest.mark.parametrize(
    ("own", "words"),
    [
        ({"risk": "cvar"}, "all entrants share"),
        ({"backtest": {"cost_bps": 5}}, "cost_bps"),
        ({"constraints": {"max_asets": 3}}, "max_assets"),
        ({"constraints": {"max_assets": 2, "max_weight": 0.3}}, "few"),
        ({"constraints": {"assets": {"nobody": {"required": True}}}}, "nobody"),
    ],
)
def test_wrong_own_keys_are_refused_before_any_work(tmp_path, own, words):
    config = write_experiment(tmp_path, algorithms=["nsga2", {"name": "markowitz", "label": "few"} | own])
    assert words in invoke("run", config, "--out", tmp_path / "out", code=2).stderr
    assert not (tmp_path / "out").exists()
