"""What the jobs of one window share."""

from functools import cached_property, lru_cache

from portfolio_robust.experiment.plan import Plan
from portfolio_robust.metrics.assessor import Assessor, Gauge, window_yardstick
from portfolio_robust.metrics.yardstick import Yardstick
from portfolio_robust.model.choices import STANDARD
from portfolio_robust.model.constraints import Constraints
from portfolio_robust.model.limits.region import make_region


class Prepared:
    """A window, with the assessor of each set of limits, and the gauge of each entrant, that has been asked for."""

    def __init__(self, plan: Plan, end: int) -> None:
        self.window = plan.window(end)
        self.plan, self.end = plan, end
        self._gauges: dict[str, Gauge] = {}
        self._assessors: dict[Constraints, Assessor] = {}

    @cached_property
    def _yardstick(self) -> Yardstick:
        return window_yardstick(self.window, self.plan.config.metrics.scenarios, self.plan.config.measure)

    def assessor(self, label: str) -> Assessor | None:
        """Give what measures this entrant's fronts, or None if the run has no metrics."""
        config, names = self.plan.configs[label], self.window.frame.columns
        if config.has_metrics and config.constraints not in self._assessors:
            region = make_region(config.constraints.in_window(self.window.frame, self.window.benchmark), tuple(names))
            assessor = Assessor(self.window, region, self._yardstick, config.metrics.worst, config.measure)
            self._assessors[config.constraints] = assessor
        return self._assessors.get(config.constraints)

    def gauge(self, label: str) -> Gauge:
        """Give what measures this entrant's searches. It knows nothing of what is held."""
        entrant, instance = self.plan.entrants[label], self.plan.dataset.instance
        if entrant.is_sample and (assessor := self.assessor(label)):
            return assessor.gauge
        if label not in self._gauges:
            problem = self.plan.configs[label].problem(self.window, entrant.estimation, STANDARD)
            known_front = instance.frontier if instance else None
            self._gauges[label] = Gauge.of(problem.estimator.forecast, problem.region, known_front)
        return self._gauges[label]


@lru_cache(maxsize=1)
def prepare(plan: Plan, end: int) -> Prepared:
    """Give a window, which is kept for the next batch, as that is often of the same one."""
    return Prepared(plan, end)
