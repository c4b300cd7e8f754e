"""`operators: sparse`, for few holdings among many assets."""

from functools import cached_property

import numpy as np

from portfolio_robust.algorithms.kernels.descent import descend, descend_by_excerpt
from portfolio_robust.algorithms.kernels.ordering import sorted_orders
from portfolio_robust.algorithms.kernels.sparse_moves import (
    blend_neighbours,
    move_holdings,
    neighbour_trials,
)
from portfolio_robust.algorithms.operators import PaperOperators
from portfolio_robust.algorithms.settings import CrossoverParameters, DifferenceParameters, MutationParameters
from portfolio_robust.frontiers.reference import heuristic_frontier
from portfolio_robust.numerics.compiled import Floats, Indices

_WITHIN = 1 - 1e-9
_MOVE_CHANCE = 0.5  # per child, unless mutation_probability is set
_TRIAL_MOVE_CHANCE = 0.25  # differences alone never bring in an asset that nobody holds


def _by_risk(objectives: Floats) -> Indices:
    return sorted_orders(objectives[:1])[0]


class SparseOperators(PaperOperators):
    ignores = ("crossover_gene_probability", "crossover_index", "mutation_index")

    def start(self, portfolios: Floats) -> None:
        """Start half as the paper's operators do, and half along the heuristic frontier of one scenario.

        Where the mode resamples, that is a bootstrap sample, so the search is not handed the Markowitz answer.
        """
        super().start(portfolios)
        problem = self.problem
        problem.redraw(self.stream)
        known = None if problem.starts is None else portfolios[1::2]
        aim = None if problem.resamples else problem.aim
        frontier = heuristic_frontier(problem.scenario, problem.region, problem.resamples, known, aim)
        informed = portfolios[::2]
        risks = frontier.risk_levels(len(informed))
        at_aim = [] if aim is None else [np.abs(risks - aim).argmin()]
        if aim is not None:
            risks[at_aim] = np.clip(_WITHIN * aim, *frontier.risk_range)
        informed[:] = problem.region.project(frontier.portfolios(risks))
        self.spared = informed[at_aim]  # crowding may drop it, and leave the pick well below the aim

    def repair(self, portfolios: Floats) -> None:
        scenario, region = self.problem.scenario, self.problem.region
        self._count(len(portfolios), region.enforce(self._rows(portfolios), self.stream))
        if scenario.sample is not None or scenario.has_cash_series:  # the step follows the assets' own variance
            return
        if excerpt := scenario.excerpt(portfolios, np.float32):  # enough for a direction, and twice as fast
            descend_by_excerpt(portfolios, scenario.mean, *excerpt, self._asset_limits)
        else:
            series = scenario.series, scenario.period_weights, scenario.ridge
            descend(portfolios, scenario.mean, *series, self._asset_limits)
        if region.ties_weights:
            region.restore(portfolios, self.stream)

    @cached_property
    def _asset_limits(self) -> Floats:
        return self.problem.region.asset_limits(self.problem.n_var)

    def mutate(self, settings: MutationParameters, every: int, portfolios: Floats) -> None:
        chance = _MOVE_CHANCE if settings.mutation_probability is None else settings.mutation_probability
        move_holdings(
            self._rows(portfolios), every, chance, self.problem.limits, self.problem.region.lowest_weight, self.stream
        )

    def cross(
        self, settings: CrossoverParameters, members: Floats, objectives: Floats, parents: Indices, children: Floats
    ) -> None:
        members, children = self._rows(members, 1), self._rows(children)
        chance, lowest = settings.crossover_probability, self.problem.region.lowest_weight
        blend_neighbours(members, _by_risk(objectives), parents, chance, lowest, children, self.stream)

    def differ(self, settings: DifferenceParameters, members: Floats, objectives: Floats, trials: Floats) -> None:
        trials = self._rows(trials, len(members))
        lowest = self.problem.region.lowest_weight
        neighbour_trials(
            self._rows(members), _by_risk(objectives), settings.cr, settings.f, lowest, trials, self.stream
        )
        move_holdings(trials, 1, _TRIAL_MOVE_CHANCE, self.problem.limits, lowest, self.stream)
