import pytest

from portfolio_robust.algorithms.searches import gde3, nsga2, smpso, spea2
from portfolio_robust.experiment.config.file import find_config, load_config
from portfolio_robust.experiment.execution.warm_up import warm_up_tasks
from portfolio_robust.experiment.plan import Plan
from portfolio_robust.returns.load import load_returns


def shipped_plan(name):
    config = load_config(find_config(name))
    return Plan(config, load_returns(config.data))


def test_two_workers_compile_the_survival_the_frontier_and_the_generations_apart():
    plan = shipped_plan("long-short")
    survival, *jobs = warm_up_tasks(plan, is_shared=True)
    entrants = [task.args[0] for task in jobs]
    kinds = [(tiny.name, tiny.operators, tiny.trading is not None) for tiny in entrants]
    assert kinds[:2] == [("markowitz", "paper", False), ("gde3", "paper", True)]
    assert entrants[2:] == [task.args[0] for task in warm_up_tasks(plan)]
    for task in (survival, *jobs):  # called directly, as a warm-up hides its errors
        task(plan)


@pytest.mark.parametrize(
    "kernel", [nsga2.survive_by_crowding, spea2.survive_by_strength, smpso.crowding_archive, gde3.survive_duels]
)
def test_a_survival_is_compiled_for_the_types_that_a_search_passes(kernel):
    plan = shipped_plan("demo")
    survival, *jobs = warm_up_tasks(plan, is_shared=True)
    survival(plan)
    compiled = list(kernel.signatures)
    for task in jobs:
        task(plan)
    assert kernel.signatures == compiled != []
