"""Other libraries on the same problem, in standard mode, for `bench`. Each is used only if it is installed."""

import logging
from collections.abc import Callable
from importlib.util import find_spec

import numpy as np

from portfolio_robust.model.front import Front
from portfolio_robust.model.limits.repair import initial_portfolios, repair
from portfolio_robust.model.limits.uniform import project
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.numerics.stream import new_stream

POPULATION, GENERATIONS = 200, 300


def run_pymoors(name: str, problem: PortfolioProblem, seed: int) -> Front:
    """It has no hook for repair, so it searches under the budget alone, and its result is projected."""
    import pymoors

    def weights(genes: np.ndarray) -> np.ndarray:
        positive = genes.clip(1e-12)
        return positive / positive.sum(axis=1, keepdims=True)

    algorithm = getattr(pymoors, name)(
        sampler=pymoors.RandomSamplingFloat(min=0.0, max=1.0),
        crossover=pymoors.SimulatedBinaryCrossover(distribution_index=20),
        mutation=pymoors.GaussianMutation(gene_mutation_rate=1 / problem.n_var, sigma=0.05),
        fitness_fn=lambda genes: problem.objectives(weights(genes), None).T.copy(),
        constraints_fn=pymoors.Constraints(lower_bound=0.0, upper_bound=1.0),
        num_vars=problem.n_var,
        population_size=POPULATION,
        num_offsprings=POPULATION,
        num_iterations=GENERATIONS - 1,
        mutation_rate=1.0,
        crossover_rate=0.9,
        verbose=False,
        seed=seed,
    )
    algorithm.run()
    return problem.front(project(weights(algorithm.population.genes), problem.limits))


def run_jmetalpy(name: str, problem: PortfolioProblem, seed: int) -> Front:
    """With our compiled repair and evaluation, called once per individual."""
    from jmetal.algorithm.multiobjective import NSGAII, SMPSO
    from jmetal.core.problem import FloatProblem
    from jmetal.operator.crossover import SBXCrossover
    from jmetal.operator.mutation import PolynomialMutation
    from jmetal.util.archive import CrowdingDistanceArchive
    from jmetal.util.termination_criterion import StoppingByEvaluations

    logging.getLogger("jmetal").setLevel(logging.WARNING)
    stream, rng = new_stream(seed), np.random.default_rng(seed)

    class Portfolios(FloatProblem):
        def __init__(self) -> None:
            super().__init__()
            self.lower_bound, self.upper_bound = [0.0] * problem.n_var, [1.0] * problem.n_var

        def number_of_objectives(self) -> int:
            return 2

        def number_of_constraints(self) -> int:
            return 0

        def name(self) -> str:
            return "portfolios"

        def create_solution(self, *arguments, **options):
            solution, row = super().create_solution(*arguments, **options), np.empty((1, problem.n_var))
            initial_portfolios(row, problem.limits, stream)
            solution.variables = row[0].tolist()
            return solution

        def evaluate(self, solution):
            row = np.array([solution.variables])
            repair(row, problem.limits, stream)
            solution.variables, solution.objectives = row[0].tolist(), problem.objectives(row, None)[:, 0].tolist()
            return solution

    shared = {
        "problem": Portfolios(),
        "mutation": PolynomialMutation(1 / problem.n_var, 20, rng=rng),
        "termination_criterion": StoppingByEvaluations(POPULATION * GENERATIONS),
        "rng": rng,
    }
    if name == "SMPSO":
        algorithm = SMPSO(swarm_size=POPULATION, leaders=CrowdingDistanceArchive(POPULATION), **shared)
    else:
        crossover = SBXCrossover(0.9, 20, rng=rng)
        algorithm = NSGAII(
            population_size=POPULATION, offspring_population_size=POPULATION, crossover=crossover, **shared
        )
    algorithm.run()
    return problem.front(np.array([solution.variables for solution in algorithm.result()]))


def installed_rivals() -> list[tuple[str, str, str, Callable[[str, PortfolioProblem, int], Front]]]:
    """Each with its library, its own name for the algorithm, ours, and how to run it."""
    rivals = [
        ("pymoors", "Nsga2", "nsga2", run_pymoors),
        ("pymoors", "Spea2", "spea2", run_pymoors),
        ("jmetal", "NSGAII", "nsga2", run_jmetalpy),
        ("jmetal", "SMPSO", "smpso", run_jmetalpy),
    ]
    return [rival for rival in rivals if find_spec(rival[0])]
