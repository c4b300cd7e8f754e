"""`operators: sparse`, for few holdings among many assets."""

from functools import cached_property

import numpy as np

from portfolio_robust.algorithms.kernels.descent import descend, descend_by_excerpt
from portfolio_robust.algorithms.kernels.ordering import sorted_orders
from portfolio_robust.algorithms.kernels.sparse_moves import (
    blend_neighbours,
    move_holdings,
    neighbour_trials,
    winding_order,
)
from portfolio_robust.algorithms.operators import PaperOperators
from portfolio_robust.algorithms.searches.settings import CrossoverParameters, DifferenceParameters, MutationParameters
from portfolio_robust.frontiers.orders import resized_trades
from portfolio_robust.frontiers.reference import heuristic_frontier
from portfolio_robust.frontiers.surface import leaning_frontiers
from portfolio_robust.model.choices import WORST_CASE
from portfolio_robust.model.objectives.kinds import HoldingCount, Linear
from portfolio_robust.numerics.compiled import Floats, Indices
from portfolio_robust.numerics.stream import uniforms

_WITHIN = 1 - 1e-9  # of the aim, so that rounding leaves a portfolio below it
_LEANINGS = 11
_MOVE_CHANCE = 0.5  # per child, unless mutation_probability is set
_TRIAL_MOVE_CHANCE = 0.25  # differences alone never bring in an asset that nobody holds


class SparseOperators(PaperOperators):
    """Operators that mate neighbours on the front, mutate whole holdings, and take a step of descent."""

    ignores = ("crossover_gene_probability", "crossover_index", "mutation_index")

    @property
    def thins_by_volume(self) -> bool:
        """True with exactly three objectives. With more, hypervolume would take far longer than the search."""
        return len(self.problem.further) == 1 and not self.problem.has_age

    def start(self, portfolios: Floats) -> None:
        """Start half as the paper's operators do, and half along the heuristic frontier of one scenario.

        Where the mode draws, that is a bootstrap sample, so the search is not handed the Markowitz answer.
        With linear objectives, most of that half lie along the frontiers of means that lean toward those.
        """
        super().start(portfolios)
        problem = self.problem
        problem.redraw(self.stream)
        known = None if problem.starts is None else portfolios[1::2]
        aim = problem.aim_in_own_measure if problem.is_on_window and problem.measure.is_deviation else None
        frontiers = [heuristic_frontier(problem.scenario, problem.region, not problem.is_on_window, known, aim)]
        informed = portfolios[::2]
        if len(self._loadings):
            leanings = uniforms(self.stream, _LEANINGS * len(self._loadings)).reshape(_LEANINGS, -1)
            frontiers += leaning_frontiers(problem.scenario, problem.region, -self._loadings, leanings)
        spared = []
        for frontier, rows in zip(frontiers, np.array_split(informed, len(frontiers)), strict=True):
            risks = frontier.risk_levels(len(rows))
            at_aim = [] if aim is None or not len(rows) else [np.abs(risks - aim).argmin()]
            if aim is not None:
                risks[at_aim] = np.clip(_WITHIN * aim, *frontier.risk_range)
            rows[:] = problem.region.project(frontier.portfolios(risks))
            spared.append(rows[at_aim])
        self.spared = np.vstack(spared)  # crowding may drop them, and leave the pick well below the aim

    def further_candidates(self, members: Floats) -> Floats:
        """Under a fee for each order, add the best sizes of the members' orders, where a frontier gives those."""
        problem, found = self.problem, super().further_candidates(members)
        has_fee = problem.terms.cost is not None and problem.terms.cost.order_fee > 0
        region = problem.region.mandated
        if not (region and has_fee and problem.is_on_window and problem.scenario.sample is None):
            return found
        aim = None if problem.aim_in_own_measure is None else _WITHIN * problem.aim_in_own_measure
        return np.vstack([found, resized_trades(problem.scenario, region, members, aim)])

    @cached_property
    def _loadings(self) -> Floats:
        """`loadings[objective, asset]` of the linear objectives, signed so that lower is better."""
        rows = [goal.sign * goal.loadings for goal in self.problem.further if isinstance(goal, Linear)]
        return np.reshape(rows, (-1, self.problem.n_var))

    @cached_property
    def _share_descending(self) -> float:
        """The share of the children that take a step of descent.

        The step ignores an objective that is not linear, so with one of those only half of them take it.
        """
        if self.problem.mode == WORST_CASE:
            return 0.0
        return 1.0 if all(isinstance(goal, Linear | HoldingCount) for goal in self.problem.further) else 0.5

    def repair(self, portfolios: Floats) -> None:
        scenario, region = self.problem.scenario, self.problem.region
        self._count(len(portfolios), region.enforce(self._rows(portfolios), self.stream))
        is_of_variance = scenario.sample is None and not scenario.has_cash_series  # which the step follows
        if not (is_of_variance and self._share_descending):
            return
        if self._share_descending == 1:
            self._descend(portfolios)
        else:
            is_chosen = uniforms(self.stream, len(portfolios)) < self._share_descending
            portfolios[is_chosen] = self._descend(portfolios[is_chosen])

    def _descend(self, portfolios: Floats) -> Floats:
        scenario, region = self.problem.scenario, self.problem.region
        if excerpt := scenario.excerpt(portfolios, np.float32):  # enough for a direction, and twice as fast
            descend_by_excerpt(portfolios, scenario.mean, self._cost, *excerpt, self._asset_limits, self._loadings)
        else:
            series = scenario.series, scenario.period_weights, scenario.ridge
            descend(portfolios, scenario.mean, self._cost, *series, self._asset_limits, self._loadings)
        if region.ties_weights:
            region.restore(portfolios, self.stream)
        return portfolios

    def _along_front(self, objectives: Floats) -> Indices:
        """Give the members in an order in which neighbours are near on the front."""
        if not self.problem.further:
            return sorted_orders(objectives[:1])[0]
        return winding_order(objectives[: 2 + len(self.problem.further)], self.stream)

    @cached_property
    def _cost(self) -> tuple:
        return self.problem.terms.cost_or_free(self.problem.n_var)[:]

    @cached_property
    def _asset_limits(self) -> tuple:
        return self.problem.region.asset_limits(self.problem.n_var)[:]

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
        blend_neighbours(members, self._along_front(objectives), parents, chance, lowest, children, self.stream)

    def differ(self, settings: DifferenceParameters, members: Floats, objectives: Floats, trials: Floats) -> None:
        trials = self._rows(trials, len(members))
        lowest = self.problem.region.lowest_weight
        neighbour_trials(
            self._rows(members), self._along_front(objectives), settings.cr, settings.f, lowest, trials, self.stream
        )
        move_holdings(trials, 1, _TRIAL_MOVE_CHANCE, self.problem.limits, lowest, self.stream)
