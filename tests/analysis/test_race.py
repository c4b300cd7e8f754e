"""Instances, and the tables and figures of a race, against moocore and scipy."""

import io
import shutil
import subprocess
from pathlib import Path

import moocore
import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats
from statsmodels.stats.multitest import multipletests

import portfolio_robust as pr
from portfolio_robust.analysis.comparison.window_tables import window_table
from portfolio_robust.analysis.race import testing
from portfolio_robust.analysis.scope import Matched, Pair, Series
from portfolio_robust.analysis.table import METRIC_TITLES
from portfolio_robust.report.figures.race import alike_groups
from tests.helpers import invoke, made_up_returns, stored

LIMITS = {"min_assets": 1, "max_assets": 3, "min_weight": 0.01, "max_weight": 1}
RACE = {"constraints": LIMITS, "population": 8, "evaluations": 64, "seeds": 9, "metrics": {"trace_every": 3}}
ENTRANTS = ["nsga2", "gde3", {"name": "nsga2", "label": "sparse <b>&_", "operators": "sparse"}, "markowitz"]
LABELS = ["nsga2", "gde3", "sparse <b>&_", "markowitz"]


def moments(seed=0):
    returns = made_up_returns(60, 7, seed)
    return returns.mean() + np.linspace(0, 0.01, 7), returns.cov()


def as_or_library(mean, covariance):
    deviations = np.sqrt(np.diag(covariance))
    correlations = covariance.to_numpy() / np.outer(deviations, deviations)
    lines = [f" {len(mean)}", *(f" {pair[0]!r} {pair[1]!r}" for pair in zip(mean, deviations.tolist(), strict=True))]
    lines += [f" {i + 1} {j + 1} {correlations[i, j]:.17g}" for i, j in zip(*np.triu_indices(len(mean)), strict=True)]
    return "\n".join(lines) + "\n"


def known_front(mean, covariance):
    """The frontier with short sales, in closed form, between the least variance and the best asset's mean."""
    inverse = np.linalg.inv(covariance)
    a, b, c = mean @ inverse @ mean, (inverse @ mean).sum(), inverse.sum()
    means = np.linspace(mean.max(), b / c, 200)
    return means, (c * means**2 - 2 * b * means + a) / (a * c - b**2)


def write_instance(folder, seed=0):
    (folder / f"port{seed}.txt").write_text(as_or_library(*moments(seed)))
    np.savetxt(folder / f"portef{seed}.txt", np.column_stack(known_front(*moments(seed))))
    return {"moments": str(folder / f"port{seed}.txt"), "frontier": str(folder / f"portef{seed}.txt")}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("race")
    markets = {f"m{seed}": {"data": write_instance(folder, seed)} for seed in range(3)}
    pr.run(RACE | {"algorithms": ENTRANTS, "markets": markets}, folder / "out", jobs=1)
    return folder / "out"


def naive_indicators(front, means, variances):
    best = np.column_stack([np.sqrt(variances), -means])
    points = np.column_stack([front["risk"], -front["expected_return"]])
    scaled, reference = ((each - best.min(axis=0)) / np.ptp(best, axis=0) for each in (points, best))
    errors = []
    for risk, mean in front[["risk", "expected_return"]].to_numpy():
        at_mean = np.interp(mean, means[::-1], best[::-1, 0], np.nan, np.nan)
        at_risk = np.interp(risk, best[::-1, 0], means[::-1], np.nan, np.nan)
        errors.append(np.fmin(abs(risk / at_mean - 1), abs(mean / at_risk - 1)))
    return {
        "hypervolume": moocore.hypervolume(scaled, ref=[1.1, 1.1]) / moocore.hypervolume(reference, ref=[1.1, 1.1]),
        "igd": moocore.igd(scaled, reference),
        "igd_plus": moocore.igd_plus(scaled, reference),
        "epsilon": moocore.epsilon_additive(scaled, reference),
        "percentage_error": 100 * np.nanmean(errors),
    }


@pytest.fixture(scope="module")
def by_seed(study):
    rows = {}
    for seed in range(3):
        for keys, front in stored(study / "markets" / f"m{seed}", "fronts").groupby(["algorithm", "seed"]):
            rows[f"m{seed}", *keys] = naive_indicators(front, *known_front(*moments(seed)))
    return pd.DataFrame(rows).T.sort_index()


def test_fronts_are_on_the_instances_own_moments(study):
    mean, covariance = moments(1)
    fronts = stored(study / "markets" / "m1", "fronts")
    weights = fronts.filter(like="weight_").to_numpy()
    np.testing.assert_allclose(fronts["expected_return"], weights @ mean, atol=1e-14)
    np.testing.assert_allclose(fronts["risk"] ** 2, (weights @ covariance.to_numpy() * weights).sum(axis=1), atol=1e-14)
    assert fronts["realized_return"].isna().all()


@pytest.mark.parametrize("indicator", ["hypervolume", "igd", "igd_plus", "epsilon", "percentage_error"])
def test_the_table_agrees_with_moocore_and_scipy(study, by_seed, indicator):
    race = pr.stats(study, level=0.05)["race"].query("indicator == @indicator").set_index(["market", "algorithm"])
    values = by_seed[indicator]
    np.testing.assert_allclose(race["mean"], values.groupby(level=[0, 1]).mean()[race.index], atol=1e-10)
    np.testing.assert_allclose(race["std"], values.groupby(level=[0, 1]).std()[race.index], atol=1e-10)

    tested = race.drop("nsga2", level=1)
    p_values, are_higher = [], []
    for market, label in tested.index:
        own, baseline = values[market, label].to_numpy(), values[market, "nsga2"].to_numpy()
        test = stats.wilcoxon(own - baseline) if label == "markowitz" else stats.mannwhitneyu(own, baseline)
        p_values.append(test.pvalue)
        are_higher.append(np.median(own[:, None] - baseline) > 0)
    adjusted = multipletests(p_values, method="holm")[1]
    np.testing.assert_allclose(tested["p_holm"], adjusted)
    marks = np.where(adjusted >= 0.05, "=", np.where(np.array(are_higher) == (indicator == "hypervolume"), "+", "-"))
    assert tested["mark"].tolist() == marks.tolist()
    assert indicator != "hypervolume" or "+" in marks


def test_ranks_agree_with_scipy_and_with_demsars_table(study, by_seed):
    ranks = pr.stats(study, level=0.05)["race_ranks"].query("indicator == 'igd'").set_index("algorithm")
    means = by_seed["igd"].groupby(level=[0, 1]).mean().unstack()[LABELS]
    np.testing.assert_allclose(ranks["mean_rank"][LABELS], means.rank(axis=1).mean())
    np.testing.assert_allclose(ranks["p_value"], stats.friedmanchisquare(*means.to_numpy().T).pvalue)
    np.testing.assert_allclose(ranks["critical_difference"], 2.569 * np.sqrt(4 * 5 / (6 * 3)), atol=1e-3)
    assert alike_groups([1.0, 1.5, 2.2, 2.4, 4.0], 1.0) == [(0, 1), (1, 3)]


@pytest.mark.parametrize("are_both_random", [True, False])
def test_equal_entrants_get_false_marks_at_no_more_than_the_level(are_both_random):
    draws = np.random.default_rng(0).normal(size=(600, 2, 12))
    p_values = [
        testing.over_seeds(own, other if are_both_random else np.zeros(1), are_both_random=are_both_random)[0]
        for own, other in draws
    ]
    assert 0.015 < np.mean(np.array(p_values) < 0.05) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 600)


@pytest.mark.slow
def test_entrants_that_differ_only_in_their_seeds_get_false_marks_at_no_more_than_the_level(tmp_path):
    """A label decides the random stream. Pairs share no entrant, so their tests are independent."""
    n_pairs, level = 60, 0.05
    algorithms = [{"name": "nsga2", "label": f"twin {number}"} for number in range(2 * n_pairs)]
    settings = {"data": write_instance(tmp_path), "algorithms": algorithms, "seeds": 10, "metrics": {}}
    pr.run(RACE | settings, tmp_path / "out", jobs=1)
    n_false = 0
    for pair in range(n_pairs):
        labels = [f"twin {2 * pair}", f"twin {2 * pair + 1}"]
        race = pr.stats(tmp_path / "out", only=labels, level=level)["race"].set_index(["indicator", "algorithm"])
        n_false += race.loc[("hypervolume", labels[1]), "mark"] != "="
    assert n_false <= stats.binom.ppf(0.9999, n_pairs, level)


@pytest.mark.slow
def test_people_get_the_layout_of_a_paper_and_programs_plain_marks(study, tmp_path):
    shown = invoke("stats", study).stdout
    assert "+/-/=" in shown
    assert "ranks searches, not investments" in " ".join(shown.split())
    assert "first generation already" in " ".join(shown.split())
    table = pd.read_csv(io.StringIO(invoke("stats", study, "--table", "race", "--format", "csv").stdout))
    assert {"+", "="} <= set(table["mark"].dropna()) <= {"+", "-", "="}
    assert set(table.query("indicator == 'evaluations'")["mean"].dropna()) == {64}
    assert "The race on m1" in invoke("stats", study, "--market", "m1").stdout
    (tmp_path / "race.tex").write_text(invoke("stats", study, "--format", "latex").stdout, encoding="utf-8")
    if shutil.which("pdflatex"):
        subprocess.run(["pdflatex", "-halt-on-error", "race.tex"], cwd=tmp_path, check=True, capture_output=True)


def test_the_report_has_the_diagram_the_boxes_and_the_bands(study, tmp_path):
    invoke("report", study, "--out", tmp_path / "r.html", "--figures", tmp_path, "--figure-format", "svg")
    names = ["boxes-hypervolume", "boxes-igd", "convergence", "critical-difference"]
    assert sorted(path.stem for path in tmp_path.glob("*.svg")) == names
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert 'id="table-race_hypervolume"' in page
    assert "<b>&_" not in page
    assert "Evaluations" in (tmp_path / "convergence.svg").read_text(encoding="utf-8")


def test_a_seeds_value_is_its_mean_over_windows_and_draws(tmp_path):
    markets = {"all": {}, "some": {"draw": {"count": 2, "assets": 4}}}
    config = RACE | {"algorithms": ENTRANTS[:2], "modes": "standard", "window": {"size": 24}, "markets": markets}
    jobs = pr.run(config | {"seeds": 3, "metrics": {"scenarios": 5}}, tmp_path, returns=made_up_returns(26), jobs=1)
    seeds = jobs.groupby([jobs["market"].str[:4], "algorithm", "seed"])["hypervolume"].mean().groupby(level=[0, 1])
    race = pr.stats(tmp_path)["race"].query("indicator == 'hypervolume'").set_index(["market", "algorithm"])
    np.testing.assert_allclose(race[["mean", "std"]], seeds.agg(["mean", "std"]).loc[race.index], atol=1e-9)
    assert "the tests have no power" in " ".join(race.attrs["notes"])
    invoke("report", tmp_path, "--market", "all")
    assert 'id="figure-boxes-igd"' in (tmp_path / "report-all.html").read_text(encoding="utf-8")


def test_a_study_without_draws_has_a_report_with_its_race(tmp_path):
    markets = {"few": {}, "more": {"constraints": {"max_assets": 4}}}
    config = RACE | {"algorithms": ENTRANTS[:2], "modes": "standard", "window": {"size": 24}, "markets": markets}
    pr.run(config | {"seeds": 2, "metrics": "none"}, tmp_path, returns=made_up_returns(26), jobs=1)
    invoke("report", tmp_path)
    assert 'id="figure-critical-difference"' in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_fronts_are_judged_on_their_own_estimates_and_other_problems_are_not_ranked():
    views = dict(zip(["a0", "a1", "a2", "a3", "a4"], [0, 0.1, 0.3, 0.2, 0.4], strict=True))
    entrants = [
        "markowitz",
        "gde3",
        {"name": "markowitz", "label": "views", "mean": views},
        {"name": "markowitz", "label": "shrunk", "covariance": "ledoit_wolf", "volatility": "filtered"},
        {"name": "gde3", "label": "few", "constraints": {"max_assets": 2}},
        {"name": "gde3", "label": "trader", "trading": {"cost_bps": 10}},
    ]
    config = {"algorithms": entrants, "modes": "standard", "window": {"size": 24}, "generations": 2, "seeds": 2}
    tables = pr.stats(pr.run(config | {"metrics": {"scenarios": 5}}, returns=made_up_returns(26), jobs=1))
    indicators = tables["indicators"].set_index("algorithm")
    assert (indicators.loc[["markowitz", "views", "shrunk"], "hypervolume"] > 0.98).all()
    assert (indicators.loc[["markowitz", "views", "shrunk"], "igd_plus"] < 0.01).all()
    race = tables["race"].query("indicator == 'igd'").set_index("algorithm")
    assert race.index[race["mark"].notna()].tolist() == ["gde3"]
    assert set(tables["race_ranks"]["algorithm"]) == {"markowitz", "gde3"}


def fronts_of(data, **more):
    result = pr.run({"data": data, "constraints": LIMITS, "algorithms": "markowitz", "population": 6} | more, jobs=1)
    return stored(Path(str(result.attrs["folder"])), "fronts").filter(regex="weight_|^risk").to_numpy()


def test_every_layout_of_an_instance_gives_the_same(tmp_path):
    mean, covariance = moments()
    table = covariance.assign(mean=mean).rename_axis("asset")
    deviations = np.sqrt(np.diag(covariance))
    correlations = (covariance / np.outer(deviations, deviations)).assign(Return=mean, std=deviations)
    table.iloc[::-1, ::-1].to_csv(tmp_path / "shuffled.csv", sep=";", decimal=",")
    (tmp_path / "crlf.txt").write_bytes(as_or_library(mean, covariance).replace("\n", "\r\n").encode("utf-8-sig"))
    expected = fronts_of(write_instance(tmp_path))
    for form in (table, correlations, tmp_path / "crlf.txt"):
        np.testing.assert_allclose(fronts_of({"moments": form}), expected, atol=1e-9)
    np.testing.assert_allclose(fronts_of({"moments": tmp_path / "shuffled.csv"})[:, :0:-1], expected[:, 1:], atol=1e-9)

    means, variances = known_front(mean, covariance)
    config = {"constraints": LIMITS, "algorithms": "markowitz"}
    volumes = [
        pr.run(config | {"data": {"moments": table, "frontier": front}}, jobs=1)["hypervolume"][0]
        for front in (tmp_path / "portef0.txt", pd.DataFrame({"std": np.sqrt(variances), "mean": means}))
    ]
    assert volumes[0] == pytest.approx(volumes[1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: text.rindex("\n 7 7")], "7 assets need 36 lines, and it has 35"),
        (lambda text: text.replace("\n 1 1 ", "\n 1 1 1 "), "line 9: OR-Library's files of 7 assets have two assets'"),
        (lambda text: text.replace("\n 1 2 ", "\n 1 3 "), "each pair of assets needs one correlation"),
        (lambda text: "asset,mean,a,b\na,0.1,1e-2,2e-2\nb,0.2,2e-2,1e-2", "no covariance, as it has the eigenvalue"),
        (lambda text: "asset,mean,a,b\na,0.1,1e-2,2e-3\nb,0.2,1e-3,1e-2", "not symmetric"),
        (lambda text: "asset,mean,a,b\na,0.1,1,0.2\nb,0.2,0.2,1", "Add a column `std`"),
        (lambda text: "asset,mean,a,b\na,0.1,0.1,\nb,0.2,0,0.1", "line 2: a number is missing"),
        (lambda text: "date,a\n2020-01-31,0.1\n2020-02-29,0.2", "has no table of moments"),
    ],
)
def test_a_broken_instance_is_refused(tmp_path, change, message):
    (tmp_path / "port.txt").write_text(change(as_or_library(*moments())))
    with pytest.raises(pr.InputError, match=message):
        fronts_of({"moments": tmp_path / "port.txt"})


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ({"modes": ["standard", "timestamped"]}, "modes"),
        ({"risk": "cvar"}, "risk"),
        ({"trading": {}}, "trading"),
        ({"backtest": {"cost_bps": 10}}, "backtest"),
        ({"window": {"size": 5}}, "window"),
        ({"window": {"step": 2}}, "window"),
        ({"estimation": {"folds": 3}}, "estimation.folds"),
        ({"algorithms": [{"name": "gde3", "covariance": "ledoit_wolf"}]}, "algorithms.0.covariance"),
        ({"algorithms": [{"name": "gde3", "modes": "resampled"}]}, "resampled mode"),
        ({"algorithms": "michaud"}, "michaud"),
        ({"data": {"risk_free": 0.02}}, "data.risk_free"),
        ({"data": {"path": "builtin:industries"}}, "data.path"),
        ({"markets": {"some": {"draw": {"count": 2, "assets": 3}}}}, "draw"),
    ],
)
def test_what_needs_a_future_is_refused_by_name(tmp_path, settings, key):
    with pytest.raises(pr.InputError, match=f"{key}.*instance"):
        pr.run(settings | {"data": write_instance(tmp_path) | settings.get("data", {})}, jobs=1)


def test_an_instance_resumes_refuses_other_moments_and_has_no_backtest(tmp_path):
    config = tmp_path / "c.yaml"
    config.write_text(yaml.safe_dump(RACE | {"data": write_instance(tmp_path), "algorithms": ["gde3"], "seeds": 2}))
    run = ["run", config, "--out", tmp_path / "out", "--jobs", 1]
    assert "2 jobs: 2 in each of 1 window" in invoke(*run, "--dry-run").stdout
    invoke(*run)
    assert "(1 computed" in invoke(*run, "--set", "seeds=3").stdout
    for command in (["backtest", run[3]], ["stats", run[3], "--table", "forecasts"], ["frontier", config]):
        assert "instance" in invoke(*command, code=2).stderr
    invoke("report", run[3])
    invoke("verify", run[3])
    mean, covariance = moments()
    (tmp_path / "port0.txt").write_text(as_or_library(mean + 1e-7, covariance))
    assert "data.moments or data.frontier differs" in invoke(*run, code=2).stderr


def test_titles_may_be_in_another_case_and_half_a_row_is_no_remark(tmp_path):
    mean, covariance = moments()
    covariance.rename(columns=str.upper).assign(MEAN=mean).to_csv(tmp_path / "moments.csv")
    (tmp_path / "front.csv").write_text("mean,variance\n0.01,0.0003\n,0.0005\n0.02,0.0009\nSource: ours\n")
    config = RACE | {"data": {"moments": tmp_path / "moments.csv"}, "algorithms": "markowitz"}
    pr.run(config, tmp_path / "out", jobs=1)
    assert pd.read_parquet(tmp_path / "out" / "moments.parquet")["mean"].to_dict() == pytest.approx(mean.to_dict())
    with pytest.raises(pr.InputError, match="line 3: a number is missing"):
        pr.run(config | {"data": config["data"] | {"frontier": tmp_path / "front.csv"}})


def test_the_or_librarys_own_files(reference_data, caplog):
    folder = reference_data / "orlib"
    free = {"min_assets": 1, "max_assets": 31, "min_weight": 0, "max_weight": 1}
    config = {"constraints": free, "algorithms": "markowitz", "population": 2000}
    data = {"moments": folder / "port1.txt", "frontier": folder / "portef1.txt"}
    race = pr.stats(pr.run(config | {"data": data}, jobs=1))["race"].set_index("indicator")["mean"]
    assert race["hypervolume"] == pytest.approx(1, abs=1e-3)
    assert race["percentage_error"] < 1e-3
    assert "another instance" not in caplog.text
    pr.run(config | {"data": data | {"frontier": folder / "portef2.txt"}}, jobs=1)
    assert "may be of another instance" in caplog.text


def test_a_test_by_window_without_power_says_so():
    def jobs(values):
        return pd.DataFrame(dict.fromkeys(METRIC_TITLES, values) | {"date": pd.date_range("2020", periods=12)})

    pair = Pair(Series("a", "timestamped"), Series("a", "standard"))
    drifting, steady = 0.55 + 0.44 * np.cos(np.linspace(0, np.pi, 12)), 0.5 + 0.1 * np.cos(2.5 * np.arange(12))
    table = window_table({pair: Matched(jobs(drifting), jobs(np.ones(12)))}, "it", 0.01)
    assert table.rows[0].values["windows_won"] == 1
    assert "the test has no power" in " ".join(table.notes)
    assert "too small" not in " ".join(table.notes)
    assert "no power" not in " ".join(window_table({pair: Matched(jobs(steady), jobs(np.ones(12)))}, "it", 0.01).notes)
