"""The report: one HTML file that needs no network, and its figures as files."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import yaml

from portfolio_robust.analysis.backtest.holding import run_backtest
from portfolio_robust.analysis.backtest.questions import Questions
from portfolio_robust.analysis.backtest.tables import BACKTEST_LEVEL, backtest_tables
from portfolio_robust.analysis.forecasts import along_the_front
from portfolio_robust.analysis.race.scores import affordable_dates, evenly
from portfolio_robust.analysis.race.tables import RACE, RANKS
from portfolio_robust.analysis.scope import Scope
from portfolio_robust.analysis.search_quality import convergence
from portfolio_robust.analysis.summary import STATS_LEVEL, Summary
from portfolio_robust.analysis.table import TEXT, Document, Table
from portfolio_robust.errors import FolderError, InputError
from portfolio_robust.experiment.config import Config
from portfolio_robust.report import views
from portfolio_robust.report.backtest_section import BacktestSection
from portfolio_robust.report.cells import cells
from portfolio_robust.report.figures import comparison, fronts, holding, race, search, style, surfaces
from portfolio_robust.report.figures.style import Drawings
from portfolio_robust.report.findings import AnySummary, backtest_findings, stats_findings
from portfolio_robust.report.narrowing import without_constants, without_spare

_MOST_FRONTS = 1000  # for the window chooser; keeps the page to a few megabytes
_MOST_WINDOWS = 120
_PAGE_WIDTH, _CELL_PADDING = 126, 2  # in characters
_MOST_DRAWN = 8  # entrants that get panels of their own
_OF_ONE_WINDOW = {"fronts": fronts.fronts, "attainment": fronts.attainment, "composition": fronts.composition}


@dataclass(frozen=True)
class Report:
    """The finished page, and its figures as files."""

    html: str
    drawings: Drawings

    def figure_files(self, file_format: str) -> dict[str, bytes]:
        with style.house_style():
            return {f"{name}.{file_format}": style.encoded(draw(), file_format) for name, draw in self.drawings.items()}


def _chosen_date(scope: Scope, window: str | None) -> pd.Timestamp:
    if window is None:
        return scope.dates[0]
    for date in scope.dates:
        if date.date().isoformat().startswith(window):
            return date
    raise InputError(
        f"--window: none is dated {window}. Give one from {scope.dates[0].date()} to {scope.dates[-1].date()}."
    )


def _window_views(scope: Scope, chosen: pd.Timestamp) -> dict[pd.Timestamp, dict[str, Any]]:
    offered = evenly(affordable_dates(scope), min(_MOST_WINDOWS, _MOST_FRONTS // len(scope.series)))
    return {date: views.window_view(scope, date) for date in sorted({*offered, chosen})}


def _backtest(
    scope: Scope, options: Mapping[str, Any], baseline: str | None, level: float, questions: Questions
) -> tuple[BacktestSection, Drawings]:
    """Give the backtest's tables and figures."""
    try:
        backtest = run_backtest(scope, options, questions.choose, baseline)
    except FolderError as error:  # an unfinished run may lack its first window
        return BacktestSection.of(Document([f"No backtest: {error}"], [])), {}
    section = BacktestSection.of(backtest_tables(scope, backtest, baseline, level, questions))
    return section, holding.drawings(backtest, section.drawn, _trades(scope)) | section.drawings()


def _trades(scope: Scope) -> bool:
    return any(scope.results.plan.entrants[label].trading for label in scope.labels)


def _metric_drawings(scope: Scope, summary: Summary, axis: views.RiskAxis) -> Drawings:
    """Give the figures of the metrics for the entrants in `scope`, but for the sweep, which shows all."""
    found: Drawings = {}
    if (raw := summary.get("windows")) and (equal := summary.get("equal_risk")):
        changes = [frame[frame["algorithm"].isin(scope.labels)] for frame in (raw.frame(), equal.frame())]
        if len(changes[0]):
            found["gains"] = partial(comparison.gains, *changes)
    if swept := summary.get("sweep"):
        found["sweep"] = partial(search.sweep, swept)
    found["metrics-over-time"] = partial(comparison.over_time, scope)
    found["metric-distributions"] = partial(comparison.distributions, scope)
    found["error-against-risk"] = partial(comparison.against_risk, views.error_by_risk(scope), axis)
    found["forecasts"] = partial(fronts.forecasts, along_the_front(scope), scope.results.periods_per_year, axis)
    if scope.results.has_traces and (curves := convergence(scope)):
        found |= race.convergence_drawing(summary.standings) | {"ages": partial(search.ages, curves)}
    return found


def _surface_drawings(scope: Scope, date: pd.Timestamp) -> Drawings:
    results = scope.results
    if not (names := list(results.plan.config.objectives)):
        return {}
    shown = views.whole_fronts(scope, date), views.RiskAxis.of(results.measure, results.plan.dataset).usual, names
    return {
        "objectives": partial(surfaces.coloured_scatter, *shown),
        "parallel-coordinates": partial(surfaces.parallel_coordinates, *shown),
    }


def _fits_page(table: Table) -> bool:
    table = without_constants(table)[0]
    titles = [max(column.title.split(), key=len) for column in table.columns]
    rows = [titles, *([cell.text for cell in row] for row in cells(table))]
    return sum(max(map(len, column)) + _CELL_PADDING for column in zip(*rows, strict=True)) <= _PAGE_WIDTH


def render(template: str, drawings: Drawings, **content: Any) -> str:
    """Fill a page's template, with its figures drawn into it."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    with style.house_style():
        images = {name: base64.b64encode(style.encoded(draw(), "svg")).decode() for name, draw in drawings.items()}
    helpers = {"cells": cells, "without_constants": without_constants, "text_style": TEXT}
    helpers["without_spare"] = partial(without_spare, fits=_fits_page)
    return environment.get_template(template).render(images=images, **helpers, **content)


def as_yaml(config: Config) -> str:
    return yaml.safe_dump(config.resolved(), sort_keys=False, allow_unicode=True, default_flow_style=None)


def race_section(summary: AnySummary) -> tuple[list[Table], Drawings]:
    """Give the tables and figures of the race, if the run is one."""
    if not summary.is_race:
        return [], {}
    return summary.document([RACE, RANKS]).for_people().tables, race.drawings(summary.standings, summary.get(RANKS))


def other_tables(summary: AnySummary) -> Document:
    return summary.document([key for key in summary.keys if key not in (RACE, RANKS)])


def build_instance_report(
    name: str, summary: AnySummary, configs: dict[str, str], options: Mapping[str, Any]
) -> Report:
    """Give the page of one or more instances, which have a race and nothing else."""
    for key in (key for key, value in options.items() if value not in (None, False)):
        raise InputError(f"--{key.replace('_', '-')}: an instance has no future, and no other window. Leave it out.")
    tables, drawings = race_section(summary)
    if isinstance(summary, Summary):
        drawings |= _surface_drawings(summary.scope, summary.scope.dates[0])
    content = {"findings": stats_findings(summary), "stats": other_tables(summary), "configs": configs}
    return Report(render("instances.html", drawings, name=name, race=tables, **content), drawings)


def build_report(
    scope: Scope,
    options: Mapping[str, Any],
    baseline: str | None,
    level: float | None,
    window: str | None,
    compare_paper: bool,
    questions: Questions | None = None,
) -> Report:
    asked = questions or Questions()
    results, n_entrants = scope.results, len(scope.labels)
    drawn = scope if n_entrants <= _MOST_DRAWN else scope.among(evenly(scope.labels, _MOST_DRAWN))
    chosen, summary = _chosen_date(drawn, window), Summary(scope, baseline, level or STATS_LEVEL, compare_paper)
    name = results.folder.resolve().name
    if summary.is_instance:
        given = {**options, **asked.options, "window": window, "compare_paper": compare_paper}
        return build_instance_report(name, summary, {name: as_yaml(results.manifest.config)}, given)
    backtest_leads = _trades(scope) or not results.has_metrics
    backtest, drawings = _backtest(scope, options, baseline, level or BACKTEST_LEVEL, asked)
    axis = views.RiskAxis.of(results.measure, results.plan.dataset)
    window_views = {}
    findings, stats = backtest_findings(backtest.tables), Document(summary.notes, [])
    if results.has_metrics:
        drawings = _metric_drawings(drawn, summary, axis) | drawings
        window_views = _window_views(drawn, chosen)
        findings = findings + stats_findings(summary) if backtest_leads else stats_findings(summary) + findings
        stats = other_tables(summary)
    race_tables, race_drawings = race_section(summary)
    drawings = race_drawings | _surface_drawings(drawn, chosen) | drawings
    drawings = {name: cache(draw) for name, draw in drawings.items()}
    html = render(
        "report.html",
        drawings,
        name=name,
        race=race_tables,
        findings=findings,
        has_metrics=results.has_metrics,
        backtest_leads=backtest_leads,
        stats=stats,
        leading="summary" if summary.is_race else summary.leading_key,
        section=backtest,
        money=backtest.tables,
        n_drawn=len(drawn.labels),
        n_entrants=n_entrants,
        chosen=chosen.date().isoformat(),
        n_windows=len(scope.dates),
        chooser={
            "period": axis.period,
            "risk": axis.stored,
            "modes": style.MODE_COLOURS,
            "assets": style.ASSET_COLOURS,
            "windows": list(window_views.values()),
        },
        config=as_yaml(results.manifest.config),
        manifest=results.manifest,
    )
    if not results.has_metrics:
        return Report(html, drawings)
    # The page draws these itself, for the window that the reader chooses.
    return Report(html, drawings | {key: partial(f, window_views[chosen], axis) for key, f in _OF_ONE_WINDOW.items()})
