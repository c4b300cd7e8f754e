"""The tables of `backtest`, and the notes above them."""

from collections.abc import Callable

from portfolio_robust.analysis.backtest import active, charges, events, limited, targets
from portfolio_robust.analysis.backtest.attribution.alpha import factor_table
from portfolio_robust.analysis.backtest.attribution.classes import classes_of
from portfolio_robust.analysis.backtest.attribution.drawdowns import DRAWDOWNS, drawdown_table
from portfolio_robust.analysis.backtest.attribution.parts import ATTRIBUTION, attribution_table
from portfolio_robust.analysis.backtest.comparisons import Influences, sharpe_table, volatility_table
from portfolio_robust.analysis.backtest.earnings import performance_tables
from portfolio_robust.analysis.backtest.holding import Backtest
from portfolio_robust.analysis.backtest.questions import Questions
from portfolio_robust.analysis.backtest.selection.choices import choices_table, chosen_table
from portfolio_robust.analysis.backtest.selection.choosing import CHOSEN
from portfolio_robust.analysis.backtest.selection.ranking import SELECTION, are_many, selection_table
from portfolio_robust.analysis.backtest.selection.sweep import sweep_table
from portfolio_robust.analysis.backtest.strategies import EQUAL_WEIGHT, baseline_pairs
from portfolio_robust.analysis.backtest.years import YEARS, yearly_table
from portfolio_robust.analysis.scope import Pair, Scope
from portfolio_robust.analysis.swept import SWEEP, swept_settings
from portfolio_robust.analysis.table import Document, Table
from portfolio_robust.trading.rules import describe

BACKTEST_LEVEL = 0.05
_MOST_TARGET_NOTES = 4


def _setting_note(scope: Scope, backtest: Backtest) -> str:
    """State the backtest's dates, rule, costs, rates and lag."""
    results, dates, settings = scope.results, backtest.dates, backtest.settings
    given, dataset = results.plan.config.data.risk_free, results.plan.dataset
    if isinstance(given, float | None):
        rate = f"is {100 * (given or settings.risk_free):g}% a year"
    else:
        rate = f"averages {backtest.rates.mean() * backtest.periods_per_year:.1%} a year"
    note = (
        f"{len(dates):,} periods, {dates[0].date()} to {dates[-1].date()}. From each front: "
        f"{describe(settings, results.measure, results.risk_unit)}. Costs are {settings.describe_costs()}, and "
        f"the risk-free rate {rate}."
    )
    if dataset.short_fees is not None:
        note += " Short positions pay their own fees, from data.borrow_fee."
    elif dataset.borrow_fee:
        note += f" Borrowing costs {100 * dataset.borrow_fee:g}% a year more."
    if settings.lag:
        note += f" Each trade comes {settings.lag:,} period(s) after its decision."
    return note


def _pairs(scope: Scope, backtest: Backtest, baseline: str | None) -> tuple[list[Pair], str]:
    """Give the pairs with the baseline, and that in words. `chosen` has one only if all others have the same."""
    pairs, words = baseline_pairs(scope, backtest.entrants, baseline)
    if backtest.choices and len({pair.baseline for pair in pairs}) == 1:
        pairs.insert(sum(pair.series != EQUAL_WEIGHT for pair in pairs), Pair(CHOSEN, pairs[0].baseline))
    return pairs, words


def _notes(scope: Scope, backtest: Backtest, performance: Table, is_part: bool) -> list[str]:
    notes = [_setting_note(scope, backtest), *backtest.notes]
    if not is_part:
        shortfalls = targets.target_notes(backtest.strategies[:-1], backtest.shortfalls)
        notes += shortfalls if len(shortfalls) <= _MOST_TARGET_NOTES else targets.shares_notes(performance)
        notes += targets.outside_notes(performance)
    return notes + targets.control_notes(scope, backtest)


def backtest_tables(
    scope: Scope,
    backtest: Backtest,
    baseline: str | None = None,
    level: float = BACKTEST_LEVEL,
    questions: Questions | None = None,
    *,
    is_part: bool = False,
) -> Document:
    """Give the tables that these results can have, but for those that the questions skip.

    A part of a study leaves it to the whole to say how often targets were missed, and to rank the entrants.
    """
    asked = questions or Questions()
    classes = classes_of(scope, asked.by, asked.classes)
    performance, *spread = performance_tables(scope, backtest)
    sharpe = Influences.of_sharpe(backtest)
    pairs, words = _pairs(scope, backtest, baseline)
    with_equal = [Pair(series, EQUAL_WEIGHT) for series in backtest.seeds_of if series != EQUAL_WEIGHT]
    index = active.index_path(scope, backtest)

    def unless_skipped(key: str, make: Callable[[], Table | None]) -> Table | None:
        leads_findings = key == SELECTION and asked.has_findings and are_many(scope.labels)
        return make() if leads_findings or key not in asked.skipped else None

    main_pairs = (pairs, words) if pairs else (with_equal, "equal weights")
    event_table = events.event_table(backtest)
    alphas, factor_note = factor_table(scope, backtest, asked.factors, level) if asked.factors else (None, "")
    tables = [
        performance,
        *spread,
        sharpe_table(sharpe, "sharpe", pairs, words, level) if pairs else None,
        sharpe_table(sharpe, "sharpe_equal_weight", with_equal, "equal weights", level),
        unless_skipped("volatility", lambda: volatility_table(backtest, *main_pairs, level)),
        charges.costs_table(backtest),
        charges.capacity_table(scope, backtest, pairs, words),
        *active.active_tables(scope, backtest, index),
        limited.exposure_table(scope, backtest, index),
        unless_skipped(YEARS, lambda: yearly_table(backtest)),
        event_table,
        unless_skipped(DRAWDOWNS, lambda: drawdown_table(scope, backtest)),
        unless_skipped(ATTRIBUTION, lambda: attribution_table(scope, backtest, classes)),
        alphas,
        unless_skipped(SWEEP, lambda: sweep_table(scope, backtest, performance) if swept_settings(scope) else None),
        unless_skipped(SELECTION, lambda: selection_table(scope, backtest, sharpe, asked.trials, level, is_part)),
        choices_table(backtest) if backtest.choices and not is_part else None,
        chosen_table(backtest, sharpe, level) if backtest.choices else None,
    ]
    notes = _notes(scope, backtest, performance, is_part)
    if event_table:
        notes += events.event_notes(backtest, event_table, scope.results.plan.config.data.delisting_return)
    if factor_note:
        notes.append(factor_note)
    return Document(notes, list(filter(None, tables)))
