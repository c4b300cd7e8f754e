"""Comparisons that count windows, not runs: seeds share a realised period, and windows overlap."""

from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

from portfolio_robust.analysis.comparison import inference
from portfolio_robust.analysis.comparison.inference import newey_west
from portfolio_robust.analysis.scope import Matched, Pair, Scope, Series
from portfolio_robust.analysis.table import (
    ALGORITHM,
    BASELINE,
    CHANGE,
    COUNT,
    METRIC,
    METRIC_TITLES,
    MODE,
    NUMBER,
    P_HOLM,
    P_VALUE,
    PERCENT,
    SIGNED,
    WINDOWS,
    Column,
    Evidence,
    P,
    Pooling,
    Row,
    Table,
    interval_keys,
)
from portfolio_robust.model.choices import AGED, MODES, RESAMPLED, STANDARD, TIMESTAMPED
from portfolio_robust.numerics.compiled import Floats

Matches = dict[Pair, Matched]
NO_SCALE = "baseline near 0"
_NO_OVERLAP, NO_POWER = "no overlap", "no power"
_CHANGE_COLUMNS = [
    METRIC,
    ALGORITHM,
    MODE,
    WINDOWS,
    Column("change_percent", "Change", CHANGE),
    Column("relative_percent", "Typical", CHANGE),
    Column("relative_low_percent", "95% interval", CHANGE, "relative_high_percent"),
    P._replace(key="p_relative"),
    P_HOLM._replace(key="p_relative_holm"),
    Column("effect_size", "A", NUMBER),
    Column("windows_won", "Won", PERCENT),
]


_DIFFERENCE = interval_keys("difference") | {"p_value": "p_value"}
_RELATIVE = {"mean": "relative_percent", "low": "relative_low_percent", "high": "relative_high_percent"}
_RELATIVE |= {"p_value": "p_relative", "persistence": "relative_autocorrelation"}
_STEPS = {"resampling": "Resampling", "time_stamp": "Time stamp", "age_alone": "Age alone"}
_AT_EQUAL_RISK = "_equal_risk"


def _by_window(jobs: pd.DataFrame, metric: str) -> tuple[Floats, Floats, pd.DatetimeIndex]:
    """Give the jobs' values where they have one, their means by date, and those dates."""
    values = jobs[metric].to_numpy(float)
    is_known = ~np.isnan(values)
    dates, windows = np.unique(jobs["date"].to_numpy()[is_known], return_inverse=True)
    return values[is_known], np.bincount(windows, values[is_known]) / np.bincount(windows), pd.DatetimeIndex(dates)


def _compare(pair: Pair, match: Matched, metric: str) -> Row:
    tested_jobs, tested, dates = _by_window(match.tested, metric)
    baseline_jobs, baseline, _ = _by_window(match.baseline, metric)
    row = Row({"metric": metric, **pair.keys(), "windows": len(tested), "change_percent": None, "p_value": None})
    row.values |= {"relative_percent": None, "p_relative": None}
    if not len(tested):
        row.excuses |= dict.fromkeys(("p_value", "p_relative"), _NO_OVERLAP)
        return row
    scale = float(abs(baseline).max())
    # One market has a bootstrap's interval for its change. Pooled markets have that of this series.
    keys = {"mean": "change_percent", "low": "low_percent", "high": "high_percent"}
    row.evidence.append(Evidence(pd.Series(inference.change_influence(tested, baseline), dates), newey_west, keys))
    row.values["change_percent"] = inference.percent_change(tested, baseline)
    row.values["low_percent"], row.values["high_percent"] = inference.change_interval(tested, baseline)
    keys = {"persistence": "autocorrelation"} | _DIFFERENCE
    row.add_test(Evidence(pd.Series(tested - baseline, dates), partial(newey_west, scale=scale), keys))
    row.values["effect_size"] = inference.vargha_delaney(tested_jobs, baseline_jobs)
    row.values["windows_won"] = float((tested < baseline - 1e-12 * scale).mean())
    gaps = pd.Series(inference.relative_gaps(tested, baseline), dates)
    row.add_test(Evidence(gaps, inference.gaps_test, _RELATIVE, better=-1))
    row.excuses |= {key: NO_SCALE for key in ("change_percent", "relative_percent") if pd.isna(row.values[key])}
    return row


def adjust_by_holm(rows: list[Row], level: float, marked: str | None, p: str = "p_value") -> list[Row]:
    """Add the adjusted `p` over all these rows, and mark a column where it is below the level."""
    for row, adjusted in zip(rows, inference.holm([row.values[p] for row in rows]), strict=True):
        row.values[p.removesuffix("_value") + "_holm"] = adjusted
        if marked and adjusted is not None and adjusted < level:
            row.significant.add(marked)
    return rows


def _adjust_changes(rows: list[Row], level: float) -> list[Row]:
    return adjust_by_holm(adjust_by_holm(rows, level, None), level, "relative_percent", "p_relative")


def _has_no_power(row: Row, level: float) -> bool:
    values = row.values
    return inference.has_no_power(
        values["windows"], values.get("relative_autocorrelation"), values["p_relative"], level
    )


def _change_table(key: str, title: str, matches: Matches, level: float, notes: list[str]) -> Table:
    rows = [_compare(pair, match, metric) for metric in METRIC_TITLES for pair, match in matches.items()]
    powerless = [row for row in rows if _has_no_power(row, level)]
    for row in powerless:
        row.excuses["relative_low_percent"] = NO_POWER
    if powerless:
        notes.append(
            f"In {len(powerless)} of the rows the test has no power: neighbouring windows are so alike that they count "
            f"as fewer than {inference.FEWEST_INDEPENDENT} independent ones. A large p says nothing there, even if "
            "every window was won. Use more windows, or a longer window.step."
        )
    trusted = inference.TRUSTED_PERSISTENCE
    persistent = [row for row in rows if (row.values.get("relative_autocorrelation") or 0) > trusted]
    if doubtful := [row for row in persistent if not _has_no_power(row, level)]:
        metrics = dict.fromkeys(METRIC_TITLES[row.values["metric"]] for row in doubtful)
        notes.append(
            f"In {len(doubtful)} of the rows ({', '.join(metrics)}) the changes have an autocorrelation above "
            f"{trusted}: there p is too small and the interval too narrow."
        )
    table = Table(key, title, _CHANGE_COLUMNS, rows, notes, unshown=[BASELINE, P, P_HOLM])
    return table.judged(partial(_adjust_changes, level=level))


def window_table(matches: Matches, baseline: str, level: float) -> Table:
    note = (
        f"Means per window, paired with {baseline}. Change is that of the overall mean, and Typical that of a "
        f"typical window, with its Newey-West interval and p; * p < {level:g} after Holm's correction over the table. "
        "A (Vargha-Delaney) is the chance that a job has a higher value than a baseline job, so 0.5 is no effect. "
        "Won is the share of windows with a lower value."
    )
    return _change_table("windows", "The same changes, tested by window", matches, level, [note])


def equal_risk_table(matches: Matches, baseline: str, level: float) -> Table:
    note = (
        f"Each portfolio against {baseline}, at the same forecast risk, window and seed. What is gone from the "
        f"changes above came from holding less risk. * p < {level:g} after Holm's correction over the table."
    )
    return _change_table("equal_risk", "The changes at equal risk", matches, level, [note])


def equal_risk_return_table(matches: Matches, baseline: str, level: float, periods_per_year: int) -> Table:
    rows = []
    for pair, match in matches.items():
        _, tested, dates = _by_window(match.tested, "realized_return")
        other = _by_window(match.baseline, "realized_return")[1]
        points = 100 * periods_per_year
        row = Row({**pair.keys(), "p_value": None})
        test = partial(newey_west, scale=points * np.abs(other).max(initial=0))
        row.add_test(Evidence(pd.Series(points * (tested - other), dates), test, _DIFFERENCE, better=1))
        if not len(tested):
            row.excuses["p_value"] = _NO_OVERLAP
        row.values["left_out"] = float(1 - match.tested["n_matched"].sum() / match.tested["n_portfolios"].sum())
        rows.append(row)
    columns = [
        ALGORITHM,
        MODE,
        Column("difference", "Points a year", SIGNED),
        Column("difference_low", "95% interval", SIGNED, "difference_high"),
        P,
        P_HOLM,
        Column("left_out", "Left out", PERCENT),
    ]
    note = (
        f"Realised return less that of {baseline}, in percentage points a year; higher is better. Left out of both "
        "equal-risk tables is the share of portfolios beyond the baseline's range of risk."
    )
    table = Table("equal_risk_return", "Realised return at equal risk", columns, rows, [note], unshown=[BASELINE])
    return table.judged(partial(adjust_by_holm, level=level, marked="difference"))


def price_table(scope: Scope, matches: Matches, baseline: str) -> Table:
    rows = []
    for series in scope.series:
        match = next((match for pair, match in matches.items() if pair.series == series), None)
        jobs = scope.jobs[series] if match is None else match.tested
        means = jobs[["hypervolume", "n_portfolios", "return_error", "return_shortfall"]].mean().to_dict()
        risks = jobs[["min_risk", "mean_risk", "max_risk"]].mean() * scope.results.annualiser
        row = Row({**series._asdict(), **means, **risks.to_dict()})
        if match is not None:
            tested, other = (side.reset_index() for side in match)
            overlap = tested["max_risk"].clip(upper=other["max_risk"]) - tested["min_risk"].clip(
                lower=other["min_risk"]
            )
            covered = (overlap.clip(lower=0) / (other["max_risk"] - other["min_risk"])).clip(upper=1).mean()
            row.values["risk_change_percent"] = inference.percent_change(tested["mean_risk"], other["mean_risk"])
            row.values["range_covered"] = None if pd.isna(covered) else float(covered)
        rows.append(row)
    columns = [
        ALGORITHM,
        MODE,
        Column("hypervolume", "Hypervolume", NUMBER),
        Column("n_portfolios", "Portfolios", COUNT),
        Column("min_risk", "Risk range", PERCENT, "max_risk"),
        Column("range_covered", "Covered", PERCENT),
        Column("mean_risk", "Mean risk", PERCENT),
        Column("risk_change_percent", "Change", CHANGE),
    ]
    note = (
        "Means over jobs. Hypervolume is a share of the reference frontier's. Risk is forecast "
        f"{scope.results.measure.title} {scope.results.risk_unit}. Covered is the share of the risk "
        f"range of {baseline} that the front spans."
    )
    return with_best_hypervolume(Table("price", "The price: what the fronts cover", columns, rows, [note]), scope)


def with_best_hypervolume(table: Table, scope: Scope) -> Table:
    """Mark the best of the stored hypervolumes, unless some entrant had other estimates than the sample's."""
    if all(scope.entrant_of(series).is_sample for series in scope.series):
        table.mark_best("hypervolume", highest=True)
    else:
        table.notes.append(
            "The hypervolume is on the sample estimates here; `indicators` judges each entrant on its own."
        )
    return table


def ablation_steps(scope: Scope) -> list[tuple[Pair, ...]]:
    """Give each algorithm's pairs of modes that add resampling, then the time stamp, and perhaps age alone."""
    steps: list[tuple[Pair, ...]] = []
    for label in scope.labels:
        standard, resampled, stamped = (Series(label, mode) for mode in (STANDARD, RESAMPLED, TIMESTAMPED))
        pairs = Pair(resampled, standard), Pair(stamped, resampled)
        if {standard, resampled, stamped} <= set(scope.series) and all(len(scope.matched(p).tested) for p in pairs):
            aged = Pair(Series(label, AGED), standard)
            has_aged = aged.series in scope.series and len(scope.matched(aged).tested)
            steps.append((*pairs, aged) if has_aged else pairs)
    return steps


def _adjust_steps(rows: list[Row], level: float) -> None:
    """Correct the tests of all the steps together, as if each were a row."""
    names = [step + where for where in ("", _AT_EQUAL_RISK) for step in _STEPS]
    steps = [(row, step) for row in rows for step in names if f"{step}_percent" in row.values]
    cells = [Row({p: row.values.get(f"{step}_{p}") for p in ("p_value", "p_relative")}) for row, step in steps]
    for (row, step), cell in zip(steps, _adjust_changes(cells, level), strict=True):
        row.values |= {f"{step}_{p}": cell.values[p] for p in ("p_holm", "p_relative_holm")}
        if cell.significant:
            row.significant.add(f"{step}_percent")


def _add_step(row: Row, step: str, cell: Row) -> None:
    row.values[f"{step}_percent"] = cell.values["change_percent"]
    for evidence in cell.evidence:
        if p := evidence.keys.get("p_value"):
            row.add_test(evidence._replace(keys={"p_value": f"{step}_{p}"}, better=0))


def ablation_table(scope: Scope, steps: list[tuple[Pair, ...]], at_equal_risk: Matches, level: float) -> Table:
    rows = []
    for metric in METRIC_TITLES:
        for pairs in steps:
            rows.append(Row({"metric": metric, "algorithm": pairs[0].series.algorithm}))
            for step, pair in zip(_STEPS, pairs, strict=False):
                _add_step(rows[-1], step, _compare(pair, scope.matched(pair), metric))
            for step, pair in zip(_STEPS, pairs, strict=False):
                _add_step(rows[-1], step + _AT_EQUAL_RISK, _compare(pair, at_equal_risk[pair], metric))
    titles = dict(islice(_STEPS.items(), max(map(len, steps))))
    titles |= {step + _AT_EQUAL_RISK: f"{title}, equal risk" for step, title in titles.items()}
    columns = [METRIC, ALGORITHM, *(Column(f"{step}_percent", title, CHANGE) for step, title in titles.items())]
    note = (
        "Resampling is the change from standard to resampled mode, and the time stamp is the further change from "
        f"resampled to timestamped. * p < {level:g} by window, after Holm's correction over the table."
    )
    if "age_alone" in titles:
        note += " Age alone is the change from standard to aged mode."
    table = Table("ablation", "What resampling gives, and what the time stamp adds", columns, rows, [note])
    return table.judged(partial(_adjust_steps, level=level))


def rank_tables(scope: Scope) -> list[Table]:
    """Give the algorithms' mean ranks within each mode, over the jobs that all have, and Friedman's test."""
    ranks, tests = [], []
    for mode in MODES:
        rivals = [series for series in scope.series if series.mode == mode]
        seeded = [
            set(zip(scope.jobs[s]["date"], scope.jobs[s]["seed"], strict=True))
            for s in rivals
            if not scope.is_deterministic(s)
        ]
        shared = set.intersection(*seeded) if seeded else set()
        means = {}
        for series in rivals:
            jobs = scope.jobs[series].set_index(["date", "seed"])[list(METRIC_TITLES)]
            means[series] = (
                (jobs if scope.is_deterministic(series) else jobs[jobs.index.isin(shared)]).groupby("date").mean()
            )
        if len(rivals) < 2 or (by_window := pd.concat(means.values(), axis=1, keys=range(len(rivals))).dropna()).empty:
            continue
        rows, test = ([Row(series._asdict()) for series in rivals], Row({"mode": mode, "windows": len(by_window)}))
        for metric in METRIC_TITLES:
            blocks = by_window.xs(metric, axis=1, level=1)
            mean_ranks = blocks.rank(axis=1).mean()
            for row, rank in zip(rows, mean_ranks, strict=True):
                row.values[metric] = rank
                if rank == mean_ranks.min():
                    row.best.add(metric)
            test.values[metric], excuse = inference.friedman(blocks.to_numpy())
            if excuse:
                test.excuses[metric] = excuse
        ranks += rows
        tests.append(test)
    if not ranks:
        return []
    rank_columns = [MODE, ALGORITHM, *(Column(key, title, NUMBER) for key, title in METRIC_TITLES.items())]
    p_values = (Column(key, title, P_VALUE, pooling=Pooling.ONE_MARKET) for key, title in METRIC_TITLES.items())
    test_columns = [MODE, WINDOWS, *p_values]
    caution = "It takes windows as independent, which they are not, so it rejects too often."
    return [
        Table(
            "ranks",
            "Mean rank of the algorithms within each mode",
            rank_columns,
            ranks,
            ["1 is the lowest value in a window."],
        ),
        Table("friedman", "Friedman's test of those ranks (p)", test_columns, tests, [caution]),
    ]
