import csv
import io
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt
from markupsafe import escape
from playwright.sync_api import sync_playwright

from tests.helpers import invoke, made_up_returns, run_experiment, stored

LABELS = ["S&P_500 <b>", "=1+1", "[bold]*a|b* $\\x^{%}$ #~ é 株"]
ASSETS = ["</script><img src=x>", "_$x^$", "=1+1", "a3", "a4"]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    algorithms = [
        {"name": name, "label": label} for name, label in zip(["nsga2", "gde3", "markowitz"], LABELS, strict=True)
    ]
    returns = made_up_returns(36).set_axis(ASSETS, axis=1)
    modes = ["standard", "resampled", "timestamped"]
    folder = run_experiment(tmp_path_factory.mktemp("report"), returns, algorithms=algorithms, modes=modes)
    invoke(
        "report",
        folder,
        "--figures",
        folder / "figures",
        "--figure-format",
        "svg",
        "--window",
        "2002-03",
        "--compare-paper",
    )
    return folder


@pytest.mark.slow
def test_labels_stay_text_in_the_terminal_csv_and_markdown(out):
    printed = invoke("stats", out).stdout
    assert all(label in printed for label in LABELS)
    for command in ("stats", "backtest"):
        labels = {
            row["algorithm"] for row in csv.DictReader(io.StringIO(invoke(command, out, "--format", "csv").stdout))
        }
        assert {LABELS[0], "'=1+1", LABELS[2]} <= labels
        assert "=1+1" not in labels
    rendered = MarkdownIt("commonmark").enable("table").render(invoke("stats", out, "--format", "markdown").stdout)
    assert all(f"<td>{escape(label)}</td>" in rendered for label in LABELS)


def test_the_page_is_whole_and_its_findings_come_from_the_results(out):
    page = (out / "report.html").read_text("utf-8")
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    assert LABELS[0] not in page
    assert ASSETS[0] not in page
    means = (
        stored(out, "metrics")
        .groupby(["mode", "algorithm"])[["estimation_error", "stability", "extreme_risk", "unrealized_returns"]]
        .mean()
    )
    changes = 100 * (means.loc["timestamped"] / means.loc["standard"] - 1).dropna()
    low, high = changes.min(axis=None), changes.max(axis=None)
    assert (f"fall by {-high:.0f}% to {-low:.0f}%" if high < -0.5 else f"change by {low:+.0f}% to {high:+.0f}%") in page


def test_figures_are_saved_with_names_as_text(out):
    assert len(list((out / "figures").glob("*.svg"))) == 13  # a year's rolling volatility would be one point
    texts = {node.text for node in ElementTree.parse(out / "figures" / "composition.svg").iter()}
    assert {*ASSETS, LABELS[2], "Weight (%), 2002-03-31"} <= texts
    assert "none is dated 1999" in invoke("report", out, "--window", 1999, code=2).stderr


@pytest.mark.slow
def test_a_large_sweep_leaves_the_page_small(tmp_path):
    sweep = [{"name": "gde3", "sweep": {"cr": [0.1, 0.5, 0.9], "f": [0.2, 0.4, 0.6, 0.8]}},
             {"name": "nsga2", "sweep": {"mean": ["sample", "james_stein"]}}]  # fmt: skip
    settings = {"window": {"size": 24, "count": 2}, "seeds": 1, "metrics": {"scenarios": 30, "trace_every": 2}}
    folder = run_experiment(tmp_path, algorithms=sweep, **settings)
    invoke("report", folder)
    page = (folder / "report.html").read_text("utf-8")
    assert "show 8 of the 14 entrants" in page
    unfolded = re.findall(r'<details open>.*?<table id="table-(.*?)"', page, re.DOTALL)
    assert unfolded == ["best-drawdowns"]  # no table with a row for every entrant
    assert all(f'id="figure-{name}"' in page for name in ("sweep", "convergence", "ages"))


@pytest.mark.slow
def test_one_job_with_one_portfolio_makes_a_report(tmp_path):
    constraints = {"min_weight": 0.5, "max_weight": 0.5}
    folder = run_experiment(tmp_path, made_up_returns(25, 2), constraints=constraints, seeds=1, modes="standard")
    invoke("report", folder, "--figures", tmp_path)
    assert "Nothing is compared" in (folder / "report.html").read_text("utf-8")
    assert (tmp_path / "fronts.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs pdflatex and pdftotext")
def test_latex_compiles_alone_and_inside_a_manuscript(out, tmp_path):
    tables = invoke(
        "stats", out, "--format", "latex", "--compare-paper", "--baseline", LABELS[0], "--level", 0.4
    ).stdout
    assert all(mark in tables for mark in (r"\toprule", r"\textbf{", "$^{*}$"))
    (tmp_path / "tables.tex").write_text(tables)
    (tmp_path / "money.tex").write_text(invoke("backtest", out, "--format", "latex").stdout)
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,graphicx}"
        r"\begin{document}\input{tables}\input{money}Last words.\end{document}"
    )
    for name, expected in (("tables", "=1+1"), ("paper", "Last words.")):
        subprocess.run(["pdflatex", "-halt-on-error", "-interaction=batchmode", name], cwd=tmp_path, check=True)
        text = subprocess.check_output(["pdftotext", f"{name}.pdf", "-"], cwd=tmp_path, text=True)
        assert expected in text
        assert "500 <b>" in text


@pytest.mark.slow
def test_the_window_chooser_in_a_browser(out):
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_context(offline=True).new_page()
        problems = []
        page.on("pageerror", problems.append)
        page.on("console", lambda message: problems.append(message.text))
        page.goto((out / "report.html").as_uri())
        assert page.get_attribute("#fronts", "data-date") == "2002-03-31"
        before = page.inner_html("#fronts")

        page.select_option("#chooser", "2002-07-31")
        portfolios = stored(out, "fronts").set_index(["date", "seed"]).sort_index().loc[("2002-07-31", 0)]
        assert page.locator("#fronts circle").count() == len(portfolios)
        assert page.inner_html("#fronts") != before
        assert page.locator("#attainment polyline").count() == 3 + 3 * 7
        page.click("#later")
        assert page.get_attribute("#composition", "data-date") == "2002-08-31"
        assert page.locator("#composition-legend span").all_text_contents() == [f"■{asset}" for asset in ASSETS]
        assert page.locator("#table-stability td").first.text_content() == LABELS[0]
        assert problems == []
