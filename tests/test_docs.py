import re
import shlex
import shutil
from collections import defaultdict
from pathlib import Path

import pandas as pd
import pytest

import portfolio_robust
from portfolio_robust.algorithms.catalogue import ENTRANTS
from portfolio_robust.experiment.config import Config, MetricSettings
from portfolio_robust.experiment.config.file import load_config, read_settings
from portfolio_robust.experiment.markets import Draw, parse_markets
from portfolio_robust.experiment.storage.schema import METRICS_SCHEMA
from portfolio_robust.model.choices import MODES, Estimation
from portfolio_robust.model.constraints import AssetLimits, Constraints, GroupLimits
from portfolio_robust.model.exposures import ExposureLimits
from portfolio_robust.model.objectives.settings import ObjectiveSettings
from portfolio_robust.returns.options import DataSettings
from portfolio_robust.returns.schedule import WindowSettings
from portfolio_robust.trading.settings import BacktestSettings, TradingSettings
from tests.helpers import assert_feasible, invoke, made_up_returns

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.slow
def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for page in PAGES:
        for block in blocks(page, "python"):
            exec(block, names)
    compared = names["tested"].tables["sharpe"].set_index("algorithm")
    assert compared.loc[["calm", "HierarchicalRiskParity"], "p_holm"].between(0, 1).all()
    assert len(names["metrics"]) == 11 * (2 * 2 + 1)
    assert names["fronts"].groupby(["date", "algorithm", "mode", "seed"]).ngroups == len(names["metrics"])
    assert names["front"]["picked"].tolist().index(True) == 0
    for front in (names["own"], names["compiled"]):
        assert_feasible(front.weights, Constraints(max_assets=4))


def test_the_yaml_examples_are_valid_and_the_defaults_are_as_stated(tmp_path):
    configs = {}
    for page in PAGES:
        for block in blocks(page, "yaml"):
            (tmp_path / "config.yaml").write_text(block, encoding="utf-8")
            if "markets:" in block:
                assert parse_markets(*read_settings(tmp_path / "config.yaml", []))
            else:
                configs.setdefault(page.name, load_config(tmp_path / "config.yaml"))
    assert configs["config.md"].resolved() == Config.parse({"data": "builtin:asset-classes"}).resolved()


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("reference/entrants.md", ENTRANTS),
        ("reference/method.md", MODES),
        ("reference/results.md", METRICS_SCHEMA.names),
        ("reference/api.md", portfolio_robust.__all__),
    ],
)
def test_every_public_name_is_documented(page, names):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    assert [name for name in names if not re.search(rf"[`.]{name}\b", text)] == []


def keys_in_tables(pages):
    """The keys in the first column of each table that is headed "Key" or "Key of `section`", by section."""
    keys = defaultdict(list)
    for page in pages:
        tables = re.findall(r"(?m)^\| Key(?: of `(.*?)`)? \|.*\n((?:\|.*\n)+)", page.read_text(encoding="utf-8"))
        for section, rows in tables:
            first_cells = "".join(re.findall(r"(?m)^\| (.*?) \|", rows))
            keys[section] += re.findall(r"`(\w+)`", first_cells)
    return keys


def test_the_reference_has_each_key_once_and_the_guides_have_no_tables_of_keys():
    sections = {
        "": {*Config.model_fields, "markets"},
        "data": DataSettings.model_fields,
        "window": WindowSettings.model_fields,
        "estimation": Estimation.model_fields,
        "objectives.NAME": ObjectiveSettings.model_fields,
        "constraints": Constraints.model_fields,
        "constraints.assets.NAME": AssetLimits.model_fields,
        "constraints.groups.NAME": GroupLimits.model_fields,
        "constraints.exposures.NAME": ExposureLimits.model_fields,
        "metrics": MetricSettings.model_fields,
        "backtest": BacktestSettings.model_fields,
        "trading": TradingSettings.model_fields,
        "markets.NAME.draw": Draw.model_fields,
    }
    of_entrants = {key for kind in ENTRANTS.values() for key in kind.model_fields}
    sections["algorithms"] = {*of_entrants, "sweep"} - {*Config.model_fields, *Estimation.model_fields}

    documented = keys_in_tables((ROOT / "docs" / "reference").glob("*.md"))
    assert {name: sorted(keys) for name, keys in documented.items()} == {
        name: sorted(keys) for name, keys in sections.items()
    }
    assert not keys_in_tables((ROOT / "docs" / "guide").glob("*.md"))


def test_the_readme_leads_to_every_page():
    readme, *pages = PAGES
    text = readme.read_text(encoding="utf-8")
    assert [page.name for page in pages if f"({page.relative_to(ROOT).as_posix()})" not in text] == []


def test_links_between_pages_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text(encoding="utf-8")):
            target = target or page.name
            assert (page.parent / target).exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", (page.parent / target).read_text(encoding="utf-8"))
                assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], (
                    page.name,
                    anchor,
                )


def without_figures(text):
    """Another processor sends a search down another path."""
    return " ".join(re.sub(r"[-+]?[\d.]*\d", "0", text).split())


def printed_by(page):
    """Run a page's commands beside a copy of the examples."""
    shutil.copytree(ROOT / "examples", "examples")
    printed = ""
    for line in "".join(blocks(page, "sh")).splitlines():
        words = shlex.split(line.partition(" > ")[0])[1:]
        printed += invoke(*words, *["--jobs", 1] * (words[0] == "run")).stdout
    return printed


@pytest.mark.slow
def test_the_guide_to_risk_measures_runs_and_shows_what_it_prints(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = ROOT / "docs" / "guide" / "risk.md"
    printed = printed_by(page)
    (searched,) = blocks(page, "text")
    assert all(without_figures(line) in without_figures(printed) for line in searched.splitlines())


@pytest.mark.slow
def test_the_guide_to_objectives_runs_and_shows_what_it_prints(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = ROOT / "docs" / "guide" / "objectives.md"
    (exact,) = blocks(page, "text")
    assert exact in printed_by(page)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "config", "entrant"),
    [
        ("trading.md", "planned.yaml", "patient"),
        ("methods.md", "own_method.yaml", "inverse_volatility"),
        ("scenarios.md", "garch.yaml", "garch"),
    ],
)
def test_a_guide_backtests_the_entrant_that_it_has_the_reader_save(tmp_path, monkeypatch, name, config, entrant):
    monkeypatch.chdir(tmp_path)
    page = ROOT / "docs" / "guide" / name
    Path(config).write_text(blocks(page, "yaml")[0])
    Path("mine.py").write_text("".join(blocks(page, "python")))
    assert re.search(rf"(?m)^{entrant} .*\d%", printed_by(page))


def test_the_guide_to_costs_finds_a_capacity(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = ROOT / "docs" / "guide" / "costs.md"
    Path("capacity.yaml").write_text(blocks(page, "yaml")[0])
    closes = (50 * (1 + made_up_returns(280, 8) / 4).cumprod()).set_axis(pd.bdate_range("2020", periods=280))
    rows = closes.rename_axis(index="Date", columns="Ticker").stack().to_frame("Close")
    rows.assign(Volume=2_000_000).to_csv("stocks.csv")
    printed = printed_by(page)
    assert f"{2e6 * closes['a0'][1:].mean():,.0f}" in printed
    assert "Break-even" in printed
    assert "10,000,000,000" in printed


@pytest.mark.slow
def test_the_guides_to_index_funds_and_to_allocations_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = ROOT / "docs" / "guide" / "index-funds.md"
    Path("fund.yaml").write_text(blocks(page, "yaml")[0])
    returns = (made_up_returns(560, 12) / 4).set_axis(pd.bdate_range("2020", periods=560, name="date"))
    prices = 50 * (1 + returns).cumprod()
    prices.to_csv("stocks.csv")
    (1e7 * prices[::63]).to_csv("index.csv")
    (returns.rolling(100).mean() / 5).to_csv("signal.csv")
    pd.DataFrame({"asset": returns.columns, "sector": list("xyz") * 4}).to_csv("sectors.csv", index=False)
    printed = printed_by(page)
    assert "Distance from the index" in printed
    assert "The pick's active share is" in printed
    shutil.rmtree("examples")
    assert "Sharpe ratio against 60/40" in printed_by(page.with_name("allocation.md"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["attribution.md", "selection.md"])
def test_the_guides_to_attribution_and_selection_show_what_they_print(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    page = ROOT / "docs" / "guide" / name
    Path("tried.yaml").write_text("".join(blocks(page, "yaml")))
    printed = printed_by(page)
    assert [line for line in blocks(page, "text")[0].splitlines() if line != "..." and line not in printed] == []


@pytest.mark.slow
def test_the_tutorial_runs_and_shows_what_it_prints(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = ROOT / "docs" / "guide" / "tutorial.md"
    printed = printed_by(page)
    *exact, searched = blocks(page, "text")
    assert [line for line in "".join(exact).splitlines() if line != "..." and line not in printed] == []
    assert all(without_figures(line) in without_figures(printed) for line in searched.splitlines() if line != "...")
    assert r"\toprule" in printed
    assert (tmp_path / "figures" / "gains.pdf").exists()
