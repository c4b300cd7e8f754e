import io
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats as scipy_stats

import portfolio_robust
from portfolio_robust.algorithms.entrant import Solution
from portfolio_robust.algorithms.searches.search import Search
from portfolio_robust.frontiers.reference import reference_frontier
from portfolio_robust.model.front import Front
from portfolio_robust.model.problem import PortfolioProblem
from tests.helpers import invoke, made_up_returns, run_experiment, stored

METRICS = ["estimation_error", "stability", "unrealized_returns", "extreme_risk"]
MODES = ["standard", "resampled", "timestamped"]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    settings = {"algorithms": ["nsga2", "gde3", "markowitz"], "modes": MODES, "seeds": 3}
    return run_experiment(tmp_path_factory.mktemp("stats"), made_up_returns(38), **settings)


@pytest.fixture(scope="module")
def tables(out):
    return portfolio_robust.stats(out, compare_paper=True)


def row(table, /, **keys):
    (found,) = table[(table[list(keys)] == pd.Series(keys)).all(axis=1)].to_dict("records")
    return found


def jobs(out, algorithm, mode, part="metrics"):
    table = stored(out, part)
    return table[(table["algorithm"] == algorithm) & (table["mode"] == mode)].set_index(["date", "seed"])


@pytest.mark.slow
@pytest.mark.parametrize("metric", METRICS)
def test_the_tables_agree_with_pandas_on_the_stored_metrics(out, tables, metric):
    standard, resampled, stamped = (jobs(out, "gde3", mode)[metric] for mode in MODES)
    change, keys = 100 * (stamped.mean() / standard.mean() - 1), {"algorithm": "gde3", "metric": metric}
    found = row(tables[metric], **keys, mode="timestamped")
    assert [found[key] for key in ("jobs", "mean", "median", "variance", "change_percent")] == pytest.approx(
        [42, stamped.mean(), stamped.median(), stamped.var(), change]
    )
    by_window, differences = (
        row(tables["windows"], **keys, mode="timestamped"),
        (stamped - standard).groupby("date").mean(),
    )
    assert (by_window["difference"], by_window["windows_won"]) == pytest.approx(
        (differences.mean(), (differences < 0).mean())
    )
    assert by_window["low_percent"] < change < by_window["high_percent"]
    own, other = (side.groupby("date").mean() for side in (stamped, standard))
    share = ((own - other) / (own + other)).mean()
    assert by_window["relative_percent"] == pytest.approx(100 * ((1 + share) / (1 - share) - 1))
    assert by_window["p_relative_holm"] >= by_window["p_relative"]
    assert by_window["p_holm"] >= by_window["p_value"]
    assert by_window["effect_size"] == pytest.approx(scipy_stats.mannwhitneyu(stamped, standard).statistic / 42**2)
    assert row(tables["paper"], **keys)["change_percent"] == pytest.approx(change)
    steps = row(tables["ablation"], **keys)
    assert steps["resampling_percent"] == pytest.approx(100 * (resampled.mean() / standard.mean() - 1))
    assert steps["time_stamp_percent"] == pytest.approx(100 * (stamped.mean() / resampled.mean() - 1))

    means = [jobs(out, name, "standard")[metric].groupby("date").mean() for name in ("nsga2", "gde3", "markowitz")]
    assert row(tables["friedman"], mode="standard")[metric] == pytest.approx(
        scipy_stats.friedmanchisquare(*means).pvalue
    )
    assert row(tables["ranks"], mode="standard", algorithm="gde3")[metric] == pytest.approx(
        scipy_stats.rankdata(means, axis=0)[1].mean()
    )


def test_the_papers_16_cells_follow_from_its_own_means(tables):
    paper = tables["paper"]
    assert len(paper) == 16
    changes = 100 * (paper["paper_timestamped"] / paper["paper_standard"] - 1)
    np.testing.assert_allclose(paper["paper_change_percent"], changes, atol=0.011)
    assert row(paper, metric="stability", algorithm="spea2")["change_percent_note"] == "not run"
    assert "The data differ" in " ".join(paper.attrs["notes"])


def test_equal_risk_agrees_with_interpolating_each_front(out, tables):
    own, baseline = (jobs(out, "nsga2", mode, "fronts") for mode in ("timestamped", "standard"))
    gaps, left_out = [], 0
    for key, front in own.groupby(["date", "seed"]):
        rival = baseline.loc[[key]]
        # Both fronts can end in the same portfolio, whose risks then differ by rounding alone.
        inside = front[front["risk"].between(rival["risk"].min() - 1e-15, rival["risk"].max() + 1e-15)]
        left_out += len(front) - len(inside)
        terms = {
            c: (inside[c] - np.interp(inside["risk"], rival["risk"], rival[c])).mean()
            for c in ("stability", "realized_return")
        }
        gaps.append({"date": key[0], **terms})
    expected, keys = pd.DataFrame(gaps).groupby("date").mean().mean(), {"algorithm": "nsga2", "mode": "timestamped"}
    assert row(tables["equal_risk"], **keys, metric="stability")["difference"] == pytest.approx(expected["stability"])
    earned = row(tables["equal_risk_return"], **keys)
    assert (earned["difference"], earned["left_out"]) == pytest.approx(
        (1200 * expected["realized_return"], left_out / len(own))
    )


def test_the_low_risk_half_of_a_front_gains_only_on_the_raw_metrics(tmp_path, monkeypatch, asset_classes):
    solve = Search.solve

    def low_risk_half(entrant, problem, _seed, _watch):
        standard = PortfolioProblem(problem.estimator.forecast.series.T, mode="standard")
        standard.estimator, standard.scenario = problem.estimator, problem.estimator.forecast
        front = solve(entrant, standard, 0).front
        return Solution(Front(*(part[: len(part) // 2] for part in front)) if problem.resamples else front)

    monkeypatch.setattr(Search, "solve", low_risk_half)
    out = run_experiment(
        tmp_path, asset_classes, window={"size": 120, "step": 12}, population=40, generations=30, seeds=1
    )
    found = portfolio_robust.stats(out)
    assert (found["windows"]["change_percent"] < -40).all()
    np.testing.assert_allclose(found["equal_risk"]["change_percent"], 0, atol=1e-8)
    assert set(found["equal_risk"]["p_value_note"]) == {"no variance"}
    assert found["equal_risk_return"][["difference", "left_out"]].abs().max(axis=None) < 1e-10
    assert 0.2 < found["price"]["range_covered"][1] < 0.6


@pytest.mark.slow
def test_baselines_and_periods(out):
    def baselines(name):
        table = portfolio_robust.stats(out, baseline=name)["stability"].dropna(subset="baseline")
        return dict(zip(table["algorithm"] + "/" + table["mode"], table["baseline"], strict=True))

    assert baselines("resampled")["gde3/timestamped"] == "gde3/resampled"
    assert baselines("nsga2")["gde3/resampled"] == "nsga2/resampled"
    assert set(baselines("gde3/timestamped").values()) == {"gde3/timestamped"}
    found = portfolio_robust.stats(out, baseline="markowitz", start="2002-03", end="2002")
    own, rival = (
        jobs(out, *series)["stability"]["2002-03":"2002-12"]
        for series in (("gde3", "resampled"), ("markowitz", "standard"))
    )
    compared = row(found["stability"], algorithm="gde3", mode="resampled")
    assert (compared["jobs"], compared["change_percent"]) == (30, pytest.approx(100 * (own.mean() / rival.mean() - 1)))
    assert "too few windows" in invoke("stats", out, "--to", "2002-04", "--table", "windows").stdout
    for option, value, message in [
        ("--baseline", "markovitz", "Did you mean 'markowitz'?"),
        ("--from", "2030", "leave no window"),
        ("--to", "soon", "not a date"),
        ("--table", "stabilty", "Did you mean 'stability'?"),
    ]:
        assert message in invoke("stats", out, option, value, code=2).stderr


@pytest.mark.slow
def test_an_unfinished_run_compares_only_jobs_that_both_sides_have(out, tmp_path):
    shutil.copytree(out.parent, tmp_path, dirs_exist_ok=True)
    extra = ["--set", "seeds=5", "--set", "modes=[standard]", "--set", "window.count=3"]
    invoke("run", tmp_path / "config.yaml", "--out", tmp_path / "out", "--jobs", 1, *extra)
    partial, whole = portfolio_robust.stats(tmp_path / "out"), portfolio_robust.stats(out)
    assert "The run is unfinished" in " ".join(partial["stability"].attrs["notes"])
    for key in ("stability", "windows", "equal_risk"):
        pd.testing.assert_frame_equal(partial[key], whole[key])
    assert "unfinished" in invoke("stats", tmp_path / "out", "--format", "csv").stderr
    assert "19 of 31 strategies" in invoke("backtest", tmp_path / "out").stdout.replace("\n", " ")


@pytest.mark.slow
def test_all_five_formats_carry_the_same_number(out):
    mean = jobs(out, "nsga2", "standard")["stability"].mean()
    said = {
        name: invoke("stats", out, "--format", name).stdout for name in ("table", "csv", "json", "markdown", "latex")
    }
    assert json.loads(said["json"])["tables"]["stability"]["rows"][0]["mean"] == pytest.approx(mean)
    assert row(pd.read_csv(io.StringIO(said["csv"])), table="stability", algorithm="nsga2", mode="standard")[
        "mean"
    ] == pytest.approx(mean)
    for name in ("table", "markdown", "latex"):
        assert f"{mean:.3f}" in said[name]
        assert "the same algorithm in standard mode" in said[name]


def test_the_indicators_agree_with_their_definitions(out, tables):
    returns, found = made_up_returns(38), []
    for (date, _), front in jobs(out, "nsga2", "resampled", "fronts").groupby(["date", "seed"]):
        problem = PortfolioProblem(returns[:date][-25:-1])
        frontier = reference_frontier(problem.estimator.forecast, problem.region).frontier
        levels = np.linspace(*frontier.risk_range, 200)
        reference = np.column_stack([levels, -frontier.best_return(levels)])
        gaps = (np.column_stack([front["risk"], -front["expected_return"]]) - reference[:, None]) / np.ptp(reference, 0)
        found.append([np.linalg.norm(gaps.clip(0), axis=2).min(axis=1).mean(), gaps.max(axis=2).min(axis=1).max()])
    measured = row(tables["indicators"], algorithm="nsga2", mode="resampled")
    assert [measured["igd_plus"], measured["epsilon"]] == pytest.approx(np.mean(found, axis=0), rel=0.01)
