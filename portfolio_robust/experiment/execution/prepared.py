"""What the jobs of one window share."""

from functools import cached_property, lru_cache

from portfolio_robust.algorithms.baselines.surface import reference_surface
from portfolio_robust.algorithms.searches.gde3 import GDE3Entrant
from portfolio_robust.experiment.plan import Plan
from portfolio_robust.metrics.assessor import Assessor, Gauge, window_yardstick
from portfolio_robust.metrics.indicators import non_dominated
from portfolio_robust.metrics.measures import Hypervolume
from portfolio_robust.metrics.yardstick import Yardstick
from portfolio_robust.model.choices import STANDARD, Estimation
from portfolio_robust.model.constraints import Constraints
from portfolio_robust.model.problem import PortfolioProblem


class Prepared:
    """A window, with its assessors and gauges. Each is made when it is first asked for."""

    def __init__(self, plan: Plan, end: int) -> None:
        self.window = plan.window(end)
        self.plan, self.end = plan, end
        self._gauges: dict[Constraints | str, Gauge] = {}
        self._assessors: dict[Constraints, Assessor] = {}

    @cached_property
    def _yardstick(self) -> Yardstick:
        return window_yardstick(self.window, self.plan.config.metrics.scenarios, self.plan.config.measure)

    def assessor(self, label: str) -> Assessor | None:
        """Give what measures this entrant's fronts, or None if the run has no metrics."""
        config = self.plan.configs[label]
        if config.has_metrics and config.constraints not in self._assessors:
            region = config.problem(self.window, Estimation(), STANDARD).region
            assessor = Assessor(self.window, region, self._yardstick, config.metrics.worst, config.measure)
            self._assessors[config.constraints] = assessor
        return self._assessors.get(config.constraints)

    def gauge(self, label: str, *, on_sample: bool = False) -> Gauge:
        """Give what measures this entrant's searches. It knows nothing of what is held."""
        config, entrant, instance = self.plan.configs[label], self.plan.entrants[label], self.plan.dataset.instance
        on_sample |= entrant.is_sample
        if on_sample and not config.objectives and (assessor := self.assessor(label)):
            return assessor.gauge
        key = config.constraints if on_sample else label
        if key not in self._gauges:
            problem = config.problem(self.window, Estimation() if on_sample else entrant.estimation, STANDARD)
            if problem.further:
                self._gauges[key] = _gauge_in_all_objectives(problem)
            else:
                known_front = instance.frontier if instance else None
                self._gauges[key] = Gauge.of(problem.estimator.forecast, problem.region, known_front)
        return self._gauges[key]


def _gauge_in_all_objectives(problem: PortfolioProblem) -> Gauge:
    """Measure against the surface, or where no solver takes the problem, against a search with a fixed seed."""
    if surface := reference_surface(problem):
        portfolios, is_exact = surface.portfolios, surface.is_exact
    else:
        portfolios, is_exact = GDE3Entrant(operators="sparse").solve(problem, 0).front.weights, False
    volume = Hypervolume(*non_dominated(*problem.points(portfolios)))
    return Gauge(problem.estimator.forecast, volume, is_exact, problem.further)


@lru_cache(maxsize=1)
def prepare(plan: Plan, end: int) -> Prepared:
    """Give a window, which is kept for the next batch, as that is often of the same one."""
    return Prepared(plan, end)
