"""The front for the coming period, from the latest window."""

import logging
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from portfolio_robust.algorithms.entrant import Entrant
from portfolio_robust.algorithms.notices import repair_notices
from portfolio_robust.algorithms.validation import Validation, pooled_front, validate, why_not_validated
from portfolio_robust.errors import ConfigError, DataError, InfeasibleError, listing
from portfolio_robust.experiment.exposure_checks import check_exposures
from portfolio_robust.experiment.forecast_checks import check_latest_estimates
from portfolio_robust.experiment.function_checks import check_holdings_known
from portfolio_robust.experiment.step import step_problem
from portfolio_robust.experiment.storage.schema import weight_columns
from portfolio_robust.model.choices import FILTERED
from portfolio_robust.model.front import Front
from portfolio_robust.model.limits.mandate import limited_totals
from portfolio_robust.model.objectives.settings import COLUMN_PREFIX
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.model.risk import VOLATILITY
from portfolio_robust.model.risk.measure import Measure
from portfolio_robust.model.scenarios.scenario import risk_and_return
from portfolio_robust.model.terms import cash_of
from portfolio_robust.next_portfolio.notes import (
    cost_note,
    forecast_notes,
    headline,
    objective_notes,
    risk_unit,
    setting_notes,
    step_notes,
    target_note,
    volatility_note,
)
from portfolio_robust.next_portfolio.orders import Orders, broken_limits, lacking_prices, make_orders
from portfolio_robust.next_portfolio.request import KEYS, Request, make_request
from portfolio_robust.next_portfolio.strategy import Strategy, make_strategy
from portfolio_robust.next_portfolio.untradable import check_estimates, check_history, frozen_assets, with_frozen_kept
from portfolio_robust.numerics.compiled import Floats, Integers
from portfolio_robust.numerics.stream import new_stream, seed_from
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.frequencies import FREQUENCIES
from portfolio_robust.returns.windows import Window, iso
from portfolio_robust.trading.holdings import Holdings
from portfolio_robust.trading.rebalance import choose, plan_trades
from portfolio_robust.trading.rules import breaches, candidates, describe_bounds
from portfolio_robust.trading.settings import BacktestSettings, TradingSettings

_SAMPLES = 1000
_MOST_RUNS_PER_FOLD = 2  # the folds average over their runs anyway

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class NextFront:
    portfolios: pd.DataFrame  # by rising risk; a year, in decimals; `picked` marks one
    assets: list[str]
    notes: list[str]
    measure: Measure
    risk_title: str
    eligible: Integers  # the rows that the rule picked among
    current: pd.Series | None = None  # the forecasts of today's portfolio
    trades: pd.DataFrame | None = None  # to the pick, with the columns of its orders if there are any
    trade_notes: tuple[str, ...] = ()

    @property
    def objectives(self) -> dict[str, str]:
        """By name, the columns of the further objectives."""
        return {key.removeprefix(COLUMN_PREFIX): key for key in self.portfolios if key.startswith(COLUMN_PREFIX)}

    @property
    def picked(self) -> pd.Series:
        """The weights of the portfolio that the rule picks."""
        row = self.portfolios.loc[self.portfolios["picked"].idxmax(), weight_columns(self.assets)]
        return pd.Series(row.to_numpy(float), pd.Index(self.assets, name="asset"), name="weight")


def _at_own_risk(samples: Floats, problem: PortfolioProblem, front: Front) -> Floats:
    """Scale samples of the window's periods, which lack the user's covariance, to each portfolio's forecast risk."""
    in_window = (problem.table.returns @ front.weights.T).std(axis=0, ddof=1)
    scales = np.divide(front.risk, in_window, out=np.ones(len(in_window)), where=in_window > 0)
    expected = problem.estimator.forecast.net_returns(front.weights)
    return np.stack([samples[:, 0] * scales, expected + (samples[:, 1] - expected) * scales], axis=1)


def _estimates(problem: PortfolioProblem, front: Front, day: str, per_year: int) -> dict[str, Floats]:
    """The window's own figures, with a bootstrap of their error."""
    stream, scale = new_stream(seed_from("intervals", day)), problem.measure.annualiser(per_year)
    samples = np.array([risk_and_return(problem.estimator.draw(stream), front.weights) for _ in range(_SAMPLES)])
    if problem.table.covariance is not None and problem.measure.name == VOLATILITY.name:
        samples = _at_own_risk(samples, problem, front)
    (risk_low, return_low), (risk_high, return_high) = np.quantile(samples, [0.025, 0.975], axis=0)
    return_low, return_high = (bound + problem.terms.charged(front.weights) for bound in (return_low, return_high))
    risks = {"risk": front.risk, "risk_low": risk_low, "risk_high": risk_high}
    gains = {"expected_return": front.expected_return, "return_low": return_low, "return_high": return_high}
    return {key: own * scale for key, own in risks.items()} | {key: own * per_year for key, own in gains.items()}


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


def _forecasts_of(problem: PortfolioProblem, weights: pd.Series, per_year: int) -> pd.Series:
    """Give the risk and the return before costs of a portfolio that may be outside the limits, and hold any cash."""
    portfolio = weights.reindex(problem.assets, fill_value=0.0).to_numpy()[None]
    expected = portfolio @ problem.estimator.forecast.mean + problem.terms.carry(portfolio)
    if problem.measure.is_function:
        risk = problem.measure.of_portfolios(portfolio, problem.table.returns, problem.terms.carry(portfolio))
    elif problem.measure.is_deviation and not problem.measure.is_relative:
        risk = problem.forecasts(portfolio).risk
    else:
        risk = problem.risk_of(problem.earned(portfolio, np.arange(problem.estimator.n_periods)))
    return pd.Series(
        {"risk": risk[0] * problem.measure.annualiser(per_year), "expected_return": expected[0] * per_year}
    )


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
    is_blind = strategy.is_backtested and entrant.trading is None and not request.stated
    if is_blind and strategy.config.backtest.trade_penalty_bps and len(request.held):
        raise ConfigError(
            f"--entrant: {entrant.label} picks with backtest.trade_penalty_bps, which only `backtest` applies. Give "
            "the config `trading` in its place, or plan with --cost-bps."
        )
    if is_blind or request.holdings is None:
        return entrant
    return entrant.model_copy(update={"trading": request.trading})


def _problem(
    strategy: Strategy, request: Request, entrant: Entrant, window: Window, frozen: dict[str, int]
) -> PortfolioProblem:
    """Give the problem of a job that holds today's portfolio, without the assets that are to be sold."""
    limits = strategy.config.constraints.without([asset for asset in request.sold if asset in window.frame])
    limits = with_frozen_kept(limits, frozen, request.held)
    check_exposures(limits, [window], strategy.config.objectives)
    config = strategy.config.model_copy(update={"constraints": limits})
    is_first_step = request.holdings is None or (strategy.is_backtested and request.held.empty and not request.stated)
    held = None if is_first_step else request.held
    gives_way = strategy.is_backtested and "max_turnover" not in request.stated
    problem = step_problem(config, entrant, entrant.modes[0], window, held, gives_way=gives_way)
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


def _rounding_notes(orders: Orders, problem: PortfolioProblem, request: Request, per_year: int) -> list[str]:
    rounded = _forecasts_of(problem, orders.table["after"], per_year)
    weights = orders.table["after"].reindex(problem.assets, fill_value=0.0)
    broken = broken_limits(weights, problem.constraints)
    if (
        problem.turnover
        and (turnover := problem.turnover.of(weights.to_numpy()[None])[0]) > problem.turnover.most + 1e-8
    ):
        broken.append(f"max_turnover {problem.turnover.most:g} (it is {turnover:.4g})")
    verdict = f"Rounding breaks {listing(broken, most=12)}." if broken else "Rounding breaks no limit."
    figures = f"a risk of {rounded['risk']:.2%} and a return of {rounded['expected_return']:.2%}"
    return [f"In lots of {request.lot:,.10g}, the portfolio has {figures}. {verdict}"]


def _with_trades(
    found: NextFront, problem: PortfolioProblem, request: Request, dataset: Dataset, frozen: Collection[str]
) -> NextFront:
    """Add the trades to the pick, from the holdings or else from cash, and their orders where those can be made."""
    holdings, per_year = request.holdings or Holdings(pd.Series(dtype=float)), dataset.periods_per_year
    target = found.picked.mask(found.picked.index.isin(frozen), holdings.among(found.picked.index))  # to the last digit
    trades = holdings.trades(target)
    turnover = max(trades["trade"].clip(lower=0).sum(), -trades["trade"].clip(upper=0).sum())
    notes = [f"Turnover is {turnover:.1%}: the larger of what is bought and what is sold."]
    current = None if request.holdings is None else _forecasts_of(problem, holdings.weights, per_year)
    if current is not None and request.trading.cost_bps:
        picked = found.portfolios.loc[found.portfolios["picked"].idxmax()]
        notes.append(cost_note(picked, current, request, FREQUENCIES[dataset.frequency].word))
    lacking = lacking_prices(request, trades)
    why = " ".join([f"there is no price for {listing(lacking)} that is both traded and recent.", *request.quotes.notes])
    if len(lacking) and request.needs_orders:
        raise DataError(f"orders: {why} Give them with --prices FILE.")
    if request.capital and lacking.empty:
        orders = make_orders(request, trades, request.capital, dataset.returns.columns)
        trades = trades.join(orders.table)
        notes += orders.notes + _rounding_notes(orders, problem, request, per_year)
    elif request.capital:
        notes.append(f"No orders are made, as {why} For orders in whole shares, give --prices FILE.")
    all_notes = found.notes + holdings.notes(problem.assets, dataset.returns.columns)
    return replace(found, notes=all_notes, current=current, trades=trades, trade_notes=tuple(notes))


def _check_within_bounds(further: dict[str, Floats], rule: BacktestSettings) -> None:
    if rule.bounds and breaches(further, rule).min() > 0:
        ranges = (f"{name} runs from {further[name].min():.4g} to {further[name].max():.4g}" for name in rule.bounds)
        raise InfeasibleError(
            f"bounds: no portfolio of the front has {describe_bounds(rule)}. There, {listing(ranges)}. Loosen them "
            "with --bound."
        )


def _next_step(strategy: Strategy, request: Request, dataset: Dataset) -> NextFront:
    config, entrant = strategy.config, _entrant_of(strategy, request)
    window = _latest_window(dataset, config.window.size)
    recent, per_year = window.frame, dataset.periods_per_year
    day = iso(recent.index[-1])
    check_history(request.kept, dataset, window)
    frozen = {asset: length for asset, length in frozen_assets(dataset, window).items() if asset not in request.sold}
    problem = _problem(strategy, request, entrant, window, frozen)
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
    if request.holdings is not None:
        turnover = plan_trades(request.held, recent.columns, request.trading, gives_way=False)
        charges = turnover.charged(front.weights)
        columns["turnover"] = turnover.of(front.weights)
        columns["net_return"] = (front.expected_return - charges) * per_year
        columns["cost"] = charges * (request.trading.horizon or 1)
    if config.constraints.has_cash:
        columns["cash"] = cash_of(front.weights)
    totals = limited_totals(problem.constraints, list(recent))
    columns |= {
        f"exposure_{own.name}": own.of(front.weights) for own in totals if own.name in config.constraints.exposures
    }
    further = problem.further_values(front.weights)
    _check_within_bounds(further, config.backtest)
    portfolios = pd.DataFrame(columns | {COLUMN_PREFIX + name: values for name, values in further.items()})

    picked = portfolios.loc[choice.is_picked.argmax()]
    title = f"{config.measure.title} {risk_unit(config, dataset)}"
    notes = [headline(picked, title, obstacle), *setting_notes(config, dataset, window)]
    notes += forecast_notes(problem, window, per_year) + target_note(problem, picked, config.backtest)
    notes += step_notes(strategy, problem, picked)
    notes += objective_notes(further, choice, config, problem, per_year)
    if totals:
        values = (f"{own.name} {own.of(front.weights[choice.is_picked])[0]:z.3g}" for own in totals)
        notes.append(f"The pick's exposures: {listing(values, most=12)}.")
    if entrant.volatility != FILTERED and not entrant.has_own_covariance:
        notes += volatility_note(recent, front.weights[choice.is_picked.argmax()], per_year)
    eligible = candidates(choice.forecasts, further, config.backtest)
    found = NextFront(portfolios, list(recent), notes, config.measure, title, eligible)
    return _with_trades(found, problem, request, dataset, frozen) if request.holdings or request.capital else found


def next_front(dataset: Dataset, options: dict[str, Any], source: Path | None) -> NextFront:
    """Give the front for the period after the data, by the options of `frontier` and the config at `source`."""
    given = {key: value for key, value in options.items() if value is not None}
    of_strategy = {key: value for key, value in given.items() if key not in KEYS or key in TradingSettings.model_fields}
    strategy = make_strategy(dataset, of_strategy, source)
    request = make_request({key: given[key] for key in KEYS if key in given}, strategy, dataset)
    return _next_step(strategy, request, dataset)
