"""What a reader should know about a backtest, in sentences."""

from collections.abc import Sequence

from portfolio_robust.analysis.scope import Scope
from portfolio_robust.errors import listing
from portfolio_robust.experiment.plan import Job
from portfolio_robust.experiment.storage.results import Results
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.returns.frequencies import DAILY
from portfolio_robust.returns.universe import coverage
from portfolio_robust.returns.volumes import volume_notices
from portfolio_robust.trading.ledger import FundPath
from portfolio_robust.trading.settings import BacktestSettings

_ROUNDING = 1e-8
_PARTICIPATION_ROUNDING = 1e-3  # of the limit


def trading_notes(scope: Scope, jobs: list[Job], turnovers: Floats, settings: BacktestSettings) -> list[str]:
    plan = scope.results.plan
    notes = []
    for label in dict.fromkeys(job.algorithm for job in jobs if plan.trades(job)):
        trading = plan.entrants[label].trading
        turnover = turnovers[:, [place for place, job in enumerate(jobs) if job.algorithm == label]]
        most = trading.max_turnover if trading else None
        if most is not None and (n_forced := int((turnover > most + _ROUNDING).sum())):
            notes.append(
                f"{label}: in {n_forced:,} of {turnover.size:,} rebalances the other limits took more than its "
                f"max_turnover of {100 * most:g}%."
            )
    if settings.trade_penalty_bps:
        notes.append(
            "The trade penalty only chooses among finished portfolios, and only for entrants that do not trade. "
            "With `trading` in the config, the search itself plans with costs."
        )
    if any(config.constraints.has_cash for config in plan.configs.values()) and plan.dataset.rates is None:
        notes.append("Cash earns nothing, as the run has no data.risk_free.")
    if currency := plan.config.data.currency:
        notes.append(f"Returns are in {currency}, and no currency is hedged.")
    return notes


def participation_notes(scope: Scope, jobs: list[Job], participation: Floats) -> list[str]:
    """Say how often an entrant's limit on its share of volume gave way. `participation` is by window and job."""
    notes = []
    for label in dict.fromkeys(job.algorithm for job in jobs):
        trading = scope.results.plan.entrants[label].trading
        if trading is None or trading.max_participation is None:
            continue
        largest = participation[:, [place for place, job in enumerate(jobs) if job.algorithm == label]]
        if n_forced := int((largest > (1 + _PARTICIPATION_ROUNDING) * trading.max_participation).sum()):
            notes.append(
                f"{label}: in {n_forced:,} of {largest.size:,} decisions the other limits took more than its "
                f"max_participation of {100 * trading.max_participation:g}%, and at most {largest.max():.1%}."
            )
    return notes


def volume_notes(scope: Scope, settings: BacktestSettings, path: FundPath) -> list[str]:
    """Say what the impact rests on, and where the trades leave its ground."""
    plan, notes = scope.results.plan, []
    sizes = {label: trading.capital for label in scope.labels if (trading := plan.entrants[label].trading)}
    if settings.keys_by_size and (others := [name for name in sizes if sizes[name] not in (None, settings.capital)]):
        notes.append(f"{listing(others)} planned for a fund of another size, and would trade otherwise at this one.")
    if not settings.needs_volumes:
        return notes
    summary, warnings = volume_notices(plan.dataset)
    notes += [summary, *warnings]
    if n_periods := int((path.without_volume > _ROUNDING).any(axis=1).sum()):
        notes.append(
            f"On {n_periods:,} date(s), assets without a known volume were traded. They are charged the highest "
            "impact of the others."
        )
    if (largest := path.participation.max(initial=0)) > 1:
        notes.append(
            f"The largest trade is {largest:,.1f} times its asset's usual volume. The square-root law was measured on "
            "far smaller ones, so its cost is a rough guess."
        )
    return notes


def lag_notes(scope: Scope, settings: BacktestSettings) -> list[str]:
    plan = scope.results.plan
    is_traded_daily = plan.dataset.frequency == DAILY and plan.config.window.step == 1
    labels = [label for label in scope.labels if plan.entrants[label].has_own_mean]
    note = (
        f"The forecasts of {listing(labels)} are traded at the very close that they may be computed from, which nobody "
        "can do. Try --lag 1."
    )
    return [note] if labels and is_traded_daily and not settings.lag else []


def universe_notes(results: Results, ends: Sequence[int]) -> list[str]:
    """Say what share of the members have data. A draw keeps only its own, whose share would hide the bias."""
    members = results.plan.dataset.members
    if members is None:
        return []
    if results.plan.config.data.assets and members.columns.equals(results.returns.columns):
        return [
            "Only members with data were chosen, which may favour survivors. `run` says what share of all they are."
        ]
    return [coverage(members, results.returns, ends[0] - 1, ends[-1] - 1)]


def unrecorded_notes(results: Results, rows: range, path: FundPath) -> list[str]:
    """Say in how many periods a folder from before format 4 counts a held asset's missing return as 0."""
    is_missing = results.returns.isna().to_numpy()[rows.start : min(rows.stop, results.plan.dataset.moves.n_unrecorded)]
    count = (path.weights[: len(is_missing)].any(axis=1) & is_missing).any(axis=1).sum()
    note = (
        f"In {count:,} of the periods a held asset has no return, and counts as 0. The release that began this folder "
        "kept no moves across gaps and no delistings. To count them, run the config into a new folder."
    )
    return [note] if count else []
