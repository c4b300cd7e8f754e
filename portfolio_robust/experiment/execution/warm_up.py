"""Compiling what a run needs and no more, in steps that several processes can take at once."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from portfolio_robust.algorithms.entrant import Entrant
from portfolio_robust.algorithms.markowitz import Markowitz
from portfolio_robust.algorithms.search import Search
from portfolio_robust.errors import is_interruption
from portfolio_robust.experiment.execution.job import make_problem
from portfolio_robust.experiment.execution.prepared import prepare
from portfolio_robust.experiment.plan import Plan
from portfolio_robust.frontiers.shortlist import MANY_ASSETS
from portfolio_robust.model.choices import STANDARD, TIMESTAMPED, Estimation
from portfolio_robust.numerics.stream import fixed_stream
from portfolio_robust.trading.rebalance import Decision


class Step(NamedTuple):
    end: int
    label: str
    entrant: Entrant | None  # a tiny version; None stands for the metrics of that label


def _parts(tiny: Entrant) -> list[Entrant]:
    """Give entrants that each compile a part of this one: a sparse search's first frontier, and its generations."""
    if tiny.operators == "paper" or not isinstance(tiny, Search):
        return []
    return [Markowitz(label=tiny.label, population=tiny.population), tiny.model_copy(update={"operators": "paper"})]


def _needs_all(tiny: Entrant) -> bool:
    """Tell whether it needs both the repair of a mandate and a frontier."""
    return tiny.operators != "paper" if tiny.has_modes else tiny.trading is not None


def warm_up_steps(plan: Plan, *, is_shared: bool = False) -> list[Step]:
    """List the steps. If they are shared out, the parts come first, so that two workers seldom compile the same."""
    if any(measure.is_function for measure in plan.config.measures.values()):  # it is called for the jobs alone
        return []
    measured: dict[Hashable, tuple[str, None]] = {}
    searched: dict[Hashable, tuple[str, Entrant]] = {}
    for label, entrant in plan.entrants.items():
        is_uniform = plan.configs[label].constraints.is_uniform
        if plan.config.has_metrics:
            measured[is_uniform] = label, None
        if tiny := entrant.warm_up():
            for own in [*(_parts(tiny) if is_shared else []), tiny]:
                operators = own.operators if own.has_modes else None
                searched[own.name, operators, own.trading is None, is_uniform] = label, own
    in_order = sorted(searched.values(), key=lambda kind: _needs_all(kind[1]))
    # The number of assets decides which kernels are used, and it can differ between windows.
    ends = {len(plan.window(end).assets): end for end in (plan.ends[-1], plan.ends[0])}
    # Among very many, even a tiny job takes seconds, so the real ones compile.
    ends = {n_assets: end for n_assets, end in ends.items() if n_assets < MANY_ASSETS}
    return [Step(end, *kind) for end in ends.values() for kind in (*measured.values(), *in_order)]


def warm_up(plan: Plan, step: Step) -> None:
    try:
        window, entrant = plan.window(step.end), step.entrant
        if entrant is not None:
            equal = np.full((1, len(plan.assets)), 1 / len(plan.assets))
            before = Decision(equal[0], equal)
            mode = TIMESTAMPED if entrant.has_modes else STANDARD
            entrant = entrant.model_copy(update={"bootstrap": "iid"})
            entrant.solve(make_problem(plan, step.end, window, entrant, mode, before), 0)
        elif assessor := prepare(plan, step.end).assessor(step.label):
            problem = plan.configs[step.label].problem(window, Estimation(), STANDARD)
            portfolios = np.empty((1, problem.n_var))
            problem.region.draw(portfolios, fixed_stream())
            assessor.assess(problem.front(portfolios))
    except Exception as error:  # a job that meets the same fault reports it
        if is_interruption(error):
            raise KeyboardInterrupt from None


def compile_kernels(plan: Plan) -> None:
    for step in warm_up_steps(plan):
        warm_up(plan, step)
