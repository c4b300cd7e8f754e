"""The findings on skill and luck: the best of many entrants, the entrant `chosen`, and alpha."""

import pandas as pd

from portfolio_robust.analysis.backtest.attribution.alpha import FACTORS
from portfolio_robust.analysis.backtest.selection.choices import CASH, EQUAL, HINDSIGHT
from portfolio_robust.analysis.backtest.selection.choosing import CHOSEN
from portfolio_robust.analysis.backtest.selection.ranking import SELECTION
from portfolio_robust.analysis.table import RUINED, Document
from portfolio_robust.errors import listing
from portfolio_robust.report.phrases import MOST_NAMED, frame_of, names_of, span

_DEFLATED = [  # the rival, the keys of the lead over it and of its test, and the name of that test
    (CASH, "sharpe", "deflated_sharpe", "deflated Sharpe ratio"),
    (EQUAL, "gain", "deflated_gain", "deflated gain"),
]


def without_chosen(frame: pd.DataFrame, backtest: Document) -> pd.DataFrame:
    """Leave out the row that --choose added, which has a finding of its own."""
    return frame if backtest.get(CHOSEN.algorithm) is None else frame[frame["algorithm"] != CHOSEN.algorithm]


def selection_findings(backtest: Document) -> list[str]:
    """Say who is best, whether that is clear, and whether it is more than luck."""
    ranked = frame_of(backtest, SELECTION)
    if ranked.empty or pd.isna((best := ranked.iloc[0])["deflated_sharpe"]):
        return []
    confidence = 1 - best["level"]
    n_rivals = int(ranked["in_confidence_set"].sum()) - 1
    rivals = f"The data cannot tell it from {n_rivals:,} of the others" if n_rivals else "It is clearly the best"
    luck = f"Luck alone gives the best of {best['trials']:,.0f} such trials a lead of {best['best_by_luck']:z.2f}."
    for rival, lead, key, name in _DEFLATED:
        if best[lead] <= 0:
            luck += f" It has no lead over {rival}."
        elif pd.notna(best[key]):
            verdict = "is more than luck" if best[key] > confidence else "could be luck"
            luck += f" Its lead over {rival} {verdict} ({name} {best[key]:.3f})."
    return [
        f"The best of {len(ranked):,} is {names_of(ranked).iloc[0]}, with a Sharpe ratio (return per unit of risk) of "
        f"{best['sharpe']:z.2f}. {rivals}, by the {100 * confidence:g}% model confidence set.",
        luck,
    ]


def chosen_findings(backtest: Document) -> list[str]:
    """Say what following the best so far gave."""
    if (table := backtest.get(CHOSEN.algorithm)) is None:
        return []
    rows = {row.values["against"]: row for row in table.rows}
    best = rows[HINDSIGHT].values
    if rows[CASH].excuses.get("difference") == RUINED:
        return ["Following the best so far (chosen) lost everything."]
    if pd.isna(best["difference"]):
        return []
    sentence = (
        f"Following the best so far (chosen) gave a Sharpe ratio of {best['sharpe']:z.2f}, against "
        f"{best['rival_sharpe']:z.2f} for the best in hindsight."
    )
    for rival, row in ((EQUAL, rows[EQUAL]), (CASH, rows[CASH])):
        if pd.notna(row.values.get("p_value")):
            gap = "lead over" if row.values["difference"] > 0 else "lag behind"
            sentence += f" Its {gap} {rival} {'is more than luck' if row.significant else 'could be luck'}."
    return [sentence]


def factor_findings(backtest: Document) -> list[str]:
    """Say how much return the factors leave unexplained."""
    if (table := backtest.get(FACTORS)) is None:
        return []
    frame = table.frame().assign(is_clear=[bool(row.significant) for row in table.rows])
    frame = frame[frame["mode"] != ""]
    clear = names_of(frame[frame["is_clear"]])
    verdict = f"is more than luck explains for {listing(clear, most=MOST_NAMED)}" if len(clear) else "could be luck"
    return [
        f"Beyond the factors, the entrants earned {span(frame['alpha'], '{:+z.1%}')} a year (alpha), which {verdict}."
    ]
