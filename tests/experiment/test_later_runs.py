"""A later run into a folder or a study never leaves results that only seem to belong together."""

import json

import pytest

import portfolio_robust as pr
from portfolio_robust.digest import Digest
from portfolio_robust.errors import FolderError, RunError
from tests.helpers import made_up_returns

RETURNS = made_up_returns(30, 5)
FEW = {"name": "markowitz", "label": "few", "constraints": {"max_assets": 3}}
CONFIG = {"window": {"size": 18, "step": 4}, "algorithms": ["markowitz", FEW], "population": 10, "metrics": "none"}
CODE = """
def never(returns, problem, seed):
    raise ValueError("no")

def at_first(returns, problem, seed):
    assert returns.index[-1].month == 6
    return [0.2] * 5

def even(returns, problem, seed):
    return [0.2] * 5
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(CODE)


def run(**settings):
    return pr.run(CONFIG | settings, "out", returns=RETURNS, jobs=1)


def forget_shared_settings(tmp_path):
    """Make the study's file what format 4 wrote."""
    file = tmp_path / "out" / "study.json"
    file.write_text(
        json.dumps({key: value for key, value in json.loads(file.read_text("utf-8")).items() if key != "shared"})
    )


@pytest.mark.parametrize("is_of_format_4", [False, True])
def test_a_market_that_contradicts_the_others_is_refused(tmp_path, is_of_format_4):
    run(markets={"a": {}})
    if is_of_format_4:
        forget_shared_settings(tmp_path)
    changes = {
        "constraints.max_assets of few was 3, and is now 2": {"algorithms": [FEW | {"constraints": {"max_assets": 2}}]},
        "name of few was markowitz": {"algorithms": [FEW | {"name": "michaud"}]},
        "risk was volatility, and is now semi_deviation": {"risk": "semi_deviation"},
        "metrics.enabled was False": {"metrics": {}},
    }
    for expected, change in changes.items():
        with pytest.raises(FolderError, match=expected):
            run(markets={"b": {}}, **change)
    assert not (tmp_path / "out" / "markets" / "b").exists()
    run(markets={"b": {"population": 12, "constraints": {"max_weight": 0.7}}})
    assert set(pr.backtest("out").tables["markets"]["market"]) >= {"a", "b"}


def test_an_entrants_own_estimates_and_code_are_shared_too(tmp_path):
    run(markets={"a": {}}, algorithms=[FEW, "mine.py:even"])
    with pytest.raises(FolderError, match="mean of few"):
        run(markets={"b": {}}, algorithms=[FEW | {"mean": "james_stein"}])
    (tmp_path / "mine.py").write_text(CODE.replace("[0.2] * 5", "[0.5, 0.5, 0, 0, 0]"))
    with pytest.raises(FolderError, match="code of even"):
        run(markets={"b": {}}, algorithms=["mine.py:even"])


def test_fewer_draws_keep_the_settings_of_the_rest():
    costs = {"cost_bps": {"default": 10, "a0": 50, "a1": 20}}
    run(markets={"m": {"draw": {"count": 3, "assets": 3}}}, backtest=costs)
    run(markets={"m": {"draw": {"count": 1, "assets": 3}}}, backtest=costs)
    with pytest.raises(FolderError, match=r"backtest.cost_bps.*Set draw.count to 3"):
        run(markets={"m": {"draw": {"count": 1, "assets": 3}}}, backtest={"cost_bps": 200})
    run(markets={"m": {"draw": {"count": 3, "assets": 3}}}, backtest={"cost_bps": 200})


def test_notes_that_differ_in_a_figure_are_not_given_as_one():
    digest = Digest()
    for number, cost in enumerate([200, 0, 0], 1):
        digest.add("m", f"m-{number}", [f"Costs are {cost} basis points.", "All is well."])
    assert digest.notes() == ["m-2, m-3: Costs are 0 basis points.", "m-1: Costs are 200 basis points.", "All is well."]
    for number in (4, 5):
        digest.add("m", f"m-{number}", [f"Costs are {number} basis points."])
    assert (
        digest.notes()[0] == "m-2, m-3: Costs are 0 basis points. (3 other draws have such a note, with other figures.)"
    )


@pytest.mark.parametrize("markets", [None, {"a": {}, "b": {}}])
@pytest.mark.parametrize("name", ["never", "at_first"])
def test_an_entrant_that_failed_and_was_taken_out_blocks_nothing(markets, name):
    with pytest.raises(RunError):
        run(markets=markets, algorithms=["markowitz", FEW, f"mine.py:{name}"], seeds=1, modes="standard")
    for _ in range(2):
        run(markets=markets, algorithms=["markowitz"], seeds=1, modes="standard")
        tested = pr.backtest("out")
        assert list(tested.tables["performance"]["algorithm"]) == ["markowitz", "few", "equal-weight"]
        assert len(tested.returns) == 12
        assert f"no longer in the config: {name}" in " ".join(tested.tables["performance"].attrs["notes"])
        assert set(pr.stats("out")["forecasts"]["algorithm"]) == {"markowitz", "few"}
    if name == "at_first":
        assert len(pr.backtest("out", only=["*"]).returns) == 4


def test_a_new_target_warns_of_the_fronts_that_lack_it(caplog):
    run(backtest={"target_volatility": 0.1})
    run(backtest={"target_volatility": 0.1, "cost_bps": 5})
    run(backtest={"rule": "min_risk"})
    assert "new target" not in caplog.text
    run(backtest={"target_volatility": 0.06})
    assert "fronts of markowitz, few lack the portfolio at the new target" in caplog.text
