"""One job: an entrant's front for one window, measured, and if it trades, with its pick."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.algorithms.entrant import Entrant, Solution
from portfolio_robust.algorithms.notices import Repairs
from portfolio_robust.algorithms.validation import validate, why_not_validated
from portfolio_robust.experiment.execution.prepared import Prepared
from portfolio_robust.experiment.execution.tracing import Trace, TracePoint
from portfolio_robust.experiment.plan import Job, Plan
from portfolio_robust.experiment.step import step_problem
from portfolio_robust.experiment.storage.schema import IN_BRIEF, OWN_VOLATILITY, VALIDATED
from portfolio_robust.metrics.assessor import Assessment, describe_front
from portfolio_robust.model.front import Front
from portfolio_robust.model.objectives.settings import COLUMN_PREFIX
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.model.risk import VOLATILITY
from portfolio_robust.model.stored_covariance import in_brief, is_kept_whole
from portfolio_robust.numerics.compiled import Floats, working_clock
from portfolio_robust.numerics.stream import seed_from
from portfolio_robust.returns.windows import Window
from portfolio_robust.trading.ledger import drifted
from portfolio_robust.trading.market import known_market
from portfolio_robust.trading.rebalance import Decision, choose
from portfolio_robust.trading.settings import CASH


class JobResult(NamedTuple):
    """All that one job gives: its front, the measures of it, and its pick if it trades."""

    job: Job
    day: str
    weights: Floats  # [portfolio, asset of the data]
    assessment: Assessment
    repairs: Repairs
    seconds: float
    trace: list[TracePoint]
    estimates: dict[str, Any]  # the columns of `estimates/`, if the entrant has any of its own

    @property
    def decision(self) -> Decision:
        return Decision(self.weights[self.assessment.portfolios["picked"].argmax()], self.weights)


def make_problem(
    plan: Plan, end: int, window: Window, entrant: Entrant, mode: str, before: Decision | None
) -> PortfolioProblem:
    """Give the problem of a job. One that trades starts from what the pick `before` has drifted to."""
    step = partial(step_problem, plan.configs[entrant.label], entrant, mode, plan.dataset, window)
    if entrant.trading is None:
        return step(None)
    assets = plan.dataset.returns.columns
    held = np.zeros(len(assets))
    if before is not None:
        held = drifted(before.pick[None], known_market(plan.dataset, plan.schedule.held_until(end)))[0]
    if not held.any():  # it has just begun, all that it held has ended, or it is ruined and the ledger ends it
        return step(pd.Series(held, assets) if entrant.trading.start == CASH else None)
    return step(pd.Series(held, assets), None if before is None else before.front[:, window.assets])


def _validated(entrant: Entrant, problem: PortfolioProblem, front: Front, seed: int) -> dict[str, Floats]:
    if not entrant.folds or why_not_validated(entrant, entrant.trading is not None):
        return {}
    found = validate(entrant, problem, front, [seed])
    return dict(zip(VALIDATED, (found.held_out.mean(axis=1), found.risk), strict=True))


def _own_estimates(problem: PortfolioProblem) -> dict[str, Any]:
    """Give the columns of `estimates/` for the user's mean and covariance. Without those there are none."""
    columns: dict[str, Any] = {} if problem.own_mean is None else {"mean": problem.own_mean}
    if (covariance := problem.own_covariance) is not None:
        if is_kept_whole(problem.n_var, problem.table.covariance is None):
            columns["covariance"] = list(covariance)
        else:  # shrunk means depend on it, and could not be worked out again
            columns.setdefault("mean", problem.estimator.forecast.mean)
            columns |= zip(IN_BRIEF, in_brief(covariance).T, strict=True)
    if columns:
        columns["asset"] = problem.assets.tolist()
    return columns


def _of_search(prepared: Prepared, entrant: Entrant, solution: Solution) -> dict[str, Any]:
    """Give the columns of `metrics/` that say what a search spent, and how far it came."""
    columns: dict[str, Any] = {"evaluations": solution.evaluations}
    config = prepared.plan.config
    if config.has_metrics and config.objectives:  # the assessor knows only risk and return
        gauge = prepared.gauge(entrant.label, on_sample=True)
        columns["hypervolume"] = gauge.hypervolume(solution.front.weights)
        if not gauge.is_exact:
            columns["exact_reference"] = False
    if not config.metrics.enabled or entrant.trading:
        return columns
    if solution.first_members is not None:
        columns["first_hypervolume"] = prepared.gauge(entrant.label).hypervolume(solution.first_members)
    if prepared.plan.dataset.instance:
        gauge = prepared.gauge(entrant.label)
        columns |= {"hypervolume": gauge.hypervolume(solution.front.weights), "exact_reference": gauge.is_exact}
    return columns


def run_job(prepared: Prepared, job: Job, before: Decision | None) -> JobResult:
    """Solve and measure one job. `before` is what a trading job decided in the window before.

    The result's `seconds` leave out compiling, importing, tracing, and what the window's jobs share.
    """
    plan, window = prepared.plan, prepared.window
    entrant, metrics = plan.entrants[job.algorithm], plan.config.metrics
    assessor = prepared.assessor(job.algorithm)
    for code in (*entrant.codes, *plan.config.codes):
        code.load()
    started = working_clock()
    problem = make_problem(plan, prepared.end, window, entrant, job.mode, before)
    seed = seed_from(window.day, *job)
    trace = Trace(metrics.trace_every, partial(prepared.gauge, job.algorithm))
    solution = entrant.solve(problem, seed, trace.watch if metrics.trace_every else None)
    front = solution.front

    assessment = assessor.assess(front) if assessor else describe_front(front, window)
    columns = assessment.portfolios
    if plan.dataset.instance:
        del columns["realized_return"]
    columns["age"] = front.age
    columns |= {COLUMN_PREFIX + name: values for name, values in problem.further_values(front.weights).items()}
    columns |= _validated(entrant, problem, front, seed)
    if entrant.has_own_covariance and problem.measure.name != VOLATILITY.name:
        columns[OWN_VOLATILITY] = problem.forecasts(front.weights).volatility
    if entrant.trading:
        choice = choose(problem, front, plan.configs[job.algorithm].backtest, plan.dataset.periods_per_year)
        columns.update(picked=choice.is_picked, turnover=choice.turnover, net_return=choice.forecasts.expected)
    weights = np.zeros((len(front.risk), len(plan.assets)))
    weights[:, window.assets] = front.weights
    seconds = working_clock() - started - trace.seconds
    assessment.summary.update(_of_search(prepared, entrant, solution))
    steps = trace.steps(solution)
    return JobResult(job, window.day, weights, assessment, solution.repairs, seconds, steps, _own_estimates(problem))
