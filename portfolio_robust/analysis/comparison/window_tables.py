"""Comparisons that count windows, not runs: seeds share a realised period, and windows overlap."""

import numpy as np
import pandas as pd

from portfolio_robust.analysis.comparison import inference
from portfolio_robust.analysis.study import Matched, Pair, Series, Study
from portfolio_robust.analysis.table import (
    ALGORITHM,
    CHANGE,
    COUNT,
    METRIC,
    METRIC_TITLES,
    MODE,
    NUMBER,
    P_VALUE,
    PERCENT,
    SIGNED,
    Column,
    Row,
    Table,
)
from portfolio_robust.model.choices import MODES, RESAMPLED, STANDARD, TIMESTAMPED
from portfolio_robust.numerics.compiled import Floats

Matches = dict[Pair, Matched]
NO_SCALE = "baseline near 0"
P_HOLM = Column("p_holm", "p (Holm)", P_VALUE)
_CHANGE_COLUMNS = [
    METRIC,
    ALGORITHM,
    MODE,
    Column("windows", "Windows", COUNT),
    Column("change_percent", "Change", CHANGE),
    Column("relative_percent", "Typical", CHANGE),
    Column("relative_low_percent", "95% interval", CHANGE, "relative_high_percent"),
    Column("p_relative", "p", P_VALUE),
    Column("p_relative_holm", "p (Holm)", P_VALUE),
    Column("effect_size", "A", NUMBER),
    Column("windows_won", "Won", PERCENT),
]


def _by_window(jobs: pd.DataFrame, metric: str) -> tuple[Floats, Floats]:
    """The jobs' values where they have one, and their means by date."""
    values = jobs[metric].to_numpy(float)
    is_known = ~np.isnan(values)
    windows = np.unique(jobs["date"].to_numpy()[is_known], return_inverse=True)[1]
    return values[is_known], np.bincount(windows, values[is_known]) / np.bincount(windows)


def _compare(pair: Pair, match: Matched, metric: str) -> Row:
    (own_jobs, own), (baseline_jobs, baseline) = (_by_window(side, metric) for side in match)
    row = Row({"metric": metric, **pair.keys(), "windows": len(own), "change_percent": None, "p_value": None})
    row.values |= {"relative_percent": None, "p_relative": None}
    if not len(own):
        row.excuses |= dict.fromkeys(("p_value", "p_relative"), "no overlap")
        return row
    scale = float(abs(baseline).max())
    test, relative = inference.newey_west(own - baseline, scale), inference.relative_test(own, baseline)
    low, high = inference.change_interval(own, baseline)
    row.values |= {
        "change_percent": inference.percent_change(own, baseline),
        "low_percent": low,
        "high_percent": high,
        "p_value": test.p_value,
        "autocorrelation": test.persistence,
        "difference": test.mean,
        "difference_low": test.low,
        "difference_high": test.high,
        "effect_size": inference.vargha_delaney(own_jobs, baseline_jobs),
        "windows_won": float((own < baseline - 1e-12 * scale).mean()),
        "relative_percent": relative.mean,
        "relative_low_percent": relative.low,
        "relative_high_percent": relative.high,
        "p_relative": relative.p_value,
        "relative_autocorrelation": relative.persistence,
    }
    row.excuses |= {key: found.excuse for key, found in (("p_value", test), ("p_relative", relative)) if found.excuse}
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


def _change_table(key: str, title: str, matches: Matches, level: float, notes: list[str]) -> Table:
    rows = [_compare(pair, match, metric) for metric in METRIC_TITLES for pair, match in matches.items()]
    trusted = inference.TRUSTED_PERSISTENCE
    if doubtful := [row for row in rows if (row.values.get("relative_autocorrelation") or 0) > trusted]:
        metrics = dict.fromkeys(METRIC_TITLES[row.values["metric"]] for row in doubtful)
        notes.append(
            f"In {len(doubtful)} of the rows ({', '.join(metrics)}) the changes have an autocorrelation above "
            f"{trusted}: there p is too small and the interval too narrow."
        )
    return Table(key, title, _CHANGE_COLUMNS, _adjust_changes(rows, level), notes)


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
        row = _compare(pair, match, "realized_return")
        row.values = {**pair.keys(), "p_value": row.values["p_value"]} | {
            key: None if row.values.get(key) is None else row.values[key] * 100 * periods_per_year
            for key in ("difference", "difference_low", "difference_high")
        }
        row.values["left_out"] = float(1 - match.own["n_matched"].sum() / match.own["n_portfolios"].sum())
        rows.append(row)
    columns = [
        ALGORITHM,
        MODE,
        Column("difference", "Points a year", SIGNED),
        Column("difference_low", "95% interval", SIGNED, "difference_high"),
        Column("p_value", "p", P_VALUE),
        P_HOLM,
        Column("left_out", "Left out", PERCENT),
    ]
    note = (
        f"Realised return less that of {baseline}, in percentage points a year; higher is better. Left out of both "
        "equal-risk tables is the share of portfolios beyond the baseline's range of risk."
    )
    rows = adjust_by_holm(rows, level, "difference")
    return Table("equal_risk_return", "Realised return at equal risk", columns, rows, [note])


def price_table(study: Study, matches: Matches, baseline: str) -> Table:
    rows = []
    for series in study.series:
        match = next((match for pair, match in matches.items() if pair.series == series), None)
        jobs = study.jobs[series] if match is None else match.own
        means = jobs[["hypervolume", "n_portfolios", "return_error", "return_shortfall"]].mean().to_dict()
        risks = jobs[["min_risk", "mean_risk", "max_risk"]].mean() * study.results.annualiser
        row = Row({**series._asdict(), **means, **risks.to_dict()})
        if match is not None:
            own, other = (side.reset_index() for side in match)
            overlap = own["max_risk"].clip(upper=other["max_risk"]) - own["min_risk"].clip(lower=other["min_risk"])
            covered = (overlap.clip(lower=0) / (other["max_risk"] - other["min_risk"])).clip(upper=1).mean()
            row.values["risk_change_percent"] = inference.percent_change(own["mean_risk"], other["mean_risk"])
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
        f"{study.results.measure.title} {study.results.risk_unit}. Covered is the share of the risk "
        f"range of {baseline} that the front spans."
    )
    table = Table("price", "The price: what the fronts cover", columns, rows, [note])
    table.mark_best("hypervolume", highest=True)
    return table


def ablation_steps(study: Study) -> list[tuple[Pair, Pair]]:
    """For each algorithm that has all three modes: adding resampling, then adding the time stamp."""
    steps = []
    for label in study.labels:
        standard, resampled, stamped = (Series(label, mode) for mode in (STANDARD, RESAMPLED, TIMESTAMPED))
        pairs = Pair(resampled, standard), Pair(stamped, resampled)
        if {standard, resampled, stamped} <= set(study.series) and all(len(study.matched(p).own) for p in pairs):
            steps.append(pairs)
    return steps


def ablation_table(study: Study, steps: list[tuple[Pair, Pair]], at_equal_risk: Matches, level: float) -> Table:
    titles = {"resampling": "Resampling", "time_stamp": "Time stamp"}
    titles |= {f"{key}_equal_risk": f"{title}, equal risk" for key, title in titles.items()}
    rows, cells = [], []
    for metric in METRIC_TITLES:
        for pairs in steps:
            rows.append(Row({"metric": metric, "algorithm": pairs[0].series.algorithm}))
            found = [_compare(p, study.matched(p), metric) for p in pairs] + [
                _compare(p, at_equal_risk[p], metric) for p in pairs
            ]
            cells += [(rows[-1], key, cell) for key, cell in zip(titles, found, strict=True)]
    _adjust_changes([cell for *_, cell in cells], level)
    for row, key, cell in cells:
        row.values[f"{key}_percent"] = cell.values["change_percent"]
        row.values |= {f"{key}_{p}": cell.values[p] for p in ("p_holm", "p_relative_holm")}
        row.significant |= {f"{key}_percent"} if cell.significant else set()
    columns = [METRIC, ALGORITHM, *(Column(f"{key}_percent", title, CHANGE) for key, title in titles.items())]
    note = (
        "Resampling is the change from standard to resampled mode, and the time stamp is the further change from "
        f"resampled to timestamped. * p < {level:g} by window, after Holm's correction over the table."
    )
    return Table("ablation", "What resampling gives, and what the time stamp adds", columns, rows, [note])


def rank_tables(study: Study) -> list[Table]:
    """Within each mode, the algorithms' mean ranks over the jobs that they all have, and Friedman's test."""
    ranks, tests = [], []
    for mode in MODES:
        rivals = [series for series in study.series if series.mode == mode]
        seeded = [
            set(zip(study.jobs[s]["date"], study.jobs[s]["seed"], strict=True))
            for s in rivals
            if not study.is_deterministic(s)
        ]
        shared = set.intersection(*seeded) if seeded else set()
        means = {}
        for series in rivals:
            jobs = study.jobs[series].set_index(["date", "seed"])[list(METRIC_TITLES)]
            means[series] = (
                (jobs if study.is_deterministic(series) else jobs[jobs.index.isin(shared)]).groupby("date").mean()
            )
        if len(rivals) < 2 or (by_window := pd.concat(means.values(), axis=1, keys=range(len(rivals))).dropna()).empty:
            continue
        rows, test = ([Row(series._asdict()) for series in rivals], Row({"mode": mode, "windows": len(by_window)}))
        for metric in METRIC_TITLES:
            blocks = by_window.xs(metric, axis=1, level=1)
            mean_ranks = blocks.rank(axis=1).mean()
            for row, rank in zip(rows, mean_ranks, strict=True):
                row.values[metric] = rank
                row.best |= {metric} if rank == mean_ranks.min() else set()
            test.values[metric], excuse = inference.friedman(blocks.to_numpy())
            test.excuses |= {metric: excuse} if excuse else {}
        ranks += rows
        tests.append(test)
    if not ranks:
        return []
    rank_columns = [MODE, ALGORITHM, *(Column(key, title, NUMBER) for key, title in METRIC_TITLES.items())]
    test_columns = [MODE, Column("windows", "Windows", COUNT), *(c._replace(style=P_VALUE) for c in rank_columns[2:])]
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
