from pathlib import Path

import pytest

from portfolio_robust.errors import ConfigError
from portfolio_robust.experiment.config import Config
from portfolio_robust.experiment.config.file import find_config, load_config, read_settings
from portfolio_robust.experiment.markets import parse_markets
from portfolio_robust.experiment.plan import Plan
from portfolio_robust.experiment.runs import prepare_experiment
from portfolio_robust.returns.load import load_returns
from portfolio_robust.shipped import shipped_files
from tests.helpers import invoke, made_up_returns, write_experiment

DATA = "data: {path: builtin:asset-classes}\n"


def load(tmp_path, text, *overrides, encoding="utf-8"):
    (tmp_path / "config.yaml").write_bytes(text.encode(encoding))
    return load_config(tmp_path / "config.yaml", overrides)


def test_the_defaults_are_the_papers_config(tmp_path):
    paper = load_config(find_config("paper"))
    assert load(tmp_path, DATA, "data.start=1990-01", "data.end=2009-12").resolved() == paper.resolved()
    plan = Plan(paper, load_returns(paper.data))
    assert (plan.n_jobs, plan.day(plan.ends[0]), plan.day(plan.ends[-1])) == (19_200, "2000-01-31", "2009-12-31")


@pytest.mark.parametrize("name", shipped_files("configs", ".yaml"))
def test_shipped_configs_are_feasible_and_survive_the_manifest(name, tmp_path):
    config = prepare_experiment(*read_settings(find_config(name), []), tmp_path, tmp_path / "out").config
    assert Config.parse(config.resolved()).resolved() == config.resolved()


@pytest.mark.parametrize("name", ["time-stamp", "trading", "forecasts"])
def test_the_studies_of_the_findings_are_valid(name):
    assert len(parse_markets(*read_settings(Path(__file__).parents[2] / "studies" / f"{name}.yaml", []))) >= 3


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_configs_as_people_save_them(tmp_path, encoding):
    text = (
        "data:\r\n  path: é.csv\r\n  assets: [NO, ON, 0700, NULL, 1e3]\r\n  start: 1990-1\r\n  end:\r\n"
        "algorithms: [NSGA-II, &slow {name: GDE3, cr: 30%}, {<<: *slow, label: no, f: 1}, pymoo:SMS-EMOA]\r\n"
        "modes:\xa0R+T\r\npopulation: 1e2\r\nseeds: [010, 3]\r\nconstraints: {min_weight: 1e-3, max_weight: 1/3}\r\n"
    )
    config = load(tmp_path, text, encoding=encoding)
    assert (config.data.path[0].path, config.data.start, config.data.end) == ("é.csv", "1990-01", None)
    assert config.data.assets == ("NO", "ON", "0700", "NULL", "1e3")
    assert [entrant.label for entrant in config.entrants] == ["nsga2", "gde3", "no", "pymoo:smsemoa"]
    assert (config.entrants[2].cr, config.entrants[2].f, config.entrants[2].population) == (0.3, 1, 100)
    assert (config.modes, config.seeds) == (("timestamped",), (10, 3))
    assert (config.constraints.min_weight, config.constraints.max_weight) == (0.001, 1 / 3)


def test_overrides_reach_into_short_forms(tmp_path):
    overrides = ["data.end=2001", "algorithms.1.cr=0.2", "window.count=3", "estimation.mean=jorion"]
    config = load(tmp_path, "data: a.csv\nalgorithms: [nsga2, gde3]", *overrides)
    assert (config.data.path[0].path, config.data.end, config.window.count) == ("a.csv", "2001", 3)
    assert (config.entrants[1].cr, config.entrants[1].mean) == (0.2, "james_stein")
    with pytest.raises(ConfigError, match=r"--set windw.size=3: windw: unknown key. Did you mean 'window'\?"):
        load(tmp_path, DATA, "windw.size=3")
    with pytest.raises(ConfigError, match="KEY=VALUE"):
        load(tmp_path, DATA, "seeds")


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("populaton: 5", "line 2: populaton: unknown key. Did you mean 'population'?"),
        ("window:\n  size: 5\n  stp: 1", "line 4: window.stp: unknown key. Did you mean 'step'?"),
        ("seeds: 1\nseeds: 2", "line 3: seeds: this key is repeated"),
        ("window: {step: 0}", "window.step: must be greater than or equal to 1"),
        ("window: 12", "window: expected 'key: value' pairs"),
        ("algorithms: [nsga]", "Did you mean 'nsga2'?"),
        ("algorithms: [{name: nsga2, cr: 1}]", "algorithms.0.cr: unknown key"),
        ("algorithms: [gde3, {name: gde3, cr: 1}]", "'gde3' is there twice"),
        ("algorithms: [{cr: 1}]", "needs a name"),
        ("algorithms: [{name: smpso, c1: [3, 1]}]", "[low, high]"),
        ("algorithms: [{name: nsga2, operators: sparse, crossover_index: 5}]", "do not use it"),
        ("algorithms: []", "algorithms: the list is too short"),
        ("modes: [standard, standard]", "listed twice"),
        ("population: 2.5", "whole number"),
        ("population: 1000000000", "less than or equal to 20000"),
        ("population: 1e400", "population:"),
        ("seeds: 1000000000000", "from 1 to 10,000"),
        ("seeds: 10000\nmodes: [standard, resampled, timestamped]", "jobs, over the limit of 10,000,000"),
        ("population: 20000\nmetrics: {scenarios: 100000}", "over the limit of 50,000,000"),
        ("metrics: {scenarios: 4}", "metrics.worst: 5 is more than the 4 scenarios"),
        ("constraints: {min_weight: nan}", "constraints.min_weight:"),
        ("constraints: {min_weight: 10}", "less than or equal to 1"),
        ("constraints: {min_assets: 4, min_weight: 0.3}", "4 × min_weight 0.3 = 1.2 > 1"),
        ("window: {size: 327}", "need 328 periods, and the data have 327"),
        ("estimation: {block_length: 500}", "estimation.block_length: 500 is longer"),
        ("backtest: {rule: position}", "backtest.position: the rule needs this setting"),
        ("seeds: [1", "not valid YAML"),
        ("seeds: &loop [*loop]", "over the limit"),
        ("seeds: " + "[" * 5000, "limit of 20"),
        (BOMB, "over the limit of 200,000 values"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_config_exits_2_before_any_work(tmp_path, text, message):
    (tmp_path / "config.yaml").write_text(DATA + text)
    result = invoke("run", tmp_path / "config.yaml", "--out", tmp_path / "out", code=2)
    assert message in result.stderr
    assert not (tmp_path / "out").exists()


def test_missing_files_and_bad_cells_are_named(tmp_path):
    assert "Did you mean 'demo'?" in invoke("run", "dmeo", code=2).stderr
    returns = made_up_returns().astype(object)
    returns.iloc[3, 2] = "oops"
    config = write_experiment(tmp_path, returns)
    assert "line 5, column 'a2': 'oops' is not a number" in invoke("run", config, code=2).stderr
    assert "other.csv: no such file" in invoke("run", config, "--set", "data.path=other.csv", code=2).stderr
