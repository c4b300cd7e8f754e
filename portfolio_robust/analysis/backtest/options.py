"""The options of `backtest`, laid over the rules and the costs of a run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from portfolio_robust.analysis.scope import Scope
from portfolio_robust.errors import InputError, listing
from portfolio_robust.experiment.config.goals import NO_TRADE_PENALTY
from portfolio_robust.experiment.plan import Plan
from portfolio_robust.experiment.storage.results import Results
from portfolio_robust.model.risk import VOLATILITY
from portfolio_robust.returns.inputs.declared import SPREADS, VOLUMES
from portfolio_robust.returns.inputs.forms import has_path
from portfolio_robust.settings import KeyFault
from portfolio_robust.trading.cost_settings import check_costs
from portfolio_robust.trading.rules import describe
from portfolio_robust.trading.settings import KEYS_OF_RULE, BacktestSettings, check_bounds
from portfolio_robust.trading.tariff import Tariff, check_fees_known, with_spreads


def settled(settings: BacktestSettings, results: Results) -> BacktestSettings:
    """Give the settings with a target risk restated as a target volatility, if that is the run's measure."""
    is_volatility = settings.target_risk and results.measure.name == VOLATILITY.name
    return settings.overridden(target_volatility=settings.target_risk) if is_volatility else settings


def under_rules(scope: Scope, rules: dict[str, BacktestSettings]) -> tuple[Scope, list[str]]:
    """Leave out the trading entrants that would have to pick by another rule than they did, and say so."""
    results = scope.results
    theirs = {label: settled(results.plan.configs[label].backtest, results) for label in scope.labels}
    trading = [label for label in scope.labels if results.plan.entrants[label].trading]
    left_out = [label for label in trading if rules[label].rule_keys != theirs[label].rule_keys]
    if not left_out:
        return scope, []
    described = dict.fromkeys(describe(theirs[label], results.measure, results.risk_unit) for label in left_out)
    why = f"each of their fronts was searched from the pick before, which was {'; or '.join(described)}"
    if len(left_out) == len(scope.labels):
        raise InputError(
            f"all entrants trade, and {why}. Leave the rule's options out, or run again with the new rule."
        )
    kept = scope.among([label for label in scope.labels if label not in left_out])
    return kept, [f"Left out under this rule are the trading entrants ({listing(left_out)}): {why}."]


def rule_notes(scope: Scope, settings: BacktestSettings, rules: dict[str, BacktestSettings]) -> list[str]:
    """Say which entrants pick by a rule of their own, and which had theirs replaced by an option."""
    results = scope.results
    by_rule: dict[str, list[str]] = {}
    replaced = []
    for label in scope.labels:
        if rules[label].rule_keys != settings.rule_keys:
            by_rule.setdefault(describe(rules[label], results.measure, results.risk_unit), []).append(label)
        elif results.plan.entrants[label].backtest:
            theirs = settled(results.plan.configs[label].backtest, results)
            if any(getattr(theirs, key) != getattr(settings, key) for key in (*KEYS_OF_RULE, "bounds")):
                replaced.append(label)
    notes = []
    for rule, labels in by_rule.items():
        verb = "picks" if len(labels) == 1 else "pick"
        notes.append(f"{', '.join(labels)} {verb} {rule}.")
    if replaced:
        notes.append(f"That rule takes the place of the entrants' own ({listing(replaced)}).")
    return notes


def check_options(settings: BacktestSettings, plan: Plan) -> None:
    if settings.risk_free and plan.dataset.rates is not None:
        raise InputError("--risk-free: the run has its rate from data.risk_free. Leave this one out.")
    check_costs(settings.cost_bps, plan.assets, "--cost-bps")
    try:
        check_bounds(settings.bounds, plan.config.objectives)
    except KeyFault as fault:
        raise InputError(f"--bound: {fault}") from None
    if settings.trade_penalty_bps and not plan.config.takes_trade_penalty:
        raise InputError(f"--trade-penalty-bps: {NO_TRADE_PENALTY}")


def tariff_of(plan: Plan, settings: BacktestSettings, options: Mapping[str, Any]) -> Tariff:
    """Give the ledger's costs. A file that an option names is read now, and that of the run is in its folder."""
    dataset, size = plan.dataset, plan.config.window.size
    if options.get("cost_bps") is not None and has_path(settings.cost_bps):
        dataset = with_spreads(dataset, settings.cost_bps, "--cost-bps", Path())
        check_fees_known(dataset, SPREADS, plan.ends, dataset.takes_part(plan.ends, size))
    if settings.needs_volumes and VOLUMES not in dataset.inputs:
        raise InputError(
            "--impact: it needs volumes, and the folder has none. Run its config into it again, with a column of "
            "volumes in the data or with data.volumes. That computes nothing anew."
        )
    return Tariff(dataset, settings, size)
