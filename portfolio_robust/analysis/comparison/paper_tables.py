"""The paper's Tables 3 to 6 for our results, and ours beside the published ones."""

import numpy as np

from portfolio_robust.analysis.comparison.inference import percent_change
from portfolio_robust.analysis.comparison.protocol import algorithm_5
from portfolio_robust.analysis.comparison.window_tables import NO_SCALE
from portfolio_robust.analysis.scope import Matched, Pair, Scope, Series
from portfolio_robust.analysis.table import (
    ALGORITHM,
    BASELINE,
    CHANGE,
    JOBS,
    METRIC,
    METRIC_TITLES,
    MODE,
    NUMBER,
    Column,
    P,
    Pooling,
    Row,
    Table,
)
from portfolio_robust.model.choices import STANDARD, TIMESTAMPED

# García, Quintana, Galván and Isasi (2012), Tables 3 to 6: the standard mean, the R+T mean and the % change.
PUBLISHED = {
    "estimation_error": {
        "spea2": (2.5198, 1.1356, -54.93),
        "nsga2": (2.2823, 1.2401, -45.66),
        "smpso": (1.5204, 1.0144, -33.28),
        "gde3": (1.4820, 1.0750, -27.46),
    },
    "stability": {
        "spea2": (7.4057, 2.4044, -67.53),
        "nsga2": (6.5508, 2.7433, -58.12),
        "smpso": (5.2373, 3.2510, -37.93),
        "gde3": (5.1666, 3.3270, -35.61),
    },
    "unrealized_returns": {
        "spea2": (3.5848, 2.4240, -32.38),
        "nsga2": (3.4871, 2.5670, -26.38),
        "smpso": (2.9805, 2.2514, -24.46),
        "gde3": (3.3518, 2.6962, -19.56),
    },
    "extreme_risk": {
        "spea2": (3.5308, 1.6622, -52.92),
        "nsga2": (3.2407, 1.8172, -43.93),
        "smpso": (2.2485, 1.4671, -34.75),
        "gde3": (2.2091, 1.6425, -25.65),
    },
}


def _metric_row(scope: Scope, series: Series, metric: str, matches: dict[Pair, Matched], level: float) -> Row:
    pair = next((pair for pair in matches if pair.series == series), None)
    as_baseline = [match.baseline.index for other, match in matches.items() if other.baseline == series]
    used = [matches[pair].tested.index] if pair else as_baseline or [scope.jobs[series].index]
    values = scope.metrics.loc[np.unique(np.concatenate(used)), metric].to_numpy()
    row = Row(
        {
            "metric": metric,
            **series._asdict(),
            "jobs": len(values),
            "mean": float(values.mean()),
            "median": float(np.median(values)),
            "variance": float(values.var(ddof=1)) if len(values) > 1 else None,
        }
    )
    if pair:
        tested, baseline = (side[metric] for side in matches[pair])
        verdict = algorithm_5(values, baseline[~baseline.index.duplicated()].to_numpy(), level)
        row.values |= {
            "baseline": str(pair.baseline),
            "baseline_mean": float(baseline.mean()),
            "change_percent": percent_change(tested.to_numpy(), baseline.to_numpy()),
            "test": verdict.test or None,
            "p_value": verdict.p_value,
        }
        if row.values["change_percent"] is None:
            row.excuses["change_percent"] = NO_SCALE
        if verdict.p_value is None:
            row.excuses["p_value"] = verdict.excuse
        elif verdict.p_value < level:
            row.significant.add("change_percent")
    return row


def metric_table(scope: Scope, metric: str, matches: dict[Pair, Matched], baseline: str, level: float) -> Table:
    columns = [
        ALGORITHM,
        MODE,
        JOBS,
        *(Column(key, key.capitalize(), NUMBER) for key in ("mean", "median", "variance")),
        Column("change_percent", "Change", CHANGE),
        Column("test", "Test", pooling=Pooling.ONE_MARKET),
        P._replace(pooling=Pooling.ONE_MARKET),
    ]
    note = f"Lower is better. Change of the mean against {baseline}; * p < {level:g} by the paper's Algorithm 5."
    rows = [_metric_row(scope, series, metric, matches, level) for series in scope.series]
    title = f"{METRIC_TITLES[metric]} (the paper's Table {list(METRIC_TITLES).index(metric) + 3})"
    table = Table(metric, title, columns, rows, [note], unshown=[BASELINE])
    for key in ("mean", "median", "variance"):
        table.mark_best(key)
    return table


def beside_the_paper(scope: Scope) -> Table:
    """Give the paper's 16 changes from `standard` to `timestamped` beside ours, whatever the baseline is."""
    rows = []
    for metric, published in PUBLISHED.items():
        for name, (standard, robust, change) in published.items():
            theirs = {"paper_change_percent": change, "paper_standard": standard, "paper_timestamped": robust}
            ours = [s for s in scope.series if scope.entrant_of(s).in_paper == name]
            pairs = [Pair(s, Series(s.algorithm, STANDARD)) for s in ours if s.mode == TIMESTAMPED]
            matches = {pair.series.algorithm: scope.matched(pair) for pair in pairs if pair.baseline in ours}
            matches = {label: match for label, match in matches.items() if len(match.tested)}
            for label, match in matches.items():
                tested, baseline = (side[metric].to_numpy() for side in match)
                found = {
                    "change_percent": percent_change(tested, baseline),
                    "standard": baseline.mean(),
                    "timestamped": tested.mean(),
                }
                rows.append(Row({"metric": metric, "algorithm": label, **found, **theirs}))
            if not matches:
                rows.append(Row({"metric": metric, "algorithm": name, **theirs}, excuses={"change_percent": "not run"}))
    columns = [
        METRIC,
        ALGORITHM,
        Column("change_percent", "Our change", CHANGE),
        Column("paper_change_percent", "Paper's change", CHANGE),
        Column("standard", "Our standard", NUMBER),
        Column("timestamped", "Our R+T", NUMBER),
        Column("paper_standard", "Paper's standard", NUMBER),
        Column("paper_timestamped", "Paper's R+T", NUMBER),
    ]
    notes = [
        "From standard to timestamped (R+T) mode. The data differ, unless you supplied the paper's eight Datastream "
        "indexes for 1990 to 2009.",
        "Only the changes are comparable, not the levels. The paper does not state the Mahalanobis matrix behind "
        "Estimation Error, Stability and Extreme Risk. Its Extreme Risk is below its Stability, which its own "
        "definition rules out. Its Unrealized Returns have the size of an unsquared gap (our return_shortfall).",
    ]
    return Table("paper", "Our results beside García et al. (2012)", columns, rows, notes)
