"""pymoo's own algorithms, set up with the same operators and settings as ours.

Each is imported when it runs: that takes a while, and most runs have no use for it.
"""

from math import comb
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator
from pymoo.algorithms.base.genetic import GeneticAlgorithm
from pymoo.core.population import Population

from portfolio_robust.algorithms.kernels.ordering import in_unit_cube
from portfolio_robust.algorithms.own.operators import REPAIR, SAMPLING
from portfolio_robust.algorithms.searches.search import Search
from portfolio_robust.algorithms.searches.settings import MOST_MEMBERS, CrossoverParameters, DifferenceParameters
from portfolio_robust.algorithms.searches.stock import StockAdapter
from portfolio_robust.model.choices import STANDARD
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.settings import KeyFault, Whole

_LEAST_SHARE = 1e-6  # of a direction, so that no objective counts for nothing


class _Stock(Search):
    """A search that runs one of pymoo's own algorithms through the adapter."""

    def inner(self, problem: PortfolioProblem) -> GeneticAlgorithm:
        raise NotImplementedError

    def algorithm(self, problem: PortfolioProblem) -> StockAdapter:
        return StockAdapter(self.inner(problem), self.operator_set, our_start=self.sampling is None)

    def slowdown(self, n_assets: int) -> float:
        return 100

    @property
    def unused_settings(self) -> dict[str, str]:
        return self.replaced_settings  # it takes only the start and the repair from our operators


class _Crossing(CrossoverParameters, _Stock):
    """Such a search that breeds by crossover and mutation."""

    def variation(self, problem: PortfolioProblem) -> dict[str, Any]:
        from pymoo.operators.crossover.sbx import SBX
        from pymoo.operators.mutation.pm import PM

        per_gene = 1 / problem.n_var if self.mutation_probability is None else self.mutation_probability
        return {
            "pop_size": self.population,
            "crossover": SBX(
                prob=self.crossover_probability, prob_var=self.crossover_gene_probability, eta=self.crossover_index
            ),
            "mutation": PM(prob=1.0, prob_var=per_gene, eta=self.mutation_index),
            "eliminate_duplicates": False,  # it would shrink the population when few portfolios are feasible
        } | self.own_operators()


class StockNSGA2(_Crossing):
    name: str = "pymoo:nsga2"
    aliases = ("pymoo:nsgaii",)
    in_paper = "nsga2"

    def inner(self, problem: PortfolioProblem) -> GeneticAlgorithm:
        from pymoo.algorithms.moo.nsga2 import NSGA2

        return NSGA2(**self.variation(problem))


class StockSPEA2(_Crossing):
    name: str = "pymoo:spea2"
    aliases = ("pymoo:speaii",)
    in_paper = "spea2"

    def inner(self, problem: PortfolioProblem) -> GeneticAlgorithm:
        from pymoo.algorithms.moo.spea2 import SPEA2, SPEA2Survival

        class Scaled(SPEA2Survival):
            def _do(self, problem: PortfolioProblem, pop: Population, *arguments: Any, **options: Any) -> Population:
                objectives = pop.get("F")
                pop.set(F=in_unit_cube(np.ascontiguousarray(objectives.T)).T)
                survivors = super()._do(problem, pop, *arguments, **options)
                pop.set(F=objectives)
                return survivors

        # Its own normalising divides by zero while all ages are equal.
        survival = Scaled if problem.further else SPEA2Survival
        return SPEA2(survival=survival(normalize=False), **self.variation(problem))

    def slowdown(self, n_assets: int) -> float:
        return 2000


def _clamp(trials: Floats, _bases: Floats, lower: Floats, upper: Floats, **_: Any) -> Floats:
    return trials.clip(lower, upper)


class StockGDE3(DifferenceParameters, _Stock):
    name: str = "pymoo:gde3"
    in_paper = "gde3"
    roles = SAMPLING, REPAIR

    def inner(self, problem: PortfolioProblem) -> GeneticAlgorithm:
        from pymoo.algorithms.moo.gde3 import GDE3

        # It cuts the last front once: pymoo 0.6.2's one-by-one pruning ("pcd") crashes on tied ages.
        return GDE3(self.population, CR=self.cr, F=self.f, gamma=None, de_repair=_clamp, **self.own_operators())


def _even_directions(n_objectives: int, most: int) -> Floats:
    """Give `directions[direction, objective]`, the finest even grid with at most `most` of them."""
    from pymoo.util.ref_dirs import get_reference_directions

    partitions = 1
    while comb(partitions + n_objectives, n_objectives - 1) <= most:
        partitions += 1
    return get_reference_directions("das-dennis", n_objectives, n_partitions=partitions)


class StockNSGA3(_Crossing):
    name: str = "pymoo:nsga3"
    aliases = ("pymoo:nsgaiii",)

    def inner(self, problem: PortfolioProblem) -> GeneticAlgorithm:
        from pymoo.algorithms.moo.nsga3 import NSGA3

        return NSGA3(_even_directions(problem.n_obj, self.population), **self.variation(problem))


class StockSMSEMOA(_Crossing):
    name: str = "pymoo:smsemoa"

    def inner(self, problem: PortfolioProblem) -> GeneticAlgorithm:
        from pymoo.algorithms.moo.sms import SMSEMOA

        return SMSEMOA(**self.variation(problem))


class StockMOEAD(_Crossing):
    """MOEA/D (Zhang and Li, 2007), with Tchebycheff's decomposition. It breeds one child at a time."""

    name: str = "pymoo:moead"
    aliases = ("pymoo:moea/d",)
    neighbourhood: Annotated[Whole, Field(ge=2, le=MOST_MEMBERS)] = 20

    @model_validator(mode="after")
    def _is_in_standard_mode(self) -> Self:
        if set(self.modes) - {STANDARD}:
            raise KeyFault("MOEA/D replaces its members one by one, so it runs in standard mode alone.", "modes")
        return self

    @property
    def has_modes(self) -> bool:
        return False

    def inner(self, problem: PortfolioProblem) -> GeneticAlgorithm:
        from pymoo.algorithms.moo.moead import MOEAD

        # pymoo does not scale the objectives, so its weights are divided by their ranges over the single assets.
        ranges = np.ptp(problem.points(np.eye(problem.n_var)), axis=1)
        shares = _even_directions(problem.n_obj, self.population).clip(_LEAST_SHARE, 1 - _LEAST_SHARE)
        directions = shares / np.where(ranges > 0, ranges, 1)
        operators = self.variation(problem)
        del operators["pop_size"], operators["eliminate_duplicates"]
        return MOEAD(directions, n_neighbors=self.neighbourhood, **operators)

    def slowdown(self, n_assets: int) -> float:
        return 1500


STOCK = (StockNSGA2, StockSPEA2, StockGDE3, StockNSGA3, StockSMSEMOA, StockMOEAD)
