"""The front for the coming period, from the latest window."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from portfolio_robust.algorithms.entrant import Entrant
from portfolio_robust.algorithms.notices import repair_notices
from portfolio_robust.algorithms.validation import Validation, pooled_front, validate, why_not_validated
from portfolio_robust.errors import ConfigError, DataError, InfeasibleError, listing
from portfolio_robust.experiment.checks.costs import check_costs_known
from portfolio_robust.experiment.checks.exposures import check_exposures
from portfolio_robust.experiment.checks.forecasts import check_latest_estimates
from portfolio_robust.experiment.checks.functions import check_holdings_known
from portfolio_robust.experiment.checks.index import check_index
from portfolio_robust.experiment.step import step_problem
from portfolio_robust.experiment.storage.schema import weight_columns
from portfolio_robust.model.choices import FILTERED
from portfolio_robust.model.front import Front
from portfolio_robust.model.limits.mandate import limited_totals
from portfolio_robust.model.objectives.settings import COLUMN_PREFIX
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.model.scenarios.scenario import risk_and_return
from portfolio_robust.model.terms import active_share, cash_of
from portfolio_robust.next_portfolio.notes import (
    active_note,
    forecast_notes,
    headline,
    objective_notes,
    risk_unit,
    setting_notes,
    step_notes,
    target_note,
    volatility_note,
)
from portfolio_robust.next_portfolio.request import KEYS, Request, make_request
from portfolio_robust.next_portfolio.result import NextFront
from portfolio_robust.next_portfolio.strategy import OF_TRADING, Strategy, flag, make_strategy
from portfolio_robust.next_portfolio.trades import with_trades
from portfolio_robust.next_portfolio.untradable import check_estimates, check_history, frozen_assets, with_frozen_kept
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.numerics.stream import new_stream, seed_from
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.windows import Window, iso
from portfolio_robust.trading.rebalance import choose, plan_trades
from portfolio_robust.trading.rules import breaches, candidates, describe_bounds
from portfolio_robust.trading.settings import BacktestSettings
from portfolio_robust.trading.tariff import Tariff, with_spreads

_SAMPLES = 1000
_NO_VARIANCE = 1e-24
_LIMITS_ON_TRADES = {"max_turnover", "max_participation"}
_MOST_RUNS_PER_FOLD = 2  # the folds average over their runs anyway

log = logging.getLogger(__name__)


def _at_own_risk(samples: Floats, problem: PortfolioProblem, front: Front) -> Floats:
    """Scale samples of the window's periods, which lack the user's covariance, to each portfolio's forecast risk."""
    in_window = problem.risk_of(front.weights @ problem.table.returns.T)
    scales = np.divide(front.risk, in_window, out=np.ones(len(in_window)), where=in_window > 0)
    expected = problem.estimator.forecast.net_returns(front.weights)
    return np.stack([samples[:, 0] * scales, expected + (samples[:, 1] - expected) * scales], axis=1)


def _estimates(problem: PortfolioProblem, front: Front, day: str, per_year: int) -> dict[str, Floats]:
    """Give each portfolio's risk and return on the window, annualised, with 95% intervals from a bootstrap."""
    stream, scale = new_stream(seed_from("intervals", day)), problem.measure.annualiser(per_year)
    samples = np.array([risk_and_return(problem.estimator.draw(stream), front.weights) for _ in range(_SAMPLES)])
    if problem.table.covariance is not None and problem.follows_from_covariance(problem.measure):
        samples = _at_own_risk(samples, problem, front)
    (risk_low, return_low), (risk_high, return_high) = np.quantile(samples, [0.025, 0.975], axis=0)
    return_low, return_high = (bound + problem.terms.charged(front.weights) for bound in (return_low, return_high))
    risks = {"risk": front.risk, "risk_low": risk_low, "risk_high": risk_high}
    gains = {"expected_return": front.expected_return, "return_low": return_low, "return_high": return_high}
    return {key: values * scale for key, values in risks.items()} | {
        key: values * per_year for key, values in gains.items()
    }


def _validated(problem: PortfolioProblem, found: Validation | None, per_year: int) -> dict[str, Floats | float]:
    if found is None:
        return dict.fromkeys(("validated_return", "validated_low", "validated_high", "validated_risk"), np.nan)
    mean = found.held_out.mean(axis=1)
    margin = stdtrit(found.held_out.shape[1] - 1, 0.975) * found.standard_error(problem)
    return {
        "validated_return": mean * per_year,
        "validated_low": (mean - margin) * per_year,
        "validated_high": (mean + margin) * per_year,
        "validated_risk": found.risk * problem.measure.annualiser(per_year),
    }


def _risk_shares(problem: PortfolioProblem, weights: Floats) -> Floats:
    """Give each holding's share of the portfolio's forecast variance, or NaN if it has none."""
    parts = weights * (problem.estimator.moments.forecast.covariance @ weights)
    return parts / (parts.sum() if parts.sum() > _NO_VARIANCE else np.nan) + 0.0


def _latest_window(dataset: Dataset, size: int) -> Window:
    returns = dataset.returns
    if size > len(returns):
        raise DataError(f"--window: {size} periods are more than the {len(returns)} that the data have. Lower it.")
    window = dataset.window(None, size)
    if not len(window.assets):
        raise DataError(f"no asset has a return in each of the last {size} periods. Lower --window, or set --end.")
    return window


def _entrant_of(strategy: Strategy, request: Request) -> Entrant:
    """Give the entrant with the trading that it plans with. One that was backtested blind to costs stays so."""
    entrant = strategy.entrant
    if not entrant.can_trade:
        for key in sorted(request.stated & _LIMITS_ON_TRADES):
            raise ConfigError(f"{flag(key)}: {entrant.label} plans no trades, and cannot keep it. Leave it out.")
        if request.sold and entrant.limits_in_place:
            raise ConfigError(f"--sell: {entrant.label} holds the weights that it is given. Change those.")
        return entrant
    is_blind = strategy.is_backtested and entrant.trading is None and not request.stated
    if is_blind and strategy.config.backtest.trade_penalty_bps and len(request.held):
        raise ConfigError(
            f"--entrant: {entrant.label} picks with backtest.trade_penalty_bps, which only `backtest` applies. Give "
            "the config `trading` in its place, or plan with --cost-bps."
        )
    if is_blind or (request.holdings is None and not request.plans_trades):
        return entrant
    return entrant.model_copy(update={"trading": request.trading})


def _problem(
    strategy: Strategy, request: Request, entrant: Entrant, dataset: Dataset, window: Window, frozen: dict[str, int]
) -> PortfolioProblem:
    """Give the problem of a job that holds today's portfolio, without the assets that are to be sold."""
    limits = strategy.config.constraints.without([asset for asset in request.sold if asset in window.frame])
    limits = with_frozen_kept(limits, frozen, request.held)
    check_exposures(limits, [window], strategy.config.objectives)
    config = strategy.config.model_copy(update={"constraints": limits})
    held = request.held if request.plans_trades else None
    gives_way = strategy.is_backtested and not request.stated & _LIMITS_ON_TRADES
    problem = step_problem(config, entrant, entrant.modes[0], dataset, window, held, gives_way=gives_way)
    if entrant.trading is None:
        check_holdings_known(problem, "Give that with --holdings, for an entrant with `trading`.")
    return problem


def _search(
    strategy: Strategy, entrant: Entrant, problem: PortfolioProblem, window: Window
) -> tuple[Front, Validation | None, str | None]:
    """Give the pooled front of all seeds, and its validation or else what stands in the way of one."""
    # An entrant draws the numbers that its job for the coming period will.
    period = (window.day,) if strategy.is_backtested else ("after", iso(window.frame.index[-1]))
    seeds = [seed_from(*period, entrant.label, problem.mode, seed) for seed in strategy.config.seeds_of(entrant)]
    solutions = [entrant.solve(problem, seed) for seed in seeds]
    for notice in repair_notices(entrant.label, [solution.repairs for solution in solutions]):
        log.warning("%s", notice)
    front = pooled_front(problem, solutions)
    obstacle = why_not_validated(entrant, problem.uses_holdings)
    if obstacle or not entrant.folds:
        return front, None, obstacle
    return front, validate(entrant, problem, front, seeds[:_MOST_RUNS_PER_FOLD]), None


def _check_within_bounds(further: dict[str, Floats], rule: BacktestSettings) -> None:
    if rule.bounds and breaches(further, rule).min() > 0:
        ranges = (f"{name} runs from {further[name].min():.4g} to {further[name].max():.4g}" for name in rule.bounds)
        raise InfeasibleError(
            f"bounds: no portfolio of the front has {describe_bounds(rule)}. There, {listing(ranges)}. Loosen them "
            "with --bound."
        )


def _next_step(strategy: Strategy, request: Request, dataset: Dataset) -> NextFront:
    """Check the latest window, search it, pick from the front, and add the trades if there are any to make."""
    config, entrant = strategy.config, _entrant_of(strategy, request)
    window = _latest_window(dataset, config.window.size)
    recent, per_year = window.frame, dataset.periods_per_year
    day = iso(recent.index[-1])
    check_index(dataset, [window.end], config.window.size)
    check_costs_known(config, [request.trading], dataset, [window.end])
    check_history(request.kept, dataset, window)
    frozen = {asset: length for asset, length in frozen_assets(dataset, window).items() if asset not in request.sold}
    problem = _problem(strategy, request, entrant, dataset, window, frozen)
    if not entrant.limits_in_place:
        check_estimates(request.kept, problem, window)
    check_latest_estimates(config, problem, window, dataset)
    front, validation, obstacle = _search(strategy, entrant, problem, window)

    choice = choose(problem, front, config.backtest, per_year)
    columns = (
        {"picked": choice.is_picked}
        | _estimates(problem, front, day, per_year)
        | dict(zip(weight_columns(recent), front.weights.T, strict=True))
        | _validated(problem, validation, per_year)
        | {"volatility": choice.forecasts.volatility * per_year**0.5}
    )
    tariff = Tariff(dataset, request.trading, config.window.size)
    if request.holdings is not None or request.plans_trades:
        turnover = plan_trades(request.held, window, request.trading, tariff, gives_way=False)
        charges = turnover.charged(front.weights)
        columns["turnover"] = turnover.of(front.weights)
        columns["net_return"] = (front.expected_return - charges) * per_year
        columns["cost"] = charges * (request.trading.horizon or 1)
    if config.constraints.has_cash:
        columns["cash"] = cash_of(front.weights)
    totals = limited_totals(problem.constraints, list(recent))
    columns |= {
        f"exposure_{total.name}": total.of(front.weights)
        for total in totals
        if total.name in config.constraints.exposures
    }
    if problem.index_weights is not None:
        columns["active_share"] = active_share(front.weights - problem.index_weights)
    further = problem.further_values(front.weights)
    _check_within_bounds(further, config.backtest)
    portfolios = pd.DataFrame(columns | {COLUMN_PREFIX + name: values for name, values in further.items()})

    picked = portfolios.loc[choice.is_picked.argmax()]
    title = f"{config.measure.title} {risk_unit(config, dataset)}"
    notes = [headline(picked, title, obstacle), *setting_notes(config, dataset, window)]
    notes += forecast_notes(problem, window, per_year) + target_note(problem, picked, config.backtest, entrant)
    notes += step_notes(strategy, problem, picked)
    notes += objective_notes(further, choice, config, problem, per_year)
    if problem.index_weights is not None:
        notes.append(active_note(front.weights[choice.is_picked][0] - problem.index_weights, problem.assets))
    if totals:
        values = (f"{total.name} {total.of(front.weights[choice.is_picked])[0]:z.3g}" for total in totals)
        notes.append(f"The pick's exposures: {listing(values, most=12)}.")
    if entrant.volatility != FILTERED and not entrant.has_own_covariance:
        notes += volatility_note(recent, front.weights[choice.is_picked.argmax()], per_year)
    eligible = candidates(choice.forecasts, further, config.backtest)
    shares = _risk_shares(problem, front.weights[choice.is_picked.argmax()])
    found = NextFront(portfolios, list(recent), notes, config.measure, title, eligible, shares)
    if not (request.holdings or request.capital or request.plans_trades):
        return found
    return with_trades(found, problem, request, dataset, tariff, frozen)


def next_front(dataset: Dataset, options: dict[str, Any], source: Path | None) -> NextFront:
    """Give the front for the period after the data, by the options of `frontier` and the config at `source`."""
    given = {key: value for key, value in options.items() if value is not None}
    of_strategy = {key: value for key, value in given.items() if key not in KEYS or key in OF_TRADING}
    strategy = make_strategy(dataset, of_strategy, source)
    request = make_request({key: given[key] for key in KEYS if key in given}, strategy, dataset)
    home, key = Path(), "--cost-bps"
    if source and "cost_bps" not in request.stated:
        home, key = source.parent, "cost_bps"
    return _next_step(strategy, request, with_spreads(dataset, request.trading.cost_bps, key, home))
