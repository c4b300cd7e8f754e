"""The paper's operators: how portfolios are first drawn, varied and repaired."""

import numpy as np

from portfolio_robust.algorithms.kernels.variation import (
    differential_trials,
    polynomial_mutation,
    simulated_binary_crossover,
)
from portfolio_robust.algorithms.searches.settings import CrossoverParameters, DifferenceParameters, MutationParameters
from portfolio_robust.errors import ConfigError
from portfolio_robust.model.problem import PortfolioProblem
from portfolio_robust.numerics.compiled import Floats, Indices
from portfolio_robust.numerics.stream import Stream, uniforms
from portfolio_robust.settings import Section

_LEAST_SHARE = 0.01  # of a partial trade


class PaperOperators:
    """Random starts, SBX, polynomial mutation, differential evolution and the paper's repair.

    Each method writes into its last argument, which is an array `[portfolio, asset]`.
    """

    ignores: tuple[str, ...] = ()  # settings that have no effect on these operators

    def __init__(self, problem: PortfolioProblem, stream: Stream) -> None:
        if not isinstance(problem, PortfolioProblem):
            raise ConfigError(f"problem: these operators need a PortfolioProblem, not {type(problem).__name__}.")
        if not (isinstance(stream, np.ndarray) and stream.dtype == np.uint64 and stream.shape == (1,)):
            raise ConfigError("stream: give an array of one uint64. An algorithm makes its own; pass it the class.")
        self.problem = problem
        self.stream = stream
        self.n_children = 0
        self.n_beyond_repair = 0
        self.spared = np.empty((0, problem.n_var))  # candidates for the front, whether or not they survive
        self._is_signed = problem.region.lowest_weight < 0

    @property
    def thins_by_volume(self) -> bool:
        """Whether GDE3 prunes its last front by hypervolume, in place of crowding."""
        return False

    @classmethod
    def unused(cls, settings: Section) -> list[str]:
        """List the settings that differ from their defaults, but that these operators ignore."""
        fields = type(settings).model_fields
        return [key for key in cls.ignores if key in fields and getattr(settings, key) != fields[key].default]

    def _rows(self, portfolios: Floats, fewest: int = 0) -> Floats:
        """Give the array back after checking its shape, as kernels do not check their indices."""
        if portfolios.shape[-1] != self.problem.n_var or len(portfolios) < fewest:
            raise ConfigError(f"give at least {fewest} rows of {self.problem.n_var} weights, not {portfolios.shape}.")
        return portfolios

    def _genes(self, portfolios: Floats) -> Floats:
        """Give weights as the genes from 0 to 1 that the paper varies."""
        return (portfolios + 1) / 2 if self._is_signed else portfolios

    def _to_weights(self, genes: Floats) -> None:
        if self._is_signed:
            genes *= 2
            genes -= 1

    def _count(self, n_children: int, n_beyond_repair: int) -> None:
        self.n_children += n_children
        self.n_beyond_repair += n_beyond_repair

    def start(self, portfolios: Floats) -> None:
        """Fill the first population at random.

        When trading, every second row is instead what is held, or a portfolio of the last front.
        """
        problem = self.problem
        problem.region.draw(self._rows(portfolios), self.stream)
        known = problem.known_portfolios(len(portfolios) // 2)
        if len(known):
            problem.region.enforce(known, self.stream)
            portfolios[1 : 2 * len(known) : 2] = known

    def further_candidates(self, members: Floats) -> Floats:
        """Give the portfolios that join a finished search's members as candidates for its front."""
        problem = self.problem
        if not problem.is_on_window and problem.terms.held is not None:
            # The scenarios' noise drowns a small cost, so few members stay near what is held.
            return self.partial_trades(problem.front(members).weights)
        return self.spared

    def partial_trades(self, targets: Floats) -> Floats:
        """Give feasible portfolios that go a random part of the way from what is held to each target."""
        held = self.problem.known_portfolios(1)
        shares = _LEAST_SHARE ** uniforms(self.stream, len(targets))
        portfolios = held + shares[:, None] * (targets - held)
        self.problem.region.enforce(portfolios, self.stream)
        return portfolios

    def repair(self, portfolios: Floats) -> None:
        """Make the portfolios feasible, and count those whose holdings could not be kept."""
        self._count(len(portfolios), self.problem.region.repair(self._rows(portfolios), self.stream))

    def mutate(self, settings: MutationParameters, every: int, portfolios: Floats) -> None:
        """Mutate rows 0, `every`, 2 × `every` and so on."""
        per_gene = settings.mutation_probability
        if per_gene is None:
            per_gene = 1 / self.problem.n_var
        if self._is_signed:
            portfolios[:] = self._genes(portfolios)
        polynomial_mutation(portfolios, every, per_gene, settings.mutation_index, self.stream)
        self._to_weights(portfolios)

    def cross(
        self, settings: CrossoverParameters, members: Floats, objectives: Floats, parents: Indices, children: Floats
    ) -> None:
        """Breed each pair of children from the members whose rows the same two places of `parents` give."""
        simulated_binary_crossover(
            self._genes(self._rows(members, 1)),
            parents,
            settings.crossover_probability,
            settings.crossover_gene_probability,
            settings.crossover_index,
            self._rows(children),
            self.stream,
        )
        self._to_weights(children)

    def differ(self, settings: DifferenceParameters, members: Floats, objectives: Floats, trials: Floats) -> None:
        """Breed one trial for each member, by differential evolution."""
        genes = self._genes(self._rows(members, 4))
        differential_trials(genes, settings.cr, settings.f, self._rows(trials, len(members)), self.stream)
        self._to_weights(trials)
