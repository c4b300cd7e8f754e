from portfolio_robust.experiment.config_file import find_config, load_config
from portfolio_robust.experiment.execution.job import make_problem
from portfolio_robust.experiment.execution.warm_up import warm_up_steps
from portfolio_robust.experiment.plan import Plan
from portfolio_robust.returns.load import load_returns


def test_two_workers_begin_with_the_frontier_and_the_generations_apart():
    config = load_config(find_config("long-short"))
    plan = Plan(config, load_returns(config.data))
    shared = warm_up_steps(plan, is_shared=True)
    kinds = [(step.entrant.name, step.entrant.operators, step.entrant.trading is not None) for step in shared]
    assert kinds[:2] == [("markowitz", "paper", False), ("gde3", "paper", True)]
    assert shared[2:] == warm_up_steps(plan)
    for end, _, entrant in shared[:2]:  # a warm-up hides its errors
        problem = make_problem(plan, end, plan.window(end), entrant, "timestamped", None)
        assert problem.region.contains(entrant.solve(problem, 0).front.weights).all()
