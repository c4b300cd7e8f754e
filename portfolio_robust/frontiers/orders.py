"""With a fee for each order, a search chooses which assets to trade. This finds the best sizes of those trades."""

import numpy as np

from portfolio_robust.frontiers.tracer import MandateTracer
from portfolio_robust.model.costs import SMALLEST_ORDER
from portfolio_robust.model.limits.region import MandateRegion
from portfolio_robust.model.scenarios.scenario import Scenario, risk_and_return
from portfolio_robust.numerics.compiled import Floats

_MOST_SETS = 32


def resized_trades(scenario: Scenario, region: MandateRegion, portfolios: Floats, aim: float | None) -> Floats:
    """Give feasible portfolios with the orders of these, each at its best for its risk, and for the risk aimed at.

    Of many different sets of orders it takes those nearest to the aim, or else those that most portfolios share.
    """
    tracer = MandateTracer(scenario, region)
    risks = risk_and_return(scenario, portfolios)[0]
    is_traded = np.abs(portfolios - region.mandate.assets.current) > SMALLEST_ORDER
    rows_of: dict[bytes, list[int]] = {}
    for row in np.argsort(np.abs(risks - (aim or 0.0)), kind="stable").tolist():
        rows_of.setdefault(is_traded[row].tobytes() + np.sign(portfolios[row]).tobytes(), []).append(row)
    sets = [rows for rows in rows_of.values() if is_traded[rows[0]].any() and portfolios[rows[0]].any()]
    if aim is None:
        sets.sort(key=len, reverse=True)
    found = [portfolios[:0]]
    for rows in sets[:_MOST_SETS]:
        frontier = tracer.of_trades(portfolios[rows[0]], is_traded[rows[0]])
        levels = risks[rows] if aim is None else np.append(risks[rows], aim)
        found.append(frontier.portfolios(levels.clip(*frontier.risk_range)))
    resized = np.vstack(found)
    return resized[region.contains(resized)]
