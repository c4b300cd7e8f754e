"""The findings in plain sentences, computed from the tables."""

import numpy as np
import pandas as pd

from portfolio_robust.analysis.backtest.charges import CAPACITY
from portfolio_robust.analysis.backtest.selection.ranking import are_many
from portfolio_robust.analysis.comparison.window_tables import NO_POWER
from portfolio_robust.analysis.pooling.documents import PooledSummary
from portfolio_robust.analysis.race.tables import BETTER, RACE, RANKS, WORSE
from portfolio_robust.analysis.scope import Series
from portfolio_robust.analysis.summary import Summary
from portfolio_robust.analysis.table import Document, Table
from portfolio_robust.errors import listing
from portfolio_robust.report.luck_findings import chosen_findings, factor_findings, selection_findings, without_chosen
from portfolio_robust.report.phrases import MOST_NAMED, frame_of, names_of, span

_SMALL_CHANGE = 5  # percent
_SMALL_GAP = 0.005  # in Sharpe ratio, which would be shown as 0.00

AnySummary = Summary | PooledSummary


def _moves(changes: pd.Series) -> str:
    """Describe a range of changes, as in 'fall by 20% to 60%'."""
    known = changes.dropna().astype(float)
    if len(known) and ((known <= -0.5).all() or (known >= 0.5).all()):
        return f"{'fall' if known.iloc[0] < 0 else 'rise'} by {span(known.abs(), '{:.0f}%')}"
    return f"change by {span(known)}"


def _beyond_chance(frame: pd.DataFrame, key: str, level: float, p: str) -> str:
    adjusted = p.removesuffix("_value") + "_holm"
    tested = frame[frame[adjusted].notna()]
    if tested.empty:
        return f"no test is possible ({listing(frame[p + '_note'].dropna().unique())})"
    clear = tested.loc[tested[adjusted] < level, key]
    n_powerless = (
        (tested["relative_low_percent_note"] == NO_POWER).sum() if "relative_low_percent_note" in tested else 0
    )
    if clear.empty and n_powerless:
        return f"none is significant, but windows so alike leave no power in {n_powerless} of the {len(tested)} tests"
    if clear.empty:
        return "that could be chance" if len(tested) == 1 else "each of those could be chance"
    falls = (clear < 0).sum()
    if (tested[key] < 0).all():
        return f"{falls} of the {len(tested)} falls {'is' if falls == 1 else 'are'} too consistent to be chance"
    return f"of the {len(tested)} changes, {falls} down and {len(clear) - falls} up are too consistent to be chance"


def _ruled_out(frame: pd.DataFrame, is_clear: pd.Series, pattern: str) -> str:
    """Say what size of gain the intervals rule out, for differences that are not significant."""
    known = frame[frame["difference_high"].notna() & ~is_clear]
    if known.empty:
        return ""
    highs = known["difference_high"].astype(float).clip(lower=0)
    if len(known) > 1:
        opening = "For the others, the" if is_clear.any() else "The"
        return f" {opening} 95% intervals rule out a gain above {pattern.format(highs.max())}."
    return f" The 95% interval rules out a gain above {pattern.format(highs.max())} for {names_of(known).iloc[0]}."


def _how_often_ahead(frame: pd.DataFrame) -> str:
    if "ahead" not in frame:
        return ""
    return f" {'They were' if len(frame) > 1 else 'It was'} ahead in {span(frame['ahead'], '{:.0%}')} of the markets."


def _verdict(raw: pd.DataFrame, equal: pd.DataFrame, risks: pd.Series) -> str:
    before, after = (frame["change_percent"].astype(float).mean() for frame in (raw, equal))
    if not before < -_SMALL_CHANGE or np.isnan(after):
        return ""
    if after / before >= 0.5:
        return f"{after / before:.0%} of that gain is left at equal risk, so it does not come mainly from less risk. "
    if not risks.astype(float).mean() < 0:
        return "Little of that gain is left at equal risk. "
    share = "Most of that" if after / before > 0.1 else "That"
    return f"{share} gain comes from holding less risk: the fronts' mean risks {_moves(risks)}. "


def _of_mode(summary: AnySummary, mode: str) -> list[str]:
    keys, level = ("windows", "equal_risk", "equal_risk_return", "price"), summary.level
    raw, equal, earned, price = (frame[frame["mode"] == mode] for frame in (frame_of(summary, key) for key in keys))
    return [
        f"In {mode} mode, against {summary.baseline}, the paper's four error metrics {_moves(raw['change_percent'])}; "
        f"{_beyond_chance(raw, 'relative_percent', level, 'p_relative')}.",
        f"{_verdict(raw, equal, price['risk_change_percent'])}Between portfolios of the same risk, the errors "
        f"{_moves(equal['change_percent'])}; {_beyond_chance(equal, 'relative_percent', level, 'p_relative')}. "
        f"Their earned returns differ by {span(earned['difference'], '{:+z.1f}')} points a year; "
        f"{_beyond_chance(earned, 'difference', level, 'p_value')}.{_how_often_ahead(earned)}"
        + _ruled_out(earned, earned["p_holm"].astype(float) < level, "{:.2f} points"),
    ]


def _of_ablation(table: pd.DataFrame) -> str:
    alone, further, alone_equal, further_equal = (
        span(table[f"{step}{where}_percent"]) for where in ("", "_equal_risk") for step in ("resampling", "time_stamp")
    )
    return (
        f"Resampling alone changes the errors by {alone}, and adding the time stamp by a further {further}. At equal "
        f"risk those are {alone_equal}, and {further_equal}."
    )


def _of_forecasts(table: pd.DataFrame) -> str:
    forecast, validated, earned = (
        span(table[f"{key}_return"], "{:z.1%}") for key in ("forecast", "validated", "earned")
    )
    checked = f" ({validated} after cross-validation)" if table["validated_return"].notna().any() else ""
    return f"On average the fronts promised {forecast} a year{checked}, and earned {earned}."


def _of_search(table: Table | None) -> str:
    if table is None or not table.judges:  # the entrants had other estimates than those that these figures are on
        return "`--table indicators` shows how near each front is to the frontier of its own estimates."
    price = table.frame()
    best = price.loc[price["hypervolume"].idxmax()]
    leader = f"; {best['algorithm']} in {best['mode']} mode comes nearest" if len(price) > 1 else ""
    return f"The fronts cover {span(price['hypervolume'], '{:.1%}')} of the reference frontier (hypervolume){leader}."


def _of_race(summary: AnySummary) -> list[str]:
    """Say who leads by hypervolume, and how many of the comparisons with the baseline are clear."""
    if not summary.is_race or (race := frame_of(summary, RACE)).empty:
        return []
    standings, ranks = summary.standings, frame_of(summary, RANKS)
    marks = race.loc[race["indicator"] == "hypervolume", "mark"].dropna()
    sentences = []
    if len(ranks) and len(ranks := ranks[ranks["indicator"] == "hypervolume"]):
        first = ranks[ranks["mean_rank"] == ranks["mean_rank"].min()]
        names = listing(standings.name_of(Series(row.algorithm, row.mode)) for row in first.itertuples())
        n_markets, rank = first["markets"].iloc[0], first["mean_rank"].iloc[0]
        where = f", with a mean rank of {rank:.2f} over {n_markets} markets" if n_markets > 1 else ""
        sentences.append(f"First by hypervolume: {names}{where}.")
    if len(marks):
        n_better, n_worse = (marks == BETTER).sum(), (marks == WORSE).sum()
        sentences.append(
            f"Of {len(marks)} hypervolume(s) beside those of {standings.baselines[1]}, {n_better} are clearly better "
            f"and {n_worse} clearly worse."
        )
    return [" ".join([*sentences, "This ranks searches, not investments."])]


def stats_findings(summary: AnySummary) -> list[str]:
    return _of_race(summary) + ([] if summary.is_instance else _of_windows(summary))


def _of_windows(summary: AnySummary) -> list[str]:
    if not summary.has_metrics:
        return [_of_forecasts(frame_of(summary, "forecasts"))]
    compared = frame_of(summary, "windows")
    modes = [] if compared.empty else compared["mode"].unique()[::-1]
    is_ablation = "ablation" in summary.keys and len(modes) == 2  # one sentence then covers the middle mode
    sentences = [sentence for mode in modes[: 1 if is_ablation else None] for sentence in _of_mode(summary, mode)]
    if is_ablation:
        sentences.append(_of_ablation(frame_of(summary, "ablation")))
    if not summary.is_race and (compared.empty or "sweep" in summary.keys):
        remark = " Nothing is compared with a baseline." if compared.empty else ""
        sentences.append(_of_search(summary.get("price")) + remark)
    return [*sentences, _of_forecasts(frame_of(summary, "forecasts"))]


def _of_sharpe(backtest: Document, table: Table, explained: bool, is_brief: bool) -> str:
    frame, rival = table.frame(), table.title.partition(" against ")[2]
    frame = frame.assign(is_clear=[bool(row.significant) for row in table.rows])[frame["mode"] != ""]
    frame = without_chosen(frame, backtest)
    if frame.empty:
        return ""
    ratio = "Sharpe ratio" if explained else "Sharpe ratio (return per unit of risk)"
    gaps = f"{(frame['difference'] > 0).sum()} of {len(frame)} had a higher {ratio}"
    gaps += f", with differences of {span(frame['difference'], '{:+z.2f}')}"
    if len(frame) == 1:
        gap = frame["difference"].iloc[0]
        size = f"{abs(gap):.2f}" if abs(gap) >= _SMALL_GAP else f"under {2 * _SMALL_GAP:g}"
        gaps = f"the {ratio} was {'higher' if gap > 0 else 'lower'} by {size}" if np.isfinite(gap) else gaps
    if frame["p_value"].isna().all():
        return f"Against {rival}, {gaps}. No test is possible ({listing(frame['p_value_note'].unique())})."
    clear = frame[frame["is_clear"]]
    further = _how_often_ahead(frame)
    if not is_brief:
        further += _ruled_out(frame, frame["is_clear"], "{:.3f}")
    if clear.empty:
        luck = "but luck alone can give that much"
        return f"No entrant is shown to be better or worse than {rival}: {gaps}, {luck}.{further}"
    names = names_of(clear)
    sides = {"better": names[clear["difference"] > 0], "worse": names[clear["difference"] < 0]}
    verdicts = " and ".join(f"{listing(named, most=4)} did {side}" for side, named in sides.items() if len(named))
    return f"Against {rival}, {verdicts} than luck explains. In all, {gaps}.{further}"


def _of_capacity(table: pd.DataFrame, key: str, rival: str) -> str:
    """Say at what sizes of fund the gain over a rival is gone, where that is among the sizes of the table."""
    if table.empty or (rows := table[table[key].notna()].drop_duplicates(["algorithm", "mode"])).empty:
        return ""
    sizes = span(rows[key].map(lambda size: float(f"{size:.2g}")), "{:,.0f}")
    who = listing(names_of(rows), most=MOST_NAMED)
    return f"With the same trades, the gain over {rival} is gone at a capital of about {sizes} for {who}."


def backtest_findings(backtest: Document) -> list[str]:
    if (table := frame_of(backtest, "performance")).empty:
        return []
    table = without_chosen(table, backtest)
    entrants, equal = table[~table["mode"].isin(["", "benchmark"])], table[table["mode"] == ""]

    def outcome(rows: pd.DataFrame) -> str:
        earned, volatility = (span(rows[key], "{:z.1%}") for key in ("annual_return", "annual_volatility"))
        if rows["annual_volatility"].isna().all():
            return f"{earned} a year"
        return f"{earned} a year at {volatility} volatility"

    traded = span(entrants["turnover"], "{:.0%}")
    sentences = [
        f"Holding the picks earned {outcome(entrants)}, and traded {traded} of the portfolio a year. "
        f"Equal weights earned {outcome(equal)}."
    ]
    for name, rows in table[table["mode"] == "benchmark"].groupby("algorithm"):
        sentences[0] += f" The benchmark, {name}, earned {outcome(rows)}."
    if "ruined" in entrants and len(ruined := entrants[entrants["ruined"] > 0]):
        sentences.append(f"Ruined, having lost everything: {listing(ruined['algorithm'] + ' ' + ruined['mode'])}.")
    leading = selection_findings(backtest) if are_many(entrants["algorithm"]) else []
    tests = [table for table in backtest.tables if table.key.startswith("sharpe")]
    for number, test in enumerate(reversed(tests)):
        sentences.append(_of_sharpe(backtest, test, explained=bool(number or leading), is_brief=bool(leading)))
    capacity = frame_of(backtest, CAPACITY)
    sentences.append(_of_capacity(capacity, "break_even_capital", "the baseline"))
    sentences.append(_of_capacity(capacity, "zero_sharpe_capital", "cash"))
    sentences += factor_findings(backtest)
    of_chosen = chosen_findings(backtest)
    return list(filter(None, [*leading, *of_chosen, *sentences] if leading else [*sentences, *of_chosen]))
