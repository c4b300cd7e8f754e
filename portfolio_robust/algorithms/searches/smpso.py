"""SMPSO (Nebro, Durillo, García-Nieto, Coello Coello, Luna and Alba, 2009)."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field
from pymoo.core.operator import Operator

from portfolio_robust.algorithms.kernels.crowding import crowding_archive
from portfolio_robust.algorithms.kernels.selection import NO_DOMINANCE, tournaments
from portfolio_robust.algorithms.operators import PaperOperators
from portfolio_robust.algorithms.own.operators import MUTATION, REPAIR, SAMPLING
from portfolio_robust.algorithms.searches.base import ArrayAlgorithm
from portfolio_robust.algorithms.searches.search import Search
from portfolio_robust.algorithms.searches.settings import Archive, MutationParameters
from portfolio_robust.model.limits.holdings import copy_row
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.numerics.compiled import Floats, Indices, Integers, kernel, leaf, plain_kernel
from portfolio_robust.numerics.stream import Stream, reserve, uniform_at
from portfolio_robust.settings import Count, Number, Share

_C1, _C2, _R1, _R2 = range(4)


def _ascending(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError("give the range as [low, high].")
    return bounds


Factor = Annotated[Number, Field(ge=0, le=100)]
Range = Annotated[tuple[Factor, Factor], AfterValidator(_ascending)]


class SMPSOParameters(MutationParameters):
    archive: Archive | None = None
    mutation_every: Count = 6
    inertia: Share = 0.1
    c1: Range = (1.5, 2.5)
    c2: Range = (1.5, 2.5)
    r1: Range = (0.0, 1.0)
    r2: Range = (0.0, 1.0)
    speed_limit: Annotated[Share, Field(gt=0)] = 0.5  # as a share of a gene's range


class SMPSO(ArrayAlgorithm):
    """The pool is the archive of leaders. The whole swarm is added to it, then it is pruned one at a time."""

    roles = SAMPLING, MUTATION, REPAIR
    parameters: SMPSOParameters
    _best_objectives: Floats

    def __init__(
        self,
        pop_size: int = 200,
        parameters: SMPSOParameters | None = None,
        operators: type[PaperOperators] = PaperOperators,
        **own_operators: Operator,
    ) -> None:
        super().__init__(pop_size, SMPSOParameters.checked(parameters, "parameters"), operators, **own_operators)

    def _setup(self, problem: PortfolioProblem, **options: Any) -> None:
        super()._setup(problem, **options)
        self.positions, self.speeds, self.bests = np.zeros((3, self.pop_size, problem.n_var))
        self.best_ages = np.zeros(self.pop_size, np.int64)
        settings = self.parameters
        self._ranges = np.array([settings.c1, settings.c2, settings.r1, settings.r2])

    @property
    def n_survivors(self) -> int:
        return self.parameters.archive or self.pop_size

    def _breed(self, children: Floats) -> None:
        settings = self.parameters
        leaders = tournaments(NO_DOMINANCE, self.crowding, len(children), 2, self.stream)
        steer(
            self.speeds,
            self.positions,
            self.bests,
            self.pool.weights,
            leaders,
            self._ranges,
            settings.inertia,
            settings.speed_limit * (1 - self.problem.region.lowest_weight),
            self.stream,
        )
        move(self.positions, self.speeds, children, self.problem.region.lowest_weight)
        self._mutate(settings, settings.mutation_every, children)

    def _select(self, objectives: Floats) -> None:
        if self.n_newborn == self.pop_size:  # or else the budget is spent, and the swarm moves no more
            self._remember(objectives)
        survivors, self.crowding = crowding_archive(objectives, self.n_survivors)
        self.pool.keep(survivors)

    def _remember(self, objectives: Floats) -> None:
        """Take the newborn as the swarm's positions, and update each particle's personal best."""
        self.positions[:] = self.pool.weights[-self.pop_size :]
        if self.is_initialized:
            self.best_ages += 1
            if self.problem.resamples:
                self._best_objectives = self.problem.objectives(self.bests, self.best_ages)
            elif self.problem.has_age:
                self.problem.fill_ages(self._best_objectives, self.best_ages)
            update_bests(self.bests, self.best_ages, self._best_objectives, self.positions, objectives)
        else:
            self.bests[:], self._best_objectives = self.positions, objectives.copy()


class SMPSOEntrant(SMPSOParameters, Search):
    name: str = "smpso"
    in_paper = "smpso"
    roles = SMPSO.roles

    @property
    def most_portfolios(self) -> int:
        return max(self.population, self.archive or 0)

    def compile_survival(self) -> None:
        crowding_archive(np.eye(2), 1)

    def algorithm(self, problem: PortfolioProblem) -> SMPSO:
        return SMPSO(self.population, self, self.operator_set, **self.own_operators())


@leaf
def constriction(phi: float) -> float:
    """Give the factor χ for φ = c1 + c2. It is negative above 4, as in jMetal."""
    root = math.sqrt(max(phi * phi - 4.0 * phi, 0.0))
    return 2.0 / (2.0 - phi - root) if phi > 4.0 else 1.0


@kernel
def steer(
    speeds: Floats,
    positions: Floats,
    bests: Floats,
    archive: Floats,
    leaders: Indices,
    ranges: Floats,
    inertia: float,
    speed_limit: float,
    stream: Stream,
) -> None:
    """v ← χ (inertia v + c1 r1 (best − x) + c2 r2 (leader − x)), within the speed limit."""
    draws = reserve(stream, len(ranges) * len(speeds))
    factors, chis = np.empty((len(ranges), len(speeds))), np.empty(len(speeds))
    for factor in range(len(ranges)):
        low, high = ranges[factor, 0], ranges[factor, 1]
        for particle in range(len(speeds)):
            factors[factor, particle] = low + (high - low) * uniform_at(draws, len(ranges) * particle + factor)
    for particle in range(len(speeds)):
        chis[particle] = constriction(factors[_C1, particle] + factors[_C2, particle])
    for particle in range(len(speeds)):
        toward_best = factors[_C1, particle] * factors[_R1, particle]
        toward_leader = factors[_C2, particle] * factors[_R2, particle]
        chi, leader = chis[particle], leaders[particle]
        for gene in range(speeds.shape[1]):
            position = positions[particle, gene]
            speed = inertia * speeds[particle, gene]
            speed += toward_best * (bests[particle, gene] - position)
            speed += toward_leader * (archive[leader, gene] - position)
            speeds[particle, gene] = min(max(chi * speed, -speed_limit), speed_limit)


@kernel
def move(positions: Floats, speeds: Floats, moved: Floats, lowest: float) -> None:
    """x + v, stopping at a bound, where the speed reverses."""
    flat_positions, flat_speeds = positions.reshape(moved.size), speeds.reshape(moved.size)
    flat_moved = moved.reshape(moved.size)
    for gene in range(moved.size):
        speed = flat_speeds[gene]
        reached = flat_positions[gene] + speed
        flat_moved[gene] = stopped = min(max(reached, lowest), 1.0)
        flat_speeds[gene] = speed if stopped == reached else -speed


@plain_kernel
def update_bests(
    bests: Floats, best_ages: Integers, best_objectives: Floats, positions: Floats, objectives: Floats
) -> None:
    """Replace each personal best unless it dominates the new position. The swarm is last in `objectives`."""
    swarm_start = objectives.shape[1] - len(bests)
    for particle in range(len(bests)):
        better, worse = False, False
        for objective in range(len(objectives)):
            old, new = best_objectives[objective, particle], objectives[objective, swarm_start + particle]
            better |= old < new
            worse |= old > new
        if worse or not better:
            copy_row(positions[particle], bests[particle])
            best_ages[particle] = 0
            for objective in range(len(objectives)):
                best_objectives[objective, particle] = objectives[objective, swarm_start + particle]
