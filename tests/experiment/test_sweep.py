import pandas as pd
import pytest

import portfolio_robust
from portfolio_robust.errors import ConfigError
from portfolio_robust.experiment.config import Config
from tests.helpers import assert_same_results, invoke, run_experiment, stored, write_experiment


def labels(*entries):
    return [entrant.label for entrant in Config.parse({"data": "x", "algorithms": entries}).entrants]


def test_labels_are_readable_and_do_not_depend_on_spelling():
    swept = {"name": "GDE3", "sweep": {"cr": ["10%", "0.50"], "population": "1e2", "mean": ["James-Stein"]}}
    assert labels(swept) == [f"gde3 cr={cr} population=100 mean=james_stein" for cr in (0.1, 0.5)]
    assert labels({"name": "smpso", "label": "s", "sweep": {"c1": [[1, 2]]}}) == ["s c1=1,2"]
    for sweep in ({"options": {"power": [1, 2]}}, {"options.power": [1, 2]}):
        assert labels({"name": "m.py:ivp", "options": {"floor": 0}, "sweep": sweep}) == ["ivp power=1", "ivp power=2"]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"sweep": {"cr": [0.1, 7]}}, "algorithms.1.sweep.cr: must be less"),
        ({"sweep": {"crr": [0.1]}}, "algorithms.1.sweep.crr: unknown key. Did you mean 'cr'"),
        ({"sweep": {"cr": []}}, "list is empty"),
        ({"sweep": {"cr": [0.1, "10%"]}}, "algorithms.1: 'gde3 cr=0.1' is there twice"),
        ({"sweep": {"cr": [0.1]}, "cr": 0.2}, "also sets it"),
        ({"sweep": {"modes": ["standard"]}}, "Use `modes`"),
        ({"sweep": [0.1]}, "give each setting a list"),
        ({"sweep": {"population": range(4, 50), "generations": range(1, 50)}}, "over the limit"),
        ({"sweep": {"folds": [2, 100]}}, "algorithms.1.folds"),
    ],
)
def test_a_fault_names_the_entry_as_it_was_written(entry, message):
    with pytest.raises(ConfigError, match=message):
        labels({"name": "nsga2", "sweep": {"generations": [1, 2, 3]}}, {"name": "gde3"} | entry)


@pytest.mark.slow
def test_a_sweep_is_its_entrants_written_out_and_grows_by_what_is_new(tmp_path):
    def swept(*values):
        return [{"name": "gde3", "sweep": {"cr": list(values), "generations": [2, 4]}}]

    out = run_experiment(tmp_path / "swept", algorithms=swept(0.5), seeds=1)
    config = write_experiment(tmp_path / "swept", algorithms=swept(0.1, 0.5), seeds=1)
    assert "(24 computed" in invoke("run", config, "--out", out, "--jobs", 1).stdout
    written = [
        {"name": "gde3", "cr": cr, "generations": count, "label": f"gde3 cr={cr} generations={count}"}
        for cr in (0.1, 0.5)
        for count in (2, 4)
    ]
    assert_same_results(out, run_experiment(tmp_path / "written", algorithms=written, seeds=1))

    table = portfolio_robust.stats(out)["sweep"].set_index(["cr", "generations", "mode"])
    means = (
        stored(out, "metrics").groupby(["algorithm", "mode"]).mean(numeric_only=True).loc["gde3 cr=0.1 generations=4"]
    )
    ratios = (means.loc["timestamped"] / means.loc["standard"])[["estimation_error", "stability", "extreme_risk",
                                                                  "unrealized_returns"]]  # fmt: skip
    assert table.loc[(0.1, 4, "timestamped"), ["hypervolume", "change_percent"]].tolist() == pytest.approx(
        [means.at["timestamped", "hypervolume"], 100 * (ratios.mean() - 1)]
    )
    narrowed = portfolio_robust.stats(out, only="*generations=4")["stability"]
    whole = portfolio_robust.stats(out)["stability"]
    pd.testing.assert_frame_equal(narrowed, whole[whole["algorithm"].str.endswith("=4")].reset_index(drop=True))
    assert "hold no 'spea*'" in invoke("backtest", out, "--only", "spea*", code=2).stderr
