"""Compiling what a run needs and no more, in tasks that several workers can take at once."""

from collections.abc import Callable, Hashable
from functools import partial

import numpy as np

from portfolio_robust.algorithms.baselines.markowitz import Markowitz
from portfolio_robust.algorithms.entrant import Entrant
from portfolio_robust.algorithms.searches.search import Search
from portfolio_robust.errors import is_interruption
from portfolio_robust.experiment.execution.job import make_problem
from portfolio_robust.experiment.execution.prepared import prepare
from portfolio_robust.experiment.plan import Plan
from portfolio_robust.frontiers.shortlist import MANY_ASSETS
from portfolio_robust.model.choices import STANDARD, TIMESTAMPED, Estimation
from portfolio_robust.numerics.stream import fixed_stream
from portfolio_robust.trading.rebalance import Decision

WarmUpTask = Callable[[Plan], None]


def _solve(tiny: Entrant, end: int, plan: Plan) -> None:
    """Run one job of a tiny entrant, which trades from equal weights if it trades."""
    equal = np.full((1, len(plan.assets)), 1 / len(plan.assets))
    mode = TIMESTAMPED if tiny.has_modes else STANDARD
    tiny = tiny.model_copy(update={"bootstrap": "iid"})
    tiny.solve(make_problem(plan, end, plan.window(end), tiny, mode, Decision(equal[0], equal)), 0)


def _assess(label: str, end: int, plan: Plan) -> None:
    """Measure one random portfolio as that entrant's fronts are measured."""
    if assessor := prepare(plan, end).assessor(label):
        problem = plan.configs[label].problem(plan.window(end), Estimation(), STANDARD)
        portfolios = np.empty((1, problem.n_var))
        problem.region.draw(portfolios, fixed_stream())
        assessor.assess(problem.front(portfolios))


def _select_survivors(searches: list[Search], _: Plan) -> None:
    for search in searches:
        search.compile_survival()


def _parts(tiny: Entrant) -> list[Entrant]:
    """Give entrants that each compile a part of this one: a sparse search's first frontier, and its generations."""
    if tiny.operators == "paper" or not isinstance(tiny, Search):
        return []
    return [Markowitz(label=tiny.label, population=tiny.population), tiny.model_copy(update={"operators": "paper"})]


def _needs_repair_and_frontier(tiny: Entrant) -> bool:
    return tiny.operators != "paper" if tiny.has_modes else tiny.trading is not None


def _tiny_entrants(plan: Plan, is_shared: bool) -> list[Entrant]:
    """List a tiny entrant for each set of kernels. Those that build on others' kernels come last."""
    by_kind: dict[Hashable, Entrant] = {}
    for label, entrant in plan.entrants.items():
        if (whole := entrant.warm_up()) is None:
            continue
        for tiny in [*_parts(whole), whole] if is_shared else [whole]:
            operators = tiny.operators if tiny.has_modes else None
            by_kind[tiny.name, operators, tiny.trading is None, plan.configs[label].constraints.is_uniform] = tiny
    return sorted(by_kind.values(), key=_needs_repair_and_frontier)


def warm_up_tasks(plan: Plan, *, is_shared: bool = False) -> list[WarmUpTask]:
    """List the tasks. If they are shared out, they are cut so that two workers seldom compile the same function."""
    if any(measure.is_function for measure in plan.config.measures.values()):  # it is called for the jobs alone
        return []
    entrants = _tiny_entrants(plan, is_shared)
    measured = {plan.configs[label].constraints.is_uniform: label for label in plan.entrants}
    # The number of assets decides which kernels are used, and it can differ between windows.
    ends = {len(plan.window(end).assets): end for end in (plan.ends[-1], plan.ends[0])}
    tasks: list[WarmUpTask] = []
    for n_assets, end in ends.items():
        if n_assets >= MANY_ASSETS:  # even a tiny job then takes seconds, so the real ones compile
            continue
        if plan.config.has_metrics:
            tasks += [partial(_assess, label, end) for label in measured.values()]
        tasks += [partial(_solve, tiny, end) for tiny in entrants]
    if is_shared and (searches := [tiny for tiny in entrants if isinstance(tiny, Search)]):
        tasks.insert(0, partial(_select_survivors, searches))
    return tasks


def warm_up(plan: Plan, task: WarmUpTask) -> None:
    """Do a task, and keep quiet about its failure: a job that meets the same fault reports it."""
    try:
        task(plan)
    except Exception as error:
        if is_interruption(error):
            raise KeyboardInterrupt from None


def compile_kernels(plan: Plan) -> None:
    for task in warm_up_tasks(plan):
        warm_up(plan, task)
