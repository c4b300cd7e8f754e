import numpy as np
import pandas as pd
import pytest

import portfolio_robust as pr
from portfolio_robust.algorithms.catalogue import make_entrant
from portfolio_robust.algorithms.validation import Validation, validate
from tests.helpers import invoke, made_up_returns, run_experiment, stored, write_experiment

VALIDATED = ["validated_return", "validated_risk"]


def test_a_method_that_chases_the_best_mean_by_hand(tmp_path):
    """Without the first half, b is best, and earns 0 and 0.01. Without the second, a is, and earns -0.01 twice."""
    (tmp_path / "chase.py").write_text("def best(returns, problem, seed): return {returns.mean().idxmax(): 1}")
    returns = pd.DataFrame(
        {"a": [0.05, 0.07, -0.01, -0.01, 0], "b": [0, 0.01, 0.02, 0.03, -0.01]}, made_up_returns(5).index
    )
    settings = {"window": {"size": 4}, "constraints": {"min_assets": 1, "max_weight": 1}, "estimation": {"folds": 2}}
    out = run_experiment(tmp_path, returns, algorithms=["chase.py:best"], **settings)
    found = stored(out, "fronts").iloc[0]
    assert found[["expected_return", *VALIDATED]].tolist() == pytest.approx([0.025, -0.0025, (2.75e-4 / 3) ** 0.5])


def test_the_front_is_the_same_with_and_without_folds(tmp_path):
    settings = {
        "algorithms": ["smpso", "markowitz", {"name": "michaud", "samples": 3}],
        "window": {"size": 24, "count": 2},
    }
    plain = stored(run_experiment(tmp_path / "a", **settings), "fronts")
    folded = stored(run_experiment(tmp_path / "b", estimation={"folds": 4}, **settings), "fronts")
    pd.testing.assert_frame_equal(plain.drop(columns=VALIDATED), folded.drop(columns=VALIDATED), check_exact=True)
    assert plain[VALIDATED].isna().all(axis=None)
    assert folded[VALIDATED].notna().all(axis=None)


@pytest.mark.parametrize("name", ["gde3", "markowitz"])
def test_a_folds_returns_take_no_part_in_the_search_that_is_judged_on_it(name):
    """With unit returns in the fold, what is earned there shows the weights. They must not depend on the fold."""
    entrant = make_entrant({"name": name, "population": 10, "generations": 5, "folds": 6})
    table = made_up_returns().to_numpy().copy()
    problem = pr.PortfolioProblem(table, mode="timestamped")
    front = entrant.solve(problem, 0).front
    earned, real = validate(entrant, problem, front, [0]).held_out, table[10:15].copy()
    table[10:15] = np.eye(5)
    changed = validate(entrant, pr.PortfolioProblem(table, mode="timestamped"), front, [0]).held_out
    np.testing.assert_allclose(changed[:, 10:15] @ real.T, earned[:, 10:15], atol=1e-15)
    assert not np.allclose(changed[:, :10], earned[:, :10])


def test_on_pure_noise_the_validated_return_is_zero_and_the_forecast_is_not():
    entrant, found = make_entrant({"name": "markowitz", "population": 8, "folds": 5}), []
    for seed in range(200):
        problem = pr.PortfolioProblem(np.random.default_rng(seed).normal(0, 0.05, (40, 5)))
        front = entrant.solve(problem, 0).front
        found.append([front.expected_return.mean(), validate(entrant, problem, front, [0]).held_out.mean()])
    forecast, validated = np.mean(found, axis=0) / (np.std(found, axis=0) / 200**0.5)
    assert abs(validated) < 2 < 8 < forecast


def test_a_window_too_short_for_its_folds_is_refused_but_frontier_adapts_its_default(tmp_path):
    config = write_experiment(tmp_path, estimation={"folds": 13})
    assert "estimation.folds: 13 folds need a window of 26" in invoke("run", config, code=2).stderr
    assert "--folds" in invoke("frontier", tmp_path / "returns.csv", "--folds", 16, code=2).stderr
    assert "The pick's validated" in invoke("frontier", tmp_path / "returns.csv", "--window", 6, "--seeds", 1).stdout


def test_the_standard_error_by_hand():
    """The two stand-ins stray from their mean by ±(a − b) / 2, whose variance adds to that of the held-out returns."""
    table = made_up_returns(n_assets=2).to_numpy()
    held_out, problem = np.r_[table[:15, 0], table[15:, 1]][None], pr.PortfolioProblem(table)
    found = Validation(
        held_out, problem.risk_of(held_out), [np.array([[1.0, 0]]), np.array([[0.0, 1]])]
    ).standard_error(problem)
    assert found == pytest.approx(((held_out.var(ddof=1) + np.var(table @ [0.5, -0.5], ddof=1)) / 30) ** 0.5)


def test_frontier_leads_with_the_validated_return_and_keeps_its_picks():
    returns, quick = made_up_returns(60), {"seeds": 3, "generations": 20, "population": 20}
    returns.iloc[-4:] *= 5
    plain, front = pr.frontier(returns, folds=0, **quick), pr.frontier(returns, **quick)
    pd.testing.assert_frame_equal(plain.dropna(axis=1), front[plain.dropna(axis=1).columns], check_exact=True)
    picked = front[front["picked"]].iloc[0]
    assert front.attrs["notes"][0].startswith(f"The pick's validated return is {picked['validated_return']:.1%}")
    margin = 2.001 * picked["validated_risk"] * (12 / 60) ** 0.5  # Student's t with 59 degrees of freedom
    assert margin < picked["validated_high"] - picked["validated_return"] < 2**0.5 * margin
    assert "--volatility filtered" in front.attrs["notes"][-1]
    assert "--volatility" not in " ".join(pr.frontier(returns, volatility="filtered", **quick).attrs["notes"])


def test_folds_never_see_the_holdings_and_a_front_that_depends_on_them_is_not_validated(tmp_path):
    returns, quick = made_up_returns(), {"algorithm": "markowitz", "holdings": {"a3": 0.5, "a4": 0.5}, "folds": 3}
    for limit in ({"max_turnover": 0.1}, {"cost_bps": 10}):
        front = pr.frontier(returns, **quick, **limit)
        assert front[VALIDATED].isna().all(axis=None)
        assert "depend on what is held" in front.attrs["notes"][0]
    (tmp_path / "mine.py").write_text(
        "def stay(returns, problem, seed): return [0.2] * 5 if problem.holdings is None else problem.holdings"
    )
    front = pr.frontier(returns, **quick | {"algorithm": f"{tmp_path / 'mine.py'}:stay"}, seeds=1)
    assert front["validated_return"].item() == pytest.approx(12 * returns.mean().mean())


def test_a_filtered_fold_takes_no_part_in_its_search_and_is_judged_as_it_was():
    entrant = make_entrant({"name": "markowitz", "population": 6, "folds": 3, "volatility": "filtered"})
    returns = made_up_returns()
    problem = pr.PortfolioProblem(returns, estimation=entrant.estimation)
    front = entrant.solve(problem, 0).front
    found = validate(entrant, problem, front, [0])
    np.testing.assert_allclose(found.held_out[:, :10], found.stand_ins[0] @ returns[:10].to_numpy().T)
    returns[:10] *= -3
    changed = validate(entrant, pr.PortfolioProblem(returns, estimation=entrant.estimation), front, [0])
    np.testing.assert_array_equal(changed.stand_ins[0], found.stand_ins[0])


def test_a_method_can_say_that_it_cannot_be_validated(tmp_path):
    (tmp_path / "mine.py").write_text(
        "def kept(returns, problem, seed): return [0.2] * 5\nkept.can_be_validated = False"
    )
    config = write_experiment(tmp_path, algorithms=["mine.py:kept"], estimation={"folds": 2}, window={"size": 29})
    assert "kept gets no validated figures" in invoke("run", config, "--out", tmp_path / "out", "--jobs", 1).stderr
    assert stored(tmp_path / "out", "fronts")[VALIDATED].isna().all(axis=None)
