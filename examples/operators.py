"""An operator of one's own, for `crossover: operators.py:Blend`."""

from pymoo.core.crossover import Crossover


class Blend(Crossover):
    """Each child lies on the line through its two parents, up to `reach` beyond either."""

    def __init__(self, reach=0.5):
        super().__init__(n_parents=2, n_offsprings=2)
        self.reach = reach

    def _do(self, problem, parents, random_state=None, **kwargs):
        share = random_state.uniform(-self.reach, 1 + self.reach, (2, parents.shape[1], 1))
        return share * parents[0] + (1 - share) * parents[1]
