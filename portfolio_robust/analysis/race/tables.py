"""The tables `race` and `race_ranks`. Programs get a row for each figure, and people the layout of a paper."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from portfolio_robust.analysis.comparison.window_tables import adjust_by_holm
from portfolio_robust.analysis.race import testing
from portfolio_robust.analysis.race.scores import FIRST, TITLES
from portfolio_robust.analysis.race.standings import Standings
from portfolio_robust.analysis.scope import Series
from portfolio_robust.analysis.table import ALGORITHM, COUNT, MODE, NUMBER, P_HOLM, P_VALUE, WRITTEN, Column, Row, Table
from portfolio_robust.errors import listing

RACE, RANKS = "race", "race_ranks"
BETTER, WORSE, ALIKE = "+", "-", "="
_MARKET, _INDICATOR = Column("market", "Market"), Column("indicator", "Indicator")
_OTHER_PROBLEM = "other problem"
_SAME_BUDGET = 0.02  # the share by which counts of evaluations may differ
_TIE_DIGITS = 12
_PATTERNS = {"hypervolume": ("{:.5f}", "{:.1e}"), "evaluations": ("{:,.0f}", "{:,.0f}")}
_USUAL_PATTERNS = "{:#.4g}", "{:.1e}"


def _sign(indicator: str) -> int:
    """Give 1 if more of it is better, or else -1."""
    return 1 if indicator == "hypervolume" else -1


def _tested(standings: Standings, market: str, series: Series, indicator: str, baseline: Series | None) -> Row:
    scores = standings.markets[market]
    values = scores.seeds[series][indicator].dropna().to_numpy()
    figures = {"mean": values.mean() if len(values) else None, "std": values.std(ddof=1) if len(values) > 1 else None}
    row = Row({"market": market, **series._asdict(), "indicator": indicator, **figures, "p_holm": None, "mark": None})
    row.values |= {"seeds": len(values), "baseline": str(baseline) if baseline else None, "p_value": None}
    if baseline not in scores.seeds:
        return row
    assert baseline is not None
    others = scores.seeds[baseline][indicator].dropna().to_numpy()
    n_random = standings.is_random[series] + standings.is_random[baseline]
    if not scores.solved_the_same(series, baseline):
        row.excuses["mark"] = _OTHER_PROBLEM
    elif not n_random:
        row.excuses["mark"] = "neither is random"
    elif len(values) and len(others):
        row.values["p_value"], lead = testing.over_seeds(values, others, are_both_random=n_random == 2)
        row.values["mark"] = BETTER if _sign(indicator) * lead > 0 else WORSE
        row.values["least_p"] = testing.least_p(len(values), len(others), are_both_random=n_random == 2)
    return row


def _marked(standings: Standings, indicator: str) -> tuple[list[Row], bool]:
    """Give the rows of one indicator, and whether any of their tests could reach the level."""
    baselines = standings.baselines[0]
    rows = [
        _tested(standings, market, series, indicator, baselines.get(series))
        for market, scores in standings.markets.items()
        for series in standings.series
        if series in scores.seeds
    ]
    least = [row.values.pop("least_p") for row in rows if row.values["mark"]]
    for row in adjust_by_holm(rows, standings.level, None):
        if row.values["mark"] and row.values["p_holm"] >= standings.level:
            row.values["mark"] = ALIKE
    return rows, not least or min(least) * len(least) < standings.level


def _series_of(row: Row) -> Series:
    return Series(row.values["algorithm"], row.values["mode"])


def _written(row: Row) -> str | None:
    """Give a figure as papers write it: mean (std) mark."""
    mean, std, mark = (row.values[key] for key in ("mean", "std", "mark"))
    if mean is None:
        return None
    of_mean, of_std = _PATTERNS.get(row.values["indicator"], _USUAL_PATTERNS)
    return " ".join(filter(None, [of_mean.format(mean), f"({of_std.format(std)})" if std else None, mark]))


def _best(rows: list[Row], ranked: list[Series]) -> list[Row]:
    """Give those with the best mean, among rows of one market and indicator. Counts of evaluations have none."""
    rivals = [row for row in rows if _series_of(row) in ranked and row.values["mean"] is not None]
    if len(rivals) < 2 or rivals[0].values["indicator"] == "evaluations":
        return []
    merits = [round(_sign(row.values["indicator"]) * row.values["mean"], _TIE_DIGITS) for row in rivals]
    return [row for row, merit in zip(rivals, merits, strict=True) if merit == max(merits)]


def _by_market(standings: Standings, rows: list[Row], note: str) -> Table:
    """Lay out one indicator, with a row for each market and a column for each entrant."""
    indicator, lines = rows[0].values["indicator"], []
    keys = {series: f"entrant {number}" for number, series in enumerate(standings.series)}
    for market in standings.markets:
        of_market = [row for row in rows if row.values["market"] == market]
        cells = {keys[_series_of(row)]: _written(row) for row in of_market}
        lines.append(
            Row({"market": market, **cells}, {keys[_series_of(row)] for row in _best(of_market, standings.ranked)})
        )
    tallies = {}
    for series, key in keys.items():
        if any(marks := [row.values["mark"] for row in rows if _series_of(row) == series]):
            tallies[key] = "/".join(str(marks.count(mark)) for mark in (BETTER, WORSE, ALIKE))
    if tallies:
        lines.append(Row({"market": f"{BETTER}/{WORSE}/{ALIKE}", **tallies}))
    columns = [_MARKET, *(Column(key, standings.name_of(series), WRITTEN) for series, key in keys.items())]
    title = f"{TITLES[indicator]} ({'higher' if _sign(indicator) > 0 else 'lower'} is better)"
    return Table(f"{RACE}_{indicator}", title, columns, lines, [note])


def _of_one_market(standings: Standings, by_indicator: dict[str, list[Row]], note: str) -> Table:
    """Lay out all indicators, with a row for each entrant."""
    lines = {series: Row(series._asdict()) for series in standings.series}
    for indicator, rows in by_indicator.items():
        for row in rows:
            lines[_series_of(row)].values[indicator] = _written(row)
        for row in _best(rows, standings.ranked):
            lines[_series_of(row)].best.add(indicator)
    columns = [ALGORITHM, MODE, *(Column(key, title, WRITTEN) for key, title in TITLES.items())]
    title = f"The race on {next(iter(standings.markets))}"
    return Table(RACE, title, columns, list(lines.values()), [f"{note} Lower is better, but for the hypervolume."])


def _means(standings: Standings, indicator: str, series: list[Series]) -> pd.DataFrame:
    """Give `means[market, entrant]`, of those entrants that have the indicator in every market."""
    if not (markets := [scores for scores in standings.markets.values() if scores.seeds]):
        return pd.DataFrame()
    values = [
        [scores.seeds[each][indicator].mean() if each in scores.seeds else np.nan for each in series]
        for scores in markets
    ]
    return pd.DataFrame(values, columns=pd.Index(series, tupleize_cols=False), dtype=float).dropna(axis=1)


def _notes(standings: Standings, has_power: bool) -> Iterator[str]:
    references = {words for scores in standings.markets.values() for words in scores.jobs["reference"].unique()}
    yield (
        "This ranks searches, not investments: each front is judged on the estimates that it was given, against "
        f"{' or '.join(sorted(references)) or 'a reference'}. The percentage error is the mean over all of a "
        "front's points."
    )
    yield from standings.notes
    first = _means(standings, FIRST, standings.series).mean()
    if len(first):
        scored = listing((f"{standings.name_of(series)} {value:.4f}" for series, value in first.items()), most=12)
        remark = " The start of `operators: sparse` does most of the work." if standings.has_sparse_start else ""
        yield f"The first generation already has a hypervolume of: {scored}.{remark}"
    budgets = _means(standings, "evaluations", standings.series)
    if not budgets.empty and (budgets.max(axis=1) > (1 + _SAME_BUDGET) * budgets.min(axis=1)).any():
        yield (
            f"The race is not fair: the searches made from {budgets.min(axis=None):,.0f} to "
            f"{budgets.max(axis=None):,.0f} evaluations. Give them one budget with `evaluations`."
        )
    if others := [standings.name_of(series) for series in standings.series if series not in standings.ranked]:
        yield f"Not ranked, having other estimates, limits or holdings than the baseline: {listing(others)}."
    if not has_power:
        yield f"With so few seeds the tests have no power: none can reach p < {standings.level:g}. Run more seeds."


def race_table(standings: Standings) -> Table:
    marked = {indicator: _marked(standings, indicator) for indicator in TITLES}
    by_indicator = {indicator: rows for indicator, (rows, _) in marked.items()}
    note = (
        f"Mean (standard deviation) over seeds. {BETTER} is better than {standings.baselines[1]}, {WORSE} worse, and "
        f"{ALIKE} not told apart, by Wilcoxon's test at p < {standings.level:g} after Holm's correction over the "
        "indicator."
    )
    if len(standings.markets) > 1:
        views = [_by_market(standings, rows, note) for rows in by_indicator.values() if any(map(_written, rows))]
    else:
        views = [_of_one_market(standings, by_indicator, note)]
    notes = list(_notes(standings, has_power=marked["hypervolume"][1]))
    for view in views[:1]:
        view.notes += notes
    figures = [Column("mean", "Mean", NUMBER), Column("std", "Std", NUMBER), P_HOLM, Column("mark", "Mark")]
    rows = [row for of_indicator in by_indicator.values() for row in of_indicator]
    return Table(RACE, "The race", [_MARKET, ALGORITHM, MODE, _INDICATOR, *figures], rows, [note, *notes], views=views)


def _rank_rows(standings: Standings, indicator: str) -> list[Row]:
    means = _means(standings, indicator, standings.ranked)
    if means.shape[1] < 2:
        return []
    ranks = (-_sign(indicator) * means).round(_TIE_DIGITS).rank(axis=1)
    test: dict[str, float | None] = {"markets": len(ranks), "p_value": None, "critical_difference": None}
    if len(ranks) > 1:
        gap = testing.critical_difference(ranks.shape[1], len(ranks), standings.level)
        test |= {"p_value": testing.friedman(ranks.to_numpy()), "critical_difference": gap}
    return [
        Row({"indicator": indicator, **series._asdict(), "mean_rank": rank, **test})
        for series, rank in ranks.mean().items()
    ]


def _ranks_by_entrant(standings: Standings, by_indicator: dict[str, list[Row]], title: str, notes: list[str]) -> Table:
    lines = {series: Row({"entrant": standings.name_of(series)}) for series in standings.ranked}
    tests = [Row({"entrant": "Friedman's p"}), Row({"entrant": "Critical difference"})]
    for indicator, rows in by_indicator.items():
        for row in rows:
            lines[_series_of(row)].values[indicator] = f"{row.values['mean_rank']:.2f}"
            if row.values["mean_rank"] == min(other.values["mean_rank"] for other in rows):
                lines[_series_of(row)].best.add(indicator)
        if (p_value := rows[0].values["p_value"]) is not None:
            tests[0].values[indicator] = f"{p_value:.2g}"
            tests[1].values[indicator] = f"{rows[0].values['critical_difference']:.2f}"
    columns = [Column("entrant", "Entrant"), *(Column(key, TITLES[key], WRITTEN) for key in by_indicator)]
    return Table(RANKS, title, columns, [*lines.values(), *(row for row in tests if len(row.values) > 1)], notes)


def ranks_table(standings: Standings) -> Table:
    found = {indicator: _rank_rows(standings, indicator) for indicator in TITLES if indicator != "evaluations"}
    by_indicator = {indicator: rows for indicator, rows in found.items() if rows}
    rows = [row for of_indicator in by_indicator.values() for row in of_indicator]
    notes = [
        "1 is the best mean in a market, whose draws count as one. By Nemenyi's test, two mean ranks differ at "
        f"p < {standings.level:g} if they are the critical difference apart."
    ]
    if not rows:
        notes = ["No ranks, as that takes two entrants with the same estimates and limits, and without `trading`."]
    elif rows[0].values["markets"] == 1:
        notes = ["1 is the best mean. A test of ranks takes several markets."]
    elif rows[0].values["critical_difference"] > len(standings.ranked) - 1:
        notes.append(
            f"With {rows[0].values['markets']} markets that test has no power: no two ranks can be so far apart."
        )
    if rows and (
        others := [standings.name_of(series) for series in standings.series if series not in standings.ranked]
    ):
        notes.append(f"Not ranked, having solved another problem: {listing(others)}.")
    figures = [Column("mean_rank", "Mean rank", NUMBER), Column("markets", "Markets", COUNT)]
    figures += [
        Column("p_value", "Friedman's p", P_VALUE),
        Column("critical_difference", "Critical difference", NUMBER),
    ]
    title = "Mean ranks over the markets"
    views = [_ranks_by_entrant(standings, by_indicator, title, notes)]
    return Table(RANKS, title, [_INDICATOR, ALGORITHM, MODE, *figures], rows, notes, views=views)
